"""Curves of materials that are drawn at random, from formulas in one dimension that share no code with the library."""

from typing import NamedTuple

import numpy as np
from scipy.integrate import solve_ivp
from scipy.optimize import brentq

import meec

NOISE = 0.005


class Drawn(NamedTuple):
    curves: list
    truth: dict  # the constants that any law of its family has
    family: str


def family_of(model):
    names = set(model.constants)
    marks = {"creep": "rate", "cyclic": "gamma1", "plastic": "yield", "viscoelastic": "tau1", "mullins": "r"}
    found = next((family for family, name in marks.items() if name in names), "elastic")
    return ("rubber" if found == "elastic" else f"rubber, {found}") if model.finite else found


def between(rng, low, high):
    return float(np.exp(rng.uniform(np.log(low), np.log(high))))


def noisy(rng, values, relative=False):
    """A share of each value, or of the largest."""
    scale = np.abs(values) if relative or rng.random() < 0.5 else np.abs(values).max()
    return values + NOISE * scale * rng.normal(size=np.shape(values))


def legs(ends, count):
    return np.concatenate(
        [[0.0], *(np.linspace(a, b, count + 1)[1:] for a, b in zip([0, *ends], ends, strict=False))]
    )


def flowed(strain, young, flow, backs=(), times=None, over=None):
    """True stress, by the return of a bar."""
    plastic = total = 0.0
    alphas, found = np.zeros(len(backs)), []
    moduli, rates = np.reshape(backs, (-1, 2)).T
    for k, now in enumerate(strain):
        trial = young * (now - plastic)
        way = np.sign(trial - alphas.sum())

        def moved(gain, way=way, alphas=alphas):
            return way * moduli / rates + (alphas - way * moduli / rates) * np.exp(-rates * gain)

        def excess(gain, k=k, way=way, trial=trial, total=total, moved=moved):
            faster = over(gain / (times[k] - times[k - 1])) if over and gain else 1.0
            return way * (trial - moved(gain).sum()) - young * gain - flow(total + gain) * faster

        gain = brentq(excess, 0, abs(trial) / young + 1, xtol=1e-15) if excess(0.0) > 0 else 0.0
        alphas, plastic, total = moved(gain), plastic + way * gain, total + gain
        found.append(young * (now - plastic))
    return np.array(found)


def metal(rng):
    young = between(rng, 6e4, 2.2e5)
    return young, young * between(rng, 8e-4, 4e-3)


def elastic(rng):
    young, strain = between(rng, 3e3, 2e5), np.linspace(0, between(rng, 1e-3, 4e-3), 80)
    return Drawn([meec.MeasuredCurve(strain, noisy(rng, young * strain))], {"E": young}, "elastic")


def tensile(rng):
    (young, first), reach = metal(rng), between(rng, 0.02, 0.15)
    size, rate, power = first * between(rng, 0.3, 1.2), between(rng, 2, 12) / reach, rng.uniform(0.3, 0.7)
    flow = [
        lambda p: first + size * (1 - np.exp(-rate * p)),
        lambda p: first + size * (p / reach) ** power,
        lambda p: first + size * p / reach,
        lambda p: first + size * (1 - np.exp(-rate * p) + p / reach / 2),
    ][rng.integers(4)]
    strain = reach * np.linspace(0, 1, 300) ** rng.choice([1, 2])
    stress = flowed(strain, young, flow)
    if rng.random() < 0.5:
        curve = meec.MeasuredCurve(strain, noisy(rng, stress), measure="true")
    else:
        curve = meec.MeasuredCurve(np.expm1(strain), noisy(rng, stress * np.exp(-strain)))
    return Drawn([curve], {"E": young, "yield": first}, "plastic")


def cyclic(rng):
    (young, first), reach = metal(rng), between(rng, 0.01, 0.025)
    size, rate = first * rng.uniform(0.1, 0.5), between(rng, 5, 30)
    backs = [(first * rng.uniform(0.3, 0.7) * x, x) for x in (between(rng, 80, 300), between(rng, 8, 25))]
    strain = legs(reach * np.array([0.5, -0.5, 1, -1, 1, -1, 0.5]), 60)
    stress = flowed(
        strain, young, lambda p: first + size * (1 - np.exp(-rate * p)), backs[: rng.integers(1, 3)]
    )
    curve = meec.MeasuredCurve(strain, noisy(rng, stress), measure="true")
    return Drawn([curve], {"E": young, "yield": first}, "cyclic")


def rated(rng):
    (young, first), power = metal(rng), rng.uniform(0.15, 0.4)
    strain, curves = 0.06 * np.linspace(0, 1, 1501) ** 2, []
    for rate in (1e-3, 1e-1, 10):
        stress = flowed(
            strain,
            young,
            lambda p: first * (1.5 - np.exp(-40 * p) / 2),
            (),
            strain / rate,
            lambda x: 1 + 0.4 * (x / 10) ** power,
        )
        curves.append(
            meec.MeasuredCurve(
                strain[::10], noisy(rng, stress[::10]), time=strain[::10] / rate, measure="true"
            )
        )
    return Drawn(curves, {"E": young, "yield": first, "m": power}, "plastic")


def rolled(rng):
    (young, first), (across, shear) = metal(rng), rng.uniform(1.06, 1.2, 2)
    strain, curves = 0.08 * np.linspace(0, 1, 150) ** 2, []
    for angle, ratio in ((0, 1), (90, across), (45, (0.25 + 0.75 / shear**2) ** -0.5)):
        stress = flowed(strain, young, lambda p, r=ratio: r * first * (1.6 - 0.6 * np.exp(-25 * r * p)))
        curves.append(meec.MeasuredCurve(strain, noisy(rng, stress), measure="true", angle=angle))
    return Drawn(curves, {"E": young, "yield": first, "R22": across}, "plastic")


def energy_of(rng):
    """Its shear modulus, and a function from (N, 3) stretches to the principal stresses, but for a pressure."""
    shear, share, steep, limit = (
        between(rng, 0.2, 5),
        rng.uniform(0.05, 0.3),
        rng.uniform(3, 5),
        rng.uniform(25, 60),
    )

    def first(x):
        return (x**2).sum(axis=1, keepdims=True) - 3

    return shear, [
        lambda x: shear * x**2,
        lambda x: shear * ((1 - share) * x**2 - share / x**2),
        lambda x: shear * x**2 * (1 - 0.04 * first(x) + 0.006 * first(x) ** 2),
        lambda x: shear * x**2 / (1 - first(x) / limit),
        lambda x: 2 * shear * ((1 - share) * x**1.4 / 1.4 + share * x**steep / steep),
    ][rng.integers(5)]


def nominal(stresses, stretch, test="uniaxial"):
    powers = {"uniaxial": (1, -0.5, -0.5), "equibiaxial": (1, 1, -2), "pure-shear": (1, 0, -1)}[test]
    true = stresses(stretch[:, None] ** np.array(powers))
    return (true[:, 0] - true[:, 2]) / stretch


def rubber(rng):
    (shear, stresses), curves = energy_of(rng), []
    for test, reach in (("uniaxial", 4), ("equibiaxial", 2.5), ("pure-shear", 3.5))[: rng.integers(1, 4)]:
        stretch = np.linspace(1, reach, 40)
        curves.append(meec.MeasuredCurve(stretch - 1, noisy(rng, nominal(stresses, stretch, test)), test))
    return Drawn(curves, {"mu": shear}, "rubber")


def softened(rng):
    from scipy.special import erf

    shear, r, beta = between(rng, 0.3, 3), rng.uniform(1.5, 4), rng.uniform(0.1, 0.5)
    stretch = 1 + legs([1, 0, 2, 0, 3, 0], 40)
    stored = shear / 2 * (stretch**2 + 2 / stretch - 3)
    peak = np.maximum.accumulate(stored)
    stress = shear * (stretch - stretch**-2) * (1 - erf((peak - stored) / (0.5 * shear + beta * peak)) / r)
    return Drawn(
        [meec.MeasuredCurve(stretch - 1, noisy(rng, stress))], {"mu": shear, "r": r}, "rubber, mullins"
    )


def lagging(rng):
    """A neo-Hooke rubber with one network that relaxes, loaded and unloaded at two rates."""
    shear, gain, tau, curves = between(rng, 0.2, 3), rng.uniform(0.5, 2), between(rng, 3, 30), []
    for rate in (0.01, 0.1):
        stretch = 1 + legs([1.5, 0.4], 50)
        time = np.r_[0, np.abs(np.diff(stretch)).cumsum()] / rate

        def slope(t, y, time=time, stretch=stretch):
            return (np.interp(t, time, stretch) ** np.array([-2.0, 1.0]) - y) / tau

        along, across = solve_ivp(slope, time[[0, -1]], [1, 1], t_eval=time, rtol=1e-8, atol=1e-10).y
        stress = shear * (stretch - stretch**-2 + gain * (along * stretch - across / stretch**2))
        curves.append(meec.MeasuredCurve(stretch - 1, noisy(rng, stress), time=time))
    return Drawn(curves, {"mu": shear}, "rubber, viscoelastic")


def spectrum_of(rng):
    count = rng.integers(1, 5)
    shares = rng.dirichlet(np.full(count, 5.0)) * rng.uniform(0.4, 0.95)
    return between(rng, 500, 5000), shares, 10 ** (1.3 * np.arange(count) + rng.uniform(-0.3, 0.3, count))


def relaxing(rng):
    young, shares, taus = spectrum_of(rng)
    time = np.geomspace(0.01, 30 * taus.max(), 120)
    modulus = young * (1 - (1 - np.exp(-time[:, None] / taus)) @ shares)
    truth = {"E": young, "E_inf": young * (1 - shares.sum())}
    return Drawn(
        [meec.MeasuredCurve(0.01, noisy(rng, 0.01 * modulus), "relaxation", time)], truth, "viscoelastic"
    )


def retarded(rng):
    """A chain of Kelvin elements under a held stress."""
    young, shares, taus = spectrum_of(rng)
    time = np.r_[0, np.geomspace(0.02, 20 * taus.max(), 120)]
    strain = 5 / young * (1 + (1 - np.exp(-time[:, None] / taus)) @ shares)
    truth = {"E": young, "E_inf": young / (1 + shares.sum())}
    return Drawn([meec.MeasuredCurve(noisy(rng, strain), 5.0, time=time)], truth, "viscoelastic")


def swept(rng):
    young, shares, taus = spectrum_of(rng)
    first, second = rng.uniform(8, 17), rng.uniform(60, 120)
    temperature, frequency = (
        x.ravel() for x in np.meshgrid(np.arange(0.0, 61, 10), np.geomspace(0.01, 10, 13), indexing="ij")
    )
    slowing = 10 ** (-first * (temperature - 30) / (second + temperature - 30))
    turns = 2j * np.pi * (frequency * slowing)[:, None] * taus / taus.mean()
    modulus = young * (1 - shares.sum() + (turns / (1 + turns)) @ shares)
    modulus = noisy(rng, modulus.real, True) + 1j * noisy(rng, modulus.imag, True)
    curve = meec.MeasuredCurve(None, modulus, "dma", frequency=frequency, temperature=temperature)
    return Drawn([curve], {"E": young, "C1": first, "C2": second}, "viscoelastic")


def creeping(rng):
    young, power, kind, curves = between(rng, 8e4, 2e5), rng.uniform(3, 8), rng.integers(4), []
    rising, first = rng.uniform(0.3, 0.7), between(rng, 1e-3, 4e-3)
    for stress in (100.0, 125.0, 150.0):
        rate = 1e-5 * (stress / 100) ** power
        share = np.linspace(0, 1, 150)
        time = share * 0.02 / rate
        crept = [
            0.02 * share,
            0.02 * share**rising,
            0.02 * share + first * (1 - np.exp(-15 * share)),
            -np.log(1 - 0.9 * share) / 45,
        ][kind]
        curves.append(
            meec.MeasuredCurve(noisy(rng, stress / young + crept), stress, time=time, measure="true")
        )
    return Drawn(curves, {"E": young, "n": power}, "creep")


KINDS = {
    each.__name__: each
    for each in (
        elastic,
        tensile,
        cyclic,
        rated,
        rolled,
        rubber,
        softened,
        lagging,
        relaxing,
        retarded,
        swept,
        creeping,
    )
}


def judged(kind, seed):
    """Whether the family is right, and each true constant's distance in standard errors."""
    drawn = KINDS[kind](np.random.default_rng([seed, *kind.encode()]))
    model = meec.fit(drawn.curves)
    found = {name: model.constants.get(name, (np.nan, 1.0)) for name in drawn.truth}
    return (
        model,
        family_of(model) == drawn.family,
        {name: (x - drawn.truth[name]) / error for name, (x, error) in found.items()},
    )
