"""From trajectories, or from coupled fields, to a law of the whole balance with its verdict."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from meec.errors import MeecWarning, MisfitWarning
from meec.laws.scales import Scales
from meec.learn.system import listening, starts
from meec.learn.system.data import Data
from meec.learn.system.numbers import numbers_of
from meec.learn.system.objective import Objective, Trial
from meec.learn.system.readings import reading
from meec.learn.system.search import Search
from meec.learn.system.terms import Law
from meec.learn.system.verdict import Verdict
from meec.models.error_bars import STEP, axes
from meec.models.learned import Learned
from meec.models.measurement import Fitted
from meec.models.posing import require_held
from meec.models.results import reported
from meec.problem.problem import Problem
from meec.solve.rotations import influences
from meec.solve.setting import Setting
from meec.spaces.complex.complex import Complex

AGREES = 0.05  # the most that measured reactions may differ from the law's


def needs_system(problems: Any) -> bool:
    listed = isinstance(problems, Sequence) and problems and all(isinstance(p, Problem) for p in problems)
    return bool(listed) and any(problem.compound or problem.dimension == 1 for problem in problems)


def fit_system(
    problems: Sequence[Problem],
    solutions: Sequence[Any],
    complexes: Sequence[Complex | None] | None,
    method: str,
    solves: int | None,
) -> tuple[Learned, list[MeecWarning], float]:
    """The last is the misfit beyond the noise."""
    data = Data.of(problems, solutions, complexes, method)
    smoothed = [listening.steadied(run) for run in data.runs]
    if any(smoothed):
        data = data.with_settings(
            [
                run.setting if problem is None else Setting.of(problem, run.setting.space.complex, method)
                for run, problem in zip(data.runs, smoothed, strict=True)
            ]
        )
    for run in data.runs:
        if run.setting.times is not None:
            require_held(
                data.system(run.setting, {t: 1.0 for k in data.fields for t in data.library.plainest(k)})
            )
    return fitted(data, starts.integrated(data), method, solves)


def fitted(
    data: Data, laws: list[Law], method: str, solves: int | None
) -> tuple[Learned, list[MeecWarning], float]:
    objective = Objective(data)
    objective, trial = reading(objective, starts.first(objective, laws))
    search, data = Search(objective, solves), objective.data
    linear, point = search.run(trial)
    verdict, trial = Verdict(search, linear, point), point.trial
    covariance, unseen, exchanges = verdict.covariance(), verdict.unseen(), verdict.exchanges()
    doubts = verdict.doubts([*(what for what, _ in unseen), *verdict.vague(covariance)], exchanges)
    factors, disagreements = _reactions(data, trial)
    law = {term: weight * factors.get(term.field, 1.0) for term, weight in trial.law.items()}
    gains = np.array(
        [factors.get(term.field, 1.0) if slot is None else 1.0 for term, slot in numbers_of(law)]
    )

    unscaled = tuple(name for name in data.fields if name not in data.loaded and name not in factors)
    method = next((own.method for run in data.runs if (own := run.setting.space.complex)), method)
    scales, problems = (
        Scales(conductance=None if unscaled else 1.0, params=data.scales),
        [r.setting.problem for r in data.runs],
    )
    rivals = [{t: w * factors.get(t.field, 1.0) for t, w in change.items()} for *_, change in exchanges]
    model = Learned.of_terms(
        data.signature, scales, method, law, data.fields, data.sizes(law), unscaled, problems[0].named, rivals
    )
    model.geometry = next(
        filter(None, (p.geometry for p in problems if p.dimension == 2 or data.signature.dimension == 1)),
        None,
    )
    model.misfit, model.history = objective.square(trial) ** 0.5, search.history
    systems = [data.system(run.setting, law) for run in data.runs]
    model.witness(systems, trial.courses, any(search.noises.values()))
    if solids := [name for name in data.fields if systems[0].law.solid(name)]:
        model.linear_data = any(
            effect.matters
            for system, course in zip(systems, trial.courses, strict=True)
            for name in solids
            for effect in influences(system, course, name).values()
        )
    model.fitted = _beside(objective, search, trial)
    model.spreads = _standard_errors(model, covariance := covariance * np.outer(gains, gains))
    if (any(search.noises.values()) and verdict.excess < 3 * search.floor**0.5) or search.share > 1:
        model.noise = max(search.noises.values())
        model.spread_as(covariance)
        model.outliers = sum(int(own.sum()) for own in search.outliers)
    return model, [*doubts, *disagreements], verdict.excess


def _reactions(data: Data, trial: Trial) -> tuple[dict[str, float], list[MeecWarning]]:
    """Measured reactions give an unloaded balance its scale, and check a loaded one's."""
    pairs: dict[str, list[np.ndarray]] = {}
    for run, course in zip(data.runs, trial.courses, strict=True):
        if any(seen.reactions for seen in run.seen.values()):
            system = data.system(run.setting, trial.law)
            found = reported(system, course)
            for name, seen in run.seen.items():
                own = (
                    found["reactions"][name]
                    .numpy()
                    .reshape(len(run.times), len(run.setting.problem.points), -1)
                )
                later = slice(int(len(run.times) > 1), None)
                pairs[name] = pairs.get(name, []) + [
                    np.c_[own[:, m].sum(1), x][later] for m, x in seen.reactions
                ]
    factors, doubts = {}, []
    for name, rows in ((name, np.concatenate(own)) for name, own in pairs.items() if own):
        ours, theirs = rows[~np.isnan(rows[:, 1])].T
        if name not in data.loaded and ours @ theirs > 0:
            factors[name] = float(ours @ theirs / (ours @ ours))
        if (miss := np.linalg.norm(factors.get(name, 1.0) * ours - theirs) / np.linalg.norm(theirs)) > AGREES:
            doubts.append(
                MisfitWarning(
                    f"The law misses the measured reactions of {name} by {miss:.0%}. Check their sign, which is that "
                    "of what enters the part, and their unit."
                )
            )
    return factors, list(doubts)


def _beside(objective: Objective, search: Search, trial: Trial) -> list[Fitted]:
    """One for each measured field of each example, with a leading axis for the times."""
    found = []
    for block, miss, outliers in zip(objective.blocks, trial.misses, search.outliers, strict=True):
        run = objective.run_of(block)
        seen = run.seen[block.name].at(block.chosen)
        shape = (
            *np.shape(run.setting.times),
            len(seen.points),
            *run.setting.fields[block.name].problem.values.shape[1:],
        )
        measured, predicted = seen.values.reshape(shape), (seen.values + miss).reshape(shape)
        found.append(Fitted(seen.points, measured, predicted, np.asarray(outliers.any(axis=(0, 2)))))
    return found


def _standard_errors(model: Learned, covariance: np.ndarray) -> dict[str, float]:
    steps = np.pad(STEP * axes(covariance).T, ((0, 0), (0, len(model.law.numbers) - model.size)))
    plain, moved = (
        model.printer().constants(),
        [model.printer(model.law.moved(step)).constants() for step in steps],
    )
    # A balance with no load keeps its capacity, which is therefore no estimate.
    scale = {"c" + f"[{name}]" * (len(model.fields) > 1) for name in model.unscaled}
    errors = {
        name: np.linalg.norm([own.get(name, x) - x for own in moved]) / STEP for name, x in plain.items()
    }
    return {name: float(error) * bool(name not in scale or error > 1e-3) for name, error in errors.items()}
