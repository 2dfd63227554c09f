"""What the decks of Abaqus and Nastran have in common."""

from __future__ import annotations

import re
from typing import TypeVar

from meec.files.readers.pieces import Piece

Value = TypeVar("Value")


def unapplied(piece: Piece, what: str, joins: bool) -> None:
    """A link that `joins` points of the mesh changes every solution. One to a loose point only carries a load."""
    if joins and re.fullmatch(r"\*(TIE|CONTACT.*)|B(C|G)\w+", what, re.I):
        piece.obstruct(
            f"its {what} cannot be applied. State it as --contact A,B=bonded, mesh the bodies with shared nodes, or "
            "give --apart to solve without it.",
            "contact",
        )
    elif joins:
        piece.obstruct(
            f"its {what} cannot be applied. Mesh the bodies with shared nodes, or give --apart to solve without it.",
            "apart",
        )
    else:
        piece.doubts.append(f"its {what} is not applied: the mesh is read as it stands.")


def left_out(piece: Piece, what: str) -> None:
    """Beams or shells that would carry load beside the cells."""
    piece.obstruct(
        f"its {what}, but take no part. Remove them, or give --apart to solve without them.", "apart"
    )


def stated_once(values: set[Value], what: str, option: str, piece: Piece) -> Value | None:
    """The value that all of a deck's elements agree on. Several need the option."""
    if len(values) > 1:
        listed = " and ".join(sorted(str(value or "none") for value in values))
        piece.obstruct(
            f"its {what} {listed}, and a part can have only one. Choose it with {option}.", option[2:]
        )
    return next(iter(values)) if len(values) == 1 else None
