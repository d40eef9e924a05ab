"""One arm's rows with their weights and risk sets, and the way back to a `Statistic`."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from multitreat.data.outcome import Outcome
from multitreat.data.survival import CENSORED, Survival
from multitreat.designs.pipeline import FittedDesign
from multitreat.errors import InputError
from multitreat.inference.estimators.base import EstimateSpec
from multitreat.inference.survival.censoring import GrowingSets, fit_censoring, growing
from multitreat.inference.survival.risk_sets import RiskSets


class Counted:
    """A model whose part in the influence values the estimator has worked out itself."""

    def influence(self, derivatives: np.ndarray, /) -> np.ndarray:
        return derivatives


@dataclass(frozen=True, eq=False)
class FollowUp:
    """`rows` are the arm's positions among the design's `n`; the arrays are on those rows.

    `refits` says whether the standard errors allow for the fitting of the censoring model.
    """

    label: object
    n: int
    rows: np.ndarray
    outcome: Survival
    weights: np.ndarray
    s: np.ndarray
    refits: bool

    def check_reach(self, time: float) -> None:
        """A curve is known after its last row only if it has ended there."""
        outcome = self.outcome
        used = (self.weights > 0) & outcome.followed
        last = outcome.values[used].max(initial=0.0)
        final = outcome.status[used & (outcome.values == last)]
        if last < time < np.inf and (not len(final) or (final == CENSORED).any()):
            raise InputError(
                f"at={time:.10g} is past the follow-up of the arm {self.label!r}, whose last row "
                f"is censored at {last:.10g}. Its curve is unknown after that: use an earlier time."
            )

    def risk_sets(self, times: np.ndarray, horizon: float) -> RiskSets:
        """At these times, with censoring weights if the outcome has covariates for them."""
        outcome = self.outcome
        sets = RiskSets.at(times, outcome.values, outcome.entry)
        if outcome.censoring is None:
            return sets
        return growing(sets, fit_censoring(outcome, self.s, horizon, self.label), self.label)

    def derivatives(
        self, sets: RiskSets, gained: np.ndarray, charge: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray | None]:
        """`Statistic.by_weight` and `by_share`, and the censoring model's influence if it counts.

        A unit of a row's weight adds `gained` at its last time, and takes away the (J,) `charge`
        at each time at which it is at risk.
        """
        by_unit = gained - sets.accrue(charge)
        by_weight, added = self.weights * by_unit, None
        if self.refits and isinstance(sets, GrowingSets):
            added = sets.model_influence(self.weights, gained, charge, by_weight)
        return by_weight, by_unit * self.weights.sum(), added

    def placed(self, values: np.ndarray) -> np.ndarray:
        """(n,): the values on the arm's rows, and 0 on the others."""
        whole = np.zeros(self.n)
        whole[self.rows] = values
        return whole


def censoring_is_known(design: FittedDesign, settings: EstimateSpec) -> bool:
    """Strata and matched sets allow for fitted models only in a doubly robust estimate."""
    return design.spec.method.kind in ("strata", "sets") and not settings.adjust


def arms_of(design: FittedDesign, outcome: Outcome, settings: EstimateSpec) -> Iterator[FollowUp]:
    assert isinstance(outcome, Survival)
    sample, weights = design.sample, design.allocation.weights
    refits = settings.se != "bootstrap" and not censoring_is_known(design, settings)
    for label, rows in zip(sample.arms, sample.members):
        own = outcome.take(rows)
        yield FollowUp(label, sample.n, rows, own, weights[rows], sample.s[rows], refits)
