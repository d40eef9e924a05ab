"""Marginal hazard ratios: one weighted Cox model with the arm alone, and Efron's ties."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from multitreat.data.matrix import Matrix
from multitreat.data.outcome import Outcome
from multitreat.data.survival import EVENT
from multitreat.designs.pipeline import FittedDesign
from multitreat.errors import FitError, listing
from multitreat.inference.estimators.base import EstimateSpec, Statistic
from multitreat.inference.survival.follow_up import Counted, arms_of
from multitreat.inference.survival.risk_sets import Ties, ratio
from multitreat.learners.newton import maximise


def log_hazards(
    design: FittedDesign, outcome: Outcome, matrix: Matrix | None, settings: EstimateSpec
) -> Iterator[Statistic]:
    """Each arm's log hazard over the first arm's."""
    model = ArmModel(design, outcome, settings)
    for value, loading in zip(model.coefficients, model.inverse):
        yield model.statistic(value, loading[:, None])


def trends(
    design: FittedDesign, outcome: Outcome, matrix: Matrix | None, settings: EstimateSpec
) -> Iterator[Statistic]:
    """Each arm's score for a log hazard that changes with the share of the events that have
    passed (Grambsch and Therneau 1994). All are near 0 if the hazards are proportional."""
    model = ArmModel(design, outcome, settings)
    events = model.ending.sum(axis=0)
    clock = (np.cumsum(events) - events / 2) / events.sum() - 0.5
    step = model.step * clock[model.ties.index]
    scores = model.ending @ clock - model.shares @ step
    through_fit = _information(model.shares, step) @ model.inverse
    for score, unit, loading in zip(scores, np.eye(len(scores)), through_fit):
        yield model.statistic(score, np.outer(unit, clock) - loading[:, None])


class ArmModel:
    """The fit. With the arm as the only covariate, it needs just each arm's totals at each time.

    Attributes
    ----------
    ending, at_risk : (K, J) arrays
        The weight of each arm's events at each time, and of its rows at risk.
    step, size, shares : (E,), (E,) and (K, E) arrays
        For each of the steps in `ties`: its weight, the sum at risk of weight times hazard, and
        each arm's share of that.
    inverse : (K, K) array
        Of the information, with zeros for the first arm, whose coefficient is 0.
    """

    def __init__(self, design: FittedDesign, outcome: Outcome, settings: EstimateSpec) -> None:
        self.arms = arms = list(arms_of(design, outcome, settings))
        for arm in arms:
            arm.check_reach(settings.horizon)
        self.events = [
            (arm.outcome.status == EVENT) & (arm.outcome.values <= settings.horizon) for arm in arms
        ]
        counted = [events & (arm.weights > 0) for arm, events in zip(arms, self.events)]
        if none := [arm.label for arm, events in zip(arms, counted) if not events.any()]:
            raise FitError(
                f"The arm {listing(none)} has no events, so its hazard ratios are 0 or infinite. "
                "Compare risks with at=, or leave that arm out."
            )
        times = np.unique(np.concatenate([a.outcome.values[e] for a, e in zip(arms, self.events)]))
        self.sets = [a.risk_sets(times, min(times[-1], a.outcome.values.max())) for a in arms]
        counts = [sets.plain().ending(events) for sets, events in zip(self.sets, counted)]
        self.ties = ties = Ties.of(np.sum(counts, axis=0))
        self.ending = np.array(
            [sets.ending(arm.weights * e) for sets, arm, e in zip(self.sets, arms, counted)]
        )
        self.step = (self.ending.sum(axis=0) / ties.counts)[ties.index]
        there = [sets.plain().total(arm.weights > 0) > 0 for sets, arm in zip(self.sets, arms)]
        self._check_linked((self.ending > 0) @ np.transpose(there))
        self.at_risk = np.array([sets.total(a.weights) for sets, a in zip(self.sets, arms)]) * there
        self.left = np.array(list(map(ties.left, self.at_risk, self.ending)))
        total = self.step.sum()
        optimum = maximise(
            self._evaluate,
            lambda _: _information(self.shares, self.step)[1:, 1:] / total,
            np.zeros(len(arms) - 1),
        )
        if not optimum.converged or optimum.drift is not None:
            raise FitError("The Cox model of the arms did not converge. Compare risks with at=.")
        self._evaluate(optimum.point)
        self.inverse = np.zeros((len(arms), len(arms)))
        self.inverse[1:, 1:] = np.linalg.inv(_information(self.shares, self.step)[1:, 1:])

    def statistic(self, value: float, loading: np.ndarray) -> Statistic:
        """A value that moves as the sum of the arms' scores at each time, times the (K, J) or
        (K, 1) `loading`."""
        ties, loading = self.ties, np.broadcast_to(loading, self.ending.shape)
        mean = np.zeros(len(self.step))
        for row, share in zip(loading, self.shares):
            mean += row[ties.index] * share
        rate, centre = self.step / self.size, ties.by_time(mean) / ties.counts
        # An unmatched row's event has no step, but its residual enters the matches' variance. It is
        # measured from those at risk, and is 0 if there are none.
        exposed = self.at_risk * np.exp(self.coefficients)[:, None]
        total = exposed.sum(axis=0)
        centre = np.where(self.ending.any(axis=0), centre, ratio((loading * exposed).sum(0), total))
        hazard, hazard_mean = ties.by_time(rate), ties.by_time(rate * mean)
        spared, spared_mean = ties.by_time(rate * ties.gone), ties.by_time(rate * ties.gone * mean)
        by_weight, by_share, added = np.zeros((3, self.arms[0].n))
        for k, (arm, sets, own) in enumerate(zip(self.arms, self.sets, loading)):
            risk = np.exp(self.coefficients[k])
            residual = (own - centre) * (total > 0) + risk * (own * spared - spared_mean)
            gained = self.events[k] * sets.final(residual)
            found = arm.derivatives(sets, gained, risk * (own * hazard - hazard_mean))
            by_weight[arm.rows], by_share[arm.rows] = found[:2]
            if found[2] is not None:
                added[arm.rows] = found[2]
        models = ((Counted(), added),) if added.any() else ()
        return Statistic(value, by_weight, models=models, by_share=by_share)

    def _evaluate(self, point: np.ndarray) -> tuple[float, np.ndarray]:
        self.coefficients = np.append(0.0, point)
        self.shares = self.left * np.exp(self.coefficients)[:, None]
        self.size = self.shares.sum(axis=0)
        self.shares /= self.size
        events, total = self.ending.sum(axis=1), self.step.sum()
        value = events @ self.coefficients - self.step @ np.log(self.size)
        return value / total, (events - self.shares @ self.step)[1:] / total

    def _check_linked(self, meets: np.ndarray) -> None:
        """The ratios are finite if a chain leads from each arm to every other, where `meets`
        (K, K) says that one arm has an event while another is at risk."""
        for _ in range(len(meets).bit_length()):
            meets = meets | (meets @ meets)
        if not meets.all():
            first, second = (self.arms[k].label for k in np.argwhere(~meets)[0])
            raise FitError(
                f"No event of the arm {first!r} happens while rows of the arm {second!r} are at "
                "risk, so their hazard ratio is 0 or infinite. Compare risks with at=."
            )


def _information(shares: np.ndarray, step: np.ndarray) -> np.ndarray:
    return np.diag(shares @ step) - (shares * step) @ shares.T
