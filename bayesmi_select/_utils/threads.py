"""A plain thread pool, for work that releases the GIL."""

from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from typing import TypeVar

from joblib import cpu_count
from joblib.parallel import get_active_backend

Item = TypeVar("Item")
Result = TypeVar("Result")


def thread_map(
    function: Callable[[Item], Result], items: Iterable[Item], n_threads: int
) -> Iterator[Result]:
    """Map in order, running few enough items ahead that results do not pile up."""
    if n_threads == 1:
        yield from map(function, items)
        return
    with ThreadPoolExecutor(n_threads) as pool:
        running: deque[Future[Result]] = deque()
        for item in items:
            running.append(pool.submit(function, item))
            if len(running) > n_threads:
                yield running.popleft().result()
        for future in running:
            yield future.result()


def count_threads(n_jobs: int | None) -> int:
    """Resolve `n_jobs` as scikit-learn does: -1 is every core, and -2 all but one.

    None is 1, unless `joblib.parallel_config` says otherwise.
    """
    # Not `effective_n_jobs`, which counts processes, and so gives 1 and warns in a Dask worker.
    n_jobs = n_jobs or get_active_backend()[1] or 1
    return n_jobs if n_jobs > 0 else max(cpu_count() + 1 + n_jobs, 1)
