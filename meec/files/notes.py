"""What is said of a file beside the result: notes go to the logger `meec`, and doubts are warnings."""

from __future__ import annotations

import logging
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any

from meec.errors import MeecWarning


def note(text: str) -> None:
    logging.getLogger("meec").info(text)


@contextmanager
def silence() -> Iterator[None]:
    """For work that is tried, and told of only if it is kept."""
    logger = logging.getLogger("meec")
    disabled, logger.disabled = logger.disabled, True
    try:
        with warnings.catch_warnings(action="ignore", category=MeecWarning):
            yield
    finally:
        logger.disabled = disabled


@dataclass(frozen=True)
class Said:
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)


@contextmanager
def overheard() -> Iterator[Said]:
    """Keeps what is said, which is still shown as it would be."""
    said, show, logger = Said(), warnings.showwarning, logging.getLogger("meec")

    def shown(message: Warning | str, *rest: Any, **more: Any) -> None:
        said.warnings.append(str(message))
        show(message, *rest, **more)

    def logged(record: logging.LogRecord) -> bool:
        said.notes.append(record.getMessage())
        return True

    logger.addFilter(logged)
    warnings.showwarning = shown
    try:
        yield said
    finally:
        warnings.showwarning = show
        logger.removeFilter(logged)


def warn(text: str) -> None:
    warnings.warn(text, MeecWarning, stacklevel=2)


def cut_short(evidence: str) -> ValueError:
    return ValueError(f"{evidence}, so it may be cut short. Copy or export it again.")
