"""The error estimate against references that we did not write. tests/bench/trust.py runs many more."""

import re

import numpy as np
import pytest

import meec
from meec.spaces.cells.delaunay import MANY, delaunay
from tests.meec.cells import calculix
from tests.meec.cells.meshes import at, box, error, mesh
from tests.meec.clouds import jittered
from tests.meec.generated import Drawn, Outcome, tally


@pytest.mark.slow
@pytest.mark.parametrize("d", [2, pytest.param(3, marks=calculix.needs_calculix)])
def test_large_errors_warn_small_ones_do_not_and_the_estimate_is_near(d):
    chosen = [drawn for drawn in map(Drawn, range(7, 33)) if drawn.d == d]
    unwarned, alarms, near = tally([Outcome.of(drawn.solve(), drawn.reference()) for drawn in chosen])
    assert unwarned and not any(unwarned)
    assert np.mean(alarms) < 0.1 and np.mean(near) >= 0.75


@pytest.mark.parametrize("method", ["cells", "points"])
def test_the_warning_points_to_the_cause(method):
    points, cells, rim = mesh("triangle", 1, size=0.1)
    spot = np.argmin(np.linalg.norm(points - [0.7, 0.3], axis=1))
    fixed = at(points, 0, 0) | (np.arange(len(points)) == spot)
    problem = meec.Problem(points, rim, fixed, points[:, 0], cells=cells, method=method)
    with pytest.warns(meec.AccuracyWarning, match="too coarse"):
        solution = meec.Harmonic().solve(problem)
    place = re.search(r"near \((.*), (.*)\)", solution.warnings[-1]).groups()
    assert np.linalg.norm(np.array(place, float) - points[spot]) < 0.15
    assert np.linalg.norm(solution.error_map) == pytest.approx(
        solution.error * float(solution.values.norm()), rel=0.3
    )


def test_an_offset_in_the_unit_hides_no_error():
    points, cells, rim = mesh("triangle", 1)
    errors = [
        meec.Harmonic().solve(meec.Problem(points, rim, rim, level, source=1.0, cells=cells)).error
        for level in (0, 300)
    ]
    assert errors[0] > 1e-4 and errors[1] == pytest.approx(errors[0], rel=0.01)


@pytest.mark.parametrize(("n", "d"), [(75, 2), (18, 3)])
def test_the_cells_that_check_a_large_cloud_fill_it(n, d):
    points = jittered(n, d)[0] * [5, 1, 0.5][:d]
    corners = points[delaunay(points)]
    volume = np.abs(np.linalg.det(corners[:, 1:] - corners[:, :1])).sum() / (2, 6)[d - 2]
    assert len(points) > MANY and volume == pytest.approx(np.ptp(points, axis=0).prod())


def test_the_diffusion_that_steadies_a_fast_stream_counts_in_the_estimate():
    points, cells, rim = box("triangle", 1, (1, 0.25), (12, 3))
    x, k, w = points[:, 0], 1 / 300, 3 * np.pi
    stream = meec.Formula(lambda u, gradient, params: (k, -u[:, None] * gradient.new_tensor([1.0, 0.0])))
    truth = np.sin(w * x)
    source = w * np.cos(w * x) + k * w**2 * truth
    solution = stream.solve(meec.Problem(points, rim, rim, truth, source=source, cells=cells))
    assert 1 / 3 < solution.error / error(solution.values, truth) < 3
