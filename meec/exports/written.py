"""A model's law as SymPy expressions under names of our own, so that no user's name ever becomes code."""

from __future__ import annotations

import dataclasses
import math
from typing import Any, NamedTuple

import numpy as np
import sympy

from meec.exports.code import clipped, positive, softplus
from meec.laws.curves import unit_of
from meec.laws.energy_readable import Invariants, ReadableEnergy
from meec.laws.inputs import KINDS, Input
from meec.laws.readable import Readable
from meec.laws.symbols import Symbols
from meec.laws.tensor import BULK, MODULUS
from meec.laws.weights import Law, Role, Term, Weight
from meec.models.hyperelastic import Hyperelastic
from meec.models.meec_tensor import MeecTensor


@dataclasses.dataclass(frozen=True, eq=False)
class Written:
    field: np.ndarray  # (F,) symbols
    gradient: np.ndarray  # (F, d) symbols
    params: dict[str, np.ndarray]  # by the user's name: (), (d,) or (d, d) symbols
    steps: list[tuple[Any, Any]]  # each coefficient's symbol and its value, in the order of their use
    flux: Any = None  # (F, d), or else
    energy: Any = None  # of I1, I2, J, the stretches and the fibres' I4
    fibres: dict[Any, Any] = dataclasses.field(default_factory=dict)  # each I4 with its direction, (3, 1)

    @property
    def expressions(self) -> list[Any]:
        own = [self.energy, *self.fibres.values()] if self.flux is None else [self.flux]
        return [*(value for _, value in self.steps), *own]

    @property
    def used(self) -> set[Any]:
        return set().union(*(each.free_symbols for each in self.expressions))

    @property
    def read(self) -> list[str]:
        """The parameters that the law depends on."""
        return [name for name, symbols in self.params.items() if self.used & set(symbols.flat)]

    @property
    def linear(self) -> bool:
        """In the gradient, though there may be a flux without one."""
        slopes = set(self.gradient.flat)
        return self.flux is not None and not any(value.free_symbols & slopes for _, value in self.steps)


def written(model: MeecTensor, guarded: bool = True) -> Written:
    """If `guarded`, with the floors and clamps that the model applies and its formula leaves out."""
    names = {name: f"p{index}" for index, name in enumerate(model.signature.params, 1)}
    law = {_renamed(weight, names): value for weight, value in model.law.items()}
    signature = dataclasses.replace(
        model.signature, params={names[k]: v for k, v in model.signature.params.items()}
    )
    scales = dataclasses.replace(model.scales, params={names[k]: v for k, v in model.scales.params.items()})
    if isinstance(model, Hyperelastic):
        stored = (_GuardedEnergy if guarded else ReadableEnergy)(law, signature, scales, "u", model.plane)
        stored.invariants = _GuardedInvariants() if guarded else _Invariants()
        symbols, energy = stored.symbols, stored.energy().xreplace(stored.symbols.meanings)
        fibres = {symbol: stored._fibre(name) for name, symbol in stored.invariants.fibres.items()}
        found = {"steps": [], "energy": energy, "fibres": fibres}
    else:
        # SymPy is slow to raise e to a bare network, and the guarded coefficients are made here in any case.
        quiet = {w: 0 * x if guarded and w.role is Role.NETWORK else x for w, x in law.items()}
        readable = Readable(quiet, signature, scales)
        symbols, steps = readable.symbols, _steps(readable, law, guarded)
        found = {"steps": steps, "flux": readable.formula()}
        found["flux"] = found["flux"] if signature.rank else found["flux"].T
    params = {
        name: np.array(symbols.raw(own), object).reshape((signature.dimension,) * signature.params[own])
        for name, own in names.items()
    }
    components = np.array([sympy.Symbol(name) for name in symbols.components])
    return Written(components, np.array(symbols.gradient), params, **found)


def _renamed(weight: Weight, names: dict[str, str]) -> Weight:
    def new(of: str) -> str:
        return names.get(of) or "+".join(names.get(part, part) for part in of.split("+"))

    inputs = tuple(input._replace(of=input.of and new(input.of)) for input in weight.inputs)
    return Weight(weight.term._replace(of=weight.term.of and new(weight.term.of)), weight.role, inputs)


class _Named(NamedTuple):
    """Stands in for a `Coefficient`."""

    symbol: Any

    def expression(self) -> Any:
        return self.symbol


def _steps(readable: Readable, law: Law, guarded: bool) -> list[tuple[Any, Any]]:
    """Takes the coefficients out of `readable`, and leaves their symbols."""
    steps: list[tuple[Any, Any]] = []
    names = {MODULUS: "k", BULK: "b"} | readable.names
    for term, coefficient in readable.coefficients.items():
        symbol = sympy.Symbol(names[term])
        if guarded:
            *before, value = _guarded(law, term, readable.symbols, symbol)
            steps += [*before, (symbol, unit_of(term, readable.scales) * value)]
        else:
            steps.append((symbol, coefficient.expression()))
        readable.coefficients[term] = _Named(symbol)  # type: ignore[assignment]
    return [(symbol, value.xreplace(readable.symbols.meanings)) for symbol, value in steps]


def _guarded(law: Law, term: Term, symbols: Symbols, name: Any) -> list[Any]:
    """The counterpart of `meec.laws.tensor.coefficients`: any steps, and then the value."""
    sums = dict.fromkeys(Role, sympy.S.Zero)
    own = {weight: value for weight, value in law.items() if weight.term == term}
    for weight, value in own.items():
        inputs = [_input(input, symbols) for input in weight.inputs]
        if weight.role is Role.NETWORK:
            for *slopes, bias, output in value.tolist():
                inside = sum(slope * x for slope, x in zip(slopes, inputs, strict=True))
                sums[weight.role] += output * sympy.tanh(inside + bias)
        elif weight.role is Role.STEP:
            for height, place, steepness in value.clip(-20, 20).tolist():
                passed = (1 + sympy.tanh(math.exp(steepness) * (inputs[0] - place) / 2)) / 2
                sums[weight.role] += sympy.log(1 + math.expm1(height) * passed)
        else:
            sums[weight.role] += float(value) * (inputs[0] if inputs else 1)
    if term not in (MODULUS, BULK):
        return [
            (sums[Role.CONSTANT] + sums[Role.FACTOR] + sums[Role.NETWORK])
            * sympy.exp(clipped(sums[Role.POWER]))
        ]
    gain = sympy.exp(clipped(sums[Role.CONSTANT] + sums[Role.POWER] + sums[Role.NETWORK] + sums[Role.STEP]))
    factor, addend = 1 + sums[Role.FACTOR], sums[Role.SHIFT] + sums[Role.ADDEND]
    if addend == 0 or gain.is_number:
        return [gain * positive(factor + addend / gain)]
    symbol = sympy.Symbol(f"{name}_gain")
    return [(symbol, gain), symbol * positive(factor + addend / symbol)]


def _input(input: Input, symbols: Symbols) -> Any:
    value = KINDS[input.kind].symbol(symbols, input.of)
    return sympy.sqrt(value**2 + 1e-12) if input.kind == "size" else value


class _Invariants(Invariants):
    def positive(self, x: Any) -> Any:
        return (x + sympy.Abs(x, evaluate=False)) / 2


class _GuardedInvariants(_Invariants):
    def softplus(self, x: Any) -> Any:
        return softplus(x)


class _GuardedEnergy(ReadableEnergy):
    def _gain(self, term: Term) -> Any:
        own = (float(x) * _input(w.inputs[0], self.symbols) for w, x in self.law.items() if w.term == term)
        return sympy.exp(clipped(sum(own)))
