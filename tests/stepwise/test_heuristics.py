"""What each rule of thumb in the search is for. Each test fails with its rule switched off."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from bayesmi_select import StepwiseFilter
from bayesmi_select._stepwise import candidates, model
from bayesmi_select._stepwise.scan import Scanner
from bayesmi_select._stepwise.targets import ClassTarget


def normal_columns(n_rows, n_columns, seed=0):
    return np.random.default_rng(seed).normal(size=(n_columns, n_rows))


def kept(columns, y, **parameters):
    selector = StepwiseFilter(**parameters).fit(np.column_stack(columns), y)
    return selector.get_support(indices=True).tolist()


def wavy(a, b, c):
    return np.sin(3 * a) + np.sin(2 * b) * np.sin(2 * c) + (b > 1) + c * a


def test_mending_keeps_a_near_copy_from_the_credit_for_what_the_model_missed():
    for seed in range(4):
        a, b, c, noise, *errors = normal_columns(2000, 7, seed)
        near = [a, b, c] + 0.01 * np.array(errors)
        assert len(kept([a, b, c, *near], wavy(a, b, c) + 0.3 * noise)) == 3


def test_mending_more_often_keeps_out_a_sign_that_shows_a_pair_of_chosen_columns():
    n_signs = 0
    for seed in range(12):
        a, b, c, noise = normal_columns(2000, 4, seed)
        y = a + b * c + b + 0.3 * noise > 0
        n_signs += len(kept([a, b, c, *np.sign([a, b, c])], y, given=[0, 1, 2])) - 3
    assert n_signs < 8


def test_favour_keeps_more_of_many_weak_related_columns():
    n_real = n_noise = 0
    for seed in range(8):
        common, noise, *own = normal_columns(250, 42, seed)
        real = common + own[:20]
        is_real = np.array(kept([*real, *own[20:]], real.sum(0) + 4 * noise)) < 20
        n_real, n_noise = n_real + is_real.sum(), n_noise + (~is_real).sum()
    assert n_real / 8 > 16
    assert n_noise / 8 < 0.5


def test_a_trial_lets_a_large_gain_pass_that_a_scan_understates():
    x, noise = normal_columns(2000, 2)
    assert kept([x], 2 * x + noise, epsilon=0.45) == [0]  # it tells ln(5) / 2 = 0.8 nats
    assert kept([x], 0.9 * x + noise, epsilon=0.3) == []  # and here 0.297


@pytest.mark.parametrize(
    ("mean_of", "n_rows", "least_part"),
    [
        pytest.param(lambda a, b: a**2, 200, 0.81, id="the bend"),
        pytest.param(lambda a, b: np.sin(12 * a) + b, 5000, 0.85, id="the finest bins"),
        pytest.param(lambda a, b: a * b + a, 500, 0.8, id="products"),
        pytest.param(lambda a, b: np.sin(3 * a + 3 * b) + a, 5000, 0.66, id="finer pairs"),
    ],
)
def test_each_kind_of_lookup_table_brings_a_gain_nearer_to_the_truth(mean_of, n_rows, least_part):
    parts = []
    for seed in range(4):
        a, noise, b = normal_columns(n_rows, 3, seed)
        y = mean_of(a, b) + 0.3 * noise
        found = StepwiseFilter(given=[0, 1]).fit(np.column_stack([a, b]), y).scores_.sum()
        parts.append(found / np.log(y.std() / 0.3))
    assert least_part < np.mean(parts) < 1


def test_overlaps_let_a_column_be_judged_by_what_is_new_in_it():
    level, change, noise = normal_columns(1000, 3)
    assert kept([level, level + 0.2 * change], level + 0.15 * change + noise, given=[0]) == [0, 1]


def test_the_least_dispersion_stops_the_search_once_the_classes_are_told_apart():
    rng = np.random.default_rng(0)
    y = rng.integers(2, size=300)
    # Each column alone errs in one row of 44.
    assert len(kept(4 * y + rng.normal(size=(20, 300)), y)) <= 4


def test_the_terms_of_an_exact_sum_get_no_credit_for_the_coarseness_of_its_bins():
    terms = np.random.default_rng(0).random((3, 20_000))
    assert kept([*terms, terms.sum(0)], terms.sum(0), epsilon=0.0003) == [3]


def test_the_error_of_the_model_keeps_an_interval_honest_on_very_many_rows():
    x, noise = normal_columns(100_000, 2)
    low, high = StepwiseFilter().fit(x[:, None], 5 * x + noise).posterior_.interval(0.9)
    assert low[0] < np.log(26) / 2 < high[0]


def test_bounded_scores_keep_a_step_from_flinging_a_few_rare_values_far(monkeypatch):
    x, noise = normal_columns(20_000, 2)
    rare = np.zeros(20_000)
    rare[x.argsort()[-5:]] = [1.5, 2.5, 3.5, 4.5, 5.5]
    moves, move = [], ClassTarget.move

    def recording(self, cells, steps):
        moves.append(abs(steps).max())
        move(self, cells, steps)

    monkeypatch.setattr(ClassTarget, "move", recording)
    kept([x, rare], 9 * x + noise > 12, given=[1, 0])
    assert max(moves) <= 4  # on the logit


def test_scanning_only_promising_columns_saves_most_crossings_and_keeps_the_order(monkeypatch):
    *X, noise = normal_columns(500, 201)
    X = np.transpose(X)
    y = X[:, :10] @ np.linspace(2, 0.5, 10) + noise
    n_crossed, judge = [], Scanner._judge

    def counting(self, columns, partner_codes, design_effects):
        n_crossed[-1] += len(columns) * partner_codes.shape[1]
        return judge(self, columns, partner_codes, design_effects)

    monkeypatch.setattr(Scanner, "_judge", counting)
    rankings = []
    for _ in "with", "without":
        n_crossed.append(0)
        rankings.append(StepwiseFilter(max_features=10).fit(X, y).ranking_)
        monkeypatch.setattr(candidates, "_MOST_PROMISING", 200)
    assert_array_equal(*rankings)
    assert n_crossed[0] < n_crossed[1] / 2


def test_a_newton_step_goes_to_the_posterior_mean_of_the_effects():
    rng = np.random.default_rng(0)
    effects, curvatures = rng.normal(size=(3, 1)), 1 + 3 * rng.random((3, 1))
    best = rng.normal(size=(3, 1))  # where the likelihood peaks
    steps, _ = model._newton_steps(curvatures * (best - effects), curvatures, effects)
    draws = rng.normal(size=(3, 400_000)) / np.sqrt(rng.choice(model._PRECISIONS, 400_000))
    likelihoods = np.exp(-(curvatures * (draws - best) ** 2).sum(0) / 2)
    assert_allclose((effects + steps)[:, 0], draws @ likelihoods / likelihoods.sum(), atol=0.005)
