"""What the R layer needs of a design beyond its public interface."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from multitreat.api import design as design
from multitreat.data.arms import read_treatment
from multitreat.data.formula import parse
from multitreat.data.sample import Sample
from multitreat.designs import tilts
from multitreat.designs.neighbours import Line
from multitreat.designs.pipeline import FittedDesign, fit_design
from multitreat.errors import InputError, collect, warn
from multitreat.gps.base import Scores, softmax
from multitreat.inference.estimates import Estimates
from multitreat.inference.estimators.base import arm_shares
from multitreat.inference.estimators.mean import augmented_mean
from multitreat.inference.weighted import weighted_estimates
from multitreat.r.shared import printing as show
from multitreat.r.shared.arguments import numeric, scope_of
from multitreat.r.shared.model_matrix import r_name
from multitreat.r.shared.objects import Table


def run(handle: Any) -> FittedDesign:
    return handle._record.first


def sample(handle: Any) -> Sample:
    """The rows that a design analyses."""
    return run(handle).sample


def scores(handle: Any) -> Scores:
    found = run(handle).scores
    assert found is not None
    return found


def treated_scores(handle: Any, treated: int) -> np.ndarray:
    """(n,) scores of one of two arms. A matrix product can round equal rows differently, and R's
    statistics and tie rules count distinct values, so such rows are made exactly equal."""
    values = scores(handle).values
    cell = Line(np.log(values[:, 1]) - np.log(values[:, 0])).cell
    return values[np.unique(cell, return_index=True)[1][cell], treated]


def means(fit: Any) -> Estimates:
    return fit._record.common


def augmented_means(handle: Any, outcome: str, predicted: np.ndarray) -> Estimates:
    """Weighted means augmented by (n, K) predictions that are taken as known."""
    fitted = run(handle)
    y = numeric(f"The outcome {outcome!r}", fitted.sample.column(outcome, "yname").series())
    statistics = (
        augmented_mean(arm_shares(fitted, arm), fitted.allocation.target, y, column)
        for arm, column in enumerate(predicted.T)
    )
    return weighted_estimates(fitted, statistics, "sandwich")


def balancing_covariance(handle: Any) -> np.ndarray:
    """Of a CBPS's coefficients on the user's scale, arm after arm."""
    fitted: Any = scores(handle)
    change, unit = sample(handle).matrix.to_raw(), np.eye(sample(handle).n_arms)
    gradients = (np.outer(arm - unit[0], row) for arm in unit[1:] for row in change)
    influence = np.array([fitted.solution.influence(gradient) for gradient in gradients])
    return influence @ influence.T


def arms_of(formula: str, data: Any) -> tuple[Any, ...]:
    """The arms of the formula's left side, before anything is fitted."""
    scope = scope_of(data)
    left = parse(formula, scope).left
    if left is None:
        raise InputError(
            f"The formula needs the treatment's column on its left, as in 'treat ~ x'; "
            f"got {formula!r}."
        )
    with collect():  # The design gives these warnings.
        return read_treatment(left, scope, None)[2]


def stopped_by(handle: Any, rule: str) -> Any:
    """The design that the same trees give under another stop rule."""
    return _rescored(handle, handle.model.at(rule).scores(), f"By {rule}")


def stopped_at(handle: Any, trees: int) -> Any:
    """The design of two arms that the first so many of its trees give."""
    model = handle.model
    (grown,) = model._grown
    stopped = replace(model, _grown=(grown._replace(best={model.stop: trees}),))
    return _rescored(handle, stopped.scores(), f"At {trees:,} trees")


def _rescored(handle: Any, found: Scores, how: str) -> Any:
    first = run(handle)
    with collect() as notes:
        other = fit_design(first.initial, first.spec, found)
    for note in notes:
        if note not in handle.warnings:
            warn(f"{how}: {note}")
    warnings = tuple(dict.fromkeys([*handle.warnings, *notes]))
    return replace(handle, _record=replace(handle._record.of(other), warnings=warnings))


def staged_scores(handle: Any, trees: np.ndarray) -> Iterator[np.ndarray]:
    """The (n, 2) scores of a boosted design of two arms, after each rising number of trees."""
    from multitreat.gps.boosting.trees import predict

    model = handle.model
    forest, x = model._grown[0].forest, model._features.x
    eta = np.zeros((x.shape[1], 2))
    odds = eta[:, model._tasks[0].modelled]
    odds += forest.start
    for start, end in zip([0, *trees], trees):
        odds += predict(type(forest)(0.0, *(part[start:] for part in forest[1:])), x, end - start)
        yield softmax(eta)


def tilt(handle: Any, values: np.ndarray) -> np.ndarray:
    """(n,): each row's weight in the design's target, were these its (n, K) scores."""
    spec = run(handle).spec
    return tilts.standard(spec.estimand, values, spec.focal).values


def arm_names(handle: Any) -> list[str]:
    return [show.label(arm) for arm in sample(handle).arms]


def score_table(handle: Any) -> Table:
    """Rows by arms, the arms named in text as R names them."""
    return Table(handle.gps.to_numpy(), handle.gps.index, arm_names(handle))


def design_columns(handle: Any) -> pd.DataFrame:
    """The design matrix without its intercept, under R's names."""
    rows = sample(handle)
    return pd.DataFrame(rows.matrix.raw(), rows.index, [r_name(n) for n in rows.matrix.names])
