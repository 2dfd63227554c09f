"""A law in time, or of several fields, fitted on files."""

from __future__ import annotations

import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

from meec.files.measured.courses import Example
from meec.files.notes import note, silence, warn
from meec.files.options.amounts import NOTHING
from meec.files.options.setup import SURFACE, Memory
from meec.files.part import Part
from meec.files.posing.field import Case
from meec.files.steadiness import unsettled
from meec.files.study import fitted, remember

if TYPE_CHECKING:
    from meec.models.model import Model

ROUGH = 3e-3  # a misfit of clean data, from which a boundary that was left insulated is in question
BETTER = 0.4  # the most of that misfit that the boundary's own values may leave


@dataclass(eq=False)
class SystemStudy:
    parts: Sequence[Part]
    tables: Sequence[Path]
    names: Sequence[str]
    given: Mapping[str, Any]
    model: str

    def __post_init__(self) -> None:
        self.examples = self._examples(self.given)

    def _examples(self, given: Mapping[str, Any]) -> list[Example]:
        if self.tables and len(self.parts) not in (1, len(self.tables)):
            raise ValueError(
                f"There are {len(self.parts)} specimens and {len(self.tables)} measured table(s). Give one specimen, "
                "or one for each table."
            )
        found: list[Example] = []
        for index in range(max(len(self.parts), len(self.tables))):
            part, table = self.parts[index % len(self.parts)], self.tables[index] if self.tables else None
            found.append(part.example(self.names, table, given, found[0].memories if found else None))
        return found

    @property
    def cases(self) -> list[Case]:
        return [case for each in self.examples for case in each.case.cases.values()]

    @property
    def memory(self) -> Memory:
        first, *others = self.examples[0].memories.values()
        first.others = others
        for own in () if self.given.get("fixed") else (first, *others):  # a guess stays with the fit
            own.setup = own.setup.model_copy(update={"fixed": []})
        return first

    def fit(self, steps: int | None, seed: int, strain: str | None = None) -> Model:
        def attempt(examples: list[Example]) -> Model:
            pairs = [(each.case.problem, each.measurement) for each in examples]
            with warnings.catch_warnings(record=True) as raised:
                model = fitted(pairs, [each.name for each in examples], self.model, steps, seed, strain)
            for text in {str(each.message) for each in raised} - {
                *model.doubts
            }:  # of the data, not of the law
                warn(text)
            return model

        timed = self.given.get("transient")
        steady = () if timed else self.parts
        unsteady = [text for part in steady for name in self.names for text in unsettled(part, name)]
        model = attempt(self.examples)
        stated = any(self.given.get(flag) for flag in ("fixed", *SURFACE))
        unheld = timed and not stated and all(case.setup.fixed == [NOTHING] for case in self.cases)
        if unheld and not self.tables and (model.doubts or (not model.noise and (model.misfit or 0) > ROUGH)):
            model = self._held(model, attempt)
        model.doubts += unsteady
        for doubt in model.doubts:
            warn(doubt)
        remember(model, self.memory, [*(part.path for part in self.parts), *self.tables])
        return model

    def _held(self, insulated: Model, attempt: Any) -> Model:
        """With the file's own values on the whole boundary, if that explains it far better."""
        try:
            with silence():
                examples = self._examples({**self.given, "fixed": ["boundary"]})
                model: Model = attempt(examples)
        except (ValueError, RuntimeError):
            return insulated
        settled = insulated.doubts and not model.doubts
        if not settled and (model.misfit or 0) > BETTER * (insulated.misfit or 0):
            return insulated
        note(
            "the data do not fit an insulated boundary, so it takes the file's values, as with --fixed boundary."
        )
        self.examples = examples
        return model
