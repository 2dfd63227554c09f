"""From the coordinates of a search, which older model files hold too, to the law.

The law's numbers are those coordinates, in their order. So a covariance carries over as it is.
"""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from meec.laws.balance import Balance, Summand
from meec.laws.directions import FIRST, SECOND, THIRD, Direction
from meec.laws.factors import FUNCTIONS, Factor, Product, Variable
from meec.laws.scales import Scales
from meec.laws.term_law import LONE, TermLaw
from meec.laws.terms import TERMS
from meec.laws.traits import traits, typical
from meec.laws.weights import (
    BULK,
    BULK_GAIN,
    GAIN,
    ISOTROPIC,
    KNEE,
    MODULUS,
    NETWORK,
    TWIST,
    Input,
    Role,
    Slot,
    Weight,
    Weights,
    direction,
    shape_of,
    size_of,
)

VELOCITIES = {"drift", "carried", "swept", "swept along", "convected"}  # a system holds their weights negated


def from_weights(weights: Weights, rank: int, scales: Scales, plane: str | None = None) -> TermLaw:
    """The law of a lone steady field, from weights in the units of `scales`."""
    reading = _Reading(places := places_of(weights), scales)
    finite = any(slot.basis in TERMS and TERMS[slot.basis].part == "energy" for slot in reading.slots)
    numbers = np.concatenate([np.zeros(0), *(value.ravel() for value in weights.values())])
    balance = reading.energy() if finite else reading.flux(rank)
    return TermLaw({LONE: balance}, numbers, directions_at(places), plane=plane)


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


def from_terms(weights: Mapping[Any, float], fields: Mapping[str, int], spare: Iterable[Any] = ()) -> TermLaw:
    """The law of a system. Each key is (field, term, of, factors), and each factor (function, variable, constants).

    A term's numbers are its weight, and then the fitted constants of its last factor. A `spare` one has only a weight.
    """
    numbers: list[float] = []

    def summand(key: Any, weight: float, shaped: bool) -> Summand:
        (_, name, of, given), factors = key, [Factor("number", numbers=(len(numbers),))]
        numbers.append(weight)
        for index, (function, variable, constants) in enumerate(given, 1):
            count = len(FUNCTIONS[function].constants) * (shaped and index == len(given))
            places = tuple(range(len(numbers), len(numbers) + count))
            factors.append(Factor(function, (Variable(*variable),), places, tuple(constants[count:])))
            numbers.extend(constants[:count])
        return Summand(name, of, Product(tuple(factors), -1.0 if name in VELOCITIES else 1.0))

    used = [(key[0], summand(key, weight, True)) for key, weight in weights.items()]
    used += [(key[0], summand(key, 0.0, False)) for key in spare]
    balances = {
        name: Balance(rank, tuple(each for whose, each in used if whose == name))
        for name, rank in fields.items()
    }
    return TermLaw(balances, np.array(numbers, np.float64))


def with_spare(
    weights: Mapping[Any, float], fields: Mapping[str, int], keys: Iterable[Any]
) -> tuple[TermLaw, dict[Any, int]]:
    """A system's law with a spare term for each of the `keys` that it lacks, and the place of every weight."""
    spare, places, start = list(dict.fromkeys(key for key in keys if key not in weights)), {}, 0
    for key in [*weights, *spare]:
        places[key] = start
        start += 1 + (len(FUNCTIONS[key[3][-1][0]].constants) if key[3] and key in weights else 0)
    return from_terms(weights, fields, spare), places


class _Reading:
    def __init__(self, places: Mapping[Weight, tuple[int, ...]], scales: Scales) -> None:
        self.places, self.scales = places, scales
        self.slots: dict[Slot, list[Weight]] = {}
        for weight in places:
            self.slots.setdefault(weight.term, []).append(weight)

    def flux(self, rank: int) -> Balance:
        plain = self.factors(ISOTROPIC.term, Role.CONSTANT)
        summands = [Summand("shear" if rank else "diffusion", "", Product(plain))]
        for slot in (slot for slot in self.slots if slot.basis in TERMS):
            factors = self.modulus(slot) if slot == BULK else self.signed(slot)
            summands.append(Summand(*slot, Product(factors, self.unit(slot))))
        return Balance(rank, tuple(summands), Product(self.modulus(MODULUS), self.scales.conductance or 1.0))

    def energy(self) -> Balance:
        summands = []
        for slot in (slot for slot in self.slots if slot.basis in TERMS and size_of(slot) in self.places):
            term, size = TERMS[slot.basis], Factor("sinh", numbers=self.places[size_of(slot)])
            constants = tuple(
                Factor(
                    "positive number" if constant.positive else "number", numbers=self.places[shape_of(slot)]
                )
                for constant in term.constants
            )
            gain = self.gain(BULK_GAIN, Role.POWER) if term.volumetric else ()
            summands.append(Summand(term.name, slot.of if term.of else "", Product((size, *gain)), constants))
        if NETWORK in self.places:
            constants = tuple(Factor("number", numbers=(place,)) for place in self.places[NETWORK])
            summands.append(Summand(NETWORK.term.basis, constants=constants))
        return Balance(
            1, tuple(summands), Product(self.gain(GAIN, Role.POWER), self.scales.conductance or 1.0)
        )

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
        gain = self.gain(slot, Role.CONSTANT, Role.POWER, Role.NETWORK, Role.STEP)
        share, addend = self.factors(slot, Role.FACTOR), self.factors(slot, Role.SHIFT, Role.ADDEND)
        inputs = [Factor("sum", share), *[Factor("sum", addend), *(gain or [Factor("gain")])] * bool(addend)]
        return (*gain, Factor("amended", tuple(inputs))) if share or addend else gain

    def signed(self, slot: Slot) -> tuple[Factor, ...]:
        return Factor("sum", self.factors(slot, Role.CONSTANT, Role.FACTOR, Role.NETWORK)), *self.gain(
            slot, Role.POWER
        )

    def gain(self, slot: Slot, *roles: Role) -> tuple[Factor, ...]:
        exponent = self.factors(slot, *roles)
        return (Factor("gain", exponent),) if exponent else ()

    def factors(self, slot: Slot, *roles: Role) -> tuple[Factor, ...]:
        """One for each of a slot's weights in those roles."""
        functions = {Role.NETWORK: "network", Role.STEP: "steps"}
        return tuple(
            Factor(
                functions.get(weight.role, "multiple" if weight.inputs else "number"),
                tuple(map(self.input, weight.inputs)),
                self.places[weight],
            )
            for weight in self.slots.get(slot, ())
            if weight.role in roles
        )

    def input(self, input: Input) -> Variable | Factor:
        scales, (kind, name) = self.scales, input
        steepness, scale = scales.amplitude / scales.length, scales.params.get(name)
        stem, _, degree = kind.partition("^")
        variable: Variable
        if scale is not None and kind == "log":
            return Factor("log", (Variable("parameter", name, unit=scale.typical or 1.0),))
        if scale is not None:
            variable = Variable("size" if kind == "size" else "parameter", name, scale.centre, scale.spread)
        elif stem == "u":
            variable = Variable("field", LONE, scales.offset, scales.amplitude)
        elif kind in ("slope^2", "shear^2", "dilation"):
            return Variable(kind, LONE, unit=steepness)
        else:
            square = Variable(f"{kind.removeprefix('log ')}^2", LONE, unit=steepness)
            if input.kneed:
                return Factor("levelled", (square,), self.places.get(KNEE, ()))
            return Factor("root", (square,), fixed=(1e-4,))
        return Factor("power", (variable,), fixed=(int(degree),)) if degree else variable
