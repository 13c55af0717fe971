"""The way out that a message names has to work: each test gets the message, and then follows it.

Warnings are errors here, so the call that follows the advice must also be silent.
"""

import io
import re

import numpy as np
import pandas as pd
import pytest
from helpers import assert_same_filter
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from sklearn.feature_selection import SelectKBest
from sklearn.linear_model import LinearRegression
from sklearn.multiclass import OneVsRestClassifier
from sklearn.multioutput import MultiOutputClassifier, MultiOutputRegressor
from sklearn.pipeline import make_pipeline

from bayesmi_select import (
    BackwardFilter,
    ConditionalFilter,
    DependencyForest,
    EmpiricalFilter,
    FilteredNaiveBayes,
    ForwardFilter,
    IncrementalNaiveBayes,
    MDLDiscretizer,
    MIPosterior,
    fit_until_settled,
    prequential,
)

pl, pa = pytest.importorskip("polars"), pytest.importorskip("pyarrow")
RNG = np.random.default_rng(0)
N_ROWS = 400
Y = RNG.integers(2, size=N_ROWS)
SIGNAL = RNG.normal(4 * Y).round(3)
X = pd.DataFrame({"signal": SIGNAL, "noise": RNG.normal(size=N_ROWS)})


def advice(call, *remedies):
    """Return the error or warning of a call, which must name all the remedies."""
    with pytest.raises((ValueError, TypeError, UserWarning)) as caught:
        call()
    for remedy in remedies:
        assert remedy in str(caught.value)
    return str(caught.value)


def kept(X, y=Y, sample_weight=None, **options):
    selector = ForwardFilter(**{"prior": "adaptive", **options}).fit(X, y, sample_weight)
    return selector.get_support(indices=True).tolist()


def read_as(column, **options):
    selector = EmpiricalFilter(**options).fit(pd.DataFrame({"x": column}), Y)
    return selector.summary()["read_as"].item()


def as_dataset(frame):
    return pytest.importorskip("pyarrow.dataset").dataset(pa.table(frame))


LAZY = {
    "polars": lambda frame: pl.from_pandas(frame).lazy(),
    "dataset": as_dataset,
    "scanner": lambda frame: as_dataset(frame).scanner(batch_size=150),
    "reader": lambda frame: pa.table(frame).to_reader(150),
    "duckdb": lambda frame: pytest.importorskip("duckdb").connect().from_df(frame),
    "chunks": lambda frame: pd.read_csv(io.StringIO(frame.to_csv(index=False)), chunksize=150),
}


def follow(pattern, message, **names):
    """Run the code that a message spells out."""
    return eval(re.search(pattern, message)[1], {"pandas": pd, **names})


@pytest.mark.parametrize("name", ["X", "y", "sample_weight"])
@pytest.mark.parametrize("kind", LAZY)
def test_collecting_what_is_lazy(kind, name):
    arguments = {"X": X, "y": Y, "sample_weight": 1 + Y}
    expected = ForwardFilter().fit(**arguments)
    lazy = LAZY[kind](X if name == "X" else pd.DataFrame({"x": arguments[name]}))
    message = advice(lambda: ForwardFilter().fit(**arguments | {name: lazy}), f"{name} is a")
    arguments[name] = follow(r"Pass (\S+( 0\])?) instead", message, **{name: lazy})
    assert_same_filter(ForwardFilter().fit(**arguments), expected)


@pytest.mark.parametrize("kind", LAZY)
def test_streaming_what_is_lazy(kind):
    lazy, selector, start = LAZY[kind](X), ForwardFilter(), 0
    message = advice(lambda: selector.partial_fit(lazy, Y), "partial_fit")
    for batch in follow(r"each batch in (\S+)\.$", message, X=lazy):
        selector.partial_fit(batch, Y[start : start + len(batch)])
        start += len(batch)
    assert_same_filter(selector, ForwardFilter().fit(X, Y))


def test_an_expression_and_an_iterator():
    frame, y = pl.from_pandas(X), pl.col("signal") > 2
    advice(lambda: kept(frame, y), "frame.select(y).to_series()")
    assert kept(frame, frame.select(y).to_series()) == [0]
    rows = iter(X.to_dict("records"))
    advice(lambda: kept(rows), "list(X)")
    assert kept(list(rows)) == [0]


@pytest.mark.parametrize(
    ("wrapper", "last_step", "y"),
    [
        (MultiOutputRegressor, LinearRegression(), np.column_stack([SIGNAL, X["noise"]])),
        (MultiOutputClassifier, IncrementalNaiveBayes(), np.column_stack([Y + 5, 3 * Y])),
        (OneVsRestClassifier, IncrementalNaiveBayes(), np.column_stack([Y, 1 - Y])),
    ],
)
def test_several_targets(wrapper, last_step, y):
    pipeline = make_pipeline(ForwardFilter(prior="adaptive"), last_step)
    advice(lambda: pipeline.fit(X, y), wrapper.__name__)
    advice(lambda: pipeline.fit(X, sparse.csr_array(y)), wrapper.__name__, "dense")
    assert wrapper(pipeline).fit(X, y).score(X, y) > 0.95


@pytest.mark.parametrize("wrap", [np.array, pd.DataFrame, pl.DataFrame, np.ndarray.tolist])
def test_a_column_for_a_target(wrap):
    y = wrap(Y[:, None])
    advice(lambda: kept(X, y), "numpy.ravel(y)")
    assert kept(X, np.ravel(y)) == [0]


def test_other_shapes():
    y = sparse.csr_array(Y[:, None])
    advice(lambda: kept(X, y), "y.toarray().ravel()")
    assert kept(X, y.toarray().ravel()) == [0]
    advice(lambda: kept(SIGNAL), "reshape(-1, 1)", "data frame")
    assert kept(SIGNAL.reshape(-1, 1)) == kept(pd.DataFrame(SIGNAL)) == [0]
    columns = X.to_dict("list")
    advice(lambda: kept(columns), "pandas.DataFrame(X)")
    assert kept(pd.DataFrame(columns)) == [0]


def test_one_row_at_a_time():
    model, row = IncrementalNaiveBayes(), {"colour": "red"}
    advice(lambda: model.partial_fit(row, ["stop"]), "[X]")
    advice(lambda: model.partial_fit([row], "stop"), "[y]")
    model.partial_fit([row], ["stop"])
    advice(lambda: model.partial_fit([{"size": 1}], ["go"]), "every key, with None")
    model.fit([{**row, "size": None}], ["stop"]).partial_fit([{"size": 1}], ["go"])
    assert model.class_count_.tolist() == [1, 1]


@pytest.mark.parametrize("y", [SIGNAL, np.where(Y, SIGNAL, 0)], ids=["spread", "half zeros"])
@pytest.mark.parametrize("kind", [IncrementalNaiveBayes, FilteredNaiveBayes])
def test_binning_a_numeric_target_for_a_classifier(kind, y):
    bins = follow(r"with (pandas.qcut\(.*?\))", advice(lambda: kind().fit(X, y)), y=y)
    assert kind().fit(X, bins).score(X, bins) > 0.9
    assert kept(X, y) == [0]


def test_saying_what_the_target_is():
    prices = (100 * SIGNAL).round()
    advice(lambda: kept(X, prices), 'target="numeric"')
    assert kept(X, prices, target="numeric") == [0]
    text = pd.Series(Y + 0.5).astype(str)
    advice(lambda: kept(X, text, target="numeric"), "pandas.to_numeric", "target='classes'")
    assert kept(X, pd.to_numeric(text), target="numeric") == kept(X, text, target="classes") == [0]
    advice(lambda: kept(X, Y + 0.5, class_weight="balanced"), "target='classes'")
    assert kept(X, Y + 0.5, class_weight="balanced", target="classes") == [0]


def test_labels_that_cannot_be_used():
    mixed = pd.Series(Y, dtype=object).where(Y == 0, "yes")
    advice(lambda: kept(X, mixed), "to str")
    assert kept(X, mixed.map(str)) == [0]
    infinite = np.append(SIGNAL[:-1], np.inf)
    advice(lambda: kept(X, infinite), "Use NaN")
    assert kept(X, np.where(np.isinf(infinite), np.nan, infinite)) == [0]
    advice(lambda: kept(X, Y[:-1]), "None where it is unknown")
    assert kept(X, [*Y[:-1], None]) == [0]


def test_weights():
    weights = np.full(N_ROWS, 1 / N_ROWS)
    advice(lambda: kept(X, Y, weights), 'weighting="relative"')
    assert kept(X, Y, weights, weighting="relative") == [0]
    advice(lambda: kept(X, class_weight={"1": 2}), "Use those as its keys")
    assert kept(X, class_weight={1: 2}) == [0]


def test_a_rare_class():
    row = np.arange(100_000)
    y = row < 100
    flag = np.where(y, row % 5 > 0, row % 20 == 0)[:, None]
    advice(lambda: kept(flag, y), 'class_weight="balanced"', "smaller epsilon")
    assert kept(flag, y, class_weight="balanced") == kept(flag, y, epsilon=1e-4) == [0]


def test_pairing_rows():
    y = pd.Series(Y).sample(frac=1, random_state=0)
    advice(lambda: kept(X, y), "y.loc[X.index]", "y.to_numpy()")
    assert kept(X, y.loc[X.index]) == [0]
    assert kept(X, y.to_numpy()) == []
    # With labels that repeat, loc would multiply the rows.
    repeated = advice(
        lambda: kept(X.set_axis(X.index // 2), y.set_axis(y.index // 2)), "same frame"
    )
    assert "loc" not in repeated


@pytest.mark.parametrize(
    ("text", "remedy", "convert"),
    [
        (
            [f"{value:.3f}".replace(".", ",") for value in SIGNAL],
            "decimal=",
            lambda text: pd.read_csv(io.StringIO(text.to_csv(index=False)), decimal=",")["0"],
        ),
        (
            [f"{value * 1e5:,.0f}" for value in SIGNAL],
            "thousands=",
            lambda text: pd.read_csv(io.StringIO(text.to_csv(index=False)), thousands=",")["0"],
        ),
        (
            [f"{value} kg" for value in SIGNAL],
            "strip the unit",
            lambda text: pd.to_numeric(text.str.removesuffix(" kg")),
        ),
        (
            ["unknown", *map(str, SIGNAL[1:])],
            "pandas.to_numeric(errors='coerce')",
            lambda text: pd.to_numeric(text, errors="coerce"),
        ),
        (
            pd.date_range("2024", periods=N_ROWS).strftime("%d/%m/%Y"),
            "pandas.to_datetime, giving its format",
            lambda text: pd.to_datetime(text, format="%d/%m/%Y"),
        ),
        (
            ["unknown", *pd.date_range("2024", periods=N_ROWS - 1).strftime("%Y-%m-%d")],
            "pandas.to_datetime(format='ISO8601', errors='coerce')",
            lambda text: pd.to_datetime(text, format="ISO8601", errors="coerce"),
        ),
    ],
    ids=["decimal", "thousands", "unit", "word", "date", "word among dates"],
)
def test_text_that_may_be_values(text, remedy, convert):
    text = pd.Series(text)
    advice(lambda: read_as(text), remedy, "discrete_features", "categorical dtype")
    assert read_as(convert(text)) == "continuous"
    assert read_as(text, discrete_features=["x"]) == "categorical"
    assert read_as(text.astype("category")) == "categorical"


@pytest.mark.parametrize("twins", [("Yes", "yes "), ("caf\u00e9", "cafe\u0301")])
def test_levels_that_may_be_one(twins):
    text = pd.Series(twins).iloc[Y]
    message = advice(lambda: read_as(text.to_numpy()))
    tidied = eval("text" + re.search(r"with (\.str\S+)\.$", message)[1])
    assert tidied.nunique() == 1


def test_times_with_no_zone():
    local = pd.DataFrame({"seen": pd.date_range("2024", periods=N_ROWS, freq="h")})
    zoned, y = local.apply(lambda times: times.dt.tz_localize("Asia/Tokyo")), local.index > 200
    model = IncrementalNaiveBayes().fit(zoned, y)
    advice(lambda: model.predict(local), ".dt.tz_localize")
    assert model.score(zoned, y) == 1


def test_cells_that_are_no_values():
    lists = pd.DataFrame({"x": [[label] for label in Y]})
    advice(lambda: kept(lists), "with str")
    assert kept(lists.map(str)) == [0]
    both = (X["signal"] + 1j * X["noise"]).to_numpy()
    advice(lambda: kept(both[:, None]), "a real and an imaginary part")
    assert kept(np.column_stack([both.real, both.imag])) == [0]


def test_an_empty_selection():
    def n_kept(**options):
        return ForwardFilter(**options).fit_transform(weak, Y).shape[1]

    weak = np.where(np.arange(N_ROWS) < 100, Y, np.arange(N_ROWS) % 2)[:, None]
    advice(lambda: n_kept(epsilon=0.05), "Lower epsilon or p_bar", "min_features")
    assert n_kept(epsilon=1e-5) == n_kept(epsilon=0.05, min_features=1) == 1


def test_the_bias_of_a_fixed_prior():
    many_levels = RNG.integers(30, size=(N_ROWS, 1))
    advice(lambda: kept(many_levels, prior="uniform"), 'prior="adaptive"')
    assert kept(many_levels, prior="adaptive") == []
    uncut = (X[["noise"]] + 0.5 * Y[:, None])[:60], Y[:60]
    advice(lambda: BackwardFilter().fit(*uncut), 'prior="adaptive"', 'binning="auto"')
    assert BackwardFilter(prior="adaptive", binning="auto").fit(*uncut).get_support().all()


def test_rows_that_are_copies():
    rng = np.random.default_rng(0)
    source = np.arange(60).repeat(10)
    table, y = rng.normal(size=(60, 8))[source], rng.integers(2, size=60)[source]
    advice(lambda: kept(table, y), "groups", 'rows="independent"')
    assert not ForwardFilter(prior="adaptive").fit(table, y, groups=source).get_support().any()
    assert kept(table, y, rows="independent")


def test_a_filter_in_a_stream():
    advice(lambda: prequential(ForwardFilter(), X, Y), "wrap it in FilteredNaiveBayes")
    assert prequential(FilteredNaiveBayes(ForwardFilter()), X, Y, batch_size=99).accuracy[-1] > 0.9
    model = FilteredNaiveBayes(ConditionalFilter())
    advice(lambda: model.partial_fit(X, Y), "Call fit")
    assert model.fit(X, Y).score(X, Y) > 0.9
    advice(lambda: FilteredNaiveBayes(SelectKBest(k=1)).fit(X, Y), "Pipeline")
    assert make_pipeline(SelectKBest(k=1), IncrementalNaiveBayes()).fit(X, Y).score(X, Y) > 0.9
    advice(lambda: fit_until_settled(ForwardFilter(), (X, Y)), "[(X, y)]")
    assert fit_until_settled(ForwardFilter(), [(X, Y)]).get_support().tolist() == [True, False]


def test_declarations_that_changed_in_a_stream():
    selector = ForwardFilter().fit(X, Y).set_params(discrete_features=["noise"])
    advice(lambda: selector.partial_fit(X, Y), "Set them back")
    assert selector.set_params(discrete_features="auto").partial_fit(X, Y).n_samples_seen_ == 800


def test_input_that_another_estimator_takes():
    matrix = sparse.csr_array(X.to_numpy())
    advice(lambda: MDLDiscretizer().fit(matrix, Y), "dense", "filter")
    assert MDLDiscretizer().fit_transform(matrix.toarray(), Y).max(0).astype(bool).tolist() == [
        1,
        0,
    ]
    assert kept(matrix) == [0]
    advice(lambda: MIPosterior.from_samples(X, Y), "ForwardFilter().fit(X, y).posterior_")
    means = [MIPosterior.from_samples(X[name], Y).mean() for name in X]
    assert_allclose(ForwardFilter().fit(X, Y).posterior_.mean(), means)
    advice(lambda: MIPosterior.from_counts(Y), "MIPosterior.from_samples")


def test_dask_collections():
    dd, da = pytest.importorskip("dask.dataframe"), pytest.importorskip("dask.array")
    frame = dd.from_pandas(X.assign(y=Y), npartitions=3)
    table, series = frame[["signal", "noise"]], frame["signal"]
    advice(lambda: kept(series), "X.to_frame()", "X.reshape(-1, 1)")
    assert kept(series.to_frame()) == kept(da.from_array(SIGNAL, 99).reshape(-1, 1)) == [0]
    advice(lambda: kept(table, frame["y"].repartition(npartitions=2)), "from one DataFrame")
    assert kept(table, frame["y"]) == [0]
    assert_array_equal(DependencyForest().fit(frame).feature_names_in_, frame.columns)
