"""What a term's formula does, found by trying it. So no declaration can contradict it."""

from __future__ import annotations

from functools import cache, partial
from typing import NamedTuple

import numpy as np

from meec import xp
from meec.laws.scales import Scales
from meec.laws.site import Site
from meec.laws.term import Term

SIZES, TRIALS = (1e-6, 1e9), 512  # of a value and of a gradient, at which a formula is tried


class Traits(NamedTuple):
    reads_value: bool = False  # of its own field
    reads_gradient: bool = True
    linear: bool = False  # in those two together, or else it reads neither
    objective: bool = True  # a vector field's term is the same after a small rigid motion
    degree: int = 0  # in the vector or the tensor that it is of

    @property
    def diffusive(self) -> bool:
        """Whether it is a multiple of the gradient, and so has the unit of a modulus."""
        return self.linear and self.reads_gradient and not self.reads_value


def _drawn(rng: np.random.Generator, *shape: int, count: int = 8) -> np.ndarray:
    return rng.uniform(0.2, 1.0, (count, *shape))


def _tried(term: Term, value: np.ndarray, gradient: np.ndarray, size: float = 1.0) -> np.ndarray:
    """With what it is of at about that size."""
    drawn = partial(_drawn, np.random.default_rng(1), count=len(value))
    other, given = (drawn(1), drawn(1, 3)), drawn(*[3] * (1 + (term.of == "tensor")))
    site = Site("u", {"u": (value, gradient), "v": other}, {"w": size * given}, 3)
    return term.formula(site, (), {"axis": "x", "axes": "xy", "field": "v"}.get(term.of, "w"))


@cache
@np.errstate(all="ignore")
def traits(term: Term) -> Traits:
    """A formula reads the user's units, and may bend only at 300 kelvin. So it is tried at all sizes."""
    if term.part in ("energy", "dissipation"):
        return Traits()
    rng, at = np.random.default_rng(0), partial(_tried, term)
    level = np.geomspace(*SIZES, TRIALS)[:, None] * rng.choice([1, -1], (TRIALS, 1))
    steep = rng.permutation(level)[:, None]
    drawn = partial(_drawn, rng, 3**term.rank, count=TRIALS)
    (value, gradient), (shift, slope) = ((level * drawn(), steep * drawn(3)) for _ in range(2))

    def same(one: np.ndarray, two: np.ndarray) -> bool:
        """At each site where both have a value, in proportion to its own size."""
        return not (_sizes(one - two) > 1e-9 * (_sizes(one) + _sizes(two))).any()

    plain = at(value, gradient)
    reads_value, reads_gradient = not same(plain, at(shift, gradient)), not same(plain, at(value, slope))
    additive = same(at(value - 2 * shift, gradient - 2 * slope), plain - 2 * at(shift, slope))
    degrees = np.log2(_sizes(at(value, gradient, 2.0)) / _sizes(plain))
    degrees = degrees[np.isfinite(degrees)]
    return Traits(
        reads_value,
        reads_gradient,
        additive or not (reads_value or reads_gradient),
        not term.rank or same(plain, at(shift, gradient + slope - slope.mT)),
        round(np.median(degrees)) if len(degrees) else 0,
    )


def _sizes(values: np.ndarray) -> np.ndarray:
    return np.abs(values).reshape(len(values), -1).max(axis=1)


def typical(term: Term, scales: Scales) -> float:
    """The size of a term where the field and its gradient have theirs."""
    rng, count = np.random.default_rng(0), 3**term.rank
    value, gradient = scales.amplitude * _drawn(rng, count), scales.amplitude * _drawn(rng, count, 3)
    return float(xp.sqrt((_tried(term, scales.offset + value, gradient / scales.length) ** 2).mean()))


def fault(term: Term, driven: bool) -> str:
    """Why no solid has a term of the flux, if so. It is `driven` if it reads a parameter or another field."""
    if term.rank and not traits(term).objective:
        return f"its term `{term.name}` makes stress from a rigid motion"
    return "it holds a stress at rest that no parameter drives" * (
        term.rank and not (traits(term).reads_gradient or driven)
    )
