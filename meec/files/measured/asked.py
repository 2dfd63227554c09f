"""What the options ask of a specimen: the places that they name, and the fields that they read."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np

from meec.files.domain.domain import Domain
from meec.files.domain.faces import DRAFT
from meec.files.domain.regions import at_points, marked, side_of
from meec.files.measured.window import Window
from meec.files.options.amounts import holds_as_measured, split_option, takes_own, values_of
from meec.files.options.setup import CONDITIONS, SURFACE, Setup


def places(setup: Setup) -> list[str]:
    loads = (split_option(option) for kind in (*SURFACE, "source") for option in getattr(setup, kind))
    return [split_option(option)[0] for option in setup.fixed] + [where for where, text in loads if text]


def varies(setup: Setup) -> bool:
    """Whether the problem reads fields of the file, which a lighter mesh would blur."""
    regional = any(split_option(option)[1] for option in setup.source) or any(
        "@" in each for each in setup.params
    )
    options = ((flag, option) for flag in (*CONDITIONS, "params") for option in getattr(setup, flag))
    joined = bool(setup.contact or setup.periodic or setup.regions)
    return (
        regional
        or joined
        or any(value.names for flag, option in options for value in values_of(flag, option))
    )


def tiny(domain: Domain, mask: np.ndarray) -> bool:
    """Whether a set is so small that a lighter mesh could lose it."""
    return bool(at_points(mask).sum() < 3)


def within(window: Window, setup: Setup) -> bool:
    """Whether a value or a load is given on points away from the outline, which a lighter mesh would blur."""
    own = {split_option(option)[0] for option in setup.fixed if takes_own(option)}
    masks = (marked(window.domain, where) for where in places(setup) if where not in own)
    edge = np.concatenate([loop.numbers for loop in (*window.rims, *window.loops[1])])
    return any(
        at_points(mask)[edge].sum() < 0.7 * at_points(mask).sum() for mask in masks if mask is not None
    )


def named_sides(domain: Domain, setup: Setup) -> dict[str, bool]:
    """Whether each takes the measured values and nothing else."""
    own = {split_option(each)[0] for each in setup.fixed if holds_as_measured(each)}
    return {side: where in own for where in places(setup) if (side := side_of(domain, where))}


def loaded_direction(domain: Domain, loaded: Iterable[str]) -> np.ndarray | None:
    """(d,) that along which the first of these places is thinnest."""
    for where in loaded:
        if side := side_of(domain, where):
            return domain.own_axes[:, domain.letters.index(side[0])]
        if (mask := marked(domain, where)) is not None and at_points(mask).sum() > 1:
            place = domain.points[at_points(mask)]
            axis = np.eye(domain.dimension)[np.ptp(place, axis=0).argmin()]
            normal = np.linalg.eigh(np.cov(place.T))[1][:, 0]
            return np.asarray(axis if abs(axis @ normal) > np.cos(np.radians(DRAFT)) else normal)
    return None
