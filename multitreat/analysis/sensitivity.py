"""E-values (VanderWeele and Ding 2017)."""

from __future__ import annotations

from itertools import combinations
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from multitreat.errors import listing, warn
from multitreat.inference.estimates import Means

if TYPE_CHECKING:
    from multitreat.results.result import Result

# The log risk ratio that stands for a difference of one SD.
_LOG_RATIO_PER_SD = 0.91
_INTERVAL = ["estimate", "conf_low", "conf_high"]


def e_value(ratio: np.ndarray) -> np.ndarray:
    ratio = np.maximum(ratio, 1 / ratio)
    return ratio + np.sqrt(ratio) * np.sqrt(ratio - 1)


def sensitivity(result: Result) -> pd.DataFrame:
    if result._outcome.is_binary or result.scale != "difference":
        ratios = np.array(
            [
                _ratio(result, means, [a, b])
                for means in result._parts
                for a, b in combinations(range(len(means.labels)), 2)
            ]
        )
        basis = "the ratio of the arms' " + ("risks" if result._outcome.is_binary else "means")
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


def outcome_sd(result: Result) -> float:
    """The outcome's SD on the rows analysed, under the sampling weights."""
    y, run = result._outcome.values, result.design._run
    sample = run.initial if len(y) == run.initial.n else result.design._runs[0].sample
    weights = sample.s * result.design.kept.to_numpy()[sample.rows]
    return float(np.sqrt(np.cov(y, aweights=weights)))


def _ratio(result: Result, means: Means, pair: list[int]) -> np.ndarray:
    """The ratio of two means with its interval; NaN if either is not positive."""
    replicates = None if means.replicates is None else means.replicates[:, pair]
    if means.values[pair].min() <= 0 or replicates is not None and replicates.min() <= 0:
        return np.full(3, np.nan)
    vcov = means.vcov[np.ix_(pair, pair)]
    two = Means((0, 1), means.values[pair], vcov, means.se, replicates=replicates)
    return result._table(two, np.array([[-1.0, 1.0]]), [""], scale="ratio")[_INTERVAL].to_numpy()[0]
