"""Hands trainings to whichever worker is free, and remembers how each ended. Runs as a Ray actor."""

from __future__ import annotations

from collections import Counter
from dataclasses import dataclass

STRIKES = 3  # deaths of the worker group, without a checkpoint in between, after which a training is given up


@dataclass(frozen=True)
class Status:
    ended: dict[int, str | None]  # training -> why it failed, or None
    running: dict[int, tuple[int, float | None]]  # training -> (steps done, the last error)


class Dispatcher:
    """Trainings are numbers below `count`, and are handed out in that order."""

    def __init__(self, count: int) -> None:
        self.waiting = list(range(count))
        self.running: dict[int, tuple[int, float | None]] = {}
        self.ended: dict[int, str | None] = {}
        self.doomed: dict[int, str] = {}  # they end once their group has
        self.strikes: Counter[int] = Counter()

    def claim(self, rank: int) -> int | None:
        """A worker's death ends its whole group. To tell suspects apart, one worker takes them in turn."""
        for index in self.waiting:
            if rank == 0 or self.strikes[index] < STRIKES - 1:
                self.start(index)
                return index
        return None

    def start(self, index: int) -> None:
        self.waiting = [other for other in self.waiting if other != index]
        self.running[index] = (0, None)

    def note(self, index: int, steps: int, error: float, saved: bool) -> None:
        if index in self.running:
            self.running[index] = (steps, error)
        if saved:
            self.strikes[index] = 0

    def put_back(self, index: int) -> None:
        del self.running[index]
        self.waiting = sorted([*self.waiting, index])

    def end(self, index: int, failure: str | None) -> None:
        del self.running[index]
        self.ended[index] = failure

    def doom(self, index: int, failure: str) -> None:
        """Any worker of a team may say so, even before the first has started it."""
        self.waiting = [other for other in self.waiting if other != index]
        self.doomed.setdefault(index, failure)

    def recall(self, reason: str) -> int:
        """The workers have died: take back what they held, and say how many trainings that was."""
        held = list(self.running | self.doomed)
        for index in held:
            if index in self.doomed:
                self.running.pop(index, None)
                self.ended[index] = self.doomed.pop(index)
                continue
            self.strikes[index] += 1
            if self.strikes[index] < STRIKES:
                self.put_back(index)
            else:
                self.end(index, f"its worker died {STRIKES} times, perhaps out of memory. {reason}")
        return len(held)

    def status(self) -> Status:
        return Status(dict(self.ended), dict(self.running))
