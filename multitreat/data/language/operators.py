"""R's operators: truth values count, and what is unknown stays unknown."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from multitreat.data import limits
from multitreat.data.columns import parse_numbers
from multitreat.data.language import vectors as v
from multitreat.data.language.functions.dates import as_moment
from multitreat.data.language.vectors import Vector
from multitreat.errors import listing, suggest, warn

ARITHMETIC = {"+": np.add, "-": np.subtract, "*": np.multiply, "/": np.divide, "^": np.power}
ARITHMETIC |= {"%%": np.mod, "%": np.mod, "%/%": np.floor_divide, "//": np.floor_divide}
_COMPARISONS = {"==": np.equal, "!=": np.not_equal, "<": np.less, ">": np.greater}
_COMPARISONS |= {"<=": np.less_equal, ">=": np.greater_equal}

_CODES = ". For the codes behind a file's value labels, read it with labels=False"


def unary(operator: str, value: Any) -> Vector:
    if operator == "~" and not np.isin(np.nan_to_num(v.vector(value).values), (0, 1)).all():
        raise ValueError(
            "~ negates the truth value that follows it. Write !(condition) for a negation, "
            "and a condition or a column alone without ~"
        )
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
    _warn_of_absent(a, b, each=False)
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
        return v.as_stored(a.values, b.values), v.as_stored(b.values, a.values)
    if not a.has_labels:
        return _keys(b, a)[::-1]
    if b.kind == "date":
        return as_moment(a).values, b.values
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
        return _keys(a, b)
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
        return as_moment(a).values, b.values
    digits = all(np.isfinite(_spelt(x.used())).all() for x in (a, b))
    if digits and b.kind != "logical":
        return a.by_level(_spelt(a)), b.by_level(_spelt(b)) if b.has_labels else b.values
    if not a.kind == b.kind == "text":
        raise ValueError(
            f"the labels {listing(a.levels, 3)} have no order to compare by. Give them one with "
            "ordered(x, levels=c(...)), or use %in%" + _CODES * (b.kind == "number")
        )
    order = {word: j for j, word in enumerate(sorted(map(v.word, {*a.levels, *b.levels})))}
    x, y = (side.by_level([order[v.word(level)] for level in side.levels]) for side in (a, b))
    return x, y


def _warn_of_absent(a: Vector, b: Vector, each: bool = True) -> None:
    """A misspelt label, or one of another type, makes a condition false in every row.

    A list may well hold labels that no row has, so unless `each` only a likely slip is named.
    """
    column, given = (a, b) if len(a) > len(b) else (b, a)
    if len(a) == len(b) or "date" in (a.kind, b.kind) or not (a.has_labels or b.has_labels):
        return
    wanted = v.as_factor(given).used()
    if column.kind == "number":
        for word in np.array(wanted.levels, dtype=object)[np.isnan(_spelt(wanted))][:1]:
            if str(word).strip():
                warn(f"The formula compares numbers with the label {word!r}, which no row has.")
        return
    known = [v.word(level) for level in v.as_factor(column).levels]
    if given.kind == "number":
        if wanted.levels and np.isnan(parse_numbers(tuple(known))).all():
            warn(
                f"The formula compares the labels {listing(known, 4)} with the number "
                f"{v.word(wanted.levels[0])}, which no row has. Compare with a label{_CODES}."
            )
        return
    words, folded = set(known), {word.casefold().strip() for word in known}
    absent = [w for w in map(v.word, wanted.levels) if w.strip() and w not in words]
    if not each:
        slips = [word for word in absent if word.casefold().strip() in folded]
        absent = slips or absent[:1] * (len(absent) == len(wanted.levels))
    for word in absent:
        warn(
            f"The formula compares with the label {word!r}, which no row has."
            + (suggest(word, known) or f" The labels are {listing(known)}.")
        )
