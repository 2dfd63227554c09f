"""One search for every law: fit what promises a better score than the best so far, until nothing does."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from meec.errors import SolveError
from meec.laws.assembling import is_energy
from meec.laws.weights import Weight
from meec.learn.data.seen import FIELD
from meec.learn.score.amounts import courses
from meec.learn.score.evidence import THEIRS, Quadratic
from meec.learn.score.hypothesis import Hypothesis, scaled
from meec.learn.score.levenberg import SHORT
from meec.learn.score.priors import COMMON, FAR, NEAR, UNCOMMON, UNPHYSICAL
from meec.learn.score.trial import Trial
from meec.learn.search import posings
from meec.learn.search.anisotropy import General, on_axes
from meec.learn.search.contest import rejected, solvable
from meec.learn.search.courses import finer, flattened, varying
from meec.learn.search.exploring import TRIED, Exploring
from meec.learn.search.kinship import family, lasting, plainest, whole
from meec.learn.search.simpler import fed, simpler
from meec.learn.search.weak import COARSE

Stage = Callable[[Trial], None]

LOST = 0.25  # the misfit of a plain law past which a loss is tried first. Less finds weaker ones, at some solves each.
LEAKED = 0.05  # likewise for a few sensors, or along a bar


class Search(Exploring):
    def run(self, thorough: bool) -> Trial:
        """Each step tries the first of the stages that has something to offer, until none has.

        Unless it is `thorough` it keeps to the first, whose tries go side by side so that none makes up for
        another.
        """
        if self.young:
            self.omit_from_plain(self.best)
        self.gauge()
        first: list[Stage] = [self.round, self.vary, self.divide, self.repose, self.direct, self.common]
        stages: list[list[Stage]] = [
            first,
            [self.simplify, self.cross, self.lower],
            [self.rare],
            [self.omit, self.purify],
            [self.settle],
        ]
        level = 0
        while level < (len(stages) if thorough else 1) and not self.spent:
            before = self.best
            for stage in stages[level]:
                stage(before)
                self.rescore()
            level, self.young = level + 1, False
            if self.best.hypothesis.key != before.hypothesis.key:
                self.gauge()
                level = 0
        return self.best

    def inherit(self, other: Search) -> None:
        """From one on the same data, with less known of their noise. Its costly tries are not made again."""
        self.history, self.young = other.history, False
        self.done = {
            what for what in other.done if what[0] in ("rare", "omit", "simplify", "series", "purify", "vary")
        }

    # The stages. Each starts from the best hypothesis so far.

    def round(self, best: Trial) -> None:
        """As a ball, or else as a cylinder, where a radius may be either's. The plain law is tried as well."""
        hypothesis = best.hypothesis
        if all(run.problem.radial for run in self.data.runs) and self.first_time("round", hypothesis.key):
            other = hypothesis.posed(ball=not hypothesis.posing.ball)
            for each in (plainest(other), other)[not self.young :]:
                if each.key not in self.fitted:
                    self.fit(each, best.guesses(), grace=6 if self.young else 2)

    def vary(self, best: Trial) -> None:
        """With an ever finer course for each unknown amount, for as long as something is left to gain."""
        hypothesis = best.hypothesis
        if not (
            self.data.unknown and self.first_time("vary", hypothesis.without(courses(hypothesis.weights)).key)
        ):
            return
        for other in (other for other in flattened(hypothesis) if other.key not in self.fitted):
            self.fit(other, best.guesses())
        for name in varying(self.objective, best):
            self._refine(self.best, name)

    def _refine(self, flat: Trial, name: str) -> None:
        """Once it varies at all, the finest course stands for the others, since its band shows what they leave out."""
        trial = flat
        while self.score.room(trial) > (COMMON if trial is flat else NEAR) or self.score(trial) < self.score(
            flat
        ):
            if (other := finer(self.objective, trial, name)) is None:
                return
            self.fit(other, trial.guesses(), grace=8)
            if other.key not in self.fitted:
                return
            self.rescore()
            coarser, trial = trial, self.fitted[other.key]
            if coarser is not flat and self.score(trial) < self.score(coarser) + NEAR:
                self.forget(coarser)

    def divide(self, _: Trial) -> None:
        """A part that has one region of its own material may have more. They are tried for as long as each gains."""
        while (leader := next((x for x in self.ranked if x.hypothesis.posing.marked), None)) is not None:
            hopeful = self.score.room(leader) > max(NEAR, self.score(leader) - self.least)
            if not (hopeful and self.first_time("divide", leader.hypothesis.key)):
                return
            self.explore(leader, self.catalogue.materials(leader.hypothesis)[0], depth=2, slack=FAR)

    def repose(self, best: Trial) -> None:
        """With the habits of another solver, or the faults of an instrument."""
        hypothesis = best.hypothesis
        if not self.first_time("repose", hypothesis.key):
            return
        if (
            self.young
            or self.score.room(best) > NEAR
            or self.estimate > THEIRS
            or posings.habitual(hypothesis)
        ):
            for other in posings.habits(self.data, hypothesis):
                if other.key not in self.fitted:
                    alike = other.posing.plane == hypothesis.posing.plane
                    self.fit(other, best.guesses() if alike else None, grace=0)
        try:
            stepped = posings.as_euler(self.score, best := self.best)
        except SolveError as failure:
            return rejected(failure)
        if stepped is not None:
            self.fit(stepped, best.guesses(), best.slopes)

    def direct(self, best: Trial) -> None:
        """With directions of the material's own."""
        wanting = self.young or self.score.room(best) > NEAR or any(map(on_axes, best.hypothesis.weights))
        if not (self.data.dimension > 1 and wanting and self.first_time("direct", best.hypothesis.key)):
            return
        bound = {*best.hypothesis.finite, *(field for field, name, _ in self.data.known if name != "c")}
        for field in (field for field in self.data.fields if field not in bound):
            try:
                starts, general = General(self.objective, field).starts(self.score, best)
            except SolveError as failure:
                rejected(failure)
                continue
            for promise, start in starts[:TRIED]:
                if promise < self.least + UNCOMMON:
                    self.fit(start, general.guesses())

    def common(self, best: Trial) -> None:
        """At the first step the rest is tried too, before a series of common terms stands in for it."""
        if self.young:
            self.cross(best)
            best = self.lose(best)
        if self.first_time("common", best.hypothesis.key):
            self.explore(best, self.catalogue.moves(best.hypothesis, rare=False))
        if self.young:
            self.sum_up()
            self.defy()
            self.omit(best)
            if self.score.room(self.best) > NEAR and not self.data.stored:
                self.rare(best)
                self.veer(best)

    def lose(self, plain: Trial) -> Trial:
        """With a loss in proportion to the field. It is the better start if it leaves a tenth of the misfit.

        The first order cannot see a strong one. Where it outweighs a source, the plain law has grown to hide that.
        """
        if (leaky := self._leak(plain)) is not plain or self.data.stored:
            return leaky
        hidden, far = self._hidden(plain), float(self.score.excess(self.best.square)) > LOST**2
        for move in self.catalogue.losses(plain.hypothesis) if hidden or far else ():
            if self.score.room(self.best) > FAR:
                self.fit(other := scaled(plain.hypothesis.joined(move), hidden), plain.guesses(), grace=12)
                if other.key == self.best.hypothesis.key and self.best.square < plain.square / 100:
                    return self.best
        return plain

    def _leak(self, plain: Trial) -> Trial:
        """With a loss to a bath, as along a rod. A few sensors give no start from the data's own balance."""
        few = all(x.sensors < FIELD for x in self.data.seen) or (
            self.data.dimension == 1 and not self.data.stored
        )
        if few and float(self.score.excess(self.best.square)) > LEAKED**2:
            starts = solvable(self.objective, self.catalogue.leaks(plain.hypothesis))
            if starts and (start := min(starts, key=lambda each: each.square)).square < 4 * plain.square:
                self.fit(start.hypothesis, start.guesses(), start.slopes, grace=12)
                if start.hypothesis.key == self.best.hypothesis.key and self.best.square < plain.square / 25:
                    return self.best
        return plain

    def defy(self) -> None:
        """With a stress that no solid has, if no solid comes near. The first order never promises to repay its cost."""
        linear = next((each for each in self.ranked if not each.hypothesis.finite), None)
        far = float(self.score.excess(self.best.square)) > posings.ROUGHEST**2
        if linear and far and any(self.data.fields.values()) and not self.data.stored:
            for move in self.catalogue.moves(linear.hypothesis, rare=False):
                (weight, *others), hopeful = move, self.score.room(self.best) > UNPHYSICAL
                plain = not (others or weight.inputs or weight.pieces or weight.term.of)
                if plain and hopeful and self.priors.weight_cost(weight) > UNPHYSICAL:
                    self.fit(linear.hypothesis.joined(move), linear.guesses(), grace=12)

    def _hidden(self, trial: Trial) -> dict[str, float]:
        """By field, how far its loads move it, where that is next to nothing beside the misfit."""
        model = Quadratic(self.score, trial)
        moved = {name: model.gram[k, k] for name, k in model.sizes.items() if name in self.data.loaded}
        return {name: float(x) ** 0.5 for name, x in moved.items() if 0 < x < SHORT**2 * trial.square}

    def veer(self, plain: Trial) -> None:
        """With a grain that turns as the field grows. The first order about an isotropic law cannot see that."""
        for move in self.catalogue.veerings(plain.hypothesis):
            if self.score.room(self.best) > FAR:
                self.fit(plain.hypothesis.joined(move), plain.guesses(), grace=4)

    def simplify(self, best: Trial) -> None:
        if self.first_time("simplify", best.hypothesis.key):
            for promise, other in simpler(self.catalogue, self.score, best)[:TRIED]:
                if promise < self.least + NEAR / 2 and other.key not in self.fitted:
                    self.fit(other, best.guesses())
            for other in fed(self.data, best.hypothesis):
                self.fit(other, best.guesses())  # an earlier fit of it may have stalled at another size
                if self.best.hypothesis.key == other.key:
                    return self.forget(best)  # it is the same law, far out along a ridge

    def sum_up(self) -> None:
        """With a function for the best series of powers. What it has beyond them may be the misfit that is left."""
        bents = ((each, _bent(each.hypothesis)) for each in self.ranked if len(_ways(each)) == 1)
        series = next((each for each, bent in bents if len(bent) > 1 and all(w.pieces for w in bent)), None)
        if series and not self.data.stored and self.score(series) < self.least + 3 * FAR:
            for _, other in simpler(self.catalogue, self.score, series)[:TRIED]:
                if self.score.room(self.best) > NEAR:
                    self.fit(other, series.guesses(), grace=4)

    def purify(self, best: Trial) -> None:
        """A runner-up that bends in fewer ways may only lack the right shape: a reaction, where the best adds k(u)."""
        ways = _ways(best)
        other = next((each for each in self.ranked if set() < _ways(each) < ways), None)
        if other and self.score(other) < self.least + FAR and self.first_time("purify", *_ways(other)):
            moves = self.catalogue.moves(other.hypothesis, rare=True)
            self.explore(other, [x for x in moves if set(map(family, x)) <= _ways(other)], 2, NEAR)

    def lower(self, best: Trial) -> None:
        """First-order cells as they are get their own moves. A term may stand in for their error, or hide behind it."""
        hypothesis = best.hypothesis
        several = sum(map(is_energy, hypothesis.weights)) > 2
        if self.data.stored or not (_bent(hypothesis) or several or self.score.room(best) > NEAR):
            return
        habits = posings.habits(self.data, hypothesis)
        twin = next((x for x in habits if x.posing.raising < hypothesis.posing.raising), None)
        if not (twin and self.first_time("lower")):
            return
        if twin.key not in self.fitted:
            self.fit(twin, best.guesses(), grace=0)
        if self.scores.get(twin.key, np.inf) < self.least + FAR:
            self.explore(self.fitted[twin.key], self.catalogue.moves(twin, rare=False), slack=NEAR / 2)

    def cross(self, best: Trial) -> None:
        """The other theory of strain gets its own moves, while they close in on the best."""
        before = 6 * FAR if self.young else np.inf
        while (other := self._leader_against(best)) is not None:
            behind = self.score(other) - self.least
            hopeful = 0 < behind < min(before / 2, self.score.room(other) - 2 * UNCOMMON)
            if not (hopeful and self.first_time("cross", self.young, other.hypothesis.key)):
                return
            self.repose(other)
            before, other = behind, self._leader_against(best) or other
            self.direct(other)
            self.explore(other, self.catalogue.moves(other.hypothesis, rare=not self.young))

    def _leader_against(self, trial: Trial) -> Trial | None:
        return next((x for x in self.ranked if x.hypothesis.finite != trial.hypothesis.finite), None)

    def rare(self, best: Trial) -> None:
        """Where the misfit is above its floor, or the law looks like the series of some function.

        An omission is believed only once the problem as it was stated has had these too.
        """
        if self.least + FAR > self.score(plain := self.as_stated) and not self.young:
            best = plain
        bent = _bent(best.hypothesis)
        series = len(bent) > 1 or any(weight.seed for weight in bent)
        wanting = self.score.room(best) > NEAR or (series and self.first_time("series"))
        if wanting and self.first_time("rare", best.hypothesis.key):
            self.explore(best, self.catalogue.moves(best.hypothesis, rare=True), depth=2)

    def omit(self, start: Trial) -> None:
        """With something that the user left out: where much is unexplained, or a plainer law might do."""
        left = float(self.score.excess(start.square)) ** 0.5 > max(THEIRS, self.estimate / 2)
        wanting = left and self.score.room(start) > (NEAR if self.young else FAR)
        if not (
            wanting and not start.hypothesis.posing.omits and self.first_time("omit", start.hypothesis.key)
        ):
            return
        for other in posings.omissions(self.score, start):
            self.fit(other, start.guesses(), grace=2 * bool(other.posing.cooled))
        marked = start.hypothesis.posed(marked=True)
        for moves in filter(None, self.catalogue.materials(marked)):
            self.explore(replace(start, hypothesis=marked), moves, depth=1)
        self.divide(start)

    def omit_from_plain(self, start: Trial) -> None:
        """A start from the data's own balance has terms that stand in for whatever was left out."""
        hypothesis = start.hypothesis
        plain = plainest(hypothesis)
        poor = float(self.score.excess(start.square)) ** 0.5 > COARSE
        if self.data.stored and poor and not hypothesis.finite and plain.key != hypothesis.key:
            self.fit(plain, start.guesses(), grace=4)
            if plain.key in self.fitted:
                self.omit(self.fitted[plain.key])

    def settle(self, best: Trial) -> None:
        """An exchange that promises to fit as well is fitted, if it goes too far for the first order."""
        if (around := self.neighbours_of(best.hypothesis)) is not None:
            far = [each for each in around.ranked if around.dropped(each) and around.reach(each) > SHORT]
            self.follow_best(around, far, NEAR / 2)


def _ways(trial: Trial) -> set[tuple]:
    """The families in which its law bends."""
    return set(map(family, _bent(trial.hypothesis)))


def _bent(hypothesis: Hypothesis) -> list[Weight]:
    return [w for w in hypothesis.weights if (w.inputs or w.pieces) and not (lasting(w) or whole(w))]
