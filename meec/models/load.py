"""From a model file back to its model."""

from __future__ import annotations

import os
import warnings
from typing import Any

import numpy as np

from meec.laws.scales import ParamScale, Scales
from meec.laws.signature import Signature
from meec.models import file, older
from meec.models.formula import Harmonic
from meec.models.labels import stated_geometry
from meec.models.learned import Learned
from meec.models.meec_net import MeecNet
from meec.models.model import Model
from meec.spaces.complex.build import checked_method

LEARNED = {MeecNet.name: MeecNet.restore, Learned.name: older.restore, "meec-system": older.restore}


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
        restore = Learned.restore if "share" in header["law"] else LEARNED[header["model"]]
        model = restore(signature, scales, method, header["law"], arrays)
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
