"""Factors: making them, ordering their levels, and turning them into numbers."""

from __future__ import annotations

import itertools
import math
from dataclasses import replace
from typing import Any

import numpy as np

from multitreat.data import limits
from multitreat.data.columns import MISSING_LEVEL, parse_numbers
from multitreat.data.language import python
from multitreat.data.language import vectors as v
from multitreat.data.language.functions.dates import period_starts
from multitreat.data.language.operators import positions
from multitreat.data.language.vectors import Vector
from multitreat.errors import count, listing, warn

_NA = v.logical(False, missing=True)


def levels_of(x: Any) -> Vector:
    """Each level once, in order."""
    found = v.as_factor(x)
    return replace(found, values=np.arange(len(found.levels), dtype=float))


def factor(
    x: Any, levels: Any = None, labels: Any = None, exclude: Any = _NA, ordered: Any = None
) -> Vector:
    """A value that is not among the `levels` becomes missing."""
    source = v.column_of(x)
    found = v.as_factor(source).used()
    if levels is not None:
        found = _with_levels(source, v.column_of(levels))
    keeps_missing = exclude is None or not v.vector(exclude).missing.any()
    if keeps_missing and (levels is None or v.vector(levels).missing.any()):
        found = add_na(found, ifany=True)
    if exclude is not None and exclude is not _NA:
        kept = positions(levels_of(found), v.vector(exclude)) < 0
        found = _with_levels(found, levels_of(found).take(kept))
    if labels is not None:
        found = _labelled(found, labels)
    in_order = source.ordered if ordered is None else v.flag(ordered, "ordered")
    return replace(found, ordered=in_order, coding=None, coded=False)


def _with_levels(x: Vector, wanted: Vector) -> Vector:
    wanted = wanted.take(~wanted.missing)
    if len(np.unique(wanted.values)) < len(wanted):
        raise ValueError("a level is given twice")
    own, named = v.as_factor(x), v.as_factor(wanted)
    at = positions(x, wanted)
    if (at < 0).all():
        raise ValueError(
            f"none of the values {listing(own.levels, 4)} is among the levels given. "
            "To rename levels, use labels="
        )
    levels = [named.levels[code] for code in named.codes]
    for code, row in zip(*np.unique(at, return_index=True)):
        if code >= 0:  # The column's own label, which may be a number where the given one is text.
            levels[code] = own.levels[own.codes[row]]
    return Vector("factor", np.where(at < 0, np.nan, at), tuple(levels))


def _labelled(x: Vector, labels: Any) -> Vector:
    """Levels that get the same label are merged."""
    given = v.as_factor(labels)
    if given.missing.any():
        raise ValueError("a label is missing")
    names = [given.levels[code] for code in given.codes]
    if len(names) == 1 < len(x.levels):
        names = [f"{v.word(names[0])}{j + 1}" for j in range(len(x.levels))]
    if len(names) != len(x.levels):
        raise ValueError(f"{count(len(names), 'label')} for {count(len(x.levels), 'level')}")
    at = {name: j for j, name in enumerate(dict.fromkeys(names))}
    return Vector("factor", x.by_level([at[name] for name in names]), tuple(at))


def ordered(x: Any, levels: Any = None, labels: Any = None, exclude: Any = _NA) -> Vector:
    return factor(x, levels, labels, exclude, True)


def add_na(x: Any, ifany: Any = False) -> Vector:
    found = v.as_factor(x)
    if v.flag(ifany, "ifany") and not found.missing.any():
        return found
    values = np.where(found.missing, len(found.levels), found.values)
    return replace(found, values=values, levels=(*found.levels, MISSING_LEVEL))


def relevel(x: Any, ref: Any) -> Vector:
    """A number is a label if `x` has such a label, and else a position from 1."""
    found, wanted = v.as_factor(x), v.column_of(ref)
    if len(wanted) != 1:
        raise ValueError("ref must be one level")
    at, size = int(positions(wanted, levels_of(found))[0]), len(found.levels)
    if wanted.kind == "number" and wanted.values[0] in range(1, size + 1):
        position = int(wanted.values[0]) - 1
        if at not in (-1, position):
            warn(
                f"relevel() took ref={position + 1} as the label {found.levels[at]!r}; R would "
                f"take the level in that position, {found.levels[position]!r}. Put the label in "
                "quotes to confirm."
            )
        at = position if at < 0 else at
    if at < 0:
        raise ValueError(
            f"ref={python.plain(wanted)!r} is not among the levels {listing(found.levels)}"
        )
    return first_level(found, at)


def fct_relevel(*given: Any) -> Vector:
    """The levels that are named come first."""
    found, first = v.as_factor(given[0]), v.as_text(v.vector(given[1:]))
    for at in reversed(range(len(first))):
        found = relevel(found, first.take([at]))
    return found


def first_level(x: Vector, at: int) -> Vector:
    order = [at, *(j for j in range(len(x.levels)) if j != at)]
    return Vector("factor", x.by_level(np.argsort(order)), tuple(x.levels[j] for j in order))


def interaction(*columns: Any, drop: Any = False, sep: Any = ".", lex_order: Any = False) -> Vector:
    given = columns[0] if len(columns) == 1 and isinstance(columns[0], list) else columns
    parts = [v.as_factor(x) for x in given]
    step = 1 if v.flag(lex_order, "lex.order") else -1
    slowest_first, between = parts[::step], v.string(sep, "sep")
    codes = np.column_stack(v.aligned(*(x.codes for x in slowest_first)))
    known = (codes >= 0).all(axis=1)
    values = np.full(len(codes), np.nan)
    sizes = [len(x.levels) for x in slowest_first]
    cells: Any
    if v.flag(drop, "drop") or math.prod(sizes) > limits.INTERVALS:
        cells, inverse = np.unique(codes[known], axis=0, return_inverse=True)
        values[known] = inverse.ravel()
    else:
        cells = itertools.product(*map(range, sizes))
        values[known] = np.ravel_multi_index(tuple(codes[known].T), sizes)
    names = [
        between.join([v.word(x.levels[j]) for x, j in zip(slowest_first, cell)][::step])
        for cell in cells
    ]
    return _labelled(Vector("factor", values, tuple(names)), v.text(names))


def cut(
    x: Any,
    breaks: Any,
    labels: Any = None,
    include_lowest: Any = False,
    right: Any = None,
    dig_lab: Any = 3,
    ordered_result: Any = False,
) -> Vector:
    """A value outside the breaks becomes missing."""
    if isinstance(labels, bool) and labels:
        raise ValueError("labels must be names or FALSE; for closed ends, name right=")
    if v.vector(x).kind == "date":
        found = _cut_dates(v.column_of(x), v.vector(breaks), labels, include_lowest, right)
        return replace(found, ordered=v.flag(ordered_result, "ordered_result"))
    values, closed = v.numbers(v.column_of(x)), right is None or v.flag(right, "right")
    edges, lowest = _breaks(values, v.numbers(breaks)), v.flag(include_lowest, "include.lowest")
    edges = v.as_stored(edges, values)
    at = np.searchsorted(edges, values, "left" if closed else "right") - 1.0
    if lowest:
        at[values == edges[0 if closed else -1]] = 0 if closed else len(edges) - 2
    at[(at < 0) | (at > len(edges) - 2)] = np.nan
    if labels is False:
        return v.number(at + 1)
    found = Vector("factor", at, _intervals(edges, closed, lowest, v.whole(dig_lab, "dig.lab", 1)))
    if labels is not None:
        if len(v.vector(labels)) != len(found.levels):
            raise ValueError(f"labels must name the {count(len(found.levels), 'interval')}")
        found = _labelled(found, labels)
    return replace(found, ordered=v.flag(ordered_result, "ordered_result"))


def _cut_dates(x: Vector, breaks: Vector, labels: Any, lowest: Any, right: Any) -> Vector:
    """Periods include their first day, unless `right`, and are named after it."""
    if breaks.kind == "date":
        starts = Vector("date", np.sort(breaks.values)[:-1])
        labels = v.as_text(starts) if labels is None else labels
        return cut(v.number(x.values), breaks, labels, lowest, False if right is None else right)
    if not breaks.has_labels or labels is not None or right:
        raise ValueError(
            "dates are cut at dates, or by a period alone, as in cut(x, 'year'); "
            "else use as.numeric() first"
        )
    return v.as_factor(period_starts(x, breaks))


def _breaks(values: np.ndarray, given: np.ndarray) -> np.ndarray:
    intervals = given[0] if len(given) == 1 else len(given) - 1
    if not (2 if len(given) == 1 else 1) <= intervals <= limits.INTERVALS:
        raise ValueError(
            f"breaks gives {intervals:,.0f} intervals; at least 2 breaks or intervals are needed, "
            f"and the limit is {limits.INTERVALS:,}"
        )
    if len(given) == 1:
        low, high = np.nanmin(values), np.nanmax(values)
        if not 0 < high - low < np.inf:
            raise ValueError("equal intervals need values that vary and are finite")
        edges = np.linspace(low, high, int(intervals) + 1)
        edges[[0, -1]] += np.array([-1, 1]) * (high - low) / 1000
        return edges
    edges = np.sort(given[~np.isnan(given)])
    if len(edges) < 2 or (edges[1:] == edges[:-1]).any():
        raise ValueError("some breaks coincide or are missing; use fewer, or unique()")
    return edges


def _intervals(edges: np.ndarray, right: bool, lowest: bool, digits: int) -> tuple[str, ...]:
    for shown in range(min(digits, 17), 18):
        ends = [f"{edge + 0.0:.{shown}g}".replace("inf", "Inf") for edge in edges]
        if len(set(ends)) == len(ends):
            break
    if (ends[0], ends[-1]) == ("-Inf", "Inf"):
        ends[-1] = " Inf"  # R pads the two to one width.
    names = [f"({a},{b}]" if right else f"[{a},{b})" for a, b in itertools.pairwise(ends)]
    if lowest and right:
        names[0] = f"[{names[0][1:]}"
    elif lowest:
        names[-1] = f"{names[-1][:-1]}]"
    return tuple(names)


def find_interval(
    x: Any, vec: Any, rightmost_closed: Any = False, *, left_open: Any = False
) -> Vector:
    values, edges, opened = v.numbers(x), v.numbers(vec), v.flag(left_open, "left.open")
    if not (np.diff(edges) >= 0).all():
        raise ValueError("vec must be sorted, and have no missing value")
    edges = v.as_stored(edges, values)
    at = np.searchsorted(edges, values, "left" if opened else "right")
    if v.flag(rightmost_closed, "rightmost.closed"):
        at = at + (values == edges[0]) if opened else at - (values == edges[-1])
    return v.number(np.where(np.isnan(values), np.nan, at))


def as_numeric(x: Any, *, units: Any = None) -> Vector:
    """A factor's codes from 1, and the numbers that text spells."""
    if units is not None:
        raise ValueError("leave units out: b - a is in days, and difftime(b, a, units=) in any")
    found = v.vector(x)
    if not found.has_labels:
        return v.number(found.values)
    found = found if found.kind == "factor" else found.used()
    spelt = parse_numbers(tuple(map(v.word, found.levels)))
    if found.kind == "factor":
        if found.coded:
            warn(
                f"as.numeric() of the value labels {listing(found.levels, 3)} gives their "
                "positions from 1, and not their codes in the file. For the codes, read it with "
                "labels=False; to confirm the positions, write as.numeric(factor(x))."
            )
        elif np.isfinite(spelt).all() and (spelt != np.arange(len(spelt)) + 1).any():
            warn(
                f"as.numeric() of a factor gives the positions of its levels, as in R, and not "
                f"the labels {listing(found.levels, 3)}. For those, write "
                "as.numeric(as.character(x))."
            )
        return v.number(found.values + 1)
    words = [w for w, parsed in zip(found.levels, spelt) if np.isnan(parsed) and v.word(w).strip()]
    if words and np.isnan(spelt).all():
        if len(found.levels) != 2:
            raise ValueError(
                f"the labels {listing(words, 3)} are not numbers. To number them, give their "
                "order: as.numeric(factor(x, levels=c(...)))"
            )
        warn(f"as.numeric() took {found.levels[0]!r} as 1 and {found.levels[1]!r} as 2.")
        return v.number(found.values + 1)
    if words:
        warn(f"as.numeric() read {listing(words, 3)} as missing, since that is not a number.")
    return v.number(found.by_level(spelt))


FUNCTIONS = {
    **{f.__name__: f for f in (factor, ordered, relevel, interaction, cut, as_numeric)},
    "as_factor": lambda x: v.as_factor(x),
    "as_ordered": lambda x: replace(v.as_factor(x), ordered=True),
    "droplevels": lambda x: v.as_factor(x).used(),
    "levels": lambda x: v.as_text(levels_of(x)),
    "nlevels": lambda x: v.number(len(v.as_factor(x).levels)),
    "addNA": add_na,
    "findInterval": find_interval,
    "unclass": lambda x: x if v.vector(x).kind == "text" else as_numeric(x),
    "as_vector": lambda x: v.as_text(x) if v.vector(x).has_labels else v.vector([x]),
    "fct_relevel": fct_relevel,
    "as_double": as_numeric,
    "as_integer": lambda x: v.number(np.trunc(as_numeric(x).values)),
    "as_character": lambda x: v.as_text(x),
}
