"""Calls of Python's functions and methods from an expression.

They know nothing of R's missing values: ``np.quantile`` gives NaN for one, and ``x.isin`` False.
So they see the rows on which their arguments are complete, and the other rows stay missing.
Columns go to them with the table's index, by which pandas pairs them with the caller's own data.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from multitreat.data.language.vectors import Vector, vector

_SEE_MISSING = {"isna", "isnull", "notna", "notnull", "isnan", "isfinite", "fillna", "nan_to_num"}
_SEE_MISSING |= {"combine_first", "fmin", "fmax", "nansum", "nanmean", "nanmin", "nanmax"}
_SEE_MISSING |= {"replace", "interpolate", "ffill", "bfill", "shift", "diff", "pct_change"}
_SEE_MISSING |= {"rolling"}
# These take a condition, and only that must be known.
CONDITIONAL = ("where", "mask")
# Their results are in the order of the rows, whatever their index says.
_LOOKUPS = ("[", "reindex", "take", "get")
_COMPARING = ("between", "eq", "ne", "lt", "le", "gt", "ge")


class Partial(NamedTuple):
    """A Python object made from some rows, such as ``x.str`` or ``x.groupby(g)``.

    `whole` is the same made from all rows, for pandas' own methods, which know missing values.
    """

    value: Any
    rows: np.ndarray
    whole: Partial | None = None


def call(
    function: Callable[..., Any], name: str, index: pd.Index, /, *given: Any, **named: Any
) -> Any:
    """A result with a value for each row that the function saw comes back as a column."""
    n, inputs = len(index), list(_flat([*given, *named.values()]))
    if not any(map(callable, inputs)):
        given = tuple(x.whole or x if isinstance(x, Partial) else x for x in given)
    rows = _rows(name, n, list(_flat([*given, *named.values()])))
    # Labels that repeat cannot pair rows, so positions stand in for them.
    labels = index if index.is_unique else pd.RangeIndex(n)

    def run(rows: np.ndarray, labels: pd.Index = labels) -> Any:
        def convert(x: Any) -> Any:
            if type(x) in (list, tuple):
                return type(x)(map(convert, x))
            is_column = isinstance(x, Vector) and len(x) == n
            return _column(x.take(rows), labels[rows], name) if is_column else plain(x)

        return function(*convert(given), **{key: convert(x) for key, x in named.items()})

    result = run(rows)
    if not len(rows) or np.isscalar(result):
        return result
    if not isinstance(result, list | tuple) and not hasattr(result, "__array__"):
        whole = Partial(run(np.arange(n)), np.arange(n)) if name == "groupby" else None
        return Partial(result, rows, whole)
    if isinstance(result, pd.Series | pd.DataFrame) and name not in _LOOKUPS:
        result = _in_order(result, labels[rows], lambda: run(rows, pd.RangeIndex(n, 2 * n)))
    if np.ndim(result) not in (1, 2) or len(result) != len(rows):
        return result
    found = vector(np.array(result, dtype=object) if isinstance(result, list | tuple) else result)
    values = np.full((n, *found.values.shape[1:]), np.nan)
    values[rows] = found.values
    return replace(found, values=values)


def _rows(name: str, n: int, inputs: list[Any]) -> np.ndarray:
    """Those that the function sees; none if it is given no column."""
    if made := [x for x in inputs if isinstance(x, Partial)]:
        return made[0].rows
    if not (columns := [x for x in inputs if isinstance(x, Vector) and len(x) == n]):
        return np.arange(0)
    if name in CONDITIONAL:
        columns = columns[1:2] or columns
    lacking = [x.missing for x in columns if name not in _SEE_MISSING]
    rows = np.flatnonzero(~np.any([np.zeros(n, dtype=bool), *lacking], axis=0))
    if not len(rows):
        raise ValueError(f"no row has all the arguments of {name}()")
    return rows


def _column(x: Vector, labels: pd.Index, name: str) -> Any:
    """In the dtype that the function or method `name` expects."""
    if x.values.ndim == 2:
        return x.values
    found = (x if name == "cat" else x.used()).series().set_axis(labels)
    if x.kind == "text":
        return found.astype(object)
    if x.kind != "number":
        return found
    if name == "dt":
        return pd.to_timedelta(np.rint(found * 86_400_000), unit="ms")
    if (abs(x.values) < 2**53).all() and (x.values % 1 == 0).all():
        return found.astype(np.int64) if name in ("[", "astype") else found
    single = name in _COMPARING and (x.values.astype(np.float32) == x.values).all()
    return found.astype(np.float32) if single else found


def _in_order(result: Any, labels: pd.Index, relabelled: Callable[[], Any]) -> Any:
    """A pandas result in the order of the rows' `labels`, if its index holds them all."""
    own = result.index
    if own.nlevels > labels.nlevels:  # groupby().apply() puts the groups in front
        own = own.droplevel(list(range(own.nlevels - labels.nlevels)))
    if own.equals(labels) or not own.is_unique or own.nlevels != labels.nlevels:
        return result
    if ((at := own.get_indexer(labels)) < 0).any():
        return result
    # A Series made from an array is numbered too, but those numbers do not follow the labels.
    try:
        numbered = own.equals(pd.RangeIndex(len(labels))) and result.equals(relabelled())
    except Exception:  # It failed without the labels, so it uses them.
        numbered = False
    return result if numbered else result.iloc[at]


def plain(value: Any) -> Any:
    """An option's value as Python holds it: a scalar, a list or an array."""
    if isinstance(value, Partial):
        return value.value
    if type(value) in (list, tuple):
        return type(value)(map(plain, value))
    if not isinstance(value, Vector):
        return value
    if value.values.ndim == 2:
        return value.values.copy()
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
