"""Imports run one way: pipeline -> datagen -> meec. Only the pipeline knows Ray."""

import ast
from pathlib import Path

import pytest

FORBIDDEN = {"meec": {"datagen", "pipeline", "ray", "gmsh", "skfem"}, "datagen": {"pipeline", "ray"}}


@pytest.mark.parametrize("package", FORBIDDEN)
def test_a_package_imports_nothing_above_it(package):
    imported = set()
    for path in (Path(__file__).parents[1] / package).rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Import):
                imported |= {alias.name.partition(".")[0] for alias in node.names}
            elif isinstance(node, ast.ImportFrom):
                imported.add((node.module or "").partition(".")[0])
    assert "numpy" in imported
    assert not imported & FORBIDDEN[package]
