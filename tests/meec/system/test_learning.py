"""Laws in time and with reactions, from one solution. tests.bench.transient has the rest, on finer parts."""

import pickle
from functools import cache

import numpy as np
import pytest

import meec
from tests.meec import measured
from tests.meec.system import cases, published
from tests.meec.system.laws import U, box, law, relative
from tests.meec.system.marching import error, simulate
from tests.meec.system.terms import Factor, Term

pytestmark = pytest.mark.filterwarnings("error::meec.MisfitWarning", "ignore::meec.ExtrapolationWarning")
needs_data = pytest.mark.skipif(not published.DATA.is_dir(), reason="needs ../shared/data/measured")


@cache
def learned(name, level=0.0, cells=True):
    (problem, truth), (other, wanted) = (
        simulate(cases.TABLE[name], shape, 300, cells=cells) for shape in ("train", "other")
    )
    model = meec.fit(*([each] for each in cases.noisy(problem, truth, level)))
    return model, model.solve(other), wanted


def values(model):
    return {name: value for name, (value, _) in model.constants.items()}


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "level", "cells", "limit"),
    [
        ("heat with k(u)", 0.0, True, 0.005),
        ("Fisher-KPP", 0.01, True, 0.01),
        ("advection with decay", 0.0, False, 0.01),
    ],
)
def test_a_law_carries_over_to_another_shape_and_start(name, level, cells, limit):
    model, solution, wanted = learned(name, level, cells)
    assert error(solution.values, wanted) < limit and not model.doubts, model.describe()


@pytest.mark.slow
def test_two_fields_get_the_right_terms():
    model, solution, wanted = learned("FitzHugh-Nagumo")
    true = {"c[a]": 1, "k[a]": 0.005, "r[a]": 0.1, "r[a]: a": 1, "r[a]: b": -1, "r[a]: a^3": -1}
    true |= {"c[b]": 1, "k[b]": 0.01, "r[b]: a": 0.5, "r[b]: b": -0.3}
    assert values(model) == pytest.approx(true, rel=0.02) and error(solution.values, wanted) < 0.01


@pytest.mark.long
def test_under_noise_one_function_replaces_the_sum_that_follows_it():
    problem, truth = simulate(cases.OTHERS["saturating decay"], "train", 400)
    model = meec.fit(*([each] for each in cases.noisy(problem, truth, 0.01)))
    true = {"c": 1, "k": 0.01, "r: u / (half + |u|)": -1, "r: u / (half + |u|): half": 0.2}
    assert values(model) == pytest.approx(true, rel=0.03)


def test_noise_is_found_and_gives_error_bars():
    model, solution, _ = learned("Fisher-KPP", 0.01, True)
    assert model.noise == pytest.approx(0.01, rel=0.15) and solution.band.shape == solution.values.shape
    for name, true in {"k": 0.01, "r: u": 3, "r: u^2": -3}.items():
        value, spread = model.constants[name]
        assert 0 < spread < 0.025 * abs(true) and abs(value - true) < 2 * spread


def test_a_stored_law_is_the_same(tmp_path):
    model, solution, _ = learned("Fisher-KPP", 0.01, True)
    model.save(tmp_path / "a.meec")
    for own in (meec.load(tmp_path / "a.meec"), pickle.loads(pickle.dumps(model))):
        assert own.constants == model.constants and own.describe() == model.describe()
    assert np.array_equal(meec.load(tmp_path / "a.meec").solve(solution.problem).band, solution.band)


@pytest.mark.slow
def test_what_no_local_law_explains_warns():
    part, times = box(1, 41), np.linspace(0, 1, 11)
    swinging = np.outer(np.cos(7 * times), np.cos(np.pi * part["points"][:, 0]))  # a wave
    with pytest.warns(meec.MisfitWarning):
        model = meec.fit([meec.Problem(**part, times=times, initial=swinging[0])], [swinging], steps=8)
    with pytest.warns(meec.MeecWarning, match="in doubt"):
        model.predict(meec.Problem(**part, times=times[:2], initial=swinging[0]))


def test_a_capacity_that_grows_exponentially_is_read_as_such():
    content = Term("u", "content", "", (Factor("exp", U, (2.0, 0.0)),))
    plain, weights = law(1), {content: 1.5, Term("u", "diffusion"): 1.0}
    model = meec.MeecSystem.of_terms(
        plain.signature, plain.scales, plain.method, weights, plain.fields, plain.sizes
    )
    assert model.describe().splitlines()[2] == "c = 3.000 exp(2.000 u)"


@pytest.mark.long
def test_a_sphere_that_is_taken_for_a_cylinder_warns():
    """By the series for a Biot number of one."""
    r, times = np.linspace(0, 1, 41), np.linspace(0, 2, 21)
    roots = (np.arange(400) + 0.5) * np.pi
    shapes = (2 * np.sin(roots) / roots)[:, None] * np.sinc(np.outer(roots, r) / np.pi)
    u = np.r_[np.ones((1, 41)), np.exp(-np.outer(times[1:], roots**2)) @ shapes]
    bath = meec.Convection(r == 1, 1.0, 0.0)
    problem = meec.Problem(
        r[:, None], r % 1 == 0, loads=[bath], times=times, initial=1.0, geometry="axisymmetric"
    )
    with pytest.warns(meec.MeecWarning, match="sphere|No local law"):
        meec.fit([problem], [u])


def decaying(count, x0, cells=True, third=0.0):
    """-lap u = -9 u. Two exponentials, so that no function of u stands for the gradient."""
    part = box(2, count, cells)
    x, y = part["points"].T
    u = np.exp(-3 * (x - x0)) + np.exp(1.8 * x + 2.4 * y - 3.5) + third * np.exp(-3 * y)
    return meec.Problem(**part, fixed=part["boundary"], values=u), u


@pytest.mark.parametrize("cells", [True, False])
def test_a_steady_reaction_is_added_where_the_data_need_it(cells):
    model = meec.fit(*([each] for each in decaying(21, 0.0, cells)))
    assert values(model)["r: u"] / values(model)["k"] == pytest.approx(-9, rel=0.01), model.describe()
    problem, truth = decaying(17, -0.1, cells)
    assert relative(model.predict(problem), truth) < 2e-3


def test_noise_buys_no_steady_reaction():
    """In this draw, the true law leaves a little that does not look like noise."""
    model, scores = measured.scores("nonlinear", False, 23)
    assert all(abs(score) < 3 for score in scores.values()), model.describe()


@pytest.mark.parametrize(("cells", "share"), [(False, 0.002), (True, 0.01)])
def test_a_steady_reaction_is_found_under_noise(cells, share):
    """A uniform drift would explain two exponentials as well, but not three."""
    problem, truth = decaying(21, 0.0, cells, third=1.0)
    problem, noisy = measured.spoilt(problem, truth, share, 1, 0.0)
    model = meec.fit([problem], [noisy])
    assert values(model)["r: u"] / values(model)["k"] == pytest.approx(-9, rel=0.05), model.describe()


@pytest.mark.parametrize(("cells", "seed"), [(True, 1), (False, 10), (True, 20)])
def test_a_source_that_is_left_out_of_noisy_data_is_named(cells, seed):
    """A reaction fits the first draw, and a flux of many terms the second. In the third a trial law is singular."""
    part = box(2, 21, cells)
    x, y = part["points"].T
    u = np.exp(x) * np.cos(y) + 3 * x * (1 - x) + 2 * y * (1 - y)
    problem, noisy = measured.spoilt(meec.Problem(**part, fixed=part["boundary"], values=u), u, 0.01, seed)
    with pytest.warns(meec.MeecWarning, match=r"a uniform source of (9\.9|10\.0)"):
        meec.fit([problem], [noisy])


@pytest.mark.slow
@needs_data
@pytest.mark.parametrize(("level", "limit"), [(0.0, 0.01), (0.1, 0.05)])
def test_burgers(level, limit):
    model, *found = published.fit_burgers(*published.burgers(level))
    assert found == pytest.approx([-1, 0.1], rel=limit) and model.size == 3


@pytest.mark.slow
@needs_data
@pytest.mark.filterwarnings("ignore::meec.MisfitWarning")
def test_the_pumping_test_at_oude_korendijk():
    model, miss = published.pumping()
    assert values(model)["k"] == pytest.approx(66.1, rel=0.05) and miss <= 0.051


@pytest.mark.slow
@needs_data
@pytest.mark.filterwarnings("ignore::meec.MeecWarning")
def test_a_scratch_assay_is_fitted_better_than_by_fisher_and_kpp():
    problem, u = published.scratch(12)
    assert published.score(meec.fit([problem], [u]), problem, u) < published.DENSITIES[12]
