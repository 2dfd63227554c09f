"""Every link and picture of the manual leads somewhere."""

import re

import pytest

from tests.manual import ROOT, anchor


def anchors(path):
    return set(map(anchor, re.findall(r"^#+ (.*)", path.read_text(encoding="utf-8"), re.M)))


@pytest.mark.parametrize(
    "path", [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))], ids=lambda p: p.stem
)
def test_a_page_has_no_broken_link(path):
    for name, place in re.findall(r"\]\((?!https:)([^)#]*)#?([^)]*)\)", path.read_text(encoding="utf-8")):
        linked = path.parent / name if name else path
        assert linked.is_file() and (not place or place in anchors(linked)), (name, place)
