"""How well the error estimate and its warning hold, on generated problems with an independent reference.

    python -m tests.bench.trust [FOLDER [FIRST]]

The references take about 7 minutes and need CalculiX. They are kept in FOLDER, if one is given. FIRST is the first
seed: those below the default served to set the estimate's constants.
"""

import sys
from pathlib import Path

import numpy as np

from tests.meec.generated import Drawn, Outcome, tally

COUNT = 240


def reference(drawn, folder):
    if folder is None:
        return drawn.reference()
    if not (path := Path(folder, f"{drawn.seed}.npy")).exists():
        path.parent.mkdir(parents=True, exist_ok=True)
        np.save(path, drawn.reference())
    return np.load(path)


def main(folder=None, first=2 * COUNT):
    outcomes = {True: [], False: []}
    for drawn in map(Drawn, range(int(first), int(first) + COUNT)):
        outcome = Outcome.of(drawn.solve(), reference(drawn, folder))
        outcomes[drawn.cells].append(outcome)
        print(
            f"{drawn!s:70} {outcome.error:8.3%} {outcome.estimate:8.3%} {'warned' * outcome.warned}",
            flush=True,
        )
    print(
        "\n| | problems | above 5%: unwarned | below 1%: warned | above 0.1%: within 3 times |\n"
        + "| --- " * 5
        + "|"
    )
    for name, own in (
        ("cells", outcomes[True]),
        ("points", outcomes[False]),
        ("all", outcomes[True] + outcomes[False]),
    ):
        print(f"| {name} | {len(own)} | " + " | ".join(f"{sum(x)} of {len(x)}" for x in tally(own)) + " |")


if __name__ == "__main__":
    main(*sys.argv[1:])
