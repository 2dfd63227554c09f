"""`meec fit`: learn a law from solution files, and save it with the names of their columns."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

import meec
from meec.files.case import Case, by_parameter, stated_unit
from meec.files.conditions import param_name, split_option
from meec.files.domain import Domain
from meec.files.fields import constant, field, kind, require_finite
from meec.files.guards import PICTURES, check_output, digest
from meec.files.notes import note, warn
from meec.files.plots import draw_boundary, draw_law
from meec.files.readers import READERS
from meec.files.setup import NOTES_KEY, Memory, Setup, Typical
from meec.files.steadiness import unsettled
from pipeline.cli.summary import describe_case

MODELS = ("meec-tensor", "meec-net", "harmonic")
DISAGREEMENT = 0.01  # of the field's range


def fit_files(
    paths: Sequence[Path],
    read: Callable[[Path], meec.Part],
    options: Mapping[str, Any],
    out: Path,
    plot: Path | None,
    name: str,
    steps: int | None,
    seed: int,
) -> None:
    plot = plot or out.with_name(f"{out.stem}.law.png")
    given = {key: value for key, value in options.items() if key != "field"}
    setup = Setup.of(options["field"], given)
    _check_options(paths, setup, out, plot, name)
    parts = [read(path) for path in paths]
    domains = [part.domain for part in parts]
    solutions = [_solution(domain, setup.field) for domain in domains]
    for domain, solution in zip(domains, solutions, strict=True):
        if (domain.dimension, solution.ndim) != (domains[0].dimension, solutions[0].ndim):
            raise ValueError(
                f"{domain.contents.name} holds {kind(solution.ndim - 1)} in {domain.dimension}D, and "
                f"{paths[0].name} {kind(solutions[0].ndim - 1)} in {domains[0].dimension}D. "
                "One law needs files of one kind."
            )
    _check_params(domains[0], setup)
    memory = _units(domains[0], setup, solutions[0].ndim - 1)
    cases = [part.case(setup.field, units=memory, **given) for part in parts]
    memory.setup, memory.size = cases[0].setup, float(np.ptp(domains[0].points, axis=0).max())
    for number, case in enumerate(cases, 1):
        _check_fixed(case, setup.field)
        note(describe_case(case))
        if case.origin == "detected":
            picture = out.with_name(f"{out.stem}.boundary{number if len(cases) > 1 else ''}.png")
            draw_boundary(picture, case.domain, case.problem.boundary, case.problem.fixed)
            note(f"the detected boundary is drawn in {picture}.")

    unsteady = [doubt for part in parts for doubt in unsettled(part, setup.field)]
    for doubt in unsteady:
        warn(doubt)
    targets = [case.scales.to_law(case.own) for case in cases]
    model = meec.fit([case.problem for case in cases], targets, name, steps=steps, seed=seed)
    model.doubts += unsteady
    memory.typical = {
        name: _typical([c.problem.params[name] for c in cases]) for name in cases[0].problem.params
    }
    memory.inputs = {digest(path): path.stat().st_size for path in paths}
    model.notes[NOTES_KEY] = memory.model_dump(mode="json")
    out.parent.mkdir(parents=True, exist_ok=True)
    model.save(out)
    draw_law(plot, model.curves(), model.history, setup.field, memory)
    print(model.describe())
    print(f"misfit: {model.misfit:.3%} (L2 error on the training data, relative to the field's variation)")
    print(f"wrote {out} and {plot}")


def _check_options(paths: Sequence[Path], setup: Setup, out: Path, plot: Path, name: str) -> None:
    if name not in MODELS:
        raise ValueError(f"--model must be one of {', '.join(MODELS)}, not '{name}'.")
    check_output("--out", out, paths)
    if out.suffix.lower() in (*READERS, *PICTURES, ".h5"):
        raise ValueError(f"--out {out} is named like a data file. Name the model {out.stem}.meec.")
    check_output("--plot", plot, paths, PICTURES)
    for option in setup.params:
        if constant(param_name(option)) is not None:
            raise ValueError(f"--param {option} needs a name, as in --param conductivity={option}.")


def _check_params(domain: Domain, setup: Setup) -> None:
    own = domain.contents.find(setup.field) or setup.field
    for option in setup.params:
        name, text = split_option(option)
        if (domain.contents.find(text or name) or text or name) == own:
            raise ValueError(f"--param {option} is the field itself, which any law may depend on. Drop it.")


def _solution(domain: Domain, name: str) -> np.ndarray:
    contents, solution = domain.contents, field(domain, name)
    if solution.ndim > 2:
        raise ValueError(f"'{name}' in {contents.name} is a tensor. --field takes a scalar or a vector.")
    require_finite(domain, solution, f"'{name}'", "A law is learned from a solution at every point.")
    spread = np.ptp(solution, axis=0).max()
    if spread == 0:
        raise ValueError(f"'{name}' is the same at every point of {contents.name}, so it shows no law.")
    if contents.find(name) in contents.averaged:
        warn(
            f"'{name}' is stored per cell. Its means at the points are rough on the boundary: "
            "prefer point data."
        )
    stored = contents.array(name)
    gaps = np.abs(domain.scatter(domain.gather(stored)) - stored).reshape(len(stored), -1).max(axis=1)
    if (differing := int((gaps > DISAGREEMENT * spread).sum())) > len(stored) / 4:
        raise ValueError(
            f"{contents.name} gives the same points several times, with different '{name}'. "
            "If it holds several time steps or load cases, export each to its own file."
        )
    if differing:
        warn(f"{differing} duplicated points of {contents.name} disagree on '{name}'. Their mean is used.")
    return solution


def _units(domain: Domain, setup: Setup, rank: int) -> Memory:
    """The first file's units become the law's."""
    params = {name: stated_unit(domain, options) for name, options in by_parameter(setup.params).items()}
    loads = {"--source": stated_unit(domain, setup.source), "--flux": stated_unit(domain, setup.flux)}
    return Memory(
        setup=setup,
        length_unit=domain.contents.length_unit,
        field_unit=domain.contents.unit(setup.field),
        param_units={name: unit for name, unit in params.items() if unit},
        load_units={flag: unit for flag, unit in loads.items() if unit},
        rank=rank,
    )


def _check_fixed(case: Case, name: str) -> None:
    gap = np.abs(case.scales.from_law(case.problem.values) - case.own)[case.problem.fixed].max(initial=0)
    if gap > DISAGREEMENT * np.ptp(case.own, axis=0).max():
        raise ValueError(
            f"The values given to --fixed differ from '{name}' in {case.domain.contents.name} by up to "
            f"{gap:.4g}, so the file does not solve that problem. Leave out =VALUE to take the file's own."
        )


def _typical(arrays: list[Any]) -> Typical:
    values = np.concatenate([getattr(array, "values", array) for array in arrays])
    uniform = np.ptp(values, axis=0).max() <= 1e-6 * np.abs(values).max()
    return Typical(median=np.median(values, axis=0).tolist(), uniform=bool(uniform))
