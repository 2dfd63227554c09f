"""Thermocouples in steel, each record drawn at random, with the problem that a user would state for it."""

from dataclasses import replace

import numpy as np

import meec
from tests.meec.cells.meshes import at
from tests.meec.conditions.parts import C, K, line, marched

STEEL = {"k": K, "c": C}
GEOMETRIES = (None, "axisymmetric", "spherical")


def recorded(length, depths, times, start, inflow, load, noise, rng, power=0, loss=lambda u: 0.0):
    """A problem whose far end has the `load`, and what sensors read at those depths below it."""
    (points, rim), places = line(length, 25), length - np.array(depths)
    values = marched(length, places, times, start, inflow, power, loss)
    loads = [load(meec.Region(at(points, 0, 1), name="face"))]
    problem = meec.Problem(points, rim, loads=loads, times=times, initial=start, geometry=GEOMETRIES[power])
    return problem, meec.Measurement(values + noise * rng.normal(size=values.shape), at=places[:, None])


def boiling(rng):
    """A film coefficient that peaks fivefold."""
    base, middle, width = rng.uniform(600, 1200), rng.uniform(380, 560), rng.uniform(90, 150)
    return lambda u: base * (1 + 4 * np.exp(-(((u - middle) / width) ** 2)))


def quench(seed):
    rng = np.random.default_rng(seed)
    film, length, power = boiling(rng), rng.uniform(0.012, 0.02), seed % 3
    times = np.linspace(0, 1.6 * C * length / film(0) / (1 + power), 101)

    def load(face):
        return meec.Convection(face, "unknown", 40.0)

    depths = np.array([0.1, 0.45, 1.0]) * length
    return film, *recorded(
        length, depths, times, 850.0, lambda t, u: film(u) * (40 - u), load, 0.3, rng, power
    )


def pulse(seed):
    """A wave, a triangle or a bell of heat."""
    rng = np.random.default_rng(seed)
    peak, middle, width = rng.uniform(2e5, 6e5), rng.uniform(35, 60), rng.uniform(18, 30)
    flux = [
        lambda t: peak * (0.6 + 0.4 * np.sin(2 * t / width)),
        lambda t: peak * np.maximum(1 - np.abs(t - middle) / width, 0),
        lambda t: peak * np.exp(-((2 * (t - middle) / width) ** 2)),
    ][seed % 3]

    def load(face):
        return meec.Flux(face, "unknown")

    return flux, *recorded(
        0.03, [0.002, 0.008], np.linspace(0, 100, 101), 20.0, lambda t, u: flux(t), load, 0.2, rng
    )


def mixture(seed):
    """Under a film and perhaps more, with one or two unknown amounts: the truths, the record, and what is known."""
    rng = np.random.default_rng(seed)
    length, power, start = 10 ** rng.uniform(-2.3, -1), seed % 3, rng.uniform(300, 900)
    film = 10 ** rng.uniform(-1.3, 0.7) * K / length
    amounts = {"h": film, "ambient": rng.uniform(10, 120)}
    others = {
        "emissivity": rng.uniform(0.3, 0.95),
        "flux": film * rng.uniform(50, 200),
        "source": film * rng.uniform(50, 200) / length,
    }
    amounts |= {name: x for name, x in others.items() if rng.random() < 0.4}
    hidden = rng.choice(list(amounts), rng.integers(1, 3), replace=False)
    given = amounts | dict.fromkeys(hidden, "unknown")

    def inflow(t, u):
        radiated = 5.670374419e-8 * amounts.get("emissivity", 0) * ((u + 273.15) ** 4 - 293.15**4)
        return film * (amounts["ambient"] - u) - radiated + amounts.get("flux", 0)

    lasting = 2 * C * length * (1 / film + length / 3 / K) / (1 + power)
    depths = length * np.r_[rng.uniform(0, 0.3), rng.uniform(0.4, 1, rng.integers(1, 4))]
    problem, seen = recorded(
        length,
        depths,
        np.linspace(0, lasting, 41),
        start,
        inflow,
        lambda face: meec.Convection(face, given["h"], given["ambient"]),
        rng.uniform(0.1, 0.5),
        rng,
        power,
        lambda u: -amounts.get("source", 0),
    )
    face, core = problem.loads[0].where, meec.Region(np.ones(len(problem.points), bool), name="core")
    makers = {
        "emissivity": lambda x: meec.Radiation(face, x, 20.0, temperature_unit="degC", length_unit="m"),
        "flux": lambda x: meec.Flux(face, x),
        "source": lambda x: meec.Source(core, x),
    }
    loads = [*problem.loads, *(make(given[name]) for name, make in makers.items() if name in given)]
    known = [STEEL, {"c": C}, {"k": K}][rng.integers(3)]
    truths = {f"{name}@{'core' if name == 'source' else 'face'}": amounts[name] for name in hidden}
    return truths | {x: STEEL[x] for x in STEEL.keys() - known}, replace(problem, loads=loads), seen, known
