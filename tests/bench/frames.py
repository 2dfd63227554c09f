"""Specimens and laws drawn at random: each is filmed and fitted, and the law then bends another part.

    python -m tests.bench.frames [FIRST [STOP]]

The frames come from a finer mesh than the fit's, at a camera's own points. A prediction is wrong in silence if it errs
by more than 3% and more than twice its band, or is mistaken in whether there is memory, and nothing warns.
"""

import sys
import time
import warnings

import numpy as np
import torch

import meec
from meec.spaces.choice import discretised
from tests.meec.cells.meshes import at, box, error, mesh

WRONG = 0.03
KINDS = (
    "voce",
    "creep",
    "viscous",
    "elastic",
    "kinematic",
    "rubber",
    "ludwik",
    "viscous rubber",
    "linear",
    "thin",
)
KINDS += ("mullins", "pulled")


def between(rng, low, high):
    return float(np.exp(rng.uniform(np.log(low), np.log(high))))


def drawn(kind, rng):
    """A law, the mean strain of its specimen at the corners of the test, their times, and whether a force is held."""
    young, poisson = between(rng, 5e4, 2.2e5), rng.uniform(0.25, 0.36)
    strain = between(rng, 1e-3, 4e-3)
    metal = {"E": young, "nu": poisson, "yield": young * strain}
    peak, rise = strain * between(rng, 1.5, 5), young * strain * between(rng, 0.2, 0.8)
    back = [0, peak, peak - strain * rng.uniform(0.3, 0.7)]
    if kind in ("voce", "thin"):
        return meec.law("plastic", **metal, Q=rise, b=between(rng, 10, 80)), back, [0, 3, 4], False
    if kind == "ludwik":
        power = rng.uniform(0.3, 0.7)
        return meec.law("plastic", **metal, B=rise / 0.05**power, N=power), back, [0, 3, 4], False
    if kind == "linear":
        return meec.law("plastic", **metal, H=young * between(rng, 0.01, 0.1)), back, [0, 3, 4], False
    if kind == "pulled":
        return meec.law("plastic", **metal, Q=rise, b=between(rng, 10, 80)), [0, peak], [0, 4], False
    if kind == "kinematic":
        rate = between(rng, 30, 300)
        return meec.law("plastic", **metal, C1=rise * rate, gamma1=rate), [0, peak, -peak], [0, 3, 8], False
    if kind == "elastic":
        return meec.law("plastic", **metal | {"yield": young}), [0, strain, strain / 4], [0, 3, 5], False
    lapse = between(rng, 0.1, 1000)
    held = lapse * np.array([0, between(rng, 0.05, 0.5), between(rng, 3, 8)])
    if kind == "creep":
        power, stress = rng.uniform(3, 7), young * strain / 2
        rate = strain / 2 / stress**power / held[-1] * between(rng, 0.2, 0.6)
        law = meec.law("creep", E=young, nu=poisson, A=rate, n=power)
        return law, [0, strain / 2, strain / 2], held, bool(rng.integers(2))
    share = rng.uniform(0.15, 0.7)
    if kind == "viscous":
        law = meec.law("viscoelastic", E=young / 50, nu=poisson + 0.06, g1=share, tau1=lapse)
        return law, [0, 3 * strain, 3 * strain], held, bool(rng.integers(2))
    rubber, stretch = {"c1": between(rng, 0.3, 3), "alpha1": rng.uniform(1.5, 4)}, rng.uniform(0.2, 0.6)
    rubber["K"] = 100 * rubber["c1"]
    if kind == "rubber":  # whose branch is nothing, so that it takes a history
        return meec.law("ogden", **rubber, g1=1e-9, tau1=1.0), [0, stretch, stretch / 3], [0, 3, 5], False
    if kind == "mullins":
        law = meec.law("ogden", **rubber, r=1 / share, m=rubber["c1"] * stretch**2, beta=0.2)
        return law, [0, stretch, stretch / 4], [0, 3, 6], False
    return meec.law("ogden", **rubber, g1=share, tau1=lapse), [0, stretch, stretch], held, False


def specimen(part, amounts, corners, times, geometry, loaded):
    """Clamped at one end, and moved or pulled at the other."""
    points, cells, rim = part
    clamp, grip = at(points, 0, 0), at(points, 0, 1)
    fixed = np.repeat((clamp | grip & (not loaded))[:, None], points.shape[1], axis=1)
    along = np.eye(points.shape[1])[0]
    values = meec.Ramp(corners, [x * np.outer(grip, along) * (not loaded) for x in amounts])
    loads = [meec.Force(grip, meec.Ramp(corners, np.outer(amounts, along)))] * loaded
    return meec.Problem(points, rim, fixed, values, cells=cells, loads=loads, geometry=geometry, times=times)


def filmed(kind, law, strains, corners, loaded, rng):
    length, width = rng.uniform(40, 70), rng.uniform(18, 28)
    hole = length * rng.uniform(0.35, 0.65), width * rng.uniform(0.4, 0.6), width * rng.uniform(0.1, 0.22)
    shape = {"outline": ((0, 0), (length, 0), (length, width), (0, width)), "holes": (hole,), "height": 1.0}
    cell, geometry = "triangle", "plane-strain" if rng.random() < 0.25 and not law.finite else "plane-stress"
    if law.law.timed and kind != "rubber":
        times = np.r_[0, corners[1] / 2, np.geomspace(*corners[1:], rng.integers(4, 8))]
    else:
        times = np.arange(corners[-1] + 1.0)
    amounts = np.array(strains) * (width * law.constants["E"][0] if loaded else length)
    coarse, fine = (mesh(cell, 2, size=width / count, **shape) for count in (4, 7))
    if kind == "thin":  # the truth is in 3D, and the fit takes it for a sheet
        fine, geometry = mesh("wedge", 2, size=width / 6, **shape), "plane-stress"
    whole = specimen(fine, amounts, corners, times, None if kind == "thin" else geometry, loaded)
    found, step = law.solve(whole), width / 22
    places = np.mgrid[step / 2 : length : step, step / 2 : width : step].reshape(2, -1).T
    places = places[np.linalg.norm(places - hole[:2], axis=1) > hole[2] + step / 2]
    space = discretised([whole.fields[next(iter(whole.fields))].problem], None, "adaptive")
    probes = space.probes(np.c_[places, np.zeros((len(places), fine[0].shape[1] - 2))])
    values = np.array([probes @ space.lift(torch.as_tensor(x)).numpy()[:, :2] for x in found.values])
    values += np.abs(values).max() * between(rng, 3e-4, 5e-3) * rng.normal(size=values.shape)
    forces = found.reactions.numpy()[:, at(fine[0], 0, 1), 0].sum(axis=1)
    mask = at(coarse[0], 0, 1)[:, None] & np.array([True, False])
    reactions = [(mask, forces * (1 + 0.003 * rng.normal(size=len(times))))] * (not loaded)
    return specimen(coarse, amounts, corners, times, geometry, loaded), meec.Measurement(
        values, places, reactions
    )


def cantilever(strains, corners):
    """Its end is moved so that its root strains about as the specimen did."""
    points, cells, rim = box("quad", 2, (40, 10), (12, 4))
    end = at(points, 0, 1)
    values = meec.Ramp(corners, [np.outer(end, [0, min(70 * x, 20 * abs(x) ** 0.5)]) for x in strains])
    fixed = np.c_[at(points, 0, 0), at(points, 0, 0) | end]
    return meec.Problem(points, rim, fixed, values, cells=cells, geometry="plane-stress", times=corners), end


def predicted(model, problem):
    """(T, N, 2) the reactions, and the last time's solution."""
    if model.law.remembers:
        return (found := model.solve(problem)).reactions.numpy(), found
    (field,) = problem.fields.values()
    each = [model.solve(field.at(x)) for x in problem.times[1:]]
    return np.array([0 * each[0].reactions, *(x.reactions for x in each)]), each[-1]


def judged(index):
    """Whether it is wrong in silence."""
    rng, kind = np.random.default_rng([25, index]), KINDS[index % len(KINDS)]
    law, strains, corners, loaded = drawn(kind, rng)
    other, end = cantilever(strains, corners)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        (problem, measured), truth = (
            filmed(kind, law, strains, corners, loaded, rng),
            predicted(law, other)[0],
        )
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        started = time.process_time()
        model = meec.fit([problem], [measured])
        seconds, (ours, last) = time.process_time() - started, predicted(model, other)
    ours, truth = (x[:, end, 1].sum(axis=1) for x in (ours, truth))
    miss, band = error(ours, truth), float(last.reaction_band(end)[1]) / np.abs(truth).max()
    mistaken = model.law.remembers == (kind in ("elastic", "rubber"))
    silent = (mistaken or miss > max(WRONG, 2 * band)) and not caught
    for name, each in (("true", law), ("found", model)):
        print(f"    {name}:", ", ".join(f"{key} = {x[0]:.4g}" for key, x in each.constants.items()))
    for text in dict.fromkeys(str(each.message)[:150] for each in caught):
        print("    warns:", text)
    print(
        f"{index} {kind}, {problem.geometry}{', loaded' * loaded}: the force errs {miss:.1%}, its band is {band:.1%}, "
        f"after {seconds:.0f} s.{' It is wrong in silence.' * bool(silent)}",
        flush=True,
    )
    return silent


if __name__ == "__main__":
    first = int(sys.argv[1]) if sys.argv[1:] else 0
    indices = range(first, int(sys.argv[2]) if sys.argv[2:] else first + 1 if sys.argv[1:] else 30)
    print(f"{sum(map(judged, indices))} of {len(indices)} are wrong in silence.")
