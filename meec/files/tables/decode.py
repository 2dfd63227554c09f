"""From a text file's bytes to its lines."""

from __future__ import annotations

import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from charset_normalizer import from_bytes

# A table has too few words to tell code pages apart: among more of them, °C and µm turn into other letters.
_CANDIDATES = ["utf_8", "utf_16", "utf_16_le", "utf_16_be", "utf_32", "cp1252", "latin_1"]


def plain_bytes(raw: bytes, encoding: str | None = None) -> bytes:
    """A text file as UTF-8, with a line feed at the end of each line."""
    return _text(raw, encoding)[0].encode()


def decode(raw: bytes, encoding: str | None = None) -> tuple[list[str], list[str]]:
    """The lines, and notes. A wrong code page can garble a name but never a number."""
    text, used = _text(raw, encoding)
    assumed = encoding is None and not used.startswith("utf")
    note = "it is not Unicode, so a Western code page is assumed. If names look wrong, give --encoding."
    return text.split("\n"), [note] * assumed


def _text(raw: bytes, encoding: str | None) -> tuple[str, str]:
    if raw.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        raise ValueError("it is a workbook or an archive, not text. Save the sheet as CSV or XLSX.")
    if encoding is None:
        # Rows of numbers are mostly punctuation, which the default threshold takes for garbled text.
        matches = from_bytes(raw, cp_isolation=_CANDIDATES, threshold=10, preemptive_behaviour=False)
        ranked = [match.encoding for match in matches]
        if not ranked:
            raise ValueError("it is not text. Check that its extension is right, or give --encoding.")
        # Read in a code page, UTF-8's signs turn into letters, which the ranking likes better.
        encoding = "utf_8" if "utf_8" in ranked and not ranked[0].startswith("utf") else ranked[0]
    try:
        text = raw.decode(encoding)
    except LookupError:
        raise ValueError(
            f"--encoding {encoding} is not known. Try cp1252, cp1251, shift_jis or gbk."
        ) from None
    except UnicodeDecodeError as error:
        advice = "The file is cut short." if error.end == len(raw) else "Give the right --encoding."
        raise ValueError(f"byte {error.start} is not {encoding}. {advice}") from None
    text = text.replace("\ufeff", "").rstrip("\x1a\x00")
    if "\x00" in text:
        raise ValueError("it is not text: it holds zero bytes. Check its extension, or give --encoding.")
    return text.replace("\r\n", "\n").replace("\r", "\n"), encoding


@contextmanager
def plain_copy(path: Path, encoding: str | None = None) -> Iterator[Path]:
    """For a library that opens a text file itself, and needs it to begin in ASCII."""
    with path.open("rb") as file:
        head = file.read(4096)
    if head[:1].isascii() or any(0 < byte < 9 or 13 < byte < 32 for byte in head):  # the latter is no text
        yield path
        return
    with tempfile.TemporaryDirectory() as folder:
        (copy := Path(folder, path.name)).write_bytes(plain_bytes(path.read_bytes(), encoding))
        yield copy
