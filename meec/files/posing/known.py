"""The option --known beside fields, in the units of the law."""

from __future__ import annotations

import re
from collections.abc import Iterable, Sequence

from meec.files.notes import note
from meec.files.options.amounts import Amount
from meec.files.options.setup import Memory
from meec.files.posing.field import PosedField
from meec.files.posing.scales import usual_total
from meec.files.units import conversion, product


def named_constant(option: str) -> tuple[str, Amount]:
    name, _, text = option.rpartition("=")
    amount = Amount.of(text) if name.strip() and text.strip() else None
    if amount is None or not amount.constant or len(amount.components) > 1 or re.search(r"=.*,", name):
        raise ValueError(f"--known {option} must be NAME=NUMBER, as in nu=0.3, with one --known for each.")
    return name.strip(), amount


def known_regions(options: Sequence[str]) -> list[str]:
    return [region for option in options if (region := named_constant(option)[0].partition("@")[2])]


def known_constants(options: Sequence[str], fields: Iterable[PosedField]) -> dict[str, float]:
    """A bare number is in the law's units already."""
    found, memories = {}, {field.problem.rank: field.memory for field in fields}
    for option in options:
        title, amount = named_constant(option)
        scale: tuple[float, float] | None = (1.0, 0.0)
        if amount.unit:
            name = title.partition("@")[0]
            memory = memories.get(name not in ("k", "c"))
            unit = memory and _unit(name, memory)
            scale = conversion(amount.unit, unit) if unit else None
            if scale and scale[0] != 1:
                note(f"converting --known {option} to the law's {unit}. Bare loads must go with that unit.")
        if scale is None:
            raise ValueError(
                f"--known {option} cannot be turned into the law's units. State those, as with --length-unit, or give "
                "a bare number."
            )
        found[title] = float(amount.numbers[0] * scale[0])
    return found


def _unit(name: str, memory: Memory) -> str | None:
    """A law whose loads state no unit is in the usual one."""
    if (length := memory.length_unit) is None:
        return None
    total = memory.load_units.get("--force") or usual_total(length, memory.rank)
    degree = memory.field_unit or "K"
    if name == "c":
        return product((total, 1), (memory.time_unit or "s", 1), (length, -3), (degree, -1))
    return product((total, 1), *([(length, -2)] if memory.rank else [(length, -1), (degree, -1)]))
