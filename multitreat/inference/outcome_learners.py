"""Outcome models that are cross-fitted."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from multitreat.data.matrix import Matrix
from multitreat.data.sample import Sample
from multitreat.designs.base import DesignSpec
from multitreat.errors import FitError, InputError
from multitreat.inference.estimators.base import Estimator, Learner, Prediction
from multitreat.inference.learned_outcome import LearnedOutcome
from multitreat.learners.external import blaming, fit_copy
from multitreat.learners.folds import FOLDS, held_out


def check_cross_fitting(method: str, estimator: Estimator, adjust: Any) -> None:
    """Refuse what a method that cross-fits cannot do."""
    if not estimator.is_mean:
        raise InputError(
            f"method={method!r} learns an outcome's mean, so it cannot estimate {estimator.nouns}. "
            "Use method='weighting', with squares and products in the formula if they are needed."
        )
    if adjust is False:
        raise InputError(
            f"method={method!r} needs its outcome model, so adjust cannot be False. For weights "
            "alone, use method='weighting'."
        )


def outcome_learner(
    spec: DesignSpec, estimator: Estimator, model: Any, adjust_by: str, family: str, se: str
) -> Learner | None:
    """The learner that the options ask for, or None. `model` is the user's estimator, if any."""
    folds, seed = spec.options.get("folds", FOLDS), spec.context.seed
    if model is None:
        return LearnedOutcome(family, folds, seed) if spec.method.cross_fits else None
    learner = Regressor(model, folds, seed)
    if not estimator.is_mean:
        raise InputError(
            f"{learner.label} models a mean, so it cannot adjust {estimator.nouns}. "
            "Use adjust=True."
        )
    if adjust_by != "augmentation":
        raise InputError(
            f"adjust_by={adjust_by!r} fits a generalized linear model, so it cannot use "
            f"{learner.label}. Leave adjust_by out, or use adjust=True."
        )
    if family != "gaussian" and not (family == "binomial" and learner.classifies):
        raise InputError(
            f"family={family!r} has no effect on {learner.label}, which has a loss function of its "
            "own. Leave family out."
        )
    if spec.method.models_outcome and se != "bootstrap":
        raise InputError(
            f"method={spec.method.name!r} rests on the outcome model alone, and {learner.label} "
            "has no analytic standard error. Use method='dml', whose weights correct the model's "
            "bias, or se='bootstrap'."
        )
    return learner


@dataclass(frozen=True)
class Regressor:
    """A scikit-learn estimator, fitted within each arm to the design columns on their own scale.

    A classifier serves for a 0/1 outcome, and predicts its probability.
    """

    estimator: Any
    folds: int
    seed: int

    def __post_init__(self) -> None:
        if isinstance(self.estimator, type):
            raise InputError(
                f"adjust needs an instance, not the class: write {self.estimator.__name__}()."
            )
        if not self.classifies and _is_classifier(self.estimator):
            raise InputError(
                f"{self.label} predicts labels and gives no probabilities, so it cannot model a "
                "mean. Use a regressor, or wrap it in sklearn.calibration.CalibratedClassifierCV."
            )
        if not self.classifies and not hasattr(self.estimator, "predict"):
            raise InputError(f"{self.label} has no method predict, so it cannot model an outcome.")

    @property
    def label(self) -> str:
        return type(self.estimator).__name__

    @property
    def classifies(self) -> bool:
        return hasattr(self.estimator, "predict_proba")

    def describe(self, columns: str, binary: bool) -> str:
        return f"{self.label} on {columns} in each arm, cross-fitted in {self.folds} folds"

    def predictions(self, sample: Sample, y: np.ndarray, matrix: Matrix) -> Iterator[Prediction]:
        if self.classifies and not np.isin(y[sample.s > 0], (0, 1)).all():
            raise InputError(
                f"{self.label} is a classifier, and the outcome has values other than 0 and 1. "
                "Give adjust a regressor."
            )
        x, folds = matrix.raw(), held_out(sample, self.folds, self.seed)
        for arm in range(sample.n_arms):
            predicted = np.empty(sample.n)
            for test in folds:
                train = ~test & (sample.arm == arm) & (sample.s > 0)
                weights = sample.s[train] if np.ptp(sample.s[train]) else None
                # Estimators refuse one class, and a table without columns.
                if not matrix.names or np.ptp(y[train]) == 0:
                    predicted[test] = np.average(y[train], weights=weights)
                    continue
                model = fit_copy(self.estimator, x[train], y[train], weights, self.seed)
                predicted[test] = self._predict(model, x[test])
            yield Prediction(predicted)

    def _predict(self, model: Any, x: np.ndarray) -> np.ndarray:
        with blaming(self.label):
            if self.classifies:
                event = list(getattr(model, "classes_", (0, 1))).index(1)
                values = np.asarray(model.predict_proba(x), dtype=float)[:, event]
            else:
                values = np.asarray(model.predict(x), dtype=float)
        if values.shape not in ((len(x),), (len(x), 1)) or not np.isfinite(values).all():
            raise FitError(
                f"{self.label} must predict one finite number for each of {len(x):,} rows; got an "
                f"array of shape {values.shape} with {np.isfinite(values).sum():,} finite values."
            )
        return values.ravel()


def _is_classifier(estimator: Any) -> bool:
    from sklearn.base import BaseEstimator, is_classifier

    return isinstance(estimator, BaseEstimator) and is_classifier(estimator)
