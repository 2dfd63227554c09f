"""A model, a problem, a term and a law of one's own. The job beside this file names them."""

import numpy as np
import torch

import meec
from datagen.pdes import PDE, Conditions
from datagen.pdes.pde import constant, dot
from pipeline.baselines import Baseline


class Pooled(Baseline):
    """Each point sees its own inputs, and their mean over the part."""

    def __init__(self, scaling, width=32, bend="GELU"):
        super().__init__(scaling)
        self.first, self.bend = torch.nn.Linear(scaling.inputs, width), getattr(torch.nn, bend)()
        self.last = torch.nn.Linear(2 * width, scaling.outputs)

    def network(self, case):
        own = self.bend(self.first(case.features))
        return self.last(torch.cat([own, own.mean(dim=0).expand_as(own)], dim=1))


class Law(torch.nn.Module):
    """A conductivity that is a small network of the field."""

    def __init__(self):
        super().__init__()
        self.layers = torch.nn.Sequential(torch.nn.Linear(1, 8), torch.nn.Tanh(), torch.nn.Linear(8, 1))

    def forward(self, u, gradient, params):
        return self.layers(5 * u[:, None])[:, 0].exp(), None


def form(u, test, w):
    return (2 + 0.6 * np.sin(9 * w.state)) * dot(u.grad, test.grad)


def derivative(u, test, w):
    return 5.4 * np.cos(9 * w.state) * u * dot(w.state.grad, test.grad)


def draw(rng, ood):
    slope = rng.uniform(0.8, 1.0)
    return Conditions(values=lambda x: slope * x[0], source=constant(rng.uniform(2.0, 4.0)))


RIPPLED = PDE("rippled", form, draw, derivative)

WAVY = meec.Term("wavy", "flux", lambda s, k, w: s.sin(9 * s.value) * s.gradient, "sin(9 {u}) grad {u}")
