"""A law that is written down, as a function or as a torch module."""

from __future__ import annotations

import copy
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import torch
from torch import Tensor
from torch.nn.functional import pad

from meec.arrays import numbers, to_numpy
from meec.errors import ExtrapolationWarning, UnknownTerm
from meec.laws.law import Law
from meec.laws.ranges import FIELD, GRADIENT, parameter_label
from meec.laws.response import LocalLaw, Response
from meec.laws.scales import Scales
from meec.models import modules
from meec.models.local import LocalModel
from meec.models.modules import States
from meec.models.single import Single
from meec.plugins import traced
from meec.problem.problem import Problem
from meec.solve.coupled import System
from meec.solve.path import Path, Progress
from meec.spaces.accuracy import Unusable
from meec.spaces.methods import checked_method
from meec.spaces.space import Conditions, Space

Function = Callable[[Tensor, Tensor, Mapping[str, Tensor]], tuple[Tensor | float, Tensor | None]]


class Formula(LocalModel):
    """A known law: the floor under any learned one.

    `law(u, grad_u, params)` returns (k, tau), for sigma = k grad u + tau. k is positive, a number or (N,);
    tau is None, or shaped like grad_u: (N, d) for a scalar field, (N, d, d) for a vector field. On a 2D
    part that states its geometry, d is 3.

    With a `capacity`, the c of c du/dt - div(sigma) = source, it can be marched in time.

    `law` may be a torch module, which is turned to double precision. Predictions are then differentiable in its
    weights, `meec.fit` trains them, and the model can be saved.
    """

    name = "formula"

    def __init__(
        self, law: Function, method: str = "adaptive", *, capacity: float | Tensor | None = None
    ) -> None:
        super().__init__(None, Scales(), checked_method(method))
        self.law, self.capacity = law.double() if isinstance(law, torch.nn.Module) else law, capacity
        self.seen: States | None = None  # some of the last solution's, if the law is a module
        self.loaded: bool | None = None  # whether its training data set the size of its flux, if it has any
        if capacity is not None:
            given = to_numpy(numbers("capacity", capacity))
            if given.shape or not 0 < given < np.inf:
                raise ValueError(
                    f"capacity must be one positive number, not {capacity!r}. Leave it out if steady."
                )
            self.capacity = capacity if isinstance(capacity, Tensor) else float(given)

    def law_on(self, problem: Problem) -> Law:
        law = super().law_on(problem)
        assert isinstance(law, Single)
        return replace(law, capacity=self.capacity)

    def tracks(self, problem: Problem) -> bool:
        return problem.requires_grad or bool(self.weights())

    def weights(self) -> dict[str, Tensor]:
        """Those that ask for a gradient, by name."""
        named: dict[str, Any] = (
            dict(self.law.named_parameters()) if isinstance(self.law, torch.nn.Module) else {}
        )
        if not any(self.capacity is x for x in named.values()):
            named["capacity"] = self.capacity
        return {name: x for name, x in named.items() if getattr(x, "requires_grad", False)}

    def describe(self) -> str:
        if not isinstance(self.law, torch.nn.Module):
            return self.name
        named = dict(self.law.named_parameters())
        lines = [
            f"flux = the module {modules.name_of(self.law)}, with {sum(map(torch.numel, named.values()))} weight(s)"
        ]
        return "\n".join(lines + [f"{name} = {x.item():.6g}" for name, x in named.items() if x.numel() == 1])

    def followed(
        self,
        system: System,
        tolerance: float | None = None,
        progress: Progress | None = None,
        whole: bool = False,
    ) -> Path:
        path = super().followed(system, tolerance, progress, whole)
        if isinstance(self.law, torch.nn.Module):
            self.observe(system, path)
        return path

    def observe(self, system: System, path: Path) -> None:
        ((name, conditions),) = system.setting.first.items()
        nodal = system.own(name, torch.from_numpy(path.fields[-1]))
        field, gradient = system.space.values(nodal), system.space.gradients(nodal)
        if conditions.section:
            wider = 3 - field.shape[1] if field.shape[1] > 1 else 0
            field, gradient = pad(field, (0, wider)), pad(gradient, (0, 3 - gradient.shape[2], 0, wider))
        self.seen = States(field, gradient, conditions.params).thinned()

    @torch.no_grad()
    def _flux(self, states: States) -> Tensor:
        return self.local_law(states.params, states.gradient.shape[2])(states.field, states.gradient).flux(
            states.gradient
        )

    def reads(self) -> set[str]:
        """The inputs whose range matters, by a trial on the states seen: the gradient's only if the flux bends."""
        seen = self.seen
        assert seen is not None
        try:
            flux = self._flux(seen)
        except (IndexError, RuntimeError):
            # It holds arrays of the sites' own length, so any input may matter.
            return {FIELD, GRADIENT, *(parameter_label(name, x.ndim - 1) for name, x in seen.params.items())}
        half, none = (self._flux(replace(seen, gradient=share * seen.gradient)) for share in (0.5, 0.0))
        changed = {GRADIENT: 2 * half - none, FIELD: self._flux(replace(seen, field=seen.field.roll(7, 0)))}
        for name, values in seen.params.items():
            nudged = replace(seen, params={**seen.params, name: 1.01 * values + 0.01 * (values == 0)})
            changed[parameter_label(name, values.ndim - 1)] = self._flux(nudged)
        return {name for name, other in changed.items() if not (other - flux).norm() <= 1e-10 * flux.norm()}

    def watched(self) -> set[str]:
        return set(self.ranges)

    def inputs_along(self, system: System, path: Path) -> dict[str, np.ndarray]:
        ((name, conditions),) = system.setting.first.items()
        each = [self.inputs(conditions, system.own(name, torch.from_numpy(field))) for field in path.fields]
        return {key: np.stack([own[key] for own in each], axis=-1) for key in each[0]}

    def unshown(self, system: System, path: Path) -> tuple[np.ndarray | bool, list[ExtrapolationWarning]]:
        if self.loaded is not False or not any(case.loaded for case in system.setting.first.values()):
            return False, []
        return True, [
            ExtrapolationWarning(
                "The training data had no source and no flux, so they did not show the overall size of the flux, on "
                "which this answer depends. Unless the module fixes it, train with a solution that has a load."
            )
        ]

    def stored(self) -> tuple[dict[str, Any], dict[str, np.ndarray]]:
        if not isinstance(self.law, torch.nn.Module):
            return super().stored()
        arrays = {f"weight.{name}": value.cpu().numpy() for name, value in self.law.state_dict().items()}
        if self.seen is not None:
            try:
                flux = self._flux(self.seen).numpy()
            except (IndexError, RuntimeError) as error:
                raise ValueError(
                    f"The module fails on other sites than its last part's ({error}), so it is no law that a model "
                    "file can hold. Give what varies in space as a parameter."
                ) from error
            arrays |= {f"seen.{name}": x for name, x in self.seen.arrays().items()} | {"flux": flux}
        capacity = None if self.capacity is None else to_numpy(numbers("capacity", self.capacity)).item()
        return {"module": modules.name_of(self.law), "capacity": capacity, "loaded": self.loaded}, arrays

    @classmethod
    def restore(
        cls, method: str, law: dict[str, Any], arrays: dict[str, np.ndarray], module: torch.nn.Module | None
    ) -> Formula:
        """Into a copy of `module`, or else into a new one of the class that the file names."""
        name, checked = law["module"], "flux" in arrays
        if module is None and not checked:
            raise UnknownTerm(
                f"The law needs the plug-in {name}, and had solved nothing yet. {modules.advice(name)}"
            )
        own = modules.offered(name) if module is None else copy.deepcopy(module)
        model = cls(own.requires_grad_(False), method, capacity=law["capacity"])
        modules.set_weights(own, name, modules.under("weight.", arrays))
        model.loaded = law["loaded"]
        if checked:
            model.seen = States.of(modules.under("seen.", arrays))
            try:
                flux = model._flux(model.seen).numpy()
            except Exception as error:
                raise UnknownTerm(f"The plug-in {name} failed.\n{traced(error)}") from error
            modules.require_same(name, flux, arrays["flux"])
        return model

    def local_law(self, params: Mapping[str, Tensor], dimension: int) -> LocalLaw:
        def local(u: Tensor, gradient: Tensor) -> Response:
            answer = self.law(u.squeeze(1), gradient.squeeze(1), params)
            if not isinstance(answer, tuple | list) or len(answer) != 2:
                raise ValueError(
                    f"A law must return the pair k, tau, for sigma = k grad u + tau, not a {type(answer).__name__}. "
                    "For a conductivity alone, return k, None."
                )
            modulus, rest = answer
            return Response(
                modulus + u.new_zeros(len(u)), None if rest is None else rest.reshape(gradient.shape)
            )

        return local

    @torch.no_grad()
    def is_solid(self, conditions: Conditions) -> bool:
        """A formula does not say, so it is tried on a small gradient and on its transpose."""
        count, d = len(conditions.space.radii), 3 if conditions.section else conditions.held.shape[1]
        law, field = self.local_law(conditions.params, d), torch.zeros(count, d, dtype=torch.float64)
        gradient = 1e-3 * torch.arange(d * d).double().reshape(d, d).repeat(count, 1, 1)
        with torch.enable_grad():
            one, other = (law(field, x.requires_grad_()).flux(x) for x in (gradient, gradient.mT.clone()))
        return bool((one - other).norm() + (one - one.mT).norm() < 1e-9 * one.norm())

    def why_linear(self, system: System) -> str:
        return "a Formula is solved as it is written"

    def twin(self, system: System, space: Space) -> System:
        twin = super().twin(system, space)
        try:
            twin.state(
                0.0 if twin.setting.times is None else twin.setting.times[0], torch.from_numpy(twin.initial())
            )
        except (IndexError, RuntimeError, ValueError) as error:
            # It may hold arrays of the points' own length.
            raise Unusable(f"the formula fails on other sites than the points ({error})") from error
        return twin


def _unit_diffusion(u: Tensor, gradient: Tensor, params: Mapping[str, Tensor]) -> tuple[float, None]:
    return 1.0, None


class Harmonic(Formula):
    """-lap u = source, for each component, whatever the parameters."""

    name = "harmonic"
    linear = uniform = True

    def __init__(self, method: str = "adaptive") -> None:
        super().__init__(_unit_diffusion, method)

    def start(self, conditions: Conditions) -> np.ndarray:
        return conditions.blank()

    def stored(self) -> tuple[dict[str, Any], dict[str, np.ndarray]]:
        return {}, {}
