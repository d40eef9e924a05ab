"""What a pandas column holds, whatever its dtype."""

from __future__ import annotations

import datetime

import numpy as np
import pandas as pd
from pandas.api import types

from multitreat.errors import InputError

_BY_CODE = {"b": "logical", "M": "date", "m": "duration", **dict.fromkeys("iuf", "number")}
_BY_CONTENT = {
    "boolean": "logical",
    **dict.fromkeys(["integer", "floating", "mixed-integer-float", "decimal", "empty"], "number"),
    **dict.fromkeys(["date", "datetime", "datetime64", "period"], "date"),
    **dict.fromkeys(["timedelta", "timedelta64", "time"], "duration"),
}
# Under this key a frame's attrs name the factors whose codes in the file were not 1, 2, 3, ...
CODED = "multitreat.coded"
_DAY = np.timedelta64(1, "D")


def kind_of(column: pd.Series) -> str:
    """One of "logical", "number", "date", "duration", "factor" and "text"."""
    if isinstance(column.dtype, pd.CategoricalDtype):
        return "factor"
    if column.dtype.kind == "c":
        raise InputError(f"The column {column.name!r} has type {column.dtype}. Use real numbers.")
    if column.dtype.kind in _BY_CODE:
        return _BY_CODE[column.dtype.kind]
    content = types.infer_dtype(column)
    if content.startswith("mixed"):  # NaT or NaN among dates
        content = types.infer_dtype(column.dropna())
    return _BY_CONTENT.get(content, "text")


def floats(column: pd.Series, kind: str) -> np.ndarray:
    """A column that holds no labels, with NaN where it is missing. Time is counted in days."""
    if kind in ("date", "duration"):
        return _days(column, kind)
    if isinstance(column.dtype, np.dtype) and column.dtype.kind != "O":
        return np.ascontiguousarray(column.to_numpy(), dtype=float)
    return column.to_numpy(dtype=float, na_value=np.nan)


def _days(column: pd.Series, kind: str) -> np.ndarray:
    """Since 1970 for dates, by the clock of their own time zone."""
    if isinstance(column.dtype, pd.DatetimeTZDtype):
        column = column.dt.tz_localize(None)
    if isinstance(column.dtype, np.dtype) and column.dtype.kind in "mM":
        times = column.to_numpy()
    else:
        codes, distinct = pd.factorize(column)
        plain = [v.start_time if isinstance(v, pd.Period) else v for v in distinct]
        plain = [v.replace(tzinfo=None) if getattr(v, "tzinfo", None) else v for v in plain]
        plain = [_since_midnight(v) if isinstance(v, datetime.time) else v for v in plain]
        times = np.array([*plain, "NaT"], "M8[us]" if kind == "date" else "m8[us]")[codes]
    return (times - np.datetime64(0, "D") if kind == "date" else times) / _DAY


def _since_midnight(clock: datetime.time) -> datetime.timedelta:
    return datetime.datetime.combine(datetime.date.min, clock) - datetime.datetime.min


def moments(days: np.ndarray) -> np.ndarray:
    """Days since 1970 as NumPy's dates and times, to the millisecond."""
    known = np.isfinite(days)
    times = np.rint(np.where(known, days, 0) * 86_400_000).astype(np.int64).astype("M8[ms]")
    return np.where(known, times, np.datetime64("NaT", "ms"))
