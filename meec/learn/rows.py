"""One example's data as rows of a least-squares problem, each weighted by its noise."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import scipy.sparse as sp
import torch

from meec.laws.scales import Scales
from meec.learn.patches import centres, patches
from meec.linalg.solver import rigid_motions
from meec.models.record import Record
from meec.spaces.space import Conditions

MOST = (
    6000  # rows for a component. Denser data are averaged in patches: fewer rows are quicker, and blur more.
)
ADRIFT = 3.0  # amplitudes of the field, by which the supports of a specimen that is adrift are free to move
CLEAN = 0.002  # the misfit that stands for a standard deviation where there is no noise


@dataclass(frozen=True, eq=False)
class Rows:
    """`reading @ field - target`, then `summing @ balance - totals`, then `firmness` times the slack's z."""

    reading: sp.csr_array  # (R, n F)
    target: np.ndarray  # (R,)
    points: np.ndarray  # (R, d)
    components: np.ndarray  # (R,)
    units: np.ndarray  # (R,) what one of a row is in the field's unit
    variation: float  # the norm of the target about its mean
    summing: np.ndarray  # (Q, n F)
    totals: np.ndarray  # (Q,)
    gain: float  # from a reaction to its row
    modes: np.ndarray  # (n F, K) of the slack, in the law's units
    centre: np.ndarray  # (K,)
    firmness: float

    @classmethod
    def of(cls, record: Record, case: Conditions, scales: Scales) -> Rows:
        probes, used, count = record.probes(case.space), record.used, case.held.shape[1]
        varying = record.deformation(record.points, np.where(used, record.values, np.nan))
        readings, pieces, squares = [], [], np.zeros(count)
        for component, own in enumerate(used.T):
            exact = record.nodal and record.levels is None
            gather = patches(record.points[own], own.sum() if exact else MOST)
            readings.append(sp.kron(gather @ probes[own], np.eye(count)[[component]], "csr"))
            target = gather @ (record.values[own, component] - scales.offset) / scales.amplitude
            pieces.append((target, centres(gather, record.points[own]), np.full(len(target), component)))
            squares[component] = own.sum() * np.var(varying[own, component]) if own.any() else 0.0
        if not record.complete:  # a few sensors may all read much the same
            squares = np.maximum(squares, used.sum(axis=0) * record.guess().var(axis=0) * (used.sum() < 20))
        levels = np.full(count, squares.sum() ** 0.5) if record.levels is None else record.levels
        target, points, components = (np.concatenate(each) for each in zip(*pieces, strict=True))
        weights = scales.amplitude / levels[components]
        firmness = CLEAN if record.levels is None else record.redundancy**0.5
        size = np.abs(record.totals).max(initial=0) or np.inf
        weight = firmness / (case.space.accuracy.reactions * size)
        modes = _modes(record, case) / scales.amplitude
        centre = record.slack.centre if record.slack else np.zeros(0)
        if record.adrift:
            motions = rigid_motions(case.space.points, count) * case.fixed[:, :, None]
            modes = np.c_[modes, ADRIFT * motions.reshape(len(modes), -1)]
        return cls(
            sp.diags_array(weights) @ sp.vstack(readings, "csr"),
            weights * target,
            points,
            components,
            levels[components],
            float(np.sum(squares / levels**2) ** 0.5),
            weight * scales.load * summing(record, case),
            weight * record.totals,
            weight,
            modes,
            np.r_[centre, np.zeros(modes.shape[1] - len(centre))],
            firmness,
        )

    @property
    def sizes(self) -> tuple[int, int, int]:
        return len(self.target), len(self.totals), len(self.centre)


def summing(record: Record, case: Conditions) -> np.ndarray:
    """(Q, n F) from the balance at the nodes to the measured reactions."""
    space, sums = case.space, np.zeros((len(record.totals), *case.held.shape))
    for own, mask in zip(sums, record.masks, strict=True):
        merged = np.zeros(mask.shape)
        np.maximum.at(merged, space.originals.numpy(), mask)
        own[:] = space.summing(record.problem, merged)
    return (sums * case.fixed).reshape(len(sums), case.held.size)


def _modes(record: Record, case: Conditions) -> np.ndarray:
    if record.slack is None:
        return np.zeros((case.held.size, 0))
    modes = record.slack.modes.toarray().reshape(*record.problem.held.shape, -1)
    lifted = case.space.lift(torch.from_numpy(modes)).numpy()
    return (lifted * case.fixed[:, :, None]).reshape(case.held.size, -1)
