"""From a model file back to its model."""

from __future__ import annotations

import os
import warnings
from collections.abc import Callable
from functools import partial
from importlib import import_module
from typing import TYPE_CHECKING, Any

import numpy as np

from meec.laws.registering import load_terms
from meec.laws.signature import Signature
from meec.models import file, older
from meec.models.assembly import Assembly
from meec.models.labels import stated_geometry
from meec.models.learned import Learned
from meec.models.model import Model
from meec.spaces.methods import checked_method

if TYPE_CHECKING:
    import torch

LEARNED = {Learned.name: older.restore, "meec-system": older.restore, Assembly.name: Assembly.restore}


def load(path: str | os.PathLike[str], module: torch.nn.Module | None = None) -> Model:
    """Read what `model.save` wrote. A cut-short, altered, foreign or newer file raises ValueError.

    A law that is a torch module gets its weights in a copy of `module`. Without one, its class must be imported or
    installed, and is built with no arguments.
    """
    if module is not None and not isinstance(module, import_module("torch").nn.Module):
        raise ValueError(f"module must be an instance of torch.nn.Module, not {module!r}.")
    load_terms()
    model = file.read(path, partial(_restore, module=module))
    if module is not None and model.name != "formula":
        raise ValueError(f"{path} holds a {model.name} model, which needs no module. Leave module out.")
    for fault in model.faults():
        warnings.warn(fault, stacklevel=2)
    return model


def _restore(header: dict[str, Any], arrays: dict[str, np.ndarray], module: torch.nn.Module | None) -> Model:
    history, method = arrays.pop("history").tolist(), checked_method(header["method"])
    model: Model
    if header["model"] in ("harmonic", "formula"):
        model = _function(header, method, arrays, module)
    else:
        scales, signature = file.restored_scales(header["scales"]), Signature(**header["signature"])
        model = _restorer(header)(signature, scales, method, header["law"], arrays)
    model.ranges = {name: (low, high) for name, (low, high) in header["ranges"].items()}
    model.misfit, model.notes, model.history = header["misfit"], header["notes"], history
    model.geometry, model.linear_data = header.get("geometry"), header.get("linear_data")
    model.doubts, model.spreads = header.get("doubts", []), header.get("spreads", {})
    model.noise, model.outliers = header.get("noise", 0.0), header.get("outliers", 0)
    if isinstance(model, Learned):
        if "covariance" in header:
            model.spread_as(np.array(header["covariance"], np.float64))
        if model.signature.dimension == 1:  # older files hold a bar's geometry only in their notes
            model.geometry = model.geometry or stated_geometry(model.notes)
    return model


def _restorer(header: dict[str, Any]) -> Callable[..., Model]:
    if header["model"] != "meec-net":
        return Learned.restore if "share" in header["law"] else LEARNED[header["model"]]
    from meec.models.meec_net import MeecNet  # imports torch

    return MeecNet.restore


def _function(
    header: dict[str, Any], method: str, arrays: dict[str, np.ndarray], module: torch.nn.Module | None
) -> Model:
    from meec.models.formula import Formula, Harmonic  # likewise

    if header["model"] == Harmonic.name:
        return Harmonic(method)
    model = Formula.restore(method, header["law"], arrays, module)
    model.signature = header["signature"] and Signature(**header["signature"])
    return model
