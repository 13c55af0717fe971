import os
import signal
import subprocess
import sys

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from bayesmi_select._kernels import portable
from bayesmi_select._keys.numbers import float_keys

compiled = pytest.importorskip(
    "bayesmi_select._kernels.compiled", reason="built without a compiler"
)
both = pytest.mark.parametrize("kernels", [portable, compiled], ids=["numpy", "compiled"])


@both
@pytest.mark.parametrize("dtype", list("bBhHiIlLfd"))
@pytest.mark.parametrize(
    ("order", "weighted", "low"), [("C", False, 0), ("F", True, 2), ("C", True, 125)]
)
def test_count_dense_agrees_with_a_plain_loop(kernels, dtype, order, weighted, low):
    rng = np.random.default_rng(0)
    values = rng.integers(low, low + 3, size=(50, 11)).astype(dtype, order=order)
    values[:3, 1] = np.array(
        [np.nan, low + 0.5, np.inf] if dtype in "fd" else [-1, low + 4, 100]
    ).astype(dtype)
    classes, weights = (
        rng.integers(3, size=50, dtype=np.int32),
        rng.random(50) if weighted else None,
    )
    expected = np.zeros((3, 11, 6))
    for (row, column), value in np.ndenumerate(values.astype(float)):
        slot = int(value) - low if value in range(low, low + 4) else 4 if np.isnan(value) else 5
        expected[classes[row], column, slot] += weights[row] if weighted else 1
    counts = np.zeros(expected.shape, float if weighted else np.uint32)
    kernels.count_dense(values, classes, weights, low, counts)
    assert_allclose(counts, expected)


@pytest.mark.parametrize("prior", [(0.0, 0.0), (1.0, 0.0), (0.0, 1.0), (1e-3, 0.0)])
def test_both_versions_give_the_same_moments_and_decisions(prior):
    rng = np.random.default_rng(0)
    offsets = np.append(0, rng.integers(6, size=500).cumsum())
    cells = rng.choice([0, 0, 1, 2, 15.5, 40, 4095, 5000, 1e9], size=(offsets[-1], 3))
    moments = portable.posterior_moments(cells, offsets, None, *prior)
    assert_allclose(compiled.posterior_moments(cells, offsets, None, *prior), moments, rtol=1e-9)
    assert_allclose(*(k.log_chances(cells, offsets, 0.5) for k in (portable, compiled)), atol=1e-14)
    for results in zip(
        *(k.screen(*moments, 0.01, 0.95) for k in (portable, compiled)), strict=True
    ):
        assert_array_equal(*results)


def assert_twins(name, *arguments, **tolerance):
    results = [getattr(kernels, name)(*arguments) for kernels in (portable, compiled)]
    for first, second in zip(*(r if isinstance(r, tuple) else [r] for r in results), strict=True):
        if first is None or first.dtype.kind != "f":
            assert_array_equal(first, second)
        else:
            assert_allclose(first, second, **{"rtol": 1e-9, "atol": 1e-9} | tolerance)
    return results[0]


@pytest.mark.parametrize("weighted", [False, True])
@pytest.mark.parametrize(
    ("n_rows", "capacity", "n_classes"), [(40, 64, 2), (100, 64, 3), (3000, 64, 2), (3000, 1024, 5)]
)
def test_both_versions_bucket_and_bin_alike(n_rows, capacity, n_classes, weighted):
    rng = np.random.default_rng(0)
    classes, weights = (
        rng.integers(n_classes, size=n_rows, dtype=np.int32),
        rng.random(n_rows) + 0.1 if weighted else None,
    )
    x = rng.normal(3 * classes)
    values = np.array(
        [
            x,
            x.round(),
            np.exp(30 * x),
            1e9 + x,
            -abs(x),
            np.where(x > 0, x, np.nan),
            np.where(x > 1, np.inf, -0.0),
        ]
    )
    offsets, keys, cells, shifts, _ = assert_twins(
        "count_buckets", values, classes, weights, n_classes, capacity
    )
    masks, continuous = -1 << shifts.astype(np.int64), np.arange(7) != 1
    for n_labelled in (n_classes, n_classes - 1):
        cuts = assert_twins("mdl_cuts", offsets, keys, masks, continuous, cells, n_labelled)
        assert_twins(
            "gather_levels", offsets, keys, continuous, cells, *cuts, n_labelled == n_classes
        )
    integrals = rng.normal(size=(2, 9))
    assert_twins(
        "sum_to_quantiles", cells, offsets[:-1], offsets[1:], np.linspace(0, 1, 9), integrals
    )
    rows = float_keys(np.ascontiguousarray(values.T[:9] * np.where(continuous, 1.37, 1)))
    assert_twins(
        "add_rows", rows, classes[:9], None, offsets, keys, masks, continuous, continuous, cells
    )


@pytest.mark.parametrize("prior", [0.0, 1e-3, 1.0])
def test_both_versions_give_the_same_evidence_and_one_sided_moments(prior):
    rng = np.random.default_rng(0)
    offsets = np.append(0, rng.integers(6, size=400).cumsum())
    cells = rng.choice([0, 0, 1, 2, 15.5, 40, 5000], size=(offsets[-1], 3))
    partial = (
        rng.choice([0, 0, 0.5, 3, 700], size=offsets[-1]),
        rng.choice([0, 0, 0.5, 3, 700], size=(400, 3)),
    )
    assert_twins("posterior_moments", cells, offsets, partial[1], prior, 0.0, rtol=1e-7)
    assert_twins("log_bayes_factors", cells + prior, offsets, *partial, np.geomspace(2, 1e-12, 37))
    assert_twins("add_centred_prior", cells, offsets, *partial, rng.random(400))


@pytest.mark.parametrize("shape", [(30, 70), (70, 30), (23, 40)])
@pytest.mark.parametrize("prior", [0.0, 0.5, 40.0])
def test_both_versions_give_the_same_one_sided_moments_of_large_crosstabs(shape, prior):
    rng = np.random.default_rng(0)
    height, width = shape
    cells = rng.poisson(0.5, size=(2 * height, width)).astype(float)
    # The stand-in for two missing variables can have slightly negative partial counts.
    partial = rng.choice([0, -0.5, 1, 30], size=(2, width))
    offsets = np.arange(3) * height
    assert_twins("posterior_moments", cells, offsets, partial, prior, 0.0, atol=0)


@pytest.mark.parametrize("shape", [(7, 20), (20, 7)])
def test_the_gram_norm_in_blocks_is_the_sum_of_the_singular_values_to_the_fourth(
    shape, monkeypatch
):
    matrix = np.random.default_rng(0).random(shape)
    monkeypatch.setattr(portable.one_sided, "_PRODUCTS_AT_ONCE", 3 * matrix.size)
    expected = (np.linalg.svd(matrix, compute_uv=False) ** 4).sum()
    assert_allclose(portable.one_sided.squared_gram_norms(matrix[None]), [expected], rtol=1e-12)


def long_calls():
    """Yield calls on a few long rows or one large crosstab, which last a good part of a second."""
    cells, offsets = np.random.default_rng(0).random((400_000, 10)), np.array([0, 400_000])
    yield "posterior_moments", (cells, offsets, None, 0.0, 0.0)
    yield "posterior_moments", (cells, offsets, np.ones((1, 10)), 0.0, 0.0)
    yield "log_bayes_factors", (cells, offsets, None, None, np.geomspace(2, 1e-5, 16))
    codes, outcomes = np.zeros((1, 100_000), np.uint8), np.zeros(100_000, np.int32)
    pairs = np.zeros(5000, np.intp)
    yield "count_pairs", (codes, np.ones(1, np.intp), pairs, pairs, outcomes, None, 1)


@pytest.mark.skipif(not hasattr(signal, "setitimer"), reason="needs an interval timer")
def test_long_compiled_calls_heed_signals():
    class Interrupted(Exception):
        pass

    # Signals that arrive during a call are handled once after it, unless the call heeds them.
    def interrupt_at_the_third(*_):
        handled.append(True)
        if len(handled) == 3:
            raise Interrupted

    before = signal.signal(signal.SIGVTALRM, interrupt_at_the_third)
    try:
        for name, arguments in long_calls():
            handled = []
            signal.setitimer(signal.ITIMER_VIRTUAL, 0.005, 0.005)
            with pytest.raises(Interrupted):
                getattr(compiled, name)(*arguments)
            signal.setitimer(signal.ITIMER_VIRTUAL, 0)
    finally:
        signal.setitimer(signal.ITIMER_VIRTUAL, 0)
        signal.signal(signal.SIGVTALRM, before)


@both
def test_twins_are_equal_crosstabs(kernels):
    cells, partial = np.random.default_rng(0).integers(2, size=(2, 2000, 2)).astype(float)
    twins = kernels.find_twins(cells, np.arange(1001) * 2, None, partial[:1000])
    assert len(set(twins)) < 100
    for part in (cells.reshape(1000, 4), partial[:1000], twins):
        assert_array_equal(part[twins], part)


@both
def test_indices_out_of_range_are_refused(kernels):
    classes, counts = np.array([0, 1], dtype=np.int32), np.zeros((2, 2, 4), np.uint32)
    keys, flags = np.zeros(2, np.int64), np.zeros(2, bool)
    for call in (
        lambda: kernels.count_dense(np.eye(2), classes + 1, None, 0, counts),
        lambda: kernels.count_sparse(
            np.ones(2), np.array([0, 2]), np.arange(3), classes, None, counts
        ),
        lambda: kernels.find_levels(keys[None], np.array([0, 2]), np.arange(3), keys, keys, flags),
        lambda: kernels.sum_levels(np.array([[2]]), np.eye(2)),
        lambda: kernels.log_chances(np.eye(2), np.array([0, 3]), 1.0),
        lambda: kernels.posterior_moments(np.eye(2), np.array([0, 3]), None, 1.0, 0.0),
    ):
        with pytest.raises(ValueError, match="out of range"):
            call()


@pytest.mark.slow
def test_the_numpy_kernels_can_be_asked_for():
    code = "import bayesmi_select; print(bayesmi_select.active_kernels())"
    environment = {**os.environ, "BAYESMI_SELECT_KERNELS": "numpy"}
    assert (
        subprocess.check_output([sys.executable, "-c", code], env=environment).strip() == b"numpy"
    )
