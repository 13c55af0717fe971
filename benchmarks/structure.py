"""Check the dependency forest on a known network, and forgetting on streams that drift."""

import itertools
import warnings

import numpy as np
import pandas as pd
from common import parser_with_data, print_header, print_row, read_real

from bayesmi_select import DependencyForest, FilteredNaiveBayes, ForwardFilter

warnings.simplefilter("ignore", UserWarning)


def child(folder):
    X, rng = pd.read_csv(folder / "real/child.csv.gz"), np.random.default_rng(1)
    arcs = set(map(frozenset, pd.read_csv(folder / "real/child_arcs.csv").to_numpy()))
    print_header("Rows", "Prior", "True edges", "False edges", "Of those, on noise")
    for n_rows, prior in itertools.product([200, 2000], ["adaptive", "pooled"]):
        results = []
        for _ in range(100):
            noise = {
                f"noise {k}": rng.integers(k, size=n_rows).astype(str)
                for k in (2, 3, 4, 5, 8, 10, 15, 20, 30, 50)
            }
            summary = (
                DependencyForest(prior=prior)
                .fit(X.sample(n_rows, random_state=rng).assign(**noise))
                .summary()
            )
            edges = set(map(frozenset, summary[["first", "second"]].to_numpy()))
            on_noise = sum(not edge.isdisjoint(noise) for edge in edges)
            results.append([len(edges & arcs), len(edges - arcs), on_noise])
        print_row(f"{n_rows:,}", prior, *(f"{mean:.2f}" for mean in np.mean(results, axis=0)))


def electricity(folder, factor):
    X, y = read_real(folder, "electricity")
    X, model, scores = X.to_numpy(), FilteredNaiveBayes(), []
    for start in range(0, len(y), 48):
        day = X[start : start + 48], y[start : start + 48]
        if start:
            scores.append(model.score(*day))
        model.forget(factor).partial_fit(*day)
    return np.mean(scores)


def rows_until_followed(factor):
    """Return the rows from a change of the relevant column until it alone is selected."""
    rng, selector = np.random.default_rng(0), ForwardFilter(prior="adaptive")
    for step in range(2100):
        X = rng.integers(2, size=(48, 5))
        selector.forget(factor).partial_fit(X, X[:, int(step >= 100)] ^ (rng.random(48) < 0.1))
        if selector.get_support(indices=True).tolist() == [1]:
            return f"{48 * (step - 99):,}"
    return "never"


def main():
    folder = parser_with_data(__doc__).parse_args().data
    child(folder)
    print_header("Factor", "Accuracy on electricity", "Rows until a change is followed")
    for factor in (1, 0.9, 0.7, 0.5):
        print_row(factor, f"{electricity(folder, factor):.3f}", rows_until_followed(factor))


if __name__ == "__main__":
    main()
