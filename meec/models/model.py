"""What every model does: solve a problem with its law, and say how far to trust the answer."""

from __future__ import annotations

import os
import warnings
from dataclasses import asdict, dataclass
from typing import Any, ClassVar

import numpy as np
import torch
from torch import Tensor

from meec.arrays import Array
from meec.complex.complex import Complex
from meec.laws.ranges import FIELD, GRADIENT, Curve, Ranges, parameter_label
from meec.laws.scales import Scales
from meec.laws.signature import Signature
from meec.linalg.implicit import implicit
from meec.linalg.threads import serial_blas
from meec.models import file
from meec.models.trust import extrapolation, resolution
from meec.problem import Problem
from meec.solve.conditions import Conditions
from meec.solve.newton import Root, newton
from meec.solve.picard import harmonic_parts
from meec.solve.state import State

TOLERANCE = 1e-11


@dataclass(frozen=True, eq=False)
class Solution:
    """A converged solve. Its tensors are differentiable in every input that requires a gradient."""

    values: Tensor  # (N,) or (N, d)
    flux: Tensor  # (N, d) or (N, d, d) sigma; known up to a factor unless the model's `scale_known`
    reactions: Tensor  # like values: what each fixed point feeds in; with the loads they sum to zero
    iterations: int
    residual: float  # relative to the edge fluxes
    outside: np.ndarray  # (N,) bool: where an input of the law is out of its trained range
    warnings: tuple[str, ...]


class Model:
    name: ClassVar[str]

    def __init__(self, signature: Signature | None, scales: Scales, method: str) -> None:
        super().__init__()
        self.signature = signature  # None: any problem
        self.scales = scales
        self.method = method
        self.ranges: Ranges = {}  # of the law's inputs in training
        self.misfit: float | None = None  # relative L2 on the training data, about the field's mean
        self.history: list[float] = []  # the training error, step by step
        self.notes: dict[str, Any] = {}  # the user's own; saved as JSON

    @property
    def scale_known(self) -> bool:
        return self.scales.conductance is not None

    def predict(self, problem: Problem, complex: Complex | None = None) -> Array:
        """The field, shaped like `problem.values`: a NumPy array, or a tensor if an input requires a gradient."""
        values = self._solution(problem, complex).values
        return values if problem.requires_grad else values.detach().numpy()

    def solve(self, problem: Problem, complex: Complex | None = None) -> Solution:
        """The field with its flux, reactions and warnings. Raises SolveError unless it converges."""
        return self._solution(problem, complex)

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
        file.write(path, header, arrays | {"history": np.array(self.history, np.float64)})

    def describe(self) -> str:
        return self.name

    def curves(self) -> list[Curve]:
        return []

    def bind(self, problem: Problem, complex: Complex | None = None) -> Conditions:
        if not isinstance(problem, Problem):
            raise ValueError(f"problem must be a meec.Problem, not a {type(problem).__name__}.")
        if self.signature is not None:
            self.signature.require(problem.signature)
        return Conditions.of(problem, complex, self.method).scaled(self.scales)

    def state(self, conditions: Conditions, field: Tensor, tracked: bool = False) -> State:
        """The balance at `field`. With `tracked`, it is differentiable in the conditions and the field."""
        raise NotImplementedError

    def root(self, conditions: Conditions) -> Root:
        return newton(lambda field: self.state(conditions, field), self.start(conditions), TOLERANCE)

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
        """The watched inputs at each point, in the user's units."""
        complex, scales, watched = conditions.complex, self.scales, self.watched()
        field = scales.offset + scales.amplitude * field
        found = {parameter_label(name, values.ndim - 1): values for name, values in conditions.params.items()}
        found[FIELD] = field[:, 0] if field.shape[1] == 1 else field
        if GRADIENT in watched:
            found[GRADIENT] = complex.gradient(complex.graph.difference(field))
        sizes = {k: x if x.ndim == 1 else x.flatten(1).norm(dim=1) for k, x in found.items() if k in watched}
        return {name: x[complex.originals].numpy() for name, x in sizes.items()}

    @serial_blas()
    def _solution(self, problem: Problem, complex: Complex | None) -> Solution:
        tracking = torch.is_grad_enabled()
        with torch.inference_mode(False), torch.set_grad_enabled(tracking):
            conditions = self.bind(problem, complex)
            complex, root = conditions.complex, self.root(conditions)
            state, tracked = root.state, tracking and problem.requires_grad
            with torch.set_grad_enabled(tracked):
                if tracked:
                    state = self.state(conditions, self._tracked(conditions, root), tracked=True)
                scales, shape, held = self.scales, tuple(problem.values.shape), torch.from_numpy(problem.held)
                values = (scales.offset + scales.amplitude * state.field)[complex.originals].reshape(shape)
                if not complex.copies.any():  # exactly as given, not scaled there and back
                    values = torch.where(held.reshape(shape), torch.as_tensor(problem.values), values)
                flux = (scales.load * state.flux())[complex.originals].reshape(*shape, -1)
                reactions = (scales.load * state.balance * torch.from_numpy(conditions.held)).reshape(shape)

        ratios = [parameter_label(name, 0) for name, scale in self.scales.params.items() if scale.typical]
        outside, found = extrapolation(self.ranges, self.inputs(conditions, state.field), ratios, len(values))
        doubts = [*found, *resolution(complex, state.field)]
        for doubt in doubts:
            warnings.warn(doubt, stacklevel=4)
        return Solution(
            values, flux, reactions, root.iterations, root.state.error, outside, tuple(map(str, doubts))
        )

    def _tracked(self, conditions: Conditions, root: Root) -> Tensor:
        held, found = torch.from_numpy(conditions.held), root.state.field.detach()
        balance = self.state(conditions, torch.where(held, conditions.values, found), tracked=True).balance
        solver = root.solver(exact=True)
        free = implicit(found, balance * ~held, lambda rhs: solver.solve(rhs, transposed=True))
        return torch.where(held, conditions.values, free)
