"""What every model holds: a law, what is known of its fit, and its file."""

from __future__ import annotations

import os
from collections.abc import Mapping
from dataclasses import asdict, replace
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np

from meec import xp
from meec.laws.law import Law
from meec.laws.ranges import FIELD, GRADIENT, Curve, Ranges, parameter_label
from meec.laws.response import LocalLaw
from meec.laws.scales import Scales
from meec.laws.signature import Signature
from meec.limits import BALL
from meec.models import file
from meec.models.measurement import Fitted, Map
from meec.models.single import Single
from meec.models.solving import Solving
from meec.problem.problem import Problem
from meec.solve.binding import law_signature
from meec.solve.coupled import System
from meec.solve.path import Path
from meec.spaces.space import Conditions, State
from meec.xp import Array, to_numpy

if TYPE_CHECKING:
    from meec.spaces.complex.complex import Complex


class Model(Solving):
    name: ClassVar[str]

    def __init__(self, signature: Signature | None, scales: Scales, method: str) -> None:
        super().__init__()
        self.signature = signature  # None: any problem
        self.scales = scales
        self.method = method  # the complex that it uses on bare points
        self.geometry: str | None = None  # of the 2D part that it was fitted on, if that was stated
        self.ranges: Ranges = {}  # of the law's inputs in training
        self.misfit: float | None = None  # relative L2 on the training data, about the field's mean
        self.unexplained: float | None = None  # the same, less what the mesh accounts for. It is not stored.
        self.doubts: list[str] = []  # what the fit warned of; each prediction repeats it
        self.spreads: dict[str, float] = {}  # the constants' standard errors
        self.noise = 0.0  # the standard deviation found in the training data, in the field's unit
        self.outliers = 0  # the points of those data that were set aside
        self.covariance: np.ndarray | None = None  # of the law's weights, if it was fitted
        # Whether a solid's data were linear where rotations matter; None if that is not known.
        self.linear_data: bool | None = None
        self.fitted: list[Fitted] = []  # each example beside the law's answer; not saved
        self.map: Map | None = None  # if one was asked for; not saved
        self.history: list[float] = []  # the training error, step by step
        self.notes: dict[str, Any] = {}  # the user's own; saved as JSON

    @property
    def scale_known(self) -> bool:
        return self.scales.conductance is not None

    @property
    def linear(self) -> bool:
        """Whether it is known that the balance has one Jacobian, whatever the field."""
        return False

    @property
    def uniform(self) -> bool:
        """Whether the flux is linear in the gradient, and reads nothing else."""
        return False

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

    def curves(self) -> list[Curve]:
        return []

    def placed(self, problem: Problem) -> tuple[Problem, list[str]]:
        if (signature := self.signature) is None:
            return problem, list(problem.fields)
        solid = signature.dimension == 3 and not self.edgewise
        if (
            problem.dimension == 2
            and not problem.geometry
            and self.geometry not in (None, "axisymmetric", BALL)
        ):
            problem = replace(problem, geometry=self.geometry)
        given = law_signature(problem, solid)
        if problem.dimension == 1 and not any(signature.params.values()):
            given = replace(given, dimension=signature.dimension)  # along a bar, such a law is the same
        signature.require(given)
        if problem.rank and problem.geometry not in (None, self.geometry) and not solid:
            fitted = f"in {self.geometry}" if self.geometry else "without a geometry"
            raise ValueError(
                f"The law was fitted in 2D {fitted}, so its stiffness in {problem.geometry} is not known. "
                "Fit meec-tensor with the specimen's geometry stated, or leave the geometry out here."
            )
        return problem, list(problem.fields) * solid

    def law_on(self, problem: Problem) -> Law:
        """Of `local_law`, under whatever name the problem gives its field."""
        if len(problem.fields) > 1:
            raise ValueError(
                f"This law has one field, and the problem names {', '.join(map(repr, problem.fields))}. Give fixed and "
                "values as arrays, or fit meec-tensor on all the fields."
            )
        return Single(
            dict.fromkeys(problem.fields, problem.rank),
            self.local_law,
            is_linear=self.linear,
            is_uniform=self.uniform,
            may_turn=self.signature is not None and not self.edgewise,
        )

    def local_law(self, params: Mapping[str, Array], dimension: int) -> LocalLaw:
        raise NotImplementedError

    def bind(self, problem: Problem, complex: Complex | None = None) -> Conditions:
        """Of a steady problem of one field, in the units that `state` takes."""
        system = self.system(problem, complex)
        if not system.lone:
            raise ValueError(
                "A problem in time or of several fields has no single steady balance. Call solve."
            )
        return next(iter(system.setting.first.values()))

    def state(self, conditions: Conditions, field: Array, tracked: bool = False) -> State:
        """The balance at `field`. With `tracked`, it is differentiable in the conditions and the field."""
        raise NotImplementedError

    def watched(self) -> set[str]:
        """The inputs whose range matters."""
        return set()

    def stored(self) -> tuple[dict[str, Any], dict[str, np.ndarray]]:
        """What `restore` needs beside the signature and the scales: JSON, and arrays."""
        raise ValueError(
            "A Formula holds a Python function, which no model file can. Keep its source instead."
        )

    def inputs_along(self, system: System, path: Path) -> dict[str, np.ndarray]:
        (conditions,) = system.setting.first.values()
        return self.inputs(conditions, system.space.array(path.fields[0]))

    @xp.tracking(False)
    def inputs(self, conditions: Conditions, field: Array) -> dict[str, np.ndarray]:
        """The watched inputs at each point, in the user's units; on cells, a parameter's extremes around it."""
        space, scales, watched = conditions.space, self.scales, self.watched()
        field = scales.offset + scales.amplitude * field

        def size(values: Array) -> Array:
            return values if values.ndim == 1 else xp.norm(xp.flatten(values, 1), axis=1)

        found = (
            {FIELD: size(field[:, 0] if field.shape[1] == 1 else field)[space.originals]}
            if FIELD in watched
            else {}
        )
        for name, values in conditions.params.items():
            if (label := parameter_label(name, values.ndim - 1)) in watched:
                found[label] = space.extremes(size(values))
        if GRADIENT in watched:
            found[GRADIENT] = size(space.at_points(space.gradients(field)))
        return {name: to_numpy(values) for name, values in found.items()}
