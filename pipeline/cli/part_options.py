"""The options that `fit`, `predict` and `inspect` share. Importing this loads nothing heavy."""

from __future__ import annotations

from pathlib import Path
from typing import Annotated

from typer import Option

Fixed = Annotated[
    list[str] | None,
    Option(
        metavar="WHERE[=VALUE]",
        help="Prescribe the field on a 0/1 column, a set, or a side such as xmin. Without a value, the "
        "file's own is taken. Repeatable. With no --fixed and no --convection, the whole boundary is fixed; "
        "in time, nothing is. Of several fields, a condition names its own: T@inlet=400. In time, a value may be a "
        "ramp: 'inlet=0:20;60:400'.",
    ),
]
Param = Annotated[
    list[str] | None,
    Option(
        metavar="NAME[=VALUE]",
        help="An input of the law: a field, or a constant. NAME@SET=VALUE sets it in one region. Repeatable.",
    ),
]
Source = Annotated[
    list[str] | None,
    Option(metavar="[WHERE=]VALUE", help="Heat or force per volume: a field or a constant. Repeatable."),
]
Flux = Annotated[
    list[str] | None,
    Option(
        metavar="[WHERE=]VALUE",
        help="Inflow or traction per area on the free boundary: a field or a constant. Repeatable.",
    ),
]
Convection = Annotated[
    list[str] | None,
    Option(metavar="WHERE=H,AMBIENT", help="An outflow of H (u - AMBIENT) per area. Repeatable."),
]
Pressure = Annotated[
    list[str] | None,
    Option(
        metavar="WHERE=P", help="A traction along the normal. A positive P pushes into the part. Repeatable."
    ),
]
Force = Annotated[
    list[str] | None,
    Option(
        metavar="WHERE=VALUE",
        help="A total force or heat flow: spread over a face, or at a point. Repeatable.",
    ),
]
Geometry = Annotated[
    str | None,
    Option(
        metavar="plane-stress|plane-strain|axisymmetric",
        help="What a 2D part stands for; x is the radius. With it, a law carries over between 2D and 3D.",
    ),
]
Thickness = Annotated[
    float | None, Option(metavar="T", help="Of a plane part, for total forces and reactions.")
]
Method = Annotated[
    str | None,
    Option(
        metavar="cells|adaptive|schur", help="The discretisation. By default the cells, where there are any."
    ),
]
Time = Annotated[float | None, Option(metavar="T", help="The step of a series to read, if not the last.")]
Initial = Annotated[
    list[str] | None,
    Option(
        metavar="VALUE",
        help="The state at the first time: a constant or a field's name. Default: the file's own field. "
        "FIELD@VALUE for each of several.",
    ),
]
Boundary = Annotated[
    str | None, Option(metavar="NAME", help="The 0/1 column that marks the boundary of a file without cells.")
]
LengthUnit = Annotated[
    str | None, Option(metavar="UNIT", help="The unit of the file's coordinates, such as mm or m.")
]
Decimal = Annotated[
    str | None, Option(metavar="comma|point", help="A table's decimal mark, where it is ambiguous.")
]
Encoding = Annotated[str | None, Option(metavar="NAME", help="A table's code page, such as cp1251.")]
Spacing = Annotated[
    float | None, Option(metavar="LENGTH", help="Between the points that fill a STEP or STL solid.")
]
Weld = Annotated[
    bool, Option("--weld", help="Merge all coincident points, even across what looks like a slit.")
]
Positions = Annotated[
    str | None, Option(metavar="rest|deformed", help="Which places a camera's coordinates are.")
]
Apart = Annotated[bool, Option("--apart", help="Bodies that touch without sharing nodes are separate.")]
Plot = Annotated[Path | None, Option(metavar="FILE.png", help="Draw it to this file (PNG, SVG or PDF).")]
