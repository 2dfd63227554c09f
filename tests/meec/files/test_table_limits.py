"""A small file that would expand past the limit is refused in little time and memory."""

import gzip
import subprocess
import sys
import zipfile

import numpy as np
import openpyxl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from scipy.io import savemat

from meec.files.readers import read_contents

PACKED = {  # a head, and a piece that is repeated to fill so many MiB
    "blank.csv.gz": (b"x,y,T\n1,2,3\n", b"\n", 320),
    "row.csv.gz": (b"x,y,T\n", b"1,", 320),
    "rows.csv.gz": (b"x,y,T\n", b"1," * 2**15 + b"\n", 320),
    "cells.csv.gz": (b"x,y" + b",a" * 998 + b"\n", b"1," * 999 + b"1\n", 60),
    "short.csv.gz": (b"x,y" + b",a" * 5000 + b"\n", b"1,2\n", 1),
}
CAPPED = """
import resource, sys, time
from pathlib import Path
import psutil
from meec.files.readers import read_contents
resource.setrlimit(resource.RLIMIT_DATA, (psutil.Process().memory_info().data + 3 * 2**28,) * 2)
for path in Path(sys.argv[1]).iterdir():
    start = time.process_time()
    try:
        print(path.name, len(read_contents(path).points), time.process_time() - start)
    except ValueError as error:
        print(error, time.process_time() - start)
"""


def capped(folder):
    done = subprocess.run([sys.executable, "-c", CAPPED, folder], capture_output=True, text=True, timeout=200)
    assert done.returncode == 0, done.stderr
    return [line.rsplit(" ", 1) for line in done.stdout.splitlines()]


@pytest.mark.slow
@pytest.mark.skipif(sys.platform != "linux", reason="the cap on memory is Linux's")
def test_it_is_refused_within_five_seconds_and_a_gigabyte(tmp_path):
    for name, (head, piece, size) in PACKED.items():
        (tmp_path / name).write_bytes(
            gzip.compress(head) + size * gzip.compress(piece * (2**20 // len(piece)))
        )
    arrays = {"x": np.arange(20), "y": np.arange(20), "u": np.zeros(2 * 10**7, np.int8)}
    np.savez_compressed(tmp_path / "a.npz", **arrays)
    savemat(tmp_path / "a.mat", arrays, do_compression=True)
    np.savez(tmp_path / "constants.npz", points=np.zeros((10**5, 2)), **{f"k{n}": n for n in range(2000)})
    zeros = np.zeros(10**6, np.int8)
    pq.write_table(pa.table({name: zeros for name in "xyzabcdefghi"}), tmp_path / "a.parquet")
    words = pa.DictionaryArray.from_arrays(zeros, ["word" * 2000])
    pq.write_table(pa.table({"x": zeros, "y": zeros, "a": words}), tmp_path / "words.parquet")
    with zipfile.ZipFile(tmp_path / "a.xlsx", "w", zipfile.ZIP_DEFLATED) as book:
        book.writestr("xl/sharedStrings.xml", b" " * 2**26 + b" ")
    said = capped(tmp_path)
    assert len(said) == len(PACKED) + 6
    for message, seconds in said:
        assert "the limit is" in message and float(seconds) < 5, message


@pytest.mark.slow
@pytest.mark.skipif(sys.platform != "linux", reason="the cap on memory is Linux's")
def test_a_million_rows_still_read(tmp_path):
    rows = "".join(f"{x},{y},{x * y / 7:.4f}\n" for x in range(1000) for y in range(1000))
    (tmp_path / "a.csv.gz").write_bytes(gzip.compress(f"x,y,T\n{rows}".encode(), 1))
    assert capped(tmp_path)[0][0] == "a.csv.gz 1000000"


@pytest.mark.parametrize("stray", [" ", "checked"])
def test_a_cell_in_a_sheet_s_far_corner_adds_nothing(tmp_path, stray):
    book = openpyxl.Workbook()
    for row in [("x", "y", "T"), *((x, y, x + y) for x in range(5) for y in range(5))]:
        book.active.append(row)
    book.active["XFD1048576"] = stray
    book.save(tmp_path / "a.xlsx")
    assert read_contents(tmp_path / "a.xlsx").points.shape == (25, 2)
