"""What every model does: solve a problem with its law, and say how far to trust the answer."""

from __future__ import annotations

import warnings
from collections.abc import Mapping
from contextlib import nullcontext
from functools import cache, partial
from typing import TYPE_CHECKING, Any

import numpy as np

from meec import xp
from meec.errors import AccuracyWarning, AmbiguityWarning, ExtrapolationWarning, MeecWarning, PhysicsWarning
from meec.laws.ranges import Ranges, parameter_label
from meec.linalg.threads import meanwhile, serial_blas, serial_torch
from meec.memory import plain_memory_errors
from meec.models import theory, trust
from meec.models.bands import Bands
from meec.models.posing import Posing
from meec.models.results import reported
from meec.models.solution import Solution
from meec.models.variants import Variants
from meec.problem.problem import Problem
from meec.progress import stage, working
from meec.solve.coupled import System
from meec.solve.interfaces import with_interfaces
from meec.solve.path import Path, Progress
from meec.solve.spread import Changes, Spread, spread
from meec.solve.twin import against_twin
from meec.spaces.choice import foresee
from meec.spaces.space import Conditions
from meec.xp import Array, to_numpy

if TYPE_CHECKING:
    from meec.spaces.complex.complex import Complex

CALM = 0.01  # an estimate that needs no check on the twin, where that would cost more than the solve


class Solving(Posing):
    ranges: Ranges
    doubts: list[str]
    linear_data: bool | None

    def predict(
        self,
        problem: Problem,
        complex: Complex | None = None,
        *,
        strain: str | None = None,
        tolerance: float | None = None,
        progress: Progress | None = None,
    ) -> Any:
        """The `values` of `solve`: NumPy arrays, or tensors if an input requires a gradient."""
        solution = self._solution(problem, complex, strain, tolerance, progress)
        return (solution if self.tracks(problem) else solution.in_numpy()).values

    def solve(
        self,
        problem: Problem,
        complex: Complex | None = None,
        *,
        strain: str | None = None,
        tolerance: float | None = None,
        progress: Progress | None = None,
    ) -> Solution:
        """The field with its flux, reactions and warnings. Raises SolveError unless it converges.

        A solid is solved with large rotations where they matter, unless `strain` says "small" or "finite".
        A step in time errs by at most `tolerance` of the field's range, and calls `progress(time, share)`.
        That is 2e-5 by default, and 1e-3 for a solid with memory.
        """
        return self._solution(problem, complex, strain, tolerance, progress)

    def tracks(self, problem: Problem) -> bool:
        """Whether a gradient is asked for."""
        return problem.requires_grad

    def at_small_strain(self) -> Solving:
        """The model of its linear theory."""
        return self

    def is_solid(self, conditions: Conditions) -> bool:
        """For a law that does not say: whether a vector field's flux is a stress of the strain, and not of the spin."""
        return False

    def why_linear(self, system: System) -> str:
        """Why a solid keeps to linear theory by default, if it does."""
        far = self.scales.amplitude / self.scales.length > theory.DIFFERING
        return theory.LINEAR_DATA * (far if self.linear_data is None else self.linear_data)

    def inputs_along(self, system: System, path: Path) -> dict[str, np.ndarray]:
        """(N, ...) for each of the `ranges`."""
        raise NotImplementedError

    def flaws(self, system: System, path: Path) -> list[PhysicsWarning]:
        """Where the law breaks with physics on a path."""
        return []

    def faults(self, needed: bool = False) -> list[PhysicsWarning]:
        """Where it does so on any. `needed` says that the data asked for it."""
        return []

    def linear_inputs(self) -> set[str]:
        return set()

    def unshown(self, system: System, path: Path) -> tuple[np.ndarray | bool, list[ExtrapolationWarning]]:
        """The (N,) points that ask what the training data never showed, though no input leaves its range."""
        return False, []

    def overreach(self, system: System, path: Path, problem: Problem) -> list[MeecWarning]:
        """Where the problem asks more than the model can give, as of a fitted course beyond what its data showed."""
        return []

    def variants(self, system: System, path: Path, problem: Problem) -> Variants | None:
        """Those of the law, and of the fitted amounts that the problem names, that its data leave open."""
        return None

    def banded(
        self, system: System, path: Path, variants: Variants, moves: Spread
    ) -> tuple[Bands, list[AmbiguityWarning]]:
        raise NotImplementedError

    def _solution(
        self,
        problem: Problem,
        complex: Complex | None,
        strain: str | None,
        tolerance: float | None,
        progress: Progress | None,
    ) -> Solution:
        if tolerance is not None and not (
            isinstance(tolerance, float | np.floating) and 1e-10 <= tolerance <= 0.1
        ):
            raise ValueError(f"tolerance must be a number from 1e-10 to 0.1, not {tolerance!r}.")
        theory.require_known(strain)
        model = self.at_small_strain() if strain == "small" else self
        foresee([problem])
        with (
            plain_memory_errors(),
            serial_blas(),
            nullcontext() if self.edgewise else serial_torch(),  # a network's products are torch's own work
            working("solving" if getattr(problem, "times", None) is None else "marching"),
            xp.solving() as tracking,
        ):
            system = model.system(problem, complex, self.in_torch or getattr(problem, "requires_grad", False))
            tracked = tracking and self.tracks(problem)
            follow = partial(model.followed, tolerance=tolerance, progress=progress, whole=tracked)
            with meanwhile(system.space.prepare_estimate, complex is None and not self.edgewise):
                system, path = theory.solved(
                    system, follow, strain, model._solids(system), model.why_linear(system), not self.edgewise
                )
            outside, doubts = model._doubts(system, path)
            doubts += model.overreach(system, path, problem)
            with xp.tracking(tracked):
                arrays = reported(system, path, model._tracked(system, path, complex) if tracked else None)
            stage("estimating the error", "solving")
            variants = model.variants(system, path, problem)
            moves = model._estimate(
                system, path, variants, tolerance, hurried=complex is not None or system.space.accuracy.dear
            )
            moves = with_interfaces(system, path, moves)
            bands, wide = model.banded(system, path, variants, moves) if variants else (None, [])
            error, coarse = trust.resolution(system, path, moves)
        doubts += [*wide, *coarse]
        for doubt in doubts:
            warnings.warn(doubt, stacklevel=3)
        units, slices = system.setting.scales.amplitude * to_numpy(system.amplitudes), system.setting.slices
        maps = {
            "error_map": {
                k: np.linalg.norm((units * moves.errors)[..., own], axis=2) for k, own in slices.items()
            }
        }
        maps |= {"band": bands.fields} if bands else {}
        solid = any(field.problem.rank for field in problem.fields.values())
        return Solution(
            **{key: _shaped(problem, own) for key, own in (*arrays.items(), *maps.items())},
            iterations=path.corrections,
            residual=path.residual,
            outside=outside,
            warnings=tuple(map(str, doubts)),
            method=system.space.method,
            error=error,
            problem=problem,
            strain=("finite" if system.finite else "small") if solid else None,
            times=problem.times,
            steps=path.count,
            intervals=bands and _named(problem, bands.intervals),
        )

    def _solids(self, system: System) -> list[str]:
        """Those of small strain."""
        return [
            name
            for name, conditions in system.setting.first.items()
            if conditions.held.shape[1] > 1 and not conditions.finite and not system.marches(name)
            if system.law.solid(name) or self.is_solid(conditions)
        ]

    def _doubts(self, system: System, path: Path) -> tuple[np.ndarray, list[MeecWarning]]:
        """With the (N,) points at which the law is out of its range."""
        for index in range(len(path.times)) if system.finite else ():
            for part in system.parts(path.state(system, index)).values():
                trust.require_thickness(part)
        flaws = self.flaws(system, path)
        ratios = [parameter_label(name, 0) for name, scale in self.scales.params.items() if scale.typical]
        inputs = self.inputs_along(system, path) if self.ranges else {}
        count = len(system.space.originals)
        outside, beyond = trust.extrapolation(self.ranges, inputs, ratios, self.linear_inputs(), count)
        fitted = [MeecWarning(f"The law's fit was in doubt. {doubt}") for doubt in self.doubts]
        unseen, asked = self.unshown(system, path)
        return outside | unseen, [
            *fitted,
            *flaws,
            *beyond,
            *asked,
            *map(AccuracyWarning, system.space.doubts),
        ]

    def _tracked(self, system: System, path: Path, complex: Complex | None) -> Array:
        from meec.solve import adjoint  # imports torch

        if path.recalled is not None:
            fields, path.recalled.cases = adjoint.tracked_history(system, path)
            return fields
        problem, rotating = system.setting.problem, system.setting.rotating

        def build() -> System:
            again = self.system(problem, complex)
            return again.within(again.setting.rotated(rotating)) if rotating else again

        moving = [complex.points] if complex is not None and xp.watched(complex.points) else []
        return adjoint.tracked(system, path, build, [*problem.tracked, *moving])

    def _estimate(
        self, system: System, path: Path, changes: Changes | None, tolerance: float | None, hurried: bool
    ) -> Spread:
        """An estimate that is not sharp is checked on the twin. If `hurried`, only where it casts doubt itself."""
        space, own = system.space, cache(partial(spread, system, path, changes))
        if self.edgewise or space.accuracy.sharp:
            return own()
        if hurried and not space.doubts and trust.share(system, path, own().errors) < CALM:
            return own()
        if (errors := against_twin(system, path, tolerance, partial(self.twin, system))) is None:
            return own()
        moves = (own() if hurried else own(estimating=False))._replace(errors=errors)
        _, warned = trust.resolution(system, path, moves)  # its own estimate must then say where
        return own()._replace(errors=errors) if warned else moves


def _shaped(problem: Problem, fields: Mapping[str, Any]) -> Any:
    """With an axis for the times only if there are any, and as a dict only for named fields."""
    fields = fields if problem.times is not None else {name: rows[0] for name, rows in fields.items()}
    return _named(problem, fields)


def _named(problem: Problem, fields: Mapping[str, Any]) -> Any:
    return fields if problem.named else next(iter(fields.values()))
