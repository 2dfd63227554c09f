"""The units that can be converted: lengths and temperatures. All others are only compared."""

from __future__ import annotations

import re
import unicodedata

METRES = {
    "m": 1.0,
    "mm": 1e-3,
    "cm": 1e-2,
    "dm": 1e-1,
    "km": 1e3,
    "um": 1e-6,
    "nm": 1e-9,
    "in": 0.0254,
    "ft": 0.3048,
}
_KELVIN = {"k": (1.0, 0.0), "c": (1.0, 273.15), "f": (5 / 9, 459.67 * 5 / 9)}  # factor, offset
_WORDS = {
    r"met(er|re)s?": "m",
    r"millimet(er|re)s?": "mm",
    r"centimet(er|re)s?": "cm",
    r"kilomet(er|re)s?": "km",
    r"micromet(er|re)s?|microns?|\u03bcm": "um",
    r"inch(es)?": "in",
    r"foot|feet": "ft",
    r"kelvin": "k",
    r"(deg|°)c|celsius": "c",
    r"(deg|°)f|fahrenheit": "f",
}


def symbol(unit: str) -> str:
    """One spelling for each unit: `Millimetres` gives `mm`, and `W/(m·K)` equals `W/m/K`."""
    text = unicodedata.normalize("NFKC", unit).casefold().strip()
    for pattern, short in _WORDS.items():
        if re.fullmatch(pattern, text.replace(" ", "")):
            return short
    text = re.sub(r"/\(([^()]*)\)", lambda below: "/" + re.sub(r"[\s*·.]+", "/", below[1]), text)
    return re.sub(r"[\s*·^]", "", text)


def conversion(source: str, target: str) -> tuple[float, float] | None:
    """(a, b) such that x in `source` is a x + b in `target`, or None if that is not known."""
    old, new = symbol(source), symbol(target)
    if old == new:
        return 1.0, 0.0
    if old in METRES and new in METRES:
        return METRES[old] / METRES[new], 0.0
    if old in _KELVIN and new in _KELVIN:
        (a, b), (c, d) = _KELVIN[old], _KELVIN[new]
        return a / c, (b - d) / c
    return None
