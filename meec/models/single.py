"""The flux of one field, with a constant capacity or none, as a `Law`."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass

from meec.laws.law import Jets
from meec.laws.response import LocalLaw
from meec.xp import Array


@dataclass(frozen=True)
class Single:
    fields: Mapping[str, int]
    flux: Callable[[Mapping[str, Array], int], LocalLaw]  # of the parameters and the part's dimension
    capacity: float | Array | None = None
    is_linear: bool = False
    is_uniform: bool = False
    may_turn: bool = False

    proportional = True

    def local(self, field: str, others: Jets, params: Mapping[str, Array], dimension: int) -> LocalLaw:
        return self.flux(params, dimension)

    def reads(self, field: str) -> set[str]:
        return set()

    def stores(self, field: str) -> bool:
        return self.capacity is not None

    def content(self, field: str, value: Array, params: Mapping[str, Array]) -> Array:
        assert self.capacity is not None
        return self.capacity * value

    def finite(self, field: str) -> bool:
        return False

    def unstressing(self, field: str) -> Mapping[str, float]:
        return {}

    def linear(self, field: str) -> bool:
        return self.is_linear

    def uniform(self, field: str) -> bool:
        return self.is_uniform

    def turns(self, field: str) -> bool:
        return self.may_turn

    def reacts(self, field: str) -> bool:
        return False

    def solid(self, field: str) -> bool:
        """A function does not say. Its model tries it."""
        return False
