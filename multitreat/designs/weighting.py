"""Balancing weights: tilt over the own arm's score (Li and Li 2019, section 2)."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from multitreat.data.sample import Sample
from multitreat.designs import tilts
from multitreat.designs.base import Allocation, DesignSpec, remainder, target_rows
from multitreat.errors import count
from multitreat.gps.base import Scores

_NAMES = {
    "ATE": "inverse probability weights (IPTW)",
    "ATT": "weighting by the odds of the focal arm",
    "ATC": "weighting by the odds of the first arm",
    "ATO": "overlap weights",
    "ATM": "matching weights",
    "ATEN": "entropy-tilted weights",
    "custom": "balancing weights with your tilting function",
}


@dataclass(frozen=True, eq=False, kw_only=True)
class Weights(Allocation):
    """`capped` marks the truncated rows; `tilted` says that the scores define the target."""

    source: Scores
    arm: np.ndarray
    elasticity: np.ndarray | None
    tilted: bool
    capped: np.ndarray | None

    def influence(self, by_weight: np.ndarray, by_target: np.ndarray | None) -> np.ndarray:
        return self.source.influence(self._slope(by_weight, by_target))

    def left_out(
        self, by_weight: np.ndarray, by_target: np.ndarray | None, shares: np.ndarray
    ) -> np.ndarray:
        # The refitted scores give the arm's other rows much of the weight that is lost.
        lost = shares + self.source.left_out(self._slope(shares, None))
        change = by_weight + self.source.left_out(self._slope(by_weight, by_target))
        return change / remainder(np.clip(lost, 0, shares))

    def _slope(self, by_weight: np.ndarray, by_target: np.ndarray | None) -> np.ndarray:
        """(n, K) derivatives by the log scores."""
        if self.capped is not None:
            by_weight = np.where(self.capped, 0.0, by_weight)
        slope = np.zeros(self.source.values.shape, order="F")
        if self.elasticity is not None:
            by_tilt = by_weight + by_target if self.tilted and by_target is not None else by_weight
            np.multiply(self.elasticity, by_tilt[:, None], out=slope)
        for k, column in enumerate(slope.T):
            column -= by_weight * (self.arm == k)
        return slope


def allocate(sample: Sample, scores: Scores, spec: DesignSpec) -> Weights:
    if spec.tilt is None:
        tilt = tilts.standard(spec.estimand, scores.values, spec.focal)
    else:
        tilt = tilts.custom(spec.tilt, scores.values, sample)
    weights = sample.s * tilt.values / scores.values[np.arange(sample.n), sample.arm]
    weights, capped, facts = truncated(weights, spec.truncate)
    tilted = spec.focal is None and tilt.elasticity is not None
    return Weights(
        weights=weights,
        target=sample.s * tilt.values if tilted else target_rows(sample, spec.focal),
        description=_NAMES[spec.estimand],
        facts=facts,
        known_bias=scores.known_bias,
        source=scores,
        arm=sample.arm,
        elasticity=tilt.elasticity,
        tilted=tilted,
        capped=capped,
    )


def truncated(
    weights: np.ndarray, quantile: float | None
) -> tuple[np.ndarray, np.ndarray | None, dict[str, str]]:
    """The (n,) weights capped at this quantile, which of them were, and the summary's line."""
    if quantile is None:
        return weights, None, {}
    cap = np.quantile(weights, quantile)
    capped = weights > cap * (1 + 1e-10)
    line = (
        f"the weights of {count(int(capped.sum()), 'row')} were capped at the "
        f"{quantile:g} quantile, which trades some bias for less variance"
    )
    return np.minimum(weights, cap), capped, {"Truncation": line}
