"""Input decks of Abaqus and CalculiX: the mesh of every instance, with its sets and surfaces."""

from __future__ import annotations

import re
from dataclasses import replace
from pathlib import Path

import numpy as np

from meec.files.contents import Contents, ReadOptions
from meec.files.limits import check_points
from meec.files.notes import cut_short
from meec.files.readers.abaqus.elements import element_geometry
from meec.files.readers.abaqus.keywords import Keyword, count_lines, read_keywords
from meec.files.readers.abaqus.links import check_links
from meec.files.readers.abaqus.scopes import Model
from meec.files.readers.assemble import Members
from meec.files.readers.cuts import OPEN_LINE, with_cut, with_missing_cells
from meec.files.readers.decks import left_out, stated_once
from meec.files.readers.pieces import add_set, nodes_of
from meec.files.readers.rows import real

_MAKING = re.compile("NGEN|NFILL|NCOPY|NMAP|ELGEN|ELCOPY|IMPERFECTION|IMPORT|SYMMETRICMODELGENERATION")
_SECTION = re.compile(r"\w+SECTION|SPRING|GAP")

Scopes = dict[str, tuple[list[Keyword], Keyword | None]]  # name -> its keywords, and its *INSTANCE


def read(path: Path, options: ReadOptions) -> Contents:
    keywords, unended = read_keywords(path, options.encoding)
    if made := [keyword.title for keyword in keywords if _MAKING.fullmatch(keyword.name)]:
        raise ValueError(
            f"its *{made[0]} makes or moves a part of the mesh, which cannot be read. Write the mesh out."
        )
    scopes = _scopes(keywords)
    check_points(sum(count_lines(k.body) for own, _ in scopes.values() for k in own if k.name == "NODE"))
    model = Model()
    for name, (own, instance) in scopes.items():
        model.add_mesh(name, own, instance)
    for name, (own, _) in scopes.items():
        model.add_sets(name, own)
    piece = model.piece
    if model.width < 3 and not piece.points[:, 2].any():
        piece.points = piece.points[:, :2]
    piece.sets = _named_sets(model)
    piece.doubts += [OPEN_LINE] * unended
    for name, (own, _) in scopes.items():
        check_links(model, model.scopes[name.upper()], own)
    geometry, thickness = _flat(model), _sections(model, scopes)
    contents = replace(piece.contents(path.name), geometry=geometry)
    thickness = None if geometry == "axisymmetric" else thickness
    return _ending(keywords, replace(contents, thickness=thickness), unended)


def _scopes(keywords: list[Keyword]) -> Scopes:
    """Each instance has its part's keywords. What stands outside them comes last, under the name ""."""
    parts: dict[str, list[Keyword]] = {}
    scopes: Scopes = {}
    outside: list[Keyword] = []
    current, opened = outside, []
    for keyword in keywords:
        if keyword.name in ("PART", "ASSEMBLY", "INSTANCE"):
            opened.append(keyword.name)
        if keyword.name == "PART":
            current = parts.setdefault(keyword.need("NAME").upper(), [])
        elif keyword.name == "INSTANCE":
            if (part := keyword.need("PART").upper()) not in parts:
                raise ValueError(
                    f"its *INSTANCE {keyword.need('NAME')} is of the part {part}, which it lacks."
                )
            current = list(parts[part])
            scopes[keyword.need("NAME")] = current, keyword
        elif keyword.name in ("ENDPART", "ENDINSTANCE", "ENDASSEMBLY"):
            current, opened = outside, opened[:-1]
        else:
            current.append(keyword)
    if opened and opened != ["ASSEMBLY"]:
        raise cut_short(f"its *{opened[-1]} does not end")
    if not scopes and len(parts) > 1:
        raise ValueError(
            "it has several parts, and no *INSTANCE that places them. Write it with its assembly."
        )
    return (scopes or {name: (own, None) for name, own in parts.items()}) | {"": (outside, None)}


def _named_sets(model: Model) -> dict[str, Members]:
    """A part's set keeps its bare name unless another scope has it too. `instance.set` tells them apart."""
    sets: dict[str, Members] = {}
    scopes = list(model.scopes.values())
    for kind, word in (("NSET", "nodes"), ("SURFACE", "surface"), ("ELSET", "elements")):
        for scope in scopes:
            for name, own in ((name, own) for (other, name), own in scope.sets.items() if other == kind):
                members = model.piece.members(model.chosen(nodes_of(own))) if kind == "ELSET" else own
                shared = sum(name in other.spelled for other in scopes) > 1
                if not scope.name or not shared:
                    add_set(sets, scope.spelled[name], members, word)
                if scope.name and (shared or len(scopes) > 2):
                    add_set(sets, f"{scope.name}.{scope.spelled[name]}", members, word)
    return sets


def _flat(model: Model) -> str | None:
    piece = model.piece
    kinds = {kind for kind, cells in zip(model.types, piece.cells, strict=True) if cells.dimension == 2}
    if piece.dimension != 2:
        return None
    if any(re.match("CPEG|CGAX", kind) for kind in kinds):
        piece.obstruct(
            "its elements are generalized (CPEG or CGAX). Give --geometry to read them as plain ones.",
            "geometry",
        )
    return stated_once({element_geometry(kind) for kind in kinds}, "element types state", "--geometry", piece)


def _sections(model: Model, scopes: Scopes) -> float | None:
    """The thickness. Elements of a lower dimension that carry a section are an obstacle."""
    piece, thicknesses, dimension = model.piece, set(), model.piece.dimension
    for name, (keywords, _) in scopes.items():
        for keyword in (
            own for own in keywords if _SECTION.fullmatch(own.name) and own.parameters.get("ELSET")
        ):
            try:
                rows = model.rows(model.scopes[name.upper()], "ELSET", keyword.parameters["ELSET"])
            except ValueError:
                if dimension == 2 and re.match("SOLID|SHELL|MEMBRANE", keyword.name):
                    piece.obstruct(
                        f"its *{keyword.title} is of the ELSET {keyword.parameters['ELSET']}, which it has not "
                        "defined, so the thickness is not known. Give --thickness.",
                        "thickness",
                    )
                continue  # others hold elements that were left out, and said so
            blocks = zip(model.types, piece.cells, piece.by_block(model.chosen(rows)), strict=True)
            for kind, cells, _ in (block for block in blocks if block[2].any()):
                if cells.dimension < dimension:
                    left_out(piece, f"elements of type {kind} have a section")
                elif cells.dimension == 2 and {"NODALTHICKNESS", "COMPOSITE"} & keyword.parameters.keys():
                    piece.obstruct(
                        "its nodal or layered thickness is not read. Give --thickness.", "thickness"
                    )
                elif cells.dimension == 2 and element_geometry(kind) != "axisymmetric":
                    text = keyword.rows[0][0] if keyword.rows else ""
                    thicknesses.add(real(text, "a section") if re.match(r"[\d.+]", text) else None)
    if any(option == "thickness" for _, option in piece.obstacles):
        return None  # that of the other sections would stand in for the option
    if None in thicknesses and len(thicknesses) > 1:
        thicknesses = {1.0 if own is None else own for own in thicknesses}  # Abaqus's default
    return stated_once(thicknesses, "sections have the thicknesses", "--thickness", piece)


def _ending(keywords: list[Keyword], contents: Contents, unended: bool) -> Contents:
    """The mesh stands before the steps, and a set that is lost is missed by name: those cuts spoil no result."""
    names, last = [keyword.name for keyword in keywords], keywords[-1]
    if "ASSEMBLY" in names and "ENDASSEMBLY" not in names:
        return with_cut(contents, "its *ASSEMBLY does not end")
    if last.name in ("NSET", "ELSET", "SURFACE") and not last.body.strip() and len(last.parameters) < 2:
        return with_cut(contents, f"it ends in a *{last.name} without data", refused=False)
    if names.count("STEP") > names.count("ENDSTEP"):
        return with_cut(contents, "its last *STEP does not end", refused=False)
    if "PART" in names and "INSTANCE" not in names:
        doubt = (
            "it has a *PART and no assembly, which would place it and hold its sets. The part is read alone."
        )
        return replace(contents, doubts=(*contents.doubts, doubt))
    broken_off = names[-2:-1] == ["ELEMENT"] and "ELEMENT".startswith(names[-1])
    if not contents.blocks or names[-1] == "ELEMENT" or broken_off:
        named = [mask for mask in contents.sets.values() if mask.sum() <= 2]  # reference points
        return with_missing_cells(contents, np.any(named, axis=0), unended)
    return contents
