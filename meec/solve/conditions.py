"""A problem's conditions on its complex: duplicates merged, loads integrated."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
import torch
from torch import Tensor

from meec.arrays import place, to_numpy
from meec.complex.build import build_complex
from meec.complex.complex import Complex
from meec.laws.scales import Scales
from meec.linalg.solver import rigid_motions
from meec.problem import Problem


@dataclass(frozen=True, eq=False)
class Conditions:
    complex: Complex
    held: np.ndarray  # (N, F) bool: fixed, or a duplicate
    values: Tensor  # (N, F), zero where nothing is prescribed
    load: Tensor  # (N, F): source times volume, plus flux times surface
    params: dict[str, Tensor]

    @classmethod
    def of(cls, problem: Problem, complex: Complex | None, method: str) -> Conditions:
        if complex is None:
            complex = build_complex(
                problem.points, problem.boundary, problem.volume, method, cells=problem.cells
            )
        require_match(problem, complex)
        shape = problem.held.shape
        fixed = complex.merged(torch.from_numpy(problem.held).double()).numpy() > 0
        require_anchors(complex, fixed, turning=False)

        load = torch.zeros(shape, dtype=torch.float64)
        if problem.source is not None:
            load = load + complex.volumes[:, None] * complex.merged(
                torch.as_tensor(problem.source).reshape(shape)
            )
        if problem.flux is not None:
            flux = complex.merged(torch.as_tensor(problem.flux).reshape(shape), problem.open)
            loaded = flux.detach().any(dim=1).numpy()
            shares = torch.where(torch.from_numpy(loaded), complex.surface_of(loaded), complex.surface)
            load = load + shares[:, None] * flux
        return cls(
            complex,
            held=fixed | complex.copies[:, None],
            values=complex.merged(torch.as_tensor(problem.values).reshape(shape), problem.held),
            load=load,
            params={name: complex.merged(torch.as_tensor(array)) for name, array in problem.params.items()},
        )

    def scaled(self, scales: Scales) -> Conditions:
        """Field and load in the law's units. Lengths and parameters are scaled where the law reads them."""
        if scales.conductance is None and self.loaded:
            raise ValueError(
                "source and flux must be zero for this law: its training data had neither, so its overall scale "
                "was never identified. Fit it again, with a solution that has a source or a flux."
            )
        values = (self.values - scales.offset) / scales.amplitude
        return replace(self, values=values, load=self.load / scales.load)

    def detached(self) -> Conditions:
        complex = self.complex
        if complex.points.requires_grad or complex.areas.requires_grad:
            complex = Complex.from_arrays(complex.arrays())
        params = {name: values.detach() for name, values in self.params.items()}
        return Conditions(complex, self.held, self.values.detach(), self.load.detach(), params)

    @property
    def fixed(self) -> np.ndarray:
        return self.held & ~self.complex.copies[:, None]

    @property
    def loaded(self) -> bool:
        return bool(self.load.detach().numpy()[~self.held].any())

    def blank(self) -> np.ndarray:
        """The fixed values, and their mean everywhere else."""
        values, fixed = self.values.detach().numpy(), self.fixed
        return np.where(self.held, values, values.sum(axis=0, where=fixed) / fixed.sum(axis=0))


def require_match(problem: Problem, complex: Complex) -> None:
    if not isinstance(complex, Complex):
        raise ValueError(f"complex must come from meec.build_complex, not be a {type(complex).__name__}.")
    same_points = np.array_equal(to_numpy(problem.points), complex.graph.points)
    if not (same_points and np.array_equal(problem.boundary, complex.boundary.numpy())):
        raise ValueError(
            "complex was built on other points or another boundary. Build it from the problem's."
        )
    moving = isinstance(problem.points, Tensor) and problem.points.requires_grad and torch.is_grad_enabled()
    if moving and not complex.points.requires_grad:
        raise ValueError(
            "complex does not follow the gradient of points. Build it from them, or leave it out."
        )


def require_anchors(complex: Complex, fixed: np.ndarray, turning: bool) -> None:
    """Every connected part must be held against shifting and, if `turning`, against rotating."""
    points, parts = complex.graph.points, complex.parts
    for component in range(fixed.shape[1]):
        loose = np.bincount(parts, fixed[:, component], parts.max() + 1)[parts] == 0
        if loose.any():
            what = "point" if not fixed[loose].any() else f"{'xyz'[component]} component"
            raise ValueError(
                f"fixed leaves {loose.sum()} points in a part with no fixed {what}, near {place(points[loose][0])}. "
                "Fix a point there, or remove the part."
            )
    for part in np.unique(parts) if turning and fixed.shape[1] > 1 else ():
        own = parts == part
        if np.count_nonzero(own & ~complex.copies) > 1:
            motions = rigid_motions(points[own], fixed.shape[1])[fixed[own]]
            if np.linalg.matrix_rank(motions, rtol=1e-7) < motions.shape[1]:
                raise ValueError(
                    f"fixed leaves the part near {place(points[own][0])} free to rotate. Fix more of its points."
                )
