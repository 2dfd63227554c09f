"""A law that is another in each region of a part. It is a `Law`, and reads where it is from its parameters."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from meec import xp
from meec.laws.balance import Balance
from meec.laws.law import Jets
from meec.laws.response import LocalLaw, Response, Stretched
from meec.laws.rotating import rotating
from meec.laws.term_law import TermLaw
from meec.xp import Array, to_numpy

SHARE = "@share "  # begins the name of the parameter that says how much of a site is a material's


@dataclass(frozen=True, eq=False)
class Regional:
    laws: Mapping[str, TermLaw]  # by region, all of the same fields

    remembers = False

    def local(self, field: str, others: Jets, params: Mapping[str, Array], dimension: int) -> LocalLaw:
        """Beside a rubber, a law of small strain turns with the part."""
        pieces = []
        for law, rows, shares in self._pieces(params):
            jets = {name: (value[rows], gradient[rows]) for name, (value, gradient) in others.items()}
            local = law.local(field, jets, {name: x[rows] for name, x in params.items()}, dimension)
            pieces.append(
                (rotating(local, 1.0) if self.finite(field) > law.finite(field) else local, rows, shares)
            )

        def respond(value: Array, gradient: Array) -> Response:
            sites = _Sites(len(value), [rows for _, rows, _ in pieces], [shares for *_, shares in pieces])
            each = [local(value[rows], gradient[rows]) for local, rows, _ in pieces]
            names = ("modulus", "rest", "reaction", "across", "thickening")
            parts: Any = {name: sites.gathered([getattr(x, name) for x in each]) for name in names}
            return Response(**parts, stretched=sites.stretched([x.stretched for x in each]))

        return respond

    def content(self, field: str, value: Array, params: Mapping[str, Array]) -> Array:
        total = xp.zeros_like(value)
        for law, rows, shares in self._pieces(params):
            own = law.content(field, value[rows], {name: x[rows] for name, x in params.items()})
            total = total + xp.scatter(shares[:, None] * own, rows, len(value))
        return total

    def _pieces(self, params: Mapping[str, Array]) -> list[tuple[TermLaw, Array, Array]]:
        every = ((law, xp.detach(params[SHARE + name])) for name, law in self.laws.items())
        return [(law, rows, x[rows]) for law, x in every if len(rows := np.flatnonzero(to_numpy(x) > 1e-9))]

    @property
    def fields(self) -> dict[str, int]:
        return next(iter(self.laws.values())).fields

    @property
    def balances(self) -> Mapping[str, Balance]:
        """The first region's."""
        return next(iter(self.laws.values())).balances

    def reads(self, field: str) -> set[str]:
        return set().union(*(law.reads(field) for law in self.laws.values()))

    def stores(self, field: str) -> bool:
        return all(law.stores(field) for law in self.laws.values())

    def finite(self, field: str) -> bool:
        return any(law.finite(field) for law in self.laws.values())

    def unstressing(self, field: str) -> dict[str, float]:
        return {name: x for law in self.laws.values() for name, x in law.unstressing(field).items()}

    def reacts(self, field: str) -> bool:
        return any(law.reacts(field) for law in self.laws.values())

    def solid(self, field: str) -> bool:
        return all(law.solid(field) for law in self.laws.values())

    def turns(self, field: str) -> bool:
        return all(law.turns(field) for law in self.laws.values())

    def linear(self, field: str) -> bool:
        return all(law.linear(field) for law in self.laws.values())

    def uniform(self, field: str) -> bool:
        return False

    @property
    def proportional(self) -> bool:
        return all(law.proportional for law in self.laws.values())

    @property
    def numbers(self) -> np.ndarray:
        """Region by region."""
        return np.concatenate([law.numbers for law in self.laws.values()])

    def moved(self, step: np.ndarray) -> Regional:
        steps = np.split(step, np.cumsum([len(law.numbers) for law in self.laws.values()]))
        return Regional(
            {name: law.moved(x) for (name, law), x in zip(self.laws.items(), steps, strict=False)}
        )

    def changed(self, change: Callable[[TermLaw], TermLaw]) -> Regional:
        return replace(self, laws={name: change(law) for name, law in self.laws.items()})

    def in_units(self, units: None) -> Regional:
        """It acts in the user's."""
        return self

    def renamed(self, names: Mapping[str, str]) -> Regional:
        return self.changed(lambda law: law.renamed(names))


@dataclass(frozen=True)
class _Sites:
    count: int
    rows: Sequence[Array]  # of each material
    shares: Sequence[Array]  # and how much of each is its own: less than one only at a point on an interface

    def gathered(self, pieces: Sequence[Array | None]) -> Array | None:
        each = [
            xp.scatter(shares.reshape(-1, *[1] * (piece.ndim - 1)) * piece, rows, self.count)
            for piece, rows, shares in zip(pieces, self.rows, self.shares, strict=True)
            if piece is not None
        ]
        return sum(each[1:], each[0]) if each else None

    def stretched(self, pieces: Sequence[Stretched | None]) -> Stretched | None:
        if len(own := [piece for piece in pieces if piece is not None]) < len(pieces):
            return None

        def pressure(dilation: Array) -> Any:
            each = zip(own, self.rows, strict=True)
            return self.gathered([x.pressure and x.pressure(dilation[rows]) for x, rows in each])

        parts: Any = {
            name: self.gathered([getattr(x, name) for x in own])
            for name in ("deformation", "volume", "bulk", "dilation")
        }
        return Stretched(**parts, pressure=pressure if any(x.pressure for x in own) else None)
