"""The names of the discretisations."""

from __future__ import annotations

from collections.abc import Sequence

METHODS = ("adaptive", "nonnegative", "schur", "schur-vector")  # of the complex
CHOICES = ("cells", "points", *METHODS)


def checked_method(method: str, known: Sequence[str] = METHODS) -> str:
    if method not in known:
        raise ValueError(f"method must be one of {', '.join(map(repr, known))}, not {method!r}.")
    return method


def checked_choice(method: str | None) -> str | None:
    return None if method is None else checked_method(method, CHOICES)
