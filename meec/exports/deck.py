"""Cards as both Abaqus and CalculiX read them: eight numbers to a line, each of at most 20 characters."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from typing import TypeVar

import numpy as np

from meec.models.trust import MARGIN

PER_LINE = 8
# As comments: a live *ORIENTATION would end the material, and Abaqus takes none outside a part of an assembly.
ORIENTATION = [
    "The material is anisotropic, and its axes 1, 2 and 3 are x, y and z of the part that it was fitted on. Abaqus "
    "needs an orientation for it, even where those are the global axes. CalculiX takes the same, or else uses the "
    "global axes. Put these lines with the elements, outside the material, and fill in your names:",
    "*ORIENTATION, NAME=MEEC_AXES",
    "1., 0., 0., 0., 1., 0.",
    "*SOLID SECTION, ELSET=<elements>, MATERIAL=<material>, ORIENTATION=MEEC_AXES",
    "If the material lies otherwise in your part, give the directions of its axes 1 and 2 as the six numbers.",
]
# Reasons for a refusal, each with its cure.
UNSCALED = (
    "its overall scale is unknown, since its data held no load",
    "Fit it again with a load or a measured --reaction.",
)
UNSTATED = (
    "it was fitted in 2D without a geometry, so its constants in 3D are not known",
    "Fit it again with --geometry plane-stress, plane-strain or axisymmetric.",
)

T = TypeVar("T")


@dataclass(frozen=True)
class Cards:
    lines: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    anisotropic: bool = False

    def __add__(self, other: Cards) -> Cards:
        return Cards(
            self.lines + other.lines,
            self.notes + other.notes,
            self.warnings + other.warnings,
            self.anisotropic or other.anisotropic,
        )

    @property
    def comments(self) -> list[str]:
        return self.notes + ORIENTATION * self.anisotropic


def number(x: float) -> str:
    if not np.isfinite(x):
        raise refusal("it is not finite over its trained ranges")
    return repr(float(f"{x:.12g}") + 0.0)


def card(keyword: str, rows: Iterable[Iterable[float]]) -> list[str]:
    """A row holds the constants, and then any temperature at which they hold."""
    lines = [keyword]
    for row in rows:
        words = [number(x) for x in row]
        lines += [", ".join(words[k : k + PER_LINE]) for k in range(0, len(words), PER_LINE)]
    return lines


def widest(make: Callable[[float], T]) -> T:
    """With a margin beyond the trained range, unless the law does not hold up there."""
    try:
        return make(MARGIN)
    except ValueError:
        return make(0.0)


def stand_in(name: str) -> str:
    return (
        f"The cards' temperature stands for the parameter {name!r}. Give its values as the temperature at the "
        "nodes, and add no expansion of your own."
    )


def refusal(reason: str, cure: str = "Export it to ufl or python instead.") -> ValueError:
    return ValueError(f"No Abaqus or CalculiX card holds this law: {reason}. {cure}")


def listed(names: Iterable[str]) -> str:
    return " and ".join(f"the parameter {name!r}" for name in names)
