"""Anisotropy that no parameter describes: directions of the material's own, found from the data.

A term's tensor is a combination of at most 21 others. So one solve gives the effect of every term in every
direction, to first order, and only the most promising are fitted.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
import torch
from scipy.linalg import qr

from meec.errors import SolveError
from meec.laws import directions
from meec.laws.basis import BASES
from meec.laws.catalogue import grain_terms
from meec.laws.directions import FIRST, SECOND, THIRD, TWIST, direction
from meec.laws.inputs import Local
from meec.laws.scales import Scales
from meec.laws.weights import Law, Role, Weight
from meec.learn.least_squares import Objective, Trial

SCANNED = {2: 36, 3: 150}  # directions
TWISTS, TRIED = 12, 2
APART = 0.9  # the cosine beyond which two directions start the same fit


def grained(objective: Objective, best: Trial, least: float) -> Iterator[Law]:
    """What to add to a law, most promising first. Each promises to take at `least` so much off the squared misfit."""
    examples = objective.examples
    rank, d, shown = examples.signature.rank, examples.signature.dimension, examples.problems[0].dimension
    if not (moves := list(_moves(best.law, rank, shown))):
        return
    probes: Law = {}
    for k, seed in enumerate(directions.seeds(shown)):
        probes |= {direction(f"<{k}>"): seed} | _terms(rank, f"<{k}>")
    tensors = _tensors(probes, rank, d)
    _, triangle, order = qr(np.array(list(tensors.values())).T, mode="economic", pivoting=True)
    kept = [list(tensors)[k] for k in order[: np.sum(np.abs(triangle.diagonal()) > 1e-8)]]
    spanning = {w: probes[w] for own in kept for w in (direction(own.term.of), own)}
    try:
        wide = objective.trial(best.law | spanning, [*best.free, *kept], best.fields)
    except SolveError:
        return
    factor = np.asarray(np.linalg.qr(np.c_[wide.slopes, wide.residual], mode="r"))
    own, columns = factor[:, wide.columns(best.free)], factor[:, wide.columns(kept)]
    inverse, promises, fibres = np.linalg.pinv(np.array([tensors[w] for w in kept]).T), [], []
    for move in moves:
        added = [x for w, x in _tensors(best.law | move, rank, d).items() if w in move]
        table = np.c_[own, columns @ inverse @ np.array(added).T]
        fibres.append(table[:, own.shape[1]])
        step = -wide.explaining(table, factor[:, -1])
        gain = wide.misfit**2 - np.sum((factor[:, -1] + table @ step) ** 2)
        # In the plane, an axis and the one across it say the same. The better conductor is the one named.
        promises.append(0.0 if shown == 2 and not rank and step[own.shape[1]] < 0 else gain)
    if rank and direction(FIRST) not in best.law:
        gain, first, second = _pair(own, np.array(fibres).T, factor[:, -1])
        if gain >= max(least, *promises):
            seeds = (moves[k][direction(FIRST)] for k in (first, second))
            axes = {direction(name): seed for name, seed in zip((FIRST, SECOND), seeds, strict=True)}
            yield axes | _terms(rank, FIRST, 1) | _terms(rank, SECOND, 1)
    tried: list[np.ndarray] = []
    for index in np.argsort(promises)[::-1]:
        if promises[index] < least or len(tried) == TRIED:
            break
        axis = list(directions.directions_of(best.law | moves[index]).values())[direction(FIRST) in best.law]
        if all(abs(axis @ other) < APART for other in tried):
            tried.append(axis)
            yield moves[index]


def _pair(own: np.ndarray, fibres: np.ndarray, residual: np.ndarray) -> tuple[float, int, int]:
    """The two columns of `fibres` that, both stiffening, take most off the residual beside those of `own`."""
    table = np.c_[fibres, residual]
    table = table - own @ np.linalg.lstsq(own, table, rcond=1e-8)[0]
    products = table.T @ table
    squares, shared, pulls = products.diagonal()[:-1], products[:-1, :-1], -products[:-1, -1]
    sizes = (pulls[:, None] * squares - shared * pulls) / (
        1.001 * np.outer(squares, squares) - shared**2 + 1e-300
    )
    gains = np.where((sizes > 0) & (sizes.T > 0), sizes * pulls[:, None] + sizes.T * pulls, -np.inf)
    first, second = np.unravel_index(gains.argmax(), gains.shape)
    return float(gains.max() + residual @ residual - products[-1, -1]), int(first), int(second)


def _terms(rank: int, name: str, count: int | None = None) -> Law:
    return {Weight(term, Role.CONSTANT): np.zeros(()) for term in grain_terms(rank, name)[:count]}


def _moves(law: Law, rank: int, shown: int) -> Iterator[Law]:
    """A first axis; or a second one at a right angle to it, or for a solid a second fibre anywhere."""
    seeds = directions.seeds(shown, SCANNED[shown])
    if direction(FIRST) not in law:
        yield from ({direction(FIRST): seed} | _terms(rank, FIRST) for seed in seeds)
    elif not law.keys() & {TWIST, direction(SECOND)}:
        for twist in np.arange(TWISTS * (shown == 3)) * np.pi / TWISTS:
            yield {TWIST: np.array([twist])} | _terms(rank, SECOND) | _terms(rank, THIRD, rank)
        yield from ({direction(SECOND): seed} | _terms(rank, SECOND, 1) for seed in seeds * rank)


def _tensors(law: Law, rank: int, d: int) -> dict[Weight, np.ndarray]:
    """Each directed term's flux under every unit gradient, flattened."""
    units = torch.eye(d ** (1 + rank), dtype=torch.float64).reshape(-1, d**rank, d)
    local = Local(units[:, :, 0], units, {}, Scales())
    local.directions = directions.vectors(
        {w: torch.tensor(x)[None] for w, x in law.items() if w.role is Role.DIRECTION}
    )
    return {
        w: BASES[w.term.basis].term(local, local.param(w.term.of)).numpy().ravel()
        for w in law
        if w.role is Role.CONSTANT and w.term.of in local.directions
    }
