"""A solid's law of small strain, for a part that turns far: P = F S, with S the law at the Green strain."""

from __future__ import annotations

import torch
from torch import Tensor
from torch.nn.functional import pad

from meec.laws.response import LocalLaw, Response, Stretched


def trace(tensor: Tensor) -> Tensor:
    return tensor.diagonal(dim1=1, dim2=2).sum(dim=1)


def determinant(deformation: Tensor) -> Tensor:
    return (torch.linalg.cross(deformation[:, 0], deformation[:, 1]) * deformation[:, 2]).sum(dim=1)


def green(gradient: Tensor, unit: float) -> Tensor:
    """(F^T F - I) / 2 over `unit`, for F = I + `unit` gradient."""
    return (gradient + gradient.mT + unit * gradient.mT @ gradient) / 2


def rotating(law: LocalLaw, unit: float, share: float = 1.0) -> LocalLaw:
    """`unit` is the length that one of the field stands for. A stress at rest, as from heat, acts by that `share`."""

    @torch.enable_grad()
    def turned(field: Tensor, gradient: Tensor) -> Response:
        strain, d = green(gradient, unit), gradient.shape[2]
        response = law(field, strain)
        stress = response.flux(strain)
        if share != 1:
            rest = torch.zeros_like(strain)
            stress = stress - (1 - share) * law(field, rest).flux(rest)
        deformation = torch.eye(3) + unit * pad(gradient, (0, 3 - d) * 2)
        if response.thickening is not None:
            stretch = (1 + 2 * unit * response.thickening).sqrt()
            deformation = deformation + pad(stretch[:, None, None] - 1, (2, 0, 2, 0))
        volume = determinant(deformation)
        # The Green strain cannot tell a body from its mirror image.
        flux = deformation[:, :d, :d] @ stress * torch.where(volume > 0, 1.0, torch.nan)[:, None, None]
        bulk, shear = _moduli(response, stress, strain)
        ratio = torch.where(shear > 0, bulk / shear, 0.0).detach().expand(len(volume))
        return Response(
            response.modulus,
            flux - response.modulus[:, None, None] * gradient,
            response.reaction,
            response.across,
            Stretched(
                deformation,
                volume,
                ratio,
                lambda dilation: bulk * dilation / unit**2,
                unit * trace(strain),
                (stress, strain),
            ),
        )

    return turned


def _moduli(response: Response, stress: Tensor, strain: Tensor) -> tuple[Tensor, Tensor]:
    """The tangent's bulk and shear moduli, each a number or (S,)."""
    d = strain.shape[2]
    if (table := response.slopes) is not None:
        return table[:: d + 1, :: d + 1].mean(), table[1, 1]
    (swelling,) = torch.autograd.grad(trace(stress).sum(), strain, create_graph=True)
    (shearing,) = torch.autograd.grad(stress[:, 0, 1].sum(), strain, retain_graph=True)
    return trace(swelling) / d**2, shearing[:, 0, 1]
