"""What `transform` hands on must serve the next step."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal
from scipy import sparse
from sklearn.impute import SimpleImputer
from sklearn.linear_model import LogisticRegression
from sklearn.pipeline import make_pipeline

from bayesmi_select import EmpiricalFilter, ForwardFilter

pl, pa = pytest.importorskip("polars"), pytest.importorskip("pyarrow")
Y = np.arange(100) % 2
COLUMNS = {
    "count": [None, *(3 * Y[1:]).tolist()],
    "flag": [*(Y[:-1] > 0).tolist(), None],
    "size": [0.5, None, *(Y[2:] + 0.5).tolist()],
}
TABLES = {
    "nullable": lambda columns: pd.DataFrame({name: pd.array(c) for name, c in columns.items()}),
    "objects": lambda columns: TABLES["nullable"](columns).astype(object),
    "arrow dtypes": lambda columns: pa.table(columns).to_pandas(types_mapper=pd.ArrowDtype),
    "categorical": lambda columns: TABLES["nullable"](columns).astype("category"),
    "polars": pl.DataFrame,
    "arrow": pa.table,
    "dictionaries": lambda columns: pa.table(columns).to_pylist(),
}


@pytest.mark.parametrize("names", [["count"], ["flag"], ["count", "size"], list(COLUMNS)], ids=str)
@pytest.mark.parametrize("table", TABLES)
def test_missing_numbers_reach_an_imputer_as_nan(table, names):
    X = TABLES[table]({name: COLUMNS[name] for name in names})
    pipeline = make_pipeline(ForwardFilter(), SimpleImputer(), LogisticRegression()).fit(X, Y)
    assert pipeline.score(X, Y) > 0.98
    expected = np.array([COLUMNS[name] for name in names], dtype=float).T
    assert_array_equal(pipeline[0].transform(X).astype(float), expected)


@pytest.mark.parametrize("output", ["pandas", "polars"])
@pytest.mark.parametrize("table", ["nullable", "arrow dtypes", "polars", "arrow", "dictionaries"])
def test_frames_keep_names_values_and_types(table, output):
    columns = {"text": ["a", "b"] * 50, "constant": [1] * 100, "id": (2**60 + Y).tolist()}
    result = ForwardFilter().set_output(transform=output).fit_transform(TABLES[table](columns), Y)
    assert {name: list(result[name]) for name in result.columns} == {
        n: columns[n] for n in ("text", "id")
    }
    assert "cat" not in str(result["text"].dtype).lower()
    assert "int64" in str(result["id"].dtype).lower()


@pytest.mark.parametrize("table", [*TABLES])
def test_large_integers_beside_a_missing_value_are_not_rounded(table):
    values = [None, *(2**60 + 1 + Y[1:]).tolist()]
    result = ForwardFilter().fit_transform(TABLES[table]({"id": values}), Y)
    assert np.isnan(result[0, 0])
    assert result[1:, 0].tolist() == values[1:]


@pytest.mark.parametrize("convert", [pd.DataFrame, pl.DataFrame, np.asarray])
@pytest.mark.filterwarnings("ignore:X does not have valid feature names")
def test_the_array_can_be_written_to_without_changing_the_input(convert):
    X = convert(np.column_stack([Y, Y + 0.5]))
    result = ForwardFilter().fit_transform(X, Y)
    result[:] = -1
    assert np.asarray(X).min() == 0


@pytest.mark.parametrize("dtype", [int, float, bool])
def test_a_sparse_frame_stays_sparse(dtype):
    dense = pd.DataFrame({"a": Y, "never": 0 * Y, "b": 1 - Y}).astype(dtype)
    X = dense.astype(pd.SparseDtype(dtype, dtype(0)))
    selector = EmpiricalFilter().fit(X, Y)
    assert selector.summary().equals(EmpiricalFilter().fit(dense, Y).summary())
    result = selector.transform(X)
    assert sparse.issparse(result)
    assert_array_equal(result.toarray(), dense[["a", "b"]])
    pd.testing.assert_frame_equal(
        selector.set_output(transform="pandas").transform(X), X[["a", "b"]]
    )


def test_a_sparse_frame_filled_with_nan_has_missing_values():
    X = pd.DataFrame({"a": np.where(Y, 1, np.nan)}).astype("Sparse[float]")
    assert EmpiricalFilter().fit(X, Y).summary()["missing_share"].item() == 0.5
