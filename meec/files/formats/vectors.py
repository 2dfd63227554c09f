"""Join the columns `v_x, v_y` into the vector `v`, and `k_xx, k_xy, k_yy` into the tensor `k`."""

from __future__ import annotations

import re
from collections import defaultdict
from dataclasses import replace

import numpy as np

from meec.files.contents import Contents
from meec.files.units import conversion

_SPELLINGS = (  # a component's name, and the labels of the components in order
    (r"(?P<base>.+?)[ _.:-]?(?P<label>[xyz]{2})", None),
    (r"(?P<base>.+?)[ _.:-]?(?P<label>[xyz])", "xyz"),
    (r"(?P<base>.+?)[ _.:-]?(?P<label>[rz])", "rz"),
    (r"(?P<label>[xyz])[ _-](?P<base>.+)", "xyz"),  # Fluent
    (r"(?P<base>.+?)[ _](?P<label>[uvw])", "uvw"),  # CFD-Post
    (r"(?P<base>.+?)[:_\[](?P<label>\d)\]?", "012345678"),  # ParaView
    (r"(?P<base>.+?)(?:[.-](?P=base))?(?P<label>[123])", "123"),  # Abaqus
)


def join_components(contents: Contents) -> Contents:
    """The components stay available under their own names."""
    fields, units = dict(contents.fields), dict(contents.units)
    components = dict(contents.components)
    given = {name for joined in components.values() for name in joined}
    for pattern, labels in _SPELLINGS:
        if labels == "rz" and contents.geometry != "axisymmetric":
            continue
        groups: dict[str, dict[str, str]] = defaultdict(dict)
        titles: dict[str, str] = {}
        for name, values in contents.fields.items():
            if values.ndim == 1 and (match := re.fullmatch(pattern, name, re.IGNORECASE)):
                title = titles.setdefault(match["base"].casefold(), match["base"])
                groups[title][match["label"].lower()] = name
        for title, group in groups.items():
            names = _vector(group, labels) if labels else _tensor(group)
            used = {name for joined in components.values() for name in joined}
            if not names or title in fields or (used - given) & set(names):
                continue
            unit = next((contents.units[name] for name in names if name in contents.units), "")
            scales = [conversion(contents.units.get(name, unit), unit) for name in names]
            if None in scales:
                continue
            factors, offsets = np.array(scales).T
            fields[title] = np.column_stack([contents.fields[name] for name in names]) * factors + offsets
            if labels is None:
                fields[title] = fields[title].reshape(len(contents.points), -1, round(len(names) ** 0.5))
            components[title] = tuple(names)
            if unit:
                units[title] = unit
    return replace(contents, fields=fields, units=units, components=components)


def _vector(group: dict[str, str], labels: str) -> list[str]:
    wanted = labels[: len(group)]
    return [group[label] for label in wanted] if len(group) > 1 and set(wanted) == set(group) else []


def _tensor(group: dict[str, str]) -> list[str]:
    """Row by row. An entry that is absent is taken from across the diagonal."""
    for axes in ("xyz", "xy"):
        names = [group.get(row + column) or group.get(column + row, "") for row in axes for column in axes]
        if all(names):
            return names
    return []
