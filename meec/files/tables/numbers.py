"""From cells to numbers: decimal commas, digit groups, Fortran exponents, truth values and gaps."""

from __future__ import annotations

import re
from collections.abc import Sequence

import numpy as np

_GAPS = {"", "-", "--", "nan", "-nan", "na", "n/a", "#n/a", "#nv", "null", "none", "<na>", "???"}
_FAULTS = re.compile(  # what a logger, a spreadsheet or a C library writes where it has no value
    r"[-+<>*#?_=\s]*(?:over|under|ovr|ovld?|o\.?l\.?|open|burn ?out|break|short|err(?:or)?|fault|fail(?:ed)?|bad"
    r"|invalid|missing|no ?(?:data|value|signal)|n\.?[acd]\.?|n/c|out of range|skip)"
    r"[ _-]?(?:flow|load|range|t/?c|circuit|:? ?\d+)?[-+<>*#?!_=\s]*"
    r"|[-+*#?_=.\u2013\u2014]+|#[^\W\d][\w/ ]*[!?]|#n/?[abd]|[-+]?1\.#(?:qnan|snan|ind|inf)0*|[-+]?nan\(\w+\)"
)
OVERLOADS = (9.9e37, 9.91e37)  # as instruments of the SCPI standard write it
_TRUE = {"true", "yes", "wahr", "vrai", "verdadero", "vero"}
_FALSE = {"false", "no", "falsch", "faux", "falso"}
_SPACES = "[ '\u2019\u00a0\u202f\u2009]"
_NUMBER = re.compile(
    rf"[+\u2212-]?(?:\d{{1,3}}(?:{_SPACES}\d{{3}})+(?:[.,]\d*)?|\d[\d.,]*|[.,]\d+)"
    r"(?:[eEdD][+\u2212-]?\d+|(?<=[.,\d]\d)[+-]\d{3})?"
)
_OTHER = {".": ",", ",": "."}
# 1,234 and 1.234 may be a thousand or one; any other use of the mark shows which it is in this file.
_GROUPED = {
    mark: re.compile(rf"[+\u2212-]?[1-9]\d{{0,2}}(?:[{mark}]\d{{3}})+(?:[{_OTHER[mark]}]\d*)?")
    for mark in ".,"
}


def is_number(cell: str) -> bool:
    return bool(_NUMBER.fullmatch(cell))


def is_gap(cell: str) -> bool:
    return cell.casefold() in _GAPS or is_fault(cell)


def is_fault(cell: str) -> bool:
    """Whether it stands for a reading that failed, as OVER or #DIV/0! do."""
    return cell.casefold() in ("#n/a", "#nv") or (
        cell not in _GAPS and bool(_FAULTS.fullmatch(cell.casefold()))
    )


def shown_marks(cells: Sequence[str]) -> set[str]:
    """The marks that some cell uses in a way that only a decimal mark can be used."""
    text = "".join(cells)
    return {
        mark
        for mark in ".,"
        if mark in text
        and any(mark in cell and is_number(cell) and not _GROUPED[mark].fullmatch(cell) for cell in cells)
    }


def read_column(cells: Sequence[str], lines: Sequence[int], decimal: str | None) -> np.ndarray:
    """Numbers, with NaN for gaps. With no `decimal` known, a cell that holds a mark is ambiguous."""
    text = "".join(cells)
    if "_" not in text and (decimal == "." or "." not in text):
        try:
            return np.array([cell.replace(",", ".") for cell in cells] if decimal == "," else cells, float)
        except ValueError:
            pass
    return np.array([_read_cell(cell, line, decimal) for cell, line in zip(cells, lines, strict=True)])


def _read_cell(cell: str, line: int, decimal: str | None) -> float:
    word = cell.casefold()
    if word in _GAPS:
        return np.nan
    if word in _TRUE or word in _FALSE:
        return float(word in _TRUE)
    if not is_number(cell):
        raise ValueError(f"holds {cell[:40]!r} in line {line}, which is not a number.")
    text = re.sub(_SPACES, "", word).replace("\u2212", "-").replace("d", "e")
    if decimal is None and ("," in text or "." in text):
        raise ValueError(
            f"holds {cell!r} in line {line}, and nothing in the file shows whether that mark is a decimal "
            "mark or groups thousands. Give --decimal comma or --decimal point."
        )
    group = _OTHER[decimal or "."]
    if (group in text and not _GROUPED[group].fullmatch(text)) or text.count(_OTHER[group]) > 1:
        raise ValueError(
            f"holds {cell!r} in line {line}, which is not a number with '{decimal}' as its decimal mark. "
            "Use one decimal mark throughout."
        )
    text = text.replace(group, "").replace(",", ".")
    return float(re.sub(r"(?<=\d)([+-]\d{3})$", r"e\1", text))  # Fortran drops the letter in 1.0-103
