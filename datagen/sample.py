"""One solved problem: the unit that every stage passes on."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import numpy as np

from datagen.posed import from_arrays

if TYPE_CHECKING:
    from meec import Problem


@dataclass(frozen=True, eq=False)
class Sample:
    """A point cloud, its conditions and the true field. A scalar field is (N,), a vector field (N, d)."""

    name: str  # unique in its data set: "train-0003", or a bracket's id
    points: np.ndarray  # (N, d)
    boundary: np.ndarray  # (N,) bool
    fixed: np.ndarray  # (N,) or (N, d) bool
    solution: np.ndarray  # (N,) or (N, d)
    params: dict[str, np.ndarray] = field(default_factory=dict)  # each (N,), (N, d) or (N, d, d)
    source: np.ndarray | None = None  # shaped like the solution
    flux: np.ndarray | None = None  # shaped like the solution
    cells: np.ndarray | None = None  # (C, d + 1), for drawing; no model sees them
    volume: float | None = None  # the domain's measure
    info: dict[str, float] = field(default_factory=dict)  # what was drawn, for reports; no model sees it
    # Of a user's file: its whole problem, as `datagen.posed` stores it, and what its reading warned of.
    posed: dict[str, np.ndarray] = field(default_factory=dict)
    doubts: str = ""
    # (T,). The solution and the flux then have a row for each time, and fixed points keep their first value.
    # A scalar field starts from its first row. A vector field is a solid's displacement, and starts from rest.
    times: np.ndarray | None = None
    geometry: str | None = None  # what a 2D part stands for, as in `meec.Problem`

    def problem(self) -> Problem:
        """What a model may see: the solution is blanked wherever it is not prescribed."""
        from meec import Problem  # generating data does not need the library

        if self.posed:
            return from_arrays(self.posed)
        first = self.solution if self.times is None else self.solution[0]
        initial = first if self.times is not None and first.ndim == 1 else None
        fixed = self.fixed if self.fixed.ndim == first.ndim else self.fixed[:, None]
        return Problem(
            self.points,
            boundary=self.boundary,
            fixed=self.fixed,
            values=np.where(fixed, first, np.nan) if initial is None else initial,
            params=self.params,
            source=self.source,
            flux=self.flux,
            volume=self.volume,
            geometry=self.geometry,
            times=self.times,
            initial=initial,
        )
