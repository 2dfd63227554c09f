"""The laws that the data cannot tell from the best, each with its probability."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import islice

import numpy as np

from meec.errors import SolveError
from meec.learn.omissions import omission
from meec.learn.score.evidence import Quadratic
from meec.learn.score.hypothesis import Hypothesis
from meec.learn.score.levenberg import LONGEST, SHORT
from meec.learn.score.objective import Objective
from meec.learn.score.priors import COMMON, FAR
from meec.learn.score.trial import Trial
from meec.learn.search.contest import rejected
from meec.learn.search.exploring import Exploring
from meec.learn.search.families import kinematic
from meec.learn.search.kinship import serves
from meec.learn.search.neighbours import Neighbours, Option, further
from meec.models.alternatives import Alternative
from meec.models.learned import Learned

KEPT = 6  # more make a fuller band, and each costs an evaluation in every prediction
LIKELY = 0.005  # the least odds beside the best. A 95% interval owes nothing to less, however far it lies.
KINEMATIC = 0.3  # the probability that a hardening is so, where no test yields in reverse
BEHIND = -2 * np.log(LIKELY)  # the same, in the score


def rivals(search: Exploring, best: Trial) -> list[tuple[Hypothesis, float]]:
    """The likeliest first. What the user stated stands, unless the data speak against it."""
    trusted = omission(search.objective, best.hypothesis) is None
    fitted = [
        (trial, search.score(trial) - search.score(best))
        for trial in search.ranked
        if _stands_beside(search, trial, best, trusted)
    ]
    if not trusted:  # the user may yet be right, however a law that is on no list was charged
        stated = search.as_stated.hypothesis.key
        fitted = [
            (x, min(behind, COMMON) if x.hypothesis.key == stated and behind < FAR else behind)
            for x, behind in fitted
        ]
        fitted.sort(key=lambda pair: pair[1])
    found = [(_typical(search, trial, best), behind) for trial, behind in fitted[:KEPT] if behind < BEHIND]
    if (around := search.neighbours_of(best.hypothesis)) is not None:
        found += islice(_unfitted(search, around, trusted), KEPT)
    found = sorted((pair for pair in found if pair[1] < BEHIND), key=lambda pair: pair[1])[:KEPT]
    odds = np.exp(-np.array([max(behind, 0.0) for _, behind in found]) / 2)
    return [(rival, float(x)) for (rival, _), x in zip(found, odds / (1 + odds.sum()), strict=True)]


def hedge(model: Learned, objective: Objective, hypothesis: Hypothesis) -> None:
    """Where no test yielded in reverse, the same hardening may as well be kinematic."""
    if model.tested and not model.tested.reversed and (twin := kinematic(hypothesis)):
        model.rivals = [x._replace(weight=(1 - KINEMATIC) * x.weight) for x in model.rivals]
        model.rivals.append(Alternative(objective.law(twin), KINEMATIC))


def _stands_beside(search: Exploring, trial: Trial, best: Trial, trusted: bool) -> bool:
    """Whether it is another law that could solve the same parts, and doubts no `trusted` user idly."""
    theirs, ours, misfit = trial.hypothesis, best.hypothesis, search.score.misfit
    if theirs.key == ours.key or theirs.finite != ours.finite or theirs.posing.ring:
        return False
    return (
        not (trusted and omission(search.objective, theirs)) or misfit(trial.square) < misfit(best.square) - 1
    )


def _typical(search: Exploring, trial: Trial, best: Trial) -> Hypothesis:
    """One that only adds amounts to the best, with those as far from nothing as they are on average."""
    theirs, ours = trial.hypothesis, best.hypothesis
    added = [weight for weight in theirs.weights if weight not in ours.weights]
    amounts = all(len(theirs.places[weight]) == 1 and not serves(weight) for weight in added)
    if not (added and amounts and ours.weights.keys() <= theirs.weights.keys()):
        return theirs
    model = Quadratic(search.score, trial)
    free, step = np.array(theirs.free), np.zeros(len(theirs.numbers))
    if (new := np.isin(free, theirs.columns(added))).any():
        step[free] = further(model.here().curvature[0], (theirs.numbers / model.spread)[free], new)
    return model.after(step / max(float(model.reach(free, step[free])) / LONGEST, 1.0))


def _unfitted(search: Exploring, around: Neighbours, trusted: bool) -> Iterator[tuple[Hypothesis, float]]:
    """With how far each trails. One with further terms stands where those typically are."""
    for option in around.ranked[: 3 * KEPT]:
        behind = option.score - around.own
        if behind > BEHIND or (around.dropped(option) and around.reach(option) > SHORT):
            continue
        step = around.typical(option)
        rival, change = around.proposed(option, step)
        if rival.key in search.fitted or (trusted and omission(search.objective, rival)):
            continue
        if around.reach(option._replace(step=step)) > SHORT:
            behind += _shortfall(search, around, option, rival, change)
        if behind < BEHIND:
            yield rival, behind


def _shortfall(
    search: Exploring, around: Neighbours, option: Option, rival: Hypothesis, change: np.ndarray
) -> float:
    """By how much it fits worse than the first order said. A typical step loses one."""
    try:
        trial = search.objective.trial(rival, around.wide.guesses(change), around.wide.slopes)
    except SolveError as failure:
        rejected(failure)
        return np.inf
    misfit = search.score.misfit
    return max(float(misfit(trial.square) - misfit(option.square)) - 1, 0.0)
