"""Doubly robust risks: predictions from Cox models, plus their weighted residuals.

Follow-up is cut into cells. Q[b] is what the models expect of a row that is free of events when
cell b begins, so Q[0] is its prediction. A row's residual adds up each revision of that
expectation for as long as the row is seen, over its chance of being uncensored at the time.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from multitreat.data.matrix import Matrix
from multitreat.data.survival import CENSORED, COMPETING, EVENT
from multitreat.errors import warn
from multitreat.inference.estimators.base import Statistic
from multitreat.inference.survival.censoring import fit_censoring
from multitreat.inference.survival.follow_up import Counted, FollowUp
from multitreat.inference.survival.hazard_model import HazardModel, fit_hazard
from multitreat.inference.survival.risk_sets import RiskSets, ratio

# An arm with more distinct times than this has cells with equal numbers of exits.
CELLS = 64
_ROWS_AT_ONCE = 1024


class Cells(NamedTuple):
    """Cell b runs from after ``ends[b - 1]`` to ``ends[b]``.

    Attributes
    ----------
    hazards : (M, B) array
        The baseline hazard within each cell, of the event and perhaps of the competing ones.
    worth : (B,) array
        What an event in the cell adds to the outcome.
    ahead : (B,) array
        The share of a cell's hazard that is still to come when its rows are censored.
    """

    ends: np.ndarray
    hazards: np.ndarray
    worth: np.ndarray
    ahead: np.ndarray


class Augmented:
    """One arm's curve up to `horizon`. Without `augments` it is the mean prediction alone."""

    def __init__(
        self, arm: FollowUp, matrix: Matrix, target: np.ndarray, horizon: float, augments: bool
    ) -> None:
        self.arm, self.z, self.target = arm, matrix.z[:, 1:], target / target.sum()
        self.shares = arm.weights / arm.weights.sum()
        self.models = [self._model(EVENT, horizon, "The hazard model")]
        if (arm.outcome.status == COMPETING).any():
            self.models.append(self._model(COMPETING, horizon, "The competing events' model"))
        self.risk = np.array([model.risk(self.z) for model in self.models])
        self.censoring = fit_censoring(arm.outcome, arm.s, horizon, arm.label) if augments else None

    def statistic(self, time: float, area: bool = False) -> Statistic:
        """The risk by `time`, or the `area` under the risk up to then."""
        arm, cells = self.arm, self._cells(time, area)
        predicted, by_log_risk = np.empty(arm.n), np.empty(self.risk.shape)
        by_hazard = np.zeros(cells.hazards.shape)
        for rows in _batches(arm.n):
            forecast = Forecast(cells, self.risk[:, rows])
            predicted[rows] = forecast.q[0]
            by_q = np.zeros(forecast.q.shape)
            by_q[0] = self.target[rows]
            by_log_risk[:, rows] = forecast.derivatives(by_q, by_hazard)
        residual, added = np.zeros(len(arm.rows)), np.zeros(len(arm.rows))
        if self.censoring is not None:
            residual, added = self._residuals(cells, area, by_log_risk, by_hazard)
        for model, by_risk, by_cell in zip(self.models, by_log_risk, by_hazard):
            cell = np.searchsorted(cells.ends, model.fit.sets.times)
            by_coefficient = model.by_coefficient(self.z, by_risk)
            added += model.fit.influence(by_coefficient, np.append(by_cell, 0.0)[cell])
        average, correction = self.target @ predicted, self.shares @ residual
        return Statistic(
            average + correction,
            arm.placed(self.shares * (residual - correction)),
            self.target * (predicted - average),
            ((Counted(), arm.placed(added)),),
            by_share=arm.placed(residual - correction),
            predicted=predicted,
        )

    def _model(self, kind: int, horizon: float, name: str) -> HazardModel:
        arm, outcome = self.arm, self.arm.outcome
        event = (outcome.status == kind) & (outcome.values <= horizon)
        sets = RiskSets.at(np.unique(outcome.values[event]), outcome.values, outcome.entry)
        what = f"{name} of the arm {arm.label!r}"
        model = fit_hazard(self.z[arm.rows], sets, event, arm.s, what)
        if model.lost_columns or model.fit.diverges:
            fault = "has covariates that do not vary apart in that arm"
            fault = fault if model.lost_columns else "has an infinite coefficient"
            warn(
                f"{what} {fault}, as when a level of a factor has no rows or no events there. "
                "Its predictions for such rows are unreliable: use fewer covariates in adjust=."
            )
        return model

    def _cells(self, time: float, area: bool) -> Cells:
        outcome, fits = self.arm.outcome, [model.fit for model in self.models]
        early = outcome.values < time
        ends = np.unique(outcome.values[early])
        if len(ends) >= CELLS:
            shares = np.arange(1, CELLS) / CELLS
            ends = np.unique(np.quantile(outcome.values[early], shares, method="inverted_cdf"))
        ends = np.append(ends, time)
        reached = np.array([fit.cumulative(fit.before(ends, True)) for fit in fits])
        hazards, worth = np.diff(reached, prepend=0.0), np.ones(len(ends))
        if area:
            times, size = fits[0].sets.times, len(ends) + 1
            lost = fits[0].increments * (time - times)
            worth = ratio(np.bincount(np.searchsorted(ends, times), lost, size)[:-1], hazards[0])
        censored = outcome.values[early & (outcome.status == CENSORED)]
        cell = np.searchsorted(ends, censored)
        passed = sum(fit.cumulative(fit.before(censored, True)) for fit in fits)
        ahead = np.bincount(cell, reached.sum(axis=0)[cell] - passed, len(ends))
        ahead = ratio(ahead, np.bincount(cell, minlength=len(ends)) * hazards.sum(axis=0))
        return Cells(ends, hazards, worth, ahead)

    def _residuals(
        self, cells: Cells, area: bool, by_log_risk: np.ndarray, by_hazard: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """The arm's residuals, and the censoring model's influence on their weighted mean.

        Its derivatives by the hazard models are added to the last two arguments.
        """
        arm, model, time, size = self.arm, self.censoring, cells.ends[-1], len(cells.ends)
        assert model is not None
        exit_, status = arm.outcome.values, arm.outcome.status
        ended = (status != CENSORED) & (exit_ <= time)
        observed = (ended & (status == EVENT)) * (time - exit_ if area else 1.0)
        cell = np.minimum(np.searchsorted(cells.ends, exit_), size - 1)
        # A row censored at the very end has been seen for long enough.
        reach = np.where(~ended & (exit_ >= time), size, cell)
        counts = np.r_[0, model.before(cells.ends[:-1], True), model.before(cells.ends[-1:])]
        own_counts = model.before(np.minimum(exit_, time))
        level, own_level = model.cumulative(counts), model.cumulative(own_counts)
        own_weight = ended * np.exp(model.risk * own_level * ended)

        residual, last, grown = np.empty((3, len(exit_)))
        by_level, ahead = np.zeros(size + 1), cells.ahead[:, None]
        for rows in _batches(len(exit_)):
            forecast = Forecast(cells, self.risk[:, arm.rows[rows]])
            q, at = forecast.q, (cell[rows], np.arange(len(cell[rows])))
            seen = np.arange(size + 1)[:, None] <= reach[rows]
            weight = seen * np.exp(level[:, None] * model.risk[rows] * seen)
            held = ahead * q[:-1] + (1 - ahead) * q[1:]
            revisions = weight * np.diff(held, axis=0, prepend=q[:1], append=0.0)
            last[rows] = own_weight[rows] * (observed[rows] - held[at])
            residual[rows], grown[rows] = last[rows] + revisions.sum(axis=0), level @ revisions
            by_level += revisions @ (self.shares[rows] * model.risk[rows])

            by_held, by_q = weight[:-1] - weight[1:], np.zeros(q.shape)
            by_held[at] -= own_weight[rows]
            by_q[:-1] = ahead * by_held
            by_q[1:] += (1 - ahead) * by_held
            by_q[0] -= 1
            by_q *= self.shares[rows]
            by_log_risk[:, arm.rows[rows]] += forecast.derivatives(by_q, by_hazard)
        scaled = self.shares * model.risk
        by_increment = model.by_increment(counts, by_level)
        by_increment += model.by_increment(own_counts, scaled * last)
        by_coefficient = (scaled * (grown + last * own_level)) @ model.x
        return residual, model.influence(by_coefficient, by_increment)


class Forecast:
    """Q, of shape (B + 1, rows), for rows with these (M, rows) hazards over the baselines."""

    def __init__(self, cells: Cells, risk: np.ndarray) -> None:
        self.cells, self.risk = cells, risk
        self.own = cells.hazards[0][:, None] * risk[0]
        self.any = np.maximum(cells.hazards.T @ risk, 1e-300)
        leaves = -np.expm1(-self.any)
        self.stays, self.exposed = 1 - leaves, leaves / self.any
        gain = cells.worth[:, None] * self.own * self.exposed
        self.q = np.zeros((len(gain) + 1, risk.shape[1]))
        for b in reversed(range(len(gain))):
            self.q[b] = gain[b] + self.stays[b] * self.q[b + 1]

    def derivatives(self, by_q: np.ndarray, by_hazard: np.ndarray) -> np.ndarray:
        """(M, rows) derivatives of ``sum(by_q * q)`` by the log risks. Those by the cells'
        baseline hazards are added to `by_hazard`."""
        worth, carried = self.cells.worth[:, None], by_q[:-1]
        for b in range(1, len(carried)):
            carried[b] += self.stays[b - 1] * carried[b - 1]
        by_any = worth * self.own / self.any * (self.stays - self.exposed) - self.stays * self.q[1:]
        by_any *= carried
        by_kind = (by_any + carried * worth * self.exposed, by_any)
        for total, derivative, risk in zip(by_hazard, by_kind, self.risk):
            total += derivative @ risk
        return self.risk * [hazard @ d for hazard, d in zip(self.cells.hazards, by_kind)]


def _batches(n: int) -> list[slice]:
    return [slice(start, start + _ROWS_AT_ONCE) for start in range(0, n, _ROWS_AT_ONCE)]
