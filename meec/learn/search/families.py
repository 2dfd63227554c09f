"""The kinds of material that test curves may be of: which the data could tell, and the terms that each may gain."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from meec.laws.assembling import is_memory
from meec.laws.known import RUBBERS
from meec.laws.term import Acts, Term
from meec.laws.term_law import LONE
from meec.laws.terms import TERMS
from meec.laws.terms.creep import BAILEY, CREEP, NORTON
from meec.laws.terms.plasticity import CHABOCHE, VOCE, YIELD
from meec.laws.terms.viscosity import ARRHENIUS, MAXWELL, MULLINS, PRONY, WLF
from meec.laws.weights import Role, Slot, Weight, Weights
from meec.learn.data.reach import Reach
from meec.learn.score.hypothesis import Hypothesis
from meec.learn.score.priors import RUBBERY
from meec.problem.tensile import STIFF

HARD, METAL = 200.0, 4e4  # MPa: a modulus that no rubber has, and one that no polymer has

FLOWING = (Acts.FLOW, Acts.DELAY, Acts.OVERSTRESS, Acts.HILL, Acts.BACK)
CREEPING = (Acts.CREEP, Acts.HASTE, Acts.PACE, Acts.SHIFT)
TIMED = ("viscoelastic", "creep")  # the kinds whose every law reads the time
KINDS = {
    "elastic": (),
    "hyperelastic": (Acts.ENERGY, Acts.VOLUME, Acts.PRONY, Acts.MAXWELL, Acts.SOFTENING, Acts.SHIFT),
    "plastic": FLOWING,
    "viscoelastic": (Acts.MAXWELL, Acts.SHIFT),
    "creep": (*CREEPING, Acts.FLOW),
}


@dataclass(frozen=True)
class Family:
    kind: str
    needs: tuple[str, ...] = ()  # a law of it has each of these terms
    only: tuple[str, ...] | None = None  # and no others than those and these, if it is a narrow one
    waits: bool = False  # it has some term that reads the time

    @property
    def remembers(self) -> bool:
        """Whether each of its laws does."""
        return self.waits or any(TERMS[name].part == "dissipation" for name in self.needs)

    def allows(self, term: Term) -> bool:
        if self.only is not None and not term.volumetric:
            return term.name in (*self.needs, *self.only)
        return term.acts in KINDS[self.kind] and (term.part == "dissipation" or self.kind == "hyperelastic")

    def holds(self, hypothesis: Hypothesis) -> bool:
        names = [weight.term.basis for weight in hypothesis.weights]
        return set(self.needs) <= set(names) and (
            not self.waits or any(TERMS[x].timed for x in names if x in TERMS)
        )


_STORED = tuple(name for name, term in TERMS.items() if term.part == "energy")
WIDE = {
    "elastic": Family("elastic"),
    "hyperelastic": Family("hyperelastic"),
    "plastic": Family("plastic", (YIELD,)),
    "viscoelastic": Family("viscoelastic", (MAXWELL,)),
    "creep": Family("creep", (CREEP, NORTON)),
}
# What a user may ask for. A rubber by its name has no memory.
FAMILIES: dict[str, tuple[Family, ...]] = {
    **{name: (family,) for name, family in WIDE.items()},
    "hyperelastic": (Family("hyperelastic", (), _STORED),),
    "viscoelastic": (WIDE["viscoelastic"], Family("hyperelastic", waits=True)),
    "prony": (WIDE["viscoelastic"], Family("hyperelastic", (PRONY,), (*_STORED, WLF, ARRHENIUS))),
    "mullins": (Family("hyperelastic", (MULLINS,)),),
    "voce": (Family("plastic", (YIELD, VOCE), ()),),
    "ludwik": (Family("plastic", (YIELD, "Ludwik"), ()),),
    "swift": (Family("plastic", (YIELD, "Swift"), ()),),
    "chaboche": (Family("plastic", (YIELD, CHABOCHE), (VOCE, "softening", "Prager")),),
    "hill": (Family("plastic", (YIELD, "Hill 22")),),
    "viscoplastic": (Family("plastic", (YIELD,), waits=True),),
    "norton": (Family("creep", (CREEP, NORTON), (BAILEY, ARRHENIUS)),),
    **{name: (Family("hyperelastic", tuple(terms[:2]), tuple(terms)),) for name, terms in RUBBERS.items()},
}


def is_stiff(reach: Reach) -> bool:
    """Whether it is as hard, beside its stress, as what yields."""
    return reach.stress < STIFF * reach.modulus and (reach.modulus > HARD or not _in_megapascals(reach))


def _in_megapascals(reach: Reach) -> bool:
    return all(each.given.units.get("stress") == "MPa" for each in reach.records)


def possible(reach: Reach, filmed: bool = False) -> list[Family]:
    """Those that the curves could tell apart. Of two that they could not, it is the likelier.

    A specimen that was `filmed` has a curve in no unit, so only its strain and its shape say whether it is a rubber.
    Its laws without memory have a search of their own.
    """
    if any(each.spectral for each in reach.records):
        pulled = not all(each.spectral for each in reach.records) and reach.strain > RUBBERY
        return [WIDE["viscoelastic"], *[Family("hyperelastic", waits=True)] * pulled]
    held = all(each.floor is not None for each in reach.records)
    stiff = reach.strain <= RUBBERY or reach.softest <= reach.modulus / 3 if filmed else is_stiff(reach)
    timed = reach.dated and (reach.waits or reach.unloads)
    if filmed and not stiff:
        return [*[Family("hyperelastic", waits=True)] * timed, *FAMILIES["mullins"] * reach.unloads]
    metallic = not filmed and (not reach.moduli or (_in_megapascals(reach) and reach.modulus > METAL))
    kinds = {
        "elastic": not filmed,
        "hyperelastic": not filmed
        and reach.strain > RUBBERY / 5
        and (not stiff or (reach.unloads and not held)),
        "plastic": not held and (stiff or reach.unloads),
        # One level of stress cannot tell a spectrum from creep, and what is this stiff is a metal.
        "viscoelastic": timed and not (held and metallic and not reach.stepped),
        "creep": reach.dated and reach.holds and (stiff or held),
    }
    return [WIDE[kind] for kind, open in kinds.items() if open]


def weight(name: str, seed: tuple[float, ...] = ()) -> Weight:
    return Weight(Slot(name), Role.PRODUCT, (), LONE, seed=seed)


def entry(name: str, seed: tuple[float, ...], amount: float = 0.0) -> Weights:
    return {weight(name, seed): np.r_[amount, seed[: len(TERMS[name].constants)]]}


def memories(family: Family, reach: Reach, hypothesis: Hypothesis) -> list[Weights]:
    """The terms with memory that could be added, of those that such curves can show."""
    names = [each.term.basis for each in hypothesis.weights if is_memory(each)]
    have = [TERMS[name].acts for name in names]
    ways = {(each.loading.kind, each.loading.angle % 180) for each in reach.records} - {("volumetric", 0.0)}
    stepped = reach.stepped
    shown = {
        Acts.FLOW: Acts.FLOW in have,
        Acts.OVERSTRESS: reach.dated and (reach.waits or family.waits) and Acts.OVERSTRESS not in have,
        Acts.HILL: len(ways) > 1,
        Acts.BACK: have.count(Acts.BACK) < 3 and (reach.unloads or CHABOCHE in family.needs),
        Acts.PRONY: reach.dated
        and (reach.waits or reach.unloads or family.waits)
        and Acts.MAXWELL not in have,
        Acts.MAXWELL: reach.dated
        and (reach.waits or reach.unloads or family.waits)
        and Acts.PRONY not in have,
        Acts.SOFTENING: reach.unloads,
        Acts.SHIFT: reach.warms and Acts.SHIFT not in have and any(TERMS[name].timed for name in names),
        Acts.PACE: stepped and have.count(Acts.HASTE) > 1,
        Acts.DELAY: False,  # the first order cannot see it
    }
    return [
        entry(term.name, seed)
        for term in TERMS.values()
        if term.part == "dissipation" and family.allows(term) and names.count(term.name) < term.most
        if shown.get(term.acts, True) and (stepped or term.anchor != "s0")
        for seed in reach.seeds(term)
        if weight(term.name, seed) not in hypothesis.weights
    ]


def kinematic(hypothesis: Hypothesis) -> Hypothesis | None:
    """With a back stress for each hardening that has its like. A curve that never turns cannot tell the two."""
    alike = [(w, x) for w, x in hypothesis.weights.items() if w.term.basis in (VOCE, "linear")][:3]
    twin = hypothesis.without(each for each, _ in alike)
    for each, (size, *rate) in alike:
        numbers = np.array([size * np.exp(rate[0]), rate[0]] if rate else [size])
        back = weight(CHABOCHE if rate else "Prager", each.seed)
        if not rate:  # two linear back stresses are one
            numbers, twin = numbers + twin.weights.get(back, 0.0), twin.without([back])
        twin = twin.joined({back: numbers})
    return twin if alike else None


def stronger(hypothesis: Hypothesis, factor: float) -> Hypothesis:
    """With its memory acting at stresses that are so many times as large."""
    weights = dict(hypothesis.weights)
    exponent = sum(x[0] for w, x in weights.items() if w.term.basis == NORTON)
    for each, (amount, *constants) in hypothesis.weights.items():
        if is_memory(each) and TERMS[each.term.basis].acts in (Acts.FLOW, Acts.BACK, Acts.MAXWELL):
            weights[each] = np.r_[factor * amount, constants]
        elif each.term.basis == CREEP:
            weights[each] = np.r_[amount - exponent * np.log(factor), constants]
    return replace(hypothesis, weights=weights)
