"""One page on a law: one HTML file that needs nothing else."""

from __future__ import annotations

import base64
import io
from pathlib import Path
from typing import Any

import numpy as np

from meec.files.notes import Said
from meec.files.page.figures import fit_figure
from meec.files.page.findings import Findings
from meec.files.plots import law_figure
from meec.files.writers import replacing

DRAWN = 4  # the most examples that get a picture. All are in the table.


def write_page(path: Path, findings: Findings, said: Said) -> None:
    import matplotlib
    from jinja2 import Environment, PackageLoader, StrictUndefined

    model, memory, comparisons = findings.model, findings.study.memory, findings.comparisons
    drawn = [
        comparisons[k] for k in np.unique(np.linspace(0, len(comparisons) - 1, DRAWN).round().astype(int))
    ]
    curves = model.curves()
    with matplotlib.rc_context({"text.parse_math": False}):
        law = _encoded(law_figure(curves, [] if curves else model.history, memory.setup.field, memory))
        fits = [(each.name, _encoded(fit_figure(each))) for each in drawn]
    templates = Environment(
        loader=PackageLoader("meec.files.page", "."),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
    )
    page = templates.get_template("law.html").render(
        field=memory.setup.field,
        files=list(dict.fromkeys(each.frame.samples.name for each in findings.study.observations)),
        formula=model.describe(),
        constants=findings.constants(),
        figures=findings.figures(),
        warnings=list(dict.fromkeys([*said.warnings, *model.doubts])),
        notes=list(dict.fromkeys(said.notes)),
        law=law,
        curves=curves,
        banded=any(curve.low is not None for curve in curves),
        ranges=model.ranges,
        comparisons=comparisons,
        fits=fits,
        options=_options(findings),
    )
    with replacing(path) as draft:
        draft.write_text(page, encoding="utf-8", errors="backslashreplace")


def _options(findings: Findings) -> str:
    words = []
    for name, given in findings.study.memory.setup.model_dump(exclude_none=True).items():
        flag = "param" if name == "params" else name
        words += [f"--{flag} {each}" for each in (given if isinstance(given, list) else [given])]
    return " ".join(words)


def _encoded(figure: Any) -> str:
    figure.savefig(png := io.BytesIO(), format="png")
    return base64.b64encode(png.getvalue()).decode()
