"""One solver on NumPy's arrays and on tensors. Torch's own derivatives are the reference."""

import pickle
import subprocess
import sys
import warnings
from dataclasses import replace

import meshio
import numpy as np
import pytest
import torch

import meec
from meec import xp
from meec.laws.invariants import invariants
from meec.laws.rotating import green
from meec.linalg.small import product
from meec.models.applying import Applying
from tests.meec.cells.meshes import at, mesh

ROWS = np.array([0, 2, 2, 1])
OPERATIONS = {
    "arithmetic": lambda a, b: (a - 2) * b[:, :1] / (3 + a) - b[0] + 1 / b - (-a),
    "powers": lambda a, b: a**3 * b**0 + a ** b[:, :1, :1] + (a - 1) ** 2 + 2**b,
    "functions": lambda a, b: (
        xp.exp(a) * xp.log(b) + xp.sqrt(a) * xp.sin(b) + xp.sinh(a) * xp.tanh(xp.cos(b))
    ),
    "steps": lambda a, b: xp.sigmoid(3 * a - 2) * xp.softplus(b - 1, threshold=40) * abs(a - b),
    "choices": lambda a, b: xp.where(a > b, a * a, b).clip(0.4, 1.1) * xp.where(b > 1, 1.5, a),
    "products": lambda a, b: a @ b.mT + product(a, b * a) + a @ xp.like(a, np.ones((1, 3, 3))),
    "sums": lambda a, b: a.sum(axis=(1, 2), keepdims=True) * (a * b).sum(axis=1)[:, None] * b.sum(),
    "entries": lambda a, b: a.diagonal(0, 1, 2) * b[ROWS, 1] * xp.unbind(a * b, axis=2)[1],
    "joins": lambda a, b: xp.concatenate([xp.stack([a[:, 0], b[:, 1]], axis=1), a * b], axis=1) ** 2,
    "pads": lambda a, b: xp.pad(a, (1, -1, -2, 2), value=1.0) * xp.flip(b, (1, 2)) * xp.roll(a, 1, 2),
    "crosses": lambda a, b: xp.cross(a, b * a) * xp.expand(b[:1], 4, -1, -1),
    "rows": lambda a, b: xp.scatter(a * b, ROWS, 5) ** 2,
    "kernels": lambda a, b: invariants(a)[1] * invariants(green(a * b, 0.7))[2] * invariants(b)[0],
}


@pytest.mark.parametrize("name", OPERATIONS)
def test_three_derivatives_in_turn_are_torchs(name):
    found = []
    for kind in (np.array, torch.tensor):
        rng = np.random.default_rng(0)
        inputs = [xp.watch(kind(x)) for x in rng.uniform(0.3, 1.5, (2, 4, 3, 3))]
        output, own = OPERATIONS[name](*inputs), []
        for again in (True, True, False):
            weighed = output * kind(rng.normal(size=tuple(output.shape)))
            first, second = (xp.slope(weighed, x, again) for x in inputs)
            own.append(xp.to_numpy(output := first + 2 * second))
        found.append(np.array(own))
    assert np.abs(found[1][0]).max() > 0.1
    np.testing.assert_allclose(*found, rtol=1e-9, atol=1e-10)


def test_an_operation_with_no_rule_is_refused_and_never_loses_the_slope():
    watched = xp.watch(np.ones(3))
    for operation in (np.arctan, np.median, lambda x: x.mean(), lambda x: np.asarray(x, float)):
        with pytest.raises((TypeError, AttributeError)):
            operation(watched)
    with pytest.raises(TypeError, match=r"multiply\.outer"):
        np.multiply.outer(watched, np.ones(3))
    with xp.tracking(False):
        assert np.arctan(watched) == pytest.approx(np.pi / 4)


def plate(kind, pull, **more):
    points, cells, rim = mesh(kind, 1, size=0.3, height=0.3 * (kind == "tetra"))
    values = np.multiply.outer(at(points, 0, 1), pull)
    return meec.Problem(points, rim, at(points, 0, 0) | at(points, 0, 1), values, cells=cells, **more)


HISTORY = {"times": [0.0, 1.0]}
CASES = {
    "rubber": (("ogden", {"mu": 1, "alpha1": 3, "K": 200}), "tetra", [0.3, 0.1, 0], {}),
    "sheet": (("gent", {"mu": 1, "Jm1": 9, "K": 50}), "quad", [0.5, 0.1], {"geometry": "plane-stress"}),
    "turned": (("elastic", {"E": 1, "nu": 0.495}), "triangle", [0.0, 0.3], {"geometry": "plane-strain"}),
    "ring": (("elastic", {"E": 1, "nu": 0.3}), "quad", [0.1, 0.1], {"geometry": "axisymmetric"}),
    "yielding": (
        ("plastic", {"E": 200, "nu": 0.3, "yield": 0.4}),
        "quad",
        [4e-3, 0],
        {"geometry": "plane-strain"},
    ),
    "heat": (("conductor", {"k": 1, "c": 2}), "triangle", 1.0, HISTORY | {"initial": 0.0}),
}


@pytest.mark.parametrize("name", CASES)
def test_both_kinds_give_one_answer(name, monkeypatch):
    (law, constants), kind, pull, more = CASES[name]
    model, problem, found = meec.law(law, **constants), plate(kind, pull, **more), []
    for tensors in (False, True):
        monkeypatch.setattr(Applying, "in_torch", tensors)
        with warnings.catch_warnings(action="ignore", category=meec.MeecWarning):
            found.append(model.solve(problem))
        assert xp.is_tensor(model.kept.made.radii) == tensors
    for entry in ("values", "flux", "reactions"):
        ours, theirs = (getattr(each, entry) for each in found)
        assert torch.allclose(ours, theirs, rtol=0, atol=1e-6 * theirs.abs().max())
    assert found[0].error == pytest.approx(found[1].error, rel=1e-3)


PROGRAM = """
import pickle, sys, warnings
import meec
from pipeline.cli import app

warnings.simplefilter("ignore", meec.MeecWarning)
for name, problem in pickle.loads(open("problems", "rb").read()).items():
    assert meec.load(f"{name}.meec").predict(problem).any()
    meec.export(meec.load(f"{name}.meec"), "python")
for line in sys.argv[1:]:
    app(line.split(), standalone_mode=False)
assert "torch" not in sys.modules
"""


def test_cells_are_fitted_solved_and_exported_without_torch(tmp_path):

    problems = {name: plate(kind, pull, **more) for name, (_, kind, pull, more) in CASES.items()}
    for name, ((law, constants), *_) in CASES.items():
        meec.law(law, **constants).save(tmp_path / f"{name}.meec")
    (tmp_path / "problems").write_bytes(pickle.dumps(problems))
    heat = replace(problems["heat"], times=None, initial=None)
    field = meec.Formula(lambda field, gradient, params: (1 + field, None)).predict(heat)
    points = np.c_[heat.points, np.zeros(len(field))]
    meshio.write_points_cells(tmp_path / "a.vtu", points, [("triangle", heat.cells[0])], {"T": field})
    lines = (
        "fit a.vtu --field T --fixed xmin --fixed xmax --out law.meec",
        "predict law.meec a.vtu --compare --out b.vtu",
        "export heat.meec --to abaqus --out law.inp",
    )
    done = subprocess.run(
        [sys.executable, "-c", PROGRAM, *lines], cwd=tmp_path, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
    assert np.abs(meshio.read(tmp_path / "b.vtu").point_data["error"]).max() < 0.01
    assert "*CONDUCTIVITY" in (tmp_path / "law.inp").read_text()
