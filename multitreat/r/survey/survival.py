"""survey's ``svykm`` and ``svycoxph``: weighted survival curves, and Cox's model."""

from __future__ import annotations

from functools import partial
from typing import Any

import numpy as np
from scipy.special import chdtrc, ndtr, ndtri

from multitreat.data.columns import Covariate
from multitreat.data.formula import parse
from multitreat.errors import InputError, check_between, check_flag
from multitreat.inference.survival.risk_sets import ratio, running
from multitreat.r.shared import printing as show
from multitreat.r.shared.arguments import numeric, r_function, several
from multitreat.r.shared.hazards import HazardModel, Times
from multitreat.r.shared.model_matrix import on_rows
from multitreat.r.shared.objects import Parts, Table
from multitreat.r.shared.panels import Panel, figure, plain
from multitreat.r.survey.design import SurveyDesign, check_design
from multitreat.r.survey.statistics import Estimates

# The events whose influence values are held at once.
_BLOCK = 64


class Curve(Parts):
    """``time`` and ``surv``; with standard errors also ``varlog``, the variance of its log."""

    def __init__(self, parts: dict[str, Any], call: str):
        self._call = call
        super().__init__(parts)

    @r_function
    def confint(self, parm: Any = None, level: float = 0.95) -> Table:
        """Pointwise intervals for survival at the times `parm`, formed on the log scale."""
        if "varlog" not in self:
            raise InputError("The curve has no standard errors. Use svykm(..., se=True).")
        times = self["time"] if parm is None else numeric("parm", several(parm))
        tail = (1 - check_between("level", level, 0, 1)) / 2
        at = np.searchsorted(self["time"], times, "right")
        surv, sd = np.append(1, self["surv"])[at], np.sqrt(np.append(0, self["varlog"]))[at]
        ends = {f"{p:g}": np.minimum(surv * np.exp(ndtri(p) * sd), 1) for p in (tail, 1 - tail)}
        return Table(ends, times)

    def _quartiles(self) -> str:
        times = [self["time"][self["surv"] <= p].min(initial=np.inf) for p in (0.75, 0.5, 0.25)]
        return "Q1 = {}  median = {}  Q3 = {} ".format(*map(show.number, times))

    def __repr__(self) -> str:
        return f"Weighted survival curve: {self._call}\n{self._quartiles()}"


class Curves(Parts):
    """A curve for each group."""

    def __repr__(self) -> str:
        lines = [f"{name} : {curve._quartiles()}" for name, curve in self.items()]
        return "\n".join(["Weighted survival curves:", self[0]._call, *lines])


@r_function
def svykm(formula: str, design: SurveyDesign, se: bool = False) -> Curve | Curves:
    """Weighted survival curves, which take the weights as known.

    Parameters
    ----------
    formula : str
        ``"Surv(time, status) ~ 1"``, or with one variable whose groups each have a curve.
    design
        From `svydesign` or `subset`.
    se : bool, default False
        As in R, True also changes the estimate, from Kaplan and Meier's to the exponential of
        minus the Nelson-Aalen cumulative hazard. Its time grows as rows times events.

    Returns
    -------
    object
        ``time`` and ``surv``, or those of each group. `plot` draws it.

    Examples
    --------
    >>> from multitreat import r
    >>> d = {"t": [1, 2, 3, 4], "dead": [1, 1, 0, 1], "w": [1, 3, 2, 2]}
    >>> r.svykm("Surv(t, dead) ~ 1", r.svydesign("~1", weights="~w", data=d)).surv.tolist()
    [1.0, 0.875, 0.5, 0.5, 0.0]
    """
    model, rows = _model(formula, check_design(design))
    times, call = model.times(rows), f"svykm(formula = {formula}, design = design)"
    curve = _with_variance if check_flag("se", se) else _product_limit
    if not model.right:
        return Curve(curve(times, design, rows), call)
    group, *others = (on_rows(variable, rows) for variable in model.right.values())
    if others or not isinstance(group, Covariate):
        raise InputError("svykm() takes one grouping variable. Join several with interaction().")
    group = group.as_factor()
    members = {show.label(v): group.values == k for k, v in enumerate(group.levels or ())}
    return Curves(
        {k: Curve(curve(times.take(m), design, rows[m]), call) for k, m in members.items()}
    )


def _product_limit(times: Times, design: SurveyDesign, rows: np.ndarray) -> dict[str, Any]:
    sets, w = times.risk_sets(np.unique(times.time)), design.w[rows]
    hazard = np.minimum(ratio(sets.ending(w * times.event), sets.total(w)), 1)
    return {"time": np.append(0, sets.times), "surv": np.append(1, np.cumprod(1 - hazard))}


def _with_variance(times: Times, design: SurveyDesign, rows: np.ndarray) -> dict[str, Any]:
    """A step for each event, tied ones in the order of their rows."""
    w, events = design.w[rows], np.flatnonzero(times.event)
    events = events[np.argsort(times.time[events], kind="stable")]
    sets = times.risk_sets(times.time[events])
    at_risk = sets.total(w)
    charged = running(w[events] / at_risk**2)
    own, step = np.zeros(len(w)), np.zeros(len(w))
    own[events], step[events] = 1 / at_risk, np.arange(len(events))
    first = np.zeros_like(sets.last) if sets.first is None else sets.first
    variances = [np.zeros(0)]
    for start in range(0, len(events), _BLOCK):
        j = np.arange(start, min(start + _BLOCK, len(events)))[:, None]
        exposed = charged[np.minimum(sets.last, j + 1)] - charged[np.minimum(first, j + 1)]
        variances.append(np.diag(design.covariance(rows, (w * (own * (step <= j) - exposed)).T)))
    surv = np.exp(-np.cumsum(w[events] / at_risk))
    return {"time": sets.times, "surv": surv, "varlog": np.concatenate(variances)}


@r_function
def plot(x: Curve | Curves, ci: bool | None = None, xlab: str = "time", ylab: str = "") -> Any:
    curves = x.items() if isinstance(x, Curves) else [("", x)]
    ci = isinstance(x, Curve) and "varlog" in x if ci is None else check_flag("ci", ci)
    bands = [curve.confint() if ci else None for _, curve in curves]
    labels = {"xlabel": plain(xlab), "ylabel": plain(ylab or "Proportion surviving")}
    return figure([Panel("", partial(_steps, curves, bands, labels))], size=(6, 4))


def _steps(curves: Any, bands: Any, labels: dict[str, str], axes: Any) -> None:
    for k, ((name, curve), band) in enumerate(zip(curves, bands)):
        time, surv = np.append(0, curve["time"]), np.append(1, curve["surv"])
        axes.step(time, surv, where="post", color=f"C{k}", label=plain(name))
        if band is not None:
            axes.fill_between(time[1:], *band.to_numpy().T, step="post", fc=f"C{k}", alpha=0.2)
    axes.set(ylim=(0, 1.02), **labels)


class SurveyCox(Estimates):
    """A fitted Cox model, with the parts of R's ``svycoxph`` object."""

    def __init__(self, parts: dict[str, Any], covariance: np.ndarray):
        self._estimates, self._covariance = parts["coefficients"], covariance
        wald = self._estimates @ np.linalg.pinv(covariance, hermitian=True) @ self._estimates
        super().__init__(parts | {"var": self.vcov(), "wald.test": float(wald)})

    @r_function
    def summary(self, conf_int: float = 0.95) -> CoxSummary:
        """The coefficients with their z tests, the hazard ratios, and the Wald test of all."""
        ends = np.exp(self.confint(level=conf_int).to_numpy().T)
        level = f"{conf_int:.2f}".lstrip("0")
        ratios = {"exp(coef)": np.exp(self.coef()), "exp(-coef)": np.exp(-self.coef())}
        test, df = self["wald.test"], len(self._estimates)
        return CoxSummary(
            {name: self[name] for name in ("call", "n", "nevent", "survey.design")}
            | {
                "coefficients": self._table("Pr(>|z|)"),
                "conf.int": Table(ratios | {f"lower {level}": ends[0], f"upper {level}": ends[1]}),
                "waldtest": {"test": test, "df": df, "pvalue": float(chdtrc(df, test))},
            }
        )

    def _table(self, p: str) -> Table:
        z = self.coef() / self.SE()
        columns = {"coef": self.coef(), "exp(coef)": np.exp(self.coef())}
        columns |= {"se(coef)": np.sqrt(np.diag(self["naive.var"])), "robust se": self.SE()}
        return Table(columns | {"z": z, p: 2 * ndtr(-abs(z))})

    def __repr__(self) -> str:
        table = show.coefficients(self._table("p"), 4, 3, marks=False)
        return f"Call:\n{self['call']}\n\n{table}\n\n{_counts(self)}"


class CoxSummary(Parts):
    """Its ``coefficients`` and ``conf.int`` are the tables."""

    def coef(self) -> Table:
        """The table of coefficients."""
        return self["coefficients"]

    def __repr__(self) -> str:
        wald = self["waldtest"]
        return (
            f"{self['survey.design']!r}\nCall:\n{self['call']}\n\n  {_counts(self)}\n\n"
            f"{show.coefficients(self['coefficients'], 4, 3)}\n\n"
            f"{show.table(self['conf.int'], 4)}\n\n"
            f"Wald test            = {round(wald['test'], 2):g}  on {wald['df']} df,   "
            f"p={show.p_values([wald['pvalue']], 1)[0]}"
        )


def _counts(fit: Parts) -> str:
    return f"n= {fit['n']}, number of events= {fit['nevent']} "


@r_function
def svycoxph(
    formula: str, design: SurveyDesign, subset: Any = None, rescale: bool = True
) -> SurveyCox:
    """Cox's model with Efron's ties, and standard errors that take the weights as known.

    Parameters
    ----------
    formula : str
        ``"Surv(time, status) ~ treat"``. Rows with missing values are left out, with a warning.
    design
        From `svydesign` or `subset`.
    subset : str or vector of bool, optional
        The rows to use.
    rescale : bool, default True
        Scale the weights to a mean of 1. It changes only the model-based ``se(coef)``.

    Returns
    -------
    object
        For `summary`, `coef`, `vcov`, `confint` and `svycontrast`.

    Examples
    --------
    >>> from multitreat import r
    >>> d = {"t": [1, 2, 3, 4, 5, 6], "dead": [1, 1, 1, 0, 1, 1], "x": [1, 0, 1, 1, 0, 0]}
    >>> list(r.coef(r.svycoxph("Surv(t, dead) ~ x", r.svydesign("~1", data=d))).index)
    ['x']
    """
    design = check_design(design) if subset is None else check_design(design).subset(subset)
    model, rows = _model(formula, design)
    w = design.w / (design.w[design.w > 0].mean() if check_flag("rescale", rescale) else 1)
    parts, influence = model.fit(rows, w[rows])
    parts |= {
        "degf.resid": design.degrees(rows) + 1 - influence.shape[1],
        "formula": formula,
        "call": f"svycoxph(formula = {formula}, design = design)",
        "survey.design": design,
    }
    return SurveyCox(parts, design.covariance(rows, influence))


def _model(formula: str, design: SurveyDesign) -> tuple[HazardModel, np.ndarray]:
    scope = design.scope()
    model = HazardModel(parse(formula, scope), scope)
    return model, design.complete(model.variables, formula)
