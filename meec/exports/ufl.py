"""A law as UFL, the language of FEniCSx."""

from __future__ import annotations

from meec.exports.code import GUARDS, STRETCHES, assignments, function, guards, module, source, unpacked
from meec.exports.python import parameter_arrays, section
from meec.exports.written import Written
from meec.laws import energy_readable
from meec.models.meec_tensor import MeecTensor

IMPORTS = """
import ufl
from ufl import acos, cos, exp, pi, sin, sqrt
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
    """sigma, for the residual `inner(flux(grad(u), u, params), grad(v)) * dx - inner(f, v) * dx`.

    Heat flows along -sigma. At finite strain sigma is the first Piola-Kirchhoff stress, on the part at rest.
    Each of `params` is a number, a list or an expression. `across` is a 2D solid's strain across its plane: zero in
    plane strain, and u[0] / x[0] about an axis. If it is left out, the solid is in GEOMETRY.
    """
    sigma, d = _law(*_whole(gradient, field, params, across)), gradient.ufl_shape[0]
    rows = [[sigma[i, j] for j in range(d)] for i in range(d if RANK else 1)]
    return ufl.as_tensor(rows if RANK else rows[0])


def _whole(gradient, field, params, across):
    """The gradient, the field and the parameters, in the law's dimension."""
    params, shape = params or {}, gradient.ufl_shape
    if shape not in [(d,) * (RANK + 1) for d in DIMENSIONS]:
        raise ValueError(f"gradient must have shape (d,{' d' * RANK}) with d in {DIMENSIONS}, not {shape}.")
    if params.keys() != PARAMS.keys():
        raise ValueError(f"params must hold {list(PARAMS)}, not {list(params)}.")
    if field is None and READS_FIELD:
        raise ValueError("The law depends on the field itself. Give field.")
    d = shape[0]

    def each(name, given, rank, size=max(DIMENSIONS)):
        given = given.tolist() if hasattr(given, "tolist") else given
        value = ufl.as_tensor(given) if isinstance(given, (list, tuple)) else ufl.as_ufl(given)
        if value.ufl_shape != (d,) * rank:
            raise ValueError(f"{name} must have shape {(d,) * rank}, not {value.ufl_shape}.")
        if not rank or d == size:
            return value
        if rank == 1:
            return ufl.as_vector([value[0], value[1], 0])
        return _with_across(value, ufl.tr(value) / 2)  # across the plane, a tensor has its mean in the plane

    p = [each(f"params[{name!r}]", params[name], rank) for name, rank in PARAMS.items()]
    u = None if field is None else each("field", field, RANK)
    if not RANK:
        return each("gradient", gradient, 1), u, p
    if d == 3 or not (FINITE or 3 in DIMENSIONS):
        if across is not None:
            raise ValueError("across is for a 3D law on a 2D part. Leave it out.")
        return gradient, u, p
    return _with_across(gradient, _across(gradient, u, p) if across is None else across), u, p


def _with_across(tensor, across):
    return ufl.as_matrix([[tensor[0, 0], tensor[0, 1], 0], [tensor[1, 0], tensor[1, 1], 0], [0, 0, across]])
'''

ACROSS = '''
def stress_across(gradient, field=None, params=None, across=None):
    """Of a 2D solid: the hoop stress about an axis, and what must be zero in plane stress."""
    return _law(*_whole(gradient, field, params, across))[2, 2]


def _across(gradient, u, p):
'''
PLANE_STRAIN = "    return 0"
LINEAR = '''\
    """In plane stress. The law is linear in the strain."""
    rest, pulled = (_law(_with_across(gradient, strain), u, p)[2, 2] for strain in (0, 1))
    return rest / (rest - pulled)
'''
THINNING = """\
    raise ValueError(
        "In plane stress this law has no closed form. Make the strain across the plane an unknown w with a test "
        "function q, give across=w, and add stress_across(grad(u), u, params, w) * q * dx to the residual."
    )
"""
UNSTATED = """\
    raise ValueError("On a 2D part give across: 0 in plane strain, or u[0] / x[0] about an axis.")
"""

STORED = '''
def energy(gradient, field=None, params=None, across=None):
    """The stored energy per volume at rest. The arguments are those of `flux`."""
    g, _, p = _whole(gradient, field, params, across)
    return _energy(ufl.Identity(3) + g, p)


def _law(g, u, p):
    F = ufl.variable(ufl.Identity(3) + g)
    return ufl.diff(_energy(F, p), F)
'''
INVARIANTS = """\
C = F.T * F
I1, I2, J = ufl.tr(C), (ufl.tr(C) ** 2 - ufl.inner(C, C)) / 2, ufl.det(F)"""
PRINCIPAL = """\
D = ufl.dev(C)
l1, l2, l3 = (x / J ** (1 / 3) for x in stretches(I1 / 3, ufl.inner(D, D) / 6, ufl.det(D) / 2))"""


def ufl(model: MeecTensor, law: Written) -> str:
    geometry, signature, finite = section(model), model.signature, law.flux is None
    settings = [
        f"RANK = {signature.rank}  # of the field: 0 for a scalar, 1 for a vector",
        f"DIMENSIONS = {(2, 3)[: signature.dimension - 1]}",
        f"GEOMETRY = {geometry!a}",
        f"FINITE = {finite}  # the strain",
        f"PARAMS = {signature.params!a}  # the rank of each",
        f"READS_FIELD = {model.reads_field()}",
    ]
    body = _energy(law) if finite else _flux(law, signature.rank)
    helpers = [
        *guards(body),
        *[TANH, GUARDS["clipped"]] * ("tanh(" in body),
        STRETCHES * ("stretches(" in body),
    ]
    ways = {"plane-strain": PLANE_STRAIN, "plane-stress": LINEAR if law.linear else THINNING}
    solid = signature.rank and (finite or signature.dimension == 3)
    return module(
        IMPORTS + "\n" + "\n".join(settings),
        body,
        STORED * finite,
        FLUX,
        ACROSS + ways.get(geometry or "", UNSTATED) if solid else "",
        *dict.fromkeys(helpers),
    )


def _flux(law: Written, rank: int) -> str:
    state = {"g": law.gradient, "u": law.field} if rank else {"g": law.gradient[0], "u": law.field[0]}
    lines = [*unpacked(state | parameter_arrays(law), law.used), *assignments(law.steps)]
    return function("_law(g, u, p)", [*lines, f"return ufl.as_matrix({source(law.flux)})"])


def _energy(law: Written) -> str:
    lines = [*unpacked(parameter_arrays(law), law.used), INVARIANTS]
    lines += [PRINCIPAL] * bool(law.used & set(energy_readable.STRETCHES))
    for symbol, direction in law.fibres.items():
        lines += [
            f"n = ufl.as_vector([{', '.join(map(source, direction))}])",
            f"{symbol} = ufl.dot(n, C * n)",
        ]
    return function("_energy(F, p)", [*lines, f"return {source(law.energy)}"])
