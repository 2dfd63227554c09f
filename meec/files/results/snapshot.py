"""A solution, put back on the file's own points and cells."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from meec.files.contents import Contents
from meec.files.domain.fields import require_finite
from meec.files.domain.regions import at_points
from meec.files.posing.field import Case

if TYPE_CHECKING:
    from meec.models.solution import Solution


@dataclass(frozen=True, eq=False)
class Result:
    case: Case
    solution: Solution
    values: np.ndarray  # (N,) or (N, d), in the file's unit
    error: np.ndarray | None  # shaped like values: the solution less the file's

    @classmethod
    def of(cls, case: Case, solution: Solution, compare: bool) -> Result:
        if compare:
            require_comparable(case)
        values = case.scales.from_law(_array(solution.values))
        values = np.where(
            case.problem.held.reshape(values.shape) & np.isclose(values, case.own, rtol=1e-12, atol=0),
            case.own,
            values,
        )
        return cls(case, solution, values, values - case.own if compare else None)

    @property
    def name(self) -> str:
        return self.case.domain.contents.find(self.case.field) or self.case.field

    @property
    def flux_name(self) -> str:
        return "flux" if self.values.ndim == 1 else "stress"

    @property
    def flux_unit(self) -> str | None:
        return self.case.memory.load_units.get("--flux")

    @property
    def total_unit(self) -> str | None:
        """Of the reactions. Those of a flat part with no thickness are per unit of it."""
        case, unit = self.case, self.case.memory.load_units.get("--force")
        if case.problem.dimension != 2 or case.setup.thickness or case.setup.geometry == "axisymmetric":
            return unit
        return f"{unit or ''} per {case.memory.length_unit or 'unit'} of thickness".strip()

    @property
    def flux(self) -> np.ndarray:
        """(N, d), pointing the way that heat flows; or the stress (N, d, d)."""
        return self.signed(self.solution.flux)

    @property
    def estimate(self) -> np.ndarray:
        """(N,) the size of the estimated error, in the file's unit."""
        return self.solution.error_map / self.case.scales.factor

    @property
    def band(self) -> np.ndarray | None:
        """Like `values`: the half-width of the 95% band that the law's constants leave, if they have errors."""
        band = self.solution.band
        return None if band is None else np.asarray(band) / self.case.scales.factor

    def signed(self, sigma: Any) -> np.ndarray:
        return -_array(sigma) if self.values.ndim == 1 else _array(sigma)

    def reactions(self) -> dict[str, np.ndarray]:
        """What enters through each fixed region. A point that several hold gives each an equal share."""
        problem, masks = self.case.problem, {}  # type: ignore[var-annotated]
        for region in problem.supports:
            masks[region.name] = problem.spread(region.mask) | masks.get(region.name, False)
        each = _array(self.solution.reactions).reshape(problem.held.shape) / np.maximum(
            sum(masks.values()), 1
        )
        return {name: each.sum(axis=0, where=mask) for name, mask in masks.items()}


def require_comparable(case: Case) -> None:
    contents = case.domain.contents
    contents.array(case.field)  # names the file's fields, if it lacks this one
    require_finite(case.domain, case.own, f"'{case.field}'", "--compare needs a full solution.")
    if case.problem.held.all():
        raise ValueError(
            f"--compare cannot score {contents.name}: every point is fixed, so any law would match. "
            "Fix fewer points with --fixed, or mark the true boundary with --boundary."
        )


def result_contents(result: Result, pad: bool) -> Contents:
    """With `pad`, vectors and tensors get the three axes that ParaView needs, unless the file's has two."""
    case, solution = result.case, result.solution
    domain, contents = case.domain, case.domain.contents
    width = 3 if pad else contents.points.shape[1]
    stored = contents.fields.get(result.name)
    flat = stored is not None and stored.shape[1:] == (2,) and domain.axes == (0, 1)

    def widened(values: np.ndarray, size: int, across: Any = None) -> np.ndarray:
        for _ in range(values.ndim - 1):
            values = np.tensordot(values, np.eye(size)[list(domain.axes)], (1, 0))
        if across is not None and size == 3:
            values[:, 3 - sum(domain.axes), 3 - sum(domain.axes)] = _array(across)
        return values

    beside = {result.flux_name: widened(result.flux, width, solution.across)}
    if solution.across is not None and width == 2:
        beside["stress_zz"] = _array(solution.across)
    if solution.von_mises is not None:
        beside["von_mises"] = _array(solution.von_mises)
    beside |= {
        "estimated_error": result.estimate,
        "outside_range": solution.outside,
        "boundary": case.problem.boundary,
        "fixed": at_points(case.problem.fixed),
    }
    if result.band is not None:
        beside["band"] = widened(result.band, 2 if flat else width)
    if result.error is not None:
        beside["error"] = widened(result.error, 2 if flat else width)
    name = result.name.replace(",", "_")
    fields = {name: widened(result.values, 2 if flat else width)}
    fields |= {f"meec_{title}" if title == name else title: values for title, values in beside.items()}
    fields = {title: domain.scatter(values) for title, values in fields.items()}

    per_cell = {}
    if solution.cell_flux is not None and domain.rows is not None:
        per_cell[f"cell_{result.flux_name}"] = widened(
            result.signed(solution.cell_flux), width, solution.cell_across
        )
        if solution.cell_von_mises is not None:
            per_cell["cell_von_mises"] = _array(solution.cell_von_mises)

    stated = contents.unit(result.name) or (case.scales.unit if contents.length_unit else None)
    titles = [contents.find(piece) or piece.strip() for piece in result.name.split(",")]
    if not pad and stored is None and len(titles) > 1:  # --field u,v: a table gets those columns back
        columns = fields.pop(name).T
        own = columns[list(domain.axes)] if len(titles) == domain.dimension else columns
        fields = dict(zip(titles, own, strict=False)) | fields
    units = dict.fromkeys((name, *titles, "error", "estimated_error", "band"), stated)
    units |= dict.fromkeys((result.flux_name, "stress_zz", "von_mises"), result.flux_unit)
    return Contents(
        contents.name,
        contents.points,
        fields,
        blocks=contents.blocks,
        per_cell={title: values[domain.twins] for title, values in per_cell.items()},
        units={title: unit for title, unit in units.items() if unit and title in fields},
        length_unit=contents.length_unit,
    )


def _array(tensor: Any) -> np.ndarray:
    return np.asarray(tensor.detach())
