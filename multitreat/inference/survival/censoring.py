"""Inverse probability of censoring weights (Robins and Finkelstein 2000).

A row's weight grows with time, as exp(risk * cumulative hazard of censoring). Within a block of
times, a power series splits that into products of a row's factor and a time's, so the sums over
the risk sets are still running totals, exact to ten digits.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from multitreat.data.survival import CENSORED, Survival
from multitreat.errors import FitError, warn
from multitreat.inference.survival.cox import CoxFit, fit_cox
from multitreat.inference.survival.hazard_model import columns_of, fit_hazard
from multitreat.inference.survival.risk_sets import RiskSets

# The largest exponent from a block's middle, and the terms that its series needs.
_REACH, _TERMS = 2.0, 19
_MOST_BLOCKS = 300
# Stabilised weights above the first earn a warning, and above the second are refused.
_LARGE, _EXPLODED = 20.0, 1e4
# A warning is due if more than this share of an arm has less than this probability to stay.
_SHARE, _CHANCE = 0.05, 0.01
_ADVICE = "Use an earlier at=, or fewer covariates in censoring=."


@dataclass(frozen=True, eq=False, kw_only=True)
class GrowingSets(RiskSets):
    """At time j, row i counts ``stabiliser[j] * exp(model.risk[i] * (level[j] - start[i]))``.

    `level` and `start` are the model's cumulative hazard just before each time and at each row's
    entry, and `levels` and `starts` the numbers of increments in them. The stabiliser is the
    probability of staying by the `marginal` model, which has no covariates.
    """

    model: CoxFit
    marginal: CoxFit
    levels: np.ndarray
    starts: np.ndarray
    level: np.ndarray
    start: np.ndarray
    stabiliser: np.ndarray
    edges: tuple[int, ...]

    def total(self, values: np.ndarray) -> np.ndarray:
        sums = np.zeros(len(self.times))
        for block, rows, sets, factor, risk, shift in self._blocks():
            by_row, by_time = values[rows] * factor, self.stabiliser[block]
            for power in range(1, _TERMS + 1):
                sums[block] += by_time * sets.total(by_row)
                by_row, by_time = by_row * risk, by_time * shift / power
        return sums

    def accrue(self, values: np.ndarray) -> np.ndarray:
        sums = np.zeros(len(self.last))
        for block, rows, sets, factor, risk, shift in self._blocks():
            part, by_time = np.zeros(len(rows)), values[block] * self.stabiliser[block]
            for power in range(1, _TERMS + 1):
                part += factor * sets.accrue(by_time)
                factor, by_time = factor * risk, by_time * shift / power
            sums[rows] += part
        return sums

    def model_influence(
        self, weights: np.ndarray, gained: np.ndarray, charge: np.ndarray, by_weight: np.ndarray
    ) -> np.ndarray:
        """(n,): what fitting the censoring model adds to a statistic.

        Its derivatives by the log weights are ``by_weight = weights * (gained - accrue(charge))``,
        where `gained` (n,) arises at each row's last time.
        """
        model, scaled = self.model, weights * self.model.risk
        plain = self.plain()
        grown = gained * plain.final(self.level) - self.accrue(charge * self.level)
        by_log_risk = scaled * grown - model.risk * self.start * by_weight
        by_level = plain.ending(scaled * gained) - charge * self.total(scaled)
        by_increment = model.by_increment(self.levels, by_level)
        by_increment -= model.by_increment(self.starts, model.risk * by_weight)
        by_marginal = charge * self.total(weights) - plain.ending(weights * gained)
        steadying = self.marginal.influence(
            np.zeros(0), model.by_increment(self.levels, by_marginal)
        )
        return model.influence(by_log_risk @ model.x, by_increment) + steadying

    def _blocks(
        self,
    ) -> Iterator[tuple[slice, np.ndarray, RiskSets, np.ndarray, np.ndarray, np.ndarray]]:
        """Each block's times, its rows, their risk sets and weights at its middle, and the two
        factors of the exponent from there."""
        for low, high in zip(self.edges, self.edges[1:]):
            block, rows = slice(low, high), np.flatnonzero(_there(self, low, high))
            first = None if self.first is None else np.maximum(self.first[rows], low) - low
            sets = RiskSets(self.times[block], first, np.minimum(self.last[rows], high) - low)
            middle, risk = (self.level[low] + self.level[high - 1]) / 2, self.model.risk[rows]
            factor, unit = np.exp(risk * (middle - self.start[rows])), risk.max(initial=1e-300)
            yield block, rows, sets, factor, risk / unit, (self.level[block] - middle) * unit


def fit_censoring(outcome: Survival, s: np.ndarray, horizon: float, arm: object) -> CoxFit:
    """The model of being censored before `horizon`, on one arm's rows with sampling weights `s`.

    At a tie the event comes first, so its row is no longer at risk of censoring.
    """
    time, censored = outcome.values, outcome.status == CENSORED
    lost = censored & (time < horizon) & outcome.followed
    sets = RiskSets.at(np.unique(time[lost]), time, outcome.entry)
    last = np.where(censored, sets.last, np.searchsorted(sets.times, time))
    sets = replace(sets, last=last if sets.first is None else np.maximum(last, sets.first))
    z = columns_of(outcome.censoring, np.arange(len(time)))
    model = fit_hazard(z, sets, lost, s, f"The censoring model of the arm {arm!r}").fit
    if z.shape[1]:
        _check_weights(model, outcome, horizon, arm)
    return model


def growing(sets: RiskSets, model: CoxFit, arm: object) -> GrowingSets:
    """The risk sets of the model's rows, weighted by the inverse probability of being in them."""
    levels = model.before(sets.times)
    starts = np.zeros(len(sets.last), np.intp) if model.sets.first is None else model.sets.first
    level, start = model.cumulative(levels), model.cumulative(starts)
    marginal = _marginal(model)
    stabiliser = np.exp(-marginal.cumulative(levels))
    own = np.exp(model.risk * np.maximum(sets.final(level) - start, 0)) * sets.final(stabiliser)
    edges = [0]
    while (low := edges[-1]) < len(level):
        high = low + 1
        # Rows that enter within the block may have larger risks than those at its start.
        for _ in range(2):
            risk = model.risk[_there(sets, low, high)].max(initial=1e-300)
            high = int(np.searchsorted(level, level[low] + 2 * _REACH / risk, "right"))
        edges.append(high)
        if len(edges) > _MOST_BLOCKS:
            raise FitError(
                f"The covariates all but determine when a row of the arm {arm!r} is censored, so "
                f"no weights can make up for it. {_ADVICE}"
            )
    return GrowingSets(
        sets.times,
        sets.first,
        sets.last,
        own,
        model=model,
        marginal=marginal,
        levels=levels,
        starts=starts,
        level=level,
        start=start,
        stabiliser=stabiliser,
        edges=tuple(edges),
    )


def _there(sets: RiskSets, low: int, high: int) -> np.ndarray:
    """(n,): whether a row is at risk at any of the times from `low` to before `high`."""
    if sets.first is None:
        return sets.last > low
    return np.minimum(sets.last, high) > np.maximum(sets.first, low)


def _marginal(model: CoxFit) -> CoxFit:
    return fit_cox(model.x[:, :0], model.sets, model.event, model.weights)


def _check_weights(model: CoxFit, outcome: Survival, horizon: float, arm: object) -> None:
    marginal = _marginal(model)
    exponent = model.risk * model.sets.accrue(model.increments)
    exponent -= model.sets.accrue(marginal.increments)
    largest = float(np.exp(min(exponent.max(), 700)))
    if largest > _LARGE:
        message = (
            f"The censoring weights of the arm {arm!r} explode: one row counts {largest:,.3g} "
            "times as much as is usual at its time, because rows like it are nearly all censored "
            f"by then. {_ADVICE}"
        )
        if largest > _EXPLODED:
            raise FitError(message)
        warn(message)
    # Where such rows are all gone no weight is large, and yet nothing stands for them.
    ends = outcome.values[(outcome.status != CENSORED) & (outcome.values <= horizon)]
    late = np.quantile(ends, 0.9) if len(ends) else 0.0
    reached = model.before(np.array(late))
    relative = np.exp(marginal.cumulative(reached) - model.risk * model.cumulative(reached))
    if (share := float((relative < _CHANCE).mean())) > _SHARE:
        warn(
            f"In the arm {arm!r}, {share:.0%} of the rows are very unlikely to stay "
            f"uncensored until time {late:,.4g}. The censoring weights explode for rows like "
            f"them, and cannot make up for their loss. {_ADVICE}"
        )
