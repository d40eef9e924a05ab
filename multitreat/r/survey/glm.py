"""survey's ``svyglm``: statsmodels' weighted GLM with design-based standard errors."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from multitreat.data.variables import evaluate
from multitreat.errors import InputError, check_choice, count
from multitreat.r.shared import printing as show
from multitreat.r.shared.arguments import only, r_function
from multitreat.r.shared.model_matrix import model_matrix, on_rows, read_formula
from multitreat.r.shared.objects import Parts, Table, Vector
from multitreat.r.shared.regression import FAMILIES, estimable, fit_glm, glm_outcome
from multitreat.r.survey.design import SurveyDesign, check_design
from multitreat.r.survey.statistics import Estimates


class SurveyGLM(Estimates):
    """A fitted weighted regression, with the parts of R's ``svyglm`` object."""

    def __init__(self, parts: dict[str, Any], covariance: np.ndarray, dispersion: float):
        self._estimates, self._covariance = pd.Series(parts["coefficients"]), covariance
        self._df, self._dispersion = parts["df.residual"], dispersion
        super().__init__(parts | {"cov.unscaled": self.vcov()})

    @r_function
    def summary(self) -> GLMSummary:
        """The table of coefficients with their t tests."""
        from scipy.special import stdtr

        t = self.coef() / self.SE()
        columns = {"Estimate": self.coef(), "Std. Error": self.SE(), "t value": t}
        table = Table(columns | {"Pr(>|t|)": 2 * stdtr(self._df, -abs(t))})
        kept = ("call", "family", "deviance", "df.residual", "iter", "survey.design")
        return GLMSummary(
            {name: self[name] for name in kept}
            | {"coefficients": table, "dispersion": self._dispersion, "cov.scaled": self.vcov()}
        )

    def __repr__(self) -> str:
        dropped = len(self["na.action"])
        gap = f"  ({count(dropped, 'observation')} deleted due to missingness)\n" * bool(dropped)
        null, residual, aic = (
            show.number(float(f"{self[name]:.4g}")) for name in ("null.deviance", "deviance", "aic")
        )
        values = show.named_vector(list(self._estimates.index), show.numbers(self._estimates, 4), 2)
        return (
            f"{self['survey.design']!r}\n\nCall:  {self['call']}\n\nCoefficients:\n{values}\n\n"
            f"Degrees of Freedom: {self['df.null']} Total (i.e. Null);  {self._df} Residual\n"
            f"{gap}Null Deviance:\t    {null} \nResidual Deviance: {residual} \tAIC: {aic}"
        )


class GLMSummary(Parts):
    """Its ``coefficients`` are the table, and ``cov.scaled`` their covariance."""

    def coef(self) -> Table:
        """The table of coefficients."""
        return self["coefficients"]

    def __repr__(self) -> str:
        return (
            f"\nCall:\n{self['call']}\n\nSurvey design:\n{self['survey.design'].call}\n\n"
            f"Coefficients:\n{show.coefficients(self['coefficients'], 4, 3)}\n\n"
            f"(Dispersion parameter for {self['family']} family taken to be "
            f"{show.number(self['dispersion'])})\n\n"
            f"Number of Fisher Scoring iterations: {self['iter']}\n"
        )


@r_function
def svyglm(
    formula: str,
    design: SurveyDesign,
    subset: Any = None,
    family: str = "gaussian",
    start: Any = None,
    rescale: bool = True,
    *,
    contrasts: dict[str, str] | None = None,
    contrast: dict[str, str] | None = None,
) -> SurveyGLM:
    """Weighted regression, with standard errors that take the weights as known.

    Parameters
    ----------
    formula : str
        The outcome model. Rows with missing values are left out, with a warning.
    design
        From `svydesign` or `subset`.
    subset : str or vector of bool, optional
        The rows to use.
    family : {"gaussian", "binomial", "quasibinomial", "poisson", "quasipoisson"}
        With its canonical link.
    contrasts : dict, optional
        A factor's name and "contr.treatment", "contr.sum" or "contr.poly". `contrast` is the
        same. As in R, an ordered factor has "contr.poly" and any other "contr.treatment".
    start, rescale
        Not supported.

    Returns
    -------
    object
        The fit, for `summary`, `coef`, `SE`, `vcov`, `confint` and `svycontrast`.

    Examples
    --------
    >>> from multitreat import datasets, r
    >>> design = r.svydesign(ids="~1", data=datasets.load("aod"))
    >>> list(r.coef(r.svyglm("suf12 ~ treat + illact", design)).index)
    ['(Intercept)', 'treatmetcbt5', 'treatscy', 'illact']
    """
    only("start", start, None, "The fit finds its own starting values.")
    only(
        "rescale", rescale, True, "The scale of the weights changes no estimate or standard error."
    )
    if contrast is not None and contrasts is not None:
        raise InputError("Give contrasts or contrast, not both.")
    family = check_choice("family", family, FAMILIES)
    design = check_design(design) if subset is None else check_design(design).subset(subset)
    scope = design.scope()
    parsed, intercept = read_formula(formula, scope)
    if parsed.left is None:
        raise InputError(f"The formula needs an outcome, as in 'y ~ treat'; got {formula!r}.")
    outcome = evaluate(parsed.left, scope, "outcome")
    variables = {e: evaluate(e, scope) for e in parsed.expressions}
    rows = design.complete([outcome, *variables.values()], formula)
    y = glm_outcome(on_rows(outcome, rows), family)
    matrix = model_matrix(parsed, variables, rows, intercept, contrasts or contrast)
    kept = estimable(matrix, intercept)
    df = design.degrees(rows) + 1 - len(kept)
    if df < 1:
        raise InputError(
            f"{count(len(kept), 'coefficient')} leave no degrees of freedom in this design. "
            "Use fewer terms."
        )
    w = design.w[rows] / design.w[design.w > 0].mean()
    # An orthonormal basis, so that no covariate's scale can hurt the solver.
    basis, triangle = np.linalg.qr(matrix.values[:, kept])
    fit, back = fit_glm(y, basis, w, family), np.linalg.inv(triangle)
    variance = fit.family.variance(fit.mu)
    bread = np.linalg.inv(basis.T @ (basis * (w * variance)[:, None]))
    influence = (basis * (w * (y - fit.mu))[:, None]) @ bread @ back.T

    index = design.table.index
    null = np.average(y, weights=w) if intercept else fit.family.link.inverse(0.0)
    named = "" if family == "gaussian" else f", family = {family}"
    parts = {
        "coefficients": Vector(back @ fit.params, [matrix.names[j] for j in kept]),
        "residuals": pd.Series((y - fit.mu) / variance, index[rows]),
        "fitted.values": pd.Series(fit.mu, index[rows]),
        "linear.predictors": pd.Series(basis @ fit.params, index[rows]),
        "family": family,
        "deviance": fit.deviance,
        "aic": _aic(fit, w, family),
        "null.deviance": fit.family.deviance(y, np.full(len(y), null), var_weights=w),
        "iter": fit.fit_history["iteration"],
        "prior.weights": pd.Series(w, index[rows]),
        "df.residual": df,
        "df.null": len(rows) - intercept,
        "y": pd.Series(y, index[rows]),
        "na.action": list(index[np.setdiff1d(np.flatnonzero(design.w), rows)]),
        "call": f"svyglm(formula = {formula}, design = design{named})",
        "formula": formula,
        "survey.design": design,
    }
    pearson = (y - fit.mu) / np.sqrt(variance)
    dispersion = float(np.cov(pearson, aweights=w, ddof=0)) * len(y) / (len(y) - 1)
    return SurveyGLM(parts, design.covariance(rows, influence), dispersion)


def _aic(fit: Any, w: np.ndarray, family: str) -> float:
    """That of the weighted likelihood, which a quasi-family does not have."""
    if family == "gaussian":
        with np.errstate(divide="ignore"):
            spread = len(w) * (np.log(2 * np.pi * fit.deviance / len(w)) + 1)
        return float(spread - np.log(w).sum() + 2 * (len(fit.params) + 1))
    return np.nan if family.startswith("quasi") else float(2 * (len(fit.params) - fit.llf))
