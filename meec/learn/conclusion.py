"""From a finished search to a model: its law, how far that may be off, and its data beside its answers."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from meec.laws.weights import Role
from meec.learn.omissions import stated
from meec.learn.remembered import tested
from meec.learn.rivals import hedge, rivals
from meec.learn.score.evidence import Quadratic
from meec.learn.score.hypothesis import Hypothesis, scaled
from meec.learn.score.objective import Objective
from meec.learn.score.priors import RUBBERY
from meec.learn.score.readings import Readings
from meec.learn.score.trial import Trial
from meec.learn.search.exploring import Exploring
from meec.learn.search.families import stronger
from meec.models.alternatives import Alternative
from meec.models.error_bars import standard_errors
from meec.models.learned import Learned
from meec.models.measurement import Fitted
from meec.solve.rotations import influences

# Values that a smooth misfit is worth to the error bars. The numbers have taken up about as much as they left.
WARY = 3.0
# In a band, on the errors of the constants of a law that is not linear: its true shape may be none that was tried. More
# covers more such laws, and warns of more answers that are right.
UNLISTED = 1.4
TOLD = 4.0  # in the score, by which linear theory must fit better for the data to have shown it


def best_as_stated(search: Exploring) -> Trial:
    """A law that holds only if the part is a ring cannot serve, since it may be of another dimension."""
    return next(trial for trial in search.ranked if not trial.hypothesis.posing.ring)


def model_of(
    search: Exploring, whole: Exploring, best: Trial, strain: str | None, chose: bool = True
) -> Learned:
    """`search` chose the terms, and `whole` fitted the `best` to all the runs."""
    objective, data, chosen = whole.objective, whole.data, best_as_stated(search)
    law = stated(objective, best.hypothesis)
    model = _bare(objective, law)
    model.history = whole.history
    systems = [objective.system(index, law) for index in range(len(data.runs))]
    model.witness(systems, best.paths, data.measured)
    widening = 1.0 if all(map(model.law.linear, data.fields)) else UNLISTED
    model.shown = model.shown._replace(edge=max(seen.load_error for seen in data.seen), widening=widening)
    for rival, weight in rivals(search, chosen):
        other = stated(objective, _shifted(rival, chosen, best))
        model.rivals.append(Alternative(objective.law(other), weight))
    model.covariance = _covariance(whole, best, law)
    if not any(weight.role is Role.CURVE for weight in law.weights):  # its numbers trade off freely
        model.spreads = standard_errors(model.constants_of, model.law, model.covariance, model.rivals)
    model.fitted = list(_fitted(objective, best))
    _measure(model, whole, best)
    if model.law.remembers:
        model.tested, model.shown = (
            tested(whole, best, chose),
            model.shown._replace(linear=None, even=None, widening=UNLISTED),
        )
        model.linear_data = not (law.finite or law.posing.hencky) and (
            strain == "small" or (model.tested.strain or 0.0) > RUBBERY
        )
        hedge(model, objective, law)
    elif solids := [name for name in data.fields if model.law.solid(name) and not model.law.finite(name)]:
        model.linear_data = any(_linear(whole, best, name, strain == "small") for name in solids)
    return model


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
    return model


def _shifted(rival: Hypothesis, chosen: Trial, best: Trial) -> Hypothesis:
    """By as much as the further runs moved the best."""
    old, new = chosen.hypothesis.weights, best.hypothesis.weights
    return replace(
        rival,
        weights={w: x + new[w] - old[w] if w in old and w in new else x for w, x in rival.weights.items()},
    )


def _covariance(search: Exploring, best: Trial, law: Hypothesis) -> np.ndarray:
    """Of the law's numbers. An error that the loads share is one of the balance's size."""
    kept = best.hypothesis.columns(law.weights)
    wary = Quadratic(search.score.wary(WARY), search.objective.sloped(best))
    covariance = wary.covariance()[np.ix_(kept, kept)]
    for name in search.data.scaled:
        error = np.mean([run.seen[name].load_error for run in search.data.runs if name in run.seen] or [0.0])
        change = stronger(scaled(law, {name: 1 + float(error)}), 1 + float(error)).numbers - law.numbers
        covariance += np.outer(change, change)
    return covariance


def _fitted(objective: Objective, best: Trial) -> Iterator[Fitted]:
    """For each run and field, once the modes have moved."""
    for index, (run, totals) in enumerate(zip(objective.data.runs, objective.reactions(best), strict=True)):
        rows, shapes, ours = objective.rows[index], best.slopes.modes[index].shapes, iter(totals.tolist())
        for place, (name, seen) in enumerate(run.seen.items()):
            miss = best.misses[index][name]
            miss = miss + (shapes[place] @ best.sizes[index]).reshape(miss.shape) if shapes else miss
            shape = (*np.shape(run.problem.times), len(seen.points), *seen.problem.values.shape[1:])
            measured, predicted = seen.values.reshape(shape), (seen.values + miss).reshape(shape)
            pairs = tuple((total, next(ours)) for total in rows[name].totals.tolist())
            yield Fitted(seen.points, measured, predicted, np.asarray(seen.outliers.any(axis=(0, 2))), pairs)


def _measure(model: Learned, search: Exploring, best: Trial) -> None:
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
