from concurrent.futures import ThreadPoolExecutor

import joblib
import numpy as np
import pytest

from bayesmi_select import ForwardFilter
from bayesmi_select._utils import threads
from bayesmi_select._utils.threads import count_threads


@pytest.mark.parametrize("n_jobs", [None, 1, 3, -1, -2, -1000])
@pytest.mark.parametrize(
    "config", [{}, {"n_jobs": 5}, {"n_jobs": -1}, {"backend": "threading", "n_jobs": 4}], ids=str
)
def test_n_jobs_means_what_it_means_to_joblib(n_jobs, config):
    with joblib.parallel_config(**config):
        assert count_threads(n_jobs) == joblib.effective_n_jobs(n_jobs)


def test_a_fit_takes_its_threads_from_parallel_config(monkeypatch):
    def pool(n_threads):
        sizes.append(n_threads)
        return ThreadPoolExecutor(n_threads)

    monkeypatch.setattr(threads, "ThreadPoolExecutor", pool)
    X, sizes = np.random.default_rng(0).integers(3, size=(100_000, 10), dtype=np.uint8), []
    ForwardFilter().fit(X, X[:, 0])
    with joblib.parallel_config(n_jobs=3):
        ForwardFilter(n_jobs=1).fit(X, X[:, 0])
        assert sizes == []
        ForwardFilter().fit(X, X[:, 0])
    assert sizes == [3]
