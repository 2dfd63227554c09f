"""Predictions on cells follow every input, the nodes' positions too."""

from dataclasses import replace

import numpy as np
import pytest

import meec
from tests.meec.cells.meshes import KINDS, at, hooke, mesh
from tests.meec.test_gradients import assert_slope


def assert_slopes(solve, *arrays):
    def flat(x):
        parts = x.split([np.size(array) for array in arrays])
        return solve(*(part.reshape(np.shape(array)) for part, array in zip(parts, arrays, strict=True)))

    assert_slope(flat, np.concatenate([np.ravel(array) for array in arrays]), rel=5e-4)


@pytest.mark.parametrize("order", [1, 2])
@pytest.mark.parametrize("kind", KINDS)
def test_nonlinear_heat(kind, order):
    points, cells, rim = mesh(kind, order, size=0.6)
    model = meec.Formula(lambda u, gradient, params: (params["k"] * (1 + 0.3 * u**2), None))
    held, end, top = at(points, 0, 0), at(points, 0, 1), at(points, 1, 1)

    def solve(points, k, values, source, amounts):
        loads = [meec.Flux(end, amounts[0]), meec.Convection(top, amounts[1], amounts[2])]
        problem = meec.Problem(
            points, rim, held, values, {"k": meec.PerCell(k)}, source, cells=cells, loads=loads
        )
        return model.predict(problem)

    k = np.linspace(1, 2, sum(map(len, cells)))
    assert_slopes(solve, points, k, np.sin(points[:, 1]), np.cos(points[:, 0]), np.array([0.5, 2.0, 0.3]))


@pytest.mark.parametrize(
    ("kind", "geometry"),
    [
        ("mixed-2d", "plane-stress"),
        ("triangle", "plane-strain"),
        ("quad", "axisymmetric"),
        ("hexahedron", None),
    ],
)
@pytest.mark.parametrize("order", [1, 2])
def test_a_solid_s_stress(kind, geometry, order):
    points, cells, rim = mesh(kind, order, size=0.6)
    d, held, end, top = points.shape[1], at(points, 0, 0), at(points, 0, 1), at(points, 1, 1)
    plain = meec.Problem(points + 1, rim, held, np.zeros(d), cells=cells, geometry=geometry)

    def solve(points, young, pressure, force):
        loads = [meec.Pressure(top, pressure), meec.Force(end, force)]
        problem = replace(plain, points=points, params={"E": young}, loads=loads)
        return meec.Formula(hooke("E", 0.3)).solve(problem).von_mises

    assert_slopes(solve, points + 1, 2 + np.sin(points[:, 0]), np.array(0.7), np.ones(d))
