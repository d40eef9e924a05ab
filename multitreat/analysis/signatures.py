"""The types of the options, and how an entry point learns which of them the user wrote."""

from __future__ import annotations

import functools
import inspect
from collections.abc import Callable, Mapping, Sequence
from typing import Any, Literal, ParamSpec, Protocol, TypedDict, TypeVar

from multitreat.gps.base import ScoreModel

MethodName = Literal[
    "naive",
    "regression",
    "weighting",
    "matching",
    "stratification",
    "vm",
    "crm",
    "trio",
    "nonbipartite",
    "pairwise",
    "cbps",
    "entropy",
    "dml",
    "given",
]
Estimand = Literal["ATE", "ATT", "ATC", "ATO", "ATM", "ATEN", "pairs"] | Callable[..., Any]
Trim = float | Literal["optimal", "crump", "support", False]
Missing = Literal["auto", "drop", "indicate", "impute", "raise"]
Engine = Literal["formulaic", "patsy"]
Measure = Literal["mean", "risk", "survival", "rmst", "hazard", "rate"]
AdjustBy = Literal["augmentation", "regression", "weighted_regression"]
Family = Literal["gaussian", "binomial", "poisson"]
Scale = Literal["difference", "ratio", "odds_ratio"]
StandardError = Literal[
    "auto",
    "sandwich",
    "jackknife",
    "fixed_weights",
    "stratified",
    "ai2006",
    "ai2016",
    "matched_sets",
    "bootstrap",
]
Interval = Literal["normal", "percentile"]


class Regressor(Protocol):
    """A scikit-learn estimator."""

    def fit(self, x: Any, y: Any, /) -> Any: ...


class Array(Protocol):
    """An array, or a series or table of pandas, Polars or Arrow."""

    def __array__(self) -> Any: ...


Adjust = bool | str | Regressor
GpsName = Literal["logit", "ordinal", "probit", "stepwise", "gbm", "cbps"]
Gps = GpsName | ScoreModel | Regressor | Array | Sequence[float] | Sequence[Sequence[float] | Array]


class MethodOptions(TypedDict, total=False):
    """The options that belong to some of the methods."""

    on: Literal[
        "gps", "logit", "gps_vector", "covariates", "linear", "kmeans", "auto", "focal", "pair"
    ]
    matches: int
    variance_matches: int
    caliper: float | Mapping[str, float] | None
    caliper_scale: Literal["sd", "raw"] | Mapping[str, Literal["sd", "raw"]]
    exact: str | Sequence[str] | None
    replace: bool
    order: Literal["largest", "smallest", "random", "optimal"] | None
    strata: int | Literal["auto"]
    breaks: Literal["quantile", "range"]
    n_clusters: int
    over: bool
    moments: int
    folds: int
    base_weights: str | None
    unit_weights: Any


class NoOptions(TypedDict):
    """A type checker refuses any further option. At run time the package does, with a hint."""


_P = ParamSpec("_P")
_R = TypeVar("_R")
_WRITTEN = "as written"


def keeps_options(function: Callable[_P, _R]) -> Callable[_P, _R]:
    """Let `function` ask for its `written` options.

    Its parameters cannot tell it which were given, or in what order. The printed call, and the
    routing of a comparison's options, depend on both.
    """
    parameters = inspect.signature(function).parameters.values()
    positional = {p.name for p in parameters if p.kind is p.POSITIONAL_OR_KEYWORD}

    @functools.wraps(function)
    def call(*args: _P.args, **kwargs: _P.kwargs) -> _R:
        kwargs[_WRITTEN] = {name: value for name, value in kwargs.items() if name not in positional}
        return function(*args, **kwargs)

    return call


def written(options: Mapping[str, Any]) -> dict[str, Any]:
    """All keyword options as the user wrote them, from the ``**options`` of the entry point."""
    return options[_WRITTEN]
