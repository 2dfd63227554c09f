"""One field of a solution at one time, put back on the file's own points and cells."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from meec.files.contents import Contents
from meec.files.domain.regions import at_points
from meec.files.posing.field import PosedField


@dataclass(frozen=True, eq=False)
class Snapshot:
    """The field and its errors are in the file's unit, and the flux and the reactions in the law's."""

    field: PosedField
    own: np.ndarray  # like values: the file's field at this time, NaN where it has none
    values: np.ndarray  # (N,) or (N, d)
    error: np.ndarray | None  # like values: the solution less the file's, if they are compared
    estimate: np.ndarray  # (N,) the size of the estimated error
    band: np.ndarray | None  # like values: half the 95% interval that the doubt about the law leaves
    outside: np.ndarray  # (N,) bool: out of the trained range
    reactions: np.ndarray  # like values
    flux: np.ndarray  # (N, d), pointing the way that heat flows; or the stress (N, d, d)
    across: np.ndarray | None  # (N,) the stress across the plane
    von_mises: np.ndarray | None  # (N,)
    cell_flux: np.ndarray | None  # the same three for each cell
    cell_across: np.ndarray | None
    cell_von_mises: np.ndarray | None
    plastic_strain: np.ndarray | None  # (N,) the equivalent one, under a law that yields
    creep_strain: np.ndarray | None

    @property
    def strains(self) -> dict[str, np.ndarray]:
        """Those that its law keeps."""
        pairs = ("plastic_strain", self.plastic_strain), ("creep_strain", self.creep_strain)
        return {name: values for name, values in pairs if values is not None}

    @property
    def name(self) -> str:
        return self.field.domain.contents.find(self.field.name) or self.field.name

    @property
    def unit(self) -> str | None:
        return self.field.scales.unit

    @property
    def flux_name(self) -> str:
        return "flux" if self.values.ndim == 1 else "stress"

    @property
    def flux_unit(self) -> str | None:
        return self.field.memory.load_units.get("--flux")

    @property
    def total_unit(self) -> str | None:
        """Of the reactions. Those of a flat part with no thickness are per unit of it."""
        field, unit = self.field, self.field.memory.load_units.get("--force")
        if field.problem.dimension != 2 or field.setup.thickness or field.setup.geometry == "axisymmetric":
            return unit
        return f"{unit or ''} per {field.memory.length_unit or 'unit'} of thickness".strip()

    def totals(self) -> dict[str, np.ndarray]:
        """What enters through each fixed region."""
        each = self.reactions.reshape(self.field.problem.held.shape)
        return {name: np.sum(shares * each, axis=0) for name, shares in self.regions().items()}

    def regions(self) -> dict[str, np.ndarray]:
        """(N, F) each fixed region's share of the reactions. A point that several hold gives each an equal one."""
        problem = self.field.problem
        masks: dict[str, Any] = {}
        for region in problem.supports:
            masks[region.name] = problem.spread(region.mask) | masks.get(region.name, False)
        return {name: mask / np.maximum(sum(masks.values()), 1) for name, mask in masks.items()}

    def contents(self, pad: bool) -> Contents:
        """With `pad`, vectors and tensors get the three axes that ParaView needs, unless the file's has two."""
        problem, domain, contents = self.field.problem, self.field.domain, self.field.domain.contents
        width = 3 if pad else contents.points.shape[1]
        stored = contents.fields.get(self.name)
        flat = stored is not None and stored.shape[1:] == (2,) and domain.axes == (0, 1)

        def widened(values: np.ndarray, size: int, across: Any = None) -> np.ndarray:
            for _ in range(values.ndim - 1):
                values = np.tensordot(values, np.eye(size)[list(domain.axes)], (1, 0))
            if across is not None and size == 3:
                values[:, 3 - sum(domain.axes), 3 - sum(domain.axes)] = across
            return values

        beside = {self.flux_name: widened(self.flux, width, self.across)}
        if self.across is not None and width == 2:
            beside["stress_zz"] = self.across
        if self.von_mises is not None:
            beside["von_mises"] = self.von_mises
        beside |= self.strains | {
            "estimated_error": self.estimate,
            "outside_range": self.outside,
            "boundary": problem.boundary,
            "fixed": at_points(problem.fixed),
        }
        if self.band is not None:
            beside["band"] = widened(self.band, 2 if flat else width)
        if self.error is not None:
            beside["error"] = widened(self.error, 2 if flat else width)
        name = self.name.replace(",", "_")
        fields = {name: widened(self.values, 2 if flat else width)}
        fields |= {f"meec_{title}" if title == name else title: values for title, values in beside.items()}
        fields = {title: domain.scatter(values) for title, values in fields.items()}

        per_cell = {}
        if self.cell_flux is not None and domain.rows is not None:
            per_cell[f"cell_{self.flux_name}"] = widened(self.cell_flux, width, self.cell_across)
            if self.cell_von_mises is not None:
                per_cell["cell_von_mises"] = self.cell_von_mises

        stated = contents.unit(self.name) or (self.unit if contents.length_unit else None)
        titles = [contents.find(piece) or piece.strip() for piece in self.name.split(",")]
        if not pad and stored is None and len(titles) > 1:  # --field u,v: a table gets those columns back
            columns = fields.pop(name).T
            own = columns[list(domain.axes)] if len(titles) == domain.dimension else columns
            fields = dict(zip(titles, own, strict=False)) | fields
        units = dict.fromkeys((name, *titles, "error", "estimated_error", "band"), stated)
        units |= dict.fromkeys((self.flux_name, "stress_zz", "von_mises"), self.flux_unit)
        return Contents(
            contents.name,
            contents.points,
            fields,
            blocks=contents.blocks,
            per_cell={title: values[domain.twins] for title, values in per_cell.items()},
            units={title: unit for title, unit in units.items() if unit and title in fields},
            length_unit=contents.length_unit,
        )
