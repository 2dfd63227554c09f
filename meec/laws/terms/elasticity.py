"""The stress of a vector field at small strain, and what carries such a field."""

from functools import partial
from typing import Any

from meec.laws.term import Term

# The share of the shear modulus that acts along edges, by dimension. Less is softer. Thin 3D parts have many
# negative areas, and there a larger share brings local modes near to singular.
STABILISED = {2: 0.9, 3: 0.6}


def _symmetric(tensor: Any) -> Any:
    return tensor + tensor.mT


def _stretching(s: Any, w: str) -> Any:
    return s.dot(s.strain, s.dyad(w))


def _stress(name: str, formula: Any, text: str, **more: Any) -> Term:
    return Term(name, "flux", formula, text, rank=1, **more)


_of_vector, _of_tensor = (partial(_stress, of=kind, symbol="c_{w}") for kind in ("vector", "tensor"))

TERMS = [
    _stress(
        "shear",
        lambda s, k, w: 2 * s.deviator,
        "2 dev(strain)",
        symbol="mu",
        along=lambda s, w: STABILISED[s.dimension],
    ),
    _stress("bulk", lambda s, k, w: s.dilation * s.identity, "tr(strain) I", symbol="K"),
    _stress(
        "spin", lambda s, k, w: s.gradient - s.gradient.mT, "(grad {u} - grad {u}^T)", symbol="s", cost=0.5
    ),
    _stress("swelling", lambda s, k, w: s.identity, "I", symbol="p"),
    _of_vector("advection", lambda s, k, w: s.outer(s.value, s.vector(w)), "{u} {w}^T"),
    _of_vector("fibre tension", lambda s, k, w: s.dyad(w), "{w} {w}^T"),
    _of_vector("fibre", lambda s, k, w: _stretching(s, w) * s.dyad(w), "({w} . strain {w}) {w} {w}^T"),
    _of_vector(
        "fibre shear",
        lambda s, k, w: _symmetric(s.strain @ s.dyad(w)),
        "(strain {w} {w}^T + {w} {w}^T strain)",
    ),
    _of_vector(
        "fibre swelling",
        lambda s, k, w: s.dilation * s.dyad(w) + _stretching(s, w) * s.identity,
        "(tr(strain) {w} {w}^T + ({w} . strain {w}) I)",
    ),
    _of_tensor("prestress", lambda s, k, w: _symmetric(s.tensor(w)), "({w} + {w}^T)"),
    _of_tensor("mean prestress", lambda s, k, w: s.trace(s.tensor(w)) * s.identity, "tr({w}) I"),
    _of_tensor(
        "tensor stiffness", lambda s, k, w: _symmetric(s.tensor(w) @ s.strain), "({w} strain + strain {w}^T)"
    ),
    _of_tensor(
        "tensor diffusion",
        lambda s, k, w: s.gradient @ s.tensor(w).mT,
        "grad {u} {w}^T",
        along=lambda s, w: s.trace(s.tensor(w)) / s.d,
    ),
    Term(
        "convected",
        "source",
        lambda s, k, w: s.vector(w) @ s.gradient.mT,
        "({w} . grad) {u}",
        rank=1,
        of="vector",
        symbol="a_{w}",
        cost=0.3,
    ),
]
