"""Constants that a fit holds: those that the user gave, and those that no curve shows."""

from __future__ import annotations

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from meec.errors import SolveError
from meec.laws.assembling import is_energy
from meec.laws.solid import Solid
from meec.laws.term_law import TermLaw
from meec.laws.terms import TERMS
from meec.laws.weights import BULK
from meec.learn.data.reach import Reach
from meec.learn.score.hypothesis import Hypothesis

# What is assumed, each with its standard deviation.
POISSON, RUBBER = (0.3, 0.05), (0.4999, 0.0001)
EXPONENT = 5.0, 2.0  # Norton's
GUESSED, STATED = 0.5, 0.03  # the relative ones of a modulus: with nothing to go by, and from a file's header


class Held(NamedTuple):
    value: float
    error: float = 0.0
    assumed: bool = False


class Ties(NamedTuple):
    misses: np.ndarray  # (K,) of the constants that are held
    moves: np.ndarray  # (P, K) the change of the numbers that changes each by one
    chart: np.ndarray  # (P, P) how all the numbers move with each, while those stay
    errors: np.ndarray  # (K,)


class Known:
    def __init__(self, given: Mapping[str, float], reach: Reach, assuming: bool = True) -> None:
        self.given, self.reach, self.assuming = dict(given), reach, assuming

    def of(self, solid: Solid, hypothesis: Hypothesis) -> dict[str, Held]:
        """By the names that the solid prints. Poisson's ratio comes first."""
        reach, names = self.reach, solid.named()
        given = {
            own: Held(x)
            for name, x in self.given.items()
            for own in [next((y for y in (name, name + "1", name.removesuffix("1")) if y in names), None)]
            if own not in (None, "reference", "s0", "e0", "pace")
        }
        held = {}
        if not (hypothesis.posing.lateral or "K" in given):
            held["nu"] = Held(*(RUBBER if solid.rubber else POISSON), True)
        if not reach.moduli:
            stated = any(each.given.modulus for each in reach.records)
            held["E"] = Held(reach.modulus, reach.modulus * (STATED if stated else GUESSED), not stated)
        if "n" in names and not reach.stepped:
            held["n"] = Held(*EXPONENT, True)
        return dict(sorted((held | given).items(), key=lambda pair: pair[0] not in ("nu", "K")))  # type: ignore[arg-type]

    def lacking(self, law: TermLaw) -> list[str]:
        names = Solid.of(law).named() if self.given else {}
        return [x for x in self.given if not {x, x + "1", x.removesuffix("1")} & names.keys()]

    def ties(self, law: TermLaw, hypothesis: Hypothesis, sizes: np.ndarray, among: int | None = None) -> Ties:
        """Each constant is held by the number that moves it most, `among` the first so many."""
        count = len(law.numbers)
        solid = Solid.of(law, law.numbers + np.r_[np.zeros((1, count)), np.diag(1e-6 * sizes)])
        held, named = self.of(solid, hypothesis), solid.named()
        values = np.reshape([_straight(name, named[name]) for name in held], (len(held), count + 1))
        slopes = (values[:, 1:] - values[:, :1]) / 1e-6
        swelling = [
            w for w in hypothesis.weights if w.term == BULK or (is_energy(w) and TERMS[w.term.basis].bulk)
        ]
        liking = np.where(np.isin(np.arange(count), hypothesis.columns(swelling)), 3.0, 1.0)
        liking[among:] *= among is None
        places: list[int] = []
        for slope in slopes:
            places.append(int(np.argmax(np.abs(slope) * liking)))
            liking[places[-1]] = 0.0
        moves = np.zeros((count, len(held)))
        try:
            moves[places] = sizes[places, None] * np.linalg.inv(slopes[:, places])
        except np.linalg.LinAlgError:
            raise SolveError(
                f"{' and '.join(held)} cannot all be held, since they depend on each other."
            ) from None
        goals = np.array([_straight(name, each.value) for name, each in held.items()])
        errors = np.array([_straight(name, each.value - each.error) for name, each in held.items()]) - goals
        chart = np.eye(count) - moves @ (slopes / sizes)
        chart[:, places] = 0.0
        return Ties(values[:, 0] - goals, moves, chart, np.abs(errors))

    def met(self, law: TermLaw, hypothesis: Hypothesis, sizes: np.ndarray) -> np.ndarray:
        """Its numbers, moved so that the constants hold."""
        for _ in range(40):
            ties = self.ties(law, hypothesis, sizes)
            step = -ties.moves @ ties.misses
            longest = float(np.max(np.abs(step) / np.maximum(sizes, np.abs(law.numbers) * (sizes != 1))))
            law = law.moved(step / max(longest / 0.9, 1.0))
            if longest < 1e-5:
                return law.numbers
        raise SolveError("No numbers of this law give the constants that are known.")


def _straight(name: str, x: np.ndarray | float) -> np.ndarray | float:
    """Poisson's ratio as what grows in step with the bulk modulus."""
    return 1 / (0.5 - x + 1e-30) if name == "nu" else x
