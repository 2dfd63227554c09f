"""The size of a law, and the laws that are one step smaller."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from meec.laws.directions import FIRST, SECOND, is_direction
from meec.laws.terms import TERMS
from meec.laws.weights import BULK, ISOTROPIC, KNEE, MODULUS, Reads, Role, Weight, Weights, direction
from meec.learn.admissible import faults
from meec.learn.directions import without_idle
from meec.learn.least_squares import Trial
from meec.learn.moves import U2, U3, U

STEEP = 2  # further weights' worth, for each that reads the gradient


def simplifications(
    best: Trial, admissible: bool, noisy: bool
) -> Iterator[tuple[float, Weights, list[Weight]]]:
    """Each with its cost in squared misfit, to first order, and the other weights moved to make up for it.

    Under noise a solid's axes keep all their constants. One that was dropped would pass for known, and be wrong.
    """
    axes = noisy and admissible
    for weight in (w for w in best.free if not (axes and is_direction(w.term.of) and not w.inputs)):
        value = best.law[weight]
        if (
            value.ndim
            or weight == KNEE
            or weight in (Weight(MODULUS, Role.CONSTANT), Weight(BULK, Role.CONSTANT))
        ):
            continue
        if any(
            weight._replace(inputs=(b,)) in best.law for a, b in ((U, U2), (U2, U3)) if weight.inputs == (a,)
        ):
            continue
        exponent = weight.role == Role.POWER and weight.inputs[0].kind == "log"
        rounded = np.round(value) if exponent else np.zeros(())
        rest = [w for w in best.free if w != weight]
        moved = best.residual + best.slopes[:, best.columns([weight])[0]] * (rounded - value)
        others = best.slopes[:, best.columns(rest)]
        step = -best.explaining(others, moved)
        parts = np.split(step, np.cumsum([best.law[w].size for w in rest], dtype=int))
        law = best.law | {
            w: best.law[w] + part.reshape(best.law[w].shape) for w, part in zip(rest, parts, strict=False)
        }
        law[weight] = np.asarray(rounded)
        if rounded == 0 and weight != ISOTROPIC:
            del law[weight]
        for term in faults(law) if admissible else ():  # a stress at rest goes with what drove it
            law = {w: value for w, value in law.items() if w.term != term}
        law = without_idle(law)
        if direction(SECOND) in law and direction(FIRST) not in law:
            continue  # one fibre is a law of its own, with the first direction
        if not is_steep(law):
            law.pop(KNEE, None)
        yield (
            float(np.sum((moved + others @ step) ** 2)) - best.misfit**2,
            law,
            [w for w in rest if w in law],
        )


def count_of(weights: Weights) -> int:
    return sum(value.size for value in weights.values())


def size_of(weights: Weights) -> int:
    """A dependence on the gradient counts more, since it is what best mimics the discretisation error."""

    def reads_gradient(weight: Weight) -> bool:
        mimic = weight.term.basis in TERMS and TERMS[weight.term.basis].mimic
        return mimic or any(input.reads is Reads.GRADIENT for input in weight.inputs)

    return sum(value.size + STEEP * reads_gradient(weight) for weight, value in weights.items())


def is_steep(law: Weights) -> bool:
    return any(input.kneed for weight in law for input in weight.inputs)
