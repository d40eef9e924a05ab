"""survey's weighted means, contrasts and test of independence."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from multitreat.data.columns import Covariate
from multitreat.data.formula import parse
from multitreat.data.variables import evaluate
from multitreat.diagnostics.significance import independence_test
from multitreat.errors import InputError, check_between, check_flag, count, listing, suggest, warn
from multitreat.r.shared import printing as show
from multitreat.r.shared.arguments import numeric, only, r_function, several
from multitreat.r.shared.model_matrix import coded, on_rows, r_name
from multitreat.r.shared.objects import Parts, Table, Vector
from multitreat.r.survey.design import SurveyDesign, check_design, gaps


class Estimates(Parts):
    """Named estimates with their covariance."""

    _estimates: pd.Series
    _covariance: np.ndarray
    _df: float = np.inf

    @r_function
    def coef(self) -> Vector:
        """The estimates."""
        return Vector(self._estimates, copy=True)

    @r_function
    def vcov(self) -> Table:
        """Their covariance."""
        return Table(self._covariance, self._estimates.index, self._estimates.index, copy=True)

    @r_function
    def SE(self) -> Vector:
        """Their standard errors."""
        return Vector(np.sqrt(np.maximum(np.diag(self._covariance), 0)), self._estimates.index)

    @r_function
    def confint(self, parm: Any = None, level: float = 0.95) -> Table:
        """Wald intervals, for all estimates or for those named in `parm`."""
        from scipy.stats import t

        tail = (1 - check_between("level", level, 0, 1)) / 2
        half = t.isf(tail, self._df) * self.SE()
        low, high = (f"{100 * p:.6g} %" for p in (tail, 1 - tail))
        table = Table({low: self._estimates - half, high: self._estimates + half})
        return table if parm is None else table.iloc[self._positions(several(parm), "parm")]

    def _positions(self, names: list[Any], option: str) -> list[int]:
        known = list(self._estimates.index)
        for name in names:
            if name not in known:
                raise InputError(
                    f"{option}: there is no estimate {name!r}.{suggest(name, known)} "
                    f"The estimates are {listing(known, 20)}."
                )
        return [known.index(name) for name in names]


class SurveyStatistic(Estimates):
    """Means or contrasts: the parts ``mean`` or ``contrast``, ``SE`` and ``var``."""

    def __init__(self, kind: str, estimates: pd.Series, covariance: np.ndarray):
        self._kind, self._estimates, self._covariance = kind, estimates, covariance
        super().__init__({kind: self.coef(), "SE": self.SE(), "var": self.vcov()})

    def __repr__(self) -> str:
        columns = [
            (self._kind, show.estimates(self._estimates.to_numpy(), 5)),
            ("SE", show.numbers(self.SE().round(4), 5)),
        ]
        return show.grid(list(self._estimates.index), columns)


class SurveyTest(Parts):
    """A test's ``statistic``, ``parameter`` (degrees of freedom) and ``p.value``."""

    def __repr__(self) -> str:
        ndf, ddf = show.numbers(self["parameter"], 5)
        p = show.p_values([self["p.value"]], 4)[0]
        return (
            f"\n\t{self['method']}\n\ndata:  {self['data.name']}\n"
            f"F = {show.number(self['statistic'], 5)}, ndf = {ndf.strip()}, ddf = {ddf.strip()}, "
            f"p-value {p if p.startswith('<') else '= ' + p}\n"
        )


@r_function
def svymean(x: str, design: SurveyDesign, na_rm: bool = False, deff: bool = False) -> Estimates:
    """Weighted means, with standard errors that take the weights as known.

    Parameters
    ----------
    x : str
        The variables, as in ``"~y + region"``. A factor gives the share of each level.
    design
        From `svydesign` or `subset`.
    na_rm : bool, default False
        Leave out the rows that lack any of the variables. Otherwise they are refused.
    deff
        Not supported.

    Returns
    -------
    object
        The means, for `coef`, `SE`, `vcov`, `confint` and `svycontrast`.

    Examples
    --------
    >>> from multitreat import datasets, r
    >>> design = r.svydesign(ids="~1", data=datasets.load("aod"))
    >>> list(r.coef(r.svymean("~suf12 + white", design)).index)
    ['suf12', 'white']
    """
    only("deff", deff, False, "Compare the standard error with that of an unweighted design.")
    rows, names, values = _variables(x, check_design(design), na_rm)
    means, influence = _mean(values, design.w[rows])
    return SurveyStatistic("mean", pd.Series(means, names), design.covariance(rows, influence))


class SurveyBy(Estimates):
    """Means by group. Its parts are the columns of the printed table."""

    def __init__(self, table: Table, estimates: pd.Series, covariance: np.ndarray):
        self._table, self._estimates, self._covariance = table, estimates, covariance
        super().__init__({name: Vector(column) for name, column in table.items()})

    def __repr__(self) -> str:
        return repr(self._table)


@r_function
def svyby(
    formula: str,
    by: str,
    design: SurveyDesign,
    FUN: Any = svymean,
    *,
    na_rm: bool = False,
    covmat: bool = True,
) -> Estimates:
    """`svymean` within each level of one variable.

    Parameters
    ----------
    formula, design, na_rm
        As in `svymean`.
    by : str
        The groups, as in ``"~treat"``.
    FUN
        `svymean`; no other is supported.
    covmat : bool
        Whether `svycontrast` will follow. The covariance between groups is always computed.

    Returns
    -------
    object
        The groups' means, for `coef`, `SE`, `confint` and `svycontrast`.

    Examples
    --------
    >>> from multitreat import datasets, r
    >>> design = r.svydesign(ids="~1", data=datasets.load("aod"))
    >>> list(r.coef(r.svyby("~suf12", "~treat", design, r.svymean)).index)
    ['community', 'metcbt5', 'scy']
    """
    if FUN is not svymean:
        raise InputError(f"FUN={getattr(FUN, '__name__', FUN)} is not supported; use r.svymean.")
    check_flag("covmat", covmat)
    rows, names, values = _variables(formula, check_design(design), na_rm)
    (group,), complete = _factors(by, design, rows, 1, "by='~treat'")
    rows, values = complete, values[np.isin(rows, complete)]
    levels = [show.label(level) for level in group.levels or ()]
    found = [_mean(values, design.w[rows] * (group.values == k)) for k in range(len(levels))]
    means = np.array([mean for mean, _ in found])
    influence = np.stack([part for _, part in found], axis=2).reshape(len(rows), -1)
    covariance = design.covariance(rows, influence)
    errors = np.sqrt(np.diag(covariance)).reshape(len(names), -1)
    alone = len(names) == 1
    columns = {group.name: levels, **dict(zip(names, means.T))}
    columns |= {"se" if alone else f"se.{name}": error for name, error in zip(names, errors)}
    index = levels if alone else [f"{level}:{name}" for name in names for level in levels]
    return SurveyBy(Table(columns, levels), pd.Series(means.T.ravel(), index), covariance)


@r_function
def svycontrast(stat: Estimates, contrasts: Any) -> Estimates:
    """Linear combinations of a model's coefficients, or of means.

    Parameters
    ----------
    stat
        From `svyglm`, `svymean`, `svyby` or `svycontrast`.
    contrasts : vector or dict
        A multiplier for each estimate, in order; a dict of some estimates' names and their
        multipliers; or a dict that names several contrasts of either kind.

    Returns
    -------
    object
        The combinations, for `coef`, `SE`, `vcov` and `confint`.

    Examples
    --------
    >>> from multitreat import datasets, r
    >>> fit = r.svyglm("suf12 ~ treat", r.svydesign(ids="~1", data=datasets.load("aod")))
    >>> by_name = r.svycontrast(fit, {"treatscy": 1, "treatmetcbt5": -1})
    >>> repr(by_name) == repr(r.svycontrast(fit, [0, -1, 1]))
    True
    """
    if not isinstance(stat, Estimates):
        raise InputError(
            f"stat must come from svyglm, svymean or svyby; got {type(stat).__name__}."
        )
    if isinstance(contrasts, str):
        raise InputError("contrasts as an expression is not supported; give the multipliers.")
    many = isinstance(contrasts, Mapping) and not any(map(np.isscalar, contrasts.values()))
    named = contrasts if many else {"contrast": contrasts}
    if not named:
        raise InputError("contrasts is empty.")
    known = stat._estimates
    rows = np.zeros((len(named), len(known)))
    for row, given in zip(rows, named.values()):
        if isinstance(given, Mapping | pd.Series):
            at = stat._positions(list(given.keys()), "contrasts")
            row[at] = numeric("contrasts", list(dict(given).values()))
        elif (multipliers := numeric("contrasts", given)).shape == row.shape:
            row[:] = multipliers
        else:
            raise InputError(
                f"A contrast needs {count(len(known), 'multiplier')}, for "
                f"{listing(known.index, 20)}; got {multipliers.size}."
            )
    estimates = pd.Series(rows @ known.to_numpy(), [str(name) for name in named])
    return SurveyStatistic("contrast", estimates, rows @ stat._covariance @ rows.T)


@r_function
def svychisq(formula: str, design: SurveyDesign, statistic: str = "F") -> SurveyTest:
    """Rao and Scott's test that two factors are independent in the weighted table.

    Parameters
    ----------
    formula : str
        The two variables, as in ``"~treat + region"``.
    design
        From `svydesign` or `subset`.
    statistic : "F"
        No other is supported.

    Returns
    -------
    object
        With R's parts: ``statistic``, ``parameter`` (the degrees of freedom) and ``p.value``.

    Examples
    --------
    >>> from multitreat import datasets, r
    >>> design = r.svydesign(ids="~1", data=datasets.load("aod"))
    >>> 0 < r.svychisq("~treat + white", design).p_value < 1
    True
    """
    only("statistic", statistic, "F", "The second-order correction, 'F', is the one computed.")
    rows = np.flatnonzero(check_design(design).w)
    factors, rows = _factors(formula, design, rows, 2, "'~treat + region'")
    a, b, w = np.zeros((3, len(design.w)))
    a[rows], b[rows], w[rows] = factors[0].values, factors[1].values, design.w[rows]
    test = independence_test(a, b, w, design.clusters, design.strata)
    if not test.df:
        raise InputError(f"Both variables of {formula!r} need two or more levels.")
    parts = {"statistic": test.statistic, "parameter": Vector(test.df, ["ndf", "ddf"])}
    parts |= {"p.value": test.p_value, "method": "Pearson's X^2: Rao & Scott adjustment"}
    return SurveyTest(parts | {"data.name": f"svychisq({formula}, design)"})


def _mean(values: np.ndarray, w: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    share = w / w.sum()
    return (means := share @ values), share[:, None] * (values - means)


def _variables(
    text: str, design: SurveyDesign, na_rm: bool
) -> tuple[np.ndarray, list[str], np.ndarray]:
    """The rows used, and the names and values of the columns to average."""
    scope = design.scope()
    formula = parse(text, scope)
    if formula.left or not formula.terms or any(len(term) > 1 for term in formula.terms):
        raise InputError(f"List the variables to average, as in '~y + x'; got {text!r}.")
    variables = [evaluate(e, scope) for e in formula.expressions]
    lacking = gaps(variables) & (design.w > 0)
    if not check_flag("na_rm", na_rm) and lacking.any():
        raise InputError(
            f"{text!r} has missing values in {count(int(lacking.sum()), 'row')}. "
            "Use na_rm=True to leave them out."
        )
    rows = np.flatnonzero((design.w > 0) & ~lacking)
    if not len(rows):
        raise InputError(f"No row has all the variables of {text!r}.")
    columns = [
        column
        for variable in variables
        for column in coded(r_name(variable.expression.label), on_rows(variable, rows), False, {})
    ]
    return rows, [name for name, _ in columns], np.column_stack([x for _, x in columns])


def _factors(
    text: str, design: SurveyDesign, rows: np.ndarray, number: int, example: str
) -> tuple[list[Covariate], np.ndarray]:
    """So many variables as factors, and those of `rows` that have them."""
    scope = design.scope()
    formula = parse(text, scope)
    variables = [evaluate(e, scope) for e in formula.expressions]
    complete = rows[~gaps(variables)[rows]] if variables else rows
    if not len(complete):
        raise InputError(f"No row has all the variables of {text!r}.")
    if len(complete) < len(rows):
        warn(f"Left out {count(len(rows) - len(complete), 'row')} missing {text!r}.")
    found = [on_rows(variable, complete) for variable in variables]
    factors = [value.as_factor() for value in found if isinstance(value, Covariate)]
    if formula.left or not len(factors) == len(found) == len(formula.terms) == number:
        raise InputError(f"Name {count(number, 'variable')}, as in {example}; got {text!r}.")
    return [factor.take(np.arange(len(complete))) for factor in factors], complete
