"""Changes of a system's law that reach too far for any slope to show their worth."""

from __future__ import annotations

from typing import TYPE_CHECKING

from meec.laws.system.factors import Variable, power
from meec.laws.system.terms import Law, Term
from meec.learn.system import starts
from meec.learn.system.linear import Linear
from meec.learn.system.objective import Trial

if TYPE_CHECKING:
    from meec.learn.system.search import Point, Search

ROUGH = 0.1  # noise, or a misfit, as a share of the data's variation
SLOW = 5e-3  # of the part's area, which a seeded diffusion crosses in the whole time
FAR = 0.01  # a misfit beyond the noise, above which one set of slopes does not serve several steps


def leaner(search: Search, linear: Linear, point: Point) -> Trial | None:
    """A function with a shape, without the polynomial beside it, if that pays. Slopes do not see so far."""
    law = linear.law(point.unknowns, point.chosen)[0]
    shaped = {term[:3] for term in law if term.shaped and term.part == "flux"}
    beside = linear.among([term for term in law if term[:3] in shaped and not term.shaped])
    if not beside or search.excess(point.trial) > FAR:
        return None
    chosen = point.chosen - beside
    goal = linear.subsets(point.trial, point.unknowns, search.tariff).solution(chosen)
    start = search.objective.trial(*linear.law(goal, chosen), point.trial)
    found = start and search.refined(start, 3)
    return found if found and search.cost(found) < search.cost(point.trial) else None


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
