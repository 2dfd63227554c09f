"""What acts on a region of a part. Each amount is a constant, or has a row for every point."""

from __future__ import annotations

from dataclasses import dataclass, field, fields, replace
from typing import Any, ClassVar, Self

import numpy as np

from meec.arrays import Array, numbers, per_point, require_finite, to_numpy
from meec.problem.regions import Region


@dataclass(frozen=True, eq=False)
class Load:
    where: Any  # a Region, or an (N,) mask

    ranks: ClassVar[tuple[int, ...]] = (0, 1)  # of the fields that it applies to
    shaped: ClassVar[bool] = True  # whether its amounts are shaped like the field, or scalars

    @property
    def amounts(self) -> dict[str, Array]:
        return {each.name: getattr(self, each.name) for each in fields(self)[1:] if not each.kw_only}

    def checked(self, name: str, shape: tuple[int, ...]) -> Self:
        """`shape` is the field's."""
        where = Region.checked(name, self.where, shape[:1])
        if len(shape) - 1 not in self.ranks:
            kind, other = (
                ("a vector", "A traction is a flux") if shape[1:] else ("a scalar", "An inflow is a flux")
            )
            raise ValueError(f"{where.name} does not apply to {kind} field. {other}, and its total a force.")
        return replace(self, where=where, **self._checked(where, shape))

    def _checked(self, where: Region, shape: tuple[int, ...]) -> dict[str, Array]:
        amounts = {}
        for key, given in self.amounts.items():
            amounts[key] = per_point(f"{where.name}: {key}", given, shape[0], shape[1:] * self.shaped)
            require_finite(
                f"{where.name}: {key}", amounts[key], where.mask.reshape(-1, *[1] * (amounts[key].ndim - 1))
            )
        return amounts


@dataclass(frozen=True, eq=False)
class Flux(Load):
    """sigma . n on a piece of the boundary: inflow per area, or traction."""

    value: Array


@dataclass(frozen=True, eq=False)
class Convection(Load):
    """An outflow of `coefficient (u - ambient)` per area."""

    coefficient: Array
    ambient: Array

    ranks = (0,)

    def _checked(self, where: Region, shape: tuple[int, ...]) -> dict[str, Array]:
        amounts = super()._checked(where, shape)
        if (least := to_numpy(amounts["coefficient"])[where.mask].min()) < 0:
            raise ValueError(
                f"{where.name}: the coefficient is {least:g}. Give zero or more, before the ambient value."
            )
        return amounts


@dataclass(frozen=True, eq=False)
class Pressure(Load):
    """A traction along the normal. A positive one pushes into the part."""

    value: Array
    follows: bool = field(default=False, kw_only=True)  # turns and stretches with the surface; on cells only

    ranks, shaped = (1,), False


@dataclass(frozen=True, eq=False)
class Force(Load):
    """A total force or heat flow, spread evenly over a volume, a face or a line, or shared among points."""

    total: Array

    def _checked(self, where: Region, shape: tuple[int, ...]) -> dict[str, Array]:
        total = numbers(where.name, self.total)
        if tuple(total.shape) != shape[1:] or not np.isfinite(to_numpy(total)).all():
            wanted = f"{shape[1]} components" if shape[1:] else "one number"
            raise ValueError(f"{where.name}: a total is {wanted}, finite and the same for the whole region.")
        return {"total": total}
