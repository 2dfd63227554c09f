"""The plainest laws, and the units that they set."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from meec import xp
from meec.errors import SolveError
from meec.laws.assembling import is_energy
from meec.laws.factors import Variable
from meec.laws.scales import Scales
from meec.laws.terms.rubber import NEO_HOOKE, VOLUME
from meec.laws.weights import BULK, BULK_GAIN, EXPANSION, GAIN, ISOTROPIC, MODULUS, Input, Role, Slot, Weight
from meec.learn.data.runs import Data
from meec.learn.score.amounts import share_of
from meec.learn.score.hypothesis import (
    MESH,
    Hypothesis,
    Posing,
    capacity,
    inertia,
    modulus,
    resting,
    scaled,
    zeros,
)
from meec.learn.score.objective import Objective
from meec.learn.score.posing import mark_scales
from meec.learn.score.priors import Priors
from meec.learn.score.sample import Sample
from meec.learn.score.trial import Trial
from meec.learn.search.catalogue import Catalogue
from meec.learn.search.contest import rejected, solvable
from meec.learn.search.courses import begun, settled
from meec.learn.search.products import power, product
from meec.xp import to_numpy

RESIZES = 6  # of a first modulus, each by a factor of up to 30
ROUGH = 1e-3  # the tolerance of the marches that scan for a plain law


def first_priors(data: Data) -> Priors:
    """In units that are guessed from the data's ranges and loads."""
    units, capacities = {}, {}
    for name in data.fields:
        offset, amplitude = _span(data, name, *data.bounds(name))
        known = {key: x for (field, key, _), x in data.known.items() if field == name}
        given = known.get("k", known.get("E"))
        size = given or _modulus(data, name, amplitude)
        if name in data.stored:
            rate = 0.1 * data.length**2 / data.duration
            capacities[name] = known.get("c", size / rate if given or name in data.loaded else 1.0)
            size = given or capacities[name] * rate
        units[name] = Scales(offset, amplitude, data.length / 2, size, data.params | mark_scales(data))
    return Priors(Objective(data, units), capacities)


def _span(data: Data, name: str, low: float, high: float) -> tuple[float, float]:
    """The offset and the amplitude. A range that begins at about zero counts from there."""
    offset = 0.0 if data.fields[name] or abs(low) < 0.05 * (high - low) else low
    return offset, high - offset or abs(high) or 1.0


def _modulus(data: Data, name: str, amplitude: float) -> float:
    """Of a balance whose loads would move its field by about its range."""
    densities = [0.0]
    for run in data.runs[:8] if name in data.loaded else ():
        setting, level = run.setting, 0.0 if data.fields[name] else float(np.mean(data.bounds(name)))
        radii = xp.detach(setting.space.radii)  # of ground without an end, only the near part counts
        volume = float(
            setting.space.integral(
                (xp.ones_like(radii) * (radii <= radii.min() + data.length))[:, None]
            ).sum()
        )
        for time in run.times[:: 1 + len(run.times) // 10]:
            case = setting.at(time)[name]
            densities.append(
                np.abs(to_numpy(case.inflow(xp.full_like(case.load, level))) * ~case.held).sum() / volume
            )
    return max(densities) * data.length**2 / amplitude / 4 or 1.0


def plainest(priors: Priors) -> list[Hypothesis]:
    """Diffusion or elasticity, times powers of the positive parameters.

    It comes also with what other inputs usually drive, without which a first fit may go far astray.
    """
    data, catalogue = priors.data, Catalogue(priors)
    weights, held = {MESH: np.array([0.7])}, set()
    logs = [input for input in catalogue.parameters(True) if input.kind == "log"]
    for name, rank in data.fields.items():
        weights |= zeros(modulus(name), *(Weight(MODULUS, Role.POWER, (input,), name) for input in logs))
        weights |= {Weight(BULK, Role.CONSTANT, (), name): np.array([0.8])} if rank else {}
        lead = (inertia if rank else capacity)(name) if name in data.stored else modulus(name)
        weights |= {lead: np.array([priors.capacities[name]])} if name in data.stored else {}
        held |= set() if name in data.scaled else {lead}
    divided = Posing(marked=any(region for _, _, region in data.known))
    plain = priors.objective.holding.held(
        begun(priors.objective, Hypothesis(weights, frozenset(held), divided))
    )
    weights, held = plain.weights, set(plain.held)
    laws, driven = [plain], zeros()
    for name, rank in data.fields.items():
        heats = [Input("other", other) for other, own in data.fields.items() if not own]
        heats += [input for input in catalogue.parameters(False) if input.kind == "value"]
        for heat in heats[:1] if rank else ():
            driven |= zeros(
                Weight(EXPANSION, Role.FACTOR, (heat,), name), Weight(EXPANSION, Role.CONSTANT, (), name)
            )
        for given, order in data.signature.params.items() if not rank else ():
            if order == 1:
                driven |= zeros(product(name, "carried", given, power(Variable("field", name))))
            elif order == 2:
                along = {
                    ISOTROPIC.on(name): np.zeros(1),
                    Weight(Slot("tensor", given), Role.CONSTANT, (), name): np.ones(1),
                }
                laws.append(Hypothesis(weights | along, frozenset(held | along.keys())))
    return laws + [law.joined(driven) for law in laws if driven]


def scanned(priors: Priors, plain: Hypothesis) -> Trial:
    """A trial of about the right size and, in time, of the right rate. Raises SolveError."""
    objective, data = priors.objective, priors.data
    if not data.stored:
        trial = settled(objective, objective.trial(plain))
        priors.samples.setdefault(False, Sample.of(objective, trial.hypothesis, trial.paths))
        for _ in range(RESIZES):
            resized = _resized(objective, trial)
            if np.abs(resized.numbers - trial.hypothesis.numbers).max() < 0.5:
                break
            other = objective.trial(resized, trial.guesses())
            if data.loaded and other.square > 0.9 * trial.square:
                break
            trial = other
        return _along_amounts(objective, trial) if data.unknown and data.loaded else trial
    space, tolerance, trials, like = data.runs[0].space(), objective.tolerance, [], None
    slowest = min(len(space.originals) ** (-2 / space.points.shape[1]), 1e-3)  # a field then crosses one cell
    objective.tolerance = ROUGH
    both = all({"k", "c"} <= {key for field, key, _ in data.known if field == name} for name in data.stored)
    for rate in [1.0] if both else np.geomspace(20, 10 * slowest, 5):
        hypothesis = replace(
            plain, weights=plain.weights | {modulus(name): np.log([rate]) for name in data.stored}
        )
        try:
            trial = objective.trial(begun(objective, hypothesis), None, None if data.unknown else like)
            trials.append(trial := settled(objective, trial))
            like, matched = trial.slopes, _matched(objective, trial)
            trials += [] if matched is trial.hypothesis else [objective.trial(matched, None, like)]
        except SolveError as failure:
            rejected(failure)
    objective.tolerance = tolerance
    if not trials:
        raise SolveError("No march of plain diffusion gets through.")
    trial = objective.trial(min(trials, key=lambda trial: trial.square).hypothesis)
    priors.samples.setdefault(False, Sample.of(objective, trial.hypothesis, trial.paths))
    return weighed(objective, trial)


def weighed(objective: Objective, trial: Trial) -> Trial:
    """At the size that the reactions show."""
    hypothesis = _weighing(objective, trial)
    return trial if hypothesis is trial.hypothesis else objective.trial(hypothesis, trial.guesses())


def _along_amounts(objective: Objective, trial: Trial) -> Trial:
    """Resized while the unknown amounts follow. An ambient value makes up for nearly all of a wrong modulus."""
    for _ in range(RESIZES):
        places = trial.hypothesis.columns(filter(share_of, trial.hypothesis.weights))
        resized = _resized(objective, trial, places)
        moduli = resized.columns(map(modulus, objective.data.loaded))
        if np.abs(resized.numbers - trial.hypothesis.numbers)[moduli].max() < 0.5:
            break
        found = [settled(objective, each) for each in solvable(objective, [resized])]
        if not found or found[0].square > trial.square / 2:
            break
        trial = found[0]
    return trial


def _resized(objective: Objective, trial: Trial, following: Sequence[int] = ()) -> Hypothesis:
    """What a load adds to a linear field is inversely as its modulus, and so one slope gives that modulus.

    What the `following` numbers can make up for is left out of that slope.
    """
    factors, others = {}, trial.slopes.rows[:, list(following)]
    for name in objective.data.loaded:
        slope = trial.slopes.rows[:, trial.hypothesis.places[modulus(name)][0]]
        slope = slope - others @ np.linalg.lstsq(others, slope)[0] if others.size else slope
        factors[name] = 1 / float(np.clip(1 + slope @ trial.residual / (slope @ slope + 1e-300), 1 / 30, 30))
    return _weighing(objective, replace(trial, hypothesis=scaled(trial.hypothesis, factors)))


def _weighing(objective: Objective, trial: Trial) -> Hypothesis:
    """Where reactions alone set a balance's size, with that size."""
    pairs: dict[str, list[np.ndarray]] = {}
    for rows, totals in zip(objective.rows, trial.totals, strict=True):
        ours = np.split(totals, np.cumsum([len(each.totals) for each in rows.values()])[:-1])
        for (name, each), own in zip(rows.items(), ours, strict=True):
            pairs.setdefault(name, []).append(np.c_[each.totals, own])
    sizes = {name: np.linalg.norm(np.concatenate(each), axis=0) for name, each in pairs.items()}
    factors = {name: x / y for name, (x, y) in sizes.items() if name not in objective.data.loaded and x and y}
    return scaled(trial.hypothesis, factors)


def _matched(objective: Objective, trial: Trial) -> Hypothesis:
    """With each loaded balance scaled, so that its field moves as far from its start as the data's."""
    factors: dict[str, float] = {}
    for index, run in enumerate(objective.data.runs[:1]):
        for name in (name for name in objective.data.loaded if name in run.seen):
            seen, miss = run.seen[name], trial.misses[index][name]
            start = seen.probes(run.space()) @ to_numpy(run.setting.initial())[:, run.setting.slices[name]]
            moved = (seen.values - start)[seen.used]
            ratio = np.linalg.norm(moved + miss[seen.used]) / (np.linalg.norm(moved) + 1e-300)
            factors |= {name: float(ratio)} if ratio > 1e-6 and not 0.5 < ratio < 2 else {}
    return scaled(trial.hypothesis, factors)


def rebased(data: Data, before: Priors, trial: Trial) -> Priors:
    """On those data, in the units that a first trial shows. Noise, gaps and few sensors would spoil the data's own.

    A trial that misses by more than the data vary says nothing of their slopes.
    """
    units, ranges, hypothesis = {}, {}, trial.hypothesis
    sample = Sample.of(before.objective, hypothesis, trial.paths)
    for name, old in before.objective.units.items():
        low, high = data.bounds(name)
        system = before.objective.system(0, hypothesis)
        if not all(name in run.seen and run.seen[name].whole for run in data.runs) and not data.fields[name]:
            fields = [
                system.sizes[name][0] * path.fields[..., system.setting.slices[name]] for path in trial.paths
            ]
            low, high = min(low, *(x.min() for x in fields)), max(high, *(x.max() for x in fields))
        ranges[name] = float(low), float(high)
        offset, amplitude = _span(data, name, *ranges[name])
        slope = float(xp.sqrt((sample.jets[name][1] ** 2).sum(axis=(1, 2)).mean()))
        units[name] = replace(
            old,
            offset=offset,
            amplitude=amplitude,
            length=min(amplitude / (slope + 1e-300), (30 if trial.square < 1 else 0.5) * data.length),
            conductance=(old.conductance or 1.0) * _size(hypothesis, name),
        )
    objective = Objective(data, units)
    objective.ranges = ranges
    leads = {name: (inertia if data.fields[name] else capacity)(name) for name in data.stored}
    priors = Priors(objective, {name: float(hypothesis.weights[lead][0]) for name, lead in leads.items()})
    priors.samples = before.samples | {bool(hypothesis.finite): sample}
    return priors


def _size(hypothesis: Hypothesis, name: str) -> float:
    """Of a field's modulus, in its units."""
    if name not in hypothesis.finite:
        return float(np.exp(hypothesis.weights[modulus(name)][0]))
    return resting(hypothesis, name)[0]


def carried(hypothesis: Hypothesis, old: Priors, new: Priors) -> Hypothesis:
    """Nearly the same law, in other units."""
    weights = dict(hypothesis.weights)
    for weight, value in hypothesis.weights.items():
        before, after = (each.objective.units.get(weight.field) for each in (old, new))
        if before is None or after is None:
            continue
        gain = (before.conductance or 1.0) / (after.conductance or 1.0)
        if weight == modulus(weight.field):
            weights[weight] = value + np.log(gain)
        elif is_energy(weight):
            weights[weight] = np.r_[gain * value[0], value[1:]]
        elif weight.term == EXPANSION:
            weights[weight] = value * (before.amplitude / before.length) / (after.amplitude / after.length)
    return replace(hypothesis, weights=weights)


def stretched(priors: Priors, linear: Hypothesis, soft: bool = False) -> Iterator[Hypothesis]:
    """Neo-Hooke's law for each solid: as stiff, and stiffer, since a soft start may not bear the load.

    If `soft`, its volume gives way easily, whatever linear theory made of that.
    """
    data = priors.data
    solids = [name for name, rank in data.fields.items() if rank and name not in data.stored]
    loaded = any(name in data.loaded for name in solids)  # else its size does not move its field
    for stiffer in (1.0, 4.0) if loaded else (1.0,):
        weights = {
            w: x
            for w, x in linear.weights.items()
            if w.field not in solids or w.term == EXPANSION or w == MESH
        }
        for name in solids:
            shear = _size(linear, name) * (stiffer if name in data.scaled else 1.0)
            bulk = np.exp(linear.weights[Weight(BULK, Role.CONSTANT, (), name)][0])
            bulk = np.clip(0.0 if soft else bulk, 2.0, 30.0)
            for term, size in ((NEO_HOOKE, shear / 2), (VOLUME, shear * bulk / 2)):
                weights[Weight(Slot(term), Role.PRODUCT, (), name)] = np.array([size])
            powers = (
                w
                for w in linear.weights
                if w.field == name and w.role is Role.POWER and w.term in (MODULUS, BULK)
            )
            weights |= {
                w._replace(term=GAIN if w.term == MODULUS else BULK_GAIN): linear.weights[w] for w in powers
            }
        plane = "plane-strain" if data.signature.dimension == 2 else None
        yield Hypothesis(
            weights, linear.held & weights.keys(), linear.posing._replace(plane=plane, follows=False)
        )


def stiffening(priors: Priors, rubber: Hypothesis) -> Hypothesis:
    """With a term that adds about as much again at the data's strains. It keeps a hole from opening wide."""
    squares = [Weight(Slot("a^2"), Role.PRODUCT, (), name) for name in rubber.finite]
    other = rubber.joined({weight: np.zeros(1) for weight in squares})
    spread = priors.prior(other).spread
    return rubber.joined({x: 2 * _size(rubber, x.field) * spread[other.columns([x])] for x in squares})


def renewed(data: Data, before: Priors) -> Priors:
    """On other data, in the same units."""
    objective = Objective(data, before.objective.units)
    objective.ranges, objective.solves = before.objective.ranges, before.objective.solves
    priors = Priors(objective, before.capacities)
    priors.samples = dict(before.samples)
    return priors
