"""The value of an option, as typed: numbers with their unit, names of fields, and the words `free` and `own`."""

from __future__ import annotations

import re
from dataclasses import dataclass

import numpy as np

from meec.files.units import conversion, is_known
from meec.limits import UNKNOWN

FREE, OWN = "free", "own"
NOTHING = "none"  # as the value of --fixed

_FITTED = re.compile(r"(?:h|ambient|emissivity|flux|source|pressure|force|contact)@\S")
_QUANTITY = re.compile(r"([-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)\s*(.*)")


@dataclass(frozen=True)
class Component:
    text: str
    number: float | None = None
    unit: str | None = None

    @staticmethod
    def of(text: str) -> Component:
        match = _QUANTITY.fullmatch(text)
        if match and np.isfinite(float(match[1])) and (not match[2] or is_known(match[2])):
            return Component(text, float(match[1]), match[2] or None)
        return Component(text)

    @property
    def free(self) -> bool:
        return self.text.lower() == FREE

    @property
    def own(self) -> bool:
        return self.text.lower() == OWN

    @property
    def unknown(self) -> bool:
        """Whether a fit is to find it, or has found it under this name."""
        return self.text.lower() == UNKNOWN or bool(_FITTED.match(self.text))

    @property
    def named(self) -> bool:
        return self.number is None and not (self.free or self.own or self.unknown)


@dataclass(frozen=True)
class Amount:
    """`0.5,free`, `0,-2 kN` or `u,v`. A number with no unit has that of the others."""

    components: tuple[Component, ...]

    @staticmethod
    def of(text: str) -> Amount:
        inner = text.strip()
        inner = inner[1:-1] if inner[:1] + inner[-1:] in ("()", "[]") else inner
        words = [word.strip() for word in inner.split(",")]
        if not all(words):
            raise ValueError(
                f"'{text}' leaves a component out. Give each a number; write 'free' for one that is not fixed, "
                "or not measured."
            )
        return Amount(tuple(map(Component.of, words)))

    @property
    def names(self) -> list[str]:
        return [each.text for each in self.components if each.named]

    @property
    def constant(self) -> bool:
        return all(each.number is not None for each in self.components)

    @property
    def any_free(self) -> bool:
        return any(each.free for each in self.components)

    @property
    def any_unknown(self) -> bool:
        return any(each.unknown for each in self.components)

    @property
    def any_own(self) -> bool:
        return any(each.own for each in self.components)

    @property
    def unit(self) -> str | None:
        return next((each.unit for each in self.components if each.unit), None)

    @property
    def numbers(self) -> np.ndarray:
        """(k,) in `unit`, with NaN for a component that is no number."""
        numbers = np.array([each.number for each in self.components], float)
        for index, each in enumerate(self.components):
            if each.unit and self.unit:
                if (scale := conversion(each.unit, self.unit)) is None:
                    raise ValueError(f"'{each.text}' is not of the same kind as a component in {self.unit}.")
                numbers[index] = numbers[index] * scale[0] + scale[1]
        return numbers

    @property
    def bare(self) -> bool:
        """Whether it holds a number whose meaning depends on a unit that it does not state."""
        return self.unit is None and any(each.number for each in self.components)

    def along(self, axes: tuple[int, ...], label: str) -> Amount:
        """Three components, as those of a flat part."""
        if len(self.components) != 3:
            return self
        if any(each.number for axis, each in enumerate(self.components) if axis not in axes):
            raise ValueError(
                f"{label} has a component out of the part's plane. Write 0 there, or leave it out."
            )
        return Amount(tuple(self.components[axis] for axis in axes))


def split_option(text: str) -> tuple[str, str | None]:
    """`inlet=400` gives ("inlet", "400"). COMSOL's `T @ t=1` is one name."""
    equals = next((m for m in re.finditer(r" @ \S+|(=)", text) if m[1]), None)
    if equals is None:
        return text.strip(), None
    left, right = text[: equals.start()], text[equals.end() :]
    if not left.strip() or not right.strip():
        raise ValueError(f"'{text}' needs a name before '=' and a value after it, as in inlet=400.")
    return left.strip(), right.strip()


def ramp_of(text: str) -> list[tuple[float, Amount]] | None:
    """The corners of `0:20;60:300`, or None if the text is no ramp."""
    if ":" not in text or ";" not in text:
        return None
    pieces = [piece.partition(":") for piece in text.split(";")]
    times = [Component.of(time.strip()) for time, _, _ in pieces]
    corners = [
        (time.number, Amount.of(value))
        for time, (_, _, value) in zip(times, pieces, strict=True)
        if time.number is not None and not time.unit and value
    ]
    kinds = {tuple((each.free, each.own) for each in value.components) for _, value in corners}
    rising = (np.diff([time for time, _ in corners]) > 0).all()
    if len(corners) < len(pieces) or len(kinds) > 1 or not rising or any(value.names for _, value in corners):
        raise ValueError(f"'{text}' must be TIME:VALUE;TIME:VALUE with rising times, as in 0:20;60:300.")
    if len({tuple(each.unknown for each in value.components) for _, value in corners}) > 1:
        raise ValueError(
            f"'{text}': an amount that is fitted is constant. Write {UNKNOWN} at every time, or at none."
        )
    return corners


def values_of(flag: str, option: str) -> list[Amount]:
    """What an option gives after its place: one amount, or one for each corner of a ramp."""
    where, text = split_option(option)
    if flag == "periodic" or (flag == "contact" and ramp_of(text or "") is None):
        word = Component.of(text or "")
        return [Amount((word,))] * (word.number is not None or word.unknown)
    text = text or (OWN if flag == "fixed" else where)
    return [value for _, value in ramp_of(text) or [(0.0, Amount.of(text))]]


def takes_own(option: str) -> bool:
    """Whether an option of --fixed takes any component from the field."""
    return values_of("fixed", option)[0].any_own


def holds_as_measured(option: str) -> bool:
    """Whether it does that, and leaves no component free."""
    return takes_own(option) and not values_of("fixed", option)[0].any_free


def with_unit(option: str, unit: str) -> str:
    """An option of --fixed whose numbers say that they are in `unit`, unless they have another."""
    where, text = split_option(option)
    if text is None or not any(value.bare for value in values_of("fixed", option)):
        return option

    def marked(value: Amount) -> str:
        bare = (each.number is not None and not value.unit for each in value.components)
        return ",".join(
            each.text + f" {unit}" * own for each, own in zip(value.components, bare, strict=True)
        )

    corners = ramp_of(text)
    text = (
        ";".join(f"{time!r}:{marked(value)}" for time, value in corners)
        if corners
        else marked(Amount.of(text))
    )
    return f"{where}={text}"


def constant(text: str) -> np.ndarray | None:
    """`400` or `0.1,0` as finite numbers, or None if the text is something else."""
    try:
        values = np.array([float(piece) for piece in text.strip("()[] ").split(",")])
    except ValueError:
        return None
    return values if np.isfinite(values).all() else None
