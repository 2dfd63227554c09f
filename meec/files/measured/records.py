"""What sensors read in time: a table with a row for each position and time."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from meec.files.contents import EVERY_ROW, Contents
from meec.files.domain.domain import Domain
from meec.files.domain.loading import Reading, load_contents
from meec.files.domain.samples import Samples
from meec.files.formats.repeats import means
from meec.files.measured.frames import beside
from meec.files.tables.axes import time_column

MOST_VALUES = 50_000_000  # positions times times: far more than sensors that stay in place give


@dataclass(frozen=True, eq=False)
class Record:
    name: str
    domain: Domain  # the specimen, with the units that the table states
    times: np.ndarray | None  # (T,)
    unit: str | None  # of the times
    points: np.ndarray  # (M, d)
    values: dict[str, np.ndarray]  # (T, M, ...) with NaN in the gaps, for the fields that the table has

    @classmethod
    def read(cls, path: Path, reading: Reading, domain: Domain, names: Sequence[str], timed: bool) -> Record:
        reading = replace(reading, length_unit=None, spacing=None, time=EVERY_ROW if timed else reading.time)
        table = load_contents(path, reading)
        column = time_column(table) if timed else None
        if timed and column is None:
            raise ValueError(
                f"{table.name} has no column of times. Name one 'time', with a row for each sensor and time."
            )
        moments = _moments(table, column)
        samples: dict[str, Samples] = {}
        for name in [name for name in names if table.has(name)] or names:
            frame = beside(domain, table, name, said=bool(samples))
            domain, samples[name] = frame.domain, frame.samples
        points, places = np.unique(next(iter(samples.values())).points, axis=0, return_inverse=True)
        times, rows = np.unique(moments, return_inverse=True)
        if len(points) * len(times) > MOST_VALUES:
            raise ValueError(
                f"The positions in {table.name} change with time. Give each sensor one position."
            )
        values = {
            name: _gridded(own.values, rows, places, (len(times), len(points)))
            for name, own in samples.items()
        }
        return cls(
            table.name, domain, times if timed else None, table.units.get(column or ""), points, values
        )

    def first(self, name: str) -> np.ndarray:
        """(M, ...) the first scan: what the sensors read before any of them was read again."""
        values = self.values[name]
        seen = np.isfinite(values).reshape(*values.shape[:2], -1).any(axis=2)
        again = np.flatnonzero((seen.cumsum(axis=0) > 1).any(axis=1))
        return np.asarray(np.fmax.reduce(values[: again[0] if len(again) else None]))

    def since(self, start: float) -> Record:
        """With an empty row for an earlier start."""
        assert self.times is not None
        values = {
            name: np.concatenate([np.full_like(own[:1], np.nan), own]) for name, own in self.values.items()
        }
        return replace(self, times=np.r_[start, self.times], values=values)


def _moments(table: Contents, column: str | None) -> np.ndarray:
    moments = np.zeros(len(table.points)) if column is None else table.fields[column]
    if not np.isfinite(moments).all():
        raise ValueError(
            f"{table.name}: row {np.argmin(np.isfinite(moments)) + 1} has no '{column}'. Give each row one."
        )
    return moments


def _gridded(values: np.ndarray, rows: np.ndarray, places: np.ndarray, shape: tuple[int, int]) -> np.ndarray:
    """Repeated readings, which `beside` has told of, take their mean."""
    return means(rows * shape[1] + places.ravel(), values, shape[0] * shape[1]).reshape(
        *shape, *values.shape[1:]
    )
