"""Laws with memory from frames."""

import warnings
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest

import meec
from meec.learn import inference, remembered
from meec.learn.data.frames import Frames, as_frames
from meec.learn.data.runs import Data
from tests.meec.cells.meshes import at, error
from tests.meec.histories import parts
from tests.meec.histories.specimens import CYCLIC, MEASURED, bent, euclid, filmed

pytestmark = pytest.mark.filterwarnings("ignore::meec.AccuracyWarning")
LINEAR = {"E": 7e4, "nu": 0.33, "yield": 250, "H": 3000}


def values(model, names):
    return {name: model.constants[name][0] for name in names}


@pytest.fixture(scope="module")
def pulled():
    """Fitted on frames that only load."""
    true = meec.law("plastic", **LINEAR)
    return meec.fit(*zip(filmed(true, [0, 0.6], np.linspace(0, 1, 5), size=6, noise=3e-4)))


def test_frames_that_only_load_are_taken_to_yield_and_say_so(pulled):
    assert values(pulled, LINEAR) == pytest.approx(LINEAR, rel=0.03) and not pulled.doubts
    assert "cannot tell yielding from nonlinear elasticity" in pulled.describe()


def test_the_band_of_a_reversed_load_holds_either_hardening(pulled):
    problem = bent((0, 1.6, -1.6))
    with pytest.warns(meec.ExtrapolationWarning) as caught:
        found = pulled.solve(problem, strain="small")
    said = " ".join(str(each.message) for each in caught)
    assert "This part unloads" in said and "yields in reverse" in said
    end = at(problem.points, 0, 1)
    half, ours = found.reaction_band(end)[1], float(found.reactions[-1, end, 1].sum())
    for hardening in ("H", "H_back"):
        true = meec.law("plastic", E=7e4, nu=0.33, yield_=250, **{hardening: 3000}).solve(
            problem, strain="small"
        )
        assert abs(float(true.reactions[-1, end, 1].sum()) - ours) < half < 0.3 * abs(ours)


@pytest.mark.filterwarnings("ignore::meec.ExtrapolationWarning")
def test_the_band_of_a_permanent_set_holds_none_at_all(pulled):
    points, cells, rim = parts.plate(size=6)
    load = meec.Force(at(points, 0, 1), meec.Ramp([0, 1, 2], [(0, 0), (4200.0, 0), (0, 0)]))
    fixed = np.repeat(at(points, 0, 0)[:, None], 2, axis=1)
    problem = meec.Problem(
        points, rim, fixed, 0 * points, cells=cells, loads=[load], geometry="plane-stress", times=[0, 1, 2]
    )
    with pytest.warns(meec.AmbiguityWarning, match="frame that unloads"):
        found = pulled.solve(problem)
    (_, loaded, left), (_, narrow, wide) = (
        np.asarray(x)[:, :, 0].max(axis=1) for x in (found.values, found.band)
    )
    assert narrow < loaded / 3 and wide > left > loaded / 10


def test_a_law_from_frames_is_stored_whole(pulled, tmp_path):
    pulled.save(tmp_path / "a.meec")
    again, problem = meec.load(tmp_path / "a.meec"), bent((0, 0.6))
    first, second = (each.solve(problem) for each in (pulled, again))
    assert np.array_equal(first.values, second.values) and np.array_equal(first.band, second.band)
    assert first.band.max() > 0 and again.tested == pulled.tested


@pytest.mark.slow
def test_relaxation_is_found_in_a_problem_in_time():
    truth = {"E": 3000, "nu": 0.38, "g1": 0.5, "tau1": 2.0}
    times = [0, 0.5, 1, 2, 4, 8]
    model = meec.fit(*zip(filmed(meec.law("viscoelastic", **truth), [0, 0.3], times, size=6, noise=3e-4)))
    assert values(model, truth) == pytest.approx(truth, rel=0.02) and "g2" not in model.constants


def test_elastic_frames_stay_elastic_and_no_history_is_solved(monkeypatch):
    monkeypatch.setattr(inference, "remembered", lambda *_: pytest.fail("a law with memory was tried"))
    never = meec.law("plastic", E=7e4, nu=0.33, yield_=1e6)
    model = meec.fit(*zip(filmed(never, [0, 0.1, 0.02], np.linspace(0, 2, 5), size=6, noise=1e-4)))
    assert not model.law.remembers and model.constants["E"][0] == pytest.approx(7e4, rel=0.01)


@pytest.mark.slow
@pytest.mark.parametrize("retraces", [True, False])
def test_a_rubber_that_comes_back_the_way_it_went_has_no_memory(monkeypatch, retraces):
    """Whether or not its frames show that at a glance."""
    true = meec.law("neo-hooke", mu=1.0, K=100.0, g1=1e-9, tau1=1.0)
    problem = parts.pulled(parts.plate(size=9), [0, 10, 20, 8], np.arange(4), "plane-stress")
    found, mask = true.solve(problem), at(problem.points, 0, 1)[:, None] & np.array([True, False])
    values = found.values.numpy() + 0.02 * np.random.default_rng(0).normal(size=found.values.shape)
    if retraces:
        monkeypatch.setattr(inference, "remembered", lambda *_: pytest.fail("a law with memory was tried"))
    else:
        monkeypatch.setattr(Frames, "retraces", False)
    model = meec.fit([problem], [meec.Measurement(values, reactions=[(mask, parts.grip(problem, found))])])
    assert not model.law.remembers and model.constants["mu"][0] == pytest.approx(1, rel=0.02)


@pytest.mark.slow
@pytest.mark.parametrize("first_yield", [250, 1e6])
def test_a_known_constant_does_not_keep_a_frame_that_yields_elastic_in_silence(first_yield):
    true = meec.law("plastic", E=7e4, nu=0.33, yield_=first_yield, H=3000)
    with warnings.catch_warnings(action="ignore", category=meec.MeecWarning):
        model = meec.fit(*zip(filmed(true, [0, 0.4], [0, 1], size=9, noise=3e-4)), known={"nu": 0.33})
    assert any("Leave out --known" in doubt for doubt in model.doubts) == (first_yield == 250)


def failing(*_):
    raise meec.SolveError("It was made to fail.")


def bending():
    true = meec.law("plastic", **LINEAR)
    problems, measured, _ = as_frames(*zip(filmed(true, [0, 0.4], [0, 0.5, 1], size=9, noise=3e-4)), None)
    return Data.of(problems, measured, None, "adaptive", None)


@pytest.mark.slow
def test_a_search_with_memory_that_fails_is_a_doubt_of_the_elastic_law(monkeypatch):
    monkeypatch.setattr(remembered, "_finished", failing)
    _, whole = inference.inferred(bending(), None, 3)
    (doubt,) = whole.doubts
    assert "no law with memory could be fitted" in str(doubt) and "made to fail" in str(doubt)
    with pytest.raises(meec.SolveError, match=r"No plastic law .* made to fail"):
        inference.inferred(bending(), None, 3, "plastic")


@pytest.mark.parametrize("elastic", [0.5, 2.0])
def test_where_the_elastic_law_cannot_be_weighed_the_nearer_wins_with_a_doubt(monkeypatch, elastic):
    monkeypatch.setattr(remembered.starts, "carried", failing)
    search, other = (
        SimpleNamespace(best=SimpleNamespace(square=x, hypothesis=None), priors=None, doubts=[])
        for x in (1.0, elastic)
    )
    search.objective = SimpleNamespace(trial=failing)
    winner = remembered.better(search, other)
    assert winner is (other if elastic < 1 else search) and "could not be weighed" in str(*winner.doubts)


def test_a_family_that_frames_cannot_show_is_refused():
    problem = parts.hollow(10.0, "plane-strain", (3, 3))
    field = meec.law("elastic", E=1e4, nu=0.3).predict(problem)
    with pytest.raises(ValueError, match="needs the time of each frame"):
        meec.fit([problem], [field], law="creep")
    with pytest.raises(ValueError, match="with its geometry"):
        meec.fit([replace(problem, geometry=None)], [field], law="plastic")
    with pytest.raises(ValueError, match="time since the load began"):
        meec.Measurement(field, time=-1.0)


@pytest.mark.long
def test_one_noisy_cycle_predicts_another_part_under_another_history():
    true, times = meec.law("plastic", **CYCLIC), np.r_[0:1:5j, 1.1:3:20j]
    model = meec.fit(*zip(filmed(true, [0, 0.3, -0.3, 0.3], times, size=2.1)))
    ours, theirs = (each.solve(bent(), strain="small") for each in (model, true))
    assert error(ours.values, theirs.values.numpy()) < 0.01 > error(ours.reactions, theirs.reactions.numpy())


@pytest.mark.long
@pytest.mark.skipif(not MEASURED.is_dir(), reason="needs ../shared/data")
def test_euclids_plate_with_nothing_given():
    model = meec.fit(*euclid())
    assert model.constants.keys() == {"E", "nu", "yield"}
    assert values(model, ["E", "yield"]) == pytest.approx({"E": 210, "yield": 0.24}, rel=0.01)


@pytest.mark.slow
def test_creep_is_found_under_a_held_load():
    points, cells, rim = parts.plate(size=7)
    fixed, loads = (
        np.repeat(at(points, 0, 0)[:, None], 2, axis=1),
        [meec.Force(at(points, 0, 1), (2000.0, 0))],
    )
    times = [0, 2, 5, 10, 20, 40]
    problem = meec.Problem(
        points, rim, fixed, 0 * points, cells=cells, loads=loads, geometry="plane-stress", times=times
    )
    true = meec.law("creep", E=1.5e5, nu=0.3, A=1e-13, n=4)
    values = true.predict(problem, strain="small")
    model = meec.fit([problem], [values + 2e-4 * np.random.default_rng(0).normal(size=values.shape)])
    assert model.constants["n"][0] == pytest.approx(4, rel=0.03)
    ours, theirs = (each.simulate(stress=[100, 100], time=[0, 40]) for each in (model, true))
    assert ours == pytest.approx(theirs, rel=0.02)
