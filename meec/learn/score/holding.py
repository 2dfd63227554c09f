"""The constants that the user gave beside fields: k and c of a conductor, E and nu of a solid, in any region too."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from meec.laws.scales import Scales
from meec.laws.terms import TERMS
from meec.laws.weights import BULK, MODULUS, Role, Weight
from meec.learn.data.runs import Data
from meec.learn.score.amounts import share_of
from meec.learn.score.hypothesis import Hypothesis, capacity, contrast, is_marked, modulus, scaled

NUDGE = 1e-6


class Holding:
    """The weights that they set are held, and follow the others where a constant is made of several."""

    def __init__(self, data: Data, units: Mapping[str, Scales]) -> None:
        self.known, self.units = data.known, units

    def held(self, hypothesis: Hypothesis) -> Hypothesis:
        """The first size of a balance is met by scaling all of it, so that its field stays as it was."""
        if not self.known:
            return hypothesis
        factors: dict[str, float] = {}
        for (field, name, region), value in self.known.items():
            if not region and name != "nu" and (name == "c" or field not in factors):
                factors[field] = value / self._whole(hypothesis, field, name)
        return self._met(scaled(hypothesis, factors))

    def chart(self, hypothesis: Hypothesis) -> np.ndarray:
        """(P, P) how all the numbers move with each that is free."""
        numbers, chart = hypothesis.numbers, np.eye(len(hypothesis.numbers))
        tying = (
            w
            for w in hypothesis.weights
            if w.term in (MODULUS, BULK) or w == capacity(w.field) or is_marked(w)
        )
        for place in hypothesis.columns(w for w in tying if w not in hypothesis.held):
            step = NUDGE * max(abs(numbers[place]), 1.0)
            chart[:, place] = (
                self._met(hypothesis.at(numbers + step * chart[:, place])).numbers - numbers
            ) / step
        return chart

    def bars(self, weight: Weight) -> bool:
        """Whether a weight would make a constant vary that is known."""
        names = {name for field, name, _ in self.known if field == weight.field}
        if not names or is_marked(weight) or share_of(weight):
            return False
        if weight.role is Role.PRODUCT:
            return "c" in names and TERMS[weight.term.basis].part == "content"
        return bool(names - {"c", "nu"}) or ("nu" in names and weight.term != MODULUS)

    def _whole(self, hypothesis: Hypothesis, field: str, name: str) -> float:
        """Outside the regions that have their own."""
        if name == "c":
            return float(hypothesis.weights[capacity(field)][0])
        size = (self.units[field].conductance or 1.0) * float(np.exp(hypothesis.weights[modulus(field)][0]))
        return size * (_young(_bulk(hypothesis, field, "")) if name == "E" else 1.0)

    def _met(self, hypothesis: Hypothesis) -> Hypothesis:
        """Poisson's ratios come first, and the whole part before its regions."""
        order = sorted(self.known.items(), key=lambda pair: (bool(pair[0][2]), pair[0][1] != "nu"))
        for (field, name, region), value in order:
            slot = BULK if name == "nu" else MODULUS
            if name == "c":
                weight = capacity(field, region)
                number = value - bool(region) * self._whole(hypothesis, field, name)
            else:
                if name == "nu":
                    goal = 2 * (1 + value) / (3 - 6 * value)
                else:
                    goal = value / (self.units[field].conductance or 1.0)
                    goal /= _young(_bulk(hypothesis, field, region)) if name == "E" else 1.0
                weight, number = Weight(slot, Role.CONSTANT, (), field), np.log(goal)
                if region:
                    number = (number - hypothesis.weights[weight][0]) / np.log(2)
                    weight = contrast(slot, field, region)
            hypothesis = replace(
                hypothesis,
                weights=hypothesis.weights | {weight: np.array([number])},
                held=hypothesis.held | {weight},
            )
        return hypothesis


def _bulk(hypothesis: Hypothesis, field: str, region: str) -> float:
    """In shear moduli."""
    own = hypothesis.weights.get(contrast(BULK, field, region), [0.0])[0]
    return float(np.exp(hypothesis.weights[Weight(BULK, Role.CONSTANT, (), field)][0]) * 2**own)


def _young(bulk: float) -> float:
    """Likewise."""
    return 9 * bulk / (3 * bulk + 1)
