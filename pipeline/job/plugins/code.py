"""The plug-ins' source, as it stood when a job began. Each process imports that, wherever the files are by then."""

from __future__ import annotations

import ast
import importlib.abc
import importlib.machinery
import importlib.util
import sys
import traceback
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from pkgutil import resolve_name
from types import CodeType
from typing import Any

from meec.plugins import installed
from pipeline.errors import describe
from pipeline.job.keys import key_of
from pipeline.job.plugins.facts import Plugin
from pipeline.job.plugins.reach import NO_NAME, Wanted, from_afar, imports, reached

OURS = {"meec", "datagen", "pipeline", "jobs"}
SITES = {"site-packages", "dist-packages"}


@dataclass(frozen=True)
class Module:
    path: str  # where it was read, for tracebacks and for the files beside it
    text: str

    @property
    def is_package(self) -> bool:
        return Path(self.path).name == "__init__.py"

    def package(self, name: str) -> str:
        return name if self.is_package else name.rpartition(".")[0]

    @classmethod
    def read(cls, path: Path) -> Module:
        return cls(str(path), importlib.util.decode_source(path.read_bytes()))


@dataclass(frozen=True)
class Code:
    modules: Mapping[str, Module] = field(default_factory=dict)  # those that are carried, by name
    targets: tuple[str, ...] = ()  # all that the job names, each as "module:Name"
    terms: tuple[str, ...] = ()  # those of them that hold terms

    def install(self) -> None:
        """Imports nothing yet. What this process has of another version of a module is dropped."""
        if self.modules != _IMPORTER.code.modules:
            stale = {*self.modules, *_IMPORTER.code.modules}
            for name in stale:
                sys.modules.pop(name, None)
            forget_terms(stale)
        _IMPORTER.code = self
        if self.modules and _IMPORTER not in sys.meta_path:
            sys.meta_path.insert(0, _IMPORTER)

    def register_terms(self) -> None:
        from meec.laws.registering import add_all

        for target in self.terms:
            add_all(load(target), target.partition(":")[0])


class _Importer(importlib.abc.MetaPathFinder, importlib.abc.ExecutionLoader):
    code = Code()

    def find_spec(
        self, fullname: str, path: Any, target: Any = None
    ) -> importlib.machinery.ModuleSpec | None:
        if (module := self.code.modules.get(fullname)) is None:
            return None
        inside = [str(Path(module.path).parent)] if module.is_package else None
        return importlib.util.spec_from_file_location(
            fullname, module.path, loader=self, submodule_search_locations=inside
        )

    def get_filename(self, fullname: str) -> str:
        return self.code.modules[fullname].path

    def get_source(self, fullname: str) -> str:
        return self.code.modules[fullname].text

    def get_code(self, fullname: str) -> CodeType:
        return compile(self.get_source(fullname), self.get_filename(fullname), "exec", dont_inherit=True)

    def is_package(self, fullname: str) -> bool:
        return self.code.modules[fullname].is_package


_IMPORTER = _Importer()


def current() -> Code:
    """Of the job that this process works on."""
    return _IMPORTER.code


def forget_terms(modules: set[str]) -> None:
    """Without importing the laws, where no term was ever registered."""
    if registering := sys.modules.get("meec.laws.registering"):
        registering.forget(modules)


def gather(names: Sequence[str], folders: Sequence[str], sent: Mapping[str, str]) -> dict[str, Module]:
    """Those of the named modules, and of all that they import, that lie in the `folders` or were `sent` as text."""
    found: dict[str, Module] = {}
    waiting = list(names)
    while waiting:
        name = waiting.pop()
        if name in found or (module := _local(name, folders, sent)) is None:
            continue
        found[name] = module
        while (
            parent := name.rpartition(".")[0]
        ) and parent not in found:  # a folder may lack its __init__.py
            home = Path(module.path).parents[module.is_package]
            name, module = parent, _local(parent, folders, sent) or Module(str(home / "__init__.py"), "")
            found[name] = module
        for own, each in found.items():
            waiting += [other for other in _imported(own, each) if other not in found]
    return dict(sorted(found.items()))


def _imported(name: str, module: Module) -> set[str]:
    try:
        return {other for other, _ in imports(ast.parse(module.text).body, module.package(name))}
    except (SyntaxError, ValueError):  # its import will say so
        return set()


def _local(name: str, folders: Sequence[str], sent: Mapping[str, str]) -> Module | None:
    if name.partition(".")[0] in OURS | sys.stdlib_module_names:
        return None
    files = [name.replace(".", "/") + ending for ending in ("/__init__.py", ".py")]
    for path in (Path(folder, file) for folder in folders for file in files):
        if path.is_file():
            return Module.read(path)
    return next((Module(file, sent[file]) for file in files if file in sent), None)


def as_files(modules: Mapping[str, Module]) -> dict[str, str]:
    """As `gather` takes them."""
    return {
        name.replace(".", "/") + ("/__init__.py" if module.is_package else ".py"): module.text
        for name, module in modules.items()
    }


def load(target: str) -> Any:
    """What a job names. A stored run names it too, but may not choose what is imported."""
    module = target.partition(":")[0]
    if target not in current().targets and module not in sys.modules:
        offered = {entry.module for group in ("models", "problems") for entry in installed(group).values()}
        if module not in offered:
            raise ValueError(
                f"It needs the plug-in {target}, and a run imports nothing. Import {module} first."
            )
    return resolve_name(target)


def checked(plugin: Plugin) -> Any:
    """The plug-in itself, if this process has the source that the job began with."""
    found = load(plugin.target)
    digests = (reach(plugin.target, carried=each)[0] for each in _carried(plugin.target))
    if plugin.digest.partition("-")[0] not in digests:
        raise ValueError(
            f"The source of the plug-in {plugin.target} is not the one that the run began with. Install the same "
            "version on every node, or run the job again."
        )
    return found


def _carried(target: str) -> Iterator[Mapping[str, Module]]:
    """What its job may have carried. Where a stored run is read, the user has imported it from some folder."""
    yield current().modules
    home = target.partition(":")[0]
    if target not in current().targets and (file := _file(home)) and not SITES & set(file.parts):
        folder = str(file.parents[home.count(".") + (file.name == "__init__.py")])
        yield gather([home], [folder], {})
        yield gather([home], [folder, *(x for x in sys.path if not SITES & set(Path(x).parts))], {})


def reach(
    target: str, name: str | None = None, carried: Mapping[str, Module] | None = None
) -> tuple[str, set[str]]:
    """A hash of the source that an imported plug-in depends on, and the other modules which that source imports.

    It follows imports among the carried modules, and within the plug-in's own package.
    """
    home, _, path = target.partition(":")
    modules = current().modules if carried is None else carried

    def find(name: str) -> Module | None:
        inside = name.partition(".")[0] == home.partition(".")[0]
        return modules.get(name) or (_on_disk(name) if inside else None)

    imported = {key: (x.text, x.package(key)) for key, x in _imported_with([home], modules.get).items()}
    texts, others, seen = set(), set(), set()
    kept: dict[str, set[ast.stmt]] = {}
    waiting: list[Wanted] = [(home, name or path.partition(".")[0] or None)]
    while waiting or (waiting := [x for x in from_afar(imported, kept) if x not in seen]):
        if (wanted := waiting.pop()) in seen:
            continue
        seen.add(wanted)
        if (module := find(wanted[0])) is None:
            others.add(wanted[0])
            continue
        statements = reached(module.text, wanted[1])
        kept.setdefault(wanted[0], set()).update(statements)
        if statements or wanted[1] != NO_NAME:
            texts.add((wanted[0], *map(ast.unparse, statements)))
        waiting += imports(statements, module.package(wanted[0]))
    known = OURS | sys.stdlib_module_names | modules.keys()
    return key_of(path, sorted(texts)), {x for x in others if x.partition(".")[0] not in known}


def uninstalled(names: Iterable[str]) -> str:
    """A hash of these modules and of their imports, where they lie outside any site folder, as on PYTHONPATH.

    No version tells of a change to them. Empty if there are none.
    """

    def find(name: str) -> Module | None:
        if name.partition(".")[0] in OURS | sys.stdlib_module_names or (file := _file(name)) is None:
            return None
        return None if SITES & set(file.parts) else Module.read(file)

    found = sorted(_imported_with(names, find).items())
    texts = [(name, *map(ast.unparse, reached(module.text, None))) for name, module in found]
    return key_of(texts) if texts else ""


def _imported_with(names: Iterable[str], find: Callable[[str], Module | None]) -> dict[str, Module]:
    found: dict[str, Module] = {}
    waiting, seen = list(names), set()
    while waiting:
        if (name := waiting.pop()) not in seen and (module := find(name)):
            found[name] = module
            waiting += [*_imported(name, module), name.rpartition(".")[0] or name]
        seen.add(name)
    return found


def _on_disk(name: str) -> Module | None:
    return Module.read(file) if (file := _file(name)) else None


def _file(name: str) -> Path | None:
    """Found from the folder of its top package, so that looking runs nothing."""
    top, *parts = name.split(".")
    try:
        spec = importlib.util.find_spec(top)
    except (ImportError, ValueError):
        return None
    stems = [Path(folder, *parts) for folder in (spec and spec.submodule_search_locations) or ()]
    files = [file for stem in stems for file in (stem / "__init__.py", stem.with_name(f"{stem.name}.py"))]
    files += [] if parts else [Path((spec and spec.origin) or "")]
    return next((file for file in files if file.suffix == ".py" and file.is_file()), None)


def blamed(error: BaseException) -> str:
    """Why work failed. If that arose in a plug-in, with its name and the traceback from there on."""
    homes = {
        name.partition(":")[0].partition(".")[0] for name in (*current().targets, *current().modules)
    } - OURS
    frames = error.__traceback__
    while frames and (name := frames.tb_frame.f_globals.get("__name__", "")).partition(".")[0] not in homes:
        frames = frames.tb_next
    if frames is None:
        return describe(error)
    return f"the plug-in {name} failed.\n{''.join(traceback.format_exception(type(error), error, frames)).rstrip()}"
