"""Check on simulated tables that the probabilities are honest, and how much power they have."""

import argparse
import itertools
import warnings

import numpy as np
from common import print_header, print_row
from scipy import integrate, special, stats

from bayesmi_select import BackwardFilter, ForwardFilter, InteractionFilter

N_COLUMNS = 300
warnings.simplefilter("ignore", UserWarning)  # what the warnings are about is what is measured


def true_information(shift, spread):
    """Return the information of a normal column whose second class is shifted and spread."""

    def density(x):
        return (stats.norm.pdf(x) + stats.norm.pdf(x, shift, spread)) / 2

    entropy = integrate.quad(lambda x: special.entr(density(x)), -20, 20, points=[0])[0]
    return entropy - (stats.norm.entropy() + stats.norm.entropy(scale=spread)) / 2


def two_normal_classes(rng, n_rows, shift, spread):
    y = rng.integers(2, size=n_rows)
    return rng.normal(shift * y[:, None], 1 + (spread - 1) * y[:, None], (n_rows, N_COLUMNS)), y


def relevant_numbers(rng):
    shifts = [
        (100, 0.25),
        (100, 0.5),
        (100, 1),
        (300, 0.5),
        (1000, 0.25),
        (10_000, 0.25),
        (10_000, 1),
    ]
    spreads = [(100, 1.2), (100, 2), (300, 1.5), (1000, 1.2), (1000, 2), (10_000, 1.2), (10_000, 2)]
    print_header(
        "Rows",
        "Classes differ by",
        "True I",
        "Backward drops",
        "90% interval covers",
        "Forward keeps",
    )
    for n_rows, shift, spread in [(n, s, 1) for n, s in shifts] + [(n, 0, s) for n, s in spreads]:
        (X, y), truth = (
            two_normal_classes(rng, n_rows, shift, spread),
            true_information(shift, spread),
        )
        results = []
        for binning in ("auto", "mdl"):
            backward = BackwardFilter(prior="adaptive", binning=binning).fit(X, y)
            below, kept = backward.posterior_.cdf(truth), backward.probabilities_ > 0.95
            results.append(
                [1 - backward.get_support().mean(), np.mean(abs(below - 0.5) < 0.45), kept.mean()]
            )
        cells = [f"{averaged:.0%} ({mdl:.0%})" for averaged, mdl in zip(*results, strict=True)]
        difference = f"a shift of {shift} sd" if shift else f"{spread} times the sd"
        print_row(f"{n_rows:,}", difference, f"{truth:.3f}", *cells)


def sharp_shapes(rng):
    X, y = rng.random((1000, N_COLUMNS)), rng.integers(2, size=1000)
    odd = y[:, None] ^ (rng.random(X.shape) < 0.35)
    bands = (2 * rng.integers(4, size=X.shape) + odd + X) / 8
    found = ForwardFilter(prior="adaptive").fit(bands, y).get_support().mean()
    errors = []
    for threshold in np.linspace(0.02, 0.98, 49):
        x = rng.permutation(2000) / 2000 + 1e-4
        score = ForwardFilter(prior="adaptive").fit(x[:, None], x > threshold).scores_[0]
        errors.append(abs(score / stats.bernoulli.entropy(threshold) - 1))
    print(f"\nEight bands, 35% flipped, 1,000 rows: {found:.0%} kept.")
    print(f"A sharp threshold, 2,000 rows: the score is within {max(errors):.1%} of the true I.")


def numeric_noise(rng):
    kinds = {
        "normal": lambda X: X,
        "mostly zeros": lambda X: X * (rng.random(X.shape) < 0.2),
        "few values": lambda X: X.round() / 2,
        "30% missing": lambda X: np.where(rng.random(X.shape) < 0.3, np.nan, X),
    }
    targets = {
        **{f"{k} classes": lambda n, k=k: rng.integers(k, size=n) for k in (2, 5, 20)},
        "a class of 5%": lambda n: np.arange(n) < max(n // 20, 1),
        "a numeric target": lambda n: rng.normal(size=n),
    }
    print_header("Rows", "Numeric noise kept, mean", "Worst setting")
    for n_rows in (20, 50, 200, 1000):
        kept = {
            f"{kind}, {target}": ForwardFilter(prior="adaptive")
            .fit(kinds[kind](rng.normal(size=(n_rows, 2000))), targets[target](n_rows))
            .get_support()
            .mean()
            for kind, target in itertools.product(kinds, targets)
        }
        worst = max(kept, key=kept.get)
        print_row(
            f"{n_rows:,}", f"{np.mean(list(kept.values())):.2%}", f"{kept[worst]:.1%}: {worst}"
        )


def whole_numbers(rng):
    def shifted(y, n_values, shift):
        normal = rng.normal(shift * (y[:, None] - 0.5), 1, (len(y), N_COLUMNS))
        return (stats.norm.cdf(normal) * n_values).astype(int)

    def unordered(y, n_values, spread):
        log_odds = rng.normal(0, spread, (N_COLUMNS, n_values))
        chances = special.softmax(np.array([-log_odds, log_odds]) / 2, axis=-1)
        return (rng.random((len(y), N_COLUMNS, 1)) > chances.cumsum(-1)[y]).sum(-1)

    def kept(X, y, discrete_features="auto"):
        selector = ForwardFilter(prior="adaptive", discrete_features=discrete_features)
        return selector.fit(X, y).get_support().mean()

    print_header(
        "Rows, values", "Classes differ by", "Kept as categories", "As numbers", "Averaged", "Noise"
    )
    for n_rows, n_values, make, effect in [
        (30, 20, shifted, 1.5),
        (200, 10, shifted, 0.5),
        (500, 30, shifted, 0.35),
        (1000, 24, shifted, 0.25),
        (500, 30, unordered, 0.6),
    ]:
        results = []
        for _ in range(20):
            y = rng.integers(2, size=n_rows)
            X = make(y, n_values, effect)
            readings = [kept(X, y, reading) for reading in (True, False, "auto")]
            results.append([*readings, kept(X, rng.permutation(y))])
        *shares, noise = np.mean(results, axis=0)
        difference = f"a shift of {effect} sd" if make is shifted else f"log odds of sd {effect}"
        print_row(
            f"{n_rows:,}, {n_values}", difference, *(f"{s:.0%}" for s in shares), f"{noise:.2%}"
        )


def wide_tables(rng):
    def shifted(y, n_columns, n_relevant):
        return rng.normal(size=(len(y), n_columns)) + 1.5 * np.outer(
            y, np.arange(n_columns) < n_relevant
        )

    def copied(y, n_columns, n_relevant):
        X = rng.integers(3, size=(len(y), n_columns))
        return np.where(
            (rng.random(X.shape) < 0.35) & (np.arange(n_columns) < n_relevant), y[:, None], X
        )

    print_header(
        "Table", "Relevant", "Adaptive: true, false keeps", "Pooled", "Pooled, expected false"
    )
    for label, make, n_rows, n_columns, n_relevant in [
        ("normal", shifted, 100, 20_000, 20),
        ("normal", shifted, 100, 20_000, 0),
        ("3 levels", copied, 300, 20_000, 20),
    ]:
        results = []
        for _ in range(5):
            y = rng.integers(2, size=n_rows)
            selector, counts = ForwardFilter().fit(make(y, n_columns, n_relevant), y), []
            for prior in ("adaptive", "pooled"):
                kept = selector.set_params(prior=prior).get_support()
                counts += [kept[:n_relevant].sum(), kept[n_relevant:].sum()]
            results.append([*counts, (1 - selector.probabilities_[kept]).sum()])
        means = [f"{mean:.1f}" for mean in np.mean(results, axis=0)]
        print_row(
            f"{n_rows} x {n_columns:,}, {label}",
            n_relevant,
            ", ".join(means[:2]),
            ", ".join(means[2:4]),
            means[4],
        )


def rare_classes(rng):
    print_header("Positives", "Flag kept", "Noise kept", "Noise kept, balanced weights as counts")
    for n_positive, n_rows in [(10, 5000), (50, 5000), (100, 100_000)]:
        y, results = np.arange(n_rows) < n_positive, []
        for _ in range(5):
            flags = rng.random((n_rows, 10)) < np.where(y, 0.8, 0.05)[:, None]
            X = np.hstack(
                [flags, rng.normal(size=(n_rows, 100)), rng.integers(5, size=(n_rows, 100))]
            )
            kept = ForwardFilter(prior="adaptive", class_weight="balanced").fit(X, y).get_support()
            naive = ForwardFilter(prior="adaptive").fit(
                X, y, 0.5 / np.where(y, y.mean(), 1 - y.mean())
            )
            results.append([kept[:10].mean(), kept[10:].mean(), naive.get_support()[10:].mean()])
        print_row(
            f"{n_positive} in {n_rows:,}", *(f"{share:.1%}" for share in np.mean(results, axis=0))
        )


def interaction_noise(rng):
    print_header("Rows", "`InteractionFilter`, noise kept, mean", "Worst setting")
    for n_rows in (30, 100, 1000):
        kept = {}
        for n_levels, n_classes in itertools.product([2, 3, 10, 50, None], [2, 3, 5]):
            draw = (
                rng.random
                if n_levels is None
                else lambda shape, k=n_levels: rng.integers(k, size=shape)
            )
            selector = InteractionFilter(discrete_features=n_levels is not None)
            kept[f"{n_levels or 'numeric'} levels, {n_classes} classes"] = np.mean(
                [
                    selector.fit(
                        draw((n_rows, 50)), rng.integers(n_classes, size=n_rows)
                    ).get_support()
                    for _ in range(20)
                ]
            )
        worst = max(kept, key=kept.get)
        print_row(
            f"{n_rows:,}", f"{np.mean(list(kept.values())):.2%}", f"{kept[worst]:.1%}: {worst}"
        )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seed", type=int, default=1)
    seed = parser.parse_args().seed
    for check in (
        relevant_numbers,
        sharp_shapes,
        numeric_noise,
        whole_numbers,
        wide_tables,
        rare_classes,
        interaction_noise,
    ):
        check(np.random.default_rng(seed))


if __name__ == "__main__":
    main()
