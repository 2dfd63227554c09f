"""From solutions to a model."""

from __future__ import annotations

import warnings
from collections.abc import Mapping, Sequence
from contextlib import nullcontext
from dataclasses import replace
from importlib import import_module
from typing import TYPE_CHECKING, Any

import numpy as np

from meec import xp
from meec.errors import AccuracyWarning, ExtrapolationWarning, MeecWarning
from meec.laws.registering import load_terms
from meec.learn.conclusion import best_as_stated, model_of
from meec.learn.data.frames import as_frames
from meec.learn.data.runs import Data
from meec.learn.inference import inferred
from meec.learn.materials import curve_doubts, material, records_of
from meec.learn.search.families import FAMILIES
from meec.learn.survey import surveyed
from meec.learn.verdict import doubts
from meec.linalg.threads import serial_blas, serial_torch
from meec.memory import plain_memory_errors
from meec.models.measurement import Measurement
from meec.models.model import Model
from meec.models.theory import require_known
from meec.problem.curve import MeasuredCurve
from meec.problem.problem import Problem
from meec.problem.unknowns import filled
from meec.progress import stopped, working
from meec.spaces.choice import foresee
from meec.spaces.conditions import require_anchors
from meec.spaces.methods import METHODS, checked_choice
from meec.spaces.space import Space
from meec.xp import Array

if TYPE_CHECKING:
    from meec.models.formula import Formula
    from meec.spaces.complex.complex import Complex

DEFAULT_METHODS = {"meec-tensor": "adaptive", "meec-net": None, "harmonic": "adaptive"}
PUBLISHED_STEPS, PUBLISHED_RATE = 5000, 5e-4
UNFINISHED = (
    "The law is unfinished: its fit was stopped, and it is only the best so far. Fit it again, to the end."
)


@working("fitting")
def fit(
    problems: Sequence[Problem] | Sequence[MeasuredCurve] = (),
    solutions: Sequence[Array | Measurement | Mapping[str, Array | Measurement]] | None = None,
    model: str | Formula = "meec-tensor",
    *,
    curves: Sequence[MeasuredCurve] | None = None,
    law: str | None = None,
    known: Mapping[str, float] | None = None,
    method: str | None = None,
    complexes: Sequence[Complex] | None = None,
    steps: int | None = None,
    seed: int = 0,
    width: int = 64,
    depth: int = 4,
    learning_rate: float | None = None,
    power_law: bool = False,
    strain: str | None = None,
    balance_start: bool = False,
    noise: float | Mapping[str, float] | None = None,
    map: bool = False,
) -> Model:
    """Learn the law that gave `solutions`. Each doubt about it is a MeecWarning, and stays in `doubts`.

    Test `curves` may stand beside those, or alone in the place of the problems. The search may be held to the family
    of one `law`, and to constants that are `known` by their printed names. An amount of a load that is "unknown" is
    fitted too.
    A solution may be noisy, and a `Measurement` may stand in for it. It has a row for each of its problem's times,
    if there are any, and is a dict for named fields.
    "meec-tensor" needs no settings and has no randomness; `steps` limits the trial solves of its search.
    For a solid it chooses between "small" and "finite" `strain` from the data, unless one is given.
    `noise` is the standard deviation of the measured values, where it is known; for several fields, by name.
    With `map`, the law's size varies over the specimen, as `model.map` then shows.
    The other settings are those of "meec-net". With `complexes`, the model keeps to their method.
    A `Formula` of a torch module has its weights trained in place, in at most `steps` steps.
    """
    named = isinstance(model, str) and model in DEFAULT_METHODS
    if not named and not isinstance(model, import_module("meec.models.formula").Formula):
        raise ValueError(
            f"model must be one of {', '.join(repr(name) for name in DEFAULT_METHODS)}, or meec.Formula(module), "
            f"not {model!r}."
        )
    formula, model = (None, model) if isinstance(model, str) else (model, "a Formula")
    load_terms()
    if steps is not None and (not isinstance(steps, int | np.integer) or steps < 0):
        raise ValueError(f"steps must be a whole number, 0 or more, not {steps!r}.")
    require_known(strain)
    if map and (model != "meec-tensor" or solutions is None or law not in (None, "elastic", "hyperelastic")):
        raise ValueError("A map needs fields, meec-tensor and a law without memory. Leave out map.")
    if model != "meec-tensor" and (strain == "finite" or noise is not None):
        raise ValueError(f"Only meec-tensor has laws at finite strain, and a model of noise, not {model}.")
    foresee(problems if isinstance(problems, Sequence) else [], model != "meec-tensor")
    threads = nullcontext() if model == "meec-net" else serial_torch()
    with plain_memory_errors(), serial_blas(), threads, xp.solving(), xp.tracking():
        fitted: Model
        if solutions is None:
            _require_plain(
                model, {"method": method, "complexes": complexes, "strain": strain, "noise": noise}
            )
            fitted, found = material(_alone(problems, curves), law, known, steps)
        elif model == "meec-tensor":
            strain = _theory(law, known, strain)
            problems, solutions, complexes = as_frames(problems, solutions, complexes)
            posed, chosen = _posed(problems, method)
            data = Data.of(posed, solutions, complexes, chosen or str(DEFAULT_METHODS[model]), noise, known)
            _check([run.space() for run in data.runs], chosen)
            fitted, found = _searched(_with_curves(data, curves), strain, steps, law, map)
        elif curves or law or known:
            raise ValueError(f"Only meec-tensor takes curves, law and known, not {model}.")
        elif formula is not None:
            from meec.learn.modules import train_module  # imports torch

            posed, chosen = _posed(problems, method)
            fitted, found, spaces = train_module(formula, posed, solutions, complexes, steps, learning_rate)
            _check(spaces, chosen)
        else:
            from meec.learn.training import harmonic, train  # likewise
            from meec.models.examples import Examples
            from meec.models.meec_net import MeecNet

            posed, chosen = _posed(problems, method)
            examples = Examples.of(
                posed, solutions, complexes, chosen or DEFAULT_METHODS[model], model == "meec-net"
            )
            _check([case.space for case in examples.cases], chosen)
            if model == "meec-net":
                fitted = MeecNet.for_examples(examples, width, depth, seed, power_law, balance_start)
                rate = PUBLISHED_RATE if learning_rate is None else learning_rate
                found = train(fitted, examples, PUBLISHED_STEPS if steps is None else steps, rate, seed)
            else:
                fitted, found = harmonic(examples), []
    found = [MeecWarning(UNFINISHED)] * stopped() + found
    fitted.doubts = [str(doubt) for doubt in found]
    shown = getattr(fitted, "shown", None)  # each prediction that this matters to says it again itself
    even = [ExtrapolationWarning(shown.limits()[0])] if shown and shown.even else []
    for doubt in (*found, *even, *fitted.faults(needed=True)):
        warnings.warn(doubt, stacklevel=3)
    return fitted


def _posed(problems: Any, method: str | None) -> tuple[Sequence[Problem], str | None]:
    """With the complex that the user named, if any."""
    if checked_choice(method) and isinstance(problems, Sequence):
        problems = [replace(p, method=method) if isinstance(p, Problem) else p for p in problems]
    return problems, method if method in METHODS else None


def _alone(problems: Any, curves: Sequence[MeasuredCurve] | None) -> Sequence[MeasuredCurve]:
    given: Any = [problems] if isinstance(problems, MeasuredCurve | Problem) else problems
    if isinstance(given, Sequence) and any(isinstance(each, Problem) for each in given):
        raise ValueError("solutions is missing. Give one for each of the problems.")
    return [*given, *curves] if curves else given


def _require_plain(model: str, options: Mapping[str, object]) -> None:
    given = [name for name, x in options.items() if x is not None] + ["model"] * (model != "meec-tensor")
    if given:
        raise ValueError(
            f"{given[0]} has no meaning for test curves alone. Leave it out; law names a family."
        )


def _theory(law: str | None, known: Mapping[str, float] | None, strain: str | None) -> str | None:
    """The theory of strain that a family of laws stands for."""
    theories = {None: strain, "elastic": "small", "hyperelastic": "finite"}
    if any(str(name).partition("@")[0] in ("E", "nu") for name in known or ()):
        if "finite" in (strain, theories.get(law)):
            raise ValueError(
                "Beside fields, E and nu can be known only at small strain. Leave out one of the two."
            )
        theories[None] = "small"
    if law not in theories:
        if law not in (
            names := [name for name, among in FAMILIES.items() if all(x.remembers for x in among)]
        ):
            raise ValueError(
                f"Beside full fields, law may be elastic, hyperelastic, {', '.join(names)}; not {law!r}."
            )
        return strain
    if strain not in (None, theories[law]):
        raise ValueError(f"An {law} law is not one of {strain} strain. Leave out one of the two.")
    return theories[law]


def _with_curves(data: Data, curves: Sequence[MeasuredCurve] | None) -> Data:
    if not curves:
        return data
    if (
        list(data.fields.values()) != [1]
        or data.stored
        or data.signature.params
        or data.signature.dimension < 3
    ):
        raise ValueError(
            "Curves can join only the steady displacement of a lone solid, with its geometry and with no parameter."
        )
    if any(region for _, _, region in data.known):
        raise ValueError(
            "A curve does not say which region it is of. Leave out the curves, or what is known of one."
        )
    records = records_of(curves)
    if any(each.floor is not None for each in records):
        raise ValueError("Relaxation, creep and a dma show a law with memory, which full fields cannot join.")
    return replace(data, curves=records)


def _check(spaces: Sequence[Space], method: str | None) -> None:
    """`method` is the complex that the user named, if any."""
    methods = [space.complex.method for space in spaces if space.complex]
    if methods and set(methods) != {wanted := method or methods[0]}:
        raise ValueError(f"complexes must all be built with method={wanted!r}.")
    for doubt in dict.fromkeys(doubt for space in spaces for doubt in space.doubts):
        warnings.warn(AccuracyWarning(doubt), stacklevel=4)


def _searched(
    data: Data, strain: str | None, steps: int | None, law: str | None, mapping: bool
) -> tuple[Model, list[MeecWarning]]:
    if strain == "finite" and not any(rank for name, rank in data.fields.items() if name not in data.stored):
        raise ValueError("Finite strain needs a displacement, and this field is a scalar. Leave strain out.")
    for run in data.runs:
        ones = filled(run.problem, dict.fromkeys(data.unknown, 1.0))
        for name, conditions in (run.setting.of_another(ones) if run.unknown else run.setting).first.items():
            if run.problem.fields[name].initial is None:
                require_anchors(conditions, turning=True)
    if mapping:
        return surveyed(data, strain)
    search, whole = inferred(data, strain, steps, law)
    model = model_of(search, whole, best := best_as_stated(whole), strain, law is None)
    return model, [*doubts(search, whole, best, model), *curve_doubts(data.curves, best)]
