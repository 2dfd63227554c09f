"""A user's torch module in a model file: the name of its class, its weights, and some of its answers.

The file never decides what is imported. The answers show whether the class that opens it is still the same law.
"""

from __future__ import annotations

import sys
from collections.abc import Mapping
from dataclasses import dataclass
from functools import reduce
from typing import Any

import numpy as np
import torch
from torch import Tensor

from meec.errors import UnknownTerm
from meec.plugins import installed, traced

PROBED = 64  # sites
SAME = 1e-6  # of the largest flux: another processor rounds otherwise


@dataclass(frozen=True, eq=False)
class States:
    """What a law reads, at some sites."""

    field: Tensor  # (S, F)
    gradient: Tensor  # (S, F, d)
    params: Mapping[str, Tensor]  # each (S, ...)

    def thinned(self) -> States:
        some = torch.linspace(0, len(self.field) - 1, PROBED).long()
        params = {name: values.detach()[some] for name, values in self.params.items()}
        return States(self.field.detach()[some], self.gradient.detach()[some], params)

    def arrays(self) -> dict[str, np.ndarray]:
        named = {f"param.{name}": values for name, values in self.params.items()}
        return {
            name: x.numpy() for name, x in (named | {"field": self.field, "gradient": self.gradient}).items()
        }

    @classmethod
    def of(cls, arrays: Mapping[str, np.ndarray]) -> States:
        field, gradient = torch.tensor(arrays["field"]), torch.tensor(arrays["gradient"])
        return cls(field, gradient, {name: torch.tensor(x) for name, x in under("param.", arrays).items()})


def under(prefix: str, arrays: Mapping[str, np.ndarray]) -> dict[str, np.ndarray]:
    return {name.removeprefix(prefix): x for name, x in arrays.items() if name.startswith(prefix)}


def name_of(module: torch.nn.Module) -> str:
    return f"{type(module).__module__}:{type(module).__qualname__}"


def advice(name: str) -> str:
    return f"Build it as it was trained, and give it: meec.load(path, module={name.rpartition(':')[2]}(...))."


def offered(name: str) -> torch.nn.Module:
    """A new module of that class, if the program has imported it or an installed package offers it."""
    home, _, path = name.partition(":")
    entries = [entry for entry in installed("models").values() if f"{entry.module}:{entry.attr}" == name]
    kind: Any = reduce(
        lambda x, key: getattr(x, "__dict__", {}).get(key), path.split("."), sys.modules.get(home)
    )
    try:
        kind = entries[0].load() if entries else kind
        if isinstance(kind, type) and issubclass(kind, torch.nn.Module):
            return kind()
    except Exception as error:
        raise UnknownTerm(
            f"The law needs the plug-in {name}, which failed. {advice(name)}\n{traced(error)}"
        ) from error
    raise UnknownTerm(
        f"The law needs the plug-in {name}, and a model file imports nothing. Import {home} before loading, or "
        "install a package that offers it in the entry points meec.models."
    )


def set_weights(module: torch.nn.Module, name: str, weights: Mapping[str, np.ndarray]) -> None:
    own = module.state_dict()
    if own.keys() != weights.keys() or any(
        np.atleast_1d(own[key]).shape != x.shape for key, x in weights.items()
    ):
        raise UnknownTerm(f"The stored weights of {name} do not fit this {name_of(module)}. {advice(name)}")
    module.load_state_dict({key: torch.tensor(x).reshape(own[key].shape) for key, x in weights.items()})


def require_same(name: str, flux: np.ndarray, stored: np.ndarray) -> None:
    if flux.shape != stored.shape or not np.abs(flux - stored).max() <= SAME * np.abs(stored).max():
        raise UnknownTerm(
            f"With the stored weights, {name} no longer gives the flux that it gave when it was saved: its code or "
            f"its arguments have changed. {advice(name)}"
        )
