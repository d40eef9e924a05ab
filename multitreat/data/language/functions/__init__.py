"""The functions that a formula may call, and how their arguments are matched."""

from __future__ import annotations

import inspect
from collections.abc import Callable
from functools import cache
from typing import Any

from multitreat.errors import listing, suggest

Function = Callable[..., Any]

# These keep their meaning whatever the caller has defined. Any other gives way to a caller's own.
RESERVED = {"I", "c", "C", "factor", "as_factor", "as_numeric", "as_character", "ordered", "cut"}
RESERVED |= {"as_integer", "pmin", "pmax", "mean", "median", "sd", "relevel", "is_element", "abs"}
RESERVED |= {"ifelse", "quantile", "scale", "log", "poly", "ns", "exp", "sqrt", "log2", "log10"}
RESERVED |= {"log1p", "floor", "sin", "cos", "bs", "cr", "cc", "te", "center", "standardize"}
RESERVED |= {"Treatment", "Sum", "Poly", "Helmert", "Diff", "Surv"}
_SPLINE = "For a smooth curve, use a natural spline: ns(x, df=4)."
_ADVICE = {
    "rcs": "A restricted cubic spline with k knots is a natural spline: ns(x, df=k - 1).",
    **dict.fromkeys(["s", "ti", "t2", "lo", "pspline", "fp", "mkspline"], _SPLINE),
    "lsp": "For a linear spline, use bs(x, knots=c(...), degree=1).",
    "pol": "Use poly(x, 2, raw=TRUE).",
    "strata": "To adjust for a stratum, use factor(); to match within strata, exact=.",
    "cluster": "Name the clusters with cluster=.",
    "frailty": "Random effects are not supported; name the clusters with cluster=.",
    "offset": "The models take no offset; enter the variable as a term.",
    "weights": "Name the weights with sampling_weights=.",
    **dict.fromkeys(["i", "catg", "as_category"], "Use factor()."),
    **dict.fromkeys(["case_when", "fcase", "switch", "recode"], "Use nested ifelse() calls."),
    **dict.fromkeys(["cut2", "qcut", "xtile"], "Use ntile(), or cut() at quantile()."),
    **dict.fromkeys(["lag", "lead"], "Add the shifted column to the data first."),
    "ln": "Use log().",
    "logit": "Use qlogis().",
    **dict.fromkeys(["missing", "mi", "is_nan", "is_null"], "Use is.na()."),
    "inrange": "Use between(x, low, high).",
    "inlist": "Use x %in% c(...).",
    **dict.fromkeys(["cond", "if", "fifelse"], "Use ifelse()."),
    **dict.fromkeys(["tapply", "aggregate", "table"], "For a group's statistic, use ave()."),
    **dict.fromkeys(["sapply", "apply"], "Most functions work on whole columns, as pmin() does."),
    "reorder": "Give the order with factor(x, levels=c(...)).",
    "summary": "Use quantile() or mean().",
    "pretty": "Give the breaks with seq().",
    "as_POSIXlt": "Use year(), month() or format().",
}


@cache
def table() -> dict[str, Function]:
    """By R's name, with an underscore for each full stop."""
    from multitreat.data.language.functions import (
        conditions,
        contrasts,
        curves,
        dates,
        factors,
        numeric,
        sequences,
        summaries,
        text,
    )

    modules = (conditions, contrasts, curves, dates, factors, numeric, sequences, summaries, text)
    return {name: f for module in modules for name, f in module.FUNCTIONS.items()}


def find(name: str) -> Function | None:
    return table().get(name.replace(".", "_"))


def unknown(name: str) -> str:
    """The message for a function that a formula cannot call."""
    if advice := _ADVICE.get(name.replace(".", "_")):
        return f"The formula calls {name}(), which is not supported. {advice}"
    # Only a slip of the fingers earns a hint: the same letters, give or take one.
    near = [
        known.replace("_", ".")
        for known in table()
        if len(set(known.lower()) ^ set(name.lower().replace(".", "_"))) <= (len(name) > 3)
    ]
    hint = suggest(name, near) or " Add the column to the data first, or define the function."
    return f"The formula calls an unknown function {name!r}.{hint}"


def call(name: str, given: list[Any], named: dict[str, Any]) -> Any:
    """Match as R does: by name, by the start of a name, and then the rest by position."""
    function = table()[name.replace(".", "_")]
    parameters = _parameters(function)
    if any(p.kind is p.VAR_KEYWORD for p in parameters):
        return function(*given, **named)
    known = {p.name.rstrip("_"): p for p in parameters if p.kind is not p.VAR_POSITIONAL}
    bound = {}
    for key, value in named.items():
        matches = [key] if key in known else [k for k in known if k.startswith(key)]
        if len(matches) != 1 or known[matches[0]].name in bound:
            takes = listing((k.replace("_", ".") for k in known), 12)
            raise ValueError(
                f"{name}() does not take the argument {key.replace('_', '.')!r}"
                + (f"; it takes {takes}" if takes else "")
            )
        bound[known[matches[0]].name] = value
    if len(known) < len(parameters):
        if not given and name != "c":
            raise ValueError(f"{name}() needs an argument")
        return function(*given, **bound)
    free = [p for p in parameters if p.name not in bound and p.kind is not p.KEYWORD_ONLY]
    if len(given) > len(free):
        raise ValueError(f"{name}() is given more arguments than it takes")
    for p in free[len(given) :]:
        if p.default is p.empty:
            raise ValueError(f"{name}() needs the argument {p.name.rstrip('_')!r}")
    return function(**bound, **{p.name: value for p, value in zip(free, given)})


@cache
def _parameters(function: Function) -> tuple[inspect.Parameter, ...]:
    return tuple(inspect.signature(function).parameters.values())
