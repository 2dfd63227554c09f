"""Known laws with rivals and covariances that are set by hand, and small parts for them."""

import numpy as np

import meec
from meec.laws.scales import Scales
from meec.laws.signature import Signature
from meec.models.alternatives import Alternative
from tests.meec.system.laws import box

U = ("field", "u", 0.0, 1.0)


def conductor(k=(1.0,), c=(1.0,), r=()):
    """Polynomials in u, from their lowest power: the content's is the first."""
    weights = {}
    for name, own, first in (("diffusion", k, 0), ("content", c, 1), ("reaction", r, 0)):
        weights |= {
            ("u", name, "", (("power", U, (n,)),) * (n > 0)): w for n, w in enumerate(own, first) if w
        }
    sizes = {"u": (1.0, 1.0)}
    return meec.MeecTensor.of_terms(Signature(2, 0, {}), Scales(), "adaptive", weights, {"u": 0}, sizes)


def rivalled(model, *others, weight=0.25):
    model.rivals = [Alternative(other.law, weight) for other in others]
    return model


def witnessed(model, *problems, measured=True):
    systems = [model.system(problem) for problem in problems]
    model.witness(systems, [model.followed(system) for system in systems], measured)
    return model


def ends(count=7, cells=True):
    """The unit square, and the masks of its left and right sides."""
    part = box(2, count, cells)
    return part, part["points"][:, 0] == 0, part["points"][:, 0] == 1


def wall(hot=1.0, cells=True, **more):
    part, left, right = ends(9, cells)
    return meec.Problem(**part, fixed=left | right, values=hot * right, **more)


def stretched(x, y=None, cells=True):
    """A sheet on rollers at an even strain: along x alone, or both ways."""
    part, left, right = ends(3 if cells else 7, cells)
    bottom, top = (part["points"][:, 1] == level for level in (0, 1))
    fixed = np.c_[left | right, bottom | (top & (y is not None))]
    return meec.Problem(**part, fixed=fixed, values=part["points"] * [x, y or 0], geometry="plane-stress")


def clamped(pull=None, force=None, cells=True, geometry="plane-stress"):
    """Held on the left, and on the right moved or loaded."""
    part, left, right = ends(7, cells)
    if force is None:
        return meec.Problem(**part, fixed=left | right, values=np.outer(right, pull), geometry=geometry)
    loads = [meec.Flux(right, np.array(force))]
    return meec.Problem(**part, fixed=left, values=np.zeros(2), loads=loads, geometry=geometry)
