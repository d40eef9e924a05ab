"""The package's entry points."""

from __future__ import annotations

import inspect
import re
from collections.abc import Iterable
from datetime import timedelta
from typing import Any, Unpack

import pandas as pd

from multitreat.analysis.call import call_text, value_text
from multitreat.analysis.comparing import run_comparison
from multitreat.analysis.estimation import estimate_outcome
from multitreat.analysis.preparation import make_design, prepare
from multitreat.analysis.signatures import (
    Adjust,
    AdjustBy,
    Engine,
    Estimand,
    Family,
    Gps,
    Interval,
    Measure,
    MethodName,
    MethodOptions,
    Missing,
    Scale,
    StandardError,
    Trim,
    keeps_options,
    written,
)
from multitreat.data.imputation.stacks import scope_of
from multitreat.data.scope import caller_variables
from multitreat.data.surv_call import is_surv
from multitreat.designs.table import METHODS
from multitreat.errors import InputError
from multitreat.inference import options as estimate_options
from multitreat.results.comparison import Comparison
from multitreat.results.design import Design
from multitreat.results.result import Result


@keeps_options
def estimate(
    formula: str,
    treat: Any,
    data: Any = None,
    *,
    method: MethodName = "weighting",
    estimand: Estimand | None = None,
    focal: Any = None,
    levels: Iterable[Any] | None = None,
    gps: Gps | None = None,
    trim: Trim | None = None,
    truncate: float | None = None,
    sampling_weights: Any = None,
    cluster: Any = None,
    sampling_strata: Any = None,
    subset: Any = None,
    by: Any = None,
    missing: Missing = "auto",
    imputations: Any = None,
    n_imputations: int = 20,
    engine: Engine = "formulaic",
    measure: Measure | None = None,
    at: float | timedelta | None = None,
    event: Any = None,
    censored: Any = None,
    censoring: bool | str | None = None,
    exposure: Any = None,
    adjust: Adjust | None = None,
    adjust_by: AdjustBy = "augmentation",
    family: Family = "gaussian",
    scale: Scale = "difference",
    se: StandardError = "auto",
    n_boot: int = 1000,
    interval: Interval = "normal",
    conf_level: float = 0.95,
    reference: Any = None,
    seed: int = 0,
    n_jobs: int | None = None,
    progress: bool | None = None,
    **options: Unpack[MethodOptions],
) -> Result:
    """Estimate the effects of a treatment with two or more arms.

    Rows without an outcome are dropped and counted, unless `censoring` is given. The rest is
    `design` followed by `Design.estimate`.

    Parameters
    ----------
    formula : str
        The outcome and the confounders, as in ``"y ~ x1 + x2"``. It is evaluated as code.
        A time to an event is ``Surv(time, status)``, or ``Surv(entry, time, status)``.
    treat : str or vector
        The treatment's column, or an expression such as ``relevel(arm, ref="placebo")``.
    data : frame, Arrow table, dict of columns or path, optional
        Without it, the names are the caller's variables. A list of tables holds imputations.

    Other Parameters
    ----------------
    method : str, default "weighting"
        "weighting", "matching", "stratification", "vm", "cbps", "entropy", "dml", "regression",
        "naive", "crm", "trio", "nonbipartite", "pairwise" or "given". `methods` lists what each
        takes.
    estimand : {"ATE", "ATT", "ATC", "ATO", "ATM", "ATEN"} or function, optional
        The average treatment effect in all rows (ATE), in the treated or `focal` arm (ATT), in the
        controls (ATC), or under overlap (ATO), matching (ATM) or entropy (ATEN) weights. A function
        is ``tilt(scores, data)``. The default is "ATT" if `focal` is given, else the method's
        first. Weighting for the ATE uses inverse probability of treatment weights (IPTW).
    focal : label, optional
        The arm that an ATT describes. With two arms it is the second.
    levels : list, optional
        The arms' order.
    gps : str, score model, classifier or matrix, default "logit"
        The model of the generalized propensity score: "logit", "ordinal", "probit", "stepwise",
        "gbm" or "cbps"; a model from `multitreat.gps`; a scikit-learn classifier; or known scores.
    trim : float or {"optimal", "crump", "support"}, optional
        Leave out rows with a score near 0, where positivity is in doubt, and refit once. A number
        is the cut-off for every score. False turns off a method's own default.
    truncate : float, optional
        Cap the weights at this quantile.
    sampling_weights : str or vector, optional
        A survey's weights.
    cluster : str or vector, optional
        Rows that share a value are not independent. In a survey, the primary sampling units.
    sampling_strata : str or vector, optional
        A survey's strata, within which the clusters (or rows) were drawn. Intervals use the t
        distribution, on units minus strata.
    subset : str or vector, optional
        The rows to analyse: a condition such as ``"age >= 65"``, or a truth value for each row.
        The sampling units of the other rows still count in a survey's standard errors.
    by : str or vector, optional
        A column, or an expression such as ``"age > 65"``: a design is made within each subgroup.
    missing : {"auto", "drop", "indicate", "impute", "raise"}
        What becomes of rows with missing covariates. "auto" drops them with a warning, unless
        the score model takes missing values. "impute" is multiple imputation by chained equations,
        which needs the outcome.
    imputations : str or vector, optional
        The column that numbers stacked imputed tables, whose estimates are pooled by Rubin's rules.
        Number 0 is the original, and is left out.
    n_imputations : int, default 20
        The tables that ``missing="impute"`` makes.
    engine : {"formulaic", "patsy"}
        The library that builds the design matrix.
    measure : {"mean", "risk", "survival", "rmst", "hazard", "rate"}, optional
        What is estimated in each arm. For ``Surv()`` the default is "risk" with `at`, and else
        "hazard", whose effects are ratios; "rmst" is the restricted mean survival time.
    at : number or timedelta, optional
        The time by which a risk, a survival or a restricted mean is taken. For hazards, the end
        of follow-up. Durations count in days.
    event : label or list, optional
        The status that is the event. Any other that is not `censored` competes with it.
    censored : label or list, optional
        The status that means censoring; 0 if the status has it.
    censoring : bool or str, optional
        Weight by the inverse probability of staying uncensored, modelled in each arm on the same
        covariates or on this right-hand side. For an outcome that is no time to an event, the rows
        that lack it stay in the design, and the observed ones are weighted to stand for them.
    exposure : str or vector, optional
        The time at risk of an outcome that counts events. The means are then rates.
    adjust : bool, str or regressor, optional
        An outcome model in each arm, on the same covariates or on this right-hand side. A
        scikit-learn regressor, or a classifier for a 0/1 outcome, is cross-fitted.
    adjust_by : {"augmentation", "regression", "weighted_regression"}
        "augmentation" with weights is the doubly robust AIPW estimator. "regression" is one
        weighted model for all arms, and "weighted_regression" one in each arm (IPWRA). Their
        predictions are averaged to marginal means.
    family : {"gaussian", "binomial", "poisson"}
        The outcome model's distribution, with its canonical link.
    scale : {"difference", "ratio", "odds_ratio"}
        How two arms are compared.
    se : str, default "auto"
        "sandwich", "jackknife", "fixed_weights", "stratified", "ai2006", "ai2016", "matched_sets"
        or "bootstrap".
        "auto" is the method's best analytic standard error or, where an arm has few effective
        rows or clusters, the jackknife with t intervals.
    n_boot : int, default 1000
        The bootstrap's replicates.
    interval : {"normal", "percentile"}
        The bootstrap's kind of interval.
    conf_level : float, default 0.95
        The intervals' level.
    reference : label, optional
        An arm: `effects` then holds each other arm against it, and no other pairs.
    seed : int, default 0
        The seed of every random step, such as the bootstrap, imputation and cross-fitting.
    n_jobs : int, optional
        The workers for parallel steps; all cores by default. The numbers do not depend on it.
    progress : bool, optional
        By default, long work shows a bar at a terminal or in a notebook.
    on : str
        What rows are matched or stratified on. Matching: "gps" (the default), its "logit",
        "gps_vector", "covariates" or "linear". Stratification: "gps", "linear" or "kmeans".
        Vector matching: "auto", "focal" or "pair".
    matches : int, default 1
        Matching: the matches for each row in each other arm.
    variance_matches : int, default 1
        Matching: the neighbours that estimate a row's outcome variance.
    caliper : float, dict or None
        The matchers: the farthest match allowed. It is 0.25 by default for "vm", "crm" and "trio".
        Matching without replacement also takes one for each column, as in
        ``{"gps": 0.2, "age": 0.5}``, where "gps" stands for what the rows are matched on.
    caliper_scale : {"sd", "raw"} or dict
        The caliper's unit, or each caliper's, as in ``{"age": "raw"}``.
    exact : str or list of str
        Matching: columns on which matches must agree.
    replace : bool
        "matching", "crm", "trio" and "pairwise": whether a row may serve in several matched sets.
        Without replacement, "matching" estimates an ATT, and clusters on the matched sets.
    order : {"largest", "smallest", "random", "optimal"}
        Matching without replacement: which focal row chooses first, or the least total distance.
        The default is the largest score first; but "random" with ``on="covariates"``, and with
        three or more arms and a caliper on the score.
    strata : int or "auto", default 5
        Stratification: the number of strata. "auto" makes more as the rows allow.
    breaks : {"quantile", "range"}
        Stratification: strata of equal counts, or of equal ranges.
    n_clusters : int, default 5
        Vector matching: the k-means clusters.
    over : bool, default False
        CBPS: add the likelihood's equations to the balance conditions.
    moments : int, default 1
        Entropy balancing: the moments that are equated.
    folds : int, default 5
        Double machine learning: the folds of cross-fitting.
    base_weights : str
        Entropy balancing: a column of weights to stay close to.
    unit_weights : str or vector
        "given": each row's weight, made elsewhere. The standard errors take them as known.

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
    scope, given = scope_of(data, caller_variables()), written(options)
    study, spec = prepare(scope, formula, treat, given)
    later = {name: value for name, value in given.items() if name in estimate_options.NAMES}
    settings = estimate_options.estimate_spec(spec, is_surv(study.outcome), **later)
    table = [] if data is None else ["data=data"]
    treat = treat if isinstance(treat, str) else study.sample.treatment
    arguments = [value_text(formula), f"treat={value_text(treat)}", *table]
    call = call_text("estimate", arguments, given, data)
    record = make_design(study, spec, call)
    assert study.outcome is not None
    return Result(Design(record), estimate_outcome(record, study.outcome, scope, settings, call))


@keeps_options
def design(
    formula: str,
    data: Any = None,
    *,
    method: MethodName = "weighting",
    estimand: Estimand | None = None,
    focal: Any = None,
    levels: Iterable[Any] | None = None,
    gps: Gps | None = None,
    trim: Trim | None = None,
    truncate: float | None = None,
    sampling_weights: Any = None,
    cluster: Any = None,
    sampling_strata: Any = None,
    subset: Any = None,
    by: Any = None,
    missing: Missing = "auto",
    imputations: Any = None,
    n_imputations: int = 20,
    engine: Engine = "formulaic",
    seed: int = 0,
    n_jobs: int | None = None,
    progress: bool | None = None,
    **options: Unpack[MethodOptions],
) -> Design:
    """Fit the scores and weight, match or stratify, without seeing an outcome.

    The options are those of `estimate` that do not concern the outcome.

    Parameters
    ----------
    formula : str
        The treatment and the confounders, as in ``"w ~ x1 + x2"``. It is evaluated as code.
    data : frame, Arrow table, dict of columns or path, optional
        Without it, the names are the caller's variables.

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
    given = written(options)
    if misplaced := [name for name in given if name in estimate_options.NAMES]:
        raise InputError(
            f"{misplaced[0]} concerns the outcome, which a design does not see. Pass it to the "
            "design's estimate()."
        )
    if "treat" in given:
        raise InputError("A design's treatment is its formula's left side, as in 'w ~ x1 + x2'.")
    study, spec = prepare(scope_of(data, caller_variables()), formula, None, given)
    table = [] if data is None else ["data"]
    call = call_text("design", [value_text(formula), *table], given, data)
    return Design(make_design(study, spec, call))


@keeps_options
def compare(
    formula: str,
    treat: Any,
    data: Any = None,
    *,
    methods: Any = None,
    estimand: Estimand | None = None,
    focal: Any = None,
    levels: Iterable[Any] | None = None,
    gps: Gps | None = None,
    trim: Trim | None = None,
    truncate: float | None = None,
    sampling_weights: Any = None,
    cluster: Any = None,
    sampling_strata: Any = None,
    subset: Any = None,
    by: Any = None,
    missing: Missing = "auto",
    imputations: Any = None,
    n_imputations: int = 20,
    engine: Engine = "formulaic",
    measure: Measure | None = None,
    at: float | timedelta | None = None,
    event: Any = None,
    censored: Any = None,
    censoring: bool | str | None = None,
    exposure: Any = None,
    adjust: Adjust | None = None,
    adjust_by: AdjustBy = "augmentation",
    family: Family = "gaussian",
    scale: Scale = "difference",
    se: StandardError = "auto",
    n_boot: int = 1000,
    interval: Interval = "normal",
    conf_level: float = 0.95,
    reference: Any = None,
    seed: int = 0,
    n_jobs: int | None = None,
    progress: bool | None = None,
    **options: Unpack[MethodOptions],
) -> Comparison:
    """Estimate the effects by several methods, which share one fit of the scores.

    A method that cannot run on these data, or with these options, gives its reason in the table.
    The options are those of `estimate`. Each goes to the methods that take it, and the summary
    says which.

    Parameters
    ----------
    formula, treat, data
        As in `estimate`.
    methods : list of str or dict, optional
        Names of methods, or "ipw", "overlap" and "gbm" for those kinds of weighting; or a dict
        from your own labels to options of `estimate`. The default is naive, ipw, overlap,
        matching, stratification, vm, cbps and entropy.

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
    given = {name: value for name, value in written(options).items() if name != "methods"}
    scope = scope_of(data, caller_variables())
    return Comparison(run_comparison(scope, formula, treat, methods, given))


def methods() -> pd.DataFrame:
    """The methods, each with its estimands, score models, standard errors and options.

    The first estimand is the default, and standard errors run from the best to the last resort.

    Returns
    -------
    DataFrame
        A row per method: its `title`, `estimands`, score models (`gps`), standard errors
        (`errors`), own `options` with their defaults, and the shared options that it `takes`.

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


def _share_help(function: Any) -> None:
    """Give `help` the options' entries, which are written once, in the docstring of `estimate`."""
    head, returns = "Other Parameters\n----------------\n", "\nReturns\n"
    section = (inspect.getdoc(estimate) or "").partition(head)[2].partition(returns)[0]
    names = {*inspect.signature(function).parameters}
    if "estimand" in names:
        names |= MethodOptions.__annotations__.keys()
    entries = [e for e in re.findall(r"\w.*\n(?: .*\n)*", section) if e.split()[0] in names]
    text = inspect.getdoc(function) or ""
    function.__doc__ = text.replace(returns, f"\n{head}{''.join(entries)}{returns}", 1)


for _function in (design, compare, Design.estimate):
    _share_help(_function)
