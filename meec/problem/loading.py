"""A standard test: which of a specimen's strains or stresses are imposed, and how they run in time."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from meec.limits import MAX_POINTS

TESTS = (
    "uniaxial",
    "equibiaxial",
    "biaxial",
    "pure-shear",
    "simple-shear",
    "volumetric",
    "relaxation",
    "dma",
)
MEASURES = ("engineering", "true")


def checked_test(test: object, measure: object) -> None:
    if test not in TESTS:
        hint = " A creep test is uniaxial, with its time." * (test == "creep")
        raise ValueError(f"test must be one of {', '.join(TESTS)}, not {test!r}.{hint}")
    if measure not in MEASURES:
        raise ValueError(f"measure must be engineering or true, not {measure!r}.")


def column(name: str, given: Any, shape: tuple[int, ...] | None = None, kind: type = float) -> np.ndarray:
    """A finite copy. One number stands for every row."""
    try:
        if kind is float and np.iscomplexobj(given):
            raise TypeError("it is complex")
        array: np.ndarray = np.array(given, kind)
    except (TypeError, ValueError, RuntimeError) as error:
        raise ValueError(f"{name} must be an array of numbers: {error}.") from None
    if shape is not None and array.ndim and array.shape != shape:
        raise ValueError(f"{name} must be one number or have the shape {shape}, not {array.shape}.")
    if array.size > 2 * MAX_POINTS:
        raise ValueError(
            f"{name} has {array.size:,} values, and a curve at most {2 * MAX_POINTS:,}. Thin it."
        )
    if not np.isfinite(array).all():
        first = np.argwhere(~np.isfinite(np.atleast_1d(array)))[0, 0]
        raise ValueError(f"{name} is NaN or infinite, first at index {first}. Leave such rows out.")
    return array if shape is None else np.broadcast_to(array, shape).copy()


@dataclass(frozen=True, eq=False)
class Loading:
    """From rest. The first row is applied at once at time zero, and the path is straight between rows.

    In a test of relaxation, a time that falls back begins another specimen.
    """

    values: np.ndarray  # (N, d) the strain or the stress. d is 2 for a biaxial test, and else 1.
    test: str = "uniaxial"
    measure: str = "engineering"
    by_stress: bool = False
    time: np.ndarray | None = None  # (N,)
    temperature: np.ndarray | None = None  # (N,) in degrees Celsius
    angle: float = 0.0  # degrees about z, from the material's x to the specimen's
    shear: bool = False  # whether a test of relaxation is in shear

    def __post_init__(self) -> None:
        stretched = not self.by_stress and self.measure == "engineering" and self.kind != "simple-shear"
        if stretched and (least := self.values.min()) <= -1:
            raise ValueError(f"The strain reaches {least:g}, where the length is gone. Give it as a ratio.")
        if self.time is not None and self.test != "relaxation" and (back := np.diff(self.time) < 0).any():
            raise ValueError(
                f"The time falls back after index {back.argmax()}. Give each test as a curve of its own."
            )

    @property
    def kind(self) -> str:
        """How the specimen is held."""
        return (
            ("simple-shear" if self.shear else "uniaxial")
            if self.test in ("relaxation", "dma")
            else self.test
        )


def shaped(name: str, given: Any, test: str) -> np.ndarray:
    """The rows of a test's strain or stress."""
    array, tail = column(name, given), (2,) * (test == "biaxial")
    if array.ndim != 1 + len(tail) or array.shape[1:] != tail or not len(array):
        raise ValueError(
            f"{name} must have the shape (N,{' 2' * len(tail)}) in a {test} test, not {array.shape}."
        )
    return array
