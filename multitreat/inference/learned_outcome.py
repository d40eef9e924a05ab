"""The outcome model of double machine learning, and what its fit adds to a standard error."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np

from multitreat.data.matrix import Matrix
from multitreat.data.sample import Sample
from multitreat.inference.estimators.base import Prediction, Statistic
from multitreat.learners.adaptive import Learnt, Rows, learn
from multitreat.learners.folds import held_out
from multitreat.learners.likelihoods import mean_and_slope

# With so many effective rows for each coefficient, the fit's own noise is not worth computing.
_AMPLE = 20


@dataclass(frozen=True)
class LearnedOutcome:
    """One model for all arms. A 0/1 outcome gets the logit link unless `family` is Poisson."""

    family: str
    folds: int
    seed: int

    def _family(self, binary: bool) -> str:
        return "binomial" if binary and self.family == "gaussian" else self.family

    def describe(self, columns: str, binary: bool) -> str:
        link = {"binomial": "logistic ", "poisson": "Poisson "}.get(self._family(binary), "")
        return (
            f"a ridge {link}regression on {columns} with learnt curves and interactions, "
            f"cross-fitted in {self.folds} folds"
        )

    def predictions(self, sample: Sample, y: np.ndarray, matrix: Matrix) -> Iterator[Prediction]:
        seen = y[sample.s > 0]
        family = self._family(bool(np.isin(seen, (0, 1)).all()))
        # The learner's penalties are for an outcome of order 1.
        centre = seen.mean() if family == "gaussian" else 0.0
        unit = 1.0 if family == "binomial" else abs(seen - centre).mean() or 1.0
        scaled = np.where(sample.s > 0, (y - centre) / unit, 0.0)
        rows = Rows(matrix.z[:, 1:], sample.arm, sample.s, sample.sampling.cluster, scaled)
        eta, fits = np.empty((sample.n_arms, sample.n)), []
        cap = np.full(sample.n, np.inf)
        for test in held_out(sample, self.folds, self.seed):
            learnt = learn(rows.take(~test & (sample.s > 0)), sample.n_arms, family, self.seed)
            eta[:, test] = learnt.predictors(rows.x[test]).T
            if family == "poisson":  # an exponential must not run away beyond the training rows
                cap[test] = np.log(scaled[~test].max() or 1.0)
            fits.append((test, learnt))
        means, slopes = mean_and_slope(np.minimum(eta, cap), family)
        # A prediction at its cap does not move with the coefficients.
        slopes = slopes * (eta < cap)
        weighted = unit * sample.s * (scaled - means[sample.arm, np.arange(sample.n)])
        for arm in range(sample.n_arms):
            model = _Smoother(rows, fits, arm, slopes[arm], weighted)
            yield Prediction(centre + unit * means[arm], model)


@dataclass(frozen=True, eq=False)
class _Smoother:
    """The fits behind one arm's predictions, with their terms and penalties taken as given.

    In large samples they add nothing to the variance. In small ones the weights leave imbalance,
    and the noise of the training rows reaches the estimate through the predictions too.
    """

    rows: Rows
    fits: list[tuple[np.ndarray, Learnt]]
    arm: int
    slope: np.ndarray
    weighted_residuals: np.ndarray

    def matters(self, derivatives: np.ndarray) -> bool:
        coefficients = max(len(learnt.flexible.ridge.point) for _, learnt in self.fits)
        return bool(_AMPLE * coefficients * (derivatives @ derivatives) >= 1)

    def influence(self, derivatives: np.ndarray, /) -> np.ndarray:
        n = len(derivatives)
        reach = np.zeros(n)
        if not self.matters(derivatives):
            return reach
        for test, (_, model, _, inverse) in self.fits:
            assert inverse is not None
            layout, basis = model.ridge.layout, model.basis(self.rows.x)
            by_column = (derivatives * self.slope * test) @ basis
            direction = inverse @ (by_column[layout.source] * layout.loading[:, self.arm])
            by_arm = basis @ layout.by_arm(direction, basis.shape[1])
            reach += by_arm[np.arange(n), self.rows.arm] * ~test
        return reach * self.weighted_residuals


def own_corrections(statistics: Iterable[Statistic]) -> tuple[str, ...]:
    """In words, what the learner adds to the doubly robust influence function, if anything."""
    models = (pair for statistic in statistics for pair in statistic.models)
    if any(isinstance(model, _Smoother) and model.matters(by) for model, by in models):
        return ("a term for the noise that reaches the estimate through the outcome learner's fit",)
    return ()
