"""Rows at one place: repeated readings of one value, which may be averaged, or different values, which may not."""

from __future__ import annotations

import re
from collections.abc import Iterable

import numpy as np
from scipy.spatial import cKDTree

from meec.files.names import key

AGREEMENT = 0.01  # of a field's range: values so close are one, whatever parts them
# The correlation between neighbours from which differences are a field of their own, and no noise.
ALIKE = 0.8
# Times the usual scatter. Less would refuse honest counts, whose noise varies; more lets typos by.
OUTLYING = 8
ENOUGH = 10  # places with several rows, to learn the scatter from


def means(index: np.ndarray, values: np.ndarray, count: int) -> np.ndarray:
    """(count, ...) over the rows of each place, less their gaps."""
    known = ~np.isnan(values)
    total, number = np.zeros((2, count, *values.shape[1:]))
    np.add.at(total, index, np.where(known, values, 0))
    np.add.at(number, index, known)
    return np.asarray(total / np.where(number > 0, number, np.nan))


def differences(index: np.ndarray, values: np.ndarray) -> np.ndarray:
    """(M,) how far each row lies from the mean of its place, over the field's range."""
    flat = np.where(np.isfinite(values), values, np.nan).reshape(len(values), -1)
    span = np.nan_to_num(np.fmax.reduce(flat) - np.fmin.reduce(flat)).max()
    return np.asarray(
        np.nan_to_num(np.abs(flat - means(index, flat, index.max() + 1)[index])).max(1) / (span or 1)
    )


def differ(index: np.ndarray, values: np.ndarray) -> bool:
    return bool(differences(index, values).max() > 1e-9)


def names_replicates(names: Iterable[str]) -> bool:
    return any(
        re.fullmatch(r"(rep|replicate|replica|repeat|repetition|trial)( ?(id|no\.?|number))?", key(n))
        for n in names
    )


def conflict(places: np.ndarray, index: np.ndarray, values: np.ndarray) -> str | None:
    """Why the (M, ...) values are no repeated readings at the (P, d) places that `index` gives them."""
    apart = differences(index, values) > AGREEMENT
    if not apart.any():
        return None
    scaled = places / np.where(np.ptp(places, axis=0) > 0, np.ptp(places, axis=0), 1)
    for column in values.reshape(len(values), -1).T:
        rows = np.flatnonzero(np.isfinite(column))
        if apart[rows].any() and (found := _fault(scaled, index[rows], column[rows], apart[rows])):
            pair = rows[index[rows] == index[rows[found[0]]]]
            one, other = sorted(pair[[column[pair].argmin(), column[pair].argmax()]])
            at = ", ".join(f"{x:.6g}" for x in places[index[one]])
            return (
                f"is {column[one]:.6g} in row {one + 1} and {column[other]:.6g} in row {other + 1} of the data, "
                f"both at ({at}). {found[1]}"
            )
    return None


def _fault(
    places: np.ndarray, index: np.ndarray, values: np.ndarray, apart: np.ndarray
) -> tuple[int, str] | None:
    used, index, counts = np.unique(index, return_inverse=True, return_counts=True)
    places, centres = places[used], means(index, values, len(used))
    deviations = values - centres[index]
    sizes = np.abs(deviations) * apart
    if not sizes.any():
        return None
    several = counts[index] > 1
    if (counts > 1).sum() > 1 and (counts - 1).sum() >= ENOUGH and _systematic(places, index, deviations):
        return int(sizes.argmax()), (
            "The rows at each point differ alike, as several time steps or load cases do, so they are not averaged. "
            "Name the column of times 'time', or export each case to its own file. If they are replicates, number "
            "them in a column 'replicate'."
        )
    if (counts > 1).sum() >= ENOUGH:
        scatter = np.quantile(np.abs(deviations[several]), 0.9)
    else:
        scatter = _roughness(places, centres)
    if sizes.max() > OUTLYING * scatter:
        return int(sizes.argmax()), (
            "That is more than the noise of a repeated reading, so they are not averaged. Check the positions and "
            "times of these rows, or remove one."
        )
    return None


def _systematic(places: np.ndarray, index: np.ndarray, deviations: np.ndarray) -> bool:
    """Whether neighbours deviate alike: row by row in the file's order, or in any order by the same amounts."""
    order = np.argsort(index, kind="stable")
    counts = np.bincount(index)
    starts, repeated = np.cumsum(counts) - counts, np.flatnonzero(counts > 1)
    neighbour = np.arange(len(counts))
    neighbour[repeated] = repeated[cKDTree(places[repeated]).query(places[repeated], k=2)[1][:, 1]]
    place, own = index[order], deviations[order]
    rank = np.arange(len(order)) - starts[place]
    paired = rank < counts[neighbour[place]]
    other = own[(starts[neighbour[place]] + rank)[paired]]
    if 2 * own[paired] @ other > ALIKE * (own[paired] @ own[paired] + other @ other):
        return True
    # The scatter of m noisy readings varies from place to place, with a relative variance near 1 / (2 m).
    scatter = np.sqrt(np.bincount(index, deviations**2) / counts)
    here, there = scatter[repeated], scatter[neighbour[repeated]]
    change = (2 * counts[repeated] * (here - there) ** 2).sum() / (here**2 + there**2).sum()
    return bool(len(repeated) >= 2 * ENOUGH and change < 1 - ALIKE)


def _roughness(places: np.ndarray, values: np.ndarray) -> float:
    """The usual distance of a value from the plane through its neighbours."""
    if len(places) < 2 * ENOUGH:
        return 0.0
    chosen = np.arange(0, len(places), 1 + len(places) // 500)
    near = cKDTree(places).query(places[chosen], k=2 * places.shape[1] + 3)[1][:, 1:]
    basis = np.dstack([np.ones(near.shape), places[near] - places[chosen, None]])
    return float(np.median(np.abs((np.linalg.pinv(basis)[:, 0] * values[near]).sum(axis=1) - values[chosen])))
