"""`meec predict`: solve on a new part with a saved law."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

import meec
from meec.files.guards import PICTURES, check_output
from meec.files.notes import note, warn
from meec.files.plots import draw_boundary, draw_result
from meec.files.result import Result, require_comparable
from meec.files.setup import recall
from meec.files.writers import WRITERS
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
) -> None:
    check_output("--out", out, [law, path], WRITERS)
    if plot is not None:
        check_output("--plot", plot, [law, path], PICTURES)
    if not law.is_file():
        raise ValueError(f"The model {law} does not exist. Make one with meec fit.")
    model = meec.load(law)
    memory = recall(model.notes)
    check_output("--out", out, [], known=memory.inputs)
    part = read(path)
    case = part.case(model=model, **options)
    if compare:
        require_comparable(case)
    note(describe_case(case))
    if case.origin == "detected":
        picture = out.with_name(f"{out.stem}.boundary.png")
        draw_boundary(picture, part.domain, case.problem.boundary, case.problem.fixed)
        note(f"the detected boundary is drawn in {picture}.")

    with warnings.catch_warnings(action="ignore", category=meec.MeecWarning):
        solution = model.solve(case.problem)
    called = f"the field {case.field}" + (f" [{memory.field_unit}]" if memory.field_unit else "")
    for text in solution.warnings:
        warn(text.replace("the field spans", f"{called} spans"))
    part.write(out, solution, compare)
    result = part.result(solution, compare)
    if plot is not None:
        draw_result(plot, result)
    _report(result, model.scale_known)
    print(f"wrote {out}" + (f" and {plot}" if plot else ""))


def _report(result: Result, scale_known: bool) -> None:
    case, solution, unit = result.case, result.solution, result.case.scales.unit
    if not scale_known:
        note(
            f"the {result.flux_name} is known only up to a factor, since the law was fitted without a "
            "source or flux. So are the reactions."
        )
    elif case.scales != replace(case.scales, length=1.0, factor=1.0):
        note(f"loads, reactions and the {result.flux_name} written are in the units of the training file.")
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
        print(f"von_mises: {span(np.asarray(solution.von_mises))}")
    totals = result.reactions()
    least = 1e-9 * float(solution.reactions.abs().sum())  # what is left of opposite forces
    for name, total in totals.items():
        print(f"reaction at {name}: {', '.join(f'{x if abs(x) > least else 0:.6g}' for x in total)}")
    print(
        f"estimated error: {solution.error:.3%} (of the discretisation, in L2; solved on {_where(solution)})"
    )
    print(f"outside the trained range: {solution.outside.sum():,} of {len(solution.outside):,} points")
    if result.error is not None:
        largest = np.linalg.norm(result.error.reshape(len(result.error), -1), axis=1).max()
        norm, spread = np.linalg.norm(case.own), np.linalg.norm(np.ptp(case.own, axis=0))
        print(
            f"relative L2 error: {np.linalg.norm(result.error) / norm:.3%}"
            if norm
            else "the file's field is zero"
        )
        share = f" ({largest / spread:.3%} of the field's range)" if spread else ""
        print(f"largest error: {with_unit(f'{largest:.4g}', unit)}{share}")


def _where(solution: meec.Solution) -> str:
    return "the cells" if solution.method == "cells" else f"the points, by the {solution.method} complex"
