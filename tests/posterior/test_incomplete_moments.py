import naive
import numpy as np
import pytest
from helpers import peak_megabytes
from numpy.testing import assert_allclose
from sklearn.exceptions import ConvergenceWarning

from bayesmi_select import MIPosterior


def as_given(table, row_only=None, column_only=None, **options):
    partial = {"row_only": row_only, "column_only": column_only}
    return MIPosterior.from_counts(table, prior="haldane", **partial, **options)


def assert_near_draws(posterior, draws):
    assert_allclose(posterior.mean(), draws.mean(), rtol=0.03)
    assert_allclose(posterior.var(), draws.var(), rtol=0.15)


@pytest.mark.parametrize(
    "counts",
    [
        ([[40, 10], [20, 80]], [20, 30], [0, 0]),
        ([[60, 50, 40], [45, 55, 50]], [100, 10], [0, 0, 0]),
        ([[40, 10], [20, 80]], [20, 30], [25, 10]),
    ],
)
def test_reference_values(counts):
    first_order = naive.dense_first_order(*map(np.array, counts))
    for moments in ("first_order", "second_order"):
        papers = as_given(*counts, moments=moments)
        assert_allclose([papers.mean(), papers.var()], first_order, rtol=1e-9)
    # The variance of these 400,000 draws is itself uncertain by up to half a percent.
    draws, best = naive.gibbs_information(*counts, n_chains=2000), as_given(*counts)
    assert_allclose([best.mean(), best.var()], [draws.mean(), draws.var()], rtol=0.015)


@pytest.mark.parametrize("seed", range(5))
@pytest.mark.parametrize("sides", [(1, 0), (0, 1), (1, 1)])
def test_closed_forms_and_woodbury_agree_with_the_dense_inverse(seed, sides):
    rng = np.random.default_rng(seed)
    cells = rng.integers(1, 40, size=rng.integers(2, 7, size=2)).astype(float)
    partial = [side * rng.integers(80, size=n) for side, n in zip(sides, cells.shape, strict=True)]
    posterior = as_given(cells, *partial, moments="first_order")
    expected = naive.dense_first_order(cells, *partial)
    assert_allclose([posterior.mean(), posterior.var()], expected, rtol=1e-9)


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize("pattern", ["90% missing", "class never observed"])
def test_one_sided_moments_agree_with_sampling(seed, pattern):
    rng = np.random.default_rng(seed)
    shape = rng.integers(2, 6, size=2)
    chances = rng.dirichlet(np.full(shape.prod(), [1, 50][seed % 2]))
    full = rng.multinomial([100, 300, 1000][seed % 3], chances).reshape(shape)
    cells = (
        rng.binomial(full, 0.1)
        if pattern == "90% missing"
        else full * (np.arange(shape[0]) > 0)[:, None]
    )
    row_only = (full - cells).sum(1)
    draws = naive.draw_information(cells + 1, row_only, size=50_000)
    assert_near_draws(MIPosterior.from_counts(cells, row_only=row_only), draws)
    assert_near_draws(MIPosterior.from_counts(cells.T, column_only=row_only), draws)


@pytest.mark.parametrize(
    "counts",
    [
        ([[9, 5], [6, 14]], [60, 75], [65, 70]),
        ([[41, 11], [21, 81]], [600, 700], [25, 10]),
        ([[41, 11], [21, 81]], [230, 450], [270, 400]),
        ([[31, 21, 11], [11, 21, 31], [21, 21, 21]], [100, 200, 50], [300, 30, 100]),
        ([[41, 11], [21, 81], [1, 1]], [5, 5, 50], [3, 4]),
    ],
)
def test_two_sided_moments_agree_with_gibbs_sampling(counts):
    assert_near_draws(as_given(*counts), naive.gibbs_information(*counts))


@pytest.mark.parametrize("prior", ["uniform", "perks", "adaptive"])
@pytest.mark.parametrize("table", [[[250, 250], [250, 250]], [[9, 0, 3], [1, 4, 0]]])
def test_moments_do_not_jump_when_values_start_to_go_missing(table, prior):
    def moments(row_only, column_only):
        partial = {"row_only": [row_only, 0], "column_only": np.eye(len(table[0]))[0] * column_only}
        posterior = MIPosterior.from_counts(table, prior=prior, **partial)
        return posterior.mean(), posterior.var(), posterior.skewness()

    for nearly_none in [(1e-7, 0), (0, 1e-7), (1e-7, 1e-7)]:
        assert_allclose(moments(*nearly_none), moments(0, 0), rtol=1e-5, atol=1e-9)
    assert_allclose(moments(20, 1e-7), moments(20, 0), rtol=1e-5, atol=1e-9)


def test_em_that_does_not_converge_warns():
    table, partial = [[2, 1], [1, 2]], {"row_only": [1e9, 2e9], "column_only": [2e9, 1e9]}
    with pytest.warns(ConvergenceWarning, match="EM did not converge"):
        assert np.isfinite(MIPosterior.from_counts(table, **partial).mean())


@pytest.mark.parametrize("shape", [(200, 50), (50, 200), (3, 5000)])
def test_large_two_sided_tables_need_little_memory(shape):
    rng = np.random.default_rng(0)
    table, row_only, column_only = (rng.poisson(5, size) for size in (shape, *shape))
    assert peak_megabytes(lambda: as_given(table + 1, row_only, column_only).var()) < 10


@pytest.mark.parametrize("prior", [0.5, 1.0, 0.04, 0.25, 0.45, 0.55])
def test_a_row_that_is_never_complete_puts_no_pole_in_the_variance(prior):
    counts = np.array(
        [[0] * 5, [27, 12, 42, 0, 22], [3, 14, 6, 7, 6], [13, 8, 16, 43, 7], [21, 3, 8, 13, 33]]
    )
    row_only = np.array([708, 0, 0, 0, 0])
    posterior = MIPosterior.from_counts(counts, row_only=row_only, prior=prior)
    assert posterior.var() == pytest.approx(
        naive.draw_information(counts + prior, row_only, 50_000).var(), rel=0.25
    )


def test_a_stand_in_whose_partial_counts_sum_below_zero_is_not_taken_for_complete():
    counts = [[4, 4, 301, 21], [1, 1, 1, 1], [1, 1, 1, 1]], [40, 0, 40], [40, 5, 0, 0]
    assert_allclose(as_given(*counts).mean(), naive.gibbs_information(*counts).mean(), rtol=0.05)
