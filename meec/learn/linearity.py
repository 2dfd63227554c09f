"""Whether a solid's training data were linear where large rotations would have changed them."""

from __future__ import annotations

import numpy as np
import torch

from meec.learn.least_squares import Trial
from meec.learn.tried import Tried
from meec.models.examples import Examples
from meec.models.learned import Learned
from meec.solve.factors import linearise
from meec.solve.rotations import influence

TOLD = 4.0  # variances of the noise by which linear theory must fit better, for noisy data to have shown it
EXPLAINED = 0.5  # of a clean misfit's square: if rotations leave less, the data had them


def linear_data(model: Learned, examples: Examples, best: Trial, stated: bool) -> bool:
    """`stated` says that the user asked for small strain, so that the data need not show it."""
    unit, tried = model.scales.amplitude, Tried(examples, best.law)
    for index in np.argsort([-target.std(axis=0).max() for target in examples.targets]):
        case, record, seen = examples.cases[index], examples.records[index], model.fitted[index]
        state = tried.state(case, torch.from_numpy(best.fields[index]))
        found = influence(tried.state, state, linearise(state), unit)
        if not found.matters:
            continue
        if stated:
            return True
        misses = (np.asarray(seen.measured) - np.asarray(seen.predicted)).reshape(record.values.shape)
        used, probes = record.used & np.isfinite(misses), record.probes(case.space)
        columns = np.dstack([found.correction, best.fields[index], best.responses[index]])
        columns = unit * (probes @ columns.reshape(len(columns), -1)).reshape(*used.shape, -1)[used]
        # Only what no other constants of the law could mimic tells the theories apart.
        shown = columns[:, 0] - columns[:, 1:] @ np.linalg.lstsq(columns[:, 1:], columns[:, 0])[0]
        linear, turned = (np.square(x).sum() for x in (misses[used], misses[used] - shown))
        if turned >= (
            linear + TOLD * record.redundancy * model.noise**2 if model.noise else EXPLAINED * linear
        ):
            return True
    return False
