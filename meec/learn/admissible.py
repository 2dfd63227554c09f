"""What physics asks of a law that a search tries."""

from __future__ import annotations

from meec.laws.directions import is_direction
from meec.laws.signature import Signature
from meec.laws.terms import TERMS
from meec.laws.traits import fault, traits
from meec.laws.weights import BULK, Reads, Role, Slot, Weights


def faults(law: Weights) -> set[Slot]:
    """The terms that no solid has."""
    driven = {weight.term for weight in law if weight.term.of or any(input.of for input in weight.inputs)}
    return {w.term for w in law if w.term.basis in TERMS and fault(TERMS[w.term.basis], w.term in driven)}


def conducts(law: Weights, signature: Signature) -> bool:
    """Whether a scalar field's law has a positive conductivity along each of its own axes."""
    sizes = [x for w, x in law.items() if w.role is Role.CONSTANT and is_direction(w.term.of)]
    return bool(signature.rank) or all(x > -1 for x in sizes)


def may_soften(law: Weights) -> bool:
    """Two positive moduli that do not read the strain are stable wherever they are."""
    further = (TERMS[w.term.basis] for w in law if w.term != BULK and w.term.basis in TERMS)
    steep = any(input.reads is Reads.GRADIENT for weight in law for input in weight.inputs)
    return steep or any(traits(term).reads_gradient for term in further)
