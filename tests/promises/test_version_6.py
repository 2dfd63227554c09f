"""Model files of version 6, which hold a rival as a change of the law's numbers."""

from pathlib import Path

import numpy as np
import pytest

import meec
from tests.promises import questions
from tests.promises.test_laws import ANSWERS, assert_close

STORED = Path(__file__).with_name("stored") / "382aaa4" / "models"

pytestmark = pytest.mark.filterwarnings("ignore::meec.MeecWarning")


@pytest.mark.parametrize("name", ["noisy-system", "noisy-energy", "solid-fibres", "system-thermoelastic"])
def test_a_law_predicts_as_it_did(name):
    found = questions.solved(meec.load(STORED / f"{name}.meec"), ANSWERS[name]["setup"])
    assert_close(found, ANSWERS[name]["solution"], 0.02)


def test_rivals_open_as_whole_laws_and_save_again(tmp_path):
    meec.load(STORED / "rivals.meec").save(tmp_path / "again.meec")
    for path in (STORED / "rivals.meec", tmp_path / "again.meec"):
        model = meec.load(path)
        laws, slope = [model, *model.alternatives], np.array([1.0, 0.0])
        assert [law.flux(slope, 2.0)[0] for law in laws] == pytest.approx([0.3, 0.0, 0.6])
        assert [law.reaction(2.0) for law in laws] == pytest.approx([0.0, -6.0, 0.0])
        assert [law.weight for law in laws] == pytest.approx([1 / 3] * 3)
        assert model.size == 2 and model.covariance.shape == (2, 2)
        assert len({law.describe() for law in laws}) == 3
