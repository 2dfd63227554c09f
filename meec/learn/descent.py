"""The training loop of the paper, for MEEC-Net and for every baseline."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
import torch
from torch import Tensor

from meec.errors import SolveError
from meec.learn.soap import Soap

STATE_VERSION = 1
FAILED = 1.0  # the error of a sample that has no finite prediction
PATIENCE = 10  # skipped steps in a row before going back to the best weights
AUDIT_SHARE = 0.2  # predictions spent on choosing the checkpoint, for each one spent on training
AUDIT_START = 8  # samples that an audit looks at before it may give up


class Descent:
    """Minimises the relative L2 error of `module(case)` by SOAP, with gradients clipped to unit norm.

    A step draws `batch` samples, as a function of the seed and the step's number. To share the work,
    `world` processes each make the same `Descent` with their own `rank` and an `all_reduce` that sums a
    tensor in place, and call `step` and `restore_best` together.

    The best checkpoint is the one of least mean error over all the samples, since one step's loss says
    more about the sample drawn than about the weights. Where a batch is not the whole pool, audits
    measure that mean, as often as `AUDIT_SHARE` allows.
    """

    def __init__(
        self,
        module: torch.nn.Module,
        cases: Sequence[Any],
        targets: Sequence[Any],
        *,
        learning_rate: float = 5e-4,
        seed: int = 0,
        batch: int = 1,
        rank: int = 0,
        world: int = 1,
        all_reduce: Callable[[Tensor], Any] | None = None,
    ) -> None:
        if len(cases) == 0 or len(cases) != len(targets):
            raise ValueError(f"Give one target for each case, not {len(targets)} for {len(cases)}.")
        if not 0 < learning_rate < math.inf:
            raise ValueError(f"learning_rate must be a positive number, not {learning_rate}.")
        if batch < 1 or seed < 0:
            raise ValueError(f"batch must be 1 or more and seed 0 or more, not {batch} and {seed}.")
        if not 0 <= rank < world or (world > 1 and all_reduce is None):
            raise ValueError(
                f"rank {rank} must lie below world {world}, and a world above 1 needs all_reduce."
            )
        self.module, self.cases = module, cases
        self.targets = [t.detach() if isinstance(t, Tensor) else torch.tensor(t) for t in targets]
        self.learning_rate, self.seed, self.batch = learning_rate, seed, batch
        self.rank, self.world, self.all_reduce = rank, world, all_reduce

        parameters = [parameter for parameter in module.parameters() if parameter.requires_grad]
        self.soap = Soap(parameters)
        self.parameters: list[Tensor] = [parameters[index] for index in self.soap.order]
        self.history: list[float] = []  # each step's mean error on its batch, before the update
        self.skips: list[int] = []  # the steps that had no finite gradient
        self.best = self.weights()
        self.best_errors = np.full(len(cases), np.inf)  # on each sample
        self.next_audit = 0

    @property
    def steps(self) -> int:
        return len(self.history)

    @property
    def skipped(self) -> int:
        return len(self.skips)

    @property
    def best_error(self) -> float:
        return float(self.best_errors.mean())

    @property
    def diverged(self) -> bool:
        """Whether most of the last 50 steps were skipped, or ten times worse than no training at all."""
        recent, skips = range(self.steps)[-50:], set(self.skips[-50:])
        limit = 10 * max([FAILED, *self.history[:1]])
        return sum(step in skips or self.history[step] > limit for step in recent) > len(recent) / 2

    def step(self) -> float:
        """One update. Returns the batch's mean error before it."""
        count = len(self.cases)
        drawn = np.resize(np.random.default_rng([self.seed, self.steps]).permutation(count), self.batch)
        if self.batch < count and self.steps >= self.next_audit:
            self.audit()
        gradient, errors, solved = self.gradient(drawn)
        if self.batch >= count:
            self.consider(errors[np.argsort(drawn[:count])])

        norm = float(gradient.norm())
        if solved and math.isfinite(norm):
            direction = self.soap.direction(gradient / max(norm, solved))  # the mean, clipped
            rate = min(self.learning_rate, torch.finfo(direction.dtype).max)  # more would raise, not diverge
            with torch.no_grad():
                torch._foreach_add_(self.parameters, self.unflatten(direction), alpha=rate)
        else:
            self.skip()
        self.history.append(float(errors.mean()))
        return self.history[-1]

    def restore_best(self) -> None:
        """Put the weights of least training error into the module. The present ones are a candidate."""
        self.audit(thorough=True)
        self.set_weights(self.best)

    def gradient(self, drawn: np.ndarray) -> tuple[Tensor, np.ndarray, int]:
        """The summed gradient, each sample's error, and how many samples had a prediction."""
        total = self.best.new_zeros(len(self.best) + len(drawn) + 1)  # one message to the other ranks
        gradient, errors, solved = total.split([len(self.best), len(drawn), 1])
        for slot in range(self.rank, len(drawn), self.world):
            try:
                error = self.error(drawn[slot])
                parts = torch.autograd.grad(error, self.parameters, materialize_grads=True)
            except SolveError:
                errors[slot] = FAILED
                continue
            gradient += torch.cat([part.flatten() for part in parts])
            errors[slot] = error.item()
            solved += 1
        if self.all_reduce is not None:
            self.all_reduce(total)
            self.share_guesses(drawn, self.all_reduce)
        return gradient, errors.double().cpu().numpy(), int(solved)

    def error(self, index: int) -> Tensor:
        prediction = self.module(self.cases[index])
        target = self.targets[index] = self.targets[index].to(prediction)
        if prediction.shape != target.shape:
            raise ValueError(f"Target {index} has shape {target.shape}, its prediction {prediction.shape}.")
        error = (prediction - target).norm() / (float(target.norm()) or 1.0)
        if not error.isfinite():
            raise SolveError(f"The prediction for sample {index} is not finite.")
        return error

    def skip(self) -> None:
        """One NaN would ruin SOAP's averages, and weights that never solve would never move again."""
        self.skips.append(self.steps)
        if self.skipped % PATIENCE == 0 and self.skips[-PATIENCE] == self.steps - PATIENCE + 1:
            self.set_weights(self.best)
        elif retreat := getattr(self.module, "retreat", None):
            retreat()
        else:
            return
        self.soap.state["mean"].zero_()  # or it would carry the weights back to where they failed

    def audit(self, thorough: bool = False) -> None:
        """Measure the present weights on every sample, giving up once they trail the best on those seen."""
        count = len(self.cases)
        order = np.random.default_rng([self.seed, self.steps, 1]).permutation(count)
        errors, seen = np.full(count, np.inf), 0
        while seen < count:
            more = order[seen : max(2 * seen, AUDIT_START)]
            errors[more] = self.measure(more)
            seen += len(more)
            if not thorough and errors[order[:seen]].sum() > self.best_errors[order[:seen]].sum():
                break
        self.consider(errors)
        self.next_audit = self.steps + math.ceil(seen / (AUDIT_SHARE * self.batch))

    @torch.no_grad()
    def measure(self, indices: np.ndarray) -> np.ndarray:
        errors = self.best.new_zeros(len(indices))
        for slot in range(self.rank, len(indices), self.world):
            try:
                errors[slot] = self.error(indices[slot]).item()
            except SolveError:
                errors[slot] = FAILED
        if self.all_reduce is not None:
            self.all_reduce(errors)
            self.share_guesses(indices, self.all_reduce)
        return errors.double().cpu().numpy()

    def share_guesses(self, indices: np.ndarray, all_reduce: Callable[[Tensor], Any]) -> None:
        """Hand round the warm starts that cases keep in `guess`: SOAP magnifies the digits that they decide."""
        cases = [self.cases[index] for index in indices]
        if not hasattr(cases[0], "guess"):
            return
        own = [
            case.guess if slot % self.world == self.rank else torch.zeros_like(case.guess)
            for slot, case in enumerate(cases)
        ]
        total = torch.cat(own).to(self.best.device)
        all_reduce(total)
        for case, guess in zip(cases, total.cpu().split([len(part) for part in own]), strict=True):
            case.guess = guess.clone()

    def consider(self, errors: np.ndarray) -> None:
        # Weights that predict nothing score FAILED, which must not beat a poor start that at least solves.
        if errors.mean() < self.best_error and (errors != FAILED).any():
            self.best, self.best_errors = self.weights(), errors

    def weights(self) -> Tensor:
        return torch.cat([parameter.detach().flatten() for parameter in self.parameters])

    @torch.no_grad()
    def set_weights(self, flat: Tensor) -> None:
        torch._foreach_copy_(self.parameters, self.unflatten(flat))

    def unflatten(self, flat: Tensor) -> list[Tensor]:
        parts = flat.split([parameter.numel() for parameter in self.parameters])
        return [part.view_as(parameter) for part, parameter in zip(parts, self.parameters, strict=True)]

    def state(self) -> dict[str, Tensor]:
        """All that resuming needs, as separate CPU tensors. The seed and the step fix the later draws."""
        state = {
            "version": torch.tensor(STATE_VERSION),
            "seed": torch.tensor(self.seed),
            "history": torch.tensor(self.history, dtype=torch.float64),
            "skips": torch.tensor(self.skips, dtype=torch.int64),
            "next_audit": torch.tensor(self.next_audit),
            "best": self.best,
            "best_errors": torch.tensor(self.best_errors),
            **{f"module.{name}": value for name, value in self.module.state_dict().items()},
            **{f"soap.{name}": value for name, value in self.soap.state.items()},
        }
        return {name: value.detach().cpu().contiguous().clone() for name, value in state.items()}

    def load_state(self, state: Mapping[str, Tensor]) -> None:
        if int(state.get("version", 0)) != STATE_VERSION:
            raise ValueError(f"This is not a training state of version {STATE_VERSION}.")
        for name, value in self.state().items():
            if name not in state or (name not in ("history", "skips") and state[name].shape != value.shape):
                raise ValueError(f"The training state's {name!r} belongs to another model or training set.")
        self.module.load_state_dict({name: state[f"module.{name}"] for name in self.module.state_dict()})
        for name, value in self.soap.state.items():
            value.copy_(state[f"soap.{name}"])
        self.seed, self.next_audit = int(state["seed"]), int(state["next_audit"])
        self.history, self.skips = state["history"].tolist(), state["skips"].tolist()
        self.best = state["best"].to(self.best, copy=True)
        self.best_errors = state["best_errors"].cpu().numpy().copy()
