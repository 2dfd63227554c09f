"""What the Python and the UFL have in common: the settings, the public functions and the law itself."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from meec.exports.code import assignments, function, source, unpacked
from meec.exports.written import PARTS, Written
from meec.models.learned import Learned

BALANCE = """\
# Each field u obeys d(content)/dt - div(flux) = source + reaction, and its capacity is d(content)/du."""

FUNCTIONS = '''
def reaction(field, params=None, gradient=None):
    """Shaped like `field`."""
    return _at("reaction", gradient, field, params)


def content(field, params=None, gradient=None):
    """Shaped like `field`. Step this in time, not the capacity, where it reads another field or has a peak."""
    return _at("content", gradient, field, params)


def capacity(field=None, params=None, gradient=None):
    """Zero for a field that is always in balance."""
    return _at("capacity", gradient, field, params)


def _by_name(argument, given):
    if given is None or (isinstance(given, dict) and given.keys() <= FIELDS.keys()):
        return dict(given or {})
    if isinstance(given, dict) or len(FIELDS) > 1:
        raise ValueError(f"{argument} must be a dict with the law's fields, {list(FIELDS)}.")
    return dict.fromkeys(FIELDS, given)


def _given(part, gradient, field, params):
    """For the gradient, the field and the parameters: each one's name, value and rank. A value may be None."""
    given = {"gradient": _by_name("gradient", gradient), "field": _by_name("field", field), "params": params or {}}
    if not given["params"].keys() <= PARAMS.keys():
        raise ValueError(f"params may hold only {list(PARAMS)}, not {list(params)}.")
    for argument, name in NEEDS[part]:
        if name not in given[argument]:
            if argument == "field" and len(FIELDS) == 1:
                raise ValueError("The law depends on the field itself. Give field.")
            raise ValueError(f"{argument} must hold {name!r}, which the law depends on.")
    ranks = {"gradient": {name: rank + 1 for name, rank in FIELDS.items()}, "field": FIELDS, "params": PARAMS}
    return [[(name, given[key].get(name), rank) for name, rank in own.items()] for key, own in ranks.items()]


def _dimension(shapes):
    """From the name, the shape and the rank of all that was given."""
    d = next((shape[-1] for _, shape, rank in shapes if rank and shape), DIMENSION)
    if d not in DIMENSIONS:
        raise ValueError(f"gradient must end in axes of a length in {DIMENSIONS}, not {d}.")
    for name, shape, rank in shapes:
        if shape and shape[max(len(shape) - rank, 0) :] != (d,) * rank:
            raise ValueError(f"{name} must have shape {(d,) * rank} at each state, not {shape}.")
    return d
'''


def section(model: Learned) -> str | None:
    """The geometry in which a solid's 3D law takes a 2D gradient."""
    return model.geometry if model.signature.dimension == 3 else model.law.plane


def settings(model: Learned, law: Written, dimensions: Sequence[int]) -> str:
    lines = [
        BALANCE,
        f"FIELDS = {model.fields!a}  # the rank of each: 0 for a scalar, 1 for a vector",
        f"PARAMS = {model.signature.params!a}",
        f"NAMED = {model.named}  # whether fields, gradients and answers are dicts",
        f"FINITE = {law.stored and law.stored.field!a}  # the field at finite strain",
        f"DIMENSION, DIMENSIONS = {law.dimension}, {tuple(dimensions)}  # of the law, and of what it takes",
        f"GEOMETRY = {section(model)!a}",
        "NEEDS = {",
        *(f'    "{part}": {law.needs(part)!a},' for part in PARTS),
        "}",
    ]
    return "\n".join(lines)


def arguments(law: Written, used: set[Any]) -> list[str]:
    """The lines that name those entries of the lists g, u and p."""
    arrays = {
        f"{letter}[{index}]": symbols
        for letter, each in zip("gup", law.arguments.values(), strict=True)
        for index, symbols in enumerate(each.values())
    }
    return unpacked(arrays, used)


def laws(law: Written) -> list[str]:
    """A function for each part, which gives a list of rows for each field. `_stress` gives an energy's."""
    functions = []
    for part in PARTS:
        rows = (
            source(law.parts[part][name]) if name in law.parts[part] else f"_stress(g[{index}], u, p)"
            for index, name in enumerate(law.fields)
        )
        lines = [*arguments(law, law.used(part)), *assignments(law.coefficients(part).items())]
        functions.append(function(f"_{part}(g, u, p)", [*lines, f"return [{', '.join(rows)}]"]))
    return [*functions, "_PARTS = {" + ", ".join(f'"{part}": _{part}' for part in PARTS) + "}"]
