"""A law as a file of SymPy expressions, with the symbols of `model.formula()`."""

from __future__ import annotations

from typing import Any

import numpy as np

from meec.exports.code import STRETCHES, assignments, guards, module, source
from meec.exports.python import faithful, section
from meec.exports.written import Written, written
from meec.laws import energy_readable
from meec.models.labels import labels
from meec.models.meec_tensor import MeecTensor

IMPORTS = """
from sympy import ImmutableMatrix, Matrix, Max, Min, Rational, Symbol, acos, cos, diag, exp, eye, log, pi, sqrt, tanh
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
invariants = {I1: C.trace(), I2: sum(x**2 for x in F.adjugate()), J: F.det(method="laplace")}"""
PRINCIPAL = """\
mean, spread, skew = (Symbol(name, real=True) for name in ("mean", "spread", "skew"))
D = C - C.trace() / 3 * eye(3)
invariants |= {mean: C.trace() / 3, spread: sum(x**2 for x in D) / 6, skew: D.det(method="laplace") / 2}
W = energy.xreplace({l: x / J ** Rational(1, 3) for l, x in zip((l1, l2, l3), stretches(mean, spread, skew))})"""
STRESS = """\
slopes = {symbol: W.diff(symbol).xreplace(invariants) for symbol in invariants}


def stress(entry):
    return sum(slope * invariants[symbol].diff(entry) for symbol, slope in slopes.items() if slope != 0)


# The first Piola-Kirchhoff stress, of the gradient F - I.
flux = ImmutableMatrix(gradient.applyfunc(stress))"""
THINNING = """\
# In plane stress, stretch_z is that which makes this zero.
stress_across = stress(stretch_z)"""
OURS = ("I1", "I2", "J", "l1", "l2", "l3", "mean", "spread", "skew", "stretch_z")  # at finite strain


def sympy(model: MeecTensor, law: Written) -> str:
    bare = written(model, guarded=False)
    guarded = bool(guards(" ".join(map(source, law.expressions))))
    dropped = guarded and faithful(model, bare)
    law = bare if dropped else law
    rank = model.signature.rank
    lines = [f"{symbol} = Symbol({name!a})" for symbol, name in _names(model, law).items()]
    lines += ["", f"field = {_matrix(law.field) if rank else law.field[0]}"]
    lines.append(f"gradient = {_matrix(law.gradient if rank else law.gradient[0])}")
    entries = (f"{name!a}: {_matrix(own) if own.ndim else own[()]}" for name, own in law.params.items())
    lines += [f"params = {{{', '.join(entries)}}}", "", *[PLAIN] * dropped]
    if law.flux is None:
        lines += _stress(law, model.signature.dimension == 2 and section(model) == "plane-stress")
    else:
        lines += [
            *assignments(law.steps, exact=True),
            "",
            "# sigma of -div(sigma) = f. Heat flows along -sigma.",
        ]
        lines.append(f"flux = ImmutableMatrix({source(law.flux if rank else law.flux.T, exact=True)})")
    helpers = guards(" ".join(map(source, law.expressions)))
    helpers += [EXTREMES] * bool(helpers) + [STRETCHES] * (PRINCIPAL in lines)
    return module(IMPORTS, *helpers, "\n".join(lines))


def _names(model: MeecTensor, law: Written) -> dict[Any, str]:
    """What each symbol is called. A name that is taken gains a prime, since SymPy would make one symbol of two."""
    taken = {*OURS, *map(str, law.fibres)} if law.flux is None else set()
    found = {}
    stems = [(labels(model.notes)[0], law.field), (labels(model.notes)[0], law.gradient), *law.params.items()]
    for stem, symbols in stems:
        for symbol in symbols.flat:
            name = stem + "".join(str(symbol).partition("_")[1:])
            while name in taken:
                name += "'"
            taken.add(name)
            found[symbol] = name
    return found


def _matrix(symbols: np.ndarray) -> str:
    return f"Matrix({symbols.tolist()})"


def _stress(law: Written, thins: bool) -> list[str]:
    principal, d = bool(law.used & set(energy_readable.STRETCHES)), len(law.gradient)
    invariants = ["I1", "I2", "J", *map(str, law.fibres), *["l1", "l2", "l3"] * principal]
    lines = [ENERGY, *(f'{name} = Symbol("{name}", positive=True)' for name in invariants)]
    lines += [f"energy = {source(law.energy, exact=True)}", "", *['stretch_z = Symbol("stretch_z")'] * thins]
    whole = "eye(3) + gradient" if d == 3 else f"diag(eye(2) + gradient, {'stretch_z' if thins else 1})"
    lines.append(f"F = {whole}{INVARIANTS}")
    for symbol, direction in law.fibres.items():
        entries = ", ".join(source(x, exact=True) for x in direction)
        lines.append(f"invariants[{symbol}] = sum(x**2 for x in F * Matrix([{entries}]))")
    return [*lines, PRINCIPAL if principal else "W = energy", STRESS, *[THINNING] * thins]
