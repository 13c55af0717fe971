"""Measure the default moments of incomplete tables against draws from the posterior."""

import argparse

import numpy as np
from common import print_header, print_row

from bayesmi_select import MIPosterior

N_TABLES = 30
# The share of rows with no value, the share with no class, whether one class has no value, and
# that class's share of the rows if it is not left to chance.
MISSING = {
    "90% of values missing": (0.9, 0, False),
    "a class never observed": (0, 0, True),
    "a class never observed, with 90% of the rows": (0, 0, True, 0.9),
    "30% of values and 30% of classes missing": (0.3, 0.3, False),
    "45% of values and 45% of classes missing": (0.45, 0.45, False),
    "80% of values and 10% of classes missing": (0.8, 0.1, False),
    "a class never observed, 20% of classes missing": (0, 0.2, True),
}


def errors(seed, prior, no_value, no_class, blind, blind_share=None):
    """Return the relative errors of the mean and the variance, on one random table."""
    rng = np.random.default_rng(seed)
    shape = rng.integers(2, 6, size=2)
    chances = rng.dirichlet(np.full(shape.prod(), [1, 50][seed % 2]))
    if blind_share:
        first, others = np.split(chances, [shape[1]])
        chances = np.r_[
            blind_share * first / first.sum(), (1 - blind_share) * others / others.sum()
        ]
    cells, row_only, column_only = (
        rng.multinomial(round(share * [300, 1000, 3000][seed % 3]), chances).reshape(shape)
        for share in (1 - no_value - no_class, no_value, no_class)
    )
    if blind:
        row_only[0], cells[0] = row_only[0] + cells[0], 0
    posterior = MIPosterior.from_counts(
        cells, prior=prior, row_only=row_only.sum(1), column_only=column_only.sum(0)
    )
    draws = posterior.rvs(40_000, rng)
    return abs(posterior.mean() / draws.mean() - 1), abs(posterior.var() / draws.var() - 1)


def main():
    argparse.ArgumentParser(description=__doc__).parse_args()
    print_header("Prior", "Missing", "Error of the mean", "Error of the variance")
    for prior in ("uniform", "jeffreys"):
        for label, missing in MISSING.items():
            found = np.array([errors(seed, prior, *missing) for seed in range(N_TABLES)])
            print_row(prior, label, *(f"{np.median(e):.1%}, {e.max():.1%}" for e in found.T))


if __name__ == "__main__":
    main()
