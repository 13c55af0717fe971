import pytest
from sklearn.utils import estimator_checks

from bayesmi_select import (
    BackwardFilter,
    ConditionalFilter,
    DependencyForest,
    EmpiricalFilter,
    FilteredNaiveBayes,
    ForwardFilter,
    IncrementalNaiveBayes,
    InteractionFilter,
    MDLDiscretizer,
    StepwiseFilter,
)

TRANSFORMERS = [
    ForwardFilter(),
    ForwardFilter(prior="adaptive", min_features=1),
    BackwardFilter(),
    EmpiricalFilter(),
    ConditionalFilter(),
    InteractionFilter(),
    StepwiseFilter(),
    ForwardFilter(prior="pooled", class_weight="balanced"),
    MDLDiscretizer(),
]
ESTIMATORS = [*TRANSFORMERS, IncrementalNaiveBayes(), FilteredNaiveBayes(), DependencyForest()]

# The checks fit on random numbers, of which the filters rightly warn.
pytestmark = pytest.mark.filterwarnings(
    "ignore:No features were selected",
    "ignore:BackwardFilter drops",
    "ignore::bayesmi_select.PriorBiasWarning",
)


def expected_failures(estimator):
    if isinstance(estimator, IncrementalNaiveBayes):
        reason = "It takes zero columns, so that an empty selection does not break a search."
        return {"check_estimators_empty_data_messages": reason}
    return {}


@estimator_checks.parametrize_with_checks(ESTIMATORS, expected_failed_checks=expected_failures)
def test_estimator_checks(estimator, check):
    check(estimator)


@pytest.mark.parametrize("estimator", ESTIMATORS, ids=repr)
def test_column_names_are_checked(estimator):
    estimator_checks.check_dataframe_column_names_consistency(type(estimator).__name__, estimator)


@pytest.mark.filterwarnings("ignore:X (has|does not have valid) feature names")
@pytest.mark.parametrize("transformer", TRANSFORMERS, ids=repr)
@pytest.mark.parametrize(
    "check",
    [
        "check_set_output_transform",
        "check_set_output_transform_pandas",
        "check_global_output_transform_pandas",
        "check_set_output_transform_polars",
        "check_global_set_output_transform_polars",
        "check_transformer_get_feature_names_out",
        "check_transformer_get_feature_names_out_pandas",
        "check_get_feature_names_out_error",
    ],
)
def test_output_and_feature_names(transformer, check):
    getattr(estimator_checks, check)(type(transformer).__name__, transformer)


def test_scikit_learn_keeps_the_output_where_transform_looks_for_it():
    selector = ForwardFilter().set_output(transform="polars")
    assert selector._sklearn_output_config == {"transform": "polars"}


@pytest.mark.parametrize("estimator", ESTIMATORS, ids=repr)
def test_a_wrong_argument_is_blamed_on_the_class_that_was_called(estimator):
    with pytest.raises(TypeError, match=rf"^{type(estimator).__name__}\.__init__"):
        type(estimator)(treshold=1)


@pytest.mark.parametrize("method", ["partial_fit", "merge", "forget"])
@pytest.mark.parametrize("kind", [ForwardFilter, BackwardFilter])
def test_ordered_rows_leave_no_method_that_always_raises(kind, method):
    for rows, is_offered in [("auto", True), ("ordered", False)]:
        assert hasattr(kind(rows=rows), method) == is_offered
        assert hasattr(FilteredNaiveBayes(kind(rows=rows)), method) == is_offered
