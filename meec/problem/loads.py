"""What acts on a region of a part. Each amount is a constant, or has a row for every point."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, fields, replace
from typing import Any, ClassVar, Self

import numpy as np

from meec import xp
from meec.arrays import numbers, per_point, require_finite
from meec.limits import UNKNOWN
from meec.problem.regions import Region
from meec.xp import Array, like, to_numpy

STEFAN = 5.670374419e-8  # W / (m^2 K^4)
ZEROS = {"K": 0.0, "degC": 273.15}  # of each scale, in kelvins
METRES = {
    "m": 1.0,
    "dm": 0.1,
    "cm": 0.01,
    "mm": 1e-3,
    "um": 1e-6,
    "nm": 1e-9,
    "km": 1e3,
    "in": 0.0254,
    "ft": 0.3048,
}
NOT_LOADS = "loads must be a list of such as meec.Flux, meec.Convection, meec.Pressure or meec.Force."


@dataclass(frozen=True, eq=False)
class Lookup:
    """A coefficient that is linear between its `values` at some values of the `field`, and stays beyond them."""

    field: Any  # (K,) rising
    values: Any  # (K,)

    def __post_init__(self) -> None:
        for name in ("field", "values"):
            if xp.watched(given := numbers(f"A Lookup's {name}", getattr(self, name))):
                raise ValueError(
                    f"No gradient passes through a Lookup's {name}. Detach it, or give one coefficient."
                )
            object.__setattr__(self, name, to_numpy(given))
        shaped = self.field.ndim == 1 < self.field.size and self.field.shape == self.values.shape
        if not (
            shaped and (np.diff(self.field) > 0).all() and ((self.values >= 0) & (self.values < np.inf)).all()
        ):
            raise ValueError(
                "A Lookup needs two or more rising values of the field, each with a coefficient, 0 or more."
            )

    def at(self, field: Array) -> Array:
        field = field.clip(float(self.field[0]), float(self.field[-1]))
        row = np.searchsorted(self.field[1:-1], to_numpy(field))
        slopes = np.diff(self.values) / np.diff(self.field)
        return like(field, self.values[row]) + like(field, slopes[row]) * (
            field - like(field, self.field[row])
        )


@dataclass(frozen=True, eq=False)
class Load:
    """An amount, or a component of one, may be "unknown", or the name of one that a fit has found, as in "h@right"."""

    where: Any  # a Region, or an (N,) mask
    # By amount, each component's word, or "" for a number. Zero stands in the place of a word.
    unknown: Mapping[str, Sequence[str]] = field(default_factory=dict, kw_only=True, repr=False)

    ranks: ClassVar[tuple[int, ...]] = (0, 1)  # of the fields that it applies to
    shaped: ClassVar[bool] = True  # whether its amounts are shaped like the field, or scalars
    kinds: ClassVar[tuple[tuple[str, str], ...]] = ()  # what each amount is called among a model's constants

    def __post_init__(self) -> None:
        for name, given in self.amounts.items():
            parts = given if isinstance(given, list | tuple) else [given]
            if any(map(_is_word, parts)):
                plain = [0.0 if _is_word(part) else part for part in parts]
                words = tuple(part if _is_word(part) else "" for part in parts)
                object.__setattr__(self, name, plain if parts is given else 0.0)
                object.__setattr__(self, "unknown", {**self.unknown, name: words})
            elif isinstance(given, Lookup):
                if not (isinstance(self, Film) and name == next(iter(self.amounts))):
                    raise ValueError(
                        f"A Lookup can be a film coefficient or an emissivity, and not the {name}."
                    )
                object.__setattr__(self, name, 1.0)
                object.__setattr__(self, "lookup", given)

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


def _is_word(given: Any) -> bool:
    return isinstance(given, str) and (given == UNKNOWN or "@" in given)


@dataclass(frozen=True, eq=False)
class Flux(Load):
    """sigma . n on a piece of the boundary: inflow per area, or traction."""

    value: Array

    kinds = (("value", "flux"),)


@dataclass(frozen=True, eq=False)
class Source(Load):
    """Heat or force per volume, in a body."""

    value: Array

    kinds = (("value", "source"),)


@dataclass(frozen=True, eq=False)
class Film(Load):
    """An outflow per area: its first amount, which may be a `Lookup`, times `outflow(u, ambient)`."""

    lookup: Lookup | None = field(default=None, kw_only=True, repr=False)

    ranks, shaped = (0,), False

    @property
    def linear(self) -> bool:
        return self.lookup is None

    def outflow(self, field: Array, ambient: Array) -> Array:
        return self._drive(field, ambient) * (1.0 if self.lookup is None else self.lookup.at(field))

    def _drive(self, field: Array, ambient: Array) -> Array:
        return field - ambient

    def _checked(self, where: Region, shape: tuple[int, ...]) -> dict[str, Array]:
        amounts = super()._checked(where, shape)
        name = next(iter(amounts))
        if (least := to_numpy(amounts[name])[where.mask].min()) < 0:
            raise ValueError(
                f"{where.name}: the {name} is {least:g}. Give zero or more, before the ambient value."
            )
        return amounts


@dataclass(frozen=True, eq=False)
class Convection(Film):
    """An outflow of `coefficient (u - ambient)` per area."""

    coefficient: Array
    ambient: Array

    kinds = (("coefficient", "h"), ("ambient", "ambient"))


@dataclass(frozen=True, eq=False)
class Radiation(Film):
    """An outflow of `emissivity sigma (T^4 - ambient^4)` to far surroundings, in watts per area."""

    emissivity: Array
    ambient: Array
    temperature_unit: str = field(kw_only=True)  # "K" or "degC"
    length_unit: str = field(kw_only=True)

    kinds = (("emissivity", "emissivity"), ("ambient", "ambient"))

    @property
    def linear(self) -> bool:
        return False

    def _drive(self, field: Array, ambient: Array) -> Array:
        """It goes on rising through absolute zero, which a trial step may cross."""
        hot, cold = (x + ZEROS[self.temperature_unit] for x in (field, ambient))
        return STEFAN * METRES[self.length_unit] ** 2 * (hot**3 * abs(hot) - cold**3 * abs(cold))

    def _checked(self, where: Region, shape: tuple[int, ...]) -> dict[str, Array]:
        for unit, known in ((self.temperature_unit, ZEROS), (self.length_unit, METRES)):
            if unit not in known:
                raise ValueError(f"{where.name}: the unit must be one of {', '.join(known)}, not {unit!r}.")
        amounts = super()._checked(where, shape)
        if (most := to_numpy(amounts["emissivity"])[where.mask].max()) > 1 and self.lookup is None:
            raise ValueError(
                f"{where.name}: the emissivity is {most:g}. Give at most 1, before the ambient value."
            )
        if (least := to_numpy(amounts["ambient"])[where.mask].min()) < -ZEROS[self.temperature_unit]:
            raise ValueError(f"{where.name}: {least:g} {self.temperature_unit} is below absolute zero.")
        return amounts


@dataclass(frozen=True, eq=False)
class Pressure(Load):
    """A traction along the normal. A positive one pushes into the part."""

    value: Array
    follows: bool = field(default=False, kw_only=True)  # turns and stretches with the surface; on cells only

    ranks, shaped = (1,), False
    kinds = (("value", "pressure"),)


@dataclass(frozen=True, eq=False)
class Force(Load):
    """A total force or heat flow, spread evenly over a volume, a face or a line, or shared among points."""

    total: Array

    kinds = (("total", "force"),)

    def _checked(self, where: Region, shape: tuple[int, ...]) -> dict[str, Array]:
        total = numbers(where.name, self.total)
        if tuple(total.shape) != shape[1:] or not np.isfinite(to_numpy(total)).all():
            wanted = f"{shape[1]} components" if shape[1:] else "one number"
            raise ValueError(f"{where.name}: a total is {wanted}, finite and the same for the whole region.")
        return {"total": total}
