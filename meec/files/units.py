"""Units as headers and engineers spell them, converted by Pint."""

from __future__ import annotations

import re
import unicodedata
from functools import cache
from tokenize import TokenError
from typing import Any

LENGTHS = ("m", "mm", "cm", "dm", "km", "um", "nm", "in", "ft")

# Words that Pint lacks, or reads as no engineer means them: kn as knots, C as coulombs, px as a length.
_ANY_CASE = "m mm cm km um in ft N kN Pa kPa MPa GPa psi ksi bar K W kW degC degF min"
_WORDS = {word.casefold(): word for word in _ANY_CASE.split()} | {
    **dict.fromkeys(("c", "oc", "celsius"), "degC"),
    **dict.fromkeys(("f", "fahrenheit"), "degF"),
    **dict.fromkeys(("lb", "lbs"), "lbf"),
    **dict.fromkeys(("px", "pixels"), "pixel"),
    **dict.fromkeys(("micron", "microns"), "um"),
    "mk": "m*K",
    "mmk": "mm*K",
    "kgk": "kg*K",
    "mil": "thou",
}
_EXACT = {"mPa": "mPa", "Nm": "N*m"}
_FACTOR = re.compile(r"([A-Za-z_%]+)(?:\^?(-?\d))?")
# A word gives no letters back, or a remark in brackets would be split in exponentially many ways.
_PLAIN = re.compile(r"(?:[A-Za-z_%]{1,20}+(?:\^?-?\d)?|[ */().-]|1(?=/)){1,40}")

Powers = dict[str, int]


def symbol(unit: str) -> str:
    """One spelling for each unit: `Millimetres` gives `mm`, and `W/m·K` gives `W/(m K)`."""
    if (powers := _powers(unit)) is None:
        return unit.strip()
    if set(powers) <= set(_WORDS.values()) or (parsed := _parsed(unit)) is None:
        return _spelled(powers)
    return _spelled(_powers(f"{parsed:~C}") or powers)


def conversion(source: str, target: str) -> tuple[float, float] | None:
    """(a, b) such that x in `source` is a x + b in `target`. None if that is not known, or has no meaning."""
    if source.strip() == target.strip() or (_powers(source) or source) == _powers(target):
        return 1.0, 0.0
    old, new = _parsed(source), _parsed(target)
    if old is None or new is None or old.dimensionality != new.dimensionality:
        return None
    zero, large = (_registry().convert(x, old, new) for x in (0.0, 1e6))
    return float(f"{(large - zero) / 1e6:.13g}"), float(f"{zero:.13g}")


def is_length(unit: str) -> bool:
    return unit in LENGTHS or conversion(unit, "m") is not None


def is_known(unit: str) -> bool:
    return _parsed(unit) is not None


def product(*factors: tuple[str, int]) -> str | None:
    """The name of a product of powers of units: N and mm^-2 give MPa. None if one of them cannot be read."""
    total: Powers = {}
    for unit, power in factors:
        if (powers := _powers(unit)) is None:
            return None
        for name, own in powers.items():
            name = "K" if name == "degC" else name  # a factor is a difference
            total[name] = total.get(name, 0) + own * power
    plain = _spelled({name: power for name, power in total.items() if power})
    named = ("Pa", "kPa", "MPa", "GPa", "psi", "ksi", "N", "kN", "MN", "mN", "uN", "lbf", "kip")
    mechanical = any(name in total for name in named)
    return next((name for name in named * mechanical if conversion(plain, name) == (1, 0)), plain)


def in_lengths(unit: str, length: str) -> str:
    """With `length` for each length that it names: W/m^2 and mm give W/mm^2."""
    powers = _powers(unit)
    if powers is None:
        return unit
    return product(*((length if is_length(name) else name, power) for name, power in powers.items())) or unit


def _powers(unit: str) -> Powers | None:
    """All that follows a slash divides, as in W/m K."""
    text = unicodedata.normalize("NFKC", unit).strip()
    text = text.translate({0x3BC: "u", 0xB7: "*", 0x22C5: "*", 0x2212: "-"}).replace("**", "^")
    text = re.sub(r"(?i)(?:°|deg(?:rees?)?) ?([CFK])\b", lambda m: f" {m[1]}", text)
    if text in ("1", "-"):
        return {}
    if not _PLAIN.fullmatch(text):
        return None
    powers: Powers = {}
    for number, piece in enumerate(text.split("/")):
        for word, power in _FACTOR.findall(piece):
            for name in (_EXACT.get(word) or _WORDS.get(word.casefold(), word)).split("*"):
                powers[name] = powers.get(name, 0) + int(power or 1) * (-1 if number else 1)
    return {name: power for name, power in powers.items() if power}


def _spelled(powers: Powers) -> str:
    above, below = (
        [name + f"^{abs(power)}" * (abs(power) > 1) for name, power in powers.items() if power * sign > 0]
        for sign in (1, -1)
    )
    divisor = f"/({' '.join(below)})" if len(below) > 1 else "".join(f"/{name}" for name in below)
    return (" ".join(above) or "1") + divisor


@cache
def _parsed(unit: str) -> Any:
    from pint import PintError

    if (powers := _powers(unit)) is None:
        return None
    for words in (powers, {name.casefold() if len(name) > 3 else name: x for name, x in powers.items()}):
        try:
            return _registry().parse_units("*".join(f"{name}**{power}" for name, power in words.items()))
        except (PintError, TokenError, ValueError):  # no unit of Pint's; `Seconds` is one in lower case
            continue
    return None


@cache
def _registry() -> Any:
    """Made on first use, since that takes as long as reading most files."""
    from pint import UnitRegistry

    return UnitRegistry()
