"""The discretisation error on cells: how far functions of the next order would move the nodes.

With A the balance's Jacobian, B its coupling to those functions and C their own, their coefficients w solve
(C - B^T A^-1 B) w = residual, and the nodes then move by -A^-1 B w. A few Krylov steps give w. No matrix is made:
the law's tangent is applied at the sites, and A is already factorised.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from meec import xp
from meec.linalg.small import inverses, norm
from meec.linalg.solver import Solver, rough
from meec.spaces.accuracy import Estimate
from meec.spaces.cells.assembly import diagonal
from meec.spaces.cells.balance import CellState
from meec.spaces.cells.enrichment import bubbles
from meec.spaces.cells.functions import Functions
from meec.spaces.cells.interpolation import joined
from meec.spaces.cells.tangent import Tangent
from meec.spaces.space import Inflow
from meec.xp import to_numpy

BEYOND = 1.5  # the orders after the next add about this much; at a sharp corner twice
STEPS = 12  # the most. Each costs a solve, and an estimate that needs more counts as unsettled.
SETTLED = 0.12  # stop once a step changes the estimate by less than this share


@xp.tracking(False)
def cell_error(
    state: CellState, tangent: Tangent, solver: Solver, ahead: np.ndarray | float = 0.0
) -> Estimate:
    """`solver` inverts the matrix of `tangent`. The error is that of the state's field plus `ahead`, and its causes
    are the energy that the cells miss at each node."""
    system = _Enriched(state, tangent, solver)
    residual = remainder = system.residual()
    error = ahead = system.smeared() + ahead
    directions, images, moves = [], [], []
    for step in range(STEPS):
        direction = system.relaxed(remainder)
        if not (size := np.linalg.norm(direction)) > 0:
            break
        image, move = system(direction / size)
        directions.append(direction.ravel() / size)
        images.append(image.ravel())
        moves.append(move)
        projected = np.array(directions) @ np.array(images).T
        weights = np.linalg.lstsq(projected, np.array(directions) @ residual.ravel(), rcond=1e-12)[0]
        remainder = residual - (weights @ np.array(images)).reshape(residual.shape)
        error, before = ahead + np.tensordot(weights, np.array(moves), 1), error
        if step and np.linalg.norm(error - before) <= SETTLED * np.linalg.norm(error) + 1e-7 * system.size:
            break
    else:
        return Estimate(error, system.missed(residual), False)
    return Estimate(error, system.missed(residual), True)


class _Enriched:
    def __init__(self, state: CellState, tangent: Tangent, solver: Solver) -> None:
        self.state, self.tangent, self.solver, self.space = state, tangent, rough(solver), state.space
        self.field = to_numpy(state.field)
        self.size = norm(self.field - self.field.mean(axis=0))
        (enrichment, self.extra), conditions = self.space.enriched, state.conditions
        pairs = self.space.enriched_surfaces if conditions.inflows else ()
        inflows = [Inflow(*map(to_numpy, each)) for each in conditions.tangent_inflows(state.field)]
        self.surfaces = [(*pair, inflow) for pair, inflow in zip(pairs, inflows, strict=True)]
        self.films = [each for each in self.surfaces if each[2].film.any()]
        if not tangent.kept:
            held = conditions.held.copy()  # a joined face is no free one, so it gets no further functions
            for joint in conditions.joints:
                held[joint.seams[0].faces] = True
            self.free = ~enrichment.held(self.extra, held)
            tangent.kept.update(free=self.free, inverses=self._inverses())
        self.free, self.inverses = tangent.kept["free"], tangent.kept["inverses"]

    def _inverses(self) -> np.ndarray:
        """(m, F, F) of each function's own block."""
        blocks = np.zeros((*self.free.shape, self.free.shape[1]))
        for basis, table in zip(self.extra, self.space.split(self.tangent.local), strict=True):
            blocks = basis.add(blocks, diagonal(basis, table))
        for _, basis, inflow in self.films:
            own = (basis.arrays.weights * inflow.film[..., 0]) @ basis.arrays.values**2
            blocks = basis.add(blocks, own[..., None, None])
        both = self.free[:, :, None] & self.free[:, None, :]
        blocks = np.where(both, blocks, np.eye(blocks.shape[1]))
        return inverses(blocks)

    def residual(self) -> np.ndarray:
        state = self.state
        sink, source = to_numpy(state.sink), to_numpy(state.conditions.source)
        sink = sink if source is None else (0 if sink is None else sink) - source
        total = -self._tested(self.extra, len(self.free), sink, to_numpy(state.sigma))
        for own, basis, inflow in self.surfaces:
            total = basis.add(total, basis.tested(inflow.amount - inflow.film * own.values(self.field)))
        for pressure in state.conditions.following:
            basis = self.surfaces[pressure.surface][1]
            weights, chosen = basis.arrays.weights[..., None], pressure.facets
            amount = np.zeros((*weights.shape[:2], total.shape[1]))
            forces = to_numpy(pressure.forces(state.field)).reshape(amount[chosen].shape)
            amount[chosen] = forces / weights[chosen].clip(1e-300, None)
            total = basis.add(total, basis.tested(amount))
        return total * self.free

    def smeared(self) -> np.ndarray:
        """(n, F) the error from the diffusion that is added along a fast stream."""
        state, held = self.state, self.state.conditions.held
        if state.smearing is None:
            return np.zeros(held.shape)
        pull = self._tested(self.space.bases, len(held), None, self.space.filtered(to_numpy(state.smearing)))
        return -self.solver.solve(pull * ~held)

    def relaxed(self, residual: np.ndarray) -> np.ndarray:
        return np.nan_to_num(np.einsum("mfg,mg->mf", self.inverses, residual))

    def missed(self, residual: np.ndarray) -> np.ndarray:
        energies = np.abs((residual * self.relaxed(residual)).sum(axis=1))
        total = np.zeros(len(self.space.points))
        for basis in self.extra:
            block = basis.sites.block
            homes = [np.isin(range(block.nodes.shape[1]), home) for home in bubbles(block.element).homes]
            total += np.bincount(block.nodes.ravel(), (energies[basis.numbers] @ homes).ravel(), len(total))
        return total

    def __call__(self, direction: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The Schur complement times w, and A^-1 B w."""
        held, own = self.state.conditions.held, direction
        response = self.tangent(self._jets(self.extra, own))
        density, flux = self.tangent.parts(response)
        pull = self._tested(self.space.bases, len(held), density, self.space.filtered(flux))
        for basis, extra, inflow in self.films:
            pull = basis.add(pull, basis.tested(inflow.film * extra.values(own)))
        move = self.solver.solve(pull * ~held)
        response = response - self.tangent(self._jets(self.space.bases, move))
        image = self._tested(self.extra, len(own), *self.tangent.parts(response))
        for basis, extra, inflow in self.films:
            image = extra.add(image, extra.tested(inflow.film * (extra.values(own) - basis.values(move))))
        return image * self.free, move

    def _jets(self, bases: Sequence[Functions], coefficients: np.ndarray) -> np.ndarray:
        gradients = joined([basis.gradients(coefficients) for basis in bases])
        gradients = gradients if bases is self.extra else self.space.filtered(gradients)
        if not self.tangent.wide:
            return gradients
        return np.concatenate(
            [joined([basis.values(coefficients) for basis in bases])[..., None], gradients], axis=2
        )

    def _tested(
        self, bases: Sequence[Functions], count: int, density: np.ndarray | None, flux: np.ndarray
    ) -> np.ndarray:
        total = np.zeros((count, flux.shape[1]))
        for basis, local in self.space.tested(density, flux, bases):
            total = basis.add(total, local)
        return total
