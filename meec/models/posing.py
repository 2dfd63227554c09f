"""From a problem to a system under a model's law, and to its path."""

from __future__ import annotations

from functools import cached_property, partial
from typing import TYPE_CHECKING, ClassVar

import numpy as np

from meec import xp
from meec.laws.law import Law
from meec.laws.scales import Scales
from meec.problem.problem import Problem
from meec.problem.unknowns import require_known
from meec.solve.coupled import Sizes, System
from meec.solve.kept import Kept
from meec.solve.path import Path, Progress, follow
from meec.solve.picard import harmonic_parts
from meec.solve.setting import Setting, steady_problems
from meec.spaces.choice import discretised
from meec.spaces.conditions import require_anchors
from meec.spaces.space import Conditions, Space
from meec.xp import to_numpy

if TYPE_CHECKING:
    from meec.spaces.complex.complex import Complex

FLAT = 1e-9  # of a field's level: a smaller span is round-off


class Posing:
    edgewise: ClassVar[bool] = False  # a law on edges stays on the complex, and in its dimension
    in_torch: ClassVar[bool] = True  # whether its law is written in torch's own words
    scales: Scales
    method: str

    @cached_property
    def kept(self) -> Kept:
        return Kept()

    def forget(self) -> None:
        """Frees what the last solve left for further load cases on its part."""
        self.kept = Kept()

    @property
    def units(self) -> Scales | None:
        """Those that its law acts in, if they are not the user's."""
        return self.scales

    @property
    def remembers(self) -> bool:
        """Whether it is a solid whose stress depends on the strains that came before."""
        return False

    def law_on(self, problem: Problem) -> Law:
        """Under the names that the problem gives its fields. Refuses other fields than the law's."""
        raise NotImplementedError

    def placed(self, problem: Problem) -> tuple[Problem, list[str]]:
        """The problem with the geometry that it is solved in, and the fields whose law acts there as a 3D one."""
        raise NotImplementedError

    def filled(self, problem: Problem) -> Problem:
        """With the amounts that its fit found, where the problem names them."""
        require_known(problem, "Give its value, or fit it.")
        return problem

    def sizes_on(self, setting: Setting) -> Sizes:
        """By default what the start and the fixed values show. A march goes by its own range once it has one."""
        moments = [0.0] if setting.times is None else setting.times[[0, -1]]
        given = np.vstack([to_numpy(x) for x in (setting.initial(), *map(setting.values, moments))])
        sizes = {}
        for name, own in setting.slices.items():
            span, level = float(np.ptp(given[:, own])), float(np.abs(given[:, own]).max())
            sizes[name] = span if span > FLAT * level else level or 1.0, 1.0
        return sizes

    def system(self, problem: Problem, complex: Complex | None = None, tensors: bool = True) -> System:
        """Without `tensors`, on NumPy's arrays where it can be."""
        if not isinstance(problem, Problem):
            raise ValueError(f"problem must be a meec.Problem, not a {type(problem).__name__}.")
        law = self.law_on(problem)
        given, spatial = self.placed(problem)
        problem = self.filled(given)
        if not self.remembers:
            _require_start(problem, law)
        make = partial(
            discretised,
            complex=complex,
            method=self.method,
            edgewise=self.edgewise,
            checked=not self.edgewise,
            tensors=tensors,
        )
        space = self.kept.space(steady_problems(problem), complex, make, tensors)
        setting = Setting(
            problem, space, spatial, self.units, [name for name in law.fields if law.finite(name)]
        )
        lone = len(problem.fields) == 1 and (problem.times is None or self.remembers)
        system = self.assembled(setting, law, None if lone else self.sizes_on(setting))
        self.require_posed(system, given)
        return system

    def assembled(self, setting: Setting, law: Law, sizes: Sizes | None) -> System:
        return System(setting, law, sizes)

    def twin(self, system: System, space: Space) -> System:
        """On the space that checks its own. Raises Unusable if the law cannot act there."""
        twin = system.within(system.setting.on(space))
        require_held(twin)
        return twin

    def require_posed(self, system: System, given: Problem) -> None:
        """`given` is its problem, before any amount was filled in."""
        require_held(system)

    def followed(
        self,
        system: System,
        tolerance: float | None = None,
        progress: Progress | None = None,
        whole: bool = False,
    ) -> Path:
        if system.finite or system.remembering or not system.lone:
            return follow(system, system.initial(), tolerance, progress, whole=whole)
        ((name, conditions),) = system.setting.first.items()
        path = follow(system, self.start(conditions), known=self.kept.factors(conditions))
        if path.root and system.law.linear(name) and not xp.watched(system.space.radii):
            self.kept.keep(path.root.latest)
        return path

    def start(self, conditions: Conditions) -> np.ndarray:
        """Of a lone steady field. Unit diffusion suits only a law whose units make its modulus about one."""
        plain = self.units is not None and not (conditions.losses or conditions.joints)
        return np.add(*harmonic_parts(conditions)) if plain else conditions.blank()


def require_held(system: System) -> None:
    """A field that stores nothing must be fixed somewhere, unless a reaction holds it."""
    for name, conditions in system.setting.first.items():
        if not system.marches(name) and not system.law.reacts(name):
            require_anchors(conditions, turning=system.law.turns(name))


def _require_start(problem: Problem, law: Law) -> None:
    stored = [name for name in problem.fields if law.stores(name)]
    if problem.times is not None and not stored:
        raise ValueError(
            "This law is steady: it has no capacity, so it cannot be marched in time. Leave out times and initial, "
            "or fit meec-tensor on a trajectory. A Formula takes capacity=."
        )
    for name in stored if problem.times is not None else ():
        if problem.fields[name].initial is None:
            raise ValueError(
                f"initial has no {name!r}, which has a capacity. Give its state at the first time."
            )
