"""A law with memory as cards: *PLASTIC, *CREEP, *VISCOELASTIC and *MULLINS EFFECT."""

from __future__ import annotations

import numpy as np

from meec.exports.deck import Cards, card, refusal
from meec.laws import update
from meec.laws.solid import Solid
from meec.laws.term import Acts
from meec.laws.terms.creep import BAILEY, NORTON
from meec.laws.terms.plasticity import RATIOS
from meec.laws.terms.viscosity import WLF

CURE = "Export it to umat instead, or to python."
CLOSE = 5e-4  # of the flow stress: how far the table's straight lines may lie from it
GAS = 8.314462618  # J / (mol K)


def _unknown(keyword: str) -> str:
    return f"CalculiX does not know {keyword}, and would solve without it. Use this card in Abaqus."


def remembering(solid: Solid, plastic: float) -> Cards:
    """All but a rubber's energy. The flow stress is listed up to that `plastic` strain."""
    named = {name: float(x[0]) for name, x in solid.named().items()}
    if len(solid.places(Acts.OVERSTRESS)) > 1 or len(solid.places(Acts.SHIFT)) > 1:
        raise refusal("it has two overstresses or two shifts, and a material takes one of each", CURE)
    if solid.places(Acts.OVERSTRESS) and solid.places(Acts.SHIFT):
        raise refusal("the temperature shifts its overstress", CURE)
    cards = Cards()
    if not solid.rubber:
        instant = ", MODULI=INSTANTANEOUS" * bool(solid.places(Acts.MAXWELL))
        cards += Cards(card(f"*ELASTIC{instant}", [[named["E"], named["nu"]]]))
    cards += _plastic(solid, named, plastic) if solid.places(Acts.FLOW) else Cards()
    cards += _creep(solid, named) if solid.places(Acts.CREEP) else Cards()
    if solid.places(Acts.SOFTENING):
        lines = card("*MULLINS EFFECT", [[named[name] for name in ("r", "m", "beta")]])
        cards += Cards(lines, warnings=[_unknown("*MULLINS EFFECT")])
    return cards + (_branches(solid, named) if solid.places(Acts.PRONY, Acts.MAXWELL) else Cards())


def _plastic(solid: Solid, named: dict[str, float], reach: float) -> Cards:
    rows, backs = _flows(solid, reach), solid.places(Acts.BACK)
    notes = [
        f"The true stress is listed up to a plastic strain of {reach:.3g}. Beyond that the solver holds it."
    ]
    pairs = [(solid.amounts[0, k], solid.constants[0, k, 0]) for k in backs]
    if not backs:
        cards = Cards(card("*PLASTIC", rows), notes)
    elif len(solid.places(Acts.FLOW)) == 1 and not any(recall for _, recall in pairs):
        rise = reach * sum(modulus for modulus, _ in pairs)
        cards = Cards(card("*PLASTIC, HARDENING=KINEMATIC", [rows[0], [rows[0][0] + rise, reach]]), notes)
    else:
        # CalculiX would take these constants for a table, in silence. It stops at a keyword of two lines.
        keyword = f"*PLASTIC, HARDENING=COMBINED,\nDATATYPE=PARAMETERS, NUMBER BACKSTRESSES={len(backs)}"
        lines = [*card(keyword, [[rows[0][0], *np.ravel(pairs)]]), *card("*CYCLIC HARDENING", rows)]
        text = "CalculiX has no Chaboche back stress, and stops at this *PLASTIC. Use it in Abaqus."
        cards = Cards(lines, notes, [text])
    if solid.places(Acts.HILL):
        ratios = [1.0, *(named.get(f"R{axes}", 1.0) for axes in RATIOS)]
        cards += Cards(card("*POTENTIAL", [ratios]), warnings=[_unknown("*POTENTIAL")], anisotropic=True)
    for term in (solid.terms[k] for k in solid.places(Acts.OVERSTRESS)):
        if term.name == "Cowper-Symonds":
            exponent = 1 / named["m"]
            lines = card(
                "*RATE DEPENDENT, TYPE=POWER LAW", [[named["pace"] * named["V"] ** -exponent, exponent]]
            )
        elif term.name == "Johnson-Cook":
            rates = named["pace"] * np.r_[0, np.geomspace(1e-2, 1e8, 41)]
            lines = card(
                "*RATE DEPENDENT, TYPE=YIELD RATIO",
                np.c_[1 + named["J"] * np.log1p(rates / named["pace"]), rates],
            )
        else:
            raise refusal("its overstress is no multiple of its flow stress", CURE)
        cards += Cards(lines, warnings=[_unknown("*RATE DEPENDENT")])
    return cards


def _flows(solid: Solid, reach: float) -> list[list[float]]:
    """The flow stress and the plastic strain, with rows added where the line between two strays most."""
    delay = update.total(solid.arrays[0], Acts.DELAY.value, 0.0, 0.0)
    starts = np.r_[0, np.geomspace(1e-7, 1, 400), np.linspace(0, 1, 400)] * reach
    strains = np.unique(np.r_[starts, starts + delay].clip(max=reach))
    flows = np.array([update.flow_stress(solid.arrays[0], x, 0.0) for x in strains])
    kept = [0, len(strains) - 1]
    # Where it rises more steeply than the solid is stiff, an error of the flow stress is hardly one of the stress.
    steep = 1 + np.abs(np.gradient(flows, strains)) / (3 * solid.shear[0])
    while (gaps := np.abs(np.interp(strains, strains[kept], flows[kept]) / flows - 1) / steep).max() > CLOSE:
        kept = sorted([*kept, int(gaps.argmax())])
    return [[flows[k], strains[k]] for k in kept]


def _creep(solid: Solid, named: dict[str, float]) -> Cards:
    factors = {solid.terms[k].name for k in solid.places(Acts.HASTE, Acts.PACE, Acts.SHIFT)}
    if factors - {BAILEY} != {NORTON}:
        raise refusal(
            "its creep is no power of the stress and the strain",
            "Export it to umat, or fit with --law norton.",
        )
    if solid.places(Acts.FLOW):
        warnings = [
            "CalculiX takes *CREEP beside *PLASTIC for a viscous overstress. Use these cards in Abaqus."
        ]
    else:
        warnings = []
    power = named.get("q", 0.0)
    rising = 1 / (1 + power)  # under a held stress, the strain goes as the time to this power
    size = np.log(named["rate"]) - named["n"] * np.log(named["s0"]) + power * np.log(named.get("e0", 1.0))
    factor = np.exp(rising * size) * rising ** (1 - rising)
    if factor < 1e-27:
        warnings.append(
            f"Its first constant, {factor:.3g}, is below what Abaqus handles well. Fit in larger units."
        )
    lines = card("*CREEP", [[factor, named["n"] * rising, rising - 1]])  # each solver's own default law
    note = "CalculiX hardens this by the time, and Abaqus by the strain, as the law does. They agree under a held load."
    return Cards(lines, warnings=warnings + [note] * bool(power))


def _branches(solid: Solid, named: dict[str, float]) -> Cards:
    if solid.rubber and solid.places(Acts.MAXWELL):
        raise refusal("its branches are networks of their own", "Export it to umat, or fit with --law prony.")
    count = len(solid.places(Acts.PRONY, Acts.MAXWELL))
    rows = [
        [named[f"g{k}"], named[f"g{k}"] * (not solid.rubber), named[f"tau{k}"]] for k in range(1, count + 1)
    ]
    cards = Cards(card("*VISCOELASTIC, TIME=PRONY", rows), warnings=[_unknown("*VISCOELASTIC")])
    for term in (solid.terms[k] for k in solid.places(Acts.SHIFT)):
        if term.name == WLF:
            cards += Cards(
                card("*TRS, DEFINITION=WLF", [[named[name] for name in ("reference", "C1", "C2")]])
            )
        else:
            lines = card("*TRS, DEFINITION=ARRHENIUS", [[named["reference"], GAS * named["activation"]]])
            cards += Cards(
                lines, [f"It needs *PHYSICAL CONSTANTS, ABSOLUTE ZERO=-273.15, UNIVERSAL GAS CONSTANT={GAS}"]
            )
    return cards
