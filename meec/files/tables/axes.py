"""Which columns are the coordinates."""

from __future__ import annotations

import re
from collections.abc import Sequence

from meec.files.contents import Contents
from meec.files.names import key, split_unit
from meec.files.units import LENGTHS, conversion, symbol

_WORD = r"(?:coord(?:inate)?s?|loc(?:ation)?|pos(?:ition)?|points?|node)"
_UNIT = rf"(?:(?: in | ?/ ?|, | )(?P<unit>{'|'.join(LENGTHS)}))?"
_SPELLINGS = (  # best first: a table may hold both `x` and `Points:0`
    (re.compile(rf"(?P<axis>[xyz]){_UNIT}"), "xyz"),
    (re.compile(rf"(?P<axis>[xyz])[ .]?{_WORD}"), "xyz"),
    (re.compile(rf"{_WORD}[ .:]?(?P<axis>[xyz])"), "xyz"),
    (re.compile(r"(?:points|coordinates|coords)[ :\[]?(?P<axis>[012])\]?"), "012"),
    (re.compile(r"(?:coord[. ])?coor(?P<axis>[123])"), "123"),
    (re.compile(r"coor\.(?P<axis>[xyz])"), "xyz"),  # MatchID
    (re.compile(r"coor\.image (?P<axis>[xyz])"), "xyz"),
    (re.compile(r"(?P<axis>[xyz]) unde?f(?:ormed)?"), "xyz"),  # ARAMIS
    (re.compile(rf"(?:{_WORD} )?undef(?:ormed)? (?P<axis>[xyz])"), "xyz"),
    (re.compile(r"(?P<axis>[xy]) c"), "xyz"),  # VIC-2D
    (re.compile(rf"(?P<axis>[rz])(?:[ .]?{_WORD})?{_UNIT}"), "rz"),
)
_ANGLE = re.compile(rf"(?:theta|phi|angle|azimuth|[\u03b8\u03c6])(?:[ .]?{_WORD}| deg| rad)?")


_TIME = re.compile(
    r"(?P<name>t|times?|(?:elapsed|total|relative|test) time|elapsed|time ?stamp|date ?[/&]? ?time|clock)"
    r"(?:(?: in | ?/ ?|, | )(?P<unit>[^\W\d]+))?"
)


def find_axes(headers: Sequence[str], lone: bool = False) -> list[tuple[int, int, str | None]]:
    """(axis, column, unit) of every coordinate column. One axis is enough beside a time, or if `lone`."""
    named = [(key(name), unit) for name, unit in map(split_unit, headers)]
    single: dict[str, list[tuple[int, int, str | None]]] = {}
    for pattern, letters in _SPELLINGS:
        found = [
            (letters.index(match["axis"]), column, unit or match.groupdict().get("unit"))
            for column, (name, unit) in enumerate(named)
            if (match := pattern.fullmatch(name))
        ]
        if len({axis for axis, _, _ in found}) >= 2:
            return sorted(found)
        if found:
            single.setdefault(("rz" if letters == "rz" else "xyz")[found[0][0]], found)
    if len(single) > 1:
        single.pop("r", None)
    # Two axes that are spelled in different ways are no line.
    return single.popitem()[1] if len(single) == 1 and (lone or any(map(is_time, headers))) else []


def is_radius(header: str) -> bool:
    """Whether the first coordinate is the distance from an axis."""
    return key(header).startswith("r")


def is_angle(header: str) -> bool:
    return bool(_ANGLE.fullmatch(key(split_unit(header)[0])))


def is_time(header: str) -> bool:
    """`T` is a temperature, unless its unit is one of time."""
    name, unit = split_unit(header)
    if (match := _TIME.fullmatch(key(name))) is None:
        return False
    if match["unit"] or (match["name"] == "t" and unit):
        return time_unit(header) is not None or ":" in (unit or "")
    return match["name"] != "t" or name == "t"


def time_unit(header: str) -> str | None:
    """The unit of time in `t [h]`, `time/min` or `time_s`."""
    name, unit = split_unit(header)
    match = _TIME.fullmatch(key(name))
    if unit is None and match and match["unit"]:
        unit = match["unit"]
        subscript = key(name) == f"t {unit}"
        if subscript and (name[0] == "T" or unit not in ("s", "ms", "min", "h", "d")):
            return None  # T_min is a temperature, and t_y a traction
    if unit is None or symbol(unit) in ("K", "degC", "degF"):  # spares most tables the loading of Pint
        return None
    return unit if unit == "s" or conversion(unit, "s") else None


def time_column(table: Contents) -> str | None:
    headers = {
        name: f"{name} [{table.units[name]}]" if name in table.units else name for name in table.fields
    }
    return max((name for name, header in headers.items() if is_time(header)), key=len, default=None)
