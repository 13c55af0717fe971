import itertools
import pickle

import numpy as np
import pandas as pd
import pytest
from helpers import messy_table
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse, stats
from sklearn.metrics import mutual_info_score

from bayesmi_select import DependencyForest, MIPosterior, pairwise_information


def assert_same_numbers(first, second):
    assert_allclose(np.array(first), np.array(second), rtol=1e-9, atol=1e-12)


def chained_codes(n_rows):
    rng = np.random.default_rng(0)
    X = rng.integers([2, 3, 6, 4], size=(n_rows, 4))
    for column in (1, 2):
        copied = rng.random(n_rows) < 0.6
        X[copied, column] = X[copied, column - 1]
    return X


@pytest.mark.parametrize("prior", ["adaptive", "uniform"])
def test_each_pair_has_the_posterior_of_its_crosstab(prior):
    X = chained_codes(200)
    score, probability, _ = pairwise_information(X, prior=prior, epsilon=0.01)
    for a, b in itertools.permutations(range(4), 2):
        posterior = MIPosterior.from_counts(pd.crosstab(X[:, a], X[:, b]), prior=prior)
        assert_allclose(score.iloc[a, b], posterior.mean())
        assert_allclose(probability.iloc[a, b], posterior.sf(0.01))


def test_on_a_large_sample_the_share_is_theils_u_and_the_diagonal_the_entropy():
    X = chained_codes(20_000)
    information = np.array([[mutual_info_score(a, b) for b in X.T] for a in X.T])
    entropies = [stats.entropy(np.bincount(column)) for column in X.T]
    result = pairwise_information(X)
    assert_allclose(result.share, information / entropies, atol=0.001)
    assert_allclose(np.diag(result.score), entropies)
    assert_array_equal(np.diag(result.probability), 1)


def test_a_number_tells_its_functions_but_not_the_other_way():
    x = np.random.default_rng(0).normal(size=2000)
    X = pd.DataFrame({"x": x, "turned": -np.exp(x), "square": x**2, "top": x > 1.5})
    share = pairwise_information(X).share
    assert (share.loc["x"] > 0.8).all()
    assert_allclose(share.loc["square", "x"], 0.5, atol=0.05)
    assert share.loc["top", "x"] < 0.1


@pytest.mark.parametrize("prior", ["adaptive", "pooled", "jeffreys"])
def test_the_matrix_is_symmetric_and_agrees_with_the_forest(prior):
    X, y = messy_table()
    X = X.assign(label=y, id=[f"row {k}" for k in range(300)], number=range(300))
    score, probability, share = pairwise_information(X, prior=prior)
    assert_array_equal(score, score.T)
    assert_array_equal(probability, probability.T)
    assert share.stack().between(0, 1).all()
    edges = DependencyForest(prior=prior).fit(X).summary()
    assert len(edges) >= 5
    for edge in edges.itertuples():
        assert_allclose(score.loc[edge.first, edge.second], edge.score)
        assert_allclose(probability.loc[edge.first, edge.second], edge.probability)


@pytest.mark.parametrize("prior", ["adaptive", "pooled", "uniform"])
def test_constant_and_empty_columns_give_0(prior):
    X = pd.DataFrame({"a": [0, 1] * 20, "number": 1.5, "text": "u", "declared": "u", "none": None})
    X["holed"] = [np.nan, 2.5] * 20
    categories = [None, None, None, ["u", "v"], None, None]
    result = np.array(pairwise_information(X, prior=prior, categories=categories))
    assert_allclose(result[:, 0, 0], [np.log(2), 1, 1])
    assert np.count_nonzero(result) == 3


@pytest.mark.parametrize("weighting", [None, "counts", "relative"])
@pytest.mark.parametrize("n_rows", [60, 150, 500])
def test_an_id_goes_with_nothing_even_in_a_sorted_table(n_rows, weighting):
    X = messy_table(n_rows)[0].sort_values("code").assign(id=[f"r{k:03}" for k in range(n_rows)])
    weights = weighting and np.random.default_rng(0).lognormal(size=n_rows) / 2
    parameters = {"weighting": weighting or "counts"}
    result = np.array(pairwise_information(X, sample_weight=weights, **parameters))
    assert_array_equal(result[:, -1, :-1], 0)
    assert_array_equal(result[:, :-1, -1], 0)
    edges = DependencyForest(**parameters).fit(X, sample_weight=weights).summary()
    assert "id" not in edges["second"].tolist()


def test_a_code_that_a_few_rows_have_in_common_is_no_id():
    household = np.r_[:40, :40, :40, 40:60]
    X = pd.DataFrame({"household": household.astype(str), "town": household % 4})
    assert pairwise_information(X).share.loc["household", "town"] > 0.95


@pytest.mark.parametrize("prior", ["adaptive", "uniform"])
def test_columns_with_no_row_in_common_give_0(prior):
    X = [[k % 3, None] for k in range(60)] + [[None, k % 3] for k in range(60)]
    assert_array_equal(np.array(pairwise_information(X, prior=prior))[:, 0, 1], 0)
    assert DependencyForest(prior=prior).fit(X).summary().empty


def test_sparse_input_weights_and_threads_change_nothing():
    X = np.random.default_rng(0).normal(size=(300, 6)).cumsum(1).clip(0)
    X[:, 3:], X[::7, 1], weights = X[:, 3:].round(), np.nan, np.arange(300) % 3
    expected = pairwise_information(X.repeat(weights, axis=0))
    for table in (X, sparse.csr_array(X)):
        assert_same_numbers(pairwise_information(table, sample_weight=weights, n_jobs=2), expected)


@pytest.mark.parametrize("container", ["records", "polars", "pyarrow"])
def test_other_containers_give_the_same_frames(container):
    X = pd.DataFrame(chained_codes(100), columns=list("abcd")).astype({"b": str})
    other = X.to_dict("records")
    if container != "records":
        library = pytest.importorskip(container)
        other = (library.DataFrame if container == "polars" else library.table)(X.to_dict("list"))
    for found, expected in zip(pairwise_information(other), pairwise_information(X), strict=True):
        pd.testing.assert_frame_equal(found, expected)


@pytest.mark.parametrize(
    "labels",
    [
        [3, 1, 4, 5],
        ["a", "a", "b", "a"],
        ["a", 1, 2.5, (3, 4)],
        pd.MultiIndex.from_product([["a", "b"]] * 2),
    ],
)
def test_the_frames_have_the_labels_of_the_columns(labels):
    X = pd.DataFrame(chained_codes(100), columns=labels)
    result = pairwise_information(X)
    assert result.share.index.equals(X.columns)
    assert result.share.columns.equals(X.columns)
    assert_same_numbers(result, pairwise_information(X.to_numpy()))


def test_a_single_column_and_a_single_row_work():
    assert pairwise_information([[1], [2]]).share.to_dict() == {"x0": {"x0": 1}}
    assert_array_equal(pairwise_information([[1.5, "a"]]), 0)


def test_what_cannot_be_measured_is_named():
    with pytest.raises(ValueError, match=r"2,001 columns.*at most 2,000"):
        pairwise_information(np.zeros((2, 2001)))
    with pytest.raises(ValueError, match=r"0 sample\(s\).* is required\.$"):
        pairwise_information(np.zeros((0, 3)))
    with pytest.raises(ValueError, match="epsilon"):
        pairwise_information(np.eye(3), epsilon=-1)


def test_few_pairs_of_shuffled_columns_are_probable(data_folder):
    rng = np.random.default_rng(0)
    ames = pd.read_csv(data_folder / "real/ames.csv.gz").sample(300, random_state=0)
    shuffled = ames.apply(lambda column: rng.permutation(column.to_numpy()))
    probability = pairwise_information(shuffled).probability.to_numpy()
    assert np.mean(probability[np.triu_indices(81, 1)] > 0.95) <= 0.005


def test_a_pickled_matrix_names_the_module_that_released_ones_do():
    assert b"bayesmi_select._information.matrix" in pickle.dumps(pairwise_information(np.eye(3)))
