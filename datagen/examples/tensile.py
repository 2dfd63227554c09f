"""A testing machine's export of a flat aluminium specimen, with the flaws that real ones have."""

from __future__ import annotations

from pathlib import Path

import numpy as np

YOUNG, YIELD, RISE, RATE = 70_000.0, 240.0, 130.0, 14.0  # MPa, and Voce's hardening
WIDTH, THICKNESS, GAUGE, PARALLEL = 12.5, 2.0, 50.0, 75.0  # mm
GIVE, SLACK = 4e-5, 0.15  # of the machine: mm to a newton, and mm
OFF = 0.03  # the strain at which the extensometer is taken off


def record(seed: int = 0) -> dict[str, np.ndarray]:
    """In seconds, millimetres, newtons and percent."""
    rng, plastic = np.random.default_rng(seed), np.r_[np.zeros(150), 0.2 * np.linspace(0, 1, 1200) ** 1.6]
    true = np.r_[
        np.linspace(0, YIELD, 150, endpoint=False), YIELD + RISE * (1 - np.exp(-RATE * plastic[150:]))
    ]
    strain = np.expm1(plastic + true / YOUNG)
    stress = true / (1 + strain)
    stress *= 1 - 12 * (strain - strain[stress.argmax()]).clip(0) ** 2  # the neck
    strain = np.r_[np.zeros(30), strain, strain[-1] + np.zeros(5)]
    stress = np.r_[np.zeros(30), stress, np.zeros(5)]
    force = stress * WIDTH * THICKNESS
    stroke = np.r_[
        np.linspace(0, SLACK, 30), SLACK + (PARALLEL * strain + GIVE * np.maximum.accumulate(force))[30:]
    ]
    return {
        "time": 0.1 * np.arange(len(force)),
        "stroke": stroke + 2e-4 * rng.normal(size=len(force)),
        "force": force + 4 * rng.normal(size=len(force)),
        "strain": 100 * (np.where(strain < OFF, strain, -0.004) + 2e-6 * rng.normal(size=len(force))),
    }


def write_export(path: Path) -> None:
    head = [f"Width,{WIDTH},mm", f"Thickness,{THICKNESS},mm", f"Gauge length,{GAUGE},mm", ""]
    head += ["Time,Crosshead,Load,Strain", "(s),(mm),(N),(%)"]
    rows = np.transpose([*record().values()])
    np.savetxt(path, rows, ("%.1f", "%.4f", "%.1f", "%.4f"), ",", header="\n".join(head), comments="")
