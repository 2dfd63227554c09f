"""The energies of *HYPERELASTIC. Once Ogden's exponents are chosen, each is linear in its constants.

polynomial:  W = sum C_ij a^i b^j                         + sum (J - 1)^(2 i) / D_i
Ogden:       W = sum 2 mu (l1^k + l2^k + l3^k - 3) / k^2  + sum (J - 1)^(2 i) / D_i
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from meec.exports.deck import card, refusal

ABSENT = 1e30  # a D whose term is not there. CalculiX would put a default in place of a zero.
SMALLEST = 1e-10  # and in place of any D below this


@dataclass(frozen=True)
class Form:
    title: str
    keyword: str
    order: int  # the number of its volumetric terms
    powers: tuple[tuple[int, int], ...] = ()  # of a and b
    exponents: tuple[float, ...] = ()

    @property
    def size(self) -> int:
        return len(self.powers) + 2 * len(self.exponents) + self.order

    @property
    def convex(self) -> np.ndarray:
        """Which terms are convex in the logarithmic strain, as Drucker's stability asks."""
        return np.array([not (i and j) for i, j in self.powers] + [True] * (len(self.exponents) + self.order))

    def stresses(self, stretches: np.ndarray) -> np.ndarray:
        """(S, 3, K) the principal Kirchhoff stresses of each term, from (S, 3) principal stretches."""
        volume = stretches.prod(axis=1, keepdims=True)
        own = stretches / np.cbrt(volume)
        a, b = ((own**k).sum(axis=1, keepdims=True) - 3 for k in (2, -2))
        terms = [
            2 * i * a ** max(i - 1, 0) * b**j * own**2 - 2 * j * a**i * b ** max(j - 1, 0) / own**2
            for i, j in self.powers
        ]
        terms += [2 / k * own**k for k in self.exponents]
        terms = [term - term.mean(axis=1, keepdims=True) for term in terms]
        terms += [2 * i * volume * (volume - 1) ** (2 * i - 1) + 0 * own for i in range(1, self.order + 1)]
        return np.stack(terms, axis=2)

    def stiff(self, factors: np.ndarray) -> bool:
        """Whether it resists both shear and swelling at rest, with no negative D."""
        first = [sum(power) == 1 for power in self.powers] + [True] * len(self.exponents)
        shear, bulk = factors[: -self.order], factors[-self.order :]
        return bool(shear[first].sum() > 0 and bulk[0] > 0 and bulk.min() >= 0)

    def card(self, factors: np.ndarray) -> list[str]:
        shear, bulk = factors[: -self.order], factors[-self.order :]
        if bulk.max() * SMALLEST >= 1:
            raise refusal(
                f"its D would be {1 / bulk.max():.3g}, and CalculiX replaces any below {SMALLEST:g} by a default",
                "Fit it in a larger unit of stress, such as MPa.",
            )
        constants = np.c_[shear, self.exponents].ravel() if self.exponents else shear
        return card(f"*HYPERELASTIC, {self.keyword}", [[*constants, *(1 / x if x else ABSENT for x in bulk)]])


def _polynomial(order: int) -> Form:
    powers = tuple((degree - j, j) for degree in range(1, order + 1) for j in range(degree + 1))
    return Form(f"polynomial (N={order})", f"POLYNOMIAL, N={order}", order, powers)


def ogden(exponents: tuple[float, ...]) -> Form:
    return Form(f"Ogden (N={len(exponents)})", f"OGDEN, N={len(exponents)}", len(exponents), (), exponents)


POLYNOMIALS = (
    Form("neo-Hooke", "NEO HOOKE", 1, ((1, 0),)),
    Form("Mooney-Rivlin", "MOONEY-RIVLIN", 1, ((1, 0), (0, 1))),
    Form("Yeoh", "YEOH", 3, ((1, 0), (2, 0), (3, 0))),
    _polynomial(2),
    _polynomial(3),
)
