"""The options of `meec predict`: those given, and the model's own for the rest."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from meec.files.case import by_parameter
from meec.files.conditions import param_name, split_option
from meec.files.domain import Domain
from meec.files.fields import constant
from meec.files.names import find, listing
from meec.files.notes import note, warn
from meec.files.regions import flag_fields, sides
from meec.files.setup import Memory, Setup


def merge_setup(
    given: Setup, field: str | None, memory: Memory, ranks: Mapping[str, int], domain: Domain
) -> Setup:
    """`ranks` lists the law's parameters."""
    old = memory.setup
    conditions = {}
    for name, advice in (("fixed", "WHERE=VALUE"), ("source", "VALUE, or 0"), ("flux", "WHERE=VALUE, or 0")):
        conditions[name] = getattr(given, name) or getattr(old, name)
        if conditions[name] and not getattr(given, name):
            shown = " ".join(f"--{name} {option}" for option in conditions[name])
            if missing := [word for option in conditions[name] for word in _missing(option, domain)]:
                raise ValueError(
                    f"The law was fitted with {shown}, and {domain.contents.name} has no '{missing[0]}'. "
                    f"Give --{name} {advice}. {listing('Its names', _names(domain), missing[0])}"
                )
            note(f"using {shown}, as in the fit.")
    remembered = (
        old.boundary if old.boundary and domain.cells is None and domain.contents.has(old.boundary) else None
    )
    return Setup(
        field=field or old.field,
        params=_params(given.params, memory, ranks, domain),
        boundary=given.boundary or remembered,
        **conditions,
    )


def _params(given: list[str], memory: Memory, ranks: Mapping[str, int], domain: Domain) -> list[str]:
    new: dict[str, list[str]] = {name: [] for name in ranks}
    for option in given:
        spelled = param_name(option)
        if (name := find(spelled, ranks)) is not None:
            new[name].append(
                f"{name}={option}" if option == spelled else name + option.strip().removeprefix(spelled)
            )
        elif len(ranks) == 1 and option == spelled:  # another column, or a constant, for the only parameter
            new[name := next(iter(ranks))].append(f"{name}={option}")
        else:
            known = listing("Its parameters", ranks, spelled)
            raise ValueError(
                f"--param {option}: the law has no parameter '{spelled}'. {known} Write NAME=VALUE."
            )
    old = by_parameter(memory.setup.params)
    options = []
    for name, own in new.items():
        if not own:
            own = _as_fitted(name, old.get(name, [name]), memory, ranks[name], domain)
        elif split_option(own[0])[0] != name and domain.contents.has(name):
            own = [name, *own]  # regions change the file's field only where they lie
        options += own
    return options


def _as_fitted(name: str, options: list[str], memory: Memory, rank: int, domain: Domain) -> list[str]:
    """The file's own field; else the fit's options; else one value throughout, with a warning."""
    contents = domain.contents
    if contents.has(name) and (options == [name] or constant(split_option(options[-1])[1] or "") is not None):
        return [name]
    if not any(
        _missing(option.removeprefix(name).lstrip("@="), domain) for option in options
    ) and options != [name]:
        note(f"using {' '.join(f'--param {option}' for option in options)}, as in the fit.")
        return options
    if contents.has(name):
        return [name]
    typical, advice = memory.typical.get(name), f"Give --param {name}=VALUE or --param {name}=COLUMN."
    if typical is None or (rank > 0 and not typical.uniform):
        raise ValueError(
            f"The law needs '{name}', which {contents.name} lacks. "
            f"{advice} {listing('Its fields', contents.fields, name)}"
        )
    shown = ",".join(f"{x:.6g}" for x in np.ravel(typical.median))
    whence = "as in the training data" if typical.uniform else "the median of the training data"
    warn(f"{contents.name} has no '{name}', so it is taken to be {shown} everywhere, {whence}. {advice}")
    return [f"{name}={','.join(map(repr, np.ravel(typical.median).tolist()))}"]


def _names(domain: Domain) -> list[str]:
    return list(
        dict.fromkeys(
            [*domain.contents.sets, *flag_fields(domain), *domain.contents.fields, *sides(domain), "boundary"]
        )
    )


def _missing(option: str, domain: Domain) -> list[str]:
    """The names in an option that the file lacks."""
    words = [word for word in split_option(option) if word and constant(word) is None]
    plain = (word for word in words if not {"", "free", "own"} & set(word.lower().split(",")))
    return [word for word in plain if not domain.contents.has(word) and find(word, _names(domain)) is None]
