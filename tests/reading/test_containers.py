import datetime
from decimal import Decimal

import numpy as np
import pandas as pd
import pytest
from helpers import assert_same_filter, messy_table, peak_megabytes
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.metrics import mutual_info_score

from bayesmi_select import BackwardFilter, EmpiricalFilter, ForwardFilter, IncrementalNaiveBayes


def as_polars(X):
    return pytest.importorskip("polars").from_pandas(X)


def text_as(dtype):
    return lambda X: X.astype({"text": dtype, "text_noise": dtype})


CONTAINERS = {
    "object": lambda X: X.astype(object),
    "string": text_as("string[python]"),
    "arrow string": text_as("string[pyarrow]"),
    "categorical": lambda X: X.astype(dict.fromkeys(["text", "code", "flag"], "category")),
    "nullable": lambda X: X.convert_dtypes(),
    "arrow": lambda X: X.convert_dtypes(dtype_backend="pyarrow"),
    "time zone": lambda X: X.assign(
        date=X["date"].dt.tz_localize("UTC").dt.tz_convert("Asia/Tokyo")
    ),
    "seconds": lambda X: X.astype({"date": "datetime64[s]"}),
    "polars": as_polars,
    "polars categorical": lambda X: as_polars(text_as("category")(X)),
    "polars nullable": lambda X: as_polars(X.convert_dtypes()),
    "arrow table": lambda X: pytest.importorskip("pyarrow").Table.from_pandas(X),
    "array": lambda X: X.to_numpy(),
    "records": lambda X: X.to_records(index=False),
    "list": lambda X: X.to_numpy().tolist(),
}


def levels_of(values, **options):
    X = values[:, None] if isinstance(values, np.ndarray) else pd.DataFrame({"x": values})
    return EmpiricalFilter(**options).fit(X, np.arange(len(X)) % 2).summary()["n_levels"].item()


@pytest.mark.filterwarnings(
    "ignore:X does not have valid feature names", "ignore:BackwardFilter drops"
)
@pytest.mark.filterwarnings("ignore:Times in column")
@pytest.mark.parametrize("n_rows", [30, 100, 400])  # each length is read in its own way
@pytest.mark.parametrize("container", CONTAINERS)
def test_every_container_gives_the_same_result(container, n_rows):
    X, y = messy_table(n_rows)
    converted = CONTAINERS[container](X)
    assert_same_filter(BackwardFilter().fit(converted, y), BackwardFilter().fit(X, y))
    model = IncrementalNaiveBayes().fit(X, y)
    assert_allclose(model.predict_proba(converted), model.predict_proba(X))


@pytest.mark.parametrize("dtype", [*"?bBhHiIlLefdgO", ">i4", "U3", "S3"])
@pytest.mark.parametrize("layout", ["C", "F", "strided", "memory map"])
def test_arrays_of_any_dtype_and_layout(dtype, layout, tmp_path):
    rng = np.random.default_rng(0)
    codes, y = rng.integers(2 if dtype == "?" else 5, size=(200, 11)), rng.integers(3, size=200)
    X = codes.astype(dtype, order="F" if layout == "F" else "C")
    if layout == "strided":
        X = X[::-1].repeat(2, axis=1)[::-1, ::2]
    if layout == "memory map" and dtype != "O":
        np.save(tmp_path / "X.npy", X)
        X = np.load(tmp_path / "X.npy", mmap_mode="r")
    X.flags.writeable = False
    selector = EmpiricalFilter(0).fit(X, y)
    assert_allclose(selector.scores_, [mutual_info_score(column, y) for column in codes.T])
    assert selector.transform(X).dtype == X.dtype


@pytest.mark.parametrize("dtype", [np.uint8, np.int8, np.int64, np.uint64, np.float32])
def test_rare_values_outside_the_sampled_window_are_counted(dtype):
    rng = np.random.default_rng(0)
    X, y = rng.integers(3, 7, size=(5000, 9)).astype(dtype), rng.integers(2, size=5000)
    X[1, 0], X[2, 4], X[3, 8] = 0, 127, np.array(-1).astype(dtype)
    expected = [mutual_info_score(column.astype(str), y) for column in X.T]
    assert_allclose(EmpiricalFilter().fit(X, y).scores_, expected, atol=1e-14)


def test_masked_values_are_missing():
    X = np.ma.masked_equal([[1], [2], [-999], [1]], -999)
    assert EmpiricalFilter().fit(X, [0, 1, 1, 0]).summary()["missing_share"].item() == 0.25


@pytest.mark.parametrize(
    ("values", "n_levels"),
    [
        (["1", 1, 1.0, True, "a", 2.5], 4),
        ([0.0, -0.0, 1], 2),
        (["a\0b", "a\0c", "nan", "\ud800"], 4),
        ([Decimal(1), 1, frozenset([1]), b"x", datetime.time(1)], 4),
        ([2**53, 2**53 + 1, 2**63 - 1, 2**63 - 2, -(2**63)], 5),
        ([2**60, float(2**60), 2**60 + 1, 10**400, None], 3),
    ],
)
def test_values_are_one_level_exactly_if_they_are_equal(values, n_levels):
    assert levels_of(pd.Series(values, dtype=object)) == n_levels
    assert (
        EmpiricalFilter()
        .fit([[x] for x in values], np.arange(len(values)) % 2)
        .summary()["n_levels"]
        .item()
        == n_levels
    )


@pytest.mark.parametrize(
    "dtype", ["int64", "uint64", "Int64", "int64[pyarrow]", "category", "object"]
)
@pytest.mark.parametrize(("n_levels", "discrete"), [(4, "auto"), (2000, True)])
@pytest.mark.filterwarnings("ignore:Rows with the same value")  # y does follow the ID here
def test_large_integers_stay_distinct_as_categories(dtype, n_levels, discrete):
    steps = np.arange(4000) % n_levels
    X = pd.DataFrame({"id": pd.Series(2**62 + steps).astype(dtype)})
    assert levels_of(X["id"], discrete_features=discrete) == n_levels
    assert (
        IncrementalNaiveBayes(discrete_features=discrete).fit(X, steps % 2).score(X, steps % 2) == 1
    )


def test_many_large_integers_are_a_continuous_column():
    X = 2**62 + 1 + np.arange(2000)[:, None] * 10**9
    y = np.arange(2000) >= 1024
    assert IncrementalNaiveBayes().fit(X, y).score(X + 2, y) > 0.99


def test_a_categorical_counts_its_used_levels_however_many():
    assert levels_of(pd.Categorical(["a", "b"], categories=["z", "b", "a"])) == 2
    assert levels_of(pd.Categorical(np.arange(3000) / 2)) == 3000
    assert levels_of(pd.cut(np.arange(300), 5)) == 5


@pytest.mark.parametrize("chosen", [[True, False], [0], [-2], ["zip"], np.array([0])])
def test_discrete_features_by_mask_index_or_name(chosen):
    X = pd.DataFrame({"zip": np.arange(100), "rooms": np.arange(100) % 3})
    summary = EmpiricalFilter(discrete_features=chosen).fit(X, np.arange(100) % 2).summary()
    assert summary["read_as"].tolist() == ["categorical", "continuous"]


def test_declared_levels_count_and_others_are_added():
    assert levels_of(["a", "x"], categories=[["a", "b", "c"]]) == 4
    assert levels_of([0.5, 1.5], categories=[[0.5]]) == 2


@pytest.mark.parametrize("container", ["categorical", "nullable", "arrow", "time zone"])
def test_pandas_output_is_the_input_less_some_columns(container):
    X, y = messy_table()
    X = CONTAINERS[container](X).set_index(np.arange(300)[::-1] * 2)
    X["text"] = pd.Categorical(X["text"], ["red", "unused", "green", "blue"], ordered=True)
    original = X.copy()
    selected = ForwardFilter().set_output(transform="pandas").fit_transform(X, y)
    pd.testing.assert_frame_equal(selected, original.iloc[:, :5])
    pd.testing.assert_frame_equal(X, original)


def test_polars_output_is_the_input_less_some_columns():
    polars = pytest.importorskip("polars")
    X, y = messy_table()
    X = as_polars(X).cast(
        {"text": polars.Enum(["red", "unused", "green", "blue"]), "date": polars.Date}
    )
    selected = ForwardFilter().set_output(transform="polars").fit_transform(X, polars.Series(y))
    assert selected.schema == X[:, :5].schema
    assert selected.equals(X[:, :5])


def test_polars_columns_of_other_types_are_read():
    polars = pytest.importorskip("polars")
    columns = {
        "nulls": [None] * 3,
        "no text": polars.Series([None] * 3, dtype=polars.String),
        "time": [datetime.time(1), datetime.time(2), None],
        "decimal": [Decimal(1), Decimal(2), Decimal(1)],
        "bytes": [b"a", b"b", b"c"],
        "flag": [True, None, False],
    }
    summary = EmpiricalFilter().fit(polars.DataFrame(columns), [0, 1, 0]).summary()
    assert summary["n_levels"].tolist() == [0, 0, 2, 2, 3, 2]


def test_inverse_transform_keeps_missing_values():
    selector = EmpiricalFilter().fit([[7, 1], [7, 2]], [0, 1])
    assert_array_equal(selector.inverse_transform([[np.nan], [2]]), [[0, np.nan], [0, 2]])


def test_array_output_does_not_round_large_integers():
    X = pd.DataFrame({"id": [2**60 + 1, 2**60 + 2], "x": [0.5, 1.5]})
    assert_array_equal(
        EmpiricalFilter(min_features=2).fit_transform(X, [0, 1])[:, 0], X["id"].tolist()
    )


def test_large_codes_allocate_nothing_by_their_size():
    X = np.array([[-5], [10**12], [7]] * 10)
    assert peak_megabytes(lambda: EmpiricalFilter().fit(X, X[:, 0]).scores_) < 1


def test_one_wide_column_does_not_pad_the_others():
    rng = np.random.default_rng(0)
    X, y = rng.integers(2, size=(100_000, 501), dtype=np.int16), rng.integers(2, size=100_000)
    X[:, 250] = np.arange(100_000) % 20_000
    selector = BackwardFilter(discrete_features=True)
    assert peak_megabytes(lambda: selector.fit(X, y).get_support()) < 25
    assert selector.summary()["n_levels"].max() == 20_000
