import numpy as np
import pytest
import torch

import meec
from datagen.generate import generate_sample
from meec.laws.kernel import Kernel
from meec.laws.monotone import WEIGHT, penalised, softness
from tests.meec.clouds import error


def test_the_kernel_is_a_tanh_network():
    kernel, x = Kernel(5, 2, 7, 3, seed=0).double(), torch.randn(33, 5, dtype=torch.float64)
    torch.nn.init.normal_(kernel.last.weight)
    plain = x
    for layer in kernel.hidden:
        plain = layer(plain).tanh()
    torch.testing.assert_close(kernel.network(x), kernel.last(plain))


@pytest.mark.parametrize("method", ["schur", "adaptive"])
def test_it_learns_from_one_solution(method):
    train = generate_sample("advection-diffusion", "train", 0, h=0.16)
    test = generate_sample("advection-diffusion", "ood", 0, h=0.16)
    net = meec.fit(
        [train.problem()],
        [train.solution],
        "meec-net",
        method=method,
        steps=200,
        learning_rate=3e-3,
        width=24,
        depth=2,
    )
    assert net.method == method
    assert error(net.predict(train.problem()), train.solution) == pytest.approx(min(net.history), rel=0.1)
    harmonic = error(meec.Harmonic(method).predict(test.problem()), test.solution)
    assert error(net.predict(test.problem()), test.solution) < harmonic / 3


def test_only_a_law_that_softens_is_penalised():
    slopes, stiffness = torch.randn(20, 2, dtype=torch.float64), torch.tensor([1.0, -0.2], requires_grad=True)
    assert softness(lambda s: s * stiffness.abs(), slopes) == 0
    field = penalised(torch.ones(3), softness(lambda s: s * stiffness, slopes))
    field.sum().backward()
    assert field.tolist() == [1, 1, 1]
    np.testing.assert_allclose(stiffness.grad, [0, -WEIGHT], atol=1e-5)


def test_a_law_that_no_longer_solves_retreats_until_it_does():
    sample = generate_sample("elasticity", "train", 0, h=0.3)
    net = meec.MeecNet.for_data([sample.problem()], [sample.solution], width=8, depth=1)
    descent = meec.Descent(net, [net.prepare(sample.problem())], [sample.solution])
    with torch.no_grad():
        net.kernel.last.weight.copy_(0.4 * torch.randn(2, 8, generator=torch.Generator().manual_seed(0)))
    for _ in range(9):  # the tenth failure would go back to the first weights
        descent.step()
    assert 0 < descent.skipped < 9 and descent.skips == list(range(descent.skipped))
