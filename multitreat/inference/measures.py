"""Which measure an estimate is of, and the options that go with a time to an event or a rate."""

from __future__ import annotations

import datetime
import math
import numbers
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from multitreat.designs.base import DesignSpec
from multitreat.designs.options import methods_with
from multitreat.errors import InputError, check_choice, listing
from multitreat.inference.estimators.base import EstimateSpec, Estimator
from multitreat.inference.estimators.table import ESTIMATORS

NAMES = ("at", "event", "censored", "censoring", "exposure")
_SURV = "a time to an event, as in 'Surv(time, status) ~ x1 + x2'"


def choose_estimator(measure: Any, timed: bool, at: Any, exposure: Any) -> Estimator:
    """`timed` says that the outcome is a time to an event."""
    if timed and exposure is not None:
        raise InputError("exposure is for a count of events. Surv() holds its own time at risk.")
    default = "mean" if exposure is None else "rate"
    if timed:
        default = "hazard" if at is None else "risk"
    name = default if measure is None else check_choice("measure", measure, ESTIMATORS)
    estimator = ESTIMATORS[name]
    if estimator.timed and not timed:
        raise InputError(f"measure={name!r} needs {_SURV}.")
    if timed and not estimator.timed:
        known = listing(row.name for row in ESTIMATORS.values() if row.timed)
        raise InputError(
            f"measure={name!r} cannot allow for censoring. For Surv(), choose from {known}."
        )
    if ("exposure" in estimator.takes) != (exposure is not None):
        raise InputError(
            "measure='rate' and exposure= go together: the outcome counts events, and exposure "
            "names the column of time at risk."
        )
    return estimator


def with_follow_up(
    settings: EstimateSpec,
    spec: DesignSpec,
    *,
    at: Any = None,
    event: Any = None,
    censored: Any = None,
    censoring: Any = None,
    exposure: Any = None,
) -> EstimateSpec:
    """The settings with these options, checked against the measure."""
    estimator = settings.estimator
    censoring = bool(censoring) if isinstance(censoring, np.bool_ | None) else censoring
    if not isinstance(censoring, bool | str) or censoring == "":
        raise InputError(
            f"censoring must be True or a right-hand side such as 'x1 + x2'; got {censoring!r}."
        )
    _check_scale(estimator, settings.scale)
    if estimator.timed:
        _check_timed(settings, spec, at, censoring)
    else:
        for name, value in (("at", at), ("event", event), ("censored", censored)):
            if value is not None:
                raise InputError(f"{name} needs {_SURV}.")
        if censoring and spec.method.kind == "sets":
            raise InputError(
                f"method={spec.method.name!r} takes censoring only for a time to an event: its "
                "standard errors need an outcome for every matched row. These methods weight for "
                f"lost outcomes: {methods_with(lambda m: m.kind != 'sets')}."
            )
    return replace(
        settings,
        horizon=math.inf if at is None else _time(at),
        event=event,
        censored=censored,
        censoring=censoring,
        exposure=exposure,
    )


def _check_scale(estimator: Estimator, scale: str) -> None:
    nouns = estimator.nouns.capitalize()
    if estimator.is_relative and scale != "ratio":
        risks = ", or give at= to compare the risks by that time" * estimator.timed
        raise InputError(
            f"{nouns} are compared as ratios, so scale={scale!r} does not apply. Leave scale "
            f"out{risks}."
        )
    if scale == "odds_ratio" and not (estimator.is_mean or estimator.is_chance):
        raise InputError(f"{nouns} have no odds. Use scale='ratio'.")


def _check_timed(settings: EstimateSpec, spec: DesignSpec, at: Any, censoring: bool | str) -> None:
    estimator, method = settings.estimator, spec.method
    if at is None and not estimator.is_relative:
        raise InputError(f"measure={estimator.name!r} needs at=, the time up to which it is taken.")
    if not settings.adjust:
        return
    if settings.adjust_by != "augmentation" or settings.family != "gaussian" or settings.learner:
        raise InputError(
            "The outcome model of a time to an event is a Cox model in each arm. Give adjust "
            "True or a right-hand side, leave out adjust_by and family, and use a method that "
            "fits no learner."
        )
    if method.models_outcome and censoring:
        raise InputError(
            f"method={method.name!r} uses no weights, and its Cox models already allow for "
            "censoring that depends on their covariates. Leave censoring out."
        )


def _time(at: Any) -> float:
    """A duration counts in days, as a column of durations does."""
    if isinstance(at, datetime.timedelta | np.timedelta64):
        at = pd.Timedelta(at) / pd.Timedelta(days=1)
    if isinstance(at, bool) or not isinstance(at, numbers.Real) or not 0 < float(at) < math.inf:
        several = " fit.curves has every time." if np.ndim(at) else ""
        raise InputError(
            f"at must be one time after 0, in the outcome's unit; got {at!r}.{several}"
        )
    return float(at)
