"""One strain from an extensometer and a crosshead: either may run backward, and the first may fail or come off."""

from __future__ import annotations

import numpy as np
import scipy

from meec.problem.curve import scatter

FOLLOWS = 0.8  # the least correlation of a working extensometer with the crosshead, while the force rises
# Of the strain so far: a fall in one row, while the force stays, that only a loose extensometer has.
LEAP = 0.1
STILL = 0.02  # of its usual pace beside the crosshead: an extensometer that moves less has stopped


def forward(strain: np.ndarray, stress: np.ndarray) -> np.ndarray:
    """With the sign under which it first grows with the stress."""
    early = slice(2 + int(np.argmax(np.abs(stress - stress[0]) > np.ptp(stress) / 2)))
    held = np.ptp(stress) <= np.abs(stress).max() / 5
    return -strain if not held and np.cov(strain[early], stress[early])[0, 1] < 0 else strain


def is_noise(strain: np.ndarray, travel: np.ndarray, stress: np.ndarray) -> bool:
    """Whether an extensometer fails to follow the crosshead even over the first part of the load."""
    sizes = np.abs(stress - stress[0])
    ends = (max(int(np.argmax(sizes >= share * sizes.max())), 10) for share in (0.4, 0.7, 1.0))
    return not any(
        np.ptp(strain[:end]) and abs(np.corrcoef(strain[:end], travel[:end])[0, 1]) > FOLLOWS for end in ends
    )


def comes_off(strain: np.ndarray, travel: np.ndarray, stress: np.ndarray) -> int | None:
    """The first row before the peak force at which it leaps back, stops or has no value, while the stroke goes on."""
    peak, way = int(np.abs(stress).argmax()), np.sign(stress[np.abs(stress).argmax()])
    strain, travel = way * strain[: peak + 1], way * travel[: peak + 1]
    if peak < 20 or (np.maximum.accumulate(travel) - travel).max() > np.ptp(travel) / 20:
        return None  # the crosshead turns
    if (gaps := np.isnan(strain))[-1]:
        return int(np.flatnonzero(~gaps)[-1]) + 1
    strain = np.interp(np.arange(len(strain)), np.flatnonzero(~gaps), strain[~gaps])
    smooth = scipy.ndimage.median_filter(strain, 5, mode="nearest")
    reached, noise = np.maximum.accumulate(smooth) - smooth[0], 10 * scatter(strain)
    rows = np.flatnonzero(np.maximum.accumulate(smooth) - smooth > LEAP * reached + noise + reached[-1] / 50)
    last = (
        int(np.argmax(reached >= reached[-1] - noise)) if not len(rows) else int(smooth[: rows[0]].argmax())
    )
    usual = reached[last] / (travel[last] - travel[0] + 1e-300)
    stopped = (
        travel[-1] - travel[last] > np.ptp(travel) / 10
        and noise < STILL * usual * (travel[-1] - travel[last]) * 5
    )
    return last + 1 if (len(rows) or stopped) and last >= 10 else None


def continued(strain: np.ndarray, travel: np.ndarray, stress: np.ndarray, row: int) -> np.ndarray:
    """From that row on by the crosshead, less what the machine gives under the load.

    travel = length strain + compliance stress + slack is fitted over the rows before, past the first of the load.
    """
    known = np.flatnonzero(
        np.isfinite(strain[:row]) & (np.abs(stress[:row]) > np.abs(stress[:row]).max() / 3)
    )
    terms = np.c_[strain[known], stress[known], np.ones(len(known))]
    sizes = np.abs(terms).max(axis=0)
    length, compliance, _ = np.linalg.lstsq(terms / sizes, travel[known])[0] / sizes
    if not (length > 0 and compliance >= 0) or np.corrcoef(terms[:, :2].T)[0, 1] > 0.99:
        tail = known[len(known) // 2 :]  # it has hardly yielded, so the two cannot be told apart
        length, compliance = np.polyfit(strain[tail], travel[tail], 1)[0], 0.0
    last = known[-1]
    further = (travel[row:] - travel[last] - compliance * (stress[row:] - stress[last])) / length
    return np.r_[strain[:row], strain[last] + further]
