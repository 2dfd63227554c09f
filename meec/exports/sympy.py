"""A law as a file of SymPy expressions, with the symbols of `model.formula()`."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

import numpy as np

from meec.exports.code import STRETCHES, assignments, guards, module, source
from meec.exports.python import faithful
from meec.exports.shared import BALANCE
from meec.exports.written import PARTS, Stored, Written, written
from meec.laws import symbols
from meec.models.learned import Learned

IMPORTS = """
from sympy import Add, ImmutableMatrix, Matrix, Max, Min, Rational, S, Symbol, diag, evaluate, eye
from sympy import acos, cos, exp, log, pi, sin, sinh, sqrt, tanh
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
    stress = [[Add(*(slope * by[i, j] for slope, by in slopes)) for j in range(3)] for i in range(3)]"""
THINNING = """\
# In plane stress, stretch_z is that which makes this zero.
stress_across = stress[2][2]"""
OURS = ("I1", "I2", "J", "l1", "l2", "l3", "mean", "spread", "skew", "stretch_z")  # at finite strain


def sympy(model: Learned, law: Written) -> str:
    # SymPy is slow to raise e to a bare network.
    networks = any(factor.function == "network" for factor in model.law.factors())
    dropped = bool(_helpers(law)) and not networks and faithful(model, written(model, guarded=False))
    law = written(model, not dropped, model.signature.dimension)
    stored, d = law.stored, law.dimension

    def by_name(texts: dict[str, str], named: bool = model.named) -> str:
        entries = ", ".join(f"{name!a}: {text}" for name, text in texts.items())
        return f"{{{entries}}}" if named else next(iter(texts.values()))

    stems = [(model.word(name), each) for name, each in [*law.fields.items(), *law.gradients.items()]]
    lines = [
        *declared([*stems, *law.params.items()], {*OURS, *map(str, stored.fibres)} if stored else set()),
        "",
    ]
    for argument, arrays in law.arguments.items():
        texts = {name: shown(each) for name, each in arrays.items()}
        lines.append(f"{argument} = {by_name(texts, model.named or argument == 'params')}")
    lines += ["", *[PLAIN] * dropped, *assignments(law.steps.items(), exact=True)]
    lines += _stress(stored, law.gradients[stored.field], model.law.plane == "plane-stress") if stored else []
    lines += [
        "",
        BALANCE,
        "# Heat flows along -flux. At finite strain that is the first Piola-Kirchhoff stress.",
    ]
    for part in PARTS:
        texts = dict.fromkeys(law.fields, f"ImmutableMatrix(stress)[:{d}, :{d}]")
        texts |= {name: _value(each, part, model.fields[name]) for name, each in law.parts[part].items()}
        lines.append(f"{part} = {by_name(texts)}")
    return module(IMPORTS, *_helpers(law), STRETCHES * (PRINCIPAL in lines), "\n".join(lines))


def _helpers(law: Written) -> list[str]:
    expressions = [
        *law.steps.values(),
        *law.parts["flux"].values(),
        *([law.stored.energy] if law.stored else []),
    ]
    text = " ".join(map(source, expressions))
    return [*(found := guards(text)), *[EXTREMES] * bool(found or "maximum(" in text)]


def _value(matrix: Any, part: str, rank: int) -> str:
    if part == "flux" or (rank and part != "capacity"):
        return f"ImmutableMatrix({source(matrix if rank else matrix.T, exact=True)})"
    return f"S({source(matrix[0], exact=True)})"


def declared(stems: Iterable[tuple[str, np.ndarray]], taken: set[str]) -> list[str]:
    """Symbols under the user's names. One that is taken gains a prime, since SymPy would make one symbol of two."""
    lines = []
    for stem, array in stems:
        for symbol in array.flat:
            name = stem + "".join(str(symbol).partition("_")[1:])
            while name in taken:
                name += "'"
            taken = taken | {name}
            lines.append(f"{symbol} = Symbol({name!a})")
    return lines


def shown(array: np.ndarray) -> str:
    return f"Matrix({array.tolist()})" if array.ndim else str(array[()])


def _stress(law: Stored, gradient: np.ndarray, thins: bool) -> list[str]:
    principal, d = bool(law.used & set(symbols.STRETCHES)), len(gradient)
    invariants = ["I1", "I2", "J", *map(str, law.fibres), *["l1", "l2", "l3"] * principal]
    lines = [ENERGY, *(f'{name} = Symbol("{name}", positive=True)' for name in invariants)]
    lines += assignments(law.steps.items(), exact=True)
    lines += [f"energy = {source(law.energy, exact=True)}", "", *['stretch_z = Symbol("stretch_z")'] * thins]
    whole = f"eye({d}) + {shown(gradient)}"
    whole = whole if d == 3 else f"diag({whole}, {'stretch_z' if thins else 1})"
    lines.append(f"F = {whole}{INVARIANTS}")
    for symbol, direction in law.fibres.items():
        entries = ", ".join(source(x, exact=True) for x in direction)
        lines += [f"n = Matrix([{entries}])", f"invariants[{symbol}] = n.dot(C * n), 2 * F * n * n.T"]
    return [*lines, PRINCIPAL if principal else "W = energy", STRESS, *[THINNING] * thins]
