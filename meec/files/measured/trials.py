"""What a file leaves open is put to the data: each reading gets a quick fit, and the nearest is kept.

A patch without values may be a hole, or material that the camera lost. Taken for the wrong one, it changes the
stiffness. So does a hole that is taken to be as wide as its void.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from meec.errors import SolveError
from meec.files.measured.frames import Frame
from meec.files.measured.observation import Observation
from meec.files.measured.outline import Loop
from meec.files.measured.tidying import rounded, taut
from meec.files.measured.window import Window
from meec.files.notes import silence
from meec.files.setup import Memory, Setup

NODES = 200  # of a quick fit's mesh
TRIED = 4  # the largest voids are tried one by one, and the others together
SURE = 12.0  # the `evidence` that settles a choice


def missed(frame: Frame, setup: Setup) -> np.ndarray | None:
    """(M, F) what the plainest law leaves of the samples, or None if it cannot be solved.

    An affine field is taken off, since the noise in the fixed values leaves one.
    """
    from meec.learn.least_squares import Objective  # these import torch
    from meec.learn.outcome import residuals
    from meec.learn.selection import Search
    from meec.models.examples import Examples

    with silence():
        try:
            seen = Observation.of(replace(frame, totals={}), setup, Memory())
            examples = Examples.of([seen.case.problem], [seen.measurement], None, "adaptive", False)
            found = residuals(examples, Search(Objective(examples)).start())[0]
        except (ValueError, SolveError):  # the real fit says why
            return None
    basis = np.column_stack([frame.samples.points - frame.samples.points.mean(axis=0), np.ones(len(found))])
    for column in found.T:
        own = np.isfinite(column)
        column[own] -= basis[own] @ np.linalg.lstsq(basis[own], column[own])[0]
    return np.nan_to_num(found)


def evidence(old: np.ndarray | None, new: np.ndarray | None) -> float:
    """Twice the logarithm of the odds for the new residuals, if they were white noise with heavy tails."""
    if old is None or new is None:
        return 0.0 if old is new else np.inf if old is None else -np.inf
    before, after = (old**2).sum(axis=1), (new**2).sum(axis=1)
    floor = 4 * min(np.median(before), np.median(after)) + 1e-300
    return 6 * float(np.log((before + floor) / (after + floor)).sum())


@dataclass(frozen=True, eq=False)
class Shape:
    rim: Loop
    holes: Sequence[Loop]
    unsure: Sequence[Loop] = ()  # voids that fit as well either way
    lost: int = 0  # patches without values that are material
    inset: float = 0.0  # how far the holes' edges lie inside their voids

    @property
    def loops(self) -> list[Loop]:
        return [self.rim, *(hole.narrowed(self.inset) for hole in self.holes)]


def best_shape(window: Window, frame: Frame, setup: Setup) -> Shape:
    voids = window.loops[1]
    best = Shape(window.rims[0], list(voids))
    if not voids and len(window.rims) == 1 and not best.rim.ragged:
        return best
    samples = window.inside(frame.samples).sound()
    # Every shape is judged on the same points.
    clear = [best.rim.holds(samples.points), *(~void.holds(samples.points) for void in voids)]
    samples = samples.where(np.all(clear, axis=0))

    def tried(shape: Shape) -> np.ndarray | None:
        return missed(replace(frame, domain=window.mesh(shape.loops, NODES), samples=samples), setup)

    least, unsure = tried(best), []
    for group in filter(None, [voids[TRIED:], *([void] for void in reversed(voids[:TRIED]))]):
        filled = replace(best, holes=[hole for hole in best.holes if hole not in group])
        odds = evidence(least, found := tried(filled))
        unsure += group * (abs(odds) < SURE)
        if odds > 0:
            best, least = filled, found
    for rim in window.rims[1:]:
        if evidence(least, found := tried(wider := replace(best, rim=rim))) > 0:
            best, least = wider, found
    lost = len(voids) - len(best.holes) + (best.rim is not window.loops[0])
    # A tidy edge is the likelier one, so the data must speak against it.
    if best.rim.ragged:
        tidy = replace(best, rim=taut(best.rim, window.spacing))
        if evidence(least, found := tried(tidy)) > -SURE:
            best, least = tidy, found
    tidy = replace(best, holes=[rounded(hole, window.spacing) for hole in best.holes])
    if tidy.holes != best.holes and evidence(least, found := tried(tidy)) > -SURE:
        best, least = tidy, found
    if any(void.ragged for void in voids) and best.holes and least is not None:
        radius = min(hole.radius for hole in best.holes[:TRIED])
        inset = 0.15 * radius
        for _ in range(2):  # the secant method
            if abs(inset) < 0.01 * radius or (found := tried(replace(best, inset=inset))) is None:
                break
            inset *= _share(least, found)
            inset = float(np.clip(inset, -0.5 * window.spacing, 0.6 * radius))
            if abs(inset - 0.15 * radius) < 0.1 * radius:
                break
        best = replace(best, inset=inset if found is not None else 0.0)
    return replace(best, unsure=unsure, lost=lost)


def _share(old: np.ndarray, new: np.ndarray) -> float:
    """How far from the old residuals towards the new they are least; 0 if the noise hides that."""
    step = (new - old).ravel()
    share = -float(old.ravel() @ step) / float(step @ step + 1e-300)
    return share if evidence(old, old + share * (new - old)) > SURE else 0.0
