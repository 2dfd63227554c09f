"""How long a classic netCDF file must be. Its library reads zeros past the end of one that is cut short."""

from __future__ import annotations

import math
from pathlib import Path
from typing import BinaryIO

from meec.files.readers.endings import cut_short

_SIZES = {1: 1, 2: 1, 3: 2, 4: 4, 5: 4, 6: 8, 7: 1, 8: 2, 9: 4, 10: 8, 11: 8}  # of each type


def check_length(path: Path) -> None:
    with path.open("rb") as file:
        magic = file.read(4)
        if magic not in (b"CDF\1", b"CDF\2", b"CDF\5"):
            return
        try:
            needed = _length(file, 8 if magic[3] == 5 else 4, 4 if magic[3] == 1 else 8)
        except EOFError:
            raise cut_short("it ends within its header") from None
    if path.stat().st_size < needed:
        raise cut_short(f"it holds {path.stat().st_size:,} of the {needed:,} bytes that its header lists")


def _length(file: BinaryIO, wide: int, offset: int) -> int:
    def number(size: int = wide) -> int:
        if len(data := file.read(size)) < size:
            raise EOFError
        return int.from_bytes(data, "big")

    def skip(size: int) -> None:
        file.seek(-(-number() * size // 4) * 4, 1)

    def listed() -> range:
        number(4)
        return range(number())

    def skip_attributes() -> None:
        for _ in listed():
            skip(1)
            skip(_SIZES[number(4)])

    records, lengths, ends, stride = number(), [], [], 0
    for _ in listed():
        skip(1)
        lengths.append(number())
    skip_attributes()
    for _ in listed():
        skip(1)
        shape = [lengths[number()] for _ in range(number())]
        skip_attributes()
        size, padded, begin = _SIZES[number(4)] * math.prod(filter(None, shape)), number(), number(offset)
        ends.append((begin + size, shape[:1] == [0]))
        stride += padded * (shape[:1] == [0])
    later = (records - 1) * stride
    return max((end + later * recorded for end, recorded in ends if records or not recorded), default=0)
