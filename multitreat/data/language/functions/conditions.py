"""Functions that test values, or choose between them."""

from __future__ import annotations

from dataclasses import replace
from functools import reduce
from typing import Any

import numpy as np

from multitreat.data.language import vectors as v
from multitreat.data.language.operators import binary, positions
from multitreat.data.language.vectors import Vector


def ifelse(test: Any, yes: Any, no: Any) -> Vector:
    """Factors give their labels, where R gives their codes."""
    holds, branches = v.truth(test), [v.vector(no), v.vector(yes)]
    for side, x in enumerate(branches):
        if x.has_labels and not (holds == side).any():  # Labels that no row gets set no type.
            branches[side] = v.logical(np.zeros(len(x)), missing=True)
    second, first = v.unified(branches)
    holds, a, b = v.aligned(holds, first.values, second.values)
    return replace(first, values=np.where(np.isnan(holds), np.nan, np.where(holds == 1, a, b)))


def if_else(condition: Any, true: Any, false: Any, missing: Any = None) -> Vector:
    chosen = ifelse(condition, true, false)
    return chosen if missing is None else ifelse(is_na(condition), missing, chosen)


def is_na(x: Any) -> Vector:
    return v.logical(np.isnan(v.vector(x).values))


def complete_cases(*columns: Any) -> Vector:
    return v.logical(~np.any(v.aligned(*(v.vector(x).missing for x in columns)), axis=0))


def coalesce(*columns: Any) -> Vector:
    return reduce(lambda x, other: ifelse(is_na(x), other, x), map(v.vector, columns))


def replace_(x: Any, list: Any, values: Any) -> Vector:
    at, rows = v.vector(list), np.arange(len(v.vector(x))) + 1
    if len(v.vector(values)) != 1 or not (at.kind == "logical" or np.isin(at.values, rows).all()):
        raise ValueError("replace() takes a condition and one value; use ifelse() for more")
    chosen = at.values == 1 if at.kind == "logical" else np.isin(rows, at.values)
    return ifelse(v.logical(chosen), values, x)


def match(x: Any, table: Any, nomatch: Any = np.nan) -> Vector:
    at = positions(v.vector(x), v.vector(table))
    return ifelse(v.logical(at < 0), nomatch, v.number(at + 1))


def as_logical(x: Any) -> Vector:
    found = v.vector(x)
    if not found.has_labels:
        return Vector("logical", v.truth(found))
    known = dict.fromkeys(["TRUE", "true", "True", "T"], 1.0)
    known |= dict.fromkeys(["FALSE", "false", "False", "F"], 0.0)
    return Vector("logical", found.by_level([known.get(v.word(w), np.nan) for w in found.levels]))


FUNCTIONS = {
    **{f.__name__: f for f in (ifelse, if_else, is_na, complete_cases, coalesce, match)},
    "as_logical": as_logical,
    "replace": replace_,
    "is_element": lambda el, table: binary("%in%", el, table),
    "is_finite": lambda x: v.logical(np.isfinite(v.numbers(x))),
    "is_infinite": lambda x: v.logical(np.isinf(v.numbers(x))),
    "xor": lambda x, y: binary("!=", *(Vector("logical", v.truth(side)) for side in (x, y))),
    "between": lambda x, left, right: binary("&", binary(">=", x, left), binary("<=", x, right)),
    "na_if": lambda x, y: replace_(x, binary("%in%", x, y), v.logical(False, missing=True)),
}
