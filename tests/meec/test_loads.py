"""What an engineer states holds on cells and on points, and a law carries over between them and to 3D."""

from dataclasses import replace

import numpy as np
import pytest

import meec
from meec.spaces.choice import discretised
from meec.spaces.conditions import blended
from tests.meec.cells.meshes import at, box, error, hooke, mesh

both = pytest.mark.parametrize(("method", "within"), [("cells", 1e-4), ("points", 5e-3)])
STEEL = meec.Formula(hooke(2e5, 0.3))
PLATE = {"outline": ((0, 0), (2, 0), (2, 1), (0, 1)), "holes": ((1.1, 0.45, 0.25),)}


@both
def test_a_wall_between_two_films_needs_nothing_fixed(method, within):
    points, cells, rim = box("triangle", 1, (1, 1), (12, 12))
    films = [meec.Convection(at(points, 0, 0), 2.0, 100.0), meec.Convection(at(points, 0, 1), 4.0, 30.0)]
    problem = meec.Problem(points, rim, rim & False, 0.0, cells=cells, loads=films, method=method)
    assert error(meec.Harmonic().predict(problem), 80 - 40 * points[:, 0]) < within


@both
def test_a_ring_conducts_by_the_logarithm_and_reports_its_whole_flow(method, within):
    points, cells, rim = box("triangle", 1, (1, 0.5), (24, 12))
    points[:, 0] += 1
    loads = [meec.Force(at(points, 0, 1), np.pi)]
    problem = meec.Problem(
        points, rim, at(points, 0, 0), 0.0, cells=cells, loads=loads, geometry="axisymmetric", method=method
    )
    solution = meec.Harmonic().solve(problem)
    assert error(solution.values, np.log(points[:, 0])) < within
    assert float(solution.reactions.sum()) == pytest.approx(-np.pi, rel=1e-6)


@both
def test_a_tube_under_pressure_has_lame_s_hoop_stress(method, within):
    points, cells, rim = box("triangle", 1, (1, 0.5), (32, 16))
    points[:, 0] += 1
    r, rollers = points[:, 0], np.c_[rim & False, at(points, 1, 0) | at(points, 1, 1)]
    loads = [meec.Pressure(at(points, 0, 0), 3.0)]
    problem = meec.Problem(
        points, rim, rollers, np.zeros(2), cells=cells, loads=loads, geometry="axisymmetric", method=method
    )
    solution = STEEL.solve(problem)
    assert error(solution.values[:, 0], 1.3 / 2e5 * (0.4 * r + 4 / r)) < within
    assert error(solution.across, 1 + 4 / r**2) < 10 * within


@both
@pytest.mark.parametrize(
    ("geometry", "across", "strain"), [("plane-stress", 0, 1), ("plane-strain", 0.3, 0.91)]
)
def test_a_bar_of_stated_thickness_under_a_total_force(method, within, geometry, across, strain):
    points, cells, rim = box("quad", 1, (2, 1), (16, 8))
    rollers, loads = np.c_[at(points, 0, 0), at(points, 1, 0)], [meec.Force(at(points, 0, 1), [400.0, 0])]
    stated = {"geometry": geometry, "thickness": 4.0, "method": method}
    solution = STEEL.solve(
        meec.Problem(points, rim, rollers, np.zeros(2), cells=cells, loads=loads, **stated)
    )
    assert error(solution.values[:, 0], strain * 100 / 2e5 * points[:, 0]) < within
    np.testing.assert_allclose(solution.across, 100 * across, atol=100 * within)
    np.testing.assert_allclose(solution.von_mises, 100 * (1 - across + across**2) ** 0.5, rtol=4 * within)


def cantilever(kind, size, **stated):
    points, cells, rim = mesh(kind, 1, size=size, height=0.4, **PLATE)
    d = points.shape[1]
    loads = [meec.Flux(at(points, 0, 1), [100, 10, 0][:d])]
    return meec.Problem(points, rim, at(points, 0, 0), np.zeros(d), cells=cells, loads=loads, **stated)


@pytest.mark.parametrize("fitted", ["plane-stress", "plane-strain", None])
def test_a_law_carries_over_between_geometries_and_dimensions(fitted):
    parts = {name: cantilever("triangle", 0.12, geometry=name) for name in ("plane-stress", "plane-strain")}
    parts[None] = cantilever("wedge", 0.25)
    model = meec.fit([parts[fitted]], [STEEL.predict(parts[fitted])])
    assert model.constants["E"][0] == pytest.approx(2e5, rel=1e-3)
    for problem in parts.values():
        assert error(model.predict(problem), STEEL.predict(problem)) < 1e-3


@pytest.mark.parametrize(("fitted", "solved"), [("cells", "points"), ("points", "cells")])
def test_a_law_fitted_on_either_discretisation_runs_on_the_other(fitted, solved):
    points, cells, rim = mesh("triangle", 1, size=0.06, **PLATE)
    problem = meec.Problem(points, rim, at(points, 0, 0), 0.0, flux=3.0 * at(points, 0, 1), cells=cells)
    truth = meec.Formula(lambda u, gradient, params: (2 + 0.5 * u, None)).predict(problem)
    solution = meec.fit([problem], [truth], method=fitted).solve(replace(problem, method=solved))
    assert (solution.method == "cells") == (solved == "cells") and error(solution.values, truth) < 0.005


@pytest.mark.parametrize("method", ["cells", "points"])
def test_conditions_that_cannot_apply_say_what_to_use(method):
    points, cells, rim = box("quad", 1, (1, 1), (6, 6))
    heat = meec.Problem(points, rim, at(points, 0, 0), 0.0, cells=cells, method=method)
    corner = at(points, 0, 1) & at(points, 1, 1)
    with pytest.raises(ValueError, match="give the total as a force"):
        meec.Harmonic().solve(replace(heat, loads=[meec.Flux(corner, 1.0)]))
    with pytest.raises(ValueError, match="does not apply to a scalar field"):
        replace(heat, loads=[meec.Pressure(rim, 1.0)])
    with pytest.raises(ValueError, match="all its points are fixed"):
        meec.Harmonic().solve(replace(heat, loads=[meec.Convection(at(points, 0, 0), 1.0, 5.0)]))
    reactions = meec.Harmonic().solve(replace(heat, loads=[meec.Force(corner, 2.0)])).reactions
    assert float(reactions.sum()) == pytest.approx(-2)


@both
def test_a_flat_field_loses_heat_to_surroundings_at_zero(method, within):
    points, cells, rim = box("triangle", 1, (1, 1), (12, 12))
    film = meec.Convection(at(points, 0, 1), 3.0, 0.0)
    problem = meec.Problem(points, rim, at(points, 0, 0), 100.0, cells=cells, loads=[film], method=method)
    solution = meec.law("conductor", k=1.0).solve(problem)
    assert error(solution.values, 100 - 75 * points[:, 0]) < within


@both
def test_a_load_that_names_a_duplicate_acts_at_its_place(method, within):
    points, cells, rim = box("triangle", 1, (1, 1), (12, 12))
    end = np.flatnonzero(at(points, 0, 1))
    again = np.r_[: len(points), end[::2]]
    points, rim = points[again], rim[again]
    face = at(points, 0, 1) & ~np.isin(np.arange(len(points)), end[::2])
    for load in (meec.Flux(face, 2.0), meec.Convection(face, 1.0, 4.0)):
        problem = meec.Problem(points, rim, at(points, 0, 0), 0.0, cells=cells, loads=[load], method=method)
        assert error(meec.Harmonic().predict(problem), 2 * points[:, 0]) < within


def test_a_film_that_moves_to_a_like_face_is_blended_there():
    x = np.linspace(0, 1, 9)
    films = (meec.Convection(x == end, 2.0, 0.0) for end in (0, 1))
    problems = [meec.Problem(x[:, None], np.isin(x, (0, 1)), loads=[film]) for film in films]
    space = discretised(problems[:1], None, "adaptive", tensors=False)
    halfway = blended([*map(space.conditions, problems)], [0.75, 0.25])
    np.testing.assert_allclose(halfway.inflow(np.ones_like(halfway.load))[[0, 8], 0], [-1.5, -0.5])


def test_each_field_that_is_fixed_needs_its_values():
    points, _, rim = box("triangle", 1, (1, 1), (4, 4))
    for fixed, values in ((rim, None), ({"a": rim, "b": rim}, {"a": 1.0})):
        with pytest.raises(ValueError, match="values is missing"):
            meec.Problem(points, rim, fixed, values)
    assert not meec.Problem(points, rim, {"a": rim, "b": False}, {"a": 1.0}).fields["b"].problem.held.any()
