"""The table of methods: which takes which estimand, score model, option and standard error."""

from __future__ import annotations

from collections.abc import Mapping
from functools import partial
from typing import Any

from multitreat.designs import (
    cbps,
    dml,
    entropy,
    given,
    matching,
    nonbipartite,
    referent,
    spaces,
    stratification,
    trio,
    unweighted,
    vector,
    weighting,
)
from multitreat.designs.disjoint import calipers
from multitreat.designs.disjoint.allocation import ORDERS
from multitreat.designs.method import Method, Option
from multitreat.errors import InputError, check_between, check_choice, check_flag, check_integer
from multitreat.learners.folds import FOLDS, MOST_FOLDS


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


def _has_caliper(options: Mapping[str, Any]) -> bool:
    return options["caliper"] is not None


def _order(name: str, value: Any) -> str | None:
    return None if value is None else check_choice(name, value, ORDERS)


def _replaces(options: Mapping[str, Any]) -> bool:
    return options["replace"]


def _keeps_apart(options: Mapping[str, Any]) -> bool:
    return not options["replace"]


def _is_cut(options: Mapping[str, Any]) -> bool:
    return options["on"] != "kmeans"


def _caliper(default: float | None) -> dict[str, Option]:
    return {
        "caliper": Option(default, _width),
        "caliper_scale": _choice("sd", "raw")._replace(needs=(_has_caliper, "a caliper")),
    }


_SURVEY = ("sampling_weights", "cluster", "sampling_strata")
_ADJUSTED = (*_SURVEY, "adjust", "adjust_by")
_SET_ERRORS = ("ai2016", "ai2006", "bootstrap")
_LINEAR_OR_RIGHT = (
    "Either the outcome under each arm is close to linear in the balanced terms, or the weights "
    "have the right form."
)
_YANG, _LOPEZ = "Yang et al. 2016", "Lopez and Gutman 2017"
_ON_PREDICTOR = {"scores": "ordinal", "source": _LOPEZ}
_matcher = partial(Method, kind="sets", errors=_SET_ERRORS, takes=("adjust",))

_ROWS = (
    Method(
        "naive",
        "Unadjusted means",
        unweighted.naive,
        kind="nothing",
        estimands=("ATE",),
        scores="none",
        takes=_SURVEY,
        advice="Adjust for the confounders: start with method='weighting'.",
    ),
    Method(
        "regression",
        "Outcome regression",
        unweighted.regression,
        kind="outcome_model",
        scores="none",
        takes=(*_SURVEY, "adjust"),
        assumes="The outcome model must be right, above all where it extrapolates.",
        advice="Use method='weighting' with adjust=True, which shows whether the arms overlap and "
        "does not rest on the outcome model alone.",
    ),
    Method(
        "weighting",
        "Balancing weights",
        weighting.allocate,
        estimands=("ATE", "ATT", "ATC", "ATO", "ATM", "ATEN", "custom"),
        takes=("truncate", *_ADJUSTED),
        doubly_robust=True,
        source="Li and Li 2019",
    ),
    _matcher(
        "matching",
        "Nearest-neighbour matching",
        matching.allocate,
        errors=("ai2016", "ai2006", "matched_sets"),
        options={
            "on": _choice(*spaces.ON),
            "matches": _whole(1),
            "caliper": Option(None, calipers.check_widths),
            "caliper_scale": Option("sd", calipers.check_scales, (_has_caliper, "a caliper")),
            "exact": Option((), _names),
            "variance_matches": _whole(1)._replace(needs=(_replaces, "replace=True")),
            "replace": Option(True, check_flag),
            "order": Option(None, _order, (_keeps_apart, "replace=False")),
        },
        with_replacement=True,
        source=_YANG,
        remedy="average over more matches",
        without_replacement={
            "estimands": ("ATT", "ATC"),
            "errors": ("ai2016", "matched_sets"),
            "with_replacement": False,
            "source": "Rosenbaum and Rubin 1985",
            "reference": "Rosenbaum PR, Rubin DB (1985). Constructing a control group using "
            "multivariate matched sampling methods that incorporate the propensity score. The "
            "American Statistician 39, 33-38.",
            "remedy": None,
        },
        by_on={
            "linear": _ON_PREDICTOR,
            "covariates": {
                "scores": "none",
                "assumes": "The matches must be close in every covariate, which is hard with many "
                "of them.",
            },
        },
    ),
    Method(
        "stratification",
        "Stratification",
        stratification.allocate,
        kind="strata",
        errors=("sandwich", "stratified", "fixed_weights", "jackknife", "bootstrap"),
        takes=(*_SURVEY, "adjust"),
        options={
            "strata": Option(5, stratification.check_strata),
            "on": _choice("gps", "linear", "kmeans"),
            "breaks": _choice("quantile", "range")._replace(
                needs=(_is_cut, "on='gps' or on='linear'")
            ),
        },
        source=_YANG,
        remedy="use more strata",
        by_on={"linear": _ON_PREDICTOR, "kmeans": {"source": _LOPEZ}},
    ),
    _matcher(
        "vm",
        "Vector matching",
        vector.allocate,
        # The larger standard error allows for randomness in which rows are trimmed and matched.
        errors=("ai2006", "ai2016"),
        options={"n_clusters": _whole(5), **_caliper(0.25), "on": _choice("auto", "focal", "pair")},
        trim="support",
        with_replacement=True,
        source=_LOPEZ,
    ),
    _matcher(
        "crm",
        "Common-referent matching",
        referent.allocate,
        estimands=("ATT", "ATC"),
        options={**_caliper(0.25), "replace": Option(False, check_flag)},
        source="Rassen et al. 2011",
    ),
    _matcher(
        "trio",
        "Within-trio matching",
        trio.allocate,
        estimands=("ATT",),
        options={**_caliper(0.25), "replace": Option(False, check_flag)},
        source="Rassen et al. 2013",
    ),
    _matcher(
        "nonbipartite",
        "Nonbipartite matching of doses",
        nonbipartite.allocate,
        estimands=("pairs",),
        scores="ordinal",
        errors=("ai2006",),
        takes=(),
        options=_caliper(None),
        source="Lu et al. 2001",
    ),
    _matcher(
        "pairwise",
        "Separate two-arm analyses",
        referent.allocate_pair,
        options={**_caliper(None), "replace": Option(True, check_flag)},
        by_pair=True,
        source="Lechner 2002",
        advice="To rank the arms, use one population: method='matching' or method='vm'.",
    ),
    Method(
        "cbps",
        "Covariate balancing propensity score",
        cbps.allocate,
        scores="none",
        takes=_ADJUSTED,
        options={"over": Option(False, check_flag)},
        source="Imai and Ratkovic 2014",
        assumes=_LINEAR_OR_RIGHT,
    ),
    Method(
        "entropy",
        "Entropy balancing",
        entropy.allocate,
        scores="none",
        takes=_ADJUSTED,
        options={
            "moments": Option(1, entropy.check_moments),
            "base_weights": Option(None, entropy.check_column),
        },
        balances_exactly=True,
        source="Hainmueller 2012",
        assumes=_LINEAR_OR_RIGHT,
    ),
    Method(
        "given",
        "Given weights",
        given.allocate,
        estimands=("ATE", "ATT", "ATC", "ATO", "ATM", "ATEN"),
        scores="none",
        errors=("fixed_weights", "sandwich", "jackknife", "bootstrap"),
        takes=("truncate", *_ADJUSTED),
        options={"unit_weights": Option(None, given.check_column_or_vector)},
        known_weights=True,
        assumes="The weights that you gave must make every arm like the target population.",
    ),
    Method(
        "dml",
        "Double machine learning",
        dml.allocate,
        errors=("sandwich", "jackknife", "bootstrap"),
        takes=("truncate", *_SURVEY, "adjust"),
        options={"folds": Option(FOLDS, partial(check_integer, least=2, most=MOST_FOLDS))},
        doubly_robust=True,
        learner=dml.cross_fitted,
        source="Chernozhukov et al. 2018",
        reference="Chernozhukov V, Chetverikov D, Demirer M, Duflo E, Hansen C, Newey W, Robins J "
        "(2018). Double/debiased machine learning for treatment and structural parameters. "
        "Econometrics Journal 21, C1-C68.",
        assumes="The estimate is consistent if either the scores or the outcome are learnt well. "
        "Its interval needs both to be: the bias is the product of their errors.",
    ),
)
METHODS: dict[str, Method] = {row.name: row for row in _ROWS}
DEFAULT_METHOD = "weighting"
