"""`meec predict`: solve on a new part with a saved law."""

from __future__ import annotations

import warnings
from dataclasses import replace
from pathlib import Path

import numpy as np

from meec.files.case import Case, make_case
from meec.files.conditions import split_option
from meec.files.domain import Domain
from meec.files.fields import field, kind, require_finite
from meec.files.guards import PICTURES, check_output
from meec.files.loading import Reading, load_domain
from meec.files.notes import note, warn
from meec.files.overrides import merge_setup
from meec.files.plots import draw_boundary, draw_result
from meec.files.result import Result, result_contents
from meec.files.setup import Memory, Setup, recall
from meec.files.writers import WRITERS, write_contents
from pipeline.cli.console import with_unit
from pipeline.cli.summary import describe_case, span

SUSPECT = 20  # a part this many times larger or smaller than the training part may be in another unit


def predict_file(
    law: Path,
    path: Path,
    given: Setup,
    name: str | None,
    reading: Reading,
    out: Path,
    plot: Path | None,
    compare: bool,
) -> None:
    check_output("--out", out, [law, path], WRITERS)
    if plot is not None:
        check_output("--plot", plot, [law, path], PICTURES)
    if not law.is_file():
        raise ValueError(f"The model {law} does not exist. Make one with meec fit.")
    import meec

    model = meec.load(law)
    memory = recall(model.notes)
    check_output("--out", out, [], known=memory.inputs)
    domain = load_domain(path, reading)
    signature = model.signature  # None for the harmonic model, which takes any problem
    if signature is not None and domain.dimension != signature.dimension:
        raise ValueError(
            f"The law was fitted in {signature.dimension}D, and {path.name} is {domain.dimension}D."
        )
    setup = merge_setup(given, name, memory, signature.params if signature else {}, domain)
    own = _own_field(domain, setup.field, signature.rank if signature else memory.rank, required=compare)
    case = make_case(domain, setup, own, memory)
    _check_units(case, memory, remembered=[] if given.fixed else setup.fixed)
    note(describe_case(case))
    if case.origin == "detected":
        picture = out.with_name(f"{out.stem}.boundary.png")
        draw_boundary(picture, domain, case.problem.boundary, case.problem.fixed)
        note(f"the detected boundary is drawn in {picture}.")

    with warnings.catch_warnings(action="ignore", category=meec.MeecWarning):
        solution = model.solve(case.problem)
    called = f"the field {setup.field}" + (f" [{memory.field_unit}]" if memory.field_unit else "")
    for text in solution.warnings:
        warn(text.replace("the field spans", f"{called} spans"))
    values = case.scales.from_law(np.asarray(solution.values))
    values = np.where(case.problem.fixed & np.isclose(values, own, rtol=1e-12, atol=0), own, values)
    sigma = np.asarray(solution.flux)
    result = Result(
        name=domain.contents.find(setup.field) or setup.field,
        values=values,
        flux=-sigma if values.ndim == 1 else sigma,
        outside=np.asarray(solution.outside),
        error=values - own if compare else None,
    )
    write_contents(out, result_contents(case, result, pad=out.suffix.lower() == ".vtu"))
    if plot is not None:
        draw_result(plot, case, result)
    _report(case, result, model.scale_known)
    print(f"wrote {out}" + (f" and {plot}" if plot else ""))


def _own_field(domain: Domain, name: str, rank: int, required: bool) -> np.ndarray:
    contents = domain.contents
    if not required and not contents.has(name):
        return np.full((len(domain.points), *[domain.dimension] * rank), np.nan)
    own = field(domain, name)
    if own.ndim - 1 != rank:
        raise ValueError(
            f"'{name}' in {contents.name} is {kind(own.ndim - 1)}, but the law is for {kind(rank)}. "
            "Name another field with --field."
        )
    if required:
        require_finite(domain, own, f"'{name}'", "--compare needs a full solution.")
    return own


def _check_units(case: Case, memory: Memory, remembered: list[str]) -> None:
    contents, scales = case.domain.contents, case.scales
    if (scales.factor, scales.offset) != (1, 0) and any(split_option(option)[1] for option in remembered):
        raise ValueError(
            f"The values of --fixed in the fit are in another unit than {contents.name}. Give --fixed again."
        )
    ratio = np.ptp(case.domain.points, axis=0).max() / memory.size if memory.size else 1
    if not (contents.length_unit and memory.length_unit) and not 1 / SUSPECT < ratio < SUSPECT:
        advice = "give --length-unit" if memory.length_unit else "give --length-unit to both fit and predict"
        warn(
            f"{contents.name} is {ratio:.3g} times the size of the training part, and its lengths are taken "
            f"to be in the same unit{f' ({memory.length_unit})' if memory.length_unit else ''}. "
            f"If they are not, {advice}."
        )


def _report(case: Case, result: Result, scale_known: bool) -> None:
    unit = case.scales.unit
    if not scale_known:
        note(
            f"the {result.flux_name} is known only up to a factor, since the law was fitted without a "
            "source or flux."
        )
    elif case.scales != replace(case.scales, length=1.0, factor=1.0):
        note(f"sources, fluxes and the {result.flux_name} written are in the units of the training file.")
    print(f"{result.name}: {with_unit(span(result.values), unit)}")
    print(f"outside the trained range: {result.outside.sum():,} of {len(result.outside):,} points")
    if result.error is not None:
        largest = np.linalg.norm(result.error.reshape(len(result.error), -1), axis=1).max()
        norm, spread = np.linalg.norm(case.own), np.linalg.norm(np.ptp(case.own, axis=0))
        print(
            f"relative L2 error: {np.linalg.norm(result.error) / norm:.3%}"
            if norm
            else "the file's field is zero"
        )
        share = f" ({largest / spread:.3%} of the field's range)" if spread else ""
        print(f"largest error: {with_unit(f'{largest:.4g}', unit)}{share}")
