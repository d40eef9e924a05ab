"""Each arm's rate: its weighted events over its weighted time at risk."""

from __future__ import annotations

from collections.abc import Iterator

from multitreat.data.exposure import Counts
from multitreat.data.matrix import Matrix
from multitreat.data.outcome import Outcome
from multitreat.designs.pipeline import FittedDesign
from multitreat.errors import FitError
from multitreat.inference.estimators.base import EstimateSpec, Statistic, arm_shares


def rates(
    design: FittedDesign, outcome: Outcome, matrix: Matrix | None, settings: EstimateSpec
) -> Iterator[Statistic]:
    assert isinstance(outcome, Counts)
    for arm, label in enumerate(design.sample.arms):
        shares = arm_shares(design, arm)
        if not (time := shares @ outcome.exposure) > 0:
            raise FitError(f"The arm {label!r} has no time at risk, so it has no rate.")
        value = shares @ outcome.values / time
        by_share = (outcome.values - value * outcome.exposure) / time * (design.sample.arm == arm)
        yield Statistic(value, shares * by_share, by_share=by_share)
