"""Each arm's adjusted curve, with the standard errors that the estimate itself has.

A standard error at one time costs a pass over the rows. So it is worked out at a bounded number
of times, the knots, and interpolated between them if the curve has more steps than that.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from multitreat.analysis.records import ResultRecord
from multitreat.data.matrix import Matrix
from multitreat.data.outcome import Outcome
from multitreat.data.survival import EVENT, Survival
from multitreat.designs.pipeline import FittedDesign
from multitreat.errors import UnavailableError, collect
from multitreat.inference.bootstrap import bootstrap
from multitreat.inference.estimates import Estimates
from multitreat.inference.estimating import estimate_arms, jackknife_refits
from multitreat.inference.estimators import risk
from multitreat.inference.estimators.base import EstimateSpec, Estimator, Statistic
from multitreat.inference.pooling import rubin
from multitreat.inference.survival.product_limit import ProductLimit

# Knots times rows stay near the first number, with at least and at most these many knots.
_WORK, _FEWEST, _MOST = 500_000, 25, 250


class Curve(NamedTuple):
    """One arm's risk at `times`, which begin at 0, with its variance and degrees of freedom.

    `entries` and `exits` are the sorted times of the rows behind it, in all its `tables`: a pooled
    curve has one for each imputation.
    """

    times: np.ndarray
    risk: np.ndarray
    variance: np.ndarray
    df: np.ndarray
    entries: np.ndarray
    exits: np.ndarray
    tables: int = 1

    def at_risk(self, times: np.ndarray) -> np.ndarray:
        """The number of rows; where imputations differ in it, their mean number."""
        entered = np.searchsorted(self.entries, np.maximum(times, np.finfo(float).tiny))
        return np.rint((entered - np.searchsorted(self.exits, times)) / self.tables).astype(int)

    def at(self, times: np.ndarray) -> Curve:
        steps = np.searchsorted(self.times, times, "right") - 1
        return self._replace(
            times=times, risk=self.risk[steps], variance=self.variance[steps], df=self.df[steps]
        )


def shows_risk(result: ResultRecord) -> bool:
    """Whether the curves rise from 0 as risks, or fall from 1 as survival probabilities."""
    outcome, estimator = result.outcome, result.estimator
    competes = isinstance(outcome, Survival) and outcome.competes
    return estimator.name == "risk" or (estimator.is_relative and competes)


def curves_table(result: ResultRecord) -> pd.DataFrame:
    if result.design.by is not None:
        tables = {label: curves_table(part) for label, part in result.parts.items()}
        return pd.concat(tables, names=[result.design.by])
    tables = {arm: curve_table(result, curve) for arm, curve in curves_of(result).items()}
    return pd.concat(tables, names=["arm"])


def curve_table(result: ResultRecord, curve: Curve) -> pd.DataFrame:
    """The limits are those of log(-log) of the survival curve, so they stay within 0 and 1."""
    from scipy.special import stdtrit

    risk, error = curve.risk, np.sqrt(np.maximum(curve.variance, 0))
    reach = stdtrit(np.minimum(curve.df, 1e12), (1 + result.conf_level) / 2) * error
    inside = (risk > 0) & (risk < 1)
    hazard = -np.log1p(-np.where(inside, risk, 0.5))
    spread = np.exp(np.minimum(reach / (hazard * np.exp(-hazard)), 700))
    low = np.where(inside, -np.expm1(-hazard / spread), np.clip(risk - reach, 0, 1))
    high = np.where(inside, -np.expm1(-hazard * spread), np.clip(risk + reach, 0, 1))
    if not shows_risk(result):
        risk, low, high = 1 - risk, 1 - high, 1 - low
    columns = {"estimate": risk, "std_error": error, "conf_low": low, "conf_high": high}
    columns["at_risk"] = curve.at_risk(curve.times)
    return pd.DataFrame(columns, pd.Index(curve.times, name="time"))


def curves_of(result: ResultRecord) -> dict[Any, Curve]:
    """By arm. They are worked out on first use."""
    if not isinstance(result.outcome, Survival):
        raise UnavailableError(
            "Only a time to an event has curves, as in 'Surv(time, status) ~ x1 + x2'."
        )
    if "curves" not in result.cache:
        if result.design.pooled:
            each = zip(*(curves_of(part).values() for part in result.nested))
            curves = [_pooled(imputations) for imputations in each]
        else:
            # The estimate has given the warnings.
            with collect():
                curves = _curves(result, result.design.single("set of curves"))
        result.cache["curves"] = dict(zip(result.design.arms, curves))
    return result.cache["curves"]


@dataclass(frozen=True, eq=False)
class _AtKnots:
    """An estimator of each arm's risk at each of its (K, G) `knots`. The curves of `design` itself
    are at hand."""

    knots: np.ndarray
    horizon: float
    design: FittedDesign | None = None
    curves: Sequence[risk.Curve] = ()

    def __call__(
        self, design: FittedDesign, outcome: Outcome, matrix: Matrix | None, settings: EstimateSpec
    ) -> Iterator[Statistic]:
        curves = self.curves
        if design is not self.design:
            curves = list(risk.curves(design, outcome, matrix, settings, self.horizon))
        for curve, times in zip(curves, self.knots):
            if settings.se == "bootstrap" and isinstance(curve, ProductLimit):
                yield from (Statistic(value, np.zeros(0)) for value in curve.risks(times))
            else:
                yield from map(curve.statistic, times)


def _curves(result: ResultRecord, design: FittedDesign) -> list[Curve]:
    outcome, matrix = result.inputs(design.sample)
    assert isinstance(outcome, Survival)
    settings, sample = result.settings, design.sample
    # The models of censoring and of the event are fitted to the follow-up until `at`.
    modelled = matrix is not None or outcome.censoring is not None
    horizon = settings.horizon if modelled and not settings.estimator.is_relative else np.inf
    fitted = list(risk.curves(design, outcome, matrix, settings, horizon))
    dear = matrix is not None or (result.se == "jackknife" and sample.sampling.cluster is not None)
    most = _FEWEST if dear else int(np.clip(_WORK // sample.n, _FEWEST, _MOST))

    used = [rows[(design.allocation.weights[rows] > 0)] for rows in sample.members]
    arms = [outcome.take(rows[outcome.followed[rows]]) for rows in used]
    steps = [_steps(own, settings.horizon, horizon) for own in arms]
    risks = [c.risks(t) if isinstance(c, ProductLimit) else None for c, t in zip(fitted, steps)]
    chosen = [_knots(t, r, most, settings.horizon) for t, r in zip(steps, risks)]
    knots = _aligned(chosen, most, settings.horizon)
    found = _at_knots(result, _AtKnots(knots, horizon, design, fitted))

    curves = []
    for k, (own, times, values, known) in enumerate(zip(arms, steps, risks, chosen)):
        at_knots, variance, df = found[:, k, (known[:, None] == knots[k]).argmax(axis=1)]
        if values is None:
            times, values = known, at_knots
        elif len(known) < len(times):
            place = values[np.searchsorted(times, known)]
            variance, df = np.interp(values, place, variance), np.interp(values, place, df)
        entries = np.zeros(len(own.values)) if own.entry is None else np.sort(own.entry)
        curves.append(Curve(times, values, variance, df, entries, np.sort(own.values)))
    return curves


def _steps(own: Survival, at: float, horizon: float) -> np.ndarray:
    """0, the times of the events, `at`, and the end of the curve."""
    end = horizon if np.isfinite(horizon) else own.values.max(initial=0)
    events = own.values[(own.status == EVENT) & (own.values <= end)]
    marked = np.isfinite(at) and (at <= end or own.status[own.values == end].all())
    return np.unique(np.r_[0.0, events, end, [at] * bool(marked)])


def _knots(times: np.ndarray, risks: np.ndarray | None, most: int, at: float) -> np.ndarray:
    """All the times, or some that are evenly spread in risk and in its largest steps."""
    if len(times) <= most:
        return times
    position = np.arange(len(times), dtype=float)
    if risks is not None and risks[-1] > 0:
        squares = np.cumsum(np.diff(risks, prepend=0.0) ** 2)
        position = np.sqrt(risks / risks[-1]) + squares / squares[-1]
    picked = np.searchsorted(position, np.linspace(position[0], position[-1], most - 3))
    return np.unique(np.r_[times[[0, 1, -1]], times[picked], times[times == at]])


def _aligned(chosen: list[np.ndarray], most: int, at: float) -> np.ndarray:
    """(K, G) knots. Some variances are shrunk across the arms, so the arms share their times if
    there are few, and share `at` in any case."""
    shared = np.unique(np.concatenate(chosen))
    if len(shared) <= most:
        return np.tile(shared, (len(chosen), 1))
    size, first = max(map(len, chosen)), [at] * bool(np.isfinite(at))
    return np.array([np.r_[first, np.pad(t, (0, size - len(t)), "edge")] for t in chosen])


def _at_knots(result: ResultRecord, source: _AtKnots) -> np.ndarray:
    """(3, K, G): the risks, their variances and their degrees of freedom."""
    design, knots = source.design, source.knots
    assert design is not None

    def settings(statistics: _AtKnots) -> EstimateSpec:
        estimator = Estimator("risk", statistics, "risk", "risks", timed=True)
        return replace(result.settings, estimator=estimator, scale="difference")

    def numbers(found: Estimates) -> list[np.ndarray]:
        degrees = found.degrees(np.eye(len(found.values)))
        return [found.values, np.diag(found.vcov), np.minimum(degrees, 1e12)]

    inputs = result.inputs(design.sample)
    again = settings(_AtKnots(knots, source.horizon))
    if result.settings.se == "bootstrap":
        found = estimate_arms(design, *inputs, settings(source))
        found = bootstrap(found, design, *result.inputs(design.initial), again)
        return np.reshape(numbers(found), (3, *knots.shape))
    # One refit without a unit serves every knot.
    whole = jackknife_refits(design, *inputs, again) if result.se == "jackknife" else {}

    def at_knot(j: int) -> list[np.ndarray]:
        own = {unit: values.reshape(knots.shape)[:, j] for unit, values in whole.items()}
        one = settings(replace(source, knots=knots[:, [j]]))
        return numbers(estimate_arms(design, *inputs, one, own or None))

    return np.stack([at_knot(j) for j in range(knots.shape[1])], axis=2)


def _pooled(curves: Sequence[Curve]) -> Curve:
    """Rubin's rules at each time that all the imputations reach."""
    times = np.unique(np.concatenate([curve.times for curve in curves]))
    times = times[times <= min(curve.times[-1] for curve in curves)]
    aligned = [curve.at(times) for curve in curves]
    pooled = rubin(
        np.array([curve.risk for curve in aligned]),
        np.array([curve.variance for curve in aligned]),
        np.mean([curve.df for curve in aligned], axis=0),
    )
    entries = np.sort(np.concatenate([curve.entries for curve in curves]))
    exits = np.sort(np.concatenate([curve.exits for curve in curves]))
    return Curve(times, pooled[0], pooled[1], pooled[2], entries, exits, len(curves))
