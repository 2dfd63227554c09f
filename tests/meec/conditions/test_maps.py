"""A law whose size varies in space: its map, and the warning of a fit that was not asked for one."""

import re

import numpy as np
import pytest

import meec
from tests.meec.conditions.parts import line
from tests.meec.conditions.specimens import centre_of, disc, plate


@pytest.mark.slow
@pytest.mark.parametrize(
    ("solid", "contrast", "method"), [(True, 2.5, None), (True, 0.4, "points"), (False, 0.5, None)]
)
def test_a_patch_is_mapped(solid, contrast, method):
    factor = disc((1.2, 0.45), 0.22, contrast)
    problem, seen = plate(factor, solid, 0.001, 11, rows=12)
    model = meec.fit([problem], [seen], map=True, method=method)
    found, truth = model.map, factor(problem.points.T)
    assert model.constants["E" if solid else "k"][0] == pytest.approx(10, rel=0.02) and not model.doubts
    assert np.linalg.norm(centre_of(found) - (1.2, 0.45)) < 1 / 12
    assert found.factor[truth != 1].mean() == pytest.approx(contrast, rel=0.2)
    assert (
        np.median(found.factor) == pytest.approx(1)
        and np.mean(np.abs(found.factor - truth) < found.band) > 0.9
    )


@pytest.mark.slow
def test_a_smooth_change_is_mapped_and_a_sound_plate_stays_even():
    for factor, most in (
        (lambda x: np.exp(0.3 * np.cos(2 * x[0]) * (x[1] + 0.5)), 0.04),
        (lambda x: 1 + 0 * x[0], 0.005),
    ):
        problem, seen = plate(factor, True, 0.002, 12, rows=10)
        assert (
            np.std(np.log(meec.fit([problem], [seen], map=True).map.factor / factor(problem.points.T))) < most
        )


@pytest.mark.slow
def test_a_layer_is_mapped_in_time():
    (points, rim), times = line(1.0, 41), np.linspace(0, 0.6, 16)
    x = points[:, 0]
    given = {"loads": [meec.Flux(x == 0, 1.0)], "times": times, "initial": 0.0}
    layer = np.abs((x[1:] + x[:-1]) / 2 - 0.4) < 0.1
    truth = meec.Formula(lambda u, gradient, params: (params["k"], None), capacity=1.0)
    values = truth.predict(meec.Problem(points, rim, params={"k": meec.PerCell(1 - 0.6 * layer)}, **given))
    seen = meec.Measurement(values + 0.001 * np.random.default_rng(0).normal(size=values.shape))
    model = meec.fit([meec.Problem(points, rim, **given)], [seen], map=True)
    assert model.map.factor[np.abs(x - 0.4) < 0.07].mean() == pytest.approx(0.4, rel=0.1)
    assert [model.constants[name][0] for name in "kc"] == pytest.approx([1, 1], rel=0.02)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("solid", "contrast", "word"), [(True, 0.5, "softer"), (False, 3.0, "more conductive")]
)
def test_a_fit_says_where_a_patch_lies(solid, contrast, word):
    problem, seen = plate(disc((0.8, 0.6), 0.2, contrast), solid, 0.002, 13, rows=12)
    with pytest.warns(meec.MisfitWarning, match=word) as caught:
        meec.fit([problem], [seen])
    place = re.search(r"patch near \((\S+), (\S+)\)", " ".join(str(each.message) for each in caught))
    assert np.linalg.norm(np.array(place.groups(), float) - (0.8, 0.6)) < 0.2


@pytest.mark.slow
def test_a_sound_specimen_has_no_patch():
    for seed in range(4):
        problem, seen = plate(lambda x: 1 + 0 * x[0], seed % 2, 0.005, seed, rows=8)
        assert not meec.fit([problem], [seen]).doubts


def test_a_map_finds_its_own_level():
    problem, seen = plate(lambda x: 1 + 0 * x[0], False, 0.005, 0, rows=4)
    with pytest.raises(ValueError, match="own level"):
        meec.fit([problem], [seen], map=True, known={"k": 10.0})
