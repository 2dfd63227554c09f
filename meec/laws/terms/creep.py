"""Creep. Its rate is a product of functions of the von Mises stress s, and of the creep strain e so far."""

from functools import partial

from meec.laws.term import Acts, Constant, dissipation

CREEP, NORTON, BAILEY = "creep", "Norton", "Bailey"
ONSET = 1e-10  # a creep strain, below which a power of it levels off


_factor = partial(dissipation, Acts.HASTE)  # its formula is a logarithm, and its text the factor itself

TERMS = [
    dissipation(Acts.CREEP, CREEP, "rate", lambda s, k, w: 1, "", logarithmic=True, timed=True),
    _factor(NORTON, "n", lambda s, k, w: s.log(s.stress / k[0]), "(s / {s0})^{n}", anchor="s0"),
    _factor(
        "breakdown",
        "beta",
        lambda s, k, w: s.stress / k[0] - 1,
        "exp({beta} (s / {s0} - 1))",
        anchor="s0",
        cost=0.5,
    ),
    _factor(
        "threshold",
        "theta",
        lambda s, k, w: 1 - k[0] / s.stress,
        "exp({theta} (1 - {s0} / s))",
        anchor="s0",
        cost=0.5,
    ),
    # Primary creep.
    _factor(BAILEY, "q", lambda s, k, w: -s.log((s.creep + ONSET) / k[0]), "(e / {e0})^-{q}", anchor="e0"),
    _factor(
        "primary",
        "w",
        lambda s, k, w: s.exp(-s.creep / k[0]),
        "exp({w} exp(-e / {e_primary}))",
        Constant("e_primary", starts=lambda reach: (reach / 200, reach / 30, reach / 5)),
        most=2,
    ),
    # Tertiary creep.
    _factor("Omega", "Omega", lambda s, k, w: s.creep, "exp({Omega} e)"),
    _factor(
        "tertiary",
        "t",
        lambda s, k, w: s.log(1 + (s.creep / k[0]) ** 2) / 2,
        "(1 + (e / {e_tertiary})^2)^({t} / 2)",
        Constant("e_tertiary", starts=lambda reach: (reach / 30, reach / 5, reach)),
    ),
    dissipation(
        Acts.PACE,
        "stages",
        "z",
        lambda s, k, w: s.log(s.stress / k[0]),
        "(s / {s0})^{z}",
        anchor="s0",
        signed=True,
        cost=0.5,
    ),
]
