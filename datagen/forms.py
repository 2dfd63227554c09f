"""What a finite-element solve takes: a weak form, and conditions as functions of position."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any, Protocol

import numpy as np

Field = Callable[[np.ndarray], np.ndarray]  # positions (2, ...) -> values (...) or (2, ...)
Form = Callable[[Any, Any, Any], Any]  # scikit-fem's (trial, test, fields) -> integrand
# (scikit-fem's basis, the fixed unknowns, all the unknowns at the start) -> the solution at the vertices
Solver = Callable[[Any, np.ndarray, np.ndarray], np.ndarray]
# (the basis, the unknowns held at zero, the nodal loads at each time) -> the vertices' solution at each time
History = Callable[[Any, np.ndarray, np.ndarray], np.ndarray]


class WeakForm(Protocol):
    @property
    def name(self) -> str: ...
    @property
    def form(self) -> Form | None: ...
    @property
    def solver(self) -> Solver | None: ...
    @property
    def history(self) -> History | None: ...
    @property
    def times(self) -> tuple[float, ...] | None: ...
    @property
    def derivative(self) -> Form | None: ...
    @property
    def vector(self) -> bool: ...


@dataclass(frozen=True)
class Conditions:
    """One instance of a problem, as functions of position, so that any mesh can sample it."""

    values: Field  # read where `fixed`
    fixed: Field | None = None  # which boundary points are prescribed; all of them if None
    params: Mapping[str, Field] = field(default_factory=dict)
    source: Field | None = None
    flux: Field | None = None  # of a history: the traction at each time, (T, 2, ...)
    info: Mapping[str, float] = field(default_factory=dict)  # what was drawn


def dot(a: Any, b: Any) -> np.ndarray:
    return a[0] * b[0] + a[1] * b[1]
