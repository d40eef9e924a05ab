"""What every score model takes and returns."""

from __future__ import annotations

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, ClassVar

import numpy as np

from multitreat.data.sample import Sample
from multitreat.errors import UnavailableError
from multitreat.learners.newton import invert


@dataclass(frozen=True)
class FitContext:
    """What the scores are for, and how the work may run.

    `focal` is the focal arm's position for an ATT (an ATC arrives as the first arm's ATT), and
    else None. `estimand` is "custom" for a user's tilt. `n_jobs` is None for all cores, and
    `progress` None for a bar only when someone is watching.
    """

    estimand: str = "ATE"
    focal: int | None = None
    seed: int = 0
    n_jobs: int | None = None
    progress: bool | None = None


@dataclass(frozen=True, eq=False, kw_only=True)
class Scores:
    """Fitted generalized propensity scores.

    Attributes
    ----------
    values : (n, K) array in Fortran order
        Each row's probability of each arm, all positive. Methods read these.
    description
        The model in words, for the summary.
    terms
        The design columns that the model used.
    shown : (n, K) array, optional
        What `Design.gps` shows, where that is not `values`.
    predictor : (n,) array, optional
        The linear predictor of an ordinal model.
    details
        Parts that only this model has; `Design` offers each as an attribute.
    known_bias
        A warning, if weights from such scores are known to leave a bias.
    """

    values: np.ndarray
    description: str
    terms: tuple[str, ...] = ()
    shown: np.ndarray | None = None
    predictor: np.ndarray | None = None
    details: dict[str, Any] = field(default_factory=dict)
    known_bias: str | None = None

    def influence(self, slope: np.ndarray) -> np.ndarray:
        """What fitting the scores adds to a statistic's (n,) influence values.

        `slope` (n, K) holds the statistic's derivatives by the logarithms of the scores. With
        G its gradient by the coefficients, and the coefficients' error close to the sum of
        a_i over rows, the result is G'a_i. Scores that were not fitted add nothing.
        """
        return np.zeros(len(slope))

    def left_out(self, slope: np.ndarray) -> np.ndarray:
        """`influence` for the jackknife: what each row does to the statistic through the other
        rows' scores, allowing for its leverage if the model can."""
        return self.influence(slope)

    def model(self, sample: Sample) -> Any:
        """The statsmodels results object."""
        raise UnavailableError(
            f"The scores ({self.description}) have no statsmodels results object; "
            "gps='logit' and gps='ordinal' have one."
        )


@dataclass(frozen=True, eq=False, kw_only=True)
class LikelihoodScores(Scores):
    """Scores at the `coefficients` that maximise a mean log-`likelihood`."""

    coefficients: np.ndarray
    likelihood: Any

    @cached_property
    def covariance(self) -> np.ndarray:
        """The inverse information of the flattened coefficients."""
        return invert(self.likelihood.information()) / len(self.values)


class ScoreModel:
    """A score model's settings. `fit` leaves them unchanged."""

    name: ClassVar[str]
    takes_gaps: ClassVar[bool] = False

    @property
    def errors(self) -> tuple[str, ...]:
        """The standard errors that allow for this fit: "sandwich", and "ai2016" for a logit."""
        return ()

    def fit(self, sample: Sample, context: FitContext) -> Scores:
        """Estimate the generalized propensity scores.

        `estimate` and `design` call this on the model given as `gps`, and call it again after
        trimming. Override it to change how a model is fitted.

        Parameters
        ----------
        sample
            The rows to fit: their arms, design matrix and sampling weights.
        context
            The estimand, the focal arm, the seed and the number of jobs.

        Returns
        -------
        Scores
            Its `values` have a row per row of the sample and a column per arm.

        Examples
        --------
        >>> import multitreat as mt
        >>> class Verbose(mt.gps.Logit):
        ...     def fit(self, sample, context):
        ...         scores = super().fit(sample, context)
        ...         print(scores.description, scores.values.shape)
        ...         return scores
        >>> d = mt.datasets.load("reflections")
        >>> design = mt.design("cohort ~ age + pain", d, gps=Verbose())
        multinomial logit (1464, 3)
        """
        raise NotImplementedError


def softmax(eta: np.ndarray) -> np.ndarray:
    """(n, K) linear predictors as positive scores in Fortran order."""
    scores = np.exp(np.maximum(eta.T - eta.max(axis=1), -300.0), order="C")
    scores /= scores.sum(axis=0)
    return scores.T
