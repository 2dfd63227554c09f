"""A law fitted on files, with what it was fitted on."""

from __future__ import annotations

import re
import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from meec.files.guards import digest
from meec.files.measured.examples import observe
from meec.files.measured.hints import hints
from meec.files.measured.observation import Observation
from meec.files.notes import warn
from meec.files.part import Part
from meec.files.readers import is_table
from meec.files.setup import NOTES_KEY, Memory, Setup, Typical
from meec.files.steadiness import unsettled

if TYPE_CHECKING:
    from meec.models.model import Model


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
        paths: Sequence[Path],
        tables: Sequence[Path],
        read: Callable[[Path], Part],
        setup: Setup,
        reactions: Sequence[str],
        model: str,
    ) -> Study:
        """Tables among the `paths` are measured ones too, if no mesh there has the field."""
        meshes = {path: read(path) for path in paths if not is_table(path)}
        if (
            meshes
            and not tables
            and not any(part.domain.contents.has(setup.field) for part in meshes.values())
        ):
            paths, tables = [p for p in paths if p in meshes], [p for p in paths if p not in meshes]
        parts = [meshes.get(path) or read(path) for path in paths]
        specimens = [((part.path, part.reading), part.domain) for part in parts]
        return cls(
            parts, tables, model, *observe(specimens, tables, setup, reactions, model == "meec-tensor")
        )

    def fit(self, steps: int | None, seed: int) -> Model:
        from meec.learn.fit import fit  # imports torch

        memory, problems = self.memory, [each.case.problem for each in self.observations]
        # A reaction says that the frames of a displacement are load steps, which do not settle.
        stepped = self.tables or (memory.rank and self.observations[0].frame.totals)
        unsteady = (
            [] if stepped else [text for part in self.parts for text in unsettled(part, memory.setup.field)]
        )
        for doubt in unsteady:
            warn(doubt)
        measurements = [each.measurement for each in self.observations]
        try:
            with warnings.catch_warnings(record=True) as raised:
                model = fit(problems, measurements, self.model, steps=steps, seed=seed)
        except ValueError as error:
            raise ValueError(self._named(str(error))) from None
        finally:
            for each in raised:
                warnings.warn(self._named(str(each.message)), each.category, stacklevel=2)
        slips = list(hints(self.observations, model.fitted)) if model.doubts else []
        for doubt in slips:
            warn(doubt)
        model.doubts = [*map(self._named, model.doubts), *unsteady, *slips]
        memory.typical = {name: _typical([p.params[name] for p in problems]) for name in problems[0].params}
        paths = [*(part.path for part in self.parts), *self.tables]
        memory.inputs = {digest(path): path.stat().st_size for path in paths}
        model.notes[NOTES_KEY] = memory.model_dump(mode="json")
        return model

    def _named(self, text: str) -> str:
        """The library numbers its examples, and the user knows them by their files."""
        return re.sub(
            r"(?:solutions|problems)\[(\d+)\]",
            lambda m: self.observations[int(m[1])].frame.samples.name,
            text,
        )


def _typical(arrays: list[Any]) -> Typical:
    values = np.concatenate([getattr(array, "values", array) for array in arrays])
    uniform = np.ptp(values, axis=0).max() <= 1e-6 * np.abs(values).max()
    return Typical(median=np.median(values, axis=0).tolist(), uniform=bool(uniform))
