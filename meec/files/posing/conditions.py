"""The options `--fixed`, `--flux`, `--source` and `--param`, turned into arrays."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence

import numpy as np

from meec.files.domain.domain import Domain
from meec.files.domain.fields import kind, require_finite, typed, value
from meec.files.domain.regions import at_points, region
from meec.files.domain.shares import surface_shares, volume_share
from meec.files.names import key
from meec.files.options.amounts import NOTHING, OWN, Amount, split_option

Lookup = Callable[[str], np.ndarray]  # a constant or a field's name -> its value at every point
Conversion = Callable[[str], Callable[[np.ndarray], np.ndarray]]  # the same -> the way from its unit


def unconverted(text: str) -> Callable[[np.ndarray], np.ndarray]:
    return np.asarray


def fixed_regions(
    domain: Domain,
    boundary: np.ndarray,
    options: Sequence[str],
    own: np.ndarray,
    name: str,
    convert: Conversion = unconverted,
) -> Iterator[tuple[str, np.ndarray, np.ndarray]]:
    """Each option's place, its mask shaped like `own`, the file's field, and its values. With none, the boundary's."""
    for option in [
        each
        for each in options or [""]
        if each != NOTHING or domain.contents.has(each) or each in domain.contents.sets
    ]:
        where, text = split_option(option)
        mask = region(domain, boundary, where) if options else boundary
        if mask.ndim > own.ndim:
            raise ValueError(
                f"--fixed {option}: '{where}' has a flag for each axis, but '{name}' is a scalar."
            )
        held, given = _prescribed(domain, text, own, f"--fixed {option}", convert)
        yield (
            where or "the boundary",
            np.broadcast_to((mask if mask.ndim == own.ndim else mask[:, None]) & held, own.shape),
            given,
        )


def fixed_points(
    domain: Domain,
    boundary: np.ndarray,
    options: Sequence[str],
    own: np.ndarray,
    name: str,
    convert: Conversion = unconverted,
) -> tuple[np.ndarray, np.ndarray]:
    """The mask and the values, both shaped like `own`. A later option wins."""
    fixed, values = np.zeros(own.shape, bool), np.full(own.shape, np.nan)
    for _, mask, given in fixed_regions(domain, boundary, options, own, name, convert):
        fixed |= mask
        values = np.where(mask, given, values)
    advice = "Give it in the file, or as --fixed WHERE=VALUE."
    if not options:
        advice = "With no --fixed, the whole boundary takes the file's values. Give --fixed WHERE=VALUE."
    require_finite(domain, values, f"'{name}', where it is fixed,", advice, fixed)
    return fixed, values


def _prescribed(
    domain: Domain, text: str | None, own: np.ndarray, option: str, convert: Conversion
) -> tuple[np.ndarray, np.ndarray]:
    """Which components an option holds, and at what values."""
    given = Amount.of(text := text or OWN)
    if given.any_unknown:
        raise ValueError(
            f"{option}: a fixed value cannot be fitted. Give a --flux there as unknown; or for a temperature, the "
            "ambient value of a --convection whose coefficient is very large."
        )
    if all(each.own for each in given.components) and len(given.components) == 1:
        return np.array(True), own
    if not (given.any_free or given.any_own):
        return np.array(True), amount(domain, text, own, option, convert)
    if all(each.free for each in given.components):
        raise ValueError(
            f"{option} fixes nothing. Give a number for at least one component, or leave it out."
        )
    if own.ndim == 1:
        raise ValueError(f"{option}: the field is a scalar, so give one number, with a decimal point.")
    given = given.along(domain.axes, option)
    if len(given.components) != own.shape[1] or given.names:
        raise ValueError(f"{option}: give {own.shape[1]} components, each a number, 'free' or 'own'.")
    numbers = convert(text)(given.numbers)
    return np.array([not each.free for each in given.components]), np.where(np.isnan(numbers), own, numbers)


def load(
    domain: Domain,
    boundary: np.ndarray,
    options: Sequence[str],
    own: np.ndarray,
    flag: str,
    convert: Conversion = unconverted,
    check: Callable[[str, np.ndarray, bool], None] | None = None,
) -> np.ndarray | None:
    """The sum of every `--flux` or `--source`, each `VALUE` or `WHERE=VALUE`; None if it is zero.

    `check` is given each one's label, its (N, F) amounts, and whether it is a constant.
    """
    on_boundary, masks, amounts = flag == "--flux", [], []
    for option in options:
        (where, text), label = split_option(option), f"{flag} {option}"
        given = amount(domain, text or where, own, label, convert).reshape(len(own), -1)
        mask = _points(domain, boundary, where) if text is not None else np.ones(len(own), bool)
        if on_boundary:  # a column may be empty where the boundary is insulated
            mask, given = mask & boundary, np.where(np.isnan(given), 0, given)
            if not mask.any():
                raise ValueError(f"{label}: '{where}' holds no boundary point.")
        require_finite(domain, given, label, "Write 0 where there is none.", mask[:, None])
        if given[mask].any():
            if on_boundary and mask.sum() < domain.dimension:
                raise ValueError(
                    f"{label} is an amount per area, and '{where}' makes no face. Give a face; or give the total "
                    f"as --force {where}=VALUE, which a point can take."
                )
            masks.append(mask)
            amounts.append(np.where(mask[:, None], given, 0))
            if check:
                check(label, amounts[-1], typed(domain, text or where) is not None)
    if not masks:
        return None
    shares = surface_shares(domain, masks) if on_boundary else [volume_share(domain, m) for m in masks]
    return np.einsum("kn,knf->nf", shares, amounts).reshape(own.shape)


def param_name(option: str) -> str:
    """The parameter that `NAME`, `NAME=VALUE` or `NAME@WHERE=VALUE` is about."""
    target, text = split_option(option)
    return target if text is None or "=" in target else target.partition("@")[0].strip()


def by_parameter(options: list[str]) -> dict[str, list[str]]:
    """The options about each parameter, under its first spelling."""
    names: dict[str, str] = {}
    groups: dict[str, list[str]] = {}
    for option in options:
        name = param_name(option)
        groups.setdefault(names.setdefault(key(name) if len(name) > 1 else name, name), []).append(option)
    return groups


def parameter(domain: Domain, boundary: np.ndarray, options: Sequence[str], lookup: Lookup) -> np.ndarray:
    """One parameter from all the options about it. A later option wins, and regions blend at their rims."""
    result = weight = None
    for option in options:
        target, text = split_option(option)
        given, where = lookup(text or target), target.removeprefix(param_name(option)).strip("@ ")
        part = volume_share(domain, _points(domain, boundary, where)) if where else np.ones(len(given))
        part = part.reshape(-1, *[1] * (given.ndim - 1))
        if result is None or weight is None:
            result, weight = np.zeros(given.shape), np.zeros(part.shape)
        if given.shape != result.shape:
            raise ValueError(f"--param {option} is {kind(given.ndim - 1)}, unlike the option before it.")
        kept = np.minimum(weight, 1 - part)
        result = np.where(kept > 0, result, 0) * kept + np.where(part > 0, given, 0) * part
        weight = kept + part
        result = result / np.where(weight > 0, weight, np.nan)
    assert result is not None
    advice = "Fill the gaps, or give a value for the whole part first, as --param NAME=VALUE."
    require_finite(domain, result, f"the parameter '{param_name(options[0])}'", advice)
    return result


def amount(
    domain: Domain, text: str, own: np.ndarray, option: str, convert: Conversion = unconverted
) -> np.ndarray:
    """A constant or a field's name, at every point and shaped like `own`."""
    numbers = typed(domain, text)
    if own.ndim == 1 and numbers is not None and len(numbers) > 1:
        raise ValueError(f"{option}: the field is a scalar, so give one number, with a decimal point.")
    given = like(value(domain, text), own, option)
    return convert(text)(given)


def like(given: np.ndarray, own: np.ndarray, option: str) -> np.ndarray:
    """`given`, checked to be shaped like the field. A plain zero serves as a vector too."""
    if given.ndim == 1 and not given.any():
        return np.zeros(own.shape)
    if given.shape != own.shape:
        advice = f" Give {own.shape[1]} components, with commas between them." if own.ndim > 1 else ""
        raise ValueError(
            f"{option} is {kind(given.ndim - 1)}, but the field is {kind(own.ndim - 1)}.{advice}"
        )
    return given


def _points(domain: Domain, boundary: np.ndarray, where: str) -> np.ndarray:
    return at_points(region(domain, boundary, where))
