"""Laws with memory on parts: against published answers, CalculiX and the material point."""

import re
import tracemalloc
from dataclasses import replace

import numpy as np
import pytest
import torch

import meec
from tests.meec.cells.calculix import needs_calculix
from tests.meec.cells.meshes import at, box, error
from tests.meec.curves.laws import LAWS, known
from tests.meec.histories import parts

HARDENING = {"E": 2e5, "nu": 0.3, "yield": 250, "H": 2000}
CARDS = "*ELASTIC\n2e5, 0.3\n*PLASTIC\n250, 0\n2250, 1"


def perfect(young, poisson, stress):
    return meec.law("plastic", **{"E": young, "nu": poisson, "yield": stress})


def test_nafems_nl1():
    points, cells, rim = box("quad", 2, (1, 1), (1, 1))
    way = 2.5e-5 * np.array([(0, 0), (1, 0), (2, 0), (2, 1), (2, 2), (1, 2), (0, 2), (0, 1), (0, 0)])
    fixed = np.c_[at(points, 0, 0) | at(points, 0, 1), at(points, 1, 0) | at(points, 1, 1)]
    values = meec.Ramp(range(9), [points * x for x in way])
    problem = meec.Problem(points, rim, fixed, values, cells=cells, geometry="plane-strain", times=range(9))
    found = perfect(250e3, 0.25, 5).solve(problem).von_mises[1:, 0]
    assert found.numpy() == pytest.approx([5] * 6 + [3.917, 5], rel=0.003)


@pytest.mark.parametrize("strain", ["small", None])
@pytest.mark.parametrize(
    ("geometry", "kind", "limit"), [("plane-strain", "triangle", 192.09), ("axisymmetric", "quad", 332.7)]
)
def test_past_its_limit_pressure_a_vessel_fails_and_says_where(geometry, kind, limit, strain):
    with pytest.raises(meec.SolveError, match="limit load") as caught:
        perfect(210e3, 0.3, 240).solve(parts.hollow(1.25 * limit, geometry, (6, 6), kind), strain=strain)
    assert 1.25 * float(re.search(r"([\d.]+)%", str(caught.value))[1]) == pytest.approx(100, rel=0.01)


def test_nafems_creep_cylinder():
    problem = parts.hollow(200.0, "plane-strain", (8, 12), times=[0, 20])
    found = meec.law("creep", E=2e5, nu=0.3, A=3.125e-14, n=5).solve(problem, strain="small")
    node = np.linalg.norm(problem.points - [175, 0], axis=1).argmin()
    assert float(found.flux[-1, node, 1, 1]) == pytest.approx(229.7, rel=0.01)
    assert found.plastic_strain is None and found.creep_strain[0].max() < 1e-9 < found.creep_strain[1].min()


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::meec.AccuracyWarning")
@pytest.mark.parametrize("kind", ["triangle", "quad"])
def test_a_footing_does_not_lock(kind):
    problem, under = parts.footing(kind, 2, 0.3)
    found = perfect(1e7, 0.48, 490 * 3**0.5).solve(problem, strain="small")
    assert -float(found.reactions[under, 1].sum()) / 490 == pytest.approx(5.14, rel=0.02)


@pytest.mark.parametrize("name", LAWS)
def test_a_bar_follows_the_curve_of_every_law(name):
    points, cells, rim = box("hexahedron", 2, (1, 1, 1), (1, 1, 1))
    model, times = known(name), 10.0 * np.arange(4)
    course = np.array([0, 1, 1, 0.3]) * (0.8 if model.finite else 0.01)
    fixed = np.c_[at(points, 0, 0) | at(points, 0, 1), at(points, 1, 0), at(points, 2, 0)]
    values = meec.Ramp(times, [points * [x, 0, 0] for x in course])
    problem = meec.Problem(points, rim, fixed, values, cells=cells, times=times)
    strain = None if model.finite or model.law.hencky else "small"
    forces, curve = (
        parts.grip(problem, model.solve(problem, strain=strain)),
        model.simulate(course, time=times),
    )
    assert np.abs(forces - curve).max() < 0.005 * np.abs(curve).max()


@pytest.mark.slow
@needs_calculix
@pytest.mark.filterwarnings("ignore::meec.AccuracyWarning")
@pytest.mark.parametrize(
    ("kind", "geometry", "size", "finite"),
    [
        ("triangle", "plane-strain", 4, False),
        ("triangle", "plane-stress", 4, False),
        ("quad", "plane-strain", 2.5, False),
        ("triangle", "plane-strain", 4, True),
        ("tetra", None, 8, False),
    ],
)
def test_a_plate_that_is_loaded_and_unloaded_agrees_with_calculix(kind, geometry, size, finite):
    part, course = parts.plate(kind, size), np.array([0, 0.25, 0.15])
    fields, forces = parts.calculix(part, CARDS, course, geometry, 10, finite)
    problem = parts.pulled(part, course, [0, 1, 2], geometry)
    found = meec.law("plastic", **HARDENING).solve(problem, strain=None if finite else "small")
    assert np.abs(parts.grip(problem, found)[1:] - forces).max() < 0.01 * forces.max()
    assert max(map(error, found.values[1:], fields)) < 0.01


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::meec.AccuracyWarning")
def test_bare_points_agree_with_cells():
    part, model = parts.plate(size=2), meec.law("plastic", **HARDENING)
    problem = parts.pulled(part, [0, 0.25, 0.15], [0, 1, 2], "plane-stress")
    cells, points = (model.solve(x, strain="small") for x in (problem, replace(problem, cells=None)))
    assert points.method != "cells" and error(points.values, cells.values.numpy()) < 0.03
    assert error(parts.grip(problem, points), parts.grip(problem, cells)) < 0.03


@pytest.mark.long
@needs_calculix
@pytest.mark.filterwarnings("ignore::meec.AccuracyWarning")
@pytest.mark.parametrize(
    ("kind", "geometry", "size"),
    [("triangle", "plane-stress", 2), ("triangle", "plane-strain", 2), ("tetra", None, 2.5)],
)
def test_bare_points_agree_with_calculix(kind, geometry, size):
    part, course = parts.plate(kind, size), np.array([0, 0.25, 0.15])
    fields, forces = parts.calculix(part, CARDS, course, geometry, 10)
    volume = (1 if geometry else 6) * (50 * 25 - np.pi * 5**2)
    problem = parts.pulled(part, course, [0, 1, 2], geometry, cells=None, volume=volume)
    found = meec.law("plastic", **HARDENING).solve(problem, strain="small")
    assert found.method != "cells" and max(map(error, found.values[1:], fields)) < 0.03
    assert np.abs(parts.grip(problem, found)[1:] - forces).max() < 0.03 * forces.max()


def test_on_bare_points_a_vessel_has_its_limit_pressure_too():
    problem = replace(parts.hollow(1.25 * 192.09, "plane-strain", (5, 8), "triangle"), cells=None)
    with pytest.raises(meec.SolveError, match="limit load") as caught:
        perfect(210e3, 0.3, 240).solve(problem, strain="small")
    assert 1.25 * float(re.search(r"([\d.]+)%", str(caught.value))[1]) == pytest.approx(100, rel=0.02)


def test_the_kept_times_move_no_step_and_an_unloaded_part_keeps_a_set_and_a_stress():
    points, cells, rim = box("quad", 2, (40, 4), (10, 2))
    load = meec.Force(at(points, 0, 1), meec.Ramp([0, 1, 2], [(0, 0), (0, 24.0), (0, 0)]))
    fixed, model = np.repeat(at(points, 0, 0)[:, None], 2, axis=1), meec.law("plastic", **HARDENING)
    problem = meec.Problem(
        points, rim, fixed, 0 * points, cells=cells, loads=[load], geometry="plane-stress", times=[0, 2]
    )
    few, many = (model.solve(replace(problem, times=np.linspace(0, 2, n))) for n in (2, 15))
    assert few.steps == many.steps and error(few.values[-1], many.values[-1].numpy()) < 1e-9
    assert few.values[-1, :, 1].max() > 0.01 and few.von_mises[-1].max() > 20
    assert few.plastic_strain[-1].max() > 1e-4 and few.reactions[-1].sum(dim=0).abs().max() < 0.01


def test_a_column_buckles_and_does_not_stay_straight():
    points, cells, rim = box("quad", 2, (100, 2), (20, 1))
    euler = np.pi**2 * 2e5 * 8 / 12 / 200**2
    fixed, loads = (
        np.repeat(at(points, 0, 0)[:, None], 2, axis=1),
        [meec.Force(at(points, 0, 1), (-2 * euler, 0))],
    )
    problem = meec.Problem(points, rim, fixed, 0 * points, cells=cells, loads=loads, geometry="plane-stress")
    with pytest.raises(meec.SolveError, match=r"(49|50)\.\d% of the load: the part buckles"):
        meec.law("plastic", **HARDENING).solve(problem)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::meec.AccuracyWarning")
@pytest.mark.parametrize(("name", "geometry"), [("chaboche", "plane-stress"), ("prony", "plane-strain")])
def test_gradients_pass_through_the_history(name, geometry):
    points, cells, rim = parts.plate(size=9)
    fixed, model = np.repeat(at(points, 0, 0)[:, None], 2, axis=1), known(name)

    def left(size):
        pull = size * torch.tensor([1.0, 0.1], dtype=torch.float64) * (4200 if name == "chaboche" else 200)
        loads = [meec.Force(at(points, 0, 1), torch.stack([0 * pull, pull, 0.3 * pull]))]
        problem = meec.Problem(
            points, rim, fixed, 0 * points, cells=cells, loads=loads, geometry=geometry, times=[0, 20, 40]
        )
        found = model.solve(problem, tolerance=3e-4)
        return found.values[-1].square().sum().log() + found.von_mises[-1].mean().log()

    size = torch.tensor(1.0, dtype=torch.float64, requires_grad=True)
    (slope,) = torch.autograd.grad(left(size), size)
    assert float(slope) == pytest.approx(float(left(1.01) - left(0.99)) / 0.02, rel=0.01)


@pytest.mark.filterwarnings("ignore::meec.AccuracyWarning")
def test_the_estimated_error_is_about_the_true_one():
    model, found = meec.law("plastic", **HARDENING), []
    for counts in ((8, 2), (32, 8)):
        points, cells, rim = box("quad", 2, (40, 8), counts)
        fixed, loads = (
            np.repeat(at(points, 0, 0)[:, None], 2, axis=1),
            [meec.Force(at(points, 0, 1), (0, 115.0))],
        )
        problem = meec.Problem(
            points, rim, fixed, 0 * points, cells=cells, loads=loads, geometry="plane-stress"
        )
        found.append(model.solve(problem))
    true = abs(float(found[0].values[:, 1].max() / found[1].values[:, 1].max()) - 1)
    assert true / 3 < found[0].error < 3 * true and found[1].error < found[0].error / 3


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::meec.AccuracyWarning")
def test_more_steps_take_no_more_memory():
    part, peaks = parts.plate(size=9), []
    for count in (3, 3, 13):
        problem = parts.pulled(part, 0.1 * (np.arange(count) % 2), [0, count - 1], "plane-strain")
        tracemalloc.start()
        meec.law("plastic", **HARDENING).solve(problem, strain="small")
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[2] < 1.5 * peaks[1]


def test_what_a_history_cannot_be():
    problem = parts.hollow(10.0, "plane-strain", (2, 2))
    with pytest.raises(ValueError, match="how long the loads act"):
        known("prony").solve(problem)
    with pytest.raises(ValueError, match="starts from rest"):
        known("voce").solve(replace(problem, times=[0, 1], initial=problem.points))
    with pytest.raises(ValueError, match="This law is steady"):
        meec.law("elastic", E=1, nu=0.3).solve(replace(problem, times=[0, 1]))
