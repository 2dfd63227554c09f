"""From examples to a tensor-basis law, with its verdict."""

from __future__ import annotations

from meec.errors import MeecWarning
from meec.learn import verdict
from meec.learn.outcome import fitted
from meec.learn.readings import searched
from meec.learn.screening import noise_level, screened
from meec.learn.strain import strained
from meec.learn.uncertainty import covariance, standard_errors
from meec.models.examples import Examples
from meec.models.meec_tensor import MeecTensor
from meec.solve.conditions import require_anchors

NEEDED = 0.2  # the most of an admissible law's misfit that one which is not may leave


def fit_tensor(
    examples: Examples, solves: int | None, strain: str | None = None
) -> tuple[MeecTensor, list[MeecWarning]]:
    for case in examples.cases:
        require_anchors(case, turning=True)
    readings, found, noise = strained(screened(examples), solves, strain)
    usual, misfit = verdict.limit(noise), found.misfit
    omission = verdict.omitted(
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

    model = examples.model(best.law)
    model.misfit, model.history, model.geometry = best.misfit, search.history, examples.geometry
    model.ranges = examples.ranges(model, best.fields if examples.measured or examples.finite else None)
    model.widen()
    model.fitted, spread = fitted(search.objective, best), covariance(search.objective, best, search.scatter)
    model.spreads = standard_errors(examples, best, spread)
    if examples.noisy:
        model.noise = noise_level(search.objective, best, search.scatter)
        model.outliers = sum(int(own.outliers.sum()) for own in model.fitted)
        model.covariance = spread if spread.size else None
    return model, doubts
