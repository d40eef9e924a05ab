"""Fitting a user's scikit-learn estimator."""

from __future__ import annotations

import inspect
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from multitreat.errors import FitError, InputError


def fit_copy(
    estimator: Any, x: np.ndarray, y: np.ndarray, weights: np.ndarray | None, seed: int
) -> Any:
    """A fitted copy, seeded wherever the user left it unseeded."""
    from sklearn.base import clone

    model = clone(estimator, safe=False)
    if hasattr(model, "get_params"):
        unseeded = [
            name
            for name, value in model.get_params().items()
            if name.rpartition("__")[2] == "random_state" and value is None
        ]
        model.set_params(**dict.fromkeys(unseeded, seed % 2**31))
    keywords = {} if weights is None else {_weight_keyword(model): weights}
    with blaming(type(estimator).__name__):
        model.fit(x, y, **keywords)
    return model


@contextmanager
def blaming(label: str) -> Iterator[None]:
    """Turn what an estimator raises into a `FitError` that names it."""
    try:
        yield
    except (ValueError, TypeError, LookupError, ArithmeticError) as error:
        reason = str(error).strip().rstrip(".")
        raise FitError(f"{label} could not be fitted: {reason}.") from error


def _weight_keyword(model: Any) -> str:
    """The argument of `fit` that takes sampling weights; a pipeline hands them to its last step."""
    if hasattr(model, "steps"):
        name, last = model.steps[-1]
        return f"{name}__{_weight_keyword(last)}"
    parameters = inspect.signature(model.fit).parameters
    hands_on = any(p.kind is p.VAR_KEYWORD for p in parameters.values())
    if "sample_weight" in parameters or hands_on:
        return "sample_weight"
    raise InputError(
        f"{type(model).__name__} takes no sample_weight, so it cannot use sampling_weights. "
        "Choose an estimator that does."
    )
