"""From examples to a tensor-basis law, with its verdict."""

from __future__ import annotations

from typing import NamedTuple

from meec.errors import MeecWarning
from meec.laws.term_law import LONE
from meec.learn import verdict
from meec.learn.conclusion import conclude
from meec.learn.linearity import linear_data
from meec.learn.plain import plain_tensor
from meec.learn.readings import searched
from meec.learn.screening import screened
from meec.learn.strain import affordable, strained
from meec.learn.tried import Tried
from meec.models.examples import Examples
from meec.models.learned import Learned
from meec.spaces.conditions import require_anchors

NEEDED = 0.2  # the most of an admissible law's misfit that one which is not may leave


class Fit(NamedTuple):
    model: Learned
    doubts: list[MeecWarning]
    misfit: float  # beyond the noise
    error: float  # the discretisation's share of a misfit
    omitted: float  # the misfit, noise included, with the best of the usual omissions, if one was named
    grain: float  # what an idle weight takes off the squared misfit, by fitting the noise


def fit_tensor(examples: Examples, solves: int | None, strain: str | None = None) -> Fit:
    for case in examples.cases:
        require_anchors(case, turning=True)
    readings, found, noise = strained(screened(affordable(examples, strain), plain_tensor), solves, strain)
    usual, misfit = verdict.limit(noise), found.misfit
    omission, omitted = verdict.omitted(
        [found.examples, *(own for own in readings if own is not found.examples)], found.best, found.search
    )
    if (
        omission is None
        and examples.signature.rank
        and misfit > usual
        and not (found.examples.noisy or found.examples.finite)
    ):
        loose = searched(found.examples, solves, admissible=False)
        if loose.misfit <= min(usual, NEEDED * misfit):
            found = loose
    search, examples, best = found.search, found.examples, found.best
    poor = verdict.unexplained(found.misfit, usual, beyond=verdict.beyond(search))
    doubts = [omission] if omission else [poor] * (found.misfit > usual)
    doubts += verdict.doubts(search, best, search.estimated)

    tried = Tried(examples, best.law)
    model = tried.model
    model.misfit, model.history, model.geometry = best.misfit, search.history, examples.geometry
    tried.witness(best.fields)
    doubts += conclude(model, search.estimate, best, search.scatter)
    if not examples.finite and model.law.solid(LONE):
        model.linear_data = linear_data(model, examples, best, stated=strain == "small")
    return Fit(model, doubts, found.misfit, noise, omitted, search.scatter.grain)
