import numpy as np
import pandas as pd
import pytest
from helpers import assert_same_filter, in_chunks, messy_table
from numpy.testing import assert_allclose, assert_array_equal

from bayesmi_select import (
    ConditionalFilter,
    DependencyForest,
    FilteredNaiveBayes,
    ForwardFilter,
    IncrementalNaiveBayes,
    InteractionFilter,
    MDLDiscretizer,
    prequential,
)

X, Y = messy_table()
FIRST, *OTHERS = X.to_dict("records")
ROWS = [FIRST, *({key: row[key] for key in reversed(row) if pd.notna(row[key])} for row in OTHERS)]


@pytest.mark.parametrize(
    "kind", [ForwardFilter, ConditionalFilter, InteractionFilter, DependencyForest]
)
def test_keys_in_any_order_or_absent_give_what_the_frame_gives(kind):
    pd.testing.assert_frame_equal(kind().fit(ROWS, Y).summary(), kind().fit(X, Y).summary())


def test_dictionaries_and_frames_can_take_turns():
    assert_same_filter(in_chunks(ForwardFilter(), ROWS, Y, 1), ForwardFilter().fit(X, Y))
    model = FilteredNaiveBayes().fit(X[:100], Y[:100]).partial_fit(ROWS[100:], Y[100:])
    assert_allclose(model.predict_proba(ROWS), FilteredNaiveBayes().fit(ROWS, Y).predict_proba(X))
    assert_allclose(model.predict_proba([{}]), [(model.class_count_ + 1) / 303])
    assert_array_equal(*(prequential(model, rows, Y, batch_size=9).correct for rows in (ROWS, X)))
    numbers = X[["float", "date"]]
    assert_array_equal(
        *(MDLDiscretizer().fit_transform(t, Y) for t in (numbers, numbers.to_dict("records")))
    )


def test_a_new_key_is_named_and_changes_nothing():
    model = IncrementalNaiveBayes().fit(ROWS, Y)
    for call in (model.predict, lambda rows: model.partial_fit(rows, ["a"])):
        with pytest.raises(
            ValueError, match="key 'txet', which is not among the columns of the first"
        ):
            call([{"txet": "red"}])
    assert model.n_samples_seen_ == 300


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        (FIRST, r"Pass \[X\] if it is one row"),
        ([FIRST, [1]], "Make every row a dictionary"),
        ([{"a": [1]}] * 2, "column 'a'"),
    ],
)
def test_other_shapes_are_refused(rows, message):
    with pytest.raises(TypeError, match=message):
        ForwardFilter().fit(rows, np.arange(2))
