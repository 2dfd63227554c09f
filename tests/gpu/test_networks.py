"""Each network on CUDA beside the CPU. They need neither Ray nor gmsh, and print the time of a step with -s."""

import time

import numpy as np
import pytest
import torch

import meec
from pipeline.baselines import BASELINES, build_baseline

pytestmark = [
    pytest.mark.skipif(not torch.cuda.is_available(), reason="needs CUDA"),
    pytest.mark.filterwarnings("ignore::meec.MeecWarning"),
]
NETWORKS = ["meec-net", *BASELINES]


def example(rank, side):
    """A jittered square that is held on one side and loaded throughout."""
    grid = np.indices((side, side)).reshape(2, -1).T / (side - 1)
    boundary = ((grid == 0) | (grid == 1)).any(axis=1)
    points = grid + ~boundary[:, None] * np.random.default_rng(0).uniform(-0.2, 0.2, grid.shape) / side
    source = np.cos(2 * points) if rank else np.cos(2 * points[:, 0])
    problem = meec.Problem(points, boundary, grid[:, 0] == 0, 0 * source, source=source)
    solution = meec.Formula(
        lambda u, gradient, params: (1 + 9 * (gradient**2).flatten(1).sum(1), None)
    ).predict(problem)
    return [problem], [solution], [meec.build_complex(points, boundary)]


def descent_of(name, data, device):
    network = meec.MeecNet.for_data(*data) if name == "meec-net" else build_baseline(name, *data)
    (problem,), solutions, (complex,) = data
    network.to(device)
    return network, meec.Descent(network, [network.prepare(problem, complex)], solutions)


@pytest.mark.parametrize("rank", [0, 1])
@pytest.mark.parametrize("name", NETWORKS)
def test_a_network_trains_resumes_and_predicts_as_on_the_cpu(name, rank):
    data, found = example(rank, 15), {}
    for device in ("cpu", "cuda"):
        network, descent = descent_of(name, data, device)
        first = network.predict(data[0][0], data[2][0])
        for _ in range(30):
            descent.step()
            descent.load_state(descent.state())
        descent.restore_best()
        assert {x.device.type for x in network.parameters()} == {device}
        missed = np.linalg.norm(network.predict(data[0][0], data[2][0]) - data[1][0])
        found[device] = first, descent.history, missed
    (first, history, missed), (theirs, their_history, they_missed) = found.values()
    assert np.abs(theirs - first).max() < 1e-3 * np.abs(data[1][0]).max()
    # Rounding parts the two soon after the first steps, as it does two processors.
    assert their_history[:3] == pytest.approx(history[:3], rel=0.02)
    assert they_missed < np.linalg.norm(first - data[1][0]) and they_missed < 2 * missed


@pytest.mark.parametrize("name", NETWORKS)
def test_it_learns_on_a_large_cloud(name):
    data, seconds = example(0, 70), {}
    for device in ("cpu", "cuda"):
        _, descent = descent_of(name, data, device)
        descent.step(), descent.step()
        started = time.perf_counter()
        errors = [descent.step() for _ in range(20)]
        seconds[device] = (time.perf_counter() - started) / len(errors)
        assert min(errors) < descent.history[0]
    print(
        f"\n{name}: a step takes {1e3 * seconds['cuda']:.1f} ms, and {1e3 * seconds['cpu']:.1f} on one core"
    )
