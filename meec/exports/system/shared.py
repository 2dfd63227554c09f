"""What a system's Python and UFL have in common: the settings, the public functions and the law itself."""

from __future__ import annotations

from meec.exports.code import assignments, function, source, unpacked
from meec.exports.system.written import PARTS, Written
from meec.models.system.model import MeecSystem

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
            raise ValueError(f"The law depends on {name}. Give it in {argument}.")
    ranks = {"gradient": {name: rank + 1 for name, rank in FIELDS.items()}, "field": FIELDS, "params": PARAMS}
    return [[(name, given[key].get(name), rank) for name, rank in own.items()] for key, own in ranks.items()]
'''


def settings(model: MeecSystem, law: Written) -> str:
    lines = [
        BALANCE,
        f"FIELDS = {model.fields!a}  # the rank of each",
        f"PARAMS = {model.signature.params!a}",
        f"NAMED = {model.named}  # whether fields, gradients and answers are dicts",
        f"DIMENSION = {law.dimension}",
        f"GEOMETRY = {model.geometry!a}",
        "NEEDS = {",
        *(f'    "{part}": {law.needs(part)!a},' for part in PARTS),
        "}",
    ]
    return "\n".join(lines)


def laws(law: Written) -> list[str]:
    """A function for each part. It gives a list of rows for each field."""
    arrays = {
        f"{letter}[{index}]": symbols
        for letter, own in zip("gup", law.arguments.values(), strict=True)
        for index, symbols in enumerate(own.values())
    }
    functions = [
        function(
            f"_{part}(g, u, p)",
            [
                *unpacked(arrays, law.used(part)),
                *assignments(law.coefficients(part).items()),
                f"return [{', '.join(map(source, law.parts[part].values()))}]",
            ],
        )
        for part in PARTS
    ]
    return [*functions, "_PARTS = {" + ", ".join(f'"{part}": _{part}' for part in PARTS) + "}"]
