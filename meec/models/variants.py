"""The laws that a fit leaves open, each as a small change of a system: its constants' errors, then its rivals."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np
import torch
from torch import Tensor
from torch.nn.functional import pad

from meec.laws.term_law import TermLaw
from meec.models.alternatives import Alternative
from meec.models.changes import pulls
from meec.models.error_bars import STEP
from meec.solve.coupled import System
from meec.solve.linearised import Change
from meec.solve.path import Knot
from meec.spaces.space import State

NUDGE = 1e-7  # of a field's size, for a derivative by differences. More would swell a rubber that turns.


class Variants:
    def __init__(
        self, system: System, end: Knot, law: TermLaw, steps: np.ndarray, rivals: Sequence[Alternative]
    ) -> None:
        """The (P, K) `steps` in the law's numbers are independent, and each is one standard deviation."""
        self.system, self.end, self.law, self.steps, self.axes = system, end, law, steps, steps.shape[1]
        self.weights = np.array([rival.weight for rival in rivals])  # (R,)
        self.lost = np.zeros(len(rivals), bool)  # those that have no value somewhere on the path
        self.others = [self._under(rival.law) for rival in rivals]
        self.places = np.flatnonzero(steps.any(axis=1))
        self.pulls = pulls(system, law, self.places.tolist()) if self.places.size else None
        self.finals: list[list[Tensor]] = []  # the `_answers` at the end: the law's own, then each rival's

    def at(self, time: float, field: np.ndarray) -> Change:
        """A rival's change is its balance at this field less the law's own, so nothing is solved again."""
        system, nodal = self.system, torch.from_numpy(field)
        if self.pulls is None:
            state, (stored, moved) = system.state(time, nodal), np.zeros((2, *field.shape, self.axes))
        else:
            state, stored, moved, _ = self.pulls(time, field)
            stored, moved = stored @ self.steps[self.places], moved @ self.steps[self.places]
        last, marching = time == self.end.time, system.setting.times is not None and len(self.others) > 0
        self.finals = [self._answers(state)] if last else []
        amounts = system.held_in(time, field) if marching else 0.0
        pairs = np.zeros((2, *field.shape, len(self.others)))
        for index, other in enumerate(self.others):
            theirs = other.state(time, nodal)
            pairs[0, ..., index] = other.held_in(time, field) - amounts if marching else 0.0
            pairs[1, ..., index] = (theirs.balance - state.balance).detach().numpy()
            self.finals += [self._answers(theirs)] if last else []
        self.lost |= ~(np.abs(pairs) < 1e100).all(axis=(0, 1, 2))
        pairs[..., self.lost] = 0.0
        return Change(state, np.dstack([stored, pairs[0]]), np.dstack([moved, pairs[1]]))

    def effects(self, moves: np.ndarray) -> Iterator[list[Tensor]]:
        """How each changes the `_answers` at the end, where it moves the field by its column of (n, F, K + R)."""
        (own, *theirs), (time, field) = self.finals, (self.end.time, self.end.field)
        size = float(np.abs(field).max()) or 1.0
        for index, move in enumerate(np.moveaxis(moves, 2, 0)):
            share = min(STEP, NUDGE * size / (np.abs(move).max() + 1e-300))
            axis = index < self.axes
            system = self._under(self.law.moved(share * self.steps[:, index])) if axis else self.system
            nudged = self._answers(system.state(time, torch.from_numpy(field + share * move)))
            direct = own if axis else theirs[index - self.axes]
            yield [(x - ours) / share + (y - ours) for ours, x, y in zip(own, nudged, direct, strict=True)]

    def _under(self, law: TermLaw) -> System:
        return System(self.system.setting, law, None if self.system.lone else self.system.sizes)

    @torch.no_grad()
    def _answers(self, state: State) -> list[Tensor]:
        """For each field in turn its (n, F) balance and its (S, F, d) flux. A stress is (S, 3, 3)."""
        found = []
        for part in self.system.parts(state).values():
            flux, across = part.reported()
            if flux.shape[1] > 1:
                flux = pad(flux, (0, 3 - flux.shape[2]) * 2)
                flux = flux if across is None else flux + pad(across[:, None, None], (2, 0, 2, 0))
            found += [self.system.setting.scales.load * x.detach() for x in (part.balance, flux)]
        return found
