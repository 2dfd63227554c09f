"""Models of every kind, made from their weights."""

from functools import cache

import numpy as np

import meec
from meec.laws import paths
from meec.laws.directions import FIRST, SECOND
from meec.laws.ranges import FIELD, parameter_label
from meec.laws.scales import ParamScale, Scales
from meec.laws.signature import Signature
from meec.laws.terms.rubber import VOLUME
from meec.laws.weights import (
    BULK,
    BULK_GAIN,
    GAIN,
    ISOTROPIC,
    KNEE,
    MODULUS,
    NETWORK,
    TWIST,
    Input,
    Role,
    Slot,
    Weight,
    direction,
    shape_of,
    size_of,
)
from meec.models.learned import Learned

SCALES = [ParamScale(3.0, 0.8, 2.8, True), ParamScale(0.0, 1.5, None, True), ParamScale(0.0, 1.2, None, True)]
HOSTILE = 'a"""\nraise SystemExit(1)\r*STEP\\'


def units(*shape):
    return np.random.default_rng(0).normal(size=shape)


def weight(term, role, *inputs):
    term = term if isinstance(term, Slot) else Slot(*term)
    return Weight(term, Role(role), tuple(Input(*x) if isinstance(x, tuple) else Input(x) for x in inputs))


def finished(model, geometry):
    model.geometry = geometry
    for name, rank in model.signature.params.items():
        if parameter_label(name, rank) in model.watched():
            model.ranges[parameter_label(name, rank)] = 2.0, 4.0
    if FIELD in model.watched():
        model.ranges[FIELD] = 300.0, 400.0
    return model


def tensor(rank, law, params=None, d=3, geometry=None, conductance=7.0):
    params = params or {}
    offset, amplitude = (0.0, 0.01) if rank else (300.0, 100.0)
    scales = Scales(offset, amplitude, 1.3, conductance, {k: SCALES[v] for k, v in params.items()})
    law = {weight(MODULUS, "constant"): 0.2} | ({weight(BULK, "constant"): 0.8} if rank else {}) | law
    law = {key: np.array(x, float) for key, x in law.items()}
    return finished(Learned.of_weights(Signature(d, rank, params), scales, "adaptive", law), geometry)


def energy(terms, law=None, params=None, geometry=None, plane=None, conductance=2.0):
    """Each of `terms` has its coefficient, or that and its shape's weight."""
    law, params = dict(law or {}), params or {}
    for key, numbers in terms.items():
        term = Slot(*key) if isinstance(key, tuple) else Slot(key)
        size, *shape = np.atleast_1d(numbers)
        law |= {size_of(term): np.arcsinh(size / 2)} | {shape_of(term): x for x in shape}
    scales = Scales(0.0, 0.7, 1.3, conductance, {k: SCALES[v] for k, v in params.items()})
    law = {key: np.array(x, float) for key, x in law.items()}
    model = Learned.of_weights(Signature(2 if plane else 3, 1, params), scales, "adaptive", law, plane)
    model.ranges = {paths.FIRST: (0.0, 1.2), paths.SECOND: (0.0, 1.0), paths.VOLUME: (0.95, 1.1)}
    return finished(model, geometry)


def heated(**given):
    return tensor(0, {weight(MODULUS, "power", "u"): 1.1, weight(MODULUS, "factor", "u^2"): 0.6}, **given)


def stepped(sharpness=60.0):
    return tensor(0, {weight(MODULUS, "step", "u"): [[1.0, 0.43, np.log(2 * sharpness)]]})


def thermal(name="T", **given):
    """It softens and expands with a parameter."""
    law = {
        weight(MODULUS, "power", ("value", name)): -0.2,
        weight(BULK, "factor", ("value", name)): 0.1,
        weight(("swelling",), "constant"): -0.5,
        weight(("swelling",), "factor", ("value", name)): -0.6,
    }
    return tensor(1, law, {name: 0}, **given)


def driven(a="a", v="v", m="m", **given):
    """A conductor that reads everything."""
    law = {
        ISOTROPIC: 0.7,
        KNEE: 1.5,
        weight(MODULUS, "power", ("log", a)): 1.3,
        weight(MODULUS, "power", "log slope"): -0.2,
        weight(MODULUS, "factor", "slope"): 0.2,
        weight(MODULUS, "addend", ("size", v)): 0.3,
        weight(MODULUS, "shift"): 0.1,
        weight(MODULUS, "network", "u", ("size", m)): units(2, 4) / 3,
        weight(("carried", v), "factor", "u"): 0.4,
        weight(("carried", v), "power", ("value", a)): 0.2,
        weight(("fibre conduction", v), "constant"): 0.2,
        weight(("tensor", m), "network", ("value^2", a)): units(2, 3) / 3,
    }
    return tensor(0, law, {a: 0, v: 1, m: 2}, **given)


def softening(**given):
    law = {
        weight(MODULUS, "power", "log shear"): -0.1,
        weight(BULK, "factor", "dilation"): 0.02,
        weight(("advection", "v"), "constant"): 1e-5,
        weight(("fibre", "v"), "constant"): 0.02,
        weight(("prestress", "m"), "constant"): 0.1,
        weight(("mean prestress", "m"), "constant"): 0.1,
    }
    return tensor(1, law, {"v": 1, "m": 2}, **given)


def grained(rank, axis, **given):
    """`axis` is the first direction's weight. In space there is a second, at a right angle."""
    bases = ["fibre", "fibre shear"] if rank else ["fibre conduction"]
    names = [FIRST, SECOND][: len(axis)]
    law = {weight((basis, name), "constant"): 2.0 / k for basis in bases for k, name in enumerate(names, 1)}
    law |= {direction(FIRST): axis} | ({TWIST: [0.7]} if len(axis) > 1 else {})
    return tensor(rank, law | ({} if rank else {weight(MODULUS, "power", "u"): 0.5}), **given)


def fibrous(v="v", a="a", **given):
    terms = {"a": 0.5, VOLUME: 3, ("Holzapfel, taut", f"{FIRST}+{SECOND}"): (0.4, -1), ("f^2", v): 0.3}
    law = {direction(FIRST): [0.6], direction(SECOND): [0.2, -0.4]}
    law |= {weight(GAIN, "power", ("log", a)): 0.9, weight(BULK_GAIN, "power", ("value", a)): 0.2}
    return energy(terms, law, {v: 1, a: 0}, **given)


OGDEN = {("Ogden", "1"): (0.8, 1.3), ("Ogden", "2"): (0.1, 5.0), VOLUME: 5}
LAWS = {
    "conductor": lambda: heated(d=2),
    "driven conductor": driven,
    "stepped": stepped,
    "grained conductor": lambda: grained(0, [0.3, -0.4]),
    "grained sheet": lambda: grained(1, [0.5], geometry="plane-stress"),
    "floored": lambda: tensor(0, {weight(MODULUS, "factor", "u"): -1.5}),
    "clamped": lambda: tensor(0, {weight(MODULUS, "power", "u"): 50}),
    "flat solid": lambda: tensor(1, {}, d=2),
    "warm sheet": lambda: thermal(geometry="plane-stress"),
    "softening sheet": lambda: softening(geometry="plane-stress"),
    "softening slab": lambda: softening(geometry="plane-strain"),
    "Ogden": lambda: energy(OGDEN, geometry="plane-strain"),
    "rubber sheet": lambda: energy({"Gent": (0.5, 3), "b": 0.1, "log(J)^2": 4}, plane="plane-stress"),
    "convex": lambda: energy({"coupled": 0.1}, {NETWORK: units(2, 5)}, geometry="plane-stress"),
    "fibres": lambda: fibrous(geometry="plane-strain"),
}


LAWS = {name: cache(make) for name, make in LAWS.items()}
exported = cache(meec.export)


def notes(field, units=None):
    own = {
        "setup": {"field": field},
        "rank": 0,
        "load_units": {},
        "length_unit": "µm\n*STEP",
        "field_unit": '"""\\',
    }
    return {"files": own | {"param_units": units or {}}}


def run(model, to):
    space = {}
    exec(compile(exported(model, to).encode("ascii"), to, "exec"), space)
    return space


def sample(model, d, count=6, reach=1.0):
    """The arguments of `flux`. The first states are rest, a swelling and a pull: their stretches repeat."""
    rng, rank = np.random.default_rng(1), model.signature.rank
    size = 0.15 if model.finite else model.scales.amplitude * reach
    gradient = size * rng.normal(size=(count, *[d] * (rank + 1)))
    gradient[0] = 0
    if rank:
        gradient[1], gradient[2] = size * np.eye(d), size * np.diag(np.eye(d)[0])
    field = 350 + 50 * reach * rng.uniform(-1, 1, (count, *[d] * rank))
    params = {
        name: rng.normal(size=(count, *[d] * own)) if own else 3 * 1.3 ** (reach * rng.uniform(-1, 1, count))
        for name, own in model.signature.params.items()
    }
    return gradient, field, params


def close(found, truth, tolerance=1e-9):
    errors, sizes = (np.linalg.norm(np.reshape(x, (len(truth), -1)), axis=1) for x in (found - truth, truth))
    return np.shape(found) == truth.shape and (errors <= tolerance * (sizes + np.median(sizes))).all()
