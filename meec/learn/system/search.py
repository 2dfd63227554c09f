"""Choosing a system's terms through the solve.

One linearisation gives the slopes of every term of the library. The best subset under it is solved, and kept if it
truly pays. Slopes are found again only once the law has moved.
"""

from __future__ import annotations

import logging
from dataclasses import dataclass, replace

import numpy as np

from meec.learn.system import listening
from meec.learn.system.leaps import FAR, ROUGH, flowing, leaner, seeded
from meec.learn.system.library import price
from meec.learn.system.linear import Linear
from meec.learn.system.objective import TOLERANCE, Objective, Trial
from meec.learn.system.subsets import CHANCE, Subset, Tariff
from meec.learn.system.terms import Term
from meec.models.trust import COARSE

SOLVES = 60  # the search ends there, as on data that no law explains
SMALL = 1000  # unknowns, under which it may take twice as many
ROUNDS = 12
USUAL = 1e-3  # the data have an error of their own, which no estimate of ours sees
SHARE = (
    0.25  # of the squared misfit that it leaves, which a weight must explain; more where the sensors are few
)
MOVED = 0.03  # of the data's variation: a law that has moved the field by more has other slopes
SETTLED = 0.1  # weights' worth that a step must promise


@dataclass(frozen=True, eq=False)
class Point:
    """A trial, as the unknowns of a `Linear`."""

    trial: Trial
    unknowns: np.ndarray
    chosen: Subset


class Search:
    def __init__(self, objective: Objective, solves: int | None) -> None:
        small = sum(run.setting.held.size for run in objective.data.runs) < SMALL
        self.objective, self.solves = objective, SOLVES * (1 + small) if solves is None else solves
        self.noises = dict.fromkeys(objective.spreads, 0.0)
        self.error, self.floor = USUAL, 0.0
        self.history: list[float] = []
        sensors = sum(block.used.any(axis=0).sum() for block in objective.blocks)
        self.share = max(SHARE, CHANCE / sensors)
        self.outliers = [np.zeros(block.values.shape, bool) for block in objective.blocks]

    @property
    def tariff(self) -> Tariff:
        # A share of the misfit guards against terms that mimic a smooth error. Rough data have mostly noise in theirs.
        rough = not self.sparse and self.floor > ROUGH**2
        return Tariff(self.error, self.share / (1 + rough), self.grain, self.floor)

    @property
    def sparse(self) -> bool:
        """Whether the data are a few sensors."""
        return self.share > SHARE

    @property
    def rows(self) -> int:
        return sum(int(block.used.sum()) for block in self.objective.blocks)

    @property
    def grain(self) -> float:
        scales = self.objective.scales
        return (
            sum(b.used.sum() * (self.noises[b.name] / scales[b.name]) ** 2 for b in self.objective.blocks)
            / self.rows
        )

    def excess(self, trial: Trial) -> float:
        """The misfit beyond the noise."""
        return max(self.objective.square(trial) - self.floor, 0.0) ** 0.5

    def cost(self, trial: Trial) -> float:
        return float(self.tariff.worth(self.objective.square(trial))) + sum(map(price, trial.law))

    def listen(self, trial: Trial) -> None:
        """The noise that a trial's misses show. Whatever of the misfit it could account for counts as noise."""
        objective = self.objective
        self.noises = listening.levels(objective, trial.misses)
        objective.weigh(self.noises)
        self.floor = min(self.grain * (self.rows + 6 * self.rows**0.5), objective.square(trial))
        least = min(self.noises[name] / spread for name, spread in objective.spreads.items())
        objective.tolerance = float(
            np.clip(max(least / 300, self.excess(trial) / 1000), TOLERANCE, 5 * TOLERANCE)
        )

    def screened(self, trial: Trial) -> Trial:
        """With outliers set aside, and a measured start loosened."""
        objective = self.objective
        for k, (block, miss) in enumerate(zip(objective.blocks, trial.misses, strict=True)):
            found = listening.outliers(
                objective.run_of(block), block, miss, 0.05 * objective.spreads[block.name]
            )
            if found.sum() < 0.1 * block.used.sum():
                self.outliers[k] |= found
                objective.blocks[k] = replace(block, values=np.where(found, np.nan, block.values))
        self.listen(trial)
        if not len(trial.shifts):
            objective.blocks = [
                listening.unpinned(objective.run_of(b), b, self.noises[b.name]) for b in objective.blocks
            ]
            trial = replace(trial, shifts=np.zeros(len(objective.shift_scales)))
        if (
            not len(trial.shifts) and self.excess(trial) < FAR + self.floor**0.5 / 2
        ):  # else they would hide a misfit
            objective.blocks = [
                listening.loosened(objective.run_of(b), b, self.noises[b.name]) for b in objective.blocks
            ]
            trial = replace(trial, shifts=np.zeros(len(objective.shift_scales)))
        return trial

    def run(self, trial: Trial) -> tuple[Linear, Point]:
        library = self.objective.data.library
        trial = self.screened(trial)
        if self.excess(trial) > ROUGH:
            trial = self.screened(seeded(self, trial))
        terms, widened = [term for term in library.common() if self.shows(term)], False
        linear: Linear | None = None
        if not all(run.setting.space.accuracy.sharp for run in self.objective.data.runs):
            self.error = float(np.clip(np.linalg.norm(self.objective.error(trial)), USUAL, COARSE))
        for _ in range(ROUNDS):
            if self.excess(trial) > FAR:
                trial = self.screened(self.refined(trial, 12))
            linear = Linear(self.objective, trial, terms)
            point = self.polished(linear, Point(trial, linear.origin, linear.current))
            self.listen(point.trial)
            found = self.selected(linear, point)
            if isinstance(found, Trial):
                trial, linear = self.screened(found), None
                if self.objective.solves < self.solves:
                    continue
                break
            point = found
            logging.getLogger("meec").debug(
                f"{len(point.trial.law)} terms miss by {self.excess(point.trial):.3%}"
            )
            stale = self.moved(linear, point) or any(t.shaped and t not in trial.law for t in point.trial.law)
            stale = stale and self.cost(trial) - self.cost(point.trial) > SETTLED
            if self.objective.solves >= self.solves:
                break
            trial = self.screened(point.trial) if stale else point.trial
            if not stale:
                if widened or not self.wanting(trial):
                    break
                terms, widened = [*terms, *filter(self.shows, library.rare())], True
        if linear is None:
            linear = Linear(self.objective, trial, terms)
            point = Point(trial, linear.origin, linear.current)
        if (lean := leaner(self, point.trial)) is not point.trial:
            linear = Linear(self.objective, lean, terms)
            point = Point(lean, linear.origin, linear.current)
        return linear, point

    def shows(self, term: Term) -> bool:
        """With no load, a capacity that bends does much what a reaction does, and rough data cannot tell them apart."""
        data = self.objective.data
        bent = term.part == "content" and term not in data.library.plainest(term.field)
        return not (bent and term.field not in data.loaded and self.floor > ROUGH**2)

    def refined(self, trial: Trial, steps: int) -> Trial:
        """Gauss-Newton steps on the law's own numbers, each with new slopes."""
        for _ in range(steps):
            linear = Linear(self.objective, trial)
            subsets, before = linear.subsets(trial, linear.origin, self.tariff), self.objective.square(trial)
            least = max(0.01 * (before - self.floor), self.grain, 1e-9)
            if before - subsets.square(linear.current) < least:
                break
            goal = subsets.solution(linear.current)
            laws = (linear.law(linear.towards(goal, share), linear.current) for share in (1, 0.3, 0.08))
            trials = (self.objective.trial(*law, trial) for law in laws)
            found = next((own for own in trials if own and self.objective.square(own) < before), None)
            if found is None:
                break
            trial = found
            self.history.append(self.objective.square(trial) ** 0.5)
            if before - self.history[-1] ** 2 < least or self.objective.solves >= self.solves:
                break
        return trial

    def wanting(self, trial: Trial) -> bool:
        """Whether polynomials leave enough to pay for another function, or look like its series."""
        forms = [(term.field, term.form) for term in trial.law if term.factors or term.form != "reaction"]
        series = max(map(forms.count, forms), default=0) > 2 and len(self.objective.data.fields) == 1
        return series or self.excess(trial) ** 2 > 2 * self.tariff(0.0)

    def moved(self, linear: Linear, point: Point) -> bool:
        change = self.objective.residual(point.trial) - self.objective.residual(linear.about)
        return bool(np.linalg.norm(change) > MOVED)

    def selected(self, linear: Linear, point: Point) -> Point | Trial:
        """A bare trial if it lies too far away for these slopes."""
        many, tried = linear.among(self.objective.data.library.common()), {point.chosen}
        while self.objective.solves < self.solves:
            subsets = linear.subsets(point.trial, point.unknowns, self.tariff)
            roomy = len(many) < self.rows / 4 and not self.sparse
            chosen = linear.tidy(subsets.best(point.chosen, many if roomy else point.chosen))
            cautious = linear.tidy(subsets.nearest(point.chosen))
            for own in dict.fromkeys([chosen, cautious]):
                if (
                    own in tried
                    or linear.law(point.unknowns, own)[0].keys()
                    == linear.law(point.unknowns, point.chosen)[0].keys()
                ):
                    continue
                tried.add(own)
                found = self.stepped(linear, point, subsets.solution(own), own)
                if self.excess(point.trial) > FAR:
                    start = (
                        found.trial
                        if found and flowing(found.trial.law) >= flowing(point.trial.law)
                        else None
                    )
                    if start and self.cost(start) > self.cost(point.trial):
                        start = self.refined(start, 3)
                    if start and self.cost(start) < self.cost(point.trial):
                        return start
                    continue
                if found is not None and self.cost(found.trial) > self.cost(point.trial):
                    found = self.polished(linear, found, renewing=True)
                if found is not None and self.cost(found.trial) < self.cost(point.trial):
                    point = self.polished(linear, found)
                    break
            else:
                break
            self.listen(point.trial)
            if self.moved(linear, point):
                break
        return point

    def stepped(
        self, linear: Linear, point: Point, goal: np.ndarray, chosen: Subset, share: float = 1.0
    ) -> Point | None:
        share = min(share, linear.reach(point.unknowns, goal))
        for _ in range(2):
            unknowns = point.unknowns + share * (goal - point.unknowns)
            kept = chosen if share == 1 else chosen | point.chosen
            if trial := self.objective.trial(*linear.law(unknowns, kept), point.trial):
                return Point(trial, unknowns, kept)
            share /= 3
        return None

    def polished(self, linear: Linear, point: Point, renewing: bool = False) -> Point:
        """Gauss-Newton steps on the slopes at hand, for as long as those serve."""
        share = 1.0
        for _ in range(2 if renewing else 5):
            subsets = linear.subsets(point.trial, point.unknowns, self.tariff)
            before, hoped = self.objective.square(point.trial), subsets.square(point.chosen)
            fine = Tariff(0.0, self.share, self.grain / 3 + 1e-9, self.floor)
            if fine.worth(before) - fine.worth(hoped) < SETTLED or self.objective.solves >= self.solves:
                break
            found = self.stepped(linear, point, subsets.solution(point.chosen), point.chosen, share)
            if found is None or (after := self.objective.square(found.trial)) >= before:
                if share < 0.2 or before - self.floor < MOVED**2:
                    break
                share /= 3
                continue
            point = found
            self.history.append(after**0.5)
            if before - after < 0.3 * (before - hoped):
                break
        return point
