"""From a finished search to a model: its law, how far that may be off, and its data beside its answers."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from meec.laws.regional import Regional
from meec.laws.weights import Role
from meec.learn.omissions import stated
from meec.learn.regions import folded, materials_of
from meec.learn.remembered import tested
from meec.learn.rivals import hedge, rivals
from meec.learn.score.amounts import amounts_of, grouped, share_of
from meec.learn.score.evidence import THEIRS, Quadratic
from meec.learn.score.hypothesis import MAP, Hypothesis, scaled
from meec.learn.score.objective import Objective
from meec.learn.score.priors import RUBBERY
from meec.learn.score.readings import Readings
from meec.learn.score.trial import Trial
from meec.learn.search.courses import gone_through
from meec.learn.search.exploring import Exploring
from meec.learn.search.families import stronger
from meec.limits import BALL
from meec.models.alternatives import Alternative
from meec.models.amounts import Amounts
from meec.models.assembly import REST, Assembly
from meec.models.error_bars import standard_errors
from meec.models.learned import Learned
from meec.models.measurement import Fitted
from meec.solve.rotations import influences
from meec.spaces.interfaces import crossings, has_interfaces

# Values that a smooth misfit is worth to the error bars. The numbers have taken up about as much as they left.
WARY = 3.0
# In a band, on the errors of the constants of a law that is not linear: its true shape may be none that was tried. More
# covers more such laws, and warns of more answers that are right.
UNLISTED = 1.4
TIE = 1.0  # in the score: odds of five to three. More drops faint terms that are true.
TOLD = 4.0  # in the score, by which linear theory must fit better for the data to have shown it

Rivals = list[tuple[Hypothesis, float]]  # each with its probability


def best_as_stated(search: Exploring) -> Trial:
    """Where two tie, and miss clean data by less than their own solver may have, the plainer is taken."""
    best, *others = search.serving
    tied = (
        trial
        for trial in (() if search.data.noisy else others)
        if trial.square < THEIRS**2
        and trial.hypothesis.posing == best.hypothesis.posing
        and trial.hypothesis.weights.keys() < best.hypothesis.weights.keys()
        and search.score(trial) < search.score(best) + TIE
    )
    return next(tied, best)


def model_of(
    search: Exploring, whole: Exploring, best: Trial, strain: str | None, chose: bool = True
) -> Learned:
    """`search` chose the terms, and `whole` fitted the `best` to all the runs."""
    objective, data, chosen = whole.objective, whole.data, best_as_stated(search)
    regions = materials_of(data, best.hypothesis)
    posed = stated(objective, best.hypothesis, regions)
    others = [
        (stated(objective, _shifted(x, chosen, best), regions), weight)
        for x, weight in rivals(search, chosen)
    ]
    model, law = concluded(whole, best, posed, _covariance(whole, best, posed), others), _alone(posed)
    measure(model, whole, best)
    if model.law.remembers:
        model.tested = tested(whole, best, chose)
        model.shown = model.shown._replace(linear=None, even=None, widening=UNLISTED)
        model.linear_data = not (law.finite or law.posing.hencky) and (
            strain == "small" or (model.tested.strain or 0.0) > RUBBERY
        )
        hedge(model, objective, law)
    elif solids := [name for name in data.fields if model.law.solid(name) and not model.law.finite(name)]:
        model.linear_data = any(_linear(whole, best, name, strain == "small") for name in solids)
    for material in model.materials.values() if isinstance(model, Assembly) else ():
        material.linear_data = model.linear_data
    return model


def concluded(
    search: Exploring, best: Trial, posed: Hypothesis, covariance: np.ndarray, others: Rivals
) -> Learned:
    """`posed` is the law of the `best` with its amounts, and `covariance` that of its numbers."""
    objective, regions = search.objective, materials_of(search.data, posed)
    found = [weight for own in grouped(posed.weights).values() for weight in own]

    def numbers(each: Hypothesis) -> np.ndarray:
        laws = (folded(_alone(each), name).numbers for name in regions or [REST])
        return np.concatenate([*laws, *(each.weights[weight] for weight in found)])

    steps = 1e-6 * np.diag(np.maximum(np.abs(posed.numbers), 1.0))
    chart = np.transpose([(numbers(posed.at(posed.numbers + x)) - numbers(posed)) / x.sum() for x in steps])
    covariance, materials, start = chart @ covariance @ chart.T, {}, 0
    systems = [
        objective.system(index, best.hypothesis if MAP in best.hypothesis.weights else posed)
        for index in range(len(best.paths))
    ]
    for name in regions or [REST]:
        law = folded(_alone(posed), name)
        own = slice(start, start := start + len(law.numbers))
        theirs = [(folded(_alone(other), name), weight) for other, weight in others]
        materials[name] = model = _material(search, law, covariance[own, own], theirs)
        inside = [run.problem.regions[name].mask for run in search.data.runs] if name else None
        model.witness(systems, best.paths, search.data.measured, inside)
        widening = 1.0 if all(map(model.law.linear, model.fields)) else UNLISTED
        model.shown = model.shown._replace(
            edge=max(x.load_error for x in search.data.seen), widening=widening
        )
    if regions:
        model = Assembly(materials)
        model.spread_as(covariance)
        for k, (_, weight) in enumerate(others):
            laws: Any = Regional({name: each.rivals[k].law for name, each in materials.items()})
            model.rivals.append(Alternative(laws, weight))
    if found:
        every = [amounts_of(other.weights) for other, _ in others]
        amounts = {
            name: x._replace(seen=gone_through(objective, best, name)) if x.span and x.factor else x
            for name, x in amounts_of(posed.weights).items()
        }
        model.amounts = Amounts(amounts, covariance, every, [weight for _, weight in others])
    model.history, model.fitted = search.history, list(_fitted(objective, best))
    return model


def _material(search: Exploring, law: Hypothesis, covariance: np.ndarray, others: Rivals) -> Learned:
    model = _bare(search.objective, law)
    model.rivals = [Alternative(search.objective.law(other), weight) for other, weight in others]
    model.covariance = covariance
    if not any(weight.role is Role.CURVE for weight in law.weights):  # its numbers trade off freely
        model.spreads = standard_errors(model.constants_of, model.law, covariance, model.rivals)
    return model


def _alone(hypothesis: Hypothesis) -> Hypothesis:
    """Its law, without the amounts of conditions."""
    return hypothesis.without(filter(share_of, hypothesis.weights))


def _bare(objective: Objective, law: Hypothesis) -> Learned:
    data, first = objective.data, objective.data.runs[0]
    unscaled = [name for name in data.fields if name not in data.scaled]
    scales = replace(next(iter(objective.units.values())), params=data.params)
    scales = replace(scales, conductance=None) if unscaled else scales
    sizes = {name: (each.amplitude, each.conductance or 1.0) for name, each in objective.units.items()}
    method = next((complex.method for run in data.runs if (complex := run.space().complex)), first.method)
    model = Learned(objective.law(law), data.signature, scales, method, sizes, unscaled, first.problem.named)
    flat = (run.problem for run in data.runs if run.problem.dimension == 2 or data.signature.dimension == 1)
    model.geometry = next((problem.geometry for problem in flat if problem.geometry), None)
    model.geometry = BALL if law.posing.ball else model.geometry
    return model


def _shifted(rival: Hypothesis, chosen: Trial, best: Trial) -> Hypothesis:
    """By as much as the further runs moved the best."""
    old, new = chosen.hypothesis.weights, best.hypothesis.weights
    return replace(
        rival,
        weights={w: x + new[w] - old[w] if w in old and w in new else x for w, x in rival.weights.items()},
    )


def _covariance(search: Exploring, best: Trial, law: Hypothesis) -> np.ndarray:
    """Of the law's numbers. An error that the loads share is one of the balance's size, unless that is known."""
    kept = best.hypothesis.columns(law.weights)
    # What a sliding interface leaves is no smooth misfit: each crossing has its own.
    raising, score = best.hypothesis.posing.raising, search.score.wary(WARY)
    halved = (run for run in search.data.runs if has_interfaces(run.space(raising)))
    local = sum(crossings(run.problem.first, run.space(raising)) for run in halved)
    wary = Quadratic(replace(score, worth=score.worth + local), search.objective.sloped(best))
    covariance = wary.covariance()
    if search.data.known:
        chart = search.objective.holding.chart(best.hypothesis)
        covariance = chart @ covariance @ chart.T
    covariance = covariance[np.ix_(kept, kept)]
    given = {field for field, name, _ in search.data.known if name != "nu"}
    for name in (name for name in search.data.scaled if name not in given):
        error = np.mean([run.seen[name].load_error for run in search.data.runs if name in run.seen] or [0.0])
        change = stronger(scaled(law, {name: 1 + float(error)}), 1 + float(error)).numbers - law.numbers
        covariance += np.outer(change, change)
    return covariance


def _fitted(objective: Objective, best: Trial) -> Iterator[Fitted]:
    """For each run and field, once the modes have moved."""
    for index, (run, totals) in enumerate(zip(objective.data.runs, objective.reactions(best), strict=True)):
        rows, misses, ours = objective.rows[index], best.left(index), iter(totals.tolist())
        for name, seen in run.seen.items():
            shape = (*np.shape(run.problem.times), len(seen.points), *seen.problem.values.shape[1:])
            measured, predicted = seen.values.reshape(shape), (seen.values + misses[name]).reshape(shape)
            pairs = tuple((total, next(ours)) for total in rows[name].totals.tolist())
            yield Fitted(seen.points, measured, predicted, np.asarray(seen.outliers.any(axis=(0, 2))), pairs)


def measure(model: Learned, search: Exploring, best: Trial) -> None:
    """Sets its `misfit`, `noise` and `outliers` from what it has `fitted`."""
    shares, squares = [], dict[str, np.ndarray]()
    every = (pair for each in search.objective.rows for pair in each.items())
    for (name, rows), fitted in zip(every, model.fitted, strict=True):
        seen = rows.seen
        miss = (fitted.predicted - fitted.measured).reshape(seen.values.shape)
        shares.append(np.mean(miss[seen.used] ** 2) / seen.deviation**2)
        model.outliers += int(seen.outliers.any(axis=2).sum())
        if seen.levels is not None:  # dense data are averaged in its rows, which keeps all that is smooth
            averaged = np.sum((rows.of(miss) * seen.levels.mean()) ** 2)
            squares[name] = (
                squares.get(name, 0) + np.r_[seen.used.sum(), np.sum(miss[seen.used] ** 2), averaged]
            )
    model.misfit, model.unexplained = float(np.mean(shares)) ** 0.5, best.square**0.5
    for name, (count, total, averaged) in squares.items():
        share = search.score.noise.fields[name]
        smooth = averaged * share.excess / (share.excess + share.noise + 1e-300)
        level = float(max(total - smooth, 0.0) / max(count - len(best.hypothesis.free), 1)) ** 0.5
        model.noise = max(model.noise, search.data.noise.get(name, level))


def _linear(search: Exploring, best: Trial, name: str, stated: bool) -> bool:
    """Whether a solid's data were linear where large rotations would have changed them, or were `stated` so."""
    objective, start = search.objective, 0
    margin = TOLD if search.data.noisy else -search.score.worth / 2
    for index, path in enumerate(best.paths):
        system = objective.system(index, best.hypothesis)
        rows = slice(start, start + len(objective.errors[index][0]))
        start = rows.stop + len(best.sizes[index])
        for moment, effect in influences(system, path, name).items():
            if not effect.matters:
                continue
            if stated or system.setting.times is not None:
                return True
            fields = np.zeros_like(path.fields)
            fields[moment, :, system.setting.slices[name]] = effect.correction / system.sizes[name][0]
            turned = np.zeros_like(best.residual)
            turned[rows] = objective.read(index, Readings(system, path, objective.rows[index]).values(fields))
            # Only what no other numbers of the law could mimic tells the theories apart.
            slopes = best.slopes.rows[:, best.hypothesis.free]
            left = best.residual + turned - slopes @ np.linalg.lstsq(slopes, turned)[0]
            if search.score.misfit(left @ left) > search.score.misfit(best.square) + margin:
                return True
    return False
