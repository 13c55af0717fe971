"""Users filter warnings by their kind."""

import warnings

import numpy as np
import pandas as pd
import pytest

from bayesmi_select import DependentRowsWarning, ForwardFilter, InputWarning, TargetWarning


def untidy_text():
    return [["Yes"], ["yes "], ["no"], ["no"]] * 20, [1, 1, 0, 0] * 20


def prices_as_classes():
    rng = np.random.default_rng(0)
    return rng.normal(size=(100, 1)), rng.integers(100_000, size=100)


def random_walks():
    walks = np.random.default_rng(0).normal(size=(1000, 6)).cumsum(0)
    return pd.DataFrame(walks[:, 1:], pd.date_range("2020", periods=1000)), walks[:, 0]


@pytest.mark.parametrize(
    ("table", "kind"),
    [
        (untidy_text, InputWarning),
        (prices_as_classes, TargetWarning),
        (random_walks, DependentRowsWarning),
    ],
)
@pytest.mark.parametrize("by_its_own_kind", [True, False])
def test_a_warning_is_silenced_by_its_kind_or_as_a_user_warning(table, kind, by_its_own_kind):
    with pytest.warns(kind):
        ForwardFilter(prior="adaptive").fit(*table())
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", kind if by_its_own_kind else UserWarning)
        ForwardFilter(prior="adaptive").fit(*table())
