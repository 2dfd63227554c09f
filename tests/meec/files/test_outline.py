"""The loops around a cloud, and the triangles inside them."""

import numpy as np
import pytest

from meec.files.measured.meshing import triangles
from meec.files.measured.outline import outline, pitch
from meec.files.split import measures

GRID = np.stack(np.meshgrid(np.linspace(0, 60, 121), np.linspace(0, 20, 41)), axis=2).reshape(-1, 2)


@pytest.mark.parametrize("jitter", [0, 0.05])
def test_a_plate_with_holes_has_its_area(jitter):
    cloud = GRID + np.random.default_rng(0).normal(0, jitter, GRID.shape)
    cloud = cloud[(np.hypot(*(cloud - [40, 10]).T) > 5) & (np.hypot(*(cloud - [15, 8]).T) > 3)]
    rim, voids = outline(cloud)
    assert rim.area == pytest.approx(1200, rel=0.01)
    assert [(-void.area / np.pi) ** 0.5 for void in voids] == pytest.approx([5, 3], abs=0.3)
    assert all(np.array_equal(loop.points, cloud[loop.numbers]) for loop in (rim, *voids))
    assert voids[0].holds(np.array([[40.0, 10], [15, 8]])).tolist() == [True, False]

    mesh = triangles([rim, *voids], cloud, 1.6, pitch(cloud), np.zeros((len(cloud), 0), bool))
    area = measures(mesh.points[mesh.cells]).sum()
    assert area == pytest.approx(sum(loop.area for loop in (rim, *voids)), rel=0.005)


def test_a_set_that_ends_on_a_straight_edge_ends_at_a_node():
    marks = (GRID[:, :1] <= 17.5) & (GRID[:, 1:] == 0)
    mesh = triangles([outline(GRID)[0]], GRID, 5.0, 0.5, marks)
    assert [17.5, 0] in mesh.points[: mesh.rim].tolist()
