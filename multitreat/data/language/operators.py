"""R's operators: truth values count, and what is unknown stays unknown."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from multitreat.data import limits
from multitreat.data.columns import parse_numbers
from multitreat.data.language import vectors as v
from multitreat.data.language.functions.dates import as_date
from multitreat.data.language.vectors import Vector
from multitreat.errors import listing, suggest, warn

ARITHMETIC = {"+": np.add, "-": np.subtract, "*": np.multiply, "/": np.divide, "^": np.power}
ARITHMETIC |= {"%%": np.mod, "%": np.mod, "%/%": np.floor_divide, "//": np.floor_divide}
_COMPARISONS = {"==": np.equal, "!=": np.not_equal, "<": np.less, ">": np.greater}
_COMPARISONS |= {"<=": np.less_equal, ">=": np.greater_equal}


def unary(operator: str, value: Any) -> Vector:
    if operator in "!~":
        return Vector("logical", 1 - v.truth(value))
    return v.number(-v.numbers(value) if operator == "-" else v.numbers(value))


def binary(operator: str, left: Any, right: Any) -> Vector:
    a, b = v.vector(left), v.vector(right)
    if operator in ARITHMETIC:
        values = ARITHMETIC[operator](*v.aligned(v.numbers(a), v.numbers(b)))
        if operator == "%%":
            values += 0.0  # R's remainder is never the negative zero.
        dates = (a.kind == "date", b.kind == "date")
        moved = (operator == "+" and sum(dates) == 1) or (operator, *dates) == ("-", True, False)
        return Vector("date" if moved else "number", values)
    if operator in _COMPARISONS:
        return compare(operator, a, b)
    if operator in ("&", "|"):
        x, y = v.aligned(v.truth(a), v.truth(b))
        decisive = float(operator == "|")
        return Vector("logical", np.where((x == decisive) | (y == decisive), decisive, x * y))
    if operator == ":":
        start, stop = v.scalar(a, "each end of a range"), v.scalar(b, "each end of a range")
        return steps(start, 1 if stop >= start else -1, abs(stop - start) + 1 + 1e-10)
    found = positions(a, b) >= 0
    return v.logical(~found if operator == "not in" else found)


def steps(start: float, step: float, length: float) -> Vector:
    return v.number(start + step * np.arange(checked_length(length)))


def checked_length(length: float) -> int:
    if not length < limits.SEQUENCE + 1:
        raise ValueError(f"a sequence of {length:,.0f} values; the limit is {limits.SEQUENCE:,}")
    return int(length)


def compare(operator: str, a: Vector, b: Vector) -> Vector:
    if operator in ("==", "!="):
        _warn_of_absent(a, b)
        x, y = _keys(a, b)
    else:
        x, y = _ranks(a, b)
    x, y = v.aligned(x, y)
    return v.logical(_COMPARISONS[operator](x, y), np.isnan(x) | np.isnan(y))


def positions(x: Vector, table: Vector) -> np.ndarray:
    """Where each value first stands in `table`, or -1. A missing value matches another."""
    own, known = _keys(v.column_of(x), v.column_of(table))
    distinct, first = np.unique(known, return_index=True)
    return np.append(first, -1)[pd.Index(distinct).get_indexer(own)]


def _keys(a: Vector, b: Vector) -> tuple[np.ndarray, np.ndarray]:
    """Numbers that are equal where the values are."""
    if not a.has_labels and not b.has_labels:
        return a.values, b.values
    if not a.has_labels:
        return _keys(b, a)[::-1]
    if b.kind == "date":
        return as_date(a).values, b.values
    if b.kind == "number":
        # A word equals no number, and yet is not missing.
        return a.by_level(np.nan_to_num(_spelt(a), nan=np.finfo(float).min)), b.values
    x, y = v.unified([v.as_text(a), v.as_text(b)])
    return x.values, y.values


def _spelt(x: Vector) -> np.ndarray:
    return parse_numbers(tuple(map(v.word, x.levels)))


def _ranks(a: Vector, b: Vector) -> tuple[np.ndarray, np.ndarray]:
    """Numbers that are in the order of the values."""
    if not a.has_labels and not b.has_labels:
        return a.values, b.values
    if not a.has_labels or (b.ordered and not a.ordered):
        return _ranks(b, a)[::-1]
    if a.ordered:
        if b.ordered and a.levels != b.levels:
            raise ValueError("the two ordered factors have different levels")
        at = positions(b, Vector("factor", np.arange(len(a.levels), dtype=float), a.levels))
        if (unknown := (at < 0) & ~b.missing).any():
            strange = v.as_text(b.take(unknown)).levels
            raise ValueError(f"{listing(strange, 3)} is not among the levels {listing(a.levels)}")
        return a.values, np.where(at < 0, np.nan, at)
    if b.kind == "date":
        return as_date(a).values, b.values
    digits = all(np.isfinite(_spelt(x.used())).all() for x in (a, b))
    if digits and b.kind != "logical":
        return a.by_level(_spelt(a)), b.by_level(_spelt(b)) if b.has_labels else b.values
    if not a.kind == b.kind == "text":
        raise ValueError(
            f"the labels {listing(a.levels, 3)} have no order to compare by. Give them one with "
            "ordered(x, levels=c(...)), or use as.numeric() or %in%"
        )
    order = {word: j for j, word in enumerate(sorted(map(v.word, {*a.levels, *b.levels})))}
    x, y = (side.by_level([order[v.word(level)] for level in side.levels]) for side in (a, b))
    return x, y


def _warn_of_absent(a: Vector, b: Vector) -> None:
    """A misspelt label makes a condition false in every row."""
    column, label = (a, b) if len(a) > len(b) else (b, a)
    if not (column.has_labels and label.has_labels and len(column) > len(label) == 1):
        return
    known = [v.word(level) for level in column.levels]
    for word in map(v.word, label.used().levels):
        if word.strip() and word not in known:
            warn(
                f"The formula compares with the label {word!r}, which no row has."
                + (suggest(word, known) or f" The labels are {listing(known)}.")
            )
