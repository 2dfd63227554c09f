"""Noisy solutions: the law carries over, its error bars hold, and noise hides no misfit."""

import numpy as np
import pytest

import meec
from tests.meec.measured import DATA, fit, from_sensors, learned, roemer, scores, specimen, spoilt, truths
from tests.meec.test_accuracy import ONE_SOLUTION


@pytest.mark.slow
@pytest.mark.parametrize("name", [*ONE_SOLUTION, "power law"])
def test_a_law_carries_over_from_one_percent_of_noise(name):
    model, error = learned(name, 0.01)
    assert error < 0.006 and not model.doubts and model.outliers <= 1
    assert model.noise == pytest.approx(0.01 * np.ptp(truths(name)[0][1]), rel=0.1)


def test_a_law_carries_over_from_five_percent_of_noise():
    model, error = learned("nonlinear-advection-diffusion", 0.05)
    assert error < 0.02 and not model.doubts


def test_outliers_and_a_gap_do_no_harm():
    model, error = learned("nonlinear-darcy", 0.01, ragged=True)
    assert error < 0.02 and not model.doubts
    (fitted,) = model.fitted
    wild = np.abs(fitted.measured - truths("nonlinear-darcy")[0][1]) > 10 * model.noise
    assert np.array_equal(fitted.outliers, wild) and model.outliers == wild.sum() > 10


def test_thirty_sensors_show_a_nonlinear_conductivity():
    model, error = from_sensors("exponential conductivity", 0)
    value, spread = model.constants["k: exponent of u"]
    assert error < 0.01 and abs(value - 1.5) < 3 * spread < 0.3


@pytest.mark.slow
@pytest.mark.parametrize(("cells", "length"), [(True, 0.0), (False, 0.06)])
def test_errors_are_of_the_size_of_their_standard_errors(cells, length):
    found = [scores("heated", cells, seed, length)[1] for seed in range(5)]
    for name in ("k", "band"):
        assert 0.35 < np.sqrt(np.mean([own[name] ** 2 for own in found])) < 1.9


def test_clean_data_have_no_noise_and_a_narrow_band():
    problem, solution, *_ = specimen("heated", True)
    model = meec.fit([problem], [solution])
    assert model.noise == 0 and 0 < model.solve(problem).band.max() < 2e-3 * np.ptp(solution)


def test_a_stated_noise_is_taken_at_its_word_unless_the_data_are_far_better():
    problem, solution, *_ = specimen("heated", True)
    (problem, values), level = spoilt(problem, solution, 0.01), 0.01 * np.ptp(solution)
    assert fit([problem], [values], noise=level).noise == level
    with pytest.warns(meec.MisfitWarning, match="beyond the noise"):
        meec.fit([problem], [values], noise=level / 4)
    with pytest.warns(meec.MeecWarning, match="The noise was stated as"):
        meec.fit([problem], [values], noise=5 * level)
    with pytest.raises(ValueError, match="noise must be a positive standard deviation"):
        meec.fit([problem], [values], noise=0)


@pytest.mark.parametrize("wild", [-9999.0, 1e30])
def test_an_outlier_of_any_size_changes_nothing(wild):
    problem, solution, *_ = specimen("heated", True)
    problem, values = spoilt(problem, solution, 0.01)
    marked = np.where(np.arange(len(values)) == np.flatnonzero(~problem.fixed)[40], wild, values)
    (plain, error), (found, _) = (fit([problem], [each]).constants["k"] for each in (values, marked))
    assert abs(found - plain) < error / 3


def test_error_bars_are_stored(tmp_path):
    problem, solution, _, _, other, _ = specimen("nonlinear", False)
    problem, values = spoilt(problem, solution, 0.01)
    model = fit([problem], [values])
    model.save(tmp_path / "law.meec")
    loaded = meec.load(tmp_path / "law.meec")
    assert (loaded.noise, loaded.constants) == (model.noise, model.constants)
    np.testing.assert_allclose(loaded.solve(other).band, model.solve(other).band)
    wide, loaded.rivals = loaded.curves()[1], []
    curve = loaded.curves()[1]
    assert np.all(curve.low < curve.y) and np.all(curve.high < 1.06 * curve.y)
    assert np.all(np.abs(curve.y - 2 * np.exp(1.5 * curve.x)) < curve.high - curve.low)
    assert np.all(wide.low < curve.low) and np.all(wide.high < 1.25 * wide.y)


def test_noise_hides_no_local_misfit():
    problem, solution, *_ = specimen("heated", False)
    bump = 0.15 * np.ptp(solution) * np.exp(-np.sum((problem.points - [0.6, 0.4]) ** 2, axis=1) / 0.015)
    with pytest.warns(meec.MisfitWarning, match="beyond the noise"):
        model = meec.fit([problem], [spoilt(problem, solution + bump, 0.01)[1]])
    assert model.outliers <= 2


@pytest.mark.skipif(not DATA.is_dir(), reason="needs ../shared/data")
@pytest.mark.slow
def test_the_noisiest_plate_of_roemer_et_al():
    model = roemer("withNoise4e-04")
    assert model.constants["E"][0] == pytest.approx(2.1e5, rel=0.015)
    assert model.constants["nu"][0] == pytest.approx(0.3, abs=0.015)
    assert model.noise == pytest.approx(4e-4, rel=0.05) and not model.doubts
