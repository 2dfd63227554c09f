"""What goes along with an exported law as comments: its text, its trained ranges and the doubts about it."""

from __future__ import annotations

import textwrap
from collections.abc import Iterable

from meec.models.learned import Learned

WIDTH = 100  # Abaqus reads 256 characters of a line


def doubts(model: Learned) -> list[str]:
    found = [f"The law's fit was in doubt. {doubt}" for doubt in model.doubts]
    found += [*map(str, model.faults()), *model.shown.limits()]
    found += model.tested.limits() if model.tested else []
    if model.unscaled:
        found.append(
            "The law is known only up to a constant factor where its data held no load. There it gives the right "
            "field if nothing loads it, and no true flux or force."
        )
    if model.geometry and (model.directions or any(each.name == "grain" for each in model.law.summands())):
        found.append(
            f"The law has directions, and was fitted on a 2D part in {model.geometry}, which cannot show how the "
            "material acts across that plane. Fit on a 3D part to know."
        )
    return found


def remarks(model: Learned, warnings: Iterable[str]) -> list[str]:
    lines = ["A law learned by MEEC, in the units of its training data:"]
    lines += [f"  {line}" for line in model.describe().split("\n")]
    if model.geometry:
        lines.append(f"It was fitted on a {min(model.signature.dimension, 2)}D part in {model.geometry}.")
    if model.misfit is not None:
        lines.append(f"It missed its training data by {100 * model.misfit:.2g}%.")
    if model.covered:
        lines.append("Outside these trained ranges it is a guess, and nothing here will warn of that:")
        lines += [f"  {name}: {low:.6g} to {high:.6g}" for name, (low, high) in model.covered.items()]
    return lines + [f"WARNING: {text}" for text in warnings]


def commented(lines: Iterable[str], mark: str) -> str:
    """In printable ASCII, so that no reader in any encoding finds the end of a line within a name."""
    escaped = ("".join(map(_printable, line)) for line in lines)
    return "\n".join(
        f"{mark} {piece}"
        for line in escaped
        for piece in textwrap.wrap(line, WIDTH, subsequent_indent="    ")
    )


def _printable(letter: str) -> str:
    return letter if " " <= letter <= "~" else ascii(letter)[1:-1]
