"""The models that a job may name. Importing this module does not import torch."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, Literal

from pipeline.job.plugins.facts import Plugin


@dataclass(frozen=True)
class ModelKind:
    family: Literal["meec-net", "meec-tensor", "baseline", "law", "harmonic", "exact"]
    defaults: dict[str, Any]  # every setting it takes; None leaves the choice to the model's own code
    cost: float  # rough milliseconds a step on 1,000 points: it only decides what starts first
    revision: int = 1  # raise it when the model's results change, so that stored trainings are not reused

    @property
    def stepped(self) -> bool:
        """Trained by the one step loop, `meec.Descent`."""
        return self.family in ("meec-net", "baseline")

    @property
    def learns(self) -> bool:
        return self.family not in ("harmonic", "exact")


_LOOP = {"steps": 5000, "learning_rate": 5e-4, "batch": 1}


def _baseline(cost: float, **more: Any) -> ModelKind:
    """Only a graph network takes a `method`, whose complex gives it its edges."""
    return ModelKind("baseline", _LOOP | {"width": None, "depth": None} | more, cost)


MODELS = {
    "meec-net": ModelKind(
        "meec-net",
        _LOOP | {"width": 64, "depth": 4, "method": "schur", "power_law": None, "balance_start": None},
        cost=100,
    ),
    "meec-tensor": ModelKind("meec-tensor", {"method": "adaptive", "steps": None}, cost=2000, revision=3),
    "harmonic": ModelKind("harmonic", {"method": "adaptive"}, cost=0),
    "exact": ModelKind("exact", {"method": "adaptive"}, cost=0),
    "mlp": _baseline(cost=3),
    "pointnet": _baseline(cost=7),
    "graphsage": _baseline(cost=8, method="schur"),
    "meshgraphnet": _baseline(cost=110, method="schur"),
    "deeponet": _baseline(cost=5),
    "transolver": _baseline(cost=35),
    "upt": _baseline(cost=19),
    "linear-attention": _baseline(cost=26),
    "galerkin-attention": _baseline(cost=26),
}


def kind_of(base: str, plugin: Plugin | None) -> ModelKind:
    """A plug-in that has not been loaded may take any setting."""
    if base in MODELS:
        return MODELS[base]
    known = plugin is not None and not plugin.failure
    takes = plugin.takes if plugin else []
    shape: dict[str, Any] = {name: None for name in ("width", "depth") if name in takes or not known}
    shape |= {"options": None}
    if plugin and plugin.role == "law":
        return ModelKind(
            "law", {"method": "adaptive", "steps": None, "learning_rate": None} | shape, cost=5000
        )
    edges = {"method": "schur"} if plugin and plugin.edges else {} if known else {"method": None}
    return ModelKind("baseline", _LOOP | shape | edges, cost=20)
