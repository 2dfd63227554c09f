"""A term's formula as a list of operations, which a compiled kernel runs. So no law is ever compiled itself."""

from __future__ import annotations

import math
from functools import cache, reduce
from typing import Any

import numpy as np

from meec.laws.site import FLOOR, LIMIT
from meec.laws.term import Acts, Term
from meec.linalg.compiled import kernel

FUNCTIONS = ("exp", "log", "erf", "tanh", "sinh", "cosh", "sin", "cos", "Abs", "sign")
NUMBER, COPY, ADD, TIMES, POWER, WHOLE, FIRST = range(7)  # the operations; FUNCTIONS count on from the last
WORDS, CONSTANTS = 4, 3  # the registers that hold them come first
# A solid's array begins with its moduli, the size of its history, where its tapes and its registers begin, and the
# first term of each kind. Then come the terms' amounts.
SHEAR, BULK, SIZE, TAPES, REGISTERS, FIRSTS = range(6)
AMOUNTS = FIRSTS + len(Acts) + 1
ROW = 2 + CONSTANTS  # for each term: where its tape starts and stops, and its constants


class Words:
    """What a formula may read, for SymPy. An energy reads the distortion's stretches x, y and z, and the volume J."""

    def __init__(self) -> None:
        import sympy  # which a law without memory needs only to be printed

        self.inputs = x, y, _, self.J = sympy.symbols("x y z J", positive=True)
        self.constants = sympy.symbols(f"k0:{CONSTANTS}", real=True)
        self.plastic = self.rate = self.stress = self.energy = x
        self.flow = self.creep = self.peak = y
        self.temperature = sympy.Symbol("x", real=True)
        self.a, self.b = self.powers(2) - 3, self.powers(-2) - 3
        self.shrink = self.J ** sympy.Rational(-2, 3)
        self.I1, self.I2 = (
            self.J ** sympy.Rational(abs(k), 3) * self.powers(n) for k, n in ((2, 2), (4, -2))
        )
        for name in ("exp", "log", "sqrt", "sin", "sinh", "tanh", "erf"):
            setattr(self, name, getattr(sympy, name))
        self.sigmoid, self.softplus = (
            lambda x: (1 + sympy.tanh(x / 2)) / 2,
            lambda x: sympy.log(1 + sympy.exp(x)),
        )

    def powers(self, exponent: Any) -> Any:
        return sum(stretch**exponent for stretch in self.inputs[:3])

    def taut(self, x: Any) -> Any:
        return (x + abs(x)) / 2

    def clipped(self, x: Any) -> Any:
        return x - self.taut(x - LIMIT) + self.taut(-x - LIMIT)

    def positive(self, x: Any) -> Any:
        return (x + self.taut(FLOOR - x)) / (1 + self.taut(1 - x / FLOOR))


@cache
def expressions(term: Term) -> list[Any]:
    """Its value; and of an energy, its slopes by the logarithm of each input."""
    import sympy

    words = Words()
    value = sympy.sympify(term.formula(words, words.constants, ""))
    return [value, *(sympy.powsimp(x * value.diff(x)) for x in words.inputs if term.part == "energy")]


@cache
def tape(term: Term) -> np.ndarray:
    """(n, 3) each operation with its two arguments. It writes the next register, and the last ones are the results."""
    words, steps = Words(), list[tuple[float, float, float]]()
    known = {x: k for k, x in enumerate([*words.inputs, *words.constants])} | {words.temperature: 0}

    def write(operation: int, first: float, second: float = 0) -> int:
        steps.append((operation, first, second))
        return WORDS + CONSTANTS + len(steps) - 1

    def register(x: Any) -> int:
        if x not in known:
            if x.is_number:
                known[x] = write(NUMBER, float(x))
            elif x.is_Add or x.is_Mul:
                known[x] = reduce(lambda a, b: write(ADD if x.is_Add else TIMES, a, b), map(register, x.args))
            elif x.is_Pow and x.exp.is_Integer:
                known[x] = write(WHOLE, register(x.base), int(x.exp))
            elif x.is_Pow:
                known[x] = write(POWER, *map(register, x.args))
            else:
                known[x] = write(FIRST + FUNCTIONS.index(type(x).__name__), register(x.args[0]))
        return known[x]

    for result in [*map(register, expressions(term))]:
        write(COPY, result)
    return np.array(steps, float)


@kernel
def run(law: np.ndarray, i: int, x: float, y: float, z: float, volume: float) -> int:
    """The tape of a solid's term, in the array's own registers. It returns where the last result lies."""
    row, base = int(law[TAPES]) + ROW * i, int(law[REGISTERS])
    law[base], law[base + 1], law[base + 2], law[base + 3] = x, y, z, volume
    for k in range(CONSTANTS):
        law[base + WORDS + k] = law[row + 2 + k]
    at = base + WORDS + CONSTANTS - 1
    for step in range(int(law[row]), int(law[row + 1]), 3):
        operation, at = int(law[step]), at + 1
        if operation == NUMBER:
            law[at] = law[step + 1]
            continue
        a, second = law[base + int(law[step + 1])], int(law[step + 2])
        if operation == TIMES:
            a *= law[base + second]
        elif operation == ADD:
            a += law[base + second]
        elif operation == WHOLE:
            a = a**second if second > 0 else 1 / a**-second
        elif operation == POWER:
            a = a ** law[base + second]
        elif operation != COPY:
            a = _function(operation - FIRST, a)
        law[at] = a
    return at


@kernel
def _function(which: int, x: float) -> float:
    if which < 2:
        return math.exp(x) if which == 0 else math.log(x)
    if which < 6:
        return (
            math.erf(x)
            if which == 2
            else math.tanh(x)
            if which == 3
            else math.sinh(x)
            if which == 4
            else math.cosh(x)
        )
    return math.sin(x) if which == 6 else math.cos(x) if which == 7 else abs(x) if which == 8 else np.sign(x)


@kernel
def term(law: np.ndarray, i: int, x: float, y: float) -> float:
    """Of a dissipation, without its amount."""
    return law[run(law, i, x, y, 0.0, 0.0)]


@kernel
def energy(law: np.ndarray, i: int, stretches: np.ndarray, volume: float, found: np.ndarray) -> None:
    """Its `expressions`, without its amount."""
    last = run(law, i, stretches[0], stretches[1], stretches[2], volume)
    for k in range(5):
        found[k] = law[last - 4 + k]
