"""The best subset of a linear model's columns, each of which has a price."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import combinations

import numpy as np

CHANCE = 8.0  # times what noise gives an idle weight. Fewer let false terms in; more lose faint ones.
ABSORBED = 5.0  # a wrong term never cuts a misfit by more than this factor
DIGITS = 2e-4  # a misfit that the data's own digits and steps may leave
RIDGE = 1e-8  # on columns of length one

Subset = frozenset[int]


@dataclass(frozen=True)
class Tariff:
    """What a weight must take off a squared relative misfit."""

    error: float  # of the discretisation, which a false term could mimic
    share: float  # of the squared misfit beyond the noise
    grain: float = 0.0  # the variance of the noise in one row
    floor: float = 0.0  # and in all the rows

    def __call__(self, excess: np.ndarray | float) -> np.ndarray:
        mimicked = np.minimum(self.error**2, np.maximum(ABSORBED**2 * excess, DIGITS**2))
        return mimicked + self.share * np.maximum(excess, 0) + CHANCE * self.grain

    @cached_property
    def _table(self) -> tuple[np.ndarray, np.ndarray]:
        excess = np.r_[-self.floor - 1e-12, 0.0, np.geomspace(1e-11, 1e12, 700)]
        return excess, np.r_[0, np.cumsum(np.diff(excess) / self((excess[1:] + excess[:-1]) / 2))]

    def worth(self, square: np.ndarray | float) -> np.ndarray:
        """A squared misfit as a number of weights, up to a constant."""
        return np.interp(np.asarray(square) - self.floor, *self._table)


class Subsets:
    """Of `columns @ x = target`. Those of price zero are always in."""

    def __init__(self, columns: np.ndarray, target: np.ndarray, prices: np.ndarray, tariff: Tariff) -> None:
        self.sizes = np.linalg.norm(columns, axis=0) + 1e-300
        count, self.prices, self.tariff = len(prices), prices, tariff
        table = np.r_[np.c_[columns / self.sizes, target], RIDGE * np.eye(count, count + 1)]
        reduced = np.asarray(np.linalg.qr(table, "r"))
        self.columns, self.target = reduced[:, :-1], reduced[:, -1]
        self.forced = frozenset(np.flatnonzero(prices == 0).tolist())

    def _rest(self, chosen: Subset) -> tuple[np.ndarray, np.ndarray]:
        basis = np.linalg.qr(self.columns[:, sorted(chosen)])[0]
        return self.columns - basis @ (basis.T @ self.columns), self.target - basis @ (basis.T @ self.target)

    def square(self, chosen: Subset) -> float:
        basis = np.linalg.qr(self.columns[:, sorted(chosen)])[0]
        return float(np.sum((self.target - basis @ (basis.T @ self.target)) ** 2))

    def cost(self, chosen: Subset) -> float:
        return float(self.tariff.worth(self.square(chosen)) + self.prices[sorted(chosen)].sum())

    def solution(self, chosen: Subset) -> np.ndarray:
        found, own = np.zeros(len(self.prices)), sorted(chosen)
        found[own] = np.linalg.lstsq(self.columns[:, own], self.target, rcond=1e-14)[0]
        return found / self.sizes

    def additions(self, chosen: Subset) -> np.ndarray:
        """The squared misfit with each other column too; infinite for the chosen."""
        columns, target = self._rest(chosen)
        squares = target @ target - (target @ columns) ** 2 / (np.sum(columns**2, axis=0) + 1e-300)
        squares[sorted(chosen)] = np.inf
        return squares

    def _enlarged(self, chosen: Subset, banned: Iterable[int] = ()) -> Subset:
        squares = self.additions(chosen)
        squares[list(banned)] = np.inf
        costs = np.where(np.isinf(squares), np.inf, self.tariff.worth(squares) + self.prices)
        return chosen | {int(costs.argmin())} if np.isfinite(costs.min()) else chosen

    def _reduced(self, chosen: Subset) -> Subset:
        own = sorted(chosen)
        basis, triangle = np.linalg.qr(self.columns[:, own])
        inverse, pull = np.linalg.inv(triangle), basis.T @ self.target
        squares = np.sum((self.target - basis @ pull) ** 2) + (inverse @ pull) ** 2 / np.sum(
            inverse**2, axis=1
        )
        costs = np.where(self.prices[own] > 0, self.tariff.worth(squares) - self.prices[own], np.inf)
        return chosen - {own[costs.argmin()]} if np.isfinite(costs.min()) else chosen

    def _neighbours(self, chosen: Subset, far: bool) -> Iterator[Subset]:
        loose = sorted(chosen - self.forced)
        if not far:
            yield from (self._reduced(chosen), larger := self._enlarged(chosen), self._enlarged(larger))
            yield from (self._enlarged(chosen - {k}, [k]) for k in loose)
            return
        for gone in (*combinations(loose, 2), *(combinations(loose, 3) if len(loose) < 9 else ())):
            yield from (own := self._enlarged(chosen - set(gone), gone), self._enlarged(own))

    def improved(self, chosen: Subset) -> Subset:
        """By the best drop, addition or exchange, for as long as any pays."""
        cost, far = self.cost(chosen), False
        while True:
            best = min(self._neighbours(chosen, far), key=self.cost, default=chosen)
            if (own := self.cost(best)) < cost - 1e-6:
                chosen, cost, far = best, own, False
            elif far or len(chosen - self.forced) > 24:
                return chosen
            else:
                far = True

    def best(self, first: Subset, many: Subset) -> Subset:
        """From `first`, and from the best on the way down from `many`: terms that only pay together are found so."""
        path = [many | self.forced]
        while len(path[-1]) > len(self.forced):
            path.append(self._reduced(path[-1]))
        starts = dict.fromkeys([first | self.forced, min(path, key=self.cost)])
        return min(map(self.improved, starts), key=self.cost)

    def nearest(self, chosen: Subset) -> Subset:
        """After one drop or addition, if either pays."""
        return min((chosen, self._reduced(chosen), self._enlarged(chosen)), key=self.cost)
