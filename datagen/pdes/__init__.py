"""The paper's five problems. A new one is a file here and a line below."""

from datagen.pdes.advection_diffusion import ADVECTION_DIFFUSION
from datagen.pdes.darcy import DARCY
from datagen.pdes.elasticity import ELASTICITY
from datagen.pdes.nonlinear_advection_diffusion import NONLINEAR_ADVECTION_DIFFUSION
from datagen.pdes.nonlinear_darcy import NONLINEAR_DARCY
from datagen.pdes.pde import PDE, Conditions

PDES: dict[str, PDE] = {
    pde.name: pde
    for pde in (
        ADVECTION_DIFFUSION,
        NONLINEAR_ADVECTION_DIFFUSION,
        DARCY,
        NONLINEAR_DARCY,
        ELASTICITY,
    )
}

__all__ = ["PDE", "PDES", "Conditions"]
