"""The constant tensors that have axes or fibres, and the one of each kind that comes nearest to a target.

Given its directions, a tensor is linear in its sizes. So only the directions are searched, and no part is solved.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import combinations, product

import numpy as np
from scipy.optimize import least_squares

from meec import xp
from meec.laws.directions import FIRST, SECOND, THIRD
from meec.laws.site import Site
from meec.laws.terms import TERMS
from meec.laws.weights import BULK, MODULUS, TWIST, Role, Slot, Weight, Weights, direction
from meec.learn.search import directions
from meec.learn.search.directions import grain_terms
from meec.xp import to_numpy

SCANNED, PAIRED = {2: 36, 3: 150}, {2: 24, 3: 40}  # directions, alone and in pairs
TWISTS, REFINED = 8, 3
APART = 0.9  # the cosine beyond which two directions start the same search
TIED = 1.1  # of the least miss: within it, the first axis is the stiffest or the best conductor


def tensors(terms: Sequence[Slot], angles: Mapping[Weight, np.ndarray], rank: int, d: int) -> np.ndarray:
    """(K, n, terms): each term's flux under every unit gradient, for K rows of `angles`. MODULUS is the plain term."""
    count, size = max(map(len, angles.values()), default=1), d ** (1 + rank)
    units = np.tile(np.eye(size).reshape(-1, d**rank, d), (count, 1, 1))
    vectors = {name: n.repeat(size, axis=0) for name, n in directions.vectors(angles).items()}
    site = Site("u", {"u": (units[:, :, 0], units)}, {}, d, (), vectors)
    plain = "shear" if rank else "diffusion"
    fluxes = [TERMS[plain if term == MODULUS else term.basis].formula(site, (), term.of) for term in terms]
    return to_numpy(xp.stack(fluxes, axis=-1).reshape(count, size**2, -1))


@dataclass(frozen=True, eq=False)
class Symmetry:
    rank: int
    d: int
    terms: list[Slot]  # those that have a direction
    angles: list[Weight]
    starts: np.ndarray  # (K, A) the angles' values, side by side

    def nearest(self, table: np.ndarray, target: np.ndarray) -> tuple[np.ndarray, Weights] | None:
        """The tensor C that brings `table @ C` nearest to `target`, and its weights. None if no modulus is positive."""
        misses, sizes, _ = self._sized(self.starts, table, target)
        order = [k for k in np.argsort(np.linalg.norm(misses, axis=1)) if self._sound(sizes[k])]
        axes, chosen = self._first_axes(self.starts), list[int]()
        for k in order:
            if len(chosen) < REFINED and np.all(np.abs(axes[chosen] @ axes[k]) < APART):
                chosen.append(k)
        if not chosen:
            return None

        def missed(row: np.ndarray) -> np.ndarray:
            return self._sized(row[None], table, target)[0][0]

        rows = np.array([least_squares(missed, self.starts[k], max_nfev=15, gtol=None).x for k in chosen])
        misses, sizes, found = self._sized(rows, table, target)
        costs = np.where(list(map(self._sound, sizes)), np.linalg.norm(misses, axis=1), np.inf)
        if not np.isfinite(costs.min()):
            return None
        along = tensors(self.terms[:1], self._angles(rows), self.rank, self.d)[:, :, 0]
        best = np.where(
            costs <= TIED * costs.min() + 1e-3 * np.linalg.norm(target), (along * found).sum(axis=1), -np.inf
        ).argmax()
        return found[best], self._law(rows[best], sizes[best])

    def _angles(self, rows: np.ndarray) -> dict[Weight, np.ndarray]:
        width = (rows.shape[1] - (TWIST in self.angles)) // (len(self.angles) - (TWIST in self.angles))
        return {weight: rows[:, k * width : (k + 1) * width] for k, weight in enumerate(self.angles)}

    def _first_axes(self, rows: np.ndarray) -> np.ndarray:
        return to_numpy(directions.vectors(self._angles(rows))[FIRST])

    def _sized(self, rows: np.ndarray, table: np.ndarray, target: np.ndarray) -> tuple[np.ndarray, ...]:
        """For each row of angles: what its best tensor misses, the sizes of that tensor's terms, and the tensor."""
        terms = [MODULUS, *[BULK] * self.rank, *self.terms]
        basis = tensors(terms, self._angles(rows), self.rank, self.d)
        sizes = np.linalg.pinv(table @ basis, 1e-10) @ target
        found = (basis @ sizes[:, :, None])[:, :, 0]
        return found @ table.T - target, sizes, found

    def _sound(self, sizes: np.ndarray) -> bool:
        return bool(np.all(sizes[: 1 + self.rank] > 1e-3 * np.abs(sizes).max()))

    def _law(self, row: np.ndarray, sizes: np.ndarray) -> Weights:
        law = {weight: value[0] for weight, value in self._angles(row[None]).items()}
        law[Weight(MODULUS, Role.CONSTANT)] = np.log(sizes[:1])
        for term, size in zip([*[BULK] * self.rank, *self.terms], sizes[1:] / sizes[0], strict=True):
            law[Weight(term, Role.CONSTANT)] = np.array([np.log(size) if term == BULK else size])
        return law


def symmetries(rank: int, d: int, shown: int) -> Iterator[Symmetry]:
    """Of a law in `d` dimensions, with the directions that a part in `shown` dimensions can reveal."""
    first, second, third = (grain_terms(rank, name) for name in (FIRST, SECOND, THIRD))
    seeds = np.array(directions.seeds(shown, SCANNED[shown]))
    yield Symmetry(rank, d, first[:1], [direction(FIRST)], seeds)  # a fibre
    if rank:  # an axis, which in the plane seldom needs its last term; and two fibres
        yield from (Symmetry(rank, d, first[:count], [direction(FIRST)], seeds) for count in {shown, d})
        pairs = np.array([np.r_[a, b] for a, b in combinations(directions.seeds(shown, PAIRED[shown]), 2)])
        yield Symmetry(rank, d, [first[0], second[0]], [direction(FIRST), direction(SECOND)], pairs)
    if shown == 3:  # three axes at right angles
        frames = np.array([np.r_[a, k * np.pi / TWISTS] for a, k in product(seeds, range(TWISTS))])
        yield Symmetry(rank, d, [*first, *second, *third[:rank]], [direction(FIRST), TWIST], frames)
