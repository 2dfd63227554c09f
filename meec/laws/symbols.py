"""A `Site` for SymPy. Its arrays are NumPy's, of expressions, for a single site."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np
import sympy

from meec.laws.directions import shown
from meec.laws.factors import Product
from meec.laws.signature import Signature
from meec.laws.site import Site
from meec.laws.term_law import TermLaw

I1, I2, J = sympy.symbols("I1 I2 J", positive=True)
STRETCHES = sympy.symbols("l1:4", positive=True)  # principal, of the distortion alone
FREE = sympy.Symbol("free_stretch", positive=True)  # one and the expansion


def entrywise(function: Callable[[Any], Any]) -> Any:
    return staticmethod(np.frompyfunc(function, 1, 1))


def named(stem: str, rank: int, d: int) -> np.ndarray:
    """The symbols of a scalar, a vector or a tensor: `p`, `v_x` or `m_xy`."""
    names = [
        f"{stem}_{''.join('xyz'[k] for k in index)}" if rank else stem for index in np.ndindex((d,) * rank)
    ]
    return np.array([sympy.Symbol(name) for name in names]).reshape((d,) * rank)


class Symbols(Site):
    """`words` has what a field is called, and `aliases` a parameter, if not by its name. A gradient's entries are
    `T_x`, or `U_x_y` for the derivative of `U_x` by y. It leaves out the floors and clamps, which idle in training."""

    exp, log, sqrt, sin, sinh, tanh = map(
        entrywise, (sympy.exp, sympy.log, sympy.sqrt, sympy.sin, sympy.sinh, sympy.tanh)
    )
    sigmoid = entrywise(lambda x: (1 + sympy.tanh(x / 2)) / 2)  # which cannot overflow
    softplus = entrywise(lambda x: sympy.log(1 + sympy.exp(x)))
    taut = entrywise(lambda x: (x + sympy.Abs(x, evaluate=False)) / 2)
    I1, I2, J, shrink = (np.array([x]) for x in (I1, I2, J, J ** sympy.Rational(-2, 3)))

    def __init__(
        self,
        law: TermLaw,
        field: str,
        signature: Signature,
        words: Mapping[str, str],
        aliases: Mapping[str, str] = {},
    ) -> None:
        d, jets = signature.dimension, {}
        for name, rank in law.fields.items():
            value = named(words.get(name, name), rank, d).reshape(-1)
            jets[name] = value[None], np.array([named(each.name, 1, d) for each in value])[None]
        params = {
            name: named(aliases.get(name, name), rank, d)[None] for name, rank in signature.params.items()
        }
        directions = {f"<{name}>": n.astype(object)[None] for name, n in shown(law.vectors()).items()}
        super().__init__(field, jets, params, d, list(law.numbers.astype(object)[:, None]), directions)
        self.balance, self.words, self.aliases = law.balances[field], words, aliases
        self.fibres: dict[str, Any] = {}  # the symbol of each one's I4
        self.meanings: dict[Any, Any] = {}  # of the symbols that stand for longer expressions
        self.steps: dict[Any, Any] | None = None  # if given, each coefficient goes here and leaves its symbol

    # The balance.

    def total(self, part: str) -> Any:
        """The flux, (F, d); or the content or the source, (F, 1). An energy's flux is its `stress`."""
        balance, site = self.balance, self
        if part == "flux" and balance.expansion is not None:
            site = self.expanded(self.product(balance.expansion))
        inside = outside = sympy.zeros(self.gradient.shape[1], self.d if part == "flux" else 1)
        modulus = sympy.S.Zero
        for summand, (x,) in balance.coefficients(site, part):
            x, (value,) = self._step(x), summand.value(site)
            piece = x * sympy.Matrix(value if part == "flux" else value.T)
            inside, outside = (
                (inside + piece, outside) if balance.shares_modulus(summand) else (inside, outside + piece)
            )
            if summand.term.along is not None:
                modulus += x * np.ravel(summand.term.along(site, summand.of)).tolist()[0]
        if part != "flux":
            return outside
        if balance.modulus is None:
            return outside + self.floored(modulus) * sympy.Matrix(site.gradient[0])
        return self._step(site.product(balance.modulus)[0]) * inside + outside

    def floored(self, modulus: Any) -> Any:
        """What is added to a modulus that its sum could take below zero."""
        return 0

    def _step(self, coefficient: Any) -> Any:
        if self.steps is None or coefficient == 1:
            return coefficient
        self.steps[symbol := sympy.Symbol(f"c{len(self.steps) + 1}")] = sympy.sympify(coefficient)
        return symbol

    @cached_property
    def energy(self) -> Any:
        """W of I1, I2, J, the stretches l1 to l3, each fibre's I4 and FREE."""
        terms = ((x * summand.value(self))[0] for summand, x in self.balance.coefficients(self, "energy"))
        energy = sympy.Add(*terms) * self.product(self.balance.modulus or Product())[0]
        if self.balance.expansion is None:
            return energy
        degrees = {I1: 2, I2: 4, J: 3} | dict.fromkeys(self.fibres.values(), 2)
        self.meanings[FREE] = 1 + self.product(self.balance.expansion)[0]
        return FREE**3 * energy.xreplace({x: x / FREE**degree for x, degree in degrees.items()})

    def stress(self, across: Any = 1) -> Any:
        """The first Piola-Kirchhoff stress. Ogden's term has none in closed form where two stretches are equal."""
        gradient, energy = sympy.Matrix(self.gradient[0]), self.energy
        deformation = sympy.diag(sympy.eye(self.d) + gradient, *[across] * (3 - self.d))
        squared = deformation.T @ deformation
        invariants = {
            I1: squared.trace(),
            I2: sum(entry**2 for entry in deformation.adjugate()),
            J: deformation.det(method="laplace"),
        }
        for name, symbol in self.fibres.items():
            invariants[symbol] = (n := sympy.Matrix(self.fibre(name)[0])).dot(squared @ n)
        energy = energy.xreplace(dict(zip(STRETCHES, _stretches(), strict=True)))
        slopes = {symbol: energy.diff(symbol).xreplace(invariants) for symbol in invariants}
        return gradient.applyfunc(
            lambda x: sum(slope * invariants[key].diff(x) for key, slope in slopes.items())
        )

    # The words that differ from those of arrays.

    def I4(self, name: str) -> Any:
        word = self.aliases.get(name, name).strip("<>")
        return np.array([self.fibres.setdefault(name, sympy.Symbol(f"I4_{word}", positive=True))])

    def powers(self, exponent: Any) -> Any:
        return sum(np.array([stretch]) ** exponent for stretch in STRETCHES)

    def require_positive(self, name: str) -> None:
        """A symbol has no sign."""

    def clipped(self, x: Any) -> Any:
        return x

    def positive(self, x: Any) -> Any:
        return x

    def eye(self, size: int) -> Any:
        return np.array(sympy.eye(size))[None]

    def padded(self, array: Any, size: int) -> Any:
        return np.concatenate(
            [array, np.full((*array.shape[:-1], size - array.shape[-1]), sympy.S.Zero)], axis=-1
        )

    def table(self, columns: Sequence[Any], width: int) -> Any:
        return np.stack(columns, axis=1).reshape(1, -1, width)


def _stretches() -> list[Any]:
    """By the trigonometric solution of the characteristic cubic."""
    first, second = I1 / J ** sympy.Rational(2, 3), I2 / J ** sympy.Rational(4, 3)
    radius = sympy.sqrt(first**2 - 3 * second)
    angle = sympy.acos((2 * first**3 - 9 * first * second + 27) / (2 * radius**3))
    return [
        sympy.sqrt((first + 2 * radius * sympy.cos((angle + 2 * sympy.pi * k) / 3)) / 3) for k in range(3)
    ]
