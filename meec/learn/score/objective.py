"""The misfit of a hypothesis through the true solve: of fields, sensors, reactions and test curves."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from meec import xp
from meec.errors import SolveError
from meec.laws.assembling import assembled, is_energy
from meec.laws.scales import Scales
from meec.laws.term_law import TermLaw
from meec.laws.terms import TERMS
from meec.learn.data.lattice import Lattice
from meec.learn.data.reach import Reach
from meec.learn.data.runs import Data
from meec.learn.score import nudges
from meec.learn.score.amounts import amounts_of, courses
from meec.learn.score.curves import Curves
from meec.learn.score.histories import Histories
from meec.learn.score.holding import Holding
from meec.learn.score.hypothesis import FACTOR, FILM, GAINS, MAP, MESH, Hypothesis, Posing
from meec.learn.score.posing import setting_of
from meec.learn.score.readings import Moves, Readings
from meec.learn.score.rows import Rows
from meec.learn.score.trial import Modes, Slopes, Trial
from meec.models.amounts import PIECES, values_of
from meec.models.changes import Pulls
from meec.solve.coupled import System
from meec.solve.factors import Factors
from meec.solve.goals import Forecast
from meec.solve.lengths import Backtracking, WholeSteps
from meec.solve.linearised import Change
from meec.solve.newton import newton
from meec.solve.path import Knot, Path, follow
from meec.solve.point import Traced
from meec.solve.setting import Setting
from meec.solve.stepping import Loading, stepped
from meec.spaces.interfaces import has_interfaces
from meec.xp import to_numpy

TOLERANCE, ITERATIONS = 1e-9, 15  # of a steady solve. A trial law that needs more is a bad trial.
STEPWISE, MOST_STEPS = 4e-5, 1500  # likewise of a march
LARGE, KNOTS = 1000, 30  # nodes and knots, above which slopes are found on fewer. They need not be exact.
WEIGHED = 0.005  # the relative error of a measured reaction, where the discretisation adds none
FIRM = 1e3  # the weight of the row that keeps the size of an energy, where no load sets it
# The runs of a trial that keep their factors. More spare a factorisation each, and fill the memory.
FACTORED = 16


class Objective:
    def __init__(self, data: Data, units: Mapping[str, Scales]) -> None:
        self.data, self.units, self.solves, self.tolerance = data, units, 0, STEPWISE
        self.rows = [{name: Rows(seen) for name, seen in run.seen.items()} for run in data.runs]
        self.norm = sum(rows.variation for each in self.rows for rows in each.values()) ** 0.5
        self.sizes = {
            name: (float(2.0 ** np.round(np.log2(each.amplitude))), each.conductance or 1.0)
            for name, each in units.items()
        }
        self.ranges = {name: data.bounds(name) for name in units}  # a first solve may widen them
        # For each run, the discretisation's estimated error in its rows and in its reactions.
        self.errors = [
            (np.zeros(sum(map(len, each.values()))), 0.0 * self._totals(k))
            for k, each in enumerate(self.rows)
        ]
        self.settings: dict[tuple[int, Posing, tuple[str, ...]], Setting] = {}
        self.curves = Curves(data.curves, self.law) if data.curves else None
        self.holding = Holding(data, units)
        self.lattice: Lattice | None = None  # once a map is tried
        self.histories: Histories | None = None  # of the runs, once laws with memory are tried on them

    @property
    def reach(self) -> Reach | None:
        """Of the curves, or of the histories."""
        curves = self.histories.curves if self.histories else self.curves
        return curves.reach if curves else None

    # A hypothesis on a run.

    def law(self, hypothesis: Hypothesis) -> TermLaw:
        plane = hypothesis.posing.plane if hypothesis.finite and not hypothesis.posing.ring else None
        law = assembled(hypothesis.weights, self.data.fields, self.units, plane)
        return replace(law, hencky=True) if hypothesis.posing.hencky else law

    def system(self, index: int, hypothesis: Hypothesis, law: TermLaw | None = None) -> System:
        run, posing, finite = self.data.runs[index], hypothesis.posing, hypothesis.finite
        if (amounts := values_of(amounts_of(hypothesis.weights))) or posing.cooled is not None:
            bath = self.bath(hypothesis) if posing.cooled else (0.0, 0.0)
            try:
                setting = setting_of(self.data, run, posing, finite, bath, amounts)
            except ValueError as fault:  # as of an ambient below absolute zero
                raise SolveError(f"The amounts that were tried cannot be posed. {fault}") from None
        else:
            key = index, posing._replace(euler=0, plane=None, zoomed=False, hencky=False), tuple(finite)
            setting = self.settings.get(key) or setting_of(self.data, run, posing, finite)
            self.settings[key] = setting
        if self.lattice is not None and MAP in hypothesis.weights:
            setting = setting.beside(
                FACTOR, xp.exp(self.lattice.sited(setting.space, hypothesis.weights[MAP]))
            )
        lone = len(self.units) == 1 and setting.times is None
        return System(setting, law or self.law(hypothesis), None if lone else self.sizes)

    def small(self, index: int, hypothesis: Hypothesis) -> Setting:
        """A run's setting, at small strain."""
        return self.system(index, Hypothesis({}, posing=hypothesis.posing), self.law(hypothesis)).setting

    def bath(self, hypothesis: Hypothesis) -> tuple[float, float]:
        """The coefficient and the ambient value of its convection."""
        assert hypothesis.posing.cooled is not None
        (size, ambient), scales = hypothesis.weights[FILM], self.units[hypothesis.posing.cooled.field]
        film = np.exp(np.clip(size, -30, 30)) * (scales.conductance or 1.0) / self.data.length
        return float(film), float(scales.offset + scales.amplitude * ambient)

    # Its trial.

    def trial(
        self,
        hypothesis: Hypothesis,
        guesses: Sequence[Path] | None = None,
        like: Slopes | None = None,
        rough: bool = False,
    ) -> Trial:
        self.solves += 1
        hypothesis = self.holding.held(self.curves.held(hypothesis) if self.curves else hypothesis)
        law, paths, misses, totals = self.law(hypothesis), [], [], []
        curves = self.curves.answers(law) if self.curves else []
        recalled = self.histories.paths(hypothesis, law, guesses) if self.histories and law.remembers else []
        for index in range(len(self.rows)):
            system, guess = self.system(index, hypothesis, law), None if guesses is None else guesses[index]
            paths.append(recalled[index] if recalled else self._followed(system, hypothesis, guess))
            readings = Readings(system, paths[-1], self.rows[index])
            misses.append(readings.misses())
            for name, seen in self.data.runs[index].seen.items() if GAINS in hypothesis.weights else ():
                misses[-1][name] += self.data.gains(seen) @ hypothesis.weights[GAINS]
            totals.append(readings.totals())
            if index >= FACTORED and not recalled:
                paths[-1] = replace(paths[-1], root=None)
        if not all(np.isfinite(path.fields).all() for path in paths):
            raise SolveError("Under this law the field is not finite.")
        slopes = like or self._with_curves(self.slopes(hypothesis, paths, rough), hypothesis, curves)
        return self._assembled(hypothesis, paths, misses, totals, curves, slopes, not like)

    def sloped(self, trial: Trial, wider: Hypothesis | None = None, rough: bool = False) -> Trial:
        """A `wider` hypothesis has further weights, which leave the law as it is. Its slopes may be `rough`."""
        if trial.fresh and wider is None:
            return trial
        hypothesis = wider or trial.hypothesis
        slopes = self._with_curves(
            self.slopes(hypothesis, trial.paths, rough, trial.hypothesis),
            trial.hypothesis,
            trial.curves,
            wider,
        )
        return self._assembled(
            hypothesis, trial.paths, trial.misses, trial.totals, trial.curves, slopes, True
        )

    def _with_curves(
        self,
        slopes: Slopes,
        hypothesis: Hypothesis,
        curves: Sequence[Traced],
        wider: Hypothesis | None = None,
    ) -> Slopes:
        if self.curves is None:
            return slopes
        levers = self.curves.missed(hypothesis)[1] @ self.curves.chart(hypothesis)
        forces = np.zeros((len(levers), slopes.rows.shape[1]))
        forces[:, (wider or hypothesis).columns(hypothesis.weights)] = levers
        rows = self.curves.slopes(hypothesis, curves, wider)
        if self.data.known:
            rows = rows @ self.holding.chart(wider or hypothesis)
        return replace(slopes, rows=np.r_[slopes.rows, rows], forces=np.r_[slopes.forces, forces])

    def _followed(self, system: System, hypothesis: Hypothesis, guess: Path | None) -> Path:
        setting, posing = system.setting, hypothesis.posing
        if setting.times is not None:
            most = MOST_STEPS + 3 * len(setting.times) if guess is None else 100 + 4 * guess.count
            most += posing.euler * len(setting.times)
            whole = bool(courses(hypothesis.weights))  # the slopes by its waves need every step
            most += 4 * PIECES * whole
            path = follow(
                system,
                system.initial(),
                self.tolerance,
                lambda *_: None,
                whole=whole,
                most=most,
                euler=posing.euler,
            )
            knots = [Knot(step.stages[-1].time, step.stages[-1].field, step.error) for step in path.steps[1:]]
            return replace(path, knots=[path.knots[0], *knots], steps=[]) if whole else path
        if guess is None and system.finite:
            if not system.lone or system.law.unstressing(system.finite[0]):
                return follow(system, system.initial())
            ((name, conditions),) = setting.first.items()
            return Path.steady(stepped(Loading(partial(system.balance, name, {}), conditions), TOLERANCE))
        start = system.initial() if guess is None else guess.fields[0]
        if len(start) != len(setting.held):  # it is of another order of cells
            given = setting.space.array(start[: len(setting.space.originals)])
            start = to_numpy(setting.space.smoothly(given))
        length = WholeSteps() if system.finite else Backtracking(rescues=1)
        evaluate = partial(system.state, 0.0)
        factors = Factors(invert=self.data.factorised)
        root = newton(evaluate, system.pinned(0.0, start), Forecast(TOLERANCE), length, factors, ITERATIONS)
        return Path.steady(self.data.factorised.beside(root))

    def _assembled(
        self,
        hypothesis: Hypothesis,
        paths: list[Path],
        misses: list[dict[str, np.ndarray]],
        totals: list[np.ndarray],
        curves: Sequence[Traced],
        slopes: Slopes,
        fresh: bool,
    ) -> Trial:
        multiple = float(hypothesis.weights.get(MESH, [0.0])[0])
        residuals, forces, sizes = [], [], []
        for index, (modes, (in_rows, in_totals)) in enumerate(zip(slopes.modes, self.errors, strict=True)):
            rows = np.r_[self.read(index, misses[index]) - multiple * in_rows, modes.rest]
            sizes.append(-modes.inverse @ rows)
            residuals.append(rows + modes.rows @ sizes[-1])
            missed = totals[index] - multiple * in_totals - self._totals(index)
            forces.append(missed / self._deviations(index) + modes.forces @ sizes[-1])
        forces += [self._gauges(hypothesis) @ hypothesis.numbers - FIRM]
        if self.curves is not None:
            residuals.append(self.curves.rows([each.answer for each in curves]))
            forces.append(self.curves.missed(hypothesis)[0])
        residual, missed = np.concatenate(residuals), np.concatenate(forces)
        return Trial(hypothesis, paths, misses, totals, residual, missed, slopes, sizes, fresh, curves)

    def read(self, index: int, values: Mapping[str, np.ndarray]) -> np.ndarray:
        """A run's rows, from (T, M, F) for each field."""
        return np.concatenate([rows.of(values[name]) for name, rows in self.rows[index].items()]) / self.norm

    def reactions(self, trial: Trial) -> list[np.ndarray]:
        """For each run, (Q,) as the law has them: without the mesh's error, and once the modes have moved."""
        ends = np.cumsum([len(each) for each in trial.totals])
        misses = enumerate(np.split(trial.forces, ends)[:-1])
        return [self._totals(index) + np.nan_to_num(x * self._deviations(index)) for index, x in misses]

    def _totals(self, index: int) -> np.ndarray:
        return np.concatenate([rows.totals for rows in self.rows[index].values()])

    def _deviations(self, index: int) -> np.ndarray:
        """Of a run's reactions. Those of one record in time err together, and so count as one."""
        most = self.data.runs[index].space().accuracy.reactions
        share = min(most, WEIGHED + 5 * float(np.linalg.norm(self.errors[index][0])))
        if self.histories:  # a load cell errs alike in all the frames, and one of them may have no load
            (frames,) = (each for each in self.histories.frames if index in each.indices)
            peak = max(np.abs(self._totals(k)).max(initial=0) for k in frames.indices)
            return np.full(len(self._totals(index)), share * (peak or np.inf))
        stated = [
            np.full(
                len(rows.totals), len(rows.moments) ** 0.5 * (np.abs(rows.totals).max(initial=0) or np.inf)
            )
            for rows in self.rows[index].values()
        ]
        return np.hypot(share * np.concatenate(stated), self.errors[index][1] / 3)

    def _gauges(self, hypothesis: Hypothesis) -> np.ndarray:
        """(G, P) the shear modulus of each energy whose size nothing else sets."""
        names = [name for name in hypothesis.finite if name not in self.data.scaled]
        rows = np.zeros((len(names), len(hypothesis.numbers)))
        for weight, places in hypothesis.places.items():
            if weight.field in names and is_energy(weight):
                rows[names.index(weight.field), places[0]] = FIRM * TERMS[weight.term.basis].shear
        return rows

    # Its slopes.

    def slopes(
        self,
        hypothesis: Hypothesis,
        paths: Sequence[Path],
        rough: bool = False,
        own: Hypothesis | None = None,
    ) -> Slopes:
        """The paths are those of the hypothesis, or of their `own` narrower one."""
        law, count = self.law(hypothesis), len(hypothesis.numbers)
        rows, forces, fields, modes = [np.zeros((0, count))], [], [], []
        chart = self.holding.chart(hypothesis) if self.data.known else None
        recalled = (
            self.histories and law.remembers and self.histories.changes(own or hypothesis, hypothesis, paths)
        )
        for index, path in enumerate(paths):
            posed = hypothesis
            if (rough or self.data.stored) and not recalled:
                posed, path = self._coarsened(index, hypothesis, path)
            system = self.system(index, posed, law)
            if recalled:
                path, change = next(recalled)
            changes: Pulls = partial(_given, change) if recalled else self._changes(index, posed, system, law)
            moves = Readings(system, path, self.rows[index]).moves(changes, posed.posing)
            values, totals = self._scaled(index, hypothesis, moves)
            for table in (values, totals) if chart is not None else ():
                table[:, :count] = table[:, :count] @ chart
            modes.append(Modes.of(values[:, count:], totals[:, count:], moves, self.norm))
            padded = np.pad(values[:, :count], ((0, len(moves.firmness)), (0, 0)))
            sizes = -modes[-1].inverse @ padded
            rows.append(padded + modes[-1].rows @ sizes)
            forces.append(totals[:, :count] + totals[:, count:] @ sizes)
            exact = moves.fields is not None and posed is hypothesis
            fields.append(moves.fields[..., :count].copy() if exact else None)  # type: ignore[index]
        forces.append(self._gauges(hypothesis))
        return Slopes(np.concatenate(rows), np.concatenate(forces), fields, modes)

    def _scaled(self, index: int, hypothesis: Hypothesis, moves: Moves) -> tuple[np.ndarray, np.ndarray]:
        """Its rows and its reactions, with the slopes by the numbers that act on the readings alone."""
        values, totals, seen = moves.rows / self.norm, moves.totals.copy(), self.data.runs[index].seen
        for place in hypothesis.places.get(MESH, ()):
            values[:, place], totals[:, place] = (-error for error in self.errors[index])
        for order, place in enumerate(hypothesis.places.get(GAINS, ())):
            values[:, place] = self.read(index, {x: self.data.gains(seen[x])[..., order] for x in seen})
        totals /= self._deviations(index)[:, None]
        return np.where(np.isfinite(values), values, 0.0), np.where(np.isfinite(totals), totals, 0.0)

    def _coarsened(self, index: int, hypothesis: Hypothesis, path: Path) -> tuple[Hypothesis, Path]:
        """At every other knot, and on the user's own nodes if there are many. First-order cells would lock a solid."""
        run = self.data.runs[index]
        last = len(path.knots) - 1
        few = last < (4 * KNOTS if courses(hypothesis.weights) else KNOTS)
        path = replace(
            path, knots=[knot for k, knot in enumerate(path.knots) if few or k % 2 == 0 or k == last]
        )
        locking = any(self.data.fields.values()) and run.problem.geometry != "plane-stress"
        raised = hypothesis.posing.raising and run.space().raised
        if locking or has_interfaces(run.space()) or not raised or len(run.setting.held) <= LARGE:
            return hypothesis, path
        count = len(run.coarse.held)
        knots = [replace(knot, field=knot.field[:count]) for knot in path.knots]
        path = replace(path, fields=path.fields[:, :count], knots=knots, root=None)
        return hypothesis.posed(raising=False), path

    def _changes(self, index: int, hypothesis: Hypothesis, system: System, law: TermLaw) -> Pulls:
        return nudges.changes(
            system, law, hypothesis, self.lattice, lambda moved: self.system(index, moved, law).setting
        )


def _given(change: Change, time: float, field: np.ndarray, alone: bool = False) -> Change:
    return change
