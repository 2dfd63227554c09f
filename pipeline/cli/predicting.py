"""`meec predict`: solve on a new part with a saved law."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

import meec
from meec.files.domain.regions import has_place
from meec.files.names import listing
from meec.files.notes import note, warn
from meec.files.options.setup import recall
from meec.files.results.guards import PICTURES, check_output
from meec.files.results.pictures import draw_result
from meec.files.results.result import Result, check_result
from meec.files.results.snapshot import Snapshot
from meec.files.writers import WRITERS
from meec.files.writers.series import SERIES
from meec.models.file import read as read_model
from pipeline.cli.console import with_unit
from pipeline.cli.summary import describe_cases, span


def predict_file(
    law: Path,
    path: Path,
    read: Callable[[Path], meec.Part],
    options: Mapping[str, Any],
    out: Path,
    plot: Path | None,
    compare: bool,
    turn: str | None = None,
    tolerance: float | None = None,
    strain: str | None = None,
    materials: Sequence[str] = (),
) -> None:
    check_output(
        "--out", out, [law, path], {*WRITERS, *SERIES} if options.get("times") or compare else WRITERS
    )
    if plot is not None:
        check_output(
            "--plot", plot, [law, path], (*PICTURES, ".gif") if out.suffix.lower() != ".vtu" else PICTURES
        )
    # After the first checks, since it loads the solver.
    from meec.files.prediction import load_law, material_of, posed, solved

    check_output("--out", out, [material_of(option)[1] for option in materials])
    model = load_law(law, turn, materials)
    memory = recall(model.notes)
    check_output("--out", out, [], known=memory.inputs)
    part = read(path)
    for where in (where for where, _ in map(material_of, materials) if not has_place(part.domain, where)):
        raise ValueError(
            f"--material: {path.name} has no region '{where}'. {listing('Its sets', part.sets, where)}"
        )
    case = posed(part, model, options, compare)
    check_result("--out", out, [path], case)
    if plot is not None and case.times is None:
        check_output("--plot", plot, [], PICTURES)
    describe_cases([case], out, [law, path], memory.inputs)

    result = Result.of(case, solved(model, case, tolerance, strain), compare)
    result.write(out)
    if plot is not None:
        draw_result(plot, result)
    _report(result, model.scale_known)
    print(f"wrote {out}" + (f" and {plot}" if plot else ""))


def predict_files(
    law: Path,
    paths: Sequence[Path],
    out: Path,
    plot: Path | None,
    asked: Mapping[str, Any],
    address: str | None,
    workers: int | None,
) -> None:
    from pipeline.errors import Failure, raise_for
    from pipeline.stages.part import Request
    from pipeline.stages.parts import TABLE, solve_parts

    if plot is not None:
        raise ValueError("--plot draws one part. Leave it out, or give one FILE and a result's name.")
    if out.is_file() or (out.suffix.lower() in (*WRITERS, *SERIES) and not out.is_dir()):
        raise ValueError(f"--out {out} names a file, and several parts need a folder. Give a folder's name.")
    if not law.is_file():
        raise ValueError(f"The model {law} does not exist. Make one with meec fit.")
    read_model(law, lambda header, arrays: None)  # a damaged one is refused once, and not for each part
    rows = solve_parts(Request(law=law.absolute(), out=out.absolute(), **asked), paths, address, workers)
    for row in rows:
        for text in row.get("notes", "").splitlines():
            if Path(row["part"]).name not in text:  # the table has those of each file
                note(text)
        if row.get("warnings"):
            warn(f"{Path(row['part']).name}: {row['warnings']}")
    failures = [Failure(Path(row["part"]).name, row["failure"]) for row in rows if "failure" in row]
    print(f"solved {len(rows) - len(failures)} of {len(rows)} parts, and wrote {out / TABLE}")
    raise_for(failures)


def _report(result: Result, scale_known: bool) -> None:
    case, solution = result.case, result.solution
    lasts = {name: snapshots[-1] for name, snapshots in result.snapshots.items()}
    if case.times is not None:
        end = with_unit(f"{case.times[-1]:g}", case.time_unit)
        print(f"marched to t = {end} in {solution.steps:,} steps. At that time:")
    for name, last in lasts.items():
        bands = (result.peak_band(name), result.total_bands(name)) if scale_known else (None, {})
        _report_field(last, scale_known, *bands)
    for name, last in lasts.items() if case.times is not None else ():
        print(
            f"{last.name} over all the times: {with_unit(span(np.concatenate(result.values(name))), last.unit)}"
        )
    where = "the cells" if solution.method == "cells" else f"the points, by the {solution.method} complex"
    print(f"estimated error: {solution.error:.3%} (of the discretisation, in L2; solved on {where})")
    print(f"outside the trained range: {solution.outside.sum():,} of {len(solution.outside):,} points")
    for name, last in lasts.items():
        if compared := result.compared(name):
            _report_error(*compared, last.unit, f" of {last.name}" * (len(lasts) > 1))


def _report_field(
    snapshot: Snapshot, scale_known: bool, peak_band: float | None, total_bands: Mapping[str, np.ndarray]
) -> None:
    field, unit = snapshot.field, snapshot.unit
    if not scale_known:
        note(
            f"the {snapshot.flux_name} is known only up to a factor, since the law was fitted without a "
            "source or flux. So are the reactions."
        )
    elif field.scales.length != 1 or field.scales.factor != 1:
        note(f"loads, reactions and the {snapshot.flux_name} written are in the units of the law.")
    print(f"{snapshot.name}: {with_unit(span(snapshot.values), unit)}")
    if snapshot.band is not None:
        widest = float(np.linalg.norm(snapshot.band.reshape(len(snapshot.band), -1), axis=1).max())
        spread = np.linalg.norm(np.ptp(snapshot.values, axis=0))
        share = f"{widest / spread:.2%} of the field's range, " if spread else ""
        print(
            f"95% band: up to +/- {with_unit(f'{widest:.3g}', unit)} ({share}from the law's constants and alternatives)"
        )
    if snapshot.von_mises is not None:
        if field.problem.dimension == 2 and snapshot.across is None:
            note(
                "von_mises takes the stress across the plane as zero. Fit with --geometry to have it computed."
            )
        print(f"von_mises: {with_unit(span(snapshot.von_mises), snapshot.flux_unit)}")
    for name, values in snapshot.strains.items():
        print(f"{name}: {span(values)}")
    if peak_band is not None:
        sizes = np.linalg.norm(snapshot.flux, axis=1) if snapshot.von_mises is None else snapshot.von_mises
        peak = with_unit(f"{sizes.max():.4g} +/- {peak_band:.2g}", snapshot.flux_unit)
        print(f"peak {snapshot.flux_name}, with its 95% band: {peak}")
    totals = snapshot.totals()
    least = 1e-9 * np.abs(snapshot.reactions).sum()  # what is left of opposite forces
    for name, total in totals.items():
        shown = ", ".join(f"{x if abs(x) > least else 0:.6g}" for x in total)
        print(f"reaction at {name}: {shown}")
        if name in total_bands:
            print(
                "  its 95% band: +/- " + ", ".join(f"{x if x > least else 0:.2g}" for x in total_bands[name])
            )
    if totals and snapshot.total_unit and scale_known:
        note(
            f"the reactions are {'' if snapshot.total_unit.startswith('per') else 'in '}{snapshot.total_unit}."
        )


def _report_error(error: np.ndarray, own: np.ndarray, unit: str | None, whose: str) -> None:
    largest = np.linalg.norm(error.reshape(len(error), -1), axis=1).max()
    norm, spread = np.linalg.norm(own), np.linalg.norm(np.ptp(own, axis=0))
    print(
        f"relative L2 error{whose}: {np.linalg.norm(error) / norm:.3%}"
        if norm
        else "the file's field is zero"
    )
    share = f" ({largest / spread:.3%} of the field's range)" if spread else ""
    print(f"largest error{whose}: {with_unit(f'{largest:.4g}', unit)}{share}")
