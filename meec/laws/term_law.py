"""The law: for each field a sum of the catalogue's terms, in the user's units, with one flat vector of numbers."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from meec import xp
from meec.laws.affine import linearised
from meec.laws.balance import Balance
from meec.laws.directions import Direction, unit_vector
from meec.laws.factors import Product
from meec.laws.law import Jets
from meec.laws.responding import respond, resting, total
from meec.laws.response import LocalLaw, Response
from meec.laws.scales import Scales
from meec.laws.section import unstated
from meec.laws.site import Site
from meec.laws.structure import Structure
from meec.xp import Array, like

LONE = "u"  # the name of a field that the user did not name


@dataclass(frozen=True, eq=False)
class TermLaw(Structure):
    """It is a `Law`. A model's covariance refers to its `numbers`."""

    balances: Mapping[str, Balance]
    numbers: np.ndarray  # (P,)
    directions: Mapping[str, Direction] = field(default_factory=dict)
    turn: np.ndarray | None = None  # (3, 3) the user's rotation of the directions
    plane: str | None = None  # the geometry in which an energy takes a 2D part that states none
    hencky: bool = False  # whether Hooke's law reads the logarithmic strain, and gives Kirchhoff's stress
    small: bool = False  # whether an energy stands for its tangent at rest
    units: Scales | None = None  # those in which a solver sees a lone steady field, if not the user's
    copies: Sequence[Array] | None = None  # what stands for each number: (1,), or (S,) a copy for each site

    # What a solver asks.

    def local(self, field: str, others: Jets, params: Mapping[str, Array], dimension: int) -> LocalLaw:
        balance = self.balances[field]

        def whole(value: Array, gradient: Array) -> Response:
            return respond(balance, self.site(field, {**others, field: (value, gradient)}, params, dimension))

        law: LocalLaw = whole
        if balance.parts["energy"] and self.small:
            law = linearised(law, stressed=balance.expansion is not None)
        if self.plane is not None:
            law = unstated(law, self.plane, None if self.small else 1.0)
        return law if self.units is None else self.units.acting(law)

    def content(self, field: str, value: Array, params: Mapping[str, Array]) -> Array:
        site = self.site(field, {field: (value, xp.zeros(value, 0, 0, 0))}, params, 0)
        return total(self.balances[field], site, "content")

    def finite(self, field: str) -> bool:
        return bool(self.balances[field].parts["energy"]) and not self.small

    def unstressing(self, field: str) -> dict[str, float]:
        expansion = self.balances[field].expansion or Product()
        return {
            x.of: self.expansion(field)["reference"] for x in expansion.variables() if x.argument == "params"
        }

    def uniform(self, field: str) -> bool:
        return self.copies is None and super().uniform(field)

    def site(self, field: str, jets: Jets, params: Mapping[str, Array], dimension: int) -> Site:
        numbers = self._numbers(jets[field][1])
        return Site(field, jets, params, dimension, numbers, self.vectors(numbers))

    def vectors(self, numbers: Sequence[Array] = ()) -> dict[str, Array]:
        """Its directions, each (1, 3) or (S, 3)."""
        return {
            name: unit_vector(each, numbers or self._numbers(self.numbers), self.turn)
            for name, each in self.directions.items()
        }

    def _numbers(self, kind: Array) -> Sequence[Array]:
        return xp.unbind(like(kind, self.numbers[:, None])) if self.copies is None else self.copies

    # Other laws.

    def moved(self, step: np.ndarray) -> TermLaw:
        return replace(self, numbers=self.numbers + step)

    def at_sites(self, sited: Array, places: Sequence[int]) -> tuple[TermLaw, list[Array]]:
        """With a copy of some numbers for each site of an (S, ...) array, as `State.sensitivity` needs them."""
        copies = list(self._numbers(sited))
        for place in places:
            copies[place] = xp.watch(xp.expand(copies[place], len(sited)))
        return replace(self, copies=copies), [copies[place] for place in places]

    def in_units(self, units: Scales | None) -> TermLaw:
        return self if units is None else replace(self, units=units)

    def renamed(self, names: Mapping[str, str]) -> TermLaw:
        if all(old == new for old, new in names.items()):
            return self
        return replace(
            self, balances={names[name]: each.renamed(names) for name, each in self.balances.items()}
        )

    def tangent(self) -> TermLaw:
        """As linear theory has it."""
        return replace(self, small=True)

    @property
    def unexpanded(self) -> TermLaw:
        return replace(
            self, balances={name: replace(each, expansion=None) for name, each in self.balances.items()}
        )

    @property
    def fluxes(self) -> TermLaw:
        """Without its sources, which may read what a flux does not."""
        return self.keeping("energy", "flux", "content")

    def keeping(self, *parts: str) -> TermLaw:
        kept = {
            k: tuple(x for x in each.summands if x.term.part in parts) for k, each in self.balances.items()
        }
        return replace(
            self, balances={k: replace(each, summands=kept[k]) for k, each in self.balances.items()}
        )

    # What its numbers say.

    def resting(self, field: str) -> tuple[float, float]:
        """An energy's shear and bulk moduli at rest, without its fibres and the gains that parameters give it."""
        balance = self.balances[field]
        sizes = (
            each._replace(coefficient=Product(each.coefficient.factors[:1])) for each in balance.summands
        )
        site = replace(self, copies=None).site(field, {field: (np.zeros((1, 3)), np.zeros((1, 3, 3)))}, {}, 3)
        shear, bulk, _ = resting(replace(balance, summands=tuple(sizes)), site)
        unit = (balance.modulus or Product()).unit
        return unit * shear.item(), unit * bulk.item()

    def moduli(self, field: str, jets: Jets, params: Mapping[str, Array]) -> dict[str, Array]:
        """Its "conductivity" or "shear modulus", (S,), where that is a sum which could fall below zero."""
        balance, words = self.balances[field], {"diffusion": "conductivity", "shear": "shear modulus"}
        if balance.modulus is not None or balance.names & {"tensor", "grain"}:
            return {}
        coefficients = balance.coefficients(self.site(field, jets, params, 0), "flux")
        return {words[summand.name]: x for summand, x in coefficients if summand.name in words}

    def expansion(self, field: str) -> dict[str, float]:
        """Its "alpha" and its "reference", if a solid expands."""
        if (product := self.balances[field].expansion) is None:
            return {}
        (variable,), ends = product.variables(), np.array([0.0, 1.0])
        jets = dict.fromkeys((field, variable.of), (ends[:, None], ends[:, None, None]))
        cold, warm = (
            replace(self, copies=None).site(field, jets, {variable.of: ends}, 0).product(product).tolist()
        )
        return {"alpha": warm - cold, "reference": cold / (cold - warm) if cold else 0.0}
