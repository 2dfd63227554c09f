"""A piece of work that failed while the rest went on."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

from pipeline.errors import RunError

SHOWN = 10


@dataclass(frozen=True)
class Failure:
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
