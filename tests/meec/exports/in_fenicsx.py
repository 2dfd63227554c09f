"""Run by FEniCSx's own Python, beside an exported `law.py`: a block that is clamped, and pulled and bent at its end."""

import numpy as np
import ufl
from dolfinx import fem, mesh
from dolfinx.fem.petsc import NonlinearProblem
from law import flux
from mpi4py import MPI

block = mesh.create_rectangle(MPI.COMM_SELF, [[0, 0], [2, 1]], [24, 12])
space = fem.functionspace(block, ("Lagrange", 2, (2,)))
u, v, moved = fem.Function(space), ufl.TestFunction(space), fem.Constant(block, np.zeros(2))
left, right = (fem.locate_dofs_geometrical(space, lambda x, at=at: np.isclose(x[0], at)) for at in (0, 2))
supports = [fem.dirichletbc(np.zeros(2), left, space), fem.dirichletbc(moved, right, space)]
residual = ufl.inner(flux(ufl.grad(u), u, across=0), ufl.grad(v)) * ufl.dx(metadata={"quadrature_degree": 4})
options = {"ksp_type": "preonly", "pc_type": "lu", "snes_error_if_not_converged": True}
problem = NonlinearProblem(residual, u, bcs=supports, petsc_options_prefix="block", petsc_options=options)
for share in np.linspace(0, 1, 41)[1:]:
    moved.value = share * np.load("moved.npy")
    problem.solve()
np.savez("solved.npz", points=space.tabulate_dof_coordinates()[:, :2], u=u.x.array.reshape(-1, 2))
