"""The laws that a fit leaves open, each as a small change of a system: its constants' errors, then its rivals."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np

from meec import xp
from meec.laws.term_law import TermLaw
from meec.models.alternatives import Alternative
from meec.models.changes import pulls
from meec.models.error_bars import STEP
from meec.solve.coupled import System
from meec.solve.linearised import Change
from meec.solve.path import Knot, Path, replayed
from meec.solve.setting import Setting
from meec.solve.shadows import Shadow
from meec.spaces.space import State
from meec.xp import Array, to_numpy

NUDGE = 1e-7  # of a field's size, for a derivative by differences. More would swell a rubber that turns.
HUGE = 1e20  # a change of a balance that stands for none that is finite. Factors in single precision can take it.


class Variants:
    def __init__(
        self,
        system: System,
        end: Knot,
        law: TermLaw,
        steps: np.ndarray,
        rivals: Sequence[Alternative],
        settings: Sequence[Setting] | None = None,
    ) -> None:
        """The (P, K) `steps` in the law's numbers are independent, and each is one standard deviation.

        Where the amounts of conditions move with them, each variant has its own of the `settings`.
        """
        self.amounts = settings is not None
        self.system, self.end, self.steps, self.axes = system, end, steps, steps.shape[1]
        self.weights = np.array([rival.weight for rival in rivals])  # (R,)
        self.lost = np.zeros(len(rivals), bool)  # those that have no value somewhere on the path
        self.alike = np.array([_alike(law, rival.law) for rival in rivals], bool)
        laws = [*(law.moved(STEP * step) for step in steps.T), *(rival.law for rival in rivals)]
        self.others = [
            System(setting, each, None if system.lone else system.sizes)
            for setting, each in zip(settings or [system.setting] * len(laws), laws, strict=True)
        ]
        # From their changes to whole ones.
        self.gains = np.r_[np.full(self.axes, 1 / STEP), np.ones(len(rivals))]
        self.forgetful: int | None = None  # the rival that keeps no history
        self.places = np.flatnonzero(steps.any(axis=1))
        self.marched = system.setting.times is not None and not system.remembering
        at_once = self.marched and not self.amounts and isinstance(law, TermLaw)
        self.pulls = pulls(system, law, self.places.tolist()) if at_once else None
        self.finals: list[list[Array]] = []  # the `_answers` at the end: the law's own, then each variant's

    def at(self, time: float, field: np.ndarray, known: State | None = None) -> Change:
        """A variant's change is its balance at this field less the law's own, so nothing is solved again."""
        system, nodal, last = self.system, field, time == self.end.time
        changes, first = np.zeros((2, *field.shape, len(self.others))), 0
        if self.pulls is None or last:
            state = known or system.state(time, nodal)
            self.finals = [self._answers(state)] if last else []
        else:  # where no flux is wanted, one pass gives all the constants' changes
            (state, *slopes, _), first = self.pulls(time, field), self.axes
            changes[..., :first] = np.array(slopes) @ self.steps[self.places]
        amounts = system.held_in(time, field) if self.marched and self.others[first:] else None
        for index, other in list(enumerate(self.others))[first:]:
            theirs, gain = other.state(time, nodal), self.gains[index]
            changes[0, ..., index] = 0.0 if amounts is None else gain * (other.held_in(time, field) - amounts)
            changes[1, ..., index] = gain * to_numpy(theirs.balance - state.balance)
            self.finals += [self._answers(theirs)] if last else []
        rivals = changes[..., self.axes :]
        self.lost |= ~(np.abs(rivals) < HUGE).all(axis=(0, 1, 2))
        rivals[..., self.lost] = 0.0
        return Change(state, changes[0], changes[1])

    def along(self, path: Path) -> Iterator[np.ndarray]:
        """With memory each variant has a history of its own, and is followed through it."""
        shadows = [
            Shadow(other, k < self.axes, k - self.axes == self.forgetful)
            for k, other in enumerate(self.others)
        ]
        for moment in replayed(self.system, path):
            states = [shadow.at(moment) for shadow in shadows]
            self.lost = np.array([shadow.lost for shadow in shadows[self.axes :]], bool)
            if moment.row == len(path.times) - 1:
                self.finals = [*map(self._answers, (moment.state, *states))]
            if moment.row is not None:
                yield self.gains * np.stack([to_numpy(x.field) - moment.field for x in states], axis=2)

    def effects(self, moves: np.ndarray) -> Iterator[list[Array]]:
        """How each changes the `_answers` at the end: by itself, and as it moves the field by its (n, F) column."""
        (own, *others), time, field = self.finals, self.end.time, self.end.field
        if self.system.remembering:  # each has moved already
            for theirs, gain in zip(others, self.gains.tolist(), strict=True):
                yield [gain * (y - ours) for ours, y in zip(own, theirs, strict=True)]
            return
        size = NUDGE * (float(np.abs(field).max()) or 1.0)
        for move, direct, gain in zip(np.moveaxis(moves, 2, 0), others, self.gains.tolist(), strict=True):
            share = min(size / (float(np.abs(move).max()) or size), 1.0)
            nudged = self._answers(self.system.state(time, field + share * move))
            yield [
                (x - ours) / share + gain * (y - ours) for ours, x, y in zip(own, nudged, direct, strict=True)
            ]

    @xp.tracking(False)
    def _answers(self, state: State) -> list[Array]:
        """For each field in turn its (n, F) balance and its (S, F, d) flux. A stress is (S, 3, 3)."""
        found = []
        for part in self.system.parts(state).values():
            flux, across = part.reported()
            if flux.shape[1] > 1:
                flux = xp.pad(flux, (0, 3 - flux.shape[2]) * 2)
                flux = flux if across is None else flux + xp.pad(across[:, None, None], (2, 0, 2, 0))
            found += [self.system.setting.scales.load * xp.detach(x) for x in (part.balance, flux)]
        return found


def _alike(law: TermLaw, other: TermLaw) -> bool:
    """Whether their reactions mean the same: one law counts what a stream carries as flux, and another does not."""
    pairs = zip(law.balances.values(), other.balances.values(), strict=True)
    return all(ours.streams == theirs.streams for ours, theirs in pairs if ours.streams)
