"""How much a statistic falls when a row is left out, without refitting.

Each part of the row's influence value is enlarged for the row's leverage in the fit that it comes
from. For an unweighted mean and for linear regression that is exact, and gives HC3.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from multitreat.designs.base import remainder
from multitreat.designs.pipeline import FittedDesign
from multitreat.gps.linear_algebra import pseudo_inverse
from multitreat.inference.estimators.base import Statistic, arm_shares
from multitreat.inference.lost import ObservationModel
from multitreat.inference.outcome_model import Fitted


class Step(NamedTuple):
    """Two (n,) arrays: the changes, whose sum over a cluster is the cluster's, and each row's
    coefficient on its own outcome."""

    changes: np.ndarray
    loadings: np.ndarray


def one_step(design: FittedDesign, arm: int, statistic: Statistic) -> Step:
    """A value that draws on the rows of several arms, as a hazard ratio does, is taken arm by arm,
    so that each row has its leverage in its own."""
    arms = design.sample.arm
    if statistic.predicted is not None or not statistic.by_weight[arms != arm].any():
        return _within_arm(design, arm, statistic)
    changes = np.zeros(len(arms))
    for k in range(design.sample.n_arms):
        models = tuple((model, by * (arms == k)) for model, by in statistic.models)
        part = Statistic(statistic.value, statistic.by_weight * (arms == k), models=models)
        changes += _within_arm(design, k, part).changes
    return Step(changes, arm_shares(design, arm))


def _within_arm(design: FittedDesign, arm: int, statistic: Statistic) -> Step:
    allocation, cluster = design.allocation, design.sample.sampling.cluster
    shares, by_weight = arm_shares(design, arm), statistic.by_weight
    by_models, own, loadings = np.zeros(len(shares)), np.zeros(len(shares)), shares.copy()
    for model, derivatives in statistic.models:
        added = model.influence(derivatives)
        if not isinstance(model, Fitted):
            by_models += added / remainder(shares)
            continue
        leverage = _leverage(model)
        by_models += added / remainder(leverage)
        # The row's own prediction leaves with it, and the other rows' weights close up.
        beyond_mean = leverage - model.weights / model.weights.sum()
        own -= derivatives * beyond_mean * (model.y - model.predict()[0]) / remainder(leverage)
        if not isinstance(model, ObservationModel):
            loadings += _loadings(model, derivatives)
    if isinstance(statistic.through, Fitted):
        in_outcome_fit = by_weight / remainder(_leverage(statistic.through))
    else:
        in_outcome_fit = (by_weight + own) / remainder(shares)

    changes = allocation.left_out(by_weight, statistic.by_target, shares)
    if statistic.through is not None or own.any():
        # The weights and the outcome model remove the same part of the row's residual, that which
        # its covariates explain, so the larger of the two allowances stands for both.
        by_fit = allocation.influence(by_weight, statistic.by_target)
        larger = abs(in_outcome_fit - by_weight) > abs(changes - by_fit - by_weight)
        changes = np.where(larger, in_outcome_fit + by_fit, changes)
    changes = changes + by_models
    if cluster is not None:
        changes *= remainder(shares) / remainder(np.bincount(cluster, shares)[cluster])
    if statistic.by_target is not None:
        target = allocation.target / allocation.target.sum()
        target = target if cluster is None else np.bincount(cluster, target)[cluster]
        changes += statistic.by_target / remainder(target)
    return Step(changes, loadings)


def _inverse(model: Fitted) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The model's rows, their columns, and those times the inverse information."""
    rows = np.flatnonzero(model.weights)
    x = model.x[rows][:, model.kept]
    information = (x.T * (model.weights * model.predict()[1])[rows]) @ x
    return rows, x, x @ pseudo_inverse(information)[0]


def _leverage(model: Fitted) -> np.ndarray:
    """(n,): the diagonal of the hat matrix."""
    (rows, x, solved), leverage = _inverse(model), model.weights * model.predict()[1]
    leverage[rows] *= (x * solved).sum(axis=1)
    return leverage


def _loadings(model: Fitted, derivatives: np.ndarray) -> np.ndarray:
    """(n,): the derivatives by the outcomes, through the fit, of a sum of predictions."""
    (rows, _, solved), loadings = _inverse(model), model.weights.copy()
    loadings[rows] *= solved @ ((derivatives * model.predict()[1]) @ model.x)[model.kept]
    return loadings
