"""The manual's pages, for the tests that follow them. A name is a page's, or `page#anchor` for one section."""

import re
from pathlib import Path

import numpy as np

ROOT = Path(__file__).parents[1]
NUMBER = re.compile(r"(?<![\w.])-?\d[\d,]*\.?\d*(?:e[-+]?\d+)?")


def anchor(title):
    return re.sub(r"[^\w\- ]", "", title.lower()).replace(" ", "-")


def page(name):
    stem, _, wanted = name.partition("#")
    text = (ROOT / "docs" / f"{stem}.md").read_text(encoding="utf-8")
    sections = {anchor(each.partition("\n")[0]): each for each in text.split("\n## ")}
    return sections[wanted] if wanted else text


def blocks(name, language):
    return re.findall(rf"```{language}\n(.*?)```", page(name), re.S)


def commands(name):
    return [line for block in blocks(name, "sh") for line in block.splitlines()]


def followed(name, run):
    """What each of a section's commands did. They must print every line that it shows, with numbers within a tenth."""
    ran = [run(line.removeprefix("meec ")) for line in commands(name)]
    printed = [line for each in ran for line in (each.err + each.out).splitlines()]
    shown = [line for block in blocks(name, "text") for line in block.splitlines()]
    assert shown
    for line in shown:
        alike = [each for each in printed if NUMBER.sub("", each) == NUMBER.sub("", line)]
        assert any(np.allclose(_numbers(line), _numbers(each), rtol=0.1, atol=0) for each in alike), (
            line,
            alike,
        )
    return ran


def _numbers(line):
    return [float(x.replace(",", "")) for x in NUMBER.findall(line)]
