"""Parquet tables with a row for each point."""

from __future__ import annotations

from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from meec.files.contents import Contents, ReadOptions
from meec.files.limits import check_bytes, check_points
from meec.files.tables.arrays import array_columns
from meec.files.tables.columns import Column, table_contents
from meec.files.tables.correlation import read_as_correlation
from meec.files.tables.series import at_time


def read(path: Path, options: ReadOptions) -> Contents:
    try:
        with path.open("rb") as stream, pq.ParquetFile(stream, pre_buffer=False) as file:
            check_points(file.metadata.num_rows)
            groups = [file.metadata.row_group(index) for index in range(file.metadata.num_row_groups)]
            check_bytes(8 * sum(g.column(i).num_values for g in groups for i in range(g.num_columns)))
            table = file.read(use_threads=False)  # Arrow aborts if a thread has no memory to start
    except pa.ArrowException as error:
        raise ValueError(f"it is not a whole Parquet file ({error}). Export it again.") from error
    if table.num_rows == 0:
        raise ValueError("it has no rows.")
    columns = []
    for field, data in zip(table.schema, table.columns, strict=True):
        unit = (field.metadata or {}).get(b"unit", b"").decode(errors="replace")
        columns += _columns(f"{field.name} [{unit}]" if unit else field.name, data.combine_chunks())
    return read_as_correlation(at_time(table_contents(path.name, columns), options.time))


def _columns(header: str, data: pa.Array) -> list[Column]:
    if pa.types.is_dictionary(data.type):
        data = data.dictionary_decode()
    try:
        if hasattr(data.type, "value_type"):  # lists: a vector in each row
            rows = data.to_pylist()
            gap = [np.nan] * max(len(row or ()) for row in rows)
            return array_columns(header, np.array([row or gap for row in rows], float))
        return [Column(header, data.cast(pa.float64(), safe=False).to_numpy(zero_copy_only=False))]
    except (ValueError, TypeError, pa.ArrowException):
        words = pa.types.is_string(data.type) or pa.types.is_large_string(data.type)
        labels = data.fill_null("").to_pylist() if words else ()
        return [Column(header, None, f"holds {data.type}, not numbers.", labels)]
