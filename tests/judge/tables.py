"""The verdict on many rows, as text. A failure counts as a warned miss, of endless error."""

import numpy as np

from tests.judge.tasks import FAMILIES, draw_law

LARGE, GROSS, SMALL = 0.03, 0.10, 0.005  # errors, over the field's variation
AGREEMENT = 0.01  # of the flux, a quarter beyond the trained states


def error(row):
    return np.inf if row["failure"] else row["error"]


def warned(row):
    return bool(row["failure"] or row["warnings"])


def covered(row):
    return not row["failure"] and row["error"] <= row["band"] + row["estimate"]


def needed(row):
    """How many numbers the true law needs, or 0 if it lies outside MEEC's terms."""
    return draw_law(row["seed"])[2].numbers


def exact(row):
    """However it is written: no more numbers than the true law needs, and its flux, and its prediction.

    A reaction or a stream shows only in the prediction, which must then be about as good as the mesh allows.
    """
    if row["failure"] or row["size"] > needed(row):
        return False
    return row["flux error"] < AGREEMENT and row["error"] < SMALL + 2 * row["estimate"]


def _share(flags):
    return f"{sum(flags)} of {len(flags)} ({np.mean(flags):.0%})" if flags else "none drawn"


def _median(numbers, form):
    return format(np.median(numbers), form) if len(numbers) else "none drawn"


def targets(rows):
    """Each line of the table: (what, its target), and what was measured."""
    silent = [error(row) for row in rows if not warned(row)]
    seconds = [row["fit seconds"] for row in rows]
    return {
        ("the error lies within the band and the mesh's estimate", "9 in 10"): _share([*map(covered, rows)]),
        ("the band over the error, median", "at most 6"): _median(
            [row["band"] / row["error"] for row in rows if not row["failure"]], ".2f"
        ),
        ("an error above 3%, with no warning", "at most 1 in 100"): _share(
            [error(row) > LARGE and not warned(row) for row in rows]
        ),
        ("and above 10%", "none"): str(sum(own > GROSS for own in silent)),
        ("a warning where the error is under 0.5%", "at most 1 in 5"): _share(
            [warned(row) for row in rows if error(row) < SMALL]
        ),
        ("a law among our terms, clean data: exactly its terms", "9 in 10"): _share(
            [exact(row) for row in rows if needed(row) and not row["noise"]]
        ),
        ("CPU seconds of a fit: median, and worst", "5, and 60"): (
            f"{_median(seconds, '.1f')}, and {max(seconds, default=0):.0f}"
        ),
        ("failed, or out of time", ""): _share([bool(row["failure"]) for row in rows]),
    } | {
        (f"the median error: {family}", ""): f"{_median(errors, '.3%')} of {len(errors)}"
        for family in FAMILIES
        if (errors := [error(row) for row in rows if row["family"] == family])
    }


def line(row, beside=None):
    data = f"noise {row['noise']:.1%}{'c' * bool(row['correlated'])}" if row["noise"] else "clean"
    marks = {
        "outside": not needed(row),
        "own-answer": row["own answer"],
        "beyond": row["beyond"] > 1,
        "UNCOVERED": not covered(row),
        "SILENT": error(row) > LARGE and not warned(row),
        "INEXACT": needed(row) and not row["noise"] and not exact(row),
    }
    outcome = row["failure"] or " ".join(f"{key} {row[key]:7.3%}" for key in ("error", "band", "estimate"))
    words = [word for word, holds in marks.items() if holds]
    words += sorted({text.partition("Warning:")[0] for text in row["warnings"]})
    words += [f"(beside: {error(beside):.3%})"] if beside else []
    name = f"{row['family']} {row['kind']}"
    return f"{row['seed']:5} {name:25} {data:11} {row['fit seconds']:5.1f} s  {outcome}  {' '.join(words)}"


def report(columns):
    """Each column is a title and its rows, all of the same seeds. The first one's failures are listed."""
    rows, measured = next(iter(columns.values())), [targets(rows) for rows in columns.values()]
    table = [(f"on {len(rows)} draws", "target", *columns), ("---",) * (2 + len(columns))]
    table += [(*key, *(column[key] for column in measured)) for key in measured[0]]
    widths = [max(map(len, cells)) for cells in zip(*table, strict=True)]
    lines = ["| " + " | ".join(map(str.ljust, cells, widths)) + " |" for cells in table]
    return "\n".join([*lines, *(line(row) for row in rows if row["failure"])])
