"""Numbers in bulk: out of text, in rows of different lengths, and as the labels of nodes or cells."""

from __future__ import annotations

import re
from array import array
from collections.abc import Callable, Iterator

import numpy as np

_LAST = -1987654321  # closes each text, since NumPy before 2.3 stops at a bad word and only warns


def numbers(text: bytes, what: str, dtype: type = float) -> np.ndarray:
    """All the numbers between the white space of `text`."""
    if not text or text.isspace():
        return np.zeros(0, dtype)
    try:
        values: np.ndarray = np.fromstring(b"%b %d" % (text, _LAST), dtype, sep=" ")
        if values[-1:].tolist() == [_LAST]:
            return values[:-1]
    except (ValueError, DeprecationWarning):
        pass
    words = re.sub(rb"np\.\w+\(|\)", b"", text).split()  # meshio writes np.float64(1.0) under NumPy 2
    return np.array([real(word.decode("latin-1"), what) for word in words], dtype)


def real(word: str, what: str) -> float:
    """A number, perhaps as Fortran writes it: 1.0D-3 or 1.0-3."""
    try:
        return float(word)
    except ValueError:
        pass
    try:
        return float(re.sub(r"(?<=[\d.])(?:[dD]|(?=[+-]))", "e", word.strip()))
    except ValueError:
        raise ValueError(f"{word.strip()[:40]!r} in {what} is not a number.") from None


def row_starts(flat: np.ndarray, length: Callable[[memoryview, int], int], what: str) -> np.ndarray:
    """Where the rows of integers begin, given the length of the row that begins at a place."""
    view, starts, at = np.ascontiguousarray(flat, np.int64).data, array("q"), 0
    try:
        while at < len(view) and (step := length(view, at)) > 0:
            starts.append(at)
            at += step
    except IndexError:
        pass
    if at != len(view):
        raise ValueError(f"the last row of {what} is incomplete. The file is damaged: export it again.")
    return np.array(starts, np.int64)


def grouped(keys: np.ndarray) -> Iterator[tuple[int, np.ndarray]]:
    """Each distinct key with the places that hold it, in the order in which they first appear."""
    order = np.argsort(keys, kind="stable")
    groups = np.split(order, np.flatnonzero(np.diff(keys[order])) + 1) if len(keys) else []
    for places in sorted(groups, key=lambda places: places[0]):
        yield int(keys[places[0]]), places


class Numbering:
    """The labels that a file gives its nodes or its elements."""

    def __init__(self, labels: np.ndarray, what: str) -> None:
        self.what, self.order = what, np.argsort(labels, kind="stable")
        self.sorted = np.asarray(labels, np.int64)[self.order]

    def require_distinct(self) -> Numbering:
        if len(twice := self.sorted[1:][np.diff(self.sorted) == 0]):
            raise ValueError(f"two {self.what}s have the number {twice[0]}. Renumber them.")
        return self

    def find(self, labels: np.ndarray) -> np.ndarray:
        """The row of each label, or -1."""
        labels = np.asarray(labels, np.int64)
        if len(self.sorted) == 0:
            return np.full(labels.shape, -1)
        places = np.minimum(np.searchsorted(self.sorted, labels), len(self.sorted) - 1)
        return np.where(self.sorted[places] == labels, self.order[places], -1)

    def rows(self, labels: np.ndarray, user: str) -> np.ndarray:
        rows = self.find(labels)
        if (rows < 0).any():
            missing = np.asarray(labels)[rows < 0].flat[0]
            raise ValueError(f"{user} uses {self.what} {missing:.0f}, which the file does not define.")
        return rows
