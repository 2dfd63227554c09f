"""The one score: minus twice the logarithm of the evidence for a hypothesis, in Laplace's form. Lower is better.

    worth log(variance) + the reactions' misses + the numbers' priors + log det(curvature over the priors') + the costs

The variance is that of the residual along any one way in which a law could move it. Noise gives it a part. So does
whatever is left beyond the noise, and what the mesh's error could mimic: those are smooth, and worth only a few values
however many were measured. Where noise prevails, the first term is the chi-square.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from meec.laws.assembling import is_memory
from meec.laws.weights import BULK, Role
from meec.learn.score.amounts import courses, growth, share_of
from meec.learn.score.hypothesis import Hypothesis, capacity, inertia, modulus, scaled
from meec.learn.score.noise import Noise
from meec.learn.score.priors import Priors
from meec.learn.score.trial import Trial

WORTH = 60.0  # values, of one run's smooth misfit. More buys fainter terms, and false ones.
SENSOR = 3.0  # the same, of one sensor's record: its level, its pace and its shape
FILLED = 0.15  # the share of the data that a misfit must fill for its whole worth
MIMICKED = 0.3  # of the squared estimate of the mesh's error: what it is off by, and false terms could take
DIGITS = 1e-4  # a misfit that a file's digits may leave
# A misfit that a rubber's assumed volume, or the steps of a material point, may leave of test curves.
ASSUMED = 5e-4
STEPPED = 1e-3  # one that the steps of a history may leave
THEIRS = 2e-3  # the error of the data's own solver, which no estimate of ours sees
OUTLINED = 0.01  # the same, of a specimen whose outline is guessed from the measured points
DOUBTED = 2 / 3  # the share of its worth that a smaller misfit than that loses
TAILS = 8.0  # Student's degrees of freedom of the reactions' misses. Fewer let a law give up on them sooner.


@dataclass(frozen=True, eq=False)
class Score:
    priors: Priors
    noise: Noise
    mimicked: float  # the squared misfit that false terms could take from the discretisation's error
    worth: float = WORTH
    theirs: float = THEIRS  # the misfit that the data's own flaws may leave
    doubted: float = DOUBTED

    @classmethod
    def given(cls, priors: Priors, nearest: Trial, noise: Noise, unabsorbed: float) -> Score:
        """From what the `nearest` hypothesis leaves, and what of the mesh's error no law's numbers take up.

        A residual that keeps to a few places is worth less: it is likelier a flaw there than one of the law.
        """
        data, squares = priors.data, nearest.residual**2
        filled = squares.mean() ** 2 / (np.mean(squares**2) + 1e-300)  # a third, for noise
        filled = filled if nearest.square > DIGITS**2 / 100 else 1.0  # where rounding lies says nothing
        worth = WORTH * len(data.runs) ** 0.5 * float(np.clip(filled / FILLED, 0.25, 1))
        worth = min(worth, SENSOR * sum(seen.sensors for seen in data.seen))
        # A course could give the misfit as many features as it has waves.
        worth += len(nearest.hypothesis.columns(courses(nearest.hypothesis.weights)))
        worth = float(np.linalg.norm([worth, *(record.worth for record in data.curves)]))
        # Data that were solved on the same cells share our error, and then leave none to mimic.
        mimicked = min(MIMICKED * unabsorbed**2, 10 * nearest.square) if data.runs else ASSUMED**2
        score = cls(priors, noise, mimicked + STEPPED**2 * bool(priors.objective.histories), worth)
        outlined = any(seen.load_error for seen in data.seen)
        return replace(score, theirs=OUTLINED, doubted=1.0) if outlined else score

    def excess(self, square: np.ndarray | float) -> np.ndarray:
        """The squared misfit beyond the noise."""
        return np.maximum(square - self.noise.floor, 0.0)

    def _left(self, square: np.ndarray | float) -> np.ndarray:
        return self.excess(square) + self.worth * self.noise.variance + self.mimicked + DIGITS**2

    def variance(self, square: np.ndarray | float) -> np.ndarray:
        """One over the slope of the `misfit`."""
        left = self._left(square)
        return 1 / ((1 - self.doubted) / left + self.doubted / (left + self.theirs**2)) / self.worth

    def misfit(self, square: np.ndarray | float) -> np.ndarray:
        """What lies under the floor shows less noise than was thought, and counts as what lies over does."""
        left, floor = self._left(square), self.noise.floor
        above = self.worth * (
            (1 - self.doubted) * np.log(left) + self.doubted * np.log(left + self.theirs**2)
        )
        under = np.maximum(floor - square, 0.0) / self.variance(floor)
        return above - self.worth * np.log1p(under / self.worth)

    def room(self, trial: Trial) -> float:
        """The most that any other law could gain on its misses, if those are no worse than the noise shows."""
        forces = len(trial.forces) + TAILS
        gain = self.misfit(trial.square) - self.misfit(min(trial.square, self.noise.floor))
        return float(gain + forces * np.log1p(trial.forces @ trial.forces / forces))

    def __call__(self, trial: Trial) -> float:
        here = Quadratic(self, trial).here()
        return float(here.posterior[0] + here.occam[0]) + self.priors.cost(trial.hypothesis)

    def wary(self, worth: float) -> Score:
        """For error bars: with a smooth misfit worth only so many values, and with no doubt of a small one."""
        return replace(self, worth=min(worth, self.worth), doubted=0.0)


class Minima(NamedTuple):
    """Of B choices of p free numbers."""

    steps: np.ndarray  # (B, p)
    squares: np.ndarray  # (B,) the squared misfit
    posterior: np.ndarray  # (B,) what a fit makes least
    occam: np.ndarray  # (B,) how much the data narrow the priors
    curvature: np.ndarray  # (B, p, p) the inverse of the covariance, in the priors' spreads


class Quadratic:
    """The score to first order in the numbers about a trial. Its steps are in the priors' spreads.

    A balance's leading number stands for the size of all of it. Its field then moves as under a gain on its loads, in
    which the balance is linear, so that a step may go far.
    """

    def __init__(self, score: Score, trial: Trial) -> None:
        self.score, self.hypothesis, self.forces = score, trial.hypothesis, trial.forces
        self.prior = prior = score.priors.prior(trial.hypothesis)
        self.numbers = trial.hypothesis.numbers
        self.spread = prior.spread
        self.offsets = np.nan_to_num(self.numbers - prior.centre) / self.spread
        self.pulled = ~np.isnan(prior.centre)
        self.chart = np.diag(self.spread)  # from a step to the numbers' change
        self.sizes = _sizes(trial.hypothesis)
        self.signs = np.zeros(len(self.numbers))  # of each size: a loaded field falls as it grows
        for field, place in self.sizes.items():
            self.chart[:, place] = _growth(trial.hypothesis, field)
            self.signs[place] = -1 if field in score.priors.data.loaded else 1
        self.straight = np.zeros(len(self.numbers), bool)  # the amounts that only add to a balance
        self.straight[
            trial.hypothesis.columns(
                w for w in trial.hypothesis.weights if (x := share_of(w)) and not x.factor
            )
        ] = True
        rows, self.levers = trial.slopes.rows @ self.chart, trial.slopes.forces @ self.chart
        self.gram, self.pull, self.square = rows.T @ rows, rows.T @ trial.residual, trial.square
        # A zoom is the one mode that not all hypotheses have.
        self.zooms = sum(modes.occam for modes in trial.slopes.modes if trial.hypothesis.posing.zoomed)

    def here(self) -> Minima:
        return self.minima(np.array([self.hypothesis.free], int), damping=np.inf)

    def minima(self, free: np.ndarray, moved: np.ndarray | None = None, damping: float = 0.0) -> Minima:
        """Over each row of the (B, p) `free` numbers, once others have `moved` by that (P,) step."""
        score, count = self.score, len(self.forces) + TAILS
        moved = np.zeros(len(self.numbers)) if moved is None else moved
        pull = self.pull + self.gram @ moved
        square = self.square + moved @ (self.pull + pull)
        forces, levers = self.forces + self.levers @ moved, np.moveaxis(self.levers[:, free], 0, 1)
        gram, pull, diagonal = self.gram[free[:, :, None], free[:, None]], pull[free], np.eye(free.shape[1])
        offsets, pulled, sizes = self.offsets[free], self.pulled[free], self.signs[free] != 0
        steps, squares = np.zeros(free.shape), np.full(len(free), square)
        misses = np.tile(forces, (len(free), 1))
        hope = 1.0 if damping else 1e-3  # the weights are found in turn with the steps, from a hopeful start
        for turn in range(3):
            variance = score.variance(score.noise.floor + (squares - score.noise.floor) * hope)[:, None]
            firmness = 1 / (1 + hope * np.sum(misses**2, axis=1, keepdims=True) / count)
            precision = 1 / (1 + ((offsets + steps) * pulled) ** 2)
            curvature = gram / variance[..., None] + firmness[..., None] * (levers.mT @ levers)
            curvature += (precision + 1e-12 * curvature.diagonal(axis1=1, axis2=2))[..., None] * diagonal
            if turn == 2 or damping == np.inf:
                break
            slope = pull / variance + firmness * (forces @ levers) + precision * offsets
            damped = (
                curvature + (np.where(sizes, damping / 6 - 0.999, damping * precision))[..., None] * diagonal
            )
            steps, hope = -np.linalg.solve(damped, slope[..., None])[..., 0], 1.0
            squares = square + np.sum(steps * (2 * pull + (gram @ steps[..., None])[..., 0]), axis=1)
            misses = forces + (levers @ steps[..., None])[..., 0]
        posterior = score.misfit(squares) + count * np.log1p(np.sum(misses**2, axis=1) / count)
        posterior += np.log1p(((offsets + steps) * pulled) ** 2).sum(axis=1)
        return Minima(steps, squares, posterior, np.linalg.slogdet(curvature)[1] + self.zooms, curvature)

    def reach(self, free: np.ndarray, steps: np.ndarray) -> np.ndarray:
        """The longest of each row of steps, beside how large its numbers are."""
        signs = (self.signs - self.prior.geometric * (self.numbers > self.spread / 2))[free]
        logs = np.log(np.maximum(1 + signs * steps, 1e-2)) / 3
        lengths = np.where(signs, logs, steps / np.hypot(1, self.offsets[free]))
        return np.max(np.abs(lengths) * ~self.straight[free], axis=-1, initial=0.0)

    def after(self, step: np.ndarray, geometric: bool = True) -> Hypothesis:
        """A (P,) step. Unless it is not `geometric`, a bulk modulus moves as its inverse does."""
        change = step * self.spread * (self.signs == 0)
        for place in _yielding(self.hypothesis):
            change[place] = np.log1p(max(change[place], -0.97))
        growing = self.prior.geometric & (self.numbers > self.spread / 2) & geometric
        shares = np.maximum(1 - change / np.where(growing, self.numbers, np.inf), 0.1)
        numbers = np.where(growing, self.numbers / shares, self.numbers + change)
        gains = np.maximum(1 + self.signs * step, 1e-2) ** self.signs
        return scaled(
            self.hypothesis.at(np.where(self.prior.positive, np.abs(numbers), numbers)),
            {field: gains[place] for field, place in self.sizes.items()},
        )

    def covariance(self) -> np.ndarray:
        """(P, P) of the numbers."""
        free, covariance = self.hypothesis.free, np.zeros((len(self.numbers),) * 2)
        covariance[np.ix_(free, free)] = np.linalg.inv(self.here().curvature[0])
        covariance = self.chart @ covariance @ self.chart.T
        return (covariance + covariance.T) / 2


def _sizes(hypothesis: Hypothesis) -> dict[str, int]:
    """By field, the place of its leading number, if its size is free: its capacity, or else its modulus."""
    leads = {}
    for field in {weight.field for weight in hypothesis.weights}:
        known = (
            each for each in (capacity(field), inertia(field), modulus(field)) if each in hypothesis.weights
        )
        tied = any(weight.field == field and weight.term != BULK for weight in hypothesis.tied)
        if (lead := next(known, None)) is not None and lead not in hypothesis.held and not tied:
            leads[field] = hypothesis.places[lead][0]
    return leads


def _yielding(hypothesis: Hypothesis) -> list[int]:
    """The places of the moduli that another term could stand in for. They move along a line, as it does."""
    others = {w.field for w in hypothesis.weights if w.role is Role.PRODUCT and w.term.basis != "content"}
    return hypothesis.columns(modulus(field) for field in others if capacity(field) in hypothesis.weights)


def _growth(hypothesis: Hypothesis, field: str) -> np.ndarray:
    """(P,) the numbers' slopes by the logarithm of a balance's size."""
    slopes = np.zeros(len(hypothesis.numbers))
    for weight, (place, *_) in hypothesis.places.items():
        if weight.field == field and share_of(weight):
            slopes[hypothesis.columns([weight])] = growth(weight, hypothesis.weights[weight])
        elif weight.field == field and not is_memory(weight):
            slopes[place] = (
                hypothesis.numbers[place] if weight.role is Role.PRODUCT else weight == modulus(field)
            )
    return slopes
