import itertools

import numpy as np
import pytest

from bayesmi_select import BackwardFilter, EmpiricalFilter, ForwardFilter, fit_until_settled


def stream(n_noise_levels=20, size=1000, class_share=0.5):
    """An endless stream of two columns of clear signal and three of noise."""
    rng = np.random.default_rng(0)
    while True:
        y = rng.random(size) < class_share
        signal = y[:, None] ^ (rng.random((size, 2)) < 0.1)
        yield np.hstack([signal, rng.integers(n_noise_levels, size=(size, 3))]), y


@pytest.mark.parametrize(
    "selector", [ForwardFilter(), ForwardFilter(prior="adaptive"), BackwardFilter()], ids=repr
)
@pytest.mark.parametrize("size", [10, 1000])
def test_it_stops_early_with_the_right_selection(selector, size):
    fitted = fit_until_settled(selector, stream(size=size))
    assert fitted.get_support(indices=True).tolist() == [0, 1]
    assert fitted.n_samples_seen_ < 30_000
    assert not fitted.unsettled_.any()
    assert not hasattr(selector, "n_features_in_")


@pytest.mark.parametrize(("n_levels", "class_share"), [(500, 0.5), (200, 0.03)])
def test_the_priors_bias_does_not_settle_noise(n_levels, class_share):
    batches = stream(n_levels, class_share=class_share)
    fitted = fit_until_settled(ForwardFilter(discrete_features=True), batches)
    assert fitted.get_support(indices=True).tolist() == [0, 1]


def test_a_start_with_no_variety_does_not_settle():
    rng = np.random.default_rng(0)
    y = rng.integers(2, size=(1000, 20))
    weak = ((rng.normal(size=20) + labels / 2)[:, None] for labels in y)
    one_class = [([[0.5]] * 5000, [0] * 5000)]
    assert fit_until_settled(ForwardFilter(), one_class).unsettled_.all()
    assert fit_until_settled(ForwardFilter(), zip(weak, y, strict=True)).get_support().all()


def test_it_reports_what_is_unsettled_when_the_data_ends(capsys):
    batches = itertools.islice(stream(), 2)
    fitted = fit_until_settled(ForwardFilter(), batches, progress=True)
    assert fitted.n_samples_seen_ == 2000
    assert fitted.unsettled_.tolist() == [False, False, True, True, True]
    assert "2batch" in capsys.readouterr().err
    assert not hasattr(fitted.partial_fit(*next(stream())), "unsettled_")


@pytest.mark.parametrize(
    ("selector", "batches", "options", "message"),
    [
        (EmpiricalFilter(), [], {}, "must be a ForwardFilter or a BackwardFilter"),
        (ForwardFilter(), [], {}, "batches is empty"),
        (ForwardFilter(), [], {"tolerance": 2}, "tolerance must be"),
        (ForwardFilter(), [np.eye(2)], {}, r"Each batch must be \(X, y\)"),
    ],
)
def test_bad_arguments_are_named(selector, batches, options, message):
    with pytest.raises((TypeError, ValueError), match=message):
        fit_until_settled(selector, batches, **options)
