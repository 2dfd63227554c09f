"""The tables of a run: errors, costs, failures and warnings."""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable, Sequence
from typing import TypeVar

import numpy as np

from pipeline.report.grid import ABSENT, Grid, significant
from pipeline.report.published import N_TRAIN, published
from pipeline.runs import Outcome, Run, Scores, Table

Key = TypeVar("Key", bound=Hashable)


def group(outcomes: Iterable[Outcome], key: Callable[[Outcome], Key]) -> dict[Key, list[Outcome]]:
    groups = defaultdict(list)
    for outcome in outcomes:
        groups[key(outcome)].append(outcome)
    return dict(groups)


def error_tables(run: Run) -> list[Grid]:
    by_size = group(run.outcomes, lambda outcome: outcome.n_train)
    return [error_table(n, by_size[n], run.job.report.published) for n in sorted(by_size)]


def error_table(n_train: int, outcomes: Sequence[Outcome], with_paper: bool) -> Grid:
    """A row for each model, and a column for each problem and split."""
    columns = list(dict.fromkeys((o.pde, split) for o in outcomes for split in o.scores))
    rows: list[list[str]] = []
    quoted, rivals = set(), defaultdict(list)
    for model, own in group(outcomes, lambda outcome: outcome.model).items():
        cells = [
            [o.scores[split] for o in own if o.pde == pde and split in o.scores] for pde, split in columns
        ]
        for column, seeds in enumerate(cells, start=1):
            if seeds and own[0].training.base != "exact":  # it is told the law, so it does not compete
                rivals[column].append((np.mean([scores.rel_l2 for scores in seeds]), len(rows)))
        rows.append([model, *map(error_cell, cells)])

        paper = [published(model, pde, split) for pde, split in columns]
        if with_paper and any(paper) and (n_train == N_TRAIN or model == "meec-net"):
            quoted.add(len(rows))
            label = "paper" if n_train == N_TRAIN else f"paper, {N_TRAIN} samples"
            rows.append([label, *(f"{value:.2f}" if value else ABSENT for value in paper)])

    caption = f"Relative L2 error in percent, trained on {n_train} sample{'s' * (n_train != 1)}."
    if (seeds_run := len({outcome.seed for outcome in outcomes})) > 1:
        caption += f" Mean ± standard deviation over {seeds_run} seeds."
    if any(scores.failures for outcome in outcomes for scores in outcome.scores.values()):
        caption += " (k): k predictions failed, and each counts as 100."
    return Grid(
        f"errors-n{n_train}",
        caption,
        ["model", *(split_name(split) for _, split in columns)],
        rows,
        groups=("", *(pde for pde, _ in columns)),
        best=frozenset((min(entries)[1], column) for column, entries in rivals.items() if len(entries) > 1),
        quoted=frozenset(quoted),
    )


def error_cell(seeds: Sequence[Scores]) -> str:
    if not seeds:
        return ABSENT
    errors = 100 * np.array([scores.rel_l2 for scores in seeds])
    text = significant(errors.mean())
    if len(seeds) > 1:
        spread = errors.std(ddof=1)
        text += "±" + (significant(spread) if "e" in text else f"{spread:.{len(text.partition('.')[2])}f}")
    failed = sum(len(scores.failures) for scores in seeds)
    return f"{text} ({failed})" if failed else text


def split_name(split: str) -> str:
    return split.upper() if split in ("id", "ood") else split


def cost_table(run: Run) -> Table:
    rows = []
    finished = [outcome for outcome in run.outcomes if outcome.failure is None]
    for (model, n_train), own in group(finished, lambda o: (o.model, o.n_train)).items():
        seconds = [scores.seconds.mean() for outcome in own for scores in outcome.scores.values()]
        rows.append(
            [
                *(model, n_train, max(o.parameters for o in own), max(len(o.history) for o in own)),
                float(np.mean([outcome.train_seconds for outcome in own])),
                1000 * float(np.mean(seconds)) if seconds else None,
            ]
        )
    caption = "Wall time, averaged over problems and seeds. A prediction starts from a built complex."
    return Table("cost", caption, ["model", "samples", "weights", "steps", "train (s)", "predict (ms)"], rows)


def law_table(run: Run) -> Table:
    rows = [(str(o.training), re.sub(r"\n+", ";\n", o.law)) for o in run.outcomes if o.law and not o.failure]
    return Table("laws", "", ["training", "law"], [list(row) for row in dict.fromkeys(rows)])


def version_table(run: Run) -> Table:
    """Every version that trained a model of this run, and the hash of each plug-in's source."""
    pairs = [pair for o in run.outcomes for pair in (*o.libraries.items(), ("trained on", o.device))]
    for plugin in (each for own in run.job.plugins.loaded.values() for each in own.values()):
        pairs += [*plugin.libraries.items(), (plugin.target, plugin.digest)]
    versions = defaultdict(list)
    for name, version in dict.fromkeys(pair for pair in pairs if pair[1]):
        versions[name].append(version)
    return Table(
        "versions", "", ["of", "version"], [[name, ", ".join(each)] for name, each in versions.items()]
    )


def failure_table(run: Run) -> Table:
    rows = [(failure.what, failure.reason) for failure in run.failures]
    for outcome in run.outcomes:
        if outcome.failure is not None:
            rows.append((str(outcome.training), outcome.failure))
        else:
            failures = [pair for scores in outcome.scores.values() for pair in scores.failures.items()]
            rows += [(f"{outcome.training} on {sample}", reason) for sample, reason in failures]
    return Table("failures", "", ["what", "why"], [list(row) for row in dict.fromkeys(rows)])


def warning_table(run: Run) -> Table:
    rows = []
    for outcome in run.outcomes:
        name = str(outcome.training)
        rows += [(name, warning) for warning in outcome.warnings]
        if outcome.skipped:
            rows.append((name, f"{outcome.skipped} of {len(outcome.history)} steps had no finite gradient."))
        for split, scores in outcome.scores.items():
            if scores.warnings:
                sample, warning = next(iter(scores.warnings.items()))
                count = f"{len(scores.warnings)} of {len(scores.names)} {split_name(split)} samples"
                rows.append((name, f"On {count}. For {sample}: {warning}"))
    return Table("warnings", "", ["training", "warning"], [list(row) for row in dict.fromkeys(rows)])
