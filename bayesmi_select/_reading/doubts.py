"""Text that is read as categories, but was probably meant as something else."""

import re
import unicodedata
from collections import Counter
from collections.abc import Sequence
from typing import Any

from .text import ISO_TIME, PLAIN_NUMBER, marks_missing, parse_number

_SAMPLE_SIZE = 64
_MOST = 0.8
_MOST_UNITS = 3
_FEW_LEVELS = 10
_THOUSANDS = r"(?P<separator>[.,'\u2019 \u00a0\u202f])(?:\d{2,3}(?P=separator))*\d{3}"
_DIGITS = rf"\d+(?:{_THOUSANDS})?(?:(?!(?P=separator))[.,]\d+)?(?:[eE][-+]?\d+)?"
_SIGNS = r"[-+\u2212(\s']*"
# A number with perhaps a sign, a currency or a bound before it, and a unit after it.
_AMOUNT = re.compile(
    rf"(?P<before>{_SIGNS}(?:[A-Z]{{0,2}}[$\u00a3\u00a5\u20a0-\u20bf]|[A-Z]{{3}}\s|[<>~]=?)?){_SIGNS}"
    rf"(?P<digits>{_DIGITS}|[.,]\d+)(?P<after>\s?(?:[^\d\s]{{0,8}}|[a-z]+[23]))\s*"
)
_MONTH = r"(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*\.?"
_CLOCK = r"\d\d?:\d\d(?::\d\d(?:[.,]\d+)?)?(?:\s?[ap]\.?m\.?)?(?:\s?[a-z]{1,4}|\s?[-+][\d:]+)?"
# A date in one of the usual orders, perhaps with a weekday and a time; or a time alone.
_DATE = re.compile(
    r"\s*(?:(?:[a-z]{3,9},?\s)?(?:"
    r"[0-3]?\d/[0-3]?\d/\d\d(?:\d\d)?|[0-3]?\d[-.][0-3]?\d[-.](?:19|20)\d\d|[0-3]\d[-.][0-3]\d[-.]\d\d"
    r"|(?:19|20)\d\d[-/.][01]?\d[-/.][0-3]?\d"
    rf"|\d\d?\.?[- /]?{_MONTH}[- /,]*\d{{2,4}}|{_MONTH}\s\d\d?(?:st|nd|rd|th)?,?\s\d{{4}}"
    rf")(?:,?[ T]{_CLOCK})?|\d\d?:\d\d(?::\d\d)?\s?[ap]\.?m\.?|\d\d?:\d\d:\d\d|\d\d?:[0-5]\d)\s*",
    re.IGNORECASE,
)
_CODE = re.compile(r"\s*0\d+\s*")  # a leading zero
_KEEP = (
    "If they are categories, list the column in discrete_features or give it a categorical dtype."
)


def doubt_about(labels: Sequence[Any], numbers: Sequence[float], is_complete: bool) -> str | None:
    """Say what the text of a column looks like and what to do, if it looks like values.

    Parameters
    ----------
    labels : sequence
        The column's distinct values that are not numbers.
    numbers : sequence of float
        Those that are.
    is_complete : bool
        Whether no more rows are expected. Until then, a few numbers among marks for missing
        values may yet prove plain.
    """
    sample = labels[:: len(labels) // _SAMPLE_SIZE + 1]
    sample = [label for label in sample if isinstance(label, str)]
    words = [label for label in sample if not marks_missing(label)]
    if not sample or any(map(_CODE.fullmatch, words)):
        return None
    dates = [word for word in words if _DATE.fullmatch(word) or ISO_TIME.fullmatch(word)]
    if dates and len(dates) >= _MOST * len(words):
        return _about_dates(labels, dates)
    n_amounts = sum(_AMOUNT.fullmatch(word) is not None for word in words)
    n_numbers = len(numbers) * len(sample) / len(labels)  # as if they were sampled too
    if n_amounts + n_numbers >= _MOST * (len(words) + n_numbers):
        return _about_numbers(labels, numbers, is_complete)
    return None


def twins_among(labels: Sequence[Any]) -> tuple[str, str] | None:
    """Return any two texts that differ only in case, outer spaces or the encoding of accents."""
    seen: dict[str, str] = {}
    for label in labels:
        if isinstance(label, str):
            folded = unicodedata.normalize("NFC", label.strip())
            # Single letters and pairs are codes, in which case often has a meaning.
            first = seen.setdefault(folded.casefold() if len(folded) > 2 else folded, label)
            if first is not label:
                return first, label
    return None


def _about_dates(labels: Sequence[Any], dates: list[str]) -> str | None:
    """Say what keeps a column that is mostly dates from being read as dates."""
    if other := [date for date in dates if not ISO_TIME.fullmatch(date)]:
        return (
            f"holds dates or times such as {other[0]!r}, and is read as categories. Convert the "
            f"column with pandas.to_datetime, giving its format. {_KEEP}"
        )
    texts = [label for label in labels if isinstance(label, str) and not marks_missing(label)]
    if odd := [text for text in texts if not ISO_TIME.fullmatch(text)]:
        return (
            f"holds {odd[0]!r} among dates, so all its values are read as categories. Remove that "
            "text, or convert the column with pandas.to_datetime(format='ISO8601', "
            f"errors='coerce'). {_KEEP}"
        )
    return None


def _about_numbers(
    labels: Sequence[Any], numbers: Sequence[float], is_complete: bool
) -> str | None:
    """Say what keeps a column that is mostly numbers from being read as numbers."""
    texts = [label for label in labels if isinstance(label, str)]
    plain = [text.strip() for text in texts if PLAIN_NUMBER.fullmatch(text)]
    odd = [text for text in texts if parse_number(text) is None]  # neither plain nor missing
    formatted = [match for text in odd if (match := _AMOUNT.fullmatch(text))]
    values = [*numbers, *map(float, plain)]
    n_fractions = sum(value % 1 > 0 for value in values)
    if len(formatted) > 1 and _are_amounts(formatted, len(values), n_fractions):
        return (
            f"holds numbers with a separator, sign or unit, such as {formatted[0][0]!r}, and is "
            "read as categories. Pass decimal= or thousands= to read_csv, or strip the unit and "
            f"call pandas.to_numeric. {_KEEP}"
        )

    culprits = odd or [text for text in texts if marks_missing(text)]
    has_many_words = len(odd) > (1 - _MOST) * len(texts) + 1
    if not culprits or has_many_words or len(values) < 4:
        return None
    are_codes = n_fractions == 0 and (len(values) <= _FEW_LEVELS or _have_one_width(plain))
    may_prove_plain = not odd and n_fractions > 0 and not is_complete
    if are_codes or may_prove_plain:
        return None
    return (
        f"holds {culprits[0]!r} among numbers, so all its values are read as categories. Remove "
        f"that text, or convert the column with pandas.to_numeric(errors='coerce'). {_KEEP}"
    )


def _are_amounts(formatted: list[re.Match[str]], n_plain: int, n_plain_fractions: int) -> bool:
    """Tell measurements from labels such as '2 years' or '12B', which are few or vary in unit."""
    units = Counter(match["after"].strip(" )-").casefold() for match in formatted)
    usual = sum(count for _, count in units.most_common(_MOST_UNITS))
    n_fractions = n_plain_fractions + sum(not match["digits"].isdigit() for match in formatted)
    n_amounts = len({match["digits"] for match in formatted}) + n_plain
    is_code = _have_one_width([match[0] for match in formatted]) and all(
        match["digits"].replace(" ", "").isdigit()
        and match["before"].strip() in ("", "+")
        and len(match["digits"]) > 3
        for match in formatted
    )
    return (
        usual >= _MOST * len(formatted)
        and not is_code
        and (n_fractions >= 4 or n_amounts > _FEW_LEVELS)
    )


def _have_one_width(texts: list[str]) -> bool:
    """Tell whether texts are as long and as even as postcodes and IDs."""
    widths = set(map(len, texts))
    return len(widths) == 1 and widths.pop() >= 5
