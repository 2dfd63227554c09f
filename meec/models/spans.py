"""Where a learned law's inputs lay in training."""

from __future__ import annotations

from dataclasses import dataclass

from meec.laws.factors import Variable
from meec.laws.ranges import FIELD, GRADIENT, Ranges, parameter_label
from meec.laws.scales import Scales
from meec.laws.signature import Signature


@dataclass(frozen=True)
class Spans:
    ranges: Ranges
    signature: Signature
    scales: Scales
    sizes: dict[str, float]  # each field's typical value

    def label(self, variable: Variable) -> str:
        """Its key among the ranges."""
        if variable.argument == "params":
            return parameter_label(variable.of, self.signature.params[variable.of])
        if variable.argument == "field":
            return FIELD if len(self.sizes) == 1 else f"{FIELD} {variable.of}"
        return GRADIENT if len(self.sizes) == 1 else f"{GRADIENT} of {variable.of}"

    def ends(self, variable: Variable, margin: float = 0.0) -> tuple[float, float]:
        """Of its size, widened by that share. One in which the law is linear has no range, and takes a typical one."""
        scales = self.scales
        scale = scales.params.get(variable.of) if variable.argument == "params" else None
        if scale is not None:
            middle, varies = self.typical(variable), scale.varies and not scale.typical
            usual = middle, middle + scale.spread * varies
        elif variable.argument == "field":
            usual = scales.offset, scales.offset + self.sizes[variable.of]
        else:
            usual = 0.0, 2 * self.sizes[variable.of] / scales.length
        low, high = self.ranges.get(self.label(variable), usual)
        if scale is not None and scale.typical:
            return low / (high / low) ** margin, high * (high / low) ** margin
        return low - margin * (high - low), high + margin * (high - low)

    def typical(self, variable: Variable) -> float:
        if variable.argument == "gradient":
            return self.sizes[variable.of] / self.scales.length
        if variable.argument == "field":
            return sum(self.ends(variable)) / 2
        scale, rank = self.scales.params[variable.of], self.signature.params[variable.of]
        return scale.typical or scale.centre or scale.spread * self.signature.dimension ** (rank // 2 / 2)
