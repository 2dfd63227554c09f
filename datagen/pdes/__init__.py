"""The paper's five problems, and four of ours. A new one is a file here and a line below."""

from datagen.pdes.advection_diffusion import ADVECTION_DIFFUSION
from datagen.pdes.darcy import DARCY
from datagen.pdes.elasticity import ELASTICITY
from datagen.pdes.hyperelasticity import HYPERELASTICITY
from datagen.pdes.nonlinear_advection_diffusion import NONLINEAR_ADVECTION_DIFFUSION
from datagen.pdes.nonlinear_darcy import NONLINEAR_DARCY
from datagen.pdes.pde import PDE, Conditions
from datagen.pdes.plasticity import PLASTICITY
from datagen.pdes.reaction_diffusion import REACTION_DIFFUSION
from datagen.pdes.transient_heat import TRANSIENT_HEAT

PDES: dict[str, PDE] = {
    pde.name: pde
    for pde in (
        ADVECTION_DIFFUSION,
        NONLINEAR_ADVECTION_DIFFUSION,
        DARCY,
        NONLINEAR_DARCY,
        ELASTICITY,
        HYPERELASTICITY,
        PLASTICITY,
        TRANSIENT_HEAT,
        REACTION_DIFFUSION,
    )
}

__all__ = ["PDE", "PDES", "Conditions"]
