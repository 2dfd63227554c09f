"""Two pieces of a part's boundary that pass heat or force to each other. Their nodes need not match."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np

from meec.arrays import Array, numbers, to_numpy
from meec.problem.loads import Load
from meec.problem.regions import Region

BONDED = "bonded"


@dataclass(frozen=True, eq=False)
class Join(Load):
    other: Any  # a Region, or an (N,) mask

    cure = "Give each side points of its own; part.problem(contact=...) does that for a file."

    @property
    def amounts(self) -> dict[str, Array]:
        return {}

    @property
    def rigid(self) -> bool:
        """Whether the field is the same on both sides."""
        return not self.amounts

    @property
    def identity(self) -> tuple:
        """The same for two that couple the same nodes in the same way."""
        return type(self), self.rigid, self.where.mask.tobytes(), self.other.mask.tobytes()

    def checked(self, name: str, shape: tuple[int, ...]) -> Self:
        own, other = super().checked(name, shape), Region.checked(f"{name}.other", self.other, shape[:1])
        if (shared := own.where.mask & other.mask).any():
            raise ValueError(
                f"The two sides of {own.where.name} share {shared.sum():,} point(s). {self.cure}"
            )
        return replace(own, other=other)


@dataclass(frozen=True, eq=False)
class Contact(Join):
    """Two faces or bodies are "bonded" where they touch, or pass `conductance` times their difference per area."""

    conductance: Any = BONDED
    bonded: bool = field(default=False, kw_only=True, repr=False)

    kinds = (("conductance", "contact"),)

    def __post_init__(self) -> None:
        if isinstance(self.conductance, str) and self.conductance == BONDED:
            object.__setattr__(self, "bonded", True)
        else:
            super().__post_init__()

    @property
    def amounts(self) -> dict[str, Array]:
        return {} if self.bonded else {"conductance": self.conductance}

    def _checked(self, where: Region, shape: tuple[int, ...]) -> dict[str, Array]:
        if self.bonded:
            return {}
        amount = numbers(f"{where.name}: conductance", self.conductance)
        if amount.ndim or not 0 <= to_numpy(amount) < np.inf:
            raise ValueError(
                f'{where.name}: the conductance must be one number, zero or more, or "{BONDED}".'
            )
        return {"conductance": amount}


@dataclass(frozen=True, eq=False)
class Periodic(Join):
    """Two sides are one. The second is the first, shifted."""

    cure = "Name two opposite sides."


def contacts_of(problems: Sequence[Any]) -> list[Contact]:
    return [join for join in joins_of(problems) if isinstance(join, Contact)]


def joins_of(problems: Sequence[Any]) -> list[Join]:
    """Of the steady problems of a part's fields."""
    return [load for problem in problems for load in problem.loads if isinstance(load, Join)]
