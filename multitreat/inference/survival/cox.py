"""Cox's model with case weights, late entry and Efron's ties, and its influence values."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from multitreat.errors import FitError
from multitreat.inference.survival.risk_sets import RiskSets, Ties, running
from multitreat.learners.newton import invert, maximise

# One infinite coefficient stops well short of this range of log hazards, and its limit is usable.
_SPAN = 150


@dataclass(frozen=True, eq=False)
class CoxFit:
    """The partial likelihood at these `coefficients`.

    Attributes
    ----------
    x, weights, event
        The (n, p) columns without an intercept, the (n,) case weights, and the (n,) booleans.
    step : (E,) array
        The weight of each of the steps in `ties`.
    diverges
        Whether the likelihood has its maximum at infinity.
    """

    x: np.ndarray
    weights: np.ndarray
    event: np.ndarray
    sets: RiskSets
    ties: Ties
    step: np.ndarray
    coefficients: np.ndarray
    diverges: bool = False

    @cached_property
    def risk(self) -> np.ndarray:
        """(n,): each row's hazard over the baseline, which is that of x = 0."""
        return np.exp(self.x @ self.coefficients)

    @cached_property
    def increments(self) -> np.ndarray:
        """(J,): the baseline hazard at each of ``sets.times``."""
        return self.ties.by_time(self.step / self._size)

    @cached_property
    def expected(self) -> np.ndarray:
        """(n,): each row's expected number of events."""
        return self._charged(self.step / self._size)

    @cached_property
    def log_likelihood(self) -> float:
        own = (self.weights * self.event) @ (self.x @ self.coefficients)
        return float(own - self.step @ np.log(self._size))

    @cached_property
    def information(self) -> np.ndarray:
        """(p, p): minus the Hessian. Its inverse is the model-based covariance."""
        means = np.array([self._mean(column) for column in self.x.T])
        means = means.reshape(self.x.shape[1], len(self.step))
        return (self.x.T * (self.weights * self.expected)) @ self.x - (means * self.step) @ means.T

    @cached_property
    def inverse(self) -> np.ndarray:
        return invert(self.information) if self.x.shape[1] else np.zeros((0, 0))

    def score_residuals(self) -> np.ndarray:
        """(n, p): the score's derivatives by each row's weight.

        Times the weights and `inverse`, they are the coefficients' influence values.
        """
        return np.column_stack([self._residuals(column) for column in self.x.T])

    def before(self, times: np.ndarray, inclusive: bool = False) -> np.ndarray:
        """How many of the baseline's increments come before each time, or also at it."""
        return np.searchsorted(self.sets.times, times, "right" if inclusive else "left")

    def cumulative(self, counts: np.ndarray) -> np.ndarray:
        """The cumulative baseline hazard after so many increments."""
        return running(self.increments)[counts]

    def by_increment(self, counts: np.ndarray, derivatives: np.ndarray) -> np.ndarray:
        """(J,) derivatives by the increments, from those by ``cumulative(counts)``."""
        return RiskSets(self.sets.times, None, counts).total(derivatives)

    def influence(self, by_coefficient: np.ndarray, by_increment: np.ndarray) -> np.ndarray:
        """(n,): what the fit adds to a statistic with these (p,) and (J,) derivatives."""
        by_step = by_increment[self.ties.index] / self._size
        through_size = self.weights * self._charged(by_step * self.step / self._size)
        direction = self.inverse @ (by_coefficient - through_size @ self.x)
        own = self._averaged(by_step) + self._residuals(self.x @ direction)
        return self.weights * own - through_size

    @cached_property
    def _size(self) -> np.ndarray:
        return self._left(self.weights * self.risk)

    def _left(self, values: np.ndarray) -> np.ndarray:
        return self.ties.left(self.sets.total(values), self.sets.ending(values * self.event))

    def _mean(self, column: np.ndarray) -> np.ndarray:
        return self._left(self.weights * self.risk * column) / self._size

    def _charged(self, values: np.ndarray) -> np.ndarray:
        """(n,): a row's risk times the sum of (E,) values over the steps at which it is there."""
        ties = self.ties
        spared = self.event * self.sets.final(ties.by_time(values * ties.gone))
        return self.risk * (self.sets.accrue(ties.by_time(values)) - spared)

    def _averaged(self, values: np.ndarray) -> np.ndarray:
        """(n,): for an event, the mean of (E,) values over the steps of its time."""
        return self.event * self.sets.final(self.ties.by_time(values) / self.ties.counts)

    def _residuals(self, column: np.ndarray) -> np.ndarray:
        mean = self._mean(column)
        centre = self._averaged(mean) - self._charged(self.step * mean / self._size)
        return column * (self.event - self.expected) - centre


def fit_cox(
    x: np.ndarray,
    sets: RiskSets,
    event: np.ndarray,
    weights: np.ndarray,
    what: str = "The Cox model",
    efron: bool = True,
) -> CoxFit:
    """Maximise the partial likelihood.

    The columns of `x` are centred, of similar scales and of full rank. The weights are positive,
    and `sets` holds the time of every `event`. `what` names the model in messages.
    """
    ties = Ties.of(sets.ending(event), efron)
    step = (sets.ending(weights * event) / ties.counts)[ties.index]

    def at(point: np.ndarray, diverges: bool = False) -> CoxFit:
        return CoxFit(x, weights, event, sets, ties, step, point, diverges)

    def evaluate(point: np.ndarray) -> tuple[float, np.ndarray]:
        fit = at(point)
        with np.errstate(all="ignore"):
            value, score = fit.log_likelihood, (weights * (event - fit.expected)) @ x
        usable = np.isfinite([value, *score]).all() and np.ptp(x @ point) < 2 * _SPAN
        return (value / step.sum() if usable else -np.inf), score / step.sum()

    start = np.zeros(x.shape[1])
    if not len(start):
        return at(start)
    with np.errstate(all="ignore"):
        optimum = maximise(evaluate, lambda point: at(point).information / step.sum(), start)
    if not optimum.converged or np.ptp(x @ optimum.point) > _SPAN:
        raise FitError(
            f"{what} did not converge: its covariates predict the order of the times almost "
            "exactly. Use fewer covariates, and only those measured before the treatment."
        )
    return at(optimum.point, optimum.drift is not None)
