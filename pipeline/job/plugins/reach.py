"""Which statements of a module can affect one of its names. A change to any other must not rerun its work."""

from __future__ import annotations

import ast
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache
from importlib.util import resolve_name

DEFINITIONS = (ast.FunctionDef, ast.AsyncFunctionDef, ast.ClassDef)
IMPORTS = (ast.Import, ast.ImportFrom)
CONTAINERS = (ast.Call, ast.List, ast.Dict, ast.Set, ast.comprehension)
OPAQUE = {"globals", "vars", "eval", "exec", "__import__", "import_module"}  # these may read any name
REGISTER = "register"  # stands for the terms that a module registers as it is imported
NO_NAME = ""  # reaches only what a module does besides binding names

Wanted = tuple[str, str | int | None]  # a module, with one of its names, a statement's place, or None for all


@dataclass(frozen=True, eq=False)
class Statement:
    node: ast.stmt
    binds: set[str]
    reads: set[str]

    @classmethod
    def of(cls, node: ast.stmt) -> Statement:
        inner = list(ast.walk(node))
        reads = {x.id for x in inner if isinstance(x, ast.Name)}
        reads |= {x.attr for x in inner if isinstance(x, ast.Attribute) and x.attr in (REGISTER, *OPAQUE)}
        if isinstance(node, DEFINITIONS):
            rebound = {name for x in inner if isinstance(x, ast.Global) for name in x.names}
            return cls(node, {node.name, *rebound}, reads)
        binds = {x.id for x in inner if isinstance(x, ast.Name) and not isinstance(x.ctx, ast.Load)}
        binds |= {x.name for x in inner if isinstance(x, DEFINITIONS)}
        binds |= {x.asname or x.name.partition(".")[0] for x in inner if isinstance(x, ast.alias)}
        return cls(node, binds, reads)

    @property
    def names_only(self) -> bool:
        """Whether it changes nothing but the names that it binds, unless it reaches a changeable value."""
        if isinstance(self.node, ast.Assign | ast.AnnAssign):
            targets = self.node.targets if isinstance(self.node, ast.Assign) else [self.node.target]
            return not any(isinstance(x, ast.Attribute | ast.Subscript) for t in targets for x in ast.walk(t))
        return isinstance(self.node, DEFINITIONS + IMPORTS)

    @property
    def runs(self) -> bool:
        """Whether it may call the module's own functions as it is imported."""
        if isinstance(self.node, DEFINITIONS):
            return bool(self.node.decorator_list)
        return not isinstance(self.node, IMPORTS)

    @property
    def changeable(self) -> bool:
        if isinstance(self.node, DEFINITIONS):
            return len(self.binds) > 1  # it sets a global
        if not isinstance(self.node, ast.Assign | ast.AnnAssign):
            return not isinstance(self.node, IMPORTS)
        return any(isinstance(x, CONTAINERS) for x in ast.walk(self.node))


@lru_cache(1024)
def _parsed(text: str) -> tuple[Statement, ...]:
    try:
        return tuple(map(Statement.of, _statements(ast.parse(text))))
    except (SyntaxError, ValueError):  # its import will say so, if it comes to that
        return (Statement.of(ast.Expr(ast.Constant(text))),)


def reached(text: str, name: str | int | None) -> list[ast.stmt]:
    """All of them for no name. Where in doubt a statement is taken in: one too many only costs a rerun."""
    return _reached(_parsed(text), name)


@lru_cache(1024)
def _reached(every: tuple[Statement, ...], name: str | int | None) -> list[ast.stmt]:
    if name is None or any(each.reads & OPAQUE for each in every):
        return [each.node for each in every]
    registering = [x for x in every if x.runs and any(REGISTER in y.reads for y in _closure([x], every))]
    named = [every[name]] if isinstance(name, int) else [each for each in every if name in each.binds]
    roots = [*registering, *named] if name == REGISTER else named
    roots += [x for x in every if "*" in x.binds or not (x.names_only or x in registering)]
    while True:
        kept = _closure(roots, every)
        shared = {each for each in kept if each.changeable}
        more = [x for x in every if x.runs and x not in kept and shared & _closure([x], every)]
        if not more:
            return [each.node for each in every if each in kept]
        roots += more


def from_afar(modules: Mapping[str, tuple[str, str]], kept: Mapping[str, set[ast.stmt]]) -> list[Wanted]:
    """Further statements that act across modules as they are imported, such as those that fill a registry.

    `modules` gives each one's text and package, and `kept` the statements that count so far.
    """
    every = {name: _parsed(text) for name, (text, _) in modules.items()}
    shared = {x for name, own in every.items() for x in own if x.changeable and x.node in kept.get(name, ())}

    def used(name: str, roots: Sequence[Statement], found: set[Statement]) -> set[Statement]:
        fresh = _closure(roots, every[name]) - found
        found |= fresh
        for other, taken in imports([x.node for x in fresh], modules[name][1]):
            if other in every:
                used(other, [x for x in every[other] if taken is None or x.binds & {taken, "*"}], found)
        return found

    more: list[Wanted] = [(name, NO_NAME) for name in modules if name not in kept]
    for name, own in every.items():
        running = (x for x in own if x.runs and x.node not in kept.get(name, ()))
        more += [(name, own.index(x)) for x in running if shared and shared & used(name, [x], set())]
    return more


def _closure(roots: Sequence[Statement], every: Sequence[Statement]) -> set[Statement]:
    found = set(roots)
    while more := {x for x in every if x not in found and any(x.binds & y.reads for y in found)}:
        found |= more
    return found


def _statements(module: ast.Module) -> Iterator[ast.stmt]:
    """Without docstrings or the part for `__main__`, and with a statement for each name that is imported."""
    for node in ast.walk(module):
        if isinstance(node, (ast.Module, *DEFINITIONS)) and ast.get_docstring(node) is not None:
            node.body = node.body[1:]
    for node in module.body:
        if isinstance(node, ast.ImportFrom):
            yield from (ast.ImportFrom(node.module, [alias], node.level) for alias in node.names)
        elif isinstance(node, ast.Import):
            yield from (ast.Import([alias]) for alias in node.names)
        elif not (isinstance(node, ast.If) and ast.unparse(node.test) == "__name__ == '__main__'"):
            yield node


def imports(statements: list[ast.stmt], package: str) -> Iterator[tuple[str, str | None]]:
    """Each module that they may import, with the name that they take from it, or None for all of it."""
    for node in (inner for statement in statements for inner in ast.walk(statement)):
        if isinstance(node, ast.Import):
            for parts in (alias.name.split(".") for alias in node.names):
                yield from ((".".join(parts[: depth + 1]), None) for depth in range(len(parts)))
        elif isinstance(node, ast.ImportFrom) and node.level <= len(package.split(".")) * bool(package):
            module = resolve_name("." * node.level + (node.module or ""), package)
            for alias in node.names:
                yield module, None if alias.name == "*" else alias.name
                yield f"{module}.{alias.name}", None
