"""List the brackets in a folder or a zip archive, and load any one of them without unpacking the rest."""

from __future__ import annotations

import re
import zipfile
import zlib
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path, PurePosixPath

from datagen.brackets.bracket import Bracket
from datagen.brackets.cache import cached

# In order of preference, where a bracket comes in several forms.
FORMS = {"field.csv": 12, ".obj": 250, ".stl": 250}  # ending -> bytes of memory that a byte of it needs
NAME = re.compile(r"[A-Za-z0-9][A-Za-z0-9_ .()-]{0,79}")  # safe as a file name
LARGEST_FILE = 2**30  # bytes; the largest official table has about a fifth of that
BASE_MEMORY = 2**29


@dataclass(frozen=True)
class Entry:
    """Where one bracket is kept."""

    name: str
    form: str  # a key of FORMS
    path: Path
    member: str | None  # in the archive at `path`
    size: int  # bytes, unpacked
    checksum: int  # CRC-32, which an archive already knows

    @property
    def memory(self) -> int:
        """Bytes that loading it needs, measured on SimJEB's surfaces with a margin."""
        return BASE_MEMORY + min(FORMS[self.form] * self.size, 6 * 2**30)

    def read(self) -> bytes:
        if self.size > LARGEST_FILE:
            raise ValueError(f"its file has {self.size:,} bytes, and the limit is {LARGEST_FILE:,}")
        try:
            if self.member is None:
                return self.path.read_bytes()
            with zipfile.ZipFile(self.path) as archive:
                return archive.read(self.member)
        except (OSError, KeyError, EOFError, RuntimeError, zipfile.BadZipFile, zlib.error) as error:
            raise ValueError(f"{self.path} cannot be read: {error}") from error

    def load(self, cache: Path, timeout: float | None = None) -> Bracket:
        """Read a result table, or simulate a surface. ValueError says why it cannot be done."""
        from datagen.brackets.official import read_field

        content = self.read()
        if self.form == "field.csv":
            return read_field(content)
        return cached(cache, content, lambda: _simulate(content, self.form, timeout))


def _simulate(content: bytes, suffix: str, timeout: float | None) -> Bracket:
    from datagen.brackets.elasticity import simulate
    from datagen.brackets.filling import TIMEOUT, fill
    from datagen.brackets.surface import read_surface

    mesh = fill(*read_surface(content, suffix), timeout or TIMEOUT)
    return simulate(mesh["points"], mesh["cells"])


def list_brackets(source: Path) -> dict[str, Entry]:
    """By name, numbers first and in order. A folder is searched with its subfolders and their archives."""
    if not source.exists():
        raise ValueError(f"{source} does not exist")
    if source.is_dir():
        files = sorted(path for path in source.rglob("*") if path.is_file())
        found = [entry for path in files for entry in _entries(path, path.suffix.lower() == ".zip")]
    else:
        found = list(_entries(source, archive=True))
    if not found:
        raise ValueError(f"{source} holds no file named <id>field.csv, <id>.obj or <id>.stl")
    entries: dict[str, Entry] = {}
    for entry in sorted(found, key=lambda e: (natural_order(e.name), list(FORMS).index(e.form))):
        first = entries.setdefault(entry.name, entry)
        if first.form == entry.form and first.checksum != entry.checksum:
            places = " and ".join(str(e.path / (e.member or "")) for e in (first, entry))
            raise ValueError(f"{places} are both bracket {entry.name}, and differ")
    return entries


def natural_order(name: str) -> tuple[bool, int, str]:
    return (not name.isdecimal(), int(name) if name.isdecimal() else 0, name)


def _entries(path: Path, archive: bool) -> Iterator[Entry]:
    try:
        if archive:
            with zipfile.ZipFile(path) as opened:
                for info in opened.infolist():
                    if named := _name_and_form(PurePosixPath(info.filename.replace("\\", "/")).name):
                        yield Entry(*named, path, info.filename, info.file_size, info.CRC)
        elif named := _name_and_form(path.name):
            size = path.stat().st_size
            yield Entry(
                *named, path, None, size, zlib.crc32(path.read_bytes()) if size <= LARGEST_FILE else 0
            )
    except zipfile.BadZipFile as error:
        raise ValueError(f"{path} is not a whole zip archive") from error
    except OSError as error:
        raise ValueError(f"{path} cannot be read: {error.strerror}") from error


def _name_and_form(file: str) -> tuple[str, str] | None:
    for form in FORMS:
        if file.lower().endswith(form) and not file.startswith("."):  # macOS adds hidden twins to archives
            name = file[: -len(form)].rstrip("_-")
            if not NAME.fullmatch(name):
                name = f"bracket-{zlib.crc32(name.encode(errors='backslashreplace')):08x}"
            return name, form
    return None
