"""The adaptive complexes that are tried on a cloud, until one is sound."""

from __future__ import annotations

from dataclasses import dataclass, replace

WIDE = 1.4  # times the points in a ball
RELAXED = {2: 1e-3, 3: 0.1}  # ridges on the second moments
RELAXED_IN_FRAMES = 3e-3


@dataclass(frozen=True)
class Attempt:
    widening: float = 1.0  # of every ball
    ridge: float = 0.0  # the least, on the second moments
    leaking: bool = False  # the first moments get that ridge too
    nonnegative: bool = False
    mixed: bool = False  # a stretched cloud gets round balls beside its framed ones

    def __str__(self) -> str:
        done = ["widened every ball"] * (self.widening > 1) + ["added round balls"] * self.mixed
        done += ["relaxed the moments"] * bool(self.ridge)
        return " and ".join(done) + " to a >= 0" * self.nonnegative


def attempts_for(d: int, stretched: bool) -> list[Attempt]:
    """From the best complex to the most forgiving."""
    if stretched:
        framed = [Attempt(), *[Attempt(ridge=RELAXED_IN_FRAMES)] * (d == 3), Attempt(WIDE)]
        first = [*framed, Attempt(mixed=True), Attempt(WIDE, mixed=True)]
    else:
        first = [Attempt(), Attempt(WIDE) if d == 2 else Attempt(ridge=RELAXED[d])]
    relaxed = Attempt(WIDE, RELAXED[d], mixed=stretched)
    return [*first, relaxed, replace(relaxed, leaking=True), replace(relaxed, leaking=True, nonnegative=True)]
