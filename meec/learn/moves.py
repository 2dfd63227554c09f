"""The laws to start from and the ways to enlarge one, from the inputs' ranks alone."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from meec.laws.scales import Scales
from meec.laws.signature import Signature
from meec.laws.term import Term
from meec.laws.terms import TERMS
from meec.laws.traits import traits
from meec.laws.weights import BULK, ISOTROPIC, MODULUS, Input, Role, Slot, Weight, Weights
from meec.learn.directions import directions_of

U, U2, U3 = Input("u"), Input("u^2"), Input("u^3")
OF = {"": None, "vector": 1, "tensor": 2}  # the rank of a term's parameter
UNITS = 4, 8  # of a network of one input, and of several


def _zeros(*weights: Weight) -> Weights:
    return {weight: np.zeros(()) for weight in weights}


def grain_terms(rank: int, name: str) -> list[Slot]:
    """The terms that a direction can have. That of a fibre comes first."""
    fit = (term for term in _fluxes(rank) if term.of == "vector" and traits(term).diffusive)
    return [Slot(term.name, name) for term in fit]


def _fluxes(rank: int) -> list[Term]:
    """Those of the catalogue that turn with the part and read no other field, beside the plainest."""
    return [
        term
        for term in TERMS.values()
        if (term.part, term.rank) == ("flux", rank)
        and term.of in OF
        and term.name not in ("diffusion", "shear", "bulk")
    ]


@dataclass(frozen=True)
class Catalogue:
    signature: Signature
    scales: Scales
    banned: str = ""  # the title of an input that no law may read

    def starts(self) -> list[Weights]:
        """Plain diffusion or elasticity, and conduction by each tensor parameter, times powers of the positive ones.

        Each comes also with the plainest terms that parameters drive: without them, a first fit may go far astray.
        """
        scale = _zeros(Weight(MODULUS, Role.CONSTANT)) if self.scales.conductance else {}
        logs = [input for input in self.parameters(logarithmic=True) if input.kind == "log"]
        scale |= _zeros(*(Weight(MODULUS, Role.POWER, (input,)) for input in logs))
        if self.signature.rank:
            laws = [scale | {Weight(BULK, Role.CONSTANT): np.array(0.8)}]
            driven = [
                Weight(Slot("swelling"), Role.FACTOR, (i,))
                for i in self.parameters(logarithmic=False)
                if i.kind == "value"
            ]
            driven += [Weight(Slot("swelling"), Role.CONSTANT)] * bool(driven)
        else:
            tensors = [Weight(term, Role.CONSTANT) for term in self.terms() if term.basis == "tensor"]
            laws = [scale, *(scale | _zeros(ISOTROPIC) | {weight: np.ones(())} for weight in tensors)]
            driven = [Weight(term, Role.FACTOR, (U,)) for term in self.terms() if term.basis == "carried"]
        return [self.allowed(law) for law in laws + [law | _zeros(*driven) for law in laws if driven]]

    def allowed(self, law: Weights) -> Weights:
        return {w: value for w, value in law.items() if all(input.title != self.banned for input in w.inputs)}

    def terms(self) -> list[Slot]:
        names = {None: [""]} | {r: [k for k, v in self.signature.params.items() if v == r] for r in (1, 2)}
        return [Slot(term.name, name) for term in _fluxes(self.signature.rank) for name in names[OF[term.of]]]

    def parameters(self, logarithmic: bool) -> list[Input]:
        """Only those that vary in training: the effect of a constant cannot be told from the law's own."""
        return [
            Input(
                "size"
                if self.signature.params[name]
                else "log"
                if logarithmic and scale.typical
                else "value",
                name,
            )
            for name, scale in self.scales.params.items()
            if scale.varies
        ]

    def slopes(self) -> list[Input]:
        return [Input("log slope"), *([Input("log shear")] * self.signature.rank)]

    def moves(self, law: Weights) -> list[Weights]:
        """Each adds a weight or a few, at values that leave the flux as it is."""
        moves = [_zeros(*(weight for weight in group if weight not in law)) for group in self._groups(law)]
        return list({tuple(move): move for move in map(self.allowed, moves) if move}.values())

    def _groups(self, law: Weights) -> Iterator[list[Weight]]:
        scalar = not self.signature.rank
        field = [[U], [U, U2], [U, U2, U3]] * scalar  # no lone u^2: the field's origin means nothing
        values, logs = ([[input] for input in self.parameters(flag)] for flag in (False, True))
        curved = [[input, Input("value^2", input.of)] for (input,) in values if input.kind == "value"]
        slopes = ["slope^2", "slope"] if scalar else ["slope^2", "shear^2", "dilation"]
        powers = [*logs, *values, *field, *([input] for input in self.slopes())]
        factors = [*values, *curved, *field, *([Input(kind)] for kind in slopes)]

        def each(term: Slot, role: Role, inputs: list[Input]) -> list[Weight]:
            return [Weight(term, role, (input,)) for input in inputs]

        for term in [MODULUS] if scalar else [MODULUS, BULK]:
            yield from (each(term, Role.POWER, inputs) for inputs in powers)
            yield from (each(term, Role.FACTOR, inputs) for inputs in factors)
            if any(w.term == term and w.role != Role.CONSTANT for w in law):  # else a factor says the same
                yield from (each(term, Role.ADDEND, inputs) for inputs in [*values, *field[:2]])
                yield [Weight(term, Role.SHIFT)]
        own = [term for name in directions_of(law) for term in grain_terms(self.signature.rank, name)]
        for term in self.terms() + own:
            constant = Weight(term, Role.CONSTANT)
            yield [constant]
            for inputs in [*values, *field]:
                yield each(term, Role.FACTOR, inputs)
                yield [constant, *each(term, Role.FACTOR, inputs)]
            if any(weight.term == term for weight in law):
                yield from (each(term, Role.POWER, inputs) for inputs in powers)
        yield [
            Weight(term, Role.CONSTANT)
            for term in self.terms()
            if traits(TERMS[term.basis]).diffusive and term.of
        ]

    def networks(self, law: Weights) -> list[Weights]:
        """A small tanh network for one coefficient: of one invariant, or of several."""
        plain = [U] * (not self.signature.rank) + self.parameters(logarithmic=True)
        steep = [Input("log slope")] + [Input("log shear"), Input("dilation")] * self.signature.rank
        choices = dict.fromkeys([*((input,) for input in plain + steep), tuple(plain), tuple(plain + steep)])
        terms = dict.fromkeys([MODULUS, *(w.term for w in law if w.term.basis in TERMS)])
        weights = [Weight(term, Role.NETWORK, inputs) for term in terms for inputs in choices if inputs]
        networks = ({weight: _silent_network(weight.inputs)} for weight in weights if weight not in law)
        return [network for network in networks if self.allowed(network)]


def _silent_network(inputs: tuple[Input, ...]) -> np.ndarray:
    """Units spread over the inputs' usual range, with no output yet."""
    if len(inputs) == 1:
        slopes, centres = np.ones((UNITS[0], 1)), np.linspace(-1.5, 1.5, UNITS[0])
    else:
        rng = np.random.default_rng(0)
        slopes, centres = (
            rng.normal(size=(UNITS[1], len(inputs))) / len(inputs) ** 0.5,
            np.linspace(-1, 1, UNITS[1]),
        )
    if U in inputs:  # u spans 0 to 1, the others about -2 to 2
        column = inputs.index(U)
        slopes[:, column] *= 4
        centres = centres + slopes[:, column] / 2
    return np.c_[slopes, -centres, np.zeros(len(centres))]
