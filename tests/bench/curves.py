"""Laws from test curves: published ones beside pyvisco and FElupe, and generated ones against their truth.

    python -m tests.bench.curves [published] [others] [drawn]

With no word, all of them run. The first two need ../shared/data, and `others` also `pip install pyvisco felupe`.
"""

import contextlib
import io
import sys
import time
import warnings
from importlib.util import find_spec

import numpy as np
from scipy.optimize import least_squares

import meec
from tests.meec.curves import drawn, real
from tests.meec.curves.real import TESTS, error

SEEDS = range(1000, 1040)  # those below served to set the constants


def timed(work, *arguments):
    started = time.process_time()
    return work(*arguments), time.process_time() - started


def percent(*shares):
    return ", ".join(f"{100 * x:.3g}" for x in shares)


def published():
    def row(title, curves, errors):
        model, seconds = timed(meec.fit, curves)
        print(f"| {title} | {errors(model)} | {seconds:.1f} s |", flush=True)

    treloar, steels = [real.rubber("treloar", test) for test in TESTS], [real.steel(k) for k in (1, 2)]
    meec.fit(steels[:1]), meec.fit(treloar[:1])  # which loads the kernels
    row("Treloar", treloar, lambda model: percent(*(error(model, x) for x in treloar)))
    row("Treloar, pure shear unseen", treloar[:2], lambda model: percent(error(model, treloar[2])))
    biaxial = real.read("treloar-kawabata/kawabata_biaxial.csv", "biaxial")
    row(
        "Kawabata",
        [real.rubber("kawabata", test) for test in TESTS],
        lambda model: percent(error(model, biaxial)),
    )
    row("S355", steels, lambda model: percent(*(error(model, x, True) for x in steels)))
    for one, other in (steels, steels[::-1]):
        row(
            f"S355, {other.name} unseen", [one], lambda model, other=other: percent(error(model, other, True))
        )
    nine = [real.vhb(stretch, rate) for stretch in (1.5, 2.0, 2.5) for rate in (0.01, 0.03, 0.05)]
    two = [real.vhb(3.0, rate) for rate in (0.01, 0.05)]
    row("VHB, nine unseen", two, lambda model: percent(np.mean([error(model, x) for x in nine])))
    row("VHB, all eleven", two + nine, lambda model: percent(np.mean([error(model, x) for x in two + nine])))
    hours = np.linspace(0, 150, 1501)

    def first_percent(model):
        strain = model.simulate(stress=200, time=hours)
        return f"{hours[np.argmax(strain - strain[0] > 0.01)]:.1f} h, for 78.9"

    row("CMSX-6, 200 MPa unseen", [real.creep(k) for k in (78, 81, 85)], first_percent)
    for name, (options, *figures) in real.EXPORTS.items():

        def missed(model, figures=figures):
            pairs = zip(("E", "Rp0.2", "Rm"), figures, strict=True)
            return ", ".join(f"{key} {100 * (model.constants[key][0] / x - 1):+.2f}" for key, x in pairs if x)

        row(name, [meec.read_curve(real.DATA / "tensile-exports" / name, **options)], missed)


def by_pyvisco(name, domain, count):
    import pyvisco

    with contextlib.redirect_stdout(io.StringIO()):
        table, _ = pyvisco.load.user_master((real.DATA / name).read_bytes(), domain, 0, "E")
        table = pyvisco.master.smooth(table, 1)
        series, _ = pyvisco.prony.fit(pyvisco.prony.discretize(table, "round", count), table, opt=True)
    terms = series["df_terms"]
    pairs = [(share, tau) for share, tau in zip(terms["alpha_i"], terms["tau_i"], strict=True)]
    return series["E_0"], *np.transpose(pairs)


def by_felupe(curves):
    """Three Ogden terms, by least squares on its own curves. Its `optimize` pairs three tests wrongly in 10.1."""
    import felupe

    stretches = {key: 1 + x.strain for key, x in zip(("ux", "bx", "ps"), curves, strict=True)}

    def misses(numbers):
        material = felupe.Hyperelastic(felupe.ogden, mu=numbers[:3], alpha=numbers[3:])
        ux, ps, bx = (stress for _, stress, _ in material.view(**stretches, incompressible=True).evaluate())
        return [
            (x - curve.stress) / np.linalg.norm(curve.stress)
            for x, curve in zip((ux, bx, ps), curves, strict=True)
        ]

    found = least_squares(
        lambda x: np.concatenate(misses(x)), [0.4, 0.003, 0.01, 1.3, 5.0, -2.0], x_scale="jac"
    )
    return [*map(np.linalg.norm, misses(found.x))]


def others():
    treloar = [real.rubber("treloar", test) for test in TESTS]
    for title, work in {
        "MEEC": lambda: [error(model, x) for model in [meec.fit(treloar)] for x in treloar],
        "MEEC, --law ogden": lambda: [
            error(model, x) for model in [meec.fit(treloar, law="ogden")] for x in treloar
        ],
        "FElupe, three Ogden terms": lambda: by_felupe(treloar),
    }.items():
        work()
        errors, seconds = timed(work)
        print(f"| Treloar | {title} | {percent(*errors)} | {seconds:.1f} s |")
    for name, test, domain in (("time", "relaxation", "time"), ("freq", "dma", "freq")):
        curve = real.read(path := f"pyvisco-polymer/{name}_user_master.csv", test)
        model, seconds = timed(meec.fit, [curve])
        (young, shares, taus), their_seconds = timed(by_pyvisco, path, domain, count := real.branches(model))
        if test == "dma":
            turns = 2j * np.pi * curve.frequency[:, None] * taus
            found = model.moduli(curve.frequency), young * (1 - (1 / (1 + turns)) @ shares)
            errors = [real.spectrum_errors(x, curve) for x in found]
        else:
            found = (
                model.simulate(1.0, test, curve.time),
                young * (1 + np.expm1(-curve.time[:, None] / taus) @ shares),
            )
            errors = [[np.sqrt(np.mean((x / curve.stress - 1) ** 2))] for x in found]
        for who, own, cost in zip(("MEEC", "pyvisco"), errors, (seconds, their_seconds), strict=True):
            print(f"| {test}, {count} terms | {who} | {percent(*own)} | {cost:.1f} s |")


def generated():
    print("| kind | right family | truths in their intervals | fits that warn | CPU, median and worst |")
    for kind in drawn.KINDS:
        outcomes, seconds = zip(*(timed(drawn.judged, kind, seed) for seed in SEEDS), strict=True)
        distances = [x for _, _, own in outcomes for x in own.values()]
        right, warned = sum(x for _, x, _ in outcomes), sum(bool(model.doubts) for model, _, _ in outcomes)
        print(
            f"| {kind} | {right} of {len(SEEDS)} | {np.mean(np.abs(distances) < 1.96):.0%} | {warned} "
            f"| {np.median(seconds):.1f}, {max(seconds):.1f} s |",
            flush=True,
        )


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    parts = {"published": published, "others": others, "drawn": generated}
    lacking = {"published", "others"} if not real.DATA.is_dir() else set()
    lacking |= {"others"} if not (find_spec("pyvisco") and find_spec("felupe")) else set()
    for word in sys.argv[1:] or parts:
        print(f"{word}: skipped, for want of its data or its packages") if word in lacking else parts[word]()
