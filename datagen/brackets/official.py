"""Read one of SimJEB's result tables, `<id>field.csv`."""

from __future__ import annotations

import io

import numpy as np
import pyarrow as pa
from pyarrow import csv

from datagen.brackets.bracket import Bracket
from datagen.brackets.challenge import BOLT, FREE, INSIDE, LOADS, LUG

DISPLACEMENTS = [f"{load}_{axis}disp" for load in LOADS for axis in "xyz"]
COLUMNS = ["surf", "x", "y", "z", *DISPLACEMENTS]


def read_field(content: bytes) -> Bracket:
    """Columns are found by name, in any order and case. Node ids and stresses are not needed."""
    header, _, rows = content.partition(b"\n")
    names = [name.strip().strip('"').lower() for name in header.decode("utf-8-sig", "replace").split(",")]
    if missing := [name for name in COLUMNS if name not in names]:
        raise ValueError(f"its table has no column {', '.join(missing)}")
    if not rows.strip():
        raise ValueError("its table has no rows")
    try:
        table = csv.read_csv(
            io.BytesIO(rows),
            csv.ReadOptions(column_names=names, use_threads=False),
            convert_options=csv.ConvertOptions(
                include_columns=COLUMNS, column_types=dict.fromkeys(COLUMNS, pa.float64())
            ),
        )
    except pa.ArrowException as error:
        raise ValueError(f"its table cannot be read: {error}") from error
    values = np.stack([table[name].to_numpy() for name in COLUMNS], axis=1)
    if len(gaps := np.argwhere(~np.isfinite(values))):
        raise ValueError(f"its table has no finite {COLUMNS[gaps[0, 1]]} on line {gaps[0, 0] + 2}")
    surf = values[:, 0]
    if len(odd := np.setdiff1d(surf, [INSIDE, FREE, BOLT, LUG])):
        raise ValueError(f"its surf column holds {odd[0]:g}, where 0, 1, 2 or 3 is expected")
    for label, place in ((BOLT, "a bolt hole"), (LUG, "the lug")):
        if label not in surf:
            raise ValueError(f"none of its nodes lies on {place} (surf = {label})")
    displacements = values[:, 4:].reshape(-1, len(LOADS), 3).transpose(1, 0, 2).astype(np.float32)
    no_faces = np.empty((0, 3), dtype=np.int32)
    return Bracket(values[:, 1:4].copy(), surf.astype(np.int8), displacements, no_faces)
