"""CalculiX's answer with exported cards, on a block of twenty-node bricks."""

import re
import subprocess
import tempfile
from pathlib import Path

import numpy as np

from tests.meec.cells.calculix import result

CORNERS = np.array([(0, 0, 0), (2, 0, 0), (2, 2, 0), (0, 2, 0), (0, 0, 2), (2, 0, 2), (2, 2, 2), (0, 2, 2)])
EDGES = np.array(
    [
        list(map(int, pair))
        for pair in ["01", "12", "23", "30", "45", "56", "67", "74", "04", "15", "26", "37"]
    ]
)


def block(counts, sides=(2.0, 1.0, 0.8)):
    """Points, cells and the boundary."""
    own = np.r_[CORNERS, CORNERS[EDGES].sum(axis=1) // 2]
    nodes = np.concatenate([own + 2 * np.array(place) for place in np.ndindex(*counts)])
    grid, cells = np.unique(nodes, axis=0, return_inverse=True)
    ends = 2 * np.array(counts)
    return grid / ends * sides, cells.reshape(-1, 20), ((grid == 0) | (grid == ends)).any(axis=1)


def section(cards):
    """The lines that the export's comments ask for, if they ask for any."""
    asked = re.search(r"^\*\* (\*ORIENTATION.*)\n\*\* (.*)\n\*\* (\*SOLID SECTION.*)", cards, re.MULTILINE)
    lines = asked.groups() if asked else ["*SOLID SECTION, ELSET=<elements>, MATERIAL=<material>"]
    return [line.replace("<elements>", "EALL").replace("<material>", "LEARNED") for line in lines]


def solve(cards, points, cells, fixed, values, *, temperature=None, initial=0.0, step=None):
    """The field, and what enters at each node. A solid may have a `temperature` at its nodes."""
    thermal = values.ndim == 1
    deck = [
        "*NODE, NSET=NALL",
        *(f"{n}, {x:.12e}, {y:.12e}, {z:.12e}" for n, (x, y, z) in enumerate(points, 1)),
    ]
    deck.append("*ELEMENT, TYPE=C3D20, ELSET=EALL")
    for number, row in enumerate(cells + 1, 1):
        deck += [", ".join(map(str, [number, *row[:15]])) + ",", ", ".join(map(str, row[15:]))]
    deck += ["*MATERIAL, NAME=LEARNED", cards.rstrip("\n"), *section(cards)]
    deck += ["*INITIAL CONDITIONS, TYPE=TEMPERATURE", f"NALL, {initial:.12e}", "*STEP, INC=1000"]
    static = "*STATIC\n0.25, 1., 0.001" if "*HYPERELASTIC" in cards else "*STATIC"
    deck += [step or ("*HEAT TRANSFER, STEADY STATE\n1., 1." if thermal else static), "*BOUNDARY"]
    for node, axis in np.argwhere(fixed.reshape(len(points), -1)):
        freedom = 11 if thermal else axis + 1
        deck.append(f"{node + 1}, {freedom}, {freedom}, {values.reshape(len(points), -1)[node, axis]:.12e}")
    if temperature is not None:
        deck += ["*TEMPERATURE", *(f"{n}, {x:.12e}" for n, x in enumerate(temperature, 1))]
    deck += ["*NODE FILE", "NT, RFL" if thermal else "U, RF", "*END STEP"]
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "a.inp").write_text("\n".join(deck) + "\n", "ascii")
        ran = subprocess.run(["ccx", "a"], cwd=folder, capture_output=True, text=True, timeout=120)
        assert not (said := re.findall(r"\*(?:ERROR|WARNING).*\n.*\n.*", ran.stdout)), said
        text = Path(folder, "a.frd").read_text()
    names = ("NDTEMP", "RFL") if thermal else ("DISP", "FORC")
    return [result(text, name, len(points)).reshape(values.shape) for name in names]
