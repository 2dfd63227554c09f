"""A law of the whole balance as a model: in time, with reactions, or of coupled fields."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from meec.errors import PhysicsWarning
from meec.laws.ranges import Curve
from meec.laws.scales import Scales
from meec.laws.signature import RANKS, Signature
from meec.laws.system.factors import Factor, Variable
from meec.laws.system.numbers import numbers_of
from meec.laws.system.terms import DIRECTED, Law, Term
from meec.models import theory
from meec.models.adapters import Weighted, changes
from meec.models.error_bars import axes, error_lines
from meec.models.labels import labels
from meec.models.model import Model
from meec.models.system import checks, pointwise
from meec.models.system.inputs import inputs, watched
from meec.problem.problem import Problem
from meec.solve.binding import law_signature
from meec.solve.coupled import Sizes, System
from meec.solve.path import Path
from meec.solve.setting import Setting
from meec.solve.spread import Changes


class MeecSystem(Model):
    """What `meec.fit` returns for a trajectory, for named fields, and where the data need a reaction."""

    name = "meec-system"
    signature: Signature  # its rank is the first field's

    def __init__(
        self,
        signature: Signature,
        scales: Scales,
        method: str,
        law: Law,
        fields: Mapping[str, int],
        sizes: Mapping[str, tuple[float, float]],
        unscaled: tuple[str, ...] = (),
        named: bool = False,
    ) -> None:
        super().__init__(signature, scales, method)
        self.law, self.fields, self.named = law, dict(fields), named  # `fields` has each one's rank
        self.sizes = dict(sizes)  # each field's typical value, and the typical modulus of its balance
        self.unscaled = unscaled  # the fields whose balance is known only up to a factor
        self.noises: dict[str, float] = {}  # `noise`, for each field
        self.rivals: list[Law] = []  # changes of the law that fit its training data as well

    @property
    def stored_fields(self) -> list[str]:
        """Those that have a capacity."""
        return [name for name in self.fields if any((t.field, t.part) == (name, "content") for t in self.law)]

    @property
    def transient(self) -> bool:
        return bool(self.stored_fields)

    @property
    def size(self) -> int:
        """The number of weights."""
        return len(numbers_of(self.law))

    @property
    def units(self) -> None:
        return None

    def law_on(self, problem: Problem) -> Weighted:
        return Weighted.on(problem, self._renamed(problem)[0])

    def sizes_on(self, setting: Setting) -> Sizes:
        return self._renamed(setting.problem)[1]

    def placed(self, problem: Problem) -> tuple[Problem, list[str]]:
        if problem.dimension == 2 and not problem.geometry and self.geometry not in (None, "axisymmetric"):
            problem = replace(problem, geometry=self.geometry)
        solid, given = self.signature.dimension == 3, problem.signature
        bar = 1 in (self.signature.dimension, given.dimension) and not any(self.fields.values())
        if bar and not any(term.form in DIRECTED for term in self.law):
            given = replace(given, dimension=self.signature.dimension)
        else:
            given = law_signature(problem, solid)
        self.signature.require(replace(given, rank=self.signature.rank))
        checks.require_geometry(self.law, self.fields, self.geometry, problem.geometry, solid)
        return problem, [name for name, field in problem.fields.items() if solid and field.problem.rank]

    def require_posed(self, system: System) -> None:
        checks.require_scaled(system, [name for name in system.sizes if self._own(name) in self.unscaled])
        super().require_posed(system)

    def _own(self, name: str) -> str:
        """The law's name for a problem's field."""
        return name if name in self.fields else next(iter(self.fields))

    def _renamed(self, problem: Problem) -> tuple[Law, dict[str, tuple[float, float]]]:
        """The law under the problem's names. A single field may have any."""
        given = {name: field.problem.rank for name, field in problem.fields.items()}
        if given.keys() != self.fields.keys() and (len(given) > 1 or len(self.fields) > 1):
            raise ValueError(
                f"The law has the field(s) {', '.join(map(repr, self.fields))}, and the problem "
                f"{', '.join(map(repr, given)) if problem.named else 'one without a name'}. Give fixed, values and "
                "initial as dicts with the law's names."
            )
        for name, rank in given.items():
            if rank != (own := self.fields[self._own(name)]):
                raise ValueError(f"{name} is a {RANKS[rank]} field here, and the law's is a {RANKS[own]}.")
        names = {self._own(name): name for name in given}
        return checks.renamed(self.law, names), {name: self.sizes[own] for own, name in names.items()}

    def changes(self, system: System, banded: bool) -> Changes | None:
        spread = axes(self.covariance) if banded and self.covariance is not None else np.zeros((0, 0))
        names = {self._own(name): name for name in system.sizes}
        return changes(system, spread, [checks.renamed(rival, names) for rival in self.rivals])

    def why_linear(self, system: System) -> str:
        """An older file holds no length beside its typical displacement, so the part at hand gives one."""
        length, sizes = np.ptp(system.space.points, axis=0).max(), self.sizes_on(system.setting)
        far = any(
            size > theory.DIFFERING * length for name, (size, _) in sizes.items() if system.law.solid(name)
        )
        return theory.LINEAR_DATA * bool(far if self.linear_data is None else self.linear_data)

    def variables(self, law: Law, fields: Mapping[str, Any]) -> set[Variable]:
        """What the law reads, and the parameters whose effect the training data could not show."""
        still = {
            Variable("parameter", name) for name, scale in self.scales.params.items() if not scale.varies
        }
        return watched(law, fields) | still

    def inputs_along(self, system: System, path: Path) -> dict[str, np.ndarray]:
        variables = self.variables(self._renamed(system.setting.problem)[0], system.sizes)
        return inputs(system, variables, path.times, path.fields)

    def flaws(self, system: System, path: Path) -> list[PhysicsWarning]:
        return checks.faults(system, path.times, path.fields)

    def readable(self, law: Law | None = None) -> Any:
        from meec.laws.system.readable import Readable  # imports SymPy, which a prediction does not need

        words = {} if self.named else dict.fromkeys(self.fields, labels(self.notes)[0])
        return Readable(law or self.law, self.fields, self.signature, words)

    def describe(self) -> str:
        readable, lines = self.readable(), []
        for name in self.fields:
            first, *rest = readable.text(name)
            free = ", up to a constant factor" * (name in self.unscaled)
            lines += [first + free, *("  " * (len(self.fields) > 1) + line for line in rest)]
        if units := labels(self.notes)[1]:
            lines.append("with " + ", ".join(f"{name} in {unit}" for name, unit in units.items()))
        return "\n".join(
            [*lines, *(error_lines(self.constants, self.noise, self.outliers) if self.noise else ())]
        )

    @property
    def constants(self) -> dict[str, tuple[float, float]]:
        found = self.readable().constants()
        if any(self.fields[name] for name in self.unscaled):
            found.pop("E", None)
        return {name: (x, self.spreads.get(name, np.nan)) for name, x in found.items()}

    def formula(self, part: str = "flux") -> Any:
        """For SymPy, the "flux" sigma, the "reaction", the "capacity", or its integral the "content"."""
        if part not in (parts := ("flux", "reaction", "capacity", "content")):
            raise ValueError(f"part must be one of {', '.join(map(repr, parts))}, not {part!r}.")
        return self._shaped({name: self.readable().formula(name, part) for name in self.fields})

    def flux(self, gradient: Any, field: Any = None, params: Mapping[str, Any] | None = None) -> Any:
        """sigma, shaped like `gradient`. For named fields, `gradient`, `field` and the answer are dicts."""
        return self._at("flux", field, gradient, params)

    def reaction(self, field: Any, params: Mapping[str, Any] | None = None, gradient: Any = None) -> Any:
        """r, shaped like `field`."""
        return self._at("reaction", field, gradient, params)

    def capacity(self, field: Any = None, params: Mapping[str, Any] | None = None) -> Any:
        """c at each state; zero for a field that is always in balance."""
        return self._at("capacity", field, None, params)

    def _at(self, part: str, field: Any, gradient: Any, params: Mapping[str, Any] | None) -> Any:
        return self._shaped(pointwise.evaluated(self, part, field, gradient, params or {}))

    def _shaped(self, found: dict[str, Any]) -> Any:
        return found if self.named else next(iter(found.values()))

    def curves(self) -> list[Curve]:
        return pointwise.curves(self)

    def stored(self) -> tuple[dict[str, Any], dict[str, np.ndarray]]:
        own = {key: getattr(self, key) for key in ("fields", "sizes", "unscaled", "named", "noises")}
        own["rivals"] = [list(rival.items()) for rival in self.rivals]
        return {"terms": list(self.law), **own}, {"weights": np.array(list(self.law.values()), np.float64)}

    @classmethod
    def restore(
        cls,
        signature: Signature,
        scales: Scales,
        method: str,
        law: dict[str, Any],
        arrays: dict[str, np.ndarray],
    ) -> MeecSystem:
        weights = dict(zip(map(_term, law["terms"]), arrays["weights"].tolist(), strict=True))
        sizes = {name: (size, modulus) for name, (size, modulus) in law["sizes"].items()}
        model = cls(
            signature, scales, method, weights, law["fields"], sizes, tuple(law["unscaled"]), law["named"]
        )
        model.noises = law["noises"]
        model.rivals = [{_term(term): weight for term, weight in rival} for rival in law["rivals"]]
        return model


def _term(stored: list[Any]) -> Term:
    field, form, of, factors = stored
    return Term(
        field, form, of, tuple(Factor(name, Variable(*x), tuple(shape)) for name, x, shape in factors)
    )
