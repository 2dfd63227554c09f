"""Parquet tables with a row for each point."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import numpy as np

from meec.files.contents import Contents, ReadOptions
from meec.files.limits import check_expanded, check_points
from meec.files.tables.arrays import array_columns
from meec.files.tables.column import Column
from meec.files.tables.columns import table_contents, text_column
from meec.files.tables.correlation import read_as_correlation
from meec.files.tables.series import at_time


def read(path: Path, options: ReadOptions) -> Contents:
    import pyarrow as pa  # which other formats need not wait for
    import pyarrow.parquet as pq

    stored = path.stat().st_size
    try:
        with path.open("rb") as stream:
            metadata = pq.read_metadata(stream)
            check_points(metadata.num_rows)
            groups = map(metadata.row_group, range(metadata.num_row_groups))
            chunks = [group.column(index) for group in groups for index in range(group.num_columns)]
            check_expanded(sum(max(8 * c.num_values, c.total_uncompressed_size) for c in chunks), stored)
            # A word that many rows hold stays one word.
            words = {
                c.path_in_schema for c in chunks if c.physical_type == "BYTE_ARRAY" and c.has_dictionary_page
            }
            with pq.ParquetFile(stream, pre_buffer=False, read_dictionary=sorted(words)) as file:
                table = file.read(use_threads=False)  # Arrow aborts if a thread has no memory to start
    except pa.ArrowException as error:
        raise ValueError(f"it is not a whole Parquet file ({error}). Export it again.") from error
    if table.num_rows == 0:
        raise ValueError("it has no rows.")
    columns = []
    for field, data in zip(table.schema, table.columns, strict=True):
        unit = (field.metadata or {}).get(b"unit", b"").decode(errors="replace")
        header = f"{field.name} [{unit}]" if unit else field.name
        columns += _columns(header, data.combine_chunks(), stored, options.decimal or ".")
    return read_as_correlation(
        at_time(table_contents(path.name, columns, options.positions, sensors=options.sensors), options.time)
    )


def _columns(header: str, data: Any, stored: int, decimal: str) -> list[Column]:
    import pyarrow as pa

    if pa.types.is_time(data.type):
        data = data.cast(pa.string())
    if pa.types.is_temporal(data.type):
        return array_columns(header, data.to_numpy(zero_copy_only=False))
    coded = pa.types.is_dictionary(data.type)
    if (data.type.value_type if coded else data.type) in (pa.string(), pa.large_string()):
        data = data if coded else data.dictionary_encode()
        words = [*(word or "" for word in data.dictionary.to_pylist()), ""]
        cells = [words[code] for code in data.indices.cast(pa.int64()).fill_null(-1).to_pylist()]
        check_expanded(sum(map(len, cells)), stored)
        return [text_column(header, cells, range(1, len(cells) + 1), decimal)]
    refused = [Column(header, None, f"holds {data.type}, not numbers.")]
    if coded and pa.types.is_binary(data.type.value_type):
        return refused
    data = data.dictionary_decode() if coded else data
    rows = data.to_pylist() if hasattr(data.type, "value_type") else []  # lists: a vector in each row
    gap = [np.nan] * max((len(row or ()) for row in rows), default=0)
    check_expanded(8 * len(gap) * len(rows), stored)
    try:
        if rows:
            return array_columns(header, np.array([row or gap for row in rows], float))
        return [Column(header, data.cast(pa.float64(), safe=False).to_numpy(zero_copy_only=False))]
    except (ValueError, TypeError, pa.ArrowException):
        return refused
