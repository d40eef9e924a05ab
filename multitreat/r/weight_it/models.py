"""WeightIt's outcome models: ``lm_weightit``, ``glm_weightit`` and ``coxph_weightit``."""

from __future__ import annotations

import re
from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd

from multitreat.data.formula import parse
from multitreat.data.scope import Scope
from multitreat.data.variables import Variable, evaluate
from multitreat.errors import InputError, count, listing
from multitreat.r.shared.arguments import call_text, numeric, only, r_function, scope_of, supported
from multitreat.r.shared.hazards import HazardModel
from multitreat.r.shared.model_matrix import model_matrix, on_rows, read_formula
from multitreat.r.shared.objects import Vector
from multitreat.r.shared.regression import FAMILIES, LINKS, estimable, fit_glm, glm_outcome
from multitreat.r.shared.study import groups_of, one_variable, weights_of
from multitreat.r.weight_it.objects import weighting_of
from multitreat.r.weight_it.results import NO_BOOTSTRAP, OutcomeModel, Variance

_FAMILY = re.compile(r"(\w+) *(?:\( *(?:link *= *)?['\"]?(\w*)['\"]? *\))?")


@r_function
def glm_weightit(
    formula: str,
    data: Any = None,
    family: str = "gaussian",
    weightit: Any = None,
    vcov: str | None = None,
    cluster: Any = None,
    R: int = 500,
    offset: Any = None,
    *,
    weights: Any = None,
    contrasts: dict[str, str] | None = None,
) -> OutcomeModel:
    """A weighted generalized linear model, whose standard errors allow for the fitted weights.

    Parameters
    ----------
    formula : str
        The outcome model. No variable may have missing values.
    data : table
        The rows that the weights were made for.
    family : str, default "gaussian"
        Also "binomial", "poisson", "quasibinomial" or "quasipoisson". A link other than the
        canonical one is written as in R: ``"binomial(link='probit')"``.
    weightit : optional
        From `weightit`, `as_weightit` or `trim`. Its sampling weights are multiplied in.
    vcov : {"asympt", "HC0", "const", "none"}, optional
        The sandwich of the stacked estimating equations; the sandwich that takes the weights as
        known; or, without weights, the likelihood's. As in R, the default is "asympt" after "glm",
        "ebal" and the just-identified "cbps", unless `by` was given, and otherwise "HC0".
    cluster : str or vector, optional
        Rows that share a value are not independent, as in ``"~site"``.
    offset : str or vector, optional
    weights : str or vector, optional
        In place of `weightit`, weights that are taken as known, such as those of `match_data`.
    contrasts : dict, optional
        As in `svyglm`.
    R
        Not supported.

    Returns
    -------
    object
        For `summary`, `coef`, `vcov`, `SE`, `confint` and `svycontrast`.

    Examples
    --------
    >>> from multitreat import datasets, r
    >>> d = datasets.load("aod")
    >>> w = r.weightit("treat ~ illact + crimjust", d)
    >>> r.glm_weightit("I(suf12 > 0) ~ treat", d, "binomial", w).vcov_type
    'asympt'
    """
    only("R", R, 500, NO_BOOTSTRAP)
    shown = {"data": data, "family": family, "weightit": weightit, "cluster": cluster}
    call = call_text("glm_weightit", formula, **shown, weights=weights)
    return _glm(
        formula, _Rows(data, weightit, cluster, weights), family, vcov, offset, contrasts, call
    )


@r_function
def lm_weightit(
    formula: str,
    data: Any = None,
    weightit: Any = None,
    vcov: str | None = None,
    cluster: Any = None,
    R: int = 500,
    offset: Any = None,
    *,
    weights: Any = None,
    contrasts: dict[str, str] | None = None,
) -> OutcomeModel:
    """Weighted least squares: `glm_weightit` with the Gaussian family.

    Returns
    -------
    object
        For `summary`, `coef`, `vcov`, `SE`, `confint` and `svycontrast`.

    Examples
    --------
    >>> from multitreat import datasets, r
    >>> d = datasets.load("aod")
    >>> fit = r.lm_weightit("suf12 ~ treat", d, r.weightit("treat ~ illact + crimjust", d))
    >>> list(r.coef(fit).index)
    ['(Intercept)', 'treatmetcbt5', 'treatscy']
    """
    only("R", R, 500, NO_BOOTSTRAP)
    shown = {"data": data, "weightit": weightit, "cluster": cluster, "weights": weights}
    call = call_text("lm_weightit", formula, **shown)
    return _glm(
        formula, _Rows(data, weightit, cluster, weights), "gaussian", vcov, offset, contrasts, call
    )


@r_function
def coxph_weightit(
    formula: str,
    data: Any = None,
    weightit: Any = None,
    vcov: str | None = None,
    cluster: Any = None,
    R: int = 500,
    *,
    weights: Any = None,
) -> OutcomeModel:
    """A weighted Cox model, with Efron's ties.

    Parameters
    ----------
    formula : str
        ``"Surv(time, status) ~ treat"``.
    data, weightit, cluster, R, weights
        As in `glm_weightit`.
    vcov : {"HC0", "asympt", "const", "none"}, optional
        The default is R's, "HC0", which takes the weights as known. "asympt", which R lacks for
        this model, allows for their estimation.

    Returns
    -------
    object
        For `summary`, `coef`, `vcov`, `SE`, `confint` and `svycontrast`.

    Examples
    --------
    >>> from multitreat import r
    >>> d = {"t": [1, 2, 3, 4, 5, 6], "a": [1, 0, 1, 1, 0, 0], "x": [1, 2, 3, 1, 2, 4]}
    >>> r.coxph_weightit("Surv(t) ~ a", d, r.weightit("a ~ x", d), vcov="asympt").nevent
    6
    """
    only("R", R, 500, NO_BOOTSTRAP)
    rows = _Rows(data, weightit, cluster, weights)
    model = HazardModel(parse(formula, rows.scope), rows.scope)
    used, w = rows.weighted(model.variables)
    parts, influence = model.fit(used, w)
    shown = {"data": data, "weightit": weightit, "cluster": cluster, "weights": weights}
    call = call_text("coxph_weightit", formula, **shown)
    parts |= {"formula": formula, "call": call, "weightit": weightit}
    variance = rows.variance(used, influence, parts["naive.var"])
    return OutcomeModel(parts, variance, "HC0" if vcov is None else vcov)


class _Rows:
    """A model's table, in the order of its weights."""

    def __init__(self, data: Any, weightit: Any, cluster: Any, weights: Any) -> None:
        self.scope: Scope = scope_of(data)
        self.weightit, self.cluster = weightit, cluster
        self.weighting = None if weightit is None else weighting_of(weightit, "weightit")
        if self.weighting is not None and data is not None:
            self.scope = self.weighting.study.beside(self.scope)
        self.known: np.ndarray | None = None
        if weights is not None:
            if weightit is not None:
                raise InputError(
                    "Give weightit or weights, not both. Sampling weights go to weightit(), as "
                    "s_weights."
                )
            self.known = weights_of("weights", one_variable("weights", weights, self.scope))
            if not self.known.any():
                raise InputError("weights is zero in every row.")

    def weighted(self, variables: Iterable[Variable]) -> tuple[np.ndarray, np.ndarray]:
        """The positions of the rows that have weight, and those weights."""
        weighting, n = self.weighting, len(self.scope.table)
        if weighting is not None:
            weighting.study.beside(self.scope)
            w = weighting.weights * weighting.study.s
        else:
            w = np.ones(n) if self.known is None else self.known
        if lacking := [v.expression.label for v in variables if v.missing[w > 0].any()]:
            raise InputError(
                f"There are missing values in {listing(lacking)}, and the weights would not hold "
                "without those rows. Leave them out before weightit(), or fill them in."
            )
        return np.flatnonzero(w), w[w > 0]

    def variance(self, used: np.ndarray, influence: np.ndarray, constant: np.ndarray) -> Variance:
        fixed, cluster = np.zeros((len(self.scope.table), influence.shape[1])), None
        fixed[used] = influence
        if self.cluster is not None:
            cluster = groups_of("cluster", one_variable("cluster", self.cluster, self.scope))[0]
            if len(np.unique(cluster[used])) < 2:
                raise InputError("cluster has one value, and a standard error needs two or more.")
        weighted = self.weighting is not None or self.known is not None
        return Variance(fixed, None if weighted else constant, self.weighting, cluster)


def _glm(
    formula: str, rows: _Rows, family: Any, vcov: Any, offset: Any, contrasts: Any, call: str
) -> OutcomeModel:
    written = _FAMILY.fullmatch(family) if isinstance(family, str) else None
    family = supported("family", written[1] if written else family, FAMILIES)
    link = supported("link", written[2], LINKS) if written and written[2] else None
    if re.search(r"(?<![\w.])offset\(", str(formula)):
        raise InputError("offset() in the formula is not supported. Write offset='~log(time)'.")
    scope = rows.scope
    parsed, intercept = read_formula(formula, scope)
    if parsed.left is None:
        raise InputError(f"The formula needs an outcome, as in 'y ~ treat'; got {formula!r}.")
    outcome = evaluate(parsed.left, scope, "outcome")
    variables = {e: evaluate(e, scope) for e in parsed.expressions}
    used, w = rows.weighted([outcome, *variables.values()])
    y = glm_outcome(on_rows(outcome, used), family)
    matrix = model_matrix(parsed, variables, used, intercept, contrasts)
    kept = estimable(matrix, intercept)
    if (df := len(used) - len(kept)) < 1:
        raise InputError(f"{count(len(kept), 'coefficient')} are too many for {len(used):,} rows.")
    if offset is not None:
        offset = numeric("offset", one_variable("offset", offset, scope).iloc[used])
    # An orthonormal basis, so that no covariate's scale can hurt the solver.
    basis, triangle = np.linalg.qr(matrix.values[:, kept])
    fit, back = fit_glm(y, basis, w, family, link, offset), np.linalg.inv(triangle)
    bread = np.linalg.inv(-fit.model.hessian(fit.params, scale=1.0, observed=False))
    influence = fit.model.score_obs(fit.params, scale=1.0) @ bread @ back.T
    dispersion = 1.0 if family in ("binomial", "poisson") else fit.pearson_chi2 / df
    constant = dispersion * back @ fit.normalized_cov_params @ back.T

    index, eta = scope.table.index[used], basis @ fit.params + (0 if offset is None else offset)
    parts = {
        "coefficients": Vector(back @ fit.params, [matrix.names[j] for j in kept]),
        "residuals": pd.Series(fit.resid_working, index),
        "fitted.values": pd.Series(fit.mu, index),
        "family": family,
        "linear.predictors": pd.Series(eta, index),
        "deviance": fit.deviance,
        "prior.weights": pd.Series(w, index),
        "df.residual": df,
        "y": pd.Series(y, index),
        "call": call,
        "formula": formula,
        "weightit": rows.weightit,
    }
    if vcov is None:
        vcov = "asympt" if rows.weighting is not None and rows.weighting.allowed_for else "HC0"
    return OutcomeModel(parts, rows.variance(used, influence, constant), vcov)
