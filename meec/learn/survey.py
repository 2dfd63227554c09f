"""From data to a model with a map: the plainest law, whose size varies over the specimen."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from meec.arrays import to_numpy
from meec.errors import MeecWarning
from meec.laws.assembling import is_energy
from meec.learn.conclusion import concluded, measure
from meec.learn.data.runs import Data
from meec.learn.data.screening import first_look
from meec.learn.inference import inferred
from meec.learn.mapping import mappable, mapped
from meec.learn.omissions import stated
from meec.learn.score.evidence import Score
from meec.learn.score.hypothesis import MAP, Hypothesis, modulus, scaled
from meec.learn.search import starts
from meec.learn.search.exploring import Exploring
from meec.learn.verdict import of_map
from meec.models.learned import Learned
from meec.models.measurement import Map


def surveyed(data: Data, strain: str | None) -> tuple[Learned, list[MeecWarning]]:
    """No further term is tried, since any would stand in for some of the map."""
    if not mappable(data) or data.curves or any(name != "c" and name != "nu" for _, name, _ in data.known):
        raise ValueError(
            "A map is of one field on one specimen, and finds its own level. Give examples with the same points, "
            "no test curves, and neither k nor E as known."
        )
    first = inferred(data, strain, 0, "hyperelastic" if strain == "finite" else "elastic")[1]
    priors = starts.renewed(_unscreened(first.data, first_look(data)), first.priors)
    found = mapped(priors, first.best.hypothesis.posed(zoomed=False))
    search, trial, objective = Exploring(priors, 0), found.trial, priors.objective
    search.score = Score.given(priors, trial, search.spectrum.noise(trial, open=True), first.unabsorbed)
    search.estimate, search.history = first.estimate, [*first.history, trial.square**0.5]

    hypothesis, median = trial.hypothesis, float(np.median(trial.hypothesis.weights[MAP]))
    posed = _raised(stated(objective, hypothesis), median)
    chart = np.eye(len(hypothesis.numbers))[hypothesis.columns(posed.weights)][:, hypothesis.free]
    growth = (_raised(posed, 1e-6).numbers - posed.numbers) / 1e-6
    chart = np.c_[chart, growth * (next(iter(data.fields)) in data.scaled or bool(data.stored))]
    model = concluded(search, trial, posed, chart @ found.covariance @ chart.T + _edged(data, growth), [])
    measure(model, search, trial)
    assert objective.lattice is not None
    factor, labels, problem = np.exp(found.logs), objective.lattice.labels, data.runs[0].problem
    model.map = Map(
        to_numpy(problem.points), problem.cells, factor[labels], (factor * np.expm1(found.band))[labels]
    )
    return model, of_map(search, trial, model)


def _unscreened(data: Data, first: Data) -> Data:
    """What an even law took for outliers, or for noise that neighbours share, may be the very thing to be mapped."""
    runs = [
        replace(
            run,
            seen={
                name: replace(x, outliers=own.seen[name].outliers, redundancy=1.0)
                for name, x in run.seen.items()
            },
        )
        for run, own in zip(data.runs, first.runs, strict=True)
    ]
    return replace(data, runs=runs)


def _raised(hypothesis: Hypothesis, log: float) -> Hypothesis:
    """With its modulus or its energy larger by that logarithm, and nothing else."""
    sized = {w: x for w, x in hypothesis.weights.items() if is_energy(w) or w == modulus(w.field)}
    grown = scaled(Hypothesis(sized), {weight.field: float(np.exp(log)) for weight in sized})
    return replace(hypothesis, weights=hypothesis.weights | grown.weights)


def _edged(data: Data, growth: np.ndarray) -> np.ndarray:
    """The covariance from an error that the loads share."""
    error = np.mean([seen.load_error for seen in data.seen])
    return np.outer(growth, growth) * float(error) ** 2
