"""MEEC-Net as published: eps d0^T M1 d0 u + d0^T M1 (r K(xi)) = M0 f."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import torch
from torch import Tensor

from meec.arrays import Array
from meec.errors import SolveError
from meec.laws.edge_frame import EdgeFrame, Projection, Signed
from meec.laws.kernel import Kernel
from meec.laws.law import Jets, Law
from meec.laws.monotone import penalised, softness
from meec.laws.powers import Powers
from meec.laws.ranges import FIELD, GRADIENT, Curve, parameter_label
from meec.laws.scales import Scales
from meec.laws.signature import Signature
from meec.linalg.implicit import implicit
from meec.linalg.solver import Solver
from meec.linalg.threads import serial_blas
from meec.models.bars import along, balanced
from meec.models.examples import Examples
from meec.models.model import Model
from meec.problem.problem import Problem
from meec.solve.coupled import Sizes, System
from meec.solve.factors import Factors
from meec.solve.goals import Forecast, Goal
from meec.solve.lengths import Backtracking
from meec.solve.newton import newton
from meec.solve.path import Path, Progress
from meec.solve.relaxation import relax
from meec.solve.setting import Setting
from meec.solve.steady import TOLERANCE
from meec.spaces.complex.complex import Complex
from meec.spaces.complex.edgewise import EdgeState
from meec.spaces.space import Conditions, State

BACKGROUND = 1.0  # eps, in units of the conductance that best explains the training data
TRAINING_TOLERANCE, TRAINING_ITERATIONS = 1e-6, 15
PROBED = 512  # edges on which training checks that the law is monotone
RETREAT = 0.1  # of the network's flux
# Past so many activations in a layer, a Jacobian costs most of a step, and its factors serve later steps too.
LARGE, REMEMBERED = 2_000_000, 12  # for that many cases, since each holds memory
MAX_WIDTH, MAX_DEPTH = 4096, 32


@dataclass(eq=False)
class Case:
    """A problem made ready for training steps."""

    conditions: Conditions
    frame: EdgeFrame
    params: list[Projection]
    guess: Tensor  # (N, F) the last solution, where Newton starts; NaN if there is none
    factors: tuple[State, Solver] | None = None  # from an earlier step

    def projections(self, tail: Tensor, head: Tensor) -> list[Projection]:
        return [self.frame.project(tail.squeeze(1), head.squeeze(1)), *self.params]


class _OnEdges(System):
    """A law on edges has no flux at a site, so the network gives the whole balance."""

    def __init__(self, setting: Setting, law: Law, net: MeecNet) -> None:
        super().__init__(setting, law)
        self.net = net

    def balance(
        self, name: str, others: Jets, conditions: Conditions, field: Tensor, tracked: bool = False
    ) -> State:
        return self.net.state(conditions, field, tracked)


class MeecNet(Model, torch.nn.Module):
    """`predict` runs the network in double precision. Calling the module, to train it, runs it in single.

    `power_law` multiplies the flux by a learned power of each positive parameter, which the paper does not. Nor
    has it `bars`, a further stiffness along each edge, which `balance_start` finds for a vector field.
    """

    name, edgewise = "meec-net", True
    signature: Signature

    def __init__(
        self,
        signature: Signature,
        scales: Scales,
        method: str,
        width: int = 64,
        depth: int = 4,
        seed: int = 0,
        power_law: bool = False,
    ) -> None:
        super().__init__(signature, scales, method)
        for label, size, limit in (("width", width, MAX_WIDTH), ("depth", depth, MAX_DEPTH)):
            if not isinstance(size, int | np.integer) or not 1 <= size <= limit:
                raise ValueError(f"{label} must be a whole number from 1 to {limit}, not {size!r}.")
        if not isinstance(power_law, bool | np.bool_):
            raise ValueError(f"power_law must be True or False, not {power_law!r}.")
        self.width, self.depth, self.power_law = int(width), int(depth), bool(power_law)
        self.bars = 0.0
        self.powered = [
            name for name, each in scales.params.items() if power_law and each.typical and each.varies
        ]
        self.powers = Powers(len(self.powered)) if self.powered else None
        frame, projections = self._probe(torch.zeros(1), torch.zeros(1))
        outputs = len(self._directions(frame, projections)) or 1
        self.kernel = Kernel(len(frame.features(projections)), outputs, self.width, self.depth, seed)

    @classmethod
    def for_data(
        cls,
        problems: Sequence[Problem],
        solutions: Sequence[Array],
        complexes: Sequence[Complex] | None = None,
        width: int = 64,
        depth: int = 4,
        seed: int = 0,
        power_law: bool = False,
        balance_start: bool = False,
    ) -> MeecNet:
        """An untrained network, with the scales of this training data."""
        examples = Examples.of(problems, solutions, complexes, None, edgewise=True)
        return cls.for_examples(examples, width, depth, seed, power_law, balance_start)

    @classmethod
    def for_examples(
        cls,
        examples: Examples,
        width: int,
        depth: int,
        seed: int,
        power_law: bool = False,
        balance_start: bool = False,
    ) -> MeecNet:
        examples, bars = balanced(examples) if balance_start and examples.signature.rank else (examples, 0.0)
        net = cls(examples.signature, examples.scales, examples.method, width, depth, seed, power_law)
        net.bars = bars
        if examples.signature.rank and any(case.space.depth is None for case in examples.cases):
            raise ValueError(
                "meec-net is a law on edges, and cannot see the hoop strain of a ring. Use meec-tensor."
            )
        samples = []
        for conditions, target in zip(examples.cases, examples.targets, strict=True):
            case, ends = net.case(conditions), conditions.complex.graph.ends(torch.from_numpy(target))
            samples.append(case.frame.features(case.projections(*ends)))
        net.kernel.standardise(samples)
        net.ranges, net.geometry = examples.ranges(net), examples.geometry
        return net

    def prepare(self, problem: Problem, complex: Complex | None = None) -> Case:
        return self.case(self.bind(problem, complex))

    def case(self, conditions: Conditions) -> Case:
        frame, ends = self._frame(conditions.complex.steps), conditions.complex.graph.ends
        params = [
            frame.project(*ends(self._scaled(name, conditions.params[name]))) for name in self.scales.params
        ]
        return Case(conditions, frame, params, torch.full_like(conditions.values, torch.nan))

    @serial_blas()
    def forward(self, case: Case) -> Tensor:
        """The field, with its gradient by the weights from the implicit function theorem.

        In training mode, a vector field's gradient also holds the penalty of meec.laws.monotone.
        """
        conditions, single = case.conditions, self.kernel.last.weight.dtype
        start = self.start(conditions) if case.guess.isnan().any() else case.guess.numpy()
        try:
            root = newton(
                lambda field: self._state(case, field, single),
                start,
                Forecast(TRAINING_TOLERANCE),
                Backtracking(rescues=1),
                Factors(case.factors),
                TRAINING_ITERATIONS,
            )
        except SolveError:
            case.guess, case.factors = torch.full_like(case.guess, torch.nan), None
            raise
        field = case.guess = root.field
        if torch.is_grad_enabled():
            (linearised, solver), free = root.linearisation(), torch.from_numpy(~conditions.held)
            self._remember(case, linearised, solver)
            field = implicit(field, root.state.balance * free, lambda rhs: solver.solve(rhs, transposed=True))
            if self.training and self.signature.rank:
                field = penalised(field, self._softness(conditions, root.field))
        return (self.scales.offset + self.scales.amplitude * field)[conditions.complex.originals].squeeze(1)

    def _remember(self, case: Case, linearised: State, solver: Solver) -> None:
        if len(case.frame.lengths) * self.width > LARGE:
            self.kept.cases.add(case)
            if (
                case.factors is not None
                or sum(own.factors is not None for own in self.kept.cases) < REMEMBERED
            ):
                case.factors = linearised.bare(), solver

    @torch.no_grad()
    def retreat(self) -> None:
        """After a failed step: move the law towards the background diffusion, which always solves."""
        for parameter in self.kernel.last.parameters():
            parameter.mul_(1 - RETREAT)

    def _softness(self, conditions: Conditions, field: Tensor) -> Tensor:
        complex = conditions.complex
        probed = slice(None, None, len(complex.edges) // PROBED + 1)
        frame, ends = self._frame(complex.steps[probed]), complex.edges[probed].unbind(dim=1)
        scaled = [self._scaled(name, conditions.params[name]) for name in self.scales.params]
        params = [frame.project(values[ends[0]], values[ends[1]]) for values in scaled]
        mean, lengths = (field[ends[0]] + field[ends[1]]) / 2, frame.lengths[:, None]

        def density(slopes: Tensor) -> Tensor:
            own = frame.project(mean - slopes * lengths / 2, mean + slopes * lengths / 2)
            return self._linear(frame, slopes) + self._density(
                frame, [own, *params], self.kernel.last.weight.dtype
            )

        return softness(density, (field[ends[1]] - field[ends[0]]) / lengths)

    def assembled(self, setting: Setting, law: Law, sizes: Sizes | None) -> System:
        return _OnEdges(setting, law, self)

    def followed(
        self,
        system: System,
        tolerance: float | None = None,
        progress: Progress | None = None,
        whole: bool = False,
    ) -> Path:
        """Single precision brings it near, and its factors serve the last steps in double."""
        (conditions,) = system.setting.first.values()
        case, start, known = self.case(conditions), self.start(conditions), None
        rough = partial(self._state, case, precision=self.kernel.last.weight.dtype)
        if self.signature.rank:  # away from its training data, such a law need not be monotone
            start = relax(rough, start)
        with suppress(SolveError):
            near = newton(
                rough,
                start,
                Forecast(TRAINING_TOLERANCE),
                Backtracking(rescues=1),
                iterations=TRAINING_ITERATIONS,
            )
            start, known = near.field.detach().numpy(), near.linearisation()
        exact = partial(self._state, case, precision=torch.float64)
        return Path.steady(newton(exact, start, Goal(TOLERANCE), factors=Factors(known)))

    def state(self, conditions: Conditions, field: Tensor, tracked: bool = False) -> EdgeState:
        return self._state(self.case(conditions), field, torch.float64, tracked)

    def _state(self, case: Case, field: Tensor, precision: torch.dtype, tracked: bool = False) -> EdgeState:
        def law(tail: Tensor, head: Tensor) -> Tensor:
            density = self._density(case.frame, case.projections(tail, head), precision)
            return self._factor(case.params) * (
                self._linear(case.frame, head - tail) + case.frame.lengths[:, None] * density
            )

        return EdgeState(case.conditions, law, torch.as_tensor(field), tracked)

    def flux(
        self, steps: Tensor, tail: Tensor, head: Tensor, params: Mapping[str, tuple[Tensor, Tensor]]
    ) -> Tensor:
        """(E, F) sigma along edges with these (E, d) steps and values at their ends, in the user's units."""
        scales, frame = self.scales, self._frame(steps)
        tail, head = ((end.reshape(len(end), -1) - scales.offset) / scales.amplitude for end in (tail, head))
        projections = [frame.project(tail.squeeze(1), head.squeeze(1))]
        projections += [
            frame.project(*(self._scaled(name, end) for end in params[name])) for name in scales.params
        ]
        density = self._density(frame, projections, self.kernel.last.weight.dtype)
        density = density + self._linear(frame, head - tail) / frame.lengths[:, None]
        return self._factor(projections[1:]) * density * scales.load / scales.length

    def _linear(self, frame: EdgeFrame, differences: Tensor) -> Tensor:
        background = BACKGROUND * differences
        return background + self.bars * along(frame.tangents, differences) if self.bars else background

    def _frame(self, steps: Tensor) -> EdgeFrame:
        return EdgeFrame.of(steps / self.scales.length)

    def _factor(self, params: list[Projection]) -> Tensor | float:
        if self.powers is None:
            return 1.0
        means = {name: each.scalars[0][0] for name, each in zip(self.scales.params, params, strict=True)}
        return self.powers([means[name] for name in self.powered])

    def _scaled(self, name: str, values: Tensor) -> Tensor:
        scales = self.scales
        return (scales.logarithm if scales.params[name].typical else scales.linear)(name, values)

    def _density(self, frame: EdgeFrame, projections: list[Projection], precision: torch.dtype) -> Tensor:
        return self.kernel(frame.features(projections), self._directions(frame, projections), precision)

    def _directions(self, frame: EdgeFrame, projections: list[Projection]) -> list[Signed]:
        return frame.directions(projections) if self.signature.rank else []

    def _probe(self, means: Tensor, slopes: Tensor) -> tuple[EdgeFrame, list[Projection]]:
        """Edges along x, with the field's first component as given and every parameter at its centre."""
        d, count = self.signature.dimension, len(means)
        frame = EdgeFrame.of(torch.eye(d, dtype=torch.float64)[:1].expand(count, d))
        ends = [(means + sign * slopes / 2).double() for sign in (-1, 1)]
        field = [end[:, None] * frame.tangents if self.signature.rank else end for end in ends]
        rest = [
            torch.zeros(count, *[d] * rank, dtype=torch.float64) for rank in self.signature.params.values()
        ]
        return frame, [frame.project(*field), *(frame.project(zero, zero) for zero in rest)]

    def is_solid(self, conditions: Conditions) -> bool:
        """A network does not say, and its vector fields are displacements as a rule."""
        return True

    def watched(self) -> set[str]:
        return {
            FIELD,
            GRADIENT,
            *(parameter_label(name, rank) for name, rank in self.signature.params.items()),
        }

    def describe(self) -> str:
        law = f"background diffusion + a {self.width} x {self.depth} tanh network of each edge's features"
        law = f"{self.bars:.4g} times the stretch of each edge + {law}" if self.bars else law
        if self.powers is None:
            return f"flux = {law}"
        powers = zip(self.powered, self.powers.exponents.tolist(), strict=True)
        return f"flux = {' '.join(f'{name}^{exponent:.3g}' for name, exponent in powers)} ({law})"

    @torch.no_grad()
    def curves(self) -> list[Curve]:
        unit = self.scales.amplitude / self.scales.length
        slopes = torch.linspace(-1, 1, 101) * self.ranges.get(GRADIENT, (0, unit))[1] / unit
        density = self._density(*self._probe(torch.full_like(slopes, 0.5), slopes), torch.float64)[:, 0]
        flux = ((BACKGROUND + self.bars) * slopes + density) * self.scales.load / self.scales.length
        return [Curve("the gradient along an edge", "the flux along it", unit * slopes.numpy(), flux.numpy())]

    def stored(self) -> tuple[dict[str, Any], dict[str, np.ndarray]]:
        arrays = {name: value.cpu().numpy() for name, value in self.state_dict().items()}
        law = {"width": self.width, "depth": self.depth} | ({"bars": self.bars} if self.bars else {})
        return law | {"power_law": True} if self.power_law else law, arrays

    @classmethod
    def restore(
        cls,
        signature: Signature,
        scales: Scales,
        method: str,
        law: dict[str, Any],
        arrays: dict[str, np.ndarray],
    ) -> MeecNet:
        net = cls(
            signature, scales, method, law["width"], law["depth"], power_law=law.get("power_law", False)
        )
        net.bars = float(law.get("bars", 0.0))
        net.load_state_dict({name: torch.tensor(array) for name, array in arrays.items()})
        return net
