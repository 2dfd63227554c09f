"""A law as UFL, the language of FEniCSx."""

from __future__ import annotations

from meec.exports.code import GUARDS, STRETCHES, assignments, function, guards, module, source
from meec.exports.shared import FUNCTIONS, arguments, laws, settings
from meec.exports.written import Stored, Written
from meec.laws import symbols
from meec.models.learned import Learned

IMPORTS = """
import ufl
from ufl import acos, cos, exp, pi, sin, sinh, sqrt
from ufl import ln as log
from ufl import max_value as maximum
from ufl import min_value as minimum
"""

TANH = '''
def tanh(x):
    """UFL's own derivative overflows far from zero."""
    return ufl.tanh(clipped(x))
'''

FLUX = '''
def flux(gradient, field=None, params=None, across=None):
    """sigma. Heat flows along -sigma. A backward Euler step from `old` has the residual

        inner(content(u) - content(old), v) / dt + inner(flux(grad(u), u), grad(v)) - inner(f + reaction(u), v).

    At finite strain sigma is the first Piola-Kirchhoff stress, on the part at rest. Each of `params` is a number, a
    list or an expression. `across` is a 2D solid's strain across its plane: zero in plane strain, and u[0] / x[0]
    about an axis. If it is left out, the solid is in GEOMETRY.
    """
    return _at("flux", gradient, field, params, across)


def stress_across(gradient, field=None, params=None, across=None):
    """Of a 2D solid: the hoop stress about an axis, and what must be zero in plane stress."""
    return _at("flux", gradient, field, params, across, wanted="across")
'''

AT = '''
def _at(part, gradient, field, params, across=None, wanted=None):
    given = [[(n, _expression(x), rank) for n, x, rank in own] for own in _given(part, gradient, field, params)]
    d = _dimension([(name, x.ufl_shape, rank) for own in given for name, x, rank in own if x is not None])
    sizes = [3 if name == FINITE else DIMENSION for name in FIELDS]
    if across is not None and not (any(FIELDS.values()) and d < max(sizes)):
        raise ValueError("across is for a 3D solid's law on a 2D part. Leave it out.")
    g = [_padded(x, size) for (_, x, _), size in zip(given[0], sizes)]
    u = [_padded(x, DIMENSION) for _, x, _ in given[1]]
    # Across the plane, a tensor has its mean in the plane.
    p = [_padded(x, DIMENSION, ufl.tr(x) / 2 if rank == 2 and x is not None else 0) for _, x, rank in given[2]]
    found = {}
    for k, (name, rank) in enumerate(FIELDS.items()):

        def law(strain):
            return _PARTS[part]([*g[:k], _padded(given[0][k][1], sizes[k], strain), *g[k + 1 :]], u, p)[k]

        strain = _across(name, law, across) if part == "flux" and rank and d < sizes[k] else 0
        if wanted == "energy" and name == FINITE:
            return _energy(ufl.Identity(3) + _padded(given[0][k][1], 3, strain), u, p)
        rows = law(strain)
        if wanted == "across" and rank:
            found[name] = ufl.as_ufl(rows[2][2])
        elif part == "flux" and not wanted:
            found[name] = ufl.as_tensor([row[:d] for row in rows[:d]] if rank else rows[0][:d])
        elif not wanted:
            vector = rank and part != "capacity"
            found[name] = ufl.as_vector([row[0] for row in rows[:d]]) if vector else ufl.as_ufl(rows[0][0])
    return found if NAMED else next(iter(found.values()))


def _across(name, law, given):
    if given is not None or GEOMETRY == "plane-strain":
        return 0 if given is None else given[name] if isinstance(given, dict) else given
    if GEOMETRY != "plane-stress":
        raise ValueError(
            "On a 2D part give across: 0 in plane strain, u[0] / x[0] about an axis, and in plane stress an unknown "
            "for which stress_across is zero."
        )
    if name not in LINEAR:
        raise ValueError(
            "In plane stress this law has no closed form. Make the strain across the plane an unknown w with a test "
            "function q, give across=w, and add stress_across(grad(u), u, params, w) * q * dx to the residual."
        )
    rest, pulled = law(0)[2][2], law(1)[2][2]
    return rest / (rest - pulled)


def _expression(x):
    x = x.tolist() if hasattr(x, "tolist") else x
    return None if x is None else ufl.as_tensor(x) if isinstance(x, (list, tuple)) else ufl.as_ufl(x)


def _padded(x, size, across=0):
    """A tensor gets `across` at [2, 2]."""
    if x is None or not x.ufl_shape or x.ufl_shape[0] == size:
        return x
    d, axes = x.ufl_shape[0], range(size)
    if len(x.ufl_shape) == 1:
        return ufl.as_vector([x[i] if i < d else 0 for i in axes])
    return ufl.as_matrix([[x[i, j] if max(i, j) < d else across if i == j == 2 else 0 for j in axes] for i in axes])
'''

STORED = '''
def energy(gradient, field=None, params=None, across=None):
    """The stored energy per volume at rest. The arguments are those of `flux`."""
    return _at("flux", gradient, field, params, across, wanted="energy")


def _stress(g, u, p):
    F = ufl.variable(ufl.Identity(3) + g)
    stress = ufl.diff(_energy(F, u, p), F)
    return [[stress[i, j] for j in range(3)] for i in range(3)]
'''
INVARIANTS = """\
C = F.T * F
I1, I2, J = ufl.tr(C), (ufl.tr(C) ** 2 - ufl.inner(C, C)) / 2, ufl.det(F)"""
PRINCIPAL = """\
D = ufl.dev(C)
l1, l2, l3 = (x / J ** (1 / 3) for x in stretches(I1 / 3, ufl.inner(D, D) / 6, ufl.det(D) / 2))"""


def ufl(model: Learned, law: Written) -> str:
    dimensions = sorted({*model.dimensions, *[2] * any(model.fields.values())})
    linear = [name for name in model.fields if model.law.affine(name)]
    head = f"{IMPORTS}\n{settings(model, law, dimensions)}\nLINEAR = {linear!a}  # in their own gradient"
    bodies = [*laws(law), *([_energy(law, law.stored), STORED] if law.stored else [])]
    text = "".join(bodies)
    helpers = [
        *guards(text),
        *[TANH, GUARDS["clipped"]] * ("tanh(" in text),
        STRETCHES * ("stretches(" in text),
    ]
    return module(head, *bodies, FLUX, FUNCTIONS, AT, *dict.fromkeys(helpers))


def _energy(law: Written, stored: Stored) -> str:
    lines = [*arguments(law, stored.used), *assignments(stored.steps.items()), INVARIANTS]
    lines += [PRINCIPAL] * bool(stored.used & set(symbols.STRETCHES))
    for symbol, direction in stored.fibres.items():
        lines += [
            f"n = ufl.as_vector([{', '.join(map(source, direction))}])",
            f"{symbol} = ufl.dot(n, C * n)",
        ]
    return function("_energy(F, u, p)", [*lines, f"return {source(stored.energy)}"])
