"""Lost outcomes: inverse probability of censoring weights, from a logit in each arm."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from multitreat.data.matrix import Matrix, independent_columns
from multitreat.data.outcome import Outcome
from multitreat.designs.base import Allocation
from multitreat.designs.pipeline import FittedDesign
from multitreat.errors import FitError, InputError, count, listing, warn
from multitreat.gps.logit import Likelihood
from multitreat.inference.estimators.base import Statistic
from multitreat.inference.outcome_model import Fitted

# Below this probability of being observed, a row earns a warning.
_LEAST_CHANCE = 0.02


@dataclass(frozen=True, eq=False, kw_only=True)
class _Censored(Allocation):
    """The weights of `base` times the censoring weights. A factor leaves the derivatives by the
    log weights as they are, so `base` still says what its own fit adds."""

    base: Allocation

    def predictors(self, arm: int, z: np.ndarray) -> np.ndarray:
        return self.base.predictors(arm, z)

    def influence(self, by_weight: np.ndarray, by_target: np.ndarray | None) -> np.ndarray:
        return self.base.influence(by_weight, by_target)

    def left_out(
        self, by_weight: np.ndarray, by_target: np.ndarray | None, shares: np.ndarray
    ) -> np.ndarray:
        return self.base.left_out(by_weight, by_target, shares)


class ObservationModel(Fitted):
    """An arm's logit of being observed. The outcome's own values do not enter it."""


@dataclass(frozen=True, eq=False)
class Observation:
    """Whose outcome was observed, and how likely that was.

    Attributes
    ----------
    arm, seen, chance : (n,) arrays
        Each row's arm, whether it has an outcome, and the fitted probability that it has.
    models
        The logit of each arm that lost some outcome, by the arm's position.
    """

    arm: np.ndarray
    seen: np.ndarray
    chance: np.ndarray
    models: dict[int, Fitted]

    @property
    def weights(self) -> np.ndarray:
        """(n,): one over the probability for an observed row, and 0 for the others."""
        return np.divide(1.0, self.chance, out=np.zeros(len(self.seen)), where=self.seen)

    def applied(self, design: FittedDesign) -> FittedDesign:
        """The design as an estimator sees it. The target keeps all its rows; those without an
        outcome have no unit weight, and no sampling weight in an outcome model."""
        sample, base = design.sample, design.allocation
        sampling = replace(sample.sampling, weights=sample.s * self.seen)
        allocation = _Censored(
            weights=base.weights * self.weights,
            target=base.target,
            description=base.description,
            base=base,
        )
        return replace(design, sample=replace(sample, sampling=sampling), allocation=allocation)

    def completed(self, design: FittedDesign, y: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """(n,) stand-ins for all rows' outcomes, whose mean in an arm under the design's own
        weights is the estimate, and whose variance is the estimate's if the logits are known; and
        each row's (n,) derivative of its arm's estimate by the log censoring weight."""
        weights, arm = design.allocation.weights, self.arm
        total, both = np.bincount(arm, weights), weights * self.weights
        mean = (np.bincount(arm, both * y) / np.bincount(arm, both))[arm]
        deviation = self.weights * (y - mean) * (total / np.bincount(arm, both))[arm]
        return mean + deviation, weights / total[arm] * deviation

    def allowed_for(self, statistic: Statistic, by_weight: np.ndarray | None = None) -> Statistic:
        """The statistic with these logits among its models. `by_weight` are its derivatives by
        the log censoring weights, if they are not those by the log unit weights."""
        by_chance = -(statistic.by_weight if by_weight is None else by_weight) * self.weights
        parts = ((model, by_chance * (self.arm == arm)) for arm, model in self.models.items())
        return statistic._replace(models=(*statistic.models, *(p for p in parts if p[1].any())))


def observed_only(design: FittedDesign, outcome: Outcome) -> FittedDesign:
    """With no weight for the rows that lack the outcome: for counting the effective rows."""
    if outcome.censoring is None:
        return design
    weights = design.allocation.weights * outcome.seen
    if not np.bincount(design.sample.arm, weights).all():
        return design  # `fit_observation` refuses it
    return replace(design, allocation=replace(design.allocation, weights=weights))


def fit_observation(design: FittedDesign, seen: np.ndarray, matrix: Matrix) -> Observation:
    """`seen` and `matrix` are on the rows of `design.sample`. An arm that lost nothing needs no
    model."""
    sample, chance, models = design.sample, np.ones(len(seen)), {}
    weighted = design.allocation.weights > 0
    for arm, rows in enumerate(sample.members):
        label = sample.arms[arm]
        if (observed := int((seen & weighted)[rows].sum())) < 2:
            raise InputError(
                f"The arm {label!r} has {count(observed, 'observed outcome')}; every arm needs at "
                "least two. Merge it with another arm, or leave it out."
            )
        if seen[rows].all():
            continue
        models[arm] = _logit(matrix, seen, sample.s * (sample.arm == arm), label)
        chance[rows] = models[arm].predict(matrix.z[rows])[0]
        if unlikely := int(((chance < _LEAST_CHANCE) & weighted)[rows].sum()):
            warn(
                f"In the arm {label!r}, the fitted probability of an observed outcome is below "
                f"{_LEAST_CHANCE} for {count(unlikely, 'row')}. Few or no observed rows are like "
                "them, so weighting cannot stand in for their outcomes and the estimate may be "
                "biased. Give censoring fewer columns, or leave such rows out with subset=."
            )
    return Observation(sample.arm, seen, chance, models)


def _logit(matrix: Matrix, seen: np.ndarray, weights: np.ndarray, label: object) -> Fitted:
    """On the rows of positive weight. Where no row of some kind is lost, the maximum lies at a
    probability of 1 for that kind, which is harmless: those rows keep their weights."""
    rows, what = np.flatnonzero(weights), f"The censoring model of the arm {label!r}"
    own = matrix.z[rows]
    kept = independent_columns(own.T @ own)
    if len(rows) <= len(kept):
        raise FitError(
            f"{what} has {own.shape[1]:,} coefficients and only {count(len(rows), 'row')}. "
            "Give censoring fewer columns, as in censoring='x1 + x2'."
        )
    if unused := [name for j, name in enumerate(matrix.names, 1) if j not in kept]:
        warn(f"{what} leaves out {listing(unused)}: constant or collinear on its rows.")
    s = weights[rows] / weights[rows].mean()
    optimum = Likelihood(own[:, kept], seen[rows].astype(np.intp), 2, s).maximise(ceiling=0.0)
    if not optimum.converged:
        raise FitError(f"{what} did not converge. Give censoring fewer columns.")
    coefficients = np.zeros(own.shape[1])
    coefficients[kept] = optimum.point
    return ObservationModel(matrix.z, seen.astype(float), weights, "binomial", kept, coefficients)
