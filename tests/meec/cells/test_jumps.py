"""A parameter that is given at the nodes, and jumps between them."""

from dataclasses import replace

import numpy as np
import pytest
import torch
from scipy.spatial import cKDTree

import meec
from meec.spaces.interfaces import SPREAD, sliding
from tests.meec.cells.meshes import at, box, error, hooke

CONDUCTOR = meec.Formula(lambda u, gradient, params: (params["k"], None))


def grid(kind, count=7, order=1):
    d = 3 if kind in ("hexahedron", "tetra") else 2
    points, cells, rim = box(kind, order, [1.0] * d, [count] * d)
    return points, {"points": points, "boundary": rim, "cells": cells}


def layers(points, part, axis, params):
    """From 0 to 1 along x."""
    ends = at(points, 0, 0) | at(points, 0, 1)
    return meec.Problem(**part, fixed=ends, values=points[:, 0], params=params(points[:, axis] > 0.5))


@pytest.mark.parametrize("law", [lambda a: 1 + 49 * a, lambda a: 50 - 49 * a, lambda a: 50**a])
def test_layers_in_series_and_side_by_side_are_exact_whatever_the_law_does_between(law):
    points, part = grid("quad")
    model, (low, high) = meec.Formula(lambda u, g, params: (law(params["a"]), None)), (law(0), law(1))
    model.solve(layers(points, part, 0, lambda upper: {"a": 0.0 * upper}))  # its cells must not be kept
    for axis, mean in enumerate([2 / (1 / low + 1 / high), (low + high) / 2]):
        found = model.solve(layers(points, part, axis, lambda upper: {"a": 1.0 * upper}))
        assert found.reactions[at(points, 0, 1)].sum().item() == pytest.approx(mean, rel=1e-8)
        assert found.cell_flux[:, 0].mean().item() == pytest.approx(mean, rel=1e-8)
        assert all("the place of the jump" in text for text in found.warnings)


@pytest.mark.parametrize("kind", ["triangle", "quad", "hexahedron", "tetra"])
def test_a_law_sees_no_value_beyond_those_of_the_phases(kind):
    points, part = grid(kind, 6)
    inside, seen = np.linalg.norm(points - 0.45, axis=1) < 0.33, set()

    def law(u, gradient, params):
        seen.update(params["a"].numpy().round(9).tolist())
        return 1 + 17 * params["a"], None

    meec.Formula(law).predict(
        meec.Problem(**part, fixed=part["boundary"], values=0.0, source=1.0, params={"a": 1.0 * inside})
    )
    assert {0, 1} <= seen <= {0, 0.5, 1} and (0.5 not in seen or kind != "triangle")


def test_a_jump_between_smooth_pieces_is_sharp_too():
    points, part = grid("quad", 21)
    x = points[:, 0]
    found = CONDUCTOR.solve(layers(points, part, 0, lambda upper: {"k": np.where(upper, 30 + 3 * x, 1 + x)}))
    resistance = np.log(1.5) + np.log(33 / 31.5) / 3
    assert found.reactions[at(points, 0, 1)].sum().item() == pytest.approx(1 / resistance, rel=3e-3)


@pytest.mark.parametrize("kind", ["triangle", "quad"])
def test_halved_cells_keep_their_loads_and_their_results_at_the_points(kind):
    points, part = grid(kind)
    fixed = np.stack([at(points, 0, 0), at(points, 1, 0)], axis=1)
    given = {"fixed": fixed, "values": np.zeros_like(points), "geometry": "plane-strain"}
    given["loads"] = [meec.Pressure(at(points, 0, 1), 1e-3), meec.Force(at(points, 1, 1), [0.0, 2e-3])]
    plain, halved = (
        meec.Formula(hooke(10.0, 0.3)).solve(meec.Problem(**part, **given, params={"unread": values}))
        for values in (1.0, 1.0 * (points.sum(axis=1) > 0.9))
    )
    for name in ("values", "flux", "cell_flux", "reactions"):
        assert error(getattr(halved, name), getattr(plain, name).numpy()) < 1e-8


def test_sliding_an_interface_moves_the_field_as_the_closed_form_does():
    points, part = grid("quad")
    problem = layers(points, part, 0, lambda upper: {"k": 1 + 9.0 * upper})
    path = CONDUCTOR.followed(system := CONDUCTOR.system(problem))
    pushes = sliding(problem, path.root.state).sum(axis=2) * ~system.setting.held
    moved = -path.root.solver(exact=True).solve(pushes)[: len(points), 0]

    def exact(place):
        return np.interp(points[:, 0], [0, place, 1], [0, place / (place + (1 - place) / 10), 1])

    assert error(moved, SPREAD / 7 * (exact(0.5 + 1e-6) - exact(0.5 - 1e-6)) / 2e-6) < 1e-5


def blotched(seed, kind, count, **more):
    """Two phases, which a smooth random function parts."""
    rng, (points, part) = np.random.default_rng(seed), grid(kind, count)
    waves = np.cos(points @ rng.normal(0, 4, (points.shape[1], 12)) + rng.uniform(0, 7, 12)).sum(axis=1)
    params = {"k": np.where(waves > 0, rng.uniform(3, 30), 1.0)}
    return meec.Problem(**part, fixed=part["boundary"], values=0.0, source=1.0, params=params, **more)


@pytest.mark.filterwarnings("ignore::meec.AccuracyWarning")
@pytest.mark.parametrize("kind, count, finer", [("quad", 12, 6), ("triangle", 12, 6), ("hexahedron", 5, 2)])
def test_the_estimated_error_counts_the_unknown_place_of_an_interface(kind, count, finer):
    ratios = []
    for seed in range(4):
        coarse, fine = blotched(seed, kind, count), blotched(seed, kind, finer * count)
        truth = CONDUCTOR.predict(fine)[cKDTree(fine.points).query(coarse.points)[1]]
        found = CONDUCTOR.solve(coarse)
        ratios.append(error(found.values, truth) / found.error)
        assert error(found.values, truth) < 0.06 or found.warnings
    assert 0.5 < np.median(ratios) < 2.5


@pytest.mark.filterwarnings("ignore::meec.AccuracyWarning")
def test_a_march_that_settles_has_the_steady_doubt_of_its_interface():
    model = meec.Formula(lambda u, gradient, params: (params["k"], None), capacity=1.0)
    steady = model.solve(blotched(0, "quad", 8))
    marched = model.solve(blotched(0, "quad", 8, times=[0.0, 2.0], initial=0.0))
    assert steady.error > 0.02 and error(marched.error_map[-1], np.asarray(steady.error_map)) < 0.1


@pytest.mark.filterwarnings("ignore::meec.AccuracyWarning")
def test_a_fit_in_3d_finds_the_contrast_of_two_phases():
    coarse, fine = blotched(0, "hexahedron", 6), blotched(0, "hexahedron", 12)
    truth, k = CONDUCTOR.predict(fine)[cKDTree(fine.points).query(coarse.points)[1]], coarse.params["k"]
    model = meec.fit([replace(coarse, params={"a": 1.0 * (k > 1)})], [truth])
    found = [model.flux([1.0, 0.0, 0.0], 0.01, {"a": a})[0] for a in (0.0, 1.0)]
    assert found == pytest.approx([1, k.max()], rel=0.15)


def test_two_constants_are_found_though_the_interface_is_known_only_to_a_cell():
    """The truth is solved on cells six times smaller, which see the disc's shape."""
    fine, part = grid("quad", 72)
    coarse, coarse_part = grid("quad", 12)

    def posed(points, part):
        inside = 1.0 * (np.linalg.norm(points - [0.41, 0.56], axis=1) < 0.3)
        return meec.Problem(**part, fixed=part["boundary"], values=0.0, source=1.0, params={"a": inside})

    truth = meec.Formula(lambda u, g, params: (5 - 4 * params["a"], None)).predict(posed(fine, part))
    nearest = np.linalg.norm(coarse[:, None] - fine, axis=2).argmin(axis=1)
    model = meec.fit([posed(coarse, coarse_part)], [truth[nearest]])
    found = [model.flux([1.0, 0.0], 0.01, {"a": a})[0] for a in (0.0, 1.0)]
    assert found == pytest.approx([5, 1], rel=0.02) and not model.doubts


@pytest.mark.parametrize("kind", ["triangle", "quad", "tetra"])
@pytest.mark.parametrize("level", [0.0, 2.0])
@pytest.mark.parametrize("name", ["parameter", "source"])
def test_the_gradient_at_a_uniform_value_is_that_of_finite_differences(kind, level, name):
    points, part = grid(kind, 4)
    rng, model = np.random.default_rng(0), meec.Formula(lambda u, g, params: (params["a"].exp(), None))
    problem = meec.Problem(**part, fixed=at(points, 0, 0), values=0.0, source=1.0, params={"a": 0.3})
    weights = torch.tensor(rng.uniform(size=len(points)))

    def loss(values):
        given = {"params": {"a": values}} if name == "parameter" else {"source": values}
        return (weights * torch.as_tensor(model.predict(replace(problem, **given)))).sum()

    uniform = torch.full((len(points),), level, dtype=torch.float64, requires_grad=True)
    (gradient,) = torch.autograd.grad(loss(uniform), uniform)
    for step in (
        rng.normal(size=len(points)),
        rng.uniform(size=len(points)),
        np.eye(len(points))[len(points) // 2],
    ):
        difference = (loss(level + 1e-5 * step) - loss(level - 1e-5 * step)).item() / 2e-5
        assert gradient.numpy() @ step == pytest.approx(difference, rel=1e-4)


@pytest.mark.parametrize("kind", ["triangle", "quad"])
def test_a_total_along_a_line_of_halved_cells_is_spread_by_length(kind):
    points, part = grid(kind, 9)
    line, ends = np.isclose(points[:, 0], points[np.abs(points[:, 0] - 0.3).argmin(), 0]), at(points, 0, 0)
    points[:, 1] **= 2
    stated = {"params": {"k": 1.0 + (points[:, 0] > 0.7)}, "loads": [meec.Force(line, 1.0)]}
    found = CONDUCTOR.predict(meec.Problem(**part, fixed=ends, values=0.0, **stated))
    assert error(found, np.minimum(points[:, 0], points[line, 0][0])) < 1e-8
