"""A 3D law in the plane of a 2D part. The geometry says what the strain across that plane is."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial

import torch
from torch import Tensor
from torch.nn.functional import pad

from meec.laws.response import LocalLaw, Response, Stretched

STEPS, TOLERANCE = 30, 1e-10  # of the search for the strain that leaves no stress across the plane
NEAR = 1e-7  # likewise under an energy, whose last step is added to first order


def padded(values: Tensor) -> Tensor:
    """A 2D parameter in 3D. A vector lies in the plane, and across it a tensor has its mean in the plane."""
    if values.ndim < 3:
        return pad(values, (0, values.ndim - 1))
    return with_across(values, (values[:, 0, 0] + values[:, 1, 1]) / 2)


def in_plane(law: LocalLaw, geometry: str, radii: Tensor, finite: float | None = None) -> LocalLaw:
    """`radii` (S,) are the sites' x, and zero on the axis. At `finite` strain, that is the field's unit."""

    def flat(field: Tensor, gradient: Tensor) -> Response:
        if field.shape[1] == 1:
            whole = law(field, pad(gradient, (0, 1)))
            return whole._replace(rest=None if whole.rest is None else whole.rest[:, :, :2])

        if finite and geometry == "plane-stress":
            return _sheet(partial(law, pad(field, (0, 1))), gradient, finite)

        def at(strain: Tensor | None) -> tuple[Response, Tensor]:
            full = with_across(gradient, strain)
            response = law(pad(field, (0, 1)), full)
            return response, _across(response, full)

        strain = None
        if geometry == "axisymmetric":
            divisor = torch.where(radii > 0, radii, torch.inf)
            strain = torch.where(radii > 0, field[:, 0] / divisor, gradient[:, 0, 0])
        elif geometry == "plane-stress":
            strain = _unstressed(lambda strain: at(strain)[1], gradient)
        whole, across = at(strain)
        made = None if whole.reaction is None else whole.reaction[:, :2]
        if geometry == "axisymmetric":  # the hoop's pull
            made = pad((-across / divisor)[:, None], (0, 1)) + (0 if made is None else made)
        return Response(
            whole.modulus,
            None if whole.rest is None else _in_plane(whole.rest),
            made,
            torch.zeros_like(across) if geometry == "plane-stress" else across,
            whole.stretched,
            thickening=strain if geometry == "plane-stress" else None,
            remembered=whole.remembered,
        )

    return flat


def unstated(law: LocalLaw, plane: str, finite: float | None) -> LocalLaw:
    """On a part that states no geometry, and is taken to be in that `plane`."""
    return lambda field, gradient: in_plane(law, plane, field.new_zeros(len(field)), finite)(field, gradient)


def with_across(tensor: Tensor, across: Tensor | None) -> Tensor:
    whole = pad(tensor, (0, 1, 0, 1))
    if across is not None:
        whole[:, 2, 2] = across
    return whole


def _in_plane(tensor: Tensor) -> Tensor:
    """Slices would take two passes backward."""
    return pad(tensor, (0, -1, 0, -1))


def _across(response: Response, gradient: Tensor) -> Tensor:
    along = response.modulus * gradient.flatten(1)[:, 8]
    return along if response.rest is None else along + response.rest.flatten(1)[:, 8]


@torch.enable_grad()
def _unstressed(stress: Callable[[Tensor], Tensor], gradient: Tensor) -> Tensor:
    """Newton's method at each site. Its last step carries the root's derivative; NaN where there is no root."""
    strain, size = gradient.new_zeros(len(gradient)), gradient.detach().abs().max()
    for _ in range(STEPS):
        probe = strain.detach().requires_grad_()
        found = stress(probe)
        step = found / torch.autograd.grad(found.sum(), probe, retain_graph=True)[0]
        strain = probe.detach() - step
        settled = step.detach().abs() <= TOLERANCE * (size + strain.detach().abs().max())
        if settled.all() or step.isnan().any():
            break
    return torch.where(settled, strain, torch.nan)


@torch.enable_grad()
def _sheet(law: Callable[[Tensor], Response], gradient: Tensor, unit: float) -> Response:
    """Likewise at finite strain. An energy's tangent is symmetric, so the slopes of the stress across the plane say
    how the last step moves every other stress, and the law need not be asked again."""
    (a, b), (c, d) = torch.eye(2)[..., None] + unit * gradient.detach().permute(1, 2, 0)
    strain = (1 / (a * d - b * c) - 1) / unit  # that which keeps the volume
    size = gradient.detach().abs().max() + 1e-4 / unit
    for _ in range(STEPS):
        full = with_across(gradient, strain).requires_grad_()
        whole = law(full)
        across = _across(whole, full)
        (slopes,) = torch.autograd.grad(across.sum(), full, retain_graph=True)
        step = (across / slopes[:, 2, 2]).clamp_max((1 / unit + strain) / 2)  # at most halves the thickness
        before, strain = strain, strain - step.detach()
        settled = step.detach().abs() <= NEAR * (size + strain.abs().max())
        if settled.all() or step.isnan().any():
            break
    assert whole.rest is not None and whole.stretched is not None
    step, stretched = step * torch.where(settled, 1.0, torch.nan), whole.stretched
    thinned = 1 - unit * step / (1 + unit * before)
    volume, scales = stretched.volume * thinned, pad(thinned[:, None, None], (2, 0), value=1.0)
    return Response(
        whole.modulus,
        _in_plane(whole.rest) - step[:, None, None] * slopes[:, :2, :2],
        None if whole.reaction is None else whole.reaction[:, :2],
        torch.zeros_like(strain),
        Stretched(stretched.deformation * scales, volume, stretched.bulk, None, volume),  # it cannot lock
        thickening=before - step,
    )
