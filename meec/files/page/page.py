"""One page on a law: one HTML file that needs nothing else."""

from __future__ import annotations

import base64
import io
from pathlib import Path
from typing import Any

from meec.files.notes import Said
from meec.files.options.setup import CONDITIONS
from meec.files.page.findings import Findings
from meec.files.results.plots import drawing, law_figure
from meec.files.writers import replacing

DRAWN = 4  # the most examples that get a picture. All are in the table.


def draw_fit(path: Path, findings: Findings) -> None:
    with drawing(path) as draft:
        next(findings.pictures(1))[1].savefig(draft)


def write_page(path: Path, findings: Findings, said: Said) -> None:
    import matplotlib
    from jinja2 import Environment, PackageLoader, StrictUndefined

    from meec.models.learned import Learned  # imports torch

    model, memory, comparisons = findings.model, findings.study.memory, findings.comparisons
    curves = model.curves()
    with matplotlib.rc_context({"text.parse_math": False}):
        law = _encoded(law_figure(curves, [] if curves else model.history, memory.setup.field, memory))
        fits = [(name, _encoded(figure)) for name, figure in findings.pictures(DRAWN)]
    templates = Environment(
        loader=PackageLoader("meec.files.page", "."),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
    )
    page = templates.get_template("law.html").render(
        field=memory.setup.field,
        files=findings.files,
        formula=model.describe(),
        constants=findings.constants(),
        figures=findings.figures(),
        warnings=list(dict.fromkeys([*said.warnings, *model.doubts])),
        notes=list(dict.fromkeys(said.notes)),
        law=law,
        curves=curves,
        banded=any(curve.low is not None for curve in curves),
        ranges=model.ranges,
        limits=model.shown.limits() if isinstance(model, Learned) else [],
        alternatives=model.alternatives if isinstance(model, Learned) else [],
        comparisons=comparisons,
        fits=fits,
        options=_options(findings),
    )
    with replacing(path) as draft:
        draft.write_text(page, encoding="utf-8", errors="backslashreplace")


def _options(findings: Findings) -> str:
    words = []
    memory = findings.study.memory
    for setup in (own.setup for own in (memory, *memory.others)):
        for name, given in setup.model_dump(exclude_none=True).items():
            flag = "param" if name == "params" else name
            owner = f"{setup.field}@" if memory.others and name in CONDITIONS else ""
            words += [f"--{flag} {owner}{each}" for each in (given if isinstance(given, list) else [given])]
    return " ".join(dict.fromkeys(words))


def _encoded(figure: Any) -> str:
    figure.savefig(png := io.BytesIO(), format="png")
    return base64.b64encode(png.getvalue()).decode()
