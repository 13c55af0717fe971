"""`subsample`, in memory and on Dask. Expected values are those of the whole table."""

from collections import Counter

import numpy as np
import pandas as pd
import pytest
from helpers import messy_table
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse, stats

from bayesmi_select import (
    ConditionalFilter,
    DependencyForest,
    FilteredNaiveBayes,
    ForwardFilter,
    InputWarning,
    InteractionFilter,
    StepwiseFilter,
    TargetWarning,
    pairwise_information,
)
from bayesmi_select._estimator import sampling
from bayesmi_select._estimator.sampling import Data, draw

dask = pytest.importorskip("dask")
da, dd = pytest.importorskip("dask.array"), pytest.importorskip("dask.dataframe")

FILTERS = [StepwiseFilter, InteractionFilter, ConditionalFilter]


def in_partitions(frame, cuts=(0, 0.01, 0.01, 0.4, 0.41, 1, 1), reads=None):
    """Return a Dask frame with uneven and empty partitions, and count how often each is read."""

    def read(number):
        if reads is not None:
            reads[number] += 1
        return frame.iloc[round(cuts[number] * len(frame)) : round(cuts[number + 1] * len(frame))]

    return dd.from_map(read, range(len(cuts) - 1), meta=frame.iloc[:0])


@pytest.fixture(params=[lambda frame: frame, in_partitions], ids=["memory", "dask"])
def place(request):
    return request.param


def drawn(frame, subsample, target="auto", rows="auto", epsilon=0.001):
    X = frame[["row"]]
    vectors = (frame[name] if name in frame.columns else None for name in Data._fields[1:])
    return draw(Data(X, *vectors), subsample, epsilon, target, rows, None)


def numbered(**columns):
    frame = pd.DataFrame(columns)
    return frame.assign(row=frame.index)


def test_the_draw_is_even_over_a_sorted_table_and_repeats(place):
    frame = place(numbered(y=np.arange(100_000) // 50_000))
    rows = drawn(frame, 5000).data.X["row"]
    assert len(rows) == 5000
    assert rows.is_monotonic_increasing
    assert rows.is_unique
    assert stats.kstest(rows / 100_000, "uniform").pvalue > 0.01
    assert rows.equals(drawn(frame, 5000).data.X["row"])


def test_equal_partitions_give_different_rows():
    rows = drawn(dd.from_pandas(numbered(y=np.zeros(20_000)), 2), 200).data.X["row"]
    assert (rows % 10_000).nunique() > 190


@pytest.mark.parametrize(
    ("sizes", "subsample", "expected"),
    [
        ([9000, 30], 1000, [970, 30]),
        ([9000, 30, 900], 1000, [500, 30, 470]),  # the rare ones have half
        ([600, 50], 620, [570, 50]),
        ([9000, *[3] * 100], 1000, [700, *[3] * 100]),
        ([90_000, *[30] * 100], 1000, [500, *[5] * 100]),
    ],
)
def test_rare_classes_keep_their_rows_and_stand_for_their_share(place, sizes, subsample, expected):
    y = np.array([f"class {k:03}" for k in range(len(sizes))]).repeat(sizes)
    data, expansions, _ = drawn(place(numbered(y=y)), subsample)
    classes = np.unique(np.asarray(data.y, str), return_inverse=True)[1]
    assert np.bincount(classes).tolist() == expected
    assert_allclose(np.bincount(classes, expansions), sizes)


@pytest.mark.parametrize(("class_weight", "n_each"), [(None, 2), ("balanced", 19)])
def test_a_long_tail_of_classes_gets_its_share_unless_weighted(place, class_weight, n_each):
    frame = place(numbered(y=np.arange(22).repeat([4810, 4810, *[19] * 20])))
    data = Data(frame[["row"]], frame["y"], None, None, None)
    y = draw(data, 1000, 0.001, "auto", "auto", class_weight).data.y
    assert np.bincount(y)[2:].tolist() == [n_each] * 20


@pytest.mark.parametrize("subsample", [1, 2, 7, 100, 2999])
def test_no_more_rows_are_taken_however_many_classes_there_are(place, subsample):
    y = np.random.default_rng(0).zipf(1.3, 3000) % 2**40
    assert len(drawn(place(numbered(y=y)), subsample).data.y) == subsample


@pytest.mark.parametrize("values", [[0, 1], [0.5, 1.7]])
@pytest.mark.parametrize(("subsample", "n_labelled"), [(200, 200), (1000, 400)])
def test_rows_with_no_label_or_weight_take_no_place(place, values, subsample, n_labelled):
    y = np.concatenate([np.tile(values, 2200), np.full(5000, np.nan)])
    frame = numbered(y=y, sample_weight=np.arange(9400) >= 4000)
    data = drawn(place(frame), subsample).data
    assert (len(data.y), pd.notna(data.y).sum()) == (subsample, n_labelled)
    assert data.sample_weight.all()


@pytest.mark.parametrize("scale", [1e-9, 1, 1000])
def test_weights_are_drawn_as_repeated_rows_would_be(place, scale):
    weights = np.where(np.arange(40_000) % 4000 == 0, 4000, 1 + np.arange(40_000) // 20_000) * scale
    data, expansions, _ = drawn(place(numbered(y=np.zeros(40_000), sample_weight=weights)), 4000)
    rows = data.X["row"].to_numpy()
    kinds, kept = np.unique(weights, return_inverse=True)[1], data.sample_weight * expansions
    assert_allclose(np.bincount(kinds[rows], kept), np.bincount(kinds, weights), rtol=0.1)
    assert (kinds[rows] == 2).sum() == 10
    assert data.sample_weight.sum() <= 1.2 * min(weights.sum(), 8000)


def test_groups_times_and_the_index_go_along(place):
    row = np.arange(3000)
    frame = numbered(y=row % 2, groups=(row % 7).astype(str), times=row / 2)
    frame.index = pd.date_range("2020", periods=3000, freq="h")
    data = drawn(place(frame), 100).data
    expected = frame.iloc[data.X["row"]]
    assert data.X.index.equals(expected.index)
    for name in ("y", "groups", "times"):
        assert list(getattr(data, name)) == expected[name].tolist()


def test_rows_of_a_panel_keep_their_position_within_the_group(place):
    frame = numbered(y=np.zeros(3000), groups=np.random.default_rng(0).choice(list("abc"), 3000))
    data = drawn(place(frame), 100, rows="ordered").data
    by_group = frame.groupby("groups")["row"]
    assert_array_equal(data.times.in_group, by_group.cumcount()[data.X["row"]])
    assert_array_equal(data.times.sizes, by_group.transform("size")[data.X["row"]])


def test_a_group_is_one_whatever_its_type_in_each_partition():
    frame = numbered(y=np.zeros(100), groups=np.arange(100) % 5)
    parts = [frame.astype({"groups": dtype}) for dtype in (int, float, "Int8", "category")]
    lazy = dd.from_map(lambda n: parts[n], range(4), meta=frame[:0], enforce_metadata=False)
    assert set(drawn(lazy, 50, rows="ordered").data.times.sizes) == {80}


@pytest.mark.parametrize("text", [False, True])
@pytest.mark.parametrize(
    "in_memory", [(), ("y",), ("groups", "times"), ("sample_weight",), Data._fields[1:]], ids=str
)
def test_dask_is_read_twice_wherever_the_vectors_are(in_memory, text):
    row, reads = np.arange(3000), Counter()
    frame = numbered(y=row % 2, sample_weight=1 + row % 3, groups=row % 7, times=row / 2)
    frame["other"] = frame["row"].astype(str if text else float)
    lazy = in_partitions(frame, reads=reads)
    vectors = ((frame if name in in_memory else lazy)[name] for name in Data._fields[1:])
    data = draw(Data(lazy[["row", "other"]], *vectors), 100, 0.001, "auto", "auto", None).data
    assert max(reads.values()) == 2
    assert data.X["row"].equals(drawn(lazy, 100).data.X["row"])
    assert_array_equal(data.times, data.X["row"] / 2)


@pytest.mark.parametrize(
    ("epsilon", "n_rows"), [(0.1, 500_000), (0.001, 500_000), (0.0008, 625_000), (0, 700_000)]
)
def test_auto_takes_the_rows_that_epsilon_needs_of_dask_alone(epsilon, n_rows):
    X = np.zeros((700_000, 1), dtype=np.int8)
    for table, expected in ((da.from_array(X, 200_000), n_rows), (X, 700_000)):
        data = draw(
            Data(table, X[:, 0], None, None, None), "auto", epsilon, "auto", "auto", None
        ).data
        assert len(data.y) == expected


@pytest.mark.parametrize("kind", ["floats", "text", "sparse"])
def test_auto_takes_fewer_rows_of_a_wide_table(monkeypatch, kind):
    monkeypatch.setattr(sampling, "_MOST_BYTES", 120_000)
    X = {
        "floats": lambda: da.ones((500, 150), chunks=(100, 50)),
        "text": lambda: dd.from_pandas(pd.DataFrame({"text": ["x" * 1192] * 500}), 3),
        "sparse": lambda: da.ones((500, 1000), chunks=(100, -1)).map_blocks(
            lambda block: sparse.csr_matrix(block * (np.arange(1000) < 100)),
            meta=sparse.csr_matrix((0, 0)),
        ),
    }[kind]()
    data = draw(Data(X, np.zeros(500), None, None, None), "auto", 0.001, "auto", "auto", None).data
    assert data.X.shape[0] == pytest.approx(100, abs=5)


@pytest.mark.parametrize("kind", [*FILTERS, DependencyForest])
@pytest.mark.parametrize("subsample", ["auto", None, 900])
def test_a_small_dask_frame_gives_what_it_gives_in_memory(kind, subsample):
    X, y = messy_table(900)
    frame = X.assign(y=y, weight=np.arange(900) % 3, group=np.arange(900) // 3)
    local, lazy = (
        kind(subsample=subsample).fit(f[list(X)], f["y"], f["weight"], f["group"])
        for f in (frame, in_partitions(frame))
    )
    pd.testing.assert_frame_equal(lazy.summary(), local.summary())
    assert lazy.n_samples_seen_ == 900


def test_categories_that_differ_between_partitions_stay_categories():
    rng = np.random.default_rng(0)
    code = np.sort(2**60 + rng.integers(60, size=3000))
    frame = pd.DataFrame({"code": code, "text": (code % 9).astype(str), "y": code % 2})
    frame = frame.assign(y=frame["y"].map({0: "no", 1: "yes"}))
    lazy = in_partitions(frame).astype("category")
    local = frame.astype("category")
    for options in ({}, {"subsample": 2000}):
        summary = InteractionFilter(**options).fit(lazy[["code", "text"]], lazy["y"]).summary()
        assert summary["n_levels"].tolist() == [60, 9]
        assert set(summary["read_as"]) == {"categorical"}
    pd.testing.assert_frame_equal(
        pairwise_information(lazy).score, pairwise_information(local).score
    )


@pytest.mark.parametrize("container", [sparse.csc_array, np.ndarray.tolist, "polars", "dask"])
def test_every_container_gives_the_same_sample(container):
    X = np.random.default_rng(0).integers(3, size=(2000, 3))
    if container == "polars":
        container = pytest.importorskip("polars").DataFrame
    table = da.from_array(X, (-1, 1)) if container == "dask" else container(X)
    fitted, expected = (InteractionFilter(subsample=300).fit(t, X[:, 0]) for t in (table, X))
    assert_allclose(fitted.scores_, expected.scores_)
    scores = (pairwise_information(t, subsample=300).score for t in (table, X))
    assert_allclose(*scores)


@pytest.fixture(scope="module")
def rare_events():
    """A class of 0.5%, sorted to the end, which x and a gap in `often missing` tell of."""
    rng = np.random.default_rng(0)
    y = np.arange(200_000) >= 199_000
    frame = pd.DataFrame({"x": rng.integers(4, size=len(y)) + 2 * y * rng.integers(2, size=len(y))})
    frame["noise"] = rng.normal(size=len(y))
    frame["often missing"] = np.where(y, np.nan, rng.integers(2, size=len(y)))
    return frame.assign(y=y, weight=np.where(y, 1, rng.integers(1, 3, len(y))))


@pytest.mark.filterwarnings("ignore::bayesmi_select.InputWarning")
@pytest.mark.parametrize("kind", FILTERS[1:])
@pytest.mark.parametrize(
    "options",
    [{}, {"class_weight": "balanced"}, {"class_weight": {True: 10}}, {"weighting": "relative"}],
    ids=str,
)
def test_scores_refer_to_the_true_shares(rare_events, kind, options):
    arguments = rare_events[["x", "noise"]], rare_events["y"], rare_events["weight"]
    sampled, whole = (
        kind(0.001, subsample=n, **options).fit(*arguments).summary() for n in (8000, None)
    )
    assert sampled["selected"].tolist() == whole["selected"].tolist() == [True, False]
    for name in ("score", "empirical", "share"):
        assert sampled.loc["x", name] == pytest.approx(whole.loc["x", name], rel=0.1), name


@pytest.mark.filterwarnings("ignore::bayesmi_select.InputWarning")
def test_the_class_prior_and_the_missing_share_are_those_of_the_table(rare_events, place):
    frame = place(rare_events)
    model = FilteredNaiveBayes(InteractionFilter(subsample=5000))
    model.fit(frame[["x", "often missing"]], frame["y"])
    assert model.n_samples_seen_ == 5000
    assert_allclose(model.class_count_, [199_000, 1000])
    unknown = pd.DataFrame({"x": [np.nan], "often missing": [np.nan]})
    assert model.predict_proba(unknown)[0, 1] == pytest.approx(0.005, rel=0.01)


def test_a_long_tail_of_classes_hides_no_weak_column():
    rng, shares = np.random.default_rng(0), np.arange(1, 101) ** -1.3
    y = rng.choice(100, 300_000, p=shares / shares.sum())
    X = (rng.random((len(y), 4)) < 0.43 + 0.14 * (y[:, None] % 2)).astype(np.int8)
    selector = InteractionFilter(subsample=5000, target="classes").fit(X, y)
    assert selector.scores_.mean() == pytest.approx(np.log(2) - stats.entropy([43, 57]), rel=0.25)


def test_weights_with_fractions_are_warned_of_and_let_no_identifier_pass():
    rng = np.random.default_rng(0)
    X = pd.DataFrame({"id": np.arange(20_000).astype(str), "x": rng.integers(2, size=20_000)})
    y, weights = X["x"] ^ (rng.random(len(X)) < 0.3), rng.lognormal(0, 1.5, len(X))
    for subsample in (None, 8000):
        with pytest.warns(TargetWarning, match="sample_weight is read as counts"):
            selector = InteractionFilter(subsample=subsample).fit(X, y, weights)
        assert selector.get_feature_names_out().tolist() == ["x"]


def test_warnings_refer_to_the_true_shares(rare_events):
    with pytest.warns(TargetWarning, match="class entropy of 0.0315 nats"):
        InteractionFilter(0.01, subsample=2000).fit(rare_events[["x"]], rare_events["y"])


def test_a_target_with_few_fractions_stays_numeric(place):
    frame = numbered(y=np.append(np.arange(50_000) % 5, 0.5))
    selector = StepwiseFilter(subsample=500).fit(place(frame)[["row"]], place(frame)["y"])
    assert not hasattr(selector, "classes_")
    assert selector.target == "auto"


def test_a_sample_of_groups_lets_no_trait_pass(place):
    rng = np.random.default_rng(0)
    group = np.arange(30_000) // 500
    frame = pd.DataFrame(rng.normal(size=(60, 10))[group]).add_prefix("trait ")
    frame = frame.assign(real=rng.normal(size=len(group)), group=group)
    frame = place(frame.assign(y=frame["real"] + rng.normal(size=60)[group] > 0))
    X = frame.drop(columns=["y", "group"])
    selector = InteractionFilter(subsample=5000).fit(X, frame["y"], groups=frame["group"])
    assert selector.get_feature_names_out().tolist() == ["real"]
    assert selector.fit(X, frame["y"]).get_support().sum() > 5


@pytest.mark.parametrize("declared", ["times", "position", "index"])
def test_a_sample_of_a_panel_lets_no_daily_column_pass(place, declared):
    rng = np.random.default_rng(0)
    store, day = np.divmod(np.arange(40_000), 50)
    frame = pd.DataFrame(rng.normal(size=(50, 10))[day]).add_prefix("daily ")
    frame = frame.assign(real=rng.normal(size=len(day)), store=store, chain=store % 2)
    frame["y"] = frame["real"] + rng.normal(size=50)[day] > 0
    frame["date"] = pd.date_range("2020", periods=50, tz="UTC")[day]
    if declared == "index":
        frame = frame.set_index("date").sample(frac=1, random_state=0)
    frame = place(frame)
    X, times = frame.iloc[:, :11], frame["date"] if declared == "times" else None
    selector = InteractionFilter(subsample=4000, rows="ordered")
    selector.fit(X, frame["y"], groups=frame[["store", "chain"]], times=times)
    assert selector.get_feature_names_out().tolist() == ["real"]
    assert selector.set_params(rows="independent").fit(X, frame["y"]).get_support().sum() > 4


@pytest.mark.filterwarnings("ignore:The groups have unequal lengths")
@pytest.mark.parametrize("end_together", [False, True])
def test_a_sample_of_a_ragged_panel_lets_no_daily_column_pass(place, end_together):
    rng = np.random.default_rng(0)
    lengths = rng.integers(10, 61, 600)
    store = np.arange(600).repeat(lengths)
    day = np.concatenate([np.arange(n) + end_together * (60 - n) for n in lengths])
    frame = pd.DataFrame(rng.normal(size=(60, 10))[day]).add_prefix("daily ")
    frame = frame.assign(real=rng.normal(size=len(day)), store=store)
    frame = place(frame.assign(y=frame["real"] + rng.normal(size=60)[day] > 0))
    arguments = {"X": frame.iloc[:, :11], "y": frame["y"], "groups": frame["store"]}
    selector = InteractionFilter(subsample=3000, rows="ordered").fit(**arguments)
    assert selector.get_feature_names_out().tolist() == ["real"]
    assert selector.set_params(rows="independent").fit(**arguments).get_support().sum() > 4


@pytest.mark.parametrize("is_weighted", [False, True])
def test_the_forest_and_the_matrix_sample_with_no_target(is_weighted):
    rng = np.random.default_rng(0)
    frame = pd.DataFrame({"a": np.arange(30_000) // 10_000, "noise": rng.integers(3, size=30_000)})
    frame = frame.assign(b=frame["a"].astype(str) + " as text", w=1 + frame["a"])
    reads = Counter()
    lazy = in_partitions(frame, reads=reads)
    X, weights = lazy[["a", "b", "noise"]], lazy["w"] if is_weighted else None
    score = pairwise_information(X, sample_weight=weights, subsample=3000).score
    entropy = stats.entropy([1, 2, 3] if is_weighted else [1, 1, 1])
    assert score.loc["a", "b"] == pytest.approx(entropy, rel=0.03)
    assert max(reads.values()) == 2
    forest = DependencyForest(subsample=3000).fit(X, sample_weight=weights)
    assert (forest.n_samples_seen_, len(forest.summary())) == (3000, 1)


@pytest.mark.parametrize("kind", FILTERS)
@pytest.mark.parametrize("is_frame", [False, True])
def test_fit_transform_reads_twice_and_stays_lazy(kind, is_frame):
    rng, reads = np.random.default_rng(0), Counter()
    frame = pd.DataFrame(rng.integers(2, size=(3000, 2)), columns=["noise", "x"])
    lazy = in_partitions(frame.assign(y=frame["x"]), reads=reads)
    X, y = lazy[["noise", "x"]], lazy["y"]
    if not is_frame:
        rows = lazy.to_dask_array()  # whose chunks have unknown lengths
        X, y = rows[:, :2], rows[:, 2]
    selected = kind(subsample=1000).set_output(transform="pandas").fit_transform(X, y)
    assert max(reads.values()) == 2
    assert_array_equal(selected.compute(), frame[["x"]])


@pytest.mark.parametrize("value", [0, -5, 0.5, 1e5, True, "all", [100], np.nan])
@pytest.mark.parametrize("kind", [StepwiseFilter, DependencyForest])
def test_a_bad_subsample_is_refused(kind, value):
    with pytest.raises(ValueError, match=r'subsample must be "auto", None .* got'):
        kind(subsample=value).fit([[0, 1], [1, 0]], [0, 1])


def test_bad_input_is_named_before_rows_are_drawn(place):
    frame = numbered(y=np.arange(100) % 2)
    X, selector = place(frame)[["row"]], InteractionFilter(subsample=10)
    for name in ("groups", "times"):
        with pytest.raises(ValueError, match=f"X has 100 rows, but {name} has 101"):
            selector.fit(X, frame["y"], **{name: np.arange(101)})
        with pytest.raises(ValueError, match=f"{name} has missing values"):
            selector.fit(X, frame["y"], **{name: np.append(np.arange(99), np.nan)})
    with pytest.raises(ValueError, match="requires y to be passed"):
        selector.fit(X, None)
    with pytest.raises(ValueError, match="nothing to learn from"):
        selector.fit(X, np.full(100, np.nan))
    with pytest.raises(ValueError, match="nothing to learn from"):
        selector.fit(X, frame["y"], np.zeros(100))


def test_labels_in_another_order_are_still_noticed():
    frame = numbered(y=np.arange(1000) % 2)
    with pytest.warns(InputWarning, match="y has the index of X in another order"):
        InteractionFilter(subsample=100).fit(frame[["row"]], frame["y"][::-1])


def test_the_exact_filters_refuse_groups_on_dask():
    frame = in_partitions(numbered(y=np.arange(100) % 2))
    with pytest.raises(TypeError, match=r"need X in memory for ForwardFilter.*StepwiseFilter"):
        ForwardFilter().fit(frame[["row"]], frame["y"], groups=frame["row"])
