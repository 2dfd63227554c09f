"""What a term's formula does, found by trying it. So no declaration can contradict it."""

from __future__ import annotations

import math
from functools import cache, partial
from typing import NamedTuple

import numpy as np

from meec import xp
from meec.laws.scales import Scales
from meec.laws.site import Site
from meec.laws.term import Term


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


def _drawn(rng: np.random.Generator, *shape: int) -> np.ndarray:
    return rng.uniform(0.2, 1.0, (8, *shape))


def _tried(term: Term, value: np.ndarray, gradient: np.ndarray, size: float = 1.0) -> np.ndarray:
    """With what it is of at about that size."""
    rng = np.random.default_rng(1)
    other, given = (_drawn(rng, 1), _drawn(rng, 1, 3)), _drawn(rng, *[3] * (1 + (term.of == "tensor")))
    site = Site("u", {"u": (value, gradient), "v": other}, {"w": size * given}, 3)
    return term.formula(site, (), {"axis": "x", "axes": "xy", "field": "v"}.get(term.of, "w"))


@cache
def traits(term: Term) -> Traits:
    if term.part in ("energy", "dissipation"):
        return Traits()
    rng, at = np.random.default_rng(0), partial(_tried, term)
    (value, gradient), (shift, slope) = (
        (_drawn(rng, 3**term.rank), _drawn(rng, 3**term.rank, 3)) for _ in range(2)
    )

    def same(one: np.ndarray, two: np.ndarray) -> bool:
        return np.allclose(one, two, rtol=1e-10, atol=1e-12)

    plain = at(value, gradient)
    reads_value, reads_gradient = not same(plain, at(shift, gradient)), not same(plain, at(value, slope))
    additive = same(at(value - 2 * shift, gradient - 2 * slope), plain - 2 * at(shift, slope))
    return Traits(
        reads_value,
        reads_gradient,
        additive or not (reads_value or reads_gradient),
        not term.rank or same(plain, at(shift, gradient + slope - slope.mT)),
        round(math.log2(np.linalg.norm(at(value, gradient, 2.0)) / np.linalg.norm(plain))),
    )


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
