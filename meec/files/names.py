"""Names as people and other programs spell them."""

from __future__ import annotations

import difflib
import os
import re
import sys
import unicodedata
from collections.abc import Iterable

_UNIT = re.compile(r"(.*\S)\s*\[([^\[\]]*)\](\s*@.*)?|(.*?\S)\s*\(((?:[^()]|\([^()]*\))*)\)(\s*@.*)?")


def split_unit(header: str) -> tuple[str, str | None]:
    """`X [mm]` gives ("X", "mm"), and COMSOL's `T (K) @ t=1` gives ("T @ t=1", "K")."""
    header = " ".join(header.split())
    match = _UNIT.fullmatch(header)
    if match is None:
        return header, None
    name, unit, tail = match.groups()[:3] if match[1] else match.groups()[3:]
    if unit.strip().isdigit() and not header.startswith(f"{name} "):  # v[0] is a component
        return header, None
    return name + (tail or ""), unit.strip() or None


def as_typed(argument: str) -> str:
    """An ASCII locale hands on the bytes of other letters undecoded."""
    return argument.encode(errors="surrogateescape").decode(errors="replace")


def on_disk(name: str) -> str:
    """A file's name as this system takes it, from a text that may come from Windows."""
    name = name.replace("\\", "/")
    return (
        os.fsdecode(name.encode(errors="surrogateescape")) if sys.getfilesystemencoding() == "ascii" else name
    )


def key(name: str) -> str:
    """What remains of a name when letter case and word separators are ignored."""
    return re.sub(r"[\s_-]+", " ", unicodedata.normalize("NFKC", name.replace("%20", " ")).casefold()).strip()


def find(wanted: str, names: Iterable[str]) -> str | None:
    """The one name that `wanted` means. An exact match wins, so `T` and `t` can both be used."""
    names = list(dict.fromkeys(names))
    for spelling in (wanted, split_unit(wanted)[0]):
        if spelling in names:
            return spelling
        alike = [name for name in names if key(name) == key(spelling)]
        if len(alike) > 1:
            raise ValueError(f"'{wanted}' could be {' or '.join(map(repr, alike))}. Spell it exactly.")
        if alike:
            return alike[0]
    return None


def listing(title: str, names: Iterable[str], wanted: str = "") -> str:
    """The right names, for the message about a wrong one."""
    names = list(names)
    near = difflib.get_close_matches(wanted, names, n=1, cutoff=0.7)
    shown = ", ".join(names[:60]) + (f" and {len(names) - 60} more" if len(names) > 60 else "")
    return f"{title}: {shown or 'none'}." + (f" Did you mean '{near[0]}'?" if near else "")
