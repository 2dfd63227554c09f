"""What a file leaves open is put to the data: each reading gets a quick fit, and the nearest is kept.

A patch without values may be a hole, or material that the camera lost. Taken for the wrong one, it changes the
stiffness.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from meec.errors import SolveError
from meec.files.measured.frames import Frame
from meec.files.measured.observation import Observation
from meec.files.measured.outline import Loop
from meec.files.measured.window import Window
from meec.files.notes import silence
from meec.files.setup import Memory, Setup

NODES, POINTS, SOLVES = 300, 4000, 6  # of a quick fit
TRIED = 4  # the largest voids are tried one by one, and the others together


def misfits(frame: Frame, setup: Setup) -> np.ndarray | None:
    """(M,) the squared residuals of a quick fit, or None if there is no fit."""
    from meec.learn.fit import fit  # imports torch

    with silence():
        try:
            seen = Observation.of(frame, setup, Memory())
            fitted = fit([seen.case.problem], [seen.measurement], steps=SOLVES).fitted[0]
        except (ValueError, SolveError):  # the real fit says why
            return None
    squares = (np.asarray(fitted.predicted) - np.asarray(fitted.measured)) ** 2
    return np.asarray(np.nansum(squares.reshape(len(squares), -1), axis=1))


def gain(old: np.ndarray | None, new: np.ndarray | None) -> float:
    """The logarithm of the factor by which the squared residuals fall. Outliers count for little."""
    if old is None or new is None:
        return 0.0 if old is new else np.inf if old is None else -np.inf
    floor = min(np.median(old), np.median(new)) + 1e-300
    return float(np.log(old + floor).mean() - np.log(new + floor).mean())


@dataclass(frozen=True, eq=False)
class Shape:
    rim: Loop
    holes: Sequence[Loop]


def best_shape(window: Window, frame: Frame, setup: Setup) -> Shape:
    voids = window.loops[1]
    best = Shape(window.rims[0], voids)
    if not voids and len(window.rims) == 1:
        return best
    samples = window.inside(frame.samples)
    samples = samples.where(np.random.default_rng(0).permutation(len(samples.points))[:POINTS])
    # Every shape is judged on the same points.
    clear = [best.rim.holds(samples.points), *(~void.holds(samples.points) for void in voids)]
    samples = samples.where(np.all(clear, axis=0))

    def tried(shape: Shape) -> np.ndarray | None:
        return misfits(
            replace(frame, domain=window.mesh(shape.rim, shape.holes, NODES), samples=samples), setup
        )

    def choose(shape: Shape) -> None:
        nonlocal best, least
        if gain(least, found := tried(shape)) > 0:
            best, least = shape, found

    least = tried(best)
    for group in filter(None, [voids[TRIED:], *([void] for void in reversed(voids[:TRIED]))]):
        choose(replace(best, holes=[hole for hole in best.holes if hole not in group]))
    for rim in window.rims[1:]:
        choose(replace(best, rim=rim))
    return best
