"""Dates, which are days since 1970."""

from __future__ import annotations

import datetime
import re
from collections.abc import Callable
from typing import Any

import numpy as np

from multitreat.data.dtypes import moments
from multitreat.data.language import vectors as v
from multitreat.data.language.vectors import Vector
from multitreat.errors import listing, warn

_EPOCH = datetime.datetime(1970, 1, 1)
_WRITTEN = re.compile(
    r"\s*(\d{4})[-/](\d\d?)[-/](\d\d?)"
    r"(?:[ T]+(\d\d?):(\d\d)(?::(\d\d(?:\.\d+)?))?(?: ?([AaPp])[Mm])?)?"
)
_PER_DAY = {"days": 1, "weeks": 1 / 7, "hours": 24, "mins": 1440, "secs": 86400}


def as_date(x: Any, format: Any = None, *, origin: Any = "1970-01-01") -> Vector:
    found = v.column_of(x)
    if found.kind == "date" or found.has_labels:
        return Vector("date", np.floor(as_moment(found, format=format).values))
    if format is not None:
        raise ValueError("format is for text; for numbers, name origin=")
    return Vector("date", found.values + as_date(origin).values)


def as_moment(x: Any, *, format: Any = None) -> Vector:
    """A date with its time of day."""
    found = v.column_of(x)
    if found.kind == "date":
        return found
    if not found.has_labels:
        raise ValueError("a date or its text is needed; for a number of days, use as.Date()")
    words, layout = v.as_text(found.used()), None if format is None else v.string(format, "format")
    days = [_parsed(word, layout) for word in words.levels]
    unread = [word for word, day in zip(words.levels, days) if np.isnan(day) and word.strip()]
    if unread and np.isnan(days).all():
        raise ValueError(
            f"{listing(unread, 3)} is not a date in the format {layout or '%Y-%m-%d'!r}. "
            "Give its format, as in as.Date(x, format='%d/%m/%Y')"
        )
    if unread:
        warn(f"as.Date() read {listing(unread, 3)} as missing, since that is not a date.")
    return Vector("date", words.by_level(days))


def _parsed(word: str, layout: str | None) -> float:
    try:
        if layout is not None:
            day = _by_format(word.strip(), layout)
        elif found := _WRITTEN.match(word):
            day = datetime.datetime(int(found[1]), int(found[2]), int(found[3]))
            hours, minutes, seconds = (float(part or 0) for part in found.groups()[3:6])
            if found[7]:
                hours = hours % 12 + 12 * (found[7].upper() == "P")
            day += datetime.timedelta(hours=hours, minutes=minutes, seconds=seconds)
        else:
            return np.nan
    except ValueError:
        return np.nan
    return (day.replace(tzinfo=None) - _EPOCH) / datetime.timedelta(days=1)


def _by_format(word: str, layout: str) -> datetime.datetime:
    """As in R, what follows the format is ignored, here only from a blank or a T on."""
    layout = layout.replace("%F", "%Y-%m-%d").replace("%T", "%H:%M:%S")
    try:
        return datetime.datetime.strptime(word, layout)
    except ValueError:
        return datetime.datetime.strptime(re.sub(r"[ T]+\d\d?:\d\d.*", "", word), layout)


def _written(x: Any, write: Callable[[datetime.datetime], str]) -> Vector:
    found = v.column_of(x)
    if found.kind != "date":
        raise ValueError("a date is needed. Use as.Date() first, or as.character() for numbers")
    distinct = v.as_factor(v.number(found.values))
    days = moments(np.array(distinct.levels, dtype=float)).tolist()
    return v.text([write(day) for day in days], distinct.codes)


def format_(x: Any, format: Any = "%Y-%m-%d") -> Vector:
    layout = v.string(format, "format")
    return _written(x, lambda day: day.strftime(layout))


def difftime(time1: Any, time2: Any, *, units: Any = "days") -> Vector:
    ends = [as_moment(x) if x.has_labels else x for x in map(v.vector, (time1, time2))]
    later, earlier = v.aligned(*map(v.numbers, ends))
    # To the millisecond, so that two days of 24 hours are not 47.999999999.
    milliseconds = np.rint((later - earlier) * 86_400_000)
    return v.number(milliseconds * _PER_DAY[v.string(units, "units", list(_PER_DAY))] / 86_400_000)


def _name(full: str, short: str) -> Callable[..., Vector]:
    return lambda x, abbreviate=False: format_(
        x, short if v.flag(abbreviate, "abbreviate") else full
    )


def _part(layout: str) -> Callable[[Any], Vector]:
    def function(x: Any) -> Vector:
        words = format_(as_moment(x) if v.vector(x).has_labels else x, layout)
        return v.number(words.by_level([float(word) for word in words.levels]))

    return function


def period_starts(x: Vector, period: Any) -> Vector:
    """The first day of each date's year, quarter, month or week, which begins on a Monday."""
    choices = [
        unit + plural for plural in ("", "s") for unit in ("year", "quarter", "month", "week")
    ]
    unit, days = v.string(period, "breaks", choices).rstrip("s"), np.floor(x.values)
    if unit == "week":
        return Vector("date", days - (days + 3) % 7)
    months = moments(days).astype("M8[M]")
    months -= months.astype(np.int64) % {"year": 12, "quarter": 3, "month": 1}[unit]
    return Vector("date", np.where(x.missing, np.nan, months.astype("M8[D]").astype(np.int64)))


def surv(*arguments: Any, **named: Any) -> Vector:
    """The outcome's reader takes this call apart itself, so only a misplaced one is evaluated."""
    raise ValueError("Surv() is an outcome, and must be the whole left side of the formula")


FUNCTIONS = {
    "Surv": surv,
    "as_Date": as_date,
    "as_POSIXct": as_moment,
    "julian": lambda x: v.number(as_date(x).values),
    "format": format_,
    "strftime": format_,
    "difftime": difftime,
    "weekdays": _name("%A", "%a"),
    "months": _name("%B", "%b"),
    "quarters": lambda x: _written(x, lambda day: f"Q{(day.month + 2) // 3}"),
    "year": _part("%Y"),
    "month": _part("%m"),
    "day": _part("%d"),
    "hour": _part("%H"),
}
