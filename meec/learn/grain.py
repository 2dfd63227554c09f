"""Anisotropy that no parameter describes: directions of the material's own, found from the data.

A fit of directions has many false minima, and a fit of a general constant tensor has none to speak of. So that is
fitted first. Near it the misfit is known to first order for every tensor, which shows the best axes or fibres.

The general tensor C = R R^T moves to R exp(S) R^T. So it stays positive, and soft modes weigh as much as stiff.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from functools import cache
from itertools import combinations_with_replacement

import numpy as np
from scipy.linalg import expm, qr

from meec.errors import SolveError
from meec.laws.directions import is_direction
from meec.laws.weights import BULK, ISOTROPIC, MODULUS, Role, Slot, Weight, Weights, direction
from meec.learn import directions
from meec.learn.least_squares import Objective, Trial
from meec.learn.levenberg import levenberg_marquardt
from meec.learn.moves import grain_terms
from meec.learn.symmetries import symmetries, tensors

GAIN, SWELLING = Weight(MODULUS, Role.CONSTANT), Weight(BULK, Role.CONSTANT)
TENSOR, CHANGE = (Weight(Slot("general", name), Role.CONSTANT) for name in "CS")
STEPS = 20
FAINT = 0.02  # of the modulus
NEAR = 1e-3  # the least misfit that a unit of S costs: it holds what the data do not show


class General:
    """An objective for laws that hold a general TENSOR, and its CHANGE, in place of all directions."""

    def __init__(self, objective: Objective) -> None:
        self.objective, signature = objective, objective.examples.signature
        self.rank, self.d = signature.rank, signature.dimension
        self.modes = self.d * (self.d + 1) // 2 if self.rank else self.d
        self.units = _symmetric_units(self.modes)

    def fitted(self, best: Trial, least: float, rival: float) -> Trial | None:
        """If it promises to take at `least` so much off the squared misfit. It ends early if it trails a `rival`."""
        if ISOTROPIC in best.law or any(w.inputs and _directed(w) for w in best.law):
            return None
        law = {GAIN: np.zeros(())} | {w: x for w, x in best.law.items() if not _directed(w)}
        law |= {TENSOR: self._tensor(best.law), CHANGE: np.zeros(len(self.units))}
        free = [w for w in best.free if w in law and w not in (GAIN, SWELLING)]
        try:
            wide = self.trial(law, [*free, CHANGE], best.fields)
        except SolveError:
            return None
        left = wide.residual - wide.slopes @ wide.explaining(wide.slopes, wide.residual)
        promising = wide.misfit**2 - left @ left >= least
        return levenberg_marquardt(self, wide, STEPS, rival=rival) if promising else None

    def trial(
        self, law: Weights, free: Sequence[Weight], guesses: Sequence[np.ndarray] | None = None
    ) -> Trial:
        root = self._root(law[TENSOR])
        tensor = (root @ expm(np.tensordot(law[CHANGE], self.units, 1)) @ root.T).ravel()
        own = {w: x for w, x in law.items() if w not in (TENSOR, CHANGE)}
        if self.rank:  # the complex takes the modulus along its edges, which no mode may fall far below
            own[GAIN] = np.log(np.square(self._root(tensor)).sum(axis=0).min() / 2)
        angles, sizes, inverse = _probes(self.rank, self.d)
        inverse = inverse / np.exp(own[GAIN])
        probed = dict(zip(sizes, map(np.asarray, inverse @ (tensor - self._tensor(own))), strict=True))
        trial = self.objective.trial(own | angles | probed, [*free[:-1], *sizes], guesses)
        chart = inverse @ self._chart(tensor)

        def charted(slopes: np.ndarray) -> np.ndarray:
            return np.concatenate([slopes[..., : -len(sizes)], slopes[..., -len(sizes) :] @ chart], axis=-1)

        return replace(
            trial,
            law=own | {TENSOR: tensor, CHANGE: 0 * law[CHANGE]},
            free=tuple(free),
            slopes=charted(trial.slopes),
            responses=list(map(charted, trial.responses)),
        )

    def grains(self, wide: Trial) -> list[tuple[float, Weights]]:
        """The law of each symmetry that comes nearest to a fitted one, with the misfit that it promises."""
        examples, tensor, count = self.objective.examples, wide.law[TENSOR], len(self.units)
        others, table = wide.slopes[:, :-count], np.c_[wide.slopes[:, -count:], wide.residual]
        table = np.asarray(np.linalg.qr(table - others @ wide.explaining(others, table), mode="r"))
        changes, scaled = np.linalg.pinv(self._chart(tensor)), examples.scales.conductance is not None
        holding = max(NEAR, wide.stake**0.5 / 3) * np.eye(count)
        size = np.trace(self.units, axis1=1, axis2=2) * (not scaled)  # without a load, any multiple would fit
        rows = np.r_[table[:, :-1], holding, [size]] @ changes
        target = rows @ tensor - np.pad(table[:, -1], (0, len(rows) - len(table)))
        rest, found = {w: x for w, x in wide.law.items() if w not in (TENSOR, CHANGE)}, []
        for symmetry in symmetries(self.rank, self.d, examples.problems[0].dimension, examples.noisy):
            if (nearest := symmetry.nearest(rows, target)) is not None:
                promise = float(np.linalg.norm((rows @ nearest[0] - target)[: len(table)]))
                found.append((promise, {w: x for w, x in (rest | nearest[1]).items() if scaled or w != GAIN}))
        return found

    def _tensor(self, law: Weights) -> np.ndarray:
        """Of a law's constant terms, flattened."""
        sizes = {w.term: x for w, x in law.items() if w.role is Role.CONSTANT and _directed(w)}
        sizes |= {MODULUS: np.ones(())} | ({BULK: np.exp(law[SWELLING])} if self.rank else {})
        angles = {w: x[None] for w, x in law.items() if w.role is Role.DIRECTION}
        basis = tensors(list(sizes), angles, self.rank, self.d)[0]
        return np.exp(law.get(GAIN, 0.0)) * basis @ list(sizes.values())

    def _root(self, tensor: np.ndarray) -> np.ndarray:
        """R, with a column for each mode of strain, or each axis."""
        values, vectors = np.linalg.eigh(tensor.reshape(self.d ** (1 + self.rank), -1))
        return (vectors * np.sqrt(np.maximum(values, 1e-9 * values[-1])))[:, -self.modes :]

    def _chart(self, tensor: np.ndarray) -> np.ndarray:
        """The tensor's slope by each entry of S."""
        root = self._root(tensor)
        return (root @ self.units @ root.T).reshape(len(self.units), -1).T


def faint(law: Weights) -> bool:
    """Whether its directions change so little that a mesh's own, or a rim's facets, may be behind them."""
    return all(abs(x) < FAINT for w, x in law.items() if w.role is Role.CONSTANT and _directed(w))


def _directed(weight: Weight) -> bool:
    return weight.role is Role.DIRECTION or is_direction(weight.term.of)


def _symmetric_units(size: int) -> np.ndarray:
    pairs = list(combinations_with_replacement(range(size), 2))
    units = np.zeros((len(pairs), size, size))
    for unit, (i, j) in zip(units, pairs, strict=True):
        unit[i, j] = unit[j, i] = 1.0 if i == j else 0.5**0.5
    return units


@cache
def _probes(rank: int, d: int) -> tuple[Weights, list[Weight], np.ndarray]:
    """Fixed directions, the sizes of terms of theirs that span all tensors, and the map from a tensor to those."""
    seeds = {direction(f"<{k}>"): seed for k, seed in enumerate(directions.seeds(d))}
    terms = [term for weight in seeds for term in grain_terms(rank, weight.term.of)]
    basis = tensors(terms, {weight: seed[None] for weight, seed in seeds.items()}, rank, d)[0]
    _, triangle, order = qr(basis, mode="economic", pivoting=True)
    kept = order[: np.sum(np.abs(triangle.diagonal()) > 1e-8)]
    angles = {direction(terms[k].of): seeds[direction(terms[k].of)] for k in kept}
    return angles, [Weight(terms[k], Role.CONSTANT) for k in kept], np.linalg.pinv(basis[:, kept])
