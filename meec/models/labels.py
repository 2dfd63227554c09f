"""The user's names and units, which `meec fit` keeps in a model's notes."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

NOTES_KEY = "files"

_LOADS = (  # of a scalar field, and of a vector field
    {"--force": "totals", "--flux": "flux", "--source": "source", "--convection": "film coefficients"},
    {"--force": "forces", "--flux": "stress and moduli", "--source": "source"},
)


def labels(notes: Mapping[str, Any]) -> tuple[str, dict[str, str]]:
    """The field's name, and the unit of each quantity that has one."""
    try:
        first = notes[NOTES_KEY]
        fields = [first, *first.get("others", ())]
        units = {own["setup"]["field"]: own["field_unit"] for own in fields}
        units |= {**first["param_units"], "lengths": first["length_unit"], "times": first.get("time_unit")}
        for own in fields:
            whose = f" of {own['setup']['field']}" * (len(fields) > 1)
            units |= {_LOADS[own["rank"]][kind] + whose: unit for kind, unit in own["load_units"].items()}
    except (LookupError, TypeError, AttributeError):  # the notes are the user's own
        return "u", {}
    return first["setup"]["field"], {
        name: unit for name, unit in units.items() if unit not in (None, "", "1", "-")
    }


def unit_lines(notes: Mapping[str, Any]) -> list[str]:
    """The line that names a law's units, if it has any."""
    units = labels(notes)[1]
    return ["with " + ", ".join(f"{name} in {unit}" for name, unit in units.items())] if units else []


def stated_geometry(notes: Mapping[str, Any]) -> str | None:
    try:
        return notes[NOTES_KEY]["setup"]["geometry"]
    except (LookupError, TypeError):  # the notes are the user's own
        return None
