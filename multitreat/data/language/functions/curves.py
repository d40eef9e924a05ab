"""Bases of polynomials and splines. Rows without a value have no say in the knots."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from multitreat.data import limits
from multitreat.data.language import python
from multitreat.data.language import vectors as v
from multitreat.data.language.vectors import Vector
from multitreat.errors import warn


def _on_known(x: Any, basis: Callable[[np.ndarray], np.ndarray]) -> Vector:
    values = v.numbers(v.column_of(x))
    known = ~np.isnan(values)
    if np.isinf(values).any() or not known.any() or np.ptp(values[known]) == 0:
        raise ValueError("a curve needs values that vary and are finite")
    found = basis(values[known])
    if known.all():
        return v.number(found)
    whole = np.full((len(values), found.shape[1]), np.nan)
    whole[known] = found
    return v.number(whole)


def powers(values: np.ndarray, degree: int, raw: bool = False) -> np.ndarray:
    """(n, degree): orthonormal unless `raw`."""
    if not 1 <= degree <= limits.DEGREE or (not raw and degree >= len(np.unique(values))):
        raise ValueError(
            f"the degree must be from 1 to {limits.DEGREE}, and below the number of distinct values"
        )
    if raw:
        return np.vander(values, degree + 1, increasing=True)[:, 1:]
    standard = (values - values.mean()) / values.std(ddof=1)
    q, r = np.linalg.qr(np.vander(standard, degree + 1, increasing=True))
    return (q * np.sign(np.diag(r)))[:, 1:]


def poly(
    *given: Any, x: Any = None, degree: Any = None, raw: Any = False, simple: Any = False
) -> Vector:
    """Of several columns: their products up to that total degree. `simple` changes no value."""
    columns = [v.vector(value) for value in (given if x is None else (x, *given))]
    if len(columns) > 2 and columns[-1].kind == "logical" and len(columns[-1]) == 1:
        raw = columns.pop()
    if degree is None:
        degree = columns.pop() if len(columns) > 1 and len(columns[-1]) == 1 else 1
    columns = [one for c in columns for one in _columns(c)]
    top, plain = v.whole(degree, "degree"), v.flag(raw, "raw")
    bases = [_on_known(c, lambda known: powers(known, top, plain)).values for c in columns]
    if len(bases) == 1:
        return v.number(bases[0])
    limits.check_width(math.comb(top + len(bases), top) - 1, len(bases[0]), "poly()")
    orders: list[tuple[int, ...]] = [()]
    for _ in bases:
        orders = [(*low, j) for j in range(top + 1) for low in orders if sum(low) + j <= top]
    products = [math.prod(b[:, j - 1] for b, j in zip(bases, order) if j) for order in orders[1:]]
    return v.number(np.column_stack(products))


def _columns(x: Vector) -> list[Vector]:
    return [x] if x.values.ndim == 1 else [v.number(column) for column in x.values.T]


def _knots(
    values: np.ndarray, df: Any, fewest: int, knots: Any, boundary: Any
) -> tuple[np.ndarray, np.ndarray]:
    """The inner knots, at quantiles unless they are given, and the two boundary knots."""
    ends = np.sort([values.min(), values.max()] if boundary is None else v.numbers(boundary))
    if len(ends) != 2 or not -np.inf < ends[0] < ends[1] < np.inf:
        raise ValueError("Boundary.knots must be two different numbers")
    if knots is None:
        size = 0 if df is None else v.whole(df, "df", fewest) - fewest
        limits.check_width(size + fewest, len(values), "The spline")
        inside = values[(values >= ends[0]) & (values <= ends[1])]
        if not len(inside):
            raise ValueError("no value lies between the Boundary.knots")
        return np.quantile(inside, np.arange(1, size + 1) / (size + 1)), ends
    inner = np.sort(v.numbers(knots))
    limits.check_width(len(inner) + fewest, len(values), "The spline")
    if df is not None and v.whole(df, "df") != len(inner) + fewest:
        warn(f"A spline was given both df and knots. The knots count, so df={len(inner) + fewest}.")
    if (outside := ~((inner >= ends[0]) & (inner <= ends[1]))).any():
        raise ValueError(
            f"the knot {inner[outside][0]:g} lies outside the range {ends[0]:g} to {ends[1]:g}. "
            "knots gives their places; for their number, use df"
        )
    return inner, ends


def _splines(inner: np.ndarray, ends: np.ndarray, degree: int) -> Callable[..., np.ndarray]:
    """All B-splines. Those between coinciding knots at a boundary are zero everywhere."""
    from scipy.interpolate import BSpline

    before, after = (int((inner == end).sum()) for end in ends)
    free = inner[before : len(inner) - after]
    nodes = np.concatenate([[ends[0]] * (degree + 1), free, [ends[1]] * (degree + 1)])
    return BSpline(nodes, np.pad(np.eye(len(free) + degree + 1), ((0, 0), (before, after))), degree)


def bs(
    x: Any,
    df: Any = None,
    knots: Any = None,
    degree: Any = 3,
    intercept: Any = False,
    Boundary_knots: Any = None,
    *,
    include_intercept: Any = False,
    lower_bound: Any = None,
    upper_bound: Any = None,
    extrapolation: Any = "extend",
) -> Vector:
    """B-splines. The arguments after the star are patsy's and formulaic's."""
    order = v.whole(degree, "degree", 0)
    if order > limits.DEGREE:
        raise ValueError(f"the degree must be at most {limits.DEGREE}")
    full = v.flag(intercept, "intercept") or v.flag(include_intercept, "include_intercept")
    beyond = v.string(extrapolation, "extrapolation", ("extend", "raise", "clip", "zero", "na"))

    def basis(values: np.ndarray) -> np.ndarray:
        bounds = [
            extreme if bound is None else v.scalar(bound, "a bound")
            for bound, extreme in ((lower_bound, values.min()), (upper_bound, values.max()))
        ]
        boundary = bounds if Boundary_knots is None else Boundary_knots
        inner, ends = _knots(values, df, order + full, knots, boundary)
        outside = (values < ends[0]) | (values > ends[1])
        if beyond == "raise" and outside.any():
            raise ValueError("some values lie outside the bounds")
        found = _splines(inner, ends, order)(values.clip(*ends) if beyond == "clip" else values)
        if beyond in ("zero", "na"):
            found[outside] = 0 if beyond == "zero" else np.nan
        return found[:, 1 - full :]

    return _on_known(x, basis)


def ns(
    x: Any, df: Any = None, knots: Any = None, intercept: Any = False, Boundary_knots: Any = None
) -> Vector:
    """The cubic B-splines' combinations that are straight at and beyond the boundary knots."""
    full = v.flag(intercept, "intercept")

    def basis(values: np.ndarray) -> np.ndarray:
        inner, ends = _knots(values, df, 1 + full, knots, Boundary_knots)
        if np.isin(inner, ends).any():
            raise ValueError("some knots coincide with the boundary; lower df, or give the knots")
        splines, nearest = _splines(inner, ends, 3), values.clip(*ends)
        found = splines(nearest)
        if (nearest != values).any():
            found += (values - nearest)[:, None] * splines(nearest, 1)
        straight = np.linalg.qr(splines(ends, 2)[:, 1 - full :].T, "complete")[0][:, 2:]
        return found[:, 1 - full :] @ straight

    return _on_known(x, basis)


def _cubic(name: str) -> Callable[..., Vector]:
    def function(
        x: Any,
        df: Any = None,
        knots: Any = None,
        lower_bound: Any = None,
        upper_bound: Any = None,
        constraints: Any = None,
    ) -> Vector:
        import patsy

        inner = None if knots is None else v.numbers(knots)
        size = max(0 if df is None else v.whole(df, "df"), 0 if inner is None else len(inner))
        limits.check_width(size, len(v.vector(x)), "The spline")
        rest = python.plain([lower_bound, upper_bound, constraints])
        spline = getattr(patsy, name)
        return _on_known(x, lambda known: spline(known, python.plain(df), inner, *rest))

    return function


def te(*bases: Any, constraints: Any = None) -> Vector:
    """patsy's tensor product of bases."""
    import patsy

    parts = [v.vector(basis) for basis in bases]
    if any(part.values.ndim != 2 for part in parts):
        raise ValueError("te() multiplies bases, as in te(cr(x, df=3), cr(z, df=3))")
    n = len(parts[0])
    limits.check_width(math.prod(part.values.shape[1] for part in parts), n, "te()")
    return python.call(patsy.te, "te", pd.RangeIndex(n), *parts, constraints=constraints)


FUNCTIONS = {"poly": poly, "bs": bs, "ns": ns, "cr": _cubic("cr"), "cc": _cubic("cc"), "te": te}
FUNCTIONS |= {"polym": poly}
