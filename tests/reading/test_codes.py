"""Categoricals and nullable integers are counted from their codes, however those lie."""

import sys

import numpy as np
import pandas as pd
import pytest
from helpers import assert_same_filter
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.metrics import mutual_info_score

from bayesmi_select import EmpiricalFilter, IncrementalNaiveBayes

pl, pa = pytest.importorskip("polars"), pytest.importorskip("pyarrow")
N_ROWS = 2000
RNG = np.random.default_rng(0)
Y = RNG.integers(3, size=N_ROWS)


def column(levels, missing=0.1):
    codes = (RNG.integers(len(levels) // 2 + 1, size=N_ROWS) + Y) % len(levels)
    return [None if RNG.random() < missing else levels[code] for code in codes]


TEXT = {
    "few": column(list("abcd")),
    "overlapping": column(list("zcxa"), missing=0),
    "past a byte": column([f"b{k}" for k in range(260)]),
    "many": column([f"m{k}" for k in range(900)]),
    "one each": [f"id {k}" for k in range(N_ROWS)],
    "all missing": [None] * N_ROWS,
}


def as_enum(values):
    levels = ["unused", *sorted(set(values) - {None}, reverse=True)]
    return pl.Series(values, dtype=pl.Enum(levels))


def in_chunks(values):
    cuts = [(0, 3), (3, 3), (3, 1001), (1001, N_ROWS)]
    return pa.chunked_array(
        [pa.array(values[a:b], pa.string()).dictionary_encode() for a, b in cuts]
    )


def with_odd_dictionary(values):
    """Each level is listed twice, and the missing value is one of them."""
    once = pa.array(values, pa.string()).dictionary_encode(null_encoding="encode")
    indices = once.indices.to_numpy() + np.arange(N_ROWS) % 2 * len(once.dictionary)
    return pa.DictionaryArray.from_arrays(indices, pa.concat_arrays([once.dictionary] * 2))


def sliced(values):
    return pa.array(["cut off"] * 11 + values).dictionary_encode()[11:]


def each(convert, columns):
    return {name: convert(values) for name, values in columns.items()}


CATEGORICALS = {
    "pandas": lambda: pd.DataFrame(each(pd.Categorical, TEXT)),
    "polars": lambda: pl.DataFrame(TEXT, dict.fromkeys(TEXT, pl.Categorical)),
    "polars enum": lambda: pl.DataFrame(each(as_enum, TEXT)),
    "polars slices": lambda: pl.concat(CATEGORICALS["polars"]().iter_slices(777), rechunk=False),
    "arrow chunks": lambda: pa.table(each(in_chunks, TEXT)),
    "arrow repeats": lambda: pa.table(each(with_odd_dictionary, TEXT)),
    "arrow slice": lambda: pa.table(each(sliced, TEXT)),
}


def assert_read_as(X, columns):
    plain = pd.DataFrame(columns, dtype=object)
    options = {"missing": "category", "discrete_features": True}
    expected = [mutual_info_score(list(map(repr, values)), Y) for values in columns.values()]
    assert_allclose(EmpiricalFilter(**options).fit(X, Y).scores_, expected, atol=1e-12)
    model = IncrementalNaiveBayes(**options).fit(plain, Y)
    assert_allclose(model.predict_proba(X), model.predict_proba(plain))


@pytest.mark.parametrize("container", CATEGORICALS)
def test_each_categorical_keeps_its_own_levels(container):
    assert_read_as(CATEGORICALS[container](), TEXT)


def test_a_polars_categorical_among_the_categories_of_others():
    first = pl.Series(["low"], dtype=pl.Categorical)
    between = pl.Series([f"between {k}" for k in range(40_000)], dtype=pl.Categorical)
    columns = {"x": column([*first, between[5], "high"])}
    assert_read_as(pl.DataFrame(columns, {"x": pl.Categorical}), columns)


def test_polars_needs_no_pyarrow(monkeypatch):
    X = CATEGORICALS["polars"]().with_columns(count=pl.Series(column([1, 2, 3])))
    expected = EmpiricalFilter().fit(X, Y).scores_
    with monkeypatch.context() as patch:
        patch.delitem(sys.modules, "pyarrow")
        patch.delattr(pl.Series, "to_arrow")
        assert_array_equal(EmpiricalFilter().fit(X, Y).scores_, expected)


@pytest.mark.parametrize(
    ("dtype", "levels"),
    [
        ("Int8", range(-128, 128)),
        ("UInt8", range(120, 256)),
        ("Int16", range(2000, 2005)),
        ("Int32", range(-900, 900, 3)),
        ("Int64", range(-(2**63), -(2**63) + 4)),
        ("Int64", [-(2**63), 0, 2**63 - 1]),
        ("UInt64", range(2**64 - 4, 2**64)),
    ],
)
def test_nullable_integers_of_any_range(dtype, levels):
    columns = {"some": column(levels), "none": column(levels, 0), "all": column(levels, 1)}
    frame = pd.DataFrame(each(lambda values: pd.array(values, dtype), columns))
    arrow = pa.Table.from_pandas(frame)
    chunked = pa.concat_tables([arrow[:5], arrow[5:]])
    expected = EmpiricalFilter().fit(pd.DataFrame(columns, dtype=object), Y)
    for X in (frame, chunked, pl.from_arrow(arrow)):
        assert_read_as(X, columns)
        assert_same_filter(EmpiricalFilter().fit(X, Y), expected)


def test_an_arrow_dictionary_of_numbers_is_handed_on_as_numbers():
    values = pa.array(column([0.5, float("nan"), 2.0])).dictionary_encode()
    for X in (pa.table({"x": values}), pd.DataFrame({"x": pd.arrays.ArrowExtensionArray(values)})):
        selector = EmpiricalFilter().fit(X, Y)
        assert selector.summary()["n_levels"].item() == 2
        assert_array_equal(selector.transform(X)[:, 0], np.array(values.to_pylist(), float))


@pytest.mark.parametrize(
    "dictionaries",
    [
        [["a", "b"], ["c", "a"]],
        [["a", None], ["b", "a"]],
        [["a", "a", "b"], ["b", "c", "b"]],
        [[f"{part}{k}" for k in range(100)] for part in "abc"],  # together too many for int8
    ],
)
def test_chunks_with_dictionaries_of_their_own_read_as_their_values(dictionaries):
    rng = np.random.default_rng(0)
    chunks = [
        pa.DictionaryArray.from_arrays(rng.integers(len(own), size=300, dtype=np.int8), own)
        for own in dictionaries
    ]
    column = pa.chunked_array(chunks)
    y = rng.integers(2, size=len(column))
    found = IncrementalNaiveBayes().fit(pa.table({"x": column}), y)
    expected = IncrementalNaiveBayes().fit(pd.DataFrame({"x": column.to_pylist()}), y)
    pd.testing.assert_frame_equal(found.summary(), expected.summary())
