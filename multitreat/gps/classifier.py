"""Scores from any scikit-learn classifier, with optional cross-fitting."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from multitreat.data.sample import Sample
from multitreat.errors import FitError, InputError, check_integer, count, listing, warn
from multitreat.gps.base import FitContext, ScoreModel, Scores
from multitreat.learners.external import blaming, fit_copy
from multitreat.learners.folds import FOLDS, MOST_FOLDS, held_out
from multitreat.learners.stacking import stack
from multitreat.quiet import quietly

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
        Without it, the classifier scores the rows that it was fitted to.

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
            check_integer("folds", self.folds, 2, MOST_FOLDS)

    @property
    def _label(self) -> str:
        return type(self.estimator).__name__

    def fit(self, sample: Sample, context: FitContext) -> ClassifierScores:
        if not sample.matrix.names:
            shares = np.bincount(sample.arm, sample.s) / sample.n
            values = np.asfortranarray(np.tile(shares, (sample.n, 1)))
            return ClassifierScores(values=values, description="the arms' shares", fitted=None)
        values, fitted, how = self._scores(sample, context.seed)
        self._check(values, sample, crossed=isinstance(fitted, tuple))
        return ClassifierScores(
            values=np.maximum(values, _FLOOR),
            description=self._label + how,
            terms=sample.matrix.names,
            fitted=fitted,
        )

    def _scores(self, sample: Sample, seed: int) -> tuple[np.ndarray, Any, str]:
        """The (n, K) scores, the fitted copy or a tuple of them, and how they were fitted."""
        if self.folds is None:
            everything = np.ones(sample.n, dtype=bool)
            values, (model,) = self._fit(sample, [(everything, everything)], seed)
            return values, model, ""
        splits = [(~test, test) for test in held_out(sample, self.folds, seed)]
        return *self._fit(sample, splits, seed), f", cross-fitted in {self.folds} folds"

    def _fit(
        self, sample: Sample, splits: list[tuple[np.ndarray, np.ndarray]], seed: int
    ) -> tuple[np.ndarray, tuple[Any, ...]]:
        x = sample.matrix.raw()
        values, fitted = np.empty((sample.n, sample.n_arms), order="F"), []
        for train, test in splits:
            weights = None if sample.sampling.weights is None else sample.s[train]
            model = fit_copy(self.estimator, x[train], sample.arm[train], weights, seed)
            with blaming(self._label):
                chances = np.asarray(model.predict_proba(x[test]), dtype=float)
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
        return values, tuple(fitted)

    def _check(self, values: np.ndarray, sample: Sample, crossed: bool) -> None:
        zero = values < _FLOOR
        own = zero[np.arange(sample.n), sample.arm]
        if own.any():
            raise FitError(
                f"{self._label} gives {count(int(own.sum()), 'row')} a score of 0 for their own "
                f"arm (first row {sample.index[own.argmax()]}), which would make their "
                f"weights infinite. {_SMOOTHER}"
            )
        if zero.any():
            arms = listing(sample.arms[k] for k in np.flatnonzero(zero.any(axis=0)))
            warn(
                f"{self._label} gives {count(int(zero.any(axis=1).sum()), 'row')} a score of 0 "
                f"for the arm {arms}; those scores were set to {_FLOOR:g}. Either the arms do not "
                f"overlap there, or the classifier overfits. {_SMOOTHER}"
            )
        if not crossed and (values.argmax(axis=1) == sample.arm).mean() > 0.99:
            warn(
                f"{self._label} predicts the arm of over 99% of the rows that it was fitted to. If "
                "it has memorised them, its scores adjust for little: cross-fit it with "
                "mt.gps.Classifier(estimator, folds=5)."
            )


@dataclass(frozen=True)
class Bare(Classifier):
    """A classifier that came without settings: it is cross-fitted if it overfits, or in the
    `folds` that the method asks for. Its held-out scores are then mixed with the arms' shares."""

    def _scores(self, sample: Sample, seed: int) -> tuple[np.ndarray, Any, str]:
        if self.folds is not None:
            values, fitted, how = super()._scores(sample, seed)
        else:
            own = super()._scores(sample, seed)
            try:
                with quietly():
                    values, fitted, how = Classifier(self.estimator, FOLDS)._scores(sample, seed)
            except (FitError, InputError) as error:
                warn(f"{self._label} could not be checked for overfitting. {error}")
                return own
            if not _overfits(sample, own[0], values):
                return own
            how += " because it overfits its own rows"
        mixed, part = stack(sample, [values])
        amount = f"{part:.0%}" if part >= 0.01 else "under 1%"
        return mixed, fitted, f"{how}, and shrunk by {amount} towards the arms' shares"


def _overfits(sample: Sample, own: np.ndarray, held: np.ndarray) -> bool:
    """Whether the log-likelihood of the rows that were fitted exceeds that of held-out rows by
    too much. Any fit gains about one for each coefficient (Akaike), so twice a logit's gain is
    allowed; and so is the root of n, at which the scores err by about a standard error."""
    rows = np.arange(sample.n), sample.arm
    gain = np.log(np.maximum(own[rows], _FLOOR) / np.maximum(held[rows], _FLOOR))
    coefficients = sample.matrix.z.shape[1] * (sample.n_arms - 1)
    # Unequal weights raise that gain as they raise a variance.
    allowed = max(2 * coefficients * np.mean(sample.s**2), np.sqrt(sample.n))
    return bool(sample.s @ gain > allowed)


@dataclass(frozen=True, eq=False, kw_only=True)
class ClassifierScores(Scores):
    fitted: Any

    def model(self, sample: Sample) -> Any:
        return self.fitted
