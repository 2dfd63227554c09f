"""A first law from the balance of the data themselves, integrated over time and against smooth functions.

That is linear in the weights, needs no solve, and takes no derivative of noisy data in time.
"""

from __future__ import annotations

from collections.abc import Sequence
from itertools import pairwise

import numpy as np
import torch
from scipy.special import roots_legendre

from meec.learn.system.data import Data
from meec.learn.system.library import price
from meec.learn.system.numbers import Number
from meec.learn.system.pulls import pulls
from meec.learn.system.runs import Run
from meec.learn.system.subsets import Subsets, Tariff
from meec.learn.system.terms import Law, Term
from meec.problem.schedules import stencil

TARIFF = Tariff(error=3e-3, share=0.2)  # coarser than through the solve, which may add what this leaves out
WINDOWS = 12  # in time, each overlapping its neighbours. More see faster changes, and more of the noise.
FIRM = 1e3  # the weight of the row that keeps a balance's scale


class Integrated:
    """For each field and run, (windows, functions, terms + 1): each term's integral, and last the loads'."""

    def __init__(self, data: Data, terms: Sequence[Term]) -> None:
        self.data, self.terms = data, {name: [t for t in terms if t.field == name] for name in data.fields}
        tables = [self._tables(run, terms) for run in data.runs if run.dense]
        self.tables = {name: [own[name] for own in tables] for name in data.fields}

    def _tables(self, run: Run, terms: Sequence[Term]) -> dict[str, np.ndarray]:
        data, setting, (times, fields) = self.data, run.quick, run.snapshots
        plain = {
            term: 1.0 + (term.form == "bulk") for name in data.fields for term in data.library.plainest(name)
        }
        system = data.system(setting, plain)
        pulled = pulls(system, plain, [Number(term) for term in terms])
        rows: dict[str, list[np.ndarray]] = {name: [] for name in data.fields}
        for time, field in zip(times, fields, strict=True):
            nodal = (setting.space.smoothly(torch.from_numpy(field)) / system.amplitudes).numpy()
            state, stored, moved, _ = pulled(time, nodal)
            for name, own in setting.slices.items():
                part, columns = (
                    system.parts(state)[name],
                    [k for k, term in enumerate(terms) if term.field == name],
                )
                loads = -part.conditions.inflow(part.field).detach().numpy() / float(system.units[own.start])
                both = np.zeros((2, *loads.shape, len(columns) + 1))
                both[0, ..., :-1], both[1, ..., :-1], both[1, ..., -1] = (
                    stored[:, own, columns],
                    moved[:, own, columns],
                    loads,
                )
                most = max(len(run.seen[name].points) // 3, 2)
                tested = [modes[:, :most].T @ both[:, :, k] for k, modes in enumerate(run.modes(name))]
                rows[name].append(np.concatenate(tested, axis=1))
        if setting.times is None:
            return {name: own[0][1:] for name, own in rows.items()}
        changes, sums = _windows(times)
        return {
            name: np.tensordot(changes, np.array(own)[:, 0], 1) + np.tensordot(sums, np.array(own)[:, 1], 1)
            for name, own in rows.items()
        }

    def law(self, allowed: set[Term]) -> Law:
        return {term: w for name in self.data.fields for term, w in self._field(name, allowed).items()}

    def _field(self, name: str, allowed: set[Term]) -> Law:
        data, library = self.data, self.data.library
        kept = [k for k, term in enumerate(self.terms[name]) if term in allowed]
        terms, loaded = [self.terms[name][k] for k in kept], name in data.loaded
        tables = [np.nan_to_num(table[..., kept + [-1] * loaded]) for table in self.tables[name]]
        means = np.array([data.mean(term) if library.leads(term) else 0.0 for term in terms] + [0.0] * loaded)
        prices = np.array([*map(price, terms), *[0.0] * loaded])
        plain = [terms.index(term) for term in library.plainest(name)]
        common = set(library.common())
        many = frozenset(k for k, term in enumerate(terms) if term in common)
        weights = [np.ones(table.shape[:2]) for table in tables]
        for _ in range(3):
            rows = np.concatenate(
                [(w[..., None] * x).reshape(w.size, -1) for w, x in zip(weights, tables, strict=True)]
            )
            first = rows[:, plain[0]] / means[plain[0]]
            size = max(np.linalg.norm(first), 0.0 if name in library.stored else self._size(name, weights))
            subsets = Subsets(
                np.r_[rows / size, FIRM * means[None]], np.r_[np.zeros(len(rows)), FIRM], prices, TARIFF
            )
            chosen = subsets.best(frozenset(plain), many if len(many) < len(rows) / 2 else frozenset(plain))
            found = subsets.solution(chosen)
            weights = [_trust(table @ found) for table in tables]
        gain = found[-1] if loaded else 1.0
        return (
            {terms[k]: float(found[k] / gain) for k in sorted(chosen) if k < len(terms)} if gain > 0 else {}
        )

    def _size(self, name: str, weights: list[np.ndarray]) -> float:
        """Of a steady balance, whose leading term alone may sum to nothing: that of its flux along one axis."""
        sizes = []
        for run, own in zip((run for run in self.data.runs if run.dense), weights, strict=True):
            setting, (times, fields) = run.quick, run.snapshots
            laplacian, field = (
                setting.space.laplacian(1.0, 1).to_scipy().tocsr(),
                fields[-1][:, setting.slices[name]],
            )
            spread = np.linalg.norm(field - field.mean(axis=0)) / len(field) ** 0.5
            modes = run.modes(name)[0][:, :3]
            pushed = np.abs(np.sum(modes * (laplacian @ modes), axis=0) / np.abs(modes).max(axis=0)).mean()
            system = self.data.sizes(
                {t: 1.0 + (t.form == "bulk") for k in self.data.fields for t in self.data.library.plainest(k)}
            )
            span = np.ptp(times) / WINDOWS or 1.0
            sizes.append(spread * pushed * span * np.linalg.norm(own[:, :3]) / np.prod(system[name]))
        return float(np.linalg.norm(sizes))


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
