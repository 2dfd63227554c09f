"""*HYPERELASTIC for a stored energy: the card that equals it, or else the stable card nearest to it."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import combinations
from typing import NamedTuple

import numpy as np
import sympy
from scipy.optimize import least_squares, nnls

from meec.exports.deck import Cards, refusal
from meec.exports.hyperelastic import POLYNOMIALS, Form, ogden
from meec.exports.states import deformations, stretched
from meec.exports.written import Stored
from meec.laws.paths import MODERATE
from meec.laws.ranges import Ranges
from meec.laws.symbols import STRETCHES

Flux = Callable[[np.ndarray], np.ndarray]  # the law's, of (S, 3, 3) gradients

COUNT = 600  # states
EXACT = 1e-9
TYPICAL, WORST = 0.05, 0.2  # the errors past which a card is refused: the root mean square, and the largest
GOOD, BETTER = 0.002, 1.25  # a larger card must lower the error by this factor, unless the smaller is good
SEEDS, STEEPEST = (-6.0, -3.0, -1.5, -0.5, 0.5, 1.3, 2.0, 3.0, 5.0, 8.0, 14.0), 25.0  # Ogden's exponents


class Fit(NamedTuple):
    form: Form
    factors: np.ndarray
    errors: np.ndarray  # (S,)

    @property
    def typical(self) -> float:
        return float(np.sqrt(np.mean(self.errors**2)))


@dataclass(frozen=True, eq=False)
class Stresses:
    """The law's Kirchhoff stress, in the axes of the stretch."""

    stretches: np.ndarray  # (S, 3)
    normal: np.ndarray  # (S, 3)
    shear: np.ndarray  # (S,) the size of the rest, which no isotropic card has

    @classmethod
    def of(cls, flux: Flux, ranges: Ranges) -> Stresses:
        stretches, axes = deformations(ranges, COUNT)
        deformation = stretched(stretches, axes)
        stress = axes.mT @ flux(deformation - np.eye(3)) @ deformation @ axes
        known = np.isfinite(stress).all(axis=(1, 2))
        shear = np.linalg.norm(stress * (1 - np.eye(3)), axis=(1, 2))
        return cls(stretches[known], stress.diagonal(axis1=1, axis2=2)[known], shear[known])

    @cached_property
    def deviator(self) -> np.ndarray:
        """(S,) its size."""
        return np.hypot(3**0.5 * self.normal.std(axis=1), self.shear)

    def relative(self, normal: np.ndarray) -> np.ndarray:
        """(S, 4, K) from (S, 3, K). The deviator is held against the law's own, which a high pressure would hide."""
        whole = np.hypot(np.linalg.norm(self.normal, axis=1), self.shear)
        mean = normal.mean(axis=1, keepdims=True)
        return np.concatenate(
            [(normal - mean) / self.deviator[:, None, None], 3**0.5 * mean / whole[:, None, None]], axis=1
        )

    def fit(self, form: Form, stable: bool) -> Fit:
        terms, goal = self.relative(form.stresses(self.stretches)), self.relative(self.normal[:, :, None])
        columns = terms.reshape(-1, terms.shape[2])
        sizes = np.linalg.norm(columns, axis=0) + 1e-300
        if stable:
            shares = nnls(columns / sizes * form.convex, goal.ravel(), maxiter=1000)[0]
        else:
            shares = np.linalg.lstsq(columns / sizes, goal.ravel())[0]
        factors = np.where(np.abs(shares) > EXACT, shares, 0.0) / sizes
        errors = np.linalg.norm(terms @ factors - goal[:, :, 0], axis=1)
        return Fit(form, factors, np.hypot(errors, self.shear / self.deviator))


def rubber(flux: Flux, law: Stored, ranges: Ranges) -> Cards:
    probed = Stresses.of(flux, MODERATE)
    for form in _candidates(law):
        fit = probed.fit(form, stable=False)
        if fit.errors.max() < 100 * EXACT and form.stiff(fit.factors) and not law.fibres:
            return Cards(form.card(fit.factors), [f"This {form.title} card is the law itself."])

    cure = f"Export it to {'ufl' if law.fibres else 'umat, ufl'} or python instead."
    if not MODERATE.keys() <= ranges.keys():
        raise refusal("none has its terms, and it has no trained ranges to fit one over", cure)
    fit = _nearest(Stresses.of(flux, ranges))
    errors = f"{fit.typical:.2%} (root mean square), and by {fit.errors.max():.2%} at worst"
    if fit.typical > TYPICAL or fit.errors.max() > WORST:
        reason = "it has fibres, and the cards are isotropic" if law.fibres else "none has its terms"
        raise refusal(f"{reason}. The nearest, {fit.form.title}, misses the stress by {errors}", cure)
    warning = (
        f"No card has this law's terms{', and its fibres are left out' * bool(law.fibres)}. This {fit.form.title} "
        f"card approximates it: over the trained ranges it misses the stress by {errors}."
        + " The target umat holds the law itself."
        * (not law.fibres)
    )
    return Cards(fit.form.card(fit.factors), warnings=[warning])


def _candidates(law: Stored) -> Iterator[Form]:
    """The forms that might equal the law. a and b are Ogden's terms of exponents 2 and -2."""
    powers = (each.as_base_exp() for each in law.energy.atoms(sympy.Pow))
    own = sorted({float(exponent) for base, exponent in powers if base == STRETCHES[0]})
    yield from POLYNOMIALS
    for further in ((), (2.0,), (-2.0,), (2.0, -2.0)):
        if own and len(exponents := tuple(dict.fromkeys([*own, *further]))) <= 3:
            yield ogden(exponents)


def _nearest(stresses: Stresses) -> Fit:
    fits = [stresses.fit(form, stable=True) for form in POLYNOMIALS]
    fits += [_best_ogden(stresses, count) for count in (1, 2, 3)]
    if not (fits := [fit for fit in fits if fit.form.stiff(fit.factors)]):
        raise refusal("no stable card comes near it")
    enough = max(GOOD, BETTER * min(fit.typical for fit in fits))
    return min((fit for fit in fits if fit.typical <= enough), key=lambda fit: fit.form.size)


def _best_ogden(stresses: Stresses, count: int) -> Fit:
    def at(exponents: np.ndarray | tuple[float, ...]) -> Fit:
        apart = np.copysign(np.clip(np.abs(exponents), 0.1, STEEPEST), exponents)  # W divides by them
        return stresses.fit(ogden(tuple(apart.tolist())), stable=True)

    start = min(combinations(SEEDS, count), key=lambda exponents: at(exponents).typical)
    return at(least_squares(lambda exponents: at(exponents).errors, start, max_nfev=40).x)
