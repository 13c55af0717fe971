"""The matrix of all pairs against dython and phik: speed on ames, and structure in pure noise.

Times are of one process, and the best of a few runs. The noise is 300 rows of ames with each column
shuffled on its own. A peer's pair counts as drawn above 0.2, and ours where MatrixDisplay draws it.
"""

import time
import warnings
from importlib.metadata import version

import numpy as np
import pandas as pd
from common import parser_with_data, print_header, print_machine, print_row
from dython.nominal import associations
from phik import phik_matrix

from bayesmi_select import pairwise_information

N_SHUFFLED_ROWS = 300


def drawn_by_us(X):
    return pairwise_information(X).probability > 0.95


def drawn_by_dython(X):
    # It cannot fill the missing values of pandas 3's text type.
    X = X.astype(dict.fromkeys(X.select_dtypes(exclude="number"), object))
    return associations(X, compute_only=True)["corr"].abs() > 0.2


def drawn_by_phik(X):
    return phik_matrix(X, njobs=1, verbose=False) > 0.2


def processor_seconds(method, X):
    start = time.process_time()
    method(X)
    return time.process_time() - start


def shuffled(X, seed):
    rng = np.random.default_rng(seed)
    rows = X.sample(N_SHUFFLED_ROWS, random_state=seed)
    return pd.DataFrame({name: rng.permutation(rows[name].to_numpy()) for name in rows})


def fraction_drawn(method, X):
    """Return the fraction of all pairs; phik leaves constant columns out of its result."""
    is_drawn = method(X).to_numpy()
    return np.triu(is_drawn, 1).sum() / (X.shape[1] * (X.shape[1] - 1) / 2)


def many_levels(runs):
    """Compare the cost of 40 columns of 100 levels with that of 40 numeric ones."""
    rng = np.random.default_rng(0)
    print_header("Rows", "Seconds for numbers", "For 100 levels", "Times as long")
    for n_rows in (1000, 50_000):
        numbers = pd.DataFrame(rng.normal(size=(n_rows, 40)))
        levels = pd.DataFrame(rng.integers(100, size=(n_rows, 40))).astype("category")
        first, second = (
            min(processor_seconds(drawn_by_us, X) for _ in range(runs)) for X in (numbers, levels)
        )
        print_row(f"{n_rows:,}", f"{first:.2f}", f"{second:.2f}", f"{second / first:.1f}")


def main():
    parser = parser_with_data(__doc__)
    parser.add_argument("--runs", type=int, default=3, help="timings and shuffles of each method")
    arguments = parser.parse_args()
    ames = pd.read_csv(arguments.data / "real" / "ames.csv.gz")
    methods = {
        "pairwise_information": drawn_by_us,
        f"dython {version('dython')}": drawn_by_dython,
        f"phik {version('phik')}": drawn_by_phik,
    }

    print_machine()
    print_header("Method", "Seconds on ames", "Times ours", "Pairs drawn in noise", "At worst")
    ours = None
    for name, method in methods.items():
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            seconds = min(processor_seconds(method, ames) for _ in range(arguments.runs))
            drawn = [fraction_drawn(method, shuffled(ames, seed)) for seed in range(arguments.runs)]
        ours = ours or seconds
        figures = f"{seconds:.2f}", f"{seconds / ours:.0f}"
        print_row(name, *figures, f"{np.mean(drawn):.2%}", f"{max(drawn):.2%}")
    many_levels(arguments.runs)


if __name__ == "__main__":
    main()
