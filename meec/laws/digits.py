"""A number as a person would write it."""

from __future__ import annotations


def number(x: float, digits: int = 3) -> str:
    """52.0, 0.00100, 2.10e5"""
    mantissa, _, exponent = f"{x:#.{digits}g}".partition("e")
    return mantissa.rstrip(".") + (f"e{int(exponent)}" if exponent else "")
