"""A law for each region: fitted together, given, or put together from stored ones."""

from dataclasses import replace

import numpy as np
import pytest

import meec
from tests.meec.cells.meshes import at, error, mesh
from tests.meec.conditions.parts import line

LAYERS = {"brick": 0.8, "wool": 0.1, "board": 0.3}


def wall(counts=(12, 4), names=tuple(LAYERS), **options):
    """Layers of equal thickness along x, heated through its far side."""
    points, cells, rim = mesh("quad", 1, counts=counts)
    x = points[:, 0] * len(names)
    regions = {name: np.abs(x - k - 0.5) < 0.5 + 1e-9 for k, name in enumerate(names)}
    loads = [meec.Flux(at(points, 0, 1), 3.0)]
    return meec.Problem(
        points, rim, at(points, 0, 0), 20.0, cells=cells, loads=loads, regions=regions, **options
    )


def across(problem, conductivities):
    ends = np.linspace(0, 1, len(conductivities) + 1)
    return 20 + np.interp(problem.points[:, 0], ends, np.r_[0, np.cumsum(3 * np.diff(ends) / conductivities)])


def noisy(values, level):
    return meec.Measurement(values + level * np.random.default_rng(0).normal(size=np.shape(values)))


@pytest.mark.parametrize("known", [None, {"k@wool": 0.1}])
def test_each_layer_gets_its_own_conductivity(known, tmp_path):
    problem = wall()
    meec.fit([problem], [noisy(across(problem, [*LAYERS.values()]), 0.01)], known=known).save(
        tmp_path / "wall.meec"
    )
    model = meec.load(tmp_path / "wall.meec")
    for name, truth in LAYERS.items():
        value, spread = model.constants[f"k@{name}"]
        assert value == pytest.approx(truth, rel=0.02) and abs(value - truth) < 3 * spread + 1e-9
    other = wall((6, 2), ("board", "wool"))
    solution = model.solve(other)
    exact = across(other, [0.3, 0.1])
    assert error(solution.values - 20, exact - 20) < 0.01
    # One steady profile alone cannot tell layers from a conductivity that varies with the temperature.
    assert any("from one law that varies" in text for text in solution.warnings) == (known is None)
    assert (np.abs(solution.values.numpy() - exact) <= solution.band + 1e-9).all()
    assert model.materials["brick"].flux(np.array([1.0, 0.0]))[0] == pytest.approx(0.8, rel=0.02)
    with pytest.raises(ValueError, match="lies in none of them"):
        model.solve(wall(names=("brick", "steel")))
    for refused in (model.formula, lambda: meec.export(model, "python")):
        with pytest.raises(ValueError, match="a law for each region"):
            refused()


@pytest.mark.parametrize("method", ["cells", "points"])
def test_stored_laws_are_put_together(method):
    problem = wall((36, 8), method=method)
    laws = {name: meec.law("conductor", k=k) for name, k in LAYERS.items()}
    model = meec.assembly({name: laws[name] for name in ("wool", "board")}, rest=laws["brick"])
    solution = model.solve(problem)
    missed = error(solution.values - 20, across(problem, [*LAYERS.values()]) - 20)
    assert missed < 1e-9 if method == "cells" else missed < 0.1 and "blurred" in solution.warnings[0]


@pytest.mark.slow
def test_each_region_stores_its_own_heat():
    points, rim = line(1.0, 21)
    half, times = points[:, 0] > 0.5 - 1e-9, np.linspace(0, 2, 21)
    regions = {"steel": ~half | (points[:, 0] == 0.5), "water": half}
    problem = meec.Problem(
        points, rim, loads=[meec.Flux(at(points, 0, 0), 1.0)], regions=regions, times=times, initial=0.0
    )
    truth = meec.assembly(
        {"steel": meec.law("conductor", k=1.0, c=1.0), "water": meec.law("conductor", k=0.4, c=3.0)}
    )
    solution = truth.solve(problem)
    np.testing.assert_allclose(solution.total, times, atol=1e-8)
    constants = meec.fit([problem], [noisy(solution.values.numpy(), 0.002)]).constants
    wanted = {"k@steel": 1, "c@steel": 1, "k@water": 0.4, "c@water": 3}
    assert {name: value for name, (value, _) in constants.items()} == pytest.approx(wanted, rel=0.02)


def pulled(load):
    points, cells, rim = mesh("quad", 1, counts=(8, 4))
    fixed, regions = (
        np.c_[at(points, 0, 0), at(points, 1, 0)],
        {"a": points[:, 0] < 0.5 + 1e-9, "b": points[:, 0] > 0.5 - 1e-9},
    )
    loads = [meec.Flux(at(points, 0, 1), [load, 0.0])]
    return meec.Problem(
        points, rim, fixed, [0, 0], cells=cells, loads=loads, regions=regions, geometry="plane-stress"
    )


@pytest.mark.slow
def test_two_solids_are_told_apart():
    problem = pulled(50.0)
    laws = {"a": meec.law("elastic", E=2e5, nu=0.3), "b": meec.law("elastic", E=7e4, nu=0.33)}
    constants = meec.fit([problem], [noisy(meec.assembly(laws).predict(problem), 2e-7)]).constants
    assert [constants[name][0] for name in ("E@a", "E@b")] == pytest.approx([2e5, 7e4], rel=0.02)


def test_a_rubber_is_bonded_to_steel():
    """Beside a steel that does not move, the rubber is as if it were clamped."""
    problem, rubber = pulled(0.8), meec.law("neo-hooke", mu=1.0, K=20.0)
    found = meec.assembly({"a": meec.law("elastic", E=2e7, nu=0.3), "b": rubber}).predict(problem)
    clamped = problem.fixed | problem.regions["a"].mask[:, None]
    assert error(found, rubber.predict(replace(problem, fixed=clamped))) < 0.01 and found.max() > 0.1


def test_laws_that_cannot_stand_together_are_refused():
    conductor = meec.law("conductor", k=1.0)
    for other, message in (
        (meec.law("elastic", E=1.0, nu=0.3), "other fields"),
        (meec.Formula(lambda u, gradient, params: (1.0, None)), "one material's"),
    ):
        with pytest.raises(ValueError, match=message):
            meec.assembly({"a": conductor, "b": other})
    with pytest.raises(ValueError, match="memory"):
        meec.assembly({"a": meec.law("plastic", E=1.0, nu=0.3, yield_=0.01)})
