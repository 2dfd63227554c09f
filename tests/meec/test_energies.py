"""Stored energies that are learned, and the choice of small or finite strain. tests.bench.rubber has the rest."""

from dataclasses import replace

import pytest

import meec
from tests.meec import rubbers
from tests.meec.fem import simulate
from tests.meec.test_unseen_laws import SOLID, hooke, square

pytestmark = pytest.mark.filterwarnings("error::meec.MisfitWarning")
needs_data = pytest.mark.skipif(not rubbers.PLATE.is_dir(), reason="needs ../shared/data/measured")


@needs_data
@pytest.mark.slow
def test_euclids_plate_with_ten_times_their_noise():
    problems, seen, states = rubbers.plate("Isihara", 1e-3, steps=slice(-1, None))
    model = meec.fit(problems, seen)
    assert rubbers.stress_error(model, rubbers.EUCLID["Isihara"], states) < 0.01, model.describe()
    assert model.noise == pytest.approx(1e-3, rel=0.1) and not model.directions


@pytest.mark.slow
@needs_data
@pytest.mark.parametrize("name", ["NeoHookean", pytest.param("Isihara", marks=pytest.mark.long)])
def test_a_plate_that_is_pulled_all_round_is_a_rubber_though_the_first_start_tears_its_hole_open(name):
    problems, seen, states = rubbers.plate(name, 1e-3)
    model = meec.fit(problems, seen)
    assert rubbers.stress_error(model, rubbers.EUCLID[name], states) < 0.002, model.describe()


@needs_data
@pytest.mark.long
def test_a_plate_is_a_rubber_though_the_first_start_finds_no_balance():
    problems, seen, states = rubbers.plate(name := "NeoHookeanJ2_2021", 1e-2)
    model = meec.fit(problems, seen)
    assert model.finite and rubbers.stress_error(model, rubbers.EUCLID[name], states) < 0.01, model.describe()


def test_linear_elasticity_stays_linear_however_far_it_moves():
    problem, truth = simulate(square(2), lambda u, g, p: hooke(g), **SOLID)
    assert not hasattr(meec.fit([replace(problem, values=10 * problem.values)], [10 * truth]), "energy")


def test_finite_strain_is_refused_for_a_scalar():
    problem, truth = simulate(square(2), lambda u, g, p: hooke(g), **SOLID)
    heat = meec.Problem(problem.points, problem.boundary, problem.boundary, truth[:, 0])
    with pytest.raises(ValueError, match="needs a displacement"):
        meec.fit([heat], [truth[:, 0]], strain="finite")
