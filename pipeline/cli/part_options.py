"""The options that `fit`, `predict` and `inspect` share. Importing this loads nothing heavy."""

from collections.abc import Callable
from dataclasses import dataclass, fields, is_dataclass
from functools import wraps
from inspect import Parameter, Signature, signature
from pathlib import Path
from typing import Annotated, Any

from typer import Option

Boundary = Annotated[
    str | None, Option(metavar="NAME", help="The 0/1 column that marks the boundary of a file without cells.")
]
Plot = Annotated[Path | None, Option(metavar="FILE.png", help="Draw it to this file (PNG, SVG or PDF).")]


@dataclass(frozen=True)
class Reading:
    """The keywords of `meec.read`."""

    time: Annotated[
        float | None, Option(metavar="T", help="The step of a series to read, if not the last.")
    ] = None
    length_unit: Annotated[
        str | None, Option(metavar="UNIT", help="The unit of the file's coordinates, such as mm or m.")
    ] = None
    decimal: Annotated[
        str | None, Option(metavar="comma|point", help="A table's decimal mark, where it is ambiguous.")
    ] = None
    encoding: Annotated[str | None, Option(metavar="NAME", help="A table's code page, such as cp1251.")] = (
        None
    )
    spacing: Annotated[
        float | None, Option(metavar="LENGTH", help="Between the points that fill a STEP or STL solid.")
    ] = None
    weld: Annotated[
        bool, Option("--weld", help="Merge all coincident points, even across what looks like a slit.")
    ] = False
    apart: Annotated[
        bool, Option("--apart", help="Bodies that touch without sharing nodes are separate.")
    ] = False
    positions: Annotated[
        str | None, Option(metavar="rest|deformed", help="Which places a camera's coordinates are.")
    ] = None
    extent: Annotated[
        str | None,
        Option(
            metavar="FROM,TO",
            help="The ends of the bar, cylinder or ball that a table's sensors lie in. TO may be inf.",
        ),
    ] = None


@dataclass(frozen=True)
class Conditions:
    """The keywords of `Part.problem`."""

    fixed: Annotated[
        list[str] | None,
        Option(
            metavar="WHERE[=VALUE]",
            help="Prescribe the field on a 0/1 column, a set, or a side such as xmin. Without a value, the "
            "file's own is taken. Repeatable. With no --fixed and no --convection, the whole boundary is fixed; "
            "in time, nothing is. Of several fields, a condition names its own: T@inlet=400. In time, a value may be a "
            "ramp: 'inlet=0:20;60:400'.",
        ),
    ] = None
    param: Annotated[
        list[str] | None,
        Option(
            metavar="NAME[=VALUE]",
            help="An input of the law: a field, or a constant. NAME@SET=VALUE sets it in one region. Repeatable.",
        ),
    ] = None
    source: Annotated[
        list[str] | None,
        Option(metavar="[WHERE=]VALUE", help="Heat or force per volume: a field or a constant. Repeatable."),
    ] = None
    flux: Annotated[
        list[str] | None,
        Option(
            metavar="[WHERE=]VALUE",
            help="Inflow or traction per area on the free boundary: a field or a constant. Repeatable.",
        ),
    ] = None
    convection: Annotated[
        list[str] | None,
        Option(
            metavar="WHERE=H,AMBIENT",
            help="An outflow of H (u - AMBIENT) per area. Repeatable. In a fit, any amount of a load may be 'unknown'. "
            "A prediction takes a fitted one by its name, as in h@top.",
        ),
    ] = None
    radiation: Annotated[
        list[str] | None,
        Option(
            metavar="WHERE=EMISSIVITY,AMBIENT",
            help="Radiation to far surroundings, in watts. It needs the units of length and temperature. Repeatable.",
        ),
    ] = None
    temperature_unit: Annotated[
        str | None, Option(metavar="K|degC", help="The field's unit, where the file states none.")
    ] = None
    contact: Annotated[
        list[str] | None,
        Option(
            metavar="A,B=bonded|H",
            help="Two bodies or faces are tied, or pass H times their difference. Their nodes need not match. "
            "'x<0.04,x>0.04' cuts a part at a plane. Repeatable.",
        ),
    ] = None
    periodic: Annotated[
        list[str] | None, Option(metavar="A,B", help="Two opposite sides are one. Repeatable.")
    ] = None
    pressure: Annotated[
        list[str] | None,
        Option(
            metavar="WHERE=P",
            help="A traction along the normal. A positive P pushes into the part. Repeatable.",
        ),
    ] = None
    force: Annotated[
        list[str] | None,
        Option(
            metavar="WHERE=VALUE",
            help="A total force or heat flow: spread over a face, or at a point. Repeatable.",
        ),
    ] = None
    initial: Annotated[
        list[str] | None,
        Option(
            metavar="VALUE",
            help="The state at the first time: a constant or a field's name. Default: the file's own field. "
            "FIELD@VALUE for each of several.",
        ),
    ] = None
    boundary: Boundary = None
    geometry: Annotated[
        str | None,
        Option(
            metavar="plane-stress|plane-strain|axisymmetric|spherical",
            help="What a 2D part stands for; x is the radius. With it, a law carries over between 2D and 3D. "
            "A 1D part may be a ball.",
        ),
    ] = None
    thickness: Annotated[
        float | None, Option(metavar="T", help="Of a plane part, for total forces and reactions.")
    ] = None
    method: Annotated[
        str | None,
        Option(
            metavar="cells|adaptive|schur",
            help="The discretisation. By default the cells, where there are any.",
        ),
    ] = None


@dataclass(frozen=True)
class Testing:
    """The keywords of `meec.read_curve`. Each is given once for all the curves, or once for each."""

    test: Annotated[
        list[str] | None,
        Option(
            metavar="KIND",
            help="The file is a testing machine's curve: uniaxial, equibiaxial, biaxial, pure-shear, simple-shear, "
            "volumetric, relaxation or dma. Once for all files, or once for each.",
        ),
    ] = None
    column: Annotated[
        list[str] | None,
        Option(
            metavar="ROLE=NAME",
            help="A curve's strain, stretch, stress, force, extension, time or temperature, where its headers do "
            "not say. A number stands for a constant. Repeatable.",
        ),
    ] = None
    area: Annotated[
        list[str] | None, Option(metavar="A", help="A specimen's section, in the file's unit of length.")
    ] = None
    gauge: Annotated[list[str] | None, Option(metavar="L", help="The length that its extension is of.")] = (
        None
    )
    measure: Annotated[
        list[str] | None,
        Option(metavar="engineering|true", help="Of a curve's stress and strain. Default: engineering."),
    ] = None
    angle: Annotated[
        list[str] | None, Option(metavar="DEGREES", help="Of a specimen, from the direction of rolling.")
    ] = None


def grouped(command: Callable[..., None]) -> Callable[..., None]:
    """Typer has no groups of options. With this, a parameter that is a dataclass stands for all its fields."""
    parameters = signature(command, eval_str=True).parameters
    groups = [name for name, own in parameters.items() if is_dataclass(own.annotation)]
    flat = [
        each.replace(kind=Parameter.KEYWORD_ONLY)
        for name, own in parameters.items()
        for each in (signature(own.annotation).parameters.values() if name in groups else [own])
    ]

    @wraps(command)
    def run(**given: Any) -> None:
        for name in groups:
            group = parameters[name].annotation
            given[name] = group(**{each.name: given.pop(each.name) for each in fields(group)})
        command(**given)

    run.__signature__ = Signature(flat)  # type: ignore[attr-defined]
    run.__annotations__ = {each.name: each.annotation for each in flat}
    return run
