"""Yielding. p is the plastic strain that has been accumulated, and the flow stress is a sum of functions of it."""

from functools import partial
from typing import Any

from meec.laws.term import Acts, Constant, dissipation

YIELD, VOCE, CHABOCHE, PLATEAU = "yield", "Voce", "Chaboche", "plateau"
ONSET = 1e-7  # a plastic strain, below which a power law has a finite slope
ENDLESS = ("linear", "Ludwik", "Swift", "stiffening", "bend")  # which few metals follow through many cycles
RATIOS = ("22", "33", "12", "13", "23")


def is_closed(second: float, third: float) -> bool:
    """Whether Hill's yield surface is, with those ratios along y and z."""
    y, z = second**-2, third**-2
    return 2 * (y + z + y * z) > 1 + y**2 + z**2


def _rates(reach: float) -> tuple[float, ...]:
    return tuple(x / reach for x in (2.0, 8.0, 40.0, 200.0))


def _ramp(s: Any, x: Any, corner: Any) -> Any:
    """max(x - corner, 0), rounded over a tenth of the corner."""
    return (x - corner + s.sqrt((x - corner) ** 2 + (corner / 10) ** 2) - corner * (1.01**0.5 - 1)) / 2


_flow = partial(dissipation, Acts.FLOW)
_overstress = partial(dissipation, Acts.OVERSTRESS, timed=True, cost=1.0)
_SENSITIVITY = Constant("m", starts=lambda reach: (0.1, 0.3, 0.8))

TERMS = [
    _flow(YIELD, "yield", lambda s, k, w: 1, ""),
    _flow("linear", "H", lambda s, k, w: s.plastic, "p"),
    _flow(
        VOCE,
        "Q",
        lambda s, k, w: 1 - s.exp(-k[0] * s.plastic),
        "(1 - exp(-{b} p))",
        Constant("b", starts=_rates),
        most=4,
    ),
    _flow(
        "Ludwik",
        "B",
        lambda s, k, w: (s.plastic + ONSET) ** k[0] - ONSET ** k[0],
        "p^{N}",
        Constant("N", starts=lambda reach: (0.2, 0.5)),
    ),
    _flow(
        "Swift",
        "S",
        lambda s, k, w: (1 + s.plastic / k[0]) ** k[1] - 1,
        "((1 + p / {p0})^{N} - 1)",
        Constant("p0", starts=lambda reach: (reach / 100, reach / 10)),
        Constant("N", starts=lambda reach: (0.2,)),
        cost=0.3,
    ),
    _flow(
        "softening",
        "D",
        lambda s, k, w: s.exp(-k[0] * s.plastic) - 1,
        "(exp(-{a} p) - 1)",
        Constant("a", starts=_rates),
        cost=0.5,
    ),
    _flow(
        "stiffening",
        "L",
        lambda s, k, w: s.exp(k[0] * s.plastic) - 1 - k[0] * s.plastic,
        "(exp({l} p) - 1 - {l} p)",
        Constant("l", starts=lambda reach: (1 / reach, 3 / reach)),
        cost=1.0,
    ),
    # Several of these follow any curve.
    _flow(
        "bend",
        "h",
        lambda s, k, w: _ramp(s, s.plastic, k[0]),
        "ramp(p - {knee})",
        Constant("knee", starts=lambda reach: tuple(reach * x for x in (0.02, 0.07, 0.15, 0.3, 0.5, 0.75))),
        signed=True,
        most=6,
        cost=1.0,
    ),
    dissipation(Acts.DELAY, PLATEAU, "plateau", lambda s, k, w: 1, "", cost=0.5),
    _overstress(
        "Cowper-Symonds",
        "V",
        lambda s, k, w: s.flow * (s.rate / k[1]) ** k[0],
        "flow (dp/dt / {pace})^{m}",
        _SENSITIVITY,
        anchor="pace",
    ),
    _overstress(
        "Perzyna",
        "P",
        lambda s, k, w: (s.rate / k[1]) ** k[0],
        "(dp/dt / {pace})^{m}",
        _SENSITIVITY,
        anchor="pace",
    ),
    _overstress(
        "Johnson-Cook",
        "J",
        lambda s, k, w: s.flow * s.log(1 + s.rate / k[0]),
        "flow log(1 + dp/dt / {pace})",
        anchor="pace",
    ),
    *(
        dissipation(
            Acts.HILL, f"Hill {axes}", f"R{axes}", lambda s, k, w, j=j: j, "", logarithmic=True, signed=True
        )
        for j, axes in enumerate(RATIOS, 1)
    ),
    dissipation(
        Acts.BACK,
        CHABOCHE,
        "C",
        lambda s, k, w: k[0],
        "{gamma}",
        Constant("gamma", starts=lambda reach: tuple(x / reach for x in (0.5, 3.0, 15.0, 60.0))),
        most=3,
        cost=0.3,
    ),
    dissipation(Acts.BACK, "Prager", "H_back", lambda s, k, w: 0, "0", cost=0.3),
]
