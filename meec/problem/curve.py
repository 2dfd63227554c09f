"""What a testing machine measured of one specimen."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import KW_ONLY, dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from meec.problem.loading import Loading, checked_test, column, shaped

FEWEST = 3  # rows
TURN = 0.02  # of the strain's range: a smaller reversal is taken for noise, and so is one within the noise
LEVEL = 0.005  # of its largest: the most that a held stress or strain moves in a tenth of the test
STROKE = (
    "its strain comes from the stroke alone, which holds the give of the machine and the grips too, so its modulus "
    "is unreliable, and too low. Give it with --known E=..., or name an extensometer with --column extension=NAME."
)


class Mark(NamedTuple):
    """Something that was found in a record, and handled."""

    title: str
    strain: np.ndarray  # of the rows that it concerns, as the curve counts it
    stress: np.ndarray
    text: str  # what was done about it


@dataclass(frozen=True, eq=False)
class MeasuredCurve:
    """A strain is the stretch less one, and a stress is the force per area at rest, unless the `measure` is "true".

    Then the strain is logarithmic, and the stress is the force per area at rest times the stretch. A biaxial test has
    two columns of each. A volumetric one has the change of volume, and the mean stress. In "relaxation" the strain
    may be one number, and in creep the stress. A "dma" has no strain: its stress is the complex modulus.
    """

    strain: Any
    stress: Any
    test: str = "uniaxial"
    time: Any = None
    measure: str = "engineering"
    _: KW_ONLY
    temperature: Any = None  # in degrees Celsius: one, or one for each row
    frequency: Any = None  # of a "dma", in cycles per unit of time
    angle: float = 0.0  # degrees about z, from the material's x axis to the specimen's
    shear: bool = False  # whether "relaxation" or "dma" is in shear
    name: str = ""
    units: Mapping[str, str] = field(default_factory=dict)  # of the "stress" and the "time", if known
    modulus: float | None = None  # Young's, where it is stated beside a curve that cannot show it
    stroke: bool = False  # whether the strain is the crosshead's travel, and so holds the machine's give
    remarks: tuple[str, ...] = ()  # further doubts about its reading
    marks: tuple[Mark, ...] = ()
    figures: Mapping[str, tuple[float, float]] = field(default_factory=dict)  # E, Rp0.2 and Rm, with errors
    trimmed: bool = False  # whether it has lost its slack, its neck and its fracture

    def __post_init__(self) -> None:
        checked_test(self.test, self.measure)
        arrays: dict[str, np.ndarray] = {}
        if self.test == "dma":
            if self.frequency is None:
                raise ValueError(
                    "A dma needs its frequency. Its stress is the storage modulus plus 1j times the loss."
                )
            arrays["frequency"] = shaped("frequency", self.frequency, self.test)
            shape = arrays["frequency"].shape
            arrays |= {"strain": np.ones(shape), "stress": column("stress", self.stress, shape, complex)}
            if min(arrays["frequency"].min(), arrays["stress"].real.min()) <= 0:
                raise ValueError("Each frequency and each storage modulus must be positive.")
        else:
            lead = "strain" if np.ndim(self.strain) else "stress"
            shape = shaped(lead, getattr(self, lead), self.test).shape
            arrays |= {name: column(name, getattr(self, name), shape) for name in ("strain", "stress")}
        for name in (name for name in ("time", "temperature") if getattr(self, name) is not None):
            arrays[name] = column(name, getattr(self, name), shape[:1])
        for name, array in arrays.items():
            object.__setattr__(self, name, array)
        object.__setattr__(self, "angle", float(column("angle", self.angle, ())))
        if shape[0] < FEWEST:
            raise ValueError(f"A curve needs at least {FEWEST} rows, and this one has {shape[0]}.")
        for name in (name for name in ("strain", "stress") if not arrays[name].any()):
            raise ValueError(f"The {name} is zero throughout, which says nothing about a law.")
        constant = [name for name in ("strain", "stress") if not np.ptp(arrays[name], axis=0).any()]
        if self.test != "dma" and (constant or self.test == "relaxation") and self.time is None:
            raise ValueError(f"The {(constant or ['strain'])[0]} is held, so the curve needs its time.")
        if self.temperature is not None and self.temperature.min() <= -273.15:
            raise ValueError("temperature must be in degrees Celsius, and so above -273.15.")
        _ = self.loading  # which checks the rest

    @cached_property
    def loading(self) -> Loading:
        values = (self.stress if self.creeps else self.strain).reshape(len(self.strain), -1)
        return Loading(
            values, self.test, self.measure, self.creeps, self.time, self.temperature, self.angle, self.shear
        )

    @property
    def answer(self) -> np.ndarray:
        """(N, d) what was not imposed."""
        return (self.strain if self.creeps else self.stress).reshape(len(self.strain), -1)

    @cached_property
    def creeps(self) -> bool:
        """Whether the stress was imposed: it came quickly, and was then held."""
        if self.time is None or self.test in ("relaxation", "dma", "biaxial") or not np.ptp(self.time) > 0:
            return False
        if not self._held(self.stress) or self._held(self.strain):
            return not np.ptp(self.stress)
        loaded = int(np.argmax(np.abs(self.stress) > 0.8 * np.abs(self._evenly(self.stress)[1])))
        usual = np.median(np.abs(np.diff(self._evenly(self.strain)[::2]))) * 10 / np.ptp(self.time)
        return bool(
            abs(self.strain[loaded] - self.strain[0]) >= 3 * usual * (self.time[loaded] - self.time[0])
        )

    @cached_property
    def relaxes(self) -> bool:
        """Whether the strain is held from the first row on."""
        held = (
            self.time is not None
            and np.ptp(self.strain, axis=0).max() <= 10 * LEVEL * np.abs(self.strain).max()
        )
        return self.test == "relaxation" or (held and not self.creeps)

    @cached_property
    def since_loading(self) -> bool:
        """Whether the strain counts from the end of loading, as creep tests report it."""
        if not self.creeps or abs(self.stress[0]) < 0.8 * abs(self._evenly(self.stress)[1]):
            return False
        return bool(
            abs(self.strain[0]) <= 3 * scatter(self.strain[:20])
            and np.ptp(self.strain) > 20 * abs(self.strain[0])
        )

    @cached_property
    def turns(self) -> np.ndarray:
        """The rows at which what is imposed turns back."""
        values = self.loading.values[:, 0]
        least = max(TURN * np.abs(values).max(), 8 * scatter(values) * (len(values) > 100))
        found, extreme, way = [], 0, 0.0
        for row, x in enumerate(rows := values.tolist()):
            if not way:
                way, extreme = float(np.sign(x)) * (abs(x) > least), row
            elif way * (x - rows[extreme]) > 0:
                extreme = row
            elif way * (rows[extreme] - x) > least:
                found.append(extreme)
                way, extreme = -way, row
        return np.array(found, int)

    @property
    def doubts(self) -> list[str]:
        return [f"{self.name or 'A curve'}: {text}" for text in (*self.remarks, *[STROKE] * self.stroke)]

    def taken(self, rows: Any) -> dict[str, Any]:
        """Its arrays at some rows, for `replace`."""
        names = ("strain", "stress", "time", "temperature", "frequency")
        return {name: x[rows] for name in names if (x := getattr(self, name)) is not None}

    def _evenly(self, values: np.ndarray) -> np.ndarray:
        """At 21 evenly spaced times."""
        return np.interp(np.linspace(self.time[0], self.time[-1], 21), self.time, values)

    def _held(self, values: np.ndarray) -> bool:
        even = self._evenly(values)
        noise = scatter(values) * (len(values) > 20)
        return bool(np.median(np.abs(even[2:] - even[:-2])) <= max(LEVEL * np.abs(even).max() / 5, 2 * noise))


def scatter(values: np.ndarray) -> float:
    """The standard deviation of the noise on a smooth record, from its third differences."""
    return float(np.median(np.abs(np.diff(values, 3, axis=0))) / 0.6745 / 20**0.5) if len(values) > 3 else 0.0
