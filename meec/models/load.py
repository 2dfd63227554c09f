"""From a model file back to its model."""

from __future__ import annotations

import os
import warnings
from typing import Any

import numpy as np

from meec.laws.scales import ParamScale, Scales
from meec.laws.signature import Signature
from meec.models import file
from meec.models.formula import Harmonic
from meec.models.hyperelastic import Hyperelastic
from meec.models.meec_net import MeecNet
from meec.models.meec_tensor import MeecTensor
from meec.models.model import Model
from meec.models.system.model import MeecSystem
from meec.spaces.complex.build import checked_method

LEARNED: dict[str, Any] = {model.name: model for model in (MeecNet, MeecTensor, MeecSystem)}


def load(path: str | os.PathLike[str]) -> Model:
    """Read what `model.save` wrote. A cut-short, altered, foreign or newer file raises ValueError."""
    model = file.read(path, _restore)
    for fault in model.faults():
        warnings.warn(fault, stacklevel=2)
    return model


def _restore(header: dict[str, Any], arrays: dict[str, np.ndarray]) -> Model:
    history, method = arrays.pop("history").tolist(), checked_method(header["method"])
    model: Model
    if header["model"] == Harmonic.name:
        model = Harmonic(method)
    else:
        params = {name: ParamScale(**scale) for name, scale in header["scales"]["params"].items()}
        scales, signature = Scales(**header["scales"] | {"params": params}), Signature(**header["signature"])
        model = LEARNED[header["model"]].restore(signature, scales, method, header["law"], arrays)
        if isinstance(model, MeecTensor) and header["law"].get("strain") == "finite":
            model = Hyperelastic(signature, scales, method, model.law, header["law"]["plane"])
    model.ranges = {name: (low, high) for name, (low, high) in header["ranges"].items()}
    model.misfit, model.notes, model.history = header["misfit"], header["notes"], history
    model.geometry, model.linear_data = header.get("geometry"), header.get("linear_data")
    model.doubts, model.spreads = header.get("doubts", []), header.get("spreads", {})
    model.noise, model.outliers = header.get("noise", 0.0), header.get("outliers", 0)
    model.covariance = np.array(header["covariance"], np.float64) if "covariance" in header else None
    return model
