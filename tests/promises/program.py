"""A user's program, written against what the manual of release 15f28bf shows.

Run as `python program.py FOLDER`. It needs no Ray.
"""

import contextlib
import dataclasses
import io
import sys
import warnings
from pathlib import Path

import numpy as np
import torch

import meec
from datagen.generate import generate_sample
from datagen.pdes import PDES
from datagen.pdes.darcy import draw
from datagen.pdes.pde import PDE, dot
from pipeline.cli import main

FLAGS = {
    "fit": "field out fixed param source flux boundary model steps seed plot length-unit decimal encoding weld",
    "predict": "out field fixed param source flux boundary compare plot spacing length-unit decimal encoding weld",
    "inspect": "boundary plot spacing length-unit decimal encoding weld",
    "run": "out set address",
    "generate": "out set address",
    "sweep": "out set address",
    "submit": "to out set dry-run command python address detach nodes cpus gpus memory template time "
    "partition account image namespace volume secret max-nodes help ",
    **dict.fromkeys(("example", "jobs", "report", "check", "download"), "help"),
}


def error(found, truth):
    return np.linalg.norm(np.asarray(found) - truth) / np.linalg.norm(truth)


def fitting(folder):
    solved, new = (generate_sample("darcy", split, 0, h=0.1, seed=0) for split in ("train", "ood"))
    problem = meec.Problem(
        solved.points, solved.boundary, solved.fixed, values=0.0, params=solved.params, source=1.0
    )
    model = meec.fit([problem], [solved.solution], "meec-tensor", method="adaptive", steps=100, seed=0)
    assert "alpha" in model.describe() and model.misfit < 0.02 and model.scale_known
    assert any("alpha" in name for name in model.ranges) and model.curves()
    model.notes["mine"] = [1]
    model.save(folder / "darcy.meec")
    copy = meec.load(folder / "darcy.meec")
    assert copy.notes == {"mine": [1]} and error(copy.predict(new.problem()), new.solution) < 0.02

    complex = meec.build_complex(new.points, new.boundary, new.volume, "adaptive")
    solution = copy.solve(new.problem(), complex)
    assert isinstance(solution, meec.Solution) and solution.flux.shape == new.points.shape
    assert abs(float(solution.reactions.sum()) + new.volume) < 1e-6
    assert solution.iterations >= 1 and solution.residual < 1e-8 and solution.outside.dtype == bool
    assert error(solution.values, new.solution) < 0.02 and all(map(len, solution.warnings))

    alpha = torch.tensor(new.params["alpha"], requires_grad=True)
    copy.predict(dataclasses.replace(new.problem(), params={"alpha": alpha})).sum().backward()
    assert alpha.grad.sum() < 0


def problems_and_complexes():
    sample = generate_sample("advection-diffusion", "ood", 0, h=0.1, seed=0, holes=1, angle=45)
    points, boundary, truth = sample.points, sample.boundary, sample.points @ [1.0, 2.0]
    assert error(PDES["advection-diffusion"].solve(sample), sample.solution) < 0.1
    assert PDE("mine", lambda u, test, w: dot(u.grad, test.grad), draw).name == "mine"
    assert np.array_equal(meec.detect_boundary(points) & boundary, meec.detect_boundary(points))
    assert meec.COMPLEX_VERSION >= 1

    problem = meec.Problem(points, boundary, boundary, truth, {}, None, None, sample.cells, sample.volume)
    harmonic = meec.fit([problem], [truth], "harmonic")
    known = meec.Formula(lambda u, gradient, params: (2.0, None))
    for model in (known, harmonic):
        assert error(model.predict(problem), truth) < 1e-3

    # Cells that name the corners only, of a mesh that has more points.
    line = np.linspace(0, 1, 11)
    grid = np.stack(np.meshgrid(line, line, indexing="ij"), -1).reshape(-1, 2)
    first = np.arange(121).reshape(11, 11)[:-1:2, :-1:2].reshape(-1, 1)
    rim = (grid % 1 == 0).any(axis=1)
    corners = meec.Problem(grid, rim, rim, grid[:, 0], cells=[first + np.array([0, 22, 24, 2])])
    assert error(harmonic.predict(corners), grid[:, 0]) < 1e-3

    for method in ("adaptive", "schur", "schur-vector"):
        complex = meec.build_complex(points, boundary, 2.0, method, cells=sample.cells, nonnegative=False)
        assert complex.edges.shape == (len(complex.areas), 2) and abs(complex.volumes.sum() - 2) < 1e-9
        assert all(map(len, complex.repairs)) and "areas" in complex.arrays()
    complex, end = meec.build_complex(grid, rim, volume=1.0), grid[:, 0] == 1
    flux = end / float(complex.surface_of(end).sum())
    for cells in (None, np.arange(121).reshape(11, 11)[:-1, :-1].reshape(-1, 1) + np.array([0, 11, 12, 1])):
        loaded = meec.Problem(grid, rim, grid[:, 0] == 0, 0.0, flux=flux, cells=cells, volume=1.0)
        assert error(harmonic.predict(loaded), grid[:, 0]) < 0.01


def networks():
    sample = generate_sample("darcy", "train", 0, h=0.15)
    problem = sample.problem()
    settings = {"width": 8, "depth": 1, "seed": 0, "power_law": True}
    net = meec.fit([problem], [sample.solution], "meec-net", steps=3, learning_rate=1e-3, **settings)
    assert net.predict(dataclasses.replace(problem, cells=sample.cells)).shape == sample.solution.shape

    complex = meec.build_complex(sample.points, sample.boundary, method="schur")
    harmonic = meec.fit([problem], [sample.solution], "harmonic", complexes=[complex])
    assert harmonic.solve(problem, complex).method == "schur" and callable(meec.Descent)


def errors():
    kinds = (meec.AccuracyWarning, meec.ExtrapolationWarning, meec.MisfitWarning)
    assert all(issubclass(kind, meec.MeecWarning) for kind in kinds)
    assert issubclass(meec.SolveError, Exception)


def command(line):
    out, sys.argv = io.StringIO(), ["meec", *line.split()]
    try:
        with contextlib.redirect_stdout(out):
            main()
    except SystemExit as ended:
        assert not ended.code, line
    return out.getvalue()


def commands():
    for name, flags in FLAGS.items():
        text = command(f"{name} --help")
        assert all(f"--{flag}" in text for flag in flags.split()), name
    command("example .")
    assert "inlet" in command("inspect new_part.msh --weld --length-unit mm")
    command("fit plate.vtu --field temperature --fixed held --param conductivity --out heat.meec --seed 0")
    ends = "--fixed inlet=400 --fixed outlet=300"
    assert "300 to 400" in command(
        f"predict heat.meec new_part.msh {ends} --param conductivity=45 --out a.vtu"
    )
    command("fit strip.csv --field T --fixed xmin --fixed xmax --decimal point --encoding utf-8 --out b.meec")
    assert "relative L2 error: 0." in command(
        "predict b.meec fin.csv --compare --flux 0 --source 0 --out b.csv"
    )
    assert {"x [mm]", "T [K]", "flux_x", "outside_range", "boundary", "fixed", "error [K]"} <= set(
        Path("b.csv").read_text().splitlines()[0].split(",")
    )
    assert "quickstart" in command("jobs")
    assert "#SBATCH" in command("submit quickstart --to slurm --nodes 2 --dry-run")


if __name__ == "__main__":
    warnings.simplefilter("ignore", meec.MeecWarning)
    folder = Path(sys.argv[1]).resolve()
    fitting(folder)
    problems_and_complexes()
    networks()
    errors()
    with contextlib.chdir(folder):
        commands()
