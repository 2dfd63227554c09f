"""Laws whose constants are known, from the catalogue's terms."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from itertools import combinations, count, takewhile
from numbers import Real

import numpy as np

from meec.laws.balance import Balance, Summand
from meec.laws.directions import FIRST, SECOND, THIRD, Direction
from meec.laws.factors import Factor, Product, Variable
from meec.laws.site import Site
from meec.laws.solid import printed
from meec.laws.term import Acts, Term
from meec.laws.term_law import LONE, TermLaw
from meec.laws.terms import TERMS
from meec.laws.terms.plasticity import is_closed
from meec.laws.terms.rubber import NAMES, VOLUME
from meec.laws.terms.viscosity import WLF, ZERO

TEMPERATURE = "T"  # the field that expands a solid, or the parameter if the law does not conduct
# The terms of each rubber, in the catalogue's order. Of two with one name, the longer or else the first is kept.
RUBBERS = {
    name.lower(): [term for term in TERMS if term in terms]
    for terms, name in sorted(reversed(NAMES.items()), key=lambda entry: len(entry[0]))
}
# The terms of a dissipation that each law may have, and the constants that it must.
OF_METAL = tuple(
    Acts(k) for k in (*range(Acts.FLOW, Acts.PRONY), *range(Acts.CREEP, Acts.SOFTENING), Acts.SHIFT)
)
OF_RUBBER = (Acts.PRONY, Acts.MAXWELL, Acts.SOFTENING, Acts.SHIFT)
MEMORIES = {"plastic": OF_METAL, "creep": OF_METAL, "viscoelastic": (Acts.MAXWELL, Acts.SHIFT)}
NEEDED = {"plastic": ("yield",), "creep": ("rate", "n"), "viscoelastic": ("g",)}
# The kinds of term that only amend another kind, and the constant that gives that one.
AMENDS = {
    **dict.fromkeys((Acts.DELAY, Acts.OVERSTRESS, Acts.HILL, Acts.BACK), (Acts.FLOW, "yield")),
    **dict.fromkeys((Acts.HASTE, Acts.PACE), (Acts.CREEP, "rate")),
}


class Constants:
    """What the user gave, and the numbers of the law that is made from them."""

    def __init__(self, law: str, given: dict[str, float], numbers: np.ndarray | None = None) -> None:
        self.law, self.given, self.taken = law, given, list[str]()
        self.numbers: list[float] = [] if numbers is None else numbers.tolist()

    def take(self, name: str, low: float = 0.0, high: float = np.inf, default: float | None = None) -> float:
        self.taken.append(name)
        if (value := self.given.get(name, default)) is None:
            raise ValueError(f"The law {self.law} needs the constant {name}.")
        if not isinstance(value, Real) or not low < value < high:
            bounds = " and".join(
                f" {word} {x:g}" for word, x in (("above", low), ("below", high)) if np.isfinite(x)
            )
            raise ValueError(f"{name} must be a finite number{bounds}, not {value!r}.")
        return float(value)

    def label(self, name: str) -> str:
        """Of two constants with one name, the second is printed with _. Unless it is so given, they are equal."""
        return name + "_" * (name in self.taken and name + "_" in self.given)

    def factor(self, value: float, function: str = "number", *inputs: Variable) -> Factor:
        self.numbers.append(value)
        return Factor(function, inputs, (len(self.numbers) - 1,))

    def times(self, value: float, *further: Factor) -> Product:
        return Product((self.factor(value), *further))

    def finished(self, law: TermLaw) -> TermLaw:
        if unused := [name for name in self.given if name not in self.taken]:
            raise ValueError(f"The law {self.law} has no use for {unused[0]} beside {', '.join(self.taken)}.")
        return replace(law, numbers=np.array(self.numbers))


def known(name: str, given: dict[str, float]) -> TermLaw:
    if (make := LAWS.get(name.lower())) is None:
        raise ValueError(f"There is no law {name!r}. Choose from: {', '.join(LAWS)}.")
    spellings = {"yield_": "yield", "A": "rate"}  # Python keeps the word yield to itself
    for one, other in (*spellings.items(), ("A", "s0")):  # A s^n is rate (s / s0)^n with s0 = 1
        if one in given and other in given:
            raise ValueError(f"{one} already sets {other}. Give one of them{', or rate' * (other == 's0')}.")
    constants = Constants(name.lower(), {spellings.get(key, key): x for key, x in given.items()})
    law = make(constants)
    if kinds := MEMORIES.get(constants.law, OF_RUBBER * law.finite(LONE)):
        law = _remembering(law, constants, kinds)
    return constants.finished(heated(law, constants) if "alpha" in given and law.fields[LONE] else law)


def heated(solid: TermLaw, constants: Constants) -> TermLaw:
    """A lone solid that a temperature expands: a field if it has a conductivity k, and else a parameter."""
    conducts = "k" in constants.given or "c" in constants.given
    alpha, reference = constants.take("alpha", -np.inf), constants.take("reference", -np.inf, default=0.0)
    temperature = Variable("field" if conducts else "parameter", TEMPERATURE)
    expansion = Product((constants.factor(alpha), constants.factor(reference, "excess", temperature)))
    balances = {TEMPERATURE: _conducting(constants, TEMPERATURE)} if conducts else {}
    return replace(solid, balances=balances | {LONE: replace(solid.balances[LONE], expansion=expansion)})


def _remembering(law: TermLaw, constants: Constants, kinds: tuple[Acts, ...]) -> TermLaw:
    """With each term of those kinds whose amount is given, under the name that it is printed with."""
    given, rubber, found = constants.given, law.finite(LONE), list[tuple[Term, float, list[Factor]]]()
    for term in sorted((term for term in TERMS.values() if term.acts in kinds), key=lambda term: term.acts):
        if term.name == WLF and Acts.CREEP in kinds:  # its C1 would be a back stress's
            continue
        symbol = printed(term, rubber)
        for index in (x for x in ("", *map(str, range(1, term.most + 1))) if symbol + x in given):
            amount = constants.take(symbol + index, -np.inf if term.signed and not term.logarithmic else 0.0)
            inner = [
                constants.factor(constants.take(constants.label(x.name + index))) for x in term.constants
            ]
            if term.anchor:
                anchor = (-ZERO, np.inf, None) if term.acts is Acts.SHIFT else (0.0, np.inf, 1.0)
                inner.append(Factor("number", fixed=(constants.take(term.anchor, *anchor),)))
            found.append((term, amount, inner))
    for lead in NEEDED.get(constants.law, ()):
        constants.take(lead + "1" * (lead not in given and lead == "g"))
    present = {term.acts for term, _, _ in found}
    for term, _, _ in found:
        if (needed := AMENDS.get(term.acts)) and needed[0] not in present:
            raise ValueError(
                f"{term.symbol} changes nothing without the constant {needed[1]}. Give both, or neither."
            )
    lasting = 1 - sum(amount for term, amount, _ in found if printed(term, rubber) == "g")
    if lasting <= 0 or any(term.acts is Acts.SOFTENING and amount <= 1 for term, amount, _ in found):
        raise ValueError("No stable solid has these constants: the sum of g must be below 1, and r above 1.")
    if not is_closed(given.get("R22", 1.0), given.get("R33", 1.0)):
        raise ValueError(
            "No stable solid has these constants: with this R22 and R33, some stress would never yield."
        )
    balance, summands = law.balances[LONE], []
    if rubber:  # each g is a share of the first instant's modulus, which holds the networks too
        shear = replace(law, numbers=np.array(constants.numbers)).resting(LONE)[0]
        instant = (1 + sum(x for term, x, _ in found if term.acts is Acts.MAXWELL) / shear) / lasting
    else:
        instant = constants.numbers[balance.modulus.factors[0].numbers[0]]  # type: ignore[union-attr]
    for term, amount, inner in found:
        amount *= instant if printed(term, rubber) == "g" else 1
        amount = 1 / amount if term.acts is Acts.SOFTENING else amount
        summands.append(Summand(term.name, "", constants.times(amount), tuple(inner)))
    modulus = balance.modulus if rubber or lasting == 1 else balance.modulus._replace(unit=lasting)  # type: ignore[union-attr]
    balance = replace(balance, summands=(*balance.summands, *summands), modulus=modulus)
    return replace(law, balances={LONE: balance}, hencky=Acts.FLOW in kinds)


def _lone(balance: Balance, **directions: Direction) -> TermLaw:
    return TermLaw({LONE: balance}, np.zeros(0), directions)


def _conducting(constants: Constants, field: str) -> Balance:
    summands = [Summand("diffusion", "", constants.times(constants.take("k")))]
    if "c" in constants.given:
        itself = Factor("power", (Variable("field", field),), fixed=(1,))
        summands.append(Summand("content", "", constants.times(constants.take("c"), itself)))
    return Balance(0, tuple(summands))


def _elastic(constants: Constants) -> TermLaw:
    young, poisson = constants.take("E"), constants.take("nu", -1.0, 0.5)
    bulk = Summand("bulk", "", constants.times(2 * (1 + poisson) / (3 - 6 * poisson)))
    return _lone(Balance(1, (Summand("shear"), bulk), constants.times(young / (2 + 2 * poisson))))


def _orthotropic(constants: Constants) -> TermLaw:
    """Its axes are x, y and z. Its modulus is the least shear modulus, since edges carry that in every direction."""
    across, young = list(combinations(range(3), 2)), [constants.take(f"E{k}") for k in (1, 2, 3)]
    shears = [constants.take(f"G{i + 1}{j + 1}") for i, j in across]
    compliance = np.diag(1 / np.r_[young, shears])
    for i, j in across:
        compliance[i, j] = compliance[j, i] = -constants.take(f"nu{i + 1}{j + 1}", -np.inf) / young[i]
    if np.linalg.eigvalsh(compliance)[0] <= 0:
        raise ValueError(
            "No stable solid has these constants: some strain would release energy. Check each nu."
        )

    axes, identity = (FIRST, SECOND, THIRD), np.eye(3)
    terms = [Summand("bulk"), *(Summand(name, axis) for name in ("fibre", "fibre shear") for axis in axes)]
    terms += [Summand("fibre swelling", axis) for axis in axes[:2]]
    units = np.stack([np.outer(identity[i], identity[j]) for i, j in [(k, k) for k in range(3)] + across])
    site = Site(
        LONE, {LONE: (units[:, 0], units)}, {}, 3, (), dict(zip(axes, identity[:, None], strict=True))
    )
    shear, *others = (
        np.einsum("aij,bij->ab", units, x.value(site)).ravel() for x in (Summand("shear"), *terms)
    )
    sizes = np.linalg.lstsq(np.transpose(others), np.linalg.inv(compliance).ravel() / min(shears) - shear)[0]

    summands = (
        term._replace(coefficient=constants.times(x)) for term, x in zip(terms, sizes.round(14), strict=True)
    )
    balance = Balance(1, (Summand("shear"), *summands), constants.times(min(shears)))
    frame = tuple(constants.factor(x).numbers[0] for x in (1.0, 0.0, np.pi / 2))
    return _lone(
        balance, **{FIRST: Direction(frame[:2]), SECOND: Direction(frame, 1), THIRD: Direction(frame, 2)}
    )


def _rubber(constants: Constants) -> TermLaw:
    """Its constants have the names that it prints. A single term may have mu in place of c1."""
    names, given, summands = RUBBERS[constants.law], constants.given, []
    stated = len(list(takewhile(lambda index: f"c{index}" in given, count(1))))
    names = {"ogden": names * max(stated, 1), "yeoh": names[: max(stated, 2)]}.get(constants.law, names)
    for index, term in enumerate((TERMS[name] for name in names), 1):
        if len(names) == 1 and "c1" not in given:
            size = constants.take("mu") / term.shear
        else:
            size = constants.take(f"c{index}", -np.inf)
        inner = [constants.take(f"{x.name}{index}", 0.0 if x.positive else -np.inf) for x in term.constants]
        if 0 in inner:
            raise ValueError(f"{term.constants[0].name}{index} must not be zero.")
        summands.append(Summand(term.name, "", constants.times(size), tuple(map(constants.factor, inner))))
    if not any(TERMS[name].bulk for name in names):
        summands.append(Summand(VOLUME, "", constants.times(constants.take("K") / TERMS[VOLUME].bulk)))
    law = _lone(Balance(1, tuple(summands), Product()))
    if min(replace(law, numbers=np.array(constants.numbers)).resting(LONE)) <= 0:
        raise ValueError("No stable solid has these constants: its moduli at rest must be positive.")
    return law


LAWS: dict[str, Callable[[Constants], TermLaw]] = {
    "conductor": lambda constants: _lone(_conducting(constants, LONE)),
    "elastic": _elastic,
    "orthotropic": _orthotropic,
    **dict.fromkeys(MEMORIES, _elastic),
    **dict.fromkeys(sorted(RUBBERS), _rubber),
}
