"""The terms of a stored energy. Each is declared once, for torch and for SymPy alike.

`s` holds the invariants of `Stretch`, k is the term's shape and n its fibre. Every term is zero, and free of
stress, at rest.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any


@dataclass(frozen=True)
class Energy:
    text: str  # the formula, as it is printed
    value: Callable[[Any, Any, str], Any]
    shear: float = 0.0  # what one of it adds to the shear modulus at rest
    bulk: float = 0.0  # and to the bulk modulus
    volumetric: bool = False  # it reads J alone
    fibre: bool = False
    shape: str = ""  # the shape's name. It is positive, unless it is an `exponent`.
    exponent: bool = False
    seeds: Callable[[float], tuple[float, ...]] = lambda reach: ()  # of the shape, from the invariant's reach
    signed: bool = False  # it may have a negative coefficient
    rare: bool = False  # it is chosen only where it is clearly better than a common term


def _rates(reach: float) -> tuple[float, ...]:
    return 0.5 / reach, 2 / reach


def _ogden(s: Any, k: Any, n: str) -> Any:
    return 2 / k**2 * (s.powers(k) - 3)


def _stiffening(s: Any, k: Any, x: Any) -> Any:
    return (s.exp(k * x) - 1) / k


NEO_HOOKE, VOLUME, FIBRE = "a", "(J - 1)^2", "f^2"
EXPONENTS = -4.0, -1.0, 1.2, 3.0, 5.0, 9.0

ENERGIES: dict[str, Energy] = {
    NEO_HOOKE: Energy("a", lambda s, k, n: s.a, shear=2),
    "b": Energy("b", lambda s, k, n: s.b, shear=2, signed=True),
    "a^2": Energy("a^2", lambda s, k, n: s.a**2, signed=True),
    "a^3": Energy("a^3", lambda s, k, n: s.a**3, signed=True),
    "a b": Energy("a b", lambda s, k, n: s.a * s.b, signed=True, rare=True),
    "b^2": Energy("b^2", lambda s, k, n: s.b**2, signed=True, rare=True),
    "Gent-Thomas": Energy("log(1 + b / 3)", lambda s, k, n: s.log(1 + s.b / 3), shear=2 / 3, rare=True),
    "Gent": Energy(
        "(-{k} log(1 - a / {k}))",
        lambda s, k, n: -k * s.log(1 - s.a / k),
        shear=2,
        shape="Jm",
        seeds=lambda reach: (1.5 * reach, 5 * reach),
    ),
    "Demiray": Energy(
        "(exp({k} a) - 1) / {k}", lambda s, k, n: _stiffening(s, k, s.a), shear=2, shape="k", seeds=_rates
    ),
    "Ogden": Energy(
        "2 (l1^{k} + l2^{k} + l3^{k} - 3) / {k}^2",
        _ogden,
        shear=1,
        shape="alpha",
        exponent=True,
        signed=True,
        seeds=lambda reach: EXPONENTS,
    ),
    # Foams, and metals that turn far but strain little, do not split into distortion and volume.
    "coupled": Energy(
        "(I1 - 3 - 2 log(J))", lambda s, k, n: s.I1 - 3 - 2 * s.log(s.J), shear=2, bulk=4 / 3, rare=True
    ),
    "Blatz-Ko": Energy(
        "(I2 / J^2 + 2 J - 5)", lambda s, k, n: s.I2 / s.J**2 + 2 * s.J - 5, shear=2, bulk=10 / 3, rare=True
    ),
    "tr(E^2)": Energy(
        "tr(E^2)",
        lambda s, k, n: (s.I1**2 - 2 * s.I2 - 2 * s.I1 + 3) / 4,
        shear=1,
        bulk=2 / 3,
        rare=True,
    ),
    "tr(E)^2": Energy("tr(E)^2", lambda s, k, n: (s.I1 - 3) ** 2 / 4, bulk=2, rare=True),
    VOLUME: Energy("(J - 1)^2", lambda s, k, n: (s.J - 1) ** 2, bulk=2, volumetric=True),
    "log(J)^2": Energy("log(J)^2", lambda s, k, n: s.log(s.J) ** 2, bulk=2, volumetric=True, rare=True),
    "Simo-Miehe": Energy(
        "(J^2 - 1 - 2 log(J))",
        lambda s, k, n: s.J**2 - 1 - 2 * s.log(s.J),
        bulk=4,
        volumetric=True,
        rare=True,
    ),
    "J log(J)": Energy(
        "(J log(J) - J + 1)", lambda s, k, n: s.J * s.log(s.J) - s.J + 1, bulk=1, volumetric=True, rare=True
    ),
    "(J - 1)^4": Energy("(J - 1)^4", lambda s, k, n: (s.J - 1) ** 4, volumetric=True, rare=True),
    FIBRE: Energy("f({n})^2", lambda s, k, n: s.f(n) ** 2, fibre=True),
    "f^3": Energy("f({n})^3", lambda s, k, n: s.f(n) ** 3, fibre=True, signed=True, rare=True),
    "(I4 - 1)^2": Energy("(I4({n}) - 1)^2", lambda s, k, n: (s.I4(n) - 1) ** 2, fibre=True, rare=True),
    "Holzapfel": Energy(
        "(exp({k} f({n})^2) - 1) / {k}",
        lambda s, k, n: _stiffening(s, k, s.f(n) ** 2),
        fibre=True,
        shape="k",
        seeds=_rates,
    ),
    "Holzapfel, taut": Energy(
        "(exp({k} max(f({n}), 0)^2) - 1) / {k}",
        lambda s, k, n: _stiffening(s, k, s.positive(s.f(n)) ** 2),
        fibre=True,
        shape="k",
        seeds=lambda reach: (0.02 / reach, *_rates(reach)),
        rare=True,
    ),
    "Holzapfel, whole": Energy(
        "(exp({k} max(I4({n}) - 1, 0)^2) - 1) / {k}",
        lambda s, k, n: _stiffening(s, k, s.positive(s.I4(n) - 1) ** 2),
        fibre=True,
        shape="k",
        seeds=lambda reach: (0.02 / reach, *_rates(reach)),
        rare=True,
    ),
}

NAMES = {
    frozenset(terms): name
    for name, terms in (
        ("neo-Hooke", ["a"]),
        ("neo-Hooke", ["coupled"]),
        ("Mooney-Rivlin", ["a", "b"]),
        ("Yeoh", ["a", "a^2"]),
        ("Yeoh", ["a", "a^2", "a^3"]),
        ("Gent", ["Gent"]),
        ("Gent-Thomas", ["a", "Gent-Thomas"]),
        ("Demiray", ["Demiray"]),
        ("Ogden", ["Ogden"]),
        ("Blatz-Ko", ["Blatz-Ko"]),
        ("St. Venant-Kirchhoff", ["tr(E^2)", "tr(E)^2"]),
    )
}
