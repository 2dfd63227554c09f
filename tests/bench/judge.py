"""How well MEEC learns laws drawn at random, and says how far to trust them: python -m tests.bench.judge

Seeds 0 to 999 are for setting constants, and seeds from 10,000 for reporting. Each draw's row is appended to the
results, and a seed that is already there is not run again.
"""

import argparse
import json
import tempfile
from pathlib import Path

from tests.judge import tables
from tests.judge.scoring import relative, score, warm_up
from tests.judge.tasks import FAMILIES, REPORTING, cached, draw_law, task


def seeds(text):
    start, _, stop = text.partition(":")
    return range(int(start), int(stop or int(start) + 1))


def parsed():
    parser, folder = argparse.ArgumentParser(description=__doc__), Path(tempfile.gettempdir()) / "meec-judge"
    add = parser.add_argument
    add("--seeds", type=seeds, nargs="+", default=[range(REPORTING, REPORTING + 300)], metavar="START[:STOP]")
    add("--family", nargs="+", choices=FAMILIES, default=list(FAMILIES))
    add("--tasks", type=Path, default=folder, help="the folder that keeps the tasks")
    add("--out", type=Path, help="the results, as JSON lines; by default results.jsonl among the tasks")
    add("--beside", type=Path, help="other results to compare with, on the seeds that both have")
    add("--cap", type=float, default=120, help="the CPU seconds after which a fit or a solve has failed")
    add("--each", action="store_true", help="print a line for each draw")
    add(
        "--only",
        choices=["tasks", "truth", "table"],
        help="fit nothing: make the tasks, compare their truth with a twice finer one, or print what is there",
    )
    return parser.parse_args()


def read(path):
    rows = map(json.loads, path.read_text("utf-8").splitlines() if path.exists() else [])
    return {row["seed"]: row for row in rows}


def convergence(drawn):
    finer, title = task(drawn.about["seed"], finer=True), "{seed:5} {family} {kind}: ".format(**drawn.about)
    if finer.about != drawn.about:
        return title + "only the coarser mesh bears the load"
    return title + f"{relative(drawn, finer.other['truth'] - drawn.other['truth']):.4%}"


def main():
    options = parsed()
    chosen = [seed for span in options.seeds for seed in span if draw_law(seed)[0] in options.family]
    if options.only in ("tasks", "truth"):
        for seed in chosen:
            drawn = cached(seed, options.tasks)
            if options.only == "truth":
                print(convergence(drawn), flush=True)
        return
    out = options.out or options.tasks / "results.jsonl"
    rows, others = read(out), read(options.beside) if options.beside else {}
    if not options.only and set(chosen) - set(rows):
        warm_up()
    for seed in chosen:
        if seed not in rows and not options.only:
            rows[seed] = score(cached(seed, options.tasks), options.cap)
            with out.open("a", encoding="utf-8") as file:
                print(json.dumps(rows[seed]), file=file)
        if seed in rows and options.each:
            print(tables.line(rows[seed], others.get(seed)), flush=True)
    columns = {out.stem: rows} | ({f"beside: {options.beside.stem}": others} if options.beside else {})
    shared = [seed for seed in chosen if all(seed in column for column in columns.values())]
    print(tables.report({title: [column[seed] for seed in shared] for title, column in columns.items()}))


if __name__ == "__main__":
    main()
