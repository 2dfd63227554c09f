"""Starts for anisotropy that no parameter describes: directions of the material's own, found from the data.

A fit of directions has many false minima, and a fit of a general constant tensor has none to speak of. So that is
fitted first. Near it the score is known to first order for every tensor, which shows the best axes or fibres.

The general tensor C = R R^T moves to R exp(S) R^T. So it stays positive, and soft modes weigh as much as stiff.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from functools import cache
from itertools import combinations_with_replacement

import numpy as np
from scipy.linalg import expm, qr

from meec.laws.directions import is_direction
from meec.laws.weights import BULK, ISOTROPIC, MODULUS, Role, Slot, Weight, Weights, direction
from meec.learn.score.evidence import Quadratic, Score
from meec.learn.score.hypothesis import Hypothesis
from meec.learn.score.levenberg import levenberg_marquardt
from meec.learn.score.objective import Objective
from meec.learn.score.priors import NEAR, UNCOMMON
from meec.learn.score.trial import Slopes, Trial
from meec.learn.search.directions import grain_terms, seeds
from meec.learn.search.symmetries import symmetries, tensors
from meec.solve.path import Path

TENSOR, CHANGE = (Weight(Slot("general", name), Role.CONSTANT) for name in "CS")


class General:
    """An objective for laws whose field has a general TENSOR, and its CHANGE, in place of all directions."""

    def __init__(self, objective: Objective, field: str) -> None:
        self.objective, self.field, data = objective, field, objective.data
        self.rank, self.d = data.fields[field], data.signature.dimension
        self.gain, self.bulk = (Weight(slot, Role.CONSTANT, (), field) for slot in (MODULUS, BULK))
        self.modes = self.d * (self.d + 1) // 2 if self.rank else self.d
        self.units = _symmetric_units(self.modes)

    def starts(self, score: Score, best: Trial) -> tuple[list[tuple[float, Hypothesis]], Trial]:
        """The nearest law of each symmetry, with the score that it promises; and the general one's trial."""
        hypothesis = best.hypothesis
        directed = [weight for weight in hypothesis.weights if _directed(weight)]
        foreign = any(w.inputs or (w.field != self.field and w.role is not Role.DIRECTION) for w in directed)
        if foreign or ISOTROPIC.on(self.field) in hypothesis.weights:
            return [], best
        general = hypothesis.without(directed).joined(
            {TENSOR: self._tensor(hypothesis.weights), CHANGE: np.zeros(len(self.units))}
        )
        general = replace(
            general, held=general.held | ({TENSOR, self.gain, self.bulk} & general.weights.keys())
        )
        inner, outer = self._inner(general)
        wide = self._charted(self.objective.sloped(best, inner), outer)
        model, plain = Quadratic(score, wide), Quadratic(score, best).here()
        gain = plain.posterior[0] - model.minima(np.array([outer.free])).posterior[0]
        if gain < NEAR and not any(map(on_axes, directed)):
            return [], best
        wide = levenberg_marquardt(self, score, wide, score(best) + 2 * UNCOMMON * len(self.units), grace=3)
        return self._nearest(score, wide, hypothesis), wide

    def trial(
        self, hypothesis: Hypothesis, guesses: Sequence[Path] | None = None, like: Slopes | None = None
    ) -> Trial:
        inner, outer = self._inner(hypothesis)
        return self._charted(self.objective.trial(inner, guesses), outer)

    def sloped(self, trial: Trial) -> Trial:
        return trial

    def _inner(self, hypothesis: Hypothesis) -> tuple[Hypothesis, Hypothesis]:
        """As terms of fixed directions; and as it is, with its change taken into its tensor."""
        root, change = self._root(hypothesis.weights[TENSOR]), hypothesis.weights[CHANGE]
        tensor = (root @ expm(np.tensordot(change, self.units, 1)) @ root.T).ravel()
        weights = hypothesis.weights | {TENSOR: tensor, CHANGE: 0 * change}
        if self.rank:  # the complex takes the modulus along its edges, which no mode may fall far below
            weights[self.gain] = np.log([np.square(self._root(tensor)).sum(axis=0).min() / 2])
        outer = replace(hypothesis, weights=weights)
        angles, slots, inverse = _probes(self.rank, self.d)
        sizes = inverse @ (tensor - self._tensor(weights)) / np.exp(weights[self.gain])
        probes = {
            Weight(slot, Role.CONSTANT, (), self.field): size
            for slot, size in zip(slots, sizes[:, None], strict=True)
        }
        inner = outer.without([TENSOR, CHANGE]).joined(angles | probes)
        return replace(inner, held=inner.held | angles.keys()), outer

    def _charted(self, trial: Trial, outer: Hypothesis) -> Trial:
        inner, inverse = trial.hypothesis, _probes(self.rank, self.d)[2]
        shared = [weight for weight in outer.weights if weight in inner.weights]
        chart = np.zeros((len(inner.numbers), len(outer.numbers)))
        chart[inner.columns(shared), outer.columns(shared)] = 1
        chart[-len(inverse) :, outer.columns([CHANGE])] = (
            inverse @ self._chart(outer.weights[TENSOR]) / np.exp(outer.weights[self.gain])
        )
        rows, forces, fields = trial.slopes.rows, trial.slopes.forces, trial.slopes.fields
        slopes = Slopes(
            rows @ chart,
            forces @ chart,
            [None if x is None else x @ chart for x in fields],
            trial.slopes.modes,
        )
        return replace(trial, hypothesis=outer, slopes=slopes)

    def _nearest(self, score: Score, wide: Trial, before: Hypothesis) -> list[tuple[float, Hypothesis]]:
        hypothesis, model = wide.hypothesis, Quadratic(score, wide)
        tensor, minimum = hypothesis.weights[TENSOR], model.minima(np.array([hypothesis.free]))
        changed, chart = np.isin(hypothesis.free, hypothesis.places[CHANGE]), self._chart(tensor)
        root = np.linalg.cholesky(
            np.linalg.inv(np.linalg.inv(minimum.curvature[0])[np.ix_(changed, changed)])
        ).T
        scaled = self.gain not in before.held
        # Else any multiple would fit.
        size = np.trace(self.units, axis1=1, axis2=2) * np.abs(root).max() * (not scaled)
        rows = np.r_[root, [size]] @ np.linalg.pinv(chart)
        target = rows @ (tensor + chart @ minimum.steps[0, changed].clip(-0.3, 0.3))
        rest = replace(
            hypothesis.without([TENSOR, CHANGE]), held=before.held.intersection(hypothesis.weights)
        )
        gauge, starts = {} if scaled else {self.gain: before.weights[self.gain]}, []
        for symmetry in symmetries(self.rank, self.d, self.objective.data.dimension):
            if (nearest := symmetry.nearest(rows, target)) is not None:
                own = {w if w.role is Role.DIRECTION else w.on(self.field): x for w, x in nearest[1].items()}
                start = replace(rest, weights=rest.weights | own | gauge)
                missed = score.worth * np.log1p(np.sum((rows @ nearest[0] - target) ** 2) / score.worth)
                cost = score.priors.cost(start) + UNCOMMON * len(start.free)
                starts.append((minimum.posterior[0] + missed + cost, start))
        return sorted(starts, key=lambda pair: pair[0])

    def _tensor(self, weights: Weights) -> np.ndarray:
        """Of a law's constant terms, flattened."""
        sizes = {w.term: x[0] for w, x in weights.items() if w.role is Role.CONSTANT and _directed(w)}
        sizes |= {MODULUS: 1.0} | ({BULK: np.exp(weights[self.bulk][0])} if self.rank else {})
        angles = {w: x[None] for w, x in weights.items() if w.role is Role.DIRECTION}
        return np.exp(weights[self.gain]) * (
            tensors(list(sizes), angles, self.rank, self.d)[0] @ list(sizes.values())
        )

    def _root(self, tensor: np.ndarray) -> np.ndarray:
        """R, with a column for each mode of strain, or each axis."""
        values, vectors = np.linalg.eigh(tensor.reshape(self.d ** (1 + self.rank), -1))
        return (vectors * np.sqrt(np.maximum(values, 1e-9 * values[-1])))[:, -self.modes :]

    def _chart(self, tensor: np.ndarray) -> np.ndarray:
        """The tensor's slope by each entry of S."""
        root = self._root(tensor)
        return (root @ self.units @ root.T).reshape(len(self.units), -1).T


def on_axes(weight: Weight) -> bool:
    """Whether it is an entry of a tensor in the part's own axes, which a direction would say better."""
    return weight.term.basis == "grain"


def _directed(weight: Weight) -> bool:
    return weight.role is Role.DIRECTION or is_direction(weight.term.of) or on_axes(weight)


def _symmetric_units(size: int) -> np.ndarray:
    pairs = list(combinations_with_replacement(range(size), 2))
    units = np.zeros((len(pairs), size, size))
    for unit, (i, j) in zip(units, pairs, strict=True):
        unit[i, j] = unit[j, i] = 1.0 if i == j else 0.5**0.5
    return units


@cache
def _probes(rank: int, d: int) -> tuple[Weights, list[Slot], np.ndarray]:
    """Fixed directions, terms of theirs that span all tensors, and the map from a tensor to those terms' sizes."""
    angles = {direction(f"<{k}>"): seed for k, seed in enumerate(seeds(d))}
    slots = [slot for weight in angles for slot in grain_terms(rank, weight.term.of)]
    basis = tensors(slots, {weight: seed[None] for weight, seed in angles.items()}, rank, d)[0]
    _, triangle, order = qr(basis, mode="economic", pivoting=True)
    kept = order[: np.sum(np.abs(triangle.diagonal()) > 1e-8)]
    used = {direction(slots[k].of): angles[direction(slots[k].of)] for k in kept}
    return used, [slots[k] for k in kept], np.linalg.pinv(basis[:, kept])
