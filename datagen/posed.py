"""A whole problem as named arrays, so that a shard can hold its cells, regions and loads."""

from __future__ import annotations

import dataclasses
import json
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

import meec

if TYPE_CHECKING:
    from meec import Problem

CLASSES = ("Problem", "Region", "PerCell", "Flux", "Source", "Convection", "Pressure", "Force")
LAYOUT = "layout"  # JSON, in which each array stands by its name


def to_arrays(problem: Problem) -> dict[str, np.ndarray]:
    arrays: dict[str, np.ndarray] = {}

    def entry(value: Any) -> Any:
        if isinstance(value, np.ndarray):
            arrays[name := str(len(arrays))] = value
            return {"array": name}
        if dataclasses.is_dataclass(value):
            given = {field.name: entry(getattr(value, field.name)) for field in dataclasses.fields(value)}
            return {"class": type(value).__name__, "given": given}
        if isinstance(value, Mapping):
            return {"given": {key: entry(each) for key, each in value.items()}}
        return [*map(entry, value)] if isinstance(value, list | tuple) else value

    layout = json.dumps(entry(problem))
    return arrays | {LAYOUT: np.array(layout)}


def from_arrays(arrays: Mapping[str, np.ndarray]) -> Problem:
    def value(entry: Any) -> Any:
        if not isinstance(entry, dict):
            return [*map(value, entry)] if isinstance(entry, list) else entry
        if "array" in entry:
            return arrays[entry["array"]]
        given = {key: value(each) for key, each in entry["given"].items()}
        if entry.get("class") not in (None, *CLASSES):
            raise ValueError(f"the shard holds a {entry['class']!r}, which this release does not know")
        return getattr(meec, entry["class"])(**given) if "class" in entry else given

    problem: Problem = value(json.loads(str(arrays[LAYOUT])))
    return problem
