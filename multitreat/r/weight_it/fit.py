"""WeightIt's ``weightit``."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from multitreat.data.arms import find_arm
from multitreat.errors import (
    InputError,
    check_flag,
    listing,
    warn,
)
from multitreat.r.shared import native
from multitreat.r.shared.arguments import (
    call_text,
    only,
    r_function,
    scope_of,
    supported,
)
from multitreat.r.shared.objects import Table
from multitreat.r.shared.study import Study, groups_of, one_variable, read_study
from multitreat.r.weight_it.methods import ESTIMANDS, Fitter
from multitreat.r.weight_it.objects import METHODS, Factor, Weighting, WeightIt

# The arguments that belong to some of the methods.
_TAKES = {
    "glm": ("link",),
    "gbm": ("criterion", "n_trees", "interaction_depth", "shrinkage", "bag_fraction", "seed"),
    "cbps": ("moments", "int", "over"),
    "ebal": ("moments", "int", "base_weights"),
}


@r_function
def weightit(
    formula: str,
    data: Any = None,
    method: str | None = "glm",
    estimand: str = "ATE",
    stabilize: bool | str = False,
    focal: Any = None,
    by: Any = None,
    s_weights: Any = None,
    ps: Any = None,
    moments: Any = None,
    int: bool = False,
    subclass: Any = None,
    missing: str | None = None,
    verbose: bool = False,
    include_obj: bool = False,
    keep_mparts: bool = True,
    *,
    link: str | None = None,
    over: bool = False,
    base_weights: Any = None,
    criterion: str | None = None,
    n_trees: Any = None,
    interaction_depth: Any = None,
    shrinkage: float | None = None,
    bag_fraction: float | None = None,
    seed: Any = None,
) -> WeightIt:
    """Balancing weights for a treatment with two or more arms.

    Parameters
    ----------
    formula : str
        ``"treat ~ x1 + x2"``. Numbers that label three or more arms go in ``factor()``.
    data : table
    method : {"glm", "gbm", "cbps", "ebal", None}
        Logistic regression (also "ps"), boosted trees, the covariate balancing propensity score,
        entropy balancing, or weights of 1.
    estimand : {"ATE", "ATT", "ATC", "ATO", "ATM"}
    stabilize : bool or str, default False
        For an ATE: multiply by the share of the row's arm, or by its probability given the
        covariates of a formula such as ``"~sex"``.
    focal : label, optional
        The arm that an ATT or ATC describes.
    by : str, optional
        A variable, within whose levels the weights are estimated.
    s_weights : str or vector, optional
        Sampling weights. They enter the fit, but are not multiplied into ``weights``.
    ps : str, vector or matrix, optional
        Known propensity scores: the treated arm's, or a column for each arm.
    moments, int
        "cbps" and "ebal": also balance powers up to this one, and two-way interactions.
    missing : {"ind"}, optional
        Missing covariates get an indicator, and their rows are kept.
    include_obj : bool, default False
        Keep the score model as ``obj``.
    keep_mparts : bool, default True
        False makes the outcome models take the weights as known.
    link : {"logit", "probit"}, optional
        "glm"; the probit is for two arms.
    over : bool, default False
        "cbps": add the likelihood's equations to those of balance.
    base_weights : str or vector, optional
        "ebal": weights to stay close to.
    criterion : {"smd.mean", "smd.max", "ks.mean", "ks.max"}, optional
        "gbm": the imbalance that the number of trees minimises.
    n_trees, interaction_depth, shrinkage, bag_fraction, seed
        "gbm": 10000, 3, 0.01, 1 and 0 by default. With three or more arms the models are twang's.
    subclass, verbose
        Not supported.

    Returns
    -------
    object
        With R's parts: ``weights``, ``treat``, ``covs``, ``ps`` and so on. ``native`` is the
        `Design`; with `by`, ``natives`` has one for each level.

    Examples
    --------
    >>> from multitreat import datasets, r
    >>> r.weightit("treat ~ illact + crimjust", datasets.load("aod"), method="ebal")
    A weightit object
     - method: "ebal" (entropy balancing)
     - number of obs.: 600
     - sampling weights: none
     - treatment: 3-category (community, metcbt5, scy)
     - estimand: ATE
     - covariates: illact, crimjust
    """
    only("subclass", subclass, None, "Use mt.design(method='stratification').")
    only("verbose", verbose, False, "Nothing is printed.")
    if missing is not None:
        supported("missing", missing, ("ind",))
    if method is not None:
        method = method.lower() if isinstance(method, str) else method
        aliases = {"ps": "glm", "entropy": "ebal", "ebalance": "ebal"}
        method = supported("method", aliases.get(str(method), method), METHODS)
    own = dict(moments=moments, link=link, base_weights=base_weights, criterion=criterion)
    own |= dict(n_trees=n_trees, interaction_depth=interaction_depth, shrinkage=shrinkage)
    own |= dict(bag_fraction=bag_fraction, seed=seed)
    own |= {"int": check_flag("int", int) or None, "over": check_flag("over", over) or None}
    own = {name: value for name, value in own.items() if value is not None}
    if ps is not None and method != "glm":
        raise InputError(f"With ps nothing is fitted, so method={method!r} would have no effect.")
    for name in own:
        if ps is not None or name not in _TAKES.get(method or "", ()):
            whom = "known scores (ps)" if ps is not None else f"method={method!r}"
            raise InputError(f"{name} does not apply to {whom}.")

    scope = scope_of(data)
    study = read_study(formula, scope, s_weights)
    estimand, target = _target(study, estimand, focal)
    if stabilize is not False and estimand != "ATE":
        raise InputError(f"stabilize is for estimand='ATE'; got {estimand!r}.")
    parts: dict[str, Any] = {"method": method}
    if ps is None and (lacking := [c.name for c in study.covariates.columns if c.has_gaps]):
        warn(f"There are missing values in {listing(lacking)}, so each gets an indicator.")
        parts["missing"] = "ind"
    subsets: dict[str, Any] = {method or "none": None}
    if by is not None:
        column = one_variable("by", by, scope_of(scope.table))
        codes, levels = groups_of("by", column)
        subsets = {level: codes == k for k, level in enumerate(levels)}
        parts["by"] = Table({column.name: column})

    fitter = Fitter(formula, scope, study, method, estimand, target, own, ps)
    designs = {name: fitter.design(rows, name) for name, rows in subsets.items()}
    factors = [Factor(native.run(d), rescaled=method == "ebal") for d in designs.values()]
    if isinstance(stabilize, str) or check_flag("stabilize", stabilize):
        right = stabilize.rpartition("~")[2].strip() if isinstance(stabilize, str) else "1"
        parts["stabilize"] = text = f"{formula.partition('~')[0].strip()} ~ {right}"
        numerator = Fitter(text, scope, study, "glm", "ATE", None, {}, None)
        factors += [Factor(native.run(numerator.design(v, k)), -1) for k, v in subsets.items()]
    weighting = _weighting(study, factors, estimand, target)
    if len(study.arms) == 2 and method not in (None, "ebal"):
        scores = np.empty(study.n)
        for design in designs.values():
            scores[native.sample(design).rows] = native.treated_scores(design, study.treated)
        weighting = replace(weighting, scores=scores)
    if check_flag("keep_mparts", keep_mparts) and ps is None and method not in (None, "gbm"):
        weighting = replace(weighting, factors=tuple(factors), allowed_for=by is None and not over)

    shown = {"data": data, "method": method, "estimand": estimand, "focal": focal, "by": by}
    parts |= {"call": call_text("weightit", formula, **shown), "formula": formula}
    if method == "gbm":
        best = [d.model.best_trees.iloc[:, 0] for d in designs.values()]
        parts["info"] = {"best.tree": pd.concat(best, keys=designs).squeeze()}
    if check_flag("include_obj", include_obj):
        models = {name: design.model for name, design in designs.items()}
        parts["obj"] = models if by is not None else models[method or "none"]
    return WeightIt(weighting, parts, designs)


def _target(study: Study, estimand: Any, focal: Any) -> tuple[str, int | None]:
    """The estimand, and the position of its focal arm."""
    estimand = supported("estimand", str(estimand).upper(), ESTIMANDS)
    if focal is not None:
        if estimand not in ("ATT", "ATC"):
            warn(f"focal was given, so the estimand is the ATT and not the {estimand}.")
            estimand = "ATT"
        return estimand, find_arm(focal, study.arms, "focal")
    if estimand not in ("ATT", "ATC"):
        return estimand, None
    if len(study.arms) > 2:
        raise InputError(f"The {estimand} needs focal, one of {listing(study.arms)}.")
    study.announce_treated("If that is wrong, name the target arm with focal.")
    return estimand, study.treated if estimand == "ATT" else 1 - study.treated


def _weighting(study: Study, factors: list[Factor], estimand: str, focal: int | None) -> Weighting:
    weights = np.ones(study.n)
    for factor in factors:
        weights[factor.design.sample.rows] *= factor.values()
    if focal is not None:
        weights[study.arm == focal] = 1.0
    return Weighting(study, weights, estimand, focal)
