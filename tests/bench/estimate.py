"""What the error estimate adds to a prediction, in wall time: python -m tests.bench.estimate"""

import warnings
from dataclasses import replace
from unittest.mock import patch

import numpy as np

import meec
from meec.solve.spread import Spread
from tests.bench.speed import PLATE, fresh
from tests.bench.timing import timed
from tests.meec.cells.meshes import at, hooke, mesh

PARTS = [("triangle", 0.015, 0.1), ("tetra", 0.06, 0.25)]  # the sizes to predict and to fit on


def posed(kind, order, size, rank):
    points, cells, rim = mesh(kind, order, size=size, **PLATE)
    unit = np.eye(points.shape[1])[0] if rank else 1.0
    return meec.Problem(
        points, rim, at(points, 0, 0), 0 * unit, cells=cells, loads=[meec.Flux(at(points, 0, 1), unit)]
    )


def added(model, problem):
    def none(self, system, path, *settings, hurried):
        zeros = np.zeros((1, *problem.held.shape))
        return Spread(zeros, zeros, zeros[..., :0], np.zeros(len(system.space.points)), zeros, zeros)

    whole = timed(lambda: fresh(model, problem))[0]
    with patch.object(meec.Model, "_estimate", none), patch.object(model, "variants", lambda *_: None):
        return whole / timed(lambda: fresh(model, problem))[0] - 1


def main():
    warnings.simplefilter("ignore", meec.MeecWarning)
    print("| added time | nodes | first-order cells | second-order cells | bare points |")
    for kind, size, coarse in PARTS:
        for rank, truth in enumerate((meec.Harmonic(), meec.Formula(hooke(1.0, 0.3)))):
            small = posed(kind, 2, coarse, rank)
            model, first = meec.fit([small], [truth.predict(small)]), posed(kind, 1, size, rank)
            problems = first, posed(kind, 2, size, rank), replace(first, cells=None)
            shares = " | ".join(f"{added(model, problem):.2f}" for problem in problems)
            print(
                f"| {first.dimension}D {('heat', 'solid')[rank]} | {len(first.points):,} | {shares} |",
                flush=True,
            )


if __name__ == "__main__":
    main()
