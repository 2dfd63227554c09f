"""The units in which a law is learned."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np

from meec import xp
from meec.laws.response import LocalLaw, Response
from meec.xp import Array

SHORTENED = 0.05  # the share of its length that a vector may lose between two points, as it turns


@dataclass(frozen=True)
class ParamScale:
    centre: float  # of a scalar; zero for a vector or a tensor, which must turn with the cloud
    spread: float
    typical: float | None  # the geometric mean of a positive scalar, which may enter by its logarithm
    varies: bool  # whether a scalar, or a magnitude, takes more than one value in training

    @classmethod
    def of(cls, values: np.ndarray) -> ParamScale:
        sizes = values if values.ndim == 1 else np.linalg.norm(values.reshape(len(values), -1), axis=1)
        varies = bool(np.ptp(sizes) > 1e-6 * np.abs(sizes).max())
        if values.ndim > 1:
            norm = np.sqrt(np.mean(sizes**2) / values.shape[1] ** (values.ndim - 2))  # one for the identity
            return cls(0.0, float(norm) or 1.0, None, bool(np.ptp(sizes) > SHORTENED * sizes.max()))
        typical = float(np.exp(np.log(values).mean())) if values.min() > 0 else None
        return cls(
            float(values.mean()), float(values.std() if varies else abs(values[0])) or 1.0, typical, varies
        )


@dataclass(frozen=True)
class Scales:
    """u = offset + amplitude u', grad u = amplitude / length g', sigma = conductance amplitude / length sigma'."""

    offset: float = 0.0
    amplitude: float = 1.0
    length: float = 1.0
    conductance: float | None = 1.0  # None if no load in the training data could identify it
    params: dict[str, ParamScale] = field(default_factory=dict)

    @property
    def load(self) -> float:
        return (self.conductance or 1.0) * self.amplitude

    def acting(self, law: LocalLaw) -> LocalLaw:
        """A law of the user's units, for a field and a flux in these. Lengths stay the user's."""

        def scaled(field: Array, gradient: Array) -> Response:
            modulus, rest, *_ = response = law(
                self.offset + self.amplitude * field, self.amplitude * gradient
            )
            stretched, across, thickening = response.stretched, response.across, response.thickening
            if stretched is not None and (pressure := stretched.pressure) is not None:
                stretched = stretched._replace(pressure=lambda x: pressure(x) / (self.load * self.amplitude))
            return Response(
                modulus / (self.conductance or 1.0),
                None if rest is None else rest / self.load,
                across=None if across is None else across / self.load,
                stretched=stretched,
                thickening=None if thickening is None else thickening / self.amplitude,
            )

        return scaled

    def linear(self, name: str, values: Array) -> Array:
        return (values - self.params[name].centre) / self.params[name].spread

    def logarithm(self, name: str, values: Array) -> Array:
        least = float(xp.detach(values).min())
        if least <= 0:
            raise ValueError(
                f"params[{name!r}] must be positive, as it was in training, and it reaches {least:g}."
            )
        return xp.log(values / (self.params[name].typical or 1.0))
