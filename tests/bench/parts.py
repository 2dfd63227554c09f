"""Many parts with one law, on one worker and on two: python -m tests.bench.parts [COUNT]. Start-up is included."""

import sys
import tempfile
from pathlib import Path

from meec.files.contents import Block, Contents
from meec.files.writers import write_contents
from tests.bench.speed import SOLIDS, learned, posed
from tests.bench.timing import show, timed
from tests.pipeline import processes


def main(count=50):
    problem = posed("tetra", SOLIDS[0], 1)
    with tempfile.TemporaryDirectory() as folder:
        learned("tetra", 1).save(Path(folder, "law.meec"))
        names = [f"{k}.vtu" for k in range(count)]
        for k, name in enumerate(names):
            points, cells = problem.points * [1 + k / count, 1, 1], Block("tetra", problem.cells[0])
            write_contents(Path(folder, name), Contents(name, points, blocks=(cells,)))
        words = ["predict", "law.meec", *names, "--fixed", "xmin=0,0,0", "--fixed", "xmax=0.01,0,0"]
        one, two = (
            timed(lambda n=n: processes.meec(*words, "--out", f"by{n}", "--workers", n, cwd=folder), 1)[0]
            for n in (1, 2)
        )
    show(f"{count} parts of {len(points):,} nodes, one worker / two", one, two)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
