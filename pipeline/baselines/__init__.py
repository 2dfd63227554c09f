"""The paper's nine direct predictors. A new one is a file here and a line below."""

from __future__ import annotations

from collections.abc import Sequence
from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from meec import Problem
    from pipeline.baselines.baseline import Baseline

# Module and class by name, so that listing the baselines does not import torch.
BASELINES = {
    "mlp": "mlp.Pointwise",
    "pointnet": "pointnet.PointNet",
    "graphsage": "graphsage.GraphSage",
    "meshgraphnet": "meshgraphnet.MeshGraphNet",
    "deeponet": "deeponet.DeepONet",
    "transolver": "transolver.Transolver",
    "upt": "upt.Upt",
    "linear-attention": "linear_attention.LinearTransformer",
    "galerkin-attention": "galerkin_attention.GalerkinTransformer",
}


def build_baseline(
    name: str,
    problems: Sequence[Problem],
    solutions: Sequence[Any],
    complexes: Sequence[Any] | None = None,
    *,
    width: int = 64,
    depth: int = 4,
    seed: int = 0,
) -> Baseline:
    """An untrained baseline whose inputs and outputs are scaled by this training data."""
    import torch

    from pipeline.baselines.features import Scaling

    if name not in BASELINES:
        raise ValueError(f"Unknown baseline {name!r}. Choose from {', '.join(BASELINES)}.")
    if width < 1 or depth < 1:
        raise ValueError(f"width and depth must be 1 or more, not {width} and {depth}.")
    module, kind = BASELINES[name].split(".")
    with torch.random.fork_rng(devices=[]):
        torch.default_generator.manual_seed(seed)
        model = getattr(import_module(f"{__name__}.{module}"), kind)(
            Scaling(problems, solutions), width, depth
        )
    model.calibrate(problems, complexes)
    return model
