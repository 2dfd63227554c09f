"""The manual's section on two phases, with the figures that it states."""

from dataclasses import replace

import numpy as np
import pytest

import meec
from tests.manual import blocks


@pytest.fixture(scope="module")
def page():
    exec("\n".join(blocks("library#two-phases-and-inversion", "python")), names := {})
    return names


def test_one_fine_simulation_gives_the_effective_law(page):
    grain = page["grain"].reshape(128, 128)[:4, :4].ravel()
    repeat = page["square"](4, params={"k": meec.PerCell(np.where(grain, 10.0, 1.0))})
    x = repeat.points[:, 0]
    passed = (
        page["conductor"].solve(replace(repeat, fixed=x % 1 == 0, values=x, source=None)).reactions[x == 1]
    )
    k, coarse = (
        page["effective"].flux([1.0, 0.0], page["seen"].mean())[0],
        page["seen"].reshape(17, 17)[::2, ::2],
    )
    assert k == pytest.approx(passed.sum().item(), rel=0.002) and round(k, 2) == 1.55
    assert k == pytest.approx((31 / 13) ** 0.5, rel=0.005)  # Obnosov's closed form
    missed = page["effective"].predict(page["square"](8)) - coarse.ravel()
    assert np.linalg.norm(missed) < 0.002 * np.linalg.norm(coarse)
    assert not page["effective"].doubts


def test_inversion_from_a_uniform_start_finds_the_conductivity(page):
    assert np.abs(page["guess"].detach().numpy().ravel() - page["truth"]).max() < 0.03
