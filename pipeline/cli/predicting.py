"""`meec predict`: solve on a new part with a saved law."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

import meec
from meec.files.notes import note, warn
from meec.files.options.setup import recall
from meec.files.posing.case import SystemCase
from meec.files.results.guards import PICTURES, check_output
from meec.files.results.pictures import draw_course
from meec.files.results.plots import draw_boundary, draw_result
from meec.files.results.result import SystemResult
from meec.files.results.snapshot import Result
from meec.files.writers import WRITERS
from meec.files.writers.series import SERIES, check_folder
from meec.models.file import read as read_model
from pipeline.cli.console import with_unit
from pipeline.cli.summary import describe_case, span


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
) -> None:
    check_output(
        "--out", out, [law, path], {*WRITERS, *SERIES} if options.get("times") or compare else WRITERS
    )
    if plot is not None:
        check_output(
            "--plot", plot, [law, path], (*PICTURES, ".gif") if out.suffix.lower() != ".vtu" else PICTURES
        )
    from meec.files.prediction import (
        load_law,
        posed,
        solved,
    )  # after the first checks, since it imports torch

    model = load_law(law, turn)
    memory = recall(model.notes)
    check_output("--out", out, [], known=memory.inputs)
    part = read(path)
    case = posed(part, model, options, compare)
    timed = case.problem.times is not None
    check_output("--out", out, [], SERIES if timed else WRITERS)
    check_folder(out, [path])
    if plot is not None and not timed:
        check_output("--plot", plot, [], PICTURES)
    for own in case.cases.values() if isinstance(case, SystemCase) else [case]:
        note(describe_case(own))
    if own.origin == "detected":
        picture = out.with_name(f"{out.stem}.boundary.png")
        check_output("The picture of the boundary", picture, [law, path], known=memory.inputs)
        draw_boundary(picture, part.domain, own.problem.boundary, own.problem.fixed)
        note(f"the detected boundary is drawn in {picture}.")

    solution = solved(model, case, tolerance, strain)
    part.write(out, solution, compare)
    if isinstance(case, SystemCase):
        course = part.course(solution, compare)
        if plot is not None:
            draw_course(plot, course)
        _report_course(course, model.scale_known)
    else:
        result = part.result(solution, compare)
        if plot is not None:
            draw_result(plot, result)
        _report(result, model.scale_known)
        _report_trust(solution)
        _report_error([result])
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
        if row.get("warnings"):
            warn(f"{Path(row['part']).name}: {row['warnings']}")
    failures = [Failure(Path(row["part"]).name, row["failure"]) for row in rows if "failure" in row]
    print(f"solved {len(rows) - len(failures)} of {len(rows)} parts, and wrote {out / TABLE}")
    raise_for(failures)


def _report_course(course: SystemResult, scale_known: bool) -> None:
    solution = course.solution
    if solution.times is not None:
        end = with_unit(f"{course.times[-1]:g}", course.case.time_unit)
        print(f"marched to t = {end} in {solution.steps:,} steps. At that time:")
    for rows in course.rows.values():
        _report(rows[-1], scale_known)
    for name, rows in course.rows.items() if solution.times is not None else ():
        over = with_unit(span(np.concatenate(course.values(name))), rows[0].case.scales.unit)
        print(f"{rows[0].name} over all the times: {over}")
    _report_trust(solution)
    for rows in course.rows.values():
        _report_error(rows, f" of {rows[0].name}" * (len(course.rows) > 1))


def _report(result: Result, scale_known: bool) -> None:
    case, solution, unit = result.case, result.solution, result.case.scales.unit
    if not scale_known:
        note(
            f"the {result.flux_name} is known only up to a factor, since the law was fitted without a "
            "source or flux. So are the reactions."
        )
    elif case.scales.length != 1 or case.scales.factor != 1:
        note(f"loads, reactions and the {result.flux_name} written are in the units of the law.")
    print(f"{result.name}: {with_unit(span(result.values), unit)}")
    if result.band is not None:
        widest = float(np.linalg.norm(result.band.reshape(len(result.band), -1), axis=1).max())
        spread = np.linalg.norm(np.ptp(result.values, axis=0))
        share = f"{widest / spread:.2%} of the field's range, " if spread else ""
        print(
            f"95% band: up to +/- {with_unit(f'{widest:.3g}', unit)} ({share}from the errors of the constants)"
        )
    if solution.von_mises is not None:
        if case.problem.dimension == 2 and solution.across is None:
            note(
                "von_mises takes the stress across the plane as zero. Fit with --geometry to have it computed."
            )
        print(f"von_mises: {with_unit(span(np.asarray(solution.von_mises)), result.flux_unit)}")
    totals = result.reactions()
    least = 1e-9 * float(solution.reactions.abs().sum())  # what is left of opposite forces
    for name, total in totals.items():
        shown = ", ".join(f"{x if abs(x) > least else 0:.6g}" for x in total)
        print(f"reaction at {name}: {shown}")
    if totals and result.total_unit and scale_known:
        note(f"the reactions are {'' if result.total_unit.startswith('per') else 'in '}{result.total_unit}.")


def _report_trust(solution: meec.Solution) -> None:
    print(
        f"estimated error: {solution.error:.3%} (of the discretisation, in L2; solved on {_where(solution)})"
    )
    print(f"outside the trained range: {solution.outside.sum():,} of {len(solution.outside):,} points")


def _report_error(rows: Sequence[Result], whose: str = "") -> None:
    """Against the file's own field, over all the times at which it has one."""
    if not (scored := [(each.error, each.case.own) for each in rows if each.error is not None]):
        return
    error, own = (np.concatenate(each) for each in zip(*scored, strict=True))
    largest = np.linalg.norm(error.reshape(len(error), -1), axis=1).max()
    norm, spread = np.linalg.norm(own), np.linalg.norm(np.ptp(own, axis=0))
    print(
        f"relative L2 error{whose}: {np.linalg.norm(error) / norm:.3%}"
        if norm
        else "the file's field is zero"
    )
    share = f" ({largest / spread:.3%} of the field's range)" if spread else ""
    print(f"largest error{whose}: {with_unit(f'{largest:.4g}', rows[0].case.scales.unit)}{share}")


def _where(solution: meec.Solution) -> str:
    return "the cells" if solution.method == "cells" else f"the points, by the {solution.method} complex"
