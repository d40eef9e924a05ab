"""The options of an estimate, checked against the table of methods."""

from __future__ import annotations

from typing import Any

import numpy as np

from multitreat.designs.base import DesignSpec
from multitreat.designs.options import check_taken, methods_with
from multitreat.errors import InputError, check_between, check_choice, check_integer, listing
from multitreat.inference import measures
from multitreat.inference.estimators.base import EstimateSpec
from multitreat.inference.outcome_learners import check_cross_fitting, outcome_learner
from multitreat.inference.parallel import MOST_REPLICATES

ERRORS = {
    "sandwich": "sandwich",
    "jackknife": "jackknife",
    "fixed_weights": "robust, with the weights taken as known (fixed_weights)",
    "stratified": "stratified, with the strata taken as known",
    "ai2006": "Abadie and Imbens (2006)",
    "ai2016": "Abadie and Imbens (2016), allowing for the fitted scores",
    "matched_sets": "clustered on the matched sets, with t intervals",
    "bootstrap": "bootstrap",
}
ADJUSTMENTS = ("augmentation", "regression", "weighted_regression")
_N_BOOT = 1000
NAMES = (
    "measure",
    *measures.NAMES,
    "adjust",
    "adjust_by",
    "family",
    "scale",
    "se",
    "n_boot",
    "interval",
    "conf_level",
    "reference",
)


def estimate_spec(
    spec: DesignSpec,
    timed: bool = False,
    *,
    measure: Any = None,
    adjust: Any = None,
    adjust_by: Any = "augmentation",
    family: Any = "gaussian",
    scale: Any = None,
    se: Any = "auto",
    n_boot: Any = None,
    interval: Any = "normal",
    conf_level: Any = 0.95,
    reference: Any = None,
    **follow_up: Any,
) -> EstimateSpec:
    """`timed` says that the outcome is a time to an event."""
    adjust = bool(adjust) if isinstance(adjust, np.bool_) else adjust
    model = adjust if hasattr(adjust, "fit") else None
    adjust = True if model is not None else adjust
    if not (adjust is None or isinstance(adjust, bool | str)):
        raise InputError(
            "adjust must be True, a right-hand side such as 'x1 + x2', or a scikit-learn "
            f"regressor; got {adjust!r}."
        )
    method = spec.method.name
    estimator = measures.choose_estimator(
        measure, timed, follow_up.get("at"), follow_up.get("exposure")
    )
    if scale is None:
        scale = "ratio" if estimator.is_relative else "difference"
    if spec.estimand == "pairs" and not estimator.is_mean:
        raise InputError(f"method={method!r} compares the doses by means only. Use another method.")
    if spec.estimand == "pairs" and reference is not None:
        raise InputError(
            f"method={method!r} compares higher with lower doses, so it has no reference arm."
        )
    if spec.method.cross_fits:
        check_cross_fitting(method, estimator, adjust)
        adjust = True if adjust is None else adjust
    if spec.method.models_outcome:
        if adjust is False:
            raise InputError(f"method={method!r} is an outcome model, so adjust cannot be False.")
        adjust = True if adjust is None else adjust
    adjusted = adjust not in (None, False)
    if adjusted:
        check_taken(method, "adjust")
        if "adjust" not in estimator.takes:
            raise InputError(
                f"measure={estimator.name!r} takes no outcome model. Leave adjust out, and use a "
                "method that weights, matches or stratifies."
                + " Or compare risks, with at=."
                * timed
            )
    if check_choice("adjust_by", adjust_by, ADJUSTMENTS) != "augmentation":
        check_taken(method, "adjust_by")
    check_choice("family", family, ("gaussian", "binomial", "poisson"))
    for option, value, default in (
        ("adjust_by", adjust_by, "augmentation"),
        ("family", family, "gaussian"),
    ):
        if value != default and not adjusted:
            raise InputError(
                f"{option}={value!r} describes the outcome model, and there is none. Add "
                f"adjust=True, or leave {option} out: means, and their ratios, need no model."
            )
    check_choice("interval", interval, ("normal", "percentile"))
    chosen = _error(spec, check_choice("se", se, ("auto", *ERRORS)))
    n_boot = _N_BOOT if n_boot is None else check_integer("n_boot", n_boot, 2, MOST_REPLICATES)
    for option, given in (("n_boot", n_boot != _N_BOOT), ("interval", interval != "normal")):
        if given and chosen != "bootstrap":
            raise InputError(f"{option} has no effect without se='bootstrap'.")
    settings = EstimateSpec(
        estimator=estimator,
        adjust=adjust if adjusted else False,
        adjust_by=adjust_by,
        family=family,
        scale=check_choice("scale", scale, ("difference", "ratio", "odds_ratio")),
        se=chosen,
        n_boot=n_boot,
        interval=interval,
        conf_level=check_between("conf_level", conf_level, 0, 1),
        reference=reference,
        learner=outcome_learner(spec, estimator, model, adjust_by, family, chosen),
        jackknife_if_few=se == "auto" and "jackknife" in spec.method.errors,
    )
    return measures.with_follow_up(settings, spec, **follow_up)


def _error(spec: DesignSpec, se: str) -> str:
    offered = [name for name in spec.method.errors if _obstacle(spec, name) is None]
    if se == "auto":
        return offered[0]
    if se not in offered:
        reason = _obstacle(spec, se) or (
            f"method={spec.method.name!r} does not have it; these methods do: "
            f"{methods_with(lambda m: se in m.errors)}"
        )
        raise InputError(f"se={se!r} is not available: {reason}. Choose from {listing(offered)}.")
    return se


def _obstacle(spec: DesignSpec, se: str) -> str | None:
    """What rules this standard error out, apart from the method's own list."""
    method = spec.method
    reuses_rows = method.with_replacement or spec.options.get("replace", False)
    if se == "matched_sets" and se in method.errors and reuses_rows:
        return "it needs sets that share no row (replace=False)"
    if method.keeps_sets_apart and se not in method.errors:
        return "without replacement the sets share no row, so the variance is clustered on them"
    if se == "bootstrap" and reuses_rows:
        return (
            "the bootstrap is invalid for matching with replacement, because a resample does not "
            "reproduce how often rows are reused (Abadie and Imbens 2008)"
        )
    if se not in method.errors or se not in ("sandwich", "ai2016"):
        return None
    if method.cross_fits:
        return None
    if spec.gps is None or not spec.uses_scores:
        return "it allows for fitted scores, and this design uses none" if se == "ai2016" else None
    if se == "ai2016" and not (reuses_rows or method.keeps_sets_apart):
        return "it holds only for matching with replacement"
    if se not in spec.gps.errors:
        return f"it cannot allow for this score model ({spec.gps.name})"
    return None
