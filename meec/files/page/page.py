"""One page on a law: one HTML file that needs nothing else."""

from __future__ import annotations

import base64
import io
from pathlib import Path
from typing import Any

from meec.files.notes import Said
from meec.files.page.curves import CurveFindings
from meec.files.page.findings import Findings, stated
from meec.files.results.plots import drawing, law_figure
from meec.files.writers import replacing

DRAWN = 4  # the most examples that get a picture. All are in the table.


def draw_fit(path: Path, findings: Findings) -> None:
    with drawing(path) as draft:
        next(findings.pictures(1))[1].savefig(draft)


def write_page(path: Path, findings: Findings | CurveFindings, said: Said) -> None:
    import matplotlib
    from jinja2 import Environment, PackageLoader, StrictUndefined

    from meec.models.learned import Learned  # loads slowly

    model = findings.model
    curves, learned = model.curves(), model if isinstance(model, Learned) else None
    with matplotlib.rc_context({"text.parse_math": False}):
        law = _encoded(law_figure(curves, [] if curves else model.history, findings.title, findings.memory))
        fits = [(name, _encoded(figure)) for name, figure in findings.pictures(DRAWN)]
    templates = Environment(
        loader=PackageLoader("meec.files.page", "."),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
    )
    page = templates.get_template("law.html").render(
        field=findings.title,
        files=findings.files,
        formula=model.describe(),
        constants=[(name, *stated(name, *pair)) for name, pair in model.constants.items()],
        figures=findings.figures(),
        warnings=list(dict.fromkeys([*said.warnings, *model.doubts])),
        notes=list(dict.fromkeys(said.notes)),
        law=law,
        curves=curves,
        banded=any(curve.low is not None for curve in curves),
        ranges=learned.covered if learned else model.ranges,
        limits=learned.shown.limits() if learned else [],
        alternatives=learned.alternatives if learned else [],
        comparisons=findings.comparisons if isinstance(findings, Findings) else [],
        fits=fits,
        options=findings.options,
    )
    with replacing(path) as draft:
        draft.write_text(page, encoding="utf-8", errors="backslashreplace")


def _encoded(figure: Any) -> str:
    figure.savefig(png := io.BytesIO(), format="png")
    return base64.b64encode(png.getvalue()).decode()
