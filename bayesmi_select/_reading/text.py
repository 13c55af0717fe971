"""Text that spells a number, a time or a missing value so plainly that it means nothing else."""

import math
import re

import numpy as np
import pandas as pd

from .._keys.numbers import float_keys
from .._utils.arrays import Array
from . import flags as flag
from .keys import seconds

# A leading zero marks a code, and a comma could be either separator.
PLAIN_NUMBER = re.compile(
    r"\s*[-+]?(((0|[1-9]\d*)(\.\d*)?|\.\d+)([eE][-+]?\d+)?|[iI]nf(inity)?)\s*", re.ASCII
)
_CLOCK = r"([01]\d|2[0-3]):[0-5]\d(:[0-5]\d(\.\d{1,9})?)?(?P<zone> ?(Z|[-+]\d\d(:?\d\d)?))?"
ISO_TIME = re.compile(rf"\s*(?P<date>\d{{4}}-\d\d-\d\d)?((?(date)[T ]){_CLOCK})?\s*", re.ASCII)
_MARKS = frozenset(
    {"", "?", "-", "--", "\u2013", "\u2014", ".", "na", "n/a", "n.a.", "#n/a", "#na", "<na>", "nan"}
    | {"nat", "null", "none", "\\n"}
)


def marks_missing(text: str) -> bool:
    """Tell whether a text is one of the usual marks for a missing value."""
    return text.strip().lower() in _MARKS


def parse_number(text: str) -> float | None:
    """Return the number that a text spells, NaN if it marks a missing one, and otherwise None."""
    if PLAIN_NUMBER.fullmatch(text):
        return float(text)
    return math.nan if marks_missing(text) else None


def parse_labels(labels: Array) -> tuple[Array, Array]:
    """Return the key of the number, time or missing value that each label spells, and which.

    The second result holds flags: none for a missing value, and `HAS_TEXT` for a label that spells
    nothing. Both results have the shape of `labels`.
    """
    values, flags = np.full(len(labels), np.nan), np.zeros(len(labels), dtype=flag.DTYPE)
    times: dict[int, str] = {}
    for position, label in enumerate(labels):
        if not isinstance(label, str):
            flags[position] = flag.HAS_TEXT
        elif PLAIN_NUMBER.fullmatch(label):
            values[position], flags[position] = float(label), flag.NUMBERS_AS_TEXT
        elif marks_missing(label):
            continue
        elif match := ISO_TIME.fullmatch(label):
            times[position] = ("" if match["date"] else "1970-01-01T") + label.strip()
            zone = flag.ZONED_TIMES if match["zone"] else flag.LOCAL_TIMES
            flags[position] = flag.TIMES_AS_TEXT | zone
        else:
            flags[position] = flag.HAS_TEXT
    for zone in (flag.ZONED_TIMES, flag.LOCAL_TIMES) if times else ():
        # Apart, since some releases of pandas carry a zone over to the times that have none.
        if places := [position for position in times if flags[position] & zone]:
            texts = [times[position] for position in places]
            parsed = pd.to_datetime(texts, format="ISO8601", utc=True, errors="coerce")
            values[places] = seconds(parsed.tz_convert(None).to_numpy())
            flags[np.array(places)[parsed.isna()]] = flag.HAS_TEXT
    return float_keys(values), flags


def may_spell_a_value(label: object) -> bool:
    """Tell cheaply whether `parse_labels` may find something in a label."""
    return isinstance(label, str) and (
        parse_number(label) is not None or ISO_TIME.fullmatch(label) is not None
    )
