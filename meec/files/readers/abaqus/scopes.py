"""The mesh and the sets of one scope of a deck: an instance, or all that stands outside the instances."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from itertools import groupby

import numpy as np

from meec.files.readers.abaqus.elements import element_kind
from meec.files.readers.abaqus.frames import placed, read_nodes
from meec.files.readers.abaqus.keywords import Keyword
from meec.files.readers.abaqus.surfaces import side_faces
from meec.files.readers.assemble import Cells, Members
from meec.files.readers.pieces import Piece, nodes_of
from meec.files.readers.rows import Numbering


@dataclass(eq=False)
class Scope:
    """Its sets hold rows of the whole model, and are keyed by their kind and their name in capitals."""

    name: str
    labels: dict[str, tuple[Numbering, int]] = field(default_factory=dict)  # with the first row of each kind
    sets: dict[tuple[str, str], Members] = field(default_factory=dict)
    spelled: dict[str, str] = field(default_factory=dict)


class Model:
    def __init__(self) -> None:
        self.piece = Piece(np.zeros((0, 3)), [])
        self.types: list[str] = []  # of each entry of the piece's cells
        self.scopes: dict[str, Scope] = {}
        self.width = 0  # the most coordinates that a node is given

    def add_mesh(self, name: str, keywords: Sequence[Keyword], instance: Keyword | None) -> None:
        scope = self.scopes[name.upper()] = Scope(name)
        start, first = len(self.piece.points), self.piece.count
        labels, points, system = [np.zeros(0, int)], [np.zeros((0, 3))], None
        for keyword in keywords:
            system = keyword if keyword.name == "SYSTEM" else system
            if keyword.name == "NODE":
                own, places, width = read_nodes(keyword, system)
                self._extend(scope, "NSET", keyword, start + sum(map(len, labels)) + np.arange(len(own)))
                labels, points, self.width = [*labels, own], [*points, places], max(self.width, width)
        scope.labels["NSET"] = Numbering(np.concatenate(labels), "node").require_distinct(), start
        whole = np.concatenate(points)
        self.piece.points = np.concatenate(
            [self.piece.points, placed(whole, instance) if instance else whole]
        )
        labels = [np.zeros(0, int)]
        listed = (own for own in keywords if own.name == "ELEMENT" and own.body.strip())
        # Some decks repeat the card for each element.
        for _, run in groupby(listed, lambda own: own.parameters):
            cards = list(run)
            keyword = replace(cards[0], body=b"".join(own.body for own in cards))
            kind = keyword.need("TYPE").upper()
            shape, count = element_kind(
                kind, keyword.body.strip().partition(b"\n")[0].rstrip(b", ").count(b",")
            )
            # A connector between instances names them.
            if shape in ("line", "vertex") and re.search(rb"[A-Za-z]", keyword.body):
                self.piece.doubts.append(f"its elements of type {kind} join instances, and take no part.")
                continue
            table = keyword.values(int)
            if len(table) % (count + 1):
                raise ValueError(
                    f"its elements of type {kind} do not all have {count} nodes. Export it again."
                )
            table = table.reshape(-1, count + 1)
            self._extend(scope, "ELSET", keyword, self.piece.count + np.arange(len(table)))
            self.piece.cells.append(
                Cells(shape, start + scope.labels["NSET"][0].rows(table[:, 1:], "an element"))
            )
            self.types.append(kind)
            labels.append(table[:, 0])
        scope.labels["ELSET"] = Numbering(np.concatenate(labels), "element").require_distinct(), first

    def add_sets(self, name: str, keywords: Sequence[Keyword]) -> None:
        scope = self.scopes[name.upper()]
        for keyword in keywords:
            if keyword.name == "SURFACE":
                self._add_surface(scope, keyword)
            elif keyword.name in ("NSET", "ELSET"):
                keyword.need(keyword.name)
                self._extend(scope, keyword.name, keyword, self._listed(scope, keyword))

    def rows(self, scope: Scope, kind: str, word: str) -> np.ndarray:
        """Of a label or a set's name, either perhaps led by an instance's name."""
        word = word.replace('"', "").upper()
        if word.isdigit():
            return self._labelled(scope, kind, np.array([int(word)]))
        if (kind, word) in scope.sets:
            return nodes_of(scope.sets[kind, word])
        for name, other in self.scopes.items():
            if name and word.startswith(f"{name}."):
                return self.rows(other, kind, word[len(name) + 1 :])
        raise ValueError(f"it uses the {kind} {word}, which it has not defined.")

    def chosen(self, rows: np.ndarray) -> np.ndarray:
        return np.bincount(rows, minlength=self.piece.count) > 0

    def _labelled(self, scope: Scope, kind: str, labels: np.ndarray) -> np.ndarray:
        numbering, first = scope.labels[kind]
        rows = numbering.find(labels)
        return first + rows[rows >= 0]

    def _listed(self, scope: Scope, keyword: Keyword) -> np.ndarray:
        kind, owner = keyword.name, keyword.parameters.get("INSTANCE", "").upper()
        if owner and owner not in self.scopes:
            raise ValueError(f"a *{kind} names the instance {owner}, which it has not defined.")
        home = self.scopes[owner] if owner else scope
        if not owner and len(self.scopes) == 2 and len(scope.labels[kind][0].order) == 0:
            home = next(other for other in self.scopes.values() if other is not scope)
        found = []
        if kind == "NSET" and "ELSET" in keyword.parameters:
            cells = self.rows(self.scopes[owner] if owner else scope, "ELSET", keyword.parameters["ELSET"])
            found += self.piece.members(self.chosen(cells))
        if "GENERATE" in keyword.parameters:
            known = home.labels[kind][0].sorted
            for row in keyword.rows:
                if len(row) < 2 or not all(cell.isdigit() for cell in row[:2]):
                    raise ValueError(
                        f"a *{kind}, GENERATE needs a first and a last number, not {', '.join(row)}."
                    )
                low, high, step = int(row[0]), int(row[1]), int([*row, "1"][2] or 1) or 1
                span = known[np.searchsorted(known, low) : np.searchsorted(known, high, side="right")]
                found.append(self._labelled(home, kind, span[(span - low) % step == 0]))
        else:
            words = [cell for row in keyword.rows for cell in row if cell]
            found.append(
                self._labelled(home, kind, np.array([word for word in words if word.isdigit()], int))
            )
            for word in (word for word in words if not word.isdigit()):
                own = (kind, word.strip('"').upper()) in home.sets
                found.append(self.rows(home if own else scope, kind, word))
        return nodes_of(found)

    def _extend(self, scope: Scope, kind: str, keyword: Keyword, rows: np.ndarray) -> None:
        if name := keyword.parameters.get(kind):
            scope.spelled.setdefault(name.upper(), name)
            scope.sets[kind, name.upper()] = np.union1d(scope.sets.get((kind, name.upper()), rows), rows)

    def _add_surface(self, scope: Scope, keyword: Keyword) -> None:
        name, kind = keyword.need("NAME"), keyword.parameters.get("TYPE", "ELEMENT").upper()
        members: Members
        odd = [own for own in ("COMBINE", "CROP") if own in keyword.parameters]
        if odd or kind not in ("ELEMENT", "NODE"):
            self.piece.doubts.append(
                f"its *SURFACE {name} has {odd[0] if odd else f'TYPE={kind}'}, and is not read."
            )
            return
        if kind == "NODE":
            members = nodes_of([self.rows(scope, "NSET", row[0]) for row in keyword.rows])
        else:
            sides: dict[str, list[np.ndarray]] = {}
            for word, side, *_ in ([*row, ""] for row in keyword.rows):
                sides.setdefault(side.upper(), []).append(self.rows(scope, "ELSET", word))
            members = []
            for side, rows in sides.items():
                members += side_faces(self.piece, self.types, self.chosen(nodes_of(rows)), side, name)
        scope.spelled.setdefault(name.upper(), name)
        scope.sets["SURFACE", name.upper()] = members
