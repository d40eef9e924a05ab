"""Dates and times, which every package stores as a count from a day of its own."""

from __future__ import annotations

import contextlib
import re
from typing import Any

import numpy as np
import pandas as pd

from multitreat.data.files.request import Request
from multitreat.errors import count

DAY = 86_400
_REACH = 9e12  # The seconds that 64 bits of microseconds can count: 285,000 years.

# For each package: its day zero and, by display format, what a number is and its unit in seconds.
_SPSS = (
    "1582-10-14",
    [
        (r"DATETIME|YMDHMS", "moment", 1),
        (r"[AEJS]?DATE", "date", 1),
        (r"D?TIME", "time", 1),
    ],
)
_SAS = (
    "1960-01-01",
    [
        (r"DATETIME|DATEAMPM|MDYAMPM|DTDATE|(E|B|IS)8601D[TN]", "moment", 1),
        (r"DATE|(DDMMYY|MMDDYY|YYMMDD)[BCDNPS]?|(WEEK|WORD)DAT[EX]|(E|B|IS)8601DA", "date", DAY),
        (r"TIME|HHMM|TOD|TIMEAMPM|(E|B|IS)8601TM", "time", 1),
    ],
)
_STATA = (
    "1960-01-01",
    [
        (r"%-?t[cC][Hh]{2}:MM(:SS)?", "time", 1e-3),
        (r"%-?t[cC].*", "moment", 1e-3),
        (r"%-?t?d.*", "date", DAY),
    ],
)
_CALENDARS: dict[str, tuple[str, list[Any]]] = {
    "spss": _SPSS,
    "portable": _SPSS,
    "sas": _SAS,
    "xport": _SAS,
    "stata": _STATA,
}


def by_format(column: pd.Series, shown_as: str, kind: str, request: Request) -> Any:
    """A Stata, SPSS or SAS column as the dates or times that its display format says it holds."""
    origin, formats = _CALENDARS[kind]
    for pattern, meaning, unit in formats:
        if re.fullmatch(rf"(?:{pattern})[\d.]*", shown_as) and column.dtype.kind != "O":
            seconds = column.to_numpy(float) * unit
            found = moments(seconds, origin, str(column.name), request)
            if meaning == "time":
                within_day = not ((seconds < 0) | (seconds >= DAY)).any()
                start = pd.Timestamp(origin).as_unit("us")
                return np.where(found.isna(), np.nan, found.time) if within_day else found - start
            # Python's dates end with the year 9999.
            ordinary = not ((found.year < 1) | (found.year > 9999)).any()
            if meaning == "date" and ordinary:
                return np.where(found.isna(), np.nan, found.date)
            return found
    return column


def moments(seconds: np.ndarray, origin: str, name: str, request: Request) -> pd.DatetimeIndex:
    """Seconds since `origin`, in microseconds: nanoseconds reach only from 1677 to 2262."""
    beyond = np.abs(seconds) > _REACH
    if beyond.any():
        request.remark(
            f"column {name!r} has {count(int(beyond.sum()), 'infinite or impossible date')}, from "
            f"row {np.argmax(beyond) + 1}, which were read as missing.",
            name,
        )
    missing = beyond | np.isnan(seconds)
    whole, part = np.divmod(np.where(missing, 0, seconds), 1)
    ticks = whole.astype(np.int64) * 10**6 + np.round(part * 1e6).astype(np.int64)
    values = np.datetime64(origin, "us") + ticks.astype("timedelta64[us]")
    values[missing] = np.datetime64("NaT", "us")
    return pd.DatetimeIndex(values)


def in_zone(utc: pd.DatetimeIndex, zone: str | None) -> pd.DatetimeIndex:
    """The same moments on the clock of their time zone, if they have one that is known."""
    if zone and zone not in ("UTC", "GMT") and not ((utc.year < 2) | (utc.year > 9998)).any():
        with contextlib.suppress(LookupError, ValueError):
            return utc.tz_localize("UTC").tz_convert(zone)
    return utc
