"""A given energy at finite strain, against exact solutions and CalculiX."""

import pickle
import warnings
from dataclasses import replace

import numpy as np
import pytest
import torch
from scipy.integrate import quad
from scipy.spatial.transform import Rotation

import meec
from meec.laws.terms import TERMS
from tests.meec.cells import calculix
from tests.meec.cells.meshes import at, box, error
from tests.meec.rubbers import V, gradients, rubber, stress

pytestmark = pytest.mark.filterwarnings("error::meec.MeecWarning")

STATES = 0.15 * np.random.default_rng(0).normal(size=(6, 3, 3))
SHAPES = {"Gent": 9.0, "Ogden": 3.3}


def with_term(kind):
    if kind == "convex":
        return rubber({"a": 0.5, V: 1.5}, network=np.random.default_rng(1).normal(size=(3, 5)))
    shapes = {kind: SHAPES.get(kind, 0.6)} if TERMS[kind].constants else {}
    return rubber({"a": 0.5, V: 1.5, kind: 0.3}, shapes, 35 if TERMS[kind].of else None)


@pytest.mark.parametrize("kind", [name for name, term in TERMS.items() if term.part == "energy"])
def test_every_term_is_objective_and_free_of_stress_at_rest(kind):
    model, turn = with_term(kind), Rotation.from_rotvec([0.9, -1.4, 0.5]).as_matrix()
    assert np.abs(model.flux(np.array([np.zeros((3, 3)), turn - np.eye(3)]))).max() < 1e-12
    assert error(model.flux(turn @ (np.eye(3) + STATES) - np.eye(3)), turn @ model.flux(STATES)) < 1e-12
    if not model.directions:  # the moduli that it declares are its own
        shear, bulk = (model.constants[name][0] for name in ("mu", "K"))
        assert model.flux(1e-7 * np.eye(3)[[1]].T @ np.eye(3)[[0]])[0, 1] == pytest.approx(1e-7 * shear, 1e-5)
        assert model.flux(1e-7 * np.eye(3))[0, 0] == pytest.approx(3e-7 * bulk, 1e-5)


@pytest.mark.parametrize("kind", ["b", "Gent", "Ogden", "Holzapfel, taut", "convex"])
def test_the_formula_and_the_stored_model_give_the_stress(kind, tmp_path):
    model = with_term(kind)
    formula = model.formula()
    symbols = sorted(formula.free_symbols, key=str)
    found = formula.xreplace(dict(zip(symbols, STATES[0].ravel().tolist(), strict=True)))
    assert error(np.array(found, float), model.flux(STATES[0])) < 1e-9
    model.save(tmp_path / "a.meec")
    for again in (meec.load(tmp_path / "a.meec"), pickle.loads(pickle.dumps(model))):
        assert np.array_equal(again.flux(STATES), model.flux(STATES))


@pytest.mark.parametrize("flat", [False, True])
def test_ogdens_term_has_its_stress_and_its_tangent_where_stretches_are_equal(flat):
    model, d = rubber({"Ogden": 1.0, V: 2.0}, {"Ogden": 3.3}), 3 - flat
    model.geometry = "plane-strain"
    truth = stress(lambda s: 2 / 3.3**2 * (s.powers(3.3) - 3) + 2 * s.V, STATES[:, :d, :d])
    assert error(model.flux(STATES[:, :d, :d]), truth) < 1e-12
    equal = torch.tensor(np.array([np.zeros((d, d)), np.diag([0.3, 0.3, -0.2][:d])]), requires_grad=True)
    assert torch.autograd.gradcheck(model.flux, [equal], atol=1e-6)


@pytest.mark.parametrize("method", ["cells", "points"])
def test_a_sheet_pulled_to_three_times_its_length(method):
    """Neo-Hooke's force is mu (l - 1 / l^2), and the true stress l times that."""
    points, cells, rim = box("triangle", 1, [2, 1], [8, 6])
    force = 1.0 * (3 - 1 / 9)
    fixed = np.c_[at(points, 0, 0), at(points, 1, 0)]
    pull = meec.Flux(at(points, 0, 1), [force, 0])
    problem = meec.Problem(
        points, rim, fixed, [0, 0], cells=cells, loads=[pull], geometry="plane-stress", method=method
    )
    found = rubber({"a": 0.5, V: 5e4}).solve(problem)
    assert error(found.values, points * [2, 3**-0.5 - 1]) < 1e-3
    assert found.von_mises.numpy() == pytest.approx(3 * force, rel=2e-3)


def tube(method, pressure, geometry="plane-strain", counts=(5, 8)):
    """Radii of 1 and 2, under a pressure inside: a quarter of it, or a ring."""
    grid, cells, rim = box("quad", 2, [1, 1], counts)
    if geometry == "axisymmetric":
        points, fixed = grid + np.array([1, 0]), np.c_[0 * rim, at(grid, 1, 0) | at(grid, 1, 1)] > 0
    else:
        angles = grid[:, 1] * np.pi / 2
        points, fixed = (
            (1 + grid[:, :1]) * np.c_[np.cos(angles), np.sin(angles)],
            np.c_[at(grid, 1, 1), at(grid, 1, 0)],
        )
    load = meec.Pressure(at(grid, 0, 0), pressure)
    return meec.Problem(
        points, rim, fixed, [0, 0], cells=cells, loads=[load], geometry=geometry, method=method
    )


def inflating(inner):
    """The pressure that brings an incompressible neo-Hookean tube to an inner radius."""
    return quad(lambda x: (x**2 - x**-2) / (x * (x**2 - 1)), ((inner**2 + 3) / 4) ** 0.5, inner)[0]


@pytest.mark.parametrize("geometry", ["plane-strain", "axisymmetric"])
def test_a_pressure_follows_the_wall_of_a_tube_and_nothing_locks(geometry):
    problem, inner = tube("cells", inflating(1.8), geometry), 1.8
    found = rubber({"a": 0.5, V: 5e3}).solve(problem)
    radii = problem.points[:, 0] if geometry == "axisymmetric" else np.linalg.norm(problem.points, axis=1)
    assert error(found.values.norm(dim=1), np.sqrt(radii**2 + inner**2 - 1) - radii) < 0.005
    hoop = found.across if geometry == "axisymmetric" else found.flux[:, 1, 1]
    outer = (problem.points[:, 1] == 0) & (radii > 1.999)
    assert float(hoop[outer][0]) == pytest.approx((inner**2 + 3) / 4 - 4 / (inner**2 + 3), rel=0.03)
    assert found.error < 0.005


def test_a_pressure_follows_on_points_too():
    model = rubber({"a": 0.5, V: 2.0})
    cells, points = (model.predict(tube(method, 0.35, counts=(8, 14))) for method in ("cells", "points"))
    assert error(points, cells) < 0.02
    assert np.abs(cells).max() > 0.4


def test_a_tube_that_bursts_says_at_what_share_of_the_load():
    with pytest.raises(meec.SolveError, match="of the load") as failure:
        rubber({"a": 0.5, V: 500}).solve(tube("cells", 1.0, "axisymmetric"))
    share = float(str(failure.value).partition("stopped at ")[2].partition("%")[0]) / 100
    assert share == pytest.approx(np.log(2), abs=0.02)


def test_a_crushed_part_is_never_returned_inside_out():
    points, cells, rim = box("triangle", 1, [1, 1], [3, 3])
    top, model = at(points, 1, 1), rubber({"a": 0.5, V: 1.5})
    problem = meec.Problem(
        points, rim, top | at(points, 1, 0), np.outer(top, [0, -1.1]), cells=cells, geometry="plane-strain"
    )
    with pytest.raises(meec.SolveError, match="% of the load"):
        model.solve(problem)
    squeezed = model.predict(replace(problem, values=problem.values / 5))
    assert np.linalg.det(np.eye(2) + gradients(points, cells[0], squeezed)).min() > 0


@pytest.mark.parametrize("method", ["cells", "points"])
def test_a_column_past_eulers_load_fails(method):
    points, cells, rim = box("quad", 2, [1, 12], [2, 16] if method == "cells" else [3, 36])
    model = rubber({"a": 0.5, V: 1.5})
    euler = np.pi**2 * model.constants["E"][0] / 12 / (4 * 12**2)

    def column(load):
        force = meec.Force(at(points, 1, 1), [0, -load])
        return meec.Problem(
            points,
            rim,
            at(points, 1, 0),
            [0, 0],
            cells=cells,
            loads=[force],
            geometry="plane-stress",
            method=method,
        )

    assert not model.solve(column(0.8 * euler)).warnings
    with pytest.raises(meec.SolveError, match="buckles") as caught:
        model.solve(column(2 * euler))
    assert float(str(caught.value).partition("at ")[2].partition("%")[0]) == pytest.approx(50, abs=6)


@pytest.mark.slow
@calculix.needs_calculix
@pytest.mark.parametrize("kind", ["hexahedron", "tetra"])
def test_a_plate_bent_far_by_a_pressure_agrees_with_calculix(kind):
    points, cells, rim = box(kind, 2, [3, 0.5, 0.5], [10, 2, 2])
    top, held = at(points, 2, 1), at(points, 0, 0)
    problem = meec.Problem(points, rim, held, [0, 0, 0], cells=cells, loads=[meec.Pressure(top, 0.007)])
    truth, _, _ = calculix.solve(
        points,
        cells,
        [(0.4, 0.15, 0.5)] * len(cells[0]),
        problem.held,
        0 * points,
        faces=[(top, "P", [0.007])],
        rubber="MOONEY-RIVLIN",
    )
    with warnings.catch_warnings(action="ignore", category=meec.AccuracyWarning):
        assert error(rubber({"a": 0.4, "b": 0.15, V: 2}).predict(problem), truth) < 0.01
    assert np.abs(truth).max() > 0.9


@pytest.mark.parametrize("method", ["cells", "points"])
def test_gradients_pass_through_the_stepped_solve(method):
    base, model = tube(method, 0.0), rubber({"a": 0.5, "b": 0.1, V: 200 if method == "cells" else 2})

    def energy(scale, pressure):
        points = torch.from_numpy(base.points) * torch.stack([scale, scale**0])
        problem = replace(base, points=points, loads=[meec.Pressure(base.loads[0].where, pressure)])
        found = model.solve(problem)
        return found.values.square().sum() + found.flux.square().sum()

    inputs = [torch.tensor(x, dtype=torch.float64, requires_grad=True) for x in (1.05, 0.3)]
    slopes = torch.autograd.grad(energy(*inputs), inputs)
    step = 1e-4  # the complex's round-off of 1e-9 would show in a shorter one
    with torch.no_grad():
        for slope, (a, b) in zip(slopes, step * np.eye(2), strict=True):
            change = energy(inputs[0] + a, inputs[1] + b) - energy(inputs[0] - a, inputs[1] - b)
            assert float(slope) == pytest.approx(float(change) / (2 * step), rel=2e-4)


def test_a_slight_load_gives_hookes_answer_and_none_gives_rest():
    model = rubber({"a": 0.5, V: 5e3})
    slight = model.predict(problem := tube("cells", 1e-7))
    assert error(np.linalg.norm(slight, axis=1), 1e-7 * 2 / 3 / np.linalg.norm(problem.points, axis=1)) < 1e-3
    assert not model.predict(tube("cells", 0.0)).any()
