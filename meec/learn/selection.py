"""Choosing a law's size: add what explains more than noise and discretisation error could, and drop the rest.

A rich law bends to absorb that error, and then extrapolates badly. So the search starts from the
smallest law, tries single weights before networks, and prefers whole exponents.
"""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from meec.errors import SolveError
from meec.laws.weights import ISOTROPIC, KNEE, MODULUS, Input, Reads, Role, Weight, Weights
from meec.learn.admissible import conducts, faults, may_soften
from meec.learn.grain import General, faint
from meec.learn.least_squares import Objective, Trial
from meec.learn.levenberg import levenberg_marquardt
from meec.learn.moves import Catalogue, U
from meec.learn.noise import Noise
from meec.learn.scatter import Scatter
from meec.learn.simpler import count_of, is_steep, simplifications, size_of
from meec.learn.steps import step_of, with_step
from meec.learn.tried import Tried
from meec.models.trust import COARSE

ROUNDS, TRIED = 12, 4
EXPLAINED = 1.0  # discretisation errors that a change must explain, over the root of the examples' number
SHARE = 0.25  # and this share of the squared misfit that it leaves
CHANCE = 8.0  # and so many times an idle weight's gain from noise: more loses faint terms
MULTIPLE = 3.0  # the most estimates that the true discretisation error may be
SOLVES = 150  # for each example; the search ends there, as on data that no law explains
UNEXPLAINED = 3.0  # networks are tried only above this many discretisation errors
DIRECTED = 1.5  # and directions above this many: the error of a regular grid has directions too
SHARED = 0.002  # or on cells above this misfit, since the data may share their error
PROMISED = 0.4  # the least share of the squared misfit that a general tensor must promise, to be fitted
DECISIVE = 0.1  # of the misfit: directions that leave less need no rival
USUAL_NOISE = 1e-3  # the data have an error of their own, which a small estimate does not see
FACETED = 2e-3  # nor does it see that raised cells keep their straight sides, where the data's may be curved
LEAST_NOISE = 1e-6
# Data that were solved on the same cells share their error. A wrong term never takes away nearly all of a misfit, so
# on cells that error counts as at most so many times what is left, and at least what a file's digits lose.
ABSORBED, STORED = 5.0, 1e-4


class Search:
    """An `admissible` search gives a vector field only the laws that a solid can have."""

    explained = EXPLAINED

    def __init__(self, objective: Objective, solves: int | None = None, admissible: bool = True) -> None:
        self.admissible = admissible and objective.examples.signature.rank > 0
        self.objective, self.solves = objective, SOLVES if solves is None else solves
        self.catalogue = Catalogue(objective.examples.signature, objective.examples.scales)
        self.on_cells = all(case.space.accuracy.sharp for case in objective.examples.cases)
        examples = objective.examples
        raised = any(case.space.raised for case in examples.cases)
        self.faceted = FACETED * (raised and not examples.noisy and not examples.finite)
        self.history: list[float] = []
        self.noise = LEAST_NOISE  # the discretisation error of the latest law, relative like a misfit
        self.estimated = 0.0  # the same, with no allowance for the data's own
        self.stripped: set[frozenset] = set()  # the laws that have been tried with a step alone
        self.scatter = Scatter()  # the noise in the latest law's residual

    @cached_property
    def estimate(self) -> Noise:
        return Noise(self.objective)

    def start(self) -> Trial:
        starts = [
            self.fitted(law, [w for w in law if w != ISOTROPIC], None) for law in self.catalogue.starts()
        ]
        if not any(starts):
            raise SolveError(
                "Not even plain diffusion solves on the training data. Check its points and conditions."
            )
        return min((trial for trial in starts if trial), key=lambda trial: trial.misfit)

    def run(self, first: Trial | None = None) -> Trial:
        best, seen = first or self.start(), set()
        for _ in range(ROUNDS):
            self.gauge(best)
            best = self.pruned(best)
            self.history.append(best.misfit)
            if (shape := (frozenset(best.law), frozenset(best.free), count_of(best.law))) in seen:
                break
            seen.add(shape)
            larger = self.directed(best)
            if larger is None or self.scatter.excess(larger.misfit) > DECISIVE * self.scatter.excess(
                best.misfit
            ):
                self.listen(best)
                plainer = self.enlarged(best, self.catalogue.moves(best.law))
                self.listen(best)
                larger = self.cheapest([plainer, larger])
            larger = self.sharpened(larger or best, settled=larger is None) or larger
            if larger is None and self.scatter.excess(best.misfit) > UNEXPLAINED * self.noise:
                larger = self.enlarged(best, self.catalogue.networks(best.law))
            if larger is None:
                break
            best = larger
        return best

    def gauge(self, best: Trial) -> None:
        """Sets the discretisation error and the noise that a change is weighed against."""
        self.estimated = estimate = float(np.linalg.norm(self.estimate(best)))
        unseen = MULTIPLE * estimate
        if unseen < USUAL_NOISE and not self.on_cells:
            unseen = max(unseen, self.estimate.rough(best))
        self.noise = max(min(estimate, COARSE), min(unseen, USUAL_NOISE), LEAST_NOISE)
        self.listen(best)

    def listen(self, best: Trial) -> None:
        if self.objective.examples.noisy:
            self.scatter = Scatter.of(self.objective, best)

    def without(self, title: str) -> Trial:
        """The best law that does not read one input."""
        search = Search(Objective(self.objective.examples), self.solves // 3, self.admissible)
        search.catalogue, search.estimate = replace(self.catalogue, banned=title), self.estimate
        return search.run()

    def unbiased(self, best: Trial) -> Trial:
        """Refit beside a multiple of the estimated discretisation error, so that the weights do not absorb it.

        The law then errs a little more on clouds like the training data's, and converges on finer ones.
        """
        estimate = self.estimate(best)
        response = best.explaining(best.slopes, estimate)
        unabsorbed = estimate - best.slopes @ response
        grain = self.scatter.grain + 1e-300  # what noise hides is left alone
        multiple = np.clip(best.residual @ unabsorbed / (unabsorbed @ unabsorbed + grain), 0, MULTIPLE)
        step = multiple * response
        try:
            trial = self.objective.trial(best.stepped(step), best.free, best.moved(step))
        except SolveError:
            return best
        return trial if trial.misfit < 2 * best.misfit else best

    def price(self, misfit: float, weights: Weights | None = None) -> float:
        """What `weights` more, or else one, must take off the squared misfit, to leave `misfit`."""
        size, count = (1, 1) if weights is None else (size_of(weights), count_of(weights))
        left, examples = self.scatter.excess(misfit), len(self.objective.examples.cases)
        noise = max(self.noise, self.faceted)
        noise = min(noise, max(ABSORBED * left, STORED)) if self.on_cells else noise
        mimicked = ((self.explained * noise) ** 2 + SHARE * left**2) * size / examples**0.5
        return mimicked + CHANCE * self.scatter.grain * (count + size) / 2

    def fitted(
        self, law: Weights, free: Sequence[Weight], guesses: list[np.ndarray] | None, rival: float = np.inf
    ) -> Trial | None:
        try:
            trial = levenberg_marquardt(self.objective, self.objective.trial(law, free, guesses), rival=rival)
        except SolveError:
            return None
        return None if self.admissible and self.softens(trial) else trial

    def softens(self, trial: Trial) -> bool:
        return (
            may_soften(trial.law)
            and Tried(self.objective.examples, trial.law).unstable_share(trial.fields) > 0
        )

    def enlarged(self, best: Trial, moves: list[Weights]) -> Trial | None:
        """The best of the few moves that promise most to first order, if it is worth its price."""
        if best.misfit**2 <= self.price(0.0) or self.objective.solves > self.solves:
            return None
        moves = [move for move in moves if not (self.admissible and faults(best.law | move))]
        moves = moves + [{w: best.law[w]} for w in best.law if w not in best.free]
        spare = np.sum(self.objective.kinds < 2) - best.slopes.shape[1]  # a few sensors fit any larger law
        moves = [move for move in moves if 2 * count_of(move) < spare]
        every = best.law | {weight: value for move in moves for weight, value in move.items()}
        try:
            wide = self.objective.trial(every, list(every), best.fields)
        except SolveError:
            return None
        if self.scatter.length or self.scatter.floor < best.misfit**2:
            self.listen(wide)  # what a move could explain is no noise, however it looks
        normal, pull = wide.slopes.T @ wide.slopes, wide.slopes.T @ wide.residual

        def profit(misfit: float, move: Weights) -> float:
            return best.misfit**2 - misfit**2 - self.price(misfit, move)

        def promise(move: Weights) -> float:
            used = wide.columns([*best.free, *move])
            own = normal[np.ix_(used, used)]
            ridge = np.diag(1e-8 * own.diagonal() + 1e-4 * best.stake)
            gain = pull[used] @ np.linalg.solve(own + ridge, pull[used])
            return profit(max(wide.misfit**2 - gain, 0) ** 0.5, move)

        trials = []
        kinds: dict[
            object, tuple[float, Weights]
        ] = {}  # the best move of each, since near twins promise alike
        for promised, move in sorted(((promise(move), move) for move in moves), key=lambda pair: -pair[0]):
            last = list(move)[-1]
            kinds.setdefault(
                (last.term, last.role, size_of(move) > len(move) and last.inputs), (promised, move)
            )
        for promised, move in list(kinds.values())[:TRIED]:
            if promised < -self.price(best.misfit) / 2 or self.objective.solves > self.solves:
                break
            knee = {KNEE: np.zeros(())} if is_steep(move) and KNEE not in best.law else {}
            trial = self.fitted(best.law | move | knee, [*best.free, *move, *knee], best.fields)
            if trial is not None and profit(trial.misfit, move) > 0:
                trials.append(self.pruned(trial))  # a loose exponent can make a wrong term look as good
        return self.cheapest(trials)

    def cheapest(self, trials: Iterable[Trial | None]) -> Trial | None:
        """Of equals, the first."""
        found = [trial for trial in trials if trial is not None]
        least = min((trial.misfit for trial in found), default=0.0)
        return min(
            found,
            key=lambda own: own.misfit**2 + self.price(least, {w: own.law[w] for w in own.free}),
            default=None,
        )

    def directed(self, best: Trial) -> Trial | None:
        """With axes or fibres of its own, or with other ones, if that pays."""
        left, least = self.scatter.excess(best.misfit), DIRECTED * self.noise
        if left <= (min(least, SHARED) if self.on_cells else least) or self.objective.solves > self.solves:
            return None
        general, rival = General(self.objective), (self.scatter.floor + left**2 / 4) ** 0.5
        if (wide := general.fitted(best, PROMISED * left**2, rival)) is None:
            return None
        self.listen(wide)

        def cost(misfit: float, law: Weights) -> float:
            return misfit**2 + self.price(wide.misfit, {w: x for w, x in law.items() if w not in held})

        held, trials = best.law.keys() - best.free, [best]
        for promise, law in sorted(general.grains(wide), key=lambda pair: cost(*pair)):
            if cost(promise, law) >= min(cost(trial.misfit, trial.law) for trial in trials):
                break
            trial = self.fitted(law, [w for w in law if w not in held], wide.fields)
            if (
                trial is not None
                and conducts(trial.law, self.objective.examples.signature)
                and not faint(trial.law)
            ):
                trials.append(self.pruned(trial))
        return None if (found := self.cheapest(trials)) is best else found

    def sharpened(self, best: Trial, settled: bool) -> Trial | None:
        """With steps in place of all else that reads an input of the modulus; or, if `settled`, with further ones."""
        signature = self.objective.examples.signature
        own = [
            w for w in best.law if w.term == MODULUS and len(w.inputs) == 1 and not is_steep({w: best.law[w]})
        ]
        # No smooth curve need pay where a step does.
        titles = [w.inputs[0].title for w in own] + [U.title] * (not signature.rank)
        trials, room = [], self.scatter.excess(best.misfit) ** 2 > 3 * self.price(0.0)
        for title in dict.fromkeys(titles):
            input = U if title == U.title else Input("value", title)
            if signature.params.get(input.of, 0) or title in (Reads.GRADIENT.value, self.catalogue.banned):
                continue
            smooth = [w for w in own if w.inputs[0].title == title and w.role is not Role.STEP]
            starts: list[Trial | None] = [best] * bool(room and settled)
            law = {w: x for w, x in best.law.items() if w not in smooth}
            if len(smooth) > 2 - room and frozenset([*law, input]) not in self.stripped:
                self.stripped.add(frozenset([*law, input]))
                starts.insert(0, self.fitted(law, [w for w in best.free if w in law], best.fields))
            for start in filter(None, starts):
                trial = self._stepped(start, input)
                while trial and room and trial.misfit > best.misfit:  # a plateau takes two
                    trial = self._stepped(trial, input)
                trials.append(trial and self.pruned(trial))
        return None if (chosen := self.cheapest([best, *trials])) is best else chosen

    def _stepped(self, start: Trial, input: Input) -> Trial | None:
        """With one step more, if that promises to pay."""
        found = with_step(self.objective, start, input) if self.objective.solves <= self.solves else None
        if found is None or start.misfit**2 - found[0] <= self.price(found[0] ** 0.5):
            return None
        return self.fitted(found[1], list(dict.fromkeys([*start.free, step_of(input)])), start.fields)

    def pruned(self, best: Trial) -> Trial:
        """Drop weights, and round exponents, for as long as that costs less than they are worth."""
        noisy = self.objective.examples.noisy
        while True:
            options = sorted(simplifications(best, self.admissible, noisy), key=lambda option: option[0])
            for cost, law, free in options[:TRIED]:
                allowed = self.price(best.misfit)
                trial = self.fitted(law, free, best.fields) if cost < 2 * allowed else None
                if trial is not None and trial.misfit**2 - best.misfit**2 < allowed:
                    best = trial
                    break
            else:
                return best
