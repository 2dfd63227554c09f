"""The terms of a stored energy. Each is zero, and free of stress, at rest."""

from collections.abc import Iterator, Sequence
from functools import partial
from typing import Any

from meec.laws.term import Constant, Term

NEO_HOOKE, VOLUME, FIBRE, CONVEX = "a", "(J - 1)^2", "f^2", "convex"
RARE = 0.3  # the cost of a term that is chosen only where it is clearly better than a common one


def _rates(reach: float) -> tuple[float, ...]:
    return 0.5 / reach, 2 / reach


def _stiffening(s: Any, k: Sequence[Any], x: Any) -> Any:
    return (s.exp(k[0] * x) - 1) / k[0]


def _units(k: Sequence[Any]) -> Iterator[tuple[Any, ...]]:
    """A network's constants: of each unit, its weights for a, b and J, its bias and its output."""
    return zip(*(k[start::5] for start in range(5)), strict=True)


def _network(s: Any, k: Sequence[Any], w: str) -> Any:
    """Convex, and rising in a and b, since those weights and the outputs are squares."""
    total = 0
    for on_a, on_b, on_volume, bias, output in _units(k):
        inside = on_a**2 * s.a + on_b**2 * s.b + on_volume * (s.J - 1) + bias
        resting = s.softplus(bias) + on_volume * (s.J - 1) * s.sigmoid(bias)
        total = total + output**2 * (s.softplus(inside) - resting)
    return total


def _network_moduli(s: Any, k: Sequence[Any]) -> tuple[Any, Any]:
    shear = bulk = 0
    for on_a, on_b, on_volume, bias, output in _units(k):
        slope = output**2 * s.sigmoid(bias)
        shear, bulk = shear + 2 * slope * (on_a**2 + on_b**2), bulk + slope * s.sigmoid(-bias) * on_volume**2
    return shear, bulk


def _energy(name: str, formula: Any, text: str = "", **more: Any) -> Term:
    return Term(name, "energy", formula, text or name, rank=1, **more)


_volume, _fibre = partial(_energy, volumetric=True), partial(_energy, of="fibre")
_RATE = Constant("k", starts=_rates)
_FAINT_RATE = Constant("k", starts=lambda reach: (0.02 / reach, *_rates(reach)))

TERMS = [
    _energy(NEO_HOOKE, lambda s, k, w: s.a, shear=2),
    _energy("b", lambda s, k, w: s.b, shear=2, signed=True),
    _energy("a^2", lambda s, k, w: s.a**2, signed=True),
    _energy("a^3", lambda s, k, w: s.a**3, signed=True),
    _energy("a b", lambda s, k, w: s.a * s.b, signed=True, cost=RARE),
    _energy("b^2", lambda s, k, w: s.b**2, signed=True, cost=RARE),
    _energy("Gent-Thomas", lambda s, k, w: s.log(1 + s.b / 3), "log(1 + b / 3)", shear=2 / 3, cost=RARE),
    _energy(
        "Gent",
        lambda s, k, w: -k[0] * s.log(1 - s.a / k[0]),
        "(-{k} log(1 - a / {k}))",
        shear=2,
        constants=(Constant("Jm", starts=lambda reach: (1.5 * reach, 5 * reach)),),
    ),
    _energy(
        "Demiray",
        lambda s, k, w: _stiffening(s, k, s.a),
        "(exp({k} a) - 1) / {k}",
        shear=2,
        constants=(_RATE,),
    ),
    _energy(
        "Ogden",
        lambda s, k, w: 2 / k[0] ** 2 * (s.powers(k[0]) - 3),
        "2 (l1^{k} + l2^{k} + l3^{k} - 3) / {k}^2",
        shear=1,
        signed=True,
        constants=(Constant("alpha", False, lambda reach: (-4.0, -1.0, 1.2, 3.0, 5.0, 9.0)),),
    ),
    # Foams, and metals that turn far but strain little, do not split into distortion and volume.
    _energy(
        "coupled",
        lambda s, k, w: s.I1 - 3 - 2 * s.log(s.J),
        "(I1 - 3 - 2 log(J))",
        shear=2,
        bulk=4 / 3,
        cost=RARE,
    ),
    _energy(
        "Blatz-Ko",
        lambda s, k, w: s.I2 / s.J**2 + 2 * s.J - 5,
        "(I2 / J^2 + 2 J - 5)",
        shear=2,
        bulk=10 / 3,
        cost=RARE,
    ),
    _energy(
        "tr(E^2)", lambda s, k, w: (s.I1**2 - 2 * s.I2 - 2 * s.I1 + 3) / 4, shear=1, bulk=2 / 3, cost=RARE
    ),
    _energy("tr(E)^2", lambda s, k, w: (s.I1 - 3) ** 2 / 4, bulk=2, cost=RARE),
    _volume(VOLUME, lambda s, k, w: (s.J - 1) ** 2, bulk=2),
    _volume("log(J)^2", lambda s, k, w: s.log(s.J) ** 2, bulk=2, cost=RARE),
    _volume(
        "Simo-Miehe", lambda s, k, w: s.J**2 - 1 - 2 * s.log(s.J), "(J^2 - 1 - 2 log(J))", bulk=4, cost=RARE
    ),
    _volume("J log(J)", lambda s, k, w: s.J * s.log(s.J) - s.J + 1, "(J log(J) - J + 1)", bulk=1, cost=RARE),
    _volume("(J - 1)^4", lambda s, k, w: (s.J - 1) ** 4, cost=RARE),
    _fibre(FIBRE, lambda s, k, w: s.f(w) ** 2, "f({w})^2"),
    _fibre("f^3", lambda s, k, w: s.f(w) ** 3, "f({w})^3", signed=True, cost=RARE),
    _fibre("(I4 - 1)^2", lambda s, k, w: (s.I4(w) - 1) ** 2, "(I4({w}) - 1)^2", cost=RARE),
    _fibre(
        "Holzapfel",
        lambda s, k, w: _stiffening(s, k, s.f(w) ** 2),
        "(exp({k} f({w})^2) - 1) / {k}",
        constants=(_RATE,),
    ),
    _fibre(
        "Holzapfel, taut",
        lambda s, k, w: _stiffening(s, k, s.taut(s.f(w)) ** 2),
        "(exp({k} max(f({w}), 0)^2) - 1) / {k}",
        constants=(_FAINT_RATE,),
        cost=RARE,
    ),
    _fibre(
        "Holzapfel, whole",
        lambda s, k, w: _stiffening(s, k, s.taut(s.I4(w) - 1) ** 2),
        "(exp({k} max(I4({w}) - 1, 0)^2) - 1) / {k}",
        constants=(_FAINT_RATE,),
        cost=RARE,
    ),
    _energy(CONVEX, _network, "convex(a, b, J)", moduli=_network_moduli),
]

# What a law is called, by its terms other than those of the volume and of fibres.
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
