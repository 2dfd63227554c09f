"""report.tex: the tables, to \\input into a document that loads booktabs."""

from __future__ import annotations

import textwrap
from collections.abc import Iterable

from pipeline.report.grid import Grid
from pipeline.runs import Table

ESCAPES = str.maketrans(
    {sign: f"\\{sign}" for sign in "&%$#_{}"}
    | {sign: f"{{{sign}}}" for sign in "[]*"}  # at a row's start, \\ would read them as its argument
    | {"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}"}
    | {"<": r"\textless{}", ">": r"\textgreater{}", "|": r"\textbar{}", "±": r"$\pm$"}
)


def escape(text: str) -> str:
    return " ".join(text.split()).translate(ESCAPES)


def latex_page(tables: Iterable[Table]) -> str:
    return "\n\n".join(["% Needs \\usepackage{booktabs}.", *(latex_table(Grid.of(t)) for t in tables)]) + "\n"


def latex_table(grid: Grid) -> str:
    alignment = "".join("l" if c in grid.words else "r" for c in range(len(grid.columns)))
    lines = [r"\begin{table}", r"\centering\footnotesize\setlength{\tabcolsep}{4pt}"]
    lines += [rf"\caption{{{escape(grid.caption)}}}", rf"\begin{{tabular}}{{{alignment}}}", r"\toprule"]
    if grid.groups:
        lines.append(row(rf"\multicolumn{{{span}}}{{c}}{{{stacked(name)}}}" for name, span in grid.spans))
    lines += [row(map(escape, grid.columns)), r"\midrule"]
    for r, cells in enumerate(grid.rows):
        styles = [
            "textit" if r in grid.quoted else "textbf" * ((r, c) in grid.best) for c in range(len(cells))
        ]
        pairs = zip(styles, map(escape, cells), strict=True)
        lines.append(row(rf"\{style}{{{text}}}" if style else text for style, text in pairs))
    return "\n".join([*lines, r"\bottomrule", r"\end{tabular}", r"\end{table}"])


def row(cells: Iterable[str]) -> str:
    return " & ".join(cells) + r" \\"


def stacked(heading: str) -> str:
    """A long heading on several lines, so that five problems fit across a page."""
    lines = [escape(line) for line in textwrap.wrap(heading, 12, break_long_words=False)]
    return r"\shortstack{" + r"\\".join(lines) + "}" if len(lines) > 1 else "".join(lines)
