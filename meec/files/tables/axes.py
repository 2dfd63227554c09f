"""Which columns are the coordinates."""

from __future__ import annotations

import re
from collections.abc import Sequence

from meec.files.names import key, split_unit
from meec.files.units import METRES

_WORD = r"(?:coord(?:inate)?s?|loc(?:ation)?|pos(?:ition)?|points?|node)"
_SPELLINGS = (  # best first: a table may hold both `x` and `Points:0`
    (re.compile(rf"(?P<axis>[xyz])(?:(?: in | ?/ ?|, | )(?P<unit>{'|'.join(METRES)}))?"), "xyz"),
    (re.compile(rf"(?P<axis>[xyz])[ .]?{_WORD}"), "xyz"),
    (re.compile(rf"{_WORD}[ .:]?(?P<axis>[xyz])"), "xyz"),
    (re.compile(r"(?:points|coordinates|coords)[ :\[]?(?P<axis>[012])\]?"), "012"),
    (re.compile(r"(?:coord[. ])?coor(?P<axis>[123])"), "123"),
)


def find_axes(headers: Sequence[str]) -> list[tuple[int, int, str | None]]:
    """(axis, column, unit) of every coordinate column; empty unless two axes are there."""
    named = [split_unit(header) for header in headers]
    for pattern, letters in _SPELLINGS:
        found = [
            (letters.index(match["axis"]), column, unit or match.groupdict().get("unit"))
            for column, (name, unit) in enumerate(named)
            if (match := pattern.fullmatch(key(name)))
        ]
        if len({axis for axis, _, _ in found}) >= 2:
            return sorted(found)
    return []
