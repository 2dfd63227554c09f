"""A job's table [plugins], and what loading each plug-in showed. A stored run is read from these alone."""

# ruff: noqa: RUF012

from __future__ import annotations

import re
from typing import Literal

from meec.plugins import Group, installed
from pipeline.job.validation import Many, Table

TARGET = re.compile(r"(?!\d)\w+(\.(?!\d)\w+)*:(?!\d)\w+(\.(?!\d)\w+)*")


class Plugin(Table):
    target: str  # "module:Name"
    role: Literal["baseline", "law", "problem", "term", "reader"]
    # Of its source. After a dash may follow that of the modules that are neither carried nor installed.
    digest: str = ""
    takes: list[str] = []  # the arguments that a model is built with
    edges: bool = False  # whether a baseline needs a complex
    vector: bool = False  # whether a problem's field is one
    libraries: dict[str, str] = {}  # the versions of the packages that it imports
    failure: str | None = None  # why it could not be loaded


class Plugins(Table):
    path: Many[str] | None = None  # the folders in which modules are looked for
    files: dict[str, str] = {}  # modules as text, by their paths: how `meec submit` sends them
    loaded: dict[Group, dict[str, Plugin]] = {}  # by the job's name for each. Every run fills this afresh.

    def of(self, group: Group) -> dict[str, Plugin]:
        return self.loaded.get(group, {})


def is_plugin(name: str, group: Group) -> bool:
    return bool(TARGET.fullmatch(name)) or name in installed(group)


def file_name(name: str) -> str:
    """Safe in a path."""
    return re.sub(r"[^\w.-]", "-", name)
