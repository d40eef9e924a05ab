"""The bias that a design's remaining imbalance would cause under a flexible outcome model.

An arm's weighted mean of the model's predictions should equal the target's. Each term's share of
the difference is its coefficient times its imbalance.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from statistics import NormalDist

import numpy as np

from multitreat.data.outcome import Outcome
from multitreat.designs.pipeline import FittedDesign
from multitreat.errors import FitError, UnavailableError, collect
from multitreat.gps.base import FitContext
from multitreat.gps.logit import Logit
from multitreat.inference.estimates import Estimates
from multitreat.inference.estimating import estimate_arms
from multitreat.inference.estimators.base import EstimateSpec
from multitreat.inference.estimators.table import ESTIMATORS
from multitreat.inference.flexible_model import FlexibleModel, Term, fit_flexible

# In standard errors. A bias of the first size takes a 95% interval's coverage to 92%, and one of
# the second to 68%.
NOTABLE, LARGE = 0.5, 1.5
# The probability that each of the two tests raises a false alarm, over all arms or effects.
_LEVEL = 0.01


@dataclass(frozen=True, eq=False)
class Bias:
    """`imbalance` (C, J) is each group's weighted mean of each term, minus the target's."""

    design: FittedDesign
    settings: EstimateSpec
    model: FlexibleModel
    imbalance: np.ndarray

    def by_term(self, coefficients: np.ndarray) -> np.ndarray:
        """(P, J): each term's share in the bias of the (P, C) contrasts."""
        return coefficients @ self.imbalance * self.model.coefficients

    def is_clear(self, coefficients: np.ndarray, std_error: np.ndarray) -> np.ndarray:
        """(P,): whether a contrast's bias matters, and is not the imbalance that chance leaves in
        any sample, which its standard error covers."""
        size, left = abs(self.by_term(coefficients).sum(axis=1)), coefficients @ self.imbalance
        noise = ((left @ self.model.vcov) * left).sum(axis=1)
        clear = (size > NOTABLE * std_error) & (size**2 > 4 * noise)
        if not clear.any() or self.is_curved:
            return clear
        clear &= size > LARGE * std_error
        if clear.any():
            chance = ((coefficients @ self._chance()) * coefficients).sum(axis=1)
            clear &= size > _critical(len(size)) * np.sqrt(noise + np.maximum(chance, 0))
        return clear

    @cached_property
    def is_curved(self) -> bool:
        """A score test: whether the terms that the formula lacks, as they act on the outcome, also
        predict the arm."""
        sample, model = self.design.sample, self.model
        added = np.array([term.added for term in model.terms])
        if not added.any():
            return False
        scores = self.design.scores
        try:
            with collect():
                values = (scores or Logit().fit(sample, FitContext())).values
        except FitError:
            return False
        curvature, z = replace(model, coefficients=model.coefficients * added), sample.matrix.z
        for arm, score in enumerate(values.T):
            index, weighted = curvature.predict(arm), z.T * (sample.s * score * (1 - score))
            index = index - z @ np.linalg.lstsq(weighted @ z, weighted @ index, rcond=1e-10)[0]
            terms = sample.s * ((sample.arm == arm) - score) * index
            totals = sample.sampling.totals(terms[None])
            if abs(totals.sum()) > _critical(sample.n_arms) * np.linalg.norm(totals):
                return True
        return False

    def _chance(self) -> np.ndarray:
        """(C, C): the design's own covariance, for an outcome that is the model's predictions."""
        sample, method = self.design.sample, self.design.spec.method
        predicted = np.empty(sample.n)
        for arm, rows in enumerate(sample.members):
            predicted[rows] = self.model.predict(arm)[rows]
        se = self.settings.se if self.settings.se != "bootstrap" else "ai2006"
        se = se if method.kind == "sets" else "sandwich"
        plain = replace(self.settings, estimator=ESTIMATORS["mean"], adjust=False, se=se)
        with collect():
            return estimate_arms(self.design, Outcome("", predicted), None, plain).vcov


def find_bias(
    design: FittedDesign, outcome: Outcome, estimates: Estimates, settings: EstimateSpec
) -> Bias:
    """The outcome is on the rows of `design.sample`."""
    sample, allocation = design.sample, design.allocation
    if not sample.matrix.names:
        raise UnavailableError("The formula has no covariates, so there is no imbalance to check.")
    # A pair's two sides hold rows of every dose, so their model is one for all arms.
    by_arm = False if design.spec.estimand == "pairs" else True if settings.adjust else None
    y = _unexplained(design, outcome, estimates, settings)
    # Residuals are free of all that their own model had, which may include the strata.
    given = [
        Term("the strata", column, arm)
        for arm in range(sample.n_arms * bool(settings.adjust))
        for column in allocation.predictors(arm, sample.matrix.z[:, :1]).T[1:]
    ]
    model = fit_flexible(sample, y, by_arm, given, design.spec.context.seed)
    weights = allocation.groups(sample)[1]
    excess = (
        weights / weights.sum(axis=1, keepdims=True) - allocation.target / allocation.target.sum()
    )
    groups = np.arange(len(weights))
    imbalance = [
        excess @ term.values * (1 if term.arm is None else groups == term.arm)
        for term in model.terms
    ]
    return Bias(design, settings, model, np.array(imbalance).T)


def _unexplained(
    design: FittedDesign, outcome: Outcome, estimates: Estimates, settings: EstimateSpec
) -> np.ndarray:
    """(n,): what the weights alone must balance. That is the outcome, less any outcome model's
    predictions; or, for another statistic than a mean, each row's influence on its own arm."""
    if estimates.residuals is not None:
        return estimates.residuals
    if settings.estimator.is_mean and not settings.adjust:
        return outcome.values
    if not settings.adjust:
        with collect():
            rows = [
                s.by_share for s in settings.estimator.statistics(design, outcome, None, settings)
            ]
        if all(row is not None for row in rows):
            influence, sample = np.array(rows), design.sample
            own = influence[sample.arm, np.arange(sample.n)]
            return own - (influence.sum(axis=0) - own) / (sample.n_arms - 1)
    raise UnavailableError(
        f"There is no bias check for this estimate of {settings.estimator.nouns}. "
        "Check the same design without adjust."
    )


def _critical(tests: int) -> float:
    return NormalDist().inv_cdf(1 - _LEVEL / (2 * tests))
