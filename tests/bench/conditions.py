"""Unknown amounts and patches that are drawn at random, and the time of a map.

    python -m tests.bench.conditions [mixtures] [quenches] [fluxes] [patches] [sound] [speed]

With no word, all of them run.
"""

import sys
import time
import warnings

import numpy as np

import meec
from tests.bench.measurements import row
from tests.meec.conditions.records import STEEL, mixture, pulse, quench
from tests.meec.conditions.specimens import centre_of, disc, plate

DRAWS = range(100, 106)  # none was seen while a constant was set


def mixtures(seeds=range(100, 120)):
    row("seed", "each constant's error, and that in standard errors", "warnings")
    for seed in seeds:
        truths, problem, seen, known = mixture(seed)
        model = meec.fit([problem], [seen], known=known)
        found = ((name, truth, *model.constants[name]) for name, truth in truths.items())
        misses = (
            f"{name} {x / truth - 1:+.1%}, {abs(x - truth) / error:.1f}" for name, truth, x, error in found
        )
        row(seed, "; ".join(misses), model.doubts)


def quenches():
    row("seed", "largest error of h(T)", "within two standard errors", "warnings")
    for seed in DRAWS:
        film, problem, seen = quench(seed)
        model, temperatures = (
            meec.fit([problem], [seen], known=STEEL),
            np.linspace(seen.values.min(), 820, 40),
        )
        values, errors = model.amount("h@face", temperatures)
        misses = np.abs(values - film(temperatures))
        row(
            seed,
            f"{max(misses / film(temperatures)):.1%}",
            f"{np.mean(misses < 2 * errors):.0%}",
            model.doubts,
        )


def fluxes():
    row("seed", "L2 error of the flux", "warnings")
    for seed in DRAWS:
        flux, problem, seen = pulse(seed)
        model, truth = meec.fit([problem], [seen], known=STEEL), flux(problem.times)
        miss = np.linalg.norm(model.amount("flux@face", problem.times)[0] - truth) / np.linalg.norm(truth)
        row(seed, f"{miss:.1%}", model.doubts)


def mapped(seed, rows):
    rng, solid = np.random.default_rng(seed), bool(seed % 2)
    centre, contrast = rng.uniform((0.5, 0.35), (1.5, 0.65)), rng.uniform(2, 3) ** rng.choice([-1, 1])
    factor = disc(centre, rng.uniform(0.15, 0.25), contrast)
    problem, seen = plate(factor, solid, 0.001, seed, rows)
    start, model = time.perf_counter(), meec.fit([problem], [seen], map=True)
    row(
        f"{len(problem.points):,} points, {'solid' if solid else 'heat'}",
        f"background {model.constants['E' if solid else 'k'][0] / 10 - 1:+.1%}",
        f"place {np.linalg.norm(centre_of(model.map) - centre) * rows:.2f} spacings",
        f"mean {model.map.factor[factor(problem.points.T) != 1].mean() / contrast - 1:+.0%}",
        f"{time.perf_counter() - start:.0f} s",
    )


def patches():
    for seed in DRAWS:
        mapped(seed, 16)


def sound():
    plates = (
        plate(lambda x: 1 + 0 * x[0], seed % 2, 0.002 * (1 + seed % 3), seed, 10) for seed in range(100, 120)
    )
    alarms = sum("patch" in " ".join(meec.fit([problem], [seen]).doubts) for problem, seen in plates)
    row(f"{alarms} of 20 sound plates are said to have a patch")


def speed():
    mapped(DRAWS[1], 31)


if __name__ == "__main__":
    warnings.simplefilter("ignore", meec.MeecWarning)  # each row shows its own
    parts = {part.__name__: part for part in (mixtures, quenches, fluxes, patches, sound, speed)}
    for word in sys.argv[1:] or parts:
        parts[word]()
