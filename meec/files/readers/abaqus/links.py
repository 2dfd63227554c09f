"""Ties, contact and constraints: none is applied, and those that join the mesh to itself are an obstacle."""

from __future__ import annotations

import re
from collections.abc import Sequence

import numpy as np
from scipy.spatial import cKDTree

from meec.files.readers.abaqus.keywords import Keyword
from meec.files.readers.abaqus.scopes import Model, Scope
from meec.files.readers.decks import unapplied
from meec.files.readers.pieces import nodes_of

_LINKS = re.compile(r"TIE|EQUATION|MPC|CONTACT(?:PAIR)?|\w*COUPLING|RIGIDBODY|EMBEDDEDELEMENT|MODELCHANGE")


def check_links(model: Model, scope: Scope, keywords: Sequence[Keyword]) -> None:
    links = [keyword for keyword in keywords if _LINKS.fullmatch(keyword.name)]
    if not links:
        return
    piece, hubs = model.piece, [own.parameters.get("REFNODE", "").upper() for own in links]
    used = np.zeros(len(piece.points), bool)
    used[nodes_of([cells.nodes for cells in piece.cells if cells.dimension == piece.dimension])] = True

    def on_mesh(word: str) -> bool:
        return bool(used[model.rows(scope, "NSET", word)].any())

    for keyword, hub in zip(links, hubs, strict=True):
        try:
            if keyword.name == "TIE":
                joins = not all(_match(model, scope, *row[:2]) for row in keyword.rows)
            elif keyword.name in ("EQUATION", "MPC"):
                joins = any(sum(map(on_mesh, nodes)) > 1 for nodes in _constraints(keyword))
            elif keyword.name.endswith("COUPLING") or keyword.name == "RIGIDBODY":
                joins = "ELSET" in keyword.parameters and keyword.name == "RIGIDBODY"
                joins = joins or (bool(hub) and (hubs.count(hub) > 1 or on_mesh(hub)))
            else:
                joins = True
        except ValueError:  # it names what was not read, so nothing shows it to be harmless
            joins = True
        unapplied(piece, f"*{keyword.title}", joins)


def _constraints(keyword: Keyword) -> list[list[str]]:
    """The nodes or sets of each. An equation opens with its number of terms, each a node, a direction and a factor."""
    if keyword.name == "MPC":
        return [[word for word in row[1:] if word] for row in keyword.rows]
    equations: list[list[str]] = [[]]
    for row in keyword.rows:
        if len(row) == 1:
            equations.append([])
        else:
            equations[-1] += row[::3]
    return equations


def _match(model: Model, scope: Scope, first: str, second: str = "") -> bool:
    """Whether two surfaces have their nodes at the same places, where they are merged as a tie asks."""
    if any(("SURFACE", name.upper()) not in scope.sets for name in (first, second)):
        return False
    own, other = (
        model.piece.points[nodes_of(scope.sets["SURFACE", name.upper()])] for name in (first, second)
    )
    return bool(cKDTree(other).query(own)[0].max() <= 1e-12 * np.abs(model.piece.points).max())
