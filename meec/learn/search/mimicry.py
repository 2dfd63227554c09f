"""One form of a coefficient in place of another. The first order cannot follow that far, but no solve is needed to."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from meec import xp
from meec.laws.assembling import is_energy
from meec.laws.balance import Summand
from meec.laws.derivatives import derivatives
from meec.laws.term_law import TermLaw
from meec.laws.weights import Role, Weight
from meec.learn.score.hypothesis import Hypothesis, modulus, scaled
from meec.learn.score.priors import Priors
from meec.learn.score.sample import Sample
from meec.learn.search.kinship import family, in_modulus
from meec.xp import Array, to_numpy

STEPS = 12
FELT = 0.1  # the misfit that a unit of relative error in a coefficient makes, at the least


@dataclass(frozen=True, eq=False)
class Profile:
    """A part of a law at the sample's sites: the logarithms of its moduli, or the sum of one family of products."""

    priors: Priors
    holds: Callable[[Weight], bool] = in_modulus
    unit: float = 1.0

    @classmethod
    def of(cls, priors: Priors, hypothesis: Hypothesis, weight: Weight) -> Profile:
        """That which a weight belongs to."""
        if weight.role is not Role.PRODUCT:
            return cls(priors)
        profile = cls(priors, lambda other: other.role is Role.PRODUCT and family(other) == family(weight))
        return cls(priors, profile.holds, float(np.sqrt(np.mean(profile(hypothesis)[0] ** 2))) or 1.0)

    @xp.tracking()
    def __call__(self, hypothesis: Hypothesis) -> tuple[np.ndarray, np.ndarray]:
        """(S,), and (S, P) its slopes by the numbers."""
        own = list(filter(self.holds, hypothesis.weights))
        sample, places = self.priors.sample(any(map(is_energy, own))), hypothesis.columns(own)
        count = len(sited := next(iter(sample.jets.values()))[0])
        law, copies = self.priors.objective.law(hypothesis).at_sites(sited, places)
        values = (
            _moduli(law, sample) if self.holds is in_modulus else [_sum(law, sample, own[0].field, places)]
        )
        values = [xp.expand(each, count) / self.unit for each in values]
        slopes = np.zeros((len(values) * count, len(hypothesis.numbers)))
        if not values:
            return np.zeros(0), slopes
        slopes[:, places] = derivatives(values, copies).swapaxes(0, 1).reshape(len(slopes), -1)
        return to_numpy(xp.concatenate(values)), slopes

    def mimicking(self, hypothesis: Hypothesis, target: np.ndarray) -> tuple[Hypothesis, float]:
        """With the numbers that bring it nearest to a target; and the misfit that the rest would add."""
        gauges = [field for field in self.priors.data.fields if modulus(field) in hypothesis.held]
        fixed = hypothesis.held - set(map(modulus, gauges))
        free = hypothesis.columns(
            weight for weight in hypothesis.weights if self.holds(weight) and weight not in fixed
        )
        spread, damping = self.priors.prior(hypothesis).spread[free], 1e-6
        values, slopes = self(hypothesis)
        for _ in range(STEPS):
            table, square = np.nan_to_num(slopes[:, free]) * spread, np.mean((values - target) ** 2)
            normal = table.T @ table / len(table) + damping * np.eye(len(free))
            step = np.linalg.solve(normal, table.T @ np.nan_to_num(target - values) / len(table))
            other = hypothesis.at(
                hypothesis.numbers + np.bincount(free, step * spread, len(hypothesis.numbers))
            )
            theirs = self(other)
            if not (left := np.mean((theirs[0] - target) ** 2)) < square:
                damping = 30 * damping + 1e-4
                continue
            hypothesis, (values, slopes), damping = other, theirs, damping / 10 + 1e-9
            if left > 0.9 * square and damping < 1e-4:
                break
        sizes = {field: float(np.exp(-hypothesis.weights[modulus(field)][0])) for field in gauges}
        square = float(np.nan_to_num(np.mean((values - target) ** 2), nan=1.0))
        return scaled(hypothesis, sizes), FELT * square**0.5


def _moduli(law: TermLaw, sample: Sample) -> list[Array]:
    logs = []
    for field, balance in law.balances.items():
        products = (
            [] if law.finite(field) else [balance.modulus, *balance.parts["flux"].get(Summand("bulk"), ())]
        )
        logs += [xp.log(sample.site(law, field).product(product)) for product in products if product]
    return logs


def _sum(law: TermLaw, sample: Sample, field: str, places: list[int]) -> Array:
    """An energy counts over its distortion, as a modulus does; any other term by its coefficient."""
    site = sample.site(law, field)
    own = [
        each
        for each in law.summands(field)
        if any(f.numbers[:1] and f.numbers[0] in places for f in each.coefficient.factors)
    ]
    pieces = [
        site.product(each.coefficient)
        * (each.value(site) / (site.a + 1e-6) if each.term.part == "energy" else 1)
        for each in own
    ]
    return sum(pieces[1:], pieces[0])
