"""A part cut along its contacts, so that each side has points of its own, whether or not the file gives it any."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy.spatial import cKDTree

from meec.files.contents import Block, Contents
from meec.files.domain.domain import Domain, pieces_of
from meec.files.domain.regions import at_points, body_of, members, region
from meec.files.domain.surface import unit
from meec.files.domain.touching import DRAWN_BACK
from meec.files.formats.welding import components
from meec.files.names import find
from meec.spaces.cells.mesh import within

Pairs = Sequence[tuple[str, str]]


def parted(domain: Domain, pairs: Pairs) -> Contents:
    """New points follow the file's own. Each named side is a set, and draws back from the other by next to nothing."""
    names = list(dict.fromkeys(name for pair in pairs for name in pair))
    masks = {name: _in_file(domain, name) for name in names}
    return (_of_cells if domain.contents.blocks else _of_points)(domain, pairs, masks)


def _in_file(domain: Domain, name: str) -> np.ndarray:
    """A mask of the file's points, which tells apart those that were welded."""
    if (group := find(name, domain.contents.sets)) is not None:
        return domain.contents.sets[group]
    if (body := body_of(domain, name)) is not None:
        return body
    boundary = np.isin(np.arange(len(domain.points)), () if domain.facets is None else domain.facets)
    return domain.scatter(at_points(region(domain, boundary, name)))


def _of_cells(domain: Domain, pairs: Pairs, masks: dict[str, np.ndarray]) -> Contents:
    contents, count = domain.contents, len(domain.contents.points)
    blocks = [block.nodes for block in contents.blocks]
    pieces = pieces_of(contents)
    bodies, cells = set(), {}
    for name, mask in masks.items():
        welded = [domain.index[nodes] for nodes in blocks]
        among = np.concatenate(within(welded, np.ones(len(domain.points), bool), members(domain, name)))
        cells[name] = np.concatenate([mask[nodes].all(axis=1) for nodes in blocks]) & among
        if cells[name].any():
            bodies.add(name)
        else:  # a face stands for the piece that it lies on
            cells[name] = np.concatenate([np.isin(pieces[nodes[:, 0]], pieces[mask]) for nodes in blocks])
    for a, b in pairs:
        if {a, b} <= bodies and (cells[a] & cells[b]).any():
            raise ValueError(f"--contact {a},{b}: the two share cells. Name two regions that only touch.")
    table, kinds = np.unique(np.transpose(list(cells.values())), axis=0, return_inverse=True)
    sides = dict(zip(cells, table.T, strict=True))
    cut = np.any([np.outer(sides[a] & ~sides[b], sides[b] & ~sides[a]) for a, b in pairs], axis=0)

    nodes = np.concatenate([each.ravel() for each in blocks])
    kinds = np.repeat(kinds.ravel(), np.concatenate([np.full(len(x), x.shape[1]) for x in blocks]))
    groups = _groups(domain.index[nodes], kinds, cut | cut.T)
    _, firsts, numbers = np.unique(nodes * len(table) + groups, return_index=True, return_inverse=True)
    sources = nodes[firsts]
    later = np.r_[False, np.diff(sources) == 0]
    fresh = np.where(later, count + np.cumsum(later) - 1, sources)[numbers]  # each slot's point
    sources = np.r_[np.arange(count), sources[later]]

    points, places = contents.points[sources].astype(float), domain.index[nodes] * len(table) + groups
    middles = np.concatenate([np.repeat(contents.points[x].mean(axis=1), x.shape[1], axis=0) for x in blocks])
    inward = np.zeros((len(domain.points) * len(table), points.shape[1]))
    np.add.at(inward, places, middles - contents.points[nodes])
    split = np.isin(domain.index[nodes], domain.index[nodes[groups > 0]])
    points[fresh[split]] = contents.points[nodes[split]] + _reach(contents) * unit(inward[places[split]])

    moved = np.full((len(table), count), -1)
    moved[kinds, nodes] = fresh
    listed = {name: tuple(_followed(x, moved) for x in own) for name, own in contents.members.items()}
    sets = {name: mask[sources] for name, mask in contents.sets.items()}
    for name in (name for name, own in listed.items() if own and name in sets):
        named = np.concatenate([rows.ravel() for rows in listed[name]])
        sets[name] = sets[name] & (np.isin(np.arange(len(points)), named) | ~np.isin(sources, sources[named]))
    for name, mask in masks.items():
        inside = np.isin(np.arange(len(points)), fresh[sides[name][kinds]])
        sets[find(name, contents.sets) or name] = inside & mask[sources]
    stops = np.cumsum([each.size for each in blocks])[:-1]
    new = (
        Block(x.shape, own.reshape(x.nodes.shape))
        for x, own in zip(contents.blocks, np.split(fresh, stops), strict=True)
    )
    fields = {name: values[sources] for name, values in contents.fields.items()}
    return replace(contents, points=points, fields=fields, sets=sets, members=listed, blocks=tuple(new))


def _groups(places: np.ndarray, kinds: np.ndarray, cut: np.ndarray) -> np.ndarray:
    """For each slot, which of the points at its place it takes. Kinds of cell share one unless they are `cut` apart."""
    present = np.zeros((places.max() + 1, len(cut)), bool)
    present[places, kinds] = True
    patterns, inverse = np.unique(present, axis=0, return_inverse=True)
    groups = np.zeros(patterns.shape, int)
    for row, own in zip(groups, patterns, strict=True):
        row[own] = components(np.argwhere(~cut[np.ix_(own, own)]), int(own.sum()))
    return groups[inverse.ravel()[places], kinds]


def _followed(rows: np.ndarray, moved: np.ndarray) -> np.ndarray:
    """A set's cells or faces, with the points that they have in each kind of cell that holds them whole."""
    whole = (moved[:, rows] >= 0).all(axis=2)
    return np.unique(np.r_[moved[:, rows][whole], rows[~whole.any(axis=0)]], axis=0)


def _of_points(domain: Domain, pairs: Pairs, masks: dict[str, np.ndarray]) -> Contents:
    """A point that both sides name is given to each."""
    contents, sources = domain.contents, np.arange(len(domain.contents.points))
    for a, b in pairs:
        both = np.flatnonzero(masks[a] & masks[b])
        sources = np.r_[sources, sources[both]]
        masks = {name: np.r_[mask, mask[both] & (name != a)] for name, mask in masks.items()}
        masks[b][both] = False
    points = contents.points[sources].astype(float)
    bodies = np.unique(np.transpose(list(masks.values())), axis=0, return_inverse=True)[1].ravel()
    owners = np.bincount(np.unique(np.c_[domain.index[sources], bodies], axis=0)[:, 0])
    for own in (np.flatnonzero(bodies == body) for body in np.unique(bodies)):
        shared = own[owners[domain.index[sources[own]]] > 1]
        near = cKDTree(points[own]).query(
            points[shared], list(range(1, min(len(own), 3**domain.dimension) + 1))
        )[1]
        points[shared] += _reach(contents) * unit(points[own[near]].mean(axis=1) - points[shared])
    rows = contents.rows(sources)
    return replace(
        rows, points=points, sets=rows.sets | {find(x, rows.sets) or x: mask for x, mask in masks.items()}
    )


def _reach(contents: Contents) -> float:
    return DRAWN_BACK * float(np.ptp(contents.points, axis=0).max())
