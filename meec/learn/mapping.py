"""A map of the law's size over a specimen, by Gauss-Newton steps in its logarithm.

Its prior is on the differences between neighbours: first on their squares, and then on their sizes, which lets an edge
stay sharp. How much it counts is what makes the data likeliest: the numbers that they determine, over its own value.
"""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import scipy.linalg
import scipy.sparse as sp

from meec.errors import SolveError
from meec.laws.weights import GAIN, MODULUS, Input, Role, Weight
from meec.learn.data.lattice import Lattice
from meec.learn.data.runs import Data
from meec.learn.score.hypothesis import FACTOR, GAINS, MAP, MESH, Hypothesis
from meec.learn.score.noise import Spectrum
from meec.learn.score.objective import Objective
from meec.learn.score.priors import Priors
from meec.learn.score.trial import Trial
from meec.models.error_bars import WIDTH
from meec.progress import stage, stopped

# The most places, and the most unknowns times places times knots. More take minutes.
PLACES, ENTRIES = 1200, 4e7
STEPS = 4, 7  # under the smooth prior, and under the sharp one
REWEIGHED = 3  # times in each step
EDGE = 0.003  # a difference of the logarithm under which the sharp prior is smooth too
# The sharp prior counts this many times as much. Less leaves blotches of noise, and more fades a small patch.
WARY = 4.0
FLOOR = 1e-3  # a misfit that clean data are not followed below, since two meshes differ by as much
LONGEST = 1.0  # of a step in the logarithm


class Mapped(NamedTuple):
    trial: Trial
    covariance: np.ndarray  # of its hypothesis's numbers, with the map's median taken into the law's
    logs: np.ndarray  # (P,) with a median of zero
    band: np.ndarray  # (P,) half their 95% interval


def mappable(data: Data) -> bool:
    first = data.runs[0].problem
    return len(data.fields) == 1 and all(
        np.array_equal(run.problem.points, first.points) for run in data.runs
    )


def with_map(objective: Objective, hypothesis: Hypothesis, most: int) -> Hypothesis:
    """With a map that changes nothing yet. The objective gets its lattice."""
    (field,), run = objective.data.fields, objective.data.runs[0]
    objective.lattice = Lattice.of(run.space(False), most)
    power = Weight(GAIN if hypothesis.finite else MODULUS, Role.POWER, (Input("log", FACTOR),), field)
    more = {power: np.ones(1), MAP: np.zeros(len(objective.lattice.centres))}
    return replace(hypothesis.joined(more), held=hypothesis.held | more.keys())


def mapped(priors: Priors, plain: Hypothesis) -> Mapped:
    objective, data = priors.objective, priors.data
    effort = sum(run.coarse.held.size * (1 if run.problem.times is None else 10) for run in data.runs)
    hypothesis = with_map(objective, plain.without([MESH, GAINS]), int(np.clip(ENTRIES / effort, 50, PLACES)))
    inversion = _Inversion(priors, objective.trial(hypothesis, None, None, rough=True))
    inversion.run(STEPS[0], sharp=False)
    smooth, spread = inversion.logs, inversion.spread()
    inversion.run(STEPS[1], sharp=True)
    return Mapped(
        inversion.trial, inversion.of_law(), inversion.logs, np.hypot(WIDTH * spread, inversion.logs - smooth)
    )


class _Inversion:
    def __init__(self, priors: Priors, trial: Trial) -> None:
        self.objective, self.trial, hypothesis = priors.objective, trial, trial.hypothesis
        lattice = self.objective.lattice
        assert lattice is not None
        self.free, self.count = hypothesis.free, len(lattice.centres)
        self.columns = [*self.free, *hypothesis.places[MAP]]
        self.spreads = 3 * priors.prior(hypothesis.without([MAP])).spread[self.free]
        eye = sp.eye_array(self.count, format="csr")
        self.differences = eye[lattice.edges[:, 0]] - eye[lattice.edges[:, 1]]
        self.spectrum, self.redundancy = Spectrum(self.objective), 1.0
        self.weight, self.variance = 100.0, trial.square / len(trial.residual)
        self.covariance = np.zeros((len(self.columns),) * 2)

    @property
    def logs(self) -> np.ndarray:
        logs = self.trial.hypothesis.weights[MAP]
        return logs - np.median(logs)

    def run(self, steps: int, sharp: bool) -> None:
        if sharp:  # the same prior at the typical difference
            self.weight *= float(np.sqrt(np.mean((self.differences @ self.logs) ** 2) + EDGE**2))
        for step in range(steps):
            stage(f"step {step + 1} of a {'sharp' if sharp else 'smooth'} map", "fitting")
            change = self._step(sharp)
            if not self._taken(change, sharp) or np.abs(change[-self.count :]).max() < EDGE or stopped():
                return

    def _roughness(self, logs: np.ndarray, sharp: bool) -> tuple[float, np.ndarray]:
        """The prior's value, and the weight of each difference's square that has the same slope there."""
        jumps = self.differences @ logs
        if not sharp:
            return float(jumps @ jumps), np.ones(len(jumps))
        sizes = np.hypot(jumps, EDGE)
        return 2 * float(sizes.sum()), 1 / sizes

    def _step(self, sharp: bool) -> np.ndarray:
        trial, own = self.trial, slice(len(self.free), None)
        rows, levers = trial.slopes.rows[:, self.columns], trial.slopes.forces[:, self.columns]
        gram, pull, logs = rows.T @ rows, rows.T @ trial.residual, trial.hypothesis.weights[MAP]
        step = np.zeros(len(self.columns))
        for _ in range(REWEIGHED):
            weights = self._roughness(logs + step[own], sharp)[1]
            prior = ((self.differences.T * weights) @ self.differences).toarray()
            curvature = gram / self.variance + levers.T @ levers
            slope = pull / self.variance + levers.T @ trial.forces
            whole = curvature + scipy.linalg.block_diag(
                np.diag(self.spreads**-2), self.weight * prior + 1 / self.count
            )
            slope[own] += self.weight * prior @ logs + logs.mean()
            self.covariance = _inverse(whole)
            step = -self.covariance @ slope
            determined = float(np.sum(self.covariance * curvature))
            left = trial.residual + rows @ step
            spare = max(len(left) - determined * self.redundancy, 0.1 * len(left))
            self.variance = self.redundancy * max(left @ left / spare, FLOOR**2 / len(left))
            ahead = logs + step[own]
            wanted = WARY**sharp * max(determined - len(self.free), 0.1) / (ahead @ prior @ ahead + 1e-12)
            self.weight = float(np.clip(wanted, self.weight / 10, min(10 * self.weight, 1e7)))
        return step

    def _taken(self, step: np.ndarray, sharp: bool) -> bool:
        """It is halved until it gains."""

        def posterior(trial: Trial) -> float:
            rough = self._roughness(trial.hypothesis.weights[MAP], sharp)[0]
            return trial.square / self.variance + float(trial.forces @ trial.forces) + self.weight * rough

        old, hypothesis = self.trial, self.trial.hypothesis
        step = np.bincount(
            self.columns,
            step / max(np.abs(step[-self.count :]).max() / LONGEST, 1.0),
            len(hypothesis.numbers),
        )
        for share in (1.0, 0.4, 0.15):
            try:
                trial = self.objective.trial(
                    hypothesis.at(hypothesis.numbers + share * step), old.paths, old.slopes
                )
            except SolveError:  # a shorter one follows
                continue
            if posterior(trial) < posterior(old):
                self.trial = self.objective.sloped(trial, rough=True)
                shares = self.spectrum.noise(self.trial, open=True).fields.values()
                self.redundancy = max(share.redundancy for share in shares) if sharp else self.redundancy
                return True
        return False

    def _typical(self) -> np.ndarray:
        """(P,) the weights of a mean that stands for the median: over the half of the places that lie nearest it."""
        near = np.abs(self.logs) <= np.median(np.abs(self.logs))
        return near / near.sum()

    def spread(self) -> np.ndarray:
        """(P,) the standard errors of the `logs`."""
        own, typical = self.covariance[-self.count :, -self.count :], self._typical()
        return np.sqrt((own.diagonal() - 2 * own @ typical + typical @ own @ typical).clip(0))

    def of_law(self) -> np.ndarray:
        """The covariance of the free numbers and the median, in that order."""
        chart = scipy.linalg.block_diag(np.eye(len(self.free)), self._typical()[None])
        return chart @ self.covariance @ chart.T


def _inverse(matrix: np.ndarray) -> np.ndarray:
    """Of a positive definite one."""
    factor = scipy.linalg.cholesky(matrix + 1e-12 * np.diag(matrix.diagonal()), check_finite=False)
    upper = scipy.linalg.lapack.dpotri(factor)[0]
    return np.asarray(upper + np.triu(upper, 1).T)
