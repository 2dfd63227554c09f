"""Marching a known law: exact solutions, order, conservation, gradients and refusals."""

import logging
import re

import numpy as np
import pytest
import torch
from hypothesis import given, settings
from hypothesis import strategies as st

import meec
from meec.solve import path
from tests.meec.system.laws import box, law, relative

pytestmark = pytest.mark.filterwarnings("error::meec.MeecWarning")


@pytest.mark.parametrize(
    ("d", "count", "cells", "limit"),
    [(1, 21, True, 3e-4), (2, 9, True, 2e-3), (2, 21, False, 5e-3), (3, 7, True, 1e-2), (3, 7, False, 2e-2)],
)
def test_a_cosine_decays_at_its_exact_rate(d, count, cells, limit):
    part, times = box(d, count, cells), np.array([0, 0.003, 0.02, 0.05, 0.2])
    start = np.cos(np.pi * part["points"][:, 0])
    solution = law(d, (2.0,), (3.0,), (0, -1.0)).solve(meec.Problem(**part, times=times, initial=start))
    error = relative(solution.values, np.outer(np.exp(-(3 * np.pi**2 + 1) / 2 * times), start))
    assert error < limit and error / 4 < solution.error < 4 * error


def logistic(times, **options):
    problem = meec.Problem(**box(1, 5), times=times, initial=0.1)
    solution = law(1, reaction=(0, 3.0, -3.0)).solve(problem, **options)
    return solution, abs(float(solution.values[-1, 0]) - 1 / (1 + 9 * np.exp(-3 * times[-1])))


@pytest.mark.slow
def test_steps_are_of_second_order_and_do_not_depend_on_the_times_asked_for():
    (loose, large), (tight, small) = (logistic([0, 1.0], tolerance=own) for own in (1e-5, 1e-8))
    assert 1.7 < np.log(large / small) / np.log(tight.steps / loose.steps) < 2.6
    dense, _ = logistic(np.linspace(0, 1, 400), tolerance=1e-5)
    assert dense.steps == loose.steps and torch.allclose(dense.values[-1], loose.values[-1], 0, 1e-13)


@settings(max_examples=4)
@given(st.integers(0, 1000), st.booleans(), st.sampled_from([(1.0,), (1.0, 0.7)]))
def test_the_total_is_conserved_to_round_off(seed, cells, content):
    part = box(2, 13, cells)
    start = 0.5 + 0.3 * np.sin(part["points"] @ np.random.default_rng(seed).uniform(1, 3, 2))
    problem = meec.Problem(**part, times=[0, 0.01, 0.13, 0.5], initial=start)
    solution = law(2, content, (0.3, 0, 1.0)).solve(problem, tolerance=1e-3)
    assert np.ptp(solution.total.numpy()) < 1e-12 and np.ptp(solution.values[-1].numpy()) < np.ptp(start) / 5


@pytest.mark.parametrize("form", ["rows", "function"])
def test_conditions_may_change_with_time(form):
    part, times = box(1, 21), np.linspace(0, 2, 41)
    x = part["points"][:, 0]

    def exact(t):
        return np.sin(2 * t) * (1 + x**2)

    def source(t):
        return 2 * np.cos(2 * t) * (1 + x**2) - 2 * np.sin(2 * t)

    values, sources = (own if form == "function" else np.array([*map(own, times)]) for own in (exact, source))
    problem = meec.Problem(
        **part, fixed=part["boundary"], values=values, source=sources, times=times, initial=0.0
    )
    assert relative(law(1).predict(problem), np.array([*map(exact, times)])) < 3e-4


def test_no_step_leaps_over_a_short_pulse():
    pulse = meec.Ramp([500, 500.01, 500.02], [0, 100, 0])
    problem = meec.Problem(**box(1, 5), source=pulse, times=[0, 1000], initial=1.0)
    assert law(1).predict(problem)[-1] == pytest.approx(2.0, rel=1e-4)


def test_a_march_that_blows_up_says_when():
    with pytest.raises(meec.SolveError, match="blows up") as raised:
        law(1, reaction=(0, 0, 1.0)).predict(
            meec.Problem(**box(1, 5), times=[0, 3], initial=0.5), tolerance=1e-3
        )
    assert float(re.search(r"t = ([\d.]+)", str(raised.value))[1]) == pytest.approx(2.0, rel=0.02)


@pytest.mark.slow
@pytest.mark.parametrize("cells", [True, False])
@pytest.mark.filterwarnings("ignore::meec.AccuracyWarning")
def test_gradients_match_differences(cells):
    part, model = box(2, 6, cells), law(2, (1.0, 0.3), (0.5, 0, 0.5), (0, -1.0, 0.5))
    x, y = part["points"].T

    def outcome(sizes):
        given = torch.as_tensor(sizes)
        points = torch.as_tensor(part["points"]) * torch.stack([given[3], torch.ones(()).double()])
        start, values = given[0] * torch.as_tensor(np.cos(x + y)), given[1] * torch.ones(len(x))
        own = part | {
            "points": points,
            "fixed": x == 0,
            "values": values,
            "source": given[2] * torch.as_tensor(y),
        }
        problem = meec.Problem(**own, times=[0, 0.1, 0.3], initial=start)
        return (torch.as_tensor(model.predict(problem, tolerance=1e-4))[1:] ** 2).mean()

    sizes, way = (
        torch.tensor([1.0, 0.8, 2.0, 1.0], dtype=torch.float64, requires_grad=True),
        np.array([1, -2, 3, 1.5]),
    )
    (slopes,) = torch.autograd.grad(outcome(sizes), sizes)
    ahead, behind = (float(outcome(sizes.detach().numpy() + step * way)) for step in (1e-3, -1e-3))
    assert slopes.abs().min() > 1e-3 and float(slopes.numpy() @ way) == pytest.approx(
        (ahead - behind) / 2e-3, rel=1e-2
    )


def test_what_is_kept_of_a_march_is_bounded():
    model = law(1, reaction=(0, 3.0, -3.0))
    system = model.system(meec.Problem(**box(1, 5), times=[0, 2], initial=0.1))
    found = path.follow(system, np.full(system.setting.held.shape, 0.1), 1e-8)
    assert found.count > 4 * path.KNOTS and len(found.knots) <= path.KNOTS + 1 and not found.steps


def test_a_long_march_shows_progress(monkeypatch, caplog):
    monkeypatch.setattr("meec.progress.FIRST", 0.0)
    monkeypatch.setattr("meec.progress.EVERY", 0.002)
    with caplog.at_level(logging.INFO, "meec"):
        logistic([0, 1.0], tolerance=1e-3)
    assert re.search(r"marching, \d+ s so far: at t = \S+, \d+% of the time", caplog.text)


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"times": [0, 2, 1], "initial": 0.0}, "times must rise"),
        ({"times": [0, 1, 1], "initial": 0.0}, "times must rise"),
        ({"times": [0], "initial": 0.0}, "two or more"),
        ({"times": [0, 1]}, "times and initial go together"),
        ({"times": [0, 1], "initial": np.nan}, "initial"),
        ({"times": [0, 1], "initial": dict.fromkeys("abcde", 0.0)}, "one to 4 fields"),
        ({"times": [0, 1], "initial": {"a": 0.0, "b": 0.0}, "source": 1.0}, "which field"),
    ],
)
def test_bad_problems_are_refused(given, message):
    with pytest.raises(ValueError, match=message):
        meec.Problem(**box(2, 4), **given)


def test_a_steady_law_refuses_times():
    problem = meec.Problem(**box(2, 5), times=[0, 1], initial=0.0)
    for model in (meec.Harmonic(), law(2, content=())):
        with pytest.raises(ValueError, match="This law is steady"):
            model.predict(problem)
