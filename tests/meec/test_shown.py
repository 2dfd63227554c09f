"""A prediction, and an export, warn where they ask what the training data never showed."""

import warnings
from dataclasses import replace

import numpy as np
import pytest

import meec
from tests.meec.doubted import clamped, conductor, stretched, wall, witnessed

pytestmark = pytest.mark.filterwarnings("ignore::meec.MeecWarning")


def steel(*strains, measured=True):
    return witnessed(meec.law("elastic", E=2e5, nu=0.3), *map(stretched, strains), measured=measured)


def rubber(*problems):
    return witnessed(meec.law("neo-hooke", mu=1, K=500), *problems)


def asked(model, problem, **options):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        solution = model.solve(problem, **options)
    texts = [str(each.message) for each in caught if each.category is meec.ExtrapolationWarning]
    assert solution.outside.any() == bool(texts)
    return " ".join(texts)


@pytest.mark.parametrize("cells", [True, False], ids=["cells", "points"])
def test_a_measured_solid_is_linear_only_as_far_as_it_was_seen(cells, tmp_path):
    steel(5e-4, 1e-3).save(tmp_path / "a.meec")
    model = meec.load(tmp_path / "a.meec")
    assert not asked(model, stretched(1e-4, cells=cells)) and not asked(
        model, stretched(-1.1e-3, cells=cells)
    )
    assert "linear only up to a strain of 0.1%" in asked(model, stretched(2e-3, cells=cells))


def test_a_corner_does_not_count():
    model, problem = steel(5e-4, 1e-3), wall()
    part = {"points": problem.points**3, "boundary": problem.boundary, "cells": problem.cells}
    corner = (problem.points == 0).all(axis=1)
    poked = meec.Problem(
        **part,
        fixed=corner | (problem.points[:, 0] == 1),
        values=np.outer(corner, [1e-4, 0]),
        geometry="plane-stress",
    )
    assert model.solve(poked).von_mises.max() > 2e5 * 2e-3 and not asked(model, poked)


def test_a_solver_and_a_conductor_are_linear_anywhere():
    assert not asked(steel(1e-3, measured=False), stretched(5e-3))
    assert not asked(witnessed(conductor(), wall()), wall(100.0))


def test_a_free_expansion_and_a_turn_are_no_strain():
    model, still = steel(5e-4, 1e-3), stretched(0.0)
    free = replace(still, fixed=still.points == 0, supports=(), params={"T": 500.0})
    assert not asked(meec.law(model, alpha=1e-5), free)
    turn = still.points @ np.array([[np.cos(0.3) - 1, np.sin(0.3)], [-np.sin(0.3), np.cos(0.3) - 1]])
    assert not asked(model, replace(still, fixed=still.boundary, values=turn, supports=()), strain="finite")


def test_one_even_frame_shows_no_law():
    model = steel(0.0, 0.02)
    assert not asked(model, stretched(0.021), strain="small")
    assert all(
        "one even strain, of about 2%" in asked(model, stretched(x), strain="small") for x in (1e-3, 0.04)
    )
    assert "one even strain" in asked(rubber(stretched(0.5)), stretched(0.1))
    uneven = witnessed(meec.law("elastic", E=2e5, nu=0.3), clamped(force=[0.0, 10.0]))
    assert not asked(uneven, clamped(force=[0.0, 1.0]))


def test_a_pull_leaves_biaxial_states_open():
    pulls = stretched(0.5), stretched(1.5)
    model = rubber(*pulls)
    assert not asked(model, stretched(1.0)) and not asked(model, stretched(0.05, 0.05))
    assert "nearly equibiaxial, up to a stretch of 1.27" in asked(model, stretched(0.27, 0.27))
    assert "nearly planar" in asked(model, stretched(0.5, 0.0))
    assert "nearly equibiaxial" in asked(model, stretched(-0.3))
    both = rubber(*pulls, stretched(0.5, 0.5))
    assert not asked(both, stretched(0.27, 0.27)) and not asked(both, stretched(0.5, 0.0))


@pytest.mark.parametrize("to", ["abaqus", "python"])
@pytest.mark.parametrize(
    ("make", "words"),
    [
        (lambda: steel(5e-4, 1e-3), "linear only up to"),
        (lambda: steel(0.02), "one even strain"),
        (lambda: rubber(stretched(0.5), stretched(1.5)), "In planar and equibiaxial states"),
    ],
)
def test_an_export_says_the_same(make, words, to):
    with pytest.warns(meec.MeecWarning, match=words):
        text = meec.export(make(), to)
    assert words in " ".join(word for word in text.split() if word not in ("#", "**"))
