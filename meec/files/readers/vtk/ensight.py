"""What must hold of an EnSight case before VTK reads it."""

from __future__ import annotations

import math
import re
from pathlib import Path

from meec.files.limits import check_file, check_points, mapped


def check_case(path: Path) -> int:
    """Check that its files are there and its geometry is within the limit. Gives their size."""
    with path.open(encoding="utf-8", errors="replace") as file:
        text = file.read(2**22)
    if not re.search(r"(?im)^type:\s*ensight\s+gold", text):
        raise ValueError("it is no case file of EnSight Gold. Export it in that form.")
    size = 0
    for kind, rest in re.findall(r"(?im)^\s*(model|(?:scalar|vector|tensor)[\w ]*):(.*)", text):
        words = [
            word.strip('"') for word in re.findall(r'"[^"]*"|\S+', rest) if not word.startswith("change_")
        ]
        name = next((word for word in words[::-1] if not word.isdigit()), "")
        files = sorted(path.parent.glob(name.replace("*", "?"))) if "*" in name else []
        last = files[-1] if files else path.parent / name
        size += (own := check_file(last, "lists"))
        if kind.lower() == "model" and own:
            check_points(_points(last))
    return size


def _points(path: Path) -> int:
    """The first step's: each part's count follows the word `coordinates`, or `block` in a structured one."""
    total = 0
    with mapped(path) as data:
        binary, end = b"binary" in data[:80].lower(), data.find(b"END TIME STEP", 0)
        for word, count in ((b"coordinates", 1), (b"block", 3)):
            at = 0
            while (at := data.find(word, at + 1)) >= 0 and (end < 0 or at < end):
                record = data[at : at + 200]
                if binary and data[at - 164 : at - 160] == b"part":
                    sizes = [record[place : place + 4] for place in range(80, 80 + 4 * count, 4)]
                    own = [min(int.from_bytes(size, "little"), int.from_bytes(size, "big")) for size in sizes]
                elif not binary and data[at - 1 : at] == b"\n":
                    own = [int(n) for n in record.partition(b"\n")[2].split()[:count] if n.isdigit()]
                else:
                    continue
                total += math.prod(own)
    return total
