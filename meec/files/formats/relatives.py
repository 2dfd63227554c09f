"""The files that an input lists or includes, at any depth and for all its steps, wherever they are stored."""

from __future__ import annotations

import glob
import os
import posixpath
import re
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import IO, Protocol
from xml.etree.ElementTree import ParseError

from meec.files.formats.markup import parse_xml
from meec.files.limits import chunks
from meec.files.names import on_disk

_VTK_DATA = re.compile(rb"""<VTKFile[^>]*?\stype\s*=\s*["'](?:(?:Uns|S|Rec)\w+Grid|ImageData|PolyData)["']""")
_KEYWORD = re.compile(rb"\n[^\n!-~]*\*(?!\*)(?:[^\n]*,[ \t\r]*\n(?=[ \t]*[A-Za-z]))*[^\n]*")
_INPUT = re.compile(rb'(?i),\s*(i *n *p *u *t|file)\s*=[ \t]*(?:"([^"]*)"|([^,\n]*))')
_INCLUDE = re.compile(rb"""(?i)\n[^\n!-~]*include[ \t]*(?:'([^']*)'|"([^"]*)"|(\S+))""")
_FOAM = re.compile(r"constant|system|processors?\d+.*|-?\d[\d.]*(?:e[-+]?\d+)?")


class Store(Protocol):
    """Files by their names, with `/` between folders."""

    def open(self, name: str) -> IO[bytes]: ...

    def find(self, name: str) -> str | None:
        """The one spelling of a file's name, if there is such a file."""

    def matching(self, pattern: str) -> list[str]: ...


Named = Iterator[tuple[str, "Lister | None"]]  # a pattern as `glob` takes it, and how that file lists others
Lister = Callable[[Store, str], Named]


class _Disk:
    def open(self, name: str) -> IO[bytes]:
        return Path(name).open("rb")

    def find(self, name: str) -> str | None:
        folder, last = os.path.split(name)
        return os.path.join(os.path.realpath(folder), last) if os.path.isfile(name) else None

    def matching(self, pattern: str) -> list[str]:
        return sorted(glob.glob(pattern, recursive=True))


def family(path: str | Path) -> list[Path]:
    """The path itself, and then its steps, pieces, heavy data and includes, as far as they exist."""
    path, disk = Path(path), _Disk()
    if (name := disk.find(str(path))) is None:
        return [path]
    names = relatives(disk, name)
    if path.is_symlink():  # other programs look beside the file itself
        names += relatives(disk, str(path.resolve()), path.suffix)[1:]
    return [path, *map(Path, list(dict.fromkeys(names))[1:])]


def relatives(store: Store, top: str, suffix: str | None = None) -> list[str]:
    """`top` comes first. Each file is visited once, so includes that multiply or circle cost nothing."""
    queue, seen = [(top, _lister(suffix or top))], {top}
    for name, lister in queue:
        homes = [name, top] if lister in (_abaqus, _nastran) else [name]  # a deck's solver looks in both
        for pattern, inner in dict.fromkeys(lister(store, name)) if lister else ():
            for home in dict.fromkeys(glob.escape(posixpath.dirname(own)) for own in homes):
                for other in map(store.find, store.matching(posixpath.join(home, pattern))):
                    if other is not None and other not in seen:
                        seen.add(other)
                        queue.append((other, inner))
    return [name for name, _ in queue]


def _lister(name: str) -> Lister | None:
    listers: dict[str, Lister] = {
        r"pvd|vtm|p?vt[uirsp]": _vtk,
        r"xd?mf": _xdmf,
        r"inp": _abaqus,
        r"bdf|nas|fem": _nastran,
        r"case|encas": _ensight,
        r"foam": _openfoam,
        r"node|ele": _tetgen,
    }
    suffix = name.rpartition(".")[2].lower()
    return next((lister for pattern, lister in listers.items() if re.fullmatch(pattern, suffix)), None)


def _exact(name: str) -> str:
    return glob.escape(on_disk(name))


def _spelled(name: bytes) -> str:
    """A deck states no encoding, so its letters outside ASCII match any such letters."""
    return re.sub(r"[\x80-\xff]+", "[! -~]*", glob.escape(name.decode("latin-1").strip().replace("\\", "/")))


def _elements(store: Store, name: str) -> Iterator[tuple[str, dict[str, str], str]]:
    """Each one's tag, attributes and text."""
    with store.open(name) as file:
        if _VTK_DATA.search(head := file.read(2**16)):
            return
        raw = head + file.read()
    try:
        root = parse_xml(raw)
    except (ParseError, ValueError):  # its reader refuses it, and so nothing is written
        return
    yield from ((element.tag, element.attrib, element.text or "") for element in root.iter())


def _vtk(store: Store, name: str) -> Named:
    for _, attributes, _ in _elements(store, name):
        if source := attributes.get("file") or attributes.get("Source"):
            yield _exact(source), _vtk


def _xdmf(store: Store, name: str) -> Named:
    for tag, attributes, text in _elements(store, name):
        form = attributes.get("Format", "").lower()
        if tag.endswith("include") and attributes.get("href"):
            yield _exact(attributes["href"]), _xdmf
        elif form in ("hdf", "binary"):
            yield _exact((text.partition(":")[0] if form == "hdf" else text).strip()), None


def _lines(store: Store, name: str, word: bytes) -> Iterator[bytes]:
    """Never decoded or held whole: only the letters in ASCII are sought."""
    with store.open(name) as file:
        texts = (chunk.replace(b"\0", b"") for chunk in chunks(file))
        yield from (text for text in texts if word in text.lower())


def _abaqus(store: Store, name: str) -> Named:
    for chunk in _lines(store, name, b"="):
        for keyword in _KEYWORD.findall(chunk):
            for parameter, quoted, bare in _INPUT.findall(keyword):
                yield _spelled(quoted or bare), None if parameter.lower() == b"file" else _abaqus


def _nastran(store: Store, name: str) -> Named:
    for chunk in _lines(store, name, b"include"):
        for groups in _INCLUDE.findall(chunk):
            yield _spelled(re.sub(rb"\s*\n\s*", b"", b"".join(groups))), _nastran


def _ensight(store: Store, name: str) -> Named:
    """Any word after a colon may be a file's name, in which each star is a digit of the step."""
    for chunk in _lines(store, name, b":"):
        for rest in re.findall(rb"\n[^#:\n]*:([^\n]*)", chunk):
            for word in re.findall(rb'"[^"]*"|\S+', rest):
                yield re.sub(r"(?:\[\*\])+", "[0-9]*", _spelled(word.strip(b'"'))), None


def _openfoam(store: Store, name: str) -> Named:
    for other in store.matching(posixpath.join(glob.escape(posixpath.dirname(name)), "*", "")):
        if _FOAM.fullmatch(folder := posixpath.basename(other.rstrip("/"))):
            yield f"{glob.escape(folder)}/**", None


def _tetgen(store: Store, name: str) -> Named:
    stem = glob.escape(posixpath.basename(name).rpartition(".")[0])
    yield from ((f"{stem}.{suffix}", None) for suffix in ("node", "ele"))
