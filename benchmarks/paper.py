"""Rebuild Tables 2 and 4 and Figures 1 to 5 of the paper."""

import itertools
from concurrent.futures import ProcessPoolExecutor
from functools import cache
from pathlib import Path

import numpy as np
from common import levels_of, parser_with_data, print_header, print_row, read_discretised, read_spam
from matplotlib import pyplot as plt
from tqdm import tqdm

from bayesmi_select import (
    BackwardFilter,
    EmpiricalFilter,
    FilteredNaiveBayes,
    ForwardFilter,
    MIPosterior,
    PosteriorDisplay,
    PrequentialDisplay,
    compare_runs,
    prequential,
)

# The paper's mean number of features, for FF, F and BF.
PAPER = {
    2: {
        "australian": (32.6, 34.3, 35.9),
        "chess": (12.6, 18.1, 26.1),
        "crx": (11.9, 13.2, 15.0),
        "german": (5.1, 8.8, 15.2),
        "hypothyroid": (4.8, 8.4, 17.1),
        "led24": (13.6, 14.0, 24.0),
        "lymphography": (18.0, 18.0, 18.0),
        "shuttle_small": (7.1, 7.7, 8.0),
        "spam": (123.1, 822.0, 13127.4),
        "vote": (14.0, 15.2, 16.0),
    },
    4: {
        "audiology": (64.3, 68.0, 68.7),
        "crx": (9.7, 12.6, 13.8),
        "horse_colic": (11.8, 16.1, 17.4),
        "hypothyroid": (4.3, 8.3, 13.2),
        "soybean_large": (34.2, 35.0, 35.0),
    },
}
FILTERS = ("FF", "F", "BF")
SEEDS = range(5)


@cache
def prepare(folder, table, name):
    """Return the rows, the classes and the levels of each column, as a table uses them."""
    if name == "spam":
        X, y = read_spam(folder)
        return X, y, [[0, 1]] * X.shape[1]
    X, y = read_discretised(folder, name)
    if name == "vote":  # abstaining is a third vote
        X = np.nan_to_num(X, nan=2)
    # The levels are those of the whole file, also where only its complete rows are used.
    categories = levels_of(X)
    used = ~np.isnan(X).any(axis=1) if table == 2 else slice(None)
    return X[used], y[used], categories


def run(folder, table, name, label, seed):
    X, y, categories = prepare(folder, table, name)
    moments = "second_order" if table == 2 else "first_order"
    selector = {
        "FF": ForwardFilter(moments=moments),
        "F": EmpiricalFilter(prior="uniform"),
        "BF": BackwardFilter(moments=moments),
    }[label].set_params(categories=categories)
    order = np.random.default_rng(seed).permutation(len(y))
    return prequential(FilteredNaiveBayes(selector), X[order], y[order])


def print_table(table, runs):
    print(f"\nTable {table}, as FF / F / BF")
    print_header("Data set", "Paper", "Ours", "Largest difference", "Accuracy", "FF above F")
    for name, papers in PAPER[table].items():
        by_filter = [[runs[table, name, label, seed] for seed in SEEDS] for label in FILTERS]
        ours = np.array([np.mean([r.n_selected.mean() for r in rs]) for rs in by_filter])
        accuracy = [np.mean([r.accuracy[-1] for r in rs]) for rs in by_filter]
        tests = [compare_runs(*pair) for pair in zip(*by_filter[:2], strict=True)]
        above = np.mean([(test.pvalue < 0.05) & (test.difference > 0) for test in tests])
        features = (" / ".join(f"{n:.1f}" for n in counts) for counts in (papers, ours))
        gap = f"{abs(ours - papers).max():.1f}"
        print_row(name, *features, gap, " / ".join(f"{a:.3f}" for a in accuracy), f"{above:.0%}")


def figure_1():
    figure, axes = plt.subplots(1, 3, figsize=(10, 3.2), layout="constrained")
    for ax, counts in zip(axes, [(40, 10, 20, 80), (20, 5, 10, 40), (8, 2, 4, 16)], strict=True):
        for name, n_draws in (("beta", 200_000), ("gamma", 0), ("normal", 0)):
            posterior = MIPosterior.from_counts(
                np.reshape(counts, (2, 2)),
                prior="haldane",
                moments="second_order",
                distribution=name,
            )
            PosteriorDisplay.from_posterior(
                posterior, n_draws=n_draws, random_state=0, name=name, ax=ax
            )
        ax.set_title(str(counts))
    return figure


def stream_figure(runs, table, name, labels):
    display = PrequentialDisplay.from_runs({label: runs[table, name, label, 0] for label in labels})
    display.ax_[0].set_title(name)
    return display.figure_


def figure_4(runs, n_words):
    figure, ax = plt.subplots(figsize=(7, 3.5), layout="constrained")
    for label in FILTERS:
        excluded = n_words - runs[2, "spam", label, 0].n_selected
        ax.plot(excluded.cumsum() / np.arange(1, len(excluded) + 1), label=label)
    ax.set(title="spam", xlabel="Predictions made", ylabel="Mean number of words excluded")
    ax.legend()
    return figure


def main():
    parser = parser_with_data(__doc__)
    parser.add_argument("--figures", type=Path, default=Path("docs/images"), help="where to save")
    arguments = parser.parse_args()
    jobs = [
        (table, name, label, seed)
        for table, names in PAPER.items()
        for name, label, seed in itertools.product(names, FILTERS, SEEDS)
    ]
    with ProcessPoolExecutor() as pool:
        results = pool.map(run, itertools.repeat(arguments.data), *zip(*jobs, strict=True))
        runs = dict(zip(jobs, tqdm(results, total=len(jobs), unit="run"), strict=True))
    for table in PAPER:
        print_table(table, runs)

    figures = [
        figure_1(),
        stream_figure(runs, 2, "chess", FILTERS[:2]),
        stream_figure(runs, 2, "spam", FILTERS),
        figure_4(runs, prepare(arguments.data, 2, "spam")[0].shape[1]),
        stream_figure(runs, 4, "hypothyroid", FILTERS[:2]),
    ]
    arguments.figures.mkdir(parents=True, exist_ok=True)
    for number, figure in enumerate(figures, start=1):
        figure.savefig(arguments.figures / f"figure_{number}.png", dpi=100)


if __name__ == "__main__":
    main()
