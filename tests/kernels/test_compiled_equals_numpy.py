import os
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
    moments = portable.exact_moments(cells, offsets, *prior)
    assert_allclose(compiled.exact_moments(cells, offsets, *prior), moments, rtol=1e-9)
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
    assert_twins("one_sided_moments", cells, offsets, partial[1], prior, 0.0, rtol=1e-7)
    assert_twins("log_bayes_factors", cells + prior, offsets, *partial, np.geomspace(2, 1e-12, 37))
    assert_twins("add_centred_prior", cells, offsets, *partial, rng.random(400))


@both
def test_twins_are_equal_tables(kernels):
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
        lambda: kernels.exact_moments(np.eye(2), np.array([0, 3]), 1.0, 0.0),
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
