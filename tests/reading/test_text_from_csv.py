"""Columns as `read_csv` leaves them give the clean result, or a warning that says why not."""

import io
import pickle
import warnings

import numpy as np
import pandas as pd
import pytest
from helpers import assert_same_filter, in_chunks
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from bayesmi_select import (
    EmpiricalFilter,
    ForwardFilter,
    IncrementalNaiveBayes,
    MDLDiscretizer,
    prequential,
)
from bayesmi_select._reading.text import parse_labels

ROW = np.arange(60)
Y = ROW >= 30
AMOUNTS = 900 + 37.25 * ROW
DATES = pd.Series(pd.Timestamp("2024-01-01") + pd.to_timedelta(5 * ROW, "D"))
PLAIN = [str(amount) for amount in AMOUNTS]


def fit(values, y=Y, **options):
    return EmpiricalFilter(**options).fit(pd.DataFrame({"x": values}), y)


def european(amount):
    return f"{amount:,.2f}".translate(str.maketrans(",.", ".,"))


@pytest.mark.parametrize("mark", ["", " ", "?", "N/A", "#N/A", "-", "null", " NA "])
@pytest.mark.parametrize(
    ("clean", "spell"),
    [
        (pd.Series(AMOUNTS), str),
        (pd.Series(-AMOUNTS), " {:+.6e} ".format),
        (DATES, "{:%Y-%m-%d}".format),
        (DATES, "{:%Y-%m-%dT%H:%M:%S}".format),
        (DATES.dt.tz_localize("Europe/Rome"), str),
    ],
)
def test_plain_values_with_marks_give_the_clean_result(clean, spell, mark):
    gaps = ROW % 9 == 0
    text, clean = (
        pd.DataFrame({"x": clean.map(spell).mask(gaps, mark)}),
        pd.DataFrame({"x": clean.mask(gaps)}),
    )
    assert_same_filter(EmpiricalFilter().fit(text, Y), EmpiricalFilter().fit(clean, Y))
    expected = IncrementalNaiveBayes().fit(clean, Y).predict_proba(clean)
    for learned in (text, clean):
        model = in_chunks(IncrementalNaiveBayes(), learned, Y, 7)
        for rows in (slice(0, 1), slice(1, 2), slice(None)):
            assert_allclose(model.predict_proba(text[rows]), expected[rows])
            assert_allclose(model.predict_proba(clean[rows]), expected[rows])
    assert_allclose(
        MDLDiscretizer().fit_transform(text, Y), MDLDiscretizer().fit_transform(clean, Y)
    )


def test_a_declaration_or_a_dtype_overrules_the_reading():
    for selector in (fit(PLAIN, discrete_features=["x"]), fit(pd.Categorical(PLAIN))):
        assert selector.summary().loc["x", ["read_as", "n_levels"]].tolist() == ["categorical", 60]
    assert_same_filter(fit(ROW.astype(str), discrete_features=False), fit(ROW))


DOUBTFUL = {
    "decimal comma": (list(map(european, AMOUNTS)), r"'1\.\d+,\d\d'.*decimal="),
    "bare decimal comma": ([f"{a / 100:.1f}".replace(".", ",") for a in AMOUNTS], r"'10,\d'"),
    "thousands": ([f"{a:,.2f}" for a in AMOUNTS], r"'1,\d+\.\d\d'.*thousands="),
    "whole thousands": ([f"{a:,.0f}" for a in AMOUNTS], r"'1,\d+'"),
    "spaced thousands": ([f"{a:,.2f}".replace(",", "\u202f") for a in AMOUNTS], "'1"),
    "apostrophes": ([f"{a:,.2f}".replace(",", "'") for a in AMOUNTS], "1'0"),
    "unit": ([f"{k} kg" for k in ROW], "'0 kg'.*strip the unit"),
    "square unit": ([f"{k}m2" for k in ROW], "'0m2'"),
    "percent": ([f"{k}%" for k in ROW], "'0%'"),
    "dollars": ([f"${a:.2f}" for a in AMOUNTS], r"'\$1"),
    "euros": ([f"{european(a)} \u20ac" for a in AMOUNTS], " \u20ac'"),
    "currency code": ([f"USD {a:.2f}" for a in AMOUNTS], "'USD 1"),
    "brackets": ([f"({a})" if a > 3000 else str(a) for a in AMOUNTS], r"'\(3"),
    "typeset minus": ([f"\u2212{a}" for a in AMOUNTS], "'\u22121"),
    "one formatted": ([*PLAIN[1:], "1,234.50"], "'1,234.50'"),
    "slashed dates": (DATES.dt.strftime("%d/%m/%Y"), "'01/01/2024'.*to_datetime"),
    "few slashed dates": (["03/04/2024", "04/04/2024"] * 30, "'03/04/2024'"),
    "dotted dates": (DATES.dt.strftime("%d.%m.%Y %H:%M"), "'01.01.2024 00:00'"),
    "named months": (DATES.dt.strftime("%d-%b-%y"), "'01-Jan-24'"),
    "long dates": (DATES.dt.strftime("%B %d, %Y"), "'April"),
    "word among dates": ([*DATES[1:].astype(str), "soon"], "'soon' among dates"),
    "word": ([*PLAIN[1:], "unknown"], "'unknown' among numbers.*to_numeric"),
    "word among objects": ([*AMOUNTS[1:], "unknown"], "'unknown' among numbers"),
    "spreadsheet error": ([*PLAIN[1:], "#DIV/0!"], "'#DIV/0!' among numbers"),
    "units row": (["kg", *ROW[1:].astype(str)], "'kg' among numbers"),
    "whole numbers with a mark": (["?", *ROW[1:].astype(str)], r"'\?' among numbers"),
    "few fractions with a mark": (["?", "0.5", "1.5", "2.5", "3.5"] * 12, r"'\?' among numbers"),
    "case": (["Yes", "yes", "no"] * 20, "'Yes' and 'yes'.*str.lower"),
    "accents": (["Z\u00fcrich", "Zu\u0308rich", "Rome"] * 20, "rich' and 'Z"),
    "spaces": (["A", "A ", "B"] * 20, "'A' and 'A '"),
}


@pytest.mark.parametrize("case", DOUBTFUL)
def test_a_doubt_is_named_with_a_value_and_a_remedy(case):
    values, message = DOUBTFUL[case]
    with pytest.warns(UserWarning, match=f"column 'x' holds.*{message}") as caught:
        assert fit(values).summary()["read_as"].item() == "categorical"
    assert len(caught) == 1
    fit(values, discrete_features=True)
    fit(pd.Series(values).astype("category"))


@pytest.mark.parametrize(
    "values",
    [
        [f"{k * 977:05}" for k in ROW],
        [f"{10_000 + k * 977}" for k in ROW],
        ["?", *(f"{10_000 + k * 977}" for k in ROW[1:])],
        [f"{10_000 + k}-{1000 + k}" for k in ROW],
        [f"{1000 + k} {chr(65 + k % 26)}B" for k in ROW],
        [f"C{k}" for k in ROW],
        [f"{k}{chr(65 + k % 6)}" for k in ROW],
        [f"{7590 + k}-VHVEG" for k in ROW],
        [f"+41 79 555 {1000 + k}" for k in ROW],
        [f"10.0.{k}.{k * 3}" for k in ROW],
        [f"1.{k}.2" for k in ROW],
        ["1", "2", "3", "4", "5+", "?"] * 10,
        ["36 months", "60 months"] * 30,
        ["18-24", "25-34", "65+"] * 20,
        ["a", "A", "Aa", "aa"] * 15,
    ],
    ids=lambda values: values[1],
)
def test_codes_and_labels_stay_categories_with_no_warning(values):
    assert fit(values).summary()["n_levels"].item() == len(set(values))


def test_classes_that_differ_in_case_or_spaces_are_named():
    with pytest.warns(UserWarning, match="y holds both 'yes' and 'yes '"):
        fit(ROW, ["yes", "no", "yes "] * 20)


def test_a_stream_warns_once_when_the_doubt_arises():
    X = pd.DataFrame({"x": [*PLAIN[:40], "unknown", *PLAIN[41:]]})
    with pytest.warns(UserWarning, match="'unknown' among numbers") as caught:
        in_chunks(EmpiricalFilter(), X, Y, 1)
    assert len(caught) == 1


@pytest.mark.filterwarnings("ignore::UserWarning")
@given(
    st.lists(
        st.sampled_from([*PLAIN[:9], " ", None, 5.0, 12, "7", "word", "2024-01-01"]), max_size=6
    ),
    st.integers(10, 25),
    st.randoms(),
    st.integers(1, 9),
)
def test_streams_merges_and_pickles_of_text_end_where_fit_does(extras, n_plain, random, size):
    values = [*extras, *PLAIN[-n_plain:]]
    random.shuffle(values)
    X, y = np.array(values, dtype=object)[:, None], np.array([str(v) < "3" for v in values])
    expected, streamed = ForwardFilter().fit(X, y), in_chunks(ForwardFilter(), X, y, size)
    assert_same_filter(streamed, expected)
    assert_same_filter(pickle.loads(pickle.dumps(streamed)), expected)
    first, second = (in_chunks(ForwardFilter(), X[k::2], y[k::2], size) for k in range(2))
    assert_same_filter(first.merge(second), expected)


def test_a_long_stream_of_single_rows_of_text_ends_where_fit_does():
    rng = np.random.default_rng(0)
    y = rng.integers(2, size=4500)
    X = np.column_stack([rng.normal(y).astype(str), np.where(y, "?", "1")]).astype(object)
    X[::50, 0] = "?"
    streamed = in_chunks(ForwardFilter(), X, y, 1)
    assert_same_filter(streamed, ForwardFilter().fit(X, y))
    with pytest.warns(UserWarning, match="'unknown' among numbers"):
        streamed.partial_fit([["unknown", "1"]], [0])
    assert streamed.summary()["n_levels"].tolist() == [len(set(X[:, 0])) + 1, 2]


SAVED = {
    "semicolons and commas": {"sep": ";", "decimal": ","},
    "slashed dates": {"date_format": "%m/%d/%y"},
    "blanks": {"na_rep": " "},
    "question marks": {"na_rep": "?"},
    "a word for gaps": {"na_rep": "missing"},
    "all quoted": {"quoting": 1},
    "money": {"float_format": "${:,.2f}".format},
    "padded": {"float_format": "%10.2f"},
}


@pytest.mark.parametrize("way", SAVED)
def test_a_saved_table_is_never_retyped_without_a_warning(way):
    clean = pd.DataFrame({"town": ["Bern", "Rome", "Oslo"] * 20, "amount": AMOUNTS, "day": DATES})
    clean.loc[5, "amount"] = clean.loc[9, "day"] = None
    X = pd.read_csv(
        io.StringIO(clean.to_csv(index=False, **SAVED[way])), sep=SAVED[way].get("sep", ",")
    )
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        found = EmpiricalFilter().fit(X, Y).summary()
    differs = (found != EmpiricalFilter().fit(clean, Y).summary()).any(axis=1)
    assert {name for name in X if any(f"column {name!r}" in str(w.message) for w in caught)} == set(
        X.columns[differs]
    )


def test_a_target_in_another_order_gets_a_warning():
    X, y = pd.DataFrame({"x": Y}), pd.Series(Y)
    model, shuffled = IncrementalNaiveBayes().fit(X, y), X.sample(frac=1, random_state=0)
    for call in (
        model.fit,
        model.partial_fit,
        model.score,
        MDLDiscretizer().fit,
        lambda *data: prequential(model, *data),
    ):
        with pytest.warns(
            UserWarning, match=r"y has the index of X in another order.*y.loc\[X.index\]"
        ):
            call(shuffled, y)
    with pytest.warns(UserWarning, match="sample_weight has the index of X in another order"):
        model.fit(shuffled, y[shuffled.index], y + 1)
    assert model.fit(X.set_index(ROW + 5), y).score(shuffled, y[shuffled.index]) == 1


def test_telco_is_read_as_its_clean_form(data_folder):
    X = pd.read_csv(data_folder / "real/telco.csv.gz")
    y, clean = (
        X.pop("class"),
        X.assign(TotalCharges=pd.to_numeric(X["TotalCharges"], errors="coerce")),
    )
    expected, streamed = (
        ForwardFilter(prior="adaptive").fit(clean, y),
        ForwardFilter(prior="adaptive"),
    )
    assert_same_filter(ForwardFilter(prior="adaptive").fit(X, y), expected)
    for chunk in pd.read_csv(data_folder / "real/telco.csv.gz", chunksize=300):
        streamed.partial_fit(chunk.drop(columns="class"), chunk["class"])
    assert_same_filter(streamed, expected)


def test_no_published_table_gets_a_warning(data_folder):
    paths = [path for path in data_folder.rglob("*.csv*") if "child" not in path.name]
    assert len(paths) > 30
    for path in paths:
        X = pd.read_csv(path)
        target = "numeric" if X.columns[-1] == "target" else "auto"
        EmpiricalFilter(target=target).fit(X.iloc[:, :-1], X.iloc[:, -1])


MANY = np.random.default_rng(0).normal(size=24_000)
MUCH_TEXT = {
    "numbers": MANY.astype(str),
    "times": (np.datetime64("2024-01-01T00:00") + MANY.argsort()).astype(str),
    "ids": np.char.add("user ", (MANY.argsort() // 2).astype(str)),
    "digits": (10**6 + MANY.argsort()).astype(str),
}


@pytest.mark.filterwarnings("ignore::bayesmi_select.PriorBiasWarning")
@pytest.mark.parametrize("y", [MANY > 0, MANY], ids=["classes", "numeric"])
def test_streams_and_merges_of_much_text_end_where_fit_does(y, monkeypatch):
    monkeypatch.setattr("bayesmi_select._counting.written._FEW_ENTRIES", 0)
    X = pd.DataFrame({name: MUCH_TEXT[name] for name in ("numbers", "times")})
    streamed = in_chunks(EmpiricalFilter(), X[:18_000], y[:18_000], 3000)
    in_chunks(streamed, X[18_000:18_010], y[18_000:18_010], 1)
    streamed.partial_fit(X[18_010:20_000].astype({"numbers": float}), y[18_010:20_000])
    streamed.merge(EmpiricalFilter().fit(X[20_000:], y[20_000:]))
    expected = EmpiricalFilter().fit(X, y)
    assert_same_filter(streamed, expected)
    assert_same_filter(pickle.loads(pickle.dumps(streamed)), expected)


@pytest.mark.parametrize(
    ("kind", "late", "message", "read_as"),
    [
        ("numbers", "1 or 2", "'1 or 2' among numbers", "categorical"),
        ("times", "soon", "'soon' among dates", "categorical"),
        ("digits", "1000000.5", None, "continuous"),
    ],
)
def test_one_late_value_still_changes_the_reading_of_much_text(kind, late, message, read_as):
    X, y = MUCH_TEXT[kind].astype(object)[:, None], MANY > 0
    X[19_000] = late
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        streamed = in_chunks(EmpiricalFilter(), X, y, 2000)
        assert [message in str(warning.message) for warning in caught] == [True] * bool(message)
        assert_same_filter(streamed, EmpiricalFilter().fit(X, y))
    assert streamed.summary()["read_as"].item() == read_as


def test_much_text_is_parsed_once_in_a_stream_that_forgets(monkeypatch):
    X, y, parsed = MUCH_TEXT["numbers"][:, None], MANY > 0, []
    model = EmpiricalFilter().fit(X[:12_000], y[:12_000])
    monkeypatch.setattr(
        "bayesmi_select._counting.retyping.parse_labels",
        lambda labels: parsed.extend(labels) or parse_labels(labels),
    )
    for rows in np.split(np.arange(12_000, 24_000), 4):
        model.forget(0.5).partial_fit(X[rows], y[rows])
    assert len(parsed) == 12_000
    weights = 0.5 ** np.repeat([4, 3, 2, 1, 0], [12_000, 3000, 3000, 3000, 3000])
    expected = EmpiricalFilter().fit(MANY[:, None], y, weights)
    assert_same_filter(model, expected)
    assert_same_filter(pickle.loads(pickle.dumps(model)), expected)
    assert len(pickle.dumps(model.forget(1e-5))) < 5000


def test_many_levels_are_found_between_batches():
    X, y = MUCH_TEXT["ids"].astype(object)[:, None], MANY > 0
    model = in_chunks(IncrementalNaiveBayes(), X, y, 4000)
    coded = IncrementalNaiveBayes(discrete_features=True).fit(MANY.argsort()[:, None] // 2, y)
    for n_rows in (1, 300):
        texts, codes = np.arange(n_rows).astype(str), np.arange(n_rows)
        rows = [*([f"user {text}"] for text in texts), ["zz"], [""], [None]]
        expected = coded.predict_proba(np.append(codes, [-1, -1, -1])[:, None])
        assert_allclose(model.predict_proba(rows), expected)
