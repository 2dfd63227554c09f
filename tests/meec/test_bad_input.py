from dataclasses import replace

import numpy as np
import pytest

import meec
from tests.meec.clouds import grid, rich_problem
from tests.meec.models import arbitrary

POINTS, BOUNDARY = grid(8)
GOOD = meec.Problem(POINTS, BOUNDARY, BOUNDARY, POINTS[:, 0] ** 2, {"alpha": 1.0}, source=1.0)


def with_nan(array):
    array = np.array(array, float)
    array[3] = np.nan
    return array


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"points": with_nan(POINTS)}, "points is NaN.*index 3"),
        ({"points": POINTS.T}, r"points must have shape \(N, 2\)"),
        ({"points": np.broadcast_to(0.0, (10**10, 3))}, "points has.*limit"),
        ({"points": POINTS[:, :1] * [1, 2]}, "points all lie on a line"),
        ({"points": np.c_[POINTS, POINTS[:, 0] ** 2]}, "points are 3D, and the law is 2D"),
        ({"points": POINTS.round()}, "too few distinct points: 4"),
        ({"boundary": BOUNDARY[1:]}, "boundary must be a mask"),
        ({"fixed": np.arange(64)}, "fixed must hold only True and False"),
        ({"fixed": np.zeros(64, bool)}, "64 points in a part with no fixed point"),
        (
            {"points": POINTS + 9 * (POINTS[:, :1] > 0.5), "fixed": POINTS[:, 0] == 0},
            "32 points in a part with no fixed",
        ),
        ({"values": with_nan(POINTS[:, 0])}, "values is NaN or infinite at 1 fixed"),
        ({"values": np.zeros((64, 3))}, "values must have shape"),
        ({"values": ["hot"] * 64}, "values must be an array of real numbers"),
        ({"values": POINTS, "source": None}, "values is a vector field"),
        ({"source": with_nan(np.ones(64))}, "source is NaN"),
        ({"flux": np.ones(5)}, "flux must have shape"),
        ({"params": {}}, "missing the scalar 'alpha'"),
        ({"params": {"alpha": 1.0, "beta": 1.0}}, "'beta'"),
        ({"params": {"alpha": POINTS}}, "is a vector; the law's is a scalar"),
        ({"params": {"alpha": with_nan(np.ones(64))}}, r"params\['alpha'\] is NaN"),
        ({"params": {"alpha": -1.0}}, "must be positive"),
        ({"cells": [[0, 1, 64]]}, "cells must index points from 0 to 63"),
        ({"cells": np.zeros((3, 7), int)}, "cells must be integer arrays"),
        ({"volume": -1}, "volume must be one positive number"),
    ],
)
def test_a_bad_problem_is_refused_with_its_cause(darcy, change, message):
    with pytest.raises(ValueError, match=message):
        darcy.predict(replace(GOOD, **change))


@pytest.mark.parametrize(
    ("arguments", "options", "message"),
    [
        ((GOOD, POINTS[:, 0]), {}, "problems must be a list"),
        (([GOOD], []), {}, "solutions must be a list with an entry for each"),
        (([GOOD], [POINTS]), {}, r"solutions\[0\] must be shaped like"),
        (([GOOD], [with_nan(POINTS[:, 0])]), {}, r"solutions\[0\] is NaN"),
        (([GOOD], [np.ones(64)]), {}, "the same everywhere"),
        (([replace(GOOD, fixed=np.ones(64))], [POINTS[:, 0]]), {}, "every point fixed"),
        (([GOOD, replace(GOOD, params={})], [POINTS[:, 0]] * 2), {}, r"problems\[1\] does not match"),
        (([GOOD], [POINTS[:, 0]]), {"model": "tensor"}, "model must be one of 'meec-tensor'"),
        (([GOOD], [POINTS[:, 0]]), {"method": "delaunay"}, "method must be one of"),
        (([GOOD], [POINTS[:, 0]]), {"model": "meec-net", "width": 0}, "width must be"),
        (([GOOD], [POINTS[:, 0]]), {"model": "meec-net", "power_law": "no"}, "power_law must be"),
    ],
)
def test_bad_training_data_is_refused_with_its_cause(arguments, options, message):
    with pytest.raises(ValueError, match=message):
        meec.fit(*arguments, **options)


@pytest.mark.parametrize("load", ["source", "flux"])
def test_a_law_of_unknown_scale_refuses_a_load(load):
    unloaded = replace(GOOD, source=None, fixed=POINTS[:, 1] == 0)
    model = meec.fit([unloaded], [meec.Harmonic().predict(unloaded)])
    assert not model.scale_known
    np.testing.assert_array_equal(model.predict(replace(unloaded, **{load: 0.0})), model.predict(unloaded))
    with pytest.raises(ValueError, match="scale was never identified"):
        model.predict(replace(unloaded, **{load: 1.0}))


def test_a_solid_must_be_held_against_every_rigid_motion():
    problem = rich_problem(2, 1)
    model = arbitrary("meec-tensor", problem)
    with pytest.raises(ValueError, match="no fixed y component"):
        model.predict(replace(problem, fixed=np.outer(problem.fixed, [True, False])))
    with pytest.raises(ValueError, match="free to rotate"):
        model.predict(replace(problem, fixed=np.arange(len(problem.points)) == 0))


def test_a_complex_of_other_points_is_refused(darcy):
    with pytest.raises(ValueError, match="complex was built on other points"):
        darcy.predict(GOOD, meec.build_complex(2 * POINTS, BOUNDARY))


def test_a_flat_3d_cloud_is_told_to_be_2d():
    with pytest.raises(ValueError, match=r"in a plane. Give a 2D problem as \(N, 2\)"):
        meec.build_complex(np.c_[POINTS, np.zeros(64)], BOUNDARY)
