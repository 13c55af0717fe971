"""The same values give the same result, whatever the container, the dtype or the batch size."""

import datetime
from decimal import Decimal

import numpy as np
import pandas as pd
import pytest
from helpers import assert_same_filter
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.base import clone
from sklearn.metrics import mutual_info_score

from bayesmi_select import EmpiricalFilter, ForwardFilter, IncrementalNaiveBayes

pl, pa = pytest.importorskip("polars"), pytest.importorskip("pyarrow")
START = datetime.datetime(2024, 3, 4)

# For each kind: the value of each step from 0 to 39, how it is read, and dtypes that can hold it.
KINDS = {
    "flag": (lambda k: k >= 20, "categorical", ["boolean", "bool[pyarrow]"]),
    "code": (
        lambda k: 7 * (k // 10) - 5,
        "categorical",
        ["Int8", "int64[pyarrow]", "float32", "Sparse[float]"],
    ),
    "count": (lambda k: k, "continuous", ["UInt16", "float64", "Float32"]),
    "large code": (lambda k: 2**60 + k // 10, "categorical", ["Int64", "uint64[pyarrow]"]),
    "fraction": (lambda k: k / 4, "continuous", ["float32", "Float64", "double[pyarrow]"]),
    "decimal": (lambda k: Decimal(k) / 4, "continuous", []),
    "text": (lambda k: f"level {k // 10}", "categorical", ["string[python]", "string[pyarrow]"]),
    "number as text": (lambda k: str(k / 4), "continuous", ["string[python]", "string[pyarrow]"]),
    "date": (lambda k: START.date() + datetime.timedelta(k), "continuous", ["datetime64[s]"]),
    "date as text": (
        lambda k: str(START + datetime.timedelta(k)),
        "continuous",
        ["string[pyarrow]"],
    ),
    "zoned time": (
        lambda k: (START + datetime.timedelta(hours=k)).replace(tzinfo=datetime.timezone.utc),
        "continuous",
        ["datetime64[us, Asia/Tokyo]"],
    ),
    "time of day": (lambda k: datetime.time(k // 2, k), "continuous", ["time64[us][pyarrow]"]),
    "duration": (lambda k: datetime.timedelta(hours=k), "continuous", ["timedelta64[ms]"]),
}
CONTAINERS = {
    "pandas": lambda values: pd.DataFrame({"x": pd.Series(values, dtype=object)}),
    "dictionaries": lambda values: [{} if value is None else {"x": value} for value in values],
    "polars": lambda values: pl.DataFrame({"x": values}),
    "arrow": lambda values: pa.table({"x": values}),
    "arrow from polars": lambda values: pa.table(pl.DataFrame({"x": values})),
    "arrow batch": lambda values: pa.record_batch([pa.array(values)], names=["x"]),
}
CATEGORICALS = {
    "pandas": lambda values: pd.DataFrame({"x": categorical(values)}),
    "arrow from pandas": lambda values: pa.Table.from_pandas(
        pd.DataFrame({"x": categorical(values)})
    ),
    "arrow dictionary": lambda values: pa.table({"x": pa.array(values).dictionary_encode()}),
    "pandas dictionary": lambda values: pa.table(
        {"x": pa.array(values).dictionary_encode()}
    ).to_pandas(types_mapper=pd.ArrowDtype),
}
TEXT_CATEGORICALS = {
    "polars": lambda values: pl.DataFrame({"x": values}, {"x": pl.Categorical}),
    "polars enum": lambda values: pl.DataFrame(
        {"x": values}, {"x": pl.Enum(sorted(set(values) - {None}))}
    ),
    "arrow from polars": lambda values: TEXT_CATEGORICALS["polars"](values).to_arrow(),
    "arrow from polars enum": lambda values: TEXT_CATEGORICALS["polars enum"](values).to_arrow(),
}
# Frames are read in other ways up to 4 rows, 256 values and 256 rows, and counted up to 32 rows.
BATCH_SIZES = [200, 1, 4, 5, 32, 33, 256, 257, 1, 1]
N_ROWS = sum(BATCH_SIZES)


def categorical(values):
    levels = sorted(set(values) - {None})
    return pd.Categorical.from_codes([-1 if v is None else levels.index(v) for v in values], levels)


def sample(kind, with_missing):
    rng = np.random.default_rng(0)
    steps = rng.integers(40, size=N_ROWS)
    y = (steps // 10 % 2 if kind != "flag" else steps // 20) ^ (rng.random(N_ROWS) < 0.1)
    missing = with_missing & (np.arange(N_ROWS) % 7 == 2)
    return [
        None if absent else KINDS[kind][0](k)
        for k, absent in zip(steps.tolist(), missing, strict=True)
    ], y


def batches():
    stops = np.cumsum(BATCH_SIZES).tolist()
    return [slice(stop - size, stop) for stop, size in zip(stops, BATCH_SIZES, strict=True)]


def assert_conforms(X, values, y, **options):
    plain = CONTAINERS["pandas"](values)
    selector = ForwardFilter(prior="adaptive", missing="category").fit(X, y)
    assert_same_filter(selector, clone(selector).set_params(**options).fit(plain, y))
    reference, streamed = IncrementalNaiveBayes(**options).fit(plain, y), IncrementalNaiveBayes()
    expected = reference.predict_proba(plain)
    for rows in batches():
        streamed.partial_fit(X[rows], y[rows])
    for rows in batches():
        assert_allclose(streamed.predict_proba(X[rows]), expected[rows])
        assert_allclose(reference.predict_proba(X[rows]), expected[rows])
        assert streamed.score(X[rows], y[rows]) == np.mean(expected[rows].argmax(1) == y[rows])
        handed_on = selector.transform(X[rows])
        assert handed_on.flags.writeable
        assert_array_equal(pd.isna(handed_on[:, 0]), [value is None for value in values[rows]])
        assert_allclose(
            reference.predict_proba(pd.DataFrame({"x": handed_on[:, 0]})), expected[rows]
        )
    return selector


@pytest.mark.parametrize("with_missing", [False, True], ids=["full", "missing"])
@pytest.mark.parametrize(
    ("kind", "container"),
    [(kind, c) for kind, (*_, dtypes) in KINDS.items() for c in [*CONTAINERS, *dtypes]],
)
def test_values_are_read_alike(kind, container, with_missing):
    if container == "arrow from polars" and not hasattr(pa, "string_view"):
        pytest.skip("this pyarrow cannot hold the text of polars")
    values, y = sample(kind, with_missing)
    if container in CONTAINERS:
        X = CONTAINERS[container](values)
    else:
        X = CONTAINERS["pandas"](values).astype(container)
    summary = assert_conforms(X, values, y).summary()
    assert summary["read_as"].item() == KINDS[kind][1]
    assert summary["score"].item() > 0.2


@pytest.mark.parametrize("with_missing", [False, True], ids=["full", "missing"])
@pytest.mark.parametrize(
    ("kind", "make"),
    [
        pytest.param(kind, make, id=f"{kind}, {name}")
        for makers, kinds in [
            (CATEGORICALS, ["count", "large code", "fraction", "text", "number as text"]),
            (TEXT_CATEGORICALS, ["text", "number as text"]),
        ]
        for name, make in makers.items()
        for kind in kinds
    ],
)
def test_a_categorical_dtype_makes_categories(kind, make, with_missing):
    values, y = sample(kind, with_missing)
    assert_conforms(make(values), values, y, discrete_features=True)
    score = EmpiricalFilter(missing="category").fit(make(values), y).scores_.item()
    assert score == pytest.approx(mutual_info_score(list(map(repr, values)), y))


@pytest.mark.parametrize("n_rows", [2**17 - 1, 2**17 + 5])
def test_tables_counted_in_pieces_equal_a_stream(n_rows):
    rng = np.random.default_rng(0)
    y = np.sort(rng.integers(3, size=n_rows))
    X = pd.DataFrame(
        {"x": rng.normal(y), "text": (rng.integers(99, size=n_rows) / 4 + y).astype(str)}
    )
    streamed = (
        ForwardFilter().partial_fit(X[:99_999], y[:99_999]).partial_fit(X[99_999:], y[99_999:])
    )
    assert_same_filter(streamed, ForwardFilter(n_jobs=2).fit(X, y))


def test_an_arrow_table_keeps_a_named_index_and_drops_an_unnamed_one():
    frame, y = pd.DataFrame({"x": [1, 2, 1, 2]}, index=list("abab")), [0, 1, 0, 1]
    for index_name, columns in [("town", ["x", "town"]), (None, ["x"])]:
        table = pa.Table.from_pandas(frame.rename_axis(index_name))
        selector = EmpiricalFilter().fit(table, y)
        assert selector.feature_names_in_.tolist() == columns
        assert selector.transform(table).shape == (4, len(columns))


@pytest.mark.parametrize("as_text", [False, True])
@pytest.mark.parametrize("n_rows", [1, 400])
@pytest.mark.parametrize("zoned_first", [False, True])
def test_times_with_and_without_a_zone_get_a_warning(zoned_first, n_rows, as_text):
    local = pd.DataFrame({"seen": pd.date_range("2024", periods=400, freq="h")})
    both = [local, local.assign(seen=local["seen"].dt.tz_localize("Asia/Tokyo"))][
        :: -1 if zoned_first else 1
    ]
    first, later = (X.astype(str) if as_text else X for X in both)
    y = np.arange(400) > 200
    model = IncrementalNaiveBayes().fit(first, y)
    with pytest.warns(UserWarning, match="column 'seen' come both with a time zone and without"):
        model.predict(later[:n_rows])
    with pytest.warns(UserWarning, match="column 'seen' come both with a time zone and without"):
        model.partial_fit(later[:n_rows], y[:n_rows])


class OnlyAnArray:
    def __init__(self, data):
        self.data = data

    def __array__(self, dtype=None, copy=None):
        return self.data


class WrapsDaskAtTimes(OnlyAnArray):
    def __dask_graph__(self):
        return None


@pytest.mark.filterwarnings("ignore:the matrix subclass")
@pytest.mark.parametrize(
    "wrap",
    [OnlyAnArray, WrapsDaskAtTimes, np.matrix, memoryview, tuple, lambda X: pd.Series(list(X))],
)
def test_any_array_like_will_do(wrap):
    X, y = np.array([[1.0, 5], [2, 5]] * 20), np.array([0, 1] * 20)
    assert_array_equal(EmpiricalFilter().fit_transform(wrap(X), OnlyAnArray(y)), X[:, :1])
    assert IncrementalNaiveBayes().fit(wrap(X), y).score(wrap(X), WrapsDaskAtTimes(y)) == 1


@pytest.mark.parametrize(
    "labels",
    [
        pd.Series([b"no", b"yes"]),
        pd.Series([(0, "a"), (1, "b")]),
        pd.Series([Decimal("0.5"), Decimal(2)]),
        pd.Series([2**70, 2**70 + 1]),
        pd.Series([2**60, 2**60 + 1], dtype="Int64"),
        pd.Series([False, True], dtype="boolean"),
        pd.Series([datetime.date(2024, 1, 1), datetime.date(2024, 1, 2)]),
        pd.Series(pd.date_range("2024", periods=2)),
        pd.Series(pd.date_range("2024", periods=2, tz="Asia/Tokyo")),
        pd.Series(pd.period_range("2024", periods=2, freq="M")),
        pd.Series(pd.to_timedelta([1, 2], "D")),
        pd.Series(pd.cut([1, 2], 2)),
    ],
    ids=lambda labels: repr(labels[0]),
)
def test_any_label_that_fit_takes_is_scored(labels):
    X = np.array([[0], [1]] * 5)
    y = labels.iloc[X[:, 0]]
    model = IncrementalNaiveBayes().fit(X, y).partial_fit(X[:1], y[:1])
    assert model.class_count_.tolist() == [6, 5]
    assert model.score(X, y) == 1
    assert model.score(X[:4], labels.iloc[[0, 1, 1, 1]]) == 0.75


def test_scoring_labels_of_another_type_is_refused():
    with pytest.raises(ValueError, match=r"y holds '0', but the classes are \[0, 1\]"):
        IncrementalNaiveBayes().fit([[0], [1]], [0, 1]).score([[0], [1]], ["0", "1"])


def test_columns_of_several_levels_can_be_named():
    X = pd.DataFrame({("home", "zip"): np.arange(100), ("home", "size"): np.arange(100)})
    summary = (
        EmpiricalFilter(discrete_features=[("home", "zip")]).fit(X, np.arange(100) % 2).summary()
    )
    assert summary["read_as"].tolist() == ["categorical", "continuous"]
