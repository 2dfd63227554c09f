"""One of many parts, solved in a worker: its result, and its row of the table."""

from __future__ import annotations

import logging
import time
import warnings
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from pydantic import BaseModel

import meec
from meec.files.notes import overheard
from meec.files.options.setup import recall
from meec.files.results.guards import check_output
from meec.files.results.result import Result, check_result
from meec.memory import plain_memory_errors
from pipeline.data.files.stored import Stored
from pipeline.errors import describe
from pipeline.runs.storage import Folder

RECEIPTS = ".solved"

Row = dict[str, Any]


class Request(BaseModel):
    """What `meec predict` was asked, for all the parts. The paths are absolute."""

    law: Path
    out: Path
    reading: dict[str, Any]
    options: dict[str, Any]
    compare: bool = False
    turn: str | None = None
    tolerance: float | None = None
    strain: str | None = None


@dataclass(frozen=True)
class Order:
    path: Path
    name: str  # of its result
    key: str  # of all that determines that


def solve_part(request: Request, order: Order) -> Row:
    started, folder = time.perf_counter(), Folder.at(request.out)
    logging.getLogger("meec").setLevel(logging.INFO)
    with warnings.catch_warnings(record=True) as caught, overheard() as heard:
        warnings.simplefilter("always", meec.MeecWarning)
        try:
            row = _solved(request, order)
        except (ValueError, RuntimeError, OSError, MemoryError) as error:
            row = {"failure": describe(error)}
    said = dict.fromkeys(str(each.message) for each in caught if issubclass(each.category, meec.MeecWarning))
    row |= {"seconds": round(time.perf_counter() - started, 2), "warnings": " ".join(said)}
    row["notes"] = "\n".join(dict.fromkeys(heard.notes))
    if "result" in row:
        keys = [order.key, Stored(folder, row["result"]).checksum]
        folder.write_json(f"{RECEIPTS}/{order.name}.json", {"keys": keys, "row": row})
    return row


@plain_memory_errors()
def _solved(request: Request, order: Order) -> Row:
    from meec.files.prediction import load_law, posed, solved  # loads the solver

    model, part = load_law(request.law, request.turn), meec.read(order.path, **request.reading)
    case = posed(part, model, request.options, request.compare)
    out = request.out / f"{order.name}{'.vtu' if case.problem.times is None else '.pvd'}"
    check_output("--out", out, [request.law], known=recall(model.notes).inputs)
    check_result("--out", out, [order.path], case)
    result = Result.of(case, solved(model, case, request.tolerance, request.strain), request.compare)
    result.write(out)
    row = {"result": out.name, "points": len(part.points), "estimated_error": result.solution.error}
    for field in case.fields:
        row |= _peaks(result, field, model.scale_known)
    return row


def _peaks(result: Result, field: str, scaled: bool) -> Row:
    """Of one field, over all its times. A flux that is known only up to a factor has none."""
    snapshots, values = result.snapshots[field], np.concatenate(result.values(field))
    name, sizes = snapshots[0].name, values if values.ndim == 1 else np.linalg.norm(values, axis=1)
    peaks = {f"{name}_min": sizes.min(), f"{name}_max": sizes.max()}
    if scaled and values.ndim == 1:
        peaks[f"{name}_flux_max"] = max(np.linalg.norm(each.flux, axis=1).max() for each in snapshots)
    elif scaled:
        peaks["von_mises_max"] = max(np.asarray(each.von_mises).max() for each in snapshots)
    if scaled and len(snapshots) == 1 and (band := result.peak_band(field)) is not None:
        peaks[f"{name}_flux_band" if values.ndim == 1 else "von_mises_band"] = band
    if compared := result.compared(field):
        error, own = map(np.linalg.norm, compared)
        peaks[f"{name}_rel_l2"] = error / (own or 1.0)
    unit = {f"{name}_unit": snapshots[0].unit} if snapshots[0].unit else {}  # each part keeps its own
    return {key: float(value) for key, value in peaks.items()} | unit
