"""What is known, or unknown, beside the other things that a fit is given."""

from dataclasses import replace

import numpy as np
import pytest

import meec
from tests.meec.cells.meshes import at, box

pytestmark = pytest.mark.filterwarnings("error::meec.MeecWarning")
POINTS, CELLS, RIM = box("quad", 2, (1, 1), (6, 6))
LEFT, RIGHT, TOP = at(POINTS, 0, 0), at(POINTS, 0, 1), at(POINTS, 1, 1)
CONDUCTOR, SOLID = meec.law("conductor", k=2.0), meec.law("elastic", E=5.0, nu=0.25)
STRAIN = np.linspace(0, 2e-4, 30)


def wall(*loads, source=1.0):
    return meec.Problem(POINTS, RIM, LEFT, 300.0, source=source, cells=CELLS, loads=list(loads))


def pulled(**more):
    values = 1e-4 * POINTS * [1, 0]
    return meec.Problem(POINTS, RIM, LEFT | RIGHT, values, cells=CELLS, geometry="plane-stress", **more)


def test_a_modulus_is_held_beside_a_curve():
    curves = [meec.MeasuredCurve(STRAIN, 5 * STRAIN)]
    constants = meec.fit([pulled()], [SOLID.predict(pulled())], curves=curves, known={"E": 5.02}).constants
    assert constants["E"] == pytest.approx((5.02, 0), abs=1e-4)
    assert constants["nu"][0] == pytest.approx(0.25, abs=1e-3)


def test_a_curve_is_of_no_region():
    problem = pulled(regions={"core": POINTS[:, 0] >= 0.5})
    curves = [meec.MeasuredCurve(STRAIN, 5 * STRAIN)]
    with pytest.raises(ValueError, match="which region"):
        meec.fit([problem], [SOLID.predict(problem)], curves=curves, known={"E@core": 5})


def test_a_load_cells_error_does_not_loosen_what_is_known():
    solution = meec.Measurement(CONDUCTOR.predict(wall()), load_error=0.05)
    assert meec.fit([wall()], [solution], known={"k": 2}).constants["k"] == pytest.approx((2, 0), abs=1e-6)


def test_known_must_be_a_dict():
    with pytest.raises(ValueError, match="known must be a dict"):
        meec.fit([wall()], [CONDUCTOR.predict(wall())], known=[("k", 2)])


@pytest.mark.parametrize("sensors", [slice(None), slice(10, None, 6)])
def test_an_unknown_ambient_does_not_make_up_for_the_conductivity(sensors):
    field = CONDUCTOR.predict(wall(meec.Convection(RIGHT, 3.0, 280.0), source=5.0))
    problem = wall(meec.Convection(RIGHT, 3.0, "unknown"), source=5.0)
    constants = meec.fit([problem], [meec.Measurement(field[sensors], at=POINTS[sensors])]).constants
    assert (constants["k"][0], constants["ambient@loads[0]"][0]) == pytest.approx((2, 280), rel=2e-3)


def test_no_source_is_missed_beside_unknown_amounts():
    problems = [wall(meec.Flux(RIGHT, 1.0)), wall(meec.Convection(TOP, 3.0, 0.0))]
    solutions = [CONDUCTOR.predict(replace(each, values=0.0)) for each in problems]
    problems = [wall(meec.Flux(RIGHT, "unknown")), wall(meec.Convection(TOP, "unknown", 0.0))]
    constants = meec.fit([replace(each, values=0.0) for each in problems], solutions).constants
    assert constants["k"] == pytest.approx((2, 0), abs=0.01)
