"""A law at a material point, along the path of a test."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from meec.laws.solid import Solid, is_plain
from meec.laws.term import Acts
from meec.laws.term_law import TermLaw
from meec.problem.loading import Loading
from meec.solve import point_steps as steps
from meec.solve.point_rows import Balanced
from meec.spaces.material_point import Ways

TOLERANCE = 1e-6  # of one step, over the largest stress or strain so far
ENDLESS = 1e30  # the time of a row, where a test has none
SPARE = 40_000  # knots, beyond a few for each row


@dataclass(frozen=True, eq=False)
class Traced:
    """The answer is the stress, or the strain where the stress is imposed. It is NaN once the specimen has failed."""

    law: TermLaw
    loading: Loading
    answer: np.ndarray  # (N, d)
    inelastic: np.ndarray  # (N, 2) the equivalent plastic strain and creep strain
    knots: np.ndarray | None = None
    ends: np.ndarray | None = None  # each row's last knot, up to a failure

    @cached_property
    def _balanced(self) -> Balanced:
        return Balanced(self.law, self.loading)

    def near(self, law: TermLaw, numbers: np.ndarray) -> np.ndarray:
        """(S, N, d) the answers on the same steps, under a law near its own with each row of (S, P) numbers."""
        if self.knots is None or self.ends is None or not is_plain(law):
            return self.answer + np.array(
                [self._balanced.change(replace(law, numbers=each)) for each in numbers]
            )
        solid, loading = Solid.of(law, numbers), self.loading
        ways, knots = _ways(solid, loading), self.knots
        if len(ways.strains) > 2 and not knots[:, steps.STRAINS + 2].any() and loading.kind == "uniaxial":
            knots = knots.copy()  # it has a yield ratio that ours had not, and so more ways
            knots[:, steps.STRAINS + 2], knots[:, steps.INVERSE :] = knots[:, steps.STRAINS + 1], 0.0
        answers = np.full((len(numbers), *self.answer.shape), np.nan)
        first = 0 if loading.by_stress else ways.driven
        answers[:, : len(self.ends)] = steps.replayed(solid.arrays, ways, first, knots, self.ends)
        return answers


def traced(law: TermLaw, loading: Loading, tolerance: float = TOLERANCE) -> Traced:
    """Of a lone solid in 3D that reads no parameter."""
    if not is_plain(law):
        return Traced(law, loading, Balanced(law, loading).answer, np.zeros((len(loading.values), 2)))
    solid = Solid.of(law)
    ways, (rows, kept) = _ways(solid, loading), _rows(solid, loading)
    knots, ends = np.empty((8 * len(rows) + SPARE, steps.WIDTH)), np.full(len(rows), -1)
    first = 0 if loading.by_stress else ways.driven
    tolerance = np.inf if _exact(law, solid, loading) else tolerance
    found = steps.traced(solid.arrays[0], ways, first, rows, tolerance, knots, ends)[kept]
    ends = ends[kept][ends[kept] >= 0]
    return Traced(
        law, loading, found[:, : ways.driven], found[:, 2:], knots[: ends.max(initial=-1) + 1].copy(), ends
    )


def _ways(solid: Solid, loading: Loading) -> Ways:
    return Ways.of(loading, solid.finite, not solid.places(Acts.HILL))


def _exact(law: TermLaw, solid: Solid, loading: Loading) -> bool:
    """Whether one step to a row is as good as many."""
    if law.timed:
        linear = not (solid.finite or solid.places(Acts.FLOW, Acts.CREEP) or loading.by_stress)
        return linear and not solid.places(Acts.SHIFT)
    return not solid.places(Acts.FLOW) or (
        loading.kind in ("uniaxial", "equibiaxial") and not solid.places(Acts.HILL)
    )


def _rows(solid: Solid, loading: Loading) -> tuple[np.ndarray, np.ndarray]:
    """As the first columns of knots, with a row before each specimen for its sudden load; and which are the test's."""
    values, time = loading.values, loading.time
    rows = np.zeros((len(values), steps.WIDTH))
    rows[:, steps.IMPOSED : steps.IMPOSED + values.shape[1]] = values
    rows[:, steps.WARMTH] = solid.reference if loading.temperature is None else loading.temperature
    if time is None:
        rows[:, steps.STEP], rows[0, steps.FRESH] = ENDLESS, 1.0
        return rows, np.ones(len(rows), bool)
    starts = np.flatnonzero(np.diff(time, prepend=np.inf) < 0)
    sudden = rows[starts]
    rows[:, steps.STEP], sudden[:, steps.FRESH] = np.diff(time, prepend=0.0), 1.0
    rows[starts, steps.STEP] = time[starts].clip(0)
    return np.insert(rows, starts, sudden, axis=0), np.insert(np.ones(len(rows), bool), starts, False)
