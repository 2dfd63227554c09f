"""Tables with a row for each point: `x, y[, z]`, and `v_x, v_y[, v_z]` for a vector."""

from __future__ import annotations

import csv
from pathlib import Path

import numpy as np

from meec.files.contents import Contents
from meec.files.text import inert


def write_csv(path: Path, contents: Contents, separator: str = ",") -> None:
    write_columns(path, _columns(contents), separator)


def write_columns(path: Path, columns: list[tuple[str, str | None, np.ndarray]], separator: str) -> None:
    """Each has a name, a unit and values. Units go in the header, and a missing value leaves its cell empty."""
    headers = [f"{name} [{unit}]" if unit else name for name, unit, _ in columns]
    with path.open("w", encoding="utf-8", newline="") as file:
        writer = csv.writer(file, delimiter=separator, lineterminator="\n")
        writer.writerow(map(inert, headers))
        for start in range(0, len(columns[0][2]), 100_000):
            chunk = [values[start : start + 100_000] for _, _, values in columns]
            writer.writerows(zip(*(np.ma.masked_where(np.isnan(v), v).tolist() for v in chunk), strict=True))


def write_tsv(path: Path, contents: Contents) -> None:
    write_csv(path, contents, "\t")


def write_parquet(path: Path, contents: Contents) -> None:
    """Units go in each column's metadata."""
    import pyarrow as pa  # which other formats need not wait for
    import pyarrow.parquet as pq

    columns = _columns(contents)
    schema = pa.schema(
        pa.field(name, pa.from_numpy_dtype(values.dtype), metadata={"unit": unit} if unit else None)
        for name, unit, values in columns
    )
    with path.open("wb") as file:
        pq.write_table(pa.table([values for _, _, values in columns], schema=schema), file)


def _columns(contents: Contents) -> list[tuple[str, str | None, np.ndarray]]:
    columns = [
        (axis, contents.length_unit, values) for axis, values in zip("xyz", contents.points.T, strict=False)
    ]
    for name, data in contents.fields.items():
        values = data.astype(np.uint8) if data.dtype == bool else data
        for index in np.ndindex(values.shape[1:]):
            suffix = "_" + "".join("xyz"[axis] for axis in index) if index else ""
            columns.append((name + suffix, contents.units.get(name), values[:, *index]))
    return columns
