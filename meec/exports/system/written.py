"""A system's law as SymPy expressions under names of our own."""

from __future__ import annotations

from dataclasses import dataclass
from types import SimpleNamespace
from typing import Any

import numpy as np
import sympy

from meec.exports.code import maximum
from meec.laws.system.factors import TINY, Variable
from meec.laws.system.readable import Symbols
from meec.laws.system.terms import DIRECTED, FORMS
from meec.models.system.model import MeecSystem

PARTS = ("flux", "reaction", "content", "capacity")


@dataclass(frozen=True, eq=False)
class Written:
    """Each dict is by the user's name. A scalar's symbols have shape (), and its gradient's (d,)."""

    fields: dict[str, np.ndarray]
    gradients: dict[str, np.ndarray]
    params: dict[str, np.ndarray]
    steps: dict[Any, Any]  # the value of each coefficient's symbol
    parts: dict[
        str, dict[str, Any]
    ]  # by part and field: a flux is (F, d), a capacity (1, 1), the others (F, 1)

    @property
    def dimension(self) -> int:
        return next(iter(self.gradients.values())).shape[-1]

    @property
    def arguments(self) -> dict[str, dict[str, np.ndarray]]:
        return {"gradient": self.gradients, "field": self.fields, "params": self.params}

    def coefficients(self, part: str, name: str | None = None) -> dict[Any, Any]:
        """The steps that a part needs, of one field's balance or of all."""
        return {symbol: value for symbol, value in self.steps.items() if symbol in self._symbols(part, name)}

    def used(self, part: str, name: str | None = None) -> set[Any]:
        """The inputs that it reads."""
        inside = (value.free_symbols for value in self.coefficients(part, name).values())
        return self._symbols(part, name).union(*inside) - self.steps.keys()

    def needs(self, part: str, name: str | None = None) -> list[tuple[str, str]]:
        """The same, as arguments and the user's names in them."""
        used = self.used(part, name)
        every = ((argument, *own) for argument, arrays in self.arguments.items() for own in arrays.items())
        return [(argument, key) for argument, key, symbols in every if used & set(symbols.flat)]

    def linear(self, name: str) -> bool:
        """Whether a field's flux is so in its own gradient."""
        slopes = set(self.gradients[name].flat)
        return not any(value.free_symbols & slopes for value in self.coefficients("flux", name).values())

    def _symbols(self, part: str, name: str | None) -> set[Any]:
        return set().union(*(x.free_symbols for key, x in self.parts[part].items() if name in (None, key)))


class _Symbols(Symbols):
    def variable(self, variable: Variable) -> Any:
        value = super().variable(variable)
        return sympy.sqrt(value**2 + TINY) if variable.kind == "slope" else value


def written(model: MeecSystem, guarded: bool = True, d: int | None = None) -> Written:
    """If `guarded`, a modulus stays at zero where its formula falls below, as the model's does."""
    ranks, d = {**model.fields, **model.signature.params}, d or _dimension(model)
    words = {name: f"u{k}" for k, name in enumerate(model.fields, 1)}
    words |= {name: f"p{k}" for k, name in enumerate(model.signature.params, 1)}
    steps: dict[Any, Any] = {}
    parts: dict[str, dict[str, Any]] = {part: {} for part in PARTS}
    for name in model.fields:
        symbols = _Symbols(name, ranks, d, words)
        sums: dict[tuple[str, str], Any] = {}
        for term, weight in model.law.items():
            if term.field == name:
                sums[term.form, term.of] = sums.get((term.form, term.of), 0) + weight * symbols.coefficient(
                    term
                )
        rows, modulus = symbols.gradient.rows, sympy.S.Zero
        totals = {
            "flux": sympy.zeros(rows, d),
            "reaction": sympy.zeros(rows, 1),
            "content": sympy.zeros(rows, 1),
        }
        for (key, of), value in sums.items():
            form, symbol = FORMS[key], sympy.Symbol(f"c{len(steps) + 1}")
            steps[symbol] = value
            totals[form.part] += symbol * form.symbol(symbols, of)
            if key == "tensor":
                modulus += symbol * symbols.raw(of).trace() / d
            elif form.along is not None:
                modulus += symbol * form.along(SimpleNamespace(d=d, part=d), of)
        if guarded and not modulus.xreplace(steps).is_nonnegative:
            totals["flux"] += maximum(-modulus, 0) * symbols.gradient
        totals["capacity"] = totals["content"][:1, :].xreplace(steps).diff(symbols.raw(name)[0])
        for part in PARTS:
            parts[part][name] = totals[part]

    def shaped(matrix: Any, rank: int) -> np.ndarray:
        return np.array(matrix, object).reshape((d,) * rank)

    return Written(
        {name: shaped(symbols.raw(name), rank) for name, rank in model.fields.items()},
        {name: shaped(symbols.slopes(name), rank + 1) for name, rank in model.fields.items()},
        {name: shaped(symbols.raw(name), rank) for name, rank in model.signature.params.items()},
        steps,
        parts,
    )


def _dimension(model: MeecSystem) -> int:
    """What a bar has taught holds in any dimension, unless it names the bar's axis."""
    ranks = [*model.fields.values(), *model.signature.params.values()]
    free = not any(ranks) and not any(term.form in DIRECTED for term in model.law)
    return 3 if model.signature.dimension == 1 and free else model.signature.dimension
