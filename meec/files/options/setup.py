"""The options that say what a file's fields mean, and what a model file remembers of them."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Annotated, Any, Literal

from pydantic import BaseModel, ConfigDict, Field, ValidationError

from meec.files.names import as_typed
from meec.models.labels import NOTES_KEY

SURFACE = ("flux", "convection", "radiation", "pressure", "force")  # the options that load the boundary
LOADS = ("source", *SURFACE)
JOINS = ("contact", "periodic")
CONDITIONS = ("fixed", *LOADS, *JOINS)


class Setup(BaseModel):
    """As typed on the command line."""

    model_config = ConfigDict(frozen=True)

    field: str = "u"
    fixed: list[str] = []
    params: list[str] = []
    source: list[str] = []
    flux: list[str] = []
    convection: list[str] = []
    radiation: list[str] = []
    contact: list[str] = []
    periodic: list[str] = []
    pressure: list[str] = []
    force: list[str] = []
    boundary: str | None = None
    geometry: Literal["plane-stress", "plane-strain", "axisymmetric", "spherical"] | None = None
    radial: bool = False  # the geometry is that of a table's column r, which a ball has too
    temperature_unit: Literal["K", "degC"] | None = None
    mapped: bool = False  # a map is to be found, so the specimen keeps its detail
    regions: list[str] = []  # that a law or a known constant names
    thickness: Annotated[float, Field(gt=0, allow_inf_nan=False)] | None = None
    method: Literal["cells", "points", "adaptive", "nonnegative", "schur", "schur-vector"] | None = None

    @property
    def cooled(self) -> bool:
        """Whether its surroundings hold the field, so that nothing need be fixed."""
        return any("=" in option for option in (*self.convection, *self.radiation))

    @property
    def states_conditions(self) -> bool:
        return any(getattr(self, flag) for flag in CONDITIONS)

    @staticmethod
    def of(field: str | None, options: Mapping[str, Any]) -> Setup:
        """From keywords, where an option that repeats may be given once, without a list."""
        given = {
            "params" if key == "param" else key: value for key, value in options.items() if value is not None
        }
        for key, value in given.items():
            if key not in Setup.model_fields:
                raise ValueError(f"There is no option {key!r}. Choose from: {', '.join(Setup.model_fields)}.")
            if Setup.model_fields[key].annotation == list[str]:
                given[key] = [
                    as_typed(str(each)) for each in (value if isinstance(value, list | tuple) else [value])
                ]
            elif isinstance(value, str):
                given[key] = as_typed(value)
        try:
            return Setup(field=as_typed(field or "u"), **given)
        except ValidationError as error:
            first = error.errors()[0]
            raise ValueError(f"--{first['loc'][0]} {first['input']}: {first['msg']}.") from None


class Memory(BaseModel):
    """Kept in the model's notes. A model saved from Python has none, and gets these defaults."""

    version: Literal[1] = 1
    setup: Setup = Setup()
    rank: int = 0  # of the field
    length_unit: str | None = None
    field_unit: str | None = None
    param_units: dict[str, str] = {}
    load_units: dict[str, str] = {}  # of "--force", "--flux", "--source" and "--convection"
    # Of those loads that the training data gave in another unit than the law's.
    rival_units: dict[str, str] = {}
    size: float | None = None  # the longest side of the first training part
    inputs: dict[str, int] = {}  # SHA-256 -> bytes of each training file, so that none is overwritten
    time_unit: str | None = None
    wrapped: bool = False  # whether the first training part was a periodic grid without its last row
    others: list[Memory] = []  # of the further fields of a coupled law


def recall(notes: dict[str, Any]) -> Memory:
    try:
        return Memory.model_validate(notes.get(NOTES_KEY, {}))
    except ValidationError:
        raise ValueError(
            "The model's record of its columns is damaged, or comes from a newer meec. Upgrade, or fit again."
        ) from None
