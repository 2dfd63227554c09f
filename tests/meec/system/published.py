"""Published data in time, from ../shared/data/measured."""

import csv

import numpy as np
from scipy.io import loadmat

import meec
from tests.meec.measured import DATA

DENSITIES = {10: 787, 12: 557, 14: 617, 16: 619, 18: 685, 20: 964}  # with the published score of Fisher-KPP
LAYER, WELL, PUMPED = 7.0, 0.2, 788.0  # m, m, and cubic metres a day


def bar(x, **rest):
    return meec.Problem(x[:, None], (x == x.min()) | (x == x.max()), **rest)


def burgers(level=0.0, seed=0):
    """x, t and (T, N) values, with noise of that share of their standard deviation."""
    data = loadmat(DATA / "burgers" / "burgers.mat")
    u = data["usol"].real.T
    return (
        data["x"].ravel(),
        data["t"].ravel(),
        u + level * u.std() * np.random.default_rng(seed).normal(size=u.shape),
    )


def fit_burgers(x, t, u):
    """The model, and a and b of u_t = a u u_x + b u_xx."""
    model = meec.fit([bar(x, times=t, initial=u[0])], [u])
    capacity, slope = float(model.capacity(0.5)), np.array([[1e-3], [0.0]])
    flux = [model.flux(slope, field=np.full(2, own))[:, 0] for own in (0.4, 0.6)]
    swept = model.reaction(np.full(2, 0.5), gradient=slope) @ [1e3, -1e3]
    carried = (flux[1][1] - flux[0][1]) / 0.2
    return model, (carried + swept) / 0.5 / capacity, np.mean(flux, axis=0) @ [1e3, -1e3] / capacity


def pumping():
    """The law of the layer in m and days, from both piezometers; and the RMSE of the head."""
    records = [np.loadtxt(DATA / "pumping-tests" / f"piezometer_h{r}.txt") for r in (30, 90)]
    minutes = np.unique(np.concatenate([[0], *(own[:, 0] for own in records)]))
    heads = np.full((len(minutes), 2), np.nan)
    for k, own in enumerate(records):
        heads[np.searchsorted(minutes, own[:, 0]), k] = own[:, 1]
    r = np.geomspace(WELL, 2e4, 60)
    well = meec.Flux(r == r[0], -PUMPED / (2 * np.pi * WELL * LAYER))
    problem = bar(
        r,
        fixed=r == r[-1],
        values=0.0,
        loads=[well],
        geometry="axisymmetric",
        times=minutes / 1440,
        initial=0.0,
    )
    model = meec.fit([problem], [meec.Measurement(heads, at=[[30.0], [90.0]])])
    return model, float(np.sqrt(np.nanmean((model.fitted[0].predicted - heads) ** 2)))


def scratch(density):
    """The problem and the mean of three replicates, in mm, days and cells per square mm, less the first position."""
    with (DATA / "scratch-assay" / f"CellDensity_{density}.csv").open(encoding="utf-8-sig") as file:
        rows = np.array(
            [
                [float(row[k]) for k in ("Time", "Position", "Dens1", "Dens2", "Dens3")]
                for row in csv.DictReader(file)
            ]
        )
    hours, x = np.unique(rows[:, 0]), np.unique(rows[:, 1])
    u = 1e6 * rows[np.lexsort(rows[:, 1::-1].T), 2:].mean(axis=1).reshape(len(hours), len(x))[:, 1:]
    return bar(x[1:] / 1000, times=hours / 24, initial=u[0]), u


def score(model, problem, u):
    found = model.predict(problem)
    return float(np.mean(((found - u) / np.maximum(np.abs(found), 1) ** 0.2) ** 2))
