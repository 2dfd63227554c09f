"""The paper's nine direct predictors. A new one is a file here and a line below."""

from __future__ import annotations

import inspect
from collections.abc import Sequence
from pkgutil import resolve_name
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from meec import Problem
    from pipeline.baselines.baseline import Baseline

SIZE = {"width": 64, "depth": 4}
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
    name: str | type[Baseline],
    problems: Sequence[Problem],
    solutions: Sequence[Any],
    complexes: Sequence[Any] | None = None,
    *,
    seed: int = 0,
    **options: Any,
) -> Baseline:
    """An untrained baseline, of ours by its name or else of that class, scaled by this training data."""
    from pipeline.baselines.features import Scaling

    if isinstance(name, str) and name not in BASELINES:
        raise ValueError(f"Unknown baseline {name!r}. Choose from {', '.join(BASELINES)}.")
    kind = resolve_name(f"{__name__}.{BASELINES[name]}") if isinstance(name, str) else name
    model = seeded(kind, seed, Scaling(problems, solutions), **options)
    model.calibrate(problems, complexes)
    return model


def seeded(kind: Any, seed: int, *arguments: Any, **options: Any) -> Any:
    """A new module. Unless its class has defaults of its own, it is as wide and as deep as ours."""
    import torch

    known = inspect.signature(kind).parameters
    options = {
        key: x for key, x in SIZE.items() if key in known and known[key].default is known[key].empty
    } | options
    for key in SIZE.keys() & options.keys():
        if options[key] < 1:
            raise ValueError(f"width and depth must be 1 or more, not {key} = {options[key]}.")
    with torch.random.fork_rng(devices=[]):
        torch.default_generator.manual_seed(seed)
        return kind(*arguments, **options)


def __getattr__(name: str) -> Any:
    """What a user's own model is written with. They import torch, and so load on first use."""
    if name not in ("Baseline", "Case", "Scaling"):
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return resolve_name(f"{__name__}.baseline:{name}")
