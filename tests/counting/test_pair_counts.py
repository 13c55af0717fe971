"""The engine that counts pairs, against plain loops."""

import itertools

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import sparse

from bayesmi_select._counting.codes import Codes
from bayesmi_select._counting.pairs import PairCounter
from bayesmi_select._reading.target import RowOutcomes

SIZES, USUAL = np.array([2, 3, 7, 2, 4]), np.array([0, 2, 3, 1, 0])


@pytest.fixture(params=itertools.product([False, True], [False, True], [2, 3]), ids=str)
def counted(request):
    """A counter with two products added, and the codes of all its columns."""
    is_sparse, weighted, n_outcomes = request.param
    rng = np.random.default_rng(0)
    codes = rng.integers(SIZES[:, None], size=(5, 333)).astype(np.uint8)
    rows = RowOutcomes(
        rng.integers(n_outcomes, size=333, dtype=np.int32),
        n_outcomes,
        rng.random(333) if weighted else None,
    )
    stored = Codes(codes, SIZES, 0 * USUAL)
    if is_sparse:
        matrix = sparse.csr_array((codes + 1) * (codes != USUAL[:, None]))
        matrix.data -= 1
        stored = Codes(matrix, SIZES, USUAL)
    counter = PairCounter(stored.with_products(np.array([1, 2]), np.array([3, 1])), rows)
    return counter, np.vstack([codes, 2 * codes[1] + codes[3], 3 * codes[2] + codes[1]])


def plain_table(counter, codes, first, second):
    outcomes, n_outcomes, weights = counter.rows
    table = np.zeros((counter.sizes[first], counter.sizes[second], n_outcomes))
    for row, outcome in enumerate(outcomes):
        table[codes[first, row], codes[second, row], outcome] += (
            1 if weights is None else weights[row]
        )
    return table


def test_pair_counts_equal_a_plain_loop(counted):
    pairs = list(itertools.product(range(7), repeat=2))[::-1]
    expected = np.concatenate([plain_table(*counted, *pair).ravel() for pair in pairs])
    assert_allclose(counted[0].count(*np.array(pairs).T.copy()).ravel(), expected, atol=1e-10)


def test_scores_are_the_conditional_information_times_the_weight(counted):
    def gain(table):
        rows, columns = table.sum(1, keepdims=True), table.sum(0, keepdims=True)
        return (
            table
            * np.log(
                np.where(table > 0, table * table.sum(), 1) / np.where(table > 0, rows * columns, 1)
            )
        ).sum()

    counter, columns, given = counted[0], np.arange(5), np.array([1, 2, 4, 6])
    expected = [[sum(map(gain, plain_table(*counted, z, f))) for z in given] for f in columns]
    assert_allclose(
        counter.scores(counter.row_sets(columns), counter.row_sets(given)), expected, atol=1e-9
    )
    alone = [gain(plain_table(*counted, 0, f).sum(0)) for f in columns[1:4]]
    sets = counter.row_sets(columns).take(slice(1, 4))
    assert_allclose(counter.scores_alone(sets), alone, atol=1e-9)
