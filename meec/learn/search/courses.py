"""The unknown amounts of conditions in a search: where they start, and the courses that they may take."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from meec.errors import SolveError
from meec.learn.score.amounts import Share, grouped, share_of
from meec.learn.score.hypothesis import Hypothesis, modulus
from meec.learn.score.objective import Objective
from meec.learn.score.trial import Trial
from meec.models.amounts import FINEST, count_at, on_faces

SETTLING = 6  # the most steps that a first law's amounts take
LEAP = 1.5  # the longest of those, in a logarithm
NARROW = 0.05  # of the field's range: a face that goes through less shows no course
MARGIN = 0.04  # of the range that a face went through under a constant coefficient: its true one may be wider


def begun(objective: Objective, hypothesis: Hypothesis) -> Hypothesis:
    """With each amount where it matters about as much as the law's modulus: at a Biot number of one."""
    data, weights = objective.data, {}
    for name, unknown in data.unknown.items():
        size = (objective.units[unknown.field].conductance or 1.0) * np.exp(
            hypothesis.weights[modulus(unknown.field)][0]
        )
        starts = {
            "h": np.log(size / data.length),
            "contact": np.log(5 * size / data.length),
            "emissivity": np.log(0.5),
            "ambient": np.mean(data.bounds(unknown.field)),
        }
        weights[Share(unknown.kind, 0, name).weight(unknown.field)] = np.array(
            [starts.get(unknown.kind, 0.0)]
        )
    return replace(hypothesis, weights=hypothesis.weights | weights)


def settled(objective: Objective, trial: Trial) -> Trial:
    """After a few plain steps of Gauss-Newton in the amounts. A law cannot be judged under amounts that are far off.

    Where some add to the balance and others multiply, a step may lose on its way: a film and the load that it
    carries off lie along a narrow, bent valley. Elsewhere a small gain ends them, since the law may be what is off.
    """
    best = trial
    for _ in range(SETTLING * bool(objective.data.unknown)):
        hypothesis = trial.hypothesis
        shares = {hypothesis.places[w][0]: share for w in hypothesis.weights if (share := share_of(w))}
        places, logs = list(shares), np.array([share.factor for share in shares.values()])
        rows = trial.slopes.rows[:, places]
        idle = logs & (np.sum(rows**2, axis=0) < 1e-8 * trial.square)  # as a film's, until something flows
        whole = _least(rows * ~idle, trial.residual)
        if np.sum((trial.residual + rows @ whole) ** 2) > 0.7 * best.square:
            break
        step = whole * logs / max(np.abs(whole * logs).max() / LEAP, 1.0)
        step += _least(rows * ~logs, trial.residual + rows @ step)
        try:
            trial = objective.trial(
                hypothesis.at(hypothesis.numbers + np.bincount(places, step, len(hypothesis.numbers)))
            )
        except SolveError:  # it stays where it was
            break
        best, slow = min(best, trial, key=lambda each: each.square), trial.square > 0.7 * best.square
        if slow and (logs.all() or not logs.any()):
            break
    return best


def _least(rows: np.ndarray, residual: np.ndarray) -> np.ndarray:
    """The step that leaves the least of it. A column of zeros takes none."""
    norms = np.linalg.norm(rows, axis=0)
    norms[norms == 0] = np.inf
    return np.asarray(-np.linalg.lstsq(rows / norms, residual, rcond=1e-4)[0] / norms)


def varying(objective: Objective, trial: Trial) -> list[str]:
    """The amounts that could take a course: a film's in the field, and any that adds to the balance in time."""
    unknown, timed = objective.data.unknown, bool(objective.data.stored)
    kinds = {name: Share(unknown[name].kind, 0, name) for name in grouped(trial.hypothesis.weights)}
    return [
        name
        for name, x in kinds.items()
        if (
            x.kind != "contact"
            and np.ptp(_span(objective, trial, x)) > NARROW * objective.units[unknown[name].field].amplitude
            if x.factor
            else timed
        )
    ]


def finer(objective: Objective, trial: Trial, name: str) -> Hypothesis | None:
    """With the next two levels of an amount's course, which leave it as it is."""
    own = grouped(trial.hypothesis.weights)[name]
    if (share := share_of(own[-1])) is None or share.level == FINEST:
        return None
    span = own[-1].seed or _span(objective, trial, share)
    levels = share.level + 1, share.level + 2
    return trial.hypothesis.joined(
        {
            share._replace(level=level).weight(own[0].field, span): np.zeros(count_at(level))
            for level in levels
        }
    )


def flattened(hypothesis: Hypothesis) -> Iterator[Hypothesis]:
    """With one course fewer."""
    return (hypothesis.without(own[1:]) for own in grouped(hypothesis.weights).values() if own[1:])


def _span(objective: Objective, trial: Trial, share: Share) -> tuple[float, float]:
    """The record's times, or what the field goes through on the amount's faces."""
    data = objective.data
    if not share.factor:
        times = np.concatenate([run.times for run in data.runs])
        return float(times.min()), float(times.max())
    low, high = gone_through(objective, trial, share.name)
    return low - MARGIN * (high - low), high + MARGIN * (high - low) * (not data.stored)


def gone_through(objective: Objective, trial: Trial, name: str) -> tuple[float, float]:
    """The range of the field on an amount's faces."""
    values = []
    for index, (run, path) in enumerate(zip(objective.data.runs, trial.paths, strict=True)):
        system = objective.system(index, trial.hypothesis)
        values += [on_faces(each, system, path) for each in run.unknown if each.name == name]
    return float(np.concatenate(values).min()), float(np.concatenate(values).max())
