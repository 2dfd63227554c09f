"""Laws with memory on parts: a history beside CalculiX, and whole fits.

    python -m tests.bench.histories [flat] [solid] [cycle] [euclid] [pancax]

With no word, all of them run. The first two need CalculiX, and the last two ../shared/data.
"""

import os
import sys
import warnings

import numpy as np

import meec
from tests.meec.cells.meshes import error
from tests.meec.histories import parts, specimens

STEEL = {"E": 2e5, "nu": 0.3, "yield": 250, "H": 2000}
CARDS = "*ELASTIC\n2e5, 0.3\n*PLASTIC\n250, 0\n2250, 1"


def timed(work, *arguments, **options):
    """With its CPU seconds, those of other programs included."""
    started = sum(os.times()[:4])
    return work(*arguments, **options), sum(os.times()[:4]) - started


def beside(kind, size, geometry, gauged=True):
    """If `gauged`, what each one's steps err is measured by shorter ones. CalculiX's are of the first order."""
    part, course, model = parts.plate(kind, size), [0, 0.25, 0.15], meec.law("plastic", **STEEL)
    model.solve(parts.pulled(parts.plate(size=9), course, [0, 2], "plane-strain"))  # which loads the kernels
    problem = parts.pulled(part, course, [0, 1, 2], geometry)

    def ours(tolerance):
        found = model.solve(problem, strain="small", tolerance=tolerance)
        return found.values[1:].numpy(), parts.grip(problem, found)[1:], found.steps

    def apart(first, second, factor=1):
        field, force = max(map(error, first[0], second[0])), error(first[1], second[1])
        return f"{factor * field:.3%} in the field and {factor * force:.3%} in the force"

    theirs, seconds = timed(parts.calculix, part, CARDS, course, geometry, 10)
    print(f"{len(part[0]):,} nodes, {geometry or '3D'}. CalculiX takes {seconds:.1f} s for 20 steps.")
    if gauged:
        print(f"    They err {apart(theirs, parts.calculix(part, CARDS, course, geometry, 20), 2)}.")
    finest = gauged and ours(5e-5)
    for tolerance in (1e-3, 3e-3, 1e-2) if gauged else (1e-3,):
        found, own = timed(ours, tolerance)
        print(
            f"At a tolerance of {tolerance:g}, {found[2]} steps take {own:.1f} s: {own / seconds:.2f} of that."
        )
        print(f"    The two differ by {apart(found, theirs)}.")
        if gauged:
            print(f"    The steps err {apart(found, finest)}.")


def cycle():
    true, times = meec.law("plastic", **specimens.CYCLIC), np.r_[0:1:5j, 1.1:3:20j]
    specimens.filmed(true, [0, 0.1], [0, 1], size=9)
    (problem, measured), history = timed(specimens.filmed, true, [0, 0.3, -0.3, 0.3], times, size=2.1)
    model, seconds = timed(meec.fit, [problem], [measured])
    ours, theirs = (each.solve(specimens.bent(), strain="small") for each in (model, true))
    print(model.describe())
    print(f"{len(problem.points):,} nodes: {seconds:.0f} s, or {seconds / history:.0f} histories.")
    field, force = (error(getattr(ours, x), getattr(theirs, x).numpy()) for x in ("values", "reactions"))
    print(f"On another part the field errs {field:.3%}, and the reactions {force:.3%}.")


def published(problems, measurements):
    model, seconds = timed(meec.fit, problems, measurements)
    theirs, ours = np.transpose([pair for each in model.fitted for pair in each.reactions])
    print(f"{model.describe()}\n{seconds:.0f} s. The forces are missed by {error(ours, theirs):.2%}.")


RUNS = {
    "flat": lambda: [beside("triangle", 2, each) for each in ("plane-strain", "plane-stress")],
    "solid": lambda: beside("tetra", 1.42, None, False),
    "cycle": cycle,
    "euclid": lambda: published(*specimens.euclid()),
    "pancax": lambda: published(*zip(specimens.pancax())),
}

if __name__ == "__main__":
    warnings.simplefilter("ignore", meec.AccuracyWarning)
    for name in sys.argv[1:] or RUNS:
        if name in ("euclid", "pancax") and not specimens.MEASURED.is_dir():
            print(f"{name} is skipped, since it needs ../shared/data.")
        else:
            RUNS[name]()
