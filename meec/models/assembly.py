"""A model whose regions each have a law of their own: fitted together, or put together by `meec.assembly`."""

from __future__ import annotations

import copy
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any, NoReturn, Self

import numpy as np

from meec.errors import AccuracyWarning, AmbiguityWarning, ExtrapolationWarning, MeecWarning, PhysicsWarning
from meec.laws.ranges import Curve
from meec.laws.regional import SHARE, Regional
from meec.laws.scales import Scales
from meec.laws.signature import Signature
from meec.laws.term_law import TermLaw
from meec.models import advice, assembly_file, flaws, trust, turning
from meec.models.amounts import Amounts
from meec.models.bands import Bands, bands
from meec.models.doubting import points_beside
from meec.models.labels import NOTES_KEY, labels
from meec.models.learned import Learned
from meec.models.shown import solid_of, strains
from meec.models.variants import Variants
from meec.problem.joins import contacts_of
from meec.problem.problem import Problem
from meec.problem.regions import PerCell
from meec.solve.coupled import Sizes, System
from meec.solve.path import Path
from meec.solve.setting import Setting, steady_problems
from meec.solve.spread import Spread
from meec.spaces.cells.mesh import within
from meec.xp import to_numpy

REST = ""  # the material of all that no region names


class Assembly(Learned):
    """Its `materials` are models of their own, by region. Each has the methods that need one law."""

    name = "meec-assembly"
    law: Any  # a Regional

    def __init__(self, materials: Mapping[str, Learned]) -> None:
        self.materials, first = dict(materials), next(iter(materials.values()))
        params = {name: rank for each in materials.values() for name, rank in each.signature.params.items()}
        law: Any = Regional({name: each.law for name, each in materials.items()})
        signature = replace(first.signature, params=params)
        super().__init__(law, signature, first.scales, first.method, first.sizes, first.unscaled, first.named)
        self.geometry = next((each.geometry for each in materials.values() if each.geometry), None)
        self.shown = self.shown._replace(widening=max(each.shown.widening for each in materials.values()))

    @property
    def units(self) -> None:
        return None

    def placed(self, problem: Problem) -> tuple[Problem, list[str]]:
        spatial, params = [], problem.params or {}
        if unread := [x for x in params if x not in self.signature.params and not x.startswith(SHARE)]:
            taken = ", ".join(map(repr, self.signature.params)) or "none"
            raise ValueError(f"params holds {unread[0]!r}, which no material's law reads. They take {taken}.")
        for material in self.materials.values():
            own = {name: x for name, x in params.items() if name in material.signature.params}
            theirs, names = material.placed(replace(problem, params=own))
            problem = replace(problem, geometry=theirs.geometry)
            spatial += names
        shares = self._shares(problem.first)
        return replace(problem, params={**params, **shares}), list(dict.fromkeys(spatial))

    def _shares(self, problem: Problem) -> dict[str, Any]:
        """A part need not have every material, unless it could then be mistaken for the rest."""
        blank = np.zeros(len(problem.points) if problem.cells is None else sum(map(len, problem.cells)))
        inside = {
            name: blank + inside_of(problem, name) for name in self.materials if name in problem.regions
        }
        left, missing = sum(inside.values(), blank) == 0, [x for x in self.materials if x and x not in inside]
        if left.any() and (missing or REST not in self.materials):
            raise ValueError(
                f"The model has a law for each of the regions {', '.join(filter(None, self.materials))}, and "
                f"{left.mean():.0%} of this part lies in none of them. Name its regions alike, or solve with the "
                "materials' own models, as in --material WHERE=MODEL."
            )
        if problem.cells is not None and (sum(inside.values(), blank) > 1).any():
            raise ValueError(f"The regions {', '.join(inside)} overlap. Give each cell one material.")
        shares = {name: inside.get(name, blank + left * (name == REST)) for name in self.materials}
        shares = {SHARE + name: x / sum(shares.values()) for name, x in shares.items()}
        return shares if problem.cells is None else {name: PerCell(x) for name, x in shares.items()}

    def sizes_on(self, setting: Setting) -> Sizes:
        return next(iter(self.materials.values())).sizes_on(setting)

    def start(self, conditions: Any) -> np.ndarray:
        return conditions.blank()

    def revise(self, change: Callable[[TermLaw], TermLaw]) -> None:
        self.materials = {name: copy.copy(each) for name, each in self.materials.items()}
        for material in self.materials.values():
            material.revise(change)
        super().revise(lambda law: law.changed(change))  # type: ignore[attr-defined]

    def why_linear(self, system: System) -> str:
        return next(filter(None, (each.why_linear(system) for each in self.materials.values())), "")

    # How far to trust it.

    def among(self, system: System, name: str) -> tuple[System, np.ndarray]:
        """The whole part under one material's law, and (S,) the sites that lie in that material."""
        shares = next(iter(system.setting.first.values())).params[SHARE + name]
        law = self.materials[name].law.renamed(self._names(system.setting.problem))
        return System(system.setting, law, None if system.lone else system.sizes), to_numpy(shares) > 1e-9

    def faults(self, needed: bool = False) -> list[PhysicsWarning]:
        return [fault for each in self.materials.values() for fault in each.faults(needed)]

    def flaws(self, system: System, path: Path) -> list[PhysicsWarning]:
        names, found = self._names(system.setting.problem), self.faults()
        for name, material in self.materials.items():
            law, (_, sites) = material.law.renamed(names), self.among(system, name)
            if not sites.any():
                continue
            for field in (field for field, each in law.balances.items() if each.modulus is not None):
                part = system.parts(path.state(system, -1))[field]
                turning.require_known(law, material.geometry, part, sites)
                found += flaws.instability(law, field, part)
            found += flaws.negatives(law, system, path, sites)
        return list({str(each): each for each in found}.values())

    def overreach(self, system: System, path: Path, problem: Problem) -> list[MeecWarning]:
        parted = system.space.accuracy.sharp or contacts_of(steady_problems(problem))
        text = (
            "On bare points the face between two materials is blurred, which the estimated error leaves out. Give the "
            "part cells, or join its regions with a bonded contact."
        )
        return [*super().overreach(system, path, problem), *[AccuracyWarning(text)] * (not parted)]

    def unshown(self, system: System, path: Path) -> tuple[np.ndarray | bool, list[ExtrapolationWarning]]:
        """What each material's data showed counts only where it lies."""
        outside, found = np.zeros(len(system.space.originals), bool), []
        names = self._names(system.setting.problem)
        for name, material in self.materials.items():
            alone, sites = self.among(system, name)
            points = points_beside(system, sites)
            said: list[ExtrapolationWarning] = []
            if material.ranges and points.any():
                inputs = {
                    label: x[points]
                    for label, x in material.inputs_along(alone, replace(path, root=None)).items()
                }
                ranges = {label: ends for label, ends in material.ranges.items() if label in inputs}
                beyond, said = trust.extrapolation(
                    ranges, inputs, (), material.linear_inputs(), int(points.sum())
                )
                outside[points] |= beyond
            # An energy's linear theory asks nothing of its data.
            solid = None if material.law.small and material.shown.reach else solid_of(material.law)
            if solid is not None and material.shown.limits() and sites.any():
                here = strains(system, path, material.law.renamed(names), names[solid])
                asking, asked = material.shown.beyond(here._replace(shares=here.shares * sites))
                outside |= points_beside(system, asking & sites)
                said += [ExtrapolationWarning(str(each).replace("In", "in", 1)) for each in asked]
            found += [ExtrapolationWarning(f"In {name or 'the rest'}, {each}") for each in said]
        return outside, found

    def linear_inputs(self) -> set[str]:
        return set()

    def banded(
        self, system: System, path: Path, variants: Variants, moves: Spread
    ) -> tuple[Bands, list[AmbiguityWarning]]:
        names = self._names(system.setting.problem)
        found = bands(system, path, variants, moves, [names[name] for name in self.unscaled])
        cause = "It comes from the errors of the materials' constants, and from other laws that fit as well."
        return found, [advice.ambiguity(found.worst, "", cause, advice.ALIKE)] * bool(found.worst.width > 1)

    # What it is.

    @property
    def constants(self) -> dict[str, tuple[float, float]]:
        every = self.materials.items()
        own = {key + f"@{name}" * bool(name): x for name, each in every for key, x in each.constants.items()}
        return own | self.amounts.constants()

    def describe(self) -> str:
        lines = []
        for name, material in self.materials.items():
            material.notes = material.notes or self.notes
            lines += [
                f"in {name or 'the rest'}:",
                *(f"  {line}" for line in material.describe().splitlines()),
            ]
        return "\n".join([*lines, *self.amounts.lines(self._word)])

    def curves(self) -> list[Curve]:
        every = ((name, curve) for name, each in self.materials.items() for curve in each.curves())
        named = [replace(curve, output=f"{curve.output}, in {name or 'the rest'}") for name, curve in every]
        return named + self.amounts.curves(self._word)

    @property
    def directions(self) -> dict[str, np.ndarray]:
        return {
            f"{key}@{name}": x for name, each in self.materials.items() for key, x in each.directions.items()
        }

    def _refuse(self, *_: Any, **__: Any) -> NoReturn:
        raise ValueError(
            "The model has a law for each region. Take one of them: its own model file, or "
            f"model.materials[{next(iter(self.materials))!r}]."
        )

    printer = evaluated = simulate = moduli = turned = require_memoryless = _refuse

    @property
    def alternatives(self) -> list[Self]:
        found = []
        for law, weight in self.rivals:
            found.append(model := copy.copy(self))
            model.forget()
            model.materials = {name: copy.copy(each) for name, each in self.materials.items()}
            laws = vars(law)["laws"]
            for name, material in model.materials.items():
                material.forget()
                material.law, material.covariance = laws[name], None
                material.rivals, material.spreads = [], {}
            model.law, model.share, model.rivals, model.covariance = law, weight, [], None
        return found

    # Its file.

    def stored(self) -> tuple[dict[str, Any], dict[str, np.ndarray]]:
        materials = {name: assembly_file.stored_material(each) for name, each in self.materials.items()}
        rivals = [*map(assembly_file.stored_rival, self.rivals)]
        amounts = {"amounts": self.amounts.stored()} if self.amounts.each else {}
        return {"materials": materials, "rivals": rivals, **amounts}, {}

    @classmethod
    def restore(
        cls,
        signature: Signature,
        scales: Scales,
        method: str,
        law: dict[str, Any],
        arrays: dict[str, np.ndarray],
    ) -> Self:
        materials = {name: assembly_file.restored_material(x, method) for name, x in law["materials"].items()}
        model = cls(materials)
        model.rivals = [*map(assembly_file.restored_rival, law["rivals"])]
        model.amounts = Amounts.restored(law["amounts"]) if "amounts" in law else Amounts()
        return model


def inside_of(problem: Problem, name: str) -> np.ndarray:
    """Whether each of its cells, or else of its points, lies in a region."""
    region = problem.regions[name]
    if problem.cells is None:
        return np.asarray(region.mask)
    return np.concatenate(within(list(problem.cells), region.mask, region.members))


def assembly(materials: Mapping[str, Learned], rest: Learned | None = None) -> Assembly:
    """One model from a law for each of a problem's `regions`, and perhaps one for the `rest`."""
    if not isinstance(materials, Mapping) or not materials or not all(materials):
        raise ValueError('materials must map the names of regions to models, as in {"core": copper}.')
    every = ({REST: rest} if rest is not None else {}) | dict(materials)
    _require_alike(every)
    model = Assembly({name: copy.copy(each) for name, each in every.items()})  # it lends them its notes
    blocks = [
        [x.covariance if _of_one_fit(x, y) else np.zeros((x.size, y.size)) for y in every.values()]
        for x in every.values()
    ]
    known = all(each.covariance is None for each in every.values())
    model.covariance = None if known else np.block(blocks)  # type: ignore[arg-type]
    for name, each in every.items():
        twins = [key for key, other in every.items() if key == name or _of_one_fit(each, other)]
        for k, rival in enumerate(each.rivals * (name == twins[0])):
            laws = {key: every[key].rivals[k].law for key in twins}
            model.rivals.append(rival._replace(law=Regional({**model.law.laws, **laws})))  # type: ignore[arg-type]
        model.doubts += [f"Of the law in {name or 'the rest'}: {doubt}" for doubt in each.doubts]
    model.notes = copy.deepcopy(next((each.notes for each in every.values() if each.notes), {}))
    if NOTES_KEY in model.notes:  # no one fit's conditions are this part's
        for memory in (model.notes[NOTES_KEY], *model.notes[NOTES_KEY].get("others", ())):
            memory["setup"] = {key: memory["setup"].get(key) for key in ("field", "geometry")}
    return model


def _of_one_fit(one: Learned, other: Learned) -> bool:
    """Then they err together, as the plies of a laminate do, however each is turned."""
    if one.covariance is None or other.covariance is None:
        return False
    return (
        np.array_equal(one.law.numbers, other.law.numbers)
        and np.array_equal(one.covariance, other.covariance)
        and [x.weight for x in one.rivals] == [x.weight for x in other.rivals]
    )


def _require_alike(materials: Mapping[str, Learned]) -> None:
    stated: dict[str, str] = {}
    for name, each in materials.items():
        title, first = f"The law of {name or 'the rest'}", next(iter(materials.values()))
        if not isinstance(each, Learned) or isinstance(each, Assembly):
            raise ValueError(f"{title} must be one material's, from meec-tensor or meec.law.")
        faults: Sequence[tuple[object, str]] = (
            (each.fields != first.fields, "is of other fields than the first's"),
            (each.remembers, "has memory, which no region of an assembly can have"),
            (each.unscaled, "is known only up to a factor. Fit it with a load, or with --known"),
            (
                any(each.fields.values()) and each.signature.dimension != first.signature.dimension,
                "and another differ in their dimension. Fit both with --geometry",
            ),
        )
        for text in (text for broken, text in faults if broken):
            raise ValueError(f"{title} {text}.")
        field, units = labels(each.notes)
        for quantity, unit in units.items():
            if stated.setdefault("the field" if quantity == field else quantity, unit) != unit:
                raise ValueError(
                    f"{title} has {quantity} in {unit}, and another has not. Fit them in the same units."
                )
