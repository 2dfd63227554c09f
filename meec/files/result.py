"""A solution, put back on the file's own points."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from meec.files.case import Case
from meec.files.contents import Contents
from meec.files.regions import at_points


@dataclass(frozen=True, eq=False)
class Result:
    name: str
    values: np.ndarray  # (N,) or (N, d), in the file's unit
    flux: np.ndarray  # (N, d), pointing the way that heat flows; or the stress (N, d, d)
    outside: np.ndarray  # (N,) bool: beyond the trained range
    error: np.ndarray | None  # shaped like values

    @property
    def flux_name(self) -> str:
        return "flux" if self.values.ndim == 1 else "stress"


def result_contents(case: Case, result: Result, pad: bool) -> Contents:
    """With `pad`, vectors and tensors get the three axes that ParaView needs, unless the file's has two."""
    domain, contents = case.domain, case.domain.contents
    width = 3 if pad else contents.points.shape[1]
    stored = contents.fields.get(result.name)
    flat = stored is not None and stored.shape[1:] == (2,) and domain.axes == (0, 1)

    def placed(values: np.ndarray, size: int) -> np.ndarray:
        for _ in range(values.ndim - 1):
            values = np.tensordot(values, np.eye(size)[list(domain.axes)], (1, 0))
        return domain.scatter(values)

    name = result.name.replace(",", "_")
    beside = {
        result.flux_name: placed(result.flux, width),
        "outside_range": domain.scatter(result.outside),
        "boundary": domain.scatter(case.problem.boundary),
        "fixed": domain.scatter(at_points(case.problem.fixed)),
    }
    if result.error is not None:
        beside["error"] = placed(result.error, 2 if flat else width)
    fields = {name: placed(result.values, 2 if flat else width)}
    fields |= {f"meec_{title}" if title == name else title: values for title, values in beside.items()}
    stated = contents.unit(result.name) or (case.scales.unit if contents.length_unit else None)
    titles = [contents.find(piece) or piece.strip() for piece in result.name.split(",")]
    if not pad and stored is None and len(titles) > 1:  # --field u,v: a table gets those columns back
        columns = fields.pop(name).T
        own = columns[list(domain.axes)] if len(titles) == domain.dimension else columns
        fields = dict(zip(titles, own, strict=False)) | fields
    units = dict.fromkeys((name, *titles, "error"), stated) if stated else {}
    return Contents(
        contents.name,
        contents.points,
        fields,
        blocks=contents.blocks,
        units=units,
        length_unit=contents.length_unit,
    )
