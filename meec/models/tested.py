"""What test curves showed of a material, and where a path asks for more."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from meec.laws.digits import number
from meec.laws.recall import STRAINED, STRESSED
from meec.laws.solid import Solid
from meec.laws.term import Acts
from meec.laws.update import CREPT, DRIVING, INELASTIC, PLASTIC
from meec.models.shown import ASKED
from meec.models.trust import MARGIN
from meec.solve.history import BACK
from meec.solve.point import Traced

# Of a solid that keeps its volume: a test's strain and its stress, over the equivalent ones.
STRAINS = {"equibiaxial": 0.5, "pure-shear": 0.75**0.5, "simple-shear": 3**0.5}
STRESSES = {"pure-shear": 0.75**-0.5, "simple-shear": 3**-0.5}
LONGER = 3.0  # times a tested duration or rate, which a smooth law carries over
WARMER = 10.0  # kelvin beyond the tested temperatures, likewise
ONE_WAY = "No test yielded in reverse, so it is not known whether the hardening is isotropic or kinematic."

Span = tuple[float, float]


def equivalent(kind: str, strain: np.ndarray, stress: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """(N,) each, signed, from (N, d). They are exact in tension, and at small strain."""
    if kind == "biaxial":
        (x, y), (p, q) = strain.T, stress.T
        strained, stressed = np.sqrt(4 / 3 * (x * x + x * y + y * y)), np.sqrt(p * p - p * q + q * q)
        return np.sign(x + y) * strained, np.sign(p + q) * stressed
    return strain[:, 0] / STRAINS.get(kind, 1.0), stress[:, 0] / STRESSES.get(kind, 1.0)


def of_path(path: Traced) -> tuple[np.ndarray, np.ndarray]:
    pair = path.loading.values, path.answer
    return equivalent(path.loading.kind, *(pair[::-1] if path.loading.by_stress else pair))


def reverses(path: Traced) -> bool:
    """Whether it yields one way, and then the other."""
    stress, gains = of_path(path)[1], np.diff(path.inelastic[:, 0], prepend=0.0)
    forward, backward = (np.nansum(gains * (way * stress > 0)) for way in (1, -1))
    return bool(min(forward, backward) > BACK / 5 * (forward + backward))


class Travel(NamedTuple):
    """Of the sites of a part, each (S,)."""

    strain: np.ndarray  # the largest equivalent one
    plastic: np.ndarray  # what has accumulated
    net: np.ndarray  # the equivalent inelastic strain that is left at the end
    stress: np.ndarray  # the largest, by von Mises
    crept: np.ndarray

    @classmethod
    def of(cls, last: np.ndarray) -> Travel:
        """From the (S, H) history at the end."""
        inelastic = last[:, INELASTIC:DRIVING] ** 2 @ np.array([1, 1, 1, 2, 2, 2])
        strain, stress = (2 / 3) ** 0.5 * last[:, STRAINED], 1.5**0.5 * last[:, STRESSED]
        return cls(strain, last[:, PLASTIC], np.sqrt(2 / 3 * inelastic), stress, last[:, CREPT])

    @property
    def reverses(self) -> bool:
        """Whether a good share of its yielding was undone."""
        return bool((self.plastic + self.crept - self.net).sum() > 2 * BACK * self.plastic.sum() > 0)


@dataclass(frozen=True)
class Tested:
    """Its strains and stresses are equivalent ones. A span is None where the curves had none."""

    strain: float | None = None  # the largest. Moduli alone show none.
    plastic: float = 0.0  # the most that was accumulated
    unloaded: bool = False
    reversed: bool = False
    times: Span | None = None  # over which the material was watched, at the law's reference temperature
    rates: Span | None = None
    stresses: Span | None = None  # at which it crept or relaxed
    temperatures: Span | None = None
    misfit: float = 0.0  # beyond the noise, as a share
    assumed: dict[str, Span] = field(default_factory=dict)  # each constant with its standard deviation
    figures: dict[str, Span] = field(default_factory=dict)  # Rp0.2 and Rm, likewise
    units: dict[str, str] = field(default_factory=dict)
    taken: str = ""  # what curves that only load were taken for
    forgetful: float = 0.0  # the probability that frames which were taken to yield are elastic

    @classmethod
    def restored(cls, entry: dict[str, Any]) -> Tested:
        def paired(x: Any) -> Any:
            return (
                tuple(x)
                if isinstance(x, list)
                else {k: paired(y) for k, y in x.items()}
                if isinstance(x, dict)
                else x
            )

        return cls(**paired(entry))

    def lines(self) -> list[str]:
        assumed = ", ".join(f"{name} = {number(x, 4)}" for name, (x, _) in self.assumed.items())
        figures = ", ".join(f"{name} = {number(x, 4)}" for name, (x, _) in self.figures.items())
        units = ", ".join(f"{what} in {unit}" for what, unit in self.units.items())
        return [
            *[f"as measured, by ISO 6892-1: {figures}"] * bool(figures),
            *[f"assumed, since no curve shows it: {assumed}. Give it with --known, if you can."]
            * bool(assumed),
            *[self.taken] * bool(self.taken),
            *[f"with {units}"] * bool(units),
        ]

    def limits(self) -> list[str]:
        """What holds of the law on any part, for those who take it elsewhere."""
        found = [
            f"{name} = {number(x, 4)} is assumed, since no curve shows it."
            for name, (x, _) in self.assumed.items()
        ]
        return [
            *found,
            *[self.taken] * bool(self.taken),
            *[ONE_WAY] * (self.plastic > 0 and not self.reversed),
        ]

    def ranges(self) -> dict[str, Span]:
        spans = {
            "the strain": self.strain and (0.0, self.strain),
            "the plastic strain": self.plastic and (0.0, self.plastic),
            "the time": self.times,
            "the rate of strain": self.rates,
            "the stress": self.stresses,
            "the temperature": self.temperatures,
        }
        return {name: span for name, span in spans.items() if span}

    def beyond(self, solid: Solid, path: Traced) -> list[str]:
        """What it asks that the curves never showed."""
        (strain, stress), loading = of_path(path), path.loading
        if loading.kind == "volumetric":
            return ["No curve showed the bulk modulus. Add a volumetric test."] * ("nu" in self.assumed)
        sizes, known = np.abs(strain), np.isfinite(strain)
        plastic = np.nanmax(path.inelastic[:, 0]) if self.plastic else 0.0
        found = self._strained(sizes[known].max(), plastic)[:1]
        unloads = (np.fmax.accumulate(sizes) - sizes)[known].max() > BACK * sizes[known].max()
        found += self._turned("path", unloads, bool(solid.places(Acts.FLOW)) and reverses(path))
        if self.stresses and solid.places(Acts.CREEP):
            (low, high), level = self.stresses, np.abs(stress[known]).max()
            if not low / (1 + MARGIN / 2) <= level <= high * (1 + MARGIN / 2):
                found.append(_guess("stress", f"reaches {level:.3g}", f"{low:.3g} to {high:.3g}"))
        if loading.time is not None and np.ptp(loading.time) > 0:
            found += self._in_time(solid, path, strain)
        return found + self.warmed(solid, loading.temperature)

    def on_part(
        self, solid: Solid, travel: Travel, unloads: bool, duration: float | None
    ) -> tuple[np.ndarray, list[str]]:
        """The (S,) sites that ask what the tests never showed, if they are enough of the part, and in words."""
        fields = travel.strain, travel.plastic, travel.stress
        reached = [float(np.quantile(values, 1 - ASKED)) for values in fields]
        stress = self.stresses[1] if self.stresses and solid.places(Acts.CREEP) else 0.0
        limits = (*self._limits, (1 + MARGIN) * stress or np.inf)
        outside = np.any(
            [(x > most) & (far > most) for x, far, most in zip(fields, reached, limits, strict=True)], 0
        )
        found = self._strained(*reached[:2])
        found += [_guess("stress", f"reaches {reached[2]:.3g}", f"{stress:.3g}")] * (reached[2] > limits[2])
        yields = solid.rubber or bool(travel.plastic.any())
        found += self._turned("part", unloads and yields, bool(solid.places(Acts.FLOW)) and travel.reverses)
        found += self._waited(duration) if duration and self._times(solid) else []
        if solid.places(Acts.SHIFT):
            found.append(
                f"The law depends on the temperature, and the part is solved at {solid.reference:g} degC."
            )
        return outside, found

    @property
    def _limits(self) -> tuple[float, float]:
        """Of the strain and of the accumulated plastic one."""
        return (1 + MARGIN) * (self.strain or np.inf), LONGER * (self.plastic or np.inf)

    def _strained(self, *reached: float) -> list[str]:
        rows = ("strain", "accumulated plastic strain"), reached, (self.strain, self.plastic), self._limits
        return [
            _guess(what, f"reaches {here:.3g}", f"{there:.3g}")
            for what, here, there, most in zip(*rows, strict=True)
            if here > most
        ]

    def _turned(self, what: str, unloads: bool, reverses: bool) -> list[str]:
        return [
            *[f"This {what} unloads. {self.taken} Add a test that unloads."] * bool(self.taken and unloads),
            *[f"This {what} yields in reverse. {ONE_WAY} Add a cycle."] * (reverses and not self.reversed),
        ]

    def _times(self, solid: Solid) -> bool:
        """Whether it is the duration that matters to the law, and not the rate."""
        return bool(self.times) and any(x.timed for x in solid.terms) and not solid.places(Acts.OVERSTRESS)

    def _waited(self, duration: float) -> list[str]:
        assert self.times is not None
        text = _guess("time", f"reaches {duration:.3g}", "{:.3g} to {:.3g}".format(*self.times))
        return [text] * (not self.times[0] / LONGER <= duration <= LONGER * self.times[1])

    def _in_time(self, solid: Solid, path: Traced, strain: np.ndarray) -> list[str]:
        time = path.loading.time
        assert time is not None
        if self._times(solid):
            lapses = np.maximum(time - min(time[0], 0), 0) / solid.slowing(path.loading.temperature)
            return self._waited(lapses.max())
        if self.rates and np.nansum(steps := np.abs(np.diff(strain))) > 0:
            rates = np.nan_to_num(steps) / (np.diff(time) + 1e-300)
            usual = np.quantile(rates, 0.5, weights=np.nan_to_num(steps), method="inverted_cdf")
            if not self.rates[0] / LONGER**2 <= usual <= self.rates[1] * LONGER**2:
                return [_guess("rate of strain", f"is {usual:.3g}", "{:.3g} to {:.3g}".format(*self.rates))]
        return []

    def warmed(self, solid: Solid, temperature: np.ndarray | None) -> list[str]:
        if temperature is None:
            return []
        if self.temperatures is None:
            return ["The curves stated no temperature, so the law does not read one."]
        low, high = self.temperatures
        if low - WARMER <= temperature.min() and temperature.max() <= high + WARMER:
            return []
        here = f"spans {temperature.min():.4g} to {temperature.max():.4g}"
        return [_guess("temperature", here, f"{low:.4g} to {high:.4g}")]


def _guess(what: str, here: str, there: str) -> str:
    return (
        f"The {what} {here} here, and was {there} in the tests. The law is a guess. Add one that covers it."
    )
