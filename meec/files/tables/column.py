"""One named column of a table."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True, eq=False)
class Column:
    header: str
    values: np.ndarray | None  # (N,) or (N, k); None if it holds no numbers
    fault: str = ""  # why not
    labels: Sequence[str] = ()  # its cells, if it is a column of words, dates or clock times
    note: str = ""
