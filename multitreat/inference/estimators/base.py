"""What every estimator takes and returns."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any, NamedTuple, Protocol

import numpy as np

from multitreat.data.matrix import Matrix
from multitreat.data.outcome import Outcome
from multitreat.data.sample import Sample
from multitreat.designs.pipeline import FittedDesign


class Model(Protocol):
    """A model that an estimator fits for itself."""

    def influence(self, derivatives: np.ndarray, /) -> np.ndarray:
        """(n,): what the fit adds to a statistic with these derivatives by its predictions."""


class Prediction(NamedTuple):
    """Every row's (n,) expected outcome under one arm. Without their `model` the predictions are
    taken as known."""

    values: np.ndarray
    model: Model | None = None


class Learner(Protocol):
    """An outcome model that is cross-fitted."""

    def describe(self, columns: str, binary: bool) -> str:
        """The model in words. `binary` says whether the outcome is."""

    def predictions(self, sample: Sample, y: np.ndarray, matrix: Matrix) -> Iterable[Prediction]:
        """One for each arm."""


class Statistic(NamedTuple):
    """One arm's value, with what its standard error needs.

    Attributes
    ----------
    by_weight, by_target : (n,) arrays
        The derivatives by the logarithms of the unit weights and of the target's weights; None
        if the value does not use the target.
    models
        The estimator's own models, each with the value's derivatives by its predictions.
    by_share : (n,) array, optional
        `by_weight` over the row's share of its arm's weight, also for rows without weight. Strata
        and matched sets need it: their variances are those of its mean.
    predicted : (n,) array, optional
        The outcome model's predictions under the arm.
    through : Model, optional
        The model that the unit weights act through, if the value is made of its predictions.
    """

    value: float
    by_weight: np.ndarray
    by_target: np.ndarray | None = None
    models: tuple[tuple[Model, np.ndarray], ...] = ()
    by_share: np.ndarray | None = None
    predicted: np.ndarray | None = None
    through: Model | None = None


@dataclass(frozen=True, eq=False)
class Estimator:
    """A row of the table of estimators.

    Attributes
    ----------
    name
        The value of the option `measure`.
    statistics
        ``statistics(design, outcome, matrix, settings)`` gives each arm's `Statistic`. The outcome
        and the outcome model's matrix (None without `adjust`) are on the rows of `design.sample`.
    noun, nouns
        What an arm's value is called, and several.
    takes
        The general options that are not open to every estimator.
    link
        As in `Estimates`.
    is_mean
        Whether it is the outcome's mean, which strata and matched sets estimate themselves.
    timed, is_chance
        Whether the outcome is a time to an event, and whether the values lie from 0 to 1.
    """

    name: str
    statistics: Callable[[FittedDesign, Outcome, Matrix | None, EstimateSpec], Iterable[Statistic]]
    noun: str
    nouns: str
    takes: tuple[str, ...] = ()
    link: str = "identity"
    is_mean: bool = False
    timed: bool = False
    is_chance: bool = False

    @property
    def is_relative(self) -> bool:
        """Whether only the arms' ratios are estimated."""
        return self.link == "log"


@dataclass(frozen=True)
class EstimateSpec:
    """An estimate's checked options. `adjust` is False, True or a right-hand side, and `se` is
    never "auto": that leaves `jackknife_if_few` set, and each design's `Estimates` name what they
    used. With a `learner`, that takes the place of the generalized linear models.

    `horizon` is the option `at`, and infinite without it. `censoring` is like `adjust`. `event`,
    `censored` and `exposure` are as the user gave them. `reference` becomes the arm's own label
    once the arms are known.
    """

    estimator: Estimator
    adjust: bool | str
    adjust_by: str
    family: str
    scale: str
    se: str
    n_boot: int
    interval: str
    conf_level: float
    learner: Learner | None = None
    jackknife_if_few: bool = False
    horizon: float = np.inf
    event: Any = None
    censored: Any = None
    censoring: bool | str = False
    exposure: Any = None
    reference: Any = None


def arm_shares(design: FittedDesign, arm: int) -> np.ndarray:
    """(n,): the arm's weights, which sum to 1, and 0 for the other arms' rows."""
    weights = design.allocation.weights * (design.sample.arm == arm)
    weights /= weights.sum()
    return weights
