"""Tests that all arms have the same mean."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from multitreat.inference.estimates import Estimates, to_scale
from multitreat.inference.pooling import Pooled

PERMUTATIONS = 9_999
# With more sets than this, the permutation distribution is taken at its chi-squared limit.
_PERMUTED_SETS = 2_000


@dataclass(frozen=True, repr=False)
class JointTest:
    """A test that all means are equal.

    Attributes
    ----------
    kind : {"wald", "friedman", "quade"}
    statistic : float
        Chi-squared, or F for Quade's test and wherever there is a `df_denominator`.
    df : int
    p_value : float
    permutations : int
        How many the p-value rests on; 0 if it comes from the chi-squared distribution.
    subject : str
        What is tested for equality.
    df_denominator : float
        Of Wald's test where the intervals use t, and else infinite.
    """

    kind: str
    statistic: float
    df: int
    p_value: float
    permutations: int = 0
    subject: str = "means"
    df_denominator: float = np.inf

    def __repr__(self) -> str:
        p = "p < 0.001" if self.p_value < 0.001 else f"p = {self.p_value:.3f}"
        how = f" ({self.permutations:,} permutations)" if self.permutations else ""
        second = ""
        if self.df_denominator < np.inf:
            second = f" and {degrees_text(self.df_denominator)}"
        name = "F" if self.kind == "quade" or second else "chi2"
        return (
            f"{self.kind.capitalize()} test of equal {self.subject}: "
            f"{name} = {self.statistic:.2f} on {self.df}{second} df, {p}{how}"
        )


def degrees_text(df: float) -> str:
    """Degrees of freedom, with no more digits than matter. Rubin's rules can give millions."""
    if df < 100:
        return f"{df:.1f}".removesuffix(".0")
    return ">1,000" if 1000 < df < np.inf else f"{df:,.0f}"


def wald(
    estimates: Estimates, scale: str, subject: str = "means", steps: np.ndarray | None = None
) -> JointTest:
    """That the (P, C) contrasts `steps` are all zero; by default, that the values are equal.

    It is chi-squared, or with finite degrees of freedom Hotelling's F, or for imputations D1.
    """
    from scipy.special import chdtrc, fdtrc

    estimates = to_scale(estimates, scale)
    if steps is None:
        # Only K - 1 differences: beside the error that all share, rounding can pass for a K-th.
        steps = np.diff(np.eye(len(estimates.values)), axis=0)
    values, vectors = np.linalg.eigh(steps @ estimates.vcov @ steps.T)
    real = values > 1e-14 * max(values[-1], estimates.vcov.max())
    df = int(real.sum())
    tables = estimates.each if isinstance(estimates, Pooled) else (estimates,)
    degrees = float(np.mean([_joint_degrees(one, steps, df) for one in tables]))
    second = max(degrees - df + 1, 1.0)
    shrink = 1.0 if np.isinf(second) else second / (second + df - 1)
    if isinstance(estimates, Pooled) and df:
        covariance, second = estimates.for_test(vectors[:, real].T @ steps, second)
        tested = vectors[:, real].T @ steps @ estimates.values
        statistic = float(tested @ np.linalg.pinv(covariance, hermitian=True) @ tested)
    else:
        statistic = float(
            (((steps @ estimates.values) @ vectors[:, real]) ** 2 / values[real]).sum()
        )
    if np.isinf(second):
        return JointTest("wald", statistic, df, float(chdtrc(df, statistic)), subject=subject)
    statistic *= shrink / df
    return JointTest("wald", statistic, df, float(fdtrc(df, second, statistic)), 0, subject, second)


def _joint_degrees(estimates: Estimates, steps: np.ndarray, rank: int) -> float:
    """The harmonic mean of the degrees of freedom of `rank` uncorrelated contrasts."""
    if rank == 0:
        return np.inf
    onto = np.linalg.pinv(steps) @ steps
    contrasts = np.linalg.eigh(onto @ estimates.vcov @ onto)[1].T[-rank:]
    inverse = float(np.mean(1 / estimates.degrees(contrasts)))
    return round(1 / inverse, 9) if inverse else np.inf


def within_sets(imputed: np.ndarray, kind: str, seed: int) -> JointTest:
    """Friedman's or Quade's test on the (S, C) outcomes of matched sets."""
    from scipy.special import chdtrc
    from scipy.stats import rankdata

    n_sets, df = len(imputed), imputed.shape[1] - 1
    # Rounding must not break the ties between averages.
    outcomes = np.rint((imputed - imputed.min()) / (np.ptp(imputed) or 1.0) * 1e11)
    scores = rankdata(outcomes, axis=1) - (df + 2) / 2
    if kind == "quade":
        # Quade weights each set by the rank of its range.
        ranges = np.round(np.ptp(imputed, axis=1) / (np.ptp(imputed) or 1.0), 11)
        scores *= rankdata(ranges)[:, None]
    total, observed = (scores**2).sum(), (scores.sum(axis=0) ** 2).sum()
    if total == 0:
        return JointTest(kind, 0.0, df, 1.0)
    statistic = chi_squared = df * observed / total
    if kind == "quade":
        rest = n_sets * total - observed
        statistic = (n_sets - 1) * observed / rest if rest > 0 else np.inf
    if n_sets > _PERMUTED_SETS:
        return JointTest(kind, float(statistic), df, float(chdtrc(df, chi_squared)))
    # Sorting makes the draws independent of the order of rows and arms.
    scores = np.sort(scores, axis=1)
    scores = scores[np.lexsort(scores.T)]
    rng, as_large = np.random.default_rng(seed), 0
    for batch in np.array_split(np.arange(PERMUTATIONS), 100):
        shuffled = rng.permuted(np.broadcast_to(scores, (len(batch), *scores.shape)), axis=2)
        as_large += int(((shuffled.sum(axis=1) ** 2).sum(axis=1) >= observed * (1 - 1e-12)).sum())
    return JointTest(kind, float(statistic), df, (1 + as_large) / (1 + PERMUTATIONS), PERMUTATIONS)
