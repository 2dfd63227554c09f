"""From examples to a tensor-basis law, with its verdict."""

from __future__ import annotations

import logging
from dataclasses import dataclass, replace

import numpy as np

from meec.errors import MeecWarning, SolveError
from meec.laws.readable import Readable
from meec.laws.tensor import Law
from meec.learn import verdict
from meec.learn.conclusion import conclude
from meec.learn.least_squares import Objective, Trial
from meec.learn.levenberg import levenberg_marquardt
from meec.learn.plain import plain_tensor
from meec.learn.screening import revised, screened
from meec.learn.selection import CHANCE, Search
from meec.loads import Pressure
from meec.models.examples import Examples
from meec.models.meec_tensor import MeecTensor
from meec.models.trust import COARSE
from meec.solve.conditions import require_anchors

SEARCHED = 8  # examples that choose the law's terms; all of them set its weights
NEEDED = 0.2  # the most of an admissible law's misfit that one which is not may leave
REVISIONS = 3  # of the noise, each with a search. More are seldom needed.
PRICE = 1.5  # of a weight, as a factor on the misfit, between two readings of the examples


@dataclass(frozen=True, eq=False)
class Found:
    search: Search  # on all the examples
    best: Trial

    @property
    def examples(self) -> Examples:
        return self.search.objective.examples

    @property
    def misfit(self) -> float:
        """Beyond the noise."""
        return self.search.scatter.excess(self.best.misfit)

    @property
    def cost(self) -> float:
        return self.best.misfit * PRICE ** (len(self.best.free) + _follows(self.examples))


def fit_tensor(examples: Examples, solves: int | None) -> tuple[MeecTensor, list[MeecWarning]]:
    for case in examples.cases:
        require_anchors(case, turning=True)
    readings, found, noise = _settled(screened(examples, plain_tensor), solves)
    usual, misfit = verdict.limit(noise), found.misfit
    omission = verdict.omitted(
        [found.examples, *(own for own in readings if own is not found.examples)], found.best, found.search
    )
    if omission is None and examples.signature.rank and misfit > usual and not found.examples.noisy:
        loose = _search(found.examples, solves, admissible=False)
        if loose.misfit <= min(usual, NEEDED * misfit):
            found = loose
    search, examples, best = found.search, found.examples, found.best
    poor = verdict.unexplained(found.misfit, usual, beyond=verdict.beyond(search))
    doubts = [omission] if omission else [poor] * (found.misfit > usual)
    doubts += verdict.doubts(search, best, search.estimated)

    model = MeecTensor(examples.signature, examples.scales, examples.method, best.law)
    model.misfit, model.history, model.geometry = best.misfit, search.history, examples.geometry
    model.ranges = examples.ranges(model, best.fields if examples.measured else None)

    def constants(law: Law) -> dict[str, float]:
        return Readable(law, examples.signature, examples.scales).constants()

    networked = any(best.law[weight].ndim for weight in best.free)  # a network's weights trade off freely
    doubts += conclude(model, search.estimate, best, search.scatter, None if networked else constants)
    return model, doubts


def _settled(examples: Examples, solves: int | None) -> tuple[list[Examples], Found, float]:
    """As `_nearest`, searched again for as long as the law's residual changes what is known of the noise."""
    readings = _readings(examples)
    found, noise = _nearest(readings, solves)
    for _ in range(REVISIONS):
        if (
            following := revised(found.search.objective, found.best, found.search.noise, plain_tensor)
        ) is None:
            break
        if found.examples.noisy:
            found = _search(following, solves, first=found.best)
            readings, noise = [found.examples], found.search.noise
        else:
            readings = _readings(replace(following, raising=True).posed(following.problems))
            found, noise = _nearest(readings, solves)
    return readings, found, noise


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
    if readings[0].noisy:  # a specimen has no cells: the data must clearly ask for a reading of a solver's
        grain = Objective(readings[0].subset([0])).grain
        costs = [
            misfit**2 + CHANCE * grain * (_follows(own) + (not own.raising) / 2)
            for misfit, own in zip(misfits, readings, strict=True)
        ]
        found = _search(readings[np.argmin(costs)], solves)
        return found, found.search.noise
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


def _search(
    examples: Examples, solves: int | None, admissible: bool = True, first: Trial | None = None
) -> Found:
    """From the plainest law, or from that of `first`."""
    count = len(examples.cases)
    chosen = np.linspace(0, count - 1, min(count, SEARCHED)).round().astype(int).tolist()
    search = Search(Objective(examples.subset(chosen)), solves, admissible)
    best = search.run(first and search.fitted(first.law, first.free, None))
    if count > SEARCHED:
        whole, searched = Search(Objective(examples), solves, admissible), search.scatter.excess(best.misfit)
        try:
            trial = whole.objective.trial(best.law, best.free)
            best = levenberg_marquardt(whole.objective, trial, history=search.history)
            whole.listen(best)
            surprised = whole.scatter.excess(best.misfit) > 2 * max(searched, search.noise)
        except SolveError:
            surprised = True
        if surprised:  # the other examples show something that the first did not
            best = whole.run()
        else:
            whole.noise, whole.estimated, whole.history = search.noise, search.estimated, search.history
        search = whole
    # On points a solid errs at its singular corners, unlike the estimate.
    best = search.unbiased(best) if search.on_cells or not examples.signature.rank else best
    search.listen(best)
    return Found(search, best)
