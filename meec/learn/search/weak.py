"""A start for a law in time, from the data's own balance, integrated in time and against smooth functions.

That is linear in the weights, needs no solve, and takes no derivative of noisy data in time.
"""

from __future__ import annotations

from dataclasses import replace
from itertools import pairwise

import numpy as np
from scipy.interpolate import RBFInterpolator
from scipy.special import roots_legendre

from meec.laws.weights import Role, Slot, Weight, Weights
from meec.learn.data.modes import smooth_modes
from meec.learn.data.runs import Run
from meec.learn.data.seen import Seen
from meec.learn.score.evidence import Score
from meec.learn.score.hypothesis import MESH, Hypothesis, capacity, modulus, scaled, zeros
from meec.learn.score.noise import Noise
from meec.learn.score.priors import Priors
from meec.learn.score.sample import Sample
from meec.learn.score.trial import Slopes, Trial
from meec.learn.search.catalogue import Catalogue
from meec.learn.search.neighbours import Neighbours, widened
from meec.models.changes import pulls
from meec.problem.schedules import stencil
from meec.solve.coupled import System
from meec.solve.path import Path
from meec.xp import to_numpy

DENSE = {1: 6, 2: 16, 3: 40}  # positions, by dimension, from which a whole field is guessed
SNAPSHOTS = 101  # the most that are read
WINDOWS = 12  # in time, each overlapping its neighbours. More see faster changes, and more of the noise.
ROUNDS = 3  # of choosing terms. With fewer, false ones mimic a change that is too fast for the snapshots.
COARSE = 0.01  # the misfit that this balance may have under the true law. Through the solve, more terms can be added.


def weak_start(priors: Priors, plain: Hypothesis) -> Hypothesis | None:
    """None unless every field of every run was seen all over the part, and every one that has a content is a scalar.

    The data's balance says nothing under a condition that is not known, and too much about a constant that is.
    """
    objective, data = priors.objective, priors.data
    if data.unknown or data.known:
        return None
    snapshots = {index: path for index, run in enumerate(data.runs) if (path := _snapshots(run)) is not None}
    if len(snapshots) < len(data.runs) or any(data.fields[name] for name in data.stored):
        return None
    coarse = plain.posed(raising=False)
    systems = [objective.system(index, coarse) for index in snapshots]
    paths = [
        replace(path, fields=path.fields / to_numpy(each.amplitudes))
        for each, path in zip(systems, snapshots.values(), strict=True)
    ]
    priors.samples.setdefault(False, Sample.of(objective, coarse, paths))
    score, start = Score(priors, Noise(), COARSE**2), plain
    moves = [move for move in Catalogue(priors).moves(plain, rare=False) if all(map(_linear, move))]
    wide = widened(score, coarse, moves)
    tables = [
        _tables(objective.system(index, wide), wide, path, data.runs[index])
        for index, path in enumerate(paths)
        if len(path.times) > 1  # a steady run has no window of time
    ]
    for name in data.stored:
        gain = Weight(Slot("omitted", "gain"), Role.CONSTANT, (), name)  # of the loads; the capacity is held
        held = {w for w in plain.weights if w.field != name or w in (MESH, capacity(name))}
        held |= set() if name in data.loaded else {gain}
        here, whole = (replace(each.joined(zeros(gain)), held=frozenset(held)) for each in (coarse, wide))
        own = [move for move in moves if next(iter(move)).field == name]
        found = _chosen(score, here, whole, own, [table[name] for table in tables], name)
        start = _taken(start, found, name, gain)
    return start


def _chosen(
    score: Score,
    here: Hypothesis,
    wide: Hypothesis,
    moves: list[Weights],
    tables: list[np.ndarray],
    name: str,
) -> Hypothesis:
    """The best of the moves for one field, in linear numbers. Each round trusts less what the last missed most.

    A balance may have any size, and under noise one with next to no content would miss least. So a further content
    adds only what the plainest lacks, and the capacity gives way by the rest.
    """
    trusts, (lead,) = [np.ones(table.shape[:2]) for table in tables], wide.places[capacity(name)]
    contents = wide.columns(w for move in moves for w in move if w.term.basis == "content")
    for _ in range(ROUNDS):
        rows = np.concatenate(
            [(x[..., None] * y).reshape(x.size, -1) for x, y in zip(trusts, tables, strict=True)]
        )
        rows = np.nan_to_num(rows / (np.linalg.norm(rows[:, lead]) * score.priors.capacities[name]))
        overlaps = np.linalg.lstsq(rows[:, [lead]], rows[:, contents])[0][0]
        rows[:, contents] -= rows[:, [lead]] * overlaps
        slopes = Slopes(rows[:, :-1], np.zeros((0, rows.shape[1] - 1)), [], [])
        trial = Trial(wide, [], [], [], rows[:, -1], np.zeros(0), slopes, [], True)
        neighbours = Neighbours(score, here, trial, moves)
        for best in neighbours.explored():  # the plain law is among them, and keeps its capacity
            step = neighbours.model.chart @ best.step
            step[lead] = -overlaps @ step[contents]
            if wide.numbers[lead] + step[lead] > 0:
                break
        trusts = [_trust(table @ np.r_[step, 1.0]) for table in tables]
    kept = best.choice.free | best.choice.rounded | here.held
    return wide.at(wide.numbers + step).without(wide.weights.keys() - kept)


def _linear(weight: Weight) -> bool:
    steep = any(input.steep for input in weight.inputs)
    return weight.role in (Role.PRODUCT, Role.FACTOR, Role.CONSTANT) and not steep


def _taken(start: Hypothesis, found: Hypothesis, name: str, gain: Weight) -> Hypothesis:
    """With one field's weights from a linear fit, in which the modulus's logarithm stood for a share of it."""
    weights = {w: x for w, x in found.weights.items() if w.field == name and w not in (gain, MESH)}
    share = max(1 + float(weights[modulus(name)][0] - start.weights[modulus(name)][0]), 1e-3)
    inside = [w for w in weights if w.role is not Role.PRODUCT and w != modulus(name)]
    weights |= {w: weights[w] / share * (share > 1e-3) for w in inside}
    weights[modulus(name)] = start.weights[modulus(name)] + np.log(share)
    kept = {w: x for w, x in start.weights.items() if w.field != name or w == MESH}
    size = 1 + float(found.weights[gain][0])
    if gain in found.held or size <= 0:  # no load shows the balance's size, so it keeps its capacity
        size = float(weights[capacity(name)][0] / start.weights[capacity(name)][0])
    return scaled(Hypothesis(kept | weights, start.held, start.posing), {name: 1 / size})


def _snapshots(run: Run) -> Path | None:
    """On the user's points and in the user's units, at the times when all the fields can be guessed everywhere."""
    points, fields = np.asarray(run.problem.points), {}
    for row in np.unique(np.linspace(0, len(run.times) - 1, SNAPSHOTS).round().astype(int)):
        columns = []
        for name, field in run.problem.fields.items():
            if field.initial is not None and row == 0:
                columns.append(np.reshape(field.initial, (len(points), -1)))
            elif name in run.seen and (whole := _whole(run.seen[name], row, points)) is not None:
                columns.append(whole)
        if len(columns) == len(run.problem.fields):
            fields[run.times[row]] = to_numpy(
                run.coarse.space.smoothly(run.coarse.space.array(np.hstack(columns)))
            )
    values = np.array(list(fields.values()))
    return Path(np.array(list(fields)), values, 0 * values) if len(fields) >= min(len(run.times), 3) else None


def _whole(seen: Seen, row: int, points: np.ndarray) -> np.ndarray | None:
    """(N, F) the field of one time at the problem's points; None if too little of it was seen."""
    known = ~(np.isnan(seen.values[row]) | seen.outliers[row]).any(axis=1)
    field = np.full((len(points), seen.values.shape[2]), np.nan)
    if seen.nodal:
        field[known] = seen.values[row, known]
    if not (gaps := np.isnan(field[:, 0])).any():
        return field
    places, labels = np.unique(seen.points[known], axis=0, return_inverse=True)
    if len(places) < DENSE[points.shape[1]]:
        return None
    means = (
        np.stack([np.bincount(labels, x) for x in seen.values[row, known].T], 1)
        / np.bincount(labels)[:, None]
    )
    size = np.ptp(points, axis=0).max()
    try:
        curve = RBFInterpolator(places / size, means, None if len(places) < 300 else 16, smoothing=1e-9)
        field[gaps] = curve(points[gaps] / size)
    except np.linalg.LinAlgError:  # the positions lie on a line, or on a face
        return None
    return field


def _tables(system: System, wide: Hypothesis, path: Path, run: Run) -> dict[str, np.ndarray]:
    """For each field with a content, (windows, functions, P + 2): the slope by each number, by the loads' gain, and
    the balance itself."""
    setting, count = system.setting, len(wide.numbers)
    pulled = pulls(system, system.law, range(count))  # type: ignore[arg-type]
    names = [name for name in setting.fields if system.stores[name]]
    modes = {name: smooth_modes(setting.space, setting.first[name].held[:, 0]) for name in names}
    modes = {name: x[:, : max(len(run.seen[name].points) // 3, 2)] for name, x in modes.items()}
    rows: dict[str, list[np.ndarray]] = {name: [] for name in names}
    for time, field in zip(path.times, path.fields, strict=True):
        state, stored, moved, _ = pulled(time, field)
        amounts, balance = system.held_in(time, field), to_numpy(state.balance)
        for name in names:
            part, column = system.parts(state)[name], setting.slices[name].start
            loads = -to_numpy(part.conditions.inflow(part.field))[:, 0] / float(system.units[column])
            both = (
                np.c_[stored[:, column], 0 * loads, amounts[:, column]],
                np.c_[moved[:, column], loads, balance[:, column]],
            )
            rows[name].append(modes[name].T @ np.array(both))
    changes, sums = _windows(path.times)
    return {
        name: np.tensordot(changes, np.array(each)[:, 0], 1) + np.tensordot(sums, np.array(each)[:, 1], 1)
        for name, each in rows.items()
    }


def _windows(times: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each (W, T): the change of a quantity over each window, and its integral there, by cubics."""
    places, weights = roots_legendre(2)
    sums = np.zeros((len(times) - 1, len(times)))
    for row, (start, stop) in zip(sums, pairwise(times), strict=True):
        for place, weight in zip(places, weights, strict=True):
            for size in (4, 3, 2):  # a cubic through very uneven times swings
                near, own = stencil(times, start + (stop - start) * (place + 1) / 2, size)
                if np.abs(own).sum() < 2.5:
                    break
            row[near] += own * weight * (stop - start) / 2
    count = min(WINDOWS + 1, len(sums))
    centres = np.linspace(0, len(sums) - 1, count)
    hats = np.array([np.interp(np.arange(len(sums)), centres, unit) for unit in np.eye(count)])
    return hats @ np.diff(np.eye(len(times)), axis=0), hats @ sums


def _trust(misses: np.ndarray) -> np.ndarray:
    """(W, K) less for the windows and the functions that miss most: too fast or too fine for the data."""
    weights = np.ones(misses.shape)
    for axis in (1, 0):
        sizes = np.sqrt(np.mean((weights * misses) ** 2, axis=axis, keepdims=True)) + 1e-300
        if axis == 0:
            sizes = np.convolve(np.pad(sizes[0], 4, "edge"), np.ones(9) / 9, "valid")[None]
        weights = weights * np.minimum(1, np.quantile(sizes, 0.3) / sizes)
    return weights
