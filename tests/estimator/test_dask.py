import os
import pickle
import time

import numpy as np
import pandas as pd
import pytest
from helpers import assert_same_filter, messy_table
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.base import clone

from bayesmi_select import (
    BackwardFilter,
    EmpiricalFilter,
    FilteredNaiveBayes,
    ForwardFilter,
    IncrementalNaiveBayes,
    InteractionFilter,
    StepwiseFilter,
)

dask = pytest.importorskip("dask")
da, dd = pytest.importorskip("dask.array"), pytest.importorskip("dask.dataframe")
distributed = pytest.importorskip("distributed")

pytestmark = pytest.mark.filterwarnings("ignore::ResourceWarning", "ignore:BackwardFilter drops")


@pytest.fixture(scope="module")
def client():
    # With no address the scheduler still takes port 8787, which another test run may hold.
    options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "threads_per_worker": 1}
    options["scheduler_kwargs"] = {"dashboard": False}
    with (
        distributed.LocalCluster(n_workers=2, **options) as cluster,
        distributed.Client(cluster, set_as_default=False) as client,
    ):
        yield client


@pytest.fixture
def on_cluster(client):
    with client.as_current(), dask.config.set(scheduler="distributed"):
        yield


@pytest.fixture(scope="module")
def frames():
    """Local and Dask data. It is sorted by class, and some of its partitions are empty."""
    X, y = messy_table(3000)
    local = X.assign(label=y, weight=np.arange(3000) % 3).sort_values("label", ignore_index=True)
    local = local.assign(keep=(local.index < 500) | (local.index > 1200))
    lazy = dd.from_pandas(local, npartitions=11)
    return [
        (f[list(X)], f["label"], f["weight"]) for f in (local[local["keep"]], lazy[lazy["keep"]])
    ]


@pytest.mark.slow
@pytest.mark.usefixtures("on_cluster")
@pytest.mark.parametrize("kind", [ForwardFilter, BackwardFilter, EmpiricalFilter])
def test_filters_on_a_cluster_equal_the_local_fit(frames, kind):
    local, lazy = frames
    assert_same_filter(kind().fit(*lazy), kind().fit(*local))


@pytest.mark.slow
@pytest.mark.usefixtures("on_cluster")
@pytest.mark.parametrize("kind", [IncrementalNaiveBayes, FilteredNaiveBayes])
def test_classifiers_on_a_cluster_equal_the_local_fit(frames, kind):
    local, lazy = frames
    model, expected = kind().fit(*lazy), kind().fit(*local)
    assert_allclose(model.predict_proba(lazy[0]).compute(), expected.predict_proba(local[0]))
    assert_array_equal(model.predict(lazy[0]).compute(), expected.predict(local[0]))
    assert model.score(*lazy) == expected.score(*local)


def numbered_rows(part):
    rng = np.random.default_rng(part)
    y = rng.integers(3, size=500)
    return np.column_stack([y + rng.normal(size=500), rng.integers(4, size=500), y])


@pytest.mark.slow
@pytest.mark.usefixtures("on_cluster")
def test_killing_a_worker_mid_fit_changes_nothing(client, tmp_path):
    def load(part, marker=tmp_path / "killed"):
        time.sleep(0.02)
        if part == 9 and not marker.exists():
            marker.touch()
            os._exit(1)
        return local[part]

    local = [numbered_rows(part) for part in range(16)]
    selector = BackwardFilter().fit(*lazy_rows(load))
    assert (tmp_path / "killed").exists()
    assert_same_filter(
        selector, BackwardFilter().fit(np.vstack(local)[:, :2], np.vstack(local)[:, 2])
    )
    client.wait_for_workers(2, timeout=60)


def lazy_rows(load):
    parts = [da.from_delayed(dask.delayed(load)(i), (500, 3), float) for i in range(16)]
    rows = da.concatenate(parts)
    return rows[:, :2], rows[:, 2]


@pytest.mark.slow
@pytest.mark.usefixtures("on_cluster")
@pytest.mark.parametrize("in_pass", [1, 2])
def test_a_worker_lost_in_either_pass_changes_no_sample(client, tmp_path, in_pass):
    def load(part):
        if part == 9:
            (tmp_path / f"read {len(list(tmp_path.iterdir())) + 1}").touch()
            if len(list(tmp_path.iterdir())) == in_pass:
                os._exit(1)
        return local[part]

    local = [numbered_rows(part) for part in range(16)]
    selector = StepwiseFilter(subsample=2000).fit(*lazy_rows(load))
    assert (tmp_path / "read 3").exists()
    client.wait_for_workers(2, timeout=60)
    with dask.config.set(scheduler=dask.get):
        expected = StepwiseFilter(subsample=2000).fit(*lazy_rows(numbered_rows))
    assert selector.n_samples_seen_ == 2000
    assert_array_equal(selector.scores_, expected.scores_)


@pytest.mark.slow
@pytest.mark.usefixtures("on_cluster")
@pytest.mark.parametrize(
    ("selector", "in_pass"),
    [(ForwardFilter(), 1), *((InteractionFilter(subsample=2000), n) for n in (1, 2))],
)
def test_a_failing_partition_leaves_the_estimator_as_it_was(client, tmp_path, selector, in_pass):
    def load(part, marker=tmp_path / "read"):
        if part == 9 and (in_pass == 1 or marker.exists()):
            raise OSError("file 9 is damaged")
        if part == 9:
            marker.touch()
        return local[part]

    local = [numbered_rows(part) for part in range(16)]
    before = pickle.dumps(selector.fit(local[0][:, :1], local[0][:, 2]))
    with pytest.raises(OSError, match="file 9 is damaged"):
        selector.fit(*lazy_rows(load))
    assert pickle.dumps(selector) == before
    assert selector.fit(*lazy_rows(local.__getitem__)).get_support().tolist() == [True, False]


@pytest.mark.slow
@pytest.mark.usefixtures("on_cluster")
def test_a_sample_from_parquet_files_is_the_same_on_a_cluster(tmp_path):
    pytest.importorskip("pyarrow")
    for part in range(6):
        frame = pd.DataFrame(numbered_rows(part), columns=["x", "noise", "y"])
        frame.assign(y=np.where(frame.index < 3, 9, frame["y"])).to_parquet(tmp_path / f"{part}.pq")
    frame = dd.read_parquet(tmp_path)
    X, y = frame[["x", "noise"]], frame["y"]
    selector = InteractionFilter(subsample=1000, class_weight={9: 0.1})
    selected = selector.fit_transform(X, y)
    assert isinstance(selected, dd.DataFrame)
    assert selected.columns.tolist() == ["x"]
    with dask.config.set(scheduler=dask.get):
        assert_array_equal(clone(selector).fit(X, y).scores_, selector.scores_)


@pytest.mark.parametrize("container", [np.asarray, lambda y: da.from_array(y, 77), list])
def test_labels_are_aligned_with_the_partitions(container):
    rows = numbered_rows(0)
    X, y = rows[:, :2], rows[:, 2]
    for lazy in (da.from_array(X, (120, 1)), dd.from_pandas(pd.DataFrame(X), npartitions=3)):
        assert_same_filter(BackwardFilter().fit(lazy, container(y)), BackwardFilter().fit(X, y))


@pytest.mark.parametrize("output", ["default", "pandas"])
def test_transform_and_predict_stay_lazy(frames, output):
    def refuse(*args, **kwargs):
        raise AssertionError("computed")

    local, lazy = frames
    selector = ForwardFilter().set_output(transform=output)
    model = FilteredNaiveBayes().fit(*local)
    assert isinstance(selector.fit_transform(*lazy[:2]), dd.DataFrame)
    with dask.config.set(scheduler=refuse):
        selected, predicted = selector.transform(lazy[0]), model.predict(lazy[0])
    expected = model.predict(local[0])
    model.fit(local[0], np.zeros(len(expected)))
    assert_array_equal(predicted.compute(), expected)
    assert selected.compute().columns.tolist() == ["text", "code", "float", "flag", "date"]


def test_bad_dask_input_is_named():
    X = da.ones((10, 2), chunks=5)
    with pytest.raises(ValueError, match="X has 10 rows, but y has 9"):
        ForwardFilter().fit(X, np.zeros(9))
    with pytest.raises(ValueError, match="continuous"):
        IncrementalNaiveBayes().fit(X, X[:, 0] / 2)


@pytest.fixture
def keyed():
    """A frame in which x gives the label away, with a key that has many ties."""
    rng = np.random.default_rng(0)
    x = rng.integers(2, size=400)
    return pd.DataFrame(
        {"x": x, "noise": rng.integers(2, size=400), "k": rng.integers(9, size=400), "y": x}
    )


def test_a_shuffled_frame_is_scored_on_its_own_labels(keyed):
    lazy = dd.from_pandas(keyed, 8).sort_values("k")
    model = IncrementalNaiveBayes().fit(lazy[["x", "noise"]], lazy["y"])
    assert model.score(lazy[["x", "noise"]], lazy["y"], lazy["k"]) == 1


def test_partitions_with_their_columns_in_another_order_go_by_name(keyed, tmp_path):
    keyed[:200].to_csv(tmp_path / "1.csv", index=False)
    keyed[200:].iloc[:, ::-1].to_csv(tmp_path / "2.csv", index=False)
    lazy, local = dd.read_csv(tmp_path / "*.csv"), keyed
    assert_same_filter(
        EmpiricalFilter().fit(lazy, lazy["y"]), EmpiricalFilter().fit(local, local["y"])
    )
    model = IncrementalNaiveBayes().fit(local, local["y"])
    assert_allclose(model.predict_proba(lazy).compute(), model.predict_proba(local))
    selected = EmpiricalFilter(0.3).fit(local, local["y"]).transform(lazy).compute()
    assert_array_equal(selected, local[["x", "y"]])


def test_local_labels_in_another_order_are_refused(keyed):
    shuffled = keyed.sample(frac=1, random_state=0)
    lazy = dd.from_pandas(shuffled[["x"]], 4)  # which sorts it
    with pytest.raises(ValueError, match="y has the index of X in another order"):
        ForwardFilter().fit(lazy, shuffled["y"])
    assert IncrementalNaiveBayes().fit(lazy, keyed["y"]).score(lazy, keyed["y"]) == 1


@pytest.mark.parametrize(
    "narrow",
    [lambda X: X.loc[120:310], lambda X: X.loc[120:310].loc[150:], lambda X: X[X["x"] > 0]],
)
def test_part_of_a_frame_can_be_predicted(keyed, narrow):
    model = IncrementalNaiveBayes().fit(keyed, keyed["y"])
    lazy, local = narrow(dd.from_pandas(keyed, 8)), narrow(keyed)
    assert_array_equal(model.predict(lazy).compute(), local["y"])
    assert_allclose(model.predict_proba(lazy).compute(), model.predict_proba(local))
    assert model.score(lazy, lazy["y"]) == 1


def test_collections_that_are_no_tables_are_refused(keyed):
    lazy = dd.from_pandas(keyed, 2)
    with pytest.raises(ValueError, match=r"Call X.to_frame\(\) on a Series"):
        ForwardFilter().fit(lazy["x"], lazy["y"])
    with pytest.raises(TypeError, match=r"y is a Delayed.*y.compute\(\)"):
        ForwardFilter().fit(lazy, dask.delayed(keyed["y"]))
    with pytest.raises(TypeError, match=r"X is a Delayed.*Pass a Dask DataFrame or array"):
        ForwardFilter().fit(dask.delayed(keyed), keyed["y"])


@pytest.mark.parametrize(
    "options", [{"prior": "pooled"}, {"prior": "adaptive", "weighting": "relative"}], ids=str
)
def test_late_fractions_numbers_as_text_and_weights_equal_the_local_fit(options):
    X, _ = messy_table(900)
    X = X.assign(
        amount=X["float"].astype(str),
        y=(20 * X["float"]).mask(X.index < 600, X["float"].round()),
        w=X.index % 3 / 2,
    )
    local, lazy = ((t.drop(columns=["y", "w"]), t["y"], t["w"]) for t in (X, dd.from_pandas(X, 9)))
    assert_same_filter(ForwardFilter(**options).fit(*lazy), ForwardFilter(**options).fit(*local))


@pytest.mark.filterwarnings("ignore::UserWarning")
@settings(max_examples=15)
@given(
    st.lists(
        st.tuples(
            st.floats(width=16),
            st.sampled_from([0, 1, 2.5, np.nan]),
            st.sampled_from([0, 1, 2, 0.5]),
        ),
        min_size=2,
        max_size=40,
    ),
    st.integers(1, 9),
    st.sampled_from(["adaptive", "pooled"]),
    st.sampled_from(["counts", "relative"]),
)
def test_a_stream_a_merge_and_dask_all_give_what_fit_gives(rows, size, prior, weighting):
    table = np.array([(0.5, 0, 1), *rows], dtype=float)
    X, y, weights = np.column_stack([table[:, 0], np.arange(len(table)) / 2]), *table[:, 1:].T
    expected, streamed, *halves, lazy = (
        ForwardFilter(prior=prior, weighting=weighting) for _ in range(5)
    )
    expected.fit(X, y, weights)
    for start in range(0, len(y), size):
        some = slice(start, start + size)
        streamed.partial_fit(X[some], y[some], sample_weight=weights[some])
    for k, half in enumerate(halves):
        half.partial_fit(X[k::2], y[k::2], sample_weight=weights[k::2])
    for selector in (
        streamed,
        halves[0].merge(halves[1]),
        lazy.fit(da.from_array(X, size), y, weights),
    ):
        assert_same_filter(selector, expected)
