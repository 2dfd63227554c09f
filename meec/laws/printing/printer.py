"""The whole law, field by field. Each part is worded by its form: an energy, a flux with a modulus, or sums."""

from __future__ import annotations

from collections.abc import Collection, Mapping
from dataclasses import dataclass
from typing import Any

import sympy

from meec.laws.digits import number
from meec.laws.printing.coefficient import Readable
from meec.laws.printing.energy import Energy
from meec.laws.printing.memory import Memory
from meec.laws.printing.moduli import Moduli
from meec.laws.printing.sums import Sums
from meec.laws.ranges import Ranges
from meec.laws.signature import Signature
from meec.laws.term_law import TermLaw


@dataclass(frozen=True)
class Printer:
    law: TermLaw
    signature: Signature
    words: Mapping[str, str]  # what a field is called, if not by its name
    unscaled: Collection[str] = ()  # the fields whose balance is known only up to a factor

    def lines(self, ranges: Ranges) -> list[str]:
        lines, several = [], len(self.law.fields) > 1
        if self.law.remembers:
            (field,) = self.law.fields
            stored = Energy(self.law, field, self.signature, self.words) if self.law.finite(field) else None
            return [*(stored.lines(ranges, True, ()) if stored else ()), *Memory(self.law).lines()]
        for field, balance in self.law.balances.items():
            sums, flux, scaled = self._sums(field), self._flux(field), field not in self.unscaled
            alone = flux is not None and not (several or self.law.stores(field) or self.law.reacts(field))
            found = [] if alone else sums.balance()
            found += [] if flux is None else flux.lines(ranges, scaled, sums.terms("flux"))
            found += sums.lines()
            if balance.expansion is not None:
                (variable,) = balance.expansion.variables()
                alpha, reference = self.law.expansion(field).values()
                found.append(
                    f"it expands by alpha ({self.words.get(variable.of, variable.of)} - reference): "
                    f"alpha = {number(alpha, 4)}, reference = {number(reference, 4)}"
                )
            first, *rest = found
            lines += [
                first + ", up to a constant factor" * (not scaled),
                *("  " * several + line for line in rest),
            ]
        return lines

    def constants(self) -> dict[str, float]:
        """Beside other fields, a name that several could have is tagged with its field's."""
        if self.law.remembers:
            return Memory(self.law).constants()
        found: dict[str, float] = {}
        for field in self.law.fields:
            sums, flux, scaled = self._sums(field), self._flux(field), field not in self.unscaled
            found |= sums.constants()
            sized = scaled or bool(sums.coefficients)  # a ratio to those needs the modulus
            named = (sums.hooke() if flux is None else flux.constants(sized)) | self.law.expansion(field)
            taken = {*found, *("kc" if len(self.law.fields) > 1 else "")}
            found |= {_tagged(key, field, taken): x for key, x in named.items() if scaled or key != "E"}
        scalars = [name for name, rank in self.law.fields.items() if not rank]
        if len(scalars) == 1:  # it needs no tag
            found |= {title: found[key] for title in "kc" if (key := f"{title}[{scalars[0]}]") in found}
        return found

    def formula(self, field: str, part: str) -> Any:
        """The "flux" as a column, or a vector field's as a matrix; or the "source", "content" or "capacity"."""
        symbols, rank = Readable(self.law, field, self.signature, self.words), self.law.fields[field]
        if part == "flux" and self.law.finite(field):
            total = symbols.stress(sympy.Symbol("stretch_z") if self.law.plane == "plane-stress" else 1)
        else:
            total = symbols.total(part.replace("capacity", "content"))
        total = sympy.ImmutableMatrix(total.xreplace(symbols.meanings))
        if part == "capacity":
            return total[0].diff(symbols.value[0, 0, 0])
        return total if rank else total.T if part == "flux" else total[0]

    def energy(self, field: str) -> Any:
        symbols = Readable(self.law, field, self.signature, self.words)
        return symbols.energy.xreplace(symbols.meanings)

    def _sums(self, field: str) -> Sums:
        return Sums(self.law, field, self.signature, self.words)

    def _flux(self, field: str) -> Energy | Moduli | None:
        if self.law.balances[field].modulus is None:
            return None
        return (Energy if self.law.finite(field) else Moduli)(self.law, field, self.signature, self.words)


def _tagged(name: str, field: str, taken: Collection[str]) -> str:
    stem, colon, rest = name.partition(":")
    return f"{stem}[{field}]{colon}{rest}" if stem in taken else name
