"""A network in the one training loop, a step at a time."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import torch
from torch import Tensor

import meec
from pipeline.runs.plan import Training
from pipeline.training.device import CPU, place
from pipeline.training.predictors import Examples, build_network


@dataclass(frozen=True)
class Team:
    """The workers that share each step of one training."""

    rank: int = 0
    size: int = 1
    all_reduce: Callable[[Tensor], Any] | None = None


ALONE = Team()


class Learner:
    """`descent.step()` trains, and `network.predict` may be called between steps."""

    def __init__(
        self, training: Training, examples: Examples, device: torch.device = CPU, team: Team = ALONE
    ) -> None:
        self.training = training
        self.network = place(build_network(training, examples), device)
        self.cases = list(map(self.network.prepare, examples.problems, examples.complexes))
        self.descent = meec.Descent(
            self.network,
            self.cases,
            examples.solutions,
            seed=training.seed,
            rank=team.rank,
            world=team.size,
            all_reduce=team.all_reduce,
            **training.settings.model_dump(include={"learning_rate", "batch"}),
        )

    def finish(self) -> Any:
        """The network, with the weights of least training error."""
        self.descent.restore_best()
        return self.network

    def state(self) -> dict[str, Tensor]:
        """The loop's state, and each solve's warm start, on which the last digits of later steps depend."""
        guesses = {f"guess.{index}": getattr(case, "guess", None) for index, case in enumerate(self.cases)}
        return self.descent.state() | {
            k: v.detach().contiguous().clone() for k, v in guesses.items() if v is not None
        }

    def load_state(self, state: Mapping[str, Tensor]) -> None:
        self.descent.load_state(state)
        for index, case in enumerate(self.cases):
            if f"guess.{index}" in state:
                case.guess = state[f"guess.{index}"]
