"""The package's entry points."""

from __future__ import annotations

from typing import Any

import pandas as pd

from multitreat.analysis.call import call_text, value_text
from multitreat.analysis.comparing import run_comparison
from multitreat.analysis.preparation import prepare
from multitreat.data.scope import Scope, caller_variables
from multitreat.designs.table import METHODS
from multitreat.errors import InputError
from multitreat.inference import options as estimate_options
from multitreat.results.comparison import Comparison
from multitreat.results.design import Design
from multitreat.results.result import Result


def estimate(formula: str, treat: Any, data: Any = None, **options: Any) -> Result:
    """Estimate the effects of a treatment with two or more arms.

    Rows without an outcome are dropped and counted. The rest is `design` followed by
    `Design.estimate`.

    Parameters
    ----------
    formula : str
        The outcome and the confounders, as in ``"y ~ x1 + x2"``. It is evaluated as code.
    treat : str or vector
        The treatment's column.
    data : frame, Arrow table, dict of columns or path, optional
        Without it, the names are the caller's variables.
    **options
        Those of `design`, and the following.

    Other Parameters
    ----------------
    adjust : bool or str, optional
        An outcome model in each arm, on the same covariates or on this right-hand side.
    adjust_by : {"augmentation", "regression"}
        "regression" is one weighted model for all arms, averaged to marginal means.
    family : {"gaussian", "binomial", "poisson"}
        The outcome model's.
    scale : {"difference", "ratio", "odds_ratio"}
    se : {"auto", "sandwich", "fixed_weights", "stratified", "ai2006", "ai2016", "bootstrap"}
        "auto" is the best analytic error that the method has.
    n_boot : int, default 1000
    interval : {"normal", "percentile"}
        The bootstrap's kind of interval.
    conf_level : float, default 0.95

    Returns
    -------
    Result

    Examples
    --------
    >>> import multitreat as mt
    >>> d = mt.datasets.load("reflections")
    >>> fit = mt.estimate("fiq_change ~ age + female + pain", "cohort", d, estimand="ATO")
    >>> list(fit.effects.index), fit.nobs
    (['TRA - OPI', 'OTH - OPI', 'OTH - TRA'], 1464)
    """
    if treat is None:
        raise InputError("treat must name the treatment's column; got None.")
    scope = Scope(data, caller_variables())
    later = {name: value for name, value in options.items() if name in estimate_options.NAMES}
    first = {name: value for name, value in options.items() if name not in later}
    prepared = prepare(scope, formula, treat, first, later.get("adjust"))
    settings = estimate_options.estimate_spec(prepared.spec, **later)
    sample, table = prepared.sample, [] if data is None else ["data=data"]
    arguments = [value_text(formula), f"treat={value_text(sample.treatment)}", *table]
    call = call_text("estimate", arguments, options)
    assert prepared.outcome is not None
    return prepared.design(call)._estimate(prepared.outcome, scope, settings, call)


def design(formula: str, data: Any = None, **options: Any) -> Design:
    """Fit the scores and weight, match or stratify, without seeing an outcome.

    Parameters
    ----------
    formula : str
        The treatment and the confounders, as in ``"w ~ x1 + x2"``. It is evaluated as code.
    data : frame, Arrow table, dict of columns or path, optional
        Without it, the names are the caller's variables.
    **options
        The following, and the method's own, which `methods` lists.

    Other Parameters
    ----------------
    method : str, default "weighting"
    estimand : {"ATE", "ATT", "ATC", "ATO", "ATM", "ATEN"} or function, optional
        The target population; a function is ``tilt(scores, data)``. The default is "ATT" if
        `focal` is given, else the method's first.
    focal : label, optional
        The arm that an ATT describes. With two arms it is the second.
    levels : list, optional
        The arms' order.
    gps : str, score model, classifier or matrix, default "logit"
        "logit", "ordinal", "probit", "stepwise", "gbm" or "cbps"; a model from `multitreat.gps`;
        a scikit-learn classifier; or known scores.
    trim : float or {"optimal", "crump", "support"}, optional
        Leave out rows with little chance of some arm, and refit once. False turns off a
        method's own default.
    truncate : float, optional
        Cap the weights at this quantile.
    sampling_weights, cluster : str, optional
        Columns.
    missing : {"auto", "drop", "indicate", "raise"}
    engine : {"formulaic", "patsy"}
    seed : int, default 0
    n_jobs : int, optional
        All cores by default. The numbers do not depend on it.
    progress : bool, optional
        By default, long work shows a bar at a terminal or in a notebook.

    Returns
    -------
    Design

    Examples
    --------
    >>> import multitreat as mt
    >>> d = mt.datasets.load("reflections")
    >>> design = mt.design("cohort ~ age + female + pain", d, method="vm", focal="OPI")
    >>> design.matched_share > 0.9
    True
    """
    if misplaced := [name for name in options if name in estimate_options.NAMES]:
        raise InputError(
            f"{misplaced[0]} concerns the outcome, which a design does not see. Pass it to the "
            "design's estimate()."
        )
    if "treat" in options:
        raise InputError("A design's treatment is its formula's left side, as in 'w ~ x1 + x2'.")
    prepared = prepare(Scope(data, caller_variables()), formula, None, options)
    table = [] if data is None else ["data"]
    return prepared.design(call_text("design", [value_text(formula), *table], options))


def compare(
    formula: str, treat: Any, data: Any = None, *, methods: Any = None, **options: Any
) -> Comparison:
    """Estimate the effects by several methods, which share one fit of the scores.

    A method that cannot run on these data, or with these options, gives its reason in the table.

    Parameters
    ----------
    formula, treat, data
        As in `estimate`.
    methods : list of str or dict, optional
        Names of methods, or "ipw", "overlap" and "gbm" for those kinds of weighting; or a dict
        from your own labels to options of `estimate`. The default is naive, ipw, overlap,
        matching, stratification, vm, cbps and entropy.
    **options
        Those of `estimate`. Each goes to the methods that take it, and the summary says which.

    Returns
    -------
    Comparison

    Examples
    --------
    >>> import multitreat as mt
    >>> d = mt.datasets.load("reflections")
    >>> methods = {"all": {}, "trimmed": {"trim": 0.1}}
    >>> table = mt.compare("fiq_change ~ age + pain", "cohort", d, methods=methods).table
    >>> list(table.columns[:4]), len(table)
    (['method', 'contrast', 'estimate', 'std_error'], 6)
    """
    if treat is None:
        raise InputError("treat must name the treatment's column; got None.")
    return run_comparison(Scope(data, caller_variables()), formula, treat, methods, options)


def methods() -> pd.DataFrame:
    """The methods, each with its estimands, score models, errors and options.

    The first estimand is the default, and errors run from the best to the last resort.

    Examples
    --------
    >>> import multitreat as mt
    >>> mt.methods().loc["vm", "estimands"]
    'ATE, ATT, ATC'
    """
    rows = {
        name: {
            "title": method.title,
            "estimands": ", ".join(method.estimands),
            "gps": method.scores,
            "errors": ", ".join(method.errors),
            "options": ", ".join(f"{key}={o.default!r}" for key, o in method.options.items()),
            "takes": ", ".join(method.takes),
        }
        for name, method in METHODS.items()
    }
    return pd.DataFrame.from_dict(rows, orient="index").rename_axis("method")
