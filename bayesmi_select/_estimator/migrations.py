"""From the state of an older pickle to today's, with the settings that keep its results."""

import datetime
from typing import Any

import numpy as np

from .._counting.counts import Counts
from .._counting.histogram import Histogram, combine
from .._counting.index import MAX_BUCKETS, Index
from .._counting.outcomes import Outcomes
from .._keys.labels import POSITION_BITS, is_text
from .._reading import flags as flag
from .._reading.keys import object_keys
from .._reading.target import has_exact_numbers

_WEIGHTS = {"class_weight": None, "weighting": "counts"}
# The attributes that each format added to a class, with the values that older objects get.
_GAINED: dict[int, dict[str, dict[str, Any]]] = {
    2: {
        "BaseFilter": {"binning": "mdl", "target": "auto", **_WEIGHTS},
        "IncrementalNaiveBayes": _WEIGHTS,
        "FilteredNaiveBayes": {"class_weight": None},
        "MDLDiscretizer": {"weighting": "counts"},
        "MIPosterior": {"_views": None, "_share": None},
    },
    3: {"PosteriorFilter": {"rows": "auto"}, "DependencyForest": {"rows": "auto"}},
    4: {
        "BaseFilter": {"given": None},
        "SearchingFilter": {"subsample": "auto"},
        "DependencyForest": {"subsample": "auto"},
    },
}
# What the filters of pairs found, each of which was an attribute of its own.
_FOUND_IN_FORMAT_2 = [("chosen", "n_given", "redundant_with"), ("pair_views", "partners")]
_OF_THE_SEARCH_IN_FORMAT_3 = (
    *("epsilon", "p_bar", "prior", "moments", "distribution"),
    *("binning", "class_weight", "weighting", "missing"),
)


def migrated(cls: type, state: dict[str, Any], found: int) -> dict[str, Any]:
    """Bring the state of an object of class `cls` from the format `found` to today's."""
    names = [base.__name__ for base in cls.__mro__]
    for number, step in enumerate((_to_format_2, _to_format_3, _to_format_4), start=2):
        if found < number:
            for name in names:
                state = _GAINED[number].get(name, {}) | state
            step(state)
    return state


def _to_format_2(state: dict[str, Any]) -> None:
    if "_counts" not in state:
        return
    if "target" in state:  # of a filter
        state["_ranks_by_score"] = True
        if has_exact_numbers(state["_counts"]["classes"]):
            state["target"] = "classes"
    state["_declarations"] = *state["_declarations"], state.get("target", "labels")
    state["_counts"] = _counts_from_format_1(state["_counts"]).to_plain()
    if "_chosen" in state:
        state["_n_given"] = 0


def _to_format_3(state: dict[str, Any]) -> None:
    if "_counts" in state:
        state["_design_effects"] = None
    for keys in _FOUND_IN_FORMAT_2:
        if f"_{keys[0]}" in state:
            state["_found"] = {key: state.pop(f"_{key}") for key in keys}
            state["_searched_with"] = {name: state[name] for name in _OF_THE_SEARCH_IN_FORMAT_3}
    if "chosen" in state.get("_found", ()):
        state["_found"]["reserves"] = np.empty(0, dtype=np.intp)  # so they rank alone, as they did


def _to_format_4(state: dict[str, Any]) -> None:
    if "_counts" in state:  # columns go on being read and judged as they were, until the next fit
        flags = state["_counts"]["flags"] | flag.DTYPE(flag.OLD_RULES)
        state["_counts"] = {**state["_counts"], "flags": flags}
    if (unsettled := state.pop("_unsettled", None)) is not None:
        state["unsettled_"] = unsettled
    if "_found" in state:
        found = state["_found"] = dict(state["_found"])
        in_order = found.get("chosen", found.get("ranking", np.empty(0, dtype=np.intp)))
        given = in_order[: found.pop("n_given", 0)]
        state["_searched_with"] = {**state["_searched_with"], "given": given}
        if "gains" in found:
            found["judged"] = np.arange(len(found["ranking"]))
            found["ending"] = _ending_of(found, state["min_features"], state["max_features"])


def _ending_of(found: dict[str, Any], min_features: int, max_features: int | None) -> str:
    """Tell why a stepwise search ended, which was not kept."""
    if max_features is not None and found["n_passed"] >= max_features:
        return "limit"
    return "none left" if found["n_steps"] < min_features else "stop"


def _counts_from_format_1(plain: dict[str, Any]) -> Counts:
    # Text made a column categorical for good then, and its flags still say so.
    flags, totals = plain["flags"].astype(flag.DTYPE), plain["totals"]
    index = Index(
        plain["offsets"], plain["keys"], plain["labels"], flags, plain["shifts"], MAX_BUCKETS
    )
    histogram = _with_times_as_numbers(Histogram(index, np.ascontiguousarray(plain["cells"])))
    # The squares of the weights were not kept, so each unit of weight is taken for a row.
    return Counts(
        *histogram,
        Outcomes(plain["classes"], totals, np.sqrt(totals)),
        plain["n_rows"],
        plain["names"],
    )


def _with_times_as_numbers(histogram: Histogram) -> Histogram:
    """Give times of day, which were labels, the keys that new rows will bring."""
    index, cells = histogram
    if not any(isinstance(label, datetime.time) for label in index.labels):
        return histogram
    keys, text = index.keys.copy(), is_text(index.keys)
    keys[text] = object_keys(index.labels)[0].keys[keys[text] & POSITION_BITS]
    flags = index.flags & ~flag.DTYPE(flag.HAS_TEXT)
    moved = Histogram(
        Index(index.offsets, keys, index.labels, flags, index.shifts, MAX_BUCKETS), cells
    )
    return combine([moved], flags, MAX_BUCKETS, cells.shape[1], None)
