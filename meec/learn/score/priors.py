"""What is believed of a hypothesis before the data speak: how likely each weight is, and how large.

A cost is twice the logarithm of the odds against, as a chi-square is. So a cost of 5 stands for one law in 12, and one
of 9 for one in 90. A higher cost keeps false terms out, and loses faint ones.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from meec import xp
from meec.laws.assembling import assembled, is_energy, is_memory
from meec.laws.directions import is_direction
from meec.laws.factors import FUNCTIONS
from meec.laws.term import Acts
from meec.laws.terms import TERMS
from meec.laws.terms.plasticity import ENDLESS
from meec.laws.terms.rubber import NEO_HOOKE
from meec.laws.traits import fault
from meec.laws.weights import BULK, EXPANSION, ISOTROPIC, KNEE, MODULUS, Role, Slot, Weight
from meec.learn.score.amounts import amounts_of, grouped, share_of
from meec.learn.score.hypothesis import (
    FILM,
    GAINS,
    MESH,
    Hypothesis,
    capacity,
    inertia,
    is_marked,
    modulus,
    resting,
)
from meec.learn.score.objective import Objective
from meec.learn.score.sample import Sample

COMMON = 2.5  # a conductivity that varies with its field; a further term of an energy
UNCOMMON = 5.0  # a higher degree, a rarer function, a grain, another solver's habits
RARE = 9.0  # a dependence on the gradient, a step, a steady reaction, something that the user left out
UNPHYSICAL = 150.0  # a stress that no solid has
NEAR = 14.0  # a hypothesis that trails by more has no weight to speak of, and is fitted no further
FAR = 40.0  # with so much left to gain, the first order is a poor guide
RUBBERY = 0.05  # a strain that no stiff solid reaches. Beyond it finite strain is the usual case.
# Of a course: the size of a level's waves, beside those of the level before. Less keeps it smoother.
FINER = 0.4
# A solid with a grain most likely shears otherwise along it too, so that term gives back what the first one costs.
GRAINED = {"fibre": COMMON + 1, "fibre shear": -COMMON}


class Prior(NamedTuple):
    """Each (P,). A number lies about its centre by its spread, and with heavy tails: at any larger scale too."""

    centre: np.ndarray  # NaN where it is wherever the number stands
    spread: np.ndarray
    positive: np.ndarray  # bool: it must be so
    geometric: np.ndarray  # bool: it is a modulus, and the field goes as its inverse


class Priors:
    def __init__(self, objective: Objective, capacities: dict[str, float]) -> None:
        self.objective, self.data, self.capacities = objective, objective.data, capacities
        self.samples: dict[bool, Sample] = {}  # at small strain, and at finite
        self.known: dict[tuple[Weight, int], np.ndarray] = {}

    def sample(self, finite: bool) -> Sample:
        return self.samples.get(finite) or self.samples[not finite]

    # How likely.

    def cost(self, hypothesis: Hypothesis) -> float:
        weights = hypothesis.weights
        return (
            sum(map(self.weight_cost, weights))
            + max(map(self.entry_cost, weights))
            + self.posing_cost(hypothesis)
        )

    def entry_cost(self, weight: Weight) -> float:
        """That of a lone steady field's having a reaction at all. A law pays it once. A bar is likely to lose heat."""
        loss = self.data.dimension == 1 and [(x.function, x.constants) for x in weight.pieces] == [
            ("power", (1,))
        ]
        steady = not self.data.stored and len(self.data.fields) == 1 and not loss
        return UNCOMMON * (steady and weight.term.basis == "reaction" and bool(weight.pieces))

    def posing_cost(self, hypothesis: Hypothesis) -> float:
        posing = hypothesis.posing
        if (curves := self.objective.curves) is not None and not self.data.runs:
            flows = any(
                is_memory(w) and TERMS[w.term.basis].acts in (Acts.FLOW, Acts.CREEP)
                for w in hypothesis.weights
            )
            odd = not (flows or posing.hencky) and bool(hypothesis.finite) != (curves.reach.strain > RUBBERY)
            # A foam is rare, and a soft volume would stand in for any flaw of a rubber's energy.
            freed = posing.lateral * (2 * RARE if hypothesis.finite else COMMON)
            lacking = len(curves.known.lacking(curves.law(hypothesis))) if curves.known.given else 0
            return RARE * odd + UNCOMMON * (flows and not posing.hencky) + freed + UNPHYSICAL * lacking
        solvers = (
            (not posing.raising) + posing.faceted + posing.centred / 2 + bool(posing.euler) + posing.follows
        )
        faced = bool(posing.cooled and (posing.cooled.only or posing.cooled.but))
        omitted = posing.ring + bool(posing.cooled) + faced / 2
        units, ranks = self.objective.units, self.data.fields
        strains = (each.amplitude / each.length for name, each in units.items() if ranks[name])
        rubbery = max(strains, default=0.0) > RUBBERY
        odd = rubbery > posing.hencky if not hypothesis.finite else not rubbery
        rarities = omitted + odd + posing.zoomed
        return (
            UNCOMMON * (solvers + (posing.plane == "plane-stress")) + RARE * rarities + COMMON * posing.ball
        )

    def weight_cost(self, weight: Weight) -> float:
        term = TERMS.get(weight.term.basis)
        if share := share_of(weight):
            return UNCOMMON * (share.level == 1)
        if is_marked(weight):
            return RARE - 1
        if weight.role is Role.PRODUCT:
            return self._product_cost(weight)
        if weight.role is Role.DIRECTION:
            return UNCOMMON if weight.term.basis == "direction" else 0.0
        if weight == GAINS:
            return COMMON
        if weight.role is Role.CONSTANT and is_direction(weight.term.of) and weight.term.basis in GRAINED:
            return GRAINED[weight.term.basis]
        cost = 0.0
        if term is not None and weight.term != BULK and (weight.role is not Role.POWER):
            cost = self._term_cost(weight) + (1.0 if is_direction(weight.term.of) else COMMON)
        if weight.role in (Role.STEP, Role.CURVE):
            return cost + RARE * len(weight.inputs) + COMMON * any(input.steep for input in weight.inputs)
        cost += {Role.SHIFT: COMMON, Role.ADDEND: COMMON, Role.POWER: COMMON}.get(weight.role, 0.0)
        for kind, _ in weight.inputs:  # data sheets give a power of a parameter, and a line in all else
            unusual = kind in ("u^2", "u^3", "value^2", "log u", "swelling")
            usual = 0.5 - COMMON if kind == "log" else UNCOMMON if unusual else COMMON
            cost += RARE - COMMON * (weight.role is Role.POWER) if weight.inputs[0].steep else usual
        return cost + COMMON * (weight.term == BULK and bool(weight.inputs))

    def _product_cost(self, weight: Weight) -> float:
        term, timed = TERMS[weight.term.basis], bool(self.data.stored)
        if weight in (capacity(weight.field), inertia(weight.field)):
            return 0.0
        if is_energy(weight) or is_memory(weight):
            reach = self.objective.reach
            cycled = weight.term.basis in ENDLESS and reach is not None and reach.cycles
            return COMMON * (weight.term.basis != NEO_HOOKE) + UNCOMMON * term.cost + RARE * cycled
        cost = self._term_cost(weight) + COMMON
        for piece in weight.pieces:
            plain = piece.function == "power"
            cost += 0.5 * piece.constants[0] if plain else UNCOMMON * FUNCTIONS[piece.function].cost
            cost += UNCOMMON * (piece.variable.kind == "slope") + 0.1 * bool(piece.variable.origin)
        led = any(piece.variable.kind == "parameter" for piece in weight.pieces)
        if term.of == "axis" and not led:  # nothing that was given says why this way and no other
            return cost + RARE - COMMON * (not weight.pieces)
        if weight.term.basis == "reaction" and not weight.pieces:  # a source left out, or a bath's level
            return UNCOMMON
        alone = term.of not in ("vector", "field", "axis") and len(self.data.fields) == 1
        if term.part == "content":
            cost += COMMON if timed else UNCOMMON
        elif alone and not (weight.pieces and (timed or weight.term.basis == "reaction")):
            cost += UNCOMMON
        return cost + COMMON * (term.part == "source" and self.data.fields[weight.field] and not timed)

    def _term_cost(self, weight: Weight) -> float:
        term = TERMS[weight.term.basis]
        driven = bool(weight.term.of or weight.pieces or any(input.of for input in weight.inputs))
        unlike = term.part == "flux" and weight.field not in self.data.stored and fault(term, driven)
        return UNCOMMON * term.cost + UNPHYSICAL * bool(unlike)

    # How large.

    def prior(self, hypothesis: Hypothesis) -> Prior:
        for weight, value in hypothesis.weights.items():
            if (key := (weight, len(value))) not in self.known:
                self.known[key] = np.array(self._prior(weight, len(value)), float).reshape(len(value), 4)
        rows = [np.zeros((0, 4)), *(self.known[w, len(x)] for w, x in hypothesis.weights.items())]
        centre, spread, positive, geometric = np.concatenate(rows).T
        for weight, (place, *_) in hypothesis.places.items():  # an amount counts beside its balance's size
            if weight.role is Role.PRODUCT and not (is_energy(weight) or is_memory(weight)):
                spread[place] *= self._grown(hypothesis, weight.field)
                if weight.term.basis == "reaction" and not weight.pieces:  # it may be much of the source
                    spread[place] = max(spread[place], abs(self.data.sources.get(weight.field, 0.0)) / 2)
            elif geometric[place]:
                spread[place] *= max(resting(hypothesis, weight.field)[1], 0.1)
        for name, amount in amounts_of(hypothesis.weights).items():
            if not amount.factor:  # it counts beside its own size, once it has one
                own = grouped(hypothesis.weights)[name]
                size = self._usual(amount.kind, own[0].field, hypothesis)
                size = max(float(np.sqrt(np.mean(amount.table**2))) * (amount.kind != "ambient"), size)
                spread[hypothesis.columns(own)] *= size
        return Prior(centre, spread, positive > 0, geometric > 0)

    def _usual(self, kind: str, field: str, hypothesis: Hypothesis) -> float:
        """An amount that adds to a balance, and moves its field by a small share of its range."""
        scales, data = self.objective.units[field], self.data
        if kind == "ambient":
            return scales.amplitude
        power = {"source": -2, "force": data.dimension - 2}.get(kind, -1)
        size = scales.load * np.exp(hypothesis.weights.get(modulus(field), [0.0])[0])
        return float(0.1 * size * data.length**power)

    def _grown(self, hypothesis: Hypothesis, field: str) -> float:
        if field in self.capacities:
            lead = (inertia if self.data.fields[field] else capacity)(field)
            return float(hypothesis.weights[lead][0]) / self.capacities[field]
        return float(np.exp(hypothesis.weights.get(modulus(field), [0.0])[0]))

    def _prior(self, weight: Weight, count: int) -> list[tuple[float, float, bool, bool]]:
        def plain(*pairs: tuple[float, float]) -> list[tuple[float, float, bool, bool]]:
            return [(centre, spread, False, False) for centre, spread in pairs]

        if share := share_of(weight):
            return plain(*[(0.0, FINER ** (share.level - 2)) if share.level else (np.nan, 2.0)] * count)
        if weight.role is Role.PRODUCT:
            return self._product(weight) + plain(*self._shapes(weight))
        if weight.role is Role.STEP:
            return plain((0.0, 1.0), (weight.seed[0], 0.3), (weight.seed[1], 1.5))
        if weight.role is Role.CURVE:
            return plain(*[(0.0, count**-0.5)] * count)
        if weight.role is Role.DIRECTION or weight.term.basis == "general":
            return plain(*[(np.nan, 1.0)] * count)
        if weight == FILM:
            return plain((0.0, 2.5), (0.0, 2.0))
        if weight == MESH:
            return plain((0.7, 0.7))
        if weight == GAINS:
            return plain(*[(0.0, 0.02)] * count)
        if weight.role is Role.CONSTANT and weight.term in (MODULUS, BULK, KNEE.term):
            return plain({MODULUS: (np.nan, 3.0), BULK: (1.0, 1.5)}.get(weight.term, (0.0, 3.0)))
        steep = any(input.steep for input in weight.inputs)
        small = weight.term == ISOTROPIC.term or any(
            input.kind.startswith("value") for input in weight.inputs
        )
        return plain((0.0, 0.2 if steep else 0.5 if small or weight.term == EXPANSION else 1.0))

    def _shapes(self, weight: Weight) -> list[tuple[float, float]]:
        if is_energy(weight) or is_memory(weight):
            constants = TERMS[weight.term.basis].constants
            return [
                (x, 1.5 if constant.positive else 3.0)
                for constant, x in zip(constants, weight.seed, strict=False)
            ]
        if weight.pieces and weight.pieces[-1].function in ("step", "peak"):
            middle, width = weight.seed
            return [(middle, 2 * width), (width, 0.7 * width)]
        return [(x, 0.7 * abs(x)) for x in weight.seed]

    def _product(self, weight: Weight) -> list[tuple[float, float, bool, bool]]:
        """Of its amount: as large as makes the term count like the plainest law's own."""
        term, field = TERMS[weight.term.basis], weight.field
        if weight in (capacity(field), inertia(field)):
            return [(np.nan, self.capacities[field], True, False)]
        if term.part == "dissipation":
            assert self.objective.reach is not None
            return [
                (
                    *self.objective.reach.prior(term, weight.seed),
                    not (term.signed or term.logarithmic),
                    False,
                )
            ]
        if term.part == "energy":
            if term.volumetric and term.bulk > 0:
                return [(np.nan, 1 / term.bulk, True, True)]
            plain = Weight(Slot(NEO_HOOKE), Role.PRODUCT, (), field)
            spread = 0.5 if term.of or term.shear else 0.5 * self._size(plain) / self._size(weight)
            return [(0.0, spread, not term.signed, False)]
        scales = self.objective.units[field]
        stored = self.capacities.get(field, 0.0) * scales.amplitude
        rate = stored / self.data.duration + scales.load / scales.length**2
        usual = {"content": stored / 4, "source": rate, "flux": rate * scales.length}[term.part]
        return [(0.0, usual / self._size(weight), False, False)]

    @xp.tracking(False)
    def _size(self, weight: Weight) -> float:
        """Of a term with an amount of one. A content counts by how it varies."""
        law = assembled({weight: np.r_[1.0, weight.seed]}, self.data.fields, self.objective.units)
        summand = law.balances[weight.field].summands[-1]
        site = self.sample(is_energy(weight)).site(law, weight.field)
        values = summand.value(site)
        values = xp.nan_to_num(values.reshape(len(values), -1) * site.product(summand.coefficient)[:, None])
        values = values - values.mean(axis=0) * (summand.term.part == "content")
        size = float(xp.sqrt((values**2).sum(axis=1).mean()))
        # An exponential overflows at a linear solver's vast strains.
        return size if 0 < size < np.inf else 1.0
