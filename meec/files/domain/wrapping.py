"""A periodic grid that leaves out its last row, since that repeats the first, as spectral solvers write it."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy.spatial import cKDTree

from meec.files.domain.domain import Domain
from meec.files.domain.regions import side_of

EVEN = 0.01  # of the spacing: how far a grid's rows may be off, as by rounding
CLEAR = 2.0  # times: how much better the field must go on in one way than in the other


def open_axis(
    domain: Domain, names: Sequence[str], values: np.ndarray | None
) -> tuple[int | None, bool | None]:
    """The axis of two opposite sides of a grid; and whether its (N, ...) values show it to be open, if they tell."""
    one, other = (side_of(domain, name) for name in names)
    if domain.contents.blocks or not (one and other and one[0] == other[0] and one != other):
        return None, None
    axis = domain.letters.index(one[0])
    along = domain.points[:, axis]
    first = np.flatnonzero(along <= along.min() + EVEN * domain.spacing.min())
    step, tree = _step(along, domain), cKDTree(domain.points)
    shifts = (
        np.array([step, np.ptp(along), np.ptp(along) - step])[:, None, None] * np.eye(domain.dimension)[axis]
    )
    misses, (second, last, before) = tree.query(domain.points[first] + shifts)
    if misses.max() > EVEN * step:
        return None, None
    if values is None:
        return axis, None
    # The step across the seam is none if the last row repeats the first, and else like those beside it.
    across = values[first] - values[last]
    beside = (values[second] - values[first] + values[last] - values[before]) / 2
    closed, gapped = (float(np.nansum(each**2)) ** 0.5 for each in (across, across - beside))
    if max(closed, gapped) <= max(CLEAR * min(closed, gapped), 1e-9 * np.nanmax(np.abs(values))):
        return axis, None
    return axis, gapped < closed


def wrapped(domain: Domain, axis: int) -> Domain:
    """With its first row once more, a step past its last."""
    along = domain.points[:, axis]
    first = np.flatnonzero(along <= along.min() + EVEN * domain.spacing.min())
    shift = (np.ptp(along) + _step(along, domain)) * np.eye(domain.dimension)[axis]
    own = np.r_[np.arange(len(along) - len(domain.echoes)), domain.echoes].astype(int)
    domain = replace(
        domain,
        points=np.r_[domain.points, domain.points[first] + shift],
        echoes=np.r_[domain.echoes, own[first]],
    )
    if domain.dimension > 1:
        return domain
    assert domain.simplices is not None
    simplices = np.r_[domain.simplices, [[along.argmax(), len(along)]]]
    return replace(domain, simplices=simplices, cells=[simplices], facets=np.array([first, [len(along)]]))


def _step(along: np.ndarray, domain: Domain) -> float:
    """The mean one, since a file rounds its coordinates."""
    return float(np.ptp(along) / np.count_nonzero(np.diff(np.sort(along)) > EVEN * domain.spacing.min()))
