import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import torch
from pytorch_optimizer import SOAP
from safetensors.torch import load, save

from meec.errors import SolveError
from meec.learn.descent import Descent
from meec.learn.soap import Soap


def network():
    torch.manual_seed(0)
    return torch.nn.Sequential(torch.nn.Linear(2, 8), torch.nn.Tanh(), torch.nn.Linear(8, 1)).double()


def pool(count):
    rng = np.random.default_rng(0)
    cases = [torch.tensor(rng.normal(size=(30, 2))) for _ in range(count)]
    return cases, [case[:, :1].sin() + case[:, 1:] for case in cases]


def pool_error(module, cases, targets):
    with torch.no_grad():
        return np.mean([(module(c) - t).norm() / t.norm() for c, t in zip(cases, targets, strict=True)])


def run(descent, steps):
    for _ in range(steps):
        descent.step()
    return descent


def test_stacked_soap_takes_the_steps_of_the_reference_implementation():
    torch.manual_seed(0)
    # Sides that differ by one at most leave no null space in which a basis would be arbitrary.
    shapes = [(5, 5), (4,), (4, 5), (5, 5), (3,)]
    theirs = [torch.zeros(shape, dtype=torch.float64, requires_grad=True) for shape in shapes]
    reference = SOAP(theirs, lr=1.0, betas=(0.95, 0.99), weight_decay=0.0)
    soap, ours = Soap(theirs), 0
    for _ in range(35):
        for parameter in theirs:
            parameter.grad = torch.randn_like(parameter)
        ours = ours + soap.direction(torch.cat([theirs[i].grad.flatten() for i in soap.order]))
        reference.step()
    expected = torch.cat([theirs[i].detach().flatten() for i in soap.order])
    assert expected.abs().mean() > 1
    torch.testing.assert_close(ours, expected, atol=1e-3, rtol=0)


@pytest.mark.parametrize("count", [1, 20])
def test_the_best_error_is_the_restored_weights_mean_over_the_pool(count):
    module, (cases, targets) = network(), pool(count)
    descent = run(Descent(module, cases, targets, learning_rate=0.02), 300)
    last = pool_error(module, cases, targets)
    descent.restore_best()
    assert descent.best_error == pytest.approx(pool_error(module, cases, targets))
    assert descent.best_error <= last + 1e-12
    assert descent.best_error < descent.history[0] / 5
    assert not descent.diverged


def test_an_easy_sample_does_not_choose_the_checkpoint():
    module, (cases, targets) = network(), pool(10)
    targets[3] = module(cases[3]).detach()  # the untrained network is exact here
    descent = Descent(module, cases, targets, learning_rate=0.02)
    untrained = pool_error(module, cases, targets)
    descent.seed = next(s for s in range(99) if np.random.default_rng([s, 0]).permutation(10)[0] == 3)
    run(descent, 300).restore_best()
    assert min(descent.history) == descent.history[0] == 0
    assert pool_error(module, cases, targets) < 0.8 * untrained  # no network fits sample 3 and the rest


def test_audits_stay_within_their_share():
    module, calls = network(), []
    module.register_forward_hook(lambda *_: calls.append(1))
    run(Descent(module, *pool(40), learning_rate=0.02), 600)
    assert 600 + 80 < len(calls) <= 600 * 1.2 + 40


def test_a_resumed_run_equals_an_unbroken_one():
    whole = run(Descent(network(), *pool(12), learning_rate=0.02, seed=3), 90)
    stored = save(run(Descent(network(), *pool(12), learning_rate=0.02, seed=3), 37).state())
    resumed = Descent(network(), *pool(12), learning_rate=0.02)
    resumed.load_state(load(stored))
    torch.testing.assert_close(run(resumed, 53).state(), whole.state(), atol=0, rtol=0)


def test_a_state_of_another_training_is_refused():
    with pytest.raises(ValueError, match="another model or training set"):
        Descent(network(), *pool(3)).load_state(Descent(network(), *pool(2)).state())


def test_two_ranks_make_the_updates_of_one_with_the_same_batch():
    barrier, posted = threading.Barrier(2, timeout=60), {}

    def member(rank):
        def all_reduce(tensor):
            posted[rank] = tensor.clone()
            barrier.wait()
            tensor.copy_(posted[0] + posted[1])
            barrier.wait()

        return Descent(network(), *pool(9), batch=2, rank=rank, world=2, all_reduce=all_reduce)

    with ThreadPoolExecutor(2) as threads:
        ranks = list(threads.map(lambda descent: run(descent, 40), [member(0), member(1)]))
    alone = run(Descent(network(), *pool(9), batch=2), 40)
    for descent in ranks:
        torch.testing.assert_close(descent.state(), alone.state())


@pytest.mark.parametrize("fault", ["no solution", "nan value", "nan gradient"])
def test_a_bad_step_is_skipped_and_counted(fault):
    def spoil(module, inputs, output):
        if fault == "no solution":
            raise SolveError("no convergence")
        return output * torch.nan if fault == "nan value" else output + (output - output).sqrt()

    module = network()
    descent = run(Descent(module, *pool(1), learning_rate=0.02), 5)
    before = descent.weights()
    with module.register_forward_hook(spoil):
        run(descent, 3)
    assert descent.skipped == 3
    assert torch.equal(descent.weights(), before)
    assert run(descent, 100).history[-1] < descent.history[0] / 3


def test_weights_that_never_solve_give_way_to_the_best():
    module = network()
    descent = run(Descent(module, *pool(1), learning_rate=0.02), 30)
    descent.set_weights(descent.weights() * torch.nan)
    run(descent, 40)
    assert descent.skipped == 10
    assert descent.history[-1] < descent.history[29]


@pytest.mark.parametrize("learning_rate", [1e6, 1e300])
def test_divergence_is_flagged(learning_rate):
    assert run(Descent(network(), *pool(2), learning_rate=learning_rate), 60).diverged
