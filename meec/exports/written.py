"""A model's law as SymPy expressions under names of our own, so that no user's name ever becomes code."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import sympy

from meec.exports.code import clipped, maximum, positive, softplus
from meec.laws.printing.coefficient import Readable
from meec.laws.symbols import Symbols, entrywise
from meec.models.learned import Learned

PARTS = ("flux", "reaction", "content", "capacity")


@dataclass(frozen=True, eq=False)
class Stored:
    """The energy of a field at finite strain."""

    field: str
    energy: Any  # of I1, I2, J, the stretches and the fibres' I4
    fibres: dict[Any, Any]  # each I4 with its direction, (3, 1)
    steps: dict[Any, Any]

    @property
    def used(self) -> set[Any]:
        return set().union(
            *(x.free_symbols for x in (self.energy, *self.fibres.values(), *self.steps.values()))
        )


@dataclass(frozen=True, eq=False)
class Written:
    """Each dict is by the user's name. A scalar's symbols have shape (), and its gradient's (d,)."""

    fields: dict[str, np.ndarray]
    gradients: dict[str, np.ndarray]
    params: dict[str, np.ndarray]
    steps: dict[Any, Any]  # the value of each coefficient's symbol
    # By part and field: a flux is (F, d), a capacity (1, 1), the others (F, 1). An energy's flux is not among them.
    parts: dict[str, dict[str, Any]]
    stored: Stored | None

    @property
    def dimension(self) -> int:
        return next(iter(self.gradients.values())).shape[-1]

    @property
    def arguments(self) -> dict[str, dict[str, np.ndarray]]:
        return {"gradient": self.gradients, "field": self.fields, "params": self.params}

    def coefficients(self, part: str, name: str | None = None) -> dict[Any, Any]:
        """The steps that a part needs, of one field's balance or of all."""
        symbols = self._symbols(part, name)
        return {symbol: value for symbol, value in self.steps.items() if symbol in symbols}

    def used(self, part: str, name: str | None = None) -> set[Any]:
        """The inputs that its expressions read."""
        inside = (value.free_symbols for value in self.coefficients(part, name).values())
        return self._symbols(part, name).union(*inside) - self.steps.keys()

    def needs(self, part: str, name: str | None = None) -> list[tuple[str, str]]:
        """The same with an energy's, as arguments and the user's names in them."""
        used = self.used(part, name)
        if part == "flux" and self.stored and name in (None, self.stored.field):
            used |= self.stored.used | set(self.gradients[self.stored.field].flat)
        every = ((argument, *pair) for argument, arrays in self.arguments.items() for pair in arrays.items())
        return [(argument, key) for argument, key, symbols in every if used & set(symbols.flat)]

    def _symbols(self, part: str, name: str | None) -> set[Any]:
        return set().union(*(x.free_symbols for key, x in self.parts[part].items() if name in (None, key)))


class _Guarded(Symbols):
    """With the floors and clamps that the model applies and its formula leaves out."""

    clipped, positive, softplus = map(entrywise, (clipped, positive, softplus))

    def floored(self, modulus: Any) -> Any:
        return 0 if modulus.xreplace(self.steps).is_nonnegative else maximum(-modulus, 0)


def written(model: Learned, guarded: bool = True, d: int | None = None) -> Written:
    """In `d` dimensions, or else in the most that the law holds in."""
    law, d = model.law, d or max(model.dimensions)
    words = {name: f"u{k}" for k, name in enumerate(law.fields, 1)}
    aliases = {name: f"p{k}" for k, name in enumerate(model.signature.params, 1)}
    steps: dict[Any, Any] = {}
    parts: dict[str, dict[str, Any]] = {part: {} for part in PARTS}
    stored = None
    for name in law.fields:
        symbols = (_Guarded if guarded else Readable)(
            law, name, replace(model.signature, dimension=d), words, aliases
        )
        symbols.steps = steps
        if law.finite(name):
            energy = symbols.energy
            fibres = {symbol: sympy.Matrix(symbols.fibre(key)[0]) for key, symbol in symbols.fibres.items()}
            meanings = {key: x.xreplace(symbols.meanings) for key, x in symbols.meanings.items()}
            free = {key: meanings.pop(key) for key in list(meanings) if key.is_positive}
            stored = Stored(
                name, energy.xreplace(meanings), {k: n.xreplace(meanings) for k, n in fibres.items()}, free
            )
        else:
            parts["flux"][name] = symbols.total("flux")
        parts["reaction"][name], parts["content"][name] = symbols.total("source"), symbols.total("content")
        steps |= {symbol: value.xreplace(symbols.meanings) for symbol, value in steps.items()}
        parts["capacity"][name] = parts["content"][name][:1, :].xreplace(steps).diff(symbols.value[0, 0, 0])
    return Written(
        {name: symbols.jets[name][0].reshape((d,) * rank) for name, rank in law.fields.items()},
        {name: symbols.jets[name][1].reshape((d,) * (rank + 1)) for name, rank in law.fields.items()},
        {name: symbols.params[name].reshape((d,) * rank) for name, rank in model.signature.params.items()},
        steps,
        parts,
        stored,
    )
