"""Models with arbitrary weights that use all of their inputs: properties must hold for any weights."""

from dataclasses import replace

import numpy as np
import torch

import meec
from meec.laws.terms import TERMS
from meec.learn.data.runs import Data
from meec.learn.score.hypothesis import MESH
from meec.learn.score.sample import Sample
from meec.learn.search import starts
from meec.learn.search.catalogue import Catalogue


def catalogue_of(problem, solution):
    """With the plainest hypothesis, and a function that makes a model of any."""
    data = Data.of([problem], [solution], None, "adaptive")
    priors = starts.first_priors(data)
    objective, plain = priors.objective, starts.plainest(priors)[0].without([MESH])
    paths = objective.trial(plain).paths
    priors.samples[False] = Sample.of(objective, plain, paths)

    def model(hypothesis):
        scales = replace(next(iter(objective.units.values())), params=data.params)
        made = meec.MeecTensor(
            objective.law(hypothesis),
            data.signature,
            scales,
            "adaptive",
            objective.sizes,
            named=problem.named,
        )
        made.witness([objective.system(0, hypothesis)], paths, False)
        return made

    return Catalogue(priors), plain, model


def shaken(catalogue, hypothesis, share, rng):
    """With each number moved by about that share of what it may be."""
    spread = catalogue.priors.prior(hypothesis).spread
    return hypothesis.at(hypothesis.numbers + share * spread * rng.normal(size=len(spread)))


def arbitrary(name, problem):
    solution = meec.Harmonic().predict(problem)
    if name in ("meec-net", "power_law"):
        model = meec.MeecNet.for_data([problem], [solution], width=12, depth=2, power_law=name == "power_law")
        if model.powers is not None:
            torch.nn.init.constant_(model.powers.weights, 0.03)
        torch.nn.init.normal_(model.kernel.last.weight, std=0.01, generator=torch.Generator().manual_seed(0))
        return model
    (catalogue, law, model), rng = catalogue_of(problem, solution), np.random.default_rng(0)
    curves = [
        move
        for move in catalogue.moves(law, rare=True)
        if all(w.role == "curve" and w.term.basis == "modulus" for w in move)
    ]
    for move in [*catalogue.moves(law, rare=False)[::2], curves[0]]:
        terms = [TERMS[weight.term.basis] for weight in move if weight.term.basis in TERMS]
        law = law.joined(move if all(term.part == "flux" and term.of != "axis" for term in terms) else {})
    return model(shaken(catalogue, law, 0.004, rng))
