"""The places that an option can name: 0/1 fields, the mesh's sets, sides, and the boundary."""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence
from contextlib import suppress

import numpy as np

from meec.files.domain.domain import Domain, pieces_of
from meec.files.domain.faces import outermost_face
from meec.files.domain.fields import cell_field
from meec.files.domain.front import EXACT, Front
from meec.files.names import find, key, listing
from meec.files.options.places import half_space

ON_PLANE = 1e-6  # of the part's size: files round their coordinates


def find_boundary(domain: Domain, name: str | None) -> tuple[np.ndarray, str]:
    """The boundary's points, and whether they came from the "cells", a "column", or were "detected"."""
    if domain.facets is not None:
        return np.isin(np.arange(len(domain.points)), domain.facets), "cells"
    if name is not None:
        mask = marked(domain, name)
        if mask is None:
            raise ValueError(f"{domain.contents.name} has no column '{name}'. {_choices(domain, name, [])}")
        if mask.ndim > 1 or mask.all() or not mask.any():
            raise ValueError(f"--boundary {name} must be 1 at the boundary's points and 0 at all others.")
        return mask, "column"
    from meec.spaces.complex.rim import detect_boundary  # imports torch

    if not domain.joined:
        return np.asarray(detect_boundary(domain.points)), "detected"
    bodies = np.unique(np.concatenate(domain.joined).T, axis=0, return_inverse=True)[1].ravel()
    rim = np.zeros(len(bodies), bool)
    for own in (bodies == body for body in np.unique(bodies)):
        rim[own] = detect_boundary(domain.points[own])
    return rim, "detected"


def region(domain: Domain, boundary: np.ndarray, name: str) -> np.ndarray:
    """(N,) bool, or (N, d) for a 0/1 vector. The file's own names come before the built-in ones."""
    mask = marked(domain, name)
    if mask is None and key(name) == "boundary":
        mask = boundary
    if mask is None and (side := key(name).replace(" ", "")) in sides(domain):
        mask = _side(domain.upright, boundary, domain.letters.index(side[0]), side.endswith("min"))
    if mask is None and (half := half_space(name)) and half[0] in domain.letters:
        beyond = (domain.points[:, domain.letters.index(half[0])] - half[2]) * (-1 if half[1] else 1)
        mask = beyond >= -ON_PLANE * np.ptp(domain.points, axis=0).max()
    if mask is None:
        choices = _choices(domain, name, [*sides(domain), "boundary"])
        raise ValueError(f"{domain.contents.name} has no set, 0/1 field or side '{name}'. {choices}")
    if not mask.any():
        raise ValueError(f"'{name}' holds no point of {domain.contents.name}.")
    return mask


def has_place(domain: Domain, name: str) -> bool:
    built_in = [*sides(domain), "boundary"]
    return body_of(domain, name) is not None or bool(
        half_space(name) or find(name, [*domain.contents.sets, *flag_fields(domain), *built_in])
    )


def _side(domain: Domain, boundary: np.ndarray, axis: int, low: bool) -> np.ndarray:
    """The outermost face or points; or all along a ragged side, where no mesher can have meant it so."""
    along = domain.points[:, axis]
    depth = np.abs(along - (along.min() if low else along.max()))
    if domain.measured or (domain.cells is None and domain.dimension == 2):
        spacing = float(np.quantile(domain.spacing[boundary], 0.9))
        if (front := Front.of(domain.points[boundary], axis, low, spacing)).ragged:
            across = np.delete(domain.points, axis, axis=1)
            ends = across[boundary & (depth <= front.deepest + spacing)]
            inner = (
                (across > ends.min(axis=0) + spacing / 2) & (across < ends.max(axis=0) - spacing / 2)
            ).all(axis=1)
            # A dent between two lanes goes deeper than either. The neighbouring sides are no dents.
            return np.asarray(boundary & (depth <= front.deepest + np.where(inner, 1.1, EXACT) * spacing))
    return outermost_face(domain, boundary, axis, low)


def marked(domain: Domain, name: str) -> np.ndarray | None:
    contents = domain.contents
    group = find(name, contents.sets)
    if group is not None and (group == name or name not in contents.fields):
        return domain.gather(contents.sets[group]) > 0
    if contents.find(name) is None:
        return None if (body := body_of(domain, name)) is None else domain.gather(body) > 0
    flags = np.nan_to_num(contents.array(name))
    if not _is_flag(flags, contents.find(name) in contents.per_cell):
        other = flags[(flags != 0) & (flags != 1)].flat[0]
        raise ValueError(
            f"'{name}' in {contents.name} cannot mark points: it holds {other:g}, not only 0 and 1. "
            + _choices(domain, "", sides(domain))
        )
    mask = domain.gather(flags) > 0
    if mask.shape[1:] not in ((), (domain.dimension,), (3,)):
        raise ValueError(f"'{name}' in {contents.name} must hold one flag a point, or one for each axis.")
    return mask[:, list(domain.axes)] if mask.shape[1:] == (3,) else mask


def body_of(domain: Domain, name: str) -> np.ndarray | None:
    """The file's points in `body1`, `body2` and so on: the pieces of its mesh that share no node, in their order."""
    if not (domain.contents.blocks and (match := re.fullmatch(r"body ?(\d+)", key(name)))):
        return None
    pieces = pieces_of(domain.contents)
    labels = np.unique(pieces[domain.index >= 0])
    return pieces == labels[int(match[1]) - 1] if 0 < int(match[1]) <= len(labels) else None


def members(domain: Domain, name: str) -> tuple[np.ndarray, ...]:
    """The nodes of the cells or faces that a set or a 0/1 cell field is made of, where the file says."""
    contents = domain.contents
    group = find(name, contents.sets)
    if group is not None and (group == name or name not in contents.fields):
        listed = (domain.index[nodes] for nodes in contents.members.get(group, ()))
        return tuple(nodes[(nodes >= 0).all(axis=1)] for nodes in listed)
    flags = cell_field(domain, name) if contents.find(name) else None
    return () if flags is None else domain.cells_where(at_points(flags > 0))


def named_places(
    domain: Domain, boundary: np.ndarray, more: Sequence[str] = ()
) -> Iterator[tuple[str, np.ndarray]]:
    """The file's sets and 0/1 fields, then `more`, each with its (N,) mask."""
    for name in dict.fromkeys([*domain.contents.sets, *flag_fields(domain), *more]):
        with suppress(ValueError):  # flags that mark no point in use or are no vector, and sides in doubt
            yield name, at_points(region(domain, boundary, name))


def at_points(mask: np.ndarray) -> np.ndarray:
    """(N,) whether any component is marked."""
    return np.asarray(mask.reshape(len(mask), -1).any(axis=1))


def sides(domain: Domain) -> list[str]:
    return [letter + end for letter in domain.letters for end in ("min", "max")]


def side_of(domain: Domain, where: str) -> str:
    side = key(where).replace(" ", "")
    return side if side in sides(domain) and marked(domain, where) is None else ""


def flag_fields(domain: Domain) -> list[str]:
    fields = domain.contents.fields.items()
    return [name for name, data in fields if _is_flag(flags := np.nan_to_num(data), False) and flags.any()]


def _is_flag(values: np.ndarray, averaged: bool) -> bool:
    return bool(((values >= 0) & (values <= 1 + 1e-12) if averaged else np.isin(values, (0, 1))).all())


def _choices(domain: Domain, wanted: str, built_in: list[str]) -> str:
    return listing(
        "Choose from", dict.fromkeys([*domain.contents.sets, *flag_fields(domain), *built_in]), wanted
    )
