"""What the training data showed of a solid, beside the ranges of its law's inputs, and where a part asks for more."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from meec import xp
from meec.errors import ExtrapolationWarning
from meec.laws.ranges import Ranges
from meec.laws.rotating import green
from meec.laws.term_law import TermLaw
from meec.models.trust import MARGIN
from meec.solve.coupled import System
from meec.solve.path import Path
from meec.xp import to_numpy

# The share of a part's volume that must reach a strain for it to count, in training and here. Less would judge by a
# singular corner, and more would miss the rim of a hole.
SEEN, ASKED = 0.01, 0.02
EVEN = 0.75  # the ratio of the strains of a tenth and of nine tenths of the data, above which they are one strain
IDLE = 0.05  # of the largest strain: a frame with less carries no load
MOMENTS = 6  # of a march: the most that are looked at
MODES = {"uniaxial": -1.0, "planar": 0.0, "equibiaxial": 1.0}
KIN = 0.75  # a state shows the tests whose mode is this near its own, and asks for the nearest only
# Up to this stretch all energies of one stiffness act alike, and a test speaks for so many times its own strain.
FREE, CARRIED = 1.12, 1.5


class Strains(NamedTuple):
    """Of one solid, each (T, S): at some moments of a path and at each site."""

    shares: np.ndarray  # (S,) of the volume
    sizes: np.ndarray  # the largest principal strain, without any expansion; logarithmic at finite strain
    stretches: np.ndarray  # the largest principal stretch of the distortion
    modes: np.ndarray  # as in MODES. A uniaxial compression is an equibiaxial stretch.
    ratios: np.ndarray  # of the volume

    def passed(self, values: np.ndarray, share: float) -> np.ndarray:
        """(T,) what that share of the volume reaches."""
        return np.array(
            [np.quantile(x, 1 - share, weights=self.shares, method="inverted_cdf") for x in values]
        )

    def along(self, test: str, within: float) -> np.ndarray:
        """The stretches of the states that are like a test, and one elsewhere."""
        return np.where(np.abs(self.modes - MODES[test]) <= within, self.stretches, 1.0)

    def typical(self) -> tuple[str, float]:
        """The test whose like holds most of the distortion, and its stretch."""
        test = max(MODES, key=lambda test: np.sum(self.shares * np.log(self.along(test, 0.5)) ** 2))
        return test, float(self.passed(self.along(test, 0.5), ASKED).max())

    def volumes(self) -> np.ndarray:
        """(2,) the least and the greatest ratio."""
        return np.array([self.passed(self.ratios, 1 - ASKED).min(), self.passed(self.ratios, ASKED).max()])


def of_principal(principal: np.ndarray, shares: np.ndarray) -> Strains:
    """From (T, S, 3) rising principal strains."""
    distortion = principal - principal.mean(axis=2, keepdims=True)
    least, middle, most = np.moveaxis(distortion, 2, 0)
    modes, ratios = 3 * middle / (most - least + 1e-300), np.exp(principal.sum(axis=2))
    return Strains(shares, np.abs(principal).max(axis=2), np.exp(most), modes, ratios)


def of_specimen(principal: np.ndarray) -> Strains:
    """From (T, 3) principal strains in any order."""
    return of_principal(np.sort(principal, axis=1)[:, None], np.ones(1))


def reach_of(examples: Sequence[Strains]) -> dict[str, float]:
    reach = {k: max(float(x.passed(x.along(k, KIN), SEEN).max()) for x in examples) for k in MODES}
    return reach | {"planar": max(reach["planar"], min(reach["uniaxial"], reach["equibiaxial"]))}


def solid_of(law: TermLaw) -> str | None:
    return next(filter(law.solid, law.fields), None)


def strains(system: System, path: Path, law: TermLaw, name: str) -> Strains:
    """`law` is in the user's units, and has the names of the problem's fields."""
    space, setting, rows = system.space, system.setting, []
    volumes = space.shares.clip(0)
    count = len(path.times)
    furthest = np.ptp(path.fields[..., setting.slices[name]], axis=1).max(axis=1).argmax()
    for index in np.union1d(np.linspace(0, count - 1, MOMENTS).round().astype(int), furthest):
        rows.append(_principal(system, path, int(index), law, name))
    return of_principal(np.array(rows), volumes / volumes.sum())


@xp.tracking(False)
def _principal(system: System, path: Path, index: int, law: TermLaw, name: str) -> np.ndarray:
    """(S, 3) rising. At small strain, one across a sheet counts as zero."""
    space, setting, scales = system.space, system.setting, system.setting.scales
    whole = scales.offset + scales.amplitude * system.amplitudes * space.array(path.fields[index])
    jets = {
        k: (space.values(whole[:, own]), space.gradients(whole[:, own])) for k, own in setting.slices.items()
    }
    conditions, (value, slopes) = setting.at(path.times[index])[name], jets[name]
    expansion, free = law.balances[name].expansion, np.zeros((1, 1))
    if expansion is not None:
        free = to_numpy(law.site(name, jets, conditions.params, 3).product(expansion))[:, None]
    if law.finite(name):
        stretched = system.parts(path.state(system, index))[name].response.stretched
        assert stretched is not None
        return np.log(np.linalg.svdvals(to_numpy(stretched.deformation))[:, ::-1] / (1 + free))
    if conditions.section == "axisymmetric":
        hoop = value[:, 0] / space.radii.clip(1e-9 * space.radii.max(), None)
        slopes = xp.pad(slopes, (0, 1, 0, 1)) + xp.pad(hoop[:, None, None], (2, 0, 2, 0))
    principal = np.linalg.eigvalsh(to_numpy(green(slopes, float(bool(conditions.finite))))) - free
    return np.sort(xp.pad(principal, (0, 3 - principal.shape[1])), axis=1)


class Shown(NamedTuple):
    inputs: Ranges  # of all that any law could read, whether or not this one does
    linear: float | None = None  # the strain up to which measurements showed a solid to be linear
    even: tuple[float, float] | None = None  # the strains of measurements that all have about the same
    # Of an energy: the stretch up to which the data were like each test.
    reach: dict[str, float] | None = None
    edge: float = 0.0  # the relative standard error of the law's size, from a specimen's unseen edge
    widening: float = 1.0  # of its constants' errors in a band, for shapes that the fit did not try

    @classmethod
    def of(cls, inputs: Ranges, law: TermLaw, examples: Sequence[Strains], measured: bool) -> Shown:
        """A solver's solid is linear by the solver's own theory, and so at any strain."""
        if (name := solid_of(law)) is None:
            return cls(inputs)

        def passed(share: float) -> np.ndarray:
            return np.concatenate([each.passed(each.sizes, share) for each in examples])

        highs = passed(0.1)
        low, high = float(passed(0.9)[highs >= IDLE * highs.max()].min()), float(highs.max())
        even = (low, high) if measured and low > EVEN * high else None
        if not law.finite(name):
            return cls(inputs, float(passed(SEEN).max()) if measured and law.affine(name) else None, even)
        return cls(inputs, None, even, reach_of(examples))

    @classmethod
    def restored(cls, entry: Sequence[Any]) -> Shown:
        inputs, linear, even, *others = entry
        inputs = {label: tuple(ends) for label, ends in inputs.items()}
        return cls(inputs, linear, even and tuple(even), *others)

    def limits(self) -> list[str]:
        """What holds of the law on any part, for those who take it elsewhere."""
        if self.even:
            return [self._even()]
        if self.linear:
            return [self._linear()]
        lacking = list(filter(self._unshown, self.reach or ()))
        return [self._lacking(lacking)] if lacking else []

    def beyond(self, here: Strains) -> tuple[np.ndarray, list[ExtrapolationWarning]]:
        """The (S,) sites that ask what the data never showed, if they are enough of the part, and the warnings."""
        outside, found = np.zeros(len(here.shares), bool), []

        def ask(sites: np.ndarray, text: str, limit: str) -> None:
            if (share := float(here.shares @ sites)) >= ASKED:
                outside[sites] = True
                found.append(ExtrapolationWarning(f"In {share:.0%} of the part {text}. {limit}"))

        sizes = here.sizes.max(axis=0)
        most = f"{100 * here.passed(here.sizes, ASKED).max():.3g}%"
        if self.even:
            other = (sizes < self.even[0] / (1 + MARGIN)) | (sizes > self.even[1] * (1 + MARGIN))
            ask(other, f"the strain is not that of the data. Here it reaches {most}", self._even())
        elif self.linear:
            past = sizes > self.linear * (1 + MARGIN)
            ask(past, f"the strain passes that of the data. Here it reaches {most}", self._linear())
        for test in filter(self._unshown, self.reach or ()):
            stretches = here.along(test, 0.5)
            reached = f"{here.passed(stretches, ASKED).max():.3g}"
            ask(
                stretches.max(axis=0) > self._covered(test),
                f"the state is nearly {test}, up to a stretch of {reached}",
                self._lacking([test]),
            )
        return outside, found

    def _covered(self, test: str) -> float:
        return max((self.reach or {})[test] ** CARRIED, FREE)

    def _unshown(self, test: str) -> bool:
        """Whether the data went further in another test than they speak for in this one."""
        return max((self.reach or {}).values()) > self._covered(test)

    def _even(self) -> str:
        return (
            f"The measurements all have one even strain, of about {50 * sum(self.even or ()):.3g}%, which cannot show "
            "how the stress grows with the strain, below that or above it: the material may have yielded. Add frames "
            "at other loads."
        )

    def _linear(self) -> str:
        return (
            f"The measurements show that the solid is linear only up to a strain of {100 * (self.linear or 0):.3g}%. "
            "Beyond that it may yield. Add a frame at a higher load to know."
        )

    def _lacking(self, tests: Sequence[str]) -> str:
        reached = ", ".join(f"{test} {stretch:.3g}" for test, stretch in (self.reach or {}).items())
        return (
            f"The largest stretches in the training data were: {reached}. In {' and '.join(tests)} states beyond "
            "those the law is a guess. Add such a test."
        )
