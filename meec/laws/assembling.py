"""From weights to the law. Its numbers are their entries, in their order, so a covariance carries over as it is."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from meec.laws.balance import Balance, Summand
from meec.laws.directions import FIRST, SECOND, THIRD, Direction
from meec.laws.factors import Factor, Product, Variable
from meec.laws.scales import Scales
from meec.laws.term_law import TermLaw
from meec.laws.terms import TERMS
from meec.laws.traits import traits, typical
from meec.laws.weights import (
    BULK,
    BULK_GAIN,
    EXPANSION,
    GAIN,
    ISOTROPIC,
    KNEE,
    MODULUS,
    TWIST,
    Input,
    Role,
    Slot,
    Weight,
    Weights,
    direction,
    shape_of,
)

# A product holds their amounts negated.
VELOCITIES = {"drift", "carried", "swept", "swept along", "convected"}
SOFT = 0.02  # of a typical square of the slope: where a "soft slope" levels off


def assembled(
    weights: Weights, fields: Mapping[str, int], units: Mapping[str, Scales], plane: str | None = None
) -> TermLaw:
    """`fields` has each one's rank. A weight that is no part of a law keeps its place among the numbers."""
    places = places_of(weights)
    numbers = np.concatenate([np.zeros(0), *(value.ravel() for value in weights.values())])
    balances = {name: Reading(places, name, units).balance(rank) for name, rank in fields.items()}
    return TermLaw(balances, numbers, directions_at(places), plane=plane)


def places_of(weights: Weights) -> dict[Weight, tuple[int, ...]]:
    """Of each weight's entries among the numbers."""
    places, start = {}, 0
    for weight, value in weights.items():
        places[weight], start = tuple(range(start, start + value.size)), start + value.size
    return places


def directions_at(places: Mapping[Weight, tuple[int, ...]]) -> dict[str, Direction]:
    found = {
        weight.term.of: Direction(own) for weight, own in places.items() if weight.term.basis == "direction"
    }
    if TWIST in places:
        frame = places[direction(FIRST)] + places[TWIST]
        found |= {SECOND: Direction(frame, 1), THIRD: Direction(frame, 2)}
    return found


def is_energy(weight: Weight) -> bool:
    return weight.term.basis in TERMS and TERMS[weight.term.basis].part == "energy"


def is_memory(weight: Weight) -> bool:
    return weight.term.basis in TERMS and TERMS[weight.term.basis].part == "dissipation"


class Reading:
    """Of one field's weights."""

    def __init__(
        self, places: Mapping[Weight, tuple[int, ...]], field: str, units: Mapping[str, Scales]
    ) -> None:
        self.places, self.field, self.units, self.scales = places, field, units, units[field]
        self.weights = [weight for weight in places if weight.field == field]
        self.slots: dict[Slot, list[Weight]] = {}
        for weight in (each for each in self.weights if each.role is not Role.PRODUCT):
            self.slots.setdefault(weight.term, []).append(weight)

    def balance(self, rank: int) -> Balance:
        stored = [each for each in self.weights if is_energy(each) and each.role is not Role.SHAPE]
        products = (each for each in self.weights if each.role is Role.PRODUCT and not is_energy(each))
        summands = [
            *(map(self.energy, stored) if stored else self.fluxes(rank)),
            *((self.memory if is_memory(each) else self.product)(each) for each in products),
        ]
        shared = self.gain(GAIN, Role.POWER) if stored else self.modulus(MODULUS)
        strain = Product(self.signed(EXPANSION), self.scales.amplitude / self.scales.length)
        modulus = Product(shared, self.scales.conductance or 1.0)
        return Balance(rank, tuple(summands), modulus, strain if EXPANSION in self.slots else None)

    def fluxes(self, rank: int) -> list[Summand]:
        plain = self.factors(ISOTROPIC.term, Role.CONSTANT)
        summands = [Summand("shear" if rank else "diffusion", "", Product(plain))]
        for slot in (slot for slot in self.slots if slot.basis in TERMS):
            factors = self.modulus(slot) if slot == BULK else self.signed(slot)
            summands.append(Summand(*slot, Product(factors, self.unit(slot))))
        return summands

    def energy(self, weight: Weight) -> Summand:
        term, places = TERMS[weight.term.basis], self.places[weight]
        if weight.role is Role.NETWORK:
            return Summand(term.name, constants=tuple(Factor("number", numbers=(place,)) for place in places))
        if weight.role is Role.PRODUCT:
            size, shapes = Factor("number", numbers=places[:1]), places[1:]
        else:  # as a file up to version 5 has it
            size, shapes = Factor("sinh", numbers=places), self.places.get(shape_of(weight.term), ())
        constants = tuple(
            Factor("positive number" if constant.positive else "number", numbers=(place,))
            for constant, place in zip(term.constants, shapes, strict=True)
        )
        gain = self.gain(BULK_GAIN, Role.POWER) if term.volumetric else ()
        return Summand(term.name, weight.term.of if term.of else "", Product((size, *gain)), constants)

    def memory(self, weight: Weight) -> Summand:
        """In the user's units. The last of its seed is its anchor, if it has one."""
        term, places = TERMS[weight.term.basis], self.places[weight]
        size, *constants = (
            Factor("exponential" if positive else "number", numbers=(place,))
            for positive, place in zip(
                [term.logarithmic, *(k.positive for k in term.constants)], places, strict=True
            )
        )
        constants += [Factor("number", fixed=weight.seed[-1:])] * bool(term.anchor)
        return Summand(term.name, "", Product((size,)), tuple(constants))

    def product(self, weight: Weight) -> Summand:
        amount, *shape = self.places[weight]
        factors = [Factor(name, (variable,), (), constants) for name, variable, constants in weight.pieces]
        factors[-1:] = [last._replace(numbers=tuple(shape)) for last in factors[-1:]]
        sign = -1.0 if weight.term.basis in VELOCITIES else 1.0
        return Summand(*weight.term, Product((Factor("number", numbers=(amount,)), *factors), sign))

    def unit(self, slot: Slot) -> float:
        """What turns a coefficient from the law's units into the user's."""
        does, scales = traits(TERMS[slot.basis]), self.scales
        unit = scales.params[slot.of].spread ** -does.degree if slot.of in scales.params else 1.0
        if not does.linear or (does.reads_value and scales.offset):
            return unit * scales.load / scales.length / typical(TERMS[slot.basis], scales)
        if not does.diffusive:
            unit *= scales.load / scales.length / (scales.amplitude if does.reads_value else 1.0)
        return unit

    def modulus(self, slot: Slot) -> tuple[Factor, ...]:
        gain = self.gain(slot, Role.CONSTANT, Role.POWER, Role.NETWORK, Role.CURVE, Role.STEP)
        share, addend = self.factors(slot, Role.FACTOR), self.factors(slot, Role.SHIFT, Role.ADDEND)
        inputs = [Factor("sum", share), *[Factor("sum", addend), *(gain or [Factor("gain")])] * bool(addend)]
        return (*gain, Factor("amended", tuple(inputs))) if share or addend else gain

    def signed(self, slot: Slot) -> tuple[Factor, ...]:
        addends = self.factors(slot, Role.CONSTANT, Role.FACTOR, Role.NETWORK, Role.CURVE)
        return Factor("sum", addends), *self.gain(slot, Role.POWER)

    def gain(self, slot: Slot, *roles: Role) -> tuple[Factor, ...]:
        exponent = self.factors(slot, *roles)
        return (Factor("gain", exponent),) if exponent else ()

    def factors(self, slot: Slot, *roles: Role) -> tuple[Factor, ...]:
        """One for each of a slot's weights in those roles."""
        functions = {Role.NETWORK: "network", Role.CURVE: "curve", Role.STEP: "steps"}
        return tuple(
            Factor(
                functions.get(weight.role, "multiple" if weight.inputs else "number"),
                tuple(map(self.input, weight.inputs)),
                self.places[weight],
                weight.seed if weight.role is Role.CURVE else (),
            )
            for weight in self.slots.get(slot, ())
            if weight.role in roles
        )

    def input(self, input: Input) -> Variable | Factor:
        kind, name = input
        stem, _, degree = kind.partition("^")
        if name and stem not in ("other", "swelling"):
            scale = self.scales.params[name]
            if kind == "log":
                return Factor("log", (Variable("parameter", name, unit=scale.typical or 1.0),))
            variable = Variable("size" if kind == "size" else "parameter", name, scale.centre, scale.spread)
        else:
            scales = self.units[name := name or self.field]
            steepness = scales.amplitude / scales.length
            if kind == "log u":
                return Factor("log size", (Variable("field", name, unit=scales.amplitude),), fixed=(1e-3,))
            if stem not in ("u", "other"):
                return self.slope(input, Variable(kind, name, unit=steepness))
            variable = Variable("field", name, scales.offset, scales.amplitude)
        return Factor("power", (variable,), fixed=(int(degree),)) if degree else variable

    def slope(self, input: Input, variable: Variable) -> Variable | Factor:
        if input.kind in ("slope^2", "shear^2", "dilation", "swelling"):
            return variable._replace(kind=input.kind.replace("swelling", "dilation"))
        square = variable._replace(kind=f"{input.kind.split()[-1]}^2")
        if input.kneed:
            return Factor("levelled", (square,), self.places.get(KNEE.on(self.field), ()))
        if input.kind.startswith("soft"):
            return Factor("log size", (square,), fixed=(SOFT,))
        return Factor("root", (square,), fixed=(1e-4,))
