"""How the weights of a law stand to each other: which needs which, and which do much the same."""

from __future__ import annotations

from collections.abc import Collection

from meec.laws.assembling import is_energy, is_memory
from meec.laws.directions import FIRST, SECOND, THIRD, is_direction
from meec.laws.terms import TERMS
from meec.laws.terms.creep import CREEP, NORTON
from meec.laws.terms.plasticity import YIELD
from meec.laws.weights import (
    BULK,
    EXPANSION,
    ISOTROPIC,
    KNEE,
    MODULUS,
    TWIST,
    Input,
    Role,
    Slot,
    Weight,
    direction,
)
from meec.learn.score.amounts import AMOUNT
from meec.learn.score.hypothesis import MARK, Hypothesis, capacity, inertia

U, U2, U3 = Input("u"), Input("u^2"), Input("u^3")
LOWER = {U2: U, U3: U2}  # no lone u^2: the field's origin means nothing


def in_modulus(weight: Weight) -> bool:
    return weight.term in (MODULUS, BULK, KNEE.term)


def is_grain(weight: Weight) -> bool:
    return weight.term.basis == "grain" or is_direction(weight.term.of)


def needs(weight: Weight) -> list[Weight]:
    """What a law must have beside a weight."""
    wanted = []
    for input in weight.inputs:
        lower = Input("value", input.of) if input.kind == "value^2" else LOWER.get(input)
        wanted += [] if lower is None else [weight._replace(inputs=(lower,))]
        wanted += [KNEE.on(weight.field)] * input.kneed
    if weight.term.basis == "reaction" and any(piece.variable.origin for piece in weight.pieces):
        wanted.append(weight._replace(pieces=()))  # that origin is ours, and means nothing
    signed = weight.term.basis in TERMS and weight.term != BULK
    if (weight.term == EXPANSION and weight.inputs) or (signed and weight.role is Role.POWER):
        wanted.append(Weight(weight.term, Role.CONSTANT, (), weight.field))
    if weight.term.basis == "fibre shear" and is_direction(weight.term.of):
        wanted.append(Weight(Slot("fibre", weight.term.of), Role.CONSTANT, (), weight.field))
    if weight.role is not Role.DIRECTION:
        wanted += [direction(name) for name in weight.term.of.split("+") if is_direction(name)]
    return [*wanted, *(further for each in wanted for further in needs(each))]


def needed(weights: Collection[Weight]) -> set[Weight]:
    """By any of them. The second and third of three axes are a twist about the first."""
    wanted = {need for weight in weights for need in needs(weight)}
    if TWIST in weights and wanted & {direction(SECOND), direction(THIRD)}:
        return wanted - {direction(SECOND), direction(THIRD)} | {direction(FIRST), TWIST}
    return wanted


def serves(weight: Weight) -> bool:
    """Whether it is there only for others."""
    return (
        weight.role is Role.DIRECTION
        or weight.term == KNEE.term
        or (weight.term == EXPANSION and not weight.inputs)
    )


def lasting(weight: Weight) -> bool:
    """Whether no move takes it away."""
    constant = weight.role is Role.CONSTANT and (
        weight.term in (MODULUS, BULK, ISOTROPIC.term) or weight.term.basis in ("omitted", AMOUNT)
    )
    return (
        constant
        or weight.term.basis in (YIELD, CREEP, NORTON)
        or weight in (capacity(weight.field), inertia(weight.field))
    )


def whole(weight: Weight) -> bool:
    """Whether its number is likely to be a whole one."""
    return weight.term == ISOTROPIC.term or (
        weight.role is Role.POWER
        and weight.inputs[0].kind == "log"
        and not weight.inputs[0].of.startswith(MARK)
    )


def plainest(hypothesis: Hypothesis) -> Hypothesis:
    """Without what any move has added to its law. An energy stays as it is."""
    kept = (w for w in hypothesis.weights if lasting(w) or whole(w) or w in hypothesis.held or is_energy(w))
    return hypothesis.without(hypothesis.weights.keys() - set(kept))


def family(weight: Weight) -> tuple:
    """Weights of one family do much the same, and so may stand in for each other together."""
    if is_energy(weight):
        kind = "volume" if TERMS[weight.term.basis].volumetric else "fibre" if weight.term.of else "shape"
        return weight.field, kind, None
    if is_memory(weight):
        return weight.field, TERMS[weight.term.basis].acts, None
    reads = {input.of or ("dilation" if input.kind == "dilation" else input.steep) for input in weight.inputs}
    return (
        weight.field,
        "grain" if is_grain(weight) else weight.term,
        frozenset(reads) if weight.term in (MODULUS, BULK) else None,
    )


def forms(weights: Collection[Weight]) -> set[tuple[tuple, str]]:
    """For each input that a modulus reads smoothly, and for a grain, in what form. Two would only trade off."""
    smooth = (w for w in weights if w.term in (MODULUS, BULK) and w.inputs and w.role is not Role.STEP)
    grains = (w for w in weights if is_grain(w) and w.role is not Role.DIRECTION)
    return {
        (family(w), str(w.role) + (str(len(w.seed)) if w.seed else w.inputs[0].kind.partition("^")[0]))
        for w in smooth
    } | {(family(w), "turned" if is_direction(w.term.of) else "on the axes") for w in grains}
