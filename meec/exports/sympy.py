"""A law as a file of SymPy expressions, with the symbols of `model.formula()`."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np

from meec.exports.code import STRETCHES, assignments, guards, module, source
from meec.exports.python import faithful, section
from meec.exports.written import Written, written
from meec.laws import energy_readable
from meec.laws.weights import Role
from meec.models.labels import labels
from meec.models.meec_tensor import MeecTensor

IMPORTS = """
from sympy import Add, ImmutableMatrix, Matrix, Max, Min, Rational, S, Symbol, diag, evaluate, eye
from sympy import acos, cos, exp, log, pi, sin, sqrt, tanh
"""
EXTREMES = """
def maximum(x, y):
    return Max(x, y, evaluate=False)


def minimum(x, y):
    return Min(x, y, evaluate=False)
"""
PLAIN = """\
# MEEC also keeps each modulus positive and each exponent finite. That does nothing in the trained ranges, and is
# left out here. `--to python` has it."""
ENERGY = """\
# The stored energy per volume at rest, of the invariants of C = F^T F and of J = det(F).
# l1 to l3 are the principal stretches over J^(1/3), and an I4 is the square of a fibre's stretch."""
INVARIANTS = """
C = F.T * F
cofactors = Matrix(3, 3, lambda i, j: F[i - 2, j - 2] * F[i - 1, j - 1] - F[i - 2, j - 1] * F[i - 1, j - 2])
invariants = {  # each with its derivative by F
    I1: (C.trace(), 2 * F),
    I2: (sum(x**2 for x in cofactors), 2 * (C.trace() * F - F * C)),
    J: (F[0, :].dot(cofactors[0, :]), cofactors),
}"""
PRINCIPAL = """\
mean, spread, skew = Symbol("mean"), Symbol("spread"), Symbol("skew")
D = C - C.trace() / 3 * eye(3)
DD = D * D
invariants[mean] = C.trace() / 3, 2 * F / 3
invariants[spread] = DD.trace() / 6, 2 * F * D / 3
invariants[skew] = (DD * D).trace() / 6, F * (DD - DD.trace() / 3 * eye(3))
W = energy.xreplace({l: x / J ** Rational(1, 3) for l, x in zip((l1, l2, l3), stretches(mean, spread, skew))})"""
STRESS = """\
slopes = [(W.diff(symbol), derivative) for symbol, (_, derivative) in invariants.items() if W.has(symbol)]
values = {symbol: value for symbol, (value, _) in invariants.items()}
with evaluate(False):  # SymPy would try at length to simplify
    slopes = [(slope.xreplace(values), derivative) for slope, derivative in slopes]
    stress = [[Add(*(slope * by[i, j] for slope, by in slopes)) for j in range(3)] for i in range(3)]

# The first Piola-Kirchhoff stress, of the gradient F - I.
flux = ImmutableMatrix(stress)[: gradient.rows, : gradient.rows]"""
THINNING = """\
# In plane stress, stretch_z is that which makes this zero.
stress_across = stress[2][2]"""
OURS = ("I1", "I2", "J", "l1", "l2", "l3", "mean", "spread", "skew", "stretch_z")  # at finite strain


def sympy(model: MeecTensor, law: Written) -> str:
    networks = any(
        weight.role is Role.NETWORK for weight in model.law
    )  # SymPy is slow to raise e to a bare one
    dropped = bool(_guards(law)) and not networks and faithful(model, bare := written(model, guarded=False))
    law = bare if dropped else law
    rank = model.signature.rank
    field, gradient = (law.field, law.gradient) if rank else (law.field.reshape(()), law.gradient[0])
    word, taken = labels(model.notes)[0], {*OURS, *map(str, law.fibres)} if law.flux is None else set()
    lines = declared([(word, field), (word, gradient), *law.params.items()], taken)
    entries = ", ".join(f"{name!a}: {shown(own)}" for name, own in law.params.items())
    lines += ["", f"field = {shown(field)}", f"gradient = {shown(gradient)}", f"params = {{{entries}}}"]
    lines += ["", *[PLAIN] * dropped]
    if law.flux is None:
        lines += _stress(law, model.signature.dimension == 2 and section(model) == "plane-stress")
    else:
        lines += [
            *assignments(law.steps, exact=True),
            "",
            "# sigma of -div(sigma) = f. Heat flows along -sigma.",
        ]
        lines.append(f"flux = ImmutableMatrix({source(law.flux if rank else law.flux.T, exact=True)})")
    helpers = _guards(law)
    helpers += [EXTREMES] * bool(helpers) + [STRETCHES] * (PRINCIPAL in lines)
    return module(IMPORTS, *helpers, "\n".join(lines))


def _guards(law: Written) -> list[str]:
    return guards(" ".join(map(source, law.expressions)))


def declared(stems: Iterable[tuple[str, np.ndarray]], taken: set[str]) -> list[str]:
    """Symbols under the user's names. One that is taken gains a prime, since SymPy would make one symbol of two."""
    lines = []
    for stem, symbols in stems:
        for symbol in symbols.flat:
            name = stem + "".join(str(symbol).partition("_")[1:])
            while name in taken:
                name += "'"
            taken = taken | {name}
            lines.append(f"{symbol} = Symbol({name!a})")
    return lines


def shown(symbols: np.ndarray) -> str:
    return f"Matrix({symbols.tolist()})" if symbols.ndim else str(symbols[()])


def _stress(law: Written, thins: bool) -> list[str]:
    principal, d = bool(law.used & set(energy_readable.STRETCHES)), len(law.gradient)
    invariants = ["I1", "I2", "J", *map(str, law.fibres), *["l1", "l2", "l3"] * principal]
    lines = [ENERGY, *(f'{name} = Symbol("{name}", positive=True)' for name in invariants)]
    lines += [f"energy = {source(law.energy, exact=True)}", "", *['stretch_z = Symbol("stretch_z")'] * thins]
    whole = "eye(3) + gradient" if d == 3 else f"diag(eye(2) + gradient, {'stretch_z' if thins else 1})"
    lines.append(f"F = {whole}{INVARIANTS}")
    for symbol, direction in law.fibres.items():
        entries = ", ".join(source(x, exact=True) for x in direction)
        lines += [f"n = Matrix([{entries}])", f"invariants[{symbol}] = n.dot(C * n), 2 * F * n * n.T"]
    return [*lines, PRINCIPAL if principal else "W = energy", STRESS, *[THINNING] * thins]
