"""What is said of a file beside the result: notes go to the logger `meec`, and doubts are warnings."""

from __future__ import annotations

import logging
import warnings

from meec.errors import MeecWarning


def note(text: str) -> None:
    logging.getLogger("meec").info(text)


def warn(text: str) -> None:
    warnings.warn(text, MeecWarning, stacklevel=2)
