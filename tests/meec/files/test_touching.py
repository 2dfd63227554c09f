"""Faces that touch without sharing their nodes are refused, and nothing else is."""

import re
from pathlib import Path

import numpy as np
import pytest

import meec
from meec.files.domain.domain import make_domain
from meec.files.domain.touching import require_joined, separated
from tests.meec.files.shapes import box, dimension, domain, everywhere, polar, turned

KINDS = ["triangle", "quad", "triangle6", "tetra", "hexahedron"]
PLACINGS = {
    "plain": lambda x: x,
    "turned, tiny and single": lambda x: (1e-6 * turned(x, 31)).astype(np.float32).astype(float),
    "far": lambda x: 1e3 * x + 4e6,
}
MESHES = sorted(Path("../shared/data/meshes").glob("*"))

kinds = pytest.mark.parametrize("shape", KINDS)


def pair(shape, counts, gap=0.0, **given):
    d = dimension(shape)
    at = (1 + gap) * np.eye(d)[0]
    return domain(box(shape, [counts[0]] * d), box(shape, [counts[1]] * d, at=at), **given)


def sector(shape, radii, count, angles=(0, 1.5)):
    d = dimension(shape)
    size, at = [np.ptp(radii), np.ptp(angles), 1][:d], [radii[0], angles[0], 0][:d]
    return box(shape, [2, count, 2][:d], np.array(size), np.array(at), polar)


def refused(part):
    with pytest.raises(ValueError, match=r"Merge the mesh.*--apart") as caught:
        require_joined(part)
    return np.array(re.search(r"near \((.*?)\)", str(caught.value))[1].split(","), float)


@kinds
@pytest.mark.parametrize("placing", PLACINGS)
@pytest.mark.parametrize(
    ("counts", "gap"),
    [
        ((4, 4), 1e-5),
        ((4, 4), 1e-3),
        ((4, 4), -1e-4),
        ((4, 4), -0.3),
        ((4, 5), 0),
        ((3, 6), 0),
        ((2, 9), 1e-6),
    ],
)
def test_touching_boxes_are_refused(shape, placing, counts, gap):
    refused(pair(shape, counts, gap, warp=PLACINGS[placing]))


@kinds
def test_the_place_is_on_the_interface(shape):
    place = refused(pair(shape, (4, 5), warp=PLACINGS["far"])) - 4e6
    assert place[0] == 1000 and np.abs(place[1:] - 500).max() < 300


@kinds
@pytest.mark.parametrize("placing", PLACINGS)
@pytest.mark.parametrize("counts", [(3, 6), (4, 6)])
def test_hanging_nodes_in_one_mesh_are_refused(shape, placing, counts):
    refused(pair(shape, counts, shared=everywhere, warp=PLACINGS[placing]))


@kinds
def test_a_face_that_is_shared_in_part_is_refused(shape):
    def slid(points):
        y = points[:, 1]
        return points + np.outer(np.sin(2 * np.pi * y).clip(0) * 0.03, np.eye(points.shape[1])[1])

    d = dimension(shape)
    refused(domain(box(shape, [6] * d), box(shape, [6] * d, at=np.eye(d)[0], warp=slid), shared=everywhere))


@kinds
def test_nodes_that_rounding_parts_are_no_slit(shape):
    d, rng = dimension(shape), np.random.default_rng(0)
    _, points, cells = first = box(shape, [4] * d)
    moved = points + np.eye(d)[0] + 1e-7 * (rng.random((len(points), 1)) < 0.5)
    refused(domain(first, (first[0], moved, cells)))


@kinds
@pytest.mark.parametrize("shared", [None, everywhere])
@pytest.mark.parametrize("counts", [(4, 8), (8, 4), (5, 7), (3, 13)])
def test_a_curved_interface_with_other_facets_is_refused(shape, shared, counts):
    refused(domain(sector(shape, (1, 2), counts[0]), sector(shape, (2, 3), counts[1]), shared=shared))


@kinds
def test_a_small_body_on_or_in_a_coarse_one_is_refused(shape):
    d = dimension(shape)
    for x in (1.0, 0.6):
        refused(domain(box(shape, [2] * d), box(shape, [3] * d, 0.05, np.array([x, 0.13, 0.31][:d]))))


@kinds
@pytest.mark.parametrize("placing", PLACINGS)
@pytest.mark.parametrize(("counts", "gap"), [((4, 4), 0), ((4, 5), 0.01), ((4, 4), 0.05), ((2, 7), 3)])
def test_matching_nodes_and_real_gaps_pass(shape, placing, counts, gap):
    require_joined(pair(shape, counts, gap, warp=PLACINGS[placing]))


@kinds
@pytest.mark.parametrize("thickness", [1e-2, 1e-5])
def test_foils_pass_alone_and_stacked(shape, thickness):
    d = dimension(shape)
    size, up = np.array([thickness, 1, 1][:d]), np.eye(d)[0]
    foil = box(shape, [1, 8, 8][:d], size)
    require_joined(domain(foil))
    require_joined(domain(foil, box(shape, [1, 7, 5][:d], size, 4 * thickness * up)))


@kinds
def test_thin_curved_walls_and_their_clearance_pass(shape):
    require_joined(domain(sector(shape, (1, 1.002), 8)))
    require_joined(domain(sector(shape, (1, 2), 8), sector(shape, (2.02, 3), 8)))
    require_joined(domain(sector(shape, (1, 2), 12), sector(shape, (2.03, 3), 17)))


@kinds
@pytest.mark.parametrize("stagger", [0, 0.03])
@pytest.mark.parametrize(
    "opening",
    [lambda y: 1e-4 * (y > 0), lambda y: 0.002 * y, lambda y: 0.2 * y, lambda y: y**2, lambda y: y**3],
    ids=["slot", "hairline", "notch", "cusp", "sharper cusp"],
)
def test_slots_notches_and_cusps_pass(shape, stagger, opening):
    def opened(points):
        y = points[:, 1].clip(0)
        points[:, 1] += stagger * y * (1 - y)
        points[:, 0] += opening(points[:, 1].clip(0))
        return points

    d = dimension(shape)
    counts, size, at = [2, 80, 2][:d], np.array([1, 2, 1][:d]), -np.eye(d)[1]
    sides = box(shape, counts, size, at), box(shape, counts, size, at + np.eye(d)[0], opened)
    require_joined(domain(*sides, shared=everywhere))


@kinds
def test_a_slit_stays_a_slit(shape):
    part = pair(shape, (4, 4), shared=lambda points: points[:, 1] < 0.55)
    require_joined(part)
    assert "as a slit" in part.notes[0]


@kinds
def test_cells_with_their_own_nodes_pass(shape):
    name, points, cells = sector(shape, (1, 1.02), 6)
    require_joined(domain((name, points[cells.ravel()], np.arange(cells.size).reshape(cells.shape))))


@kinds
@pytest.mark.parametrize("counts", [(4, 4), (4, 6)])
def test_bodies_that_are_apart_share_no_point(shape, counts):
    welded = pair(shape, counts)
    points = make_domain(separated(welded.contents)).points
    assert len(welded.points) < len(points) == len(welded.contents.points)
    assert points == pytest.approx(welded.contents.points[:, welded.axes], abs=1e-6)


@pytest.mark.parametrize("path", MESHES, ids=lambda path: path.name)
def test_other_programs_meshes_pass(path):
    require_joined(meec.read(path).domain)
