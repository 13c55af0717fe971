"""Labels, weights, masks, names and sparse formats conform as the values of a table do."""

import datetime

import numpy as np
import pandas as pd
import pytest
from helpers import assert_same_filter
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from sklearn.exceptions import DataConversionWarning
from sklearn.metrics import mutual_info_score

from bayesmi_select import (
    EmpiricalFilter,
    FilteredNaiveBayes,
    ForwardFilter,
    IncrementalNaiveBayes,
    MDLDiscretizer,
    MIPosterior,
    prequential,
)

pl, pa = pytest.importorskip("polars"), pytest.importorskip("pyarrow")
N_ROWS = 300
RNG = np.random.default_rng(0)
STEPS = RNG.integers(3, size=N_ROWS)
X = np.column_stack([STEPS + RNG.integers(2, size=N_ROWS), RNG.normal(STEPS)])
ABSENT = np.arange(N_ROWS) % 7 == 2


def masked(values):
    filler = next(value for value in values if value is not None)
    filled = [filler if value is None else value for value in values]
    return np.ma.array(filled, mask=[value is None for value in values])


def with_nan(values):
    return np.array(values, dtype=float)


def arrow_with_both(values):
    """Some of the missing values are null, and the others NaN."""
    return pa.array(with_nan(values), mask=np.isnan(with_nan(values)) & (STEPS == 0))


VECTORS = {
    "tuple": tuple,
    "masked": masked,
    "nullable": pd.array,
    "index": lambda values: pd.Index(values, dtype=object),
    "categorical": lambda values: pd.Series(values, dtype="category"),
    "polars": lambda values: pl.Series("*", values),
    "arrow": pa.array,
    "arrow chunks": lambda values: pa.chunked_array([values[:99], values[99:]]),
    "arrow dictionary": lambda values: pa.array(values).dictionary_encode(),
    "arrow in pandas": lambda values: pd.Series(pd.arrays.ArrowExtensionArray(pa.array(values))),
}
VECTORS_OF_FLOATS = {
    "NaN in arrow": lambda values: pa.array(with_nan(values)),
    "NaN and null in arrow": arrow_with_both,
    "NaN in an arrow dictionary": lambda values: arrow_with_both(values).dictionary_encode(),
    "NaN in arrow in pandas": lambda values: pd.arrays.ArrowExtensionArray(arrow_with_both(values)),
    "NaN in polars": lambda values: pl.Series(with_nan(values)),
    "NaN in nullable": lambda values: pd.arrays.FloatingArray(
        with_nan(values), np.zeros(N_ROWS, bool)
    ),
    "sparse": lambda values: pd.arrays.SparseArray(with_nan(values)),
}
LABELS = {
    "text": ["a", "b", "c"],
    "flag": [False, True, True],
    "integer": [-1, 0, 7],
    "whole float": [0.0, 1.0, 2.0],
    "date": [datetime.date(2024, 1, day) for day in (1, 2, 3)],
}


def some_absent(values):
    return [None if absent else value for value, absent in zip(values, ABSENT, strict=True)]


@pytest.mark.parametrize(
    ("kind", "container"),
    [(kind, container) for kind in LABELS for container in VECTORS]
    + [("whole float", container) for container in VECTORS_OF_FLOATS],
)
def test_classes_are_read_alike(kind, container):
    labels = np.array(LABELS[kind])[STEPS]
    values = some_absent(labels.tolist())
    y = (VECTORS | VECTORS_OF_FLOATS)[container](values)
    assert_same_filter(ForwardFilter().fit(X, y), ForwardFilter().fit(X, values))
    model = IncrementalNaiveBayes().fit(X, y)
    expected = IncrementalNaiveBayes().fit(X[~ABSENT], labels[~ABSENT])
    assert model.classes_.tolist() == sorted(set(LABELS[kind]))
    assert_allclose(model.predict_proba(X), expected.predict_proba(X))
    assert model.score(X, y) == np.mean((expected.predict(X) == labels)[~ABSENT])
    assert len(prequential(model, X, y, batch_size=100).correct) == np.sum(~ABSENT[100:])


@pytest.mark.parametrize("container", VECTORS | VECTORS_OF_FLOATS)
def test_a_numeric_target_is_read_alike(container):
    values = some_absent((X[:, 1] + 0.5).tolist())
    y = (VECTORS | VECTORS_OF_FLOATS)[container](values)
    assert_same_filter(ForwardFilter().fit(X, y), ForwardFilter().fit(X, with_nan(values)))


@pytest.mark.parametrize("container", VECTORS_OF_FLOATS)
def test_nan_is_missing_in_either_variable_of_a_posterior(container):
    values = some_absent(X[:, 0].tolist())
    x = VECTORS_OF_FLOATS[container](values)
    expected = MIPosterior.from_samples(values, values).mean()
    assert MIPosterior.from_samples(x, x).mean() == pytest.approx(expected)


@pytest.mark.parametrize("frame", [pd.DataFrame, pl.DataFrame, pa.table])
def test_a_frame_of_one_column_keeps_its_labels_exact(frame):
    values = some_absent((2**60 + STEPS).tolist())
    y = frame({"y": pd.array(values) if frame is pd.DataFrame else values})
    with pytest.warns(DataConversionWarning, match="column-vector"):
        assert (EmpiricalFilter().fit(X, y).classes_ - 2**60).tolist() == [0, 1, 2]


@pytest.mark.parametrize("container", VECTORS | VECTORS_OF_FLOATS)
def test_weights_are_read_alike_and_none_may_be_missing(container):
    convert = (VECTORS | VECTORS_OF_FLOATS)[container]
    weights = np.arange(N_ROWS) % 4
    repeated = np.repeat(X[:, 0], weights), np.repeat(STEPS, weights)
    selector = EmpiricalFilter().fit(X, STEPS, convert(weights.tolist()))
    assert selector.scores_[0] == pytest.approx(mutual_info_score(*repeated))
    with pytest.raises(ValueError, match=r"sample_weight must be finite.*got nan"):
        selector.fit(X, STEPS, convert(some_absent(weights.tolist())))


EVENT, TIME = STEPS > 0, abs(X[:, 1])
PAIRS = list(zip(EVENT.tolist(), TIME.tolist(), strict=True))
RECORDS = np.array(PAIRS, dtype=[("event", bool), ("time", float)])
SURVIVAL = {"event": EVENT, "time": TIME}
CENSORED = {
    "structured": RECORDS,
    "record array": RECORDS.view(np.recarray),
    "masked": np.ma.array(RECORDS),
    "column": RECORDS[:, None],
    "list of records": list(RECORDS),
    "list of tuples": PAIRS,
    "series of tuples": pd.Series(PAIRS),
    "time first": pd.Series([(round(100 * time), int(event)) for event, time in PAIRS]),
    "pandas": pd.DataFrame(SURVIVAL),
    "polars": pl.DataFrame(SURVIVAL),
    "polars struct": pl.DataFrame(SURVIVAL).to_struct(),
    "arrow": pa.table(SURVIVAL),
    "arrow struct": pa.StructArray.from_arrays([EVENT, TIME], list(SURVIVAL)),
}


@pytest.mark.filterwarnings("ignore:A column-vector")
@pytest.mark.parametrize("container", CENSORED)
def test_a_censored_target_is_refused(container):
    numeric = ForwardFilter(target="numeric")
    for estimator in (ForwardFilter(), numeric, FilteredNaiveBayes(), MDLDiscretizer()):
        with pytest.raises(ValueError, match="censored targets are not supported"):
            estimator.fit(X, CENSORED[container])


def test_a_few_pairs_are_classes_and_so_is_one_field():
    pairs = pd.Series([(step > 0, step / 2) for step in STEPS.tolist()])
    expected = ForwardFilter().fit(X, STEPS).scores_
    for y in (pairs, STEPS.astype([("class", int)])):
        assert_allclose(ForwardFilter().fit(X, y).scores_, expected)


@pytest.mark.parametrize("form", ["array", "rows", "records"])
@pytest.mark.parametrize(
    "dtype", ["?", "i1", "u8", "f4", "U3", "S3", "O", "M8[ns]", "M8[D]", "m8[ns]", "m8[h]"]
)
def test_a_mask_makes_values_missing_and_changes_no_other(dtype, form):
    column = (X[:, :1].astype(int) - 1).clip(0).astype(dtype)
    array = np.ma.array(column, mask=ABSENT)
    forms = {"array": array, "rows": list(array), "records": array[:, 0].astype([("x", dtype)])}
    plain = column[:, 0].astype([("x", dtype)]) if form == "records" else column

    summary = EmpiricalFilter().fit(forms[form], STEPS).summary()
    assert summary["missing_share"].item() == pytest.approx(ABSENT.mean())
    model = IncrementalNaiveBayes().fit(plain, STEPS)
    probabilities = model.predict_proba(forms[form])
    assert_allclose(probabilities[~ABSENT], model.predict_proba(plain)[~ABSENT])
    assert_allclose(probabilities[ABSENT] * (N_ROWS + 3), [np.bincount(STEPS) + 1] * ABSENT.sum())


@pytest.mark.parametrize("dtype", ["M8[ns]", "m8[ns]"])
def test_masked_times_are_classes_of_their_own_type(dtype):
    y = np.ma.array(STEPS.astype(dtype), mask=ABSENT)
    assert_array_equal(IncrementalNaiveBayes().fit(X, y).classes_, np.arange(3).astype(dtype))


ODD_NAMES = ["*", "^a.*$", "^(", "", " ", "a", "column_0", "a.b", "0", "a*", "\u00e9\n", "literal"]


@pytest.mark.parametrize("n_rows", [40, N_ROWS])
@pytest.mark.parametrize("container", ["pandas", "polars", "arrow", "dictionaries"])
@pytest.mark.parametrize("first_kept", [0, 1])
def test_a_name_is_only_a_name(first_kept, container, n_rows):
    y = STEPS[:n_rows]
    numbers = some_absent(STEPS.tolist())[:n_rows]
    kinds = [numbers, [None if n is None else f"level {n}" for n in numbers]]
    kept = ODD_NAMES[first_kept::2]
    columns = {name: [1] * n_rows for name in ODD_NAMES}
    columns |= {name: kinds[place % 2] for place, name in enumerate(kept)}
    table = {
        "pandas": pd.DataFrame,
        "polars": pl.DataFrame,
        "arrow": pa.table,
        "dictionaries": lambda columns: pa.table(columns).to_pylist(),
    }[container](columns)

    selector = EmpiricalFilter(discrete_features=ODD_NAMES).fit(table, y)
    assert selector.get_feature_names_out().tolist() == kept
    assert selector.transform(table).shape == (n_rows, len(kept))
    for output in ("pandas", "polars"):
        result = selector.set_output(transform=output).transform(table)
        assert list(result.columns) == kept
        assert result.to_numpy()[0].tolist() == [columns[name][0] for name in kept]
    assert IncrementalNaiveBayes().fit(table, y).score(table, y) > 0.8


@pytest.mark.parametrize("name", ["*", "^a.*$", ""])
@pytest.mark.parametrize("dtype", [pl.Categorical, pl.Enum(["0", "1", "2"]), pl.Boolean, pl.Date])
def test_a_polars_column_of_any_type_may_have_an_odd_name(dtype, name):
    column = pl.Series(some_absent(STEPS.tolist()))
    column = column.cast(dtype) if dtype in (pl.Boolean, pl.Date) else column.cast(str).cast(dtype)
    plain, odd = (EmpiricalFilter().fit(pl.DataFrame({n: column}), STEPS) for n in ("x", name))
    assert_same_filter(plain, odd)


@pytest.mark.filterwarnings("ignore:Constructing a DIA matrix")
@pytest.mark.parametrize("dtype", [bool, np.float32])
@pytest.mark.parametrize("family", ["array", "matrix"])
@pytest.mark.parametrize("layout", ["bsr", "coo", "csc", "csr", "dia", "dok", "lil"])
def test_every_sparse_format_is_read_alike(layout, family, dtype):
    dense = np.column_stack([X[:, 0], 0 * STEPS, STEPS == 1, abs(X[:, 1]) * 9]).astype(dtype)
    matrix = getattr(sparse, f"{layout}_{family}")(dense)
    selector = ForwardFilter().fit(matrix, STEPS)
    assert_same_filter(selector, ForwardFilter().fit(dense, STEPS))
    selected = selector.transform(matrix)
    assert selected.dtype == dtype
    assert_array_equal(selected.toarray(), dense[:, selector.get_support()])
    restored = selector.inverse_transform(selected.asformat(layout))
    assert_array_equal(restored.toarray(), dense * selector.get_support())
    model = IncrementalNaiveBayes().fit(dense, STEPS)
    assert_allclose(model.predict_proba(matrix), model.predict_proba(dense))
