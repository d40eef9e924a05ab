"""The table of methods: which takes which estimand, score model, option and error."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import partial
from typing import Any, NamedTuple

from multitreat.designs import (
    cbps,
    entropy,
    matching,
    nonbipartite,
    referent,
    stratification,
    trio,
    unweighted,
    vector,
    weighting,
)
from multitreat.designs.base import Allocation
from multitreat.errors import InputError, check_between, check_choice, check_flag, check_integer


class Option(NamedTuple):
    """`check(name, value)` returns the value to use, or raises. `needs` is a condition on the
    method's other options under which this one has any effect, with the words for it."""

    default: Any
    check: Callable[[str, Any], Any]
    needs: tuple[Callable[[Mapping[str, Any]], bool], str] | None = None


@dataclass(frozen=True)
class Method:
    """A row of the table.

    Attributes
    ----------
    allocate
        ``allocate(sample, scores, spec)``; `scores` is None unless the method reads them.
    estimands
        The first is the default.
    scores
        "any" score model, an "ordinal" one, or "none" (a model then serves trimming alone).
    errors
        From best to last resort. A score model or ``replace=True`` can rule some out.
    takes
        The general options that are not open to every method.
    trim
        The default rule.
    """

    title: str
    allocate: Callable[..., Allocation]
    estimands: tuple[str, ...]
    scores: str
    errors: tuple[str, ...]
    takes: tuple[str, ...]
    options: Mapping[str, Option] = field(default_factory=dict)
    trim: str | None = None
    with_replacement: bool = False


def _choice(*known: str) -> Option:
    return Option(known[0], partial(check_choice, known=known))


def _whole(default: int, least: int = 1) -> Option:
    return Option(default, partial(check_integer, least=least))


def _width(name: str, value: Any) -> float | None:
    return None if value is None else check_between(name, value, 0)


def _names(name: str, value: Any) -> tuple[str, ...]:
    names = [] if value is None else [value] if isinstance(value, str) else value
    if not isinstance(names, list | tuple) or not all(isinstance(n, str) for n in names):
        raise InputError(f"{name} must be a column's name or a list of names; got {value!r}.")
    return tuple(names)


def _caliper(default: float | None) -> dict[str, Option]:
    needs = (lambda options: options["caliper"] is not None, "a caliper")
    return {
        "caliper": Option(default, _width),
        "caliper_scale": _choice("sd", "raw")._replace(needs=needs),
    }


# What a value of `on` asks of the score model, where that is not "any".
SCORES_BY_ON = {"covariates": "none", "linear": "ordinal"}
RESTRICTED = ("truncate", "sampling_weights", "cluster", "adjust", "adjust_by")

_PLAIN = ("ATE", "ATT", "ATC")
_SURVEY = ("sampling_weights", "cluster")
_WEIGHT_ERRORS = ("sandwich", "fixed_weights", "bootstrap")
_SET_ERRORS = ("ai2016", "ai2006", "bootstrap")

METHODS: dict[str, Method] = {
    "naive": Method(
        "Unadjusted means", unweighted.naive, ("ATE",), "none", _WEIGHT_ERRORS, _SURVEY
    ),
    "regression": Method(
        "Outcome regression",
        unweighted.regression,
        _PLAIN,
        "none",
        _WEIGHT_ERRORS,
        (*_SURVEY, "adjust"),
    ),
    "weighting": Method(
        "Balancing weights",
        weighting.allocate,
        (*_PLAIN, "ATO", "ATM", "ATEN", "custom"),
        "any",
        _WEIGHT_ERRORS,
        RESTRICTED,
    ),
    "matching": Method(
        "Nearest-neighbour matching",
        matching.allocate,
        _PLAIN,
        "any",
        ("ai2016", "ai2006"),
        ("adjust",),
        {
            "on": _choice("gps", "gps_vector", "covariates", "linear"),
            "matches": _whole(1),
            **_caliper(None),
            "exact": Option((), _names),
            "variance_matches": _whole(1),
        },
        with_replacement=True,
    ),
    "stratification": Method(
        "Stratification",
        stratification.allocate,
        _PLAIN,
        "any",
        ("sandwich", "stratified", "fixed_weights", "bootstrap"),
        (*_SURVEY, "adjust"),
        {
            "strata": _whole(5),
            "on": _choice("gps", "linear", "kmeans"),
            "breaks": _choice("quantile", "range")._replace(
                needs=(lambda options: options["on"] != "kmeans", "on='gps' or on='linear'")
            ),
        },
    ),
    "vm": Method(
        "Vector matching",
        vector.allocate,
        _PLAIN,
        "any",
        # The larger error leaves room for the chance in which rows are trimmed and matched.
        ("ai2006", "ai2016"),
        ("adjust",),
        {"n_clusters": _whole(5), **_caliper(0.25), "on": _choice("auto", "focal", "pair")},
        trim="support",
        with_replacement=True,
    ),
    "crm": Method(
        "Common-referent matching",
        referent.allocate,
        ("ATT", "ATC"),
        "any",
        _SET_ERRORS,
        ("adjust",),
        {**_caliper(0.25), "replace": Option(False, check_flag)},
    ),
    "trio": Method(
        "Within-trio matching",
        trio.allocate,
        ("ATT",),
        "any",
        _SET_ERRORS,
        ("adjust",),
        {**_caliper(0.25), "replace": Option(False, check_flag)},
    ),
    "nonbipartite": Method(
        "Nonbipartite matching of doses",
        nonbipartite.allocate,
        ("pairs",),
        "ordinal",
        ("ai2006",),
        (),
        _caliper(None),
    ),
    "pairwise": Method(
        "Separate two-arm analyses",
        referent.allocate_pair,
        _PLAIN,
        "any",
        _SET_ERRORS,
        ("adjust",),
        {**_caliper(None), "replace": Option(True, check_flag)},
    ),
    "cbps": Method(
        "Covariate balancing propensity score",
        cbps.allocate,
        _PLAIN,
        "none",
        _WEIGHT_ERRORS,
        (*_SURVEY, "adjust", "adjust_by"),
        {"over": Option(False, check_flag)},
    ),
    "entropy": Method(
        "Entropy balancing",
        entropy.allocate,
        _PLAIN,
        "none",
        _WEIGHT_ERRORS,
        (*_SURVEY, "adjust", "adjust_by"),
        {
            "moments": Option(1, entropy.check_moments),
            "base_weights": Option(None, entropy.check_column),
        },
    ),
}
