"""The sections of a gmsh file, and the numbers in them, as text or binary."""

from __future__ import annotations

import re
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from meec.files.notes import cut_short
from meec.files.readers.rows import numbers

_START = re.compile(rb"\s*\$(\w+)[ \t\r]*\n")


@dataclass(frozen=True)
class Form:
    version: float
    binary: bool
    size: int  # of a size_t
    order: str  # of the bytes


def find_form(head: bytes) -> Form:
    match = re.search(rb"\$MeshFormat\s+(\d(?:\.\d+)?)\s+([01])\s+([48])[ \t\r]*\n", head)
    if match is None:
        if head.lstrip().startswith(b"$NOD"):
            raise ValueError("it is in version 1 of gmsh's format. Save it again with gmsh.")
        raise ValueError("it has no whole $MeshFormat, as gmsh writes it. Check that its extension is right.")
    if int(float(match[1])) not in (2, 4):
        raise ValueError(f"it is in version {match[1].decode()} of gmsh's format. Save it in 4.1 or 2.2.")
    big = head[match.end() : match.end() + 4] == b"\0\0\0\1"
    return Form(float(match[1]), match[2] == b"1", int(match[3]), ">" if big else "<")


def sections(data: bytes) -> Iterator[tuple[str, memoryview]]:
    at = 0
    while (at := data.find(b"$", at)) >= 0:
        start = _START.match(data, at)
        if start is None and b"\n" in data[at : at + 200]:  # a dollar in text between sections
            at += 1
            continue
        end = data.find(b"$End" + start[1], at) if start else -1
        if (start is None or end < 0) and re.search(rb"\$End(?:Nodes|Elements|\w+Data)\s+\Z", data[-100:]):
            raise ValueError(
                f"its section {data[at : at + 40].split()[0].decode('latin-1')} is damaged. Export it again."
            )
        if start is None or end < 0:
            raise cut_short(f"its section ${start[1].decode() if start else ''} does not end")
        yield start[1].decode(), memoryview(data)[start.end() : end]
        at = end + len(b"$End" + start[1])


class Cursor:
    """Takes the lines at the head of a section, and then its numbers."""

    def __init__(self, name: str, body: memoryview, form: Form) -> None:
        self.name, self.body, self.form, self.at = f"${name}", body, form, 0
        self.values: np.ndarray | None = None  # of text, once the lines are taken

    def line(self) -> str:
        text = bytes(self.body[self.at : self.at + 1024]).partition(b"\n")[0]
        self.at += len(text) + 1
        return text.decode(errors="replace").strip() or (self.line() if self.at < len(self.body) else "")

    def count(self) -> int:
        if not (text := self.line()).isdigit():
            raise ValueError(f"{self.name} has {text[:40]!r} where a count belongs. Export it again.")
        return int(text)

    def table(self, count: int, *columns: tuple[str, int]) -> list[np.ndarray]:
        """`count` rows, each with so many numbers of each kind: "int", "size" or "real"."""
        if self.form.binary:
            row = self._row(columns)
            rows = np.frombuffer(self.body[self._advance(count * row.itemsize, len(self.body))], row)
            parts = [rows[name] for name in row.names or ()]
        else:
            ends = np.cumsum([width for _, width in columns])
            values = self._text()
            rows = values[self._advance(count * int(ends[-1]), len(values))].reshape(count, ends[-1])
            parts = np.split(rows, ends[:-1], axis=1)
        return [
            part.astype(float if kind == "real" else np.int64)
            for part, (kind, _) in zip(parts, columns, strict=True)
        ]

    def room(self, *columns: tuple[str, int]) -> int:
        """How many such rows are left."""
        if self.form.binary:
            return (len(self.body) - self.at) // self._row(columns).itemsize
        return (len(self._text()) - self.at) // sum(width for _, width in columns)

    def take(self, kind: str, count: int) -> list[int]:
        return self.table(count, (kind, 1))[0].ravel().tolist()

    def peek(self, count: int) -> list[int]:
        """The next integers, which stay to be taken."""
        self._text()
        at, values = self.at, self.take("int", count)
        self.at = at
        return values

    def rest(self) -> np.ndarray:
        """All the integers that are left."""
        return self.table(self.room(("int", 1)), ("int", 1))[0].ravel()

    def finish(self) -> None:
        if bytes(self.body[self.at :]).strip() if self.form.binary else len(self._text()) > self.at:
            raise ValueError(f"{self.name} holds more than it declares. Export it again.")

    def _row(self, columns: tuple[tuple[str, int], ...]) -> np.dtype:
        codes = {"int": "i4", "size": f"u{self.form.size}", "real": "f8"}
        return np.dtype([("", self.form.order + codes[kind], (width,)) for kind, width in columns])

    def _text(self) -> np.ndarray:
        if self.values is None and not self.form.binary:
            self.values, self.at = numbers(bytes(self.body[self.at :]), self.name), 0
        return np.zeros(0) if self.values is None else self.values

    def _advance(self, length: int, end: int) -> slice:
        if length < 0 or self.at + length > end:
            raise ValueError(f"{self.name} holds less than it declares. Export it again.")
        self.at += length
        return slice(self.at - length, self.at)
