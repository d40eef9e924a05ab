"""Statistics of whole columns.

They leave missing values out unless ``na.rm=FALSE`` is written: R's default would make every row
of the term missing, which no one means.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from multitreat.data.language import python
from multitreat.data.language import vectors as v
from multitreat.data.language.functions.factors import interaction
from multitreat.data.language.vectors import Vector

_QUANTILE_TYPES = [
    "inverted_cdf",
    "averaged_inverted_cdf",
    "closest_observation",
    "interpolated_inverted_cdf",
    "hazen",
    "weibull",
    "linear",
    "median_unbiased",
    "normal_unbiased",
]


def _summary(x: Any, na_rm: Any, of: Callable[[np.ndarray], Any], located: bool = False) -> Vector:
    """A statistic that is `located` among the values is a date if they are."""
    found = v.vector(x)
    values = v.numbers(found).ravel()
    known = values[~np.isnan(values)]
    if not len(known):
        raise ValueError("there are no values to summarise")
    result = v.number(of(known))
    if len(known) < len(values) and not v.flag(na_rm, "na.rm"):
        result = v.number(result.values * np.nan)
    return replace(result, kind="date") if located and found.kind == "date" else result


def _average(values: np.ndarray) -> float:
    """With a second pass, so that a value equal to the mean compares as equal."""
    first = values.mean()
    return first + (values - first).mean(dtype=np.longdouble) if np.isfinite(first) else first


def mean(x: Any, trim: Any = 0, na_rm: Any = True) -> Vector:
    share = v.scalar(trim, "trim")
    if not 0 <= share < 0.5:
        raise ValueError("trim must be at least 0 and below 0.5; for a row's mean use rowMeans()")

    def trimmed(values: np.ndarray) -> float:
        cut = int(share * len(values))
        return _average(np.sort(values)[cut:-cut] if cut else values)

    return _summary(x, na_rm, trimmed, located=True)


def weighted_mean(x: Any, w: Any, na_rm: Any = True) -> Vector:
    values, weights = v.aligned(v.numbers(x), v.numbers(w))
    return _summary(values, na_rm, lambda known: np.average(known, None, weights[values == values]))


def median(x: Any, na_rm: Any = True) -> Vector:
    return _summary(x, na_rm, np.median, located=True)


def var(x: Any, *, na_rm: Any = True) -> Vector:
    return _summary(x, na_rm, lambda k: ((k - _average(k)) ** 2).sum() / np.float64(len(k) - 1))


def sd(x: Any, na_rm: Any = True) -> Vector:
    return v.number(np.sqrt(var(x, na_rm=na_rm).values))


def quantile(
    x: Any,
    probs: Any = (0, 0.25, 0.5, 0.75, 1),
    na_rm: Any = True,
    names: Any = True,
    type: Any = 7,
) -> Vector:
    shares, kind = v.numbers(probs), v.whole(type, "type", 1)
    if kind > 9 or not ((shares > -1e-14) & (shares < 1 + 1e-14)).all():
        raise ValueError("probs must be from 0 to 1, and type from 1 to 9")
    if kind == 7:
        return _summary(x, na_rm, lambda known: _interpolated(known, shares.clip(0, 1)), True)
    method: Any = _QUANTILE_TYPES[kind - 1]
    return _summary(x, na_rm, lambda k: np.quantile(k, shares.clip(0, 1), method=method), True)


def _interpolated(values: np.ndarray, shares: np.ndarray) -> np.ndarray:
    """As a weighted mean of two neighbours. NumPy's last digit differs, and shows in labels."""
    place = 1 + (len(values) - 1) * shares
    low, high = np.sort(values)[np.array([np.floor(place), np.ceil(place)], dtype=int) - 1]
    part = place % 1
    return np.where(low == high, low, (1 - part) * low + part * high)


def iqr(x: Any, na_rm: Any = True, type: Any = 7) -> Vector:
    return v.number(np.diff(quantile(x, (0.25, 0.75), na_rm, type=type).values))


def mad(x: Any, *, constant: Any = 1.4826, na_rm: Any = True) -> Vector:
    factor = v.scalar(constant, "constant")
    return _summary(x, na_rm, lambda known: factor * np.median(abs(known - np.median(known))))


def _pooled(of: Callable[[np.ndarray], Any], located: bool = True) -> Callable[..., Vector]:
    def function(*values: Any, na_rm: Any = True) -> Vector:
        pooled = v.vector(values)
        if pooled.ordered and located:
            return replace(pooled, values=_summary(pooled.values, na_rm, of).values)
        return _summary(pooled, na_rm, of, located)

    return function


def range_(*values: Any, na_rm: Any = True) -> Any:
    """R's smallest and largest value of a column; of whole numbers alone, Python's range."""
    from multitreat.data.language.operators import checked_length

    bounds = [python.plain(x) if len(v.vector(x)) == 1 else None for x in values]
    if all(isinstance(bound, int) for bound in bounds):
        checked_length(len(found := range(*bounds)))  # type: ignore[arg-type]
        return found
    return _pooled(lambda known: (known.min(), known.max()))(*values, na_rm=na_rm)


def scale(x: Any, center: Any = True, scale: Any = True) -> Vector:
    values = v.numbers(x)
    if v.vector(center).kind != "logical":
        values = values - v.numbers(center)
    elif v.flag(center, "center"):
        values = values - np.apply_along_axis(lambda column: mean(column).values[0], 0, values)
    if v.vector(scale).kind != "logical":
        return v.number(values / v.numbers(scale))
    if v.flag(scale, "scale"):
        spread = np.sqrt(np.nansum(values**2, axis=0) / ((values == values).sum(axis=0) - 1))
        if not np.all(spread > 0):
            raise ValueError("a constant column cannot be scaled")
        values = values / spread
    return v.number(values)


def standardize(x: Any, center: Any = True, rescale: Any = True, ddof: Any = 0) -> Vector:
    spread = np.nanstd(v.numbers(x), axis=0, ddof=v.whole(ddof, "ddof", 0))
    return scale(x, center, spread if v.flag(rescale, "rescale") else False)


def rank(x: Any, na_last: Any = "keep", ties_method: Any = "average") -> Vector:
    """A missing value keeps no rank, where R's default would rank it last."""
    ties: Any = v.string(ties_method, "ties.method", ("average", "first", "min", "max"))
    if python.plain(na_last) != "keep":
        raise ValueError("only na.last='keep' is supported")
    found = v.column_of(x)
    values = found.values if found.kind == "factor" else v.numbers(found)
    return v.number(pd.Series(values).rank(method=ties))


def ntile(x: Any, n: Any) -> Vector:
    """Groups that differ by at most one row, the larger ones first."""
    order, groups = rank(x, ties_method="first").values - 1, v.whole(n, "n", 1)
    size, larger = divmod(int((order == order).sum()), groups)
    edge = larger * (size + 1)
    later = larger + (order - edge) // max(size, 1)
    return v.number(np.where(order < edge, order // (size + 1), later) + 1)


def ave(*columns: Any, FUN: Any = mean) -> Vector:
    """`FUN` of the first column within the groups of the others."""
    x = v.number(v.numbers(v.column_of(columns[0])))
    groups = interaction(*columns[1:], drop=True).values if columns[1:] else np.zeros(len(x))
    own = str(getattr(FUN, "__module__", "")).startswith("multitreat.")
    values = np.full(len(x), np.nan)
    for rows in pd.Series(x.values).groupby(v.aligned(groups, values)[0]).indices.values():
        part = x.take(rows)
        try:
            values[rows] = v.numbers(FUN(part if own else part.series()))
        except ValueError:  # A group without values has no statistic, though it has a length.
            if not part.missing.all():
                raise
    return v.number(values)


def ecdf(x: Any) -> Callable[[Any], np.ndarray]:
    known = np.sort(v.numbers(x)[~v.column_of(x).missing])
    return lambda values: np.searchsorted(known, values, "right") / len(known)


FUNCTIONS = {
    **{f.__name__: f for f in (mean, weighted_mean, median, var, sd, quantile, mad)},
    **{f.__name__: f for f in (scale, standardize, rank, ntile, ave, ecdf)},
    "IQR": iqr,
    "min": _pooled(np.min),
    "max": _pooled(np.max),
    "sum": _pooled(np.sum, located=False),
    "range": range_,
    "center": lambda x: scale(x, scale=False),
}
