"""A prediction's wall time over that of other solvers, with every core: python -m tests.bench.speed [PART...]

Both solve the same problem on the same mesh, and the difference between their answers is printed. `command` needs
CalculiX, and `torchfem` needs `pip install torch-fem`. With no word, all the parts run.
"""

import importlib.util
import os
import shutil
import subprocess
import sys
import tempfile
import warnings
from dataclasses import replace
from functools import cache, partial
from pathlib import Path

import numpy as np
import skfem
import torch
from skfem.models.elasticity import lame_parameters, linear_elasticity
from skfem.models.poisson import laplace

import meec
from datagen.generate import generate_sample
from datagen.meshing import mesh_square
from datagen.pdes import PDES
from meec.files.readers import read_contents
from tests.bench.timing import show, timed
from tests.meec import rubbers
from tests.meec.cells import calculix
from tests.meec.cells.meshes import at, error, hooke, mesh

PLATE = {"outline": ((0, 0), (2, 0), (2, 1), (0, 1)), "holes": ((1.1, 0.45, 0.25),), "height": 0.5}
SOLIDS = 0.108, 0.05  # cell sizes that give about 7,000 and 50,000 nodes
SHEETS = 0.0295, 0.0092  # and 10,000 and 100,000
SLIGHT = 1e-3  # a pull that leaves both meshes linear. At the usual one, the finer turns by enough to matter.
HOLES = [(0.4, 0.6, 0.15)]


def posed(kind, size, rank, pull=0.01, scale=1.0):
    """A plate with a hole, on second-order cells, held at one end and moved at the other."""
    points, cells, rim = mesh(kind, 2, size=size, **PLATE)
    if kind == "triangle":  # straight, as scikit-fem's quickest mesh is
        for middle, ends in enumerate(([0, 1], [1, 2], [2, 0]), 3):
            points[cells[0][:, middle]] = points[cells[0][:, ends]].mean(axis=1)
    move = pull * np.array([1, 0.3, 0.2])[: points.shape[1]] if rank else scale
    fixed, values = at(points, 0, 0) | at(points, 0, 1), np.multiply.outer(at(points, 0, 1), move)
    return meec.Problem(points, rim, fixed, values, cells=cells)


@cache
def learned(kind, rank):
    small = posed(kind, 0.25, rank)
    truth = meec.Formula(hooke(1.0, 0.3)) if rank else meec.Harmonic()
    model = meec.fit([small], [truth.predict(small)])
    model.solve(small)
    return model


def fresh(model, problem):
    """With nothing kept from an earlier solve."""
    model.forget()
    return model.solve(problem).values.numpy()


def command():
    """CalculiX's solve is linear. So is ours with `--strain small`; by default ours checks large rotations too."""
    for size in SOLIDS if shutil.which("ccx") else ():
        problem = posed("tetra", size, 1)
        points, (cells,) = problem.points, problem.cells
        with tempfile.TemporaryDirectory() as folder:
            deck = calculix.deck_of(points, [cells], [(1.0, 0.3)] * len(cells), problem.held, problem.values)
            Path(folder, "a.inp").write_text(deck)
            learned("tetra", 1).save(Path(folder, "law.meec"))
            line = "predict law.meec a.inp --fixed xmin=0,0,0 --fixed xmax=0.01,0.003,0.002 --out a.vtu"
            cores = {"OMP_NUM_THREADS": str(torch.get_num_threads())}

            def run(*words, folder=folder, env=os.environ | cores):
                subprocess.run(words, cwd=folder, env=env, check=True, capture_output=True)

            theirs = timed(lambda: run("ccx", "a"))[0]
            truth = calculix.result(Path(folder, "a.frd").read_text(), "DISP", len(points))
            for option in ("", " --strain small"):
                predict = partial(run, sys.executable, "-m", "pipeline", *(line + option).split())
                if size == SOLIDS[0]:
                    predict()  # compiles what it needs
                ours = timed(predict)[0]
                apart = error(read_contents(Path(folder, "a.vtu")).array("u"), truth)
                show(f"meec predict{option} / CalculiX, {len(points):,} nodes", ours, theirs, apart)


def by_torchfem(problem, material, increments):
    from torchfem import Solid

    solid = Solid(torch.tensor(problem.points), torch.tensor(problem.cells[0]), material)
    solid.constraints, solid.displacements = torch.tensor(problem.held), torch.tensor(problem.values)
    return solid.solve(torch.linspace(0, 1, increments + 1))[0].numpy()


def torchfem():
    if importlib.util.find_spec("torchfem") is None:
        return
    from torchfem.materials import Hyperelastic3D, IsotropicElasticity3D

    def energy(deformation, _):
        volume = torch.linalg.cross(*deformation[:2]) @ deformation[2]
        return 0.5 * (deformation.square().sum() * volume ** (-2 / 3) - 3) + 2 * (volume - 1) ** 2

    laws = learned("tetra", 1), rubbers.rubber({"a": 0.5, rubbers.V: 2.0})
    for title, model, pull in zip(("linear", "finite strain"), laws, (0.01, 0.4), strict=True):
        problem = posed("tetra", SOLIDS[0], 1, pull)
        ours, found = timed(lambda model=model, problem=problem: fresh(model, problem))
        torch.set_default_dtype(torch.float64)
        material = IsotropicElasticity3D(1.0, 0.3) if title == "linear" else Hyperelastic3D(energy, [1.0])
        theirs, truth = timed(lambda problem=problem, material=material: by_torchfem(problem, material, 1))
        torch.set_default_dtype(torch.float32)
        show(f"cells / torch-fem, {title}, {len(found):,} nodes", ours, theirs, error(found, truth))


def by_skfem(problem):
    """At the corners of the cells."""
    corners, cells = np.unique(problem.cells[0][:, :3], return_inverse=True)
    sheet = skfem.MeshTri(problem.points[corners].T.copy(), cells.reshape(-1, 3).T.copy())
    element, far = skfem.ElementTriP2(), problem.values[problem.points[:, 0].argmax()]
    basis = skfem.Basis(sheet, skfem.ElementVector(element) if problem.rank else element)
    matrix = (linear_elasticity(*lame_parameters(1.0, 0.3)) if problem.rank else laplace).assemble(basis)
    x = basis.doflocs[0]
    field, fixed = np.resize(far, len(x)) * (x > 1), np.flatnonzero(np.minimum(x, 2 - x) < 1e-9)
    return corners, skfem.solve(*skfem.condense(matrix, x=field, D=fixed))[basis.nodal_dofs].T.squeeze()


def scikit():
    for rank, title in enumerate(("heat", "elasticity")):
        for size in SHEETS:
            problem, model = posed("triangle", size, rank), learned("triangle", rank)
            ours, found = timed(lambda model=model, problem=problem: fresh(model, problem))
            theirs, (corners, truth) = timed(lambda problem=problem: by_skfem(problem))
            show(
                f"cells / scikit-fem, {title}, {len(found):,} nodes",
                ours,
                theirs,
                error(found[corners], truth),
            )


def cases():
    for size in SOLIDS:
        problem, model = posed("tetra", size, 1, pull=SLIGHT), learned("tetra", 1)
        first = timed(lambda model=model, problem=problem: fresh(model, problem), 2)[0]
        others = [replace(problem, values=np.roll(problem.values, k, axis=1)) for k in (1, 2)]
        further = min(timed(lambda model=model, other=other: model.solve(other), 1)[0] for other in others)
        show(f"a further load case / the first, {len(problem.points):,} nodes", further, first)


def fitting():
    for size in SOLIDS:
        problem, model = posed("tetra", size, 1, pull=SLIGHT), learned("tetra", 1)
        once, solution = timed(partial(fresh, model, problem))
        whole = timed(partial(meec.fit, [problem], [solution]), 2)[0]
        show(f"a fit / a prediction, {len(solution):,} nodes in 3D", whole, once)


def points(spacings=(0.07, 0.023, 0.0066)):
    for name in ("darcy", "elasticity"):
        train = generate_sample(name, "train", 0)
        model = meec.fit([train.problem()], [train.solution])
        model.solve(train.problem())
        for h in spacings:
            sample = generate_sample(name, "id", 0, h=h, holes=HOLES)
            ours, found = timed(lambda model=model, sample=sample: fresh(model, sample.problem()))
            meshing = timed(lambda h=h: mesh_square(HOLES, h))[0]
            solving, plain = timed(lambda name=name, sample=sample: PDES[name].solve(sample))
            show(f"bare points / gmsh and scikit-fem, {name}, {len(found):,}", ours, meshing + solving)
            print(
                f"    which err {error(found, sample.solution):.1e} and {error(plain, sample.solution):.1e}"
            )


def network():
    for name in ("advection-diffusion", "elasticity"):
        sample = generate_sample(name, "train", 0)
        problem, complex = (
            sample.problem(),
            meec.build_complex(sample.points, sample.boundary, method="schur"),
        )
        net = meec.MeecNet.for_data([problem], [sample.solution], [complex])
        descent = meec.Descent(net, [net.prepare(problem, complex)], [sample.solution])
        timed(descent.step, 60)
        step = timed(lambda descent=descent: [descent.step() for _ in range(10)], 2)[0] / 10
        whole = timed(lambda net=net, problem=problem, complex=complex: net.predict(problem, complex))[0]
        show(f"a meec-net prediction / a training step, {name}", whole, step)


if __name__ == "__main__":
    warnings.simplefilter("ignore", meec.MeecWarning)
    parts = {part.__name__: part for part in (command, torchfem, scikit, cases, fitting, points, network)}
    for word in sys.argv[1:] or parts:
        parts[word]()
