"""The unknown amounts of conditions as weights of a hypothesis: one for the level, and one for each finer course."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from meec.laws.weights import Role, Slot, Weight, Weights
from meec.models.amounts import Amount
from meec.problem.unknowns import FACTORS

AMOUNT = "amount"


class Share(NamedTuple):
    """What a weight is of an amount."""

    kind: str
    level: int
    name: str

    @property
    def factor(self) -> bool:
        return self.kind in FACTORS

    def weight(self, field: str, span: tuple[float, ...] = ()) -> Weight:
        return Weight(Slot(AMOUNT, " ".join(map(str, self))), Role.CONSTANT, (), field, seed=span)


def share_of(weight: Weight) -> Share | None:
    if weight.term.basis != AMOUNT:
        return None
    kind, level, name = weight.term.of.split(" ", 2)
    return Share(kind, int(level), name)


def grouped(weights: Weights) -> dict[str, list[Weight]]:
    """By name, each one's weights from its level on."""
    found: dict[str, list[Weight]] = {}
    for share, weight in sorted((share, w) for w in weights if (share := share_of(w))):
        found.setdefault(share.name, []).append(weight)
    return dict(sorted(found.items()))


def amounts_of(weights: Weights) -> dict[str, Amount]:
    return {
        name: Amount(own[0].term.of.split()[0], np.concatenate([weights[w] for w in own]), own[-1].seed)
        for name, own in grouped(weights).items()
    }


def courses(weights: Weights) -> list[Weight]:
    return [weight for own in grouped(weights).values() for weight in own[1:]]


def growth(weight: Weight, value: np.ndarray) -> np.ndarray:
    """The slopes of an amount's numbers by the logarithm of its balance's size, under which the field stays."""
    share = share_of(weight)
    assert share is not None
    return np.full(len(value), float(not share.level)) if share.factor else value * (share.kind != "ambient")


def grown(weight: Weight, value: np.ndarray, factor: float) -> np.ndarray:
    """Its numbers, once that size is multiplied by a factor."""
    share = share_of(weight)
    assert share is not None
    return value + growth(weight, value) * (np.log(factor) if share.factor else factor - 1)
