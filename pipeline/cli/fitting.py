"""`meec fit`: learn a law from solution files, and save it with the names of their columns."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import meec
from meec.files.notes import note, overheard
from meec.files.options.setup import Setup
from meec.files.page.courses import SystemFindings
from meec.files.page.findings import Findings
from meec.files.page.page import draw_fit, write_page
from meec.files.posing.field import Case
from meec.files.posing.posing import is_system, steady_options
from meec.files.readers import READERS
from meec.files.results.guards import PICTURES, check_output
from meec.files.results.plots import draw_boundary, draw_law
from meec.files.study import Study, specimens
from meec.files.system_study import SystemStudy
from pipeline.cli.summary import describe_case

MODELS = ("meec-tensor", "meec-net", "harmonic")


@dataclass(frozen=True)
class Inputs:
    paths: Sequence[Path]
    tables: Sequence[Path]
    read: Callable[[Path], meec.Part]
    fields: Sequence[str]
    options: Mapping[str, Any]
    reactions: Sequence[str]


def fit_files(
    inputs: Inputs,
    out: Path,
    plot: Path | None,
    report: Path | None,
    name: str,
    steps: int | None,
    seed: int,
    strain: str | None,
) -> None:
    plot = plot or out.with_name(f"{out.stem}.law.png")
    paths, picture = [*inputs.paths, *inputs.tables], out.with_name(f"{out.stem}.fit.png")
    _check_options(paths, out, plot, report, name)
    check_output("The picture of the fit", picture, paths)
    if strain not in (None, "small", "finite"):
        raise ValueError(f"--strain must be small or finite, not '{strain}'.")
    with overheard() as said:
        study = _study(inputs, name)
        _describe(study.cases, out, paths)
        model = study.fit(steps, seed, strain)
    out.parent.mkdir(parents=True, exist_ok=True)
    model.save(out)
    draw_law(plot, model.curves(), model.history, inputs.fields[0], study.memory)
    findings = Findings(model, study) if isinstance(study, Study) else SystemFindings(model, study)
    written = [out, plot]
    if findings.measured and picture != plot:
        draw_fit(picture, findings)
        written.append(picture)
    if report is not None:
        write_page(report, findings, said)
        written.append(report)
    print(model.describe())
    for title, text in findings.figures():
        print(f"{title}: {text}")
    print(f"wrote {', '.join(map(str, written[:-1]))} and {written[-1]}")


def _study(inputs: Inputs, name: str) -> Study | SystemStudy:
    parts, tables = specimens(inputs.paths, inputs.tables, inputs.read, inputs.fields)
    if not is_system(None, inputs.fields, inputs.options) and parts[0].domain.dimension > 1:
        setup = Setup.of(inputs.fields[0], steady_options(inputs.options))
        return Study.of(parts, tables, setup, inputs.reactions, name)
    return SystemStudy(parts, tables, inputs.fields, {**inputs.options, "reaction": inputs.reactions}, name)


def _describe(cases: Sequence[Case], out: Path, paths: Sequence[Path]) -> None:
    for number, case in enumerate(cases, 1):
        note(describe_case(case))
        if case.origin == "detected":
            picture = out.with_name(f"{out.stem}.boundary{number if len(cases) > 1 else ''}.png")
            check_output("The picture of the boundary", picture, paths)
            draw_boundary(picture, case.domain, case.problem.boundary, case.problem.fixed)
            note(f"the detected boundary is drawn in {picture}.")


def _check_options(paths: Sequence[Path], out: Path, plot: Path, report: Path | None, name: str) -> None:
    if name not in MODELS:
        raise ValueError(f"--model must be one of {', '.join(MODELS)}, not '{name}'.")
    check_output("--out", out, paths)
    if out.suffix.lower() in (*READERS, *PICTURES, ".h5"):
        raise ValueError(f"--out {out} is named like a data file. Name the model {out.stem}.meec.")
    check_output("--plot", plot, paths, PICTURES)
    if report is not None:
        check_output("--report", report, paths, (".html", ".htm"))
        if report.resolve() == out.resolve():
            raise ValueError(f"--report {report} would overwrite the model. Choose another name.")
