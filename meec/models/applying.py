"""How a law of the catalogue's terms meets a problem: its share of a solve."""

from __future__ import annotations

import copy
from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from typing import Self

import numpy as np

from meec import xp
from meec.errors import PhysicsWarning
from meec.laws import paths
from meec.laws.factors import Variable
from meec.laws.ranges import GRADIENT
from meec.laws.scales import Scales
from meec.laws.signature import RANKS, Signature
from meec.laws.solid import BRANCHES, Solid
from meec.laws.term import Acts
from meec.laws.term_law import LONE, TermLaw
from meec.limits import BALL
from meec.models import flaws, inputs, theory, turning
from meec.models.alternatives import Alternative
from meec.models.amounts import Amounts, values_of
from meec.models.model import Model
from meec.models.spans import Spans
from meec.problem.problem import Problem
from meec.problem.unknowns import filled, unknowns
from meec.solve.binding import law_signature
from meec.solve.coupled import Sizes, System
from meec.solve.path import Path
from meec.solve.setting import Setting
from meec.spaces.balance import balance
from meec.spaces.space import Conditions, State
from meec.xp import Array, to_numpy


class Applying(Model):
    in_torch = False
    signature: Signature  # its rank is the first field's
    law: TermLaw
    sizes: dict[str, tuple[float, float]]  # of each field that was trained on: its typical value and modulus
    unscaled: tuple[str, ...]  # the fields whose balance is known only up to a factor
    rivals: list[Alternative]  # the laws that its training data cannot tell from its own
    amounts: Amounts  # of conditions, which were fitted with it

    @property
    def spans(self) -> Spans:
        sizes = {name: self.sizes.get(name, (1.0,))[0] for name in self.law.fields}
        return Spans(self.ranges, self.signature, self.scales, sizes)

    @property
    def units(self) -> Scales | None:
        """A lone steady flux is solved in the units of its training, where its modulus is about one."""
        if (
            self.remembers
            or self.amounts.each
            or any(rival.law.reacts(name) for rival in self.rivals for name in self.law.fields)
        ):
            return None
        lone = list(self.law.fields) == [LONE] == list(self.sizes)
        flux = lone and not (self.law.stores(LONE) or self.law.reacts(LONE))
        return self.scales if flux and self.law.balances[LONE].modulus is not None else None

    @property
    def remembers(self) -> bool:
        return self.law.remembers

    def revise(self, change: Callable[[TermLaw], TermLaw]) -> None:
        """Its law, and each rival likewise."""
        self.law, self.rivals = change(self.law), [x._replace(law=change(x.law)) for x in self.rivals]

    # Before the solve.

    def law_on(self, problem: Problem) -> TermLaw:
        return self.law.in_units(self.units).renamed(self._names(problem))

    def _names(self, problem: Problem) -> dict[str, str]:
        """What the problem calls each of the law's fields. A single one may have any name."""
        ranks, given = self.law.fields, {name: field.problem.rank for name, field in problem.fields.items()}
        if len(given) == len(ranks) == 1:
            return dict(zip(ranks, given, strict=True))
        if given.keys() != ranks.keys():
            theirs = ", ".join(map(repr, given)) if problem.named else "one without a name"
            has, form = f"the fields {', '.join(map(repr, ranks))}", "dicts with the law's names"
            has, form = ("one field", "arrays") if len(ranks) == 1 else (has, form)
            raise ValueError(
                f"The law has {has}, and the problem {theirs}. Give fixed, values and initial as {form}."
            )
        for name in (name for name in given if given[name] != ranks[name]):
            raise ValueError(
                f"{name} is a {RANKS[given[name]]} field here, and the law's is a {RANKS[ranks[name]]}."
            )
        return {name: name for name in given}

    def placed(self, problem: Problem) -> tuple[Problem, list[str]]:
        law, signature, spatial = self.law, self.signature, self.signature.dimension == 3
        if law.remembers:
            require_history(law, problem)
        if (
            problem.dimension == 2
            and not problem.geometry
            and self.geometry not in (None, "axisymmetric", BALL)
        ):
            problem = replace(problem, geometry=self.geometry)
        given, solid = law_signature(problem, spatial), any(law.fields.values())
        # Such a law is the same along a bar, and in any dimension if it was given and not fitted.
        free = not self.sizes or 1 in (signature.dimension, problem.dimension)
        if free and not (solid or law.directed or law.directions):
            given = replace(given, dimension=signature.dimension)
        signature.require(replace(given, rank=signature.rank) if len(law.fields) > 1 else given)
        if solid and problem.geometry not in (None, self.geometry) and not spatial:
            raise ValueError(
                f"The law was fitted in 2D without a geometry, so its stiffness in {problem.geometry} is not known. "
                "Fit meec-tensor with the specimen's geometry stated, or leave the geometry out here."
            )
        if law.swells and problem.geometry in ("plane-stress", "axisymmetric"):
            raise ValueError(
                f"The law reads a solid's dilation, which is not known in {problem.geometry}. Solve the part in 3D."
            )
        whole = (
            name for name, each in law.balances.items() if spatial and (each.rank or each.modulus is not None)
        )
        return problem, [self._names(problem)[name] for name in whole]

    def sizes_on(self, setting: Setting) -> Sizes:
        """Those of its training. A known law has its own moduli, and fields as large as the conditions make them."""
        names, shown = self._names(setting.problem), super().sizes_on(setting)
        sizes = {new: self.sizes[old] for old, new in names.items() if old in self.sizes}
        rest = {name: np.zeros((1, 3**rank, 3)) for name, rank in self.law.fields.items()}
        jets = {name: (gradient[:, :, 0], gradient) for name, gradient in rest.items()}
        for old, new in ((old, new) for old, new in names.items() if new not in sizes):
            size, modulus = shown[new][0], self.law.unexpanded.local(old, jets, {}, 3)(*jets[old]).modulus
            for heat in self.law.reads(old):
                strain = abs(self.law.expansion(old)["alpha"]) * shown[heat][0]
                size = strain * np.ptp(setting.space.points, axis=0).max() or size
                size = max(size, float(abs(xp.detach(setting.first[new].values)).max()))
            sizes[new] = float(size), to_numpy(modulus).item()
        return sizes

    def filled(self, problem: Problem) -> Problem:
        self.require_amounts([each.name for each in unknowns(problem)])
        for each in unknowns(problem):
            if (amount := self.amounts.each[each.name]).kind != each.kind:
                raise ValueError(
                    f"{each.name} cannot stand for a {each.amount} here, since it is of another kind."
                )
            if amount.span and not amount.factor and problem.times is None:
                raise ValueError(f"{each.name} varies with time. Give times, or a number in its place.")
        return filled(problem, values_of(self.amounts.each))

    def require_amounts(self, names: list[str]) -> None:
        for name in (name for name in names if name not in self.amounts.each):
            fitted = f", or one that was fitted: {', '.join(self.amounts.each)}" * bool(self.amounts.each)
            raise ValueError(f"The amount {name} is not known. Give a number{fitted}.")

    def require_posed(self, system: System, given: Problem) -> None:
        """The amounts that were fitted with a law of unknown size share that size."""
        stated = Setting(given, system.space) if self.unscaled and unknowns(given) else system.setting
        for name in (self._names(system.setting.problem)[name] for name in self.unscaled):
            if stated.loaded(name):
                raise ValueError(
                    f"source and flux must be zero for {name}: its training data had neither, so its scale "
                    "was never identified. Fit it again, with data that have a source, a flux or convection."
                )
        super().require_posed(system, given)

    def start(self, conditions: Conditions) -> np.ndarray:
        """Newton's first step from a flat field is a diffusion solve already, unless the slope sets the modulus."""
        return super().start(conditions) if GRADIENT in self.watched() else conditions.blank()

    def at_small_strain(self) -> Self:
        """By linear theory an energy is its tangent at rest, which has no range of strains."""
        if self.remembers or not any(map(self.law.finite, self.law.fields)):
            return self
        model = copy.copy(self)
        model.revise(TermLaw.tangent)
        model.ranges = {k: x for k, x in self.ranges.items() if k not in paths.MODERATE}
        return model

    def why_linear(self, system: System) -> str:
        """An older file does not say. One of a system holds no length either, so the part at hand gives one."""
        length = self.scales.length if self.units else np.ptp(system.space.points, axis=0).max()
        far = any(
            size > theory.DIFFERING * length for name, (size, _) in self.sizes.items() if self.law.solid(name)
        )
        return theory.LINEAR_DATA * bool(far if self.linear_data is None else self.linear_data)

    def state(self, conditions: Conditions, field: Array, tracked: bool = False) -> State:
        """Of a lone steady field."""
        (name,) = self.law.fields
        local = self.law.local(name, {}, conditions.params, conditions.space.points.shape[1])
        local = local if self.units is None else self.units.acting(local)
        return balance(conditions, local, field, tracked, self.law.uniform(name))

    # After it.

    def faults(self, needed: bool = False) -> list[PhysicsWarning]:
        return flaws.unlike_solids(self.law, needed)

    def flaws(self, system: System, path: Path) -> list[PhysicsWarning]:
        law, found = self.law_on(system.setting.problem), self.faults()
        if path.recalled is not None:
            return found + flaws.forks(path.recalled, system.setting.times is not None)
        for name in (name for name, each in law.balances.items() if each.modulus is not None):
            part = system.parts(path.state(system, -1))[name]
            turning.require_known(law, self.geometry, part)
            found += flaws.instability(law, name, part)
        return found + flaws.negatives(law, system, path)

    def watched(self) -> set[str]:
        return set(inputs.watched(self.law, self.spans))

    def inputs_along(self, system: System, path: Path) -> dict[str, np.ndarray]:
        return self.sizes_along(system, path, inputs.watched(self.law, self.spans))

    def sizes_along(
        self, system: System, path: Path, variables: Mapping[str, Variable]
    ) -> dict[str, np.ndarray]:
        """(N, 2) by label: the least and the greatest of each variable, and of an energy's invariants."""
        setting, names, scales = system.setting, self._names(system.setting.problem), system.setting.scales
        changing = any(key[0] == "params" for field in setting.fields.values() for key in field.changing)

        def moments() -> Iterator[Mapping[str, Array]]:
            for index, (time, field) in enumerate(
                zip(path.times, system.space.array(path.fields), strict=True)
            ):
                whole = scales.offset + scales.amplitude * system.amplitudes * field
                fields = {old: whole[:, setting.slices[new]] for old, new in names.items()}
                cases = {old: setting.at(time)[new] for old, new in names.items()}
                moving = {
                    k: x for k, x in variables.items() if x.argument != "params" or changing or not index
                }
                yield {label: inputs.measured(x, self.law, cases, fields) for label, x in moving.items()}
                for name in filter(self.law.finite, names):
                    yield inputs.invariants(
                        self.law, name, system.parts(path.state(system, index))[names[name]], fields
                    )

        return inputs.bounds(moments())

    def inputs(self, conditions: Conditions, field: Array) -> dict[str, np.ndarray]:
        """Of a lone steady field."""
        fields = {LONE: self.scales.offset + self.scales.amplitude * xp.detach(field)}
        variables = inputs.watched(self.law, self.spans)
        found = {
            label: inputs.measured(x, self.law, {LONE: conditions}, fields) for label, x in variables.items()
        }
        if self.law.finite(LONE):
            found |= inputs.invariants(self.law, LONE, self.state(conditions, xp.detach(field)), fields)
        return inputs.bounds([found])


def require_history(law: TermLaw, problem: Problem) -> None:
    if problem.times is None and Solid.of(law).places(Acts.CREEP, *BRANCHES):
        raise ValueError(
            "The law creeps or relaxes, so its answer depends on how long the loads act. Give times "
            "(--times START:STOP:COUNT)."
        )
    if any(field.initial is not None and to_numpy(field.initial).any() for field in problem.fields.values()):
        raise ValueError("A solid with memory starts from rest, with no history. Leave out initial.")
