"""Laws of flat solids, drawn at random. A modulus is about 1, and at small strain so is a large strain."""

import numpy as np

from tests.judge.laws import Law, between

IDENTITY = np.eye(2)[:, :, None]


def _geometry(rng):
    return str(rng.choice(["plane-stress", "plane-strain"]))


def _small(text, numbers, stress, geometry, **more):
    def flux(u, g, p):
        return stress((g + g.swapaxes(0, 1)) / 2, p)

    return Law(f"{text}, {geometry}", numbers, flux, reads="gradient", geometry=geometry, **more)


def _hooke(strain, nu, geometry):
    ratio = nu / (1 - nu) if geometry == "plane-stress" else nu / (1 - 2 * nu)
    return (strain + ratio * np.trace(strain) * IDENTITY) / (1 + nu)


def hooke(rng):
    nu, geometry = between(rng, 0.15, 0.45), _geometry(rng)
    return _small(f"E = 1, nu = {nu}", 2, lambda e, p: _hooke(e, nu, geometry), geometry)


def graded(rng):
    nu, geometry = between(rng, 0.15, 0.45), _geometry(rng)
    text, params = f"E = m, nu = {nu}", {"m": "positive"}
    return _small(text, 3, lambda e, p: p["m"] * _hooke(e, nu, geometry), geometry, params=params)


def _softened(text, numbers, shear, pressure):
    """`shear` is a function of the deviator's square, in three dimensions, and `pressure` of the dilation."""

    def stress(strain, p):
        dilation = np.trace(strain)
        square = (strain**2).sum(axis=(0, 1)) - dilation**2 / 3
        return 2 * shear(square) * (strain - dilation / 3 * IDENTITY) + pressure(dilation) * IDENTITY

    return _small(text, numbers, stress, "plane-strain")


def softening(rng):
    a, n, bulk = between(rng, 2, 20), -between(rng, 0.1, 0.3), between(rng, 1.5, 4)
    text = f"mu = (1 + {a} |dev|^2)^{n}, K = {bulk}"
    return _softened(text, 5, lambda square: (1 + a * square) ** n, lambda dilation: bulk * dilation)


def bilinear(rng):
    a, b, bulk = between(rng, 0.15, 0.5), between(rng, 0.2, 0.5), between(rng, 1.5, 4)
    text = f"mu = {a} + (1 - {a}) / (1 + (|dev| / {b})^4)^(1/4), K = {bulk}"
    return _softened(
        text, 0, lambda s: a + (1 - a) / (1 + s**2 / b**4) ** 0.25, lambda dilation: bulk * dilation
    )


def cracking(rng):
    a, b, bulk = between(rng, 0.2, 0.5), between(rng, 0.1, 0.3), between(rng, 1.5, 4)
    text = f"mu = 1, pressure = {bulk} ({a} tr + (1 - {a}) {b} tanh(tr / {b}))"
    return _softened(text, 0, np.ones_like, lambda v: bulk * (a * v + (1 - a) * b * np.tanh(v / b)))


def _axes(degrees):
    cos, sin = np.cos(np.radians(degrees)), np.sin(np.radians(degrees))
    return np.array([[cos], [sin]]), np.array([[-sin], [cos]])


def _dyad(a, b):
    return (a[:, None] * b + b[:, None] * a) / 2


def _along(strain, dyad):
    return (strain * dyad).sum(axis=(0, 1))


def _ply(rng, numbers, text="", shearing=np.positive):
    ratio, shear, nu = between(rng, 2, 20), between(rng, 0.25, 0.7), between(rng, 0.2, 0.4)
    a, b = _axes(angle := int(rng.integers(180)))
    stiffness = np.linalg.inv([[1 / ratio, -nu / ratio], [-nu / ratio, 1]])

    def stress(strain, p):
        first, second = stiffness @ [_along(strain, _dyad(a, a)), _along(strain, _dyad(b, b))]
        slide = shearing(2 * _along(strain, _dyad(a, b)))
        return first * _dyad(a, a) + second * _dyad(b, b) + 2 * shear * slide * _dyad(a, b)

    text = f"E1 = {ratio}, E2 = 1, G = {shear}{text}, nu12 = {nu} at {angle} degrees"
    return _small(text, numbers, stress, "plane-stress")


def orthotropic(rng):
    return _ply(rng, 6)  # a 3D law with one axis has five moduli, of which a sheet shows four


def shearing_ply(rng):
    a = between(rng, 0.5, 1.2)
    return _ply(rng, 0, f" on {a} asinh(shear / {a})", lambda slide: a * np.arcsinh(slide / a))


def _reinforced(rng, text, numbers, tension, axis, **more):
    nu = between(rng, 0.2, 0.4)

    def stress(strain, p):
        dyad = _dyad(axis(p), axis(p))
        return _hooke(strain, nu, "plane-strain") + tension(_along(strain, dyad)) * dyad

    return _small(f"E = 1, nu = {nu}, fibres {text}", numbers, stress, "plane-strain", **more)


def fibres(rng):
    a, angle = between(rng, 1, 20), int(rng.integers(180))
    return _reinforced(rng, f"{a} at {angle} degrees", 4, lambda e: a * e, lambda p: _axes(angle)[0])


def given_fibres(rng):
    a = between(rng, 1, 20)
    return _reinforced(rng, f"{a} along f", 3, lambda e: a * e, lambda p: p["f"], params={"f": "direction"})


def slack_fibres(rng):
    a, b, angle = between(rng, 2, 10), between(rng, 0.1, 0.3), int(rng.integers(-40, 41))
    text = f"{a} (e + hypot(e, {b}) - {b}) / 2 at {angle} degrees"
    return _reinforced(rng, text, 0, lambda e: a * (e + np.hypot(e, b) - b) / 2, lambda p: _axes(angle)[0])


def _rubber(rng, text, numbers, energy):
    """`energy` is a function of a = I1 - 3, b = I2 - 3, and F : F and det F in the plane, all at constant volume.

    A sheet keeps its volume. In plane strain the energy gains K (J - 1)^2 / 2.
    """
    geometry, bulk = _geometry(rng), between(rng, 5, 30)

    def stored(size, area):  # of F : F and det F in the plane
        if geometry == "plane-stress":
            return energy(size + 1 / area**2 - 3, area**2 + size / area**2 - 3, size, area)
        shrink = area ** (-2 / 3)
        size, kept = size * shrink, area * shrink
        return energy(size + shrink - 3, kept**2 + size * shrink - 3, size, kept) + bulk * (area - 1) ** 2 / 2

    def flux(u, g, p):  # the first Piola-Kirchhoff stress, by complex steps
        f = IDENTITY + g
        size, area = (f**2).sum(axis=(0, 1)), f[0, 0] * f[1, 1] - f[0, 1] * f[1, 0]
        area = np.where(area > 0, area, np.nan)
        cofactor = np.array([[f[1, 1], -f[1, 0]], [-f[0, 1], f[0, 0]]])
        by_size, by_area = stored(size + 1e-30j, area).imag, stored(size, area + 1e-30j).imag
        return 1e30 * (2 * by_size * f + by_area * cofactor)

    text = f"W = {text}, {geometry}" + f", K = {bulk}" * (geometry == "plane-strain")
    return Law(text, numbers and numbers + 1, flux, reads="gradient", geometry=geometry, finite=True)


def neo_hooke(rng):
    return _rubber(rng, "a / 2", 1, lambda a, b, *_: a / 2)


def mooney_rivlin(rng):
    c = between(rng, 0.05, 0.25)
    return _rubber(rng, f"(0.5 - {c}) a + {c} b", 2, lambda a, b, *_: (0.5 - c) * a + c * b)


def yeoh(rng):
    c, d = between(rng, 0.01, 0.05), between(rng, 0.005, 0.02)
    return _rubber(rng, f"a / 2 - {c} a^2 + {d} a^3", 3, lambda a, b, *_: a / 2 - c * a**2 + d * a**3)


def gent(rng):
    c = between(rng, 6, 30)
    return _rubber(rng, f"-{c} log(1 - a / {c}) / 2", 2, lambda a, b, *_: -c * np.log(_below(a / c)) / 2)


def _below(share):
    """1 - share, and NaN where the chains have locked."""
    return np.where(share.real < 1, 1 - share, np.nan)


def ogden(rng):
    n = between(rng, 2.6, 6) if rng.random() < 0.7 else between(rng, 1.2, 1.6)

    def energy(a, b, size, area):
        larger = (size + np.sqrt(size**2 - 4 * area**2 + 1e-9)) / 2  # the root must be of a positive number
        first, second = np.log(larger) / 2, np.log(size - larger) / 2
        return 2 * (np.exp(n * first) + np.exp(n * second) + np.exp(-n * np.log(area))) / n**2

    return _rubber(rng, f"2 (l1^{n} + l2^{n} + l3^{n} - 3) / {n}^2", 2, energy)


def arruda_boyce(rng):
    links = between(rng, 2.5, 8)

    def energy(a, b, *_):  # with Cohen's inverse of Langevin's function
        return (a + 3) / 6 - links * np.log(_below((a + 3) / (3 * links)))

    return _rubber(rng, f"I1 / 6 - {links} log(1 - I1 / (3 {links}))", 0, energy)


def van_der_waals(rng):
    limit, pull, share = between(rng, 15, 60), between(rng, 0.1, 0.4), between(rng, 0.02, 0.2)

    def energy(a, b, *_):
        mixed = (1 - share) * a + share * b + 1e-6  # the root must be of a positive number, at rest too
        eta = np.sqrt(mixed / limit)
        return -limit * (np.log(_below(eta)) + eta) - 2 / 3 * pull * (mixed / 2) ** 1.5

    return _rubber(rng, f"van der Waals, lm^2 - 3 = {limit}, a = {pull}, beta = {share}", 0, energy)
