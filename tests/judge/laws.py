"""Laws of a scalar, drawn at random. They have no units: the field runs from about 0 to 1, on a part of size 1."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace

import numpy as np


@dataclass(frozen=True)
class Law:
    text: str
    numbers: int  # how many it needs, written in MEEC's terms; 0 if it lies outside them
    flux: Callable  # of the field, its gradient and the parameters
    reaction: Callable = np.zeros_like
    content: Callable = np.positive
    params: dict = field(default_factory=dict)  # each one's kind: "positive", "velocity" or "direction"
    reads: str | None = (
        "field"  # or "gradient": what the level of the load is set by; None leaves it as it is
    )
    offset: float | None = None  # the field's at u = 0, over its unit, where the law's form depends on it
    transient: bool = False
    geometry: str | None = None  # of a solid
    finite: bool = False

    @property
    def solid(self):
        return self.geometry is not None


def between(rng, low, high):
    """Even in the logarithm, and rounded so that a law's text is exact."""
    return float(f"{np.exp(rng.uniform(np.log(low), np.log(high))):.3g}")


def signed(rng, low, high):
    return between(rng, low, high) * int(rng.choice([-1, 1]))


def _of_field(text, numbers, k, **more):
    return Law(f"k = {text}", numbers, lambda u, g, p: k(u) * g, **more)


def _of_slope(text, numbers, k):
    return Law(f"k = {text}", numbers, lambda u, g, p: k((g * g).sum(0)) * g, reads="gradient")


def constant(rng):
    return _of_field("1", 1, np.ones_like)


def linear(rng):
    a = between(rng, 0.15, 3) if rng.random() < 0.7 else -between(rng, 0.15, 0.5)
    return _of_field(f"1 + {a} u", 2, lambda u: 1 + a * u)


def quadratic(rng):
    a, b = signed(rng, 0.2, 0.8), between(rng, 0.5, 3)
    return _of_field(f"1 + {a} u + {b} u^2", 3, lambda u: 1 + a * u + b * u**2)


def exponential(rng):
    a = between(rng, 0.5, 2.5) if rng.random() < 0.7 else -between(rng, 0.4, 1.2)
    return _of_field(f"exp({a} u)", 2, lambda u: np.exp(a * u))


def power(rng):
    a, n = between(rng, 0.4, 1.5), between(rng, 1.3, 3) if rng.random() < 0.6 else -between(rng, 0.5, 1.2)
    return _of_field(f"(1 + u / {a})^{n}", 2, lambda u: (1 + u / a) ** n, offset=a)


def step(rng):
    a, middle, width = between(rng, 0.5, 3), between(rng, 0.3, 0.7), between(rng, 0.06, 0.15)
    text = f"1 + {a} (1 + tanh((u - {middle}) / {width})) / 2"
    return _of_field(text, 4, lambda u: 1 + a * (1 + np.tanh((u - middle) / width)) / 2)


def power_of_slope(rng):
    a, n = between(rng, 0.5, 5), between(rng, 0.15, 0.6) if rng.random() < 0.5 else -between(rng, 0.1, 0.3)
    return _of_slope(f"(1 + {a} |g|^2)^{n}", 3, lambda square: (1 + a * square) ** n)


def of_parameter(rng):
    n = float(rng.choice([1, -1, 2, between(rng, 0.4, 1.7)]))
    return Law(f"k = m^{n}", 2, lambda u, g, p: p["m"] ** n * g, params={"m": "positive"})


def wavy(rng):
    a, b, phase = between(rng, 0.2, 0.5), between(rng, 5, 10), between(rng, 0.5, 6)
    return _of_field(f"1 + {a} sin({b} u + {phase})", 0, lambda u: 1 + a * np.sin(b * u + phase))


def rational(rng):
    a, b = between(rng, 1, 5), between(rng, 3, 12)
    return _of_field(f"(1 + {a} u) / (1 + {b} u^2) + 0.2", 0, lambda u: (1 + a * u) / (1 + b * u**2) + 0.2)


def kinked(rng):
    a, b = between(rng, 1, 4), between(rng, 0.3, 0.7)
    return _of_field(f"1 + {a} hypot(u - {b}, 0.05)", 0, lambda u: 1 + a * np.hypot(u - b, 0.05))


def saturating(rng):
    a, b = between(rng, 1, 8), between(rng, 0.7, 1.8)
    return _of_slope(f"1 + {a} / (1 + (|g| / {b})^4)^(1/4)", 0, lambda s: 1 + a / (1 + s**2 / b**4) ** 0.25)


def entangled(rng):
    a, b = between(rng, 0.7, 3), between(rng, 0.3, 1.5)
    return Law(
        f"k = 1 + {a} u / (1 + {b} |g|^2)", 0, lambda u, g, p: (1 + a * u / (1 + b * (g * g).sum(0))) * g
    )


def _grained(g, angle, ratio):
    axis = np.array([np.cos(angle), np.sin(angle)]).reshape(2, -1)
    return (g + (ratio - 1) * (axis * g).sum(0) * axis) / ratio**0.5


def anisotropic(rng):
    ratio, angle = between(rng, 1.3, 100), int(rng.integers(180))
    return Law(f"{ratio} to 1 at {angle} degrees", 3, lambda u, g, p: _grained(g, np.radians(angle), ratio))


def advection(rng):
    a = between(rng, 2, 15)
    return Law(f"flux = g - {a} v u", 2, lambda u, g, p: g - a * p["v"] * u, params={"v": "velocity"})


def turning_grain(rng):
    ratio, angle, turn = between(rng, 2, 8), int(rng.integers(180)), signed(rng, 20, 70)
    text = f"{ratio} to 1 at {angle} + {turn} u degrees"
    return Law(text, 0, lambda u, g, p: _grained(g, np.radians(angle + turn * u), ratio))


def richards(rng):
    a, b, angle = between(rng, 2, 8), between(rng, 0.5, 2), int(rng.integers(360))
    down = np.array([[np.cos(np.radians(angle))], [np.sin(np.radians(angle))]])
    return Law(
        f"flux = (1 + u) g + {b} (1 + {a}) u^3 / (1 + {a} u^2) at {angle} degrees",
        0,
        lambda u, g, p: (1 + u) * g + b * (1 + a) * u**3 / (1 + a * u**2) * down,
        reads=None,
    )


def _reacting(text, numbers, reaction, offset=0.0):
    return Law(f"k = 1, r = {text}", numbers, lambda u, g, p: g, reaction, reads=None, offset=offset)


def decay(rng):
    a = between(rng, 3, 30)
    return _reacting(f"-{a} u", 2, lambda u: -a * u)


def loss_to_ambient(rng):
    a, b = between(rng, 3, 30), between(rng, 0.1, 0.5)
    return _reacting(f"{a} ({b} - u)", 3, lambda u: a * (b - u), None)


def second_order(rng):
    a = between(rng, 5, 40)
    return _reacting(f"-{a} u^2", 2, lambda u: -a * u**2)


def michaelis(rng):
    a, b = between(rng, 4, 20), between(rng, 0.15, 0.6)
    return _reacting(f"-{a} u / ({b} + u)", 3, lambda u: -a * u / (b + abs(u)))


def haldane(rng):
    a, b = between(rng, 10, 30), between(rng, 2, 6)
    return _reacting(f"-{a} u / (1 + {b} u^2)", 0, lambda u: -a * u / (1 + b * u**2))


def logarithmic(rng):
    a, b = between(rng, 2, 8), between(rng, 3, 10)
    return _reacting(f"-{a} asinh({b} u)", 0, lambda u: -a * np.arcsinh(b * u))


def fisher(rng):
    a = between(rng, 10, 40)
    return _reacting(f"{a} u (1 - u)", 3, lambda u: a * u * (1 - u))


def bistable(rng):
    a, b = between(rng, 40, 120), between(rng, 0.25, 0.6)
    return _reacting(f"{a} u (1 - u) (u - {b})", 4, lambda u: a * u * (1 - u) * (u - b))


def capacity(rng):
    a = between(rng, 0.4, 2)
    return replace(constant(rng), text=f"k = 1, c = 1 + {a} u", numbers=2, content=lambda u: u + a * u**2 / 2)


def in_time(draw):
    def drawn(rng):
        law = draw(rng)
        return replace(law, numbers=law.numbers and law.numbers + 1, transient=True, reads=None)

    drawn.__name__ = draw.__name__
    return drawn
