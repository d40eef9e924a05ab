"""What is read off an arm's curve at a time: the risk, the survival and the restricted mean."""

from __future__ import annotations

from collections.abc import Iterator

from multitreat.data.matrix import Matrix
from multitreat.data.outcome import Outcome
from multitreat.designs.pipeline import FittedDesign
from multitreat.inference.estimators.base import EstimateSpec, Statistic
from multitreat.inference.survival.augmented import Augmented
from multitreat.inference.survival.follow_up import arms_of
from multitreat.inference.survival.product_limit import ProductLimit

Curve = ProductLimit | Augmented


def risks(
    design: FittedDesign, outcome: Outcome, matrix: Matrix | None, settings: EstimateSpec
) -> Iterator[Statistic]:
    for curve in curves(design, outcome, matrix, settings, settings.horizon):
        yield curve.statistic(settings.horizon)


def survivals(
    design: FittedDesign, outcome: Outcome, matrix: Matrix | None, settings: EstimateSpec
) -> Iterator[Statistic]:
    return (_taken_from(1.0, risk) for risk in risks(design, outcome, matrix, settings))


def restricted_means(
    design: FittedDesign, outcome: Outcome, matrix: Matrix | None, settings: EstimateSpec
) -> Iterator[Statistic]:
    for curve in curves(design, outcome, matrix, settings, settings.horizon):
        yield _taken_from(settings.horizon, curve.statistic(settings.horizon, area=True))


def curves(
    design: FittedDesign,
    outcome: Outcome,
    matrix: Matrix | None,
    settings: EstimateSpec,
    horizon: float,
) -> Iterator[Curve]:
    """Each arm's curve up to `horizon`, which is infinite for the whole of it."""
    augments = not design.spec.method.models_outcome
    for arm in arms_of(design, outcome, settings):
        arm.check_reach(horizon)
        if matrix is None:
            yield ProductLimit(arm, horizon)
        else:
            yield Augmented(arm, matrix, design.allocation.target, horizon, augments)


def _taken_from(whole: float, part: Statistic) -> Statistic:
    return Statistic(
        whole - part.value,
        -part.by_weight,
        None if part.by_target is None else -part.by_target,
        tuple((model, -derivatives) for model, derivatives in part.models),
        by_share=None if part.by_share is None else -part.by_share,
        predicted=None if part.predicted is None else whole - part.predicted,
    )
