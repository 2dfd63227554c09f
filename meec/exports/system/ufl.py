"""A system's law as UFL."""

from __future__ import annotations

from meec.exports.code import GUARDS, module
from meec.exports.system.shared import FUNCTIONS, laws, settings
from meec.exports.system.written import Written
from meec.exports.ufl import IMPORTS, TANH
from meec.models.system.model import MeecSystem

FLUX = '''
def flux(gradient, field=None, params=None, across=None):
    """sigma. Heat flows along -sigma. A backward Euler step from `old` has the residual

        inner(content(u) - content(old), v) / dt + inner(flux(grad(u), u), grad(v)) - inner(f + reaction(u), v).

    `across` is a 2D solid's strain across its plane: zero in plane strain, and u[0] / x[0] about an axis. If it is
    left out, the solid is in GEOMETRY.
    """
    return _at("flux", gradient, field, params, across)


def stress_across(gradient, field=None, params=None, across=None):
    """Of a 2D solid: the hoop stress about an axis, and what must be zero in plane stress."""
    return _at("flux", gradient, field, params, across, corner=True)
'''

AT = '''
def _at(part, gradient, field, params, across=None, corner=False):
    given = [[(n, _expression(x), rank) for n, x, rank in own] for own in _given(part, gradient, field, params)]
    shapes = [(x.ufl_shape, rank) for own in given for _, x, rank in own if x is not None]
    d = next((shape[0] for shape, _ in shapes if shape), DIMENSION)
    solid = any(FIELDS.values())
    if not 1 + solid <= d <= DIMENSION or any(shape != (d,) * rank for shape, rank in shapes):
        raise ValueError(f"A gradient or a vector must have axes of one length, {1 + solid} to {DIMENSION}.")
    if across is not None and not (solid and d < DIMENSION):
        raise ValueError("across is for a 3D solid's law on a 2D part. Leave it out.")
    g, u, p = ([_padded(x) for _, x, _ in own] for own in given)
    p = [_padded(x, ufl.tr(x) / 2) if rank == 2 and x is not None else y for (_, x, rank), y in zip(given[2], p)]
    found = {}
    for k, (name, rank) in enumerate(FIELDS.items()):

        def law(strain):
            return _PARTS[part]([*g[:k], _padded(given[0][k][1], strain), *g[k + 1 :]], u, p)[k]

        rows = law(_across(name, law, across) if part == "flux" and rank and d < DIMENSION else 0)
        if corner and rank:
            found[name] = ufl.as_ufl(rows[2][2])
        elif part == "flux" and not corner:
            found[name] = ufl.as_tensor([row[:d] for row in rows[:d]] if rank else rows[0][:d])
        elif not corner:
            vector = rank and part != "capacity"
            found[name] = ufl.as_vector([row[0] for row in rows[:d]]) if vector else ufl.as_ufl(rows[0][0])
    return found if NAMED else next(iter(found.values()))


def _across(name, law, given):
    if given is not None or GEOMETRY == "plane-strain":
        return 0 if given is None else given[name] if isinstance(given, dict) else given
    if GEOMETRY != "plane-stress" or name not in LINEAR:
        raise ValueError(
            "On a 2D part give across: 0 in plane strain, u[0] / x[0] about an axis, and in plane stress an unknown "
            "for which stress_across is zero."
        )
    rest, pulled = law(0)[2][2], law(1)[2][2]
    return rest / (rest - pulled)


def _expression(x):
    x = x.tolist() if hasattr(x, "tolist") else x
    return None if x is None else ufl.as_tensor(x) if isinstance(x, (list, tuple)) else ufl.as_ufl(x)


def _padded(x, across=0):
    """In the law's dimension. A tensor gets `across` at [2, 2]."""
    if x is None or not x.ufl_shape or x.ufl_shape[0] == DIMENSION:
        return x
    d, axes = x.ufl_shape[0], range(DIMENSION)
    if len(x.ufl_shape) == 1:
        return ufl.as_vector([x[i] if i < d else 0 for i in axes])
    return ufl.as_matrix([[x[i, j] if max(i, j) < d else across if i == j == 2 else 0 for j in axes] for i in axes])
'''


def ufl(model: MeecSystem, law: Written) -> str:
    linear = [name for name in model.fields if law.linear(name)]
    head = f"{IMPORTS}\n{settings(model, law)}\nLINEAR = {linear!a}  # in their own gradient"
    bodies = laws(law)
    return module(
        head, *bodies, FLUX, FUNCTIONS, AT, *[TANH, GUARDS["clipped"]] * ("tanh(" in "".join(bodies))
    )
