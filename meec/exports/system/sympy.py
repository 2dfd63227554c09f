"""A system's law as a file of SymPy expressions, with the symbols of `model.formula()`."""

from __future__ import annotations

from typing import Any

from meec.exports.code import assignments, maximum, module, source
from meec.exports.sympy import EXTREMES, IMPORTS, declared, shown
from meec.exports.system.python import faithful
from meec.exports.system.shared import BALANCE
from meec.exports.system.written import PARTS, Written, written
from meec.models.labels import labels
from meec.models.system.model import MeecSystem

PLAIN = "# MEEC also keeps a modulus from falling below zero. That does nothing in the trained ranges."


def sympy(model: MeecSystem, law: Written) -> str:
    guarded = any(each.has(maximum) for each in law.parts["flux"].values())
    dropped = guarded and faithful(model, written(model, guarded=False))
    law = written(model, guarded and not dropped, model.signature.dimension)
    word = {} if model.named else dict.fromkeys(model.fields, labels(model.notes)[0])
    stems = [(word.get(name, name), own) for name, own in [*law.fields.items(), *law.gradients.items()]]

    def by_name(texts: dict[str, str], named: bool = model.named) -> str:
        entries = ", ".join(f"{name!a}: {text}" for name, text in texts.items())
        return f"{{{entries}}}" if named else next(iter(texts.values()))

    lines = [*declared([*stems, *law.params.items()], set()), ""]
    for argument, arrays in law.arguments.items():
        texts = {name: shown(own) for name, own in arrays.items()}
        lines.append(f"{argument} = {by_name(texts, model.named or argument == 'params')}")
    lines += ["", *[PLAIN] * dropped, *assignments(law.steps.items(), exact=True), "", BALANCE]
    for part in PARTS:
        texts = {name: _value(own, part, model.fields[name]) for name, own in law.parts[part].items()}
        lines.append(f"{part} = {by_name(texts)}")
    return module(IMPORTS, EXTREMES * (guarded and not dropped), "\n".join(lines))


def _value(matrix: Any, part: str, rank: int) -> str:
    if part == "flux" or (rank and part != "capacity"):
        return f"ImmutableMatrix({source(matrix if rank else matrix.T, exact=True)})"
    return f"S({source(matrix[0], exact=True)})"
