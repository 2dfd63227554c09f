"""What a sweep writes: sweep.csv, sweep.html with its plot, and the best job of each model."""

from __future__ import annotations

from itertools import groupby
from typing import Any

from pipeline.job import dump_job
from pipeline.job.plugins.facts import file_name
from pipeline.report import write_pages
from pipeline.report.grid import cell
from pipeline.report.tables import split_name
from pipeline.report.text import text_table
from pipeline.runs import Section, Table
from pipeline.runs.csv_text import csv_text
from pipeline.sweep.ranking import Ranked, Sweep

BEST = "best.toml"


def best_file(model: str) -> str:
    return f"best-{file_name(model)}.toml"


def publish(sweep: Sweep) -> None:
    from pipeline.sweep.plot import sweep_figure  # Matplotlib is slow to import

    splits = tested_splits(sweep)
    columns = ["rank", "trial", *sweep.settings, "state", "share", *(f"{s}_rel_l2" for s in ["val", *splits])]
    sweep.folder.write("sweep.csv", csv_text(columns, rows(sweep, 1.0)))
    jobs = {best_file(ranked.model): sweep.winners.get(ranked.model) for ranked in sweep.trials}
    for name, winner in (jobs | {BEST: sweep.best}).items():
        if winner is None:
            sweep.folder.remove(name)
        else:
            sweep.folder.write(name, dump_job(winner.trial.job))

    sections = [Section("Trials", tables=tuple(tables(sweep)), figures=(sweep_figure(sweep),))]
    if sweep.failures:
        failures = Table("failures", "", ["what", "why"], [[f.what, f.reason] for f in sweep.failures])
        sections.append(Section("Failures", tables=(failures,)))
    about = sweep.job.about
    write_pages(sweep.folder, about.title or about.name, "", sections, dump_job(sweep.job), stem="sweep")


def summary(sweep: Sweep) -> str:
    places = [f"Best settings: {sweep.folder / BEST}"] * (sweep.best is not None)
    if len(sweep.winners) > 1:
        places += [f"Best of {model}: {sweep.folder / best_file(model)}" for model in sweep.winners]
    places.append(f"Report: {sweep.folder / 'sweep.html'}")
    return "\n\n".join([*map(text_table, tables(sweep)), "\n".join(places)])


def tested_splits(sweep: Sweep) -> list[str]:
    return list(dict.fromkeys(split for ranked in sweep.trials for split in ranked.tests))


def errors(ranked: Ranked, splits: list[str], unit: float) -> list[float | None]:
    values = [ranked.entry.error if split == "val" else ranked.tests.get(split) for split in splits]
    return [None if value is None else unit * value for value in values]


def rows(sweep: Sweep, unit: float) -> list[list[Any]]:
    settings, splits = sweep.settings, ["val", *tested_splits(sweep)]
    return [
        [
            *(place, ranked.trial.number, *map(ranked.trial.values.get, settings)),
            *(ranked.entry.state, unit * ranked.entry.share, *errors(ranked, splits, unit)),
        ]
        for _, own in groupby(sweep.trials, lambda ranked: ranked.model)
        for place, ranked in enumerate(own, start=1)
    ]


def tables(sweep: Sweep) -> list[Table]:
    names = ["validation", *map(split_name, tested_splits(sweep))]
    caption = "Trials, ranked within each model by relative L2 error on the validation split, in percent."
    columns = ["rank", "trial", *sweep.settings, "state", "steps (%)", *names]
    return [Table("sweep", caption, columns, rows(sweep, 100.0)), *cross_tables(sweep)]


def cross_tables(sweep: Sweep) -> list[Table]:
    """Where two settings form a full grid of finished trials: one against the other, for each split."""
    if len(sweep.settings) != 2:
        return []
    down, across = sweep.settings
    cells: dict[Any, Ranked] = {
        (r.trial.values.get(down), r.trial.values.get(across)): r for r in sweep.trials
    }
    if any(None in pair or ranked.entry.state != "finished" for pair, ranked in cells.items()):
        return []
    firsts, seconds = (sorted({pair[side] for pair in cells}) for side in (0, 1))
    if len(cells) != len(firsts) * len(seconds):
        return []
    return [
        Table(
            f"sweep-{split}",
            f"{'Validation' if split == 'val' else split_name(split)} error in percent.",
            [down, *(f"{across} {cell(second)}" for second in seconds)],
            [[first, *(errors(cells[first, s], [split], 100.0)[0] for s in seconds)] for first in firsts],
        )
        for split in ["val", *tested_splits(sweep)]
        if split == "val" or all(split in ranked.tests for ranked in sweep.trials)
    ]
