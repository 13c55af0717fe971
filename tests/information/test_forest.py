import itertools

import naive
import numpy as np
import pandas as pd
import pytest
from helpers import messy_table
from numpy.testing import assert_allclose
from scipy import sparse, special
from scipy.sparse.csgraph import connected_components

from bayesmi_select import DependencyForest, MIPosterior


def edges_of(forest):
    return {frozenset(edge) for edge in forest.summary()[["first", "second"]].to_numpy()}


def has_no_cycle(edges, n_columns):
    graph = np.zeros((n_columns, n_columns))
    for first, second in edges:
        graph[first, second] = 1
    return connected_components(graph, directed=False)[0] == n_columns - len(edges)


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize("prior", ["adaptive", "uniform"])
def test_the_forest_equals_a_search_through_all_forests(seed, prior):
    rng = np.random.default_rng(seed)
    X = rng.integers([2, 3, 4, 3, 5], size=(200, 5))
    for column in range(1, 5):
        copied = rng.random(200) < rng.choice([0, 0.3, 0.7])
        X[copied, column] = X[copied, rng.integers(column)]
    merits, posteriors = {}, {}
    for pair in itertools.combinations(range(5), 2):
        table = pd.crosstab(*X[:, pair].T).to_numpy()
        posteriors[pair] = MIPosterior.from_counts(table, prior=prior)
        if posteriors[pair].sf(0.003) > 0.95:
            evidence = special.logsumexp(naive.adaptive_bayes_factors(table)[0])
            merits[pair] = evidence if prior == "adaptive" else posteriors[pair].mean()
    forests = (
        edges
        for size in range(5)
        for edges in itertools.combinations(merits, size)
        if has_no_cycle(edges, 5)
    )
    best = sorted(
        max(forests, key=lambda edges: sum(map(merits.get, edges))), key=merits.get, reverse=True
    )
    summary = DependencyForest(prior=prior).fit(X).summary()
    assert summary[["first", "second"]].to_numpy().tolist() == [[f"x{a}", f"x{b}"] for a, b in best]
    assert_allclose(summary["score"], [posteriors[pair].mean() for pair in best])
    assert_allclose(summary["probability"], [posteriors[pair].sf(0.003) for pair in best])


@pytest.mark.parametrize("prior", ["adaptive", "pooled"])
def test_a_raw_table_hangs_together_through_its_class(prior):
    X, y = messy_table(1000)
    X = X.assign(label=y, id=[f"row {k}" for k in range(1000)], empty=None, constant=1)
    assert edges_of(DependencyForest(prior=prior).fit(X)) == {
        frozenset(["label", name]) for name in X.columns[:5]
    }


def test_numbers_may_be_related_in_any_shape():
    X = np.random.default_rng(0).normal(size=(400, 4))
    X[:, 2] = X[:, 0] ** 2 + 0.5 * X[:, 2]
    assert edges_of(DependencyForest().fit(X)) == {frozenset(["x0", "x2"])}


def test_sparse_input_weights_and_threads_change_nothing():
    X = np.random.default_rng(0).normal(size=(300, 6)).cumsum(1).clip(0)
    X[:, 3:], X[::7, 1], weights = X[:, 3:].round(), np.nan, np.arange(300) % 3
    expected = DependencyForest().fit(X.repeat(weights, axis=0)).summary()
    assert len(expected) == 5
    for table in (X, sparse.csr_array(X)):
        pd.testing.assert_frame_equal(
            DependencyForest(n_jobs=2).fit(table, sample_weight=weights).summary(), expected
        )


def test_a_single_column_has_no_edge():
    assert DependencyForest().fit([[1], [2]]).summary().columns.tolist() == [
        "first",
        "second",
        "score",
        "probability",
    ]


def test_too_many_columns_are_refused():
    with pytest.raises(ValueError, match=r"2,001 columns.*at most 2,000"):
        DependencyForest().fit(np.zeros((2, 2001)))


@pytest.mark.parametrize(("n_rows", "n_true"), [(200, 15), (2000, 19)])
def test_the_arcs_of_child_are_found_and_noise_is_left_alone(data_folder, n_rows, n_true):
    child, rng, results = (
        pd.read_csv(data_folder / "real/child.csv.gz"),
        np.random.default_rng(0),
        [],
    )
    arcs = set(map(frozenset, pd.read_csv(data_folder / "real/child_arcs.csv").to_numpy()))
    for start in range(0, 2000, n_rows):
        noise = {
            f"noise {k}": rng.integers(k, size=n_rows).astype(str)
            for k in (2, 3, 4, 5, 8, 10, 15, 20, 30, 50)
        }
        edges = edges_of(DependencyForest().fit(child[start : start + n_rows].assign(**noise)))
        results.append(
            [
                len(edges & arcs),
                len(edges - arcs),
                sum(not edge.isdisjoint(noise) for edge in edges),
            ]
        )
    true, false, on_noise = np.mean(results, axis=0)
    assert true >= n_true
    assert false <= 2
    assert on_noise < 0.5
