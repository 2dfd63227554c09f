"""Changes of a system's law that reach too far for any slope to show their worth."""

from __future__ import annotations

from typing import Protocol

import numpy as np
from scipy.optimize import least_squares

from meec.laws.factors import FUNCTIONS, Variable
from meec.learn.system import starts
from meec.learn.system.library import price
from meec.learn.system.objective import Objective, Trial
from meec.learn.system.terms import Law, Term, power

ROUGH = 0.1  # noise, or a misfit, as a share of the data's variation
FOLLOWS = 0.08  # the most of a sum's variation that one function may miss, to be tried in its place
SAVED = 0.5  # weights, at the least: a straight line stays one
SLOW = 5e-3  # of the part's area, which a seeded diffusion crosses in the whole time
FAR = 0.01  # a misfit beyond the noise, above which one set of slopes does not serve several steps


class Search(Protocol):
    objective: Objective

    @property
    def sparse(self) -> bool: ...

    def excess(self, trial: Trial) -> float: ...

    def cost(self, trial: Trial) -> float: ...

    def refined(self, trial: Trial, steps: int) -> Trial: ...


def leaner(search: Search, trial: Trial) -> Trial:
    """With one function of a field in place of each sum that follows it, if that pays."""
    library = search.objective.data.library
    for form in dict.fromkeys(term[:3] for term in trial.law if term.form in ("diffusion", "reaction")):
        terms = {term: weight for term, weight in trial.law.items() if term[:3] == form}
        read = {factor.variable for term in terms for factor in term.factors}
        if len(terms) < 2 or len(read) != 1 or search.excess(trial) > FAR:
            continue
        x = np.linspace(*library.spans[next(iter(read))], 42)[2:-2]
        curve = np.sum([weight * _values(term, x) for term, weight in terms.items()], axis=0)
        offers = [
            _nearest(term, x, curve)
            for term in library.rare()
            if term[:3] == form and term.shaped and {factor.variable for factor in term.factors} == read
            if price(term) + SAVED < sum(map(price, terms))
        ]
        miss, single = min(
            offers, key=lambda own: own[0] / FOLLOWS + sum(map(price, own[1])) / 2, default=(np.inf, {})
        )
        rest = {term: weight for term, weight in trial.law.items() if term not in terms}
        if miss < FOLLOWS and (start := search.objective.trial(rest | single, trial.shifts, trial)):
            trial = min(trial, search.refined(start, 3), key=search.cost)
    return trial


def _values(term: Term, x: np.ndarray) -> np.ndarray:
    factors = (FUNCTIONS[factor.function].formula(np, factor.shape, x) for factor in term.factors)
    return np.asarray(np.prod([np.ones_like(x), *factors], axis=0))


def _nearest(term: Term, x: np.ndarray, curve: np.ndarray) -> tuple[float, Law]:
    """The term that is nearest to a curve, from its own shape on; and what it leaves of the curve's variation."""
    shape, count = term.factors[-1].shape, len(term.shaped)

    def scaled(logs: np.ndarray) -> tuple[Term, float, np.ndarray]:
        own = term.reshaped((*(shape[:count] * np.exp(logs)).tolist(), *shape[count:]))
        values = np.nan_to_num(_values(own, x))
        weight = float(values @ curve / (values @ values + 1e-300))
        return own, weight, (weight * values - curve) / (np.linalg.norm(curve - curve.mean()) + 1e-300)

    own, weight, left = scaled(least_squares(lambda logs: scaled(logs)[2], np.zeros(count), bounds=(-2, 2)).x)
    return float(np.linalg.norm(left)), {own: weight}


def seeded(search: Search, trial: Trial) -> Trial:
    """A law that is far off may lack diffusion and growth, and about it no single term shows its worth."""
    trial, data = search.refined(trial, 12), search.objective.data
    plainest = {term for name in data.fields for term in data.library.plainest(name)}
    if search.excess(trial) > ROUGH and trial.law.keys() != plainest:
        trial = min(
            [trial, *(search.refined(own, 12) for own in starts.plain(search.objective))], key=search.cost
        )
    if search.excess(trial) <= ROUGH or search.sparse:
        return trial
    law = dict(trial.law)
    for name in (name for name, rank in data.fields.items() if not rank):
        law = {Term(name, "reaction", "", power(Variable("field", name), n)): 0.0 for n in (1, 2)} | law
        if name not in flowing(law):
            law[Term(name, "diffusion")] = (
                SLOW * data.level(law, name, "content") * data.length**2 / data.duration
            )
    grown = search.objective.trial(law, trial.shifts, trial)
    return min(filter(None, (trial, grown and search.refined(grown, 12))), key=search.cost)


def flowing(law: Law) -> set[str]:
    return {term.field for term in law if term.part == "flux"}
