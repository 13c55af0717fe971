import numpy as np
import pytest
from helpers import assert_same_filter, in_chunks, peak_megabytes
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse

from bayesmi_select import BackwardFilter, ConditionalFilter, ForwardFilter, IncrementalNaiveBayes


@pytest.fixture
def mostly_zeros():
    """Flags, counts, signed floats, missing values, an empty column and a column with no zero."""
    rng = np.random.default_rng(0)
    y = rng.integers(3, size=400)
    present = rng.random((400, 6)) < 0.1 + 0.25 * y[:, None]
    X = present * np.column_stack(
        [
            np.ones(400),
            rng.poisson(4, 400),
            rng.normal(size=400),
            -np.ones(400),
            np.ones(400),
            np.zeros(400),
        ]
    )
    X[rng.random(400) < 0.1, 4] = np.nan
    return np.column_stack([X, 1 + (y == 0) * rng.integers(2, size=400)]), y


@pytest.mark.parametrize(
    "container",
    [sparse.csr_matrix, sparse.csc_matrix, sparse.csr_array, sparse.coo_array, sparse.lil_array],
)
@pytest.mark.parametrize("weighted", [False, True])
def test_sparse_equals_dense(mostly_zeros, container, weighted):
    X, y = mostly_zeros
    weights = np.random.default_rng(1).choice([0, 0.1, 0.7, 3], 400) if weighted else None
    for kind in (BackwardFilter, ConditionalFilter):
        assert_same_filter(kind().fit(container(X), y, weights), kind().fit(X, y, weights))
    model = IncrementalNaiveBayes().fit(X, y, weights)
    X[0] = 0  # a level that the last column has never had
    assert_allclose(model.predict_proba(container(X)), model.predict_proba(X))


@pytest.mark.parametrize("container", [sparse.csr_matrix, sparse.csc_matrix, sparse.csr_array])
def test_the_result_stays_sparse(mostly_zeros, container):
    X, y = mostly_zeros
    selector = BackwardFilter().fit(X, y)
    assert type(selector.transform(container(X))) is container
    assert_array_equal(selector.transform(container(X)).toarray(), selector.transform(X))


def test_explicit_zeros_and_duplicates_mean_what_scipy_says():
    X = sparse.csr_array(([0, 1, 1, 2], [0, 0, 0, 0], [0, 1, 3, 4, 4]), shape=(4, 1))
    assert_same_filter(
        BackwardFilter().fit(X, [0, 1, 1, 0]),
        BackwardFilter().fit([[0], [2], [2], [0]], [0, 1, 1, 0]),
    )
    assert X.nnz == 4


def test_sparse_batches_give_what_fit_gives(mostly_zeros):
    X, y = mostly_zeros
    streamed = in_chunks(BackwardFilter(prior="adaptive"), sparse.csr_array(X), y, 7)
    assert_same_filter(streamed, BackwardFilter(prior="adaptive").fit(X, y))


@pytest.mark.filterwarnings("ignore::bayesmi_select.PriorBiasWarning")
def test_spam_gives_the_same_result_sparse_and_dense(spam):
    X, y = spam
    assert_same_filter(ForwardFilter().fit(X, y), ForwardFilter().fit(X.astype(bool).toarray(), y))


def test_indices_out_of_range_are_refused():
    X = sparse.csr_array(np.eye(3))
    X.indices[1] = 99
    with pytest.raises(ValueError, match="< 3"):
        ForwardFilter().fit(X, [0, 1, 0])


@pytest.mark.slow
@pytest.mark.parametrize(("values", "prior"), [("presence", "adaptive"), ("continuous", "uniform")])
def test_a_million_columns_fit_in_memory(values, prior):
    rng, n = np.random.default_rng(0), 1_000_000
    data = np.ones(n) if values == "presence" else rng.random(n)
    X = sparse.csr_array(
        (data, (rng.integers(10_000, size=n), rng.integers(n, size=n))), (10_000, n)
    )
    assert (
        peak_megabytes(
            lambda: ForwardFilter(prior=prior).fit(X, np.arange(10_000) % 2).get_support()
        )
        < 900
    )


def test_a_sparse_vector_is_refused_as_a_dense_one_is():
    vector = sparse.coo_array(np.arange(4))
    if vector.ndim != 1:
        pytest.skip("this SciPy has no sparse vectors")
    with pytest.raises(ValueError, match="X must have rows and columns"):
        BackwardFilter().fit(vector, [0, 1, 0, 1])
