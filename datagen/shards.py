"""Parquet shards: a row of named arrays for each sample.

An array is a struct of its `shape` and its flat `values` in C order. A scalar is a plain column, and an
array that a row lacks is null.
"""

from __future__ import annotations

import hashlib
from collections.abc import Collection, Mapping

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from datagen.sample import Sample

FORMAT = 1
FORMAT_KEY = b"meec.format"
ARRAYS = ("points", "boundary", "fixed", "solution", "source", "flux", "cells", "times")

Row = dict[str, np.ndarray]


def write_rows(rows: Mapping[str, Row]) -> bytes:
    """The Parquet file of at least one row, by name. Equal rows give equal bytes."""
    tables = [
        pa.table({"name": [name]} | {column: _encode(np.asarray(row[column])) for column in row})
        for name, row in rows.items()
    ]
    table = pa.concat_tables(tables, promote_options="permissive").combine_chunks()
    sink = pa.BufferOutputStream()
    pq.write_table(
        table.replace_schema_metadata({FORMAT_KEY: str(FORMAT)}),
        sink,
        compression="zstd",
        use_dictionary=False,
        write_page_checksum=True,
    )
    return sink.getvalue().to_pybytes()


def read_rows(content: bytes, skip: Collection[str] = ()) -> dict[str, Row]:
    """The inverse of `write_rows`, without the columns in `skip`. Raises ValueError on any other file."""
    try:
        file = pq.ParquetFile(pa.BufferReader(content), page_checksum_verification=True)
        found = (file.schema_arrow.metadata or {}).get(FORMAT_KEY, b"none").decode()
        if not found.isdecimal() or int(found) > FORMAT:
            raise ValueError(f"the shard's format is {found}, and this release reads up to {FORMAT}")
        table = file.read([name for name in file.schema_arrow.names if name not in skip], use_threads=False)
    except (OSError, pa.ArrowException) as error:
        raise ValueError(f"not a whole Parquet file: {error}") from None
    columns = {column: table[column] for column in table.column_names if column != "name"}
    return {
        name: {column: _decode(cells[index]) for column, cells in columns.items() if cells[index].is_valid}
        for index, name in enumerate(table["name"].to_pylist())
    }


def sample_to_row(sample: Sample) -> Row:
    row = {name: getattr(sample, name) for name in ARRAYS}
    row["volume"] = None if sample.volume is None else float(sample.volume)
    row |= {f"param_{name}": value for name, value in sample.params.items()}
    row |= {f"info_{name}": value for name, value in sample.info.items()}
    row |= {f"posed_{name}": value for name, value in sample.posed.items()}
    row["doubts"] = sample.doubts or None
    row["geometry"] = sample.geometry
    return {name: np.asarray(value) for name, value in row.items() if value is not None}


def row_to_sample(name: str, row: Row) -> Sample:
    return Sample(
        name,
        **{array: row[array] for array in ARRAYS if array in row},
        params={key.removeprefix("param_"): row[key] for key in row if key.startswith("param_")},
        volume=float(row["volume"]) if "volume" in row else None,
        info={key.removeprefix("info_"): row[key].item() for key in row if key.startswith("info_")},
        posed={key.removeprefix("posed_"): row[key] for key in row if key.startswith("posed_")},
        doubts=str(row.get("doubts", "")),
        geometry=str(row["geometry"]) if "geometry" in row else None,
    )


def digest(row: Row) -> str:
    """A hash of a sample's arrays. Its `info`, which no model sees and may hold timings, is left out."""
    state = hashlib.sha256()
    for column in sorted(key for key in row if not key.startswith("info_")):
        state.update(f"{column} {row[column].dtype} {row[column].shape}".encode())
        state.update(row[column].tobytes())
    return state.hexdigest()[:16]


def _encode(array: np.ndarray) -> pa.Array:
    values = pa.array(array.reshape(-1))
    if array.ndim == 0:
        return values
    shape = pa.array([array.shape], pa.list_(pa.int64()))
    flat = pa.LargeListArray.from_arrays([0, array.size], values)
    return pa.StructArray.from_arrays([shape, flat], ["shape", "values"])


def _decode(cell: pa.Scalar) -> np.ndarray:
    if not pa.types.is_struct(cell.type):
        return np.array(
            cell.as_py(), dtype=str if pa.types.is_string(cell.type) else cell.type.to_pandas_dtype()
        )
    values = cell["values"].values
    flat = values.to_numpy(zero_copy_only=False, writable=True)
    return (flat.astype(str) if pa.types.is_string(values.type) else flat).reshape(cell["shape"].as_py())
