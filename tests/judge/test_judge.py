"""The judge's truth against closed forms, and its tasks and scores."""

from itertools import count, islice

import numpy as np
import pytest
import skfem

from tests.judge import solids, tables
from tests.judge.conditions import Conditions
from tests.judge.laws import Law
from tests.judge.scoring import score
from tests.judge.specimens import Specimen
from tests.judge.tasks import REPORTING, cached, draw_law, task
from tests.judge.truth import Truth


def test_a_ring_that_conducts_as_exp_u_follows_kirchhoffs_transform():
    ring = Specimen("disc", 1.0, holes=((0.5, 0.5, 0.15),))
    law = Law("", 2, lambda u, g, p: np.exp(u) * g)
    conditions = Conditions(
        "", ring, lambda x, rim: rim[:, None], lambda x: 1.0 * ring.right(x, True)[:, None], {}
    )
    truth = Truth(ring.curved(ring.refined(ring.mesh(150), 400, 1)), 2, law, conditions)
    exact = np.log(1 + (np.e - 1) * np.log(np.hypot(*(truth.nodes - 0.5)) / 0.15) / np.log(0.5 / 0.15))
    assert np.std(truth.steady([1.0])[0, :, 0] - exact) < 3e-4 * exact.std()


def test_a_wave_of_heat_decays_at_its_exact_rate():
    law = Law("", 3, lambda u, g, p: g, reaction=lambda u: -5 * u, content=lambda u: 2 * u)
    conditions = Conditions("", None, lambda x, rim: rim[:, None], lambda x: np.sin(np.pi * x.T), {})
    truth, times = Truth(skfem.MeshLine().refined(5), 2, law, conditions), np.linspace(0, 0.1, 9)
    exact = np.outer(np.exp(-(np.pi**2 + 5) / 2 * times), np.sin(np.pi * truth.nodes))
    assert np.abs(truth.marched(1.0, times, 5)[..., 0] - exact).max() < 1e-5


def test_a_sheet_of_neo_hooke_rubber_narrows_and_pulls_as_it_must():
    law = solids.neo_hooke(np.random.default_rng(1))
    assert law.geometry == "plane-stress"
    rollers = Conditions("", None, lambda x, rim: np.c_[x[0] % 1 == 0, x[1] == 0], lambda x: x.T * [1, 0], {})
    truth = Truth(skfem.MeshTri().refined(1), 2, law, rollers)
    (u,) = truth.steady([1.0])
    assert u == pytest.approx(truth.nodes.T * [1, 2**-0.5 - 1], abs=1e-6)
    assert truth.forces(u)[truth.nodes[0] == 1, 0].sum() == pytest.approx(2 - 2**-2, rel=1e-6)


def test_a_seed_gives_the_same_task_afresh_and_from_disk(tmp_path):
    fresh, kept = task(89), cached(89, tmp_path)
    assert fresh.about == kept.about and fresh.about["noise"] > 0
    np.testing.assert_equal(fresh[1:], kept[1:])


def test_a_failure_counts_as_a_warned_miss():
    right = {"seed": 12, "family": "conductor", "noise": 0, "size": 1, "flux error": 0, "fit seconds": 1}
    right |= {"failure": None, "warnings": [], "error": 0.001, "band": 0.002, "estimate": 0}
    rows = [right, right | {"error": 0.2}, right | {"failure": "SolveError"}]
    covered, _, silent, gross, alarms, exact, *_ = tables.targets(rows).values()
    assert covered == silent == exact == "1 of 3 (33%)" and gross == "1" and alarms == "0 of 1 (0%)"


@pytest.mark.slow
@pytest.mark.parametrize("family", ["conductor", "directed", "solid"])
def test_the_first_reporting_draws_of_a_quick_family_are_right_or_warned_of(family, tmp_path):
    seeds = (seed for seed in count(REPORTING) if draw_law(seed)[0] == family)
    rows = [score(cached(seed, tmp_path), cap=600) for seed in islice(seeds, 3)]
    assert all(row["failure"].startswith("SolveError") for row in rows if row["failure"])
    assert sum(map(tables.covered, rows)) >= 2
    assert all(tables.warned(row) or row["error"] < tables.LARGE for row in rows)


@pytest.mark.slow
@pytest.mark.parametrize(
    "seed",
    [
        pytest.param(169, id="a loss that outweighs its source"),
        pytest.param(243, id="a strong loss that saturates"),
        pytest.param(24, id="a stream, whose reaction is a matter of definition"),
    ],
)
def test_a_clean_law_is_found_exactly(seed, tmp_path):
    row = score(cached(seed, tmp_path), cap=600)
    assert tables.exact(row) and tables.covered(row), row
    assert row["family"] == "reaction" or not tables.warned(row)


@pytest.mark.slow
@pytest.mark.parametrize(
    "seed",
    [
        pytest.param(272, id="an ambient level that a source hides"),
        pytest.param(81, id="a reaction that k(u) could mimic"),
    ],
)
def test_what_one_specimen_cannot_tell_widens_the_band(seed, tmp_path):
    row = score(cached(seed, tmp_path), cap=600)
    assert row["band"] > max(tables.LARGE, row["error"] / 3) and tables.warned(row), row
