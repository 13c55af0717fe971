"""Errors and warnings for columns that were probably not read as they were meant."""

from dataclasses import replace
from typing import Any

import numpy as np

from .._keys.labels import FIRST_TEXT, POSITION_BITS, is_text
from .._keys.numbers import INFINITY, key_values
from .._reading import flags as flag
from .._reading.doubts import doubt_about, twins_among
from .._reading.table import describe_columns
from .._reading.text import may_spell_a_value
from .._utils.arrays import Array, sizes_of
from .._utils.warnings import InputWarning, TargetWarning, warn
from .counts import Counts
from .index import MUCH_TEXT, Index

_MOST_WARNINGS = 10  # a screenful; one more names the other columns
_SAMPLED_TEXTS = 256  # several times what `doubt_about` looks at
_CROWDING = "crowding"  # what a stream notes once it has been warned


def check_reading(before: Counts, counts: Counts, is_complete: bool) -> Counts:
    """Report what is doubtful in `counts` and was not yet `before`; return them with that noted."""
    old, new = before.index, counts.index
    if new.flags is old.flags and counts.outcomes.classes is before.outcomes.classes:
        return counts
    has_new_facts = not np.array_equal(new.flags, old.flags)
    if has_new_facts:
        _refuse_words(counts)
        has_mixed_zones = new.flags & flag.TIMES == flag.TIMES
        had_mixed_zones = old.flags & flag.TIMES == flag.TIMES
        _warn_of_zones(counts.names, np.flatnonzero(has_mixed_zones & ~had_mixed_zones))
    _warn_of_twin_classes(before.outcomes.classes, counts.outcomes.classes)

    doubts, doubted_before = _doubts(before, counts, is_complete)
    _warn_of_doubts(counts.names, doubts)
    if has_new_facts:
        _warn_of_changed_type(old, counts, list(doubts))
    return replace(counts, warned=counts.warned | doubted_before) if doubted_before else counts


def checked_for_crowding(counts: Counts) -> Counts:
    """Warn once if counts that were added up may differ from those of one fit, and note that."""
    has_borders = counts.index.borders or len(counts.outcomes.borders)
    if not (has_borders or counts.crowding.crowded) or _CROWDING in counts.warned:
        return counts
    crowded, target = counts.crowded_columns(), len(counts.index.flags)
    columns = [column for column in crowded if column != target]
    places = [describe_columns(counts.names, columns)] if columns else []
    if target in crowded:
        places.append("y")
    warn(
        f"Many values of {' and of '.join(places)} lie close together, compared with the range of "
        "the others. Buckets that suit this need all rows at once, so scores from batches or "
        "partitions are only approximate. Call fit on all rows in memory, or else spread "
        'the values in every batch with one QuantileTransformer(output_distribution="normal"), '
        "fitted on a random sample.",
        InputWarning,
    )
    return replace(counts, warned=counts.warned | {_CROWDING})


def check_new_rows(
    keys: Array, flags: Array | None, columns: Array, index: Index, names: list[Any] | None
) -> None:
    """Warn where values cannot match what was learned, because they come as another type."""
    learned = index.flags[columns]
    if flags is not None:
        has_new_kind_of_time = flags & ~learned & flag.TIMES > 0
        _warn_of_zones(names, columns[has_new_kind_of_time & (learned & flag.TIMES > 0)])
    seen = learned & (flag.HAS_TEXT | flag.HAS_NUMBERS)
    for had, given, changed in (
        ("numbers", "text", (seen == flag.HAS_NUMBERS) & is_text(keys).any(0)),
        ("text", "numbers", (seen == flag.HAS_TEXT) & (keys < FIRST_TEXT).any(0)),
    ):
        if changed.any():
            warn(
                f"X has {given} in {describe_columns(names, columns[changed])}, where it had only "
                f"{had} in training. Those values are skipped, as '1' is not 1. Convert them "
                "to the type used in training.",
                InputWarning,
            )


def _refuse_words(counts: Counts) -> None:
    both = flag.HAS_TEXT | flag.NUMBERS_ONLY
    for column in np.flatnonzero(counts.index.flags & both == both).tolist():
        text = counts.index.text_of(column)
        word = next((label for label in text if not may_spell_a_value(label)), text[0])
        raise ValueError(
            f"Found the text {word!r} in {describe_columns(counts.names, column)}, which is to be "
            "cut as numbers. Convert it with pandas.to_numeric, or have it read as categories."
        )


def _warn_of_twin_classes(before: Array, classes: Array) -> None:
    if classes.dtype.kind in "OU" and len(classes) > len(before):
        twins = twins_among(classes.tolist())
        if twins and not twins_among(before.tolist()):
            warn(f"y {_about_twins(*twins, 'classes')}", TargetWarning)


def _doubts(before: Counts, counts: Counts, is_complete: bool) -> tuple[dict[int, str], set[int]]:
    """Return what is newly doubtful in each column, and the columns that were doubted before."""
    old, new = before.index, counts.index
    old_sizes, sizes = sizes_of(old.offsets), sizes_of(new.offsets)
    changed = (sizes != old_sizes) | (new.flags != old.flags)
    # Reading all of much text for each batch would take quadratic time, and seven times as long
    # on 60 batches of IDs.
    is_settled = (old_sizes > MUCH_TEXT) & (new.flags == old.flags)
    passes_power_of_4 = np.frexp(sizes)[1] // 2 != np.frexp(old_sizes)[1] // 2

    doubts, doubted_before = {}, set()
    for column in np.flatnonzero(changed & (new.flags & flag.HAS_TEXT > 0)).tolist():
        if is_settled[column] and column in counts.warned:
            continue
        is_sampled = is_settled[column] and not passes_power_of_4[column]
        if is_sampled and not _doubt(counts, column, is_complete, counts.latest):
            continue
        if doubt := _doubt(counts, column, is_complete):
            if old.flags[column] & flag.HAS_TEXT and _doubt(before, column, is_complete):
                doubted_before.add(column)
            else:
                doubts[column] = doubt
    return doubts, doubted_before


def _warn_of_doubts(names: list[Any] | None, doubts: dict[int, str]) -> None:
    columns = list(doubts)
    for column in columns[:_MOST_WARNINGS]:
        warn(f"The {describe_columns(names, column)} {doubts[column]}", InputWarning)
    if others := columns[_MOST_WARNINGS:]:
        warn(f"There are such doubts about {describe_columns(names, others)} too.", InputWarning)


def _doubt(
    counts: Counts, column: int, is_complete: bool, latest: Index | None = None
) -> str | None:
    """Say what is doubtful in a column's text: all of it, or the `latest` and a sample."""
    index = counts.index
    if index.flags[column] & flag.CATEGORICAL:
        return None
    keys = index.keys[index.entries_of(column)]
    numbers, text = keys[keys <= INFINITY], keys[is_text(keys)]
    if not len(text):
        return None
    step = 1 if latest is None else len(text) // _SAMPLED_TEXTS + 1
    labels = index.labels[text[::step] & POSITION_BITS].tolist()
    if latest is not None:
        labels = list(dict.fromkeys([*labels, *latest.text_of(column)]))
    if doubt := doubt_about(labels, key_values(numbers[::step]).tolist(), is_complete):
        return doubt
    # Among identifiers and free text, some such pairs are bound to occur.
    if 2 * len(text) <= max(counts.n_rows, 40) and (twins := twins_among(labels)):
        return _about_twins(*twins, "levels")
    return None


def _about_twins(first: str, second: str, what: str) -> str:
    return (
        f"holds both {first!r} and {second!r}, which are read as different {what}. If they are "
        "one, tidy the text with .str.strip().str.lower().str.normalize('NFC')."
    )


def _warn_of_zones(names: list[Any] | None, columns: Array) -> None:
    if not len(columns):
        return
    warn(
        f"Times in {describe_columns(names, columns)} come both with a time zone and without one. "
        "Those without are taken for UTC. Give them their zone with .dt.tz_localize.",
        InputWarning,
    )


def _warn_of_changed_type(before: Index, counts: Counts, doubted: list[int]) -> None:
    index, seen = counts.index, before.flags & (flag.HAS_TEXT | flag.HAS_NUMBERS)
    has_text = index.flags & flag.HAS_TEXT > 0
    has_text[doubted] = False  # those have had their warning
    # Buckets in a column with text mean that many numbers came before any text did.
    changed = has_text & (seen & flag.HAS_TEXT == 0) & ((seen > 0) | (index.shifts > 0))
    gained_numbers = has_text & (seen == flag.HAS_TEXT) & (index.flags & flag.HAS_NUMBERS > 0)
    for column in np.flatnonzero(gained_numbers).tolist():
        changed[column] = any(map(may_spell_a_value, index.text_of(column)))
    if changed.any():
        warn(
            f"The type of {describe_columns(counts.names, np.flatnonzero(changed))} changed "
            "between numbers and text, so all its values are categories, and '1' is not 1. If "
            "that is not meant, give it the same dtype in every batch and fit again.",
            InputWarning,
        )
