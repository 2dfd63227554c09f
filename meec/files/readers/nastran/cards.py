"""Nastran's bulk data as cards: small, large and free fields, continuations and includes."""

from __future__ import annotations

import re
from collections.abc import Iterator
from pathlib import Path

from meec.files.limits import Includes, check_matches, chunks
from meec.files.names import on_disk
from meec.files.notes import cut_short
from meec.files.tables.decode import plain_bytes

_INCLUDE = r"""(?i)\n[ \t]*include[ \t]*(?:'([^']*)'|"([^"]*)"|(\S+))[^\n]*"""


def read_cards(path: Path, encoding: str | None) -> list[list[str]]:
    """Each card's name and fields."""
    _count_grids(path, Includes(path), 0, 0)
    lines = _text(path, Includes(path), encoding, 0).upper().split("\n")
    begins = [index for index, line in enumerate(lines) if line.lstrip().startswith("BEGIN")]
    if other := [
        lines[index].strip() for index in begins if lines[index].split("$")[0].split() != ["BEGIN", "BULK"]
    ]:
        raise ValueError(f"its '{other[0]}' opens another model, which cannot be read. Write one flat model.")
    cards: list[list[str]] = []
    marks: dict[str, list[str]] = {}  # a continuation may stand away from its card
    for line in lines[begins[0] + 1 if begins else 0 :]:
        if not (line := line.partition("$")[0].rstrip()):
            continue
        name, fields, mark = _fields(line)
        if name.startswith("ENDDATA"):
            return cards
        if name.startswith("=") or (
            name.startswith(("GRID", "C")) and re.search(r"=|,\s*\*\(?[\d.]+\)?,", line)
        ):
            raise ValueError(f"its line '{line[:40]}' is replicated with = or *. Write each card out.")
        if re.match(r"(?:GRID|C[A-Z]+\d*[A-Z]?)\*? +[-\d]", name):
            raise ValueError(
                f"its line '{line[:40]}' is not in fields of 8 or 16 columns. Put commas between them."
            )
        if name[:1] in ("", "+", "*"):
            card = marks.pop(name[1:], cards[-1] if cards else [""])
            card += [""] * (-(len(card) - 1) % len(fields[:8])) + fields
        else:
            cards.append(card := [name.rstrip("* "), *fields])
        if mark[1:]:
            marks[mark[1:]] = card
    if begins:
        raise cut_short("it has BEGIN BULK and no ENDDATA")
    raise ValueError(
        "it has no line ENDDATA. If it is whole, add that line, or open the deck that includes it."
    )


def _fields(line: str) -> tuple[str, list[str], str]:
    """The first field, those of data, and the mark of the continuation."""
    if "," in line[:72]:
        name, *cells = (cell.strip() for cell in line.split(","))
        count = 4 if "*" in name else 8
        if (
            len(cells) == count + 1
            and cells[-1][:1] in ("", "+", "*")
            and not re.fullmatch(r"\+\d*\.\S*", cells[-1])
        ):
            return name, cells[:count], cells[-1]
        return name, cells + [""] * (count - len(cells)), ""
    line = line.expandtabs(8)
    width = 16 if "*" in line[:8] else 8
    return (
        line[:8].strip(),
        [line[at : at + width].strip() for at in range(8, 72, width)],
        line[72:80].strip(),
    )


def _text(path: Path, top: Includes, encoding: str | None, depth: int) -> str:
    def included(match: re.Match[str]) -> str:
        return "\n" + _text(_included(match.groups(), path, top, depth), top, encoding, depth + 1)

    return re.sub(_INCLUDE, included, "\n" + plain_bytes(path.read_bytes(), encoding).decode())


def _included(groups: tuple[str, ...], path: Path, top: Includes, depth: int) -> Path:
    name = on_disk(re.sub(r"\s*\n\s*", "", next(filter(None, groups), "")))
    return top.find(name, path, depth)


def _count_grids(path: Path, top: Includes, count: float, depth: int) -> float:
    with path.open("rb") as file:
        count = check_matches(file, rb"\n[Gg][Rr][Ii][Dd][ \t,*]", before=count)
    for groups in _includes(path):
        count = _count_grids(_included(groups, path, top, depth), top, count, depth + 1)
    return count


def _includes(path: Path) -> Iterator[tuple[str, ...]]:
    with path.open("rb") as file:
        for chunk in (chunk for chunk in chunks(file) if b"include" in chunk.lower()):
            yield from (
                own for own in re.findall(_INCLUDE, chunk.decode("latin-1")) if "".join(own).isascii()
            )
