"""A 3D law in the plane of a 2D part. The geometry says what the strain across that plane is."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial

import numpy as np

from meec import xp
from meec.laws.response import LocalLaw, Response, Stretched
from meec.xp import Array

STEPS, TOLERANCE = 30, 1e-10  # of the search for the strain that leaves no stress across the plane
NEAR = 1e-7  # likewise under an energy, whose last step is added to first order


def padded(values: Array) -> Array:
    """A 2D parameter in 3D. A vector lies in the plane, and across it a tensor has its mean in the plane."""
    if values.ndim < 3:
        return xp.pad(values, (0, values.ndim - 1))
    return with_across(values, (values[:, 0, 0] + values[:, 1, 1]) / 2)


def in_plane(law: LocalLaw, geometry: str, radii: Array, finite: float | None = None) -> LocalLaw:
    """`radii` (S,) are the sites' x, and zero on the axis. At `finite` strain, that is the field's unit."""

    def flat(field: Array, gradient: Array) -> Response:
        if field.shape[1] == 1:
            whole = law(field, xp.pad(gradient, (0, 1)))
            return whole._replace(rest=None if whole.rest is None else whole.rest[:, :, :2])

        if finite and geometry == "plane-stress":
            return _sheet(partial(law, xp.pad(field, (0, 1))), gradient, finite)

        def at(strain: Array | None) -> tuple[Response, Array]:
            full = with_across(gradient, strain)
            response = law(xp.pad(field, (0, 1)), full)
            return response, _across(response, full)

        strain = None
        if geometry == "axisymmetric":
            divisor = xp.where(radii > 0, radii, np.inf)
            strain = xp.where(radii > 0, field[:, 0] / divisor, gradient[:, 0, 0])
        elif geometry == "plane-stress":
            strain = _unstressed(lambda strain: at(strain)[1], gradient)
        whole, across = at(strain)
        made = None if whole.reaction is None else whole.reaction[:, :2]
        if geometry == "axisymmetric":  # the hoop's pull
            made = xp.pad((-across / divisor)[:, None], (0, 1)) + (0 if made is None else made)
        return Response(
            whole.modulus,
            None if whole.rest is None else _in_plane(whole.rest),
            made,
            xp.zeros_like(across) if geometry == "plane-stress" else across,
            whole.stretched,
            thickening=strain if geometry == "plane-stress" else None,
            remembered=whole.remembered,
        )

    return flat


def unstated(law: LocalLaw, plane: str, finite: float | None) -> LocalLaw:
    """On a part that states no geometry, and is taken to be in that `plane`."""
    return lambda field, gradient: in_plane(law, plane, xp.zeros(field, len(field)), finite)(field, gradient)


def with_across(tensor: Array, across: Array | None) -> Array:
    whole = xp.pad(tensor, (0, 1, 0, 1))
    return whole if across is None else whole + xp.pad(across[:, None, None], (2, 0, 2, 0))


def _in_plane(tensor: Array) -> Array:
    """Slices would take two passes backward."""
    return xp.pad(tensor, (0, -1, 0, -1))


def _across(response: Response, gradient: Array) -> Array:
    along = response.modulus * xp.flatten(gradient, 1)[:, 8]
    return along if response.rest is None else along + xp.flatten(response.rest, 1)[:, 8]


@xp.tracking()
def _unstressed(stress: Callable[[Array], Array], gradient: Array) -> Array:
    """Newton's method at each site. Its last step carries the root's derivative; NaN where there is no root."""
    strain, size = xp.zeros(gradient, len(gradient)), abs(xp.detach(gradient)).max()
    for _ in range(STEPS):
        probe = xp.watch(xp.detach(strain))
        found = stress(probe)
        step = found / xp.slope(found, probe)
        strain = xp.detach(probe) - step
        settled = abs(xp.detach(step)) <= TOLERANCE * (size + abs(xp.detach(strain)).max())
        if settled.all() or xp.isnan(step).any():
            break
    return xp.where(settled, strain, np.nan)


@xp.tracking()
def _sheet(law: Callable[[Array], Response], gradient: Array, unit: float) -> Response:
    """Likewise at finite strain. An energy's tangent is symmetric, so the slopes of the stress across the plane say
    how the last step moves every other stress, and the law need not be asked again."""
    (a, b), (c, d) = xp.moveaxis(xp.eye(gradient, 2) + unit * xp.detach(gradient), 0, 2)
    strain = (1 / (a * d - b * c) - 1) / unit  # that which keeps the volume
    size = abs(xp.detach(gradient)).max() + 1e-4 / unit
    for _ in range(STEPS):
        full = xp.watch(with_across(gradient, strain))
        whole = law(full)
        across = _across(whole, full)
        slopes = xp.slope(across, full)
        step = (across / slopes[:, 2, 2]).clip(None, (1 / unit + strain) / 2)  # at most halves the thickness
        before, strain = strain, strain - xp.detach(step)
        settled = abs(xp.detach(step)) <= NEAR * (size + abs(strain).max())
        if settled.all() or xp.isnan(step).any():
            break
    assert whole.rest is not None and whole.stretched is not None
    step, stretched = step * xp.where(settled, 1.0, np.nan), whole.stretched
    thinned = 1 - unit * step / (1 + unit * before)
    volume, scales = stretched.volume * thinned, xp.pad(thinned[:, None, None], (2, 0), value=1.0)
    return Response(
        whole.modulus,
        _in_plane(whole.rest) - step[:, None, None] * slopes[:, :2, :2],
        None if whole.reaction is None else whole.reaction[:, :2],
        xp.zeros_like(strain),
        Stretched(stretched.deformation * scales, volume, stretched.bulk, None, volume),  # it cannot lock
        thickening=before - step,
    )
