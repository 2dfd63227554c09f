"""Find a job file, decode it, and apply `--set`."""

from __future__ import annotations

import copy
import re
import sys
import tomllib
import unicodedata
from collections.abc import Iterable, Mapping
from importlib import resources
from pathlib import Path
from typing import Any

import tomli_w

from meec.files.names import as_typed, on_disk
from pipeline.errors import UsageError, suggest
from pipeline.job.schema import Job
from pipeline.job.validation import validate

MAX_BYTES = 1 << 20


def shipped_jobs() -> dict[str, Path]:
    return {path.stem: path for path in sorted(Path(str(resources.files("jobs"))).glob("*.toml"))}


def load_job(job: str | Path, changes: Iterable[str] = ()) -> Job:
    """Read a path, or a shipped job by name. Each change is a `--set` argument, KEY=VALUE."""
    path = _find(str(job))
    try:
        with path.open("rb") as file:
            content = file.read(MAX_BYTES + 1)
    except OSError as error:
        raise UsageError(f"Cannot read the job file {path}: {error.strerror}.") from None
    if len(content) > MAX_BYTES:
        raise UsageError(f"{path} is over 1 MB, so it is no job file. Give a TOML file.")
    text = ""
    try:
        table = tomllib.loads(text := _decode(content))
    except UnicodeError as error:
        raise UsageError(f"{path} is not valid TOML: {error}. Save it as UTF-8.") from None
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise UsageError(f"{path} is not valid TOML: {error}.{_hint(text, str(error))}") from None
    changes = [as_typed(change) for change in changes]
    if not changes and not any(value != {} for value in table.values()):
        print(f"note: {path} sets nothing, so every key has its default.", file=sys.stderr)
    if isinstance(about := table.setdefault("about", {}), dict):
        about.setdefault("name", as_typed(path.stem))
    for change in changes:
        _assign(table, *_parse_change(change))
    return _located(parse_job(table), path)


def _located(job: Job, path: Path) -> Job:
    """Its modules are looked for beside its file, and then in the current folder."""
    home = Path.cwd() if path.parent == Path("/dev") else path.absolute().parent
    if job.plugins.path is not None:
        folders = [home / Path(folder).expanduser() for folder in job.plugins.path]
    elif job.names_plugins():
        folders = [Path.cwd()] if path in shipped_jobs().values() else [home, Path.cwd()]
    else:
        return job
    return with_changes(job, {"plugins.path": list(dict.fromkeys(map(str, folders)))})


def parse_job(table: Mapping[str, Any]) -> Job:
    return validate(Job, table)


def with_changes(job: Job, changes: Mapping[str, Any]) -> Job:
    """A checked copy with dotted keys set, as in {"model.mlp.width": 32}."""
    table = job.model_dump(exclude_unset=True, exclude_none=True)
    for key, value in changes.items():
        _assign(table, _parse_key(key), copy.deepcopy(value))
    return parse_job(table)


def dump_job(job: Job) -> str:
    """TOML that `load_job` reads back as the same job."""
    table = job.model_dump(exclude_unset=True, exclude_none=True, exclude={"plugins": {"loaded"}})
    return tomli_w.dumps({key: value for key, value in table.items() if (key, value) != ("plugins", {})})


def default_folder(job: Job) -> str:
    name = re.sub(r"[/\\:\0]", "-", job.about.name).strip(".") or "job"
    return "runs/" + on_disk(name)


def _find(job: str) -> Path:
    path, shipped = Path(job).expanduser(), shipped_jobs()
    try:
        if path.exists() and not path.is_dir():
            return path
    except OSError as error:
        raise UsageError(f"Cannot read the job file {path}: {error.strerror}.") from None
    if job in shipped:
        return shipped[job]
    raise UsageError(f"{job!r} is neither a file nor a shipped job. {suggest(path.stem, shipped)}")


def _decode(content: bytes) -> str:
    """TOML is UTF-8. Windows puts a byte-order mark in front."""
    text = content.decode("utf-8-sig")
    return text.replace("\r\n", "\n").replace("\r", "\n").removesuffix("\x1a")


def _hint(text: str, fault: str) -> str:
    """Name a character that a web page or a word processor put in, which looks like one that TOML takes."""
    if "\0" in text:
        return " Save it as UTF-8."
    place = re.search(r"line (\d+), column (\d+)", fault)
    lines = text.split("\n")
    number, column = (int(place[1]), int(place[2])) if place else (len(lines), 1)
    for character in lines[number - 1][max(column - 2, 0) :]:
        if not character.isascii() and unicodedata.category(character) in (
            "Zs",
            "Cf",
            "Pi",
            "Pf",
            "Pd",
            "Sm",
        ):
            name = unicodedata.name(character).lower()
            return (
                f" Line {number} holds a {name} (U+{ord(character):04X}). Type it again in plain characters."
            )
    return " Write a path with backslashes in 'single quotes'." if "\\" in text else ""


def _parse_change(change: str) -> tuple[list[str], Any]:
    key, equals, text = change.partition("=")
    if not equals or not text.strip():
        raise UsageError(f"--set takes KEY=VALUE, as in data.h=0.05, not {change!r}.")
    return _parse_key(key), _parse_value(text.strip())


def _parse_key(key: str) -> list[str]:
    try:
        level: Any = tomllib.loads(f"{key} = 0")
    except tomllib.TOMLDecodeError:
        level = None
    if not level:
        raise UsageError(f"{key!r} is not a key. Join names with dots, as in data.h.")
    path = []
    while isinstance(level, dict):
        name, level = next(iter(level.items()))
        path.append(name)
    return path


def _parse_value(text: str) -> Any:
    """A TOML value. A bare word is a string, also in a list, since shells strip the quotes there."""
    try:
        parsed = tomllib.loads(f"value = {text}")
        if len(parsed) == 1:
            return parsed["value"]
    except (tomllib.TOMLDecodeError, RecursionError):
        pass
    if text.startswith("[") and text.endswith("]") and "[" not in text[1:]:
        return [_parse_value(item.strip()) for item in text[1:-1].split(",") if item.strip()]
    return text


def _assign(table: dict[str, Any], path: list[str], value: Any) -> None:
    for depth, name in enumerate(path[:-1], start=1):
        table = table.setdefault(name, {})
        if not isinstance(table, dict):
            raise UsageError(
                f"Cannot set {'.'.join(path)}: {'.'.join(path[:depth])} is a value, not a table."
            )
    table[path[-1]] = value
