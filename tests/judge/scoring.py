"""One task put to MEEC through its public interface, and what came of it as a row of JSON."""

import signal
import time
import warnings
from contextlib import contextmanager
from itertools import product

import numpy as np
import skfem

import meec


class Overtime(BaseException):
    """Not an Exception, so that no search takes it for a trial that failed."""


def _params(arrays):
    return {name.removeprefix("param "): array for name, array in arrays.items() if name.startswith("param ")}


def posed(task, arrays):
    """The problem of one of a task's examples, or of its other part."""
    loads, values, right = [], arrays["values"], arrays["right"]
    if "flux" in arrays:
        loads.append(meec.Flux(right, arrays["flux"]))
    if "convection" in arrays:
        loads.append(meec.Convection(right, *arrays["convection"]))
    return meec.Problem(
        *(arrays[name] for name in ("points", "boundary", "fixed")),
        values,
        _params(arrays),
        loads=loads,
        geometry=task.about["geometry"],
        initial=np.atleast_2d(values)[0] if "times" in arrays else None,
        **{name: arrays.get(name) for name in ("source", "cells", "times")},
    )


def training(task):
    """The arguments of `meec.fit`."""

    def data(arrays):
        if "reaction" not in arrays:
            return arrays["data"]
        pulled = np.outer(arrays["right"], [True, False])
        return meec.Measurement(arrays["data"], reactions=[(pulled, float(arrays["reaction"]))])

    return [posed(task, arrays) for arrays in task.examples], [data(arrays) for arrays in task.examples]


@contextmanager
def _watched(row, stage, cap):
    """Notes the stage's warnings and CPU seconds in the row, and stops it after `cap` of them."""

    def stop(*_):
        raise Overtime(f"{stage} passed {cap:g} CPU seconds")

    before, start = signal.signal(signal.SIGPROF, stop), time.process_time()
    with warnings.catch_warnings(record=True, action="always") as caught:
        signal.setitimer(signal.ITIMER_PROF, cap, 1)  # again each second, in case a callback drops it
        try:
            yield
        finally:
            signal.setitimer(signal.ITIMER_PROF, 0)
            signal.signal(signal.SIGPROF, before)
            row[f"{stage} seconds"] = round(time.process_time() - start, 2)
            doubts = (each for each in caught if issubclass(each.category, meec.MeecWarning))
            texts = (
                f"{each.category.__name__}: {' '.join(str(each.message).split()[:16])}" for each in doubts
            )
            row["warnings"] = list(dict.fromkeys([*row["warnings"], *texts]))


def _flux_error(model, states):
    """Of the flux that a gradient adds, which a stream's gauge does not change; up to a factor if none is known."""
    gradient, true = states["gradient"], states["flux"]
    moving, resting = (model.flux(g, states["field"], _params(states)) for g in (gradient, 0 * gradient))
    flux = np.asarray(moving - resting)
    if not model.scale_known:
        flux = flux * np.vdot(flux, true) / np.vdot(flux, flux)
    return float(np.linalg.norm(flux - true) / np.linalg.norm(true))


def relative(task, array, components=None):
    """The rms length of the array's entries, over the rms variation of the other part's field."""
    truth = task.other["truth"].reshape(-1, 2 if task.about["geometry"] else 1)
    square = (components or truth.shape[1]) * np.mean(np.square(np.asarray(array)))
    return float(np.sqrt(square / truth.var(axis=0).sum()))


def score(task, cap=60.0):
    """What was drawn, and what came of it. `estimate` is the mesh's error, as MEEC states it."""
    row, truth = task.about | {"warnings": [], "failure": None}, task.other["truth"]
    arguments, other = training(task), posed(task, task.other)
    try:
        with _watched(row, "fit", cap):
            model = meec.fit(*arguments)
        row |= {"law": model.describe(), "size": model.size, "scale known": bool(model.scale_known)}
        with _watched(row, "solve", cap):
            solution = model.solve(other)
        # A solid that only softens may be taken to yield, and such a law has no flux.
        row["flux error"] = np.nan if model.law.remembers else _flux_error(model, task.states)
    except (Exception, Overtime) as error:
        return row | {"failure": f"{type(error).__name__}: {str(error)[:300]}"}
    return row | {
        "error": relative(task, np.asarray(solution.values) - truth),
        "band": 0.0 if solution.band is None else relative(task, solution.band),
        "estimate": relative(task, solution.error_map, components=1),
    }


def warm_up():
    """So that importing and loading the kernels count against no fit."""
    mesh = skfem.MeshTri().refined(3)
    points, rim = mesh.p.T, (mesh.p % 1 == 0).any(axis=0)
    with warnings.catch_warnings(action="ignore", category=meec.MeecWarning):
        for field, cells in product((points.prod(axis=1), 1e-3 * points), (None, mesh.t.T)):
            problem = meec.Problem(points, rim, rim, field, cells=cells)
            meec.fit([problem], [field]).solve(problem)
