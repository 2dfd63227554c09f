"""Which columns are the coordinates."""

from __future__ import annotations

import re
from collections.abc import Sequence

from meec.files.contents import Contents
from meec.files.names import key, split_unit
from meec.files.units import METRES

_WORD = r"(?:coord(?:inate)?s?|loc(?:ation)?|pos(?:ition)?|points?|node)"
_UNIT = rf"(?:(?: in | ?/ ?|, | )(?P<unit>{'|'.join(METRES)}))?"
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
    (re.compile(rf"(?P<axis>[rz])(?:[ .]?{_WORD})?{_UNIT}"), "rz"),
)
_ANGLE = re.compile(rf"(?:theta|phi|angle|azimuth|[\u03b8\u03c6])(?:[ .]?{_WORD}| deg| rad)?")


def find_axes(headers: Sequence[str]) -> list[tuple[int, int, str | None]]:
    """(axis, column, unit) of every coordinate column; empty unless two axes, or x and time, are there."""
    named = [split_unit(header) for header in headers]
    for pattern, letters in _SPELLINGS:
        found = [
            (letters.index(match["axis"]), column, unit or match.groupdict().get("unit"))
            for column, (name, unit) in enumerate(named)
            if (match := pattern.fullmatch(key(name)))
        ]
        if len({axis for axis, _, _ in found}) >= 2:
            return sorted(found)
    lone = [(0, column, unit) for column, (name, unit) in enumerate(named) if key(name) in ("x", "r")]
    return lone if any(map(is_time, headers)) else []


def is_radius(header: str) -> bool:
    """Whether the first coordinate is the distance from an axis."""
    return key(header).startswith("r")


def is_angle(header: str) -> bool:
    return bool(_ANGLE.fullmatch(key(split_unit(header)[0])))


def is_time(header: str) -> bool:
    """`T` is a temperature, unless its unit is one of time."""
    name, unit = split_unit(header)
    timed = key(unit or "") in ("s", "ms", "sec", "min", "h", "d")
    return (
        key(name) in ("time", "times", "t s", "time s")
        or (name == "t" and not unit)
        or (key(name) == "t" and timed)
    )


def time_column(table: Contents) -> str | None:
    headers = {
        name: f"{name} [{table.units[name]}]" if name in table.units else name for name in table.fields
    }
    return max((name for name, header in headers.items() if is_time(header)), key=len, default=None)
