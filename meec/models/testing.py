"""A solid's law in a testing machine: its curve along any path, with its band."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Iterable
from dataclasses import replace
from typing import Any

import numpy as np

from meec.errors import AmbiguityWarning, ExtrapolationWarning, MeecWarning, SolveError
from meec.laws.solid import Solid, is_plain
from meec.laws.term import Acts
from meec.laws.term_law import TermLaw
from meec.models.doubting import Doubting, points_beside
from meec.models.error_bars import STEP, WIDTH, axes
from meec.models.shown import of_specimen
from meec.models.tested import LONGER, Tested, Travel
from meec.problem.loading import Loading, checked_test, column, shaped
from meec.solve.coupled import System
from meec.solve.moments import history_of
from meec.solve.path import Path
from meec.solve.point import Traced, traced
from meec.spaces.material_point import deformations
from meec.xp import to_numpy

WIDE = 0.1  # a band that is warned of, as a share of the curve. Specimens of one material differ by half as much.
BANDED = 1e-4  # the tolerance of the steps from which a band is found


class Testing(Doubting):
    tested: Tested | None = None  # if it was fitted on test curves, or on the frames of a history

    @property
    def forgetful(self) -> float:
        return self.tested.forgetful if self.tested else 0.0

    def simulate(
        self,
        strain: Any = None,
        test: str = "uniaxial",
        time: Any = None,
        measure: str = "engineering",
        *,
        stress: Any = None,
        temperature: Any = None,
        angle: float = 0.0,
        shear: bool = False,
        band: bool = False,
    ) -> Any:
        """The stress along a path of strains, from rest; or the strain along one of stresses, as in creep.

        The words are those of a `MeasuredCurve`. The first row is applied at once, at time zero. The strain is
        infinite after a creep rupture. With `band`, half the 95% interval comes as a second array.
        """
        checked_test(test, measure)
        if test == "dma" or (strain is None) == (stress is None):
            raise ValueError("Give either strain or stress. For a dma, call moduli(frequency).")
        name, given = ("strain", strain) if stress is None else ("stress", stress)
        if time is not None and not np.ndim(given):
            given = column(name, given, shaped("time", time, "uniaxial").shape)
        values = shaped(name, given, test)
        time, temperature = (
            None if x is None else column(word, x, values.shape[:1])
            for word, x in (("time", time), ("temperature", temperature))
        )
        turn = float(column("angle", angle, ()))
        loading = Loading(
            values.reshape(len(values), -1), test, measure, name == "stress", time, temperature, turn, shear
        )
        answer, half = (x.reshape(values.shape) for x in self.along(loading))
        return (answer, half) if band else answer

    def along(
        self, loading: Loading, counted: Callable[[np.ndarray], np.ndarray] = lambda x: x
    ) -> list[np.ndarray]:
        """The (N, d) answer and half its band, each as a test has it `counted`. It warns of its doubts."""
        self._require_specimen()
        law, solid = self.law, Solid.of(self.law) if is_plain(self.law) else None
        doubts: list[MeecWarning] = []
        if law.timed and loading.time is None:
            if solid is None or solid.places(Acts.CREEP, Acts.PRONY, Acts.MAXWELL):
                raise ValueError("The law depends on how fast it is strained. Give the time of each row.")
            rate = (
                self.tested.rates[0] if self.tested and self.tested.rates and not loading.by_stress else None
            )
            if rate is not None:
                steps = np.linalg.norm(np.diff(loading.values, axis=0, prepend=0.0), axis=1)
                loading = replace(loading, time=np.cumsum(steps) / rate)
            pace = "slowly" if rate is None else f"at the slowest rate of its curves, {rate:.3g}"
            doubts.append(
                MeecWarning(f"The law depends on the rate of strain. Without a time, it is strained {pace}.")
            )
        path = traced(law, loading)
        if (failed := np.isnan(path.answer).any(axis=1)).any():
            row = int(failed.argmax())
            if not (
                loading.by_stress and row and loading.time is not None and solid and solid.places(Acts.CREEP)
            ):
                raise SolveError(
                    f"Under this law the specimen has no state of balance from row {row} on, as past a limit load "
                    "or a rubber's locking stretch. End the path before that."
                )
            span = "between the times {:.4g} and {:.4g}".format(*loading.time[row - 1 : row + 1])
            doubts.append(
                MeecWarning(f"The specimen creeps to rupture {span}. Its strain is infinite from there.")
            )
        if solid is not None:
            doubts += map(ExtrapolationWarning, self._unshown(solid, path))
        doubts += map(ExtrapolationWarning, self._unread(loading.temperature))
        rough = traced(law, loading, BANDED) if self.covariance is not None else path
        others = (traced(rival, loading, BANDED).answer for rival, _ in self.rivals)
        answer = counted(path.answer)
        half = self._band(
            answer, counted(rough.answer), lambda x: counted(rough.near(law, x)), map(counted, others)
        )
        rupture = np.copysign(np.inf, loading.values[-1])
        return [
            np.where(failed[:, None], rupture, answer),
            np.where(failed[:, None], np.inf, self._told(answer, half, doubts)),
        ]

    def moduli(
        self, frequency: Any, temperature: Any = None, *, shear: bool = False, band: bool = False
    ) -> Any:
        """Young's complex modulus at small strain, or that of `shear`: the storage plus 1j times the loss.

        The frequency is in cycles per unit of the law's time. With `band`, half the 95% intervals come likewise.
        """
        self._require_specimen()
        if not is_plain(self.law) or (solid := Solid.of(self.law)).places(Acts.CREEP):
            raise ValueError(
                "Only an isotropic law that does not creep has one complex modulus. Call simulate."
            )
        shape, given = np.shape(frequency), column("frequency", frequency).ravel()
        warmth = None if temperature is None else column("temperature", temperature, shape).ravel()
        if not len(given) or given.min() < 0:
            raise ValueError("frequency must hold some numbers, and none below zero.")

        def parts(law: TermLaw, numbers: np.ndarray | None = None) -> np.ndarray:
            found = Solid.of(law, numbers).moduli(given, warmth, shear)
            return np.stack([found.real, found.imag], axis=2)

        doubts = self.tested.warmed(solid, warmth) if self.tested else self._unread(warmth)
        if self.tested and self.tested.times:
            (low, high), cycles = self.tested.times, 2 * np.pi * given * solid.slowing(warmth)
            if cycles.max() * low > LONGER or cycles.min() * high < 1 / LONGER:
                span = f"{1 / (2 * np.pi * high):.3g} to {1 / (2 * np.pi * low):.3g}"
                doubts.append(
                    f"The curves show the frequencies from {span}. Beyond those the law is a guess."
                )
        own, others = parts(self.law)[0], (parts(rival)[0] for rival, _ in self.rivals)
        half = self._band(own, own, lambda numbers: parts(self.law, numbers), others)
        half = self._told(own, half, [*map(ExtrapolationWarning, doubts)])
        found, half = ((x @ [1, 1j]).reshape(shape)[()] for x in (own, half))
        return (found, half) if band else found

    def unshown(self, system: System, path: Path) -> tuple[np.ndarray | bool, list[ExtrapolationWarning]]:
        outside, found = super().unshown(system, path)
        if self.tested is None or system.remembering is None or path.recalled is None:
            return outside, found
        travel = Travel.of(to_numpy(history_of(path.state(system, -1))))
        duration = None if system.setting.times is None else float(np.ptp(path.times))
        sites, texts = self.tested.on_part(system.remembering.solid, travel, path.recalled.unloads, duration)
        return outside | points_beside(system, sites), [*found, *map(ExtrapolationWarning, texts)]

    def _require_specimen(self) -> None:
        law, (field, *others) = self.law, self.law.fields
        if others or not law.solid(field) or law.reacts(field):
            raise ValueError("Only the law of a lone solid has a test curve.")
        if self.signature.params or self.signature.dimension < 3 or self.unscaled:
            raise ValueError(
                "For a test curve, the law must be fitted with its geometry and with a load, and read no parameter."
            )

    def _unread(self, temperature: np.ndarray | None) -> list[str]:
        """Of a law from no curves, which would have their own range of temperatures."""
        if temperature is None or self.tested or any(x.term.acts is Acts.SHIFT for x in self.law.summands()):
            return []
        return ["The law does not read the temperature, so this answer is the same at any."]

    def _unshown(self, solid: Solid, path: Traced) -> list[str]:
        found = self.tested.beyond(solid, path) if self.tested else []
        loading = path.loading
        strain = np.nan_to_num(path.answer) if loading.by_stress else loading.values
        if loading.kind != "volumetric" and (self.shown.reach or (self.shown.linear and not self.tested)):
            stretches = deformations(Loading(strain.clip(-0.99), loading.kind, loading.measure))
            _, asked = self.shown.beyond(of_specimen(np.log(np.linalg.svd(stretches, compute_uv=False))))
            found += [str(doubt).replace("In 100% of the part", "On this path") for doubt in asked]
        return found

    def _band(
        self,
        answer: np.ndarray,
        rough: np.ndarray,
        near: Callable[[np.ndarray], np.ndarray],
        others: Iterable[np.ndarray],
    ) -> np.ndarray:
        """From the constants and the rivals. Where one has no value, it differs by the answer's whole size."""
        changes = [
            np.sqrt(rival.weight) * (other - rough) for other, rival in zip(others, self.rivals, strict=True)
        ]
        sizes = [np.sqrt(rival.weight) for rival in self.rivals]
        if self.covariance is not None:
            steps = axes(self.covariance).T
            steps = steps[np.abs(steps).max(axis=1) > 1e-100]
            changes += list(self.shown.widening * (near(self.law.numbers + STEP * steps) - rough) / STEP)
            sizes += [1.0] * len(steps)
        squares = (
            np.where(np.isfinite(x), x, size * answer) ** 2 for x, size in zip(changes, sizes, strict=True)
        )
        return np.asarray(WIDTH * np.sqrt(sum(squares, np.zeros(answer.shape))))

    def _told(self, answer: np.ndarray, half: np.ndarray, doubts: list[MeecWarning]) -> np.ndarray:
        """Warns, and gives the band with what the law missed of its own curves."""
        known = np.isfinite(answer)
        share = float(
            np.median(half[known] / (np.abs(answer[known]) + 0.1 * np.median(np.abs(answer[known])) + 1e-300))
        )
        if share > WIDE:
            assumed = " and ".join(self.tested.assumed if self.tested else ())
            cure = f"Add a curve that is like this path{f', or give {assumed} with --known' * bool(assumed)}."
            doubts.append(AmbiguityWarning(f"The data leave this curve open by {share:.0%}, at 95%. {cure}"))
        for doubt in (*(MeecWarning(f"The law's fit was in doubt. {text}") for text in self.doubts), *doubts):
            warnings.warn(doubt, stacklevel=4)
        typical = np.sqrt(np.mean(answer[known] ** 2)) if answer.shape[1] == 1 and not self.law.timed else 0.0
        missed = self.tested.misfit * np.maximum(np.abs(answer), typical / 2) if self.tested else 0.0
        return np.asarray(np.hypot(half, WIDTH * missed))
