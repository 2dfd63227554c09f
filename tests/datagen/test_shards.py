"""Parquet shards give back exactly what was put in."""

import dataclasses
import io

import numpy as np
import pyarrow.parquet as pq
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import array_shapes, arrays

from datagen import shards
from datagen.generate import generate_sample
from datagen.shards import digest, read_rows, row_to_sample, sample_to_row, write_rows

DTYPES = st.sampled_from(["bool", "uint8", "int32", "int64", "float32", "float64"])


@given(arrays(DTYPES, array_shapes(min_dims=0, max_dims=3, min_side=0)))
def test_any_array_comes_back_beside_a_row_that_lacks_it(array):
    text = np.array(["a", "né"])
    rows = read_rows(write_rows({"first": {"text": text}, "second": {"array": array, "text": text[:0]}}))
    np.testing.assert_array_equal(rows["second"]["array"], array, strict=True)
    assert list(rows["first"]) == ["text"] and list(rows["first"]["text"]) == ["a", "né"]


@pytest.mark.parametrize("pde", ["darcy", "elasticity", "plasticity"])
def test_samples_come_back_and_plain_pyarrow_reads_them(pde):
    samples = [generate_sample(pde, "ood", index, h=0.2, holes=index) for index in range(2)]
    content = write_rows({sample.name: sample_to_row(sample) for sample in samples})
    for sample, (name, row) in zip(samples, read_rows(content).items(), strict=True):
        np.testing.assert_equal(dataclasses.asdict(row_to_sample(name, row)), dataclasses.asdict(sample))
        assert digest(row) == digest(sample_to_row(sample))
    points = pq.read_table(io.BytesIO(content))["points"][1].as_py()
    assert np.array_equal(np.reshape(points["values"], points["shape"]), samples[1].points)


def test_the_digest_sees_the_last_bit_but_not_the_notes():
    row = {"solution": np.ones(3), "info_seconds": np.array(1.0)}
    assert digest(row) == digest(row | {"info_seconds": np.array(2.0)})
    assert digest(row) != digest(row | {"solution": np.nextafter(np.ones(3), 2)})


def test_a_cut_file_and_a_later_format_are_refused(monkeypatch):
    rows = {"only": {"values": np.arange(9.0)}}
    with pytest.raises(ValueError, match="not a whole"):
        read_rows(write_rows(rows)[:-20])
    with monkeypatch.context() as later:
        later.setattr(shards, "FORMAT", shards.FORMAT + 1)
        content = write_rows(rows)
    with pytest.raises(ValueError, match="format is 2"):
        read_rows(content)
