"""Models with arbitrary weights that use all of their inputs: properties must hold for any weights."""

import numpy as np
import torch

import meec
from meec.learn.moves import Catalogue
from meec.models.examples import Examples


def arbitrary(name, problem):
    solution = meec.Harmonic().predict(problem)
    if name in ("meec-net", "power_law"):
        model = meec.MeecNet.for_data([problem], [solution], width=12, depth=2, power_law=name == "power_law")
        if model.powers is not None:
            torch.nn.init.constant_(model.powers.weights, 0.03)
        torch.nn.init.normal_(model.kernel.last.weight, std=0.01, generator=torch.Generator().manual_seed(0))
        return model
    examples, rng = Examples.of([problem], [solution], None, "adaptive"), np.random.default_rng(0)
    catalogue = Catalogue(examples.signature, examples.scales)
    law = catalogue.starts()[0]
    for move in [*catalogue.moves(law)[::3], catalogue.networks(law)[-1]]:
        law |= {
            weight: np.asarray(value + 0.004 * rng.normal(size=value.shape)) for weight, value in move.items()
        }
    model = meec.MeecTensor.of_weights(examples.signature, examples.scales, "adaptive", law)
    model.ranges = examples.ranges(model)
    return model
