"""What was seen of one field in one run, as rows of a least-squares problem. Each is weighted by its noise."""

from __future__ import annotations

from functools import cached_property

import numpy as np
import scipy.sparse as sp

from meec.learn.data.fixed_values import varying
from meec.learn.data.patches import centres, patches
from meec.learn.data.seen import Seen
from meec.linalg.solver import rigid_motions
from meec.spaces.space import Conditions
from meec.xp import to_numpy

MOST = 3000  # rows for a component. Denser data are averaged in patches: fewer are quicker, and blur more.
MOMENTS = 24  # of a record in time, at which its reactions are read
CLEAN = 0.003  # of a field's deviation: what stands for a standard deviation where there is no noise
ADRIFT = 10.0  # deviations of the field, by which the supports of a specimen that is adrift are free to move
ZOOM = 1e-3  # the false strain that a motion along a camera's axis may bring


class Rows:
    def __init__(self, seen: Seen) -> None:
        self.seen, (steps, _, components) = seen, seen.values.shape
        self.levels = np.full(components, CLEAN * seen.deviation) if seen.levels is None else seen.levels
        self.variation = float(seen.used.sum(axis=(0, 1)) @ (seen.deviation / self.levels) ** 2)  # its square
        self.places: list[np.ndarray] = []  # of each component's rows
        readings = []
        for component, used in enumerate(np.moveaxis(seen.used, 2, 0)):
            if used.any():
                gather = patches(places := _spread_out(seen)[used], MOST)
                entries = sp.eye_array(seen.values.size, format="csr")[
                    np.flatnonzero(used) * components + component
                ]
                readings.append(gather @ entries / self.levels[component])
                self.places.append(centres(gather, places))
        self.reading = sp.vstack(readings, "csr")  # (R, T M F)
        rows = np.flatnonzero(~np.isnan(seen.totals).all(axis=1) & (np.arange(steps) >= (steps > 1)))
        self.moments = rows[
            np.unique(np.linspace(0, len(rows) - 1, min(len(rows), MOMENTS)).round().astype(int))
        ]
        self.weighed = ~np.isnan(seen.totals[self.moments])  # (moments, Q)
        self.totals = seen.totals[self.moments][self.weighed]

    def __len__(self) -> int:
        return self.reading.shape[0]

    def of(self, values: np.ndarray) -> np.ndarray:
        """From (T, M, F) values with gaps."""
        return self.reading @ np.where(self.seen.used, values, 0.0).ravel()

    def summing(self, case: Conditions) -> np.ndarray:
        """(Q, n F) from the balance at the nodes to the measured reactions."""
        space, sums = case.space, np.zeros((len(self.seen.masks), *case.held.shape))
        for weights, mask in zip(sums, self.seen.masks, strict=True):
            merged = np.zeros(mask.shape)
            np.maximum.at(merged, space.originals, mask)
            weights[:] = space.summing(self.seen.problem, merged)
        return (sums * case.fixed).reshape(len(sums), case.held.size)

    # What else was measured is fitted too, as modes. Each moves by about its noise, so the first order serves.

    def fixed_modes(self, case: Conditions, zoomed: bool) -> np.ndarray:
        """(n, F, K) of the fixed values, each of one standard deviation. That of a camera's zoom comes last."""
        seen, held = self.seen, self.seen.problem.held
        modes = [np.zeros((*held.shape, 0))]
        modes += [] if seen.slack is None else [seen.slack.modes.toarray().reshape(*held.shape, -1)]
        nodes = case.space.points[: len(held)]
        modes += [ADRIFT * seen.deviation * rigid_motions(nodes, held.shape[1])] if seen.adrift else []
        modes += [-self.zoom(nodes)[..., None] * varying(seen)[..., None]] if zoomed else []
        every = np.concatenate(modes, axis=2)
        return (
            to_numpy(case.space.lift(case.space.array(every))) * case.fixed[:, :, None]
            if every.size
            else np.zeros((*case.held.shape, 0))
        )

    def zoom(self, points: np.ndarray) -> np.ndarray:
        return ZOOM * (points - self.seen.points.mean(axis=0))

    @cached_property
    def centre(self) -> np.ndarray:
        """Of the first modes. The others have theirs at zero."""
        return np.zeros(0) if self.seen.slack is None else self.seen.slack.centre

    @property
    def firmness(self) -> float:
        """What one standard deviation of a mode counts as."""
        return 1.0 if self.seen.levels is None else self.seen.redundancy**0.5


def _spread_out(seen: Seen) -> np.ndarray:
    """(T, M, D) with the positions and the times each spanning one."""
    steps, count, _ = seen.values.shape
    points = np.broadcast_to(
        seen.points / (np.ptp(seen.points, axis=0).max() or 1.0), (steps, *seen.points.shape)
    )
    return np.dstack([points, np.broadcast_to(np.arange(steps)[:, None, None] / steps, (steps, count, 1))])
