"""A boundary-value problem on a point cloud, without its law."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any


@dataclass(frozen=True, eq=False)
class Problem:
    points: Any
    boundary: Any
    fixed: Any
    values: Any
    params: Mapping[str, Any] = field(default_factory=dict)
    source: Any = None
    flux: Any = None
    cells: Any = None
    volume: float | None = None
