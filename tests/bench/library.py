"""The library's speed beside finite elements and the published recipe: python -m tests.bench.library [STEPS]

All times are CPU seconds of one thread, but gmsh's, which runs in a child and is timed by the clock.
With STEPS below 5,000, meec-net's time is scaled up to 5,000 and its accuracy is that after STEPS.
"""

import sys
import time
import warnings

import numpy as np
import torch
from scipy.sparse.linalg import splu

import meec
from datagen.generate import generate_sample
from datagen.meshing import mesh_square
from datagen.pdes import PDES
from meec.linalg.frontal import LU
from tests.meec.clouds import error

HOLES = [(0.4, 0.6, 0.15)]


def seconds(work, repeats=7, clock=time.process_time):
    times = []
    for _ in range(repeats):
        start = clock()
        work()
        times.append(clock() - start)
    return min(times)


def predictions():
    print("prediction / finite elements: with the complex (target 1.5), from bare points (target 3)")
    for name, pde in PDES.items():
        train = generate_sample(name, "train", 0)
        model = meec.fit([train.problem()], [train.solution])
        for h in (0.07, 0.023):
            print(f"  {name:30}", prediction(pde, model, h))


def prediction(pde, model, h):
    sample = generate_sample(pde, "id", 0, h=h, holes=HOLES)
    problem, complex = sample.problem(), meec.build_complex(sample.points, sample.boundary)
    elements, meshing = (
        seconds(lambda: pde.solve(sample)),
        seconds(lambda: mesh_square(HOLES, h), 3, time.perf_counter),
    )
    ready, bare = seconds(lambda: model.predict(problem, complex)), seconds(lambda: model.predict(problem), 3)
    return (
        f"{len(sample.points):6} points  {ready / elements:5.2f}  {bare / (meshing + elements):5.2f}   "
        f"(ms: {1e3 * ready:.1f} / {1e3 * elements:.1f}, {1e3 * bare:.0f} / {1e3 * (meshing + elements):.0f})"
    )


def factorisation():
    sample = generate_sample("darcy", "id", 0, h=0.023)
    complex = meec.build_complex(sample.points, sample.boundary)
    matrix = complex.graph.laplacian(complex.areas.numpy()).pin(sample.fixed[:, None])
    plain = matrix.to_scipy().tocsc()
    superlu = seconds(lambda: splu(plain, "MMD_AT_PLUS_A", 0.0, options={"SymmetricMode": True}), 3)
    print(f"SuperLU / our LU, {len(sample.points)} points: {superlu / seconds(lambda: LU(matrix), 3):.1f}")


def step():
    sample = generate_sample("advection-diffusion", "train", 0)
    net = meec.MeecNet.for_data([sample.problem()], [sample.solution])
    case = net.prepare(sample.problem())
    descent = meec.Descent(net, [case], [sample.solution])
    seconds(descent.step, 20)
    whole = seconds(lambda: [descent.step() for _ in range(20)], 2) / 20
    rows = torch.randn(len(case.frame.lengths), len(net.kernel.centre))
    once = seconds(lambda: net.kernel.network(rows).sum().backward())
    both = seconds(lambda: net.kernel.network(torch.cat([rows, rows])).sum().backward())
    print(
        f"meec-net step / the network's forward and backward pass (target 4): {whole / both:.1f} ({1e3 * whole:.0f} ms)"
    )
    print(f"  against one direction of each edge, where the model runs both: {whole / once:.1f}")


def fitting(steps):
    train = generate_sample("advection-diffusion", "train", 0)
    tests = [generate_sample("advection-diffusion", "ood", index) for index in range(5)]
    spent = {}
    for name in ("meec-tensor", "meec-net"):
        start = time.process_time()
        model = meec.fit([train.problem()], [train.solution], name, steps=steps)
        spent[name] = time.process_time() - start
        ood = np.mean([error(model.predict(sample.problem()), sample.solution) for sample in tests])
        print(f"{name}: {spent[name]:.1f} s to fit, {ood:.2%} OOD")
    ratio = spent["meec-net"] * 5000 / steps / spent["meec-tensor"]
    print(f"meec-net's 5,000 steps (from {steps}) / meec-tensor's fit (target 50): {ratio:.0f}")


if __name__ == "__main__":
    warnings.simplefilter("ignore", meec.MeecWarning)
    torch.set_num_threads(1)
    predictions()
    factorisation()
    step()
    fitting(int(sys.argv[1]) if sys.argv[1:] else 5000)
