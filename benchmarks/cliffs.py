"""Inputs on which time or memory once grew out of proportion, each beside what it should cost.

Run ``python benchmarks/cliffs.py``. Times are of the processor, and each ratio is from one run.
"""

import time
import tracemalloc
import warnings

import numpy as np
import pandas as pd
from common import print_header, print_machine, print_row

from bayesmi_select import ForwardFilter, IncrementalNaiveBayes

N_BATCHES, BATCH_SIZE = 60, 5000


def seconds(work, repeats=3):
    times = []
    for _ in range(repeats):
        start = time.process_time()
        work()
        times.append(time.process_time() - start)
    return min(times)


def text_columns(rng, n_rows):
    """Columns of text in which all values differ."""
    numbers, order = rng.normal(size=n_rows), rng.permutation(n_rows)
    times = np.datetime64("2020-01-01T00:00:00") + 61 * order
    return {
        "numbers": numbers.astype(str),
        "numbers and one word": np.append("unknown", numbers[1:].astype(str)),
        "ISO times": times.astype(str),
        "IDs": np.char.add("user-", order.astype(str)),
        "IDs of digits": (10**8 + order).astype(str),
    }


def ways_to_stream(batches):
    def adding(after_each=lambda model, X: None):
        model = IncrementalNaiveBayes()
        for X, y in batches:
            after_each(model.partial_fit(X, y), X)

    def merging():
        total, *others = (IncrementalNaiveBayes().fit(X, y) for X, y in batches)
        for other in others:
            total.merge(other)

    return {
        "`partial_fit`": adding,
        "`merge`": merging,
        "with `forget(0.9)`": lambda: adding(lambda model, X: model.forget(0.9)),
        "with `predict`": lambda: adding(lambda model, X: model.predict(X[:100])),
    }


def streams_of_text(rng):
    print(f"\n{N_BATCHES} batches of {BATCH_SIZE:,} rows of text, as a multiple of one fit")
    print_header("Text", "`fit` (s)", *ways_to_stream([]))
    y = rng.integers(2, size=N_BATCHES * BATCH_SIZE)
    parts = np.split(np.arange(len(y)), N_BATCHES)
    for name, text in text_columns(rng, len(y)).items():
        X = pd.DataFrame({"x": text})
        once = seconds(lambda X=X: IncrementalNaiveBayes().fit(X, y))
        ways = ways_to_stream([(X.iloc[rows], y[rows]) for rows in parts])
        print_row(name, f"{once:.2f}", *(f"{seconds(way, 1) / once:.1f}" for way in ways.values()))


def whole_prices(rng):
    print("\n20,000 x 20 floats, with whole-number prices as y")
    print_header("Call", "Ends in", "Time (s)", "Peak (MB)")
    X = rng.normal(size=(20_000, 20))
    y = (250_000 * np.exp(X[:, 0] / 3)).astype(int)
    calls = {
        "`ForwardFilter().fit`": ForwardFilter().fit,
        "`ForwardFilter().partial_fit`": ForwardFilter().partial_fit,
        "`IncrementalNaiveBayes().fit`": IncrementalNaiveBayes().fit,
        'with `target="numeric"`': ForwardFilter(target="numeric").fit,
    }
    for name, call in calls.items():
        tracemalloc.start()
        start, end = time.process_time(), "a fit"
        try:
            call(X, y)
        except ValueError:
            end = "a refusal"
        took, peak = time.process_time() - start, tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        print_row(name, end, f"{took:.2f}", f"{peak / 1e6:.0f}")


def second_looks(rng):
    print("\n50,000 x 50 floats whose rows are looked at again, as a multiple of plain ones")
    print_header("Every column has", "`fit`")
    X, chance = rng.normal(size=(50_000, 50)), rng.random((50_000, 50))
    y = X[:, 0] + rng.normal(size=len(X)) > 0
    plain = seconds(lambda: ForwardFilter().fit(X, y).get_support())
    tables = {
        "one value in a fifth of its rows": np.where(chance < 0.2, 0.1, X),
        "crowded values": np.where(chance < 0.05, 1e6 * X, 1000 + X),
    }
    for name, table in tables.items():
        took = seconds(lambda table=table: ForwardFilter().fit(table, y).get_support())
        print_row(name, f"{took / plain:.1f}")


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    print_machine()
    for measure in (streams_of_text, whole_prices, second_looks):
        measure(np.random.default_rng(0))
