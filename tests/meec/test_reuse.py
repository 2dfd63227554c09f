"""What makes a solve quick changes no answer: kept factors, threads, tables and the truss."""

import logging
import pickle
import time
from dataclasses import replace

import numpy as np
import pytest
import torch

import meec
from meec import progress
from meec.linalg.compiled import _Announcer, compiled
from meec.solve import factors
from tests.meec.cells.meshes import at, error, hooke, mesh
from tests.meec.clouds import jittered


def cantilever(kind, **more):
    points, cells, rim = mesh(kind, 2, size=0.3)
    load = meec.Flux(at(points, 0, 1), np.ones(points.shape[1]))
    return meec.Problem(points, rim, at(points, 0, 0), 0 * points, cells=cells, loads=[load], **more)


@pytest.fixture(scope="module")
def steel():
    problem = cantilever("tetra")
    return meec.fit([problem], [meec.Formula(hooke(2.0, 0.3)).predict(problem)])


@pytest.fixture
def factorised(monkeypatch):
    calls, solver_for = [], factors.solver_for
    monkeypatch.setattr(factors, "solver_for", lambda matrix: calls.append(1) or solver_for(matrix))
    return calls


@pytest.mark.parametrize("method", ["cells", "points"])
def test_a_further_load_case_needs_no_factorisation_and_is_the_same(steel, factorised, method):
    first = cantilever("triangle", geometry="plane-stress", method=method)
    second = replace(first, values=first.values + 0.1, source=[0.0, -3.0], points=first.points.copy())
    steel.solve(first)
    factorised.clear()
    again = steel.solve(second)
    count = len(factorised)
    steel.forget()
    fresh = steel.solve(second)
    assert len(factorised) - count == count + 1
    assert error(again.values, fresh.values.numpy()) < 1e-9 and again.error == pytest.approx(
        fresh.error, 1e-3
    )


def test_what_changes_in_place_is_not_taken_from_an_earlier_solve():
    points, cells, rim = mesh("triangle", 1, size=0.3)
    model, held = meec.Harmonic(), at(points, 0, 0)

    def solved(points, film=1.0):
        loads = [meec.Convection(at(points, 0, 1), film, 0.0)]
        problem = meec.Problem(points, rim, held, 1.0, source=1.0, cells=cells, loads=loads)
        found = model.predict(problem)
        assert error(found, meec.Harmonic().predict(problem)) < 1e-9
        return found

    before, first = points.copy(), solved(points)
    points *= 2
    assert np.allclose(solved(before), first) and not np.allclose(solved(points), first)
    assert not np.allclose(solved(points, 5.0), solved(points))
    held |= at(points, 1, 0)
    solved(points)
    assert pickle.loads(pickle.dumps(model)).kept.made is None


def test_factors_are_not_taken_for_other_parameters():
    points, _, rim = mesh("triangle", 1, size=0.3)
    model = meec.Harmonic()
    problem = meec.Problem(points, rim, rim, np.exp(points[:, 0]), params={"a": 1 + points[:, 0]}, source=1.0)
    first = model.predict(problem)
    assert model.kept.factors(model.bind(problem)) is not None
    problem.params["a"][:] *= 2
    assert model.kept.factors(model.bind(problem)) is None
    assert error(model.predict(replace(problem, params={})), first) < 1e-9


@pytest.mark.parametrize("kind", ["tetra", "hexahedron"])
def test_threads_and_a_tabulated_law_give_the_plain_answer(steel, monkeypatch, kind):
    problem = cantilever(kind)
    expected = meec.Formula(hooke(steel.constants["E"][0], steel.constants["nu"][0])).solve(problem)
    monkeypatch.setattr(torch, "get_num_threads", lambda: 3)
    for name in ("linalg.frontal.SHARED", "spaces.cells.assembly.CHUNK"):
        monkeypatch.setattr(f"meec.{name}", 1)
    monkeypatch.setattr("meec.spaces.cells.kernels.SHARED", 5000)
    found = steel.solve(problem)
    assert error(found.values, expected.values.numpy()) < 1e-8
    assert found.error == pytest.approx(expected.error, rel=0.01)


def test_a_complex_under_the_truss_passes_the_patch_test_and_is_as_accurate(monkeypatch):
    points, boundary = jittered(40)
    x, y = points.T
    errors = []
    for large in (np.inf, 0):
        monkeypatch.setattr("meec.spaces.complex.adaptive.LARGE", large)
        complex = meec.build_complex(points, boundary)
        errors += [
            error(meec.Harmonic().predict(meec.Problem(points, boundary, boundary, u), complex), u)
            for u in (x + 2 * y, np.exp(2 * x) * np.sin(2 * y))
        ]
    assert errors[2] < 1e-6 and errors[1] != errors[3] < 2e-4


def test_long_work_says_where_it_stands_and_short_work_nothing(monkeypatch, caplog):
    with caplog.at_level(logging.INFO, "meec"):
        with progress.working("solving"):
            pass
        assert not caplog.text
        monkeypatch.setattr(progress, "FIRST", 0.05)
        with progress.working("fitting"), progress.working("solving"):
            progress.stage("the third law", "fitting")
            progress.stage("a Newton step", "solving")
            while not caplog.text:
                time.sleep(0.01)
    assert "fitting" in caplog.text and "Newton" not in caplog.text


def test_compiling_is_announced_once(caplog, monkeypatch):
    monkeypatch.setattr(_Announcer, "told", False)
    with caplog.at_level(logging.INFO, "meec"):
        for source in ("lambda x: x + 1", "lambda x: x + 2"):
            assert compiled()(eval(source, {"__name__": "meec.new"}))(1) > 1
    assert caplog.text.count("compiling") == 1
