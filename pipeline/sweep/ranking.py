"""The result of a sweep."""

from __future__ import annotations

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

    @property
    def model(self) -> str:
        return str(self.trial.values["model"])


@dataclass(frozen=True)
class Sweep:
    folder: Folder
    job: Job
    trials: list[Ranked]  # as `rank` orders them
    failures: list[Failure]

    @property
    def best(self) -> Ranked | None:
        return next((ranked for ranked in self.trials if ranked.entry.state == "finished"), None)

    @property
    def winners(self) -> dict[str, Ranked]:
        """The best finished trial of each model that has one."""
        winners: dict[str, Ranked] = {}
        for ranked in (each for each in self.trials if each.entry.state == "finished"):
            winners.setdefault(ranked.model, ranked)
        return winners

    @property
    def settings(self) -> list[str]:
        """The names of what differs between trials."""
        names = dict.fromkeys(name for ranked in self.trials for name in ranked.trial.values)
        return [name for name in names if len({r.trial.values.get(name) for r in self.trials}) > 1] or [
            "model"
        ]


def rank(trials: Iterable[Ranked]) -> list[Ranked]:
    """Model by model, from the one with the best trial. Within each the best comes first, and failures last."""
    ordered = sorted(trials, key=lambda ranked: (ranked.entry.standing, ranked.trial.number))
    models = list(dict.fromkeys(ranked.model for ranked in ordered))
    return sorted(ordered, key=lambda ranked: models.index(ranked.model))
