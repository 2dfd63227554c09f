"""A 3D law in the plane of a 2D part. The geometry says what the strain across that plane is."""

from __future__ import annotations

from collections.abc import Callable

import torch
from torch import Tensor
from torch.nn.functional import pad

from meec.laws.response import LocalLaw, Response

STEPS, TOLERANCE = 30, 1e-10  # of the search for the strain that leaves no stress across the plane


def padded(values: Tensor) -> Tensor:
    """A 2D parameter in 3D. A vector lies in the plane, and across it a tensor has its mean in the plane."""
    if values.ndim < 3:
        return pad(values, (0, values.ndim - 1))
    return _with_across(values, (values[:, 0, 0] + values[:, 1, 1]) / 2)


def in_plane(law: LocalLaw, geometry: str, radii: Tensor, finite: float | None = None) -> LocalLaw:
    """`radii` (S,) are the sites' x, and zero on the axis. At `finite` strain, that is the field's unit."""

    def flat(field: Tensor, gradient: Tensor) -> Response:
        if field.shape[1] == 1:
            whole = law(field, pad(gradient, (0, 1)))
            return whole._replace(rest=None if whole.rest is None else whole.rest[:, :, :2])

        def at(strain: Tensor) -> tuple[Response, Tensor]:
            full = _with_across(gradient, strain)
            response = law(pad(field, (0, 1)), full)
            return response, response.flux(full)[:, 2, 2]

        divisor, strain = torch.where(radii > 0, radii, torch.inf), torch.zeros_like(radii)
        if geometry == "axisymmetric":
            strain = torch.where(radii > 0, field[:, 0] / divisor, gradient[:, 0, 0])
        elif geometry == "plane-stress":
            strain = _unstressed(lambda strain: at(strain)[1], gradient, finite)
        whole, across = at(strain)
        stretched = whole.stretched
        if stretched is not None and geometry == "plane-stress":  # a sheet thins freely, and cannot lock
            stretched = stretched._replace(pressure=None)
        made = None if whole.reaction is None else whole.reaction[:, :2]
        if geometry == "axisymmetric":  # the hoop's pull
            made = pad((-across / divisor)[:, None], (0, 1)) + (0 if made is None else made)
        return Response(
            whole.modulus,
            None if whole.rest is None else whole.rest[:, :2, :2],
            made,
            torch.zeros_like(across) if geometry == "plane-stress" else across,
            stretched,
            thickening=strain if geometry == "plane-stress" else None,
        )

    return flat


def unstated(law: LocalLaw, plane: str, finite: float | None) -> LocalLaw:
    """On a part that states no geometry, and is taken to be in that `plane`."""
    return lambda field, gradient: in_plane(law, plane, field.new_zeros(len(field)), finite)(field, gradient)


def _with_across(tensor: Tensor, across: Tensor) -> Tensor:
    return pad(tensor, (0, 1, 0, 1)) + pad(across[:, None, None], (2, 0, 2, 0))


@torch.enable_grad()
def _unstressed(stress: Callable[[Tensor], Tensor], gradient: Tensor, finite: float | None) -> Tensor:
    """Newton's method at each site. Its last step carries the root's derivative; NaN where there is no root."""
    strain, size = gradient.new_zeros(len(gradient)), gradient.detach().abs().max()
    if finite:  # the thickness that keeps the volume
        area = torch.linalg.det(torch.eye(2) + finite * gradient.detach())
        strain, size = (1 / area - 1) / finite, size + 1e-4 / finite
    for _ in range(STEPS):
        probe = strain.detach().requires_grad_()
        found = stress(probe)
        step = found / torch.autograd.grad(found.sum(), probe, retain_graph=True)[0]
        if finite:  # a step at most halves the thickness
            step = step.clamp_max((1 / finite + probe.detach()) / 2)
        strain = probe.detach() - step
        settled = step.detach().abs() <= TOLERANCE * (size + strain.detach().abs().max())
        if settled.all() or step.isnan().any():
            break
    return torch.where(settled, strain, torch.nan)
