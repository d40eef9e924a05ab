"""Our optimum as a statsmodels results object, on the user's own scale and labels."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from multitreat.data.matrix import Matrix
from multitreat.data.sample import Sample
from multitreat.gps.base import LikelihoodScores


def logit_results(
    scores: LikelihoodScores, sample: Sample, matrix: Matrix, residuals: np.ndarray
) -> Any:
    from statsmodels.discrete import discrete_model as sm

    others = sample.n_arms - 1
    exog = pd.DataFrame(
        np.column_stack([np.ones(sample.n), matrix.raw()]),
        columns=["Intercept", *matrix.names],
        index=sample.index,
    )
    model = sm.MNLogit(_endog(sample).cat.codes.rename(sample.treatment), exog, check_rank=False)
    model._ynames_map = {k: str(arm) for k, arm in enumerate(sample.arms)}
    model.df_model = float(len(matrix.names) * others)
    model.df_resid = float(sample.n - matrix.z.shape[1] * others)
    covariance = scores.covariance
    if sample.sampling.weights is not None:
        rows = (residuals[:, None, :] * matrix.z.T).reshape(-1, sample.n)
        covariance = covariance @ rows @ rows.T @ covariance
    change = np.kron(np.eye(others), matrix.to_raw())
    params = matrix.to_raw() @ scores.coefficients.T
    fit = _fit(model, params, change @ covariance @ change.T)
    results = sm.MultinomialResults(model, fit)
    _set_likelihood(results, scores.values, sample)
    return sm.MultinomialResultsWrapper(results)


def ordinal_results(scores: LikelihoodScores, sample: Sample) -> Any:
    from statsmodels.miscmodels import ordinal_model as sm

    matrix, p = sample.matrix, len(sample.matrix.names)
    exog = pd.DataFrame(matrix.raw(), columns=list(matrix.names), index=sample.index)
    model = sm.OrderedModel(
        _endog(sample), exog if p else None, distr=scores.likelihood.link, hasconst=False
    )
    covariance = scores.covariance
    if sample.sampling.weights is not None:
        rows = scores.likelihood.row_scores()
        covariance = covariance @ rows.T @ rows @ covariance
    change = np.diag(np.append(1 / matrix.scale, np.ones(sample.n_arms - 1)))
    change[p:, :p] = matrix.center / matrix.scale
    params = change @ scores.coefficients
    # statsmodels holds the first cut, then the logarithms of the steps between cuts.
    steps = np.diff(scores.coefficients[p:])
    params[p + 1 :] = np.log(steps)
    change[p + 1 :] = np.diff(change[p:], axis=0) / steps[:, None]
    results = sm.OrderedResults(model, _fit(model, params, change @ covariance @ change.T))
    results.hasconst = 0
    _set_likelihood(results, scores.values, sample)
    return sm.OrderedResultsWrapper(results)


def _endog(sample: Sample) -> pd.Series:
    arms = pd.Categorical.from_codes(sample.arm, list(sample.arms), ordered=True)
    return pd.Series(arms, index=sample.index, name=sample.treatment)


def _fit(model: Any, params: np.ndarray, covariance: np.ndarray) -> Any:
    from statsmodels.base.model import LikelihoodModelResults

    fit = LikelihoodModelResults(model, params, covariance, scale=1.0)
    fit.mle_retvals = {"converged": True}
    fit.mle_settings = {"optimizer": "newton"}
    return fit


def _set_likelihood(results: Any, scores: np.ndarray, sample: Sample) -> None:
    """statsmodels would recompute these without the sampling weights."""
    s = np.ones(sample.n) if sample.sampling.weights is None else sample.sampling.weights
    totals = np.bincount(sample.arm, s)
    known = {
        "llf": float(s @ np.log(scores[np.arange(sample.n), sample.arm])),
        "llnull": float(totals @ np.log(totals / totals.sum())),
    }
    results._cache = {**getattr(results, "_cache", {}), **known}
    if sample.sampling.weights is not None:
        results.cov_type = "HC0"
        results.cov_kwds = {"description": "Sandwich covariance under the sampling weights."}
