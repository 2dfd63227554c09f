"""A hypothesis, solved on every run. Its rows are scaled so that the residual's norm is the relative misfit."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple, Protocol

import numpy as np

from meec.errors import SolveError
from meec.learn.score.hypothesis import Hypothesis
from meec.learn.score.readings import Moves
from meec.solve.path import Path
from meec.solve.point import Traced


class Modes(NamedTuple):
    """Of one run: what else was measured, such as its fixed values. Each has a row of its own, which holds it."""

    rows: np.ndarray  # (R + K, K)
    inverse: np.ndarray  # (K, R + K)
    forces: np.ndarray  # (Q, K)
    rest: np.ndarray  # (K,) their own rows while they are not moved
    shapes: list[np.ndarray]  # for each field of a steady run, (M F, K) how they move its misses

    @classmethod
    def of(cls, values: np.ndarray, forces: np.ndarray, moves: Moves, norm: float) -> Modes:
        """From their (R, K) and (Q, K) slopes. Raises SolveError."""
        firmness = moves.firmness / norm
        rows = np.r_[values, np.diag(firmness)]
        try:
            inverse = np.linalg.solve(rows.T @ rows, rows.T)
        except np.linalg.LinAlgError:
            raise SolveError("Under this law the field runs away when the fixed values move.") from None
        return cls(rows, inverse, forces, -firmness * moves.centre, moves.shapes)

    @property
    def occam(self) -> float:
        """Twice the logarithm of how much the data narrow the last one."""
        return -2 * float(np.log(np.linalg.norm(self.inverse[-1]) * self.rows[-1, -1]))


@dataclass(frozen=True, eq=False)
class Slopes:
    """By each of a hypothesis's numbers. They are what remains once the modes have given way."""

    rows: np.ndarray  # (R, P)
    forces: np.ndarray  # (Q, P)
    fields: list[np.ndarray | None]  # for each steady run, (n, F, P)
    modes: list[Modes]

    def taken(self, columns: Sequence[int]) -> Slopes:
        fields = [None if each is None else each[..., columns] for each in self.fields]
        return Slopes(self.rows[:, columns], self.forces[:, columns], fields, self.modes)


@dataclass(frozen=True, eq=False)
class Trial:
    hypothesis: Hypothesis
    paths: list[Path]
    misses: list[dict[str, np.ndarray]]  # for each run and field, (T, M, F) the law's answer less the data
    totals: list[np.ndarray]  # for each run, (Q,) the reactions that were measured, as the law has them
    residual: np.ndarray  # (R,) run by run: its values, and then its modes
    forces: np.ndarray  # (Q,) the reactions' misses, in standard deviations
    slopes: Slopes
    sizes: list[np.ndarray]  # for each run, (K,) how far its modes moved
    fresh: bool  # whether the slopes are its own, and not those of a trial nearby
    curves: Sequence[Traced] = ()  # the law's answer to each test curve, whose rows come last

    @property
    def square(self) -> float:
        return float(self.residual @ self.residual)

    def left(self, index: int) -> dict[str, np.ndarray]:
        """A run's misses, once its modes have moved."""
        shapes, sizes = self.slopes.modes[index].shapes, self.sizes[index]
        return {
            name: miss + (shapes[place] @ sizes).reshape(miss.shape) if shapes else miss
            for place, (name, miss) in enumerate(self.misses[index].items())
        }

    def guesses(self, step: np.ndarray | None = None) -> list[Path]:
        """Its paths, with a steady field moved to first order by a step in the numbers."""
        return [
            path
            if slope is None or step is None
            else replace(path, fields=path.fields + slope @ step, root=None)
            for path, slope in zip(self.paths, self.slopes.fields, strict=True)
        ]

    def light(self) -> Trial:
        """Without its factors and its fields' slopes, of which a search could not keep many."""
        paths = [replace(path, root=None) for path in self.paths]
        return replace(
            self, paths=paths, slopes=replace(self.slopes, fields=[None] * len(self.slopes.fields))
        )


class Tries(Protocol):
    def trial(
        self, hypothesis: Hypothesis, guesses: Sequence[Path] | None = None, like: Slopes | None = None
    ) -> Trial:
        """It has slopes of its own, unless it is given some `like` them. Raises SolveError."""

    def sloped(self, trial: Trial) -> Trial:
        """With slopes of its own."""
