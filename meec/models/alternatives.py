"""The laws that a model's training data cannot tell from its own."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from meec.laws import storing
from meec.laws.term_law import TermLaw


class Alternative(NamedTuple):
    law: TermLaw  # whole: of the same fields, signature and theory of strain, and of any terms
    weight: float  # its probability. The model's own law has what they leave of one.


def equally_likely(laws: Sequence[TermLaw]) -> list[Alternative]:
    """Each as likely as the model's own."""
    return [Alternative(law, 1 / (1 + len(laws))) for law in laws]


def stored(alternative: Alternative) -> dict[str, Any]:
    law, weight = alternative
    return storing.stored(law) | {"numbers": law.numbers.tolist(), "weight": float(weight)}


def restored(entry: dict[str, Any]) -> Alternative:
    return Alternative(storing.restored(entry, np.array(entry["numbers"])), entry["weight"])
