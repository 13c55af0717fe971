"""Slow, plain versions to test against. Nothing here imports the package."""

import itertools
import math

import mpmath
import numpy as np
import pandas as pd
from scipy.special import xlogy


def information(chances):
    """Mutual information of crosstabs of chances along the last two axes."""
    rows, columns = chances.sum(-1), chances.sum(-2)
    joint = xlogy(chances, chances).sum((-1, -2))
    return joint - xlogy(rows, rows).sum(-1) - xlogy(columns, columns).sum(-1)


def draw_information(cells, row_only=0, size=200_000, seed=0):
    """Exact draws when the row variable is always observed."""
    rng, cells = np.random.default_rng(seed), np.asarray(cells, dtype=float)
    rows = rng.dirichlet(cells.sum(1) + row_only, size)
    conditionals = np.stack([rng.dirichlet(row, size) for row in cells], axis=1)
    return information(rows[:, :, None] * conditionals)


def gibbs_information(cells, row_only, column_only, n_chains=500, n_sweeps=300, seed=0):
    """Draws by imputing both kinds of missing value, the first third discarded."""
    rng, cells = np.random.default_rng(seed), np.asarray(cells, dtype=float)
    chances, draws = np.tile(cells / cells.sum(), (n_chains, 1, 1)), []
    for _ in range(n_sweeps):
        by_row = rng.multinomial(row_only, chances / chances.sum(2, keepdims=True))
        by_column = rng.multinomial(
            column_only, (chances / chances.sum(1, keepdims=True)).swapaxes(1, 2)
        )
        gammas = rng.gamma(cells + by_row + by_column.swapaxes(1, 2))
        chances = gammas / gammas.sum((1, 2), keepdims=True)
        draws.append(information(chances))
    return np.concatenate(draws[n_sweeps // 3 :])


def precise_moments(cells):
    """The exact mean and variance in 60 digits, with the series summed term by term."""

    def series(a, b, c):
        a, b, c, k = float(a), float(b), float(c), np.arange(2.0, 1e6 if max(a, b) < 3 else 2e3)
        first = 2 * c * (c + 1) / ((a + 1) * (b + 1))
        terms = np.cumprod(np.append(first, (c + k) * (k + 1) / ((a + k) * (b + k))))[:-1]
        return math.fsum(terms / (k * (k - 1)) ** 2)

    def own(x):
        return x / (x + 1) + x * (x + 1) * mpmath.psi(1, x + 2) - x

    with mpmath.workdps(60):
        crosstab = [[mpmath.mpf(float(x)) for x in row] for row in cells]
        rows, columns = (
            [sum(row) for row in crosstab],
            [sum(c) for c in zip(*crosstab, strict=True)],
        )
        n = sum(rows)
        triples = [
            (a, b, crosstab[i][j]) for i, a in enumerate(rows) for j, b in enumerate(columns)
        ]
        psi = mpmath.digamma
        logs = [(c, psi(c + 1) - psi(a + 1) - psi(b + 1) + psi(n + 1)) for a, b, c in triples]
        mean = sum(c * log for c, log in logs) / n
        variance = sum(c * (log - mean) ** 2 for c, log in logs) - sum(
            map(own, [*rows, *columns, n])
        )
        shared = [mpmath.mpf(series(*triple)) for triple in triples]
        variance += sum(own(c) for _, _, c in triples) + 2 * sum(shared)
        return float(mean), float(variance / (n * (n + 1)))


def dense_first_order(cells, row_only, column_only):
    """The paper's first-order moments, by plain EM and the inverse of the whole matrix."""
    r, s = cells.shape
    n, chances = cells.sum() + row_only.sum() + column_only.sum(), cells / cells.sum()
    for _ in range(5000):
        chances = (
            cells + chances * ((row_only / chances.sum(1))[:, None] + column_only / chances.sum(0))
        ) / n
    rows, columns = chances.sum(1), chances.sum(0)
    curvature = (
        np.diag((cells / chances**2).ravel())
        + np.kron(np.diag(row_only / rows**2), np.ones((s, s)))
        + np.kron(np.ones((r, r)), np.diag(column_only / columns**2))
    )
    inverse, ones = np.linalg.inv(curvature), np.ones(r * s)
    logs = np.log(chances / np.outer(rows, columns)).ravel()
    variance = logs @ inverse @ logs - (logs @ inverse @ ones) ** 2 / (ones @ inverse @ ones)
    return information(chances), variance


def adaptive_components(counts):
    """The weights and posterior cells of the adaptive prior, from its definition."""

    def log_evidence(observed, prior):
        gains = (
            math.lgamma(n + a) - math.lgamma(a)
            for n, a in zip(observed.flat, prior.flat, strict=True)
        )
        return sum(gains) + math.lgamma(prior.sum()) - math.lgamma(prior.sum() + observed.sum())

    (r, s), n = counts.shape, counts.sum()
    p, q = (counts.sum(1) + 1 / r) / (n + 1), (counts.sum(0) + 1 / s) / (n + 1)
    strengths = (r - 1) * (s - 1) / (2 * np.geomspace(1e-5, 2, 16))
    logs = np.array(
        [
            log_evidence(counts, a * np.outer(p, q))
            - log_evidence(counts.sum(1), a * p)
            - log_evidence(counts.sum(0), a * q)
            for a in strengths
        ]
    )
    weights = np.exp(logs - logs.max())
    return weights / weights.sum(), [counts + a * np.outer(p, q) for a in strengths]


def mdl_cuts(x, y):
    """Fayyad and Irani's recursion, in bits."""

    def entropy(labels):
        shares = np.unique(labels, return_counts=True)[1] / len(labels)
        return -(shares * np.log2(shares)).sum()

    middles = [(a + b) / 2 for a, b in itertools.pairwise(np.unique(x))]
    if not middles:
        return []
    left = [
        ((x <= m).sum() * entropy(y[x <= m]) + (x > m).sum() * entropy(y[x > m])) / len(x)
        for m in middles
    ]
    best = int(np.argmin(np.round(left, 11)))
    low = x <= middles[best]
    whole, below, above = (len(set(part)) * entropy(part) for part in (y, y[low], y[~low]))
    cost = math.log2(len(x) - 1) + math.log2(3 ** len(set(y)) - 2) - (whole - below - above)
    if entropy(y) - left[best] <= cost / len(x):
        return []
    return [*mdl_cuts(x[low], y[low]), middles[best], *mdl_cuts(x[~low], y[~low])]


def crosstab(x, y):
    """Complete, class-only and value-only counts of one column, with classes as rows."""
    (values, levels), (labels, classes) = pd.factorize(pd.Series(x)), pd.factorize(pd.Series(y))
    counts = np.zeros((len(classes) + 1, len(levels) + 1))
    np.add.at(counts, (labels, values), 1)
    return {"table": counts[:-1, :-1], "row_only": counts[:-1, -1], "column_only": counts[-1, :-1]}


def naive_bayes_proba(X, y, rows, alpha=1.0):
    """Categorical naive Bayes on lists, with None for missing."""
    classes, result = sorted(set(y)), []
    for row in rows:
        joint = []
        for label in classes:
            product = list(y).count(label) + alpha
            for j, value in enumerate(row):
                levels = {x[j] for x in X} - {None}
                seen = [x[j] for x, c in zip(X, y, strict=True) if c == label and x[j] is not None]
                if value in levels:
                    product *= (seen.count(value) + alpha) / (len(seen) + alpha * len(levels))
            joint.append(product)
        result.append(np.array(joint) / sum(joint))
    return np.array(result)


def adaptive_bayes_factors(counts):
    """The log Bayes factor of each strength, weakest first, and its posterior counts."""
    rows, columns = counts.sum(1), counts.sum(0)
    p, q = ((sums + 1 / len(sums)) / (sums.sum() + 1) for sums in (rows, columns))

    def sequence(observed, prior):
        steps = [
            np.log(a + np.arange(n)).sum()
            for a, n in zip(prior.ravel(), observed.ravel(), strict=True)
        ]
        return sum(steps) - np.log(prior.sum() + np.arange(observed.sum())).sum()

    strengths = (len(p) - 1) * (len(q) - 1) / (2 * np.geomspace(1e-5, 2, 16))
    factors = [
        sequence(counts, a * np.outer(p, q)) - sequence(rows, a * p) - sequence(columns, a * q)
        for a in strengths
    ]
    return factors, [counts + a * np.outer(p, q) for a in strengths]
