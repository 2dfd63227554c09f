"""The weights that a steady search tries, as a law on its examples."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace

import numpy as np
import torch
from torch import Tensor

from meec.laws.ranges import Ranges
from meec.laws.term_law import LONE
from meec.laws.weights import Weight, Weights
from meec.learn.energies import plain_energy
from meec.learn.moves import Catalogue
from meec.models.examples import Examples
from meec.models.flaws import unstable_share
from meec.models.learned import Learned
from meec.solve.coupled import System
from meec.solve.path import Path
from meec.solve.setting import Setting
from meec.spaces.balance import balance
from meec.spaces.space import Conditions, State


def plainest(examples: Examples) -> Weights:
    """The law that a search starts from."""
    catalogue = Catalogue(examples.signature, examples.scales)
    return plain_energy(catalogue.parameters(logarithmic=True)) if examples.finite else catalogue.starts()[0]


class Tried:
    def __init__(self, examples: Examples, weights: Weights) -> None:
        self.examples, self.weights = examples, weights
        self.model = Learned.of_weights(
            examples.signature, examples.scales, examples.method, weights, examples.plane
        )
        self.state = self.model.state

    def copies(self, chosen: Iterable[Weight], conditions: Conditions) -> dict[Weight, Tensor]:
        """A copy of each for each site, as `State.sensitivity` needs them."""
        count = len(conditions.space.radii)
        return {
            w: torch.tensor(x := self.weights[w]).expand(count, *x.shape).requires_grad_() for w in chosen
        }

    @torch.enable_grad()
    def state_with(self, copies: Mapping[Weight, Tensor], conditions: Conditions, field: Tensor) -> State:
        numbers: list[Tensor] = []
        for weight, value in self.weights.items():
            rows = copies[weight] if weight in copies else torch.tensor(value)[None]
            numbers += rows.flatten(1).unbind(dim=1) if value.ndim else [rows]
        law = replace(self.model.law, copies=numbers, units=self.examples.scales)
        return balance(
            conditions, law.local(LONE, {}, conditions.params, conditions.space.points.shape[1]), field
        )

    def unstable_share(self, fields: Sequence[np.ndarray]) -> float:
        """Of the example where it is largest."""
        pairs = zip(self.examples.cases, map(torch.from_numpy, fields), strict=True)
        return max(unstable_share(self.model.law, LONE, self.state_with({}, *pair)) for pair in pairs)

    def ranges(self, fields: Sequence[np.ndarray] | None) -> Ranges:
        return self.examples.ranges(self.model, fields)

    def witness(self, fields: Sequence[np.ndarray]) -> None:
        model, systems = self.model, []
        for given, case in zip(self.examples.problems, self.examples.cases, strict=True):
            problem, spatial = model.placed(given)
            setting = Setting(problem, case.space, spatial, model.units, [LONE] * self.examples.finite)
            systems.append(System(setting, model.law_on(problem)))
        paths = [Path(np.zeros(1), field[None], 0 * field[None]) for field in fields]
        model.witness(systems, paths, self.examples.measured)
