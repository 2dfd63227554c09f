"""A hypothesis: a law, and a way in which the data may have come about under it."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from meec.laws.assembling import is_energy, is_memory, places_of
from meec.laws.factors import Variable
from meec.laws.terms import TERMS
from meec.laws.weights import MODULUS, Input, Piece, Role, Slot, Weight, Weights
from meec.learn.score.amounts import grown, share_of

# Weights that are no part of a law.
MESH = Weight(Slot("omitted", "mesh"), Role.CONSTANT)  # the multiple of the estimated discretisation error
FILM = Weight(Slot("omitted", "film"), Role.CONSTANT)  # of unstated convection: its logarithm, and its bath
GAINS = Weight(Slot("omitted", "gains"), Role.CONSTANT)  # the share by which each of a few sensors reads high
MAP = Weight(Slot("omitted", "map"), Role.CONSTANT)  # at each of its places, the logarithm of the law's size
MARK = "@"  # begins the name of a parameter that the user did not give: a coordinate, or a region
FACTOR = MARK + "factor"  # is that of the map
INSIDE = MARK + "in "  # begins that of a region's, which is two inside it and one outside


class Cooled(NamedTuple):
    """Convection on the face `only`, or else on all the free boundary `but` one face."""

    field: str
    only: str = ""
    but: str = ""


class Posing(NamedTuple):
    """The default is the problem as it was stated, and solved as well as we can."""

    raising: bool = True  # else another solver took the very same cells, and so shares our error
    faceted: bool = False  # it took a rim for the polygon that its nodes make, and not for a curve
    centred: bool = False  # the data are smooth enough to need no diffusion along their stream
    euler: int = 0  # their solver took so many implicit Euler steps between two snapshots
    follows: bool = False  # its pressures turned with the surface
    plane: str | None = None  # what a 2D part of unstated geometry is at finite strain
    zoomed: bool = False  # the specimen moved along a camera's axis
    ring: bool = False  # the part is round, though it was not said to be so
    ball: bool = False  # a 1D part is spherical
    marked: bool = False  # the law may read where it is
    cooled: Cooled | None = None
    hencky: bool = False  # Hooke's law reads the logarithmic strain
    lateral: bool = False  # test curves show Poisson's ratio, which is else assumed

    @property
    def omits(self) -> bool:
        """Whether it takes something to have been left out of the problem."""
        return self.ring or self.marked or self.cooled is not None


AS_STATED = Posing()


@dataclass(frozen=True, eq=False)
class Hypothesis:
    weights: Weights  # each (k,)
    held: frozenset[Weight] = frozenset()
    posing: Posing = AS_STATED

    def __post_init__(self) -> None:
        object.__setattr__(self, "held", frozenset(self.held))

    @cached_property
    def places(self) -> dict[Weight, tuple[int, ...]]:
        return places_of(self.weights)

    @cached_property
    def numbers(self) -> np.ndarray:
        return np.concatenate([np.zeros(0), *self.weights.values()])

    @cached_property
    def free(self) -> list[int]:
        return self.columns(weight for weight in self.weights if weight not in self.held)

    @cached_property
    def key(self) -> tuple:
        """The same for two that differ only in their numbers, or in where those started."""
        fixed = self.held.difference(self.tied)
        terms = (
            (
                weight._replace(seed=()),
                value.size,
                weight in self.held,
                tuple(value.round(9) + 0.0) * (weight in fixed),
            )
            for weight, value in self.weights.items()
        )
        return tuple(sorted(terms, key=str)), self.posing

    @property
    def tied(self) -> list[Weight]:
        """The held weights that a known constant may make follow the others."""
        return [w for w in self.weights if w in self.held and (is_marked(w) or w == modulus(w.field))]

    @property
    def finite(self) -> list[str]:
        """The fields that have a stored energy."""
        return sorted({weight.field for weight in self.weights if is_energy(weight)})

    def columns(self, weights: Iterable[Weight]) -> list[int]:
        return [place for weight in weights for place in self.places[weight]]

    def at(self, numbers: np.ndarray) -> Hypothesis:
        return replace(
            self, weights={weight: numbers[list(places)] for weight, places in self.places.items()}
        )

    def joined(self, more: Weights) -> Hypothesis:
        """With those of the weights that it lacks."""
        return replace(self, weights=self.weights | {w: x for w, x in more.items() if w not in self.weights})

    def without(self, gone: Iterable[Weight]) -> Hypothesis:
        gone = set(gone)
        return Hypothesis(
            {w: x for w, x in self.weights.items() if w not in gone}, self.held - gone, self.posing
        )

    def posed(self, **changes: object) -> Hypothesis:
        return replace(self, posing=self.posing._replace(**changes))  # type: ignore[arg-type]


def zeros(*weights: Weight) -> Weights:
    return {weight: np.zeros(1) for weight in weights}


def mark_of(weight: Weight) -> str:
    """The parameter that it reads and the user did not give, if any."""
    read = (*(input.of for input in weight.inputs), *(piece.variable.of for piece in weight.pieces))
    return next((name for name in read if name.startswith(MARK)), "")


def is_marked(weight: Weight) -> bool:
    return bool(mark_of(weight))


def contrast(slot: Slot, field: str, region: str) -> Weight:
    """The power of two by which a modulus is larger in a region."""
    return Weight(slot, Role.POWER, (Input("log", INSIDE + region),), field)


def modulus(field: str) -> Weight:
    return Weight(MODULUS, Role.CONSTANT, (), field)


def capacity(field: str, region: str = "") -> Weight:
    """The content that every scalar field with a start has; or what a region adds to it."""
    pieces = [Piece("power", Variable("field", field), (1,))]
    pieces += [Piece("power", Variable("parameter", INSIDE + region, 1.0), (1,))] * bool(region)
    return Weight(Slot("content"), Role.PRODUCT, (), field, tuple(pieces))


def inertia(field: str) -> Weight:
    return Weight(Slot("inertia"), Role.PRODUCT, (), field)


def resting(hypothesis: Hypothesis, field: str) -> tuple[float, float]:
    """The shear and bulk moduli of a field's energy, in its units."""
    terms = [
        (TERMS[w.term.basis], x[0])
        for w, x in hypothesis.weights.items()
        if w.field == field and is_energy(w)
    ]
    return sum(term.shear * x for term, x in terms), sum(term.bulk * x for term, x in terms)


def scaled(hypothesis: Hypothesis, factors: Mapping[str, float]) -> Hypothesis:
    """With each of those fields' whole balance times a factor: its unknown amounts too, but not its memory."""
    weights = dict(hypothesis.weights)
    for weight, value in hypothesis.weights.items():
        if weight.field in factors and weight.role is Role.PRODUCT and not is_memory(weight):
            weights[weight] = np.r_[factors[weight.field] * value[0], value[1:]]
        elif weight.field in factors and weight == modulus(weight.field):
            weights[weight] = value + np.log(factors[weight.field])
        elif weight.field in factors and share_of(weight):
            weights[weight] = grown(weight, value, factors[weight.field])
    return replace(hypothesis, weights=weights) if factors else hypothesis
