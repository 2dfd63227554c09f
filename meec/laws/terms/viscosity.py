"""Branches that relax beside a solid, the temperature that slows them, and the softening of a filled rubber."""

from math import log
from typing import Any

from meec.laws.term import Acts, Constant, dissipation

MAXWELL, PRONY, MULLINS, WLF, ARRHENIUS = "Maxwell", "Prony", "Mullins", "WLF", "Arrhenius"
ZERO = 273.15  # kelvin at 0 degrees Celsius, which a temperature is in


def _wlf(s: Any, k: Any, w: str) -> Any:
    """Below its pole everything has stopped."""
    above = s.temperature - k[1]
    return -log(10) * above / (s.taut(0.999 * k[0] + above) + k[0] / 1000)


TERMS = [
    dissipation(
        Acts.MAXWELL, MAXWELL, "G", lambda s, k, w: k[0], "{tau}", Constant("tau"), most=100, timed=True
    ),
    dissipation(Acts.PRONY, PRONY, "g", lambda s, k, w: k[0], "{tau}", Constant("tau"), most=100, timed=True),
    dissipation(
        Acts.SOFTENING,
        MULLINS,
        "loss",
        lambda s, k, w: s.erf((s.peak - s.energy) / (k[0] + k[1] * s.peak)),
        "erf((peak - W) / ({m} + {beta} peak))",
        Constant("m", starts=lambda reach: (reach / 30, reach / 4)),
        Constant("beta", starts=lambda reach: (0.1, 0.5)),
    ),
    dissipation(
        Acts.SHIFT,
        WLF,
        "C1",
        _wlf,
        "10^(-{C1} (T - {reference}) / ({C2} + T - {reference}))",
        Constant("C2", starts=lambda reach: (2 * reach,)),
        anchor="reference",
    ),
    dissipation(
        Acts.SHIFT,
        ARRHENIUS,
        "activation",
        lambda s, k, w: 1 / (s.temperature + ZERO) - 1 / (k[0] + ZERO),
        "exp({activation} (1 / (T + 273.15) - 1 / ({reference} + 273.15)))",
        anchor="reference",
    ),
]
