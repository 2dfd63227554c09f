"""What works on one path works on all: steady or in time, one field or several, on cells and on points."""

from dataclasses import replace

import numpy as np
import pytest
import torch
from scipy.integrate import cumulative_trapezoid
from scipy.optimize import newton

import meec
from meec.laws.response import Response, Stretched
from meec.laws.scales import Scales
from meec.models.model import Model
from tests.meec.system.laws import box, relative

SPACES = pytest.mark.parametrize("cells", [True, False], ids=["cells", "points"])
TIMES = np.array([0, 0.05, 0.1, 0.2])


def square(cells):
    return box(2, 7 if cells else 17, cells)


def decaying(part, size=1.0):
    mode = np.sin(np.pi * part["points"]).prod(axis=1)
    start = size * torch.from_numpy(mode) if torch.is_tensor(size) else size * mode
    return meec.Problem(**part, fixed=part["boundary"], values=0.0, times=TIMES, initial=start), mode


@pytest.mark.parametrize("part", [square(True), square(False), box(1, 15)], ids=["cells", "points", "bar"])
def test_a_formula_is_marched_and_knows_its_error(part):
    (problem, mode), reached = decaying(part), []
    model = meec.Formula(lambda u, g, p: (2.0, None), capacity=5.0)
    solution = model.solve(problem, progress=lambda time, share: reached.append(share))
    exact = np.exp(-problem.dimension * np.pi**2 * 0.4 * TIMES)[:, None] * mode
    error = relative(solution.values, exact)
    assert error < 0.01 and 0.3 * error < solution.error < 3 * error
    assert float(solution.total[0]) == pytest.approx(5 * (2 / np.pi) ** problem.dimension, rel=0.01)
    assert reached[-1] == 1 and solution.steps == len(reached)


@SPACES
def test_a_marched_formula_has_the_gradients_of_the_closed_form(cells):
    numbers = torch.tensor([2.0, 5.0], dtype=torch.float64, requires_grad=True)
    modulus, capacity = numbers
    problem, mode = decaying(square(cells), 1.5 * modulus)  # so that it acts by the law and by the start
    last = meec.Formula(lambda u, g, p: (modulus, None), capacity=capacity).predict(problem)[-1]
    exact = 1.5 * modulus * torch.exp(-2 * np.pi**2 * modulus / capacity * TIMES[-1])
    (wanted,) = torch.autograd.grad(exact, numbers, retain_graph=True)
    (slopes,) = torch.autograd.grad(last @ torch.from_numpy(mode / (mode @ mode)), numbers)
    assert relative(slopes, wanted.numpy()) < 0.01


def test_a_capacity_alone_may_ask_for_a_gradient():
    capacity, (problem, _) = torch.tensor(5.0, dtype=torch.float64, requires_grad=True), decaying(box(1, 15))
    meec.Formula(lambda u, g, p: (2.0, None), capacity=capacity).predict(problem)[-1, 7].backward()
    rate = np.pi**2 * 0.4 * TIMES[-1]
    assert float(capacity.grad) == pytest.approx(np.exp(-rate) * rate / 5, rel=0.01)


@pytest.mark.parametrize("capacity", [0.0, -1.0, np.nan, [1.0, 2.0]])
def test_a_capacity_is_one_positive_number(capacity):
    with pytest.raises(ValueError, match="capacity"):
        meec.Formula(lambda u, g, p: (1.0, None), capacity=capacity)


KIRCHHOFF = meec.Formula(lambda u, g, p: (1 + u, None))


def kirchhoff(part):
    """u + u^2 / 2 is linear in x."""
    x = part["points"][:, 0]
    exact = np.sqrt(1 + 3 * x) - 1
    return meec.Problem(**part, fixed=(x == 0) | (x == 1), values=exact * (x == 1)), exact


@pytest.fixture(scope="module")
def fitted():
    problem, exact = kirchhoff(square(True))
    return meec.fit([problem], [exact])


def test_a_steady_law_solves_a_bar(fitted):
    problem, exact = kirchhoff(box(1, 21))
    for model in (KIRCHHOFF, fitted):
        assert relative(model.predict(problem), exact) < 0.01
    assert relative(KIRCHHOFF.solve(problem).flux[:, 0], np.full(21, 1.5)) < 0.01


@SPACES
def test_a_lone_field_may_have_a_name(fitted, cells):
    bare, exact = kirchhoff(square(cells))
    named = replace(bare, fixed={"T": bare.fixed}, values={"T": bare.values})
    for model in (KIRCHHOFF, fitted):
        plain, solution = model.solve(bare), model.solve(named)
        assert relative(solution.values["T"], exact) < 0.01 and solution.error == pytest.approx(plain.error)
        assert np.array_equal(model.predict(named)["T"], plain.values)
    with pytest.raises(ValueError, match="one field"):
        KIRCHHOFF.solve(replace(bare, fixed=dict.fromkeys("ab", bare.fixed), values=dict.fromkeys("ab", 0.0)))


COLD, EXPANSION, BULK = 300.0, 1e-3, 10.0


class Heated:
    """A solid that a temperature expands: neo-Hooke's of F over the free stretch, or else Hooke's."""

    fields, proportional = {"T": 0, "u": 1}, True

    def __init__(self, rubber):
        self.rubber = rubber

    def local(self, field, others, params, dimension):
        if field == "T":
            return lambda value, gradient: Response(torch.ones_like(value[:, 0]))
        free = EXPANSION * (others["T"][0][:, :, None] - COLD)

        def hooke(value, gradient):
            strain = (gradient + gradient.mT) / 2 - free * torch.eye(3)
            stress = 2 * strain + torch.einsum("sii->s", strain)[:, None, None] * torch.eye(3)
            return Response(torch.full_like(value[:, 0], 0.9), stress - 0.9 * gradient)

        def rubber(value, gradient):
            deformation = torch.eye(3) + gradient
            volume = torch.linalg.det(deformation)
            pressure = BULK * torch.log(volume[:, None, None] / (1 + free) ** 3) - 1
            stress = deformation / (1 + free) ** 2 + pressure * torch.linalg.inv(deformation).mT
            stretched = Stretched(deformation, volume, torch.full_like(volume, BULK), None, volume)
            return Response(torch.full_like(volume, 0.9), stress - 0.9 * gradient, stretched=stretched)

        return rubber if self.rubber else hooke

    def reads(self, field):
        return {"T"} - {field}

    def stores(self, field):
        return field == "T"

    def content(self, field, value, params):
        return value

    def unstressing(self, field):
        return {}

    def finite(self, field):
        return field == "u" and self.rubber

    def solid(self, field):
        return field == "u"

    def reacts(self, field):
        return False

    turns, linear, uniform = solid, reacts, reacts


class Given(Model):
    units = None

    def __init__(self, law):
        super().__init__(None, Scales(), "adaptive")
        self.given, self.linear_data = law, False

    def law_on(self, problem):
        return self.given

    def placed(self, problem):
        return problem, ["u"]


def confined(part, temperature, **more):
    """A block between smooth walls, which can grow only along x."""
    x, y = part["points"].T
    fixed = {"T": (x == 0) | (x == 1), "u": np.c_[x == 0, (y == 0) | (y == 1)]}
    values = {"T": temperature, "u": np.zeros((len(x), 2))}
    return meec.Problem(**part, fixed=fixed, values=values, geometry="plane-strain", **more)


def grown(x, temperature):
    """Its displacement: each slice stretches until nothing pushes along x."""
    fine = np.linspace(0, 1, 2001)
    free = 1 + EXPANSION * (temperature(fine) - COLD)
    stretch = newton(lambda s: s**2 / free**2 - 1 + BULK * np.log(s / free**3), free**3)
    return np.c_[np.interp(x, fine, cumulative_trapezoid(stretch - 1, fine, initial=0)), 0 * x]


@SPACES
def test_a_temperature_expands_a_rubber(cells):
    part = square(cells)
    x = part["points"][:, 0]
    solution = Given(Heated(rubber=True)).solve(confined(part, 400 + 100 * x))
    assert relative(solution.values["u"], grown(x, lambda x: 400 + 100 * x)) < 0.01
    assert solution.strain == "finite" and solution.error < 0.01 and solution.warnings == ()


@SPACES
def test_a_cooling_rubber_shrinks(cells):
    def temperature(x, time):
        return 350 + 100 * np.sin(np.pi * x) * np.exp(-(np.pi**2) * time)

    part = square(cells)
    x = part["points"][:, 0]
    problem = confined(part, 350.0, times=TIMES, initial={"T": temperature(x, 0)})
    solution = Given(Heated(rubber=True)).solve(problem, tolerance=3e-4)
    for time, moved in zip(TIMES, solution.values["u"], strict=True):
        assert relative(moved, grown(x, lambda x: temperature(x, time))) < 0.01  # noqa: B023
    assert solution.strain == "finite" and solution.error < 0.01


def test_a_rubber_in_time_has_gradients():
    def reach(heat):
        problem = confined(box(2, 3), 350.0, times=[0, 0.05], initial={"T": heat})
        return Given(Heated(rubber=True)).predict(problem, tolerance=1e-3)["u"][-1].sum()

    heat = torch.tensor(420.0, dtype=torch.float64, requires_grad=True)
    (slope,) = torch.autograd.grad(reach(heat), heat)
    assert float(slope) == pytest.approx((reach(425.0) - reach(415.0)) / 10, rel=0.01)


@pytest.mark.slow
@SPACES
@pytest.mark.parametrize("times", [None, [0, 0.5, 1]], ids=["steady", "in time"])
def test_a_heated_solid_turns_with_its_support(cells, times):
    part = box(2, 4 if cells else 8, cells)
    points, edge = part["points"], part["points"][:, 0] == 0

    def exact(time):
        """It is free of stress, with a Green strain of 0.05."""
        cosine, sine = np.cos(time), np.sin(time)
        return 1.1**0.5 * points @ np.array([[cosine, sine], [-sine, cosine]]) - points

    more = {} if times is None else {"times": times, "initial": {"T": 350.0}}
    values = {"T": 350.0, "u": exact if times else exact(1.0)}
    problem = meec.Problem(
        **part, fixed={"T": edge, "u": np.c_[edge, edge]}, values=values, geometry="plane-stress", **more
    )
    solution = Given(Heated(rubber=False)).solve(problem, tolerance=3e-4)
    wanted = np.array([exact(time) for time in times]) if times else exact(1.0)
    assert solution.strain == "finite" and relative(solution.values["u"], wanted) < 0.01


@pytest.mark.slow
def test_a_clamped_strip_that_is_heated_stops_when_it_buckles():
    part = box(2, 13)
    keep = part["points"][:, 1] < 0.1
    cells = (np.cumsum(keep) - 1)[part["cells"][keep[part["cells"]].all(axis=1)]]
    points = part["points"][keep] * [1, 0.3]
    ends, depth = (points[:, 0] == 0) | (points[:, 0] == 1), points[:, 1].max()
    critical = np.pi**2 * depth**2 / 3 / EXPANSION
    problem = meec.Problem(
        points,
        np.ones(len(points), bool),
        {"T": np.ones(len(points), bool), "u": ends},
        {"T": meec.Ramp([0, 2], [COLD, COLD + 2 * critical]), "u": 0 * points},
        cells=cells,
        geometry="plane-stress",
        times=[0, 2],
        initial={"T": COLD},
    )
    with pytest.raises(meec.SolveError, match=r"t = (0\.9[7-9]|1\.0).*buckle"):
        Given(Heated(rubber=False)).solve(problem, tolerance=1e-3)


def test_coupled_fields_on_points_know_their_error():
    part = box(2, 9, cells=False)
    x = part["points"][:, 0]
    solution = Given(Heated(rubber=True)).solve(confined(part, 350.0, source={"T": 1600.0}))
    error = relative(solution.values["u"], grown(x, lambda x: 350 + 800 * x * (1 - x)))
    assert 0.4 * error < solution.error < 2.5 * error


@SPACES
def test_a_pressure_that_rises_in_time_follows_the_surface(cells):
    part = box(2, 3 if cells else 6, cells)
    x, y = part["points"].T
    fixed = {"T": x == 0, "u": np.c_[x == 0, y == 0]}

    def pressed(pressure, **more):
        loads = {"u": [meec.Pressure(x == 1, pressure)]}
        values = {"T": COLD, "u": 0 * part["points"]}
        problem = meec.Problem(
            **part, fixed=fixed, values=values, loads=loads, geometry="plane-strain", **more
        )
        return Given(Heated(rubber=True)).solve(problem, tolerance=1e-3).flux["u"][..., 0, 0]

    stresses = pressed([0.0, -0.2, -0.4], times=[0, 1, 2], initial={"T": COLD})
    assert relative(stresses, np.outer([0, 0.2, 0.4], np.ones(len(x)))) < 0.01
