"""A file's fields and the user's constants as scalars, vectors and tensors of the part's dimension."""

from __future__ import annotations

import numpy as np

from meec.files.domain.domain import Domain
from meec.files.options.amounts import Amount, constant

_SYMMETRIC = [[0, 3, 5], [3, 1, 4], [5, 4, 2]]  # VTK stores xx, yy, zz, xy, yz, xz


def field(domain: Domain, name: str) -> np.ndarray:
    """(N,), (N, d) or (N, d, d)."""
    return shaped(domain, domain.gather(domain.contents.array(name)), f"'{name}' in {domain.contents.name}")


def cell_field(domain: Domain, name: str) -> np.ndarray | None:
    """(C, ...) a field that the file gives per cell; None for any other, and for a constant."""
    contents = domain.contents
    if domain.rows is None or constant(name) is not None:
        return None
    found = contents.find(name)
    pieces = (
        [contents.find(piece) for piece in name.split(",")]
        if found is None
        else contents.components.get(found, [found])
    )
    if not all(piece in contents.per_cell for piece in pieces):
        return None
    values = np.stack([contents.per_cell[str(piece)] for piece in pieces], axis=1)
    return shaped(
        domain,
        values[domain.rows].reshape(-1, *contents.array(name).shape[1:]),
        f"'{name}' in {contents.name}",
    )


def shaped(domain: Domain, values: np.ndarray, what: str) -> np.ndarray:
    """Drop the components that lie out of a flat part's plane, and unpack tensors."""
    if values.ndim == 1:
        return values
    flat, axes, d = values.reshape(len(values), -1), list(domain.axes), domain.dimension
    width = flat.shape[1]
    if width == d:
        return flat
    if width == 3:
        across = np.nan_to_num(np.abs(np.delete(flat, axes, axis=1))).max()
        if across > 1e-6 * np.nan_to_num(np.abs(flat)).max():
            raise ValueError(
                f"{what} points out of the part's plane (by up to {across:.3g}). "
                f"A flat part takes vectors in {' and '.join(domain.letters)} only."
            )
        return flat[:, axes]
    if width in (6, 9):
        full = flat[:, _SYMMETRIC] if width == 6 else flat.reshape(-1, 3, 3)
        return full[:, axes][:, :, axes]
    if width == 4 and d == 2:
        if values.ndim == 2 and not np.allclose(flat[:, 1], flat[:, 2], rtol=1e-6, atol=0, equal_nan=True):
            raise ValueError(
                f"{what} has four components, which could be xx, xy, yx, yy or xx, yy, zz, xy. "
                "Store it with nine components, or as columns that end in _xx, _xy, _yx and _yy."
            )
        return flat.reshape(-1, 2, 2)
    raise ValueError(f"{what} has {width} components: it is no scalar, vector or tensor in {d}D.")


def typed(domain: Domain, text: str) -> np.ndarray | None:
    """The numbers of a constant, which may have a unit. None for a field's name, even one such as `2d`."""
    if (numbers := constant(text)) is not None or domain.contents.has(text):
        return numbers
    amount = Amount.of(text)
    if amount.any_free or amount.any_own:
        raise ValueError(f"'{text}': only a component of --fixed can be 'free' or 'own'. Give each a number.")
    return amount.numbers if amount.constant else None


def value(domain: Domain, text: str) -> np.ndarray:
    """A constant, or a field's name, at every point."""
    if (numbers := typed(domain, text)) is None:
        return field(domain, text)
    single = numbers if len(numbers) == 1 else shaped(domain, numbers[None], f"'{text}'")
    return np.repeat(single, len(domain.points), axis=0)


def require_finite(
    domain: Domain, values: np.ndarray, what: str, advice: str, where: np.ndarray | bool = True
) -> None:
    missing = (~np.isfinite(values) & where).reshape(len(values), -1).any(axis=1)
    if missing.any():
        first = ", ".join(f"{x:.6g}" for x in domain.points[missing.argmax()])
        raise ValueError(
            f"{domain.contents.name}: {what} has no value at {missing.sum()} point(s), first at ({first}). "
            f"{advice}"
        )


def kind(rank: int) -> str:
    return ("a scalar", "a vector", "a tensor")[rank]
