"""WeightIt's ``as.weightit`` and ``trim``: weights from elsewhere, and weights with a cap."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from multitreat.errors import InputError, check_flag, count, warn
from multitreat.r.shared.arguments import (
    formula_of,
    matrix,
    non_negative,
    numeric,
    r_function,
    scope_of,
    vector,
)
from multitreat.r.shared.study import groups_of, one_variable, read_study, weights_of
from multitreat.r.weight_it.objects import Weighting, WeightIt


@r_function
def as_weightit(
    x: Any,
    treat: Any,
    covs: Any = None,
    estimand: str | None = None,
    s_weights: Any = None,
    ps: Any = None,
) -> WeightIt:
    """Weights from any source, as an object for `summary`, `bal_tab` and the outcome models.

    Parameters
    ----------
    x, treat : vector
        Each row's weight and arm. Standard errors take the weights as known.
    covs : table, optional
        The covariates, for `bal_tab`.
    estimand : str, optional
        It sets the unit of the standardised differences in `bal_tab`.
    s_weights, ps : vector, optional
        Sampling weights and propensity scores.

    Returns
    -------
    object
        As from `weightit`.

    Examples
    --------
    >>> from multitreat import r
    >>> r.as_weightit([1, 2, 1, 1], [0, 0, 1, 1])
    A weightit object
     - number of obs.: 4
     - sampling weights: none
     - treatment: 2-category
    """
    scope = scope_of(None if covs is None else matrix("covs", covs))
    names = list(scope.table.columns)
    w = weights_of("x", one_variable("x", vector("x", x).rename("weights"), scope))
    left = scope.column(vector("treat", treat), "treat")
    study = read_study(formula_of(left, [n for n in names if n != left]), scope, s_weights)
    if not np.bincount(study.arm, w).all():
        raise InputError("x is zero in every row of some arm.")
    scores = None if ps is None else numeric("ps", one_variable("ps", ps, scope))
    return WeightIt(Weighting(study, w, estimand and str(estimand), scores=scores), {})


@r_function
def trim(x: Any, at: float = 0, lower: bool = False, drop: bool = False, treat: Any = None) -> Any:
    """Cap the largest weights, which trades some bias for less variance.

    An arm whose weights are all equal, such as the focal one, is left as it is.

    Parameters
    ----------
    x : weightit object or vector
    at : float
        The quantile at which to cap, or from 1 upwards the number of weights to cap.
    lower : bool, default False
        Also raise the smallest weights, in the same way.
    drop : bool, default False
        Set those weights to 0 instead.
    treat : vector, optional
        The arms, if `x` is a vector.

    Returns
    -------
    weightit object or pandas.Series
        As `x` is.

    Examples
    --------
    >>> from multitreat import r
    >>> r.trim([1.0, 2.0, 3.0, 9.0], at=1).tolist()
    [1.0, 2.0, 3.0, 3.0]
    """
    non_negative("at", at)
    lower, drop = check_flag("lower", lower), check_flag("drop", drop)
    if not isinstance(x, WeightIt):
        scope = scope_of({"x": vector("x", x)})
        w = weights_of("x", scope.table["x"])
        arm = np.zeros(len(w), dtype=int)
        if treat is not None:
            arm = groups_of("treat", one_variable("treat", treat, scope))[0]
        return pd.Series(_trimmed(w, arm, at, lower, drop), scope.table.index)
    if treat is not None:
        raise InputError("treat is for a vector of weights: a weightit object has its own arms.")
    old = x._weighting
    w = _trimmed(old.weights, old.study.arm, at, lower, drop)
    if not np.bincount(old.study.arm, w).all():
        raise InputError(f"at={at:g} with drop=True leaves some arm without weight. Trim less.")
    capped = (w != old.weights) | (False if old.capped is None else old.capped)
    parts = {name: part for name, part in x.items() if name != "weights"}
    if 0 < at < 1:
        ends = [min(at, 1 - at)] * lower + [max(at, 1 - at)]
        parts["trim"] = " and ".join(f"{100 * end:.4g}%" for end in ends)
    elif at:
        parts["trim"] = f"the top {'and bottom ' * lower}{at:g}"
    # The designs beneath still have the untrimmed weights, so they are not offered.
    return WeightIt(replace(old, weights=w, capped=capped), parts)


def _trimmed(w: np.ndarray, arm: np.ndarray, at: float, lower: bool, drop: bool) -> np.ndarray:
    varies = pd.Series(w).groupby(arm).transform(np.ptp).to_numpy() > 1e-10 * w.max()
    ranked = np.sort(w[varies])
    if not at or not len(ranked):
        warn(f"No weight was trimmed: {'no arm has unequal weights' if at else 'at is 0'}.")
        return w
    if at < 1:
        # The observation nearest to the quantile: R's type 3.
        ranks = np.rint(np.round(len(ranked) * np.sort([1 - at, at]), 9)).astype(int)
        low, high = ranked[np.maximum(ranks - 1, 0)]
    elif at != int(at) or at * (1 + lower) >= len(ranked):
        raise InputError(
            f"at must be a quantile, or a whole number that leaves some of the "
            f"{count(len(ranked), 'weight')} as they are; got {at:g}."
        )
    else:
        low, high = ranked[int(at)], ranked[-int(at) - 1]
    capped = np.where(varies, np.clip(w, low if lower else 0, high), w)
    return np.where(capped == w, w, 0.0) if drop else capped
