"""Every discretisation is a Space, and nothing outside meec.spaces asks which."""

import ast
from pathlib import Path

import numpy as np
import pytest
import torch

import meec
from meec.problem.cells import NODES
from meec.spaces.cells.elements import ELEMENTS
from meec.spaces.choice import discretised
from meec.spaces.space import Space
from tests.meec.cells.meshes import mesh

ROOT = Path(meec.__file__).parent
KINDS = {
    "CellSpace",
    "Interpolation",
    "Twin",
    "PointSpace",
    "Lumped",
    "CellState",
    "NodalState",
    "ComplexState",
}


def asks_the_kind(node):
    if isinstance(node, ast.ImportFrom):
        return bool(KINDS & {alias.name for alias in node.names})
    if isinstance(node, ast.Compare):
        parts = list(ast.walk(node))
        return any(getattr(part, "attr", None) == "method" for part in parts) and any(
            isinstance(part, ast.Constant) and part.value == "cells" for part in parts
        )
    return isinstance(node, ast.Attribute) and node.attr in KINDS


@pytest.mark.parametrize(
    "line", ["from a import CellSpace", "a.method != 'cells'", "isinstance(a, b.NodalState)"]
)
def test_the_check_sees_a_question(line):
    assert any(map(asks_the_kind, ast.walk(ast.parse(line))))


def test_nothing_outside_spaces_asks_the_kind():
    paths = [path for path in ROOT.rglob("*.py") if path.relative_to(ROOT).parts[0] != "spaces"]
    asking = [
        path.name for path in paths if any(map(asks_the_kind, ast.walk(ast.parse(path.read_text("utf-8")))))
    ]
    assert len(paths) > 100 and asking == []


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
