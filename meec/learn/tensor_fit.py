"""From examples to a tensor-basis law, with its verdict."""

from __future__ import annotations

import logging
from dataclasses import dataclass, replace

import numpy as np

from meec.errors import MeecWarning, SolveError
from meec.laws.readable import Readable
from meec.learn import verdict
from meec.learn.least_squares import Objective, Trial
from meec.learn.levenberg import levenberg_marquardt
from meec.learn.selection import Search
from meec.loads import Pressure
from meec.models.examples import Examples
from meec.models.meec_tensor import MeecTensor
from meec.models.trust import COARSE
from meec.solve.conditions import require_anchors

SEARCHED = 8  # examples that choose the law's terms; all of them set its weights
NEEDED = 0.2  # the most of an admissible law's misfit that one which is not may leave
PRICE = 1.5  # of a weight, as a factor on the misfit, between two readings of the examples


@dataclass(frozen=True, eq=False)
class Found:
    search: Search  # on all the examples
    best: Trial

    @property
    def examples(self) -> Examples:
        return self.search.objective.examples

    @property
    def cost(self) -> float:
        return self.best.misfit * PRICE ** (len(self.best.free) + _follows(self.examples))


def fit_tensor(examples: Examples, solves: int | None) -> tuple[MeecTensor, list[MeecWarning]]:
    for case in examples.cases:
        require_anchors(case, turning=True)
    readings = _readings(examples)
    found, noise = _nearest(readings, solves)
    usual = verdict.limit(noise)
    omission = verdict.omitted(
        [found.examples, *(own for own in readings if own is not found.examples)],
        found.best,
        found.search.noise,
    )
    if omission is None and examples.signature.rank and found.best.misfit > usual:
        loose = _search(found.examples, solves, admissible=False)
        if loose.best.misfit <= min(usual, NEEDED * found.best.misfit):
            found = loose
    examples, best = found.examples, found.best
    doubts = [omission] if omission else [verdict.unexplained(best.misfit, usual)] * (best.misfit > usual)
    doubts += verdict.doubts(found.search, best, found.search.estimated)

    model = MeecTensor(examples.signature, examples.scales, examples.method, best.law)
    model.misfit, model.history, model.ranges = best.misfit, found.search.history, examples.ranges(model)
    model.geometry, model.spreads = examples.geometry, _standard_errors(examples, best)
    return model, doubts


def _readings(examples: Examples) -> list[Examples]:
    """The ways in which another solver may have posed the examples: on first-order cells as they are, or to a
    higher order; and with a pressure that stays put, or that follows the surface."""
    readings = [examples]
    if any(case.space.raised for case in examples.cases):
        readings.insert(0, replace(examples, raising=False).posed(examples.problems))
    pressed = any(
        isinstance(load, Pressure) and not load.follows for p in examples.problems for load in p.loads
    )
    if pressed and not any(examples.complexes):
        following = [
            replace(
                p,
                loads=[
                    replace(load, follows=True) if isinstance(load, Pressure) else load for load in p.loads
                ],
            )
            for p in examples.problems
        ]
        readings += [own.posed(following) for own in readings]
    return readings


def _nearest(readings: list[Examples], solves: int | None) -> tuple[Found, float]:
    """The readings in order of the plainest law's misfit, until one explains the data.

    With it comes the largest discretisation error of any, since the data's own solver may have erred as much.
    """

    def plain(examples: Examples) -> float:
        return Search(Objective(examples.subset([0]))).start().misfit

    misfits = [plain(examples) for examples in readings] if len(readings) > 1 else [0.0]
    # The stated pressure is preferred unless the data clearly say otherwise.
    order = np.argsort(
        [misfit * PRICE ** _follows(own) for misfit, own in zip(misfits, readings, strict=True)],
        kind="stable",
    )
    found = _search(readings[order[0]], solves)
    noise = found.search.noise
    for index in order[1:]:
        simple = len(found.best.free) <= 1 + found.examples.signature.rank
        # What is far off in one reading is so in all, unless the plainest law already tells them apart.
        if (simple and found.best.misfit <= verdict.DIGITS) or found.best.misfit > 2 * COARSE:
            break
        other = _search(readings[index], solves)
        found, noise = min(found, other, key=lambda each: each.cost), max(noise, other.search.noise)
    if _follows(found.examples) > _follows(readings[0]):
        logging.getLogger("meec").info(
            "the data fit a pressure that turns with the surface as it moves, so the law was fitted under that. "
            "A prediction's pressure stays on the undeformed part."
        )
    return found, noise


def _follows(examples: Examples) -> bool:
    return any(isinstance(load, Pressure) and load.follows for p in examples.problems for load in p.loads)


def _search(examples: Examples, solves: int | None, admissible: bool = True) -> Found:
    count = len(examples.cases)
    chosen = np.linspace(0, count - 1, min(count, SEARCHED)).round().astype(int).tolist()
    search = Search(Objective(examples.subset(chosen)), solves, admissible)
    best = search.run()
    if count > SEARCHED:
        whole, searched = Search(Objective(examples), solves, admissible), best.misfit
        try:
            trial = whole.objective.trial(best.law, best.free)
            best = levenberg_marquardt(whole.objective, trial, history=search.history)
            surprised = best.misfit > 2 * max(searched, search.noise)
        except SolveError:
            surprised = True
        if surprised:  # the other examples show something that the first did not
            best = whole.run()
        else:
            whole.noise, whole.estimated, whole.history = search.noise, search.estimated, search.history
        search = whole
    # On points a solid errs at its singular corners, unlike the estimate.
    return Found(search, search.unbiased(best) if search.on_cells or not examples.signature.rank else best)


def _standard_errors(examples: Examples, best: Trial) -> dict[str, float]:
    """Of each constant, were the residual white noise. A residual of the model's own is smooth, and leaves more."""
    count = best.slopes.shape[1]
    if any(best.law[weight].ndim for weight in best.free):  # a network's weights trade off freely
        return {}

    def constants(step: np.ndarray) -> dict[str, float]:
        return Readable(best.stepped(step), examples.signature, examples.scales).constants()

    plain, normal = constants(np.zeros(count)), best.slopes.T @ best.slopes + 1e-14 * np.eye(count)
    moved = [constants(1e-6 * unit) for unit in np.eye(count)]
    slopes = np.array(
        [[(own.get(name, np.nan) - x) / 1e-6 for own in moved] for name, x in plain.items()]
    ).reshape(len(plain), count)
    variance = best.misfit**2 / max(len(best.residual) - count, 1)
    errors = np.sqrt(variance * np.abs((slopes * np.linalg.solve(normal, slopes.T).T).sum(axis=1)))
    return {name: float(error) for name, error in zip(plain, errors, strict=True) if np.isfinite(error)}
