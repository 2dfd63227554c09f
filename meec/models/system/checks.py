"""Whether a system's law can solve a problem, and whether its solution deserves trust."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import numpy as np
import torch

from meec.errors import AccuracyWarning, AmbiguityWarning, PhysicsWarning
from meec.laws.system.sites import Sites
from meec.laws.system.terms import FORMS, Law
from meec.models.trust import COARSE, _whereabouts, extent
from meec.solve.system.coupled import System
from meec.solve.system.course import Course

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


def require_posed(system: System, unscaled: Sequence[str]) -> None:
    setting = system.setting
    for name in unscaled:
        if setting.loaded(name):
            raise ValueError(
                f"source and flux must be zero for {name}: its training data had neither, so its balance is known "
                "only up to a factor. Fit it again, with data that have a source, a flux or convection."
            )
    if setting.times is None:
        return
    if not system.stored.any():
        raise ValueError(
            "This law is steady: it has no capacity, so it cannot be marched in time. Leave out times and initial, "
            "or fit it on a trajectory."
        )
    for name, field in setting.fields.items():
        if system.contents[name] and field.initial is None:
            raise ValueError(
                f"initial has no {name!r}, which has a capacity. Give its state at the first time."
            )


def faults(system: System, times: np.ndarray, fields: np.ndarray) -> list[PhysicsWarning]:
    """Where a capacity or a modulus is not positive, at some of the (T, n, F) `fields`."""
    found, space = {}, system.space
    for index in np.unique(np.linspace(0, len(times) - 1, 12).round().astype(int)):
        time, field = times[index], torch.from_numpy(fields[index])
        nodal = {name: (field * system.amplitudes)[:, own] for name, own in system.setting.slices.items()}
        jets = {name: (space.values(own), space.gradients(own)) for name, own in nodal.items()}
        for name, case in system.setting.at(time).items():
            sums = Sites(name, jets, case.params).coefficients(system.own[name], "flux")
            own = {"conductivity": sums.get(("diffusion", "")), "shear modulus": sums.get(("shear", ""))}
            if any(form in ("tensor", "grain") for form, _ in sums):
                del own["conductivity"]
            own["capacity"] = system.capacity(name, time, field) if system.contents[name] else None
            for word, values in own.items():
                if values is not None and values.min() < -NEGATIVE * values.abs().max():
                    found[word, name] = PhysicsWarning(
                        f"The law's {word} for {name} falls below zero in this solution, which no material does. "
                        "Fit on data that reach these values."
                    )
    return list(found.values())


def resolution(
    system: System, course: Course, errors: np.ndarray, causes: np.ndarray
) -> tuple[float, list[AccuracyWarning]]:
    """The estimated relative L2 error of the worst field over all the times, and the warning that it calls for."""
    space, shares = system.space, []
    fields = course.fields[:, space.originals.numpy()] * system.amplitudes.numpy()
    for own in system.setting.slices.values():
        exact = (fields - errors)[..., own]
        shares.append(float(np.linalg.norm(errors[..., own])) / extent(exact.reshape(-1, exact.shape[2])))
    if (error := float(np.max(shares))) <= COARSE:
        return error, []
    what, cure = space.accuracy[:2]
    message = (
        f"The {what} is too coarse for this field: the estimated error is {error:.1%}. Use {cure} "
        f"{_whereabouts(space.points, causes)}" + ", or a tighter tolerance" * (course.count > 0) + "."
    )
    return error, [AccuracyWarning(message)]


def ambiguity(system: System, course: Course, changes: np.ndarray) -> list[AmbiguityWarning]:
    """If one of the (T, N, F, R) `changes`, which the training data could not rule out, matters here."""
    fields = course.fields[:, system.space.originals.numpy()] * system.amplitudes.numpy()
    shares = [
        np.linalg.norm(change[..., own]) / extent(fields[..., own].reshape(-1, own.stop - own.start))
        for change in np.moveaxis(changes, 3, 0)
        for own in system.setting.slices.values()
    ]
    message = (
        f"Another law fits the training data as well, and its answer here differs by {max(shares, default=0):.0%}. "
        "Add training data whose start and loads are more like these."
    )
    return [AmbiguityWarning(message)] * bool(max(shares, default=0) > COARSE)
