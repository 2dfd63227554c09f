"""Learn a physical law from one simulation, then solve it on any part.

This is the whole public interface. Each name loads on first use, so that reading a file does not import torch.
"""

from pkgutil import resolve_name
from typing import TYPE_CHECKING, Any

_HOMES = {
    "spaces.complex.build": "build_complex",
    "spaces.complex.complex": "COMPLEX_VERSION Complex",
    "spaces.complex.rim": "detect_boundary",
    "errors": "AccuracyWarning AmbiguityWarning PhysicsWarning ExtrapolationWarning MeecWarning MisfitWarning "
    "SolveError",
    "laws.ranges": "Curve",
    "laws.registering": "register",
    "laws.term": "Term",
    "learn.descent": "Descent",
    "learn.fit": "fit",
    "limits": "MAX_POINTS",
    "models.formula": "Formula Harmonic",
    "models.load": "load",
    "models.measurement": "Measurement",
    "models.meec_net": "MeecNet",
    "models.learned": "MeecSystem MeecTensor",
    "models.assembly": "assembly",
    "models.known": "law",
    "models.model": "Model",
    "models.solution": "Solution",
    "problem.curve": "MeasuredCurve",
    "problem.problem": "Problem",
    "problem.loads": "Convection Flux Force Lookup Pressure Radiation Source",
    "problem.joins": "Contact Periodic",
    "problem.regions": "PerCell Region",
    "problem.schedules": "Ramp",
    "files.curves.reading": "read_curve",
    "files.part": "Part read",
    "exports.targets": "export",
}
_PATHS = {name: f"{__name__}.{home}:{name}" for home, names in _HOMES.items() for name in names.split()}

if TYPE_CHECKING:
    from meec.errors import (
        AccuracyWarning,
        AmbiguityWarning,
        ExtrapolationWarning,
        MeecWarning,
        MisfitWarning,
        PhysicsWarning,
        SolveError,
    )
    from meec.exports.targets import export
    from meec.files.curves.reading import read_curve
    from meec.files.part import Part, read
    from meec.laws.ranges import Curve
    from meec.laws.registering import register
    from meec.laws.term import Term
    from meec.learn.descent import Descent
    from meec.learn.fit import fit
    from meec.limits import MAX_POINTS
    from meec.models.assembly import assembly
    from meec.models.formula import Formula, Harmonic
    from meec.models.known import law
    from meec.models.learned import MeecSystem, MeecTensor
    from meec.models.load import load
    from meec.models.measurement import Measurement
    from meec.models.meec_net import MeecNet
    from meec.models.model import Model
    from meec.models.solution import Solution
    from meec.problem.curve import MeasuredCurve
    from meec.problem.joins import Contact, Periodic
    from meec.problem.loads import Convection, Flux, Force, Lookup, Pressure, Radiation, Source
    from meec.problem.problem import Problem
    from meec.problem.regions import PerCell, Region
    from meec.problem.schedules import Ramp
    from meec.spaces.complex.build import build_complex
    from meec.spaces.complex.complex import COMPLEX_VERSION, Complex
    from meec.spaces.complex.rim import detect_boundary

__all__ = [
    "COMPLEX_VERSION",
    "MAX_POINTS",
    "AccuracyWarning",
    "AmbiguityWarning",
    "Complex",
    "Contact",
    "Convection",
    "Curve",
    "Descent",
    "ExtrapolationWarning",
    "Flux",
    "Force",
    "Formula",
    "Harmonic",
    "Lookup",
    "MeasuredCurve",
    "Measurement",
    "MeecNet",
    "MeecSystem",
    "MeecTensor",
    "MeecWarning",
    "MisfitWarning",
    "Model",
    "Part",
    "PerCell",
    "Periodic",
    "PhysicsWarning",
    "Pressure",
    "Problem",
    "Radiation",
    "Ramp",
    "Region",
    "Solution",
    "SolveError",
    "Source",
    "Term",
    "assembly",
    "build_complex",
    "detect_boundary",
    "export",
    "fit",
    "law",
    "load",
    "read",
    "read_curve",
    "register",
]


def __getattr__(name: str) -> Any:
    if name not in _PATHS:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return globals().setdefault(name, resolve_name(_PATHS[name]))


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
