"""Every discretisation is a Space, and nothing outside meec.spaces asks which."""

import numpy as np
import pytest
import torch

import meec
from meec.problem.cells import NODES
from meec.spaces.cells.elements import ELEMENTS
from meec.spaces.choice import discretised
from meec.spaces.space import Space
from tests.meec.cells.meshes import mesh


@pytest.mark.parametrize("method", ["cells", "points"])
def test_a_space_has_the_whole_protocol_and_its_integrals_agree(method):
    points, cells, rim = mesh("triangle", 1, size=0.2)
    problem = meec.Problem(points, rim, rim, 0.0, cells=cells, method=method)
    space = discretised([problem], None, "adaptive")
    assert [name for name in vars(Space) if name[0] != "_" and not hasattr(space, name)] == []
    field, density = torch.from_numpy(space.points[:, :1] ** 2), 1 + space.radii
    tested = space.integral(density[:, None] * space.values(field)).numpy()
    assert np.allclose(space.pattern.matrix(space.mass(density)) @ field.numpy(), tested)
    volume = space.measure(problem) * space.integral(torch.ones_like(density)[:, None]).sum()
    assert float(volume) == pytest.approx(np.ptp(points, axis=0).prod(), rel=1e-6)


def test_a_problem_takes_the_cells_that_have_an_element():
    assert {(d, count) for d, counts in NODES.items() for count in counts} == set(ELEMENTS)
