"""The hypotheses near a fitted one, each with the score that it promises to first order. None is solved.

One trial has the slopes by every weight that a move could add. A beam of drops, additions and exchanges runs on those.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cached_property
from itertools import groupby
from math import fsum
from typing import NamedTuple

import numpy as np

from meec.laws.assembling import is_energy
from meec.laws.terms import TERMS
from meec.laws.weights import MODULUS, Role, Weight, Weights
from meec.learn.score.evidence import Quadratic, Score
from meec.learn.score.hypothesis import Hypothesis, modulus
from meec.learn.score.levenberg import LONGEST, SHORT
from meec.learn.score.priors import NEAR
from meec.learn.score.trial import Slopes, Trial
from meec.learn.search.directions import renumbered
from meec.learn.search.kinship import family, forms, in_modulus, lasting, needed, serves, whole
from meec.learn.search.mimicry import FELT, Profile

FAINT = 1e-9  # of its spread: the amount that leaves a law as it is, and yet gives a new term's shape a slope
BEAM, DEPTH = 2, 3  # more find terms that only pay together, and take longer
CURVED = 0.1  # of what a move promises to explain: by which a fit may do better. More has more moves fitted.
CANCELLING = 2.0  # the most shear modulus of an energy's terms without their signs, over that with them


class Choice(NamedTuple):
    free: frozenset[Weight]
    rounded: frozenset[Weight]  # held at a whole number


class Option(NamedTuple):
    score: float
    choice: Choice
    columns: np.ndarray  # (p,) its free numbers among the wide trial's
    step: np.ndarray  # (P,) in the priors' spreads
    square: float  # its squared misfit


def widened(score: Score, hypothesis: Hypothesis, moves: Sequence[Weights]) -> Hypothesis:
    """With all the moves' weights. Those that have a shape or a direction get a faint amount."""
    wide = hypothesis.joined({weight: value for move in moves for weight, value in move.items()})
    numbers, spread = wide.numbers.copy(), score.priors.prior(wide).spread
    leads = np.unique([lead for lead, _ in _sleeping(wide, moves)]).astype(int)
    numbers[leads] = FAINT * spread[leads]
    return replace(
        wide.at(numbers), held=frozenset(weight for weight in hypothesis.held if not whole(weight))
    )


def further(curvature: np.ndarray, means: np.ndarray, new: np.ndarray) -> np.ndarray:
    """The step that takes the `new` numbers from their means to their root mean square. The others follow."""
    covariance = np.linalg.inv(curvature)
    variances, axes = np.linalg.eigh(covariance[np.ix_(new, new)])
    mean = axes[:, -1] @ means[new]
    length = np.copysign(np.sqrt(mean**2 + variances[-1]), mean) - mean
    return length * covariance[:, new] @ axes[:, -1] / variances[-1]


def _sleeping(wide: Hypothesis, moves: Sequence[Weights]) -> Iterator[tuple[int, int]]:
    """The new numbers that act only through a new amount, each after that amount's place."""
    for move in moves:
        first, *others = move
        if first.role in (Role.PRODUCT, Role.STEP):
            lead, *shapes = wide.places[first]
            turned = wide.columns(weight for weight in others if weight.role is Role.DIRECTION)
            yield from ((lead, place) for place in (*shapes, *turned))


class Neighbours:
    def __init__(self, score: Score, hypothesis: Hypothesis, wide: Trial, moves: Sequence[Weights]) -> None:
        """`wide` is the trial of `widened`."""
        self.score, self.hypothesis, self.moves = score, hypothesis, [frozenset(move) for move in moves]
        self.wide, self.places = wide, wide.hypothesis.places
        self.leads = np.full(len(wide.hypothesis.numbers), -1)
        for lead, place in _sleeping(wide.hypothesis, moves):
            self.leads[place] = lead
        gains = np.where(self.leads >= 0, 1 / FAINT, 1.0)  # as if their amounts were one spread
        slopes = replace(wide.slopes, rows=wide.slopes.rows * gains, forces=wide.slopes.forces * gains)
        self.model = Quadratic(score, replace(wide, slopes=slopes))
        self.costs = {weight: score.priors.weight_cost(weight) for weight in self.places}
        self.entries = {weight: score.priors.entry_cost(weight) for weight in self.places}
        self.stays = wide.hypothesis.held
        self.start = Choice(frozenset(hypothesis.weights) - hypothesis.held, hypothesis.held - self.stays)
        self.kin = {frozenset(move): family(next(iter(move)))[:2] for move in moves}
        self.forms = {move: forms(move) for move in self.moves}
        self.counted_on = needed(self.places).intersection(hypothesis.weights)  # by it, or by some move
        self.options: dict[Choice, Option] = {}

    def explored(self, depth: int = DEPTH) -> list[Option]:
        """Best first."""
        self._around(self.start, leaps=True)
        self._eliminate()
        done = {self.start}
        for _ in range(depth - 1):
            if not (ahead := [option.choice for option in self.ranked[:BEAM] if option.choice not in done]):
                break
            for choice in ahead:
                self._around(choice)
                done.add(choice)
        return self.ranked

    @property
    def ranked(self) -> list[Option]:
        return sorted(self.options.values(), key=lambda option: option.score)

    @property
    def own(self) -> float:
        """The score of the fitted hypothesis itself."""
        return self.options[self.start].score

    def added(self, option: Option) -> frozenset[Weight]:
        return option.choice.free.difference(self.hypothesis.weights)

    def dropped(self, option: Option) -> frozenset[Weight]:
        return frozenset(self.hypothesis.weights) - option.choice.free - option.choice.rounded - self.stays

    def is_lone(self, option: Option) -> bool:
        """Whether it makes one move, and drops nothing."""
        return self.added(option) in self.kin and not self.dropped(option)

    def hope(self, option: Option) -> float:
        """Its score, if the first order is off by as much as it may be."""
        score = self.score
        floor = score.noise.floor * (1.0 if score.priors.data.stored else 0.6)  # a poor law overstates it
        square = max(option.square - CURVED * (self.wide.square - option.square), min(floor, option.square))
        return option.score + float(score.misfit(square) - score.misfit(option.square))

    def reach(self, option: Option) -> float:
        return float(self.model.reach(np.arange(len(option.step)), option.step))

    def proposed(self, option: Option, step: np.ndarray | None = None) -> tuple[Hypothesis, np.ndarray]:
        """Where its fit starts, and the step to there in the wide trial's numbers. A long addition is cut short."""
        wide, free = self.wide.hypothesis, option.columns[None]
        if step is None:
            step, damping = option.step, 1.0
            while (
                not self.dropped(option)
                and self.model.reach(option.columns, step[option.columns]) > 1.5 * LONGEST
            ):
                step = self._moved(option.choice)
                step[option.columns] = self.model.minima(free, step.copy(), damping := 3 * damping).steps[0]
        sleeping = self.leads >= 0
        amounts = np.where(sleeping, step[self.leads], 1.0)
        moved = self.model.after(
            np.where(sleeping, np.clip(step / np.where(amounts, amounts, np.inf), -1, 1), step), False
        )
        kept = option.choice.free | option.choice.rounded | self.stays
        hypothesis = replace(moved, held=option.choice.rounded | self.stays).without(
            wide.weights.keys() - kept
        )
        return renumbered(hypothesis), self.model.chart @ np.where(sleeping, step / FAINT, step)

    def refined(self, option: Option, proposed: Hypothesis, step: np.ndarray) -> tuple[Hypothesis, float]:
        """With the score that it promises. After a long exchange its modulus follows the first order's."""
        changed = self.added(option) | self.dropped(option)
        if not (any(map(in_modulus, changed)) and self.dropped(option) and self.reach(option) > SHORT):
            return proposed, option.score
        (logs, slopes), wide, change = self.logarithms, self.wide.hypothesis, step.copy()
        for size in (w for w in proposed.weights if w == modulus(w.field)):  # it need not move linearly
            change[self.places[size][0]] = (proposed.weights[size] - wide.weights[size])[0]
        proposed, missed = Profile(self.score.priors).mimicking(proposed, logs + slopes @ change)
        misfit = self.score.misfit
        return proposed, option.score + float(misfit(option.square + missed**2) - misfit(option.square))

    def slopes_for(self, option: Option, proposed: Hypothesis) -> Slopes | None:
        """Ours, if they are near enough to serve."""
        plain = proposed.weights.keys() <= self.places.keys() and (self.leads[option.columns] < 0).all()
        if not plain or self.reach(option) > 3 * SHORT:
            return None
        return self.wide.slopes.taken(self.wide.hypothesis.columns(proposed.weights))

    def typical(self, option: Option) -> np.ndarray:
        """Its step to where its new numbers are as far from nothing as they are on average, error bars and all."""
        new = np.isin(
            option.columns,
            self.wide.hypothesis.columns(self.added(option) | (option.choice.free & self.start.rounded)),
        )
        new &= self.leads[option.columns] < 0
        if not new.any():
            return option.step
        curvature = self.model.minima(option.columns[None], self._moved(option.choice)).curvature[0]
        step = option.step.copy()
        step[option.columns] += further(curvature, step[option.columns], new)
        return step

    # The beam.

    def _around(self, choice: Choice, leaps: bool = False) -> None:
        loose = [
            w for w in self.places if w in choice.free | choice.rounded and not (lasting(w) or serves(w))
        ]
        gone = [{weight} for weight in loose]
        families = [set(group) for _, group in groupby(sorted(loose, key=lambda w: str(family(w))), family)]
        gone += [group for group in [*families, set(loose)] if len(group) > 1 and leaps]
        self._enlarge(choice, self.moves)
        for each in gone:
            if (smaller := self._without(choice, each)) is not None:
                kin = {family(weight)[:2] for weight in each}
                others = [
                    move for move in self.moves if not move <= each and (leaps or self.kin[move] in kin)
                ]
                self._enlarge(smaller, others)
        for weight in filter(whole, choice.free | choice.rounded):
            self._enlarge(Choice(choice.free ^ {weight}, choice.rounded ^ {weight}), [])

    def _without(self, choice: Choice, gone: set[Weight]) -> Choice | None:
        kept = (choice.free | choice.rounded) - gone
        if not any(w.term == MODULUS and w.inputs for w in kept):  # a shift would only be a factor
            kept = frozenset(weight for weight in kept if weight.role is not Role.SHIFT)
        wanted = needed(kept | self.stays)
        kept = frozenset(weight for weight in kept if not serves(weight) or weight in wanted)
        return None if wanted & gone else Choice(kept & choice.free, kept & choice.rounded)

    def _eliminate(self) -> None:
        """From all the plain products the least evident go first. That finds terms that only pay together."""
        plain = (
            move
            for move in self.moves
            if all(w.role is Role.PRODUCT and not (w.seed or is_energy(w)) for w in move)
        )
        extra = sorted(
            {weight for move in plain for weight in move if self.costs[weight] < 2 * NEAR},
            key=self.places.__getitem__,
        )
        while len(extra) > 2 and 4 * len(extra) < len(self.wide.residual):
            choice = Choice(self.start.free | set(extra), self.start.rounded)
            columns = np.array(self._columns(choice.free))
            minimum = self.model.minima(columns[None])
            evidence = minimum.steps[0] ** 2 / np.linalg.inv(minimum.curvature[0]).diagonal()
            self._enlarge(choice, [])
            by_place = dict(zip(columns, evidence, strict=True))
            extra.sort(key=lambda weight: -by_place[self.places[weight][0]])
            del extra[-1 - len(extra) // 12 :]

    def _columns(self, weights: frozenset[Weight]) -> list[int]:
        return sorted(place for weight in weights for place in self.places[weight])

    def _moved(self, choice: Choice) -> np.ndarray:
        """(P,) the step that takes away what it lacks, and rounds what it holds."""
        numbers, goal = self.model.numbers, self.model.numbers.copy()
        for weight in self.hypothesis.weights.keys() - choice.free - self.stays:
            places = list(self.places[weight][: None if weight.role is Role.CURVE else 1])
            if (
                weight in choice.rounded
                or not serves(weight)
                or (weight.role is Role.CONSTANT and weight.term.basis == "expansion")
            ):
                goal[places] = np.round(numbers[places]) * (weight in choice.rounded)
        return (goal - numbers) / self.model.spread

    def _enlarge(self, base: Choice, moves: Sequence[frozenset[Weight]]) -> None:
        """Scores a choice, alone and with each move."""
        have = base.free | base.rounded | self.stays
        moved, known = self._moved(base), self._columns(base.free)
        cost = fsum(self.costs[weight] for weight in have) + self.score.priors.posing_cost(self.hypothesis)
        batches: dict[int, list[tuple[frozenset[Weight], list[int]]]] = {}
        for new in self._fitting(have, moves):
            columns = known + self._columns(new)
            # A few sensors would fit any larger law.
            if not new or 2 * len(columns) < len(self.wide.residual) + len(self.wide.forces):
                batches.setdefault(len(columns), []).append((new, columns))
        for batch in batches.values():
            free = np.array([columns for _, columns in batch], int)
            minima = self.model.minima(free, moved)
            steps = np.tile(moved, (len(free), 1))
            np.put_along_axis(steps, free, minima.steps, axis=1)
            costs = [
                cost + fsum(map(self.costs.__getitem__, new)) + self._shared(have | new) for new, _ in batch
            ]
            scores = minima.posterior + minima.occam + costs
            scores += self._unsure(steps, minima.squares) if moved.any() else 0.0
            scores[~self._sound(steps, free) & (base != self.start or bool(batch[0][0]))] = np.inf
            bar = max(np.sort(scores)[:4].max(), scores.min() + NEAR)
            for k in np.flatnonzero(np.isfinite(scores) & (scores <= bar)):
                choice = Choice(base.free | batch[k][0], base.rounded)
                self.options[choice] = Option(float(scores[k]), choice, free[k], steps[k], minima.squares[k])

    def _shared(self, weights: frozenset[Weight]) -> float:
        return max(map(self.entries.__getitem__, weights), default=0.0)

    def _fitting(
        self, have: frozenset[Weight], moves: Sequence[frozenset[Weight]]
    ) -> list[frozenset[Weight]]:
        """Nothing, and what each of the moves adds that can stand beside those weights."""
        lacking = self.counted_on - have
        taken, barred = dict(forms(have)), set[Role]()
        if not any(weight.term == MODULUS and weight.inputs for weight in have):
            barred |= {Role.SHIFT, Role.ADDEND}
        if sum(weight.role is Role.DIRECTION for weight in have) > 1:
            barred |= {Role.DIRECTION}
        alike = (move for move in moves if all(taken.get(x, form) == form for x, form in self.forms[move]))
        return [
            new
            for new in dict.fromkeys([frozenset(), *(move - have for move in alike)])
            if not (lacking and needed(new) & lacking - new)
            and not any(weight.role in barred for weight in new)
        ]

    def _unsure(self, steps: np.ndarray, squares: np.ndarray) -> np.ndarray:
        """(B,) what the second order may add to the score, where an exchange moves a modulus far."""
        missed = FELT * np.sum((steps @ self._bends) * steps, axis=1)
        return self.model.score.misfit(squares + missed**2) - self.model.score.misfit(squares)

    @cached_property
    def logarithms(self) -> tuple[np.ndarray, np.ndarray]:
        return Profile(self.score.priors)(self.wide.hypothesis)

    @cached_property
    def _bends(self) -> np.ndarray:
        if not self.wide.paths:
            return np.zeros((len(self.leads),) * 2)
        slopes = self.logarithms[1] * self.model.spread * (self.leads < 0)
        slopes[:, list(self.model.sizes.values())] = 0.0
        return slopes.T @ slopes / max(len(slopes), 1)

    def _sound(self, steps: np.ndarray, free: np.ndarray) -> np.ndarray:
        """(B,) whether each keeps its signs, its new shapes within reach, and an energy stable at rest."""
        numbers, sleeping = self.model.numbers + steps * self.model.spread, self.leads >= 0
        numbers[:, list(self.model.sizes.values())] = 1.0
        signs = np.take_along_axis(numbers > 0, free, axis=1) | ~self.model.prior.positive[free]
        sound = signs.all(axis=1) & (
            np.abs(steps[:, sleeping]) <= 1.5 * np.abs(steps[:, self.leads[sleeping]])
        ).all(axis=1)
        sound &= (self.model.signs * steps > -1).all(axis=1)
        for shear, bulk in self._moduli:
            sound &= (np.abs(numbers) @ shear < CANCELLING * numbers @ shear) & (
                numbers @ bulk > 1e-3 * numbers @ shear
            )
        return sound

    @cached_property
    def _moduli(self) -> np.ndarray:
        """(fields, 2, P) what each number adds to an energy's shear and bulk moduli."""
        moduli = np.zeros((len(self.hypothesis.finite), 2, len(self.leads)))
        for weight in filter(is_energy, self.places):
            term = TERMS[weight.term.basis]
            moduli[self.hypothesis.finite.index(weight.field), :, self.places[weight][0]] = (
                term.shear,
                term.bulk,
            )
        return moduli
