"""What a residual is made of: white noise, noise that neighbours share, and a misfit of the law.

It is split into waves over the places and the times of the data, from the longest to the shortest. White noise has the
same variance in all of them. Correlated noise has more in the long ones, but evenly so, and throughout the part.
Whatever the longest have beyond that is a misfit.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from scipy.spatial.distance import cdist

from meec.learn.data.patches import centres, patches
from meec.learn.score.objective import Objective
from meec.learn.score.trial import Trial

BANDS = 0, 4, 12, 32, 80, 200  # of the waves, by rank. The last is the count of those that are told apart.
# The band that correlated noise must reach. A later one raises false alarms; an earlier hides misfits.
BROAD = 2
EVIDENT = 9.0  # the chi-square by which a band must stand above the next
ROUGHER = 1.5  # the most that the variance of the noise may pass that of the levels which were found for it
LOCAL = 0.75  # of a field's square, within a tenth of the part. Gaussian noise has 0.44 there on average.


class Share(NamedTuple):
    """Of one field's rows."""

    noise: float  # the square that noise accounts for
    excess: float  # and the rest
    variance: float  # of the noise along a long wave, such as a weight of the law moves the field by
    redundancy: float  # that, over the variance in one row


@dataclass(frozen=True)
class Noise:
    floor: float = 0.0  # the squared misfit that is noise
    variance: float = 0.0  # along a long wave
    fields: dict[str, Share] = field(default_factory=dict)


class Waves:
    """Of one component in one run."""

    def __init__(self, places: np.ndarray) -> None:
        self.gather = patches(places, BANDS[-1])
        middles = centres(self.gather, places)
        self.basis = np.linalg.eigh(np.exp(-cdist(middles, middles)))[1][:, ::-1]


class Spectrum:
    def __init__(self, objective: Objective) -> None:
        self.objective = objective
        self.waves = [
            {name: [Waves(places) for places in rows.places] for name, rows in each.items()}
            for each in objective.rows
        ]
        self.curves = [Waves(np.linspace(0, 1, x.measured.size)[:, None]) for x in objective.data.curves]

    def noise(self, trial: Trial, open: bool = False) -> Noise:
        """Neighbours share noise only where the data are known to have such, unless that is an `open` question."""
        start, pieces = 0, dict[str, list[tuple[Waves, np.ndarray]]]()
        for waves, sizes in zip(self.waves, trial.sizes, strict=True):
            for name, components in waves.items():
                for each in components:
                    rows = trial.residual[start : (start := start + each.gather.shape[1])]
                    pieces.setdefault(name, []).append((each, rows))
            start += len(sizes)
        fitted = len(trial.hypothesis.free) / (len(pieces) + len(self.curves))
        fields = {name: self._field(name, own, fitted, open) for name, own in pieces.items()}
        shares = list(fields.values())
        for each in self.curves:
            rows = trial.residual[start : (start := start + each.gather.shape[1])]
            share = _share([(each, rows)], fitted, False, None)
            # Where the noise is uneven, a number may be told by the noisiest rows.
            uneven = np.mean(np.diff(rows) ** 4) / (3 * np.mean(np.diff(rows) ** 2) ** 2 + 1e-300)
            shares.append(share._replace(variance=share.variance * float(np.clip(uneven, 1, 3))))
        excess = sum(share.excess for share in shares)
        return Noise(max(trial.square - excess, 0.0), max(x.variance for x in shares), fields)

    def _field(self, name: str, pieces: list[tuple[Waves, np.ndarray]], fitted: float, open: bool) -> Share:
        data, unit = self.objective.data, self.objective.norm**-2  # a row's variance, at the levels found
        seen = [run.seen[name] for run in data.runs if name in run.seen]
        shared = not all(x.pinned for x in seen) if open else any(x.redundancy > 1 for x in seen)
        noise, excess, variance, redundancy = _share(
            pieces, fitted, shared, unit if name in data.noise else None
        )
        # A far-off law's misfit is rough too, and the data's own roughness bounds what is noise.
        most = ROUGHER * unit * sum(len(rows) for _, rows in pieces) * any(x.levels is not None for x in seen)
        kept = 1.0 if open else min(most / (noise + 1e-300), 1.0)
        return Share(kept * noise, excess + (1 - kept) * noise, kept * variance, redundancy)


def _share(
    pieces: Sequence[tuple[Waves, np.ndarray]], fitted: float, shared: bool, stated: float | None
) -> Share:
    """`shared` says whether neighbours may share their noise, and `stated` is its variance if the user knows it."""
    sizes = [waves.basis.T @ (waves.gather @ rows) for waves, rows in pieces]
    total, count = sum(float(rows @ rows) for _, rows in pieces), sum(len(rows) for _, rows in pieces)
    bands = np.searchsorted(BANDS[1:], np.concatenate([np.arange(len(each)) for each in sizes]), "right")
    squares, counts = (
        np.bincount(bands, weights, len(BANDS)) for weights in (np.concatenate(sizes) ** 2, None)
    )
    squares[-1], counts[-1] = max(total - squares.sum(), 0.0), count - counts.sum()
    levels = _falling(squares, counts)
    white = levels[counts > 0][-1]
    if stated is not None:
        excess = max(total - stated * (count + 4 * (2 * count) ** 0.5), counts @ (levels - white), 0.0)
        return Share(total - excess, excess, stated, 1.0)
    plateau = levels[BROAD] if counts[BROAD + 1 :].sum() > counts[BROAD] else white
    excess, correlated = counts @ (levels - plateau).clip(0), counts @ (np.minimum(levels, plateau) - white)
    gains = np.split(1 - white / (levels[bands] + 1e-300), np.cumsum([len(each) for each in sizes])[:-1])
    smooth = np.concatenate(
        [waves.basis @ (x * gain) for (waves, _), x, gain in zip(pieces, sizes, gains, strict=True)]
    )
    if not shared or excess > correlated or _local(smooth):
        plateau, excess = white, excess + correlated
    variance = (total - excess) / count
    return Share(
        total - excess, excess, plateau * count / max(count - fitted - 2, 1), plateau / (variance + 1e-300)
    )


def _falling(squares: np.ndarray, counts: np.ndarray) -> np.ndarray:
    """Each band's variance. One that does not clearly stand above the shorter waves is pooled with them."""
    groups = [[int(band)] for band in np.flatnonzero(counts)]

    def level(group: list[int]) -> float:
        return float(squares[group].sum() / counts[group].sum()) + 1e-300

    def evidence(longer: list[int], shorter: list[int]) -> float:
        gain = sum(
            counts[each].sum() * np.log(level(longer + shorter) / level(each)) for each in (longer, shorter)
        )
        return gain if level(longer) > level(shorter) else -gain

    while len(groups) > 1 and min(gains := [*map(evidence, groups, groups[1:])]) < EVIDENT:
        weakest = int(np.argmin(gains))
        groups[weakest : weakest + 2] = [groups[weakest] + groups[weakest + 1]]
    levels = np.zeros(len(counts))
    for group in groups:
        levels[group] = level(group)
    return levels


def _local(field: np.ndarray) -> bool:
    """Whether it keeps to a small place, as noise does not."""
    squares = np.sort(field**2)
    return len(squares) >= 50 and bool(squares[-len(squares) // 10 :].sum() > LOCAL * squares.sum())
