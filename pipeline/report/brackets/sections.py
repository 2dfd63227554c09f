"""What a run on brackets adds to its report: the origin of its truth, and each bracket's error."""

from __future__ import annotations

import numpy as np

from datagen.brackets.catalog import Entry, natural_order
from datagen.brackets.challenge import LOADS
from datagen.brackets.family import Design
from datagen.brackets.metadata import Metadata
from pipeline.data.brackets.source import BracketSource
from pipeline.report.brackets.picture import draw_prediction
from pipeline.report.brackets.vtu import label, write_predictions
from pipeline.runs import Figure, Outcome, Run, Section, Table

FEATURED = {"meec-tensor": 0, "meec-net": 1}
AGREEMENT = 0.10  # between our largest displacement and the official one


def bracket_sections(source: BracketSource, run: Run) -> list[Section]:
    outcomes = [outcome for outcome in run.outcomes if outcome.pde == source.name and "id" in outcome.scores]
    sections = [_truth(source, run)]
    if outcomes:
        folder = write_predictions(run, outcomes)
        shown = _featured(outcomes)
        text = f"For ParaView, {folder} holds each test bracket with the truth and every prediction."
        figures = _picture(source, run, shown)
        sections.append(Section(f"{source.name}: bracket by bracket", text, (_errors(shown),), figures))
    return sections


def _featured(outcomes: list[Outcome]) -> Outcome:
    """The method's own model if the job has it, with the fewest brackets and the first seed."""
    first_seed = [outcome for outcome in outcomes if outcome.seed == outcomes[0].seed]
    return min(first_seed, key=lambda o: (FEATURED.get(o.training.base, len(FEATURED)), o.n_train))


def _origin(brackets: list[Entry | Design]) -> str:
    if any(isinstance(bracket, Design) for bracket in brackets):
        return "These brackets are our own drawings, not SimJEB's, and the truth is our simulation."
    tables = sum(isinstance(bracket, Entry) and bracket.form == "field.csv" for bracket in brackets)
    if tables == len(brackets):
        return "The truth is read from the given result tables."
    if not tables:
        return "The truth is our own simulation of the given surfaces, not SimJEB's result."
    return f"The truth is read from result tables for {tables} of the brackets; we simulated the others."


def _truth(source: BracketSource, run: Run) -> Section:
    splits = run.datasets[source.name].splits
    made = [source.brackets[name] for name in splits["train"] + splits["id"]]
    if not made:
        return Section(f"{source.name}: ground truth", "No bracket could be read.")
    sentences = [_origin(made), f"Training and the id split have the {LOADS[source.load].title} load."]
    if others := [f"{split} ({LOADS[split].title})" for split in source.splits if split in LOADS]:
        sentences.append(f"The splits {', '.join(others)} hold the same test brackets under the other loads.")
    sentences.append(
        "A model is given the held bolts and the load on the lug, and no displacement of the lug."
        if source.by_force
        else "A model is given the displacement on the bolts and on the lug."
    )
    told_already = source.by_force and source.name.removesuffix("-force") in run.datasets
    rows = [] if told_already else _largest(source, run)
    apart = [row for row in rows if abs(row[3] - 1) > AGREEMENT]
    if rows:
        sentences.append(
            f"The largest displacement lies within {AGREEMENT:.0%} of the official figure "
            f"for {len(rows) - len(apart)} of {len(rows)} brackets."
        )
    columns = ["bracket", "ours (mm)", "official (mm)", "ratio"]
    table = Table(f"{source.name}-disagreements", "The brackets for which it does not.", columns, apart)
    return Section(f"{source.name}: ground truth", " ".join(sentences), (table,) if apart else ())


def _largest(source: BracketSource, run: Run) -> list[list]:
    """Name, our largest displacement, the official one and their ratio."""
    if source.metadata is None:
        return []
    metadata, dataset, rows = Metadata.read(source.metadata), run.datasets[source.name], []
    for sample in dataset.samples(sorted(dataset.splits["train"] + dataset.splits["id"], key=natural_order)):
        if official := metadata.largest(sample.name, source.load):
            ours = sample.info["largest_displacement"]
            rows.append([sample.name, ours, official, ours / official])
    return rows


def _errors(outcome: Outcome) -> Table:
    percent = {
        split: dict(zip((name.partition("@")[0] for name in scores.names), 100 * scores.errors, strict=True))
        for split, scores in outcome.scores.items()
    }
    rows = [
        [name, *(float(errors[name]) if name in errors else None for errors in percent.values())]
        for name in percent["id"]
    ]
    caption = (
        f"Relative L2 error in percent of {label(outcome)}, trained on {_listing(outcome.training.samples)}."
    )
    return Table(f"{outcome.pde}-errors", caption, ["bracket", *percent], rows)


def _listing(names: list[str]) -> str:
    return f"bracket {names[0]}" if len(names) == 1 else f"{len(names)} brackets"


def _picture(source: BracketSource, run: Run, outcome: Outcome) -> tuple[Figure, ...]:
    scores = outcome.scores["id"]
    middle = np.argsort(scores.errors)[len(scores.errors) // 2]
    name = scores.names[middle]
    prediction = run.predictions(outcome, "id").get(name)
    if prediction is None:
        return ()
    try:
        bracket = source.cloud(name).bracket
    except ValueError:  # its file has gone since the sample was made
        bracket = None
    caption = (
        f"Bracket {name}, on which {label(outcome)} has its median error ({scores.errors[middle]:.1%}). "
        "Colours are interpolated from the sampled points."
    )
    figure = draw_prediction(run.datasets[source.name].sample(name), prediction, bracket)
    return (Figure.of(f"{source.name}-3d", caption, figure),)
