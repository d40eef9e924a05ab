"""The sandwich: a statistic's influence values, with what its models and its weights add."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np

from multitreat.data.sample import Sample
from multitreat.designs.pipeline import FittedDesign
from multitreat.errors import InputError, warn
from multitreat.inference.estimates import Estimates
from multitreat.inference.estimators.base import Statistic
from multitreat.inference.jackknife import jackknife


def weighted_estimates(design: FittedDesign, statistics: Iterable[Statistic], se: str) -> Estimates:
    """Only the sandwich and the jackknife allow for the fitting of the weights."""
    sample = design.sample
    if se == "bootstrap":
        return Estimates.bare(sample.arms, np.array([s.value for s in statistics]), se)
    if sample.sampling.cluster is not None:
        check_clusters(sample, se)
    if se == "jackknife":
        return jackknife(design, list(statistics))
    values, influence = np.empty(sample.n_arms), np.empty((sample.n_arms, sample.n))
    for arm, statistic in enumerate(statistics):
        values[arm], influence[arm] = statistic.value, statistic.by_weight
        if statistic.by_target is not None:
            influence[arm] += statistic.by_target
        for model, derivatives in statistic.models:
            influence[arm] += model.influence(derivatives)
        if se == "sandwich":
            influence[arm] += design.allocation.influence(statistic.by_weight, statistic.by_target)
    vcov = sample.sampling.covariance(influence, corrected=se == "fixed_weights")
    return Estimates(sample.arms, values, vcov, se, influence, sample.sampling.df)


def check_clusters(sample: Sample, se: str = "bootstrap") -> None:
    """Refuse an arm within one cluster, and warn of few clusters."""
    cluster = np.arange(sample.n) if sample.sampling.cluster is None else sample.sampling.cluster
    spread = [len(np.unique(cluster[rows])) for rows in sample.members]
    fewest, label = min(spread), sample.arms[int(np.argmin(spread))]
    if fewest < 2:
        raise InputError(
            f"All rows of the arm {label!r} lie in one cluster, so its mean has no "
            "clustered standard error. Use a finer cluster, or none."
        )
    if se == "jackknife" and fewest < 5:
        warn(
            f"The arm {label!r} has rows in only {fewest} clusters. With fewer than 5, even the "
            "jackknife's intervals are rough: they rest on the clusters' means being normal."
        )
    elif se != "jackknife" and fewest < 20:
        warn(
            f"The arm {label!r} has rows in only {fewest} clusters. With fewer than about 20, "
            "clustered standard errors tend to be too small. Use se='jackknife'."
        )
