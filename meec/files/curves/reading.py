"""`meec.read_curve`: an export's columns, its header and the user's options, to a curve in MPa."""

from __future__ import annotations

import os
import re
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

from meec.files.contents import ReadOptions, decimal_mark
from meec.files.curves import gauges
from meec.files.curves.roles import assigned, is_travel, is_true, stated
from meec.files.curves.table import Amount, Table, read_table
from meec.files.notes import note
from meec.files.options.amounts import Amount as Typed
from meec.files.units import symbol
from meec.problem.curve import Mark, MeasuredCurve
from meec.problem.loading import checked_test
from meec.problem.tensile import trimmed


def read_curve(
    path: str | os.PathLike[str],
    test: str = "uniaxial",
    *,
    columns: Mapping[str, Any] | None = None,
    area: float | str | None = None,
    gauge: float | str | None = None,
    measure: str | None = None,
    angle: float = 0.0,
    decimal: str | None = None,
    encoding: str | None = None,
) -> MeasuredCurve:
    """The curve that a testing machine wrote, without its slack, its neck and its fracture.

    `columns` maps a role, such as "force", to a column's name or to a constant. `area` and `gauge` are in the file's
    unit of length, unless they name their own. Stresses come in MPa where the file states its units.
    """
    checked_test(test, measure or "engineering")
    path = Path(path)
    if not path.is_file():
        raise ValueError(
            f"{path} {'is a folder' if path.is_dir() else 'does not exist'}. Give a file's name."
        )
    try:
        table = read_table(path, ReadOptions(encoding, decimal_mark(decimal)))
        reading = Reading(table, assigned(table, columns or {}), test, area, gauge, measure)
        curve = trimmed(replace(reading.curve(), name=path.name, angle=angle))
    except ValueError as error:
        raise ValueError(f"{path.name}: {error}") from None
    for text in (*reading.notes, *(mark.text + "." for mark in curve.marks)):
        note(f"{path.name}: {text}")
    return curve


@dataclass
class Reading:
    table: Table
    roles: dict[str, list[Amount]]
    test: str
    area: float | str | None
    gauge: float | str | None
    measure: str | None
    notes: list[str] = field(default_factory=list)
    stroke: bool = False
    marks: list[Mark] = field(default_factory=list)
    units: dict[str, str] = field(default_factory=dict)

    def curve(self) -> MeasuredCurve:
        arrays, more = self._spectrum() if self.test == "dma" or self._is_modulus() else self._path()
        if "time" in self.roles and self.test != "dma":
            clock = self.roles["time"][0]
            arrays["time"] = clock.values
            self.units |= {"time": symbol(clock.unit)} if clock.unit else {}
        if (temperature := self._temperature()) is not None:
            arrays["temperature"] = temperature
        whole = np.logical_and.reduce(
            [np.isfinite(x).reshape(len(x), -1).all(axis=1) for x in arrays.values()]
        )
        if not whole.all():
            self.notes.append(f"{np.sum(~whole):,} of {len(whole):,} rows lack a value, and are left out.")
        more |= {name: x[whole] for name, x in arrays.items()}
        return MeasuredCurve(
            **{"strain": more.pop("strain", None)} | more,
            test=self.test,
            units=self.units,
            stroke=self.stroke,
            remarks=tuple(self.table.doubts),
            marks=tuple(self.marks),
        )

    def _lacking(self, what: str, options: str) -> ValueError:
        names = ", ".join(
            column.name + f" [{column.unit}]" * bool(column.unit) for column in self.table.columns[:30]
        )
        return ValueError(f"no column is known to hold {what}. Its columns are: {names}. Give {options}.")

    def _stresses(self, column: Amount) -> np.ndarray:
        self.units |= {"stress": "MPa"} if column.unit else {}
        return column.to("MPa")

    def _temperature(self) -> np.ndarray | None:
        """A furnace's wavering is no change of it."""
        fact, columns = stated(self.table, "temperature"), self.roles.get("temperature", [])
        values = np.mean([x.to("degC") for x in columns], axis=0) if columns else None
        if values is not None and np.ptp(np.nanquantile(values, [0.02, 0.98])) > 5:
            return np.asarray(values)
        level = fact.to("degC")[0] if fact else None if values is None else np.nanmedian(values)
        return None if level is None else np.full(len(self.table.columns[0].values), level)

    # Moduli.

    def _is_modulus(self) -> bool:
        return self.test == "relaxation" and not self.roles.keys() & {
            "strain",
            "stretch",
            "extension",
            "stroke",
        }

    def _spectrum(self) -> tuple[dict[str, np.ndarray], dict[str, Any]]:
        roles = self.roles
        if self.test == "relaxation":
            if "modulus" not in roles:
                raise self._lacking(
                    "the modulus, or the strain", "--column modulus=NAME, or --column strain=VALUE"
                )
            first = roles["modulus"][0]
            arrays = {"stress": self._stresses(first), "strain": np.ones(len(first.values))}
        else:
            if not ("frequency" in roles and "storage" in roles and roles.keys() & {"loss", "tangent"}):
                raise self._lacking("each of frequency, storage and loss", "--column ROLE=NAME for those")
            first, frequency = roles["storage"][0], roles["frequency"][0]
            storage = self._stresses(first)
            loss = (
                self._stresses(roles["loss"][0]) if "loss" in roles else storage * roles["tangent"][0].values
            )
            angular = re.search("omega|angular|kreis|rad", f"{frequency.words}{frequency.unit}")
            cycles = frequency.values / (2 * np.pi) if angular else frequency.to("Hz")
            arrays = {"stress": storage + 1j * loss, "frequency": cycles}
            self.units |= {"time": "s"} if frequency.unit else {}
        return arrays, {"shear": bool(re.search(r" g[' ]|shear|schub", first.words))}

    # Stress and strain.

    def _path(self) -> tuple[dict[str, np.ndarray], dict[str, Any]]:
        count = 2 if self.test == "biaxial" else 1
        stresses, true = self._stress(count)
        if count == 2:
            strains = self._strains(true)
            if min(len(strains), len(stresses)) < 2:
                raise self._lacking(
                    "two strains and two stresses", "--column stretch=A+B and --column stress=C+D"
                )
            strain, stress = np.stack([x for _, x in strains[:2]], axis=1), np.stack(stresses[:2], axis=1)
        else:
            stress = stresses[0]
            strain = self._strain(stress, true)
        elastic = stated(self.table, "elastic")
        more: dict[str, Any] = {"measure": "true" if true else "engineering"}
        if elastic is not None and elastic.ratio and not np.ptp(stress):
            more["modulus"] = float(abs(stress.flat[0]) / (elastic.values[0] * elastic.ratio))
        return {"strain": strain, "stress": stress}, more

    def _stress(self, count: int) -> tuple[list[np.ndarray], bool]:
        """With whether its measure is the true one."""
        wanted, columns = self.measure == "true", self.roles.get("stress", [])
        if columns and not (self.area is not None and "force" in self.roles):
            columns = sorted(columns, key=lambda column: bool(is_true(column)) != wanted)
            said = is_true(columns[0])
            if self.measure and said is not None and said != wanted:
                raise ValueError(
                    f"its column '{columns[0].name}' is no {self.measure} stress. Leave out --measure."
                )
            return [self._stresses(column) for column in columns[:count]], bool(said or wanted)
        if "force" in self.roles:
            if wanted:
                raise ValueError("a force over an area is an engineering stress. Leave out --measure.")
            forces, (area, known) = self.roles["force"][:count], self._area(self.roles["force"][0])
            self.units |= {"stress": "MPa"} if known and forces[0].unit else {}
            return [force.to("N") / area for force in forces], False
        if (fact := stated(self.table, "stress")) is not None and "time" in self.roles:
            self.notes.append(f"its header gives the stress, {fact.values[0]:g} {fact.unit}.")
            return [np.full(len(self.roles["time"][0].values), self._stresses(fact)[0])], wanted
        raise self._lacking(
            "the stress or the force", "--column force=NAME, or stress=NAME; in creep, stress=VALUE"
        )

    def _length(self, flag: str, given: float | str, power: int) -> Amount:
        """Or an area, with its own unit or else the file's."""
        typed = Typed.of(str(given))
        if len(typed.components) != 1 or not typed.constant or not 0 < typed.numbers[0] < np.inf:
            raise ValueError(f"{flag} must be one positive number, not '{given}'.")
        lengths = [x for role in ("extension", "stroke") for x in self.roles.get(role, ()) if x.unit]
        lengths += [x for x in self.table.facts if x.kind == "length"]
        forces = [x.unit for x in self.roles.get("force", ()) if x.unit]
        usual = (
            lengths[0].unit
            if lengths
            else ("in" if re.match("(?i)lb|kip", forces[0]) else "mm")
            if forces
            else None
        )
        unit = typed.unit or (usual and symbol(usual) + "^2" * (power == 2))
        return Amount(flag, unit, np.array(typed.numbers))

    def _area(self, force: Amount) -> tuple[float, bool]:
        """In square millimetres, and whether its unit is known."""
        if self.area is not None:
            given = self._length("--area", self.area, 2)
            return _divisor(given, 2, force, "force"), bool(given.unit)
        area, diameter, width, thickness = (
            stated(self.table, x) for x in ("area", "diameter", "width", "thickness")
        )
        if area is not None:
            size = _divisor(area, 2, force, "force")
        elif width is not None and thickness is not None:
            size = _divisor(width, 1, force, "force") * _divisor(thickness, 1, force, "force")
        elif diameter is not None:
            size = np.pi / 4 * _divisor(diameter, 1, force, "force") ** 2
        else:
            lengths = not self.roles.keys() & {"strain", "stretch"} and not (
                self.gauge or stated(self.table, "gauge")
            )
            raise ValueError(
                f"it holds a force, and does not state the specimen's section. Give --area{' and --gauge' * lengths}."
            )
        self.notes.append(f"its header gives the section, {size:.4g} mm^2.")
        return float(size), True

    def _gauge(self) -> Amount:
        if self.gauge is not None:
            return self._length("--gauge", self.gauge, 1)
        if (fact := stated(self.table, "gauge")) is None:
            raise ValueError(
                "it holds an extension, and does not state the length that it is of. Give --gauge."
            )
        self.notes.append(f"its header gives the gauge length, {fact.values[0]:g} {fact.unit}.")
        return fact

    def _strains(self, true: bool) -> list[tuple[Amount, np.ndarray]]:
        """In that measure, the most direct first."""
        found: list[tuple[Amount, np.ndarray]] = []
        columns = sorted(self.roles.get("strain", []), key=lambda x: (is_travel(x), bool(is_true(x)) != true))
        for column in columns:
            values, said = column.values * (column.ratio or 1.0), is_true(column)
            if column.kind == "length":
                raise ValueError(
                    f"'{column.name}' is a length. Give it as --column extension=NAME, with --gauge."
                )
            if said is None and true and self.measure is None and not found:
                raise ValueError(
                    f"its stress is a true one, and '{column.name}' does not say. Give --measure true if it is too."
                )
            if (
                said
                and not true
                and self.measure is None
                and not found
                and is_true(self.roles.get("stress", [column])[0]) is None
            ):
                raise ValueError(
                    f"'{column.name}' is a true strain, and its stress does not say. Give --measure."
                )
            found.append(
                (column, values if said in (None, true) else np.log1p(values) if true else np.expm1(values))
            )
        for column in self.roles.get("stretch", []):
            stretch = column.values * (column.ratio or 1.0)
            if np.nanmin(stretch) <= 0:
                raise ValueError(
                    f"'{column.name}' is not positive, as a stretch is. If it is a strain, give --column strain=NAME."
                )
            found.append((column, np.log(stretch) if true else stretch - 1))
        if not found or all(is_travel(column) for column, _ in found):
            found[:0] = [
                (x, self._over_gauge("extension", x, x.to("mm"), true))
                for x in self.roles.get("extension", [])
            ]
        return found

    def _over_gauge(self, role: str, column: Amount, millimetres: np.ndarray, true: bool) -> np.ndarray:
        strain = millimetres / _divisor(self._gauge(), 1, column, role)
        return np.log1p(strain) if true else strain

    def _strain(self, stress: np.ndarray, true: bool) -> np.ndarray:
        strains, strokes = self._strains(true), self.roles.get("stroke", [])
        rows = np.isfinite(stress) & np.isfinite(strokes[0].values if strokes else stress)
        if not rows.any():
            raise ValueError("no row has all its values.")

        def filled(values: np.ndarray) -> np.ndarray:
            known = np.flatnonzero(np.isfinite(values))
            return (
                np.interp(np.arange(len(values)), known, values[known])
                if len(known)
                else np.zeros(len(values))
            )

        def forward(values: np.ndarray, name: str) -> np.ndarray:
            turned = gauges.forward(filled(values), filled(stress)) @ filled(values) < 0
            self.notes += [f"'{name}' runs against the force, and its sign is turned."] * bool(turned)
            return -values if turned else values

        travel = filled(forward(strokes[0].to("mm"), strokes[0].name)) if strokes else None
        if strains and travel is not None and len(stress) > 30 and np.ptp(travel) and np.ptp(filled(stress)):
            while strains and gauges.is_noise(filled(strains[0][1]), travel, filled(stress)):
                column, values = strains.pop(0)
                text = f"the extensometer '{column.name}' does not follow the stroke, and is not used"
                self.marks.append(Mark("extensometer is noise", values, stress, text))
        if not strains:
            if travel is None:
                raise self._lacking(
                    "the strain", "--column strain=NAME, stretch=NAME, or extension=NAME with --gauge"
                )
            self.stroke = bool(np.ptp(filled(stress)))
            return np.where(rows, self._over_gauge("stroke", strokes[0], travel, true), np.nan)
        column, strain = strains[0]
        self.notes.append(f"the strain is taken from '{column.name}'.")
        strain = forward(strain, column.name)
        self._require_ratio(column, filled(strain), filled(stress))
        copied = (
            travel is not None
            and np.ptp(travel)
            and abs(np.corrcoef(filled(strain), travel)[0, 1]) > 1 - 1e-9
        )
        self.stroke = is_travel(column) or bool(copied and is_travel(strokes[0]))
        if travel is not None and (row := gauges.comes_off(strain, travel, filled(stress))) is not None:
            text = f"the extensometer comes off at a strain of {strain[row - 1]:.2%}, and the stroke goes on for it"
            strain = gauges.continued(strain, travel, filled(stress), row)
            self.marks.append(Mark("extensometer off", strain[row - 1 : row], stress[row - 1 : row], text))
        return strain

    def _require_ratio(self, column: Amount, strain: np.ndarray, stress: np.ndarray) -> None:
        """What has a knee, or the stress of a metal, is not stretched to twice its length."""
        if column.unit is None and re.search("strain|dehn|eps|deform| e ", column.words):
            sizes = np.abs(strain - strain[0])
            half = sizes[np.argmax(np.abs(stress) > np.abs(stress).max() / 2)]
            strong = self.units.get("stress") and np.abs(stress).max() > 100
            if (sizes.max() > 1 and half < sizes.max() / 10) or (strong and half > 0.04):
                raise ValueError(
                    f"'{column.name}' has no unit, and looks like percent. Give --column 'strain={column.name} [%]', "
                    "or with [-] if it is a ratio."
                )


def _divisor(size: Amount, power: int, column: Amount, role: str) -> float:
    """In millimetres or their square. A column with no unit cannot follow it there from another."""
    found = float(size.to(f"mm^{power}")[0])
    if column.unit is None and found != size.values[0]:
        raise ValueError(
            f"'{column.name}' has no unit, and '{size.name}' is in {size.unit}. Give --column "
            f"'{role}={column.name} [UNIT]'."
        )
    return found
