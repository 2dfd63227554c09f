"""What a stored law is asked, through the public interface alone.

A `setup` is the JSON beside a model file. It says what the law reads, and how far each field is driven. Small-strain
solids are driven so little that large rotations do not matter.
"""

import itertools
import zlib

import numpy as np

import meec

CORNERS = {2: [0, 2, 3, 1], 3: [0, 4, 6, 2, 1, 5, 7, 3]}  # from binary counting to VTK's order


def grid(d):
    """The unit box, with its inner points out of line: points, boundary and cells."""
    count = {1: 9, 2: 6, 3: 4}[d]
    steps = np.array(list(itertools.product(range(count), repeat=d)))
    boundary = ((steps == 0) | (steps == count - 1)).any(axis=1)
    points = (steps + 0.15 * ~boundary[:, None] * waves(steps.shape)) / (count - 1)
    if d == 1:
        return points, boundary, None
    corners = np.array(list(itertools.product((0, 1), repeat=d)))[CORNERS[d]]
    return (
        points,
        boundary,
        (steps[(steps < count - 1).all(axis=1), None] + corners) @ count ** np.arange(d)[::-1],
    )


def waves(shape, phase=0.0):
    """Numbers from -1 to 1 without a pattern, whatever NumPy's generator does."""
    return np.sin(phase + 1.7 * np.arange(1, 1 + np.prod(shape, dtype=int)) ** 2).reshape(shape)


def parameters(setup, along):
    """Each rises with `along`, which runs from 0 to 1."""
    d = setup["dimension"]
    typical = [3.0, np.array([0.8, -0.5, 0.3])[:d], np.eye(d) + 0.2 * (1 - np.eye(d))]
    return {
        name: np.multiply.outer(0.8 + 0.4 * along, typical[rank]) for name, rank in setup["params"].items()
    }


def by_field(setup, make):
    made = {name: make(*own) for name, own in setup["fields"].items()}
    return made if setup["named"] else next(iter(made.values()))


def problem(setup):
    d = setup["dimension"]
    points, boundary, cells = grid(d)
    x, y = points[:, 0], points[:, -1]

    def field(rank, rest, reach):
        pull = np.c_[x * (1 - 0.3 * y), 0.3 * x, -0.2 * x * y][:, :d]
        return rest + reach * (pull if rank else pull[:, 0])

    def source(rank, *_):
        return np.full((len(x), *[d] * rank), setup["source"])

    initial = by_field(setup, field) if setup["times"] else None
    if setup["named"] and initial:
        initial = {name: initial[name] for name in setup["stored"]}
    return meec.Problem(
        points + np.eye(d)[0] * (setup["geometry"] == "axisymmetric"),
        boundary,
        by_field(setup, lambda *_: (x == 0) | (x == 1)),
        by_field(setup, field),
        parameters(setup, y),
        source=by_field(setup, source) if setup["source"] else None,
        cells=cells if setup["cells"] else None,
        geometry=setup["geometry"],
        times=setup["times"],
        initial=initial,
    )


def solved(model, setup):
    """The solution's field, and its band if it has one."""
    solution = model.solve(problem(setup), **({"tolerance": 1e-5} if setup["times"] else {}))
    return {key: flat(own) for key in ("values", "band") if (own := getattr(solution, key)) is not None}


def states(setup, count=3):
    """Gradient, field and parameters, as `flux` takes them."""
    if setup["geometry"] == "axisymmetric":  # its hoop strain is not among the four in the plane
        setup = setup | {"dimension": 3}
    d = setup["dimension"]
    gradient = by_field(setup, lambda rank, _, reach: 0.5 * reach * waves((count, *[d] * (rank + 1))))
    field = by_field(setup, lambda rank, rest, reach: rest + reach * (1 + waves((count, *[d] * rank), 1)) / 2)
    return gradient, field, parameters(setup, np.linspace(0, 1, count))


def responses(setup, functions):
    """What a model's methods, or an export's functions, give at those states."""
    gradient, field, params = states(setup)
    found = {"flux": functions("flux")(gradient, field, params)}
    if setup["system"]:
        found["reaction"] = functions("reaction")(field, params, gradient)
        found["capacity"] = functions("capacity")(field, params)
    return {part: flat(own) for part, own in found.items()}


def executed(text):
    space = {}
    exec(text, space)
    return space


def substituted(setup, expression):
    """A SymPy matrix, or a dict of them, where each symbol has a value that its name alone decides."""
    if isinstance(expression, dict):
        return {name: substituted(setup, own) for name, own in expression.items()}
    reach = min(reach for *_, reach in setup["fields"].values())
    known = {name: rest + 0.5 * own for name, (rank, rest, own) in setup["fields"].items() if not rank}
    known |= {name: 3.0 for name, rank in setup["params"].items() if not rank}
    values = {
        symbol: known.get(symbol.name, reach * (0.1 + zlib.crc32(symbol.name.encode()) % 100 / 250))
        for symbol in expression.free_symbols
    }
    return np.array(expression.xreplace(values).evalf(), complex).real.ravel().tolist()


def flat(values):
    if isinstance(values, dict):
        return {name: flat(own) for name, own in values.items()}
    return np.asarray(values, float).ravel().tolist()
