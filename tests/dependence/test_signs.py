"""The warnings of rows="auto". Any other warning is an error in these tests."""

import numpy as np
import pandas as pd
import pytest
from scipy import sparse
from sklearn.base import clone

from bayesmi_select import ConditionalFilter, ForwardFilter, InteractionFilter

ADAPTIVE = ForwardFilter(prior="adaptive")
FILTERS = [ADAPTIVE, ConditionalFilter(), InteractionFilter()]
HOURS = pd.date_range("2024-01-01", periods=1000, freq="h")


@pytest.fixture(scope="module")
def walks():
    values = np.random.default_rng(0).normal(size=(1000, 6)).cumsum(0)
    return pd.DataFrame(values[:, 1:]), values[:, 0]


@pytest.mark.parametrize("selector", FILTERS, ids=repr)
@pytest.mark.parametrize(
    "index",
    [
        HOURS,
        HOURS[::-1],
        HOURS.to_period(),
        pd.Index(pd.date_range("2020-01-01", periods=1000).date),
        pd.MultiIndex.from_product([["north", "south"], HOURS[:500]]),
    ],
    ids=["hours", "descending", "periods", "dates", "panel"],
)
def test_a_sorted_index_of_times_is_a_sign(walks, selector, index):
    X, y = walks[0].set_axis(index), walks[1]
    with pytest.warns(UserWarning, match=r'sorted index of times.*column.*rows="ordered"'):
        assert clone(selector).fit(X, y).get_support().any()
    assert clone(selector).set_params(rows="independent").fit(X, y).get_support().any()
    assert not clone(selector).set_params(rows="ordered").fit(X, y).get_support().any()


def test_order_alone_is_no_sign_and_nor_are_times_that_change_nothing(walks):
    assert clone(ADAPTIVE).fit(*walks).get_support().all()
    X = walks[0].diff().set_axis(HOURS)
    assert clone(ADAPTIVE).fit(X, X[0] > 0).get_support(indices=True).tolist() == [0]


def resampled(kind, rng):
    """Return rows of 2,000: a bootstrap of the first 400, or all with the first 100 oversampled."""
    if kind == "bootstrap":
        return rng.integers(400, size=400)
    return np.append(np.arange(2000), rng.integers(100, size=1800))


@pytest.mark.parametrize("container", [np.asarray, pd.DataFrame, sparse.csr_array])
@pytest.mark.parametrize("n_levels", [None, 3])
@pytest.mark.parametrize("kind", ["bootstrap", "oversampling"])
@pytest.mark.filterwarnings("ignore:epsilon")
def test_copied_rows_are_a_sign(kind, n_levels, container):
    rng = np.random.default_rng(0)
    X = rng.integers(n_levels, size=(2000, 300)) if n_levels else rng.normal(size=(2000, 300))
    rows = resampled(kind, rng)
    X, y = container(X[rows]), rows < (200 if kind == "bootstrap" else 100)
    with pytest.warns(UserWarning, match=r"[34]\d% of the rows are copies.*groups"):
        n_kept = clone(ADAPTIVE).fit(X, y).get_support().sum()
    assert clone(ADAPTIVE).set_params(rows="independent").fit(X, y).get_support().sum() == n_kept
    assert clone(ADAPTIVE).fit(X, y, groups=rows).get_support().sum() <= min(n_kept - 1, 1)


@pytest.mark.parametrize("flips", [0.5, 0.05, 0.01], ids=["few columns", "alike", "nearly equal"])
def test_rows_that_are_equal_by_chance_are_no_sign(flips):
    rng = np.random.default_rng(0)
    kinds = rng.integers(2, size=(30, 10 if flips == 0.5 else 40))
    kind = rng.integers(30, size=3000)
    X = kinds[kind] ^ (rng.random((3000, kinds.shape[1])) < flips)
    assert pd.DataFrame(X).duplicated().mean() > 0.1
    assert clone(ADAPTIVE).fit(X, X[:, 0]).get_support()[0]


@pytest.mark.parametrize("name", ["chess.csv", "vote.csv", "real/car.csv.gz", "real/letter.csv.gz"])
def test_published_tables_show_no_sign(data_folder, name):
    X = pd.read_csv(data_folder / name)
    assert clone(ADAPTIVE).fit(X.drop(columns="class"), X["class"]).get_support().any()
