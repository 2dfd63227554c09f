"""What the decks of Abaqus and Nastran have in common."""

from __future__ import annotations

from typing import TypeVar

from meec.files.readers.pieces import Piece

Value = TypeVar("Value")


def stated_once(values: set[Value], what: str, option: str, piece: Piece) -> Value | None:
    """The value that all of a deck's elements agree on. Several give a doubt."""
    if len(values) > 1:
        listed = " and ".join(sorted(str(value or "none") for value in values))
        piece.doubts.append(f"its {what} {listed}, and a part can have only one. Choose it with {option}.")
    return next(iter(values)) if len(values) == 1 else None
