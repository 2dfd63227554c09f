"""The complex beside P1 finite elements on Poisson's equation: under refinement, and on the chevron mesh."""

from __future__ import annotations

from typing import Annotated, Any

import numpy as np
from matplotlib.collections import PolyCollection
from pydantic import Field

from datagen.pdes import PDES
from datagen.sample import Sample
from meec import Harmonic
from pipeline.experiments.chevron import chevron
from pipeline.experiments.convergence import (
    Spacings,
    by_name,
    convergence_table,
    fitted_rate,
    plot_convergence,
)
from pipeline.experiments.experiment import FAILURE_NOTE, Contender, Experiment, percent_errors
from pipeline.experiments.manufactured import Mesh, wave
from pipeline.job.validation import Many
from pipeline.report.curves import add_legend, panels
from pipeline.runs import Figure, Run, Section, Table
from pipeline.stages.session import Session
from pipeline.training.evaluation import relative_l2

FEM = "P1 FEM"
STYLES: dict[str, dict[str, Any]] = {
    "adaptive": {"color": "tab:red"},
    "schur": {"color": "black"},
    FEM: {"color": "tab:blue"},
}


class Poisson(Experiment):
    spacings: Spacings = Field([0.2, 0.1, 0.05, 0.025])
    skews: Annotated[Many[Annotated[float, Field(ge=0, le=88)]], Field(min_length=1)] = Field([0, 40, 80])
    columns: Annotated[Many[Annotated[int, Field(ge=4, le=400)]], Field(min_length=2)] = Field([16, 32, 64])

    def sections(self, run: Run, session: Session) -> list[Section]:
        return [self._refinement(), self._chevron()]

    def _refinement(self) -> Section:
        meshes = [Mesh.of_square([], h) for h in self.spacings]
        curves = by_name([poisson_errors(mesh) for mesh in meshes])
        caption = f"Relative L2 error in percent on the unit square. {FAILURE_NOTE}"
        table = convergence_table("poisson", caption, self.spacings, [len(m.points) for m in meshes], curves)
        figure, (panel,) = panels(1, 1)
        plot_convergence(panel, self.spacings, curves, STYLES)
        add_legend(figure)
        return Section(
            "Poisson's equation under refinement",
            "All three get the same points, and the source at those points. schur is the published complex. "
            "The paper finds second order for it and for FEM, with like constants.",
            (table,),
            (Figure.of("poisson", "Error against the spacing.", figure),),
        )

    def _chevron(self) -> Section:
        columns, skews = sorted(self.columns), sorted(self.skews)
        spacings = [1 / count for count in columns]
        curves = [by_name([poisson_errors(chevron(n, skew), 0.999 / n) for n in columns]) for skew in skews]
        rows = [
            [f"{skew:g}", *(e[-1] for e in own.values()), *(fitted_rate(spacings, e) for e in own.values())]
            for skew, own in zip(skews, curves, strict=True)
        ]
        caption = (
            f"Relative L2 error in percent with {columns[-1]} columns, and its rate from {columns[0]} on. "
            f"{FAILURE_NOTE}"
        )
        table = Table("chevron", caption, ["skew", *STYLES, *(f"{name} rate" for name in STYLES)], rows)

        figure, (picture, panel) = panels(2, 2)
        shown = chevron(10, skews[len(skews) // 2])
        picture.set(yscale="linear", aspect="equal", title=f"skew {skews[len(skews) // 2]:g}°")
        picture.set_axis_off()
        picture.add_collection(_edges(shown))
        picture.scatter(shown.points[:, 0], shown.points[:, 1], s=6, color="black", zorder=3)
        for name, style in STYLES.items():
            panel.plot(
                skews, [own[name][-1] for own in curves], marker="o", markersize=4, label=name, **style
            )
        panel.set(xlabel="skew (degrees)", ylabel="error (%)", title=f"{columns[-1]} columns")
        add_legend(figure)
        return Section(
            "The chevron mesh",
            "The paper finds that FEM stops converging past 40 degrees and MEEC does not. It does not define "
            "its mesh: ours lifts every other column of a grid.",
            (table,),
            (Figure.of("chevron", "The mesh, and the error against its skew.", figure),),
        )


def poisson_errors(mesh: Mesh, margin: float = 1e-9) -> dict[str, float]:
    """On the points within `margin` of the square. Only FEM needs those beyond, to close its triangles."""
    u, _, source = wave(mesh.points, 3, 2)
    near = (np.minimum(mesh.points, 1 - mesh.points) > -margin).all(axis=1)
    rim = mesh.boundary[near]
    cloud = Sample("cloud", mesh.points[near], rim, rim, u[near], source=source[near])
    errors = percent_errors({m: Contender(Harmonic(m), m) for m in ("adaptive", "schur")}, cloud)
    fem = PDES["darcy"].solve(mesh.sample(u, source, alpha=np.ones(len(u))))  # with unit permeability
    return errors | {FEM: 100 * relative_l2(fem[near], u[near])}


def _edges(mesh: Mesh) -> PolyCollection:
    return PolyCollection(list(mesh.points[mesh.cells]), facecolors="none", edgecolors="C0", linewidths=0.6)
