"""The user's names and units, which `meec fit` keeps in a model's notes."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

NOTES_KEY = "files"


def labels(notes: Mapping[str, Any]) -> tuple[str, dict[str, str]]:
    """The field's name, and the unit of each quantity that has one."""
    try:
        own = notes[NOTES_KEY]
        field = own["setup"]["field"]
        loads = {flag.lstrip("-"): unit for flag, unit in own["load_units"].items()}
        units = {field: own["field_unit"], **own["param_units"], "lengths": own["length_unit"], **loads}
    except (KeyError, TypeError, AttributeError):  # the notes are the user's own
        return "u", {}
    return field, {name: unit for name, unit in units.items() if unit}
