"""The two ways a command ends badly, each with its exit status."""

from __future__ import annotations

from collections.abc import Iterable
from difflib import get_close_matches


class UsageError(Exception):
    """The user's mistake. The message says what to change; the command exits 2."""


class RunError(Exception):
    """Valid work that could not be finished. The command exits 1."""


def suggest(name: str, valid: Iterable[str]) -> str:
    """The end of a message about an unknown name: the nearest valid one, then all of them."""
    choices = list(valid)
    nearest = get_close_matches(name.lower(), choices, n=1, cutoff=0.4)
    return "".join(f"Did you mean {near!r}? " for near in nearest) + f"Choose from: {', '.join(choices)}."
