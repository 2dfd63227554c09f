"""Laws in time that are learned from one trajectory, and published data.

    python -m tests.bench.transient [table] [others] [burgers] [pumping] [scratch]

With no word, all of them run. The last three need ../shared/data, and Burgers' comparison `pip install pysindy`.
"""

import importlib.util
import sys
import time
import warnings

import numpy as np

import meec
from tests.bench.measurements import row
from tests.meec.system import cases, published
from tests.meec.system.marching import error, simulate

HAVE_DATA = published.DATA.is_dir()


def table(laws=cases.TABLE, count=1100, variants=((0.0, True), (0.01, True), (0.0, False))):
    """For each law: clean on cells, with 1% of noise, and clean on bare points."""
    for name, case in laws.items():
        pairs, found = [simulate(case, shape, count) for shape in ("train", "other")], []
        for level, cells in variants:
            (problem, truth), (other, wanted) = ((cases.bare(p) if not cells else p, u) for p, u in pairs)
            start, model = (
                time.process_time(),
                meec.fit(*([each] for each in cases.noisy(problem, truth, level))),
            )
            seconds, miss = time.process_time() - start, error(model.predict(other), wanted)
            found.append(
                f"{100 * miss:.2f} ({model.size} weights, {seconds:.0f} s{', warned' * bool(model.doubts)})"
            )
        row(name, *found)


def others():
    table(cases.OTHERS, 400, [(0.0, True)])


def burgers():
    for level in (0.0, 0.01, 0.1) if HAVE_DATA else ():
        data = published.burgers(level)
        model, carried, diffused = published.fit_burgers(*data)
        row(level, "MEEC", f"{carried:.4f}", f"{diffused:.4f}", f"{model.size - 1} terms")
        for weak in (False, True) if importlib.util.find_spec("pysindy") else ():
            row(level, "PySINDy" + ", weak form" * weak, *_pysindy(*data, weak))


def _pysindy(x, t, u, weak):
    """With the threshold, of nine, that comes nearest to the truth: more than a user could know."""
    import pysindy as ps

    common = {"function_library": ps.PolynomialLibrary(2, include_bias=False), "derivative_order": 3}
    grid = np.stack(np.meshgrid(x, t, indexing="ij"), axis=-1)
    found = []
    for threshold in np.geomspace(1e-3, 0.09, 9):
        np.random.seed(0)  # it draws the weak form's domains from NumPy's global generator
        library = (
            ps.WeakPDELibrary(**common, spatiotemporal_grid=grid, K=200)
            if weak
            else ps.PDELibrary(**common, spatial_grid=x)
        )
        model = ps.SINDy(ps.STLSQ(threshold, alpha=1e-8), library).fit(
            u.T[:, :, None], t=t[1] - t[0], feature_names=["u"]
        )
        weights = dict(zip(model.get_feature_names(), model.coefficients()[0], strict=True))
        found.append((weights["uu_1"], weights["u_11"], np.count_nonzero([*weights.values()])))
    carried, diffused, count = min(found, key=lambda own: max(abs(own[0] + 1), abs(own[1] / 0.1 - 1)))
    return f"{carried:.4f}", f"{diffused:.4f}", f"{count} terms"


def pumping():
    if HAVE_DATA:
        model, miss = published.pumping()
        row(
            *(f"{name} = {x:.4g} +- {spread:.2g}" for name, (x, spread) in model.constants.items()),
            f"RMSE {miss:.4f} m",
        )


def scratch(left_out=16):
    data = {density: published.scratch(density) for density in published.DENSITIES} if HAVE_DATA else {}
    for density, (problem, u) in data.items():
        model = meec.fit([problem], [u])
        row(
            density,
            f"{published.score(model, problem, u):.0f}",
            published.DENSITIES[density],
            f"{model.size - 1} terms",
        )
    if data:
        problem, u = data.pop(left_out)
        model = meec.fit(*map(list, zip(*data.values(), strict=True)))
        row(
            f"{left_out}, left out",
            f"{published.score(model, problem, u):.0f}",
            f"{error(model.predict(problem), u):.1%}",
        )


if __name__ == "__main__":
    warnings.simplefilter("ignore", meec.MeecWarning)
    parts = {part.__name__: part for part in (table, others, burgers, pumping, scratch)}
    for word in sys.argv[1:] or parts:
        parts[word]()
