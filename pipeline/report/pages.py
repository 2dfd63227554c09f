"""Write sections out as one HTML file, as Markdown with its figures, and as LaTeX tables."""

from __future__ import annotations

import base64
import re
from collections.abc import Sequence
from urllib.parse import unquote

from jinja2 import Environment, PackageLoader, StrictUndefined

from pipeline.report.grid import Grid
from pipeline.report.latex import latex_page
from pipeline.report.markdown import markdown_page
from pipeline.runs import Section
from pipeline.runs.storage import Folder

STEMS = ("report", "sweep")  # of the pages that may share a folder


def write_pages(
    folder: Folder, title: str, lead: str, sections: Sequence[Section], job: str, stem: str = "report"
) -> None:
    """`job` is the job file's text, which ends the HTML page. Tables without a caption stay out of LaTeX."""
    for section in sections:
        for figure in section.figures:
            folder.write(f"figures/{figure.name}.png", figure.png)
    earlier = _shown(folder, stem)
    folder.write(f"{stem}.md", markdown_page(title, lead, sections))
    for name in earlier.difference(*(_shown(folder, each) for each in {stem, *STEMS})):
        folder.remove(name)
    folder.write(f"{stem}.tex", latex_page(t for section in sections for t in section.tables if t.caption))

    templates = Environment(
        loader=PackageLoader("pipeline.report", "."),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    templates.filters |= {"grid": Grid.of, "base64": lambda png: base64.b64encode(png).decode()}
    page = templates.get_template("page.html").render(title=title, lead=lead, sections=sections, job=job)
    folder.write(f"{stem}.html", page)


def _shown(folder: Folder, stem: str) -> set[str]:
    """The figures of a page that stands in the folder. Any other file there is the user's."""
    text = folder.read(f"{stem}.md").decode(errors="replace") if folder.exists(f"{stem}.md") else ""
    names = map(unquote, re.findall(r"\]\(figures/([^()/]+\.png)\)$", text, re.MULTILINE))
    return {f"figures/{name}" for name in names if "/" not in name}
