"""An Abaqus deck as keywords with their data, through all the files that it includes."""

from __future__ import annotations

import re
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from meec.files.limits import Includes, check_points, chunks
from meec.files.names import on_disk
from meec.files.readers.rows import numbers
from meec.files.tables.decode import plain_bytes

_KEYWORD = re.compile(rb"\n[ \t]*\*(?!\*)([^\n]*)")
_COMMENT = re.compile(rb"\n[ \t]*\*\*[^\n]*")
_CONTINUED = re.compile(rb"\n[ \t]*([A-Za-z][^\n]*)")
_BLANK = re.compile(rb"\n[ \t\r]*(?=\n|\Z)")
_FLAGS = rb"generate|internal|unsorted"


@dataclass(eq=False)
class Keyword:
    name: str  # in capitals, without spaces
    parameters: dict[str, str]  # their names likewise
    title: str = ""  # its name with its spaces
    body: bytes = b""  # each line is led by a line break

    @property
    def rows(self) -> list[list[str]]:
        lines = self.body.decode(errors="replace").split("\n")
        return [[cell.strip() for cell in line.rstrip(", \t").split(",")] for line in lines if line.strip()]

    def values(self, dtype: type = float) -> np.ndarray:
        """All its numbers. An empty cell within a line is zero."""
        body = (
            re.sub(rb",[ \t]*(?=,[ \t,]*[^\s,])", b",0", self.body)
            if re.search(rb",[ \t]*,", self.body)
            else self.body
        )
        return numbers(body.replace(b",", b" "), f"*{self.name}", dtype)

    def need(self, parameter: str) -> str:
        if not self.parameters.get(parameter):
            raise ValueError(f"a *{self.name} in it lacks {parameter}=.")
        return self.parameters[parameter]


def read_keywords(path: Path, encoding: str | None) -> tuple[list[Keyword], bool]:
    """With whether some file ends within a line of data."""
    _count_nodes(path, Includes(path), 0, False, 0)
    keywords, unended = [Keyword("", {})], False
    bodies: list[list[bytes]] = [[]]
    for part in _parts(path, Includes(path), encoding, 0):
        if isinstance(part, Keyword):
            keywords.append(part)
            bodies.append([])
        elif part is None:
            unended |= keywords[-1].name in ("NODE", "ELEMENT", "NSET", "ELSET", "SURFACE", "SOLIDSECTION")
        else:
            bodies[-1].append(part)
    for keyword, body in zip(keywords, bodies, strict=True):
        keyword.body = b"".join(body)
    return keywords, unended


def _parts(path: Path, top: Includes, encoding: str | None, depth: int) -> Iterator[Keyword | bytes | None]:
    text = _COMMENT.sub(b"", b"\n" + plain_bytes(path.read_bytes(), encoding))
    at = 0
    while match := _KEYWORD.search(text, at):
        yield text[at : match.start()]
        line, at = match[1].rstrip(), match.end()
        while line.endswith(b",") and (more := _CONTINUED.match(text, at)):
            if not re.match(rb"(?i)[\w ]+=|(?:%s)\s*(?:,|$)" % _FLAGS, more[1]):
                break
            line, at = line + more[1].rstrip(), more.end()
        keyword = _keyword(line)
        if keyword.name != "INCLUDE":
            yield keyword
        if keyword.name in ("INCLUDE", "NODE", "ELEMENT", "NSET", "ELSET", "SURFACE") and (
            keyword.name == "INCLUDE" or "INPUT" in keyword.parameters
        ):
            yield from _parts(_included(keyword, path, top, depth), top, encoding, depth + 1)
    yield text[at:]
    if not text.rstrip(b" \t").endswith(b"\n"):
        yield None


def _keyword(line: bytes) -> Keyword:
    name, *cells = re.findall(r'(?:"[^"]*"|[^,])+', line.decode(errors="replace")) or [""]
    pairs = (cell.partition("=") for cell in cells)
    return Keyword(
        _word(name), {_word(key): value.strip().strip('"') for key, _, value in pairs}, name.strip().upper()
    )


def _word(text: str) -> str:
    return "".join(text.split()).upper()


def _included(keyword: Keyword, path: Path, top: Includes, depth: int) -> Path:
    return top.find(on_disk(keyword.need("INPUT")), path, depth)


def count_lines(body: bytes) -> int:
    return (
        body.count(b"\n") - len(_BLANK.findall(body)) - len(_COMMENT.findall(body) if b"**" in body else ())
    )


def _count_nodes(path: Path, top: Includes, count: int, inside: bool, depth: int) -> tuple[int, bool]:
    """As a stream, so that a deck past the limit is never held."""
    with path.open("rb") as file:
        for chunk in chunks(file):
            for place, part in enumerate(_KEYWORD.split(chunk) if b"*" in chunk else [chunk]):
                if place % 2 == 0:
                    check_points(count := count + (count_lines(part) if inside else 0), exact=False)
                    continue
                keyword = _keyword(part)
                inside = inside if keyword.name == "INCLUDE" else keyword.name == "NODE"
                if "INPUT" in keyword.parameters and keyword.name in ("INCLUDE", "NODE") and part.isascii():
                    count, inside = _count_nodes(
                        _included(keyword, path, top, depth), top, count, inside, depth + 1
                    )
    return count, inside
