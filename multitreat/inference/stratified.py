"""Means over strata, and their variance."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from multitreat.data.matrix import Matrix
from multitreat.designs.pipeline import FittedDesign
from multitreat.designs.stratification import Strata
from multitreat.inference.coarse_strata import jump_covariance
from multitreat.inference.estimates import Estimates
from multitreat.inference.estimators.base import EstimateSpec, Prediction, Statistic, arm_shares
from multitreat.inference.estimators.mean import (
    arm_predictions,
    augmented_mean,
    residuals,
    weighted_mean,
)
from multitreat.inference.lost import Observation
from multitreat.inference.weighted import weighted_estimates


def stratified_means(
    design: FittedDesign,
    y: np.ndarray,
    matrix: Matrix | None,
    settings: EstimateSpec,
    lost: Observation | None = None,
    *,
    augmented: Sequence[Statistic] = (),
) -> Estimates:
    """With `lost` outcomes, `y` has stand-ins for them that get no weight. If `y` holds the
    residuals of `augmented` statistics, the variance is that of those."""
    arms, seen, by_censoring = range(design.sample.n_arms), design, None
    if lost is not None and matrix is None:
        y, by_censoring = lost.completed(design, y)
    elif lost is not None:
        seen = lost.applied(design)
    strata = design.strata()
    models = [None] * len(arms) if matrix is None else arm_predictions(seen, y, matrix, settings)
    means = [
        _arm_mean(strata, arm, arm_shares(seen, arm), y, model, settings)
        for arm, model in zip(arms, models)
    ]
    for arm, whole in enumerate(augmented):
        parts = [s.by_target for s in (means[arm], whole) if s.by_target is not None]
        means[arm] = means[arm]._replace(by_target=np.sum(parts, axis=0), models=whole.models)
    if lost is not None and settings.se != "fixed_weights":
        own = [None if by_censoring is None else by_censoring * (lost.arm == arm) for arm in arms]
        means = list(map(lost.allowed_for, means, own))
    estimates = weighted_estimates(seen, means, settings.se)
    jumps = np.zeros_like(estimates.vcov)
    if matrix is None and settings.se in ("sandwich", "jackknife"):
        by_weight = np.sum([mean.by_weight for mean in means], axis=0)
        jumps = jump_covariance(design, strata, y, by_weight)
    return replace(
        estimates,
        vcov=estimates.vcov + jumps,
        residuals=None if matrix is None else residuals(design, y, means),
        corrections=_corrections(design, settings.se, matrix is None, bool(jumps.any())),
    )


def _corrections(design: FittedDesign, se: str, by_cells: bool, jumps: bool) -> tuple[str, ...]:
    if se in ("bootstrap", "fixed_weights"):
        return ()
    gps, counts = design.spec.gps, design.strata().counts
    fitted = gps is not None and gps.name != "known" and "sandwich" in gps.errors
    applied = {
        "a term for the fitted scores, like that of weighting but net of the outcome's trend "
        "within strata": fitted and se != "stratified" and counts.shape[1] > 1,
        "a term for tied scores that change stratum together": jumps,
        "a factor of n / (n - 1) for each arm within a stratum": by_cells and se != "jackknife",
        "the deviation from its arm's mean for a row that is alone in its stratum": by_cells
        and (counts == 1).any(),
    }
    return tuple(name for name, holds in applied.items() if holds)


def _arm_mean(
    strata: Strata,
    arm: int,
    shares: np.ndarray,
    y: np.ndarray,
    model: Prediction | None,
    settings: EstimateSpec,
) -> Statistic:
    """An augmented mean, whose predictions are the strata's means unless there is a model."""
    if model is None and settings.se == "fixed_weights":
        return weighted_mean(shares, y)
    target = strata.target * (strata.counts[arm] > 0)[strata.stratum[arm]]
    if model is not None:
        return augmented_mean(shares, target, y, *model)
    predicted, inflation = _stratum_means(strata, arm, y, shares)
    mean = augmented_mean(shares, target, y, predicted)
    if settings.se == "jackknife":
        inflation = np.ones(len(y))  # it allows for the leverage in a cell itself
    # A row alone in its cell has no residual; its distance from the arm's mean stands in.
    alone = (strata.counts[arm] == 1)[strata.stratum[arm]]
    by_weight = np.where(alone, shares * (y - mean.value), mean.by_weight * inflation)
    return mean._replace(by_weight=by_weight, predicted=None)


def _stratum_means(
    strata: Strata, arm: int, y: np.ndarray, weights: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """(n,): the arm's mean in each row's stratum, and the factor that unbiases residuals there."""
    stratum, counts = strata.stratum[arm], strata.counts[arm]
    total = np.bincount(stratum, weights, len(counts))
    means = np.bincount(stratum, weights * y, len(counts)) / np.where(total > 0, total, 1.0)
    return means[stratum], np.sqrt(counts / np.maximum(counts - 1, 1))[stratum]
