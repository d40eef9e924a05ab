"""Scores from any scikit-learn classifier, with optional cross-fitting."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from multitreat.data.sample import Sample
from multitreat.errors import (
    FitError,
    InputError,
    MissingExtraError,
    check_integer,
    count,
    listing,
    warn,
)
from multitreat.gps.base import FitContext, ScoreModel, Scores

_MOST_FOLDS = 10_000
_FLOOR = 1e-12
_SMOOTHER = (
    "Use a smoother classifier (a larger min_samples_leaf, say), "
    "or wrap it in sklearn.calibration.CalibratedClassifierCV."
)


@dataclass(frozen=True)
class Classifier(ScoreModel):
    """A scikit-learn classifier as the score model.

    Copies of it are fitted to the design columns, as an array on their own scale, and to the
    arms' positions 0, 1, ... A ``random_state`` that is None takes the design's `seed`.
    ``design.model`` is the fitted copy or, with `folds`, a tuple of them.

    Parameters
    ----------
    estimator
        Anything with ``fit`` and ``predict_proba``, pipelines included.
    folds : int, optional
        Cross-fit: score each of this many folds by a model fitted to the others. Flexible
        classifiers need it. Folds have the arms in proportion, and keep clusters whole.

    Examples
    --------
    >>> import multitreat as mt
    >>> from sklearn.naive_bayes import GaussianNB
    >>> d = mt.datasets.load("reflections")
    >>> len(mt.design("cohort ~ age + pain", d, gps=mt.gps.Classifier(GaussianNB(), folds=5)).model)
    5
    """

    estimator: Any
    folds: int | None = None
    name = "classifier"

    def __post_init__(self) -> None:
        if isinstance(self.estimator, type):
            raise InputError(
                f"The classifier must be an instance: write {self.estimator.__name__}()."
            )
        if not all(hasattr(self.estimator, method) for method in ("fit", "predict_proba")):
            raise InputError(
                f"{self._label} gives no probabilities: a score model needs the methods fit and "
                "predict_proba. Wrap a classifier without them in "
                "sklearn.calibration.CalibratedClassifierCV."
            )
        if self.folds is not None:
            check_integer("folds", self.folds, 2, _MOST_FOLDS)

    @property
    def _label(self) -> str:
        return type(self.estimator).__name__

    def fit(self, sample: Sample, context: FitContext) -> ClassifierScores:
        if not sample.matrix.names:
            shares = np.bincount(sample.arm, sample.s) / sample.n
            values = np.asfortranarray(np.tile(shares, (sample.n, 1)))
            return ClassifierScores(values=values, description="the arms' shares", fitted=None)
        x, everything = sample.matrix.raw(), np.ones(sample.n, dtype=bool)
        if self.folds is None:
            splits = [(everything, everything)]
        else:
            fold = _deal(sample, self.folds, context.seed)
            splits = [(fold != k, fold == k) for k in range(self.folds)]
        values, fitted = np.empty((sample.n, sample.n_arms), order="F"), []
        for train, test in splits:
            model = _copy(self.estimator, context.seed)
            weights = (
                {} if sample.sampling.weights is None else {_weight_keyword(model): sample.s[train]}
            )
            try:
                model.fit(x[train], sample.arm[train], **weights)
                chances = np.asarray(model.predict_proba(x[test]), dtype=float)
            except (ValueError, TypeError, LookupError, ArithmeticError) as error:
                reason = str(error).strip().rstrip(".")
                raise FitError(f"{self._label} could not be fitted: {reason}.") from error
            if chances.shape != (test.sum(), sample.n_arms) or not (
                (chances >= 0).all() and (abs(chances.sum(axis=1) - 1) < 1e-4).all()
            ):
                raise FitError(
                    f"{self._label}.predict_proba must give each row {sample.n_arms} "
                    f"probabilities that sum to 1; got an array of shape {chances.shape} that "
                    f"starts {listing(chances.ravel()[: sample.n_arms])}."
                )
            order = getattr(model, "classes_", np.arange(sample.n_arms))
            values[test] = chances[:, np.argsort(order)]
            fitted.append(model)
        self._check(values, sample)
        crossed = "" if self.folds is None else f", cross-fitted in {self.folds} folds"
        return ClassifierScores(
            values=np.maximum(values, _FLOOR),
            description=self._label + crossed,
            terms=sample.matrix.names,
            fitted=fitted[0] if self.folds is None else tuple(fitted),
        )

    def _check(self, values: np.ndarray, sample: Sample) -> None:
        zero = values < _FLOOR
        own = zero[np.arange(sample.n), sample.arm]
        if own.any():
            raise FitError(
                f"{self._label} gives {count(int(own.sum()), 'row')} no chance of the arm that "
                f"they are in (first row {sample.index[own.argmax()]}), which would make their "
                f"weights infinite. {_SMOOTHER}"
            )
        if zero.any():
            arms = listing(sample.arms[k] for k in np.flatnonzero(zero.any(axis=0)))
            warn(
                f"{self._label} gives {count(int(zero.any(axis=1).sum()), 'row')} no chance of "
                f"the arm {arms}; those scores were set to {_FLOOR:g}. Either the arms do not "
                f"overlap there, or the classifier overfits. {_SMOOTHER}"
            )
        if self.folds is None and (values.argmax(axis=1) == sample.arm).mean() > 0.99:
            warn(
                f"{self._label} tells the arm of over 99% of the rows that it was fitted to. If "
                "it has memorised them, its scores adjust for little: cross-fit it with "
                "mt.gps.Classifier(estimator, folds=5)."
            )


@dataclass(frozen=True, eq=False, kw_only=True)
class ClassifierScores(Scores):
    fitted: Any

    def model(self, sample: Sample) -> Any:
        return self.fitted


def _copy(estimator: Any, seed: int) -> Any:
    """An unfitted copy, seeded wherever the user left it unseeded."""
    try:
        from sklearn.base import clone
    except ImportError as error:
        raise MissingExtraError(
            "A classifier as gps needs scikit-learn: pip install 'multitreat[sklearn]'."
        ) from error
    model = clone(estimator, safe=False)
    if hasattr(model, "get_params"):
        unseeded = [
            name
            for name, value in model.get_params().items()
            if name.rpartition("__")[2] == "random_state" and value is None
        ]
        model.set_params(**dict.fromkeys(unseeded, seed % 2**31))
    return model


def _weight_keyword(model: Any) -> str:
    """The argument of `fit` that takes sampling weights; a pipeline hands them to its last step."""
    import inspect

    if hasattr(model, "steps"):
        name, last = model.steps[-1]
        return f"{name}__{_weight_keyword(last)}"
    parameters = inspect.signature(model.fit).parameters
    hands_on = any(p.kind is p.VAR_KEYWORD for p in parameters.values())
    if "sample_weight" in parameters or hands_on:
        return "sample_weight"
    raise InputError(
        f"{type(model).__name__} takes no sample_weight, so it cannot use sampling_weights. "
        "Choose a classifier that does."
    )


def _deal(sample: Sample, folds: int, seed: int) -> np.ndarray:
    fold = sample.sampling.folds(sample.rows, sample.arm, folds, seed)
    for label, rows in zip(sample.arms, sample.members):
        if np.ptp(fold[rows]) == 0:
            raise FitError(
                f"All rows of the arm {label!r} fall in one fold, so the model for that fold "
                "never sees the arm. It has too few rows or clusters to cross-fit."
            )
    return fold
