"""A map of a law's size, on the specimen that it was fitted on."""

from __future__ import annotations

from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

from meec.files.posing.field import PosedField
from meec.files.writers import write_contents

if TYPE_CHECKING:
    from meec.models.measurement import Map


def write_map(path: Path, field: PosedField, found: Map) -> None:
    domain, contents = field.domain, field.domain.contents
    fields = {"factor": domain.scatter(found.factor), "factor_band": domain.scatter(found.band)}
    write_contents(path, replace(contents, fields=fields, per_cell={}, sets={}, units={}))


def described_map(field: PosedField, found: Map) -> str:
    def at(point: int) -> str:
        place = ", ".join(f"{x:.4g}" for x in field.domain.points[point])
        return f"{found.factor[point]:.3g} +- {found.band[point]:.2g} at ({place})"

    least, most = at(int(found.factor.argmin())), at(int(found.factor.argmax()))
    return f"the map's factor, with its 95% band: from {least} to {most}. The law is that of its median."
