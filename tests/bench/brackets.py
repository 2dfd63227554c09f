"""Brackets: fitting time, and predicting from points against meshing and solving. CPU seconds, one thread.

python -m tests.bench.brackets SURFACES METADATA [COUNT]
"""

import sys
import time
from pathlib import Path

import numpy as np
import torch
from threadpoolctl import threadpool_limits

import meec
from datagen.brackets.elasticity import simulate
from datagen.brackets.filling import fill
from datagen.brackets.sampling import choose_points
from datagen.brackets.surface import read_surface
from datagen.brackets.tasks import displacement_sample
from pipeline.data.brackets.source import open_source
from pipeline.job import load_job


def timed(function, *arguments):
    start = time.process_time()
    return function(*arguments), time.process_time() - start


def compare(model, entry):
    """Seconds to mesh, to solve, to build the complex and to predict."""
    mesh = fill(*read_surface(entry.read(), entry.form))
    bracket, solving = timed(simulate, mesh["points"], mesh["cells"])
    chosen = choose_points(bracket.points, bracket.labels, 4096, 0)
    sample = displacement_sample(entry.name, bracket, chosen, "ver")
    complex, building = timed(meec.build_complex, sample.points, sample.boundary)
    return float(mesh["seconds"]), solving, building, timed(model.predict, sample.problem(), complex)[1]


def main(surfaces, metadata, count="20"):
    torch.set_num_threads(1)
    sets = [f"data.simjeb.source={Path(surfaces)}", f"data.simjeb.metadata={Path(metadata)}"]
    source = open_source("simjeb", load_job("simjeb-tensor", [*sets, f"data.test={count}"]))
    sample = source.make(source.splits["train"][0])
    model, fitting = timed(meec.fit, [sample.problem()], [sample.solution])
    print(f"fitting on bracket {sample.name}: {fitting:.0f} s")

    compare(model, source.brackets[sample.name])  # loads the compiled kernels
    print("bracket   mesh  solve complex predict  ratio")
    seconds = []
    for name in source.splits["id"]:
        seconds.append(row := compare(model, source.brackets[name]))
        print(f"{name:>7}" + "".join(f"{x:7.2f}" for x in (*row, sum(row[:2]) / sum(row[2:]))), flush=True)
    mean = np.mean(seconds, axis=0)
    print("   mean" + "".join(f"{x:7.2f}" for x in mean))
    print(f"predicting is {mean[:2].sum() / mean[2:].sum():.1f} times faster")


if __name__ == "__main__":
    if len(sys.argv) not in (3, 4):
        sys.exit(__doc__)
    with threadpool_limits(1):
        main(*sys.argv[1:])
