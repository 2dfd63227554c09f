"""What a file leaves open is put to the data: each reading gets a quick fit, and the nearest is kept.

A patch without values may be a hole, or material that the camera lost. Taken for the wrong one, it changes the
stiffness. So does a hole that is taken to be as wide as its void, or a notch that ends where its points do.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.spatial import cKDTree

from meec.errors import SolveError
from meec.files.domain.samples import Samples
from meec.files.measured.frames import Frame
from meec.files.measured.holding import held
from meec.files.measured.observation import measurement
from meec.files.measured.outline import Loop
from meec.files.measured.tidying import notching, rounded, taut
from meec.files.measured.window import Window
from meec.files.notes import silence
from meec.files.options.setup import Memory, Setup
from meec.files.posing.field import pose_field, stated_section

NODES = 200  # of a quick fit's mesh
TRIED = 4  # the largest voids are tried one by one, and the others together
MATTERS = 0.003  # of the specimen's area: a smaller hole changes its stiffness by less than 1%
CHANCE = 40  # points: a void that would hold fewer may have come by chance
LOST = 1.5  # spacings: the strip that a camera may lose around a hole
MENDED = 0.6  # the most of the residuals' pattern that a better size of the holes may leave
SURE = 12.0  # the `evidence` that settles a choice


def missed(frame: Frame, setup: Setup) -> np.ndarray | None:
    """(M, F) what the plainest law leaves of the samples, or None if it cannot be solved.

    An affine field is taken off, since the noise in the fixed values leaves one. So is a cubic in a scalar field,
    which is what a conductivity that varies with it leaves.
    """
    from meec.learn.data.runs import Data  # these load slowly
    from meec.learn.inference import plain_misses

    with silence():
        try:
            memory, plain = Memory(rank=frame.samples.values.ndim - 1), replace(frame, totals={}, chosen=None)
            posed = pose_field(held(frame, setup), stated_section(setup, frame.domain), memory)
            seen = measurement(posed, [plain], timed=False)
            found = plain_misses(Data.of([posed.problem], [seen], None, "adaptive"), raising=True)[0][0]
        except (ValueError, SolveError):  # the real fit says why
            return None
    basis = np.column_stack([frame.samples.points - frame.samples.points.mean(axis=0), np.ones(len(found))])
    if frame.samples.values.ndim == 1:
        field = frame.samples.values + found[:, 0]
        basis = np.column_stack(
            [basis, np.vander((field - np.nanmean(field)) / frame.samples.spread, 4)[:, :3]]
        )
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
    inset: float = 0.0  # how far the holes' edges lie inside their voids

    @property
    def loops(self) -> list[Loop]:
        return [self.rim, *(hole.narrowed(self.inset) for hole in self.holes)]


def best_shape(window: Window, frame: Frame, setup: Setup) -> Shape:
    rim, voids = window.rims[0], window.loops[1]
    if not voids and len(window.rims) == 1 and not rim.ragged:
        return Shape(rim, [])
    samples = window.inside(frame.samples).sound()
    # Every shape is judged on the same points.
    clear = [rim.holds(samples.points), *(~void.holds(samples.points) for void in voids)]
    trials = Trials(window, replace(frame, samples=samples.where(np.all(clear, axis=0))), setup)
    telling = [void for void in voids if -void.area > MATTERS * rim.area]
    large = [void for void in telling if -void.area > CHANCE * window.spacing**2]
    trials.offer(Shape(rim, large), -np.inf)
    for group in filter(None, [large[TRIED:], *([void] for void in reversed(large[:TRIED]))]):
        filled = replace(trials.best, holes=[hole for hole in trials.best.holes if hole not in group])
        if abs(trials.offer(filled, 0)) < SURE:
            trials.best = replace(trials.best, unsure=group)
    patches = [void for void in large[:TRIED] if void not in trials.best.holes]
    for wider in window.rims[1:]:
        trials.offer(replace(trials.best, rim=wider), 0)
    if trials.best.rim.ragged:  # a tidy edge is the likelier one, so the data must speak against it
        trials.offer(replace(trials.best, rim=taut(trials.best.rim, window.spacing)), -2 * SURE)
        if (notched := window.notched) is not None:
            trials.offer(replace(trials.best, rim=taut(notched, window.spacing)), 2 * SURE)
        trials.size_notches()
    if any(hole.sampled for hole in trials.best.holes):
        trials.size_holes(frame.samples)
    for void in patches:  # a hole that is taken too wide can fit worse than none
        holes = [*trials.best.loops[1:], void.narrowed(LOST * window.spacing)]
        unsure = [other for other in trials.best.unsure if other is not void]
        if trials.offer(replace(trials.best, holes=holes, inset=0.0, unsure=unsure), 5 * SURE) >= 5 * SURE:
            trials.size_holes(frame.samples)
    # The others are mostly points that were lost. They come last, lest they make up for a fault elsewhere.
    alone = telling[len(large) :][:TRIED]
    for group in filter(None, [*([void] for void in alone), voids[len(large) + len(alone) :]]):
        holes = [void.narrowed(-trials.best.inset) for void in group]
        trials.offer(replace(trials.best, holes=[*trials.best.holes, *holes]), 5 * SURE)
    return trials.best


class Trials:
    best: Shape

    def __init__(self, window: Window, frame: Frame, setup: Setup) -> None:
        self.window, self.frame, self.setup = window, frame, setup
        self.least: np.ndarray | None = None

    def tried(self, shape: Shape) -> np.ndarray | None:
        return missed(replace(self.frame, domain=self.window.mesh(shape.loops, NODES)), self.setup)

    def offer(self, shape: Shape, needed: float) -> float:
        """The evidence for a shape, which becomes the best if that is as much as `needed`."""
        found = self.tried(shape)
        if (odds := evidence(self.least, found)) >= needed:
            self.best, self.least = shape, found
        return odds

    def size_holes(self, samples: Samples) -> None:
        """A camera loses the points next to an edge. This finds how many."""
        holes = [rounded(hole, self.window.spacing, samples.wild(hole.numbers)) for hole in self.best.holes]
        if holes != self.best.holes:
            self.offer(replace(self.best, holes=holes), -np.inf)
        radius = max(hole.radius for hole in holes)
        self._size(lambda inset: replace(self.best, inset=inset), radius, -0.5 * self.window.spacing)

    def size_notches(self) -> None:
        rim, spacing = self.best.rim, self.window.spacing
        if (moves := notching(rim, spacing)).any():
            self._size(
                lambda by: replace(self.best, rim=replace(rim, points=rim.points + by * moves)),
                8 * spacing,
                -2 * spacing,
            )

    def _size(self, shape: Callable[[float], Shape], scale: float, least: float) -> None:
        """By the secant method. The best shape so far is that of zero."""
        length = 0.15 * scale
        for _ in range(2):
            if self.least is None or (found := self.tried(shape(length))) is None:
                return
            before, share = length, self._share(self.least, found)
            length = float(np.clip(length * share, least, 0.6 * scale))
            if abs(length) < 0.005 * scale or abs(length - before) < 0.03 * scale:
                break
        if length:
            self.offer(shape(length), 0)

    def _share(self, old: np.ndarray, new: np.ndarray) -> float:
        """How far from the old residuals towards the new they are least; 0 unless that mends most of their pattern.

        Else it would make up for the plainness of the law.
        """
        step, points = new - old, self.frame.samples.points
        share = -float(np.sum(old * step) / (np.sum(step**2) + 1e-300))
        near, rest = cKDTree(points).query(points, 7)[1][:, 1:], old + share * step
        before, after = (np.sum(own * own[near].mean(axis=1)) for own in (old, rest))  # white noise cancels
        chance = np.sum(rest**2) / rest.size**0.5
        return share if evidence(old, rest) > SURE / 2 and after < MENDED * before + chance else 0.0
