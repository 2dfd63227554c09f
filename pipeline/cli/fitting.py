"""`meec fit`: learn a law from solution files, and save it with the names of their columns."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path

import meec
from meec.files.notes import overheard
from meec.files.options.request import Request
from meec.files.page.findings import Findings
from meec.files.page.page import draw_fit, write_page
from meec.files.readers import READERS
from meec.files.results.guards import PICTURES, check_output
from meec.files.results.plots import draw_law
from meec.files.study import Study, Training, specimens
from pipeline.cli.summary import describe_cases

MODELS = ("meec-tensor", "meec-net", "harmonic")


@dataclass(frozen=True)
class Inputs:
    paths: Sequence[Path]
    tables: Sequence[Path]
    read: Callable[[Path], meec.Part]
    request: Request
    reactions: Sequence[str]


def fit_files(inputs: Inputs, training: Training, out: Path, plot: Path | None, report: Path | None) -> None:
    plot = plot or out.with_name(f"{out.stem}.law.png")
    paths, picture = [*inputs.paths, *inputs.tables], out.with_name(f"{out.stem}.fit.png")
    _check_options(paths, out, plot, report, training)
    check_output("The picture of the fit", picture, paths)
    with overheard() as said:
        parts, tables = specimens(inputs.paths, inputs.tables, inputs.read, inputs.request.names)
        study = Study(parts, tables, inputs.request, inputs.reactions, training)
        describe_cases([each.case for each in study.examples], out, paths)
        model = study.fit()
    out.parent.mkdir(parents=True, exist_ok=True)
    model.save(out)
    draw_law(plot, model.curves(), model.history, inputs.request.names[0], study.memory)
    findings = Findings(model, study)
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


def _check_options(
    paths: Sequence[Path], out: Path, plot: Path, report: Path | None, training: Training
) -> None:
    if training.model not in MODELS:
        raise ValueError(f"--model must be one of {', '.join(MODELS)}, not '{training.model}'.")
    if training.strain not in (None, "small", "finite"):
        raise ValueError(f"--strain must be small or finite, not '{training.strain}'.")
    check_output("--out", out, paths)
    if out.suffix.lower() in (*READERS, *PICTURES, ".h5"):
        raise ValueError(f"--out {out} is named like a data file. Name the model {out.stem}.meec.")
    check_output("--plot", plot, paths, PICTURES)
    if report is not None:
        check_output("--report", report, paths, (".html", ".htm"))
        if report.resolve() == out.resolve():
            raise ValueError(f"--report {report} would overwrite the model. Choose another name.")
