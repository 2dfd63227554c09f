"""The search for a law, over the ways in which its data may be read."""

from __future__ import annotations

import logging
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np
import torch

from meec.errors import SolveError
from meec.learn import verdict
from meec.learn.energy_search import search_for
from meec.learn.least_squares import Objective, Trial
from meec.learn.levenberg import levenberg_marquardt
from meec.learn.plain import plain_tensor
from meec.learn.screening import revised
from meec.learn.selection import CHANCE, Search
from meec.models.examples import Examples
from meec.models.trust import COARSE
from meec.problem.loads import Pressure

SEARCHED = 8  # examples that choose the law's terms; all of them set its weights
EFFORT = 40_000  # at finite strain, fewer than that if they are large
RAISED = 200_000  # the effort past which a fit of large strains keeps to first-order cells: more takes many minutes
REVISIONS = 3  # of the noise, each with a search. More are seldom needed.
HOPELESS = 2.0  # times the plainest energy's misfit in plane strain, past which plane stress is not searched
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

    def beats(self, other: Found) -> bool:
        """By more than its further weights, and one besides, are worth."""
        weights = max(len(self.best.free) - len(other.best.free), 0) + 1
        return other.best.misfit**2 - self.best.misfit**2 > weights * self.search.price(self.best.misfit)


def settled(examples: Examples, solves: int | None) -> tuple[list[Examples], Found, float]:
    """As `_nearest`, searched again for as long as the law's residual changes what is known of the noise."""
    readings = _readings(examples)
    found, noise = (_nearest_finite if examples.finite else _nearest)(readings, solves)
    readings = [found.examples] if examples.finite else readings
    for _ in range(REVISIONS):
        if (
            following := revised(found.search.objective, found.best, found.search.noise, plain_tensor)
        ) is None:
            break
        if not (following.noisy or examples.finite):
            readings = _readings(examples.recorded(following.records))
            return readings, *_nearest(readings, solves)
        if found.examples.noisy or examples.finite:
            before, found = found.best, searched(following, solves, first=found.best)
            readings, noise = [found.examples], found.search.noise
            if examples.finite and found.best.law.keys() == before.law.keys():
                break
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
    if pressed and not any(examples.complexes) and not examples.finite:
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
        return search_for(Objective(examples.subset([0]))).start().misfit

    misfits = [plain(examples) for examples in readings] if len(readings) > 1 else [0.0]
    if readings[0].noisy:  # a specimen has no cells: the data must clearly ask for a reading of a solver's
        first = Objective(readings[0].subset([0]))
        price = CHANCE * first.grain + max(
            min(misfits) ** 2 - first.floor, 0
        )  # a law that is far off tells little
        costs = [
            misfit**2 + price * (_follows(own) + (not own.raising) / 2)
            for misfit, own in zip(misfits, readings, strict=True)
        ]
        found = searched(readings[np.argmin(costs)], solves)
        return found, found.search.noise
    # The stated pressure is preferred unless the data clearly say otherwise.
    order = np.argsort(
        [misfit * PRICE ** _follows(own) for misfit, own in zip(misfits, readings, strict=True)],
        kind="stable",
    )
    found = searched(readings[order[0]], solves)
    noise = found.search.noise
    for index in order[1:]:
        simple = len(found.best.free) <= 1 + found.examples.signature.rank
        # What is far off in one reading is so in all, unless the plainest law already tells them apart.
        alike = abs(misfits[index] - misfits[order[0]]) < found.best.misfit / 10
        far = found.best.misfit > (2 * verdict.POOR if alike else 2 * COARSE)
        if (simple and found.best.misfit <= verdict.DIGITS) or far:
            break
        other = searched(readings[index], solves)
        found, noise = min(found, other, key=lambda each: each.cost), max(noise, other.search.noise)
    if _follows(found.examples) > _follows(readings[0]):
        logging.getLogger("meec").info(
            "the data fit a pressure that turns with the surface as it moves, so the law was fitted under that. "
            "A prediction's pressure stays on the undeformed part."
        )
    return found, noise


def _nearest_finite(readings: list[Examples], solves: int | None) -> tuple[Found, float]:
    """The cheapest reading is searched first. Each other one is, if the law that was found does as well on it."""
    found = searched(readings[0], solves)
    noise = found.search.noise
    if found.examples.plane and found.misfit > verdict.DIGITS:
        sheets = replace(found.examples, plane="plane-stress")
        with suppress(SolveError):
            thick, thin = (
                found.search.scatter.excess(search_for(Objective(own)).start().misfit)
                for own in (found.examples, sheets)
            )
            if thin < HOPELESS * thick and (other := searched(sheets, solves)).beats(found):
                found = other
    if len(readings) == 1 or readings[1].effort > RAISED:
        return found, noise
    if not found.examples.noisy and found.misfit <= verdict.DIGITS:
        return found, noise
    raised = replace(readings[1], plane=found.examples.plane)
    with suppress(SolveError):
        objective = Objective(raised)
        pairs = zip(raised.cases, found.best.fields, strict=True)
        guesses = [
            torch.where(torch.from_numpy(c.held), c.values, c.space.lift(torch.from_numpy(u)))
            for c, u in pairs
        ]
        try:
            trial = objective.trial(found.best.law, found.best.free, [guess.numpy() for guess in guesses])
        except SolveError:
            trial = objective.trial(found.best.law, found.best.free)
        left = trial.residual - trial.slopes @ trial.explaining(trial.slopes, trial.residual)
        # A specimen has no cells, so noisy data must clearly ask for a solver's first-order ones.
        slack = CHANCE * found.search.scatter.grain + found.misfit**2
        if left @ left <= found.best.misfit**2 + slack or found.misfit > verdict.CURIOUS:
            other = searched(raised, solves, first=trial)
            if other.best.misfit**2 <= found.best.misfit**2 + CHANCE * found.search.scatter.grain:
                found = other
    return found, max(noise, found.search.noise)


def _follows(examples: Examples) -> bool:
    return any(isinstance(load, Pressure) and load.follows for p in examples.problems for load in p.loads)


def searched(
    examples: Examples, solves: int | None, admissible: bool = True, first: Trial | None = None
) -> Found:
    """From the plainest law, or from that of `first`."""
    count = len(examples.cases)
    most = int(np.clip(EFFORT * count / examples.effort, 3, SEARCHED)) if examples.finite else SEARCHED
    chosen = np.linspace(0, count - 1, min(count, most)).round().astype(int).tolist()
    search = search_for(Objective(examples.subset(chosen)), solves, admissible)
    best = search.run(first and search.fitted(first.law, first.free, _guesses(first, search)))
    if count > most:
        whole, before = (
            search_for(Objective(examples), solves, admissible),
            search.scatter.excess(best.misfit),
        )
        try:
            trial = whole.objective.trial(best.law, best.free)
            best = levenberg_marquardt(whole.objective, trial, history=search.history)
            whole.listen(best)
            surprised = whole.scatter.excess(best.misfit) > 2 * max(before, search.noise)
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


def _guesses(first: Trial, search: Search) -> list[np.ndarray] | None:
    """At finite strain an earlier trial's fields save the steps of the load."""
    examples = search.objective.examples
    if not examples.finite or len(first.fields) != len(examples.cases):
        return None
    pairs = zip(examples.cases, first.fields, strict=True)
    return [np.where(case.held, case.values.numpy(), field) for case, field in pairs]
