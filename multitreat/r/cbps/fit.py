"""CBPS's ``CBPS``."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from multitreat.diagnostics.balance import means
from multitreat.errors import InputError, check_choice, check_flag, warn
from multitreat.r.shared import native
from multitreat.r.shared import printing as show
from multitreat.r.shared.arguments import only, r_function
from multitreat.r.shared.objects import Later, Parts, Table


class Balanced(Parts):
    """The parts of R's ``CBPS`` object."""

    @r_function
    def coef(self) -> Table:
        """Log odds: a row per design column, and a column for each arm but the reference."""
        return self["coefficients"]

    @r_function
    def vcov(self) -> Table:
        """The coefficients' sandwich covariance."""
        return self["var"]

    @r_function
    def balance(self) -> Parts:
        """Each arm's means, also in SDs, with the weights (``balanced``) and without."""
        rows, x = native.sample(self.native), self["x"].iloc[:, 1:]
        member = rows.arm == np.arange(rows.n_arms)[:, None]
        names = native.arm_names(self.native)
        columns = [f"{name}.{kind}" for kind in ("mean", "std.mean") for name in names]
        tables = {}
        for kind, w in (("balanced", self["weights"].to_numpy()), ("original", rows.s)):
            found = np.array([means(v, member * w) for v in x.to_numpy().T]).reshape(-1, len(names))
            scaled = found / x.std().to_numpy()[:, None]
            tables[kind] = Table(np.hstack([found, scaled]), x.columns, columns)
        return Parts(tables, self._natives)

    @r_function
    def summary(self) -> BalancedSummary:
        """The coefficients with their z tests, and the J statistic."""
        from scipy.special import ndtr

        estimate, error = self.coef().to_numpy().T.ravel(), np.sqrt(np.diag(self["var"]))
        table = {"Estimate": estimate, "Std. Error": error, "z value": estimate / error}
        table["Pr(>|z|)"] = 2 * ndtr(-abs(estimate / error))
        parts = {"call": self["call"], "coefficients": Table(table, self["var"].index)}
        return BalancedSummary(parts | {k: self[k] for k in ("J", "deviance")}, self._natives)

    def __repr__(self) -> str:
        table = self["coefficients"]
        body = [(name, show.numbers(column, 4)) for name, column in table.items()]
        return (
            f"\nCall:  {self['call']}\n\nCoefficients:\n{show.grid(list(table.index), body, 2)}\n"
            f"Residual Deviance:\t {show.number(self['deviance'], 4)} \n"
            f"J-Statistic:\t\t\t {show.number(self['J'], 6)} \n"
            f"Log-Likelihood:\t  {show.number(-self['deviance'] / 2)} "
        )


class BalancedSummary(Parts):
    """Its ``coefficients`` are the table."""

    def __repr__(self) -> str:
        return (
            f"\nCall:\n{self['call']}\n\nCoefficients:\n"
            f"{show.coefficients(self['coefficients'], 4, 3)}\n\n"
            f"J - statistic:\t  {show.number(self['J'])}\n"
            f"Log-Likelihood:  {show.number(-self['deviance'] / 2)} "
        )


@r_function
def CBPS(
    formula: str,
    data: Any = None,
    na_action: str = "na.omit",
    ATT: int = 1,
    iterations: int = 1000,
    standardize: bool = True,
    method: str = "over",
    twostep: bool = True,
    sample_weights: Any = None,
    baseline_formula: Any = None,
    diff_formula: Any = None,
) -> Balanced:
    """The covariate balancing propensity score (Imai and Ratkovic 2014).

    Parameters
    ----------
    formula : str
        ``"treat ~ x1 + x2"``. The treatment may have any number of arms, but is not continuous.
    data : table
    na_action : {"na.omit", "na.fail"}
        Whether rows with missing values are left out or refused.
    ATT : {1, 2, 0}
        1 for the ATT of the second arm, 2 for that of the first, and 0 for the ATE. With three
        or more arms it is always the ATE, as in R.
    standardize : bool, default True
        Whether the weights sum to 1 in each arm.
    method : {"over", "exact"}
        Whether the likelihood's equations join those of balance.
    sample_weights : vector or column name, optional
    iterations, twostep, baseline_formula, diff_formula
        Not supported.

    Returns
    -------
    object
        With R's parts: ``coefficients``, ``fitted.values``, ``weights`` and so on. ``native``
        is the `Design`.

    Examples
    --------
    >>> from multitreat import datasets, r
    >>> fit = r.CBPS("treat ~ illact + crimjust", datasets.load("aod"), ATT=0, method="exact")
    >>> list(r.coef(fit).columns)
    ['metcbt5', 'scy']
    """
    only("iterations", iterations, 1000, "The fit runs until it converges, or says that it cannot.")
    only("twostep", twostep, True, "The over-identified fit is by two-step GMM.")
    only("baseline_formula", baseline_formula, None, "Put all covariates in the formula.")
    only("diff_formula", diff_formula, None, "Put all covariates in the formula.")
    if not np.isscalar(ATT) or ATT not in (0, 1, 2):
        raise InputError(f"ATT must be 0, 1 or 2; got {ATT!r}.")
    arms = native.arms_of(formula, data)
    if ATT and len(arms) > 2:
        warn(
            f"With {len(arms)} arms CBPS() gives the ATE, as R does; write ATT=0 to say so. "
            "For an ATT, use mt.design(method='cbps', focal=...)."
        )
    treated = 0 if ATT == 2 else 1
    for_treated = bool(ATT) and len(arms) == 2
    strict = check_choice("na_action", na_action, ("na.omit", "na.fail")) == "na.fail"
    design = native.design(
        formula,
        data,
        method="cbps",
        over=check_choice("method", method, ("over", "exact")) == "over",
        focal=arms[treated] if for_treated else None,
        sampling_weights=sample_weights,
        missing="raise" if strict else "drop",
    )
    rows, scores, model = native.sample(design), native.score_table(design), design.model
    w = native.run(design).allocation.weights
    if check_flag("standardize", standardize):
        w = w / np.bincount(rows.arm, w)[rows.arm]
    elif for_treated:
        w = w / np.average(rows.arm == treated, weights=rows.s)
    x = native.design_columns(design)
    x.insert(0, "(Intercept)", 1.0)
    names = ["Treated"] if len(arms) == 2 else list(scores.columns[1:])
    sign = -1 if for_treated and treated == 0 else 1
    coefficients = Table(sign * model.params.to_numpy(), x.columns, names)
    own = scores.to_numpy()[np.arange(rows.n), rows.arm]
    parts = {
        "coefficients": coefficients,
        "fitted.values": scores.iloc[:, treated] if len(arms) == 2 else scores,
        "linear.predictor": (x @ coefficients).squeeze(axis=1),
        "deviance": float(-2 * rows.s @ np.log(own)),
        "weights": pd.Series(w, rows.index),
        "y": pd.Series(np.array(rows.arms, dtype=object)[rows.arm], rows.index).infer_objects(),
        "x": Table(x),
        "converged": 0,
        "J": model.j_statistic,
        "var": Later(_covariance, design, coefficients),
        "method": method,
        "data": rows.table,
        "call": f'CBPS(formula = {formula}, ATT = {int(ATT)}, method = "{method}")',
        "formula": formula,
    }
    return Balanced(parts, {method: design})


def _covariance(design: Any, coefficients: Table) -> Table:
    names = [f"{arm}: {term}" for arm in coefficients.columns for term in coefficients.index]
    names = list(coefficients.index) if coefficients.shape[1] == 1 else names
    return Table(native.balancing_covariance(design), names, names)
