"""The strip that a camera loses along each edge, and the doubt that it leaves in the stiffness."""

import logging

import numpy as np
import pytest

import meec
from tests.meec.files.specimens import FLAT, YOUNG, reaction, saved, seen, young


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def posed(points, values, **options):
    options = options or {"reaction": reaction(0)}
    (problem,), (measured,) = meec.read(saved("a.csv", points, values)).measurements("u", **options, **FLAT)
    return problem, measured


@pytest.mark.parametrize("error", [-0.01, 1.0, 2, np.nan, np.inf, "2%", None, [0.1]])
def test_a_load_error_is_a_share(error):
    with pytest.raises(ValueError, match="load_error is"):
        meec.Measurement(np.zeros(3), load_error=error)


def test_the_truth_lies_within_the_stated_error_and_that_is_not_idle(caplog):
    caplog.set_level(logging.INFO, "meec")
    deviations = []
    for seed, share in enumerate(np.linspace(0, 1.2, 6)):
        name, step = ("strip", "dog-bone")[seed % 2], (0.5, 0.6, 0.8)[seed % 3]
        problem, measured = posed(*seen(name, 0, "along", step, share * step, half=20, seed=seed))
        deviations.append((1 - YOUNG / young(problem, measured)) / measured.load_error)
    assert min(deviations) > -0.1 and 1 < max(deviations) < 2.5 and "--measured" in caplog.text


def test_a_solver_s_lattice_reaches_the_edge_and_a_camera_s_may_not():
    points = np.stack(np.meshgrid(np.arange(0, 20.1, 0.5), np.arange(0, 16.1, 0.5)), axis=2).reshape(-1, 2)
    values = points * [1e-3, -3e-4]
    noisy = values + np.random.default_rng(0).normal(0, 1e-4, points.shape)
    assert posed(points, values)[1].load_error == 0
    problem, measured = posed(points, noisy)
    assert measured.load_error == pytest.approx(2 * 0.5 / 16, rel=0.15)
    assert np.ptp(problem.points, axis=0) == pytest.approx([20, 16])

    def error(**load):
        return posed(points, noisy, fixed="xmin", **load)[1].load_error / measured.load_error

    assert error(force="xmax=100,0") == pytest.approx(1) and error(force="xmax=0,100") == pytest.approx(3)
    assert error(flux="xmax=100,0") == 0


def test_a_hole_with_a_wide_lost_strip_is_still_a_hole():
    problem, _ = posed(*seen("holed", 0, "along", 1.0, lost=1.3, half=20, noise=1e-4))
    assert np.hypot(*(problem.points[problem.boundary] - [40, 30]).T).min() == pytest.approx(4, abs=0.45)
