"""An isotropic solid as plain arrays: what `update.py` runs on, and the names of its constants."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache, cached_property
from typing import Any

import numpy as np

from meec.laws import tape, update
from meec.laws.balance import Summand
from meec.laws.factors import Product
from meec.laws.site import LIMIT, Site
from meec.laws.term import Acts, Term
from meec.laws.term_law import TermLaw
from meec.laws.terms import TERMS

BRANCHES = (Acts.PRONY, Acts.MAXWELL)


class _Numbers(Site):
    """For coefficients that read nothing but the law's numbers."""

    exp, sinh = staticmethod(np.exp), staticmethod(np.sinh)  # type: ignore[assignment]

    def eye(self, size: int) -> Any:
        return np.eye(size)[None]

    def clipped(self, x: Any) -> Any:
        return np.clip(x, -LIMIT, LIMIT)


def is_plain(law: TermLaw) -> bool:
    """Whether it is Hooke's law or an isotropic energy, with any memory, and reads no parameter."""
    balance, *others = law.balances.values()
    if others or not balance.rank or balance.modulus is None or balance.expansion is not None or law.small:
        return False
    return not any(
        any(balance.variables(each))
        or each.term.of
        or each.term.moduli
        or not (each.term.part in ("energy", "dissipation") or each.name in ("shear", "bulk"))
        for each in balance.summands
    )


def printed(term: Term, rubber: bool) -> str:
    """The name of a term's amount as cards have it: Mullins' is the inverse r, and Hooke's branches are shares g."""
    return (
        "r"
        if term.acts is Acts.SOFTENING
        else "g"
        if term.acts is Acts.MAXWELL and not rubber
        else term.symbol
    )


def _kind(term: Term) -> Acts:
    return Acts.VOLUME if term.volumetric else term.acts


@dataclass(frozen=True, eq=False)
class Solid:
    """S laws of the same terms, in the user's units."""

    terms: tuple[Term, ...]  # by their kind, and then as the catalogue and their constants order them
    amounts: np.ndarray  # (S, T)
    constants: np.ndarray  # (S, T, 3)
    shear: np.ndarray  # (S,) at rest, once every branch has relaxed
    bulk: np.ndarray
    finite: bool  # whether it reads the logarithmic strain

    @classmethod
    def of(cls, law: TermLaw, numbers: np.ndarray | None = None) -> Solid:
        """Of a plain law, with its own numbers or with each row of (S, P) others."""
        ((field, balance),), numbers = law.balances.items(), law.numbers[None] if numbers is None else numbers
        site = _Numbers(field, {field: (None, np.zeros((1, 3, 3)))}, {}, 3, list(numbers.T))
        modulus, rows = site.product(balance.modulus or Product()), list[tuple[Summand, np.ndarray]]()
        shear, bulk = np.zeros((2, len(numbers)))
        for each in balance.summands:
            row, term = np.zeros((len(numbers), 1 + tape.CONSTANTS)), each.term
            row[:, 0] = site.product(each.coefficient) * (1.0 if term.part == "dissipation" else modulus)
            for k, constant in enumerate(each.constants, 1):
                row[:, k] = site.scalar(constant)
            shear += row[:, 0] * (term.shear + (each.name == "shear"))
            bulk += row[:, 0] * (term.bulk + (each.name == "bulk"))
            rows += [(each, row)] * (term.part != "flux")
        order = list(TERMS)
        rows.sort(key=lambda pair: (_kind(pair[0].term), order.index(pair[0].name), *pair[1][0, 1:]))
        table = (
            np.zeros((len(numbers), 0, 1 + tape.CONSTANTS))
            if not rows
            else np.stack([x for _, x in rows], axis=1)
        )
        finite = law.hencky or law.finite(field)
        return cls(tuple(each.term for each, _ in rows), table[..., 0], table[..., 1:], shear, bulk, finite)

    def places(self, *kinds: Acts) -> list[int]:
        return [k for k, term in enumerate(self.terms) if _kind(term) in kinds]

    @property
    def rubber(self) -> bool:
        return bool(self.places(Acts.ENERGY))

    @property
    def reference(self) -> float:
        """The temperature at which nothing is shifted."""
        return next(
            (float(self.constants[0, k, len(self.terms[k].constants)]) for k in self.places(Acts.SHIFT)), 0.0
        )

    @cached_property
    def arrays(self) -> np.ndarray:
        """(S, L), each row as `tape.py` lays it out."""
        arrays, count = np.tile(_blank(self.terms), (len(self.shear), 1)), len(self.terms)
        arrays[:, tape.SHEAR], arrays[:, tape.BULK] = self.shear, self.bulk
        arrays[:, tape.AMOUNTS : tape.AMOUNTS + count] = self.amounts
        rows = tape.AMOUNTS + count + tape.ROW * np.arange(count)
        arrays[:, rows[:, None] + 2 + np.arange(tape.CONSTANTS)] = self.constants
        return arrays

    @property
    def branches(self) -> np.ndarray:
        """(S, B) the shear modulus of each at rest."""
        relative = np.array([self.terms[k].acts is Acts.PRONY for k in self.places(*BRANCHES)], bool)
        return self.amounts[:, self.places(*BRANCHES)] * np.where(relative, self.shear[:, None], 1.0)

    def slowing(self, temperature: np.ndarray | None, which: int | slice = 0) -> np.ndarray:
        """(N,) the factor on every time, or (S, N) for several of its laws."""
        levels, rows = np.unique(
            [self.reference] if temperature is None else temperature, return_inverse=True
        )
        arrays = np.atleast_2d(self.arrays[which])
        found = np.array([[update.slowing(array, x) for x in levels] for array in arrays])[:, rows]
        return found if isinstance(which, slice) else found[0]

    def moduli(
        self, frequency: np.ndarray, temperature: np.ndarray | None, shear: bool = False
    ) -> np.ndarray:
        """(S, N) Young's complex modulus at rest, or that of `shear`, at (N,) cycles in a unit of time."""
        slowing = self.slowing(temperature, slice(None))
        turns = (2 * np.pi * frequency * slowing)[..., None] * self.constants[
            :, None, self.places(*BRANCHES), 0
        ]
        loss = np.minimum(turns, 1e100) / (1 + np.minimum(turns, 1e100) ** 2)
        gains = self.branches[..., None]
        mu = self.shear[:, None] + ((turns * loss) @ gains + 1j * (loss @ gains))[..., 0]
        bulk = self.bulk[:, None] * (1.0 if self.rubber else mu / self.shear[:, None])
        return mu if shear else 9 * bulk * mu / (3 * bulk + mu)

    # Its names.

    @cached_property
    def labels(self) -> dict[int, dict[str, str]]:
        """For each term of the dissipation, what its amount and its constants are printed as."""
        counts = Counter(self.terms)
        seen = Counter[Term]()
        taken = set[str]()
        found = dict[int, dict[str, str]]()
        for k, term in enumerate(self.terms):
            if term.part == "dissipation":
                seen[term] += 1
                index = str(seen[term]) * (counts[term] > 1 or (term.most > 1 and term.acts >= Acts.BACK))
                found[k] = {}
                for name in (term.symbol, *(constant.name for constant in term.constants)):
                    label = (printed(term, self.rubber) if name == term.symbol else name) + index
                    found[k][name] = label = label + "_" * (label in taken)
                    taken.add(label)
        return found

    def named(self) -> dict[str, np.ndarray]:
        """Its constants, each (S,). Hooke's are those of the first instant, and a rubber's those that last."""
        instant = self.shear + self.branches.sum(axis=1)
        poisson = (3 * self.bulk - 2 * self.shear) / (6 * self.bulk + 2 * self.shear)
        found = {"mu": self.shear, "K": self.bulk} if self.rubber else {}
        found |= {"E": (self.shear if self.rubber else instant) * (2 + 2 * poisson), "nu": poisson}
        if self.places(*BRANCHES):
            found |= {"mu_0": instant} if self.rubber else {"E_inf": self.shear * (2 + 2 * poisson)}
        order = list(TERMS)
        stored = sorted(self.places(Acts.ENERGY, Acts.VOLUME), key=lambda k: order.index(self.terms[k].name))
        for index, k in enumerate(stored, 1):
            found[f"c{index}"] = self.amounts[:, k]
            found |= {
                f"{x.name}{index}": self.constants[:, k, j] for j, x in enumerate(self.terms[k].constants)
            }
        for k, labels in self.labels.items():
            term, amount = self.terms[k], self.amounts[:, k]
            if printed(term, self.rubber) == "g":  # as a card has it: a share of the first instant's modulus
                amount = self.branches[:, self.places(*BRANCHES).index(k)] / instant
            found[labels[term.symbol]] = 1 / (amount + 1e-300) if term.acts is Acts.SOFTENING else amount
            found |= {labels[x.name]: self.constants[:, k, j] for j, x in enumerate(term.constants)}
            found |= {term.anchor: self.constants[:, k, len(term.constants)]} if term.anchor else {}
        return found


def value_of(term: Term, constants: Sequence[float], x: float, y: float) -> float:
    """Of a term of the dissipation, at the two words that it reads."""
    array = _blank((term,)).copy()
    array[tape.AMOUNTS + 3 :][: len(constants)] = constants
    return float(tape.term(array, 0, float(x), float(y)))


@cache
def _blank(terms: tuple[Term, ...]) -> np.ndarray:
    """A solid's array, but for its numbers."""
    kinds = np.array([_kind(term) for term in terms], int)
    tapes = {term: tape.tape(term).ravel() for term in terms}
    head, start = np.zeros(tape.AMOUNTS + len(terms)), tape.AMOUNTS + (1 + tape.ROW) * len(terms)
    starts = dict(zip(tapes, start + np.cumsum([0, *map(len, tapes.values())]), strict=False))
    rows = [[starts[term], starts[term] + len(tapes[term]), *[0] * tape.CONSTANTS] for term in terms]
    head[tape.SIZE] = update.OWN + 6 * np.isin(kinds, (Acts.BACK, *BRANCHES)).sum()
    head[tape.TAPES], head[tape.REGISTERS] = len(head), start + sum(map(len, tapes.values()))
    head[tape.FIRSTS : tape.AMOUNTS] = np.searchsorted(kinds, np.arange(len(Acts) + 1))
    registers = np.zeros(tape.WORDS + tape.CONSTANTS + max(map(len, tapes.values()), default=0) // 3)
    return np.concatenate([head, np.ravel(rows), *tapes.values(), registers])
