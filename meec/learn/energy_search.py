"""Choosing a stored energy.

The stress is linear in the coefficients, so one solve near the truth foretells the misfit of any set of terms. The
most promising sets are fitted through the solve, and the best is where the next round starts.
"""

from __future__ import annotations

from contextlib import suppress

import numpy as np
import torch

from meec.errors import SolveError
from meec.laws import paths
from meec.laws.directions import FIRST, SECOND
from meec.laws.ranges import Ranges
from meec.laws.stability import LOCAL, banding_share
from meec.laws.term_law import LONE
from meec.laws.terms import TERMS
from meec.laws.terms.rubber import FIBRE
from meec.laws.weights import NETWORK, Role, Slot, Weight, Weights, direction, size_of
from meec.learn.directions import directions_of
from meec.learn.energies import plain_energy, terms_of
from meec.learn.energy_candidates import RIGID, Candidates, resting, worth
from meec.learn.least_squares import Objective, Trial
from meec.learn.selection import UNEXPLAINED, Search
from meec.learn.tried import Tried
from meec.models.curves import typical_energy

ROUNDS, TRIED = 8, 3
APPROACHES, FAR = 2, 0.01  # the first rounds try the common terms alone, while the misfit is above this
CROSSING = np.pi / 3
UNITS = 5  # of the network
MIMICKED = 2.0  # estimates of the discretisation's error. Fewer give false fibres, and more miss faint ones.


def search_for(objective: Objective, solves: int | None = None, admissible: bool = True) -> Search:
    return (EnergySearch if objective.examples.finite else Search)(objective, solves, admissible)


class EnergySearch(Search):
    explained = 0.25  # an energy's terms are smooth, and can take up little of the discretisation's error
    ranged: tuple[Trial, Ranges] | None = None  # the latest that were asked for

    def start(self) -> Trial:
        examples = self.objective.examples
        if len(examples.cases) > 1:  # one example brings it near enough
            with suppress(SolveError):
                one = EnergySearch(Objective(examples.subset([examples.furthest]))).start()
                return self.objective.trial(one.law, one.free)
        for stiffness in (1.0, 4.0):  # a soft start may not bear the load
            if trial := self.tried(
                plain_energy(self.catalogue.parameters(logarithmic=True), stiffness), None
            ):
                return trial
        raise SolveError(
            "No solid bears these conditions at finite strain without "
            "turning inside out. Check the units of the displacement, or choose small strain."
        )

    def run(self, first: Trial | None = None) -> Trial:
        best, seen = first or self.start(), set()
        for turn in range(ROUNDS):
            self.gauge(best)
            self.history.append(best.misfit)
            seen.add(frozenset(best.law))
            if NETWORK in best.law:
                break
            left = self.scatter.excess(best.misfit)
            better = self.improved(best, seen, common=True) if turn < APPROACHES and left > FAR else None
            if better is None or self.scatter.excess(better.misfit) > left / 2:
                better = self.cheapest([better, self.improved(best, seen)])
            if better is None and left > FAR:
                better = self.crossed(best)
            if better is None:
                break
            best = better
        if NETWORK not in best.law and self.scatter.excess(best.misfit) > UNEXPLAINED * self.noise:
            best = self.with_network(best) or best
        return self.eased(best)

    def tried(self, law: Weights, guesses: list[np.ndarray] | None, rival: float = np.inf) -> Trial | None:
        free = list(law)
        if self.objective.examples.scales.conductance is None:
            free.remove(size_of(max(terms_of(law), key=lambda t: TERMS[t.basis].shear * law[size_of(t)])))
        return self.fitted(law, free, guesses, rival)

    def improved(self, best: Trial, seen: set[frozenset[Weight]], common: bool = False) -> Trial | None:
        candidates = Candidates(best.law, self.objective.examples, self.ranges(best), common)
        try:
            wide = self.objective.trial(candidates.law, list(candidates.law), best.fields)
        except SolveError:
            return None
        spare = np.sum(self.objective.kinds < 2)
        options = [pair for pair in candidates.laws(wide) if 3 * worth(pair[1]) < spare]
        options = self.called_for(options, best)
        price = self.price(min([best.misfit**2, *(squares for squares, _ in options)]) ** 0.5)

        def cost(squares: float, law: Weights) -> float:
            return squares + price * worth(law)

        trials, failures, trusted = [best], 0, 0.0
        while (
            options
            and len(trials) + failures / 2 <= (1 if common and len(trials) > 1 else TRIED)
            and self.objective.solves <= self.solves
        ):
            costs = [cost(max(squares, trusted), law) + 1e-3 * squares for squares, law in options]
            squares, law = options.pop(int(np.argmin(costs)))
            if cost(squares, law) >= min(cost(trial.misfit**2, trial.law) for trial in trials):
                continue
            if common and squares > (best.misfit**2 + 3 * self.scatter.floor) / 4:
                continue
            if frozenset(law) not in seen and self.sound(law, best):
                seen.add(frozenset(law))
                if (trial := self.tried(law, best.fields, min(t.misfit for t in trials))) is not None:
                    trials.append(trial)
                failures += trial is None
                if trial is None or trial.misfit > best.misfit:
                    # Too far for the first order: its finer promises are void, and the smaller sets come first.
                    trusted = (trusted + best.misfit**2 + min(squares, best.misfit**2)) / 3
                    price = self.price(trusted**0.5)
        price = self.price(min(trial.misfit for trial in trials))
        chosen = min(trials, key=lambda trial: cost(trial.misfit**2, trial.law))
        # A set that lost from afar may yet win from nearer.
        seen.difference_update(frozenset(t.law) for t in trials[1:] if t.misfit > 2 * chosen.misfit)
        return None if chosen is best else chosen

    def crossed(self, best: Trial) -> Trial | None:
        """In a sheet, a second family across the first. Once one stands in for both, no slope leads there."""
        first = best.law.get(direction(FIRST))
        if first is None or len(first) > 1 or len(directions_of(best.law)) > 1:
            return None
        plain, trials = self.start(), [best]
        for turn in (CROSSING, -CROSSING):
            law = plain.law | {direction(FIRST): first, direction(SECOND): first + turn}
            law |= {size_of(Slot(FIBRE, name)): np.array(0.2) for name in (FIRST, SECOND)}
            trials += filter(None, [self.tried(law, plain.fields, best.misfit)])
        chosen = min(trials, key=lambda trial: trial.misfit)
        return chosen if self.scatter.excess(chosen.misfit) < self.scatter.excess(best.misfit) / 2 else None

    def called_for(self, options: list[tuple[float, Weights]], best: Trial) -> list[tuple[float, Weights]]:
        """A further fibre is free to mimic the mesh's own error, so it must explain more than that could."""
        plain = [pair for pair in options if len(directions_of(pair[1])) <= len(directions_of(best.law))]
        least = min([best.misfit**2, *(squares for squares, _ in plain)])
        if self.scatter.excess(least**0.5) > MIMICKED * self.noise:
            return options
        return plain + [pair for pair in options if pair[0] < least / 4]

    def eased(self, best: Trial) -> Trial:
        """A sheet cannot show how stiff its volume is, and a modulus that has run away hinders every later solve."""
        shear, bulk = resting(best.law)
        if bulk > 2 * RIGID * shear > 0:
            sizes = [size_of(term) for term in terms_of(best.law) if TERMS[term.basis].volumetric]
            softer = {w: np.array(np.arcsinh(np.sinh(best.law[w]) * RIGID * shear / bulk)) for w in sizes}
            with suppress(SolveError):
                trial = self.objective.trial(best.law | softer, best.free, best.fields)
                return trial if trial.misfit**2 <= best.misfit**2 + self.price(best.misfit) else best
        return best

    def with_network(self, best: Trial) -> Trial | None:
        """Units whose kinks lie across the trained distortions, beside the terms that cannot make it unstable."""
        ranges, units = self.ranges(best), np.zeros((UNITS, 5))
        slope, kinks = 8 / max(ranges[paths.FIRST][1], 1e-4), np.linspace(0.05, 0.7, UNITS)
        units[:, :2] = np.sqrt(slope * np.array([(0.9, 0.1), (0.5, 0.5)])[np.arange(UNITS) % 2])
        units[:, 2], units[:, 3], units[:, 4] = 0.1, -8 * kinks, 0.1 / slope**0.5
        kept = {
            w: x
            for w, x in best.law.items()
            if not (size_of(w.term) in best.law and best.law[size_of(w.term)] < 0)
        }
        trial = self.tried(kept | {NETWORK: units}, best.fields) if resting(kept)[0] > 0 else None
        gain = -np.inf if trial is None else best.misfit**2 - trial.misfit**2
        return trial if trial and gain > self.price(trial.misfit) * UNITS else None

    def ranges(self, trial: Trial) -> Ranges:
        examples = self.objective.examples
        if self.ranged is None or self.ranged[0] is not trial:
            self.ranged = trial, Tried(examples, trial.law).ranges(trial.fields)
        return self.ranged[1]

    def sound(self, law: Weights, near: Trial) -> bool:
        """Whether the law is stable at rest and, if a term softens it, along the standard tests too."""
        if NETWORK not in law and min(resting(law)) <= 0:
            return False
        if all(x >= 0 for w, x in law.items() if w.role is Role.CONSTANT):
            return True
        model, ranges = Tried(self.objective.examples, law).model, self.ranges(near)
        stretches = np.concatenate([paths.path(test, ranges)[::4] for test in paths.TESTS])
        stretches = np.r_[stretches, np.outer(np.linspace(*ranges[paths.VOLUME], 5) ** (1 / 3), np.ones(3))]
        gradient = torch.diag_embed(torch.from_numpy(stretches - 1)).requires_grad_()
        stress = typical_energy(model.law, LONE, model.spans)(gradient[:, 0].detach(), gradient).flux(
            gradient
        )
        return not banding_share(stress, gradient)

    def softens(self, trial: Trial) -> bool:
        if not self.sound(trial.law, self.ranged[0] if self.ranged else trial):
            return True
        if all(x >= 0 for w, x in trial.law.items() if w.role is Role.CONSTANT):
            return False
        return Tried(self.objective.examples, trial.law).unstable_share(trial.fields) > LOCAL
