"""How a scalar field spreads, and how it is carried."""

from typing import Any

from meec.laws.term import Term


def _pair(s: Any, axes: str) -> Any:
    first, second = map(s.axis, axes)
    return s.outer(first, second) + int(axes[0] != axes[1]) * s.outer(second, first)


TERMS = [
    Term("diffusion", "flux", lambda s, k, w: s.gradient, "grad {u}", symbol="k", along=lambda s, w: 1),
    Term("cross", "flux", lambda s, k, w: s.slopes(w), "grad {w}", of="field", symbol="k_{w}", cost=0.3),
    Term("drift", "flux", lambda s, k, w: s.axis(w), "e_{w}", of="axis", symbol="v_{w}", cost=0.1),
    Term("carried", "flux", lambda s, k, w: s.vector(w), "{w}", of="vector", symbol="v_{w}"),
    Term(
        "swept",
        "source",
        lambda s, k, w: s.dot(s.vector(w), s.gradient),
        "{w} . grad {u}",
        of="vector",
        symbol="a_{w}",
        cost=0.1,
    ),
    Term(
        "swept along",
        "source",
        lambda s, k, w: s.dot(s.axis(w), s.gradient),
        "d{u}/d{w}",
        of="axis",
        symbol="a_{w}",
        cost=0.3,
    ),
    Term(
        "fibre conduction",
        "flux",
        lambda s, k, w: s.dot(s.vector(w), s.gradient) * s.vector(w),
        "({w} . grad {u}) {w}",
        of="vector",
        symbol="k_{w}",
        along=lambda s, w: s.dot(s.vector(w), s.vector(w)) / s.d,
        mimic=True,
    ),
    Term(
        "tensor",
        "flux",
        lambda s, k, w: s.gradient @ s.tensor(w).mT,
        "{w} grad {u}",
        of="tensor",
        symbol="k_{w}",
        along=lambda s, w: s.trace(s.tensor(w)) / s.d,
    ),
    Term(
        "grain",
        "flux",
        lambda s, k, w: s.gradient @ _pair(s, w),
        "e_{w} grad {u}",
        of="axes",
        symbol="k_{w}",
        cost=1.0,
        along=lambda s, w: (w[0] == w[1]) / s.d,
    ),
]
