import naive
import numpy as np
import pytest
from helpers import peak_megabytes
from numpy.testing import assert_allclose, assert_array_equal
from scipy import integrate, stats

from bayesmi_select import MIPosterior

FIGURE_1 = [[[40, 10], [20, 80]], [[20, 5], [10, 40]], [[8, 2], [4, 16]]]


def as_given(table, **options):
    return MIPosterior.from_counts(table, prior="haldane", **options)


@pytest.mark.parametrize("table", FIGURE_1)
def test_beta_cdf_is_near_sampling(table):
    assert stats.kstest(naive.draw_information(table), as_given(table).cdf).statistic < 0.02


def test_skewness_and_kurtosis_agree_with_sampling_on_a_large_table():
    table = [[400, 100, 50], [200, 800, 90]]
    draws, posterior = naive.draw_information(table, size=1_000_000), as_given(table)
    assert_allclose(posterior.skewness(), stats.skew(draws), atol=0.008)
    assert_allclose(posterior.kurtosis(), stats.kurtosis(draws, fisher=False), atol=0.03)


@pytest.mark.parametrize("distribution", ["beta", "gamma", "normal", "four_moment"])
@pytest.mark.parametrize("prior", ["uniform", "adaptive"])
def test_each_fit_is_a_density_with_the_posterior_moments(distribution, prior):
    posterior = MIPosterior.from_counts(
        np.multiply(FIGURE_1[0], 2), prior=prior, distribution=distribution
    )
    x = np.linspace(-0.2, 0.69, 4000)
    density, mean = posterior.pdf(x), posterior.mean()
    moments = [integrate.simpson(density * (x - mean) ** order, x=x) for order in range(3)]
    assert_allclose(moments, [1, 0, posterior.var()], atol=1e-7)
    assert_allclose(integrate.cumulative_trapezoid(density, x), posterior.cdf(x[1:]), atol=1e-5)
    q = np.array([0.001, 0.3, 0.975])
    assert_allclose(posterior.cdf(posterior.ppf(q)), q)
    assert_allclose(posterior.sf(posterior.interval(0.8)), [0.9, 0.1])


def test_four_moment_fit_has_all_four_moments():
    posterior = as_given(FIGURE_1[0], distribution="four_moment")
    x = np.linspace(-0.3, 0.69, 4000)
    z = (x - posterior.mean()) / posterior.std()
    moments = [integrate.simpson(posterior.pdf(x) * z**order, x=x) for order in (3, 4)]
    assert_allclose(moments, [posterior.skewness(), posterior.kurtosis()], rtol=1e-6)


def test_four_moment_fit_falls_back_to_beta_where_it_is_no_density():
    table, x = [[3, 2], [2, 3]], np.linspace(0.001, 0.6, 20)
    assert_array_equal(as_given(table, distribution="four_moment").pdf(x), as_given(table).pdf(x))


def test_far_upper_tail_keeps_its_digits():
    posterior = as_given([[500, 500], [500, 500]])
    mean, variance = posterior.mean() / np.log(2), posterior.var() / np.log(2) ** 2
    strength = mean * (1 - mean) / variance - 1
    expected = stats.beta.sf(0.05 / np.log(2), mean * strength, (1 - mean) * strength)
    assert expected < 1e-30
    assert_allclose(posterior.sf(0.05), expected, rtol=1e-9)


@pytest.mark.parametrize(
    ("table", "x", "expected"),
    [(FIGURE_1[2], 0.0003, 3.97e-4), ([[5, 3, 4], [2, 6, 3]], 0.002, 0.0116)],
)
def test_lower_tail_reference_values(table, x, expected):
    assert_allclose(as_given(table).lower_tail(x), expected, rtol=0.005)


def test_lower_tail_of_an_incomplete_table_agrees_with_sampling():
    table, row_only = [[5, 3, 4], [2, 6, 3]], np.array([30, 2])
    share = (naive.draw_information(table, row_only, size=1_000_000) < 0.0003).mean()
    assert_allclose(as_given(table, row_only=row_only).lower_tail(0.0003), share, rtol=0.06)


@pytest.mark.parametrize(
    ("table", "row_only"),
    [([[2, 1], [1, 3]], 0), (np.eye(3) + 0.11, 0), ([[9, 2], [1, 1]], np.array([0, 40]))],
)
def test_draws_come_from_the_true_posterior(table, row_only):
    posterior = as_given(table, row_only=row_only * np.ones(len(table)))
    expected = naive.draw_information(table, row_only)
    assert stats.ks_2samp(posterior.rvs(100_000, random_state=1), expected).statistic < 0.007


def test_draws_with_both_variables_missing_agree_with_plain_gibbs_sampling():
    counts = {"row_only": [30, 5], "column_only": [10, 40]}
    expected = naive.gibbs_information([[6, 2], [3, 8]], **counts)
    draws = as_given([[6, 2], [3, 8]], **counts).rvs(20_000, random_state=1)
    assert stats.ks_2samp(draws, expected).statistic < 0.02


def test_draws_are_seeded_and_shaped_as_in_scipy():
    stack = as_given(FIGURE_1)
    assert np.ndim(as_given(FIGURE_1[0]).rvs()) == 0
    assert [stack.rvs(size).shape for size in (None, 5, (5, 3), (4, 5))] == [
        (3,),
        (5, 3),
        (5, 3),
        (4, 5, 3),
    ]
    assert_array_equal(
        stack.rvs(4, np.random.RandomState(0)), stack.rvs(4, np.random.RandomState(0))
    )
    assert (stack.rvs(4, 0) != stack.rvs(4, 1)).all()


def test_draws_need_bounded_memory():
    assert peak_megabytes(lambda: as_given(np.ones((20, 50))).rvs(10_000, 0)) < 20


@pytest.mark.parametrize("table", [[[12, 5, 3], [4, 9, 8]], [[50, 48], [51, 53]]])
def test_adaptive_prior_agrees_with_sampling_its_definition(table):
    weights, components = naive.adaptive_components(np.array(table))
    sizes = np.random.default_rng(0).multinomial(200_000, weights)
    draws = np.concatenate(
        [naive.draw_information(c, size=n, seed=n) for c, n in zip(components, sizes, strict=True)]
    )
    posterior = MIPosterior.from_counts(table, prior="adaptive")
    assert_allclose([posterior.mean(), posterior.var()], [draws.mean(), draws.var()], rtol=0.03)
    assert stats.kstest(draws, posterior.cdf).statistic < 0.02
    assert stats.ks_2samp(draws, posterior.rvs(50_000, 1)).statistic < 0.01


def test_arguments_out_of_range_are_refused():
    with pytest.raises(ValueError, match="q must be a number from 0 to 1, got 95"):
        as_given(FIGURE_1[0]).ppf(95)
    with pytest.raises(ValueError, match="does not broadcast"):
        as_given(FIGURE_1).cdf([0.1, 0.2])
