from dataclasses import replace

import numpy as np
import pytest
import torch

import meec
from datagen.generate import generate_sample
from meec.laws.kernel import Kernel
from meec.laws.monotone import WEIGHT, penalised, softness
from tests.meec.cells.meshes import hooke
from tests.meec.clouds import error


def test_the_kernel_is_a_tanh_network():
    kernel, x = Kernel(5, 2, 7, 3, seed=0).double(), torch.randn(33, 5, dtype=torch.float64)
    torch.nn.init.normal_(kernel.last.weight)
    plain = x
    for layer in kernel.hidden:
        plain = layer(plain).tanh()
    torch.testing.assert_close(kernel.network(x), kernel.last(plain))


@pytest.mark.slow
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


@pytest.mark.parametrize(
    ("pde", "given", "expected"),
    [("darcy", None, "schur"), ("elasticity", None, "schur-vector"), ("elasticity", "schur", "schur")],
)
def test_its_complex_suits_the_field_unless_one_is_named(pde, given, expected, tmp_path):
    sample = generate_sample(pde, "train", 0, h=0.3)
    net = meec.fit([sample.problem()], [sample.solution], "meec-net", method=given, steps=2, width=8)
    net.save(tmp_path / "net.meec")
    assert meec.load(tmp_path / "net.meec").method == expected


@pytest.mark.slow
@pytest.mark.parametrize("exponent", [1, -0.5])
def test_a_power_law_is_found_and_followed_past_the_training_range(exponent):
    def disguised(sample):
        return replace(sample.problem(), params={"p": sample.params["alpha"] ** (1 / exponent)})

    train = [generate_sample("darcy", "train", index, h=0.16) for index in range(2)]
    data = list(map(disguised, train)), [sample.solution for sample in train]
    net = meec.fit(*data, "meec-net", method="adaptive", steps=200, width=8, depth=1, power_law=True)
    assert net.powers.exponents.item() == pytest.approx(exponent, rel=0.15)
    assert net.describe().startswith("flux = p^")
    test = generate_sample("darcy", "ood", 0, h=0.16, spread=1.0)
    assert error(net.predict(disguised(test)), test.solution) < 0.08

    ends = torch.ones(1, dtype=torch.float64)
    fluxes = [
        net.flux(torch.eye(2).double()[:1], 0 * ends, 0.1 * ends, {"p": (p * ends,) * 2}) for p in (1, 100)
    ]
    assert np.log10((fluxes[1] / fluxes[0]).item()) / 2 == pytest.approx(exponent, rel=0.2)


def test_a_power_law_changes_nothing_without_a_positive_parameter():
    sample = generate_sample("advection-diffusion", "train", 0, h=0.3)
    data = [sample.problem()], [sample.solution]
    plain, other = (meec.fit(*data, "meec-net", steps=5, width=8, power_law=each) for each in (False, True))
    assert plain.history == other.history


def test_only_a_law_that_softens_is_penalised():
    slopes, stiffness = torch.randn(20, 2, dtype=torch.float64), torch.tensor([1.0, -0.2], requires_grad=True)
    assert softness(lambda s: s * stiffness.abs(), slopes) == 0
    field = penalised(torch.ones(3), softness(lambda s: s * stiffness, slopes))
    field.sum().backward()
    assert field.tolist() == [1, 1, 1]
    np.testing.assert_allclose(stiffness.grad, [0, -WEIGHT], atol=1e-5)


def test_a_law_that_no_longer_solves_retreats_until_it_does():
    sample = generate_sample("elasticity", "train", 0, h=0.3)
    # Not the default complex, on which these weights still solve.
    complex = meec.build_complex(sample.points, sample.boundary, sample.volume, "schur")
    net = meec.MeecNet.for_data([sample.problem()], [sample.solution], [complex], width=8, depth=1)
    descent = meec.Descent(net, [net.prepare(sample.problem(), complex)], [sample.solution])
    with torch.no_grad():
        net.kernel.last.weight.copy_(0.4 * torch.randn(2, 8, generator=torch.Generator().manual_seed(0)))
    for _ in range(9):  # the tenth failure would go back to the first weights
        descent.step()
    assert 0 < descent.skipped < 9 and descent.skips == list(range(descent.skipped))


@pytest.mark.parametrize("loaded", [False, True])
def test_a_start_from_the_balance_is_a_solid_before_any_step(loaded, tmp_path):
    def solved(split):
        problem = generate_sample("elasticity", split, 0, h=0.1).problem()
        problem = replace(problem, source=[0.0, -0.5]) if loaded else problem
        return problem, meec.Formula(hooke(3.0, 0.25)).predict(problem)

    (problem, solution), (other, truth) = solved("train"), solved("ood")
    options = {"method": "nonnegative", "steps": 0, "width": 4, "depth": 1}
    plain, started = (
        meec.fit([problem], [solution], "meec-net", **options, balance_start=b) for b in (False, True)
    )
    started.save(tmp_path / "a.meec")
    found = meec.load(tmp_path / "a.meec").predict(other)
    assert started.bars > 10 and error(found, truth) < error(plain.predict(other), truth) / 3


def test_a_large_case_keeps_its_factors_over_steps_and_descends_alike(monkeypatch):
    sample, histories = generate_sample("darcy", "train", 0, h=0.3), []
    for large in (np.inf, 0):
        monkeypatch.setattr("meec.models.meec_net.LARGE", large)
        net = meec.MeecNet.for_data([sample.problem()], [sample.solution], width=8, depth=1)
        descent = meec.Descent(net, [case := net.prepare(sample.problem())], [sample.solution])
        histories.append([descent.step() for _ in range(15)])
        assert (case.factors is None) == bool(large)
    assert histories[1] == pytest.approx(histories[0], rel=0.05)


def test_a_trained_network_is_kept_though_its_last_check_fails(monkeypatch, tmp_path):
    def fail(*_):
        raise meec.SolveError("The solve did not converge.")

    sample = generate_sample("darcy", "train", 0)
    data = [sample.problem()], [sample.solution]
    sound = meec.fit(*data, "meec-net", steps=3, width=4)
    monkeypatch.setattr(meec.MeecNet, "followed", fail)
    with pytest.warns(meec.MisfitWarning, match="could not be solved afresh"):
        meec.fit(*data, "meec-net", steps=3, width=4).save(tmp_path / "net.meec")
    kept = meec.load(tmp_path / "net.meec")
    assert "afresh" in kept.doubts[0] and kept.misfit == pytest.approx(sound.misfit, rel=1e-3)
