"""Load what a job names of the user's own, before any work: each is checked, hashed, and made ready to carry."""

from __future__ import annotations

import inspect
import sys
from collections.abc import Callable, Iterator
from importlib import import_module, metadata
from pathlib import Path
from typing import Any

from datagen.pdes import PDE, PDES
from meec.plugins import Group, installed, traced
from pipeline.data.sources import SOURCES
from pipeline.errors import Failure, UsageError, suggest
from pipeline.job import Job, with_changes
from pipeline.job.models import MODELS
from pipeline.job.plugins.code import Code, current, forget_terms, gather, reach, uninstalled
from pipeline.job.plugins.facts import TARGET, Plugin, is_plugin
from pipeline.job.plugins.reach import REGISTER

KEYS = {
    "models": "train.models",
    "problems": "data.pdes",
    "terms": "train.terms",
    "readers": "data.files.reader",
}
UNLOADED = {"models": "baseline", "problems": "problem", "terms": "term", "readers": "reader"}


def with_plugins(job: Job) -> Job:
    """The job with its `plugins.loaded`. One that raises is noted there; a wrong name is the user's mistake."""
    wanted = list(_wanted(job))
    if not wanted:
        Code().install()
        return with_changes(job, {"plugins.loaded": {}}) if job.plugins.loaded else job
    folders = [str(Path.cwd())] if job.plugins.path is None else job.plugins.path
    targets = tuple(target for *_, target in wanted)
    try:
        modules = gather([target.partition(":")[0] for target in targets], folders, job.plugins.files)
    except (OSError, SyntaxError, ValueError) as error:
        raise UsageError(f"Cannot read a plug-in's source: {error}. Save it as UTF-8.") from None
    if set(current().terms) - set(targets):  # or this job would search an earlier one's terms
        Code().install()
    Code(modules, targets).install()
    loaded: dict[Group, dict[str, Plugin]] = {"terms": {}}
    for group, name, target in wanted:
        loaded.setdefault(group, {})[name] = _loaded(group, target, folders)
    # These are named from now on, so that a job of fewer models, as a sweep's best, keeps their terms.
    registering = _registering(targets)
    loaded["terms"] |= {module: _loaded("terms", module, folders) for module in registering}
    holding = tuple(each.target for each in loaded["terms"].values() if not each.failure)
    Code(modules, (*targets, *registering), holding).install()
    terms = {"train.terms": [*job.train.terms, *registering]} if registering else {}
    return with_changes(job, {"plugins.loaded": loaded} | terms)


def plugin_failures(job: Job) -> list[Failure]:
    """But for the models, each of whose trainings fails in its turn."""
    others = (pair for group, own in job.plugins.loaded.items() if group != "models" for pair in own.items())
    return [Failure(f"the {each.role} {name}", each.failure) for name, each in others if each.failure]


def _wanted(job: Job) -> Iterator[tuple[Group, str, str]]:
    """Each with its name in the job, and its target. Installed terms and readers serve without being named."""
    searches = "meec-tensor" in map(job.base, job.train.models)
    reader = (job.data.files or {}).get("reader")
    readers = [reader] if isinstance(reader, str) else list(installed("readers"))
    names: dict[Group, list[str]] = {
        "models": [base for base in map(job.base, job.train.models) if base not in MODELS],
        "problems": [x for x in job.data.pdes if x not in PDES | SOURCES and is_plugin(x, "problems")],
        "terms": [*job.train.terms, *(installed("terms") if searches else ())],
        "readers": readers if "files" in job.data.pdes else [],
    }
    for group, own in names.items():
        for name in dict.fromkeys(own):
            if entry := installed(group).get(name):
                yield group, name, f"{entry.module}:{entry.attr}" if entry.attr else entry.module
            elif TARGET.fullmatch(name) or (group == "terms" and TARGET.fullmatch(f"{name}:any")):
                yield group, name, name
            else:
                raise UsageError(f"{KEYS[group]}: {name!r} is neither installed nor of the form module:Name.")


def _loaded(group: Group, target: str, folders: list[str]) -> Plugin:
    module, _, path = target.partition(":")
    if module == "__main__":
        raise UsageError(f"{KEYS[group]}: no worker can import {target}. Move it to a module of its own.")
    facts: dict[str, Any] = {"target": target, "role": UNLOADED[group]}
    try:
        found = _member(import_module(module), target, KEYS[group])
        facts |= CHECKS[group](found, target)
    except UsageError:
        raise
    except (Exception, SystemExit) as error:
        if isinstance(error, ModuleNotFoundError) and f"{module}.".startswith(f"{error.name}."):
            raise UsageError(
                f"{KEYS[group]}: there is no module {module!r}. Put {module.replace('.', '/')}.py in "
                f"{' or '.join(folders) or 'plugins.path'}, or install its package on every node."
            ) from None
        if module not in sys.modules:
            forget_terms({module})
        return Plugin(**facts, failure=f"the plug-in {target} could not be loaded.\n{traced(error)}")
    digest, others = reach(target, None if path else REGISTER)
    libraries = _versions({name.partition(".")[0] for name in others})
    beyond = uninstalled(x for x in others if x.partition(".")[0] != module.partition(".")[0])
    return Plugin(**facts, digest=f"{digest}-{beyond}" if beyond else digest, libraries=libraries)


def _member(module: Any, target: str, key: str) -> Any:
    found = module
    for name in filter(None, target.partition(":")[2].split(".")):
        if not hasattr(found, name):
            known = [each for each in vars(found) if not each.startswith("_")]
            raise UsageError(f"{key}: {module.__name__} has no {name!r}. {suggest(name, known)}")
        found = getattr(found, name)
    return found


def _model(found: Any, target: str) -> dict[str, Any]:
    from torch.nn import Module

    from pipeline.baselines.baseline import Baseline

    if not (isinstance(found, type) and issubclass(found, Module)):
        raise UsageError(
            f"train.models: {target} must subclass pipeline.baselines.Baseline, or as a law torch.nn.Module."
        )
    direct, takes = issubclass(found, Baseline), []
    if found.__init__ is not Module.__init__:
        arguments = list(inspect.signature(found).parameters.values())[direct:]
        named = (x for x in arguments if x.kind is not x.VAR_POSITIONAL)
        takes = ["**" if x.kind is x.VAR_KEYWORD else x.name for x in named]
    return {
        "role": "baseline" if direct else "law",
        "takes": takes,
        "edges": bool(getattr(found, "needs_complex", False)),
    }


def _problem(found: Any, target: str) -> dict[str, Any]:
    if not isinstance(found, PDE):
        raise UsageError(f"data.pdes: {target} must be a datagen.pdes.PDE, not a {type(found).__name__}.")
    return {"vector": bool(found.vector)}


def _terms(found: Any, target: str) -> dict[str, Any]:
    from meec.laws.registering import add_all

    add_all(found, target.partition(":")[0])
    return {}


def _reader(found: Any, target: str) -> dict[str, Any]:
    if not callable(found):
        raise UsageError(f"data.files.reader: {target} must be a function of a file's path.")
    return {}


CHECKS: dict[str, Callable[[Any, str], dict[str, Any]]] = {
    "models": _model,
    "problems": _problem,
    "terms": _terms,
    "readers": _reader,
}


def _registering(targets: tuple[str, ...]) -> list[str]:
    """The job's further modules that registered terms as they were imported."""
    callers: set[str] = getattr(sys.modules.get("meec.laws.registering"), "CALLERS", set())
    homes = {name.partition(":")[0].partition(".")[0] for name in (*targets, *current().modules)}
    return sorted(x for x in callers - set(targets) if x in sys.modules and x.partition(".")[0] in homes)


def _versions(packages: set[str]) -> dict[str, str]:
    known = metadata.packages_distributions() if packages - {"numpy", "scipy", "torch"} else {}
    return {name: metadata.version(name) for package in sorted(packages) for name in known.get(package, ())}
