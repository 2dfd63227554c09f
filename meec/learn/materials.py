"""From test curves alone to a model: the search, what the curves showed, and the doubts about it."""

from __future__ import annotations

import logging
from collections.abc import Mapping, Sequence
from dataclasses import replace
from numbers import Real

import numpy as np

from meec.errors import AmbiguityWarning, MeecWarning, MisfitWarning, SolveError
from meec.laws import paths
from meec.laws.scales import Scales
from meec.laws.signature import Signature
from meec.laws.solid import Solid
from meec.laws.term import Acts
from meec.laws.term_law import LONE
from meec.laws.terms.viscosity import ZERO
from meec.learn.conclusion import UNLISTED, WARY
from meec.learn.data.curves import WORTH, Record
from meec.learn.data.reach import Reach
from meec.learn.data.runs import Data
from meec.learn.rivals import hedge, rivals
from meec.learn.score.curves import FINE
from meec.learn.score.evidence import Quadratic
from meec.learn.score.known import Known
from meec.learn.score.levenberg import levenberg_marquardt
from meec.learn.score.objective import Objective
from meec.learn.score.priors import Priors
from meec.learn.score.sample import Sample
from meec.learn.score.trial import Trial
from meec.learn.search import families
from meec.learn.search.contest import rejected
from meec.learn.search.materials import Growing, searched
from meec.learn.search.on_curves import OnCurves
from meec.models import inputs
from meec.models.alternatives import Alternative
from meec.models.error_bars import standard_errors, undetermined
from meec.models.learned import Learned
from meec.models.shown import Shown, of_specimen, reach_of
from meec.models.tested import Tested, reverses
from meec.problem.curve import MeasuredCurve, scatter
from meec.problem.tensile import stiffened, trimmed
from meec.xp import to_numpy

TRIALS = 400  # the search ends there, as on curves that no law explains
MOST = 200  # curves
POOR = 0.08  # a curve's misfit that is warned of. Published laws miss real cycles of steel by 5 to 7%.
LOOSE = 0.15  # likewise in creep, where two specimens of one batch differ by a tenth
YIELDS = (
    "A curve that only loads cannot tell yielding from nonlinear elasticity. A material this stiff most likely "
    "yields, and was taken to."
)
SPRINGS = (
    "A curve that only loads cannot tell nonlinear elasticity from yielding or hysteresis. At such a stiffness and "
    "strain the material is most likely elastic, and was taken to be."
)


def records_of(curves: Sequence[MeasuredCurve], modulus: float | None = None) -> list[Record]:
    if (
        not isinstance(curves, Sequence)
        or not all(isinstance(x, MeasuredCurve) for x in curves)
        or not curves
    ):
        raise ValueError("curves must be a list of MeasuredCurve, with at least one.")
    if len(curves) > MOST:
        raise ValueError(
            f"There are {len(curves)} curves, and a fit takes at most {MOST}. Choose among the repeats."
        )
    for what in ("stress", "time"):
        if len(units := sorted({curve.units[what] for curve in curves if what in curve.units})) > 1:
            raise ValueError(
                f"The curves give their {what} in {' and in '.join(units)}. Convert them to one."
            )
    clean = []
    for index, curve in enumerate(curves):
        try:
            clean.append(trimmed(replace(curve, name=curve.name or f"curves[{index}]")))
        except ValueError as error:
            raise ValueError(f"{curve.name or f'curves[{index}]'}: {error}") from None
    records = [*map(Record.of, stiffened(clean, modulus))]
    if not Reach(records).paths:
        raise ValueError(
            "A volumetric test shows only the bulk modulus. Add one that distorts, such as a uniaxial test."
        )
    return records


@np.errstate(all="ignore")  # a trial law may be wild, and is then rejected
def material(
    given: Sequence[MeasuredCurve], law: str | None, known: Mapping[str, float] | None, trials: int | None
) -> tuple[Learned, list[MeecWarning]]:
    held = _checked(known)
    reach = Reach(records := records_of(given, held.get("E")), held)
    among = families.possible(reach) if law is None else _asked(law, reach)
    units = {LONE: Scales(conductance=reach.modulus / 3)}
    objective = Objective(Data([], Signature(3, 1, {}), {}, records), units)
    assert objective.curves is not None
    objective.curves.reach, objective.curves.known = reach, Known(held, reach)
    priors = Priors(objective, {})
    priors.samples[True] = Sample.of_curves(records)
    search = searched([OnCurves(priors, family, TRIALS if trials is None else trials) for family in among])
    chosen, curves = search.best, objective.curves
    if lacking := curves.known.lacking(objective.law(chosen.hypothesis)):
        names = ", ".join(Solid.of(objective.law(chosen.hypothesis)).named())
        raise ValueError(
            f"known names {lacking[0]!r}, which the law that fits does not have. It has {names}."
        )
    others = []
    for rival, weight in rivals(search, chosen):
        try:
            others.append(Alternative(objective.law(curves.held(rival)), weight))
        except SolveError as failure:
            rejected(failure)
    curves.tolerance = FINE
    best = levenberg_marquardt(objective, search.score, objective.trial(chosen.hypothesis), settled=0.03)
    model = _model(search, objective.sloped(best), others, chosen=law is None)
    hedge(model, objective, best.hypothesis)
    return model, _doubts(search, best, model)


def _asked(law: object, reach: Reach) -> tuple[families.Family, ...]:
    if not isinstance(law, str) or law.lower() not in families.FAMILIES:
        raise ValueError(f"There is no family of laws {law!r}. Choose from: {', '.join(families.FAMILIES)}.")
    among = families.FAMILIES[law.lower()]
    if not reach.dated and any(each.waits or each.kind in families.TIMED for each in among):
        raise ValueError(f"A {law} law needs the time of each curve.")
    if any(each.spectral for each in reach.records) and among[0].kind in ("plastic", "creep"):
        raise ValueError(
            f"A modulus holds at small strain, and cannot show a {law} law. Choose viscoelastic."
        )
    return among if reach.strain else among[:1]


def _checked(known: Mapping[str, float] | None) -> dict[str, float]:
    if not isinstance(known or {}, Mapping):
        raise ValueError("known must map names to numbers, as in {'nu': 0.3}.")
    for name, x in (known or {}).items():
        if not isinstance(x, Real) or not np.isfinite(x):
            raise ValueError(f"known {name} must be a finite number, not {x!r}.")
        if name == "nu" and not -1 < x < 0.5:
            raise ValueError(
                f"known nu must lie between -1 and 0.5, not {x:g}. For a rubber, give 0.4999 or its K."
            )
        if name in ("E", "K", "mu", "yield", "s0", "e0", "pace") and not x > 0:
            raise ValueError(f"known {name} must be positive, not {x:g}.")
        if name == "reference" and not x > -ZERO:
            raise ValueError(f"known reference must be above {-ZERO} degrees Celsius, not {x:g}.")
    return {name: float(x) for name, x in (known or {}).items()}


def _model(search: Growing, best: Trial, others: list[Alternative], chosen: bool) -> Learned:
    objective, score, records = search.objective, search.score, search.data.curves
    law = objective.law(best.hypothesis)
    model = Learned(law, Signature(3, 1, {}), Scales(), "adaptive", {})
    model.linear_data, model.rivals, model.history = False, others, [best.square**0.5]
    model.tested = _tested(search, best, chosen)
    model.misfit = best.square**0.5
    model.shown = Shown({}, widening=UNLISTED if law.remembers or law.finite(LONE) else 1.0)
    if law.finite(LONE):
        sample = search.priors.sample(True)
        model.ranges = inputs.widened(
            law, model.spans, sample.distortions(LONE) | {paths.VOLUME: _volumes(records)}
        )
        logs = np.log(np.linalg.svd(to_numpy(sample.jets[LONE][1]) + np.eye(3), compute_uv=False))
        model.shown = model.shown._replace(reach=reach_of([of_specimen(logs)]))
    elif not law.remembers:
        model.shown = model.shown._replace(linear=search.reach.strain)
    model.covariance = _covariance(search, best)
    model.spreads = standard_errors(model.constants_of, law, model.covariance, others)
    model.noise = max(scatter(each.given.stress.real) * (len(each.given.stress) > 40) for each in records)
    model.noise *= not any(each.floor is not None for each in records) and score.noise.floor > 0
    return model


def _volumes(records: Sequence[Record]) -> tuple[float, float]:
    ratios = np.concatenate([[1.0], *(1 + x.curve.strain for x in records if x.loading.kind == "volumetric")])
    return float(ratios.min()), float(ratios.max())


def _covariance(search: Growing, best: Trial) -> np.ndarray:
    """A constant that is assumed may be off by its error, and the free numbers would then follow it."""
    curves, hypothesis = search.curves, best.hypothesis
    score = search.score.wary(max(WARY, search.score.worth * WARY / WORTH))
    ties = curves.known.ties(curves.law(hypothesis), hypothesis, curves.sizes(hypothesis))
    free, moves = Quadratic(score, best).covariance(), ties.moves * ties.errors
    pulls = (
        best.slopes.rows.T
        @ (curves.free_slopes(hypothesis, best.curves) @ moves)
        / score.variance(best.square)
    )
    pulls += best.slopes.forces.T @ (curves.missed(hypothesis)[1] @ moves)
    moves = moves - ties.chart @ free @ pulls
    return np.asarray(ties.chart @ free @ ties.chart.T + moves @ moves.T)


def _tested(search: Growing, best: Trial, chosen: bool) -> Tested:
    reach, records, law = search.reach, search.data.curves, search.objective.law(best.hypothesis)
    solid, figures = Solid.of(law), dict[str, tuple[float, float]]()
    held = search.curves.known.of(solid, best.hypothesis)
    for name in ("Rp0.2", "Rm") if not solid.rubber else ():
        values = [each.given.figures[name][0] for each in records if name in each.given.figures]
        error = np.std(values, ddof=1) / len(values) ** 0.5 if len(values) > 1 else np.nan
        figures |= {name: (float(np.mean(values)), float(error))} if values else {}
    times = [each.times / solid.slowing(each.curve.temperature) for each in records if len(each.times)]
    loads = not (reach.unloads or reach.holds)
    bends = bool(solid.places(Acts.FLOW)) or solid.rubber

    def span(values: Sequence[float] | np.ndarray) -> tuple[float, float] | None:
        return (float(np.min(values)), float(np.max(values))) if len(values) else None

    tests = [each for each in best.curves if each.loading.test != "dma"]
    return Tested(
        strain=reach.strain or None,
        plastic=max((float(np.nanmax(each.inelastic[:, 0])) for each in tests), default=0.0),
        unloaded=reach.unloads,
        reversed=any(map(reverses, tests)),
        times=span(np.concatenate(times)) if times and law.timed else None,
        rates=span(reach.rates) if not solid.places(Acts.CREEP, Acts.PRONY, Acts.MAXWELL) else None,
        stresses=span(reach.levels) if solid.places(Acts.CREEP) else None,
        temperatures=span(reach.temperatures),
        misfit=float(search.score.excess(best.square)) ** 0.5,
        assumed={name: (x.value, x.error) for name, x in held.items() if x.assumed},
        figures=figures,
        units={
            what: unit
            for each in records
            for what, unit in each.given.units.items()
            if what != "time" or law.timed
        },
        taken=(SPRINGS if solid.rubber else YIELDS) * (loads and bends and chosen),
    )


def curve_doubts(records: Sequence[Record], best: Trial) -> list[MeecWarning]:
    """Of their reading, and of each that the law misses."""
    found = [MeecWarning(doubt) for each in records for doubt in each.given.doubts]
    missed: dict[str, float] = {}
    for record, path in zip(records, best.curves, strict=True):
        rows = record.rows(path.answer)
        share = float(np.sqrt(max(rows @ rows - len(rows) * scatter(rows) ** 2, 0.0)))
        missed |= {record.given.name: share} if share > (LOOSE if record.given.creeps else POOR) else {}
    if missed:
        listed = ", ".join(f"{name} by {share:.0%}" for name, share in list(missed.items())[:5])
        text = (
            f"No law of the catalogue explains the curves: the best misses {listed}. Check the kind of each test, its "
            "columns, its measure and its units, and that all are of one material."
        )
        found.append(MisfitWarning(text))
    return found


def _doubts(search: Growing, best: Trial, model: Learned) -> list[MeecWarning]:
    tested, found = model.tested, curve_doubts(search.data.curves, best)
    assert tested is not None
    if tested.taken:
        logging.getLogger("meec").info(tested.taken[0].lower() + tested.taken[1:])
    if loose := [
        name for name in undetermined(model.constants) if name in ("E", "mu") and name not in tested.assumed
    ]:
        text = f"The curves cannot tell {loose[0]}. Add rows at small strain, or give it with --known."
        found.append(AmbiguityWarning(text))
    return found
