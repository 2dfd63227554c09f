"""A law away from any part, at states that the user gives."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

from meec import xp
from meec.arrays import numbers
from meec.laws.responding import total
from meec.laws.section import in_plane, padded
from meec.laws.signature import Signature
from meec.laws.term_law import TermLaw
from meec.xp import Array, to_numpy

PLANES = ("plane-stress", "plane-strain")


def dimensions(law: TermLaw, signature: Signature, geometry: str | None) -> tuple[int, ...]:
    """Of the gradients that a law takes. What a bar has taught holds in any, unless it names the bar's axis."""
    d = signature.dimension
    if any(law.fields.values()):
        return (2, 3) if d == 3 and geometry in PLANES else (d,)
    plain = not (any(signature.params.values()) or law.directed or law.directions)
    return (1, 2, 3)[: 3 if plain and d == 1 else d] if plain or d == 1 else (2, 3)[: d - 1]


@np.errstate(all="ignore")
def evaluated(
    law: TermLaw,
    signature: Signature,
    geometry: str | None,
    part: str,
    field: Any = None,
    gradient: Any = None,
    params: Mapping[str, Any] | None = None,
) -> dict[str, Any]:
    """The "flux", the "reaction" or the "capacity" of each field. A 2D solid is in that `geometry`."""
    ranks, params = law.fields, params or {}
    values, slopes = (_by_name(law, word, x) for word, x in (("field", field), ("gradient", gradient)))
    shapes = [np.shape(x) for x in slopes.values()] + [
        np.shape(x) for name, x in values.items() if ranks[name]
    ]
    d = next((shape[-1] for shape in shapes if shape), signature.dimension)
    if d not in (1, 2, 3) and signature.dimension == 1:
        d, slopes = 1, {name: np.asarray(x)[..., None] for name, x in slopes.items()}
    allowed = dimensions(law, signature, geometry)
    if d not in allowed and (part == "flux" or d > max(allowed)):
        raise ValueError(f"gradient must end in axes of length {' or '.join(map(str, allowed))}, not {d}.")
    if others := params.keys() - signature.params.keys():
        raise ValueError(f"params holds {others.pop()!r}, which the law was not fitted with.")
    _require_read(law, part, {"field": values, "gradient": slopes, "params": params})

    given = {f"field {name}": (values.get(name, 0.0), (d,) * rank) for name, rank in ranks.items()}
    given |= {f"gradient {name}": (slopes.get(name, 0.0), (d,) * (1 + rank)) for name, rank in ranks.items()}
    given |= {f"params[{name!r}]": (x, (d,) * signature.params[name]) for name, x in params.items()}
    lead, flat = broadcast(given)
    count, tracked = int(np.prod(lead)), any(xp.watched(x) for x in flat.values())
    jets = {
        k: (flat[f"field {k}"].reshape(count, -1), flat[f"gradient {k}"].reshape(count, -1, d)) for k in ranks
    }
    sited, found = {name: flat[f"params[{name!r}]"] for name in params}, {}
    for name, rank in ranks.items():
        if part == "flux":
            array = _flux(
                law, name, jets, sited, (geometry or PLANES[1]) if d == 2 < signature.dimension else None
            )
        elif part == "reaction":
            array = total(law.balances[name], law.site(name, jets, sited, d), "source")
        else:
            array = capacity(law, name, jets[name][0], sited)
        array = array.reshape((*lead, *[d] * {"flux": 1 + rank, "reaction": rank}.get(part, 0)))
        found[name] = array if tracked else np.array(to_numpy(array))
    return found


def _flux(
    law: TermLaw,
    name: str,
    jets: Mapping[str, tuple[Array, Array]],
    params: Mapping[str, Array],
    plane: str | None,
) -> Array:
    """In that `plane`, if a 3D law is given a 2D gradient."""
    value, slope = jets[name]
    local = law.fluxes.local(
        name, jets, {k: padded(x) if plane else x for k, x in params.items()}, slope.shape[2]
    )
    if plane:
        local = in_plane(local, plane, xp.zeros(value, len(value)), 1.0 if law.finite(name) else None)
    return local(value, slope).flux(slope)


@xp.tracking()
def capacity(law: TermLaw, name: str, value: Array, params: Mapping[str, Array]) -> Array:
    """(S,)"""
    if not law.stores(name):
        return xp.zeros(value, len(value))
    value = xp.watch(xp.copy(value))
    return xp.slope(law.content(name, value, params)[:, 0], value, again=True)[:, 0]


def broadcast(
    given: Mapping[str, tuple[Any, tuple[int, ...]]], tensors: bool = False
) -> tuple[tuple[int, ...], dict[str, Array]]:
    """Arrays with their trailing shapes, broadcast together: the leading shape, and each as (S, ...).

    They are `tensors` if that is asked for, or if one needs a gradient.
    """
    arrays = {name: numbers(name, array) for name, (array, _) in given.items()}
    kind = xp.as_tensor if tensors or any(map(xp.watched, arrays.values())) else to_numpy
    arrays = {name: kind(x) for name, x in arrays.items()}
    leads = {}
    for name, (_, tail) in given.items():
        leads[name] = arrays[name].shape[: max(arrays[name].ndim - len(tail), 0)]
        if arrays[name].ndim and arrays[name].shape[len(leads[name]) :] != tail:
            raise ValueError(f"{name} must end in the shape {tail}, not be {tuple(arrays[name].shape)}.")
    try:
        lead = tuple(np.broadcast_shapes(*leads.values()))
    except ValueError:
        raise ValueError(f"{', '.join(given)} must each have one value, or one for each state.") from None
    return lead, {
        name: xp.expand(x, *lead, *given[name][1]).reshape(-1, *given[name][1]) for name, x in arrays.items()
    }


def _by_name(law: TermLaw, word: str, given: Any) -> dict[str, Any]:
    if given is None or (isinstance(given, Mapping) and given.keys() <= law.fields.keys()):
        return dict(given or {})
    if isinstance(given, Mapping) or len(law.fields) > 1:
        raise ValueError(f"{word} must be a dict with the law's fields, {', '.join(map(repr, law.fields))}.")
    return dict.fromkeys(law.fields, given)


def _require_read(law: TermLaw, part: str, given: Mapping[str, Mapping[str, Any]]) -> None:
    parts = {"flux": ("flux", "energy"), "reaction": ("source",), "capacity": ("content",)}[part]
    for argument, name in sorted(need for field in law.fields for need in law.needs(field, *parts)):
        idle = part == "capacity" and argument == "field" and law.proportional
        if name not in given[argument] and not idle:
            if argument == "field" and len(law.fields) == 1:
                raise ValueError("The law depends on the field itself. Give field.")
            raise ValueError(f"The law depends on {name}. Give it in {argument}.")
