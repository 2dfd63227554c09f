"""SymPy expressions as Python source. Each target binds the few functions that this source calls."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
import sympy
from sympy.printing.str import StrPrinter

from meec.laws.site import FLOOR, LIMIT

maximum = sympy.Function("maximum")


class clipped(sympy.Function):
    @classmethod
    def eval(cls, x: Any) -> Any:
        return sympy.Float(np.clip(float(x), -LIMIT, LIMIT)) if x.is_number else None

    def fdiff(self, argindex: int = 1) -> Any:
        return (1 + sympy.sign(LIMIT**2 - self.args[0] ** 2)) / 2


class positive(sympy.Function):
    @classmethod
    def eval(cls, x: Any) -> Any:
        return (x if x > FLOOR else FLOOR**2 / (2 * FLOOR - x)) if x.is_number else None

    def fdiff(self, argindex: int = 1) -> Any:
        return (1 + maximum(1 - self.args[0] / FLOOR, 0)) ** -2


class softplus(sympy.Function):
    @classmethod
    def eval(cls, x: Any) -> Any:
        return sympy.Float(np.logaddexp(0, float(x))) if x.is_number else None

    def fdiff(self, argindex: int = 1) -> Any:
        return (1 + sympy.tanh(self.args[0] / 2)) / 2


GUARDS = {
    "clipped": f'''
def clipped(x):
    """An exponent that cannot overflow."""
    return minimum(maximum(x, {-LIMIT}), {LIMIT})
''',
    "positive": f'''
def positive(x):
    """x above {FLOOR}, and a smooth positive tail below."""
    return maximum(x, {FLOOR}) / (1 + maximum(1 - x / {FLOOR}, 0.0))
''',
    "softplus": f'''
def softplus(x):
    """log(1 + exp(x)), without overflow."""
    return log(1 + exp(minimum(x, {LIMIT}))) + maximum(x - {LIMIT}, 0.0)
''',
}

# For a language without eigenvalues. The trigonometric roots have no derivative where two are equal, as at rest.
# Parting them changes a symmetric function of them smoothly: less would lose the tangent to rounding.
STRETCHES = '''
def stretches(mean, spread, skew):
    """The square roots of C's eigenvalues, from tr(C) / 3, tr(dev(C)^2) / 6 and det(dev(C)) / 2.

    They are held a little apart, so that the energy has two derivatives everywhere. That errs by about 1e-7.
    """
    radius = sqrt(spread + 1e-9 * mean**2)
    angle = acos(skew / radius**3) / 3
    return [sqrt(mean + 2 * radius * cos(angle + 2 * pi * k / 3)) for k in range(3)]
'''


class _Printer(StrPrinter):
    def _print_Float(self, x: Any) -> str:
        return repr(float(x))

    def _print_Abs(self, x: Any) -> str:
        return f"abs({self._print(x.args[0])})"

    def _print_Exp1(self, x: Any) -> str:
        return "exp(1)"


class _ExactPrinter(_Printer):
    def _print_Rational(self, x: Any) -> str:
        return f"Rational({x.p}, {x.q})"


def source(value: Any, exact: bool = False) -> str:
    """An expression, or a matrix as a list of rows. With `exact`, fractions stay SymPy's."""
    if isinstance(value, sympy.MatrixBase):
        rows = (", ".join(source(x, exact) for x in row) for row in value.tolist())
        return "[\n" + "".join(f"    [{row}],\n" for row in rows) + "]"
    return (_ExactPrinter if exact else _Printer)({"order": "none"}).doprint(sympy.sympify(value))


def assignments(steps: Iterable[tuple[Any, Any]], exact: bool = False) -> list[str]:
    return [f"{name} = {source(value, exact)}" for name, value in steps]


def unpacked(arrays: dict[str, Any], used: set[Any]) -> list[str]:
    """Names the entries that are used. Each key is the source of an array, and its value holds the symbols."""
    return [
        f"{symbol} = {array}" + f"{list(index)}" * bool(index)
        for array, symbols in arrays.items()
        for index, symbol in np.ndenumerate(np.array(symbols, object))
        if symbol in used
    ]


def function(head: str, lines: Sequence[str]) -> str:
    return f"def {head}:\n" + "".join(f"    {line}\n" for text in lines for line in text.splitlines())


def guards(body: str) -> list[str]:
    return [text for name, text in GUARDS.items() if f"{name}(" in body]


def module(*blocks: str) -> str:
    return "\n\n\n".join(block.strip("\n") for block in blocks if block) + "\n"
