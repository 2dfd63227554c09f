"""Exports of digital image correlation: their marks for failed points, and their displacement as one vector."""

from __future__ import annotations

import re
from collections.abc import Collection, Sequence
from dataclasses import replace

import numpy as np

from meec.files.contents import Contents
from meec.files.names import key, split_unit
from meec.files.units import conversion

_DISPLACEMENTS = (  # its components, and a column that shows the program
    (r"disp\.horizontal displacement u|disp\.vertical displacement v|disp\.out of plane: w", None),  # MatchID
    (r"displacements?\.u|displacements?\.v|displacements?\.w", None),
    (r"u|v|w", "sigma"),  # VIC
    (r"u|v|w", "epsx"),  # ARAMIS
)
_MEASURED = re.compile(r"sigma|gamma|isvalid|epsx|epsilon x|coor\..*|displacements\.u|[xy] unde?f\w*")
_DAVIS = re.compile(r'#DaVis\b.*?([23])D-vector[^"]*((?:\s*"[^"]*")*)', re.IGNORECASE)


def is_measured(headers: Sequence[str]) -> bool:
    """Whether a row without coordinates is a failed point, and no mistake."""
    names = {key(split_unit(header)[0]) for header in headers}
    moved = any(re.search(r"^u$|disp", name) for name in names)
    return moved and (any(map(_MEASURED.fullmatch, names)) or {"id", "displacement x"} <= names)


def exports_either(headers: Sequence[str]) -> bool:
    """ARAMIS calls its coordinates x, y, z, at rest or deformed. The other programs give those at rest."""
    names = {key(split_unit(header)[0]) for header in headers}
    marked = {"id", "z", "displacement x"} <= names or bool({"epsx", "epsilon x"} & names)
    return marked and {"x", "y"} <= names and is_measured(headers)


def on_specimen(headers: Sequence[str], filled: Collection[str]) -> list[str]:
    """Where a calibration has `filled` columns on the specimen, those in the image's pixels give way to them."""
    names = {split_unit(header)[0] for header in filled}
    if {"x_c", "y_c"} <= names and any(re.match(r"u_c\b", header) for header in headers):  # VIC-2D
        return [re.sub(r"^([xyuv])\b", r"\1_pixel", header) for header in headers]
    if {"MODEL_COORDINATES_X", "MODEL_COORDINATES_Y"} <= names:  # DICe
        pixels = [re.sub(r"^(COORDINATE|DISPLACEMENT)_[XY]$", r"\g<0>_PIXEL", header) for header in headers]
        return [re.sub(r"^MODEL_(COORDINATE|DISPLACEMENT)S?_", r"\1_", header) for header in pixels]
    return list(headers)


def pixel_axes(headers: Sequence[str]) -> list[int]:
    """VIC-3D gives X, Y, Z on the specimen beside x, y in the image. These are the latter."""
    names = [split_unit(header)[0] for header in headers]
    return [names.index("x"), names.index("y")] if {*"XYZxy", "sigma"} <= set(names) else []


def with_davis_header(lines: list[str]) -> list[str]:
    """DaVis 8 names no columns: its first line gives each axis's quantity and unit, and then the vector's."""
    if not (match := _DAVIS.match(lines[0])):
        return lines
    words = re.findall(r'"([^"]*)"', match[2])
    count = len(next((line for line in lines[1:] if line.strip()), "").split())
    if len(words) < 6 or count not in (4, 5, 6):
        raise ValueError("it is an export of DaVis whose columns are not known. Export it as CSV.")
    names = [f"{axis} [{words[1]}]" for axis in "xyz"[: count // 2]]
    names += [f"{axis}-{words[-2] or 'displacement'} [{words[-1]}]" for axis in "xyz"[: count - count // 2]]
    return ["\t".join(names), *lines[1:]]


def looks_like_davis(first: str) -> bool:
    return bool(_DAVIS.match(first) or re.match(r'"?x \[\w+\]"?;"?y \[\w+\]"?;.*x-displacement \[', first))


def read_as_correlation(contents: Contents, davis: bool = False) -> Contents:
    """Any other table is returned as it is."""
    failed, mark = _failed(contents, davis)
    if failed.any():
        # DICe's GAMMA rates the match. VIC's gamma is an angle of the strain.
        ratings = ("sigma", "gamma", "match", "isvalid", "subset id")
        kept = [name for name in contents.fields if key(name) in ratings and name != "gamma"]
        fields = {n: v if n in kept else np.where(failed, np.nan, v.T).T for n, v in contents.fields.items()}
        note = f"{failed.sum():,} of {len(failed):,} points failed to correlate ({mark}), and have no values."
        contents = replace(contents, fields=fields, notes=(*contents.notes, note))
    return with_displacement(contents)


def _failed(contents: Contents, davis: bool) -> tuple[np.ndarray, str]:
    fields = {name: values for name, values in contents.fields.items() if values.ndim == 1}
    marks = {}
    if "sigma" in fields and {"u", "v"} <= set(map(key, fields)) and _only_negative(fields["sigma"]):
        marks["sigma is -1"] = fields["sigma"] == -1
    if "DISPLACEMENT_X" in fields:
        marks |= {
            f"{name} is -1": fields[name] == -1 for name in ("SIGMA", "GAMMA", "MATCH") if name in fields
        }
    marks |= {f"{name} is 0": values == 0 for name, values in fields.items() if key(name) == "isvalid"}
    if davis and not marks:
        zero = np.all([values == 0 for name, values in fields.items() if re.match(r"[xyz]-", name)], axis=0)
        marks["DaVis writes zeros"] = zero & ~zero.all()
    marks = {mark: where for mark, where in marks.items() if where.any()}
    return np.any([np.zeros(len(contents.points), bool), *marks.values()], axis=0), ", ".join(marks)


def _only_negative(sigma: np.ndarray) -> bool:
    """A confidence is never negative but for the mark. A stress may be."""
    return bool((sigma[sigma < 0] == -1).all())


def with_displacement(contents: Contents) -> Contents:
    if any(key(name) == "displacement" for name in contents.fields):
        return contents
    for patterns, sign in _DISPLACEMENTS:
        if sign is not None and (sign not in contents.fields or contents.fields[sign].ndim > 1):
            continue
        spelled = sorted(contents.fields)  # VIC-3D's U, V, W come before its pixels u, v
        found = [
            next((name for name in spelled if re.fullmatch(own, key(name))), "")
            for own in patterns.split("|")
        ]
        names = of_one_kind(contents, found[: contents.points.shape[1]])
        if (
            len(names) > 1
            and all(names[:2])
            and all(contents.fields[name].ndim == 1 for name in names if name)
        ):
            return _joined(contents, [name for name in names if name])
    return contents


def of_one_kind(contents: Contents, names: list[str]) -> list[str]:
    """With "" for each whose unit is of another kind than the first stated: `w` may as well be an energy."""
    unit = next((contents.units[name] for name in names if name in contents.units), "")
    return [name if conversion(contents.units.get(name, unit), unit) else "" for name in names]


def _joined(contents: Contents, names: list[str]) -> Contents:
    joined = ",".join(names)
    unit, obstacles = contents.unit(joined), contents.obstacles
    if unit and contents.length_unit and conversion(unit, contents.length_unit) is None:
        mixed = (
            f"its points are in {contents.length_unit} and its displacements in {unit}. Export both in one."
        )
        obstacles += ((mixed, None),)
    return replace(
        contents,
        fields=contents.fields | {"displacement": contents.array(joined)},
        units=contents.units | ({"displacement": unit} if unit else {}),
        components=contents.components | {"displacement": tuple(names)},
        obstacles=obstacles,
    )
