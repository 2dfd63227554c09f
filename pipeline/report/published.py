"""The paper's main table: relative L2 error in percent, with 100 training samples."""

from __future__ import annotations

N_TRAIN = 100
PDES = ("advection-diffusion", "darcy", "elasticity", "nonlinear-advection-diffusion", "nonlinear-darcy")
SPLITS = ("id", "ood")
ERRORS = {  # ID and OOD for each problem in turn
    "pointnet": (7.13, 45.84, 5.13, 34.86, 10.85, 32.39, 10.67, 45.95, 6.20, 35.22),
    "graphsage": (27.21, 40.32, 12.45, 34.97, 12.67, 25.12, 29.30, 40.96, 13.97, 26.51),
    "meshgraphnet": (24.36, 41.63, 11.75, 31.27, 9.19, 14.51, 31.35, 46.29, 12.89, 36.08),
    "transolver": (5.06, 52.42, 5.86, 48.71, 7.47, 13.65, 9.27, 50.97, 6.13, 48.39),
    "upt": (10.08, 52.36, 7.97, 42.50, 8.68, 12.90, 15.38, 51.89, 6.58, 45.44),
    "linear-attention": (5.67, 52.09, 5.22, 33.79, 11.64, 16.50, 12.76, 52.36, 5.50, 30.32),
    "galerkin-attention": (13.01, 56.51, 8.75, 46.11, 10.00, 12.84, 30.74, 58.02, 9.26, 36.37),
    "meec-net": (0.49, 1.81, 0.56, 0.57, 2.94, 2.68, 0.64, 1.57, 0.53, 0.71),
}


def published(model: str, pde: str, split: str) -> float | None:
    """In percent; None where the paper gives no figure."""
    if model not in ERRORS or pde not in PDES or split not in SPLITS:
        return None
    return ERRORS[model][2 * PDES.index(pde) + SPLITS.index(split)]
