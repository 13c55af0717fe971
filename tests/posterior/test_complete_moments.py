import itertools
import pickle

import naive
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import array_shapes, arrays
from numpy.testing import assert_allclose, assert_array_equal
from scipy import special, stats
from sklearn.metrics import mutual_info_score

from bayesmi_select import MIPosterior

PRIORS = ["uniform", "jeffreys", "perks", "haldane", 1e-9, "adaptive"]
MOMENTS = ["auto", "second_order", "first_order"]
DISTRIBUTIONS = ["beta", "gamma", "normal", "four_moment"]


def as_given(table, **options):
    return MIPosterior.from_counts(table, prior="haldane", **options)


def papers_variance(table):
    """The variance to second order, term by term as Hutter and Zaffalon (2005) write it."""
    cells = np.array(table, dtype=float)
    (r, s), n = cells.shape, cells.sum()
    rows, columns = cells.sum(1, keepdims=True), cells.sum(0, keepdims=True)
    logs = np.log(cells * n / (rows * columns))
    J, K = (cells / n * logs).sum(), (cells / n * logs**2).sum()
    M = ((1 / cells - 1 / rows - 1 / columns + 1 / n) * cells * logs).sum()
    Q = 1 - (cells**2 / (rows * columns)).sum()
    return (K - J**2) / (n + 1) + (M + (r - 1) * (s - 1) * (1 / 2 - J) - Q) / ((n + 1) * (n + 2))


@pytest.mark.parametrize(
    "table", [[[40, 10], [20, 80]], [[8, 2], [4, 16]], [[1, 1], [1, 1]], 20 * np.eye(3) + 1]
)
def test_reference_values(table):
    mean, variance = naive.precise_moments(table)
    exact, papers = as_given(table), as_given(table, moments="second_order")
    assert_allclose([exact.mean(), exact.var()], [mean, variance], rtol=1e-9)
    assert_allclose([papers.mean(), papers.var()], [mean, papers_variance(table)], rtol=1e-9)


def test_exact_moments_agree_with_integration_over_the_chances():
    # This owes nothing to the series. Under these counts, the chance of the first row and that of
    # the first column within each row are independent Beta variables.
    table = np.array([[8, 2], [4, 16]])
    nodes, weights = special.roots_sh_legendre(80)
    p, u, v = np.meshgrid(nodes, nodes, nodes, indexing="ij")
    chances = np.stack([p * u, p * (1 - u), (1 - p) * v, (1 - p) * (1 - v)], axis=-1)
    information = naive.information(chances.reshape(*p.shape, 2, 2))
    masses = [weights * stats.beta.pdf(nodes, *counts) for counts in (table.sum(1), *table)]
    mean, square = (np.einsum("i,j,k,ijk", *masses, information**power) for power in (1, 2))
    posterior = as_given(table)
    assert_allclose([posterior.mean(), posterior.var()], [mean, square - mean**2], rtol=1e-8)


@pytest.mark.parametrize(
    "table",
    [
        np.full((2, 2), 1e12),
        [[1e12 + 3e6, 1e12], [1e12, 1e12]],
        [[1e12, 1], [1, 1e12]],
        [[15.5, 16.5, 0.25], [4095, 4096, 3]],
        [[0.01, 0.02], [0.03, 0.3]],
    ],
)
def test_moments_agree_with_high_precision(table):
    posterior = as_given(table)
    assert_allclose([posterior.mean(), posterior.var()], naive.precise_moments(table), rtol=1e-9)


@pytest.mark.parametrize(
    "table",
    [
        3 * np.eye(4) + 1 / 16,
        np.ones((5, 10)),
        [[900.5, 2.5], [1.5, 0.5]],
        np.eye(2) * [1, 2] + 0.01,
    ],
    ids=["sparse", "empty", "skewed", "tiny prior"],
)
def test_exact_moments_agree_with_sampling(table):
    draws, posterior = naive.draw_information(table), as_given(table)
    squares = (draws - draws.mean()) ** 2
    assert abs(posterior.mean() - draws.mean()) < 4 * stats.sem(draws)
    assert abs(posterior.var() - squares.mean()) < 4 * stats.sem(squares)


@pytest.mark.parametrize(
    ("prior", "added"),
    [("uniform", 1), ("jeffreys", 0.5), ("perks", 1 / 6), (2.5, 2.5), ([1, 2, 3], [1, 2, 3])],
)
def test_priors_add_virtual_counts(prior, added):
    table = np.array([[4, 0, 9], [1, 6, 2]])
    posterior = MIPosterior.from_counts(table, prior=prior)
    assert_allclose([posterior.mean(), posterior.var()], naive.precise_moments(table + added))
    assert_allclose(posterior.empirical, mutual_info_score(None, None, contingency=table))


def test_first_order_moments_agree_with_the_dense_formula():
    table = np.array([[12.0, 3, 7], [2, 9, 4]])
    posterior = as_given(table, moments="first_order")
    expected = naive.dense_first_order(table, np.zeros(2), np.zeros(3))
    assert_allclose([posterior.mean(), posterior.var()], expected)


@pytest.mark.parametrize(
    ("table", "moments"),
    [(3 * np.eye(4) + 1 / 16, "second_order"), ([[3, 6], [7, 14]], "first_order")],
)
def test_a_variance_that_is_not_positive_falls_back_to_the_exact_one(table, moments):
    assert_allclose(as_given(table, moments=moments).var(), as_given(table).var())


def test_empty_rows_under_haldanes_prior_count_as_absent():
    padded, plain = as_given([[8, 2, 0], [0, 0, 0], [4, 16, 0]]), as_given([[8, 2], [4, 16]])
    assert_allclose(padded.cdf([0.05, 0.3]), plain.cdf([0.05, 0.3]))


@pytest.mark.parametrize("table", [[[3, 4, 5]], [[3], [4]]])
def test_a_single_level_has_no_information(table):
    posterior = MIPosterior.from_counts(table)
    assert (posterior.mean(), posterior.var(), posterior.sf(0), posterior.cdf(0)) == (0, 0, 0, 1)
    assert (posterior.rvs(), posterior.ppf(0.9)) == (0, 0)


def assert_is_a_distribution(posterior):
    x = np.array([-1, 0, 1e-14, 0.003, 0.3, 5, np.inf])
    for probabilities in (posterior.cdf(x), posterior.sf(x), posterior.lower_tail(x)):
        assert ((probabilities >= 0) & (probabilities <= 1)).all()
    assert_allclose(posterior.cdf(x) + posterior.sf(x), 1)
    assert (posterior.pdf(x) >= 0).all()
    assert min(posterior.mean(), posterior.var(), posterior.empirical) >= 0
    summaries = [posterior.mean(), posterior.var(), posterior.skewness(), posterior.kurtosis()]
    assert np.isfinite([*summaries, *posterior.interval(0.9), *posterior.rvs(2, 0)]).all()


@pytest.mark.parametrize(
    "table",
    [
        np.zeros((3, 2)),
        [[3, 4]],
        5 * np.eye(3),
        1e12 * np.eye(2),
        np.full((2, 3), 1e12),
        [[4e12, 1e12], [1e12, 0]],
    ],
    ids=["zeros", "one row", "empty cells", "huge diagonal", "huge independent", "huge"],
)
@pytest.mark.parametrize("prior", PRIORS)
def test_extreme_tables_give_distributions(table, prior):
    for moments, distribution in itertools.product(MOMENTS, DISTRIBUTIONS):
        options = {"prior": prior, "moments": moments, "distribution": distribution}
        assert_is_a_distribution(MIPosterior.from_counts(table, **options))


@pytest.mark.filterwarnings("ignore:EM did not converge")
@given(st.data())
def test_any_table_gives_a_distribution(data):
    counts = st.sampled_from([0, 0, 0, 1e-6, 0.5, 1, 3, 100, 1e6])
    shape = data.draw(array_shapes(min_dims=2, max_dims=2, max_side=4))
    posterior = MIPosterior.from_counts(
        data.draw(arrays(float, shape, elements=counts)),
        row_only=data.draw(arrays(float, shape[0], elements=counts)),
        column_only=data.draw(
            st.none() | arrays(float, shape[1], elements=st.sampled_from([0, 2]))
        ),
        prior=data.draw(st.sampled_from(PRIORS)),
        moments=data.draw(st.sampled_from(MOMENTS)),
        distribution=data.draw(st.sampled_from(DISTRIBUTIONS)),
    )
    assert_is_a_distribution(posterior)


@pytest.mark.parametrize("prior", ["uniform", "adaptive"])
def test_a_stack_gives_what_its_tables_give(prior):
    rng = np.random.default_rng(0)
    # Enough tables, with enough repeats, for equal ones to be scored once.
    tables, row_only = rng.integers(3, size=(30, 40, 2, 2)), rng.integers(2, size=(30, 40, 2))
    stack = MIPosterior.from_counts(tables, row_only=row_only, prior=prior)
    above = stack.sf(np.array([0.01, 0.1])[:, None, None])
    assert stack.mean().shape == (30, 40)
    for i, j in rng.integers(30, size=(20, 2)):
        single = MIPosterior.from_counts(tables[i, j], row_only=row_only[i, j], prior=prior)
        assert_allclose(above[:, i, j], single.sf([0.01, 0.1]))


def test_from_samples_counts_the_pairs():
    x = ["a", "b", None, "a", "c", "b", "a", float("nan")]
    y = [1, 2, 2, 1, None, 1, 2, None]
    weights = [1, 2, 3, 1, 2, 1, 1, 4]
    expected = MIPosterior.from_counts(
        [[2, 1, 0], [1, 2, 0]], row_only=[0, 3], column_only=[0, 0, 2]
    )
    posterior = MIPosterior.from_samples(x, y, sample_weight=weights)
    assert_allclose([posterior.mean(), posterior.var()], [expected.mean(), expected.var()])


def test_from_samples_takes_whole_numbers_as_levels_and_cuts_fractions():
    x, y = np.arange(100), np.arange(100) % 2
    assert_allclose(MIPosterior.from_samples(x, y).empirical, np.log(2))
    assert MIPosterior.from_samples(x / 3, y).empirical == 0


def test_a_posterior_is_frozen_and_can_be_pickled():
    table = np.array([[5.0, 1], [2, 7]])
    posterior = MIPosterior.from_counts(table)
    table[:] = 0
    assert_allclose(posterior.mean(), naive.precise_moments([[6, 2], [3, 8]])[0])
    assert_array_equal(pickle.loads(pickle.dumps(posterior)).rvs(3, 0), posterior.rvs(3, 0))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"table": [1, 2]}, "table must have"),
        ({"table": [[1, -2], [3, 4]]}, "table must be finite and not negative.*-2"),
        ({"table": [[1, np.nan], [3, 4]]}, "table must be finite"),
        ({"row_only": [1, 2, 3]}, r"row_only has shape \(3,\)"),
        ({"column_only": 1}, "column_only has shape"),
        ({"prior": "flat"}, "prior must be one of 'adaptive'.*'flat'"),
        ({"prior": [1, 2, 3]}, "prior has shape"),
        ({"moments": "exact"}, "moments must be one of"),
        ({"distribution": "t"}, "distribution must be one of"),
    ],
)
def test_bad_arguments_are_named(options, message):
    with pytest.raises(ValueError, match=message):
        MIPosterior.from_counts(**{"table": [[1, 2], [3, 4]], **options})


@pytest.mark.parametrize(("large", "tiny"), [(1e50, 1e-300), (1.0, 1e-310)])
def test_a_count_whose_chance_underflows_is_taken_for_zero(large, tiny):
    posterior = MIPosterior.from_counts(
        [[large, tiny], [large, large]], prior=0, moments="first_order"
    )
    assert posterior.mean() == pytest.approx(np.log(27 / 16) / 3)
