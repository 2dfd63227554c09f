"""Whether a file is an export and nothing more, so that another may replace it."""

from __future__ import annotations

import ast
import re
from pathlib import Path

_OPENING = re.compile(rb"(#|\*\*|!) A law learned by MEEC")
_MATERIAL = re.compile(
    r"MATERIAL|CONDUCTIVITY|DENSITY|SPECIFICHEAT|EXPANSION|ORIENTATION|PLASTIC|\w*ELASTIC|HYPERFOAM|CREEP"
    r"|CYCLICHARDENING|POTENTIAL|RATEDEPENDENT|MULLINSEFFECT|TRS"
)
_MODULES = {"numpy", "sympy", "ufl", "math"}


def is_export(path: Path) -> bool:
    """A deck or a script that begins with a pasted export goes on to do more than define a law."""
    with path.open("rb") as file:
        if (opening := _OPENING.match(file.read(100))) is None:
            return False
    text = path.read_bytes().decode("latin-1")
    if opening[1] == b"!":
        return text.rstrip().endswith("end subroutine umat")
    if opening[1] == b"**":
        keywords = [
            re.sub(r"\s", "", own).upper() for own in re.findall(r"(?m)^[ \t]*\*(?!\*)([^,\n]*)", text)
        ]
        return keywords.count("MATERIAL") <= 1 and all(map(_MATERIAL.fullmatch, keywords))
    try:
        return all(map(_defines, ast.parse(text).body))
    except (SyntaxError, ValueError):
        return False


def _defines(statement: ast.stmt) -> bool:
    if isinstance(statement, ast.Import):
        return all(alias.name in _MODULES for alias in statement.names)
    if isinstance(statement, ast.ImportFrom):
        return statement.module in _MODULES
    if isinstance(statement, ast.With):  # SymPy's `evaluate`
        return all(map(_defines, statement.body))
    if isinstance(statement, ast.Assign):  # an export never evaluates its own law
        called = {
            own.func.id
            for own in ast.walk(statement)
            if isinstance(own, ast.Call) and isinstance(own.func, ast.Name)
        }
        return not called & {"flux", "stress", "energy", "reaction", "capacity"}
    return isinstance(statement, ast.FunctionDef)
