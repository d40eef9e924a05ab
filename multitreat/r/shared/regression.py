"""What the weighted generalized linear models of survey and WeightIt share."""

from __future__ import annotations

from typing import Any

import numpy as np

from multitreat.data.columns import Covariate
from multitreat.data.matrix import independent_columns
from multitreat.errors import FitError, InputError, count, listing, warn
from multitreat.quiet import quietly
from multitreat.r.shared.model_matrix import ModelMatrix

FAMILIES = {
    "gaussian": "Gaussian",
    "binomial": "Binomial",
    "quasibinomial": "Binomial",
    "poisson": "Poisson",
    "quasipoisson": "Poisson",
}
LINKS = {
    "identity": "Identity",
    "log": "Log",
    "logit": "Logit",
    "probit": "Probit",
    "cloglog": "CLogLog",
}


def glm_outcome(column: Covariate | np.ndarray, family: str) -> np.ndarray:
    if not isinstance(column, Covariate) and column.shape[1] == 1:
        column = Covariate("outcome", column[:, 0])
    if not isinstance(column, Covariate):
        raise InputError("An outcome of several columns is not supported.")
    y, kind = column.values, FAMILIES[family]
    if column.levels not in (None, (False, True)) and (kind != "Binomial" or y.max() > 1):
        raise InputError(
            f"The outcome {column.name!r} is text ({listing(column.levels or (), 5)}). It must be "
            "numeric, or have two values and a binomial family."
        )
    if (kind != "Gaussian" and y.min() < 0) or (kind == "Binomial" and y.max() > 1):
        span = "from 0 to 1" if kind == "Binomial" else "of 0 or more"
        raise InputError(
            f"family={family!r} needs an outcome {span}; {column.name!r} runs from "
            f"{y.min():g} to {y.max():g}."
        )
    if y.min() == y.max():
        raise InputError(f"The outcome {column.name!r} is constant, so there is nothing to fit.")
    return y


def estimable(matrix: ModelMatrix, intercept: bool) -> list[int]:
    """The columns that those before them do not span, with a warning of the others."""
    x = matrix.values
    if intercept:
        x = x - np.append(0.0, np.median(x[:, 1:], axis=0))
    size = np.linalg.norm(x, axis=0)
    x = x / np.where(size > 0, size, 1)
    kept = independent_columns(x.T @ x)
    if aliased := [name for j, name in enumerate(matrix.names) if j not in kept]:
        warn(f"Dropped {count(len(aliased), 'collinear design column')}: {listing(aliased)}.")
    return kept


def fit_glm(
    y: np.ndarray,
    x: np.ndarray,
    w: np.ndarray,
    family: str,
    link: str | None = None,
    offset: np.ndarray | None = None,
) -> Any:
    """statsmodels' fit; without `link`, with the family's canonical one."""
    from statsmodels.genmod import families
    from statsmodels.genmod.generalized_linear_model import GLM

    chosen = None if link is None else getattr(families.links, LINKS[link])()
    with quietly():  # Failure and separation are reported below.
        kind = getattr(families, FAMILIES[family])(chosen, check_link=False)
        fit = GLM(y, x, kind, offset=offset, var_weights=w).fit(atol=1e-12, rtol=1e-9, scale=1.0)
    impossible = family != "gaussian" and fit.mu.min() < 0
    if not fit.converged or impossible or (FAMILIES[family] == "Binomial" and fit.mu.max() > 1):
        advice = "Use fewer terms" + ", or the family's default link" * (link is not None)
        raise FitError(f"The outcome model did not converge. {advice}.")
    if family != "gaussian" and fit.family.variance(fit.mu).min() < 1e-8:
        warn(
            "Some fitted outcomes are at their bound: the covariates separate the outcome, so "
            "some coefficients are infinite and their standard errors mean nothing. "
            "Use fewer terms."
        )
    return fit
