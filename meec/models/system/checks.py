"""Whether a system's law can solve a problem, and whether it stays physical there."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import numpy as np
import torch

from meec.errors import PhysicsWarning
from meec.laws.system.sites import Sites
from meec.laws.system.terms import FORMS, Law
from meec.models.adapters import Weighted
from meec.solve.coupled import System

NEGATIVE = 0.02  # of a modulus' largest value: less below zero is the fit's error where the true one vanishes


def renamed(law: Law, names: Mapping[str, str]) -> Law:
    def new(name: str, field: bool) -> str:
        return names.get(name, name) if field else name

    return {
        term._replace(
            field=names[term.field],
            of=new(term.of, FORMS[term.form].reads in ("field", "any")),
            factors=tuple(
                f._replace(
                    variable=f.variable._replace(of=new(f.variable.of, f.variable.kind != "parameter"))
                )
                for f in term.factors
            ),
        ): weight
        for term, weight in law.items()
    }


def require_geometry(
    law: Law, ranks: Mapping[str, int], fitted: str | None, given: str | None, solid: bool
) -> None:
    if any(ranks.values()) and given not in (None, fitted) and not solid:
        raise ValueError(
            f"The law was fitted in 2D without a geometry, so its stiffness in {given} is not known. "
            "Fit it with the specimen's geometry stated, or leave the geometry out here."
        )
    swells = any(factor.variable.kind == "dilation" for term in law for factor in term.factors)
    if swells and given in ("plane-stress", "axisymmetric"):
        raise ValueError(
            f"The law reads a solid's dilation, which is not known in {given}. Solve the part in 3D."
        )


def require_scaled(system: System, unscaled: Sequence[str]) -> None:
    setting = system.setting
    for name in unscaled:
        if setting.loaded(name):
            raise ValueError(
                f"source and flux must be zero for {name}: its training data had neither, so its balance is known "
                "only up to a factor. Fit it again, with data that have a source, a flux or convection."
            )


def faults(system: System, times: np.ndarray, fields: np.ndarray) -> list[PhysicsWarning]:
    """Where a capacity or a modulus is not positive, at some of the (T, n, F) `fields`."""
    found, space = {}, system.space
    for index in np.unique(np.linspace(0, len(times) - 1, 12).round().astype(int)):
        time, field = times[index], torch.from_numpy(fields[index])
        nodal = {name: (field * system.amplitudes)[:, own] for name, own in system.setting.slices.items()}
        jets = {name: (space.values(own), space.gradients(own)) for name, own in nodal.items()}
        for name, case in system.setting.at(time).items():
            sums = Sites(name, jets, case.params).coefficients(Weighted.of(system).own[name], "flux")
            own = {"conductivity": sums.get(("diffusion", "")), "shear modulus": sums.get(("shear", ""))}
            if any(form in ("tensor", "grain") for form, _ in sums):
                del own["conductivity"]
            own["capacity"] = system.capacity(name, time, field) if system.stores[name] else None
            for word, values in own.items():
                if values is not None and values.min() < -NEGATIVE * values.abs().max():
                    found[word, name] = PhysicsWarning(
                        f"The law's {word} for {name} falls below zero in this solution, which no material does. "
                        "Fit on data that reach these values."
                    )
    return list(found.values())
