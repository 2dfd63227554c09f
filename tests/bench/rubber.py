"""Stored energies, directions and steps that are learned, against their truth.

    python -m tests.bench.rubber [euclid] [noisier] [points] [calculix] [holes] [tpu] [grain]

With no word, all of them run. All but `calculix` and `grain` need ../shared/data.
"""

import sys
import time
import warnings

import numpy as np

import meec
from tests.bench.measurements import row
from tests.meec import rubbers, test_grain

ISOTROPIC = [name for name in rubbers.EUCLID if name not in rubbers.FIBRES]


def told(model, start):
    terms = ", ".join(summand.name for summand in model.law.summands()) if model.finite else "small strain"
    return terms, f"{time.process_time() - start:.0f} s", *(doubt[:90] for doubt in model.doubts)


def euclid(names=rubbers.EUCLID, noise=1e-3, cells=True):
    for name in names if rubbers.PLATE.is_dir() else ():
        problems, seen, states = rubbers.plate(name, noise, cells=cells)
        start, model = time.process_time(), meec.fit(problems, seen)
        angles = sorted(
            round(float(np.degrees(np.arctan(n[1] / n[0]))), 2) for n in model.directions.values()
        )
        miss = rubbers.stress_error(model, rubbers.EUCLID[name], states)
        row(name, noise, "cells" if cells else "points", f"{miss:.3%}", angles, *told(model, start))


def noisier(names=ISOTROPIC):
    euclid(names, 1e-2)


def points(names=rubbers.EUCLID):
    euclid(names, 0.0, cells=False)


def calculix(cards=rubbers.CARDS):
    for card in cards:
        start, (model, moved, force) = time.process_time(), rubbers.from_calculix(card)
        row(card, f"displacement {moved:.2%}", f"force {force:.2%}", *told(model, start))


def holes():
    if rubbers.DATA.is_dir():
        start, model = time.process_time(), meec.fit(*rubbers.two_holes())
        row("two holes", {name: round(x, 4) for name, (x, _) in model.constants.items()}, *told(model, start))


def tpu():
    """Fitted on the last step. A search that may not solve keeps the energy that it starts from, neo-Hooke's."""
    if not rubbers.DATA.is_dir():
        return
    problems, seen = rubbers.printed_tpu()
    for title, steps in (("chosen", None), ("neo-Hooke", 0)):
        start, model = time.process_time(), meec.fit(problems[3:], seen[3:], strain="finite", steps=steps)
        row(title, {name: round(x, 4) for name, (x, _) in model.constants.items()}, *told(model, start))
        for problem, own in zip(problems[:3], seen, strict=False):
            ((mask, force),), solution = own.reactions, model.solve(problem)
            field = np.linalg.norm(solution.values.numpy() - own.values) / np.linalg.norm(
                own.values - own.values.mean(0)
            )
            row(title, f"{force:g} N", f"{float(solution.reactions[mask].sum()):.0f} N", f"field {field:.2%}")
        if "neo-Hooke" in model.describe():
            break


def grain(names=test_grain.LAWS):
    for name in names:
        start, (model, miss) = time.process_time(), test_grain.transfer(name)
        row(
            name,
            f"{miss:.3%}",
            f"{time.process_time() - start:.0f} s",
            *(doubt[:90] for doubt in model.doubts),
        )


if __name__ == "__main__":
    warnings.simplefilter("ignore", meec.MeecWarning)
    parts = {part.__name__: part for part in (euclid, noisier, points, calculix, holes, tpu, grain)}
    for word in sys.argv[1:] or parts:
        parts[word]()
