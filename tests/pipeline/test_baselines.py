import numpy as np
import pytest
import torch
from safetensors.torch import load, save

import meec
from datagen.generate import generate_sample
from meec import Descent
from pipeline.baselines import BASELINES, build_baseline
from pipeline.baselines.graph import EdgeLinear, Sums
from pipeline.baselines.linear_attention import HEADS, LinearAttention
from pipeline.baselines.transolver import PhysicsAttention


def arrays(dimension):
    """A jittered grid with a vector field, rollers, a tensor parameter and a flux."""
    rng = np.random.default_rng(dimension)
    side = 13 if dimension == 2 else 6
    grid = np.indices([side] * dimension).reshape(dimension, -1).T / (side - 1)
    boundary = ((grid == 0) | (grid == 1)).any(axis=1)
    points = grid + ~boundary[:, None] * rng.uniform(-0.2, 0.2, grid.shape) / side
    fields = {"points": points, "boundary": boundary, "fixed": grid == 0, "values": np.sin(2 * points)}
    return fields | {"flux": np.cos(points), "k": points[:, :, None] * points[:, None]}


def pose(fields):
    problem = meec.Problem(**{k: v for k, v in fields.items() if k != "k"}, params={"k": fields["k"]})
    return problem, meec.build_complex(problem.points, problem.boundary)


def build(name, problem, solution, complex, **options):
    return build_baseline(name, [problem], [solution], [complex], **{"width": 20, "depth": 2, **options})


@pytest.fixture(scope="module")
def transport():
    sample = generate_sample("advection-diffusion", "train", 0, h=0.2)
    return sample, meec.build_complex(sample.points, sample.boundary)


@pytest.mark.parametrize("name", BASELINES)
def test_it_fits_one_sample(name, transport):
    sample, complex = transport
    model = build(name, sample.problem(), sample.solution, complex, width=32)
    descent = Descent(
        model, [model.prepare(sample.problem(), complex)], [sample.solution], learning_rate=3e-3
    )
    while descent.steps < 1500 and descent.best_error > 0.02:
        descent.step()
    descent.restore_best()
    error = model.predict(sample.problem(), complex) - sample.solution
    assert np.linalg.norm(error) / np.linalg.norm(sample.solution) < 0.0201


@pytest.mark.parametrize("dimension", [2, 3])
@pytest.mark.parametrize("name", BASELINES)
def test_the_order_of_the_points_does_not_matter(name, dimension):
    fields = arrays(dimension)
    order = np.random.default_rng(0).permutation(len(fields["points"]))
    problem, complex = pose(fields)
    model = build(name, problem, fields["values"], complex)
    plain = model.predict(problem, complex)
    shuffled = model.predict(*pose({key: value[order] for key, value in fields.items()}))
    assert np.allclose(shuffled, plain[order], atol=1e-5)
    assert np.allclose(plain[fields["fixed"]], fields["values"][fields["fixed"]])


@pytest.mark.parametrize("name", BASELINES)
def test_units_and_offsets_are_scaled_away(name):
    fields = arrays(2)
    other = fields | {"points": fields["points"] * 1024 + 4096, "values": fields["values"] * 1e-6}
    other["k"] = fields["k"] * 1e9
    predictions = []
    for case in (fields, other):
        problem, complex = pose(case)
        predictions.append(build(name, problem, case["values"], complex).predict(problem, complex))
    assert np.allclose(predictions[0], predictions[1] * 1e6, atol=1e-4)


@pytest.mark.parametrize("name", BASELINES)
def test_every_weight_is_used_and_the_state_holds_the_whole_model(name):
    fields = arrays(2)
    problem, complex = pose(fields)
    model = build(name, problem, fields["values"], complex)
    model(model.prepare(problem, complex)).square().sum().backward()
    assert all(parameter.grad is not None for parameter in model.parameters())

    elsewhere, graph = pose(fields | {"points": fields["points"] ** 1.3})
    restored = build(name, elsewhere, 5 * fields["values"], graph, seed=1)
    restored.load_state_dict(load(save(model.state_dict())))
    assert np.array_equal(restored.predict(problem, complex), model.predict(problem, complex))


@pytest.mark.parametrize("name", BASELINES)
def test_only_the_mlp_is_blind_to_other_points(name):
    fields = arrays(2)
    problem, complex = pose(fields)
    model = build(name, problem, fields["values"], complex)
    case = model.prepare(problem, complex)
    case.features.requires_grad_()
    model(case)[84, 0].backward()
    assert (case.features.grad.any(dim=1).sum() > 1) == (name != "mlp")


def test_a_parameter_that_was_constant_in_training_stays_of_order_one(transport):
    sample, complex = transport
    turned = generate_sample("advection-diffusion", "train", 0, h=0.2, angle=sample.info["angle"] + 180)
    velocity = (
        build("mlp", sample.problem(), sample.solution, complex).prepare(turned.problem()).features[:, -2:]
    )
    assert 1 < velocity.abs().max() < 3


def test_bad_input_is_named(transport):
    sample, complex = transport
    with pytest.raises(ValueError, match="Unknown baseline"):
        build("gnn", sample.problem(), sample.solution, complex)
    with pytest.raises(ValueError, match="needs the complex"):
        build("graphsage", sample.problem(), sample.solution, None).prepare(sample.problem())
    with pytest.raises(ValueError, match="the model expects"):
        build("mlp", sample.problem(), sample.solution, complex).predict(pose(arrays(2))[0])


def test_sums_and_edge_layers_equal_their_dense_forms():
    torch.manual_seed(0)
    matrix = (torch.rand(7, 5) < 0.4).double()
    matrix[-1] = 0
    sums = Sums(*matrix.nonzero().T, (7, 5))
    table = torch.randn(5, 3, dtype=torch.float64, requires_grad=True)
    torch.testing.assert_close(sums(table), matrix @ table)
    assert torch.autograd.gradcheck(sums, table)

    layer, rows = EdgeLinear(6, 4), torch.randn(5000, 6)
    torch.testing.assert_close(layer(rows), rows @ layer.weight.T + layer.bias)


def test_linear_attention_equals_its_quadratic_form():
    attention, nodes = LinearAttention(8), torch.randn(30, 8)
    query, key, value = (
        f(nodes).view(30, HEADS, 2) for f in (attention.query, attention.key, attention.value)
    )
    similarity = torch.einsum(
        "ihc,jhc->hij", torch.nn.functional.elu(query) + 1, torch.nn.functional.elu(key) + 1
    )
    mixed = torch.einsum("hij,jhc->ihc", similarity / similarity.sum(2, keepdim=True), value)
    torch.testing.assert_close(attention(nodes), attention.out(mixed.flatten(1)))


def test_physics_attention_equals_its_plain_form():
    attention, nodes = PhysicsAttention(16), torch.randn(30, 16)
    weights = (attention.slices(attention.place(nodes).view(30, 8, 2)) / 0.5).softmax(2)
    assert weights.shape == (30, 8, 64)
    tokens = torch.einsum("nhs,nhc->hsc", weights, attention.content(nodes).view(30, 8, 2))
    parts = attention.project(tokens / (weights.sum(0)[..., None] + 1e-5)).chunk(3, 2)
    mixed = torch.einsum("nhs,hsc->nhc", weights, torch.nn.functional.scaled_dot_product_attention(*parts))
    torch.testing.assert_close(attention(nodes), attention.out(mixed.flatten(1)))
