"""What every method takes and returns."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any, ClassVar

import numpy as np

from multitreat.data.sample import Sample
from multitreat.designs.method import Method
from multitreat.gps.base import FitContext, ScoreModel, Scores
from multitreat.gps.leverage import MOST_LEVERAGE


@dataclass(frozen=True, eq=False)
class DesignSpec:
    """The design's options, checked against the table of methods.

    Attributes
    ----------
    method
        Its row of the table.
    gps
        The score model; None if neither the method nor trimming needs one.
    options
        The method's own options, defaults filled in.
    tilt
        The user's function, when the estimand is "custom".
    """

    method: Method
    context: FitContext
    gps: ScoreModel | None
    options: Mapping[str, Any]
    trim: float | str | None = None
    truncate: float | None = None
    tilt: Callable[..., Any] | None = None

    @property
    def uses_scores(self) -> bool:
        """Whether the method itself reads the scores."""
        return self.method.scores != "none"

    @property
    def estimand(self) -> str:
        return self.context.estimand

    @property
    def focal(self) -> int | None:
        return self.context.focal


@dataclass(frozen=True, eq=False, kw_only=True)
class Allocation:
    """A method's unit weights.

    Attributes
    ----------
    weights : (n,) array
        Each row's weight within its arm, `Sample.s` included.
    target : (n,) array
        Each row's weight in the target population, `Sample.s` included.
    description
        The method in words, for the summary.
    facts
        Further lines of the summary, by their label.
    scores
        The scores that the method fitted itself, if it did.
    details
        Parts that only this method has; `Design` offers each as an attribute.
    narrowed
        Whom the estimate describes, in words, if the method left part of the target out.
    known_bias
        A warning for estimates without an outcome model, if the method is known to fail here.
    """

    weights: np.ndarray
    target: np.ndarray
    description: str
    facts: dict[str, str] = field(default_factory=dict)
    scores: Scores | None = None
    details: dict[str, Any] = field(default_factory=dict)
    narrowed: str | None = None
    known_bias: str | None = None
    # How an outcome model enters the estimate, in words.
    adjustment: ClassVar[str] = "augmented by a {model} in each arm"

    def groups(self, sample: Sample) -> tuple[tuple[Any, ...], np.ndarray]:
        """The G groups that are compared, and their (G, n) weights."""
        return sample.arms, self.weights * (sample.arm == np.arange(sample.n_arms)[:, None])

    def predictors(self, arm: int, z: np.ndarray) -> np.ndarray:
        """The columns of this arm's outcome model, from a design matrix with its intercept."""
        return z

    def influence(self, by_weight: np.ndarray, by_target: np.ndarray | None) -> np.ndarray:
        """What estimating the weights adds to a statistic's (n,) influence values.

        The arguments are the statistic's (n,) derivatives by the logarithms of `weights` and of
        `target` (None if it does not use the target). Influence values sum to the error, so
        their squares sum to the variance. Weights that were not estimated add nothing.
        """
        return np.zeros(len(by_weight))

    def left_out(
        self, by_weight: np.ndarray, by_target: np.ndarray | None, shares: np.ndarray
    ) -> np.ndarray:
        """For the jackknife: how much the statistic falls, through all the weights, when each row
        is left out. It is `by_weight` plus `influence`, enlarged for the row's leverage; unless a
        method knows better, that is the row's part of the (n,) `shares` of the statistic's arm.
        """
        return (by_weight + self.influence(by_weight, by_target)) / remainder(shares)


def remainder(shares: np.ndarray) -> np.ndarray:
    """One minus these shares or leverages, kept above 0."""
    return 1 - np.minimum(shares, MOST_LEVERAGE)


def target_rows(sample: Sample, focal: int | None) -> np.ndarray:
    """(n,) weights of the whole sample, or of the focal arm."""
    return sample.s if focal is None else sample.s * (sample.arm == focal)


def logit(scores: np.ndarray) -> np.ndarray:
    """Log odds, finite even where rounding has made a score 1."""
    return np.log(scores / np.maximum(1 - scores, 1e-16))


def own_score(scores: np.ndarray, arm: int, focal: int | None) -> np.ndarray:
    """(n,): the one number that balances `arm` against the whole sample, or the focal arm."""
    if focal is None:
        return scores[:, arm]
    return scores[:, focal] / (scores[:, focal] + scores[:, arm])


def linear_predictor(scores: Scores) -> np.ndarray:
    """(n,): an ordinal model's predictor. With two arms every model has one, the log odds."""
    return logit(scores.values[:, 1]) if scores.predictor is None else scores.predictor
