"""The numbers of a system's law that a fit may move: each term's weight, and the shape of its last factor."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import NamedTuple

from meec.learn.system.terms import Law, Term


class Number(NamedTuple):
    term: Term
    slot: int | None = None  # in the shape; None for the weight

    @property
    def size(self) -> float:
        """Of a large change in a shape."""
        last = self.term.factors[-1]
        return abs(last.shape[1 if last.function in ("step", "peak") else self.slot or 0])


def numbers_of(terms: Iterable[Term]) -> list[Number]:
    return [Number(term, slot) for term in terms for slot in (None, *range(len(term.shaped)))]


def nudged(number: Number, step: float, term: Term | None = None) -> Term:
    """The number's term, or another of its family, with that much added to its shape."""
    term = term or number.term
    return term.reshaped(tuple(x + step * (k == number.slot) for k, x in enumerate(term.factors[-1].shape)))


def stepped(law: Law, numbers: Sequence[Number], steps: Iterable[float]) -> Law:
    weights = dict(law)
    shapes: dict[Term, Term] = {}
    for number, step in zip(numbers, map(float, steps), strict=True):
        if number.slot is None:
            weights[number.term] = weights.get(number.term, 0.0) + step
        else:
            shapes[number.term] = nudged(number, step, shapes.get(number.term))
    return {shapes.get(term, term): weight for term, weight in weights.items()}
