"""What an exported law with memory is made of: the functions of `laws/update.py`, and its own terms in symbols."""

from __future__ import annotations

import ast
import inspect
from typing import Any

import numpy as np
import sympy

from meec.exports.code import source
from meec.laws import tape, update
from meec.laws.solid import Solid


def functions(solid: Solid) -> list[ast.FunctionDef]:
    """In place of its tapes, `term` and `energy` spell out its formulas."""
    own = [node for node in ast.parse(inspect.getsource(update)).body if isinstance(node, ast.FunctionDef)]
    found = [*ast.parse(_formulas(solid)).body, *own]
    for function in found:
        function.decorator_list = []  # type: ignore[attr-defined]
    return found  # type: ignore[return-value]


def constants(functions: list[ast.FunctionDef]) -> dict[str, int | float]:
    """Those that the functions read."""
    names = {node.id for function in functions for node in ast.walk(function) if isinstance(node, ast.Name)}
    return {name: x for name, x in vars(update).items() if name in names and name.isupper()}


def array(solid: Solid) -> list[float]:
    return solid.arrays[0, : tape.AMOUNTS + len(solid.terms)].tolist()


def _formulas(solid: Solid) -> str:
    words = tape.Words()
    terms = ["def term(law: np.ndarray, i: int, x: float, y: float) -> float:"]
    energies = [
        "def energy(law: np.ndarray, i: int, stretches: np.ndarray, J: float, found: np.ndarray) -> None:",
        *(f"    {name} = stretches[{k}]" for k, name in enumerate("xyz")),
    ]
    for index, term in enumerate(solid.terms):
        numbers = dict(zip(words.constants, map(sympy.Float, solid.constants[0, index]), strict=True))
        values = [_real(x.xreplace(numbers)) for x in tape.expressions(term)]
        if term.part == "energy":
            energies += [
                f"    if i == {index}:",
                *(f"        found[{k}] = {x}" for k, x in enumerate(values)),
            ]
        else:
            terms += [f"    if i == {index}:", f"        return {values[0]}"]
    return "\n".join([*terms, "    return 0.0", *energies])


def _real(expression: Any) -> str:
    """Its fractions become numbers, since Fortran would round them down. So does log(2), which it would refuse."""
    constants = expression.atoms(sympy.Function, sympy.NumberSymbol)
    expression = expression.xreplace({x: x.evalf(17) for x in constants if x.is_number})
    fractions = {x: sympy.Float(x, 17) for x in expression.atoms(sympy.Rational) if not x.is_Integer}
    return repr(float(expression)) if expression.is_number else source(expression.xreplace(fractions))


def size(solid: Solid) -> int:
    """Of its history."""
    return int(np.rint(solid.arrays[0, tape.SIZE]))
