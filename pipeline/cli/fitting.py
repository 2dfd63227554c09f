"""`meec fit`: learn a law from solution files, and save it with the names of their columns."""

from __future__ import annotations

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import meec
from meec.files.notes import Said, overheard
from meec.files.options.request import Request
from meec.files.options.setup import NOTES_KEY
from meec.files.page.curves import CurveFindings, draw_curves
from meec.files.page.findings import Findings
from meec.files.page.page import draw_fit, write_page
from meec.files.readers import READERS
from meec.files.results.guards import PICTURES, check_output
from meec.files.results.maps import described_map, write_map
from meec.files.results.plots import draw_law
from meec.files.study import Study, Training, specimens
from meec.problem.tensile import stiffened
from meec.progress import stoppable, stopped
from pipeline.cli.curves import constants
from pipeline.cli.summary import describe_cases

MODELS = ("meec-tensor", "meec-net", "harmonic")


@dataclass(frozen=True)
class Inputs:
    paths: Sequence[Path]
    tables: Sequence[Path]
    read: Callable[[Path], meec.Part]
    request: Request
    reactions: Sequence[str]
    curves: Sequence[Path]


def fit_files(inputs: Inputs, training: Training, out: Path, plot: Path | None, report: Path | None) -> None:
    plot = plot or out.with_name(f"{out.stem}.law.png")
    paths, picture = [*inputs.paths, *inputs.tables, *inputs.curves], out.with_name(f"{out.stem}.fit.png")
    if training.model not in MODELS:
        raise ValueError(f"--model must be one of {', '.join(MODELS)}, not '{training.model}'.")
    if training.strain not in (None, "small", "finite"):
        raise ValueError(f"--strain must be small or finite, not '{training.strain}'.")
    _check_outputs(paths, out, plot, report)
    check_output("The picture of the fit", picture, paths)
    chart = out.with_name(f"{out.stem}.map.vtu")
    if training.map:
        check_output("The map", chart, paths)
    with overheard() as said:
        parts, tables = specimens(inputs.paths, inputs.tables, inputs.read, inputs.request.names)
        study = Study(parts, tables, inputs.request, inputs.reactions, training)
        describe_cases([each.case for each in study.examples], out, paths)
        with stoppable():
            model, unfinished = study.fit(), stopped()
    _save(model, out, unfinished)
    draw_law(plot, model.curves(), model.history, inputs.request.names[0], study.memory)
    findings = Findings(model, study)
    written = [out, plot, *_materials(model, out, paths)]
    if model.map is not None:
        write_map(chart, study.fields[0], model.map)
        print(described_map(study.fields[0], model.map))
        written.append(chart)
    if findings.measured and picture != plot:
        draw_fit(picture, findings)
        written.append(picture)
    _conclude(findings, said, written, report)


def _save(model: Any, out: Path, unfinished: bool) -> None:
    """An unfinished law replaces no file of that name, and ends the command as Ctrl-C does."""
    out.parent.mkdir(parents=True, exist_ok=True)
    model.save(path := out.with_stem(f"{out.stem}.unfinished") if unfinished and out.exists() else out)
    if unfinished:
        print(f"{model.describe()}\nwrote {path}, which is marked as unfinished")
        raise KeyboardInterrupt


def _materials(model: Any, out: Path, paths: Sequence[Path]) -> list[Path]:
    """Writes a model for each region that has a law of its own."""
    files: list[Path] = []
    for name, material in getattr(model, "materials", {}).items():
        file = out.with_name(f"{out.stem}.{re.sub(r'[^A-Za-z0-9]+', '_', name) or 'rest'}{out.suffix}")
        taken = file.name.lower() in (each.name.lower() for each in files)
        files.append(file.with_stem(f"{file.stem}.{len(files) + 1}") if taken else file)
        check_output("A region's model", files[-1], paths)
        material.notes, material.doubts = model.notes, model.doubts
        material.save(files[-1])
    return files


def fit_curves(
    paths: Sequence[Path],
    read: Callable[[], list[meec.MeasuredCurve]],
    law: str | None,
    known: Sequence[str],
    steps: int | None,
    out: Path,
    plot: Path | None,
    report: Path | None,
) -> None:
    plot = plot or out.with_name(f"{out.stem}.law.png")
    _check_outputs(paths, out, plot, report)
    with overheard() as said:
        curves = read()
        held = constants(known, curves[0].units.get("stress"))
        curves = stiffened(curves, held.get("E"))
        with stoppable():
            model: Any = meec.fit(curves, law=law, known=held, steps=steps)
            unfinished = stopped()
    options = [f"--law {law}"] * bool(law) + [f"--known {each}" for each in known]
    findings = CurveFindings.of(model, curves, " ".join(options), paths)
    model.notes[NOTES_KEY] = findings.memory.model_dump(mode="json")
    _save(model, out, unfinished)
    draw_curves(plot, findings.compared)
    _conclude(findings, said, [out, plot], report)


def _conclude(
    findings: Findings | CurveFindings, said: Said, written: list[Path], report: Path | None
) -> None:
    if report is not None:
        write_page(report, findings, said)
        written.append(report)
    print(findings.model.describe())
    for title, text in findings.figures():
        print(f"{title}: {text}")
    print(f"wrote {', '.join(map(str, written[:-1]))} and {written[-1]}")


def _check_outputs(paths: Sequence[Path], out: Path, plot: Path, report: Path | None) -> None:
    check_output("--out", out, paths)
    if out.suffix.lower() in (*READERS, *PICTURES, ".h5"):
        raise ValueError(f"--out {out} is named like a data file. Name the model {out.stem}.meec.")
    check_output("--plot", plot, paths, PICTURES)
    if report is not None:
        check_output("--report", report, paths, (".html", ".htm"))
        if report.resolve() == out.resolve():
            raise ValueError(f"--report {report} would overwrite the model. Choose another name.")
