"""The result of a sweep."""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import dataclass, field

from pipeline.errors import Failure
from pipeline.job import Job
from pipeline.runs.storage import Folder
from pipeline.sweep.ledger import Entry
from pipeline.sweep.space import Trial


@dataclass(frozen=True)
class Ranked:
    trial: Trial
    entry: Entry
    tests: dict[str, float] = field(default_factory=dict)  # mean error by test split; no part of the rank


@dataclass(frozen=True)
class Sweep:
    folder: Folder
    job: Job
    trials: list[Ranked]  # the best first
    failures: list[Failure]

    @property
    def best(self) -> Ranked | None:
        return next((ranked for ranked in self.trials if ranked.entry.state == "finished"), None)

    @property
    def settings(self) -> list[str]:
        """The names of what differs between trials."""
        names = dict.fromkeys(name for ranked in self.trials for name in ranked.trial.values)
        return [name for name in names if len({r.trial.values.get(name) for r in self.trials}) > 1] or [
            "model"
        ]


def rank(trials: Iterable[Ranked]) -> list[Ranked]:
    """Trials that went further come first, since errors at different steps do not compare; failures last."""

    def order(ranked: Ranked) -> tuple[float, float, int]:
        error = ranked.entry.error
        return (math.inf, 0, ranked.trial.number) if error is None else (-ranked.entry.share, error, 0)

    return sorted(trials, key=order)
