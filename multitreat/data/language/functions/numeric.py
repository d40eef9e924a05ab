"""Functions of each row's numbers."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from functools import partial, reduce
from typing import Any

import numpy as np

from multitreat.data import limits
from multitreat.data.language import vectors as v
from multitreat.data.language.vectors import Vector


def _elementwise(function: Callable[[np.ndarray], np.ndarray]) -> Callable[[Any], Vector]:
    return lambda x: v.number(function(v.numbers(x)))


def _special(name: str, x: np.ndarray) -> np.ndarray:
    import scipy.special

    return getattr(scipy.special, name)(x)


def log(x: Any, base: Any = None) -> Vector:
    if base is None:
        return v.number(np.log(v.numbers(x)))
    values, bases = v.aligned(v.numbers(x), v.numbers(base))
    # floor(log(1000, 10)) must be 3, which the ratio of two logarithms misses.
    exact = [np.log10(values), np.log2(values)]
    return v.number(np.select([bases == 10, bases == 2], exact, np.log(values) / np.log(bases)))


def round_(x: Any, digits: Any = 0) -> Vector:
    """To the nearer of the two candidates as floats hold them, and to the even one in a tie."""
    values, places = v.numbers(x), v.whole(digits, "digits")
    if places > 15:
        return v.number(values)
    size, unit = abs(values), 10.0 ** max(places, -308)
    count = np.floor(size * unit)
    low, high = count / unit, np.ceil(size * unit) / unit
    down = (size - low < high - size) | ((size - low == high - size) & (count % 2 == 0))
    return v.number(np.sign(values) * np.where(down, low, high))


def signif(x: Any, digits: Any = 6) -> Vector:
    values = v.numbers(x)
    size = np.floor(np.log10(np.where(np.isfinite(values) & (values != 0), abs(values), 1)))
    places = np.clip(v.whole(digits, "digits"), 1, 22) - 1 - size
    up, down = 10 ** np.maximum(places, 0), 10 ** np.maximum(-places, 0)
    return v.number(np.rint(values * up / down) / up * down)


def _parallel(strict: np.ufunc, lenient: np.ufunc) -> Callable[..., Vector]:
    def function(*values: Any, na_rm: Any = False) -> Vector:
        pick = lenient if v.flag(na_rm, "na.rm") else strict
        parts = [v.vector(x) for x in values]
        kind = "date" if parts[0].kind == "date" else "number"
        return Vector(kind, reduce(pick, v.aligned(*map(v.numbers, parts))))

    return function


def cbind(*columns: Any) -> Vector:
    parts = [v.numbers(x) for x in columns]
    n = len(v.aligned(*(x if x.ndim == 1 else x[:, 0] for x in parts))[0])
    limits.check_width(sum(x.size // len(x) for x in parts), n, "cbind()")
    return v.number(np.column_stack([np.broadcast_to(x, (n, *x.shape[1:])) for x in parts]))


def _across(average: bool) -> Callable[..., Vector]:
    def function(x: Any, na_rm: Any = False) -> Vector:
        values = v.numbers(x)
        if values.ndim != 2:
            raise ValueError("several columns are needed, as in rowSums(cbind(a, b))")
        total = (np.nansum if v.flag(na_rm, "na.rm") else np.sum)(values, axis=1)
        return v.number(total / (~np.isnan(values)).sum(axis=1) if average else total)

    return function


def _distribution(name: str, inverse: bool) -> Callable[..., Vector]:
    def function(
        x: Any, mean: Any = 0, sd: Any = 1, lower_tail: Any = True
    ) -> Vector:  # Both distributions are symmetric.
        values, centre, spread = v.aligned(*map(v.numbers, (x, mean, sd)))
        sign = 1 if v.flag(lower_tail, "lower.tail") else -1
        if inverse:
            return v.number(centre + spread * sign * _special(name, values))
        return v.number(_special(name, sign * (values - centre) / spread))

    return function


def _identity(x: Any) -> Any:
    return x


def cumsum(x: Any) -> Vector:
    return v.number(np.cumsum(v.numbers(v.column_of(x))))


def trunc(x: Any) -> Vector:
    found = v.vector(x)
    if found.kind == "date":
        return replace(found, values=np.floor(found.values))
    return v.number(np.trunc(v.numbers(found)))


_INVERSES = ["sin", "cos", "tan", "sinh", "cosh", "tanh"]
_SAME = ["abs", "sqrt", "exp", "expm1", "log2", "log10", "log1p", "floor", "sign", *_INVERSES]
_MATHEMATICS: dict[str, Callable[..., Vector]] = {
    **{name: _elementwise(getattr(np, name)) for name in _SAME},
    **{f"a{name}": _elementwise(getattr(np, f"arc{name}")) for name in _INVERSES},
    "ceiling": _elementwise(np.ceil),
    "gamma": _elementwise(partial(_special, "gamma")),
    "lgamma": _elementwise(partial(_special, "gammaln")),
    "log": log,
    "logb": log,
    "plogis": _distribution("expit", inverse=False),
    "qlogis": _distribution("logit", inverse=True),
    "pnorm": _distribution("ndtr", inverse=False),
    "qnorm": _distribution("ndtri", inverse=True),
}
# Where these give NaN from known values the result is undefined, and not merely missing.
PARTIAL = frozenset(_MATHEMATICS)
FUNCTIONS = {
    **_MATHEMATICS,
    "I": _identity,
    **dict.fromkeys(["identity", "drop", "as_matrix", "unname"], _identity),
    "round": round_,
    "signif": signif,
    "trunc": trunc,
    "cumsum": cumsum,
    "pmin": _parallel(np.minimum, np.fmin),
    "pmax": _parallel(np.maximum, np.fmax),
    "cbind": cbind,
    "rowSums": _across(average=False),
    "rowMeans": _across(average=True),
}
