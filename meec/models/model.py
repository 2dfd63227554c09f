"""What every model does: solve a problem with its law, and say how far to trust the answer."""

from __future__ import annotations

import os
import warnings
from contextlib import nullcontext
from dataclasses import asdict, replace
from functools import cached_property, partial
from typing import Any, ClassVar

import numpy as np
import torch
from torch import Tensor

from meec.arrays import Array
from meec.errors import AccuracyWarning, MeecWarning, PhysicsWarning
from meec.laws.ranges import FIELD, GRADIENT, Curve, Ranges, parameter_label
from meec.laws.rotating import green
from meec.laws.scales import Scales
from meec.laws.signature import Signature
from meec.linalg.implicit import implicit
from meec.linalg.threads import meanwhile, serial_blas, serial_torch
from meec.memory import plain_memory_errors
from meec.models import file, theory
from meec.models.measurement import Fitted
from meec.models.solution import Solution, results
from meec.models.trust import extrapolation, require_thickness, resolution, share
from meec.problem.problem import Problem
from meec.progress import stage, working
from meec.solve.binding import law_signature, require_steady, sectioned, unfollowed
from meec.solve.error import discretisation_error
from meec.solve.kept import Kept
from meec.solve.newton import Root, newton
from meec.solve.picard import harmonic_parts
from meec.solve.twin import against_cells
from meec.spaces.accuracy import Estimate
from meec.spaces.choice import discretised
from meec.spaces.complex.complex import Complex
from meec.spaces.space import Conditions, Space, State

TOLERANCE = 1e-11
CALM = (
    0.01  # an estimate from the edges that needs no check on cells, where that would cost more than the solve
)


class Model:
    name: ClassVar[str]
    edgewise: ClassVar[bool] = False  # a law on edges stays on the complex, and in its dimension

    def __init__(self, signature: Signature | None, scales: Scales, method: str) -> None:
        super().__init__()
        self.signature = signature  # None: any problem
        self.scales = scales
        self.method = method  # the complex that it uses on bare points
        self.geometry: str | None = None  # of the 2D part that it was fitted on, if that was stated
        self.ranges: Ranges = {}  # of the law's inputs in training
        self.misfit: float | None = None  # relative L2 on the training data, about the field's mean
        self.doubts: list[str] = []  # what the fit warned of; each prediction repeats it
        self.spreads: dict[str, float] = {}  # the constants' standard errors
        self.noise = 0.0  # the standard deviation found in the training data, in the field's unit
        self.outliers = 0  # the points of those data that were set aside
        self.covariance: np.ndarray | None = None  # of the law's weights, if the data were noisy
        self.linear_data: bool | None = (
            None  # whether a solid's were, where rotations matter; None if not known
        )
        self.fitted: list[Fitted] = []  # each example beside the law's answer; not saved
        self.history: list[float] = []  # the training error, step by step
        self.notes: dict[str, Any] = {}  # the user's own; saved as JSON

    @property
    def scale_known(self) -> bool:
        return self.scales.conductance is not None

    @property
    def linear(self) -> bool:
        """Whether it is known that the balance has one Jacobian, whatever the field."""
        return False

    def is_solid(self, conditions: Conditions) -> bool:
        """Whether the law of a vector field is a stress that depends on the strain, and not on the spin."""
        return False

    def why_linear(self) -> str:
        """Why a solid keeps to linear theory by default, if it does."""
        far = self.scales.amplitude / self.scales.length > theory.DIFFERING
        return theory.LINEAR_DATA * (far if self.linear_data is None else self.linear_data)

    @cached_property
    def kept(self) -> Kept:
        return Kept()

    def forget(self) -> None:
        """Frees what the last solve left for further load cases on its part."""
        self.kept = Kept()

    def predict(
        self, problem: Problem, complex: Complex | None = None, *, strain: str | None = None
    ) -> Array:
        """The field, shaped like `problem.values`: a NumPy array, or a tensor if an input requires a gradient."""
        values = self._solution(problem, complex, strain, banded=False).values
        return values if problem.requires_grad else values.detach().numpy()

    def solve(
        self, problem: Problem, complex: Complex | None = None, *, strain: str | None = None
    ) -> Solution:
        """The field with its flux, reactions and warnings. Raises SolveError unless it converges.

        A solid is solved with large rotations where they matter, unless `strain` says "small" or "finite".
        """
        return self._solution(problem, complex, strain, banded=True)

    def save(self, path: str | os.PathLike[str]) -> None:
        law, arrays = self.stored()
        header = {
            "model": self.name,
            "method": self.method,
            "signature": self.signature and asdict(self.signature),
            "scales": asdict(self.scales),
            "law": law,
            **{key: getattr(self, key) for key in ("ranges", "misfit", "notes")},
        }
        optional = ("geometry", "doubts", "spreads", "noise", "outliers")
        header |= {key: value for key in optional if (value := getattr(self, key))}
        header |= {} if self.covariance is None else {"covariance": self.covariance.tolist()}
        header |= {} if self.linear_data is None else {"linear_data": self.linear_data}
        file.write(path, header, arrays | {"history": np.array(self.history, np.float64)})

    def describe(self) -> str:
        return self.name

    @property
    def constants(self) -> dict[str, tuple[float, float]]:
        """The numbers of the law by name, each with its standard error, which is NaN where it is not known."""
        return {}

    def formula(self) -> Any:
        """sigma, as a SymPy matrix."""
        raise ValueError(f"A {self.name} model has no formula. Fit meec-tensor for one.")

    def faults(self, state: State | None = None, needed: bool = False) -> list[PhysicsWarning]:
        """Where the law breaks with physics, at `state` too if given. `needed` says that the data asked for it."""
        return []

    def require_known(self, state: State) -> None:
        """Refuses a solution that rests on what the training data could not show."""

    def curves(self) -> list[Curve]:
        return []

    def band(self, root: Root) -> np.ndarray | None:
        """(N, F) half the 95% interval of a solution, from the covariance of the weights."""
        return None

    def bind(self, problem: Problem, complex: Complex | None = None) -> Conditions:
        if not isinstance(problem, Problem):
            raise ValueError(f"problem must be a meec.Problem, not a {type(problem).__name__}.")
        problem, solid = self._placed(problem)
        require_steady(problem)
        make = partial(
            discretised,
            complex=complex,
            method=self.method,
            edgewise=self.edgewise,
            checked=not self.edgewise,
        )
        return self.scaled(
            sectioned(problem, self.kept.space([problem], complex, make).conditions(problem), solid)
        )

    def scaled(self, conditions: Conditions) -> Conditions:
        """From the user's units to those that `state` takes."""
        return conditions.scaled(self.scales)

    def _placed(self, problem: Problem) -> tuple[Problem, bool]:
        """The problem with the geometry that it is solved in, and whether the law acts there as a 3D one."""
        if (signature := self.signature) is None:
            return problem, True
        solid = signature.dimension == 3 and not self.edgewise
        if problem.dimension == 2 and not problem.geometry and self.geometry not in (None, "axisymmetric"):
            problem = replace(problem, geometry=self.geometry)
        signature.require(law_signature(problem, solid))
        if problem.rank and problem.geometry not in (None, self.geometry) and not solid:
            fitted = f"in {self.geometry}" if self.geometry else "without a geometry"
            raise ValueError(
                f"The law was fitted in 2D {fitted}, so its stiffness in {problem.geometry} is not known. "
                "Fit meec-tensor with the specimen's geometry stated, or leave the geometry out here."
            )
        return problem, solid

    def state(self, conditions: Conditions, field: Tensor, tracked: bool = False) -> State:
        """The balance at `field`. With `tracked`, it is differentiable in the conditions and the field."""
        raise NotImplementedError

    def twin_state(self, conditions: Conditions, field: Tensor) -> State:
        """The balance on the cells that check a field on points. Raises Unusable if the law cannot act there."""
        return self.state(conditions, field)

    def root(self, conditions: Conditions) -> Root:
        known = self.kept.factors(conditions)
        root = newton(partial(self.state, conditions), self.start(conditions), TOLERANCE, known=known)
        if self.linear and not conditions.space.radii.requires_grad:
            self.kept.latest = root.latest
        return root

    def start(self, conditions: Conditions) -> np.ndarray:
        unloaded, response = harmonic_parts(conditions)
        return unloaded + response

    def watched(self) -> set[str]:
        """The inputs whose range matters."""
        return set()

    def stored(self) -> tuple[dict[str, Any], dict[str, np.ndarray]]:
        """What `restore` needs beside the signature and the scales: JSON, and arrays."""
        raise ValueError(
            "A Formula holds a Python function, which no model file can. Keep its source instead."
        )

    @torch.no_grad()
    def inputs(self, conditions: Conditions, field: Tensor) -> dict[str, np.ndarray]:
        """The watched inputs at each point, in the user's units; on cells, a parameter's extremes around it."""
        space, scales, watched = conditions.space, self.scales, self.watched()
        field = scales.offset + scales.amplitude * field

        def size(values: Tensor) -> Tensor:
            return values if values.ndim == 1 else values.flatten(1).norm(dim=1)

        found = {FIELD: size(field.squeeze(1))[space.originals]} if FIELD in watched else {}
        for name, values in conditions.params.items():
            if (label := parameter_label(name, values.ndim - 1)) in watched:
                own = size(values)
                found[label] = space.extremes(own)
        if GRADIENT in watched:
            slopes = space.gradients(field)
            if field.shape[1] > 1 and not self.edgewise and self.is_solid(conditions):
                slopes = green(slopes, float(conditions.rotating))
            found[GRADIENT] = size(space.at_points(slopes))
        return {name: values.numpy() for name, values in found.items()}

    @plain_memory_errors()
    @serial_blas()
    @working("solving")
    def _solution(
        self, problem: Problem, complex: Complex | None, strain: str | None, banded: bool
    ) -> Solution:
        theory.require_known(strain)
        with nullcontext() if self.edgewise else serial_torch():  # a network's products are torch's own work
            solution, doubts = self._with_doubts(problem, complex, strain, banded)
        for doubt in doubts:
            warnings.warn(doubt, stacklevel=6)
        return solution

    def _with_doubts(
        self, problem: Problem, complex: Complex | None, strain: str | None, banded: bool
    ) -> tuple[Solution, list[MeecWarning]]:
        def turning() -> Conditions:
            posed = unfollowed(problem)
            return (conditions if posed is problem else self.bind(posed, complex)).rotated(
                self.scales.amplitude
            )

        tracking = torch.is_grad_enabled()
        with torch.inference_mode(False), torch.set_grad_enabled(tracking):
            conditions = self.bind(problem, complex)
            space, checked = conditions.space, complex is None and not self.edgewise
            with meanwhile(space.prepare_twin, checked):
                conditions, root = theory.solved(self, conditions, turning, strain)
            require_thickness(root.state)
            self.require_known(root.state)
            stage("estimating the error", "solving")
            state, tracked = root.state, tracking and problem.requires_grad
            with torch.set_grad_enabled(tracked):
                if tracked:
                    state = self.state(conditions, self._tracked(conditions, root), tracked=True)
                found = results(problem, state, self.scales)
            band = self.band(root) if banded else None

        ratios = [parameter_label(name, 0) for name, scale in self.scales.params.items() if scale.typical]
        inputs = self.inputs(conditions, state.field)
        outside, beyond = extrapolation(self.ranges, inputs, ratios, len(problem.points))
        fitted = [MeecWarning(f"The law's fit was in doubt. {doubt}") for doubt in self.doubts]
        doubts = [
            *fitted,
            *self.faults(root.state),
            *beyond,
            *map(AccuracyWarning, space.doubts),
        ]
        error, errors, coarse = resolution(
            root, self._estimate(problem, root, hurried=complex is not None), self.scales
        )
        doubts += coarse
        solution = Solution(
            **found,
            iterations=root.iterations,
            residual=root.state.error,
            outside=outside,
            warnings=tuple(map(str, doubts)),
            method=conditions.space.method,
            error=error,
            error_map=errors,
            problem=problem,
            band=None if band is None else band.reshape(tuple(problem.values.shape)),
            strain=("finite" if conditions.finite else "small") if problem.rank else None,
        )
        return solution, doubts

    def _estimate(self, problem: Problem, root: Root, hurried: bool) -> Estimate:
        """A field on points is checked against cells. If `hurried`, only where its own edges cast doubt on it."""
        conditions, estimate = root.state.conditions, discretisation_error(root)
        calm = hurried and not conditions.space.doubts and share(root, estimate, self.scales) < CALM
        if calm or self.edgewise or conditions.space.accuracy.sharp:
            return estimate

        def bound(twin: Space) -> Conditions:
            placed, solid = self._placed(problem)
            posed = self.scaled(sectioned(placed, twin.conditions(placed), solid))
            return posed.rotated(self.scales.amplitude) if conditions.rotating else posed

        field = against_cells(self._placed(problem)[0], root, bound, self.twin_state)
        return estimate if field is None else estimate._replace(field=field)

    def _tracked(self, conditions: Conditions, root: Root) -> Tensor:
        held, found = torch.from_numpy(conditions.held), root.state.field.detach()
        balance = self.state(conditions, torch.where(held, conditions.values, found), tracked=True).balance
        solver = root.solver(exact=True)
        free = implicit(found, balance * ~held, lambda rhs: solver.solve(rhs, transposed=True))
        return torch.where(held, conditions.values, free)
