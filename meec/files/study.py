"""A law fitted on files, with what it was fitted on."""

from __future__ import annotations

import re
import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from meec.errors import MeecWarning
from meec.files.measured.examples import Example, pose_examples
from meec.files.measured.hints import hints
from meec.files.measured.probe import is_probe, misses_an_end
from meec.files.notes import note, silence, warn
from meec.files.options.amounts import NOTHING, Amount
from meec.files.options.request import Request
from meec.files.options.setup import NOTES_KEY, SURFACE, Memory
from meec.files.part import Part
from meec.files.posing.field import PosedField
from meec.files.posing.known import known_constants
from meec.files.readers import is_table
from meec.files.results.guards import digest, family
from meec.files.steadiness import unsettled
from meec.files.units import conversion
from meec.problem.curve import MeasuredCurve
from meec.progress import stopped

if TYPE_CHECKING:
    from meec.models.model import Model

ROUGH = 3e-3  # a misfit of clean data, from which a boundary that was left insulated is in question
BETTER = 0.4  # the most of that misfit that the boundary's own values may leave


@dataclass(frozen=True)
class Training:
    """The arguments of `meec.fit`."""

    model: str
    steps: int | None
    seed: int
    strain: str | None
    noise: Sequence[str] = ()  # as they were typed
    law: str | None = None
    curves: Sequence[MeasuredCurve] = ()
    known: Sequence[str] = ()  # as they were typed
    map: bool = False


@dataclass(eq=False)
class Study:
    parts: Sequence[Part]
    tables: Sequence[Path]
    request: Request
    reactions: Sequence[str]
    training: Training

    def __post_init__(self) -> None:
        for part in () if self.tables else self.parts:
            if part.reading.positions == "deformed" and not is_table(part.path):
                raise ValueError(
                    f"--positions deformed is for a camera's tables, and {part.path.name} is a mesh. Export it at rest."
                )
        self.specimens = [part.under(self.request).specimen() for part in self.parts]
        self.examples = self._posed(self.request)

    @property
    def fields(self) -> list[PosedField]:
        return [field for example in self.examples for field in example.case.fields.values()]

    @property
    def memory(self) -> Memory:
        """With the options as they were posed on the first file, less what was guessed."""
        guessed = {} if self.request.states("fixed") else {"fixed": list[str]()}
        first, *others = (
            field.memory.model_copy(update={"setup": field.setup.model_copy(update=guessed)})
            for field in self.examples[0].case.fields.values()
        )
        return first.model_copy(update={"others": others})

    def fit(self) -> Model:
        unsteady = self._unsteady()
        for doubt in unsteady:
            warn(doubt)
        attempt = self._attempt(self.examples)
        model, raised = self._held(attempt[0]) or attempt
        _repeat(raised)
        slips = list(hints(self.examples, model.fitted)) if model.doubts else []
        slips += self._cut_short(model)
        for doubt in slips:
            warn(doubt)
        model.doubts += [*unsteady, *slips]
        memory, paths = self.memory, [*(part.path for part in self.parts), *self.tables]
        memory.wrapped = bool(len(self.fields[0].domain.echoes))
        if memory.setup.radial:
            memory.setup = memory.setup.model_copy(update={"geometry": model.geometry, "radial": False})
        memory.inputs = {digest(path): path.stat().st_size for given in paths for path in family(given)}
        model.notes[NOTES_KEY] = memory.model_dump(mode="json")
        return model

    def _cut_short(self, model: Model) -> list[str]:
        """Where a bar runs only between its sensors, and yet a condition is stated for an end."""
        field, read = self.fields[0], self.specimens[0][1].read
        if self.tables or not is_probe(read) or not any(getattr(field.setup, flag) for flag in SURFACE):
            return []
        problem, law = field.problem, getattr(model, "law", None)
        inner = int(problem.points.argmin())
        stated = problem.held[inner].any() or any(load.where.mask[inner] for load in problem.loads)
        hollow = problem.depth is None and problem.points.min() > 0 and not stated
        plain = law is None or not any(law.reacts(x) or law.balances[x].streams for x in law.fields)
        if plain and not (hollow or model.doubts or any(map(misses_an_end, model.fitted))):
            return []
        return [
            f"The part was taken to run only from its first sensor to its last, {read.points.min():g} to "
            f"{read.points.max():g}. If it goes further, the law makes up for that, and is wrong. Give its ends with "
            "--extent FROM,TO."
        ]

    def _posed(self, request: Request) -> list[Example]:
        meshing = self.training.model == "meec-tensor"
        return pose_examples(self.specimens, self.tables, request, self.reactions, meshing)

    def _unsteady(self) -> list[str]:
        # A reaction says that the frames of a lone displacement are load steps, which do not settle.
        ranks = [field.problem.rank for field in self.examples[0].case.fields.values()]
        stepped = self.reactions and ranks == [1]
        if self.request.transient or self.tables or stepped:
            return []
        return [text for part in self.parts for name in self.request.names for text in unsettled(part, name)]

    def _attempt(self, examples: Sequence[Example]) -> tuple[Model, list[Warning]]:
        """With its warnings, which are told only if it is kept. The library's numbers become the files' names."""
        from meec.learn.fit import fit  # loads the whole search

        def named(text: object) -> str:
            return re.sub(r"(?:solutions|problems)\[(\d+)\]", lambda m: examples[int(m[1])].name, str(text))

        def raised() -> list[Warning]:
            return [each.category(named(each.message)) for each in caught]

        problems, measurements = [x.case.problem for x in examples], [x.measurement for x in examples]
        settings: dict[str, Any] = vars(self.training) | {"noise": _noise(self.training.noise, examples[0])}
        settings["known"] = known_constants(self.training.known, examples[0].case.fields.values())
        settings["curves"] = [_in_units(curve, examples[0]) for curve in self.training.curves]
        try:
            with warnings.catch_warnings(record=True, action="always", category=MeecWarning) as caught:
                model = fit(problems, measurements, **settings)
        except (ValueError, RuntimeError) as error:
            _repeat(raised())
            error.args = (named(error),)
            raise
        model.doubts = [*map(named, model.doubts)]
        return model, raised()

    def _held(self, insulated: Model) -> tuple[Model, list[Warning]] | None:
        """With the file's own values on the whole boundary, where it was left insulated and that fits far better."""
        guessed = not self.request.states_boundary and all(
            each.setup.fixed == [NOTHING] for each in self.fields
        )
        left = insulated.unexplained or insulated.misfit or 0
        poor = insulated.doubts or (not insulated.noise and left > ROUGH)
        if self.tables or stopped() or not (guessed and poor):
            return None
        try:
            with silence():
                examples = self._posed(
                    replace(self.request, options={**self.request.options, "fixed": "boundary"})
                )
                model, raised = self._attempt(examples)
        except (ValueError, RuntimeError):  # then the first fit stands, with its own doubts
            return None
        settled = insulated.doubts and not model.doubts
        if not settled and (model.misfit or 0) > BETTER * (insulated.misfit or 0):
            return None
        note(
            "the data do not fit an insulated boundary, so it takes the file's values, as with --fixed boundary."
        )
        self.examples = examples
        return model, raised


def _noise(options: Sequence[str], example: Example) -> dict[str, float] | None:
    """By field, in the law's units. A bare number has the unit of the file's own column."""
    fields, levels = dict(zip(example.case.problem.fields, example.case.fields.values(), strict=True)), {}
    for option in options:
        name, _, text = option.rpartition("@")
        keys = [key for key, field in fields.items() if name in ("", field.name)]
        if len(keys) != 1:
            first = next(iter(fields.values())).name
            raise ValueError(f"--noise {option} must name one of the fields, as in {first}@{text}.")
        field, amount = fields[keys[0]], Amount.of(text)
        scale: Sequence[float] | None = (field.scales.factor,)
        if amount.unit:
            scale = conversion(amount.unit, unit) if (unit := field.memory.field_unit) else None
        if len(amount.components) > 1 or not amount.constant or not amount.numbers[0] > 0 or scale is None:
            raise ValueError(
                f"--noise must be one positive number, in the unit of {field.name}, not '{option}'."
            )
        levels[keys[0]] = float(amount.numbers[0] * scale[0])
    return levels or None


def _in_units(curve: MeasuredCurve, example: Example) -> MeasuredCurve:
    """With its stress in the law's unit, where both are known."""
    ours, theirs = curve.units.get("stress"), example.case.first.memory.load_units.get("--flux")
    if not (ours and theirs and (scale := conversion(ours, theirs))):
        note(
            f"{curve.name}: its stress{f', in {ours},' * bool(ours)} is taken to have the unit of the loads."
        )
        return curve
    return replace(curve, stress=curve.stress * scale[0], units={**curve.units, "stress": theirs}, figures={})


def _repeat(raised: Sequence[Warning]) -> None:
    for warning in raised:
        warnings.warn(warning, stacklevel=3)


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
    parts = [meshes.get(path) or read(path) for path in paths]
    return parts, tables or [part.path for part in parts if part.reading.extent is not None]
