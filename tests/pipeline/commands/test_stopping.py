"""What a long fit says of itself, and what Ctrl-C leaves."""

import re
import signal
from pathlib import Path

import pytest

import meec
from meec.learn.search import contest

FITS = {
    "fields": "fit strip.csv --field T --fixed xmin --fixed xmax",
    "curve": "fit tensile.csv --test uniaxial",
}


@pytest.fixture
def press(monkeypatch):
    """Presses Ctrl-C some times, once a few laws have been fitted. Returns what the search said."""
    before = signal.signal(signal.SIGINT, signal.default_int_handler)

    def pressing(times):
        said = []

        def stage(text, of):
            said.append(text)
            for _ in range(times * (len(said) == 3)):
                signal.raise_signal(signal.SIGINT)

        monkeypatch.setattr(contest, "stage", stage)
        return said

    yield pressing
    assert signal.signal(signal.SIGINT, before) is signal.default_int_handler


@pytest.mark.parametrize("name", FITS)
def test_the_best_law_so_far_is_saved_and_marked(run, press, name):
    said = press(1)
    assert "unfinished" in run(f"{FITS[name]} --out a.meec", 130).out
    assert "unfinished" in meec.load("a.meec").doubts[0] and len(said) < 10
    assert re.fullmatch(r"the best law so far has \d+ .* misses by [\d.]+%; \d+% of .* done", said[-1])


def test_a_finished_law_is_kept_and_the_other_warns(run, press):
    finished = Path("strip.meec").read_bytes()
    press(1)
    run(f"{FITS['fields']} --out strip.meec", 130)
    assert Path("strip.meec").read_bytes() == finished
    assert "unfinished" in run("predict strip.unfinished.meec fin.csv --compare --out a.csv").err


def test_a_second_press_leaves_at_once(run, press):
    press(2)
    run(f"{FITS['fields']} --out a.meec", 130)
    assert not Path("a.meec").exists()
