"""What is done only to be quick gives the answer of the long way."""

from dataclasses import replace

import numpy as np
import pytest

import meec
from meec.linalg import frontal
from meec.models.changes import pulls
from meec.solve import rotations
from meec.solve.coupled import System
from meec.solve.kept import Tables
from meec.spaces.complex import adaptive, space
from tests.meec.cells.meshes import at, mesh
from tests.meec.clouds import error, jittered

pytestmark = pytest.mark.filterwarnings("ignore::meec.MeecWarning")
STRIP = {"outline": ((0, 0), (3, 0), (3, 1), (0, 1)), "size": 0.4}


def strip(pull, kind="triangle", **more):
    points, cells, rim = mesh(kind, 2, **STRIP)
    values = np.multiply.outer(at(points, 0, 1), pull)
    return meec.Problem(points, rim, at(points, 0, 0) | at(points, 0, 1), values, cells=cells, **more)


@pytest.fixture
def factors(monkeypatch):
    made, original = [], frontal._Factor.__init__
    monkeypatch.setattr(frontal._Factor, "__init__", lambda *given: made.append(original(*given)))
    return made


@pytest.mark.parametrize("geometry", ["plane-stress", "plane-strain"])
def test_slight_rotations_need_no_further_factors(geometry, factors, monkeypatch):
    model, problem = meec.law("elastic", E=1, nu=0.3), strip([0.05, 0.01], geometry=geometry)
    quick = model.solve(problem)
    assert quick.strain == "finite" and len(factors) == 1
    monkeypatch.setattr(rotations, "NEAR", 0.0)
    stepped = model.solve(problem)
    assert len(factors) > 2
    assert error(quick.values.numpy(), stepped.values.numpy()) < 1e-8
    assert error(quick.reactions.numpy(), stepped.reactions.numpy()) < 1e-7
    assert quick.error == pytest.approx(stepped.error, rel=0.1)


def test_a_part_on_its_way_to_buckling_is_loaded_in_steps(factors):
    points, cells, rim = mesh("quad", 2, outline=((0, 0), (12, 0), (12, 1), (0, 1)), size=0.5)
    values = np.multiply.outer(at(points, 0, 1), [-0.15, 0])
    problem = meec.Problem(
        points, rim, at(points, 0, 0) | at(points, 0, 1), values, cells=cells, geometry="plane-stress"
    )
    meec.law("elastic", E=1, nu=0.3).solve(problem)
    assert len(factors) > 2


@pytest.mark.parametrize("nu", [0.3, 0.4995])
@pytest.mark.parametrize(
    ("kind", "geometry"), [("triangle", "plane-stress"), ("quad", "plane-strain"), ("tetra", None)]
)
def test_the_slopes_of_a_table_are_those_at_every_site(kind, geometry, nu, monkeypatch):
    problem = strip([1.0, 0.3, 0.2][: 2 + (kind == "tetra")], kind, geometry=geometry)
    system = meec.law("elastic", E=2, nu=nu).system(problem, tensors=False)
    field, places = (
        np.random.default_rng(0).normal(size=system.setting.held.shape),
        range(len(system.law.numbers)),
    )
    quick = pulls(system, system.law, places)(0.0, field).moved
    monkeypatch.setattr(type(system.law), "uniform", lambda *_: False)
    assert error(quick, pulls(system, system.law, places)(0.0, field).moved) < 1e-8


def test_old_factors_serve_only_a_law_that_is_all_but_theirs(factors):
    system = meec.law("elastic", E=2, nu=0.3).system(
        strip([1.0, 0.0], geometry="plane-strain"), tensors=False
    )
    tables, counts = Tables(), []
    for gain in (1.0, 1.001, 1.1, 1.1):
        law = replace(system.law, numbers=gain * system.law.numbers)
        tables(System(system.setting, law).state(0.0, system.initial()))
        counts.append(len(factors))
    assert counts == [1, 1, 2, 2]


@pytest.mark.parametrize("amount", [0.2, 0.45])
def test_a_large_cloud_in_space_errs_no_more_for_its_rough_second_moments(amount, monkeypatch):
    points, rim = jittered(12, 3, amount=amount)
    fields, errors = (np.exp(points[:, 0]) * np.cos(points[:, 1]), points @ [1.0, 2.0, 3.0]), []
    for large in (np.inf, 0):
        monkeypatch.setattr(adaptive, "LARGE", large)
        complex = meec.build_complex(points, rim)
        errors.append(
            [error(meec.Harmonic().predict(meec.Problem(points, rim, rim, u), complex), u) for u in fields]
        )
    assert errors[1][0] < 1.1 * errors[0][0] and errors[1][1] < 1e-7


def test_a_huge_cloud_is_checked_on_cells_once_its_own_estimate_casts_doubt(monkeypatch):
    points, rim = jittered(9, 3, amount=0.2)
    monkeypatch.setattr(space, "DEAR", 0)
    twins, original = [], space.twin
    monkeypatch.setattr(space, "twin", lambda *given: twins.append(0) or original(*given))
    smooth, steep = (np.exp(k * points[:, 0]) * np.cos(k * points[:, 1]) for k in (1, 14))
    assert not meec.Harmonic().solve(meec.Problem(points, rim, rim, smooth)).warnings and not twins
    meec.Harmonic().solve(meec.Problem(points, rim, rim, steep))
    assert twins
