"""A user's torch module as a law: trained through the solve, saved and opened."""

import sys
import warnings

import numpy as np
import pytest
import torch

import meec
from tests.meec.doubted import wall


class Conductor(torch.nn.Module):
    def __init__(self, power=2):
        super().__init__()
        self.power = power
        self.k, self.rise = torch.nn.Parameter(torch.tensor(1.0)), torch.nn.Parameter(torch.tensor(0.0))

    def forward(self, u, gradient, params):
        return self.k + self.rise * u**self.power, None


class Network(torch.nn.Module):
    def __init__(self):
        super().__init__()
        torch.manual_seed(0)
        self.layers = torch.nn.Sequential(torch.nn.Linear(1, 8), torch.nn.Tanh(), torch.nn.Linear(8, 1))

    def forward(self, u, gradient, params):
        return self.layers(u[:, None])[:, 0].exp(), None


class Solid(torch.nn.Module):
    def __init__(self):
        super().__init__()
        self.mu, self.lam = torch.nn.Parameter(torch.tensor(50e3)), torch.nn.Parameter(torch.tensor(50e3))

    def forward(self, u, gradient, params):
        dilation = torch.einsum("nii->n", gradient)[:, None, None] * torch.eye(3)
        return self.mu, self.mu * gradient.mT + self.lam * dilation


TRUTH = meec.Formula(lambda u, gradient, params: (2.5 + 3 * u**2, None))


def plate(side=7, width=1.0, cells=True, values=0.0, **given):
    grid = np.indices((side, side)).reshape(2, -1).T / (side - 1)
    corners = np.arange(side * side).reshape(side, side)[:-1, :-1].ravel()
    quads = np.stack([corners, corners + side, corners + side + 1, corners + 1], axis=1)
    rim = ((grid == 0) | (grid == 1)).any(axis=1)
    given = {"fixed": grid[:, 0] == 0} | given
    return meec.Problem(grid * [width, 1], rim, values=values, cells=quads if cells else None, **given)


@pytest.fixture(scope="module")
def trained():
    module, problem = Conductor(), plate(source=8.0)
    return module, meec.fit([problem], [TRUTH.predict(problem)], model=meec.Formula(module))


@pytest.mark.parametrize("cells", [True, False])
def test_a_prediction_has_the_gradient_by_the_weights(cells):
    module, problem = Conductor(), plate(cells=cells, source=1.0)
    model = meec.Formula(module)
    model.predict(problem).sum().backward()
    with torch.no_grad():
        module.rise += 1e-5
        above = model.predict(problem).sum()
        module.rise -= 2e-5
        slope = (above - model.predict(problem).sum()).item() / 2e-5
    assert module.rise.grad.item() == pytest.approx(slope, rel=1e-5)


def test_fit_finds_the_constants_and_the_law_carries_to_another_part(trained):
    module, model = trained
    assert (module.k.item(), module.rise.item()) == pytest.approx((2.5, 3.0), rel=2e-3)
    other = plate(9, 0.7, source=12.0)
    assert model.predict(other) == pytest.approx(TRUTH.predict(other), abs=1e-3)
    assert model.misfit < 1e-3 and not model.doubts and "rise = " in model.describe()
    assert set(model.ranges) == {"the field"}  # the flux is linear in the gradient
    with pytest.warns(meec.ExtrapolationWarning, match="the field"):
        model.predict(plate(source=40.0))


def test_a_network_in_single_precision_learns_from_bare_points():
    problem, other = plate(9, cells=False, source=8.0), plate(9, 0.7, cells=False, source=12.0)
    model = meec.fit([problem], [TRUTH.predict(problem)], model=meec.Formula(Network()), steps=200)
    truth = TRUTH.predict(other)
    assert np.linalg.norm(model.predict(other) - truth) < 5e-3 * np.linalg.norm(truth)


def test_constants_of_any_size_are_found():
    problem = plate(5, values=np.zeros((25, 2)), source=[30.0, -10.0], geometry="plane-strain")
    solution = meec.law("elastic", E=200e3, nu=0.3).predict(problem, strain="small")
    meec.fit([problem], [solution], model=meec.Formula(module := Solid()))
    assert (module.mu.item(), module.lam.item()) == pytest.approx((200e3 / 2.6, 60e3 / 0.52), rel=0.01)


def test_a_module_learns_in_time():
    problem = plate(4, source=8.0, times=[0, 0.05, 0.1], initial=0.0)
    solution = meec.law("conductor", k=1.3, c=2.0).predict(problem)
    module = Conductor()
    module.rise.requires_grad_(False)
    model = meec.fit([problem], [solution], meec.Formula(module, capacity=2.0), steps=6)
    assert module.k.item() == pytest.approx(1.3, rel=0.02) and model.predict(problem).shape == solution.shape


def test_what_the_data_did_not_show_is_warned_of():
    module, grid = Conductor(), plate().points
    module.spare = torch.nn.Parameter(torch.ones(2))
    problem = plate(fixed=grid[:, 0] % 1 == 0, values=grid[:, 0])
    with pytest.warns(meec.MeecWarning) as caught:
        model = meec.fit([problem], [TRUTH.predict(problem)], model=meec.Formula(module), steps=1)
    assert {type(each.message) for each in caught} == {meec.MisfitWarning, meec.AmbiguityWarning}
    assert "spare" in model.doubts[1]
    with warnings.catch_warnings(action="ignore"):
        assert any("overall size" in text for text in model.solve(plate(source=1.0)).warnings)


def test_it_is_saved_and_opens_only_as_the_same_law(trained, tmp_path, monkeypatch):
    model, path, problem = trained[1], tmp_path / "law.meec", plate(source=5.0)
    model.save(path)
    monkeypatch.setitem(sys.modules, Conductor.__module__, type(sys)("imported"))
    with pytest.raises(ValueError, match=r"needs the plug-in .*test_modules:Conductor"):
        meec.load(path)
    sys.modules[Conductor.__module__].Conductor = Conductor
    for again in (meec.load(path), meec.load(path, module=Conductor())):
        assert (
            again.predict(problem) == pytest.approx(model.predict(problem)) and again.ranges == model.ranges
        )
    with pytest.raises(ValueError, match="no longer gives the flux"):
        meec.load(path, module=Conductor(power=3))
    with pytest.raises(ValueError, match="do not fit"):
        meec.load(path, module=Network())


def test_a_file_imports_nothing(trained, tmp_path, monkeypatch):
    (tmp_path / "lurking.py").write_text("raise SystemExit('it ran')")
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(Conductor, "__module__", "lurking")
    trained[1].save(tmp_path / "law.meec")
    with pytest.raises(ValueError, match="lurking:Conductor"):
        meec.load(tmp_path / "law.meec")


def test_bad_input_says_what_to_change():
    problem = plate(source=1.0)
    solution = TRUTH.predict(problem)
    for model, given, message in [
        (TRUTH, solution, "no weights"),
        (Conductor(), solution, r"meec\.Formula\(module\)"),
        (meec.Formula(Conductor()), solution[1:], "must have the shape"),
        (meec.Formula(Conductor()), meec.Measurement(solution), "as an array"),
    ]:
        with pytest.raises(ValueError, match=message):
            meec.fit([problem], [given], model=model)


def test_training_ends_when_a_stop_is_asked_for(monkeypatch):
    monkeypatch.setattr("meec.learn.modules.stopped", iter([False, True, True]).__next__)
    problem = plate(source=8.0)
    with pytest.warns(meec.MeecWarning, match="train for more steps"):
        model = meec.fit([problem], [TRUTH.predict(problem)], model=meec.Formula(Conductor()))
    assert len(model.history) == 1


def test_an_interrupt_leaves_the_best_weights_in_the_module():
    class Interrupted(Conductor):
        def forward(self, u, gradient, params):
            if self.k != 1:
                raise KeyboardInterrupt
            return super().forward(u, gradient, params)

    module, problem = Interrupted(), plate(source=8.0)
    with pytest.raises(KeyboardInterrupt):
        meec.fit([problem], [TRUTH.predict(problem)], model=meec.Formula(module))
    assert (module.k.item(), module.rise.item()) == (1, 0)


def test_a_trained_module_keeps_to_the_complex_of_its_training():
    problem = plate(cells=False, source=8.0)
    field = meec.Formula(lambda *_: (1.0, None), "nonnegative").predict(problem)
    model = meec.fit([problem], [field], model=meec.Formula(Conductor()), method="nonnegative")
    assert model.predict(problem) == pytest.approx(field, abs=1e-8)


def test_a_law_that_returns_one_tensor_is_told_what_to_return():
    with pytest.raises(ValueError, match="return k, None"):
        meec.Formula(lambda u, gradient, params: 1 + u).solve(wall())
