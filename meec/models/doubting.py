"""What a learned law knows of its training data, and the doubt that those leave about a prediction."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from meec.errors import AmbiguityWarning, ExtrapolationWarning, MeecWarning
from meec.laws import paths
from meec.laws.ranges import Ranges, ranges_of
from meec.laws.term_law import TermLaw
from meec.models import advice, inputs
from meec.models.alternatives import Alternative
from meec.models.amounts import on_faces, values_of
from meec.models.applying import Applying
from meec.models.bands import Bands, Doubt, bands
from meec.models.error_bars import STEP, WIDTH, axes
from meec.models.shown import Shown, Strains, solid_of, strains
from meec.models.variants import Variants
from meec.problem.problem import Problem
from meec.problem.unknowns import filled, unknowns
from meec.solve.coupled import System
from meec.solve.path import Path
from meec.solve.spread import Spread
from meec.xp import to_numpy


def points_beside(system: System, sites: np.ndarray) -> np.ndarray:
    """(N,) bool: those that have any of the (S,) marked sites around them."""
    around = to_numpy(system.space.extremes(system.space.array(sites.astype(float))))
    return np.asarray(around.reshape(len(around), -1)[:, -1] > 0)


class Doubting(Applying):
    shown: Shown

    @property
    def forgetful(self) -> float:
        """The probability that its law keeps no history, though it was taken to."""
        return 0.0

    def constants_of(self, law: TermLaw) -> dict[str, float]:
        raise NotImplementedError

    def witness(
        self,
        systems: Sequence[System],
        paths: Sequence[Path],
        measured: bool,
        inside: Sequence[np.ndarray] | None = None,
    ) -> None:
        """Takes note of what the training data showed, from its law's answers to their problems.

        They were `measured` if they were noisy or partial, and not a solver's whole solutions. A region's law goes
        by the points `inside` it.
        """
        pairs, possible = list(zip(systems, paths, strict=True)), inputs.possible(self.law, self.spans)
        sizes = zip(
            (self.sizes_along(*pair, possible) for pair in pairs),
            inside or [np.ones(len(x.space.originals), bool) for x in systems],
            strict=True,
        )
        seen = ranges_of({label: x[points] for label, x in own.items()} for own, points in sizes)
        self.ranges = inputs.widened(self.law, self.spans, self.narrowed(seen))
        examples = [self._strains(*pair, solid) for pair in pairs] if (solid := solid_of(self.law)) else []
        self.shown = Shown.of(seen, self.law, examples, measured)

    def narrowed(self, ranges: Ranges) -> Ranges:
        """Those that matter to its law."""
        watched = [*inputs.watched(self.law, self.spans), *paths.MODERATE]
        return {label: ranges[label] for label in watched if label in ranges}

    def linear_inputs(self) -> set[str]:
        return inputs.linear(self.law, self.spans)

    def unshown(self, system: System, path: Path) -> tuple[np.ndarray | bool, list[ExtrapolationWarning]]:
        """An energy's linear theory asks nothing of its data."""
        if self.law.small or not self.shown.limits() or (solid := solid_of(self.law)) is None:
            return False, []
        sites, found = self.shown.beyond(self._strains(system, path, solid))
        return points_beside(system, sites), found

    def overreach(self, system: System, path: Path, problem: Problem) -> list[MeecWarning]:
        found: list[MeecWarning] = []
        for each in (each for each in unknowns(problem) if self.amounts.each[each.name].span):
            amount = self.amounts.each[each.name]
            doubt = amount.beyond(each.name, on_faces(each, system, path) if amount.factor else path.times)
            found += [doubt] if doubt else []
        return found

    def variants(self, system: System, path: Path, problem: Problem) -> Variants | None:
        if self.covariance is None and not self.rivals:
            return None
        count, amounts = len(self.law.numbers), self.amounts if unknowns(problem) else None
        covariance = amounts.covariance if amounts else self.covariance
        steps = self.shown.widening * axes(np.zeros((count, count)) if covariance is None else covariance)
        moving = np.abs(steps).max(axis=0, initial=0) > 1e-100
        steps = steps[:, moving] if moving.any() or self.rivals else np.zeros((len(steps), 1))
        rivals = [
            x._replace(law=x.law.in_units(self.units).renamed(self._names(problem))) for x in self.rivals
        ]
        law, settings = self.law_on(problem), None
        rivals += [Alternative(law, self.forgetful)] * (self.forgetful > 0)
        if amounts:
            theirs = [*amounts.rivals, *[amounts.each] * (len(rivals) - len(amounts.rivals))]
            placed = self.placed(problem)[0]
            every = (*(amounts.moved(STEP * step) for step in steps.T), *theirs)
            settings = [system.setting.of_another(filled(placed, values_of(each))) for each in every]
        found = Variants(system, path.knots[-1], law, steps[:count], rivals, settings)
        found.forgetful = len(self.rivals) if self.forgetful else None
        return found

    def banded(
        self, system: System, path: Path, variants: Variants, moves: Spread
    ) -> tuple[Bands, list[AmbiguityWarning]]:
        names = self._names(system.setting.problem)
        found = bands(system, path, variants, moves, [names[name] for name in self.unscaled])
        if (doubt := found.worst).width <= 1:
            return found, []
        whose = f" {'of ' * (doubt.of != 'field')}{doubt.field}" * (len(names) > 1)
        if doubt.rival is None and 2 * WIDTH * self.shown.edge > doubt.share:
            return found, [advice.ambiguity(doubt, whose, advice.EDGE, advice.MESH)]
        if doubt.rival == len(self.rivals):
            return found, [advice.ambiguity(doubt, whose, advice.ELASTIC, advice.UNLOAD)]
        if doubt.rival is None and variants.amounts:
            return found, [advice.ambiguity(doubt, whose, advice.AMOUNTS, advice.NEARER)]
        if doubt.rival is None:
            other = self.law.moved(doubt.step)
            cause = advice.of_constants(self.constants_of, self.law, doubt.step, variants.steps)
        else:
            other, weight = self.rivals[doubt.rival]
            cause = advice.of_rival(self.law, other, weight, variants.lost[doubt.rival])
        return found, [advice.ambiguity(doubt, whose, cause, self._test(system, path, doubt, other))]

    def _test(self, system: System, path: Path, doubt: Doubt, other: TermLaw) -> str:
        """One that tells its law from the `other`."""
        names, spans = self._names(system.setting.problem), self.spans
        for name in (name for name in names if names[name] == doubt.field and self.law.finite(name)):
            return advice.for_energy((self.law, other), name, spans, self._strains(system, path, name))
        ours, theirs = ({spans.label(x): x for x in law.watched()} for law in (self.law, other))
        apart = {label: x for label, x in (ours | theirs).items() if (label in ours) != (label in theirs)}
        here = self.sizes_along(system, path, apart or ours)
        return advice.for_inputs(here, self.shown.inputs | self.ranges)

    def _strains(self, system: System, path: Path, name: str) -> Strains:
        names = self._names(system.setting.problem)
        return strains(system, path, self.law.renamed(names), names[name])
