"""Reads dates and times of day as people write them."""

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from ...kernels.runtime.annotations import Floats

DAY = 86_400  # seconds
# The formats of a date whose parts are separated by spaces, for each value of --date-order.
DATE_ORDERS = {
    "day-first": ("%d %m %Y", "%d %m %y"),
    "month-first": ("%m %d %Y", "%m %d %y"),
    "year-first": ("%y %m %d",),
}
_CLEAR_FORMATS = ("%Y %m %d", "%d %b %Y", "%d %b %y", "%b %d %Y", "%b %d %y", "%Y %b %d", "%b %Y")
_TIME_OF_DAY = (
    r"(?i)(?:^|[\sT,_])(?P<hour>\d\d?)(?:[:h](?P<minute>\d\d)(?::(?P<second>\d\d(?:\.\d+)?))?"
    r"\s*(?P<half>[ap]?)|\s*(?P<bare_half>[ap]))(?:\.?m\.?)?"
    r"\s*(?:Z|UTC|GMT|[A-Z]{1,3}[SDE]T|Uhr|h)?(?:(?P<zone>[+-]\d\d):?(?:\d\d)?)?$"
)
# Substitutions that turn "Tue, 3rd March 2026" into "3 mar 2026", and 20260303 into "2026 03 03".
_TIDYING = (
    (r"^\W*(mon|tue|wed|thu|fri|sat|sun)[a-z]*", ""),
    (r"(\d)(st|nd|rd|th)\b", r"\1"),
    (r"([a-z]{3})[a-z]*", r" \1 "),
    (r"^((?:19|20)\d\d)(\d\d)(\d\d)$", r"\1 \2 \3"),
    (r"[^0-9a-z]+", " "),
    (r"^(\d{4} \d\d) ?$", r"\1 01"),
)
# For the serial dates of a spreadsheet, and Unix time in seconds and milliseconds: the range that
# is taken for dates, the seconds in one unit, and the value at the start of 1970.
_SERIALS = ((30_000, 60_000, DAY, 25_569), (1e9, 3e9, 1, 0), (1e12, 3e12, 1e-3, 0))


def times_of_day(texts: pa.Array) -> Floats:
    """Return the seconds since midnight at the end of each text, in UTC if it has an offset.

    A text without a time of day gives NaN.
    """
    parts = pc.extract_regex(texts, _TIME_OF_DAY)

    def number(name: str) -> Floats:
        digits = pc.replace_substring_regex(pc.struct_field(parts, name), "^$", "0")
        return digits.cast(pa.float64()).to_numpy(zero_copy_only=False)

    halves = (pc.struct_field(parts, name) for name in ("half", "bare_half"))
    half = pc.utf8_lower(pc.binary_join_element_wise(*halves, "")).to_numpy(zero_copy_only=False)
    hours = np.where(half == "", number("hour"), number("hour") % 12 + 12 * (half == "p"))
    return 3600 * (hours - number("zone")) + 60 * number("minute") + number("second")


def dates_in(texts: pa.Array) -> dict[str, Floats]:
    """Return the date in each text as seconds since 1970, or NaN, under each of `DATE_ORDERS`.

    The key "" has only the dates that have one reading, such as 2026-03-01 or 3 Mar 2026.
    """
    encoded = pc.replace_substring_regex(texts, _TIME_OF_DAY, "").dictionary_encode()
    tidy = pc.utf8_lower(encoded.dictionary)
    numbers = pd.to_numeric(pd.Series(tidy.to_pylist(), dtype=object), errors="coerce").to_numpy()
    for pattern, replacement in _TIDYING:
        tidy = pc.replace_substring_regex(tidy, pattern, replacement)
    words = pd.Series(pc.utf8_trim_whitespace(tidy).to_pylist(), dtype=object)

    def read(formats: tuple[str, ...], known: Floats) -> Floats:
        for form in formats:
            days = pd.to_datetime(words.where(np.isnan(known)), format=form, errors="coerce")
            seconds = days.to_numpy("datetime64[s]") - np.datetime64(0, "s")
            known = np.fmax(known, seconds / np.timedelta64(1, "s"))
        return known

    clear = read(_CLEAR_FORMATS, np.full(len(words), np.nan))
    for low, high, unit, start in _SERIALS:
        clear = np.where((numbers > low) & (numbers < high), (numbers - start) * unit, clear)
    readings = {"": clear} | {name: read(forms, clear) for name, forms in DATE_ORDERS.items()}
    return {name: dates[encoded.indices.to_numpy()] for name, dates in readings.items()}
