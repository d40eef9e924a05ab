"""Arm means from unit weights, with or without outcome models, and their influence values."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from multitreat.data.matrix import Matrix
from multitreat.data.sample import Sample
from multitreat.designs.pipeline import FittedDesign
from multitreat.designs.stratification import Strata
from multitreat.errors import InputError, warn
from multitreat.inference.coarse_strata import jump_covariance
from multitreat.inference.options import EstimateSpec
from multitreat.inference.outcome_model import Fitted, fit_outcome


class _Mean(NamedTuple):
    """A mean, and its (n,) derivatives by the log weights and the log target weights. `model`
    is the outcome model, with the mean's derivatives by its predictions."""

    value: float
    by_weight: np.ndarray
    by_target: np.ndarray | None = None
    model: tuple[Fitted, np.ndarray] | None = None


def weighted_means(
    run: FittedDesign, y: np.ndarray, matrix: Matrix | None, settings: EstimateSpec
) -> tuple[np.ndarray, np.ndarray | None]:
    """(K,) means and their (K, K) covariance; None if the bootstrap is to find it."""
    sample, allocation = run.sample, run.allocation
    if matrix is not None and settings.adjust_by == "regression":
        means = _pooled_regression(run, y, matrix, settings.family)
    else:
        means = (_arm_mean(run, arm, y, matrix, settings) for arm in range(sample.n_arms))
    if settings.se == "bootstrap":
        return np.array([mean.value for mean in means]), None
    values, influence = np.empty(sample.n_arms), np.empty((sample.n_arms, sample.n))
    by_weight = np.zeros(sample.n)
    for arm, mean in enumerate(means):
        values[arm], influence[arm] = mean.value, mean.by_weight
        if mean.by_target is not None:
            influence[arm] += mean.by_target
        if mean.model is not None:
            influence[arm] += mean.model[0].influence(mean.model[1])
        if settings.se == "sandwich":
            influence[arm] += allocation.influence(mean.by_weight, mean.by_target)
        if isinstance(allocation, Strata):
            by_weight += mean.by_weight
    vcov = _covariance(influence, sample, settings.se == "fixed_weights")
    if isinstance(allocation, Strata) and settings.se == "sandwich" and matrix is None:
        vcov += jump_covariance(run, allocation, y, by_weight)
    return values, vcov


def arm_model(run: FittedDesign, arm: int, y: np.ndarray, matrix: Matrix, family: str) -> Fitted:
    """The outcome model of one arm, without the balancing weights. Strata get an intercept each."""
    sample, x = run.sample, matrix.z
    if isinstance(run.allocation, Strata):
        own = np.flatnonzero(run.allocation.counts[arm])
        x = np.column_stack([run.allocation.stratum[arm, :, None] == own, x[:, 1:]])
    what = f"The outcome model of the arm {sample.arms[arm]!r}"
    return fit_outcome(x, matrix.names, y, sample.s * (sample.arm == arm), family, what)


def _arm_mean(
    run: FittedDesign, arm: int, y: np.ndarray, matrix: Matrix | None, settings: EstimateSpec
) -> _Mean:
    """The arm's weighted mean residual, plus the target's mean prediction."""
    allocation, strata = run.allocation, None
    weights = allocation.weights * (run.sample.arm == arm)
    weights /= weights.sum()
    if isinstance(allocation, Strata) and (matrix is not None or settings.se != "fixed_weights"):
        strata = allocation
    elif matrix is None:
        value = weights @ y
        return _Mean(value, weights * (y - value))
    target = allocation.target
    if strata is not None:
        target = target * (strata.counts[arm] > 0)[strata.stratum[arm]]
    target = target / target.sum()
    model = None
    inflation: np.ndarray | float = 1.0
    if matrix is not None:
        fitted = arm_model(run, arm, y, matrix, settings.family)
        predicted, model = fitted.predict()[0], (fitted, target - weights)
    elif strata is not None:
        predicted, inflation = _stratum_means(strata, arm, y, weights)
    residual, average = y - predicted, target @ predicted
    shift = weights @ residual
    by_weight = weights * (residual - shift) * inflation
    if matrix is None and strata is not None:
        # A row alone in its cell has no residual; its distance from the arm's mean stands in.
        alone = (strata.counts[arm] == 1)[strata.stratum[arm]]
        by_weight[alone] = (weights * (y - average))[alone]
    return _Mean(average + shift, by_weight, target * (predicted - average), model)


def _stratum_means(
    strata: Strata, arm: int, y: np.ndarray, weights: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """(n,): the arm's mean in each row's stratum, and the factor that unbiases residuals there."""
    stratum, counts = strata.stratum[arm], strata.counts[arm]
    total = np.bincount(stratum, weights, len(counts))
    means = np.bincount(stratum, weights * y, len(counts)) / np.where(total > 0, total, 1.0)
    return means[stratum], np.sqrt(counts / np.maximum(counts - 1, 1))[stratum]


def _pooled_regression(
    run: FittedDesign, y: np.ndarray, matrix: Matrix, family: str
) -> Iterator[_Mean]:
    """One weighted model with an intercept per arm, averaged over the target (McCaffrey)."""
    sample, allocation = run.sample, run.allocation
    arms = np.arange(sample.n_arms)
    x = np.column_stack([sample.arm[:, None] == arms, matrix.z[:, 1:]])
    fitted = fit_outcome(x, matrix.names, y, allocation.weights, family, "The outcome model")
    target = allocation.target / allocation.target.sum()
    for arm in arms:
        as_if = x.copy()
        as_if[:, : sample.n_arms] = arms == arm
        predicted = fitted.predict(as_if)[0]
        value = target @ predicted
        yield _Mean(value, fitted.influence(target, as_if), target * (predicted - value))


def _covariance(influence: np.ndarray, sample: Sample, small_sample: bool) -> np.ndarray:
    """From (K, n) influence values, summed within clusters."""
    if sample.sampling.cluster is not None:
        check_clusters(sample)
        totals = np.array([np.bincount(sample.sampling.cluster, row) for row in influence])
        influence = totals[:, np.bincount(sample.sampling.cluster) > 0]
    units = influence.shape[1]
    return influence @ influence.T * (units / (units - 1) if small_sample else 1.0)


def check_clusters(sample: Sample) -> None:
    """Refuse an arm within one cluster, and warn of few clusters."""
    cluster = np.arange(sample.n) if sample.sampling.cluster is None else sample.sampling.cluster
    spread = [len(np.unique(cluster[rows])) for rows in sample.members]
    fewest, label = min(spread), sample.arms[int(np.argmin(spread))]
    if fewest < 2:
        raise InputError(
            f"All rows of the arm {label!r} lie in one cluster, so its mean has no "
            "cluster-robust error. Use a finer cluster, or none."
        )
    if fewest < 20:
        warn(
            f"The arm {label!r} has rows in only {fewest} clusters. With fewer than about 20, "
            "cluster-robust errors tend to be too small."
        )
