"""Design-based tests that compare weighted groups, the weights taken as known."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from multitreat.data.sampling import Sampling


class Test(NamedTuple):
    """A statistic with its p-value and degrees of freedom."""

    statistic: float
    p_value: float
    df: tuple[float, ...] = ()


_NO_TEST = Test(np.nan, np.nan)
# More than the floating-point error of a difference between two cumulative sums of shares.
_ROUNDING = 1e-12


def mean_test(x: np.ndarray, first: np.ndarray, weights: np.ndarray, logit: bool = False) -> Test:
    """t test of the weighted mean of `x` (n,) in the rows `first` minus that in the others.

    Rows that lack `x` are left out of the means, but count as sampled. With `logit`, `x` is
    0/1 and the log odds are compared.
    """
    from scipy.special import stdtr

    seen = ~np.isnan(x) & (weights > 0)
    means, variance = [], 0.0
    for rows in (seen & first, seen & ~first):
        if not rows.any():
            return _NO_TEST
        share = weights[rows] / weights[rows].sum()
        # Rounding would give a constant column a tiny spread, and so a huge statistic.
        mean = share @ x[rows] if np.ptp(x[rows]) > 0 else x[rows][0]
        if logit and not 0 < mean < 1:
            return _NO_TEST
        slope = 1 / (mean * (1 - mean)) if logit else 1.0
        means.append(np.log(mean / (1 - mean)) if logit else mean)
        variance += slope**2 * np.sum((share * (x[rows] - mean)) ** 2)
    df = int(np.count_nonzero(weights)) - 2
    if seen.sum() < 3 or (variance == 0 and means[0] == means[1]):
        return _NO_TEST
    with np.errstate(divide="ignore"):
        t = (means[0] - means[1]) / np.sqrt(variance * len(x) / (len(x) - 1))
    return Test(float(t), float(2 * stdtr(df, -abs(t))), (df,))


def independence_test(
    a: np.ndarray,
    b: np.ndarray,
    weights: np.ndarray,
    clusters: np.ndarray | None = None,
    strata: np.ndarray | None = None,
) -> Test:
    """Rao and Scott's second-order F test that the codes `a` and `b` (n,) are independent.

    Rows of weight 0 lie outside the domain tested, but still count as sampled.
    """
    from scipy.linalg import helmert
    from scipy.special import fdtrc

    inside = weights > 0
    row, column = (np.unique(codes[inside], return_inverse=True)[1] for codes in (a, b))
    height, width, n = row.max() + 1, column.max() + 1, int(inside.sum())
    if min(height, width) < 2:
        return _NO_TEST
    cell, share = row * width + column, weights[inside] / weights.sum()
    p = np.bincount(cell, share, height * width)
    table = p.reshape(height, width)
    expected = np.outer(table.sum(axis=1), table.sum(axis=0))
    pearson = n * np.sum((table - expected) ** 2 / expected)

    interaction = np.kron(helmert(height), helmert(width)).T
    scaled = interaction * np.divide(1, p, out=np.zeros_like(p), where=p > 0)[:, None]
    influence = np.zeros((len(weights), scaled.shape[1]))
    influence[inside] = share[:, None] * (scaled[cell] - p @ scaled)
    sampling = Sampling(None, clusters, strata)
    covariance = sampling.covariance(influence.T, corrected=True)
    design_effects = np.linalg.pinv(interaction.T @ scaled / n) @ covariance
    trace = np.trace(design_effects)
    df = trace**2 / np.sum(design_effects * design_effects.T)
    df_design = df * sampling.degrees(inside)
    statistic = pearson / trace
    return Test(float(statistic), float(fdtrc(df, df_design, statistic)), (df, df_design))


def ks_p_value(distance: float, m: float, n: float, exact: bool) -> float:
    """The p-value of the two-sample KS statistic `distance`, at (effective) sizes m and n."""
    from scipy.special import kolmogorov

    if np.isnan(distance):
        return np.nan
    if not exact:
        return float(kolmogorov(distance * np.sqrt(m * n / (m + n))))
    m, n = sorted(max(int(size + 1e-9), 1) for size in (m, n))
    # Two ECDFs of m and n rows differ by a whole number of steps of 1 / (m n). A distance that
    # falls between two such numbers, as a weighted one may, is first reached at the larger.
    steps = round(distance * m * n)
    if steps / (m * n) < distance - _ROUNDING:
        steps += 1
    # Walk the pooled order statistics; mass[i] is the probability of having drawn i rows of the
    # smaller sample without the difference between the two ECDFs having reached `steps`.
    i = np.arange(m + 1)
    mass = (i == 0).astype(float)
    reached = 0.0
    for drawn in range(m + n):
        moved = mass * (m - i) / (m + n - drawn)
        mass -= moved
        mass[1:] += moved[:-1]
        outside = np.abs(i * n - (drawn + 1 - i) * m) >= steps
        reached += mass[outside].sum()
        mass[outside] = 0
    return float(np.clip(reached, 0, 1))
