"""A few hundred sites of the training data, at which a law can be tried without a solve."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from meec import xp
from meec.laws import paths
from meec.laws.law import Jets
from meec.laws.ranges import Ranges
from meec.laws.section import padded
from meec.laws.site import Site
from meec.laws.term_law import LONE, TermLaw
from meec.learn.data.curves import Record
from meec.learn.score.hypothesis import Hypothesis
from meec.learn.score.objective import Objective
from meec.solve.path import Path
from meec.spaces.material_point import deformations
from meec.xp import Array, to_numpy

SITES, MOMENTS = 300, 6


@dataclass(frozen=True, eq=False)
class Sample:
    """In the law's dimension, which at finite strain is three."""

    jets: Jets
    params: dict[str, Array]
    dimension: int  # of the parts

    @classmethod
    @xp.tracking(False)
    def of(cls, objective: Objective, hypothesis: Hypothesis, solved: list[Path]) -> Sample:
        """A scalar field's values keep their order, and are spread evenly over the data's range."""
        data, rng, pieces = objective.data, np.random.default_rng(0), []
        d = 3 if hypothesis.finite else data.signature.dimension
        for index, path in enumerate(solved):
            system = objective.system(index, hypothesis)
            marked = objective.system(index, hypothesis.posed(marked=True)).setting
            moments = np.unique(np.linspace(0, len(path.times) - 1, MOMENTS).round().astype(int))
            for moment in moments:
                time, field = path.times[moment], system.space.array(path.fields[moment])
                chosen = rng.integers(len(system.space.radii), size=1 + SITES // len(moments) // len(solved))
                sited = {}
                for name, columns in system.setting.slices.items():
                    nodal = (field * system.amplitudes)[:, columns]
                    value, slope = system.space.values(nodal), system.space.gradients(nodal)
                    more, rank = d - slope.shape[2], data.fields[name]
                    value, slope = xp.pad(value, (0, more * rank)), xp.pad(slope, (0, more, 0, more * rank))
                    if name in system.finite:
                        stretched = system.parts(
                            path.state(system, moment) if path.recalled else system.state(time, field)
                        )[name].response.stretched
                        assert stretched is not None
                        slope = to_numpy(stretched.deformation) - np.eye(3)
                    sited["value", name], sited["slope", name] = value, slope
                for name, values in next(iter(marked.at(time).values())).params.items():
                    sited["param", name] = (
                        padded(values) if values.ndim > 1 and values.shape[1] < d else values
                    )
                pieces.append({key: to_numpy(x)[chosen] for key, x in sited.items()})
        every = {key: np.concatenate([piece[key] for piece in pieces]) for key in pieces[0]}
        for name in (name for name, rank in data.fields.items() if not rank):
            ranks = every["value", name].argsort(axis=0, kind="stable").argsort(axis=0)
            low, high = objective.ranges[name]
            every["value", name] = low + (high - low) * ranks / ranks.max()
        jets = {name: (every["value", name], every["slope", name]) for name in data.fields}
        return cls(
            jets, {name: x for (kind, name), x in every.items() if kind == "param"}, max(data.dimension, 2)
        )

    @classmethod
    def of_curves(cls, records: Sequence[Record]) -> Sample:
        """At their strains, as a solid that keeps its volume has them."""
        gradients = []
        for record in (each for each in records if each.given.test != "dma"):
            strain = record.curve.strain.reshape(len(record.measured), -1)[:: 1 + len(record.measured) // 30]
            gradients.append(deformations(replace(record.loading, values=strain, by_stress=False, time=None)))
        gradient = np.concatenate(gradients or [np.eye(3)[None]]) - np.eye(3)
        return cls({LONE: (0 * gradient[:, 0], gradient)}, {}, 3)

    def site(self, law: TermLaw, field: str) -> Site:
        site = law.site(field, self.jets, self.params, self.dimension)
        site.deformation = site.identity + site.gradient if law.finite(field) else None
        return site

    def flux(self, law: TermLaw, field: str, gradient: Array | None = None) -> Array:
        value, slope = self.jets[field]
        slope = slope if gradient is None else gradient
        return (
            replace(law, plane=None)
            .local(field, self.jets, self.params, self.dimension)(value, slope)
            .flux(slope)
        )

    def distortions(self, field: str) -> Ranges:
        invariants = paths.invariants(self.jets[field][1] + np.eye(3))
        return {name: (float(x.min()), max(float(x.max()), 1e-4)) for name, x in invariants.items()}
