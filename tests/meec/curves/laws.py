"""One law of each kind of memory, by the arguments of `meec.law`."""

import meec

STEEL = {"E": 2e5, "nu": 0.3, "yield": 250.0}
LAWS = {
    "voce": ("plastic", STEEL | {"Q": 150, "b": 20, "H": 300}),
    "ludwik": ("plastic", STEEL | {"B": 500, "N": 0.4, "plateau": 0.01}),
    "free": ("plastic", STEEL | {"S": 200, "p0": 0.01, "N": 0.2, "D": 40, "a": 300, "h": 500, "knee": 0.02}),
    "prager": ("plastic", STEEL | {"H_back": 4000}),
    "chaboche": ("plastic", STEEL | {"Q": 60, "b": 10, "C1": 3e4, "gamma1": 250, "C2": 2e3, "gamma2": 8}),
    "hill": (
        "plastic",
        STEEL | {"H": 900, "R22": 1.15, "R33": 0.9, "R12": 1.1, "R23": 0.95, "C1": 9e3, "gamma1": 90},
    ),
    "cowper": ("plastic", STEEL | {"H": 900, "V": 1, "m": 0.25, "pace": 40}),
    "johnson": ("plastic", STEEL | {"H": 900, "J": 0.02, "pace": 1e-3}),
    "norton": ("creep", {"E": 2e5, "nu": 0.3, "A": 3e-16, "n": 5}),
    "bailey": ("creep", {"E": 2e5, "nu": 0.3, "A": 3e-18, "n": 5, "q": 0.8}),
    "stages": (
        "creep",
        STEEL | {"rate": 1e-4, "s0": 200, "n": 5, "w": 2, "e_primary": 2e-3, "Omega": 20, "z": 1, "H": 2e3},
    ),
    "prony": ("viscoelastic", {"E": 3000, "nu": 0.38, "g1": 0.3, "tau1": 2, "g2": 0.4, "tau2": 50}),
    "shifted": (
        "viscoelastic",
        {"E": 3000, "nu": 0.38, "g1": 0.6, "tau1": 9, "C1": 9, "C2": 90, "reference": 5},
    ),
    "rubber": (
        "ogden",
        {"c1": 0.6, "alpha1": 2.7, "K": 500, "g1": 0.4, "tau1": 5, "r": 2, "m": 0.3, "beta": 0.2},
    ),
    "network": ("gent", {"mu": 1, "Jm1": 30, "K": 500, "G1": 2, "tau1": 4}),
}


def known(name):
    family, constants = LAWS[name]
    return meec.law(family, **constants)
