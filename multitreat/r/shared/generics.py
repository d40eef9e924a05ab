"""R's generic functions, which hand over to the object's own method."""

from __future__ import annotations

from typing import Any

import pandas as pd

from multitreat.errors import InputError
from multitreat.r.shared.arguments import r_function
from multitreat.r.shared.objects import Names, Parts


def _dispatch(name: str, x: Any, /, *args: Any, **options: Any) -> Any:
    ours = type(x).__module__.startswith("multitreat.r.")
    method = getattr(type(x), name, None) if ours else None
    if method is None or isinstance(x, pd.DataFrame | pd.Series):
        raise InputError(f"{name}() does not apply to this {type(x).__name__}.")
    return method(x, *args, **options)


def summary(object: Any, *args: Any, **options: Any) -> Any:
    """The summary that R gives of a fit.

    Parameters
    ----------
    contrast : vector or matrix, optional
        For `PSweight`: a multiplier for each arm, a row per contrast. By default all pairs.
    type : {"DIF", "RR", "OR"}
        For `PSweight`: contrasts of the means, of their logarithms, or of their log odds.
    CI : bool, default True
        For `PSweight`: whether the print has intervals, or z values.
    weighted_var : bool, default True
        For `SumStat`: whether differences are in weighted SDs.
    metric : {"ASD", "PSD"}
        For `SumStat`: the largest difference between two arms, or between an arm and the target.
    un, pair_dist, improvement, interactions : bool
        For `matchit`: whether to show the unmatched sample, the mean distance within pairs, the
        percentage by which balance improved, and the covariates' squares and products.
    addlvariables, data
        For `matchit`: further covariates, and a table that has them.
    subclass : bool or list of int, default False
        For `matchit`: the subclasses whose own balance is shown.
    top, ignore_s_weights
        For `weightit`: how many of the largest weights to show, and whether to leave out the
        sampling weights.
    ci, level, transform, vcov
        For WeightIt's outcome models: add intervals; transform the estimates, as by "exp"; or
        use another kind of standard error.
    conf_int : float, default 0.95
        For `svycoxph`: the level of the intervals.

    Returns
    -------
    object
        It prints as R's summary does, and `names` lists its parts.

    Examples
    --------
    >>> from multitreat import datasets, r
    >>> r.summary(r.SumStat("treat ~ illact", data=datasets.load("aod")), metric="PSD").keys()
    ['effective.sample.size', 'unweighted', 'overlap']
    """
    return _dispatch("summary", object, *args, **options)


@r_function
def coef(object: Any) -> Any:
    """The coefficients or means of a fit.

    Returns
    -------
    Series

    Examples
    --------
    >>> from multitreat import r
    >>> print(r.coef(r.svymean("~y", r.svydesign("~1", data={"y": [1, 3]})))["y"])
    2.0
    """
    return _dispatch("coef", object)


@r_function
def vcov(object: Any) -> Any:
    """The covariance of `coef`.

    Returns
    -------
    DataFrame
        A row and a column per estimate.

    Examples
    --------
    >>> from multitreat import r
    >>> r.vcov(r.svymean("~y", r.svydesign("~1", data={"y": [1, 3]})))
      y
    y 1
    """
    return _dispatch("vcov", object)


@r_function
def SE(object: Any) -> Any:
    """The standard errors of a survey estimate or of an outcome model.

    Returns
    -------
    Series
        A standard error per estimate.

    Examples
    --------
    >>> from multitreat import r
    >>> print(r.SE(r.svymean("~y", r.svydesign("~1", data={"y": [1, 3]})))["y"])
    1.0
    """
    return _dispatch("SE", object)


@r_function
def confint(object: Any, parm: Any = None, level: float = 0.95) -> Any:
    """Wald intervals, for all estimates or those named in `parm`; for `svykm`, at those times.

    Returns
    -------
    DataFrame
        A row per estimate, with its lower and upper limits.

    Examples
    --------
    >>> from multitreat import r
    >>> r.confint(r.svymean("~y", r.svydesign("~1", data={"y": [1, 3]})))
           2.5 %   97.5 %
    y 0.04003602 3.959964
    """
    return _dispatch("confint", object, parm, level)


@r_function
def fitted(object: Any) -> Any:
    """The fitted values of `svyglm` or `glm_weightit`, or the scores of `CBPS`.

    Returns
    -------
    Series or DataFrame
        A value per row; for `CBPS` with three or more arms, a column per arm.

    Examples
    --------
    >>> from multitreat import datasets, r
    >>> r.fitted(r.CBPS("treat ~ illact", datasets.load("aod"), ATT=0)).shape
    (600, 3)
    """
    if not isinstance(object, Parts) or "fitted.values" not in object:
        raise InputError(f"fitted() does not apply to this {type(object).__name__}.")
    return object["fitted.values"]


@r_function
def weights(object: Any) -> Any:
    """The weights of a `svydesign`, or of `weightit`, `matchit` or `CBPS`.

    Returns
    -------
    Series
        A weight per row.

    Examples
    --------
    >>> from multitreat import r
    >>> r.weights(r.svydesign("~1", probs="~p", data={"p": [0.5, 0.25]})).tolist()
    [2.0, 4.0]
    """
    if isinstance(object, Parts) and "weights" in object:
        return object["weights"]
    return _dispatch("weights", object)


@r_function
def balance(object: Any) -> Any:
    """Each arm's covariate means with the weights of `CBPS`, and without.

    Returns
    -------
    object
        With R's parts: ``balanced`` and ``original``.

    Examples
    --------
    >>> from multitreat import datasets, r
    >>> r.balance(r.CBPS("treat ~ illact", datasets.load("aod"), ATT=0)).keys()
    ['balanced', 'original']
    """
    return _dispatch("balance", object)


@r_function
def subset(x: Any, subset: Any) -> Any:
    """The part of a `svydesign` where a condition holds, given as text or as booleans.

    Returns
    -------
    object
        A survey design, whose standard errors still count the sampling units of the other rows.

    Examples
    --------
    >>> from multitreat import datasets, r
    >>> design = r.svydesign("~1", data=datasets.load("aod"))
    >>> len(r.subset(design, "treat != 'scy'").variables)
    400
    """
    return _dispatch("subset", x, subset)


@r_function
def names(x: Any) -> list[str]:
    """The names of a result's parts, a table's columns or a vector's elements.

    Returns
    -------
    list of str

    Examples
    --------
    >>> from multitreat import r
    >>> r.names(r.svymean("~y", r.svydesign("~1", data={"y": [1, 3]})))
    [1] "mean" "SE"   "var"
    """
    if not isinstance(x, Parts | pd.DataFrame | pd.Series):
        raise InputError(f"names() does not apply to this {type(x).__name__}.")
    return Names(map(str, x.keys()))
