"""From a text file's bytes to its lines."""

from __future__ import annotations

import re

from meec.files.text import marked_encoding


def plain_bytes(raw: bytes, encoding: str | None = None) -> bytes:
    """A text file as UTF-8, with a line feed at the end of each line."""
    if raw.isascii() and not any(odd in raw for odd in (b"\0", b"\x1a")):
        return raw.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    return "\n".join(decode(raw, encoding)[0]).encode()


def decode(raw: bytes, encoding: str | None = None) -> tuple[list[str], list[str]]:
    """The lines, and notes. A wrong code page can garble a name but never a number, so one is assumed."""
    if raw.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        raise ValueError("it is a workbook or an archive, not text. Save the sheet as CSV or XLSX.")
    stated = marked_encoding(raw[:4096]) or encoding
    notes = []
    try:
        text = raw.decode(stated or "utf-8")
    except LookupError:
        raise ValueError(
            f"--encoding {encoding} is not known. Try cp1252, cp1251, shift_jis or gbk."
        ) from None
    except UnicodeDecodeError as error:
        if stated:
            raise ValueError(
                f"byte {error.start} is not {stated}. "
                + ("The file is cut short." if error.end == len(raw) else "Give the right --encoding.")
            ) from None
        text = raw.decode("utf-8", errors="replace")
        wrong = text.count("\ufffd")
        if len(re.findall(r"[^\x00-\x7f\ufffd]", text)) < wrong:  # else it is UTF-8 with a stray byte
            text = raw.decode("cp1252", errors="replace")
            notes.append("it is not UTF-8, so Windows-1252 is assumed. If names look wrong, give --encoding.")
        else:
            notes.append(f"{wrong} byte(s) are not UTF-8. If names look wrong, give --encoding.")
    text = text.replace("\ufeff", "").rstrip("\x1a\x00")
    if "\x00" in text:
        raise ValueError("it is not a text table: it holds zero bytes. Check that its extension is right.")
    return text.replace("\r\n", "\n").replace("\r", "\n").split("\n"), notes
