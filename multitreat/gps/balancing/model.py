"""The covariate balancing propensity score as a score model."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from multitreat.data.sample import Sample
from multitreat.errors import check_flag
from multitreat.gps.balancing.just_identified import TowardsEachOther, TowardsFocal
from multitreat.gps.balancing.overidentified import OverIdentified
from multitreat.gps.base import FitContext, ScoreModel, Scores, softmax
from multitreat.gps.coefficients import Coefficients, tabulate

Solution = TowardsEachOther | TowardsFocal | OverIdentified
_GMM_BIAS = (
    "The over-identified CBPS (over=True) leaves some imbalance, and in simulations its effects "
    "were biased by up to half a standard error, so its intervals cover too little. Use "
    "over=False unless you want its test of the model, or add adjust=True."
)


@dataclass(frozen=True)
class Balancing(ScoreModel):
    """The covariate balancing propensity score (CBPS): a multinomial logit fitted for balance.

    For an ATT the other arms are balanced with the focal arm; for any other estimand all arms
    are balanced with each other under inverse-score weights. ``gps="cbps"`` is ``Balancing()``.

    Parameters
    ----------
    over : bool, default False
        False solves the balance equations alone, so that the weighted means of every design
        column are equal. True adds the likelihood's equations, by GMM: balance is then
        approximate, and ``design.model`` has a test of the model, `j_statistic`.

    Examples
    --------
    >>> import multitreat as mt
    >>> d = mt.datasets.load("reflections")
    >>> mt.design("cohort ~ age + pain", d, gps=mt.gps.Balancing(over=True)).model.j_df
    6
    """

    over: bool = False
    name = "cbps"

    def __post_init__(self) -> None:
        check_flag("over", self.over)

    @property
    def errors(self) -> tuple[str, ...]:
        return ("sandwich",)

    def fit(self, sample: Sample, context: FitContext) -> BalancingScores:
        solution: Solution
        if self.over:
            solution = OverIdentified(sample, context.focal)
        elif context.focal is None:
            solution = TowardsEachOther(sample)
        else:
            solution = TowardsFocal(sample, context.focal)
        z = sample.matrix.z
        return BalancingScores(
            values=softmax((solution.coefficients @ z.T).T),
            description=f"{'over' if self.over else 'just'}-identified CBPS",
            terms=sample.matrix.names,
            known_bias=_GMM_BIAS if self.over else None,
            z=z,
            solution=solution,
        )


@dataclass(frozen=True, eq=False, kw_only=True)
class BalancingScores(Scores):
    z: np.ndarray
    solution: Solution

    def influence(self, slope: np.ndarray) -> np.ndarray:
        by_predictor = slope.T - self.values.T * slope.sum(axis=1)
        return self.solution.influence(by_predictor @ self.z)

    def left_out(self, slope: np.ndarray) -> np.ndarray:
        solution, added = self.solution, self.influence(slope)
        if isinstance(solution, OverIdentified):
            # Its fit lies near the likelihood's, whose allowance for leverage stands in.
            return added + solution.logit.left_out(slope) - solution.logit.influence(slope)
        by_own_weight = -slope[np.arange(len(slope)), solution.sample.arm]
        return (added + by_own_weight * solution.leverage) / (1 - solution.leverage)

    def model(self, sample: Sample) -> BalancingFit:
        solution, change = self.solution, sample.matrix.to_raw()
        estimates = (solution.coefficients[1:] - solution.coefficients[0]) @ change.T
        errors = np.empty_like(estimates)
        for k, j in np.ndindex(estimates.shape):
            gradient = np.zeros_like(solution.coefficients)
            gradient[0], gradient[1 + k] = -change[j], change[j]
            totals = sample.sampling.totals(solution.influence(gradient)[None])
            errors[k, j] = np.linalg.norm(totals)
        test = (solution.j_statistic, solution.j_df) if isinstance(solution, OverIdentified) else ()
        params, bse = (tabulate(part, sample) for part in (estimates, errors))
        return BalancingFit(self.description, sample.arms[0], sample.n, params, bse, *test)


@dataclass(frozen=True, eq=False, repr=False)
class BalancingFit(Coefficients):
    """A CBPS as ``design.model``: log odds against the first arm, with sandwich standard errors.

    Attributes
    ----------
    j_statistic, j_df
        Hansen's test that the logit is right; both are 0 for a just-identified fit.
    """

    j_statistic: float = 0.0
    j_df: int = 0

    @property
    def j_pvalue(self) -> float:
        """The test's p-value; NaN where there are no spare equations to test."""
        from scipy import special

        return float(special.chdtrc(self.j_df, self.j_statistic)) if self.j_df else np.nan

    def summary(self) -> str:
        test = f"\n\nJ = {self.j_statistic:.2f} on {self.j_df} df, p = {self.j_pvalue:.3g}"
        return super().summary() + (test if self.j_df else "")
