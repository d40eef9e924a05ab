"""The jackknife: its covariance, its degrees of freedom, and when ``se="auto"`` takes it.

Every row or cluster is left out by one step. The few that carry much of an arm's weight, for which
one step may not be enough, are then left out in earnest, so the cost stays linear in the rows.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from multitreat.data.sample import Sample
from multitreat.data.sampling import Sampling
from multitreat.designs.pipeline import FittedDesign, fit_design
from multitreat.errors import FitError, InputError, collect
from multitreat.gps.base import Scores
from multitreat.gps.logit import LogitScores, fit_logit
from multitreat.gps.probit import ProbitScores
from multitreat.inference.estimates import LINKS, Estimates
from multitreat.inference.estimators.base import Statistic, arm_shares
from multitreat.inference.one_step import one_step

# A row, or a cluster, with more than this share of an arm's weight is left out by refitting.
_HEAVY_ROW, _HEAVY_CLUSTER = 1 / 20, 1 / 50
# The sandwich serves when each arm has this many effective rows, in all and for each coefficient,
# this many effective clusters, and no heavy row.
_AMPLE_ROWS, _AMPLE_PER_COEFFICIENT, _AMPLE_CLUSTERS = 100, 10, 50


@dataclass(frozen=True, eq=False)
class Satterthwaite:
    """The degrees of freedom of contrasts, which for two plain means are Welch's.

    A contrast's variance is split by the arm that the rows are in. Within an arm, each unit is
    expected to add in proportion to its squared weight.

    Attributes
    ----------
    parts : (K, C, C) array
        The covariance that comes from each arm's rows.
    products : (K, K) array
        The sums, over the units, of the products of those proportions.
    most
        The units less the sampling strata.
    """

    parts: np.ndarray
    products: np.ndarray
    most: float

    def __call__(self, coefficients: np.ndarray) -> np.ndarray:
        variances = np.maximum((coefficients @ self.parts * coefficients).sum(axis=2), 0)
        variances[:, variances.sum(axis=0) == 0] = 1.0
        variances /= variances.sum(axis=0)
        return np.clip(1 / (self.products @ variances * variances).sum(axis=0), 1, self.most)


def jackknife(design: FittedDesign, statistics: Sequence[Statistic]) -> Estimates:
    """By one step. The influence values are scaled so that their covariance is the jackknife's."""
    sample, sampling = design.sample, design.sample.sampling
    steps = [one_step(design, arm, statistic) for arm, statistic in enumerate(statistics)]
    influence, vcov = _covariance(sampling, np.array([step.changes for step in steps]))
    df = degrees_of_freedom(design, influence, [step.loadings for step in steps])
    values = np.array([statistic.value for statistic in statistics])
    return Estimates(sample.arms, values, vcov, "jackknife", influence, df)


def degrees_of_freedom(
    design: FittedDesign, influence: np.ndarray, loadings: Sequence[np.ndarray] = ()
) -> Satterthwaite:
    """`loadings` are each arm's (n,) coefficients on the outcomes, if not the unit weights."""
    sample, sampling = design.sample, design.sample.sampling
    parts, proportions = [], []
    present = sampling.totals(influence[:1]).shape[1]
    by_stratum = 1.0 if sampling.strata is None else sampling.corrections(present)
    for arm, loading in enumerate(loadings or [design.allocation.weights] * sample.n_arms):
        inside = sample.arm == arm
        totals = sampling.totals(influence * inside)
        squares = sampling.totals((loading * inside)[None])[0] ** 2
        units = max(int(np.count_nonzero(squares)), 2)
        parts.append(totals @ totals.T)
        # The arm's own mean takes one degree of freedom, and so does each sampling stratum's.
        spent = np.maximum(units / (units - 1), by_stratum)
        proportions.append(squares / squares.sum() * np.sqrt(spent))
    most = min(sampling.df, sampling.degrees(np.ones(sample.n, dtype=bool)))
    return Satterthwaite(np.array(parts), np.inner(proportions, proportions), most)


def refit_heavy(
    design: FittedDesign, values: Callable[[FittedDesign, np.ndarray], np.ndarray]
) -> dict[int, np.ndarray]:
    """The values without each heavy unit. ``values(design, rows)`` estimates on these rows.

    A unit is absent if the analysis fails without it, and so keeps its one step.
    """
    unit, found = _units(design.sample.sampling, design.sample.n), {}
    for left_out in _heavy(design):
        inside = unit == left_out
        # The analysis of all rows has given the warnings that concern them.
        with suppress(FitError, InputError), collect():
            found[left_out] = values(_refitted(design, inside), np.flatnonzero(~inside))
    return found


def with_refits(
    estimates: Estimates, sample: Sample, refitted: Mapping[int, np.ndarray]
) -> Estimates:
    """With the answers of `refit_heavy` in place of those units' one step."""
    if estimates.influence is None or not refitted:
        return estimates
    sampling = sample.sampling
    unit = _units(sampling, sample.n)
    scale = _scale(sampling, unit)
    changes = estimates.influence / scale
    for left_out, values in refitted.items():
        inside, change = unit == left_out, estimates.values - values
        if sampling.strata is not None:
            change = sampling.total_from(change, inside, estimates.influence) / scale
        if np.isfinite(change).all():
            missed = change - changes[:, inside].sum(axis=1)
            changes[:, inside] += missed[:, None] / inside.sum()
    influence, vcov = _covariance(sampling, changes)
    # What a method added to the covariance of its influence values stays.
    beyond = estimates.vcov - sampling.covariance(estimates.influence)
    return replace(estimates, vcov=vcov + beyond, influence=influence)


def with_curvature(estimates: Estimates, sampling: Sampling, scale: str) -> Estimates:
    """For ratios, take the changes in the means' logarithms or log odds.

    The delta method stands if some unit holds practically all of an arm's events, since there is
    no logarithm without it, and within sampling strata, whose changes are not kept as such.
    """
    influence, values = estimates.influence, estimates.values[:, None]
    if LINKS[scale] == estimates.link or influence is None or sampling.strata is not None:
        return estimates
    unit = _units(sampling, influence.shape[1])
    changes = sampling.totals(influence) / _scale(sampling, unit)
    # The odds are the mean over its complement, and each loses this part of itself.
    with np.errstate(divide="ignore", invalid="ignore"):
        parts = [changes / values, changes / (values - 1) if scale == "odds_ratio" else 0 * changes]
    if not np.max(parts) < 0.99 or not np.isfinite(parts).all():
        return estimates
    linear, curved = parts[0] - parts[1], np.log1p(-parts[1]) - np.log1p(-parts[0])
    added = np.cov(curved, ddof=0) - np.cov(linear, ddof=0)
    return replace(estimates, curvature=(changes.shape[1] - 1) * added)


def refits(design: FittedDesign) -> bool:
    """Whether this design can be fitted again without its heavy units."""
    spec = design.spec
    if spec.estimand == "custom" and spec.tilt is None:
        return False  # it was pickled, without the user's function
    # One row moves strata by jumps or not at all, and the probit is too slow to refit for one.
    by_row = spec.method.kind != "strata" and not isinstance(design.scores, ProbitScores)
    return by_row or design.sample.sampling.cluster is not None


def sandwich_falls_short(design: FittedDesign, columns: int) -> bool:
    """Whether some arm has few effective rows or clusters. `columns` are the outcome model's."""
    sample, weights = design.sample, design.allocation.weights
    if design.spec.method.reweights:
        columns = max(columns, sample.matrix.z.shape[1])
    weights = weights / np.bincount(sample.arm, weights)[sample.arm]
    least = max(_AMPLE_ROWS, _AMPLE_PER_COEFFICIENT * columns)
    if np.bincount(sample.arm, weights**2).max() * least > 1 + 1e-9 or weights.max() > _HEAVY_ROW:
        return True
    if sample.sampling.cluster is None:
        return False
    return bool((_unit_shares(design) ** 2).sum(axis=1).max() * _AMPLE_CLUSTERS > 1 + 1e-9)


def _covariance(sampling: Sampling, changes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Influence values from the rows' changes, and the covariance that they give: (G - 1) / G
    times the centred squares of the G units' changes."""
    unit = _units(sampling, changes.shape[1])
    sizes = np.bincount(unit)
    if sampling.strata is None:  # within strata, the covariance centres them itself
        changes = changes - changes.sum(axis=1, keepdims=True) / (len(sizes) * sizes[unit])
    influence = changes * _scale(sampling, unit)
    return influence, sampling.covariance(influence)


def _scale(sampling: Sampling, unit: np.ndarray) -> float:
    factor = 1 - 1 / (unit.max() + 1)
    # Within sampling strata, the covariance applies each stratum's G / (G - 1) itself.
    return float(np.sqrt(factor) if sampling.strata is None else factor)


def _units(sampling: Sampling, n: int) -> np.ndarray:
    """(n,): each row's unit, numbered consecutively from 0."""
    if sampling.cluster is None:
        return np.arange(n)
    return (np.cumsum(np.bincount(sampling.cluster) > 0) - 1)[sampling.cluster]


def _unit_shares(design: FittedDesign) -> np.ndarray:
    """(K, G): each unit's share of each arm's weight."""
    shares = np.array([arm_shares(design, arm) for arm in range(design.sample.n_arms)])
    return design.sample.sampling.totals(shares)


def _heavy(design: FittedDesign) -> np.ndarray:
    if not refits(design):
        return np.array([], dtype=np.intp)
    least = _HEAVY_ROW if design.sample.sampling.cluster is None else _HEAVY_CLUSTER
    return np.flatnonzero(_unit_shares(design).max(axis=0) > least * (1 + 1e-9))


def _refitted(design: FittedDesign, unit: np.ndarray) -> FittedDesign:
    """The design without the marked rows. The trimming, and the score model's terms, stand."""
    rows = np.flatnonzero(~unit)
    sample = design.sample.take(rows, "leaving out a unit")
    sample = replace(sample, sampling=design.sample.sampling.without(unit))
    spec = replace(design.spec, trim=None)
    return fit_design(sample, spec, _scores(design, sample, rows), advise=False)


def _scores(design: FittedDesign, sample: Sample, rows: np.ndarray) -> Scores | None:
    """None where the design is to fit its own."""
    spec, scores = design.spec, design.scores
    if scores is None or spec.gps is None:
        return None
    if spec.uses_scores and isinstance(scores, LogitScores):
        same = scores.matrix is design.sample.matrix
        matrix = sample.matrix if same else scores.matrix.take(rows)
        return fit_logit(sample, matrix, scores.likelihood.penalty)
    if spec.uses_scores and "sandwich" in spec.gps.errors:
        return None
    return Scores(values=np.asfortranarray(scores.values[rows]), description=scores.description)
