"""What a model file holds of an assembly: each material as a model of its own, and each rival region by region."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import asdict
from typing import Any

import numpy as np

from meec.laws.regional import Regional
from meec.laws.signature import Signature
from meec.models import alternatives
from meec.models.alternatives import Alternative
from meec.models.file import restored_scales
from meec.models.learned import Learned

OWN = ("ranges", "geometry", "spreads", "linear_data")  # what is held of a material, beside its law


def stored_material(material: Learned) -> dict[str, Any]:
    return {
        "signature": asdict(material.signature),
        "scales": asdict(material.scales),
        "law": material.stored()[0],
        **{key: getattr(material, key) for key in OWN},
        "numbers": material.law.numbers.tolist(),
        "covariance": None if material.covariance is None else material.covariance.tolist(),
    }


def restored_material(entry: Mapping[str, Any], method: str) -> Learned:
    signature, scales = Signature(**entry["signature"]), restored_scales(entry["scales"])
    arrays = {"numbers": np.array(entry["numbers"], float)}
    material = Learned.restore(signature, scales, method, entry["law"], arrays)
    vars(material).update({key: entry[key] for key in OWN})
    material.ranges = {label: (low, high) for label, (low, high) in material.ranges.items()}
    material.covariance = None if entry["covariance"] is None else np.array(entry["covariance"], float)
    return material


def stored_rival(rival: Alternative) -> dict[str, Any]:
    regional: Any = rival.law
    return {name: alternatives.stored(rival._replace(law=law)) for name, law in regional.laws.items()}


def restored_rival(entry: Mapping[str, Any]) -> Alternative:
    parts = {name: alternatives.restored(each) for name, each in entry.items()}
    regional: Any = Regional({name: each.law for name, each in parts.items()})
    return Alternative(regional, next(iter(parts.values())).weight)
