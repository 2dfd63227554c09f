"""What the user is told of the shape that was found for a window."""

from __future__ import annotations

import numpy as np

from meec.files.domain.domain import Domain
from meec.files.measured.outline import Loop
from meec.files.measured.trials import MATTERS, Shape
from meec.files.measured.window import WHOLE, Window
from meec.files.names import key
from meec.files.notes import note, warn


def tell(window: Window, shape: Shape, mesh: Domain, reacts: bool) -> None:
    domain = window.domain
    name, unit = domain.contents.name, f" {domain.contents.length_unit or ''}".rstrip()
    cuts = " and ".join(position(domain, cut.axis, cut.place) for cut in window.cuts)
    note(
        f"{name}: the law is solved on a mesh of {len(mesh.points):,} points inside the outline of the measured ones"
        + (f", cut straight at {cuts}." if cuts else ".")
    )
    for hole in shape.loops[1:9]:
        note(
            f"{name}: the void at {_centre(hole)} acts as a hole, {2 * np.sqrt(-hole.area / np.pi):.3g}{unit} across."
        )
    if unsure := shape.unsure:
        warn(
            f"The field does not show whether the void at {_centre(unsure[0])} in {name} is a hole or a patch that was "
            "lost. The likelier is taken. Give a mesh of the specimen, and this file as --measured."
        )
    patches = sum(-void.area > MATTERS * shape.rim.area for void in window.loops[1])
    if (lost := patches - len(shape.holes)) > 0:
        note(f"{name}: {lost} patch(es) without values are taken for material.")
    if (share := window.share(shape.rim)) < WHOLE:
        warn(
            f"The points of {name} lie in several pieces, and only the largest is fitted, with {share:.0%} of them. "
            "Give a mesh of the specimen, and this file as --measured."
        )
    fields = {key(each) for each in domain.contents.fields}
    unitless = domain.contents.length_unit is None and not (domain.points % 1).any() and window.spacing > 1.5
    pixels = key(domain.contents.length_unit or "") in ("px", "pixel", "pixels")
    if reacts and (pixels or (unitless and fields & {"sigma", "gamma"})):
        warn(
            f"The points of {name} seem to be pixels, so the law's constants are per pixel, and so must --thickness "
            "be. For the usual units, export calibrated coordinates and displacements."
        )


def position(domain: Domain, axis: int, place: float) -> str:
    """A line across one of the specimen's own axes."""
    if domain.turn is None:
        return f"{domain.letters[axis]} = {place:.4g}"
    terms = (f"{x:.3f} {letter}" for x, letter in zip(domain.turn[:2, axis], domain.letters, strict=False))
    return f"{' + '.join(terms).replace('+ -', '- ')} = {place:.4g}"


def _centre(loop: Loop) -> str:
    return f"({', '.join(f'{x:.4g}' for x in loop.points.mean(axis=0))})"
