import runpy
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import torch

import meec
from tests.meec.clouds import jittered, meshed, rich_problem
from tests.meec.models import arbitrary


def assert_slope(function, start, step=1e-6, rel=1e-4):
    """Along a random direction, of a random projection."""
    rng = np.random.default_rng(0)
    x, direction = torch.tensor(start, requires_grad=True), torch.tensor(rng.normal(size=start.shape))
    output = function(x)
    projection = torch.tensor(rng.normal(size=output.shape))
    (gradient,) = torch.autograd.grad((output * projection).sum(), x)
    ahead, behind = (torch.as_tensor(function(x.detach() + sign * step * direction)) for sign in (1, -1))
    difference = ((ahead - behind) * projection).sum().item() / (2 * step)
    assert abs(difference) > 1e-4
    assert float((gradient * direction).sum()) == pytest.approx(difference, rel=rel)


@pytest.mark.parametrize("d", [2, 3])
@pytest.mark.parametrize(("method", "nonnegative"), [("schur", False), ("schur", True), ("adaptive", False)])
def test_areas_and_volumes_follow_the_points(method, d, nonnegative):
    points, boundary = jittered(9 if d == 2 else 5, d)

    def measures(x):
        complex = meec.build_complex(x, boundary, method=method, nonnegative=nonnegative)
        return torch.cat([complex.areas, complex.volumes])

    assert_slope(measures, points, rel=2e-3)


def test_a_mesh_full_of_ties_is_differentiable_too():
    points, boundary = meshed(11, [(0.5, 0.5, 0.25)])
    assert_slope(
        lambda x: meec.Harmonic().predict(meec.Problem(x, boundary, boundary, 0.0, source=1.0)), points
    )


@pytest.mark.slow
@pytest.mark.parametrize(("d", "rank"), [(2, 0), (2, 1), (3, 0), (3, 1)])
@pytest.mark.parametrize("name", ["meec-tensor", "meec-net"])
def test_predictions_follow_every_input(name, d, rank):
    problem = rich_problem(d, rank)
    model = arbitrary(name, problem)
    arrays = [problem.points, problem.values, problem.source, problem.flux, *problem.params.values()]

    def predict(x):
        parts = x.split([array.size for array in arrays])
        points, values, source, flux, *params = (
            part.reshape(a.shape) for part, a in zip(parts, arrays, strict=True)
        )
        params = dict(zip(problem.params, params, strict=True))
        return model.predict(
            replace(problem, points=points, values=values, source=source, flux=flux, params=params)
        )

    assert_slope(predict, np.concatenate([array.ravel() for array in arrays]), rel=5e-4)


@pytest.mark.parametrize(
    ("name", "rank"), [("meec-net", 0), ("meec-net", 1), ("power_law", 0), ("power_law", 1)]
)
def test_the_networks_implicit_gradient_matches_finite_differences(name, rank):
    problem = rich_problem(2, rank)
    net = arbitrary(name, problem).double().eval()
    case, shapes = net.prepare(problem), {name: p.shape for name, p in net.named_parameters()}

    def solve(flat):
        parts = flat.split([shape.numel() for shape in shapes.values()])
        weights = {
            name: part.reshape(shape) for (name, shape), part in zip(shapes.items(), parts, strict=True)
        }
        return torch.func.functional_call(net, weights, (case,))

    start = torch.nn.utils.parameters_to_vector(net.parameters()).detach()
    solve(start)  # training starts each solve from the last
    assert_slope(solve, start.numpy(), step=1e-4, rel=1e-3)


def test_numpy_comes_back_unless_a_gradient_is_asked_for():
    points, boundary = jittered(8)
    problem = meec.Problem(
        torch.tensor(points).float(), torch.tensor(boundary), boundary, torch.ones(64), source=1.0
    )
    with torch.inference_mode():
        assert isinstance(meec.Harmonic().predict(problem), np.ndarray)


@pytest.mark.slow
def test_the_shape_optimisation_example_finds_the_centre():
    example = runpy.run_path(str(Path(__file__).parents[2] / "examples" / "shape_optimisation.py"))
    assert example["peaks"][-1] < 0.85 * example["peaks"][0]
    assert np.abs(example["centre"].detach().numpy() - 0.5).max() < 0.02
