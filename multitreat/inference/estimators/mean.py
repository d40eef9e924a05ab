"""The weighted mean of each arm, with or without outcome models."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from multitreat.data.matrix import Matrix
from multitreat.data.outcome import Outcome
from multitreat.designs.pipeline import FittedDesign
from multitreat.inference.estimators.base import EstimateSpec, Statistic, arm_shares
from multitreat.inference.outcome_model import Fitted, fit_outcome


def statistics(
    design: FittedDesign, outcome: Outcome, matrix: Matrix | None, settings: EstimateSpec
) -> Iterator[Statistic]:
    y, target = outcome.values, design.allocation.target
    if matrix is not None and settings.adjust_by == "regression":
        yield from _pooled_regression(design, y, matrix, settings.family)
        return
    for arm in range(design.sample.n_arms):
        shares = arm_shares(design, arm)
        if matrix is None:
            yield weighted_mean(shares, y)
        else:
            model = arm_model(design, arm, y, matrix, settings.family)
            yield augmented_mean(shares, target, y, model.predict()[0], model)


def weighted_mean(shares: np.ndarray, y: np.ndarray) -> Statistic:
    value = shares @ y
    return Statistic(value, shares * (y - value))


def augmented_mean(
    shares: np.ndarray,
    target: np.ndarray,
    y: np.ndarray,
    predicted: np.ndarray,
    model: Fitted | None = None,
) -> Statistic:
    """The arm's weighted mean residual, plus the target's mean prediction. Without their `model`
    the predictions are taken as known."""
    target = target / target.sum()
    residual, average = weighted_mean(shares, y - predicted), weighted_mean(target, predicted)
    models = () if model is None else ((model, target - shares),)
    return Statistic(average.value + residual.value, residual.by_weight, average.by_weight, models)


def arm_model(design: FittedDesign, arm: int, y: np.ndarray, matrix: Matrix, family: str) -> Fitted:
    """The outcome model of one arm, without the balancing weights."""
    sample, x = design.sample, design.allocation.predictors(arm, matrix.z)
    what = f"The outcome model of the arm {sample.arms[arm]!r}"
    return fit_outcome(x, matrix.names, y, sample.s * (sample.arm == arm), family, what)


def _pooled_regression(
    design: FittedDesign, y: np.ndarray, matrix: Matrix, family: str
) -> Iterator[Statistic]:
    """One weighted model with an intercept per arm, averaged over the target (McCaffrey)."""
    sample, allocation = design.sample, design.allocation
    arms = np.arange(sample.n_arms)
    x = np.column_stack([sample.arm[:, None] == arms, matrix.z[:, 1:]])
    fitted = fit_outcome(x, matrix.names, y, allocation.weights, family, "The outcome model")
    target = allocation.target / allocation.target.sum()
    for arm in arms:
        as_if = x.copy()
        as_if[:, : sample.n_arms] = arms == arm
        predicted = fitted.predict(as_if)[0]
        value = target @ predicted
        yield Statistic(value, fitted.influence(target, as_if), target * (predicted - value))
