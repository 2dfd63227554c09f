"""A test curve as a fit sees it: thinned to a few hundred rows, each with a weight. Its rows' norm is one."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy.ndimage import median_filter

from meec.models.curves import SMALL
from meec.problem.curve import MeasuredCurve, scatter
from meec.problem.loading import Loading

# The rows of a curve, of each further leg of it, and the most of any. More are slower, and no surer.
ROWS, LEG, MOST = 160, 20, 2400
LISTED = 40  # rows, up to which each was chosen by someone, and they count alike
STEEP = 0.15  # what the stress that is travelled counts for, beside the strain
# The slope, over that of its diagonal, from which a cycle errs more by its strain than its stress.
JITTER = 3.0
VIRGIN = 0.04  # the least share of a cyclic curve that its first pull counts for
FAINT = 20  # times its noise: below that a modulus or a creep strain counts by its error, and not its relative one
# Values, of a smooth misfit: of one curve, of each decade of a spectrum, and of each of its first ten turns.
# More buy fainter terms, and false ones.
WORTH, DECADE, TURN = 40.0, 5.0, 10.0


@dataclass(frozen=True, eq=False)
class Record:
    given: MeasuredCurve
    curve: MeasuredCurve  # thinned
    loading: Loading

    @classmethod
    def of(cls, given: MeasuredCurve) -> Record:
        arrays = _thinned(given)
        if given.test == "relaxation" and (given.strain == 1).all():
            arrays |= {name: SMALL * arrays[name] for name in ("strain", "stress")}
        if given.since_loading and arrays["time"][0] > 0:
            arrays = {name: np.r_[x[:1] * (name not in ("time", "strain")), x] for name, x in arrays.items()}
        values = arrays["stress" if given.creeps else "strain"]
        loading = replace(
            given.loading,
            values=values.reshape(len(values), -1),
            time=arrays.get("time"),
            temperature=arrays.get("temperature"),
        )
        return cls(given, replace(given, **arrays), loading)

    @property
    def spectral(self) -> bool:
        """Whether it is a modulus, which says nothing of any strain."""
        return self.given.test == "dma" or (
            self.given.test == "relaxation" and bool((self.given.strain == 1).all())
        )

    @cached_property
    def measured(self) -> np.ndarray:
        """(N, d) the answer. A dma's two columns are the storage and the loss."""
        answer = self.curve.strain if self.given.creeps else self.curve.stress
        return (
            np.c_[answer.real, answer.imag] if self.given.test == "dma" else answer.reshape(len(answer), -1)
        )

    @cached_property
    def floor(self) -> np.ndarray | None:
        """(d,) of an answer that spans decades, and so counts by its logarithm."""
        if not (self.given.creeps or self.given.relaxes or self.given.test == "dma"):
            return None
        floors = []
        for values in np.abs(self.measured).T:
            least = values[values <= np.quantile(values, 0.3)]
            noise = min(FAINT * scatter(least), np.median(values)) * (len(least) > 8)
            floors.append(max(noise, values.max() * (1e-2 if self.given.creeps else 1e-5), 1e-300))
        return np.array(floors)

    @cached_property
    def weights(self) -> np.ndarray:
        """(N, d)"""
        measured, curve = self.measured, self.curve
        shares = np.ones(len(measured))
        if self.given.creeps:  # toward rupture, a small error in the time is a vast one in the strain
            logs = np.log(
                curve.time + np.ptp(curve.time) / 100 + 1e-9 * np.arange(len(shares)) * np.ptp(curve.time)
            )
            slopes = np.gradient(self.scaled(measured)[:, 0], logs)
            shares = 1 / (1 + median_filter(slopes, 5, mode="nearest") ** 2)
        elif self.floor is None and len(shares) > LISTED and not self.holds:
            shares = self._travelled()
        weights = np.sqrt(shares)[:, None] * np.ones(measured.shape)
        return weights / np.linalg.norm(weights if self.floor is not None else weights * measured)

    def _travelled(self) -> np.ndarray:
        """(N,) by the strain that leads to each row.

        One pull has its knee but once, and so the stress counts too. Cycles have steep legs in plenty, where a small
        error of the strain is a great one of the stress: those count less, and the first pull more.
        """
        strain, stress = (np.r_[x[0], x] for x in map(_travel, (self.curve.strain, self.curve.stress)))
        if not len(self.given.turns):
            return strain + STEEP * stress
        slopes = stress / (strain + 1e-12)
        shares = (strain + 1e-3 * stress) / (
            1 + (np.maximum(slopes, np.r_[slopes[1:], 0]).clip(max=30) / JITTER) ** 2
        )
        sizes = np.abs(self.loading.values[:, 0])
        first = slice(1 + int(np.argmax(sizes >= sizes.max() / 2)))
        shares[first] *= max(1.0, VIRGIN * shares.sum() / (shares[first].sum() + 1e-300))
        return np.asarray(shares)

    @cached_property
    def holds(self) -> bool:
        """Whether the strain rests for a good part of its time."""
        if (time := self.curve.time) is None or not np.ptp(time) > 0:
            return False
        even = np.interp(
            np.linspace(time[0], time[-1], 11), time, self.curve.strain.reshape(len(time), -1)[:, 0]
        )
        return bool(
            np.sum(np.abs(np.diff(even)) < np.maximum.accumulate(np.abs(even))[:-1] / 50)
            >= 2 + len(self.given.turns)
        )

    @cached_property
    def rate(self) -> float | None:
        """The usual rate of its strain, by the strain travelled."""
        if (time := self.curve.time) is None or self.given.relaxes or self.given.test == "dma":
            return None
        steps = np.abs(np.diff(self.curve.strain.reshape(len(time), -1)[:, 0]))
        rates = steps / (np.diff(time) + 1e-12 * np.ptp(time) + 1e-300)
        return float(np.quantile(rates, 0.5, weights=steps, method="inverted_cdf")) if steps.any() else None

    @cached_property
    def times(self) -> np.ndarray:
        """(N,) the time over which each row shows the material; empty if it has none."""
        if self.given.test == "dma":
            return 1 / (2 * np.pi * self.curve.frequency)
        if (time := self.curve.time) is None or not np.ptp(time) > 0:
            return np.zeros(0)
        if self.floor is None:
            return np.maximum(time - time[0], np.quantile(np.diff(time)[np.diff(time) > 0], 0.1))
        return np.maximum(time, time[time > 0].min())

    @property
    def worth(self) -> float:
        decades = np.ptp(np.log10(self.times)) if self.floor is not None and not self.given.creeps else 0.0
        turns = min(len(self.given.turns), 10) if self.floor is None and self.given.test != "biaxial" else 0
        return min(WORTH + DECADE * decades + TURN * turns, 2.0 * self.measured.size)

    def scaled(self, answer: np.ndarray) -> np.ndarray:
        if self.given.test == "dma":  # an instrument errs by a share of the size, and by an angle
            return np.stack(
                [np.log(np.linalg.norm(answer, axis=-1)), np.arctan2(answer[..., 1], answer[..., 0])], -1
            )
        return answer if self.floor is None else np.arcsinh(answer / self.floor)

    def counted(self, answer: np.ndarray) -> np.ndarray:
        """(..., N, d) a law's answer as the test counts it."""
        return answer - answer[..., :1, :] if self.given.since_loading else answer

    def rows(self, answer: np.ndarray) -> np.ndarray:
        """(..., R) from (..., N, d), column by column. One that failed has strained far beyond this one."""
        answer = self.counted(answer)
        if self.given.creeps:
            answer = np.where(np.isnan(answer), 10 * self.measured[np.abs(self.measured).argmax()], answer)
        misses = self.weights * (self.scaled(answer) - self.scaled(self.measured))
        return misses.swapaxes(-1, -2).reshape(*answer.shape[:-2], -1)


def _travel(values: np.ndarray) -> np.ndarray:
    """(N - 1,) over the range."""
    steps = np.linalg.norm(np.diff(values.reshape(len(values), -1), axis=0), axis=1)
    return np.asarray(steps / (np.ptp(values) or 1.0))


def _thinned(curve: MeasuredCurve) -> dict[str, Any]:
    """The means of runs of rows that are about as long along the curve. Its ends and its turns stay as they are."""
    count = len(curve.stress)
    if curve.test in ("dma", "biaxial") or (curve.time is not None and (np.diff(curve.time) < 0).any()):
        return curve.taken(slice(None, None, 1 + count // (4 * ROWS)))
    turns = curve.turns if not curve.relaxes else np.zeros(0, int)
    most = min(ROWS + LEG * len(turns), MOST)
    most += 2 * ROWS * curve.relaxes
    if count <= 1.25 * most:
        return curve.taken(slice(None))
    size = 1 + 2 * min(count // (2 * most), 25)
    strain, stress = (median_filter(x, size, mode="nearest") for x in (curve.strain, curve.stress))
    if curve.creeps or curve.relaxes:
        time = curve.time + (np.ptp(curve.time) / 300 if curve.creeps else curve.time[curve.time > 0].min())
        answer = np.abs(strain if curve.creeps else stress)
        answer = np.maximum.accumulate(answer) if curve.creeps and not len(turns) else answer
        steps = _travel(np.log(time - min(curve.time[0], 0))) + _travel(np.log(answer + answer.max() / 100))
        steps += _travel(stress) * (curve.creeps and np.ptp(stress) > np.abs(stress).max() / 4)
    else:
        steps = np.hypot(_travel(strain), _travel(stress) / 2)
    along = np.r_[0, np.cumsum(steps + 0.1 * steps.mean())]
    # A long run would round a knee. Where there are many legs, most runs are passed over instead.
    stride = max(ROWS * (1 + len(turns)) // most, 1)
    starts = np.flatnonzero(np.diff(np.floor(along / along[-1] * most * stride), prepend=-1))
    wanted, kept = starts[:: max(len(starts) // most, 1)], np.r_[0, turns, count - 1]
    starts = np.unique(np.r_[starts, kept, kept[:-1] + 1])
    sizes, chosen = np.diff(np.r_[starts, count]), np.isin(starts, np.r_[wanted, kept]) | (stride == 1)
    means = {
        name: (np.add.reduceat(x, starts) / sizes)[chosen] for name, x in curve.taken(slice(None)).items()
    }
    return means | ({"time": np.maximum.accumulate(means["time"])} if "time" in means else {})
