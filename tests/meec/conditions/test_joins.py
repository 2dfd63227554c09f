"""Bonds, contacts and periodic sides, between nodes that do not match."""

import numpy as np
import pytest
import torch

import meec
from tests.meec.cells.meshes import at, error, mesh
from tests.meec.conditions.parts import line, pair, together

KINDS = [
    (("triangle", "quad"), (1, 1)),
    (("quad", "triangle"), (2, 2)),
    (("tetra", "hexahedron"), (1, 1)),
    (("wedge", "tetra"), (2, 2)),
]
CONDUCTOR, STEEL = meec.law("conductor", k=25.0, c=2.0), meec.law("elastic", E=2e5, nu=0.3)


def sizes(kinds):
    return (0.35, 0.22) if "triangle" in kinds else (0.6, 0.4)


@pytest.mark.parametrize(("kinds", "orders"), KINDS)
def test_a_bond_passes_the_patch_test(kinds, orders):
    points, cells, rim, bodies = pair(kinds, orders, sizes(kinds))
    d, outer = points.shape[1], (np.abs(points[:, 1:] - 0.5) > 0.5 - 1e-9).any(axis=1)
    outer |= at(points, 0, 0) | at(points, 0, 1)
    slopes = 1e-5 * np.random.default_rng(0).normal(size=(d, d))
    for law, truth in ((CONDUCTOR, 1e6 * points @ slopes[0]), (STEEL, points @ slopes)):
        geometry = "plane-strain" if d == 2 else None
        problem = meec.Problem(
            points, rim, outer, truth, cells=cells, loads=[meec.Contact(*bodies)], geometry=geometry
        )
        solution = law.solve(problem, strain="small")
        assert error(solution.values, truth) < 1e-6 and solution.error < 1e-5
        assert np.ptp(solution.flux.numpy(), axis=0).max() < 1e-4 * solution.flux.abs().max()


@pytest.mark.parametrize("method", ["cells", "points", "bare"])
@pytest.mark.parametrize("kinds", [("triangle", "quad"), ("tetra", "tetra")])
def test_a_contact_adds_its_resistance(kinds, method):
    points, cells, rim, bodies = pair(kinds, sizes=(0.2, 0.13) if "quad" in kinds else (0.3, 0.22))
    loads = [meec.Flux(at(points, 0, 1), 100.0), meec.Contact(*bodies, 50.0)]
    given = {} if method == "bare" else {"cells": cells, "method": method}
    solution = CONDUCTOR.solve(meec.Problem(points, rim, at(points, 0, 0), 0.0, loads=loads, **given))
    assert error(solution.values, 4 * points[:, 0] + 2 * bodies[1]) < (1e-7 if method == "cells" else 0.01)
    assert float(solution.reactions.sum()) == pytest.approx(-100, rel=0.01) and not solution.warnings


def test_a_bond_converges_as_one_mesh_does():
    errors = []
    for size in (0.25, 0.125):
        points, cells, rim, bodies = pair(("triangle", "triangle"), (2, 2), (size, 0.7 * size))
        truth = np.exp(points[:, 0]) * np.sin(points[:, 1] + 0.3)
        outer = at(points, 0, 0) | at(points, 0, 1) | at(points, 1, 0) | at(points, 1, 1)
        solution = CONDUCTOR.solve(
            meec.Problem(points, rim, outer, truth, cells=cells, loads=[meec.Contact(*bodies)])
        )
        errors.append(error(solution.values, truth))
        assert 0.3 < solution.error / errors[-1] < 3
    assert errors[0] > 6 * errors[1] and errors[1] < 2e-5


def test_a_round_insert_is_bonded_along_its_curve():
    plate = mesh("triangle", 1, size=0.08, holes=((0.5, 0.5, 0.25),))
    turns = np.linspace(0, 2 * np.pi, 29)[:-1] + 0.1
    insert = mesh(
        "triangle",
        1,
        size=0.08,
        outline=tuple(map(tuple, (0.5 + 0.25 * np.c_[np.cos(turns), np.sin(turns)]).tolist())),
    )
    points, cells, rim, bodies = together(plate, insert)
    ends = at(points, 0, 0) | at(points, 0, 1)
    found = CONDUCTOR.predict(
        meec.Problem(points, rim, ends, points[:, 0], cells=cells, loads=[meec.Contact(*bodies)])
    )
    assert error(found, points[:, 0]) < 1e-3


def test_a_small_block_stands_on_a_large_one():
    (top, *rest), base = mesh("quad", 1, size=0.3), mesh("triangle", 1, size=0.1)
    points, cells, rim, bodies = together(base, (0.37 * top + [0.21, 1], *rest))
    loads = [meec.Contact(*bodies), meec.Force(at(points, 1, 1), [3.0, -10.0])]
    problem = meec.Problem(
        points, rim, at(points, 1, 0), [0, 0], cells=cells, loads=loads, geometry="plane-stress"
    )
    np.testing.assert_allclose(STEEL.solve(problem).reactions.sum(dim=0), [-3, 10], rtol=1e-5)


@pytest.mark.parametrize("given", [{}, {"method": "points"}])
def test_heat_is_conserved_across_a_contact_in_time(given):
    points, cells, rim, bodies = pair(("triangle", "quad"), sizes=(0.2, 0.13))
    loads = [meec.Contact(*bodies, 0.5)]
    times = np.linspace(0, 4, 5)
    solution = CONDUCTOR.solve(
        meec.Problem(points, rim, cells=cells, loads=loads, times=times, initial=1.0 * bodies[0], **given)
    )
    assert np.ptp(solution.total.numpy()) < 1e-9
    gaps = solution.values[:, bodies[0]].mean(dim=1) - solution.values[:, bodies[1]].mean(dim=1)
    np.testing.assert_allclose(gaps, np.exp(-0.5 * times / (1 + 1 / 75)), rtol=0.03)


def test_each_field_has_a_joint_of_its_own():
    points, cells, rim, bodies = pair(("triangle", "quad"))
    law, left = meec.law("elastic", E=2e5, nu=0.0, alpha=1e-5, k=25.0), at(points, 0, 0)
    loads = {
        "T": [meec.Flux(at(points, 0, 1), 100.0), meec.Contact(*bodies, 50.0)],
        "u": [meec.Contact(*bodies)],
    }
    values = {"T": 0.0, "u": np.zeros_like(points)}
    found = law.predict(
        meec.Problem(points, rim, left, values, cells=cells, loads=loads, geometry="plane-stress")
    )
    assert error(found["T"], 4 * points[:, 0] + 2 * bodies[1]) < 1e-6
    assert found["u"][at(points, 0, 1), 0].mean() == pytest.approx(1e-4, rel=0.01)


@pytest.mark.parametrize(
    "law", [meec.law("neo-hooke", mu=1.0, K=5.0), meec.law("plastic", E=1e3, nu=0.3, yield_=1.0, H=100.0)]
)
def test_a_bond_holds_at_large_strain_and_in_flow(law):
    answers = []
    for points, cells, rim, bodies in (
        pair(("triangle", "quad")),
        together(mesh("quad", 1, outline=((0, 0), (2, 0), (2, 1), (0, 1)))),
    ):
        fixed, loads = (
            np.c_[at(points, 0, 0), at(points, 1, 0)],
            [meec.Contact(*bodies)] if bodies[1:] else [],
        )
        loads.append(meec.Flux(at(points, 0, 1), [1.5, 0.0]))
        moved = law.predict(
            meec.Problem(points, rim, fixed, [0, 0], cells=cells, loads=loads, geometry="plane-stress")
        )
        answers.append(np.linalg.lstsq(points, moved)[0])
        assert error(moved, points @ answers[-1]) < 1e-4
    assert error(*answers) < 1e-3


def test_a_gradient_passes_through_a_contact():
    points, cells, rim, bodies = pair(("triangle", "quad"))
    conductance = torch.tensor(50.0, dtype=torch.float64, requires_grad=True)
    loads = [meec.Flux(end := at(points, 0, 1), 100.0), meec.Contact(*bodies, conductance)]
    CONDUCTOR.predict(meec.Problem(points, rim, at(points, 0, 0), 0.0, cells=cells, loads=loads))[
        end
    ].mean().backward()
    assert float(conductance.grad) == pytest.approx(-100 / 50**2, rel=1e-6)


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["line", "cells", "points"])
def test_a_wave_leaves_one_periodic_side_and_enters_the_other(kind):
    if kind == "line":
        (points, rim), given = line(1.0, 41), {}
    else:
        points, cells, rim = mesh("triangle", 1, size=0.025 if kind == "points" else 0.08)
        given = {"cells": cells} if kind == "cells" else {}
    drifting = meec.Formula(
        lambda u, gradient, params: (0.02, -0.7 * u[:, None] * torch.eye(points.shape[1])[0]), capacity=1.0
    )
    times, x = np.linspace(0, 1, 3), points[:, 0]
    truth = 1 + np.exp(-0.08 * np.pi**2 * times[:, None]) * np.sin(2 * np.pi * (x - 0.7 * times[:, None]))
    loads = [meec.Periodic(at(points, 0, 0), at(points, 0, 1))]
    solution = drifting.solve(meec.Problem(points, rim, loads=loads, times=times, initial=truth[0], **given))
    assert error(solution.values - 1, truth - 1) < (0.03 if kind == "points" else 0.003)
    assert np.ptp(solution.total.numpy()) < 1e-7


def test_what_cannot_be_joined_is_refused():
    points, cells, rim, (first, second) = pair(("triangle", "quad"))
    left, bottom = at(points, 0, 0), at(points, 1, 0) & second
    for moved, load, message in (
        (0.0, meec.Contact(first, first | second), "share"),
        (0.05, meec.Contact(first, second), "do not touch"),
        (0.0, meec.Periodic(left, bottom), "no shift"),
        (0.0, meec.Contact(first, second, -1.0), "zero or more"),
        (0.0, meec.Contact(first, second, 0.0), "no fixed point"),
    ):
        with pytest.raises(ValueError, match=message):
            CONDUCTOR.solve(
                meec.Problem(points + moved * second[:, None], rim, left, 0.0, cells=cells, loads=[load])
            )
