"""A start for MEEC-Net on a vector field: the linear edge law that best explains the data's own balance.

Such a law that turns with the cloud has two numbers, its stiffness along an edge and across it. In a solid the second
is all but zero, and a thousandth of the first already spoils how a thin part bends. Descent is slow to find that.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import torch
from torch import Tensor

from meec.linalg.solver import solver_for
from meec.models.examples import Examples
from meec.spaces.complex.edgewise import EdgeState

SOFTEST = 1e-4  # across an edge, over along it. With none, a flat patch of points would fold freely.


def along(tangents: Tensor, differences: Tensor) -> Tensor:
    """(E, d) the part of each difference that stretches its edge."""
    return tangents * (tangents * differences).sum(dim=1, keepdim=True)


def balanced(examples: Examples) -> tuple[Examples, float]:
    """The examples in units of the stiffness across an edge, and how much more there is along it.

    No law is solved. The imbalance is measured in the inverse of the Laplacian, since its rough part is the cloud's.
    """
    gram = np.zeros((3, 3))
    for case, target in zip(examples.cases, map(torch.from_numpy, examples.targets), strict=True):
        tangents = torch.nn.functional.normalize(case.complex.steps, dim=1)
        bare = replace(case, load=0 * case.load, exchange=None)
        whole = EdgeState(bare, lambda tail, head: head - tail, target).residual
        bars = EdgeState(bare, lambda tail, head: along(tangents, head - tail), target).residual  # noqa: B023
        terms = np.stack([bars, whole - bars, case.inflow(target).numpy() * ~case.held], axis=2)
        smoothed = solver_for(case.space.laplacian(1.0, target.shape[1]).pin(case.held)).solve(terms)
        gram += np.einsum("nfa,nfb->ab", terms, smoothed)
    work = gram[2].copy()  # on the smooth field that the loads alone would make
    if (conductance := examples.scales.conductance) is not None:
        gram -= np.outer(work, work) / work[2]
    soft = float(np.clip(-gram[0, 1] / (gram[1, 1] or np.inf), SOFTEST, 1))
    if conductance is None:
        return examples, 1 / soft - 1
    # The work sets the size. Least squares would shrink it, since no edge law balances a solid exactly.
    if not (resisted := work[0] + soft * work[1]) > 0:
        return examples, 0.0
    return examples.conducting(float(conductance * soft * work[2] / resisted)), 1 / soft - 1
