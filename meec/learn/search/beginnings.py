"""Where the search of each family of materials starts, and the leaps that no first order would find."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from meec.laws.assembling import is_memory
from meec.laws.solid import value_of
from meec.laws.term import Acts
from meec.laws.term_law import LONE
from meec.laws.terms import TERMS
from meec.laws.terms.creep import CREEP, NORTON
from meec.laws.terms.plasticity import CHABOCHE, PLATEAU, VOCE, YIELD
from meec.laws.terms.rubber import NEO_HOOKE, VOLUME
from meec.laws.terms.viscosity import ARRHENIUS, PRONY, ZERO
from meec.laws.weights import BULK, Role, Weight, Weights
from meec.learn.data.reach import Reach
from meec.learn.score.hypothesis import Hypothesis, Posing, modulus
from meec.learn.search.families import WIDE, Family, entry, weight

ACTIVATION = 20_000.0  # kelvin: where a fit of creep starts its activation


def hooke(reach: Reach, unit: float, young: float | None = None, **posing: bool) -> Hypothesis:
    """`unit` is that of the shear modulus."""
    shear = np.log([(young or reach.modulus) / 2.6 / unit])
    weights = {modulus(LONE): shear, Weight(BULK, Role.CONSTANT, (), LONE): np.log([13 / 6])}
    return Hypothesis(weights, posing=Posing(lateral=_squeezed(reach), **posing))  # type: ignore[arg-type]


def starts(family: Family, reach: Reach, unit: float) -> Iterator[Hypothesis]:
    """Its plainest laws, but for a series of branches."""
    if family.kind == "elastic":
        yield hooke(reach, unit)
    elif family.kind == "hyperelastic":
        yield from _rubbers(family, reach, unit)
    elif family.kind == "plastic":
        yield from (_completed(family, reach, each) for each in _plastics(family, reach, unit))
        if reach.dated and reach.waits and family.allows(TERMS["Cowper-Symonds"]):
            yield _completed(replace(family, waits=True), reach, next(_plastics(family, reach, unit)))
    elif family.kind == "creep":
        yield from _creeps(family, reach, unit)


def on_frames(family: Family, reach: Reach, unit: float, loaded: bool) -> Hypothesis | None:
    """A plastic start of their own. It has both kinds of hardening if the load reverses far enough to tell them apart.

    Under a hardening that ends too soon a specimen would neck or, if it is `loaded` and not moved, collapse.
    """
    if family.kind != "plastic" or not family.allows(TERMS[VOCE]):
        return None
    start, (travelled, amplitude) = next(_plastics(family, reach, unit)), reach.inelastic
    ((voce, (rise, _)),) = ((w, x) for w, x in start.weights.items() if w.term.basis == VOCE)
    start = start.without([voce])
    reverses = any(min(stress.max(), -stress.min()) > reach.stress / 2 for _, _, stress in reach.paths)
    if reverses and family.allows(TERMS[CHABOCHE]):
        start = start.joined(entry(CHABOCHE, (float(np.log(2 / amplitude)),), rise / amplitude))
        rise = rise / 2
    if loaded and family.allows(TERMS["linear"]):
        return _completed(family, reach, start.joined(entry("linear", (), rise / travelled)))
    return _completed(family, reach, start.joined(entry(VOCE, (float(np.log(1 / travelled)),), 1.6 * rise)))


def plateaus(reach: Reach, hypothesis: Hypothesis) -> Iterator[Hypothesis]:
    for share in (0.04, 0.15) if weight(PLATEAU) not in hypothesis.weights else ():
        yield hypothesis.joined(entry(PLATEAU, (), share * reach.inelastic[1]))


def bent(reach: Reach, hypothesis: Hypothesis) -> Iterator[Hypothesis]:
    """With a few straight pieces for its hardening, each added where the longest pull's flow stress needs it most."""
    record, strain, stress = max(reach.paths, key=lambda path: np.abs(path[1]).max())
    if record.given.measure == "engineering" and record.loading.kind == "uniaxial":
        strain, stress = np.log1p(strain), stress * (1 + strain)
    plastic = np.abs(strain - stress / reach.modulus)
    if not (flowing := plastic > plastic.max() / 500).any():
        return
    plastic, flow, term = plastic[flowing], np.abs(stress[flowing]), TERMS["bend"]
    knees = plastic.max() * np.r_[np.geomspace(0.005, 0.1, 10), np.linspace(0.125, 0.9, 32)]
    ramps = {knee: [value_of(term, [knee], x, 0.0) for x in plastic] for knee in knees.tolist()}
    weights, chosen = record.weights[flowing, 0], list[float]()

    def solved(own: list[float]) -> tuple[float, np.ndarray]:
        matrix = np.transpose([np.ones(len(flow)), plastic, *map(ramps.get, own)]) * weights[:, None]
        amounts = np.linalg.lstsq(matrix, flow * weights)[0]
        return float(np.linalg.norm(matrix @ amounts - flow * weights)), amounts

    while len(chosen) < term.most and len(flow) > 4 * len(chosen) + 8:
        chosen.append(0.0)
        for k in (-1, *range(len(chosen))):  # then each knee moves once more
            others = [x for j, x in enumerate(chosen) if j != k % len(chosen)]
            chosen[k] = min((x for x in ramps if x not in others), key=lambda x: solved([*others, x])[0])
        first, slope, *amounts = solved(chosen)[1]
        if len(chosen) % 2 == 0 and first > 0:
            found = hypothesis.without(
                w for w in hypothesis.weights if is_memory(w) and TERMS[w.term.basis].acts <= Acts.DELAY
            )
            found = found.joined(entry(YIELD, (), first) | entry("linear", (), abs(slope)))
            for knee, amount in zip(chosen, amounts, strict=True):
                found = found.joined(entry(term.name, (float(np.log(knee)),), amount))
            yield found


def _squeezed(reach: Reach) -> bool:
    return any(each.loading.kind == "volumetric" for each in reach.records)


def _completed(family: Family, reach: Reach, hypothesis: Hypothesis) -> Hypothesis:
    """With a little of each term that its family needs."""
    waiting = family.waits and not any(TERMS[w.term.basis].timed for w in hypothesis.weights if is_memory(w))
    further = [PRONY if family.kind == "hyperelastic" else "Cowper-Symonds"] * waiting
    for name in (*family.needs, *further):
        term = TERMS[name]
        if term.part == "dissipation" and all(each.term.basis != name for each in hypothesis.weights):
            seeds = reach.seeds(term)
            seed = seeds[len(seeds) // 2]
            hypothesis = hypothesis.joined(entry(name, seed, reach.prior(term, seed)[1] / 2))
    return hypothesis


def _rubbers(family: Family, reach: Reach, unit: float) -> Iterator[Hypothesis]:
    shear = reach.modulus / 3 / unit
    stored = [x for x in family.needs if TERMS[x].part == "energy"] or [NEO_HOOKE]
    volumes = [each.curve for each in reach.records if each.loading.kind == "volumetric"]
    bulk = max((abs(x.stress).max() / abs(x.strain).max() / unit for x in volumes), default=5000 * shear)
    weights = {} if any(TERMS[name].bulk for name in stored) else entry(VOLUME, (), bulk / 2)
    for place, term in enumerate(map(TERMS.__getitem__, stored)):
        distortion = (1 + reach.strain) ** 2 + 2 / (1 + reach.strain) - 3
        seeds = [(np.log(x) if k.positive else x) for k in term.constants for x in k.starts(4 * distortion)]
        seed = tuple(float(x) for x in seeds[len(seeds) // 2 :][:1])
        weights |= entry(
            term.name, seed, (shear / term.shear if not place else shear * bool(term.bulk) + 1e-6)
        )
    posing = Posing(lateral=bool(volumes) or VOLUME not in {each.term.basis for each in weights})
    yield _completed(family, reach, Hypothesis(weights, posing=posing))
    size, exponent = _steepest(reach)
    if abs(exponent) > 4 and family.allows(TERMS["Ogden"]) and stored in ([NEO_HOOKE], ["Ogden"]):
        weights = entry(VOLUME, (), (bulk if volumes else 5000 * size / unit) / 2) | entry(
            "Ogden", (exponent,), size / unit
        )
        yield _completed(family, reach, Hypothesis(weights, posing=posing))


def _steepest(reach: Reach) -> tuple[float, float]:
    """The modulus and the exponent of the one Ogden term that comes nearest. No first order sees a tissue's."""
    _, strain, stress = max(reach.paths, key=lambda path: np.abs(path[1]).max())
    exponents = np.r_[-np.geomspace(2, 40, 8), np.geomspace(2, 100, 20)][:, None]
    logs = np.log(np.maximum(1 + strain, 0.05))
    shapes = 2 / exponents * (np.exp((exponents - 1) * logs) - np.exp((-exponents / 2 - 1) * logs))
    shapes = np.clip(shapes, -1e100, 1e100)
    sizes = shapes @ stress / (np.sum(shapes**2, axis=1) + 1e-300)
    best = int(np.argmin(np.linalg.norm(sizes[:, None] * shapes - stress, axis=1)))
    return float(abs(sizes[best])), float(exponents[best, 0])


def _plastics(family: Family, reach: Reach, unit: float) -> Iterator[Hypothesis]:
    """It yields where the first curve has left its first slope by a fifth of its strain."""
    firsts = []
    for _, strain, stress in reach.paths:
        bent = (np.abs(stress) < 0.8 * reach.modulus * np.abs(strain)) & (
            np.abs(stress) > np.abs(stress).max() / 8
        )
        firsts += [abs(stress[bent.argmax()])] * bool(bent.any())
    first = 0.95 * min(firsts or [0.8 * reach.stress])
    rise, (travelled, amplitude) = max(reach.stress - first, first / 50), reach.inelastic
    plain = hooke(reach, unit, hencky=True).joined(entry(YIELD, (), first))
    if family.allows(TERMS[VOCE]):
        yield plain.joined(entry(VOCE, (float(np.log(5 / travelled)),), rise))
    if family.allows(TERMS["linear"]) and not reach.unloads:
        yield plain.joined(entry("linear", (), rise / travelled))
    if family.allows(TERMS["Ludwik"]) and not reach.unloads:
        yield plain.joined(entry("Ludwik", (float(np.log(0.5)),), rise / travelled**0.5))
    if family.allows(TERMS[CHABOCHE]) and (reach.unloads or CHABOCHE in family.needs):
        slow, quick = (
            entry(CHABOCHE, (float(np.log(x / amplitude)),), x * rise / amplitude) for x in (3, 20)
        )
        yield plain.joined(slow)
        if family.allows(TERMS["softening"]):  # a steel's first yield is sharp, and its later ones are round
            softer = entry("softening", (float(np.log(10 / amplitude)),), min(rise, first / 2))
            yield plain.joined(slow | quick | softer | entry(VOCE, (float(np.log(5 / travelled)),), rise / 2))
    if not any(family.allows(TERMS[name]) for name in (VOCE, "Ludwik", CHABOCHE)):
        yield plain


def _creeps(family: Family, reach: Reach, unit: float) -> Iterator[Hypothesis]:
    """Norton's law through the mean rates of the first half of each curve."""
    (seed,), points = reach.seeds(TERMS[NORTON]), []
    for record, strain, stress in reach.paths:
        time, gone = record.curve.time, strain - stress / reach.modulus
        half = max(int(np.searchsorted(time, (time[0] + time[-1]) / 2)), 2)
        rate = abs(gone[half] - gone[1]) / (time[half] - time[1] + 1e-300)
        points.append(
            np.log([max(abs(stress[half]), seed[0] / 10) / seed[0], rate + 1e-6 * reach.strain / time[-1]])
        )
    stresses, rates = np.transpose(points)
    steep = np.ptp(stresses) > 0.05 and not reach.warms
    exponent = float(np.clip(np.polyfit(stresses, rates, 1)[0], 1, 15)) if steep else 5.0
    plain = hooke(reach, unit, hencky=True).joined(entry(NORTON, seed, exponent))
    level = float(np.mean(rates - exponent * stresses))
    shift: Weights = {}
    if reach.warms:  # the rate is that at the reference, which a user may put far from the tests
        (reference,) = reach.seeds(TERMS[ARRHENIUS])[0]
        middle = np.quantile(reach.temperatures, 0.5, method="nearest")
        shift = entry(ARRHENIUS, (reference,), ACTIVATION)
        level -= ACTIVATION * float(1 / (reference + ZERO) - 1 / (middle + ZERO))
    plain = plain.joined(entry(CREEP, (), level) | shift)
    yield plain
    if family.allows(TERMS[YIELD]) and any(each.floor is None and not each.holds for each in reach.records):
        yield from (each.joined(plain.weights) for each in _plastics(WIDE["plastic"], reach, unit))
