"""How work ends badly: the two errors of a command, each with its exit status, and a part that failed alone."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from difflib import get_close_matches

SHOWN = 10  # failures


class UsageError(Exception):
    """The user's mistake. The message says what to change; the command exits 2."""


class RunError(Exception):
    """Valid work that could not be finished. The command exits 1."""


def suggest(name: str, valid: Iterable[str]) -> str:
    """The end of a message about an unknown name: the nearest valid one, then all of them."""
    choices = list(valid)
    nearest = get_close_matches(name.lower(), choices, n=1, cutoff=0.4)
    return "".join(f"Did you mean {near!r}? " for near in nearest) + f"Choose from: {', '.join(choices)}."


@dataclass(frozen=True)
class Failure:
    """A piece of work that failed while the rest went on."""

    what: str  # "darcy sample ood-0003"
    reason: str


def describe(error: BaseException) -> str:
    return f"{type(error).__name__}: {error}".removesuffix(": ")


def raise_for(failures: Sequence[Failure]) -> None:
    """Give a command the exit status of a failed run, if any part failed."""
    if not failures:
        return
    lines = [f"  {failure.what}: {failure.reason}" for failure in failures[:SHOWN]]
    if len(failures) > SHOWN:
        lines.append(f"  and {len(failures) - SHOWN} more")
    raise RunError(
        "\n".join(["These parts failed, and the rest finished. A new run tries them again.", *lines])
    )
