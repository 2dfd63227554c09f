"""The compiled invariants, against NumPy and against differences."""

import numpy as np
import pytest
import torch

from meec.laws.invariants import invariants

DEFORMATION = np.eye(3) + 0.3 * np.random.default_rng(0).normal(size=(2, 3, 3))


def test_the_invariants_are_those_of_the_principal_stretches():
    a, b, c = np.linalg.svd(DEFORMATION)[1].T ** 2
    truth = np.array([a + b + c, a * b + b * c + c * a, np.linalg.det(DEFORMATION)])
    assert torch.stack(invariants(torch.tensor(DEFORMATION))).numpy() == pytest.approx(truth)


def test_three_derivatives_of_an_energy_agree_with_differences():
    def energy(deformation):
        first, second, third = invariants(deformation)
        return (first * second + second * third**2).sum()

    def stress(deformation):
        return torch.autograd.grad(energy(deformation), deformation, create_graph=True)[0]

    at = torch.tensor(DEFORMATION, requires_grad=True)
    assert torch.autograd.gradcheck(energy, at) and torch.autograd.gradcheck(stress, at)
    assert torch.autograd.gradgradcheck(stress, at)
    pushed = [torch.autograd.grad(stress(at)[:, 0, 1].sum(), at, create_graph=x)[0] for x in (False, True)]
    assert torch.allclose(*pushed)
