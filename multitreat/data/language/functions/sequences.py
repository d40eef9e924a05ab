"""Short vectors: of breaks, knots and levels."""

from __future__ import annotations

from typing import Any

import numpy as np

from multitreat.data.language import vectors as v
from multitreat.data.language.operators import checked_length, steps
from multitreat.data.language.vectors import Vector


def c(*values: Any) -> Vector:
    return v.vector(values)


def seq(from_: Any = 1, to: Any = None, by: Any = None, length_out: Any = None) -> Vector:
    start = v.scalar(from_, "from")
    step = None if by is None else v.scalar(by, "by")
    if length_out is not None:
        size = checked_length(v.whole(length_out, "length.out", 1))
        if to is None:
            return steps(start, 1 if step is None else step, size)
        if step is not None:
            raise ValueError("seq() takes two of to, by and length.out")
        return v.number(np.linspace(start, v.scalar(to, "to"), size))
    start, stop = (1, start) if to is None else (start, v.scalar(to, "to"))
    step = (1 if stop >= start else -1) if step is None else step
    if step == 0 or (stop - start) / step < 0:
        raise ValueError("by does not lead from the start of seq() to its end")
    values = steps(start, step, (stop - start) / step + 1 + 1e-10).values
    return v.number(values.clip(min(start, stop), max(start, stop)))


def rep(x: Any, times: Any = 1, *, each: Any = 1) -> Vector:
    found, rounds, copies = v.column_of(x), v.whole(times, "times", 1), v.whole(each, "each", 1)
    checked_length(len(found) * rounds * copies)
    return found.take(np.tile(np.repeat(np.arange(len(found)), copies), rounds))


def unique(x: Any) -> Vector:
    found = v.column_of(x)
    return found.take(np.sort(np.unique(found.values, return_index=True)[1]))


def sort(x: Any, decreasing: Any = False) -> Vector:
    found = v.column_of(x)
    order = np.argsort(-found.values if v.flag(decreasing, "decreasing") else found.values)
    return found.take(order[: int((~found.missing).sum())])


def diff(x: Any) -> Vector:
    if len(values := v.numbers(v.column_of(x))) != 2:
        raise ValueError("diff() takes two values, as in diff(range(x)); else use x.diff()")
    return v.number(np.diff(values))


def duplicated(x: Any) -> Vector:
    values = v.column_of(x).values
    return v.logical(~np.isin(np.arange(len(values)), np.unique(values, return_index=True)[1]))


FUNCTIONS = {
    **{f.__name__: f for f in (c, seq, rep, unique, sort, diff, duplicated)},
    "seq_along": lambda x: steps(1, 1, len(v.vector(x))),
    "which": lambda x: v.number(np.flatnonzero(v.truth(v.column_of(x)) == 1) + 1),
    "rev": lambda x: v.column_of(x).take(slice(None, None, -1)),
    "length": lambda x: v.number(v.vector(x).values.size),
    "na_omit": lambda x: v.vector(x).take(~v.vector(x).missing),
}
