"""Test curves beside a law and its band, in each test's own stress and strain."""

from __future__ import annotations

import warnings
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from meec.errors import MeecWarning
from meec.files.options.setup import Memory
from meec.files.results.guards import digest
from meec.files.results.plots import drawing, label, new_figure
from meec.files.units import conversion
from meec.problem.curve import MeasuredCurve, scatter

if TYPE_CHECKING:
    from meec.models.learned import Learned

DOTS, PANELS = 600, 12  # the most that are drawn, of a curve's rows and of curves
ASIDE = {"slack": "#e69f00", "necking": "#cc79a7", "fracture": "#d55e00"}  # the rows that are left out


@dataclass(frozen=True, eq=False)
class Compared:
    curve: MeasuredCurve
    # (N, d) the law's, as the curve has it. A dma's are the storage and the loss.
    answer: np.ndarray | None = None
    band: np.ndarray | None = None

    @classmethod
    def of(cls, model: Learned, curve: MeasuredCurve) -> Compared:
        """In the law's units, where both are known."""
        units = model.tested.units if model.tested else {}
        if (ours := units.get("time")) and (theirs := curve.units.get("time")) and curve.time is not None:
            scale = (conversion(theirs, ours) or (1.0,))[0]
            curve = replace(curve, time=curve.time * scale, units={**curve.units, "time": ours})
        warmth = curve.temperature if model.tested and model.tested.temperatures else None
        if curve.test == "dma":
            pair = model.moduli(curve.frequency, warmth, shear=curve.shear, band=True)
            return cls(curve, *(np.c_[x.real, x.imag] for x in pair))
        loading = replace(curve.loading, temperature=warmth)
        if curve.test == "relaxation" and (curve.strain == 1).all():  # a modulus
            return cls(
                curve, *(x / 1e-4 for x in model.along(replace(loading, values=1e-4 * loading.values)))
            )
        if not curve.since_loading:
            return cls(curve, *model.along(loading))
        rows = np.r_[0, np.arange(len(curve.time))]
        sudden = replace(
            loading,
            values=loading.values[rows],
            time=np.r_[0, curve.time.clip(0)],
            temperature=None if warmth is None else warmth[rows],
        )
        return cls(curve, *(x[1:] for x in model.along(sudden, lambda x: x - x[..., :1, :])))

    @property
    def measured(self) -> np.ndarray:
        curve = self.curve
        return np.c_[curve.stress.real, curve.stress.imag] if curve.test == "dma" else curve.answer

    @property
    def abscissa(self) -> tuple[str, str | None, np.ndarray]:
        curve, time = self.curve, self.curve.units.get("time")
        if curve.test == "dma":
            return "frequency", "Hz" if time else None, curve.frequency[:, None]
        if curve.creeps or curve.relaxes:
            return "time", time, curve.time[:, None]
        return "true " * (curve.measure == "true") + "strain", None, curve.loading.values

    @property
    def ordinate(self) -> tuple[list[str], str | None]:
        curve, unit = self.curve, self.curve.units.get("stress")
        if curve.creeps:
            return ["creep strain" if curve.since_loading else "strain"], None
        if curve.test == "dma" or (curve.strain == 1).all():
            return ["storage", "loss"] if curve.test == "dma" else ["modulus"], unit
        name = "true " * (curve.measure == "true") + "stress"
        return [f"{name} 1", f"{name} 2"] if curve.test == "biaxial" else [name], unit

    def columns(self) -> list[tuple[str, str | None, np.ndarray]]:
        assert self.answer is not None and self.band is not None
        (along, unit, x), (names, own), curve = self.abscissa, self.ordinate, self.curve
        found = [(along + f" {k + 1}" * (x.shape[1] > 1), unit, x[:, k]) for k in range(x.shape[1])]
        if curve.time is not None and along != "time":
            found.insert(0, ("time", curve.units.get("time"), curve.time))
        for k, name in enumerate(names):
            found += [
                (name, own, self.answer[:, k]),
                (f"band of {name}" if k or len(names) > 1 else "band", own, self.band[:, k]),
            ]
        return found + [
            (f"measured {name}" if len(names) > 1 else "measured", own, self.measured[:, k])
            for k, name in enumerate(names)
        ]

    def summary(self) -> str:
        assert self.answer is not None and self.band is not None
        known = np.isfinite(self.answer)
        misses, measured = np.abs(self.answer - self.measured)[known], self.measured[known]
        if self.curve.creeps and np.abs(self.measured).max() > 0.01 and np.abs(self.answer).max() > 0.01:
            ours, theirs = (
                self.curve.time[np.argmax(np.abs(x[:, 0]) >= 0.01)] for x in (self.answer, self.measured)
            )
            unit = self.curve.units.get("time", "")
            return (
                f"the law reaches 1% at {ours:.4g} {unit}".strip()
                + f", and the test at {theirs:.4g} {unit}".rstrip()
            )
        noise = scatter(np.where(known, self.answer - self.measured, 0.0))
        inside = np.mean(misses <= np.hypot(self.band[known], 2 * noise) + 1e-9 * np.abs(measured).max())
        error = np.linalg.norm(misses) / np.linalg.norm(measured)
        return f"error {error:.2%} (relative L2), with {inside:.0%} of its rows in the band, but for noise"

    def draw(self, axes: Any, until: float | None = None) -> None:
        """With `until`, only so far along: a pull's knee."""
        curve, (along, unit, x), (names, own) = self.curve, self.abscissa, self.ordinate
        shown = slice(None, None, 1 if until else 1 + len(x) // DOTS)
        scattered = curve.test == "biaxial" or (
            along != "strain" and along[:4] != "true" and (np.diff(x[:, 0]) < 0).any()
        )
        for k, name in enumerate(names):
            own_x, tag, colour = x[:, min(k, x.shape[1] - 1)], f", {name}" * (len(names) > 1), f"C{k}"
            axes.plot(
                own_x[shown],
                self.measured[shown, k],
                ".",
                color="0.35" if not k else "0.65",
                markersize=3,
                label="measured" + tag,
            )
            if self.answer is not None and self.band is not None:
                y, half = (
                    np.where(np.isfinite(self.answer[:, k]), a[:, k], np.nan)
                    for a in (self.answer, self.band)
                )
                axes.plot(
                    own_x,
                    y,
                    "+" if scattered else "-",
                    color=colour,
                    linewidth=1.2,
                    markersize=4,
                    label="law" + tag,
                    zorder=3,
                )
                if not scattered:
                    axes.fill_between(
                        own_x,
                        y - half,
                        y + half,
                        color=colour,
                        alpha=0.2,
                        linewidth=0,
                        label="95% band" * (not k),
                    )
        for mark in curve.marks if not (curve.creeps or curve.relaxes) else ():
            if mark.title != "extensometer is noise":
                style = (
                    {"color": ASIDE[mark.title], "marker": ".", "markersize": 3}
                    if mark.title in ASIDE
                    else {"marker": "o", "fillstyle": "none"}
                )
                axes.plot(mark.strain, mark.stress, linestyle="", label=mark.title, **style)
        if curve.test == "dma" or (curve.relaxes and x.max() > 300 * x[x > 0].min()):
            axes.set(xscale="log", yscale="log" if self.measured.min() > 0 else "linear")
        if curve.creeps:
            axes.set_ylim(*np.quantile(np.r_[0, 1.1 * self.measured[:, 0]], [0, 1]))
        if until and curve.figures:
            (slope, _), (proof, _) = curve.figures["E"], curve.figures["Rp0.2"]
            for offset, title in ((0.0, "E"), (0.002, "Rp0.2")):
                axes.plot(
                    offset + np.array([0, 1.2 * proof / slope]),
                    [0, 1.2 * proof],
                    ":" if offset else "--",
                    color="0.2",
                    linewidth=0.8,
                    label=title,
                )
            axes.set(xlim=(-until / 20, until), ylim=(0, 1.4 * proof))
        kind = "creep" if curve.creeps else curve.test
        axes.set(
            xlabel=label(along, unit),
            ylabel=label(names[0].removesuffix(" 1").replace("storage", "modulus"), own),
        )
        axes.set_title(f"{curve.name[-34:]}: {'the start' if until else kind}", fontsize="medium")
        axes.legend(frameon=False, fontsize="small")


def curves_figure(compared: Sequence[Compared]) -> Any:
    """A panel for each; and for a few tensile tests, one more for the start of each."""
    panels: list[tuple[Compared, float | None]] = []
    for each in compared[:PANELS]:
        figures = each.curve.figures
        knee = {"E", "Rp0.2"} <= figures.keys() and len(compared) <= 3
        panels += [
            (each, None),
            *([(each, 2.5 * (figures["Rp0.2"][0] / figures["E"][0] + 0.002))] if knee else []),
        ]
    figure, grid = new_figure(len(panels), None, size=5.5)
    for axes, (each, until) in zip(grid, panels, strict=True):
        each.draw(axes, until)
    return figure


def draw_curves(path: Path, compared: Sequence[Compared]) -> None:
    with drawing(path) as draft:
        curves_figure(compared).savefig(draft)


@dataclass(frozen=True, eq=False)
class CurveFindings:
    model: Learned
    compared: list[Compared]
    options: str
    memory: Memory
    title = "the material"

    @classmethod
    def of(
        cls, model: Learned, curves: Sequence[MeasuredCurve], options: str, paths: Sequence[Path]
    ) -> CurveFindings:
        with warnings.catch_warnings(action="ignore", category=MeecWarning):  # the fit has said them
            compared = [Compared.of(model, curve) for curve in curves]
        memory = Memory(rank=1, inputs={digest(path): path.stat().st_size for path in paths})
        if model.tested and model.tested.units.get("stress"):
            memory.length_unit = memory.field_unit = "mm"
            memory.load_units = {"--force": "N", "--flux": "MPa", "--source": "N/mm^3"}
        tests = " ".join(dict.fromkeys(f"--test {curve.test} --measure {curve.measure}" for curve in curves))
        return cls(model, compared, f"{tests} {options}".strip(), memory)

    @property
    def files(self) -> list[str]:
        return [each.curve.name for each in self.compared]

    def figures(self) -> list[tuple[str, str]]:
        return [(each.curve.name, each.summary()) for each in self.compared]

    def pictures(self, most: int) -> Iterator[tuple[str, Any]]:
        for start in range(0, min(len(self.compared), most * PANELS), PANELS):
            yield ", ".join(self.files[start : start + PANELS]), curves_figure(self.compared[start:])
