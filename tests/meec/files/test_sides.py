"""A side is the whole face at that end of the part, and nothing beside it."""

import numpy as np
import pytest

from meec.files.domain.regions import region
from tests.meec.files.shapes import box, dimension, domain, everywhere, polar, turned

parts = pytest.mark.parametrize(
    ("shape", "bare"),
    [("triangle", False), ("quad", True), ("triangle6", False), ("tetra", False), ("hexahedron", True)],
)


def side(shape, bare, warp, name="xmin", counts=(12, 12, 6)):
    """Of the warped unit box: the side's points, and all the box's as they were."""
    d = dimension(shape)
    _, points, _ = body = box(shape, counts[:d])
    part = domain(body, bare=bare, warp=lambda points: warp(points.copy()))
    return region(part, ((points == 0) | (points == 1)).any(axis=1), name), points


def profiled(depth, then=lambda points: points):
    """The face at x = 0 moves in by depth(y)."""

    def warp(points):
        points[:, 0] += (1 - points[:, 0]) * depth(points[:, 1])
        return then(points)

    return warp


def jittered(points, share, seed=0):
    return points + np.random.default_rng(seed).normal(0, share / 12, points.shape)


WHOLE = {
    "drafted": profiled(lambda y: 0.0087 * y),
    "drafted steeply": profiled(lambda y: 0.14 * y),
    "drafted both ways": profiled(lambda y: 0.05 * np.abs(y - 0.5)),
    "turned a little": lambda x: turned(x, 0.2),
    "turned": lambda x: 1e-4 * turned(x, 5) + 3,
    "turned and rounded": lambda x: turned(x, 1.5).round(3),
    "turned and rounded to steps": lambda x: turned(x, 0.2).round(3),
    "rounded coarsely": lambda x: turned(3 * x, 0.5).round(2),
    "turned and jittered": lambda x: jittered(turned(x, 2), 0.01),
}
RECESSES = {
    "chamfer": lambda y: (y - 0.75).clip(0),
    "shallow chamfer": lambda y: 0.25 * (y - 0.75).clip(0),
    "fillet": lambda y: 0.3 - np.sqrt(0.3**2 - (y - 0.75).clip(0) ** 2),
    "step": lambda y: 0.02 * (y > 0.751),
    "shoulder": lambda y: 0.3 * (y > 0.751),
}


@parts
@pytest.mark.parametrize("kind", WHOLE)
def test_a_side_is_the_whole_face(shape, bare, kind):
    for name, axis, end in (("xmin", 0, 0), ("ymax", 1, 1)):
        found, points = side(shape, bare, WHOLE[kind], name)
        assert np.array_equal(found, points[:, axis] == end), name


@parts
@pytest.mark.parametrize("share", [0.002, 0.005, 0.02, 0.05])
def test_a_jittered_side_is_the_whole_face(shape, bare, share):
    for seed in range(10):
        found, points = side(shape, bare, lambda x, seed=seed: jittered(x, share, seed), counts=(12, 8, 6))
        assert np.array_equal(found, points[:, 0] == 0), seed


@parts
@pytest.mark.parametrize("degrees", [0, 1, -1])
@pytest.mark.parametrize("kind", RECESSES)
def test_what_lies_beside_the_face_is_left(shape, bare, degrees, kind):
    found, points = side(shape, bare, profiled(RECESSES[kind], lambda x: turned(x, degrees)))
    assert np.array_equal(found, (points[:, 0] == 0) & (points[:, 1] < 0.751))


@pytest.mark.parametrize("shape", ["quad", "tetra"])
def test_a_face_one_cell_wide_or_crowned_is_whole(shape):
    for depth, counts in ((lambda y: 0.05 * y, (12, 1, 1)), (lambda y: 0.1 * (y - 0.5) ** 2, (12, 12, 3))):
        found, points = side(shape, False, profiled(depth), counts=counts)
        assert np.array_equal(found, points[:, 0] == 0)


@parts
@pytest.mark.parametrize("count", [17, 40, 151])
@pytest.mark.parametrize("start", [0.0, 0.02, 0.3])
def test_a_round_part_keeps_its_outermost_points(shape, bare, count, start):
    d = dimension(shape)
    size, at = np.array([0.5, 2 * np.pi, 0.5][:d]), np.array([0.5, start, 0][:d])
    part = domain(box(shape, [3, count, 3][:d], size, at, polar), shared=everywhere, bare=bare)
    x, rim = part.points[:, 0], np.abs(np.hypot(*part.points.T[:2]) - 0.75) > 0.23
    found = region(part, rim, "xmin")
    assert np.array_equal(found, rim & (x - x.min() <= 0.01 * part.spacing))


@parts
def test_a_steep_slant_keeps_its_edge_and_a_doubtful_one_is_refused(shape, bare):
    found, points = side(shape, bare, profiled(lambda y: 0.6 * y))
    assert np.array_equal(found, (points[:, :2] == 0).all(axis=1))
    with pytest.raises(ValueError, match=r"slants by 15 degrees.*Mark the place"):
        side(shape, bare, profiled(lambda y: 0.268 * y))
