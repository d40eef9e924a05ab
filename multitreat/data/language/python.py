"""Calls of Python's functions and methods from an expression.

They know nothing of R's missing values: ``np.quantile`` gives NaN for one, and ``x.isin`` False.
So they see the rows on which their arguments are complete, and the other rows stay missing.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from multitreat.data.language.vectors import Vector, vector

_SEE_MISSING = {"isna", "isnull", "notna", "notnull", "isnan", "isfinite", "fillna", "nan_to_num"}
_SEE_MISSING |= {"combine_first", "fmin", "fmax", "nansum", "nanmean", "nanmin", "nanmax"}


class Partial(NamedTuple):
    """A Python object made from some rows, such as ``x.str`` or ``x.groupby(g)``."""

    value: Any
    rows: np.ndarray


def call(function: Callable[..., Any], name: str, n: int, /, *given: Any, **named: Any) -> Any:
    """A result with a value for each row that the function saw comes back as a column."""
    inputs = list(_flat([*given, *named.values()]))
    columns = [x for x in inputs if isinstance(x, Vector) and len(x) == n]
    rows = next((x.rows for x in inputs if isinstance(x, Partial)), None)
    if rows is None and not columns:
        rows = np.arange(0)
    elif rows is None:
        lacking = [x.missing for x in columns if name not in _SEE_MISSING]
        rows = np.flatnonzero(~np.any([np.zeros(n, dtype=bool), *lacking], axis=0))
        if not len(rows):
            raise ValueError(f"no row has all the arguments of {name}()")
    result = function(
        *(plain(x, n, rows) for x in given), **{k: plain(x, n, rows) for k, x in named.items()}
    )
    if not len(rows) or np.isscalar(result):
        return result
    if not isinstance(result, list | tuple) and not hasattr(result, "__array__"):
        return Partial(result, rows)
    if np.ndim(result) not in (1, 2) or len(result) != len(rows):
        return result
    found = vector(np.array(result, dtype=object) if isinstance(result, list | tuple) else result)
    values = np.full((n, *found.values.shape[1:]), np.nan)
    values[rows] = found.values
    return replace(found, values=values)


def plain(value: Any, n: int = -1, rows: Any = None) -> Any:
    """As Python holds it: a Series of these `rows` for a column, else a scalar or an array."""
    if isinstance(value, Partial):
        return value.value
    if type(value) in (list, tuple):
        return type(value)(plain(item, n, rows) for item in value)
    if not isinstance(value, Vector):
        return value
    if value.values.ndim == 2:
        return value.values[rows] if len(value) == n else value.values.copy()
    if len(value) == n:
        return value.take(rows).used().series()
    found = value.series().tolist()
    if all(isinstance(x, float) and x.is_integer() and abs(x) < 2**53 for x in found):
        found = [int(x) for x in found]
    return found[0] if len(found) == 1 else found if value.has_labels else np.array(found)


def _flat(values: Any) -> Iterator[Any]:
    for value in values:
        if type(value) in (list, tuple):
            yield from _flat(value)
        else:
            yield value
