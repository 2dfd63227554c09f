"""A law fitted on files, with what it was fitted on."""

from __future__ import annotations

import re
import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

from meec.files.measured.examples import observe
from meec.files.measured.hints import hints
from meec.files.measured.observation import Observation
from meec.files.notes import warn
from meec.files.options.setup import NOTES_KEY, Memory, Setup
from meec.files.part import Part
from meec.files.posing.field import Case
from meec.files.readers import is_table
from meec.files.results.guards import digest, family
from meec.files.steadiness import unsettled

if TYPE_CHECKING:
    from meec.models.model import Model
    from meec.problem.problem import Problem


@dataclass(frozen=True, eq=False)
class Study:
    parts: Sequence[Part]
    tables: Sequence[Path]
    model: str
    observations: Sequence[Observation]
    memory: Memory

    @classmethod
    def of(
        cls,
        parts: Sequence[Part],
        tables: Sequence[Path],
        setup: Setup,
        reactions: Sequence[str],
        model: str,
    ) -> Study:
        files = [((part.path, part.reading), part.domain) for part in parts]
        return cls(parts, tables, model, *observe(files, tables, setup, reactions, model == "meec-tensor"))

    @property
    def cases(self) -> list[Case]:
        return [each.case for each in self.observations]

    def fit(self, steps: int | None, seed: int, strain: str | None = None) -> Model:
        memory = self.memory
        # A reaction says that the frames of a displacement are load steps, which do not settle.
        stepped = self.tables or (memory.rank and self.observations[0].frame.totals)
        unsteady = (
            [] if stepped else [text for part in self.parts for text in unsettled(part, memory.setup.field)]
        )
        for doubt in unsteady:
            warn(doubt)
        pairs = [(each.case.problem, each.measurement) for each in self.observations]
        names = [each.frame.samples.name for each in self.observations]
        model = fitted(pairs, names, self.model, steps, seed, strain)
        slips = list(hints(self.observations, model.fitted)) if model.doubts else []
        for doubt in slips:
            warn(doubt)
        model.doubts += [*unsteady, *slips]
        remember(model, memory, [*(part.path for part in self.parts), *self.tables])
        return model


def specimens(
    paths: Sequence[Path], tables: Sequence[Path], read: Callable[[Path], Part], names: Sequence[str]
) -> tuple[list[Part], Sequence[Path]]:
    """Tables among the `paths` are measured ones too, if no mesh there has any of the fields."""
    meshes = {path: read(path) for path in paths if not is_table(path)}
    if (
        meshes
        and not tables
        and not any(p.domain.contents.has(name) for p in meshes.values() for name in names)
    ):
        paths, tables = [p for p in paths if p in meshes], [p for p in paths if p not in meshes]
    return [meshes.get(path) or read(path) for path in paths], tables


def fitted(
    pairs: Sequence[tuple[Problem, Any]],
    names: Sequence[str],
    kind: str,
    steps: int | None,
    seed: int,
    strain: str | None,
) -> Model:
    """The library numbers its examples, and the user knows them by the `names` of their files."""
    from meec.learn.fit import fit  # imports torch

    def named(text: object) -> str:
        return re.sub(r"(?:solutions|problems)\[(\d+)\]", lambda m: names[int(m[1])], str(text))

    problems, measurements = map(list, zip(*pairs, strict=True))
    try:
        with warnings.catch_warnings(record=True) as raised:
            model = fit(problems, measurements, kind, steps=steps, seed=seed, strain=strain)
    except ValueError as error:
        raise ValueError(named(error)) from None
    finally:
        for each in raised:
            warnings.warn(named(each.message), each.category, stacklevel=2)
    model.doubts = [*map(named, model.doubts)]
    return model


def remember(model: Model, memory: Memory, paths: Sequence[Path]) -> None:
    memory.inputs = {digest(path): path.stat().st_size for given in paths for path in family(given)}
    model.notes[NOTES_KEY] = memory.model_dump(mode="json")
