"""E-values (VanderWeele and Ding 2017)."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import pandas as pd

from multitreat.analysis.records import ResultRecord
from multitreat.analysis.survival import as_risk_ratios
from multitreat.analysis.tables import side_by_side
from multitreat.errors import InputError, listing, warn
from multitreat.inference.estimates import Estimates
from multitreat.inference.estimators.base import Estimator

# The log risk ratio that stands for a difference of one SD.
_LOG_RATIO_PER_SD = 0.91
_INTERVAL = ["estimate", "conf_low", "conf_high"]


def e_value(ratio: np.ndarray) -> np.ndarray:
    ratio = np.maximum(ratio, 1 / ratio)
    return ratio + np.sqrt(ratio) * np.sqrt(ratio - 1)


def obstacle(result: ResultRecord) -> str | None:
    """Why this result has no E-values, if it has none."""
    estimator = result.estimator
    if not (estimator.is_mean or _counts_events(estimator)):
        return (
            f"There is no E-value for {estimator.nouns}: it is defined for risks, and has "
            "approximations only for means, rates and times to an event."
        )
    if result.scale != "difference" and result.outcome.observed.min() < 0:
        return (
            f"There is no E-value on the ratio scale, because {result.outcome.name!r} has "
            "negative values: a ratio of its means is no risk ratio, and changes with the "
            "outcome's zero. Use scale='difference'."
        )
    return None


def sensitivity(result: ResultRecord) -> pd.DataFrame:
    if reason := obstacle(result):
        raise InputError(reason)
    if result.design.by is not None:
        tables = dict(zip(result.parts, map(sensitivity, result.nested)))
        bases = {own.attrs["basis"] for own in tables.values()}
        table = side_by_side(tables, result.design.by)
        table.attrs["basis"] = min(bases)
        if len(bases) > 1:
            table.attrs["basis"] = table.attrs["basis"].rpartition(", ")[0] + " in the subgroup"
        return table
    estimator = result.estimator
    if result.is_share or result.scale != "difference" or _counts_events(estimator):
        ratios = np.array(
            [
                _ratio(result, estimates, [a, b])
                for estimates in result.estimates
                for a, b in result.positions(estimates)
            ]
        )
        basis = "the ratio of the arms' " + ("risks" if result.is_share else estimator.nouns)
        if estimator.is_relative:
            ratios, basis = as_risk_ratios(result, ratios)
    else:
        sd = outcome_sd(result)
        with np.errstate(over="ignore"):
            ratios = np.exp(_LOG_RATIO_PER_SD * result.effects[_INTERVAL].to_numpy() / sd)
        basis = (
            f"the approximate risk ratio exp(0.91 d), where d is the effect over the outcome's "
            f"SD, {sd:,.{max(0, 2 - int(np.floor(np.log10(sd))))}f}"
        )
    table = pd.DataFrame(ratios, result.effects.index, ["risk_ratio", "rr_low", "rr_high"])
    point, low, high = ratios.T
    with np.errstate(divide="ignore"):
        table["e_value"] = e_value(point)
        table["e_value_ci"] = e_value(np.clip(1.0, low, high))
    if np.isnan(point).any():
        warn(
            f"No E-value for {listing(table.index[np.isnan(point)])}: an arm's mean is not "
            "positive, in the data or in a resample, so there is no risk ratio."
        )
    table.attrs["basis"] = basis
    return table


def outcome_sd(result: ResultRecord) -> float:
    """The outcome's SD on the rows analysed, under the sampling weights."""
    if result.design.pooled:
        return float(np.mean([outcome_sd(part) for part in result.nested]))
    y, design = result.outcome.values, result.design
    sample = design.initial if len(y) == design.initial.n else design.first.sample
    weights = sample.s * design.kept[sample.rows]
    seen = result.outcome.seen
    return float(np.sqrt(np.cov(y[seen], aweights=weights[seen])))


def _counts_events(estimator: Estimator) -> bool:
    return estimator.timed or "exposure" in estimator.takes


def _ratio(result: ResultRecord, estimates: Estimates, pair: list[int]) -> np.ndarray:
    """The ratio of two arms' values with its interval; NaN if either is not positive."""
    arms = np.eye(len(estimates.labels))[pair]
    if result.scale == "ratio" and result.estimator.name != "survival":
        # The effect itself, whose jackknife was taken on this scale.
        return result.table(estimates, np.diff(arms, axis=0), [""])[_INTERVAL].to_numpy()[0]
    two = estimates.combined(arms, (0, 1))
    if result.estimator.name == "survival":
        draws = None if two.replicates is None else 1 - two.replicates
        two = replace(two, values=1 - two.values, replicates=draws)
    least = (
        two.values.min() if two.replicates is None else min(two.values.min(), two.replicates.min())
    )
    if two.link == "identity" and least <= 0:
        return np.full(3, np.nan)
    return result.table(two, np.array([[-1.0, 1.0]]), [""], scale="ratio")[_INTERVAL].to_numpy()[0]
