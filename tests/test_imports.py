"""Imports run down the house, with no circle at any depth. Imports inside functions and for types count."""

import ast
import re
import subprocess
import sys
from graphlib import TopologicalSorter
from pathlib import Path

import pytest

import meec

ROOT = Path(__file__).parents[1]
FORBIDDEN = {"meec": {"datagen", "pipeline", "ray", "gmsh", "skfem"}, "datagen": {"pipeline", "ray"}}
FLOORS = {
    "pipeline": "__main__ > cli > experiments > stages sweep > report > training baselines "
    "> data > cluster > job runs > errors",
    "meec": "exports files > learn > models > solve > spaces > problem > laws linalg > arrays > xp "
    "> errors limits memory plugins progress",
}
# Loaded by name, each from a room below its own: what a job or a file asks for, and only then.
PLUGINS = {
    "datagen.meshing.filling:fill",
    "pipeline.experiments:check_experiment",
    "pipeline.experiments:run_experiment",
    "pipeline.training.predictors:load_predictor",
}
MODULES = {
    ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__"): path.read_text("utf-8")
    for package in ("meec", "datagen", "pipeline")
    for path in (ROOT / package).rglob("*.py")
}


def imported(source):
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            assert node.level == 0
            inner = (f"{node.module}.{alias.name}" for alias in node.names)
            yield from (name if name in MODULES else node.module for name in inner)


IMPORTS = {name: set(imported(source)) for name, source in MODULES.items()}


def above(module, other):
    (package, *room), (others, *far) = module.split("."), other.split(".")
    if package != others:
        return others in FORBIDDEN.get(package, ())
    if package not in FLOORS or not room or not far:
        return bool(room) and package in FLOORS
    floors = {name: k for k, floor in enumerate(FLOORS[package].split(">")) for name in floor.split()}
    return floors[far[0]] < floors[room[0]]


def test_no_module_imports_one_above_it():
    assert "numpy" in IMPORTS["meec.arrays"] and above("meec.laws.term", "meec.models.model")
    assert [(name, other) for name, own in IMPORTS.items() for other in own if above(name, other)] == []


@pytest.mark.parametrize("depth", [1, 2, 3, 9])
def test_no_circle_joins_packages_rooms_folders_or_files(depth):
    graph = {}
    for name, own in IMPORTS.items():
        here, *there = (".".join(module.split(".")[:depth]) for module in (name, *(own & MODULES.keys())))
        graph.setdefault(here, set()).update(set(there) - {here})
    assert len(list(TopologicalSorter(graph).static_order())) == len(graph)  # raises CycleError


def test_only_the_listed_plugins_are_loaded_from_above():
    named = (
        (name, found)
        for name, source in MODULES.items()
        for found in re.findall(r'"(\w+\.[\w.]+:\w+)"', source)
    )
    assert {found for name, found in named if above(name, found.partition(":")[0])} == PLUGINS


def test_the_pipeline_has_at_most_twelve_rooms():
    assert len({name.split(".")[1] for name in MODULES if name.startswith("pipeline.")} - {"__main__"}) <= 12


def test_every_public_name_loads():
    assert sorted(meec.__all__) == sorted(meec._PATHS)
    assert all(getattr(meec, name) is not None for name in meec.__all__)


def test_help_and_inspect_do_not_import_torch(tmp_path):
    rows = "".join(f"{x},{y},{int(x % 3 == 0 or y % 3 == 0)}\n" for x in range(4) for y in range(4))
    (tmp_path / "a.csv").write_text(f"x,y,rim\n{rows}")
    script = (
        "import sys, meec; from pipeline.cli import app\n"
        "for line in sys.argv[1:]: app(line.split(), standalone_mode=False)\n"
        "sys.exit('torch' in sys.modules)"
    )
    lines = ["--help", "inspect a.csv --boundary rim"]
    subprocess.run([sys.executable, "-c", script, *lines], cwd=tmp_path, check=True, capture_output=True)
