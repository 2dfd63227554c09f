"""A solution in the file's terms: a snapshot of each field at each time."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from meec.files.contents import Contents
from meec.files.domain.fields import require_finite
from meec.files.posing.case import Case
from meec.files.results.guards import check_output
from meec.files.results.snapshot import Snapshot
from meec.files.writers import WRITERS, write_contents
from meec.files.writers.series import SERIES, check_folder, write_series

if TYPE_CHECKING:
    from meec.models.solution import Solution

SHARED = ("outside_range", "boundary")  # of all the fields; and the stress needs no name beside one solid


@dataclass(frozen=True, eq=False)
class Result:
    case: Case
    solution: Solution
    snapshots: dict[str, list[Snapshot]]  # by field, one for each time

    @classmethod
    def of(cls, case: Case, solution: Solution, compare: bool) -> Result:
        """With `compare`, beside the file's own fields."""
        if compare:
            require_comparable(case)
        solution = solution.in_numpy()
        return cls(
            case, solution, {name: list(_snapshots(case, solution, name, compare)) for name in case.fields}
        )

    def values(self, name: str) -> np.ndarray:
        """(T, N, ...) in the file's unit."""
        return np.stack([each.values for each in self.snapshots[name]])

    def compared(self, name: str) -> tuple[np.ndarray, np.ndarray] | None:
        """The error and the file's field, one time after the other, at those at which the file's is whole."""
        pairs = [(each.error, each.own) for each in self.snapshots[name] if each.error is not None]
        if not pairs:
            return None
        errors, values = zip(*(pair for pair in pairs if np.isfinite(pair[1]).all()), strict=True)
        return np.concatenate(errors), np.concatenate(values)

    def peak_band(self, name: str) -> float | None:
        """Half the 95% interval of a field's largest von Mises stress, or flux, at the last time."""
        band = self.solution.peak_band
        return band[name] if isinstance(band, Mapping) else band

    def total_bands(self, name: str) -> dict[str, np.ndarray]:
        """Likewise of the `totals` of its last snapshot, if there is a band."""
        last = self.snapshots[name][-1]
        regions = {} if last.band is None else last.regions()
        return {
            region: np.atleast_1d(self.solution.reaction_band(shares.reshape(last.values.shape), name))
            for region, shares in regions.items()
        }

    def write(self, path: Path) -> None:
        pad = path.suffix.lower() in (".vtu", ".pvd")
        steps = (_merged(moment, pad) for moment in zip(*self.snapshots.values(), strict=True))
        if self.case.times is None:
            write_contents(path, next(steps))
        else:
            write_series(path, self.case.times, steps, self.case.time_unit)


def check_result(flag: str, path: Path, inputs: Sequence[Path], case: Case) -> None:
    """Whether the result of a case can be written there."""
    check_output(flag, path, inputs, WRITERS if case.times is None else SERIES)
    check_folder(path, inputs)


def require_comparable(case: Case) -> None:
    for name, field in case.fields.items():
        field.domain.contents.array(field.name)  # names the file's fields, if it lacks this one
        if case.times is None:
            require_finite(field.domain, field.own, f"'{field.name}'", "--compare needs a full solution.")
        elif not any(np.isfinite(row).all() for row in case.own(name)[1:]):
            raise ValueError(
                f"--compare finds no whole '{field.name}' in {case.series.name} at any of the times. "
                "Leave out --times, to march to the file's own."
            )
        if field.problem.held.all():
            raise ValueError(
                f"--compare cannot score {case.series.name}: every point is fixed, so any law would match. "
                "Fix fewer points with --fixed, or mark the true boundary with --boundary."
            )


def _snapshots(case: Case, solution: Solution, name: str, compare: bool) -> Iterator[Snapshot]:
    field, count = case.fields[name], 1 if case.times is None else len(case.times)

    def rows(entry: Any, factor: float = 1.0) -> Sequence[Any]:
        """One for each time, from what a solution holds for one field or for all."""
        entry = entry.get(name) if isinstance(entry, Mapping) else entry
        if entry is None:
            return [None] * count
        entry = entry / factor
        return [entry] if case.times is None else list(entry)

    sign, factor = 1.0 if field.problem.rank else -1.0, field.scales.factor
    columns = {
        "estimate": rows(solution.error_map, factor),
        "band": rows(solution.band, factor),
        "flux": rows(solution.flux, sign),
        "cell_flux": rows(solution.cell_flux, sign),
    }
    for key in (
        "reactions",
        "across",
        "cell_across",
        "von_mises",
        "cell_von_mises",
        "plastic_strain",
        "creep_strain",
    ):
        columns[key] = rows(getattr(solution, key))
    files = case.own(name) if compare or case.times is None else [np.full(field.own.shape, np.nan)] * count
    for row, (solved, own) in enumerate(zip(rows(solution.values), files, strict=True)):
        values = field.scales.from_law(solved)
        given = field.problem.held.reshape(values.shape) & np.isclose(values, own, rtol=1e-12, atol=0)
        values = np.where(given, own, values)  # not converted there and back
        error = values - own if compare else None
        yield Snapshot(
            field, own, values, error, outside=solution.outside, **{key: x[row] for key, x in columns.items()}
        )


def _merged(moment: Sequence[Snapshot], pad: bool) -> Contents:
    """With several fields, what stands beside each has its name in front."""
    pieces = [snapshot.contents(pad) for snapshot in moment]
    merged: dict[str, Any] = {"fields": {}, "per_cell": {}, "units": {}}
    solids = sum(each.values.ndim > 1 for each in moment)
    for snapshot, piece in zip(moment, pieces, strict=True):
        name = snapshot.name.replace(",", "_")
        for kind, columns in merged.items():
            for title, entry in getattr(piece, kind).items():
                plain = len(moment) == 1 or title in (name, *snapshot.name.split(","), *SHARED)
                plain = plain or (solids == 1 and ("stress" in title or "von_mises" in title))
                columns[title if plain else f"{name}_{title}"] = entry
    return replace(pieces[0], **merged)
