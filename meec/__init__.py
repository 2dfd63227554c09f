"""Learn a physical law from one simulation, then solve it on any point cloud."""

from meec.arrays import MAX_POINTS
from meec.complex.build import build_complex
from meec.complex.complex import COMPLEX_VERSION, Complex
from meec.complex.rim import detect_boundary
from meec.errors import AccuracyWarning, ExtrapolationWarning, MeecWarning, MisfitWarning, SolveError
from meec.learn.descent import Descent
from meec.learn.fit import fit
from meec.models.file import load
from meec.models.formula import Formula, Harmonic
from meec.models.meec_net import MeecNet
from meec.models.meec_tensor import MeecTensor
from meec.models.model import Curve, Model, Solution
from meec.problem import Problem

__all__ = [
    "COMPLEX_VERSION",
    "MAX_POINTS",
    "AccuracyWarning",
    "Complex",
    "Curve",
    "Descent",
    "ExtrapolationWarning",
    "Formula",
    "Harmonic",
    "MeecNet",
    "MeecTensor",
    "MeecWarning",
    "MisfitWarning",
    "Model",
    "Problem",
    "Solution",
    "SolveError",
    "build_complex",
    "detect_boundary",
    "fit",
    "load",
]
