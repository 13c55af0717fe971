"""Which columns the steps take, and in what order."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from bayesmi_select import StepwiseFilter


def kept(X, y, **parameters):
    return StepwiseFilter(**parameters).fit(X, y).get_support(indices=True).tolist()


def graded(n_rows=600, n_columns=10, seed=0):
    """Normal columns, of which the first four matter less and less to a numeric target."""
    rng = np.random.default_rng(seed)
    X = rng.normal(size=(n_rows, n_columns))
    return X, X[:, :4] @ [2, 1.2, 0.7, 0.4] + rng.normal(size=n_rows)


TARGETS = {
    "numeric": lambda signal: signal,
    "two classes": lambda signal: signal > 0,
    "three classes": lambda signal: np.digitize(signal, [-1, 1]),
}
for_each_target = pytest.mark.parametrize("target_of", TARGETS.values(), ids=TARGETS)


@for_each_target
def test_the_steps_go_from_strong_to_weak_and_stop_before_the_noise(target_of):
    X, signal = graded(1500)
    selector = StepwiseFilter().fit(X, target_of(signal))
    summary = selector.summary()
    assert summary["order"].dropna().to_dict() == {"x0": 1, "x1": 2, "x2": 3, "x3": 4}
    assert_array_equal(summary["selected"], summary["probability"] > 0.8)
    assert_array_equal(selector.ranking_[4:].argsort(), (-summary["evidence"][4:]).argsort())


@for_each_target
def test_a_sum_is_kept_in_place_of_its_terms(target_of):
    rng = np.random.default_rng(0)
    terms = rng.normal(size=(1000, 3))
    signal = terms.sum(1) + 0.3 * rng.normal(size=1000)
    assert kept(np.column_stack([terms, terms.sum(1)]), target_of(signal)) == [3]


@pytest.mark.parametrize("copy_of", [lambda x: x, lambda x: 32 - 1.8 * x, np.exp])
def test_a_copy_adds_nothing_and_ranks_behind_the_noise(copy_of):
    X = np.random.default_rng(0).normal(size=(3000, 3))
    y = X[:, 0] + X[:, 0] * X[:, 1] + X[:, 1]
    selector = StepwiseFilter().fit(np.hstack([X[:, :2], copy_of(X[:, :2]), X[:, 2:]]), y)
    is_kept = selector.get_support()
    assert_array_equal(is_kept[:2], ~is_kept[2:4])
    assert selector.ranking_[4] == 3
    assert_array_equal(selector.scores_[:4][~is_kept[:4]], 0)


def test_what_is_nearly_a_copy_or_a_function_of_a_chosen_column_is_left_out():
    rng = np.random.default_rng(0)
    X = rng.normal(size=(2000, 3))
    y = X[:, 0] + X[:, 1] * X[:, 2] + X[:, 1] + 0.3 * rng.normal(size=2000)
    near = X + 0.01 * rng.normal(size=X.shape)
    assert sorted(np.array(kept(np.hstack([X, near]), y)) % 3) == [0, 1, 2]
    assert kept(np.hstack([X, X > 0, abs(X)]), y, given=[0, 1, 2]) == [0, 1, 2]


def test_near_copies_stay_out_when_the_shares_of_the_classes_drift_from_the_fit():
    for seed in range(6):
        rng = np.random.default_rng(seed)
        X = rng.exponential(size=(500, 3)) - 1
        signal = X[:, 0] + X[:, 1] * X[:, 2] + X[:, 1] + 0.3 * rng.normal(size=500)
        X = np.hstack([X, X + 0.01 * rng.normal(size=X.shape)])
        assert sorted(np.array(kept(X, np.digitize(signal, [-1, 1]))) % 3) == [0, 1, 2]


def test_renamed_categories_are_copies():
    rng = np.random.default_rng(0)
    codes = rng.integers(6, size=600)
    X = pd.DataFrame({"a": np.array([*"abcdef"])[codes], "b": np.array([*"zxyuwv"])[codes]})
    assert kept(X, codes % 3 + rng.normal(size=600)) == [0]


def test_a_column_that_refines_a_chosen_one_is_no_copy():
    rng = np.random.default_rng(0)
    x = rng.normal(size=1000)
    X = np.column_stack([x > 0, np.maximum(x, 0), x])
    assert kept(X, x + 0.3 * rng.normal(size=1000), given=[0, 1]) == [0, 1, 2]


@pytest.mark.parametrize(
    "coarsened",
    [lambda x: x.clip(max=1.28), lambda x: -x.clip(-3, 1.8), lambda x: np.where(x > 1.5, 9, x)],
    ids=["capped", "capped and reversed", "top-coded"],
)
def test_a_column_is_no_copy_of_its_capped_self(coarsened):
    x, noise = np.random.default_rng(0).normal(size=(2, 20_000))
    X, y = np.column_stack([coarsened(x), x]), x + 3 * (x > 2.2) + noise
    selector = StepwiseFilter(given=[0]).fit(X, y)
    left = y - pd.Series(y).groupby(X[:, 0]).transform("mean")
    truth = np.log(np.where(X[:, 0] == X[x.argmax(), 0], left, noise).std())
    assert_allclose(selector.scores_[1], truth, rtol=0.3)  # 128 bins blur the jump
    assert kept(X, y, given=[1]) == [1]


def test_the_difference_of_two_close_columns_is_found():
    rng = np.random.default_rng(0)
    level, change, noise = rng.normal(size=(3, 1000))
    X = np.column_stack([level, level + 0.2 * change])
    assert kept(X, level + 0.3 * change + noise, given=[0]) == [0, 1]


@pytest.mark.parametrize("kind", ["flags", "numbers", "numeric target", "text"])
def test_an_xor_pair_enters_together(kind):
    rng = np.random.default_rng(0)
    X = rng.normal(size=(500, 40))
    y = (X[:, 5] > 0) ^ (X[:, 31] > 0)
    if kind == "numeric target":
        y = y + 0.5 * rng.normal(size=500)
    X = {"flags": X > 0, "text": np.where(X > 0, "yes", "no")}.get(kind, X)
    summary = StepwiseFilter(max_features=2).fit(X, y).summary().query("selected")
    assert summary["partner"].to_dict() == {"x5": "x31", "x31": "x5"}
    if kind == "flags":
        assert_allclose(summary["score"], np.log(2) / 2, rtol=0.1)


def test_a_column_that_matters_only_with_an_early_one_is_found_among_many():
    rng = np.random.default_rng(0)
    X = rng.normal(size=(1000, 60))
    y = X[:, :4] @ [3, 2, 1.5, 1] + 0.5 * X[:, 0] * X[:, 50] + rng.normal(size=1000)
    summary = StepwiseFilter(max_features=5).fit(X, y).summary()
    assert summary.loc["x50", ["order", "partner"]].tolist() == [5, "x0"]
    assert summary["partner"].count() == 1


@pytest.mark.parametrize("n_rows", [50, 400])
def test_noise_stays_out(n_rows):
    rng = np.random.default_rng(0)
    n_kept = [
        len(kept(rng.normal(size=(n_rows, 50)), target_of(rng.normal(size=n_rows))))
        for target_of in [*TARGETS.values()] * 5
    ]
    assert np.mean(n_kept) <= 0.5


def test_the_pooled_prior_pays_for_a_wide_search():
    X, y = graded(150, 400)
    assert kept(X, y, prior="pooled")[:3] == [0, 1, 2]
    assert max(kept(X, y, prior="pooled")) < 4
    assert max(kept(X, y, max_features=5)) >= 4


def test_any_number_of_columns_is_the_start_of_one_order():
    X, y = graded(300, 30)
    order = StepwiseFilter(min_features=9).fit(X, y).ranking_.argsort()
    for k in (0, 1, 3, 7):
        assert kept(X, y, min_features=k, max_features=k) == sorted(order[:k])
    assert kept(np.hstack([X[:, :2]] * 2), y, min_features=9) == [0, 1, 2, 3]


def test_given_columns_come_first_and_stay():
    X, y = graded()
    X = pd.DataFrame(X[:, :6], columns=[*"abcdef"]).assign(twin=X[:, 0], constant=1)
    selector = StepwiseFilter(given=["f", "constant", "twin"]).fit(X, y)
    order = selector.summary()["order"].dropna().sort_values()
    assert order.index.tolist() == ["f", "constant", "twin", "b", "c", "d"]
    assert kept(X, y, given=["f", "e"], max_features=1) == [4, 5]


def test_identifiers_come_last_unless_given():
    X, y = graded(200, 5)
    X = pd.DataFrame(X).assign(name=[f"row {row}" for row in range(200)], constant=0)
    X = X.rename(columns=str)
    assert StepwiseFilter(min_features=6).fit(X, y).ranking_[5:].tolist() == [7, 6]
    assert kept(X, y, given=["name"], max_features=2) == [0, 5]


def test_only_the_limits_change_a_fitted_choice():
    selector = StepwiseFilter().fit(*graded())
    before, order = selector.summary(), selector.ranking_.argsort()
    selector.set_params(epsilon=0.5, p_bar=0.1, prior="pooled", given=[9])
    pd.testing.assert_frame_equal(selector.summary(), before)
    assert selector.set_params(max_features=2).get_support(True).tolist() == [0, 1]
    selector.set_params(min_features=6, max_features=None)
    with pytest.warns(UserWarning, match="min_features=6 asks for more than the 4 steps"):
        assert selector.summary()["order"].iloc[order[:6]].tolist() == [1, 2, 3, 4, 5, 6]


@pytest.mark.parametrize("raised", [3, None])
def test_raising_the_limit_at_which_the_search_ended_needs_a_new_fit(raised):
    X, y = graded()
    selector = StepwiseFilter(max_features=2).fit(X, y).set_params(max_features=raised)
    with pytest.warns(UserWarning, match=f"max_features={raised} asks for more .* Fit again"):
        assert selector.transform(X).shape[1] == 2
    assert selector.fit(X, y).transform(X).shape[1] == (raised or 4)
    # A search that stopped by itself, or ran out of columns, would go no further.
    assert (
        selector.set_params(max_features=5).fit(X, y).set_params(max_features=9).transform(X).any()
    )
    assert selector.fit(X[:, :2], y).set_params(min_features=3).get_support().all()


def test_a_larger_epsilon_stops_sooner():
    assert kept(*graded(2000), epsilon=0.11) == [0, 1, 2]  # the last two add 0.18 and 0.07 nats


def test_a_fixed_prior_is_refused():
    with pytest.raises(ValueError, match=r"prior must be one of .*'pooled'.*got 'uniform'"):
        StepwiseFilter(prior="uniform").fit(*graded())


def test_the_progress_bar_counts_the_steps(capsys):
    pytest.importorskip("tqdm")
    StepwiseFilter(max_features=3, progress=True).fit(*graded())
    assert "3/3" in capsys.readouterr().err


def test_after_several_steps_a_related_column_is_likelier_to_add_than_noise():
    rng = np.random.default_rng(0)
    X = rng.normal(size=(400, 60))
    X[:, :30] += rng.normal(size=(400, 1))  # related to the target, mostly through the first six
    y = X[:, :6].sum(1) + rng.normal(size=400)
    left = StepwiseFilter(max_features=6).fit(X, y).summary().query("not selected")
    related, noise = left["probability"][:24], left["probability"][24:]
    assert noise.median() < related.median() < 0.8


@pytest.mark.parametrize("dtype", [int, str])
def test_a_hidden_pair_of_codes_that_shows_nothing_in_their_halves(dtype):
    X = np.indices((12, 12)).reshape(2, -1).T.repeat(10, axis=0)
    assert StepwiseFilter().fit(X.astype(dtype), X.sum(1) % 2).get_support().all()
