import pickle

import numpy as np
import pandas as pd
import pytest
from helpers import assert_same_filter, messy_table, peak_megabytes
from numpy.testing import assert_allclose
from scipy import sparse

from bayesmi_select import ForwardFilter, InteractionFilter


def xor_table(n_rows, n_columns, seed=0):
    rng = np.random.default_rng(seed)
    X = rng.normal(size=(n_rows, n_columns))
    return X, (X[:, 0] * X[:, 1] > 0) ^ (rng.random(n_rows) < 0.1)


def test_a_numeric_xor_pair_is_found_among_noise():
    X, y = xor_table(1000, 502)
    summary = InteractionFilter().fit(X, y).summary()
    assert summary["selected"][:2].all()
    assert summary["selected"][2:].mean() <= 0.01
    assert summary["partner"][:2].tolist() == ["x1", "x0"]
    assert_allclose(
        summary["score"][:2], np.log(2) + 0.9 * np.log(0.9) + 0.1 * np.log(0.1), rtol=0.25
    )
    assert not ForwardFilter(prior="adaptive").fit(X, y).get_support()[:2].any()


def test_a_column_that_matters_alone_needs_no_partner():
    summary = InteractionFilter().fit(*messy_table()).summary()
    assert summary["selected"].tolist() == [True] * 5 + [False] * 2
    assert summary["partner"].isna().all()


def test_a_column_that_needs_two_kept_partners_is_found():
    rng = np.random.default_rng(0)
    X = rng.integers(2, size=(2000, 12))
    y = rng.random(2000) < 0.15 + 0.2 * (X[:, 0] + X[:, 1]) + 0.3 * (X[:, :3].sum(1) % 2)
    assert InteractionFilter().fit(X, y).get_support(indices=True).tolist() == [0, 1, 2]


@pytest.mark.parametrize(("n_rows", "limit"), [(30, 0.05), (100, 0.02), (1000, 0.01)])
@pytest.mark.parametrize("n_classes", [2, 5])
def test_noise_stays_out(n_rows, limit, n_classes):
    rng, selector = np.random.default_rng(0), InteractionFilter(discrete_features=True)
    kept = [
        selector.fit(
            rng.integers(n_levels, size=(n_rows, 60)), rng.integers(n_classes, size=n_rows)
        ).get_support()
        for n_levels in (2, 3, 5, 10, 20, 50) * 2
    ]
    assert np.mean(kept) <= limit


def test_beyond_max_partners_a_pair_needs_one_column_that_shows_alone():
    X, y = xor_table(2000, 60)
    X = np.column_stack([X, y[:, None] + X[:, 5:8]])
    assert not InteractionFilter(max_partners=3).fit(X, y).get_support()[:2].any()
    lopsided = (X[:, 0] > 0) ^ (X[:, 1] > 0.4)  # column 0 shows alone, and column 1 does not
    assert InteractionFilter(max_partners=2).fit(X[:, :60], lopsided).get_support()[:2].all()


@pytest.mark.parametrize(
    "options",
    [{}, {"class_weight": "balanced"}, {"missing": "category", "prior": "pooled"}],
    ids=str,
)
def test_sparse_input_weights_and_threads_change_nothing(options):
    X, y = xor_table(600, 12)
    X[X < 0], X[:, 6:], X[::9, 1] = 0, X[:, 6:].round().clip(0) - (np.arange(6) > 3), np.nan
    y, weights = (
        np.where(np.arange(600) % 13, y + (X[:, 2] > 1) + (X[:, 6] > 1), np.nan),
        np.arange(600) % 3,
    )
    rows = np.arange(600).repeat(weights)
    options = {"rows": "independent", **options}
    expected = InteractionFilter(**options).fit(X[rows], y[rows])
    assert expected.get_support()[:3].all()
    assert_same_filter(
        InteractionFilter(**options).fit(sparse.csr_array(X[rows]), y[rows]), expected
    )
    for table in (X, sparse.csc_matrix(X)):
        assert_same_filter(InteractionFilter(n_jobs=2, **options).fit(table, y, weights), expected)
    assert_same_filter(pickle.loads(pickle.dumps(expected)), expected)


def test_a_column_that_matters_only_with_a_given_one_is_found_and_a_proxy_is_kept():
    X, y = xor_table(2000, 60)
    X = np.column_stack([X, y[:, None] + X[:, 5:8], X[:, 0] + 0.1 * X[:, 9]])
    summary = InteractionFilter(max_partners=3, given=[0]).fit(X, y).summary()
    assert summary["selected"].iloc[:2].all()
    assert summary.loc["x1", "partner"] == "x0"
    assert not InteractionFilter(max_partners=3).fit(X, y).get_support()[:2].any()
    assert InteractionFilter(given=[0]).fit(X, y).get_support()[-1]


def test_a_numeric_target_can_depend_on_a_product():
    X, _ = xor_table(1000, 30)
    assert (
        InteractionFilter()
        .fit(np.sign(X), np.sign(X[:, 0] * X[:, 1]) + X[:, 2] % 0.1)
        .get_support()[:2]
        .all()
    )


def test_the_posterior_is_that_behind_the_probabilities():
    selector = InteractionFilter().fit(*xor_table(100, 4))
    draws = selector.posterior_.rvs(20_000, random_state=0)
    assert_allclose(draws.mean(0), selector.scores_, rtol=0.05)
    assert_allclose((draws > 0.003).mean(0), selector.probabilities_, atol=0.03)
    assert np.isfinite(selector.posterior_.kurtosis()).all()
    assert (selector.posterior_.ppf(0.01)[2:] == 0).all()


@pytest.mark.parametrize(
    ("X", "y"),
    [
        ([[1]], [0]),
        ([[1, None]] * 4, [0, 1] * 2),
        ([[0, 1], [1, 0]] * 9, [0] * 18),
        ([[0.5], [1.5]], [0, 1]),
    ],
)
def test_tables_with_nothing_to_pair_select_nothing(X, y):
    assert not InteractionFilter().fit(X, y).summary()["selected"].any()


def test_sparse_input_is_not_made_dense():
    rng = np.random.default_rng(0)
    X = sparse.random(50_000, 4000, 1e-3, "csr", random_state=rng, data_rvs=np.ones)
    selector = InteractionFilter(max_partners=20)
    assert peak_megabytes(lambda: selector.fit(X, rng.integers(2, size=50_000))) < 100


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"prior": "uniform"}, "prior must be one of 'adaptive', 'pooled'"),
        ({"max_partners": 0}, "max_partners must be"),
    ],
)
def test_bad_parameters_are_named(options, message):
    with pytest.raises(ValueError, match=message):
        InteractionFilter(**options).fit(*xor_table(20, 2))


def test_the_search_can_show_progress(capsys):
    pytest.importorskip("tqdm")
    InteractionFilter(progress=True).fit(*xor_table(100, 5))
    assert "100%" in capsys.readouterr().err


MADELON = [
    28,
    48,
    64,
    105,
    128,
    153,
    241,
    281,
    318,
    336,
    338,
    378,
    433,
    442,
    451,
    453,
    455,
    472,
    475,
    493,
]


@pytest.mark.parametrize(
    ("name", "relevant", "n_others"),
    [("madelon", MADELON, 2), ("monk1", [0, 1, 4], 0), ("gametes_2way", [18, 19], 0)],
)
def test_known_interactions_are_found(data_folder, name, relevant, n_others):
    X = pd.read_csv(data_folder / f"real/{name}.csv.gz")
    kept = InteractionFilter().fit(X.drop(columns="class"), X["class"]).get_support()
    assert kept[relevant].all()
    assert kept.sum() <= len(relevant) + n_others


def test_the_largest_weights_do_not_overflow():
    X = np.array([[0, 0], [0, 1], [1, 0], [1, 1]])
    assert InteractionFilter().fit(X, [0, 1, 1, 0], np.full(4, 1e49)).get_support().all()
