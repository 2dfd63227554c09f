"""The rows of test curves under a law, and their slopes by its numbers."""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numpy as np

from meec.errors import SolveError
from meec.laws.assembling import is_energy, is_memory
from meec.laws.directions import is_direction
from meec.laws.solid import Solid, is_plain
from meec.laws.term_law import TermLaw
from meec.laws.terms import TERMS
from meec.laws.terms.plasticity import YIELD
from meec.laws.weights import Role
from meec.learn.data.curves import Record
from meec.learn.data.reach import Reach
from meec.learn.score.hypothesis import MARK, Hypothesis, is_marked
from meec.learn.score.known import Known
from meec.learn.score.physical import unphysical
from meec.solve.point import Traced, traced

ROUGH, FINE = 1e-4, 5e-6  # the tolerance of a step, in a search and for its result
NUDGE = 1e-5  # of a number's size, for a slope by a difference
STRAIGHT = 0.4  # of the proof strength: up to there a metal is elastic, as its standard takes it to be
BENT = 1e-3  # of a constant, for how a term that is not there yet would turn with it


class Curves:
    """Each counts alike, and the norm of all their rows is their relative misfit."""

    def __init__(self, records: Sequence[Record], law: Callable[[Hypothesis], TermLaw]) -> None:
        self.records, self.law, self.reach, self.tolerance = records, law, Reach(records), ROUGH
        self.known = Known({}, self.reach, assuming=False)

    def held(self, hypothesis: Hypothesis) -> Hypothesis:
        """With the constants that are known or assumed. Raises SolveError."""
        if not self.known.assuming:
            return hypothesis
        return hypothesis.at(self.known.met(self.law(hypothesis), hypothesis, self.sizes(hypothesis)))

    def answers(self, law: TermLaw) -> list[Traced]:
        """Raises SolveError."""
        if any(
            name.startswith(MARK) for field in law.fields for _, name in law.needs(field, "flux", "energy")
        ):
            raise SolveError("A curve does not say which of two materials it is of.")
        if law.remembers and (fault := unphysical(Solid.of(law), self.reach)):
            raise SolveError(f"No material has this law: {fault}.")
        found = []
        for record in self.records:
            if record.given.test == "dma":
                found.append(
                    Traced(law, record.loading, moduli(record, law, law.numbers[None])[0], np.zeros((1, 2)))
                )
            else:
                found.append(traced(law, record.loading, self.tolerance))
            failed = ~np.isfinite(found[-1].answer)
            if failed[: 2 if record.given.creeps else None].any():
                raise SolveError("Under this law the specimen has no state of balance.")
        return found

    def rows(self, answers: Sequence[np.ndarray]) -> np.ndarray:
        """(..., R) from each curve's (..., N, d)."""
        rows = [record.rows(answer) for record, answer in zip(self.records, answers, strict=True)]
        return np.concatenate(rows, axis=-1) / len(rows) ** 0.5

    def missed(self, hypothesis: Hypothesis) -> tuple[np.ndarray, np.ndarray]:
        """(Q,) in standard errors, and its (Q, P) slopes: what a metal misses of its elastic line, and of its length.

        That line is a sliver of its curve, and the modulus would else be spent on the rest.
        """
        count, line, misses = len(hypothesis.numbers), self.reach.line, []
        if any(weight.term.basis == YIELD for weight in hypothesis.weights):
            numbers = hypothesis.numbers + np.r_[np.zeros((1, count)), NUDGE * np.eye(count)]
            named = Solid.of(self.law(hypothesis), numbers).named()
            figures = [x.given.figures for x in self.records]
            misses += [(named["E"] - line[0]) / line[1]] if line else []
            if strengths := [each[name][0] for each in figures for name in ("Rp0.2", "Rm") if name in each]:
                misses.append(50 * np.minimum(named[YIELD] / min(strengths) - STRAIGHT, 0.0))
        found = np.reshape(misses, (len(misses), count + 1))
        return found[:, 0], (found[:, 1:] - found[:, :1]) / NUDGE

    def sizes(self, hypothesis: Hypothesis) -> np.ndarray:
        """(P,) how large each number is, or would be where it mattered."""
        sizes = np.ones(len(hypothesis.numbers))
        for weight, (place, *_) in hypothesis.places.items():
            amount = abs(hypothesis.numbers[place])
            if is_energy(weight):
                sizes[place] = amount + (1 + self.reach.strain) ** -4 / 10
            elif is_memory(weight) and not TERMS[weight.term.basis].logarithmic:
                sizes[place] = amount + self.reach.prior(TERMS[weight.term.basis], weight.seed)[1] / 10
        return sizes

    def slopes(
        self, hypothesis: Hypothesis, answers: Sequence[Traced], wider: Hypothesis | None
    ) -> np.ndarray:
        """(R, P) by the numbers of a `wider` hypothesis, whose further terms are tried one at a time."""
        slopes, chart = self.free_slopes(hypothesis, answers), self.chart(hypothesis)
        if wider is None:
            return slopes @ chart
        found, count = np.zeros((len(slopes), len(wider.numbers))), len(hypothesis.numbers)
        found[:, wider.columns(hypothesis.weights)] = slopes @ chart
        further = {
            weight: value for weight, value in wider.weights.items() if weight not in hypothesis.weights
        }
        turning = {weight: value for weight, value in further.items() if weight.role is Role.DIRECTION}
        for weight, value in further.items():
            if weight in turning or is_marked(weight):
                continue
            shaped, places = weight.role in (Role.PRODUCT, Role.STEP), count + np.arange(len(value))
            larger = hypothesis.joined({weight: np.r_[0.0, value[1:]] if shaped else value})
            larger = larger.joined(turning if is_direction(weight.term.of) else {})
            numbers, size = np.tile(larger.numbers, (len(value), 1)), 10 * NUDGE * self.sizes(larger)[count]
            numbers[:, count] += size * shaped
            numbers[np.arange(len(value)), places] += np.r_[0, [BENT] * (len(value) - 1)] if shaped else size
            changes = self._changes(self.law(larger), numbers, answers) / size
            if shaped:  # its amount is faint, and its constants act through that
                changes[:, 1:] = (changes[:, 1:] - changes[:, :1]) * value[0] / BENT
            changes[:, 0] += slopes @ self.chart(larger, hypothesis)[:count, count]
            found[:, wider.places[weight]] = changes
        return found

    def free_slopes(self, hypothesis: Hypothesis, answers: Sequence[Traced]) -> np.ndarray:
        """(R, P) as if no constant were known."""
        steps = NUDGE * self.sizes(hypothesis)
        return self._changes(self.law(hypothesis), hypothesis.numbers + np.diag(steps), answers) / steps

    def chart(self, hypothesis: Hypothesis, like: Hypothesis | None = None) -> np.ndarray:
        """(P, P) how all its numbers move with each, while the known constants stay."""
        if not self.known.assuming:
            return np.eye(len(hypothesis.numbers))
        count = len((like or hypothesis).numbers)
        return self.known.ties(self.law(hypothesis), hypothesis, self.sizes(hypothesis), count).chart

    def _changes(self, law: TermLaw, numbers: np.ndarray, answers: Sequence[Traced]) -> np.ndarray:
        """(R, S) under each row of numbers. Where one fails a little sooner, that counts as none."""
        others = []
        for record, own in zip(self.records, answers, strict=True):
            other = moduli(record, law, numbers) if record.given.test == "dma" else own.near(law, numbers)
            others.append(np.where(np.isfinite(other + own.answer), other, own.answer))
        return (self.rows(others) - self.rows([each.answer for each in answers])).T


def moduli(record: Record, law: TermLaw, numbers: np.ndarray) -> np.ndarray:
    """(S, N, 2) the storage and the loss."""
    if not is_plain(law):
        raise SolveError("Only an isotropic law has one complex modulus.")
    curve = record.curve
    found = Solid.of(law, numbers).moduli(curve.frequency, curve.temperature, curve.shear)
    return np.stack([found.real, found.imag], axis=2)
