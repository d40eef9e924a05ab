"""The weighted mean of each arm, with or without outcome models."""

from __future__ import annotations

from collections.abc import Collection, Iterable, Iterator

import numpy as np

from multitreat.data.matrix import Matrix
from multitreat.data.outcome import Outcome
from multitreat.designs.pipeline import FittedDesign
from multitreat.inference.estimators.base import (
    EstimateSpec,
    Model,
    Prediction,
    Statistic,
    arm_shares,
)
from multitreat.inference.outcome_model import Fitted, fit_outcome


def statistics(
    design: FittedDesign, outcome: Outcome, matrix: Matrix | None, settings: EstimateSpec
) -> Iterator[Statistic]:
    y, arms = outcome.values, range(design.sample.n_arms)
    if matrix is None:
        yield from (weighted_mean(arm_shares(design, arm), y) for arm in arms)
    elif settings.adjust_by == "regression":
        yield from _pooled_regression(design, y, matrix, settings.family)
    elif settings.adjust_by == "weighted_regression":
        for arm in arms:
            fitted = arm_model(design, arm, y, matrix, settings.family, design.allocation.weights)
            yield _mean_prediction(design, fitted)
    else:
        for arm, prediction in zip(arms, arm_predictions(design, y, matrix, settings)):
            yield augmented_mean(arm_shares(design, arm), design.allocation.target, y, *prediction)


def weighted_mean(shares: np.ndarray, y: np.ndarray) -> Statistic:
    value = shares @ y
    return Statistic(value, shares * (y - value))


def augmented_mean(
    shares: np.ndarray,
    target: np.ndarray,
    y: np.ndarray,
    predicted: np.ndarray,
    model: Model | None = None,
) -> Statistic:
    """The arm's weighted mean residual, plus the target's mean prediction. Without their `model`
    the predictions are taken as known."""
    target = target / target.sum()
    residual, average = weighted_mean(shares, y - predicted), weighted_mean(target, predicted)
    models = () if model is None else ((model, target - shares),)
    value = average.value + residual.value
    return Statistic(value, residual.by_weight, average.by_weight, models, predicted=predicted)


def arm_predictions(
    design: FittedDesign,
    y: np.ndarray,
    matrix: Matrix,
    settings: EstimateSpec,
    arms: Collection[int] | None = None,
) -> Iterator[Prediction]:
    """Those of each arm's outcome model, or of these arms' in rising order. The models are
    fitted without the balancing weights."""
    sample = design.sample
    wanted = range(sample.n_arms) if arms is None else sorted(arms)
    if settings.learner is not None:
        every = settings.learner.predictions(sample, y, matrix)
        yield from (prediction for arm, prediction in enumerate(every) if arm in wanted)
        return
    for arm in wanted:
        model = arm_model(design, arm, y, matrix, settings.family)
        yield Prediction(model.predict()[0], model)


def arm_model(
    design: FittedDesign,
    arm: int,
    y: np.ndarray,
    matrix: Matrix,
    family: str,
    weights: np.ndarray | None = None,
) -> Fitted:
    """The generalized linear model of one arm, by default with the sampling weights alone."""
    sample, x = design.sample, design.allocation.predictors(arm, matrix.z)
    own = (sample.s if weights is None else weights) * (sample.arm == arm)
    what = f"The outcome model of the arm {sample.arms[arm]!r}"
    return fit_outcome(x, matrix.names, y, own, family, what)


def residuals(
    design: FittedDesign, y: np.ndarray, statistics: Iterable[Statistic]
) -> np.ndarray | None:
    """(n,): the outcome minus the prediction under the row's own arm, if there are predictions."""
    left = y.astype(float)
    for rows, statistic in zip(design.sample.members, statistics):
        if statistic.predicted is None:
            return None
        left[rows] -= statistic.predicted[rows]
    return left


def _pooled_regression(
    design: FittedDesign, y: np.ndarray, matrix: Matrix, family: str
) -> Iterator[Statistic]:
    """One weighted model with an intercept per arm, averaged over the target (McCaffrey)."""
    sample, allocation = design.sample, design.allocation
    arms = np.arange(sample.n_arms)
    x = np.column_stack([sample.arm[:, None] == arms, matrix.z[:, 1:]])
    fitted = fit_outcome(x, matrix.names, y, allocation.weights, family, "The outcome model")
    for arm in arms:
        as_if = x.copy()
        as_if[:, : sample.n_arms] = arms == arm
        yield _mean_prediction(design, fitted, as_if)


def _mean_prediction(
    design: FittedDesign, fitted: Fitted, x: np.ndarray | None = None
) -> Statistic:
    """The target's mean prediction at `x`, by a model that was fitted with the unit weights."""
    target = design.allocation.target / design.allocation.target.sum()
    predicted = fitted.predict(x)[0]
    value = target @ predicted
    by_target = target * (predicted - value)
    by_weight = fitted.influence(target, x)
    return Statistic(value, by_weight, by_target, predicted=predicted, through=fitted)
