"""Whether data are noisy, and if so their levels, outliers and measured fixed values: before a search, and after."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from meec.arrays import to_numpy
from meec.learn.fixed_values import any_measured, slack_of
from meec.learn.least_squares import Objective, Trial
from meec.learn.outcome import residuals
from meec.learn.plain import Plain, in_units
from meec.learn.rigid import stilled
from meec.learn.roughness import FEW, GROSS, clumps, roughness, spikes, spread, white_level
from meec.learn.scatter import Scatter
from meec.models.examples import Examples
from meec.models.record import Record

QUIET = 1e-3  # of the field's deviation: less noise is left to count as the discretisation's error
UNEXPLAINED = 0.7  # the least share of the data's roughness that noise leaves in a residual
EVEN = 0.6  # noise fills the part: the least ratio of a residual's robust deviation to its plain one
SPIKE = 0.2  # of the field's deviation: the least outlier that is looked for in data with no noise
UNEQUAL = 10.0  # the most that the levels of two components or examples may differ, as weights


def screened(examples: Examples, plain: Plain) -> Examples:
    """The examples as the search should take them. Whole solutions that look smooth come back as they are."""
    records = examples.records
    looked = records[:: 1 + len(records) // 4]
    sparse = any(not record.complete and record.used.any(axis=1).sum() < FEW for record in records)
    rough = sparse or any(_white(record, record.values).any() for record in looked)
    if not rough and not examples.measured:
        return examples
    examples = stilled(examples, plain)
    records = examples.records
    if rough:
        noisy = examples.recorded([_first_look(record) for record in records])
        objective, first = plain(noisy)
        pairs = list(zip(records, residuals(objective.examples, first), strict=True))[
            :: 1 + len(records) // 4
        ]
        if sparse or any(_is_noise(record, own) for record, own in pairs):
            return in_units(objective.examples, first, _reviewed(objective, first))
    if not examples.measured:
        return examples
    objective, first = plain(examples)
    return in_units(objective.examples, first, objective.examples.records)


def _is_noise(record: Record, missed: np.ndarray) -> bool:
    """Whether its roughness is. What the plainest law reproduces is the field's own detail, as on a coarse mesh."""
    if not (rough := (white := _white(record, record.values)) > 0).any():
        return False
    left, own = (np.linalg.norm(_rough(record, x)[rough]) for x in (missed, record.values + missed))
    detail = (record.pinned and own > left / 2) or (record.complete and own > left)
    return bool(left > UNEXPLAINED * np.linalg.norm(white) and not detail)


def revised(objective: Objective, best: Trial, error: float, plain: Plain) -> Examples | None:
    """The examples anew, if the residual of a law shows other noise than they were taken to have.

    `error` is the discretisation's, relative like a misfit.
    """
    examples = objective.examples
    if not examples.noisy:
        if best.misfit <= max(2 * error, 2 * QUIET) or not _shows_noise(objective, best):
            return None
        objective, first = plain(examples.recorded(_reviewed(objective, best)))
        return in_units(objective.examples, first, objective.examples.records)
    if _was_detail(examples, best):
        return examples.recorded([r.cleaned() for r in examples.records])
    records = _reviewed(objective, best)
    for old, new in zip(examples.records, records, strict=True):
        assert old.levels is not None and new.levels is not None
        change = np.log(new.levels / old.levels * (new.redundancy / old.redundancy) ** 0.5)
        if np.abs(change).max() > 0.3 or np.sum(old.outliers != new.outliers) > 1e-3 * old.used.sum():
            return examples.recorded(records)
    return None


def _was_detail(examples: Examples, best: Trial) -> bool:
    """Whether what passed for noise is a solver's own field, which the plainest law was too far off to reproduce."""
    return all(
        record.complete
        and record.pinned
        and _white(record, record.values).any()
        and not (_is_noise(record, missed) or _has_spikes(record, missed))
        for record, missed in zip(examples.records, residuals(examples, best), strict=True)
    )


def _has_spikes(record: Record, missed: np.ndarray) -> bool:
    least = max(SPIKE * _deviation(record), 10 * GROSS * spread(missed[record.used]))
    return bool(_outliers(record, missed, np.full(missed.shape[1], least)).any())


def _deviation(record: Record) -> float:
    """Of one component of the field, whatever a few outliers do."""
    field = record.deformation(to_numpy(record.problem.points), record.guess())
    return float(
        np.mean(np.var(field.clip(*np.quantile(field, [0.03, 0.97], axis=0)), axis=0)) ** 0.5 or field.std()
    )


def _columns(record: Record, values: np.ndarray) -> list[tuple[np.ndarray, np.ndarray]]:
    return [(record.points[own], column[own]) for own, column in zip(record.used.T, values.T, strict=True)]


def _rough(record: Record, values: np.ndarray) -> np.ndarray:
    """(F,), NaN where the points are too few."""
    return np.array([roughness(*column) for column in _columns(record, values)])


def _white(record: Record, values: np.ndarray) -> np.ndarray:
    least = QUIET * _deviation(record)
    return np.array([white_level(*column, least) for column in _columns(record, values)])


def _outliers(record: Record, values: np.ndarray, least: np.ndarray) -> np.ndarray:
    found = np.zeros(values.shape, bool)
    for component, own in enumerate(~np.isnan(record.values.T)):
        given = record.points[own], values[own, component], least[component]
        found[own, component] = spikes(*given) | clumps(*given)
    return found


def _first_look(record: Record) -> Record:
    """With no law yet, only the grossest outliers show."""
    deviation, count = _deviation(record), record.values.shape[1]
    field = record.deformation(record.points, record.values)
    record = replace(record, outliers=_outliers(record, field, np.full(count, 2 * deviation)))
    level = np.nan_to_num(_rough(record, record.values), nan=0.03 * deviation).max()
    levels = np.full(count, max(level, QUIET * deviation))
    return replace(record, levels=levels, slack=slack_of(record, levels, levels))


def _reviewed(objective: Objective, trial: Trial) -> list[Record]:
    """The records with the noise that a trial's residual shows."""
    examples, scatter = objective.examples, Scatter.of(objective, trial)
    missed, records, spreads = residuals(examples, trial), [], []
    pooled = spread(np.concatenate([own[r.used] for r, own in zip(examples.records, missed, strict=True)]))
    for record, own in zip(examples.records, missed, strict=True):
        sizes = np.array([spread(x) if len(x) >= FEW else pooled for _, x in _columns(record, own)])
        least = np.maximum(GROSS * sizes, SPIKE / 10 * _deviation(record))
        records.append(replace(record, outliers=_outliers(record, own, least)))
        spreads.append(np.maximum(sizes, 1e-3 * QUIET * _deviation(record)))
    if any(
        np.sum(a.outliers != b.outliers) > 1e-3 * a.used.sum()
        for a, b in zip(examples.records, records, strict=True)
    ):
        scatter = Scatter(grain=1.0, variance=1.0)  # the outliers have spoilt it
        totals = spreads
    else:
        totals = [np.minimum(own, noise_level(objective, trial, scatter) * UNEQUAL) for own in spreads]
    # Roughness is free of the law's misfit, and so tells best how the components and examples differ.
    roughs = [np.fmin(_rough(r, own), total) for r, own, total in zip(records, missed, totals, strict=True)]
    dense = all(r.used.any(axis=1).sum() >= FEW for r in records)
    ratios = np.maximum(roughs, np.max(roughs) / UNEQUAL + 1e-300) if dense else np.ones_like(roughs)
    ratios = ratios / np.sqrt(np.mean(ratios**2))
    level = pooled if scatter.gather is None else noise_level(objective, trial, scatter)
    level = max(level, 1e-3 * QUIET * _deviation(records[0]))
    redundancy = max(scatter.grain / scatter.variance, 1.0)
    return [
        replace(r, levels=level * ratio, redundancy=redundancy, slack=slack_of(r, level * ratio, rough))
        for r, ratio, rough in zip(records, ratios, roughs, strict=True)
    ]


def noise_level(objective: Objective, trial: Trial, scatter: Scatter) -> float:
    """The standard deviation of one measured value, in the field's unit."""
    examples = objective.examples
    pairs = zip(examples.records, residuals(examples, trial), strict=True)
    raw = np.concatenate([own[record.used] for record, own in pairs])
    rows = trial.residual[objective.kinds == 0]
    # Rows may be means of many values. What those lose is noise, and so is the scatter's share of what they keep.
    units = np.concatenate([own.units for own in objective.rows]) * objective.norm
    kept = np.sum((units * rows) ** 2)
    return float((max(raw @ raw - kept, 0) + scatter.variance * units @ units) / len(raw)) ** 0.5


def _shows_noise(objective: Objective, best: Trial) -> bool:
    """Whether data that look smooth have outliers, or noise that neighbours share."""
    record, missed = objective.examples.records[0], residuals(objective.examples, best)
    if any(map(_has_spikes, objective.examples.records, missed)):
        return True
    held, given = record.problem.held, to_numpy(record.problem.values).reshape(record.problem.held.shape)
    copied = record.nodal and held.any() and np.array_equal(record.values[held], given[held])
    if copied and not any_measured(record, _rough(record, record.values)):
        return False  # no instrument reads stated values exactly
    rest = missed[0][record.used & ~held if copied else record.used]
    even = spread(rest) > EVEN * np.sqrt(np.mean(rest**2))
    return bool(even and Scatter.of(objective, best).excess(best.misfit) < best.misfit / 2)
