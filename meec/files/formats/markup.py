"""XML whose entities cannot expand without end."""

from __future__ import annotations

import re
from collections import Counter
from contextlib import suppress
from graphlib import CycleError, TopologicalSorter
from xml.etree import ElementTree
from xml.parsers import expat

MAX_ENTITIES = 2**22  # characters that a document's entities stand for in all; writers use them for names
_REFERENCE = r"&([^\s&;#]+);"


def parse_xml(raw: bytes) -> ElementTree.Element:
    """Raises `ElementTree.ParseError` for bad XML, and ValueError past the limit."""
    if entities := _entities(raw):
        inner = {name: re.findall(_REFERENCE, text) for name, text in entities.items()}
        sizes: dict[str, int] = {}
        try:
            for name in TopologicalSorter(inner).static_order():
                size = len(entities.get(name, "")) + sum(sizes[other] for other in inner.get(name, ()))
                sizes[name] = min(size, MAX_ENTITIES + 1)
        except CycleError:
            raise ValueError("its XML entities go round in a circle.") from None
        uses = Counter(re.findall(_REFERENCE, raw.replace(b"\0", b"").decode("latin-1")))
        longest = max(sizes.values())  # for a name outside ASCII, which is not decoded here
        total = sum(
            count * (sizes.get(name, 0) if name.isascii() else longest) for name, count in uses.items()
        )
        if total > MAX_ENTITIES:
            raise ValueError(
                f"its XML entities expand too far: the limit is {MAX_ENTITIES // 2**20} MiB. Write their text out."
            )
    return ElementTree.fromstring(raw)


def _entities(raw: bytes) -> dict[str, str]:
    """Those declared before the first element."""
    entities: dict[str, str] = {}

    def declare(name: str, _: int, text: str | None, *rest: object) -> None:
        entities.setdefault(name, text or "")

    def stop(*_: object) -> None:
        raise StopIteration

    parser = expat.ParserCreate()
    parser.EntityDeclHandler, parser.EndDoctypeDeclHandler, parser.StartElementHandler = declare, stop, stop
    with suppress(StopIteration, expat.ExpatError):  # the full parse reports what is wrong
        parser.Parse(raw, True)
    return entities
