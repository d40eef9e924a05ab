"""twang's ``bal.table``, ``means.table`` and ``dx.wts``."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from multitreat.data.arms import find_arm, read_arms
from multitreat.data.columns import covariate
from multitreat.data.scope import align
from multitreat.errors import InputError, check_choice, check_flag, check_integer, count, listing
from multitreat.r.shared import printing as show
from multitreat.r.shared.arguments import (
    choices,
    matrix,
    numeric,
    only,
    r_function,
    scope_of,
    several,
)
from multitreat.r.shared.objects import Parts, Table, numbered
from multitreat.r.twang.balance import Groups, Term, overview, terms_of
from multitreat.r.twang.fit import find_rule
from multitreat.r.twang.objects import WORST, Mnps, Ps, collapse, weights_of


class DxWts(Parts):
    """Balance under given weights, with the parts of twang's ``dxwts`` object."""

    def __init__(self, parts: dict[str, Any], groups: Groups, natives: dict[str, Any]):
        self._groups = groups
        summary = overview(parts["desc"]).drop(columns="max.ks.p").rename_axis("type")
        super().__init__(parts | {"summary.tab": numbered(summary.reset_index())}, natives)

    def __repr__(self) -> str:
        return repr(self["summary.tab"])


@r_function
def bal_table(
    x: Ps | Mnps | DxWts,
    digits: int = 3,
    collapse_to: str = "pair",
    subset_var: str | Sequence[str] | None = None,
    subset_treat: Any = None,
    subset_stop_method: str | Sequence[str] | None = None,
    es_cutoff: float = 0,
    ks_cutoff: float = 0,
    p_cutoff: float = 1,
    ks_p_cutoff: float = 1,
    timePeriods: Any = None,
) -> Any:
    """Means, effect sizes, KS statistics and their tests, before and after weighting.

    Parameters
    ----------
    x
        From `mnps`, `ps` or `dx_wts`.
    digits : int, default 3
        The decimals to round to.
    collapse_to : {"pair", "covariate", "stop.method"}
        For `mnps`: every pair of arms, or the worst pair for each covariate or stop rule.
    subset_var : str or list, optional
        Covariates to keep. A factor's name keeps all its levels.
    subset_treat : a label or a list, optional
        For `mnps`: the pairs that include one arm, or that lie within several.
    subset_stop_method : str or list, optional
        Stop rules to keep; "unw" is the unweighted comparison.
    es_cutoff, ks_cutoff, p_cutoff, ks_p_cutoff : float
        Keep the rows whose rounded statistics reach, and whose p-values do not exceed, these.
    timePeriods
        Not supported.

    Returns
    -------
    DataFrame or list
        One table for `mnps`; otherwise a table for each set of weights, as ``x["unw"]``.

    Examples
    --------
    >>> from multitreat import datasets, r
    >>> fit = r.mnps("treat ~ illact + crimjust", datasets.load("aod"), n_trees=2000)
    >>> list(r.bal_table(fit, collapse_to="covariate")["var"])
    ['illact', 'crimjust', 'illact', 'crimjust']
    """
    if not isinstance(x, Ps | Mnps | DxWts):
        raise InputError(f"x must come from mnps(), ps() or dx_wts(); got {type(x).__name__}.")
    only("timePeriods", timePeriods, None, "Treatments that vary over time are not covered.")
    check_integer("digits", digits, 0)
    check_choice("collapse_to", collapse_to, ("pair", "covariate", "stop.method"))
    given = {"es": es_cutoff, "p": p_cutoff, "ks": ks_cutoff, "ks_p": ks_p_cutoff}
    cutoffs = [_cutoff(f"{name}_cutoff", value) for name, value in given.items()]
    names = _names(x._terms if isinstance(x, Mnps) else x._groups.terms, subset_var)
    if not isinstance(x, Mnps):
        only("collapse_to", collapse_to, "pair", "Two arms make one pair; see summary().")
        only("subset_treat", subset_treat, None, "Two arms make one pair.")
        wanted = _rules(x["desc"].keys(), subset_stop_method)
        tables = {name: x["desc"][name].bal_tab.results for name in wanted}
        kept = {k: _shown(t[t.index.isin(names)], digits, cutoffs) for k, t in tables.items()}
        return Parts(kept, x._natives)

    table = x._pairs
    if subset_treat is not None:
        arms = x["treatLev"]
        chosen = {arms[find_arm(arm, arms, "subset_treat")] for arm in several(subset_treat)}
        if x["estimand"] == "ATE":
            within = table[["tmt1", "tmt2"]].isin(chosen).sum(axis=1)
            table = table[within >= (1 if len(chosen) == 1 else 2)]
        elif chosen != {x["treatATT"]}:
            table = table[table["control"].isin(chosen)]
    if collapse_to == "covariate":
        table = collapse(table, ["var"])
    table = table[table["var"].isin(names)]
    if collapse_to == "stop.method":
        table = collapse(table, [])
    table = table[table["stop.method"].isin(_rules(["unw", *x.natives], subset_stop_method))]
    table = _shown(table, digits, cutoffs)
    if x["estimand"] == "ATT" and collapse_to == "pair":
        table.attrs["note"] = f"The tx columns describe the treated arm, {x['treatATT']}."
    return table


@r_function
def means_table(
    mnps: Mnps, stop_method: str | int = 1, includeSD: bool = False, digits: int | None = None
) -> Table:
    """Each arm's means, before and after weighting, beside those of the target population.

    Parameters
    ----------
    mnps
        The fit.
    stop_method : str or int, default 1
        A stop rule, or its number from 1.
    includeSD : bool, default False
        Whether to add the standard deviations.
    digits : int, optional
        The decimals to round to.

    Returns
    -------
    DataFrame
        A row per covariate or factor level.

    Examples
    --------
    >>> from multitreat import datasets, r
    >>> fit = r.mnps("treat ~ illact + crimjust", datasets.load("aod"), n_trees=2000)
    >>> list(r.means_table(fit).columns[:3])
    ['pop.mean', 'unwt.community.mean', 'wt.community.mean']
    """
    if not isinstance(mnps, Mnps):
        raise InputError(f"mnps must come from mnps(); got {type(mnps).__name__}.")
    rule, with_sd = find_rule(mnps, stop_method), check_flag("includeSD", includeSD)
    ate = mnps["estimand"] == "ATE"
    own, target = ("tx", "ct") if ate else ("ct", "tx")
    base = mnps["psList"][0].desc.unw.bal_tab.results
    columns = {f"{'pop' if ate else mnps['treatATT']}.mean": base[f"{target}.mn"]}
    if with_sd and not ate:
        columns[f"{mnps['treatATT']}.SD"] = base["tx.sd"]
    for arm, fit in mnps["psList"].items():
        before, after = (fit.desc[k].bal_tab.results for k in ("unw", f"{rule}.{fit.estimand}"))
        for name, column in (("mean", f"{own}.mn"), ("smd", "std.eff.sz")):
            columns |= {f"unwt.{arm}.{name}": before[column], f"wt.{arm}.{name}": after[column]}
        if with_sd:
            columns |= {f"unwt.{arm}.SD": before[f"{own}.sd"], f"wght.{arm}.SD": after[f"{own}.sd"]}
    table = Table(columns)
    return table if digits is None else _rounded(table, check_integer("digits", digits, 0))


@r_function
def dx_wts(
    x: Any,
    data: Any = None,
    estimand: str | None = None,
    vars: str | Sequence[str] | None = None,
    treat_var: str | None = None,
    x_as_weights: bool = True,
    sampw: Any = None,
    perm_test_iters: int = 0,
) -> DxWts:
    """The balance of two arms under weights or scores from any source.

    Parameters
    ----------
    x : vector, matrix or the result of `ps`
        A column for each set of weights.
    data : table
        Needed unless `x` is from `ps`.
    estimand : {"ATE", "ATT"}
        Needed unless `x` is from `ps`.
    vars : list of str, optional
        The covariates; by default every other column, or those of the `ps` fit.
    treat_var : str
        The treatment's column, whose second arm is the treated one.
    x_as_weights : bool, default True
        False if `x` holds propensity scores.
    sampw : vector or column name, optional
        Sampling weights, which multiply the weights.
    perm_test_iters
        Not supported.

    Returns
    -------
    object
        With twang's parts: ``summary.tab``, ``desc``, ``w`` and so on. `bal_table` takes it.

    Examples
    --------
    >>> from multitreat import datasets, r
    >>> d = datasets.load("aod")
    >>> dx = r.dx_wts(1 + d["illact"] ** 2, d, "ATE", ["crimjust"], treat_var="white")
    >>> r.bal_table(dx).keys()
    ['unw', 'illact']
    """
    only("perm_test_iters", perm_test_iters, 0, "KS p-values are analytic.")
    natives = {}
    if isinstance(x, Mnps):
        raise InputError("dx_wts() compares two arms. For an mnps() fit, use bal_table().")
    if isinstance(x, Ps):
        only("sampw", sampw, None, "The ps() fit carries its own sampling weights.")
        data = x["data"] if data is None else data
        treat_var, estimand = treat_var or x["treat.var"], estimand or x["estimand"]
        vars = vars or list(dict.fromkeys(term.variable for term in x._groups.terms))
        x, sampw, x_as_weights, natives = x["ps"], x["sampw"], False, x.natives
    if data is None or treat_var is None or estimand is None:
        raise InputError("dx_wts() needs data, estimand and treat_var.")
    check_choice("estimand", estimand, ("ATE", "ATT"))
    scope = scope_of(data)
    treatment = scope.column(treat_var, "treat_var")
    arm, arms, _ = read_arms(scope.table[treatment], None)
    if len(arms) > 2 or (arm < 0).any():
        raise InputError(
            f"treat_var must have two arms and no missing values; it has {listing(arms)}."
        )
    roles = (treatment, sampw if isinstance(sampw, str) else None)
    names = [c for c in scope.table if c not in roles] if vars is None else several(vars)
    names = [scope.column(name, "vars") for name in names]
    s = np.ones(len(arm))
    if sampw is not None:
        column = scope.column(sampw, "sampw")
        s = numeric("sampw", scope.table[column])
    given = matrix("x", x)
    if len(given) != len(arm):
        raise InputError(f"x has {count(len(given), 'row')}, but the data have {len(arm):,}.")
    index = scope.table.index
    given = given.iloc[align(given.index, index, "x")].set_axis(index)
    w = values = numeric("x", given)
    if not check_flag("x_as_weights", x_as_weights):
        if not ((values > 0) & (values < 1)).all():
            raise InputError("With x_as_weights=False, x must lie strictly between 0 and 1.")
        w = weights_of(values, (arm == 1)[:, None], estimand)
    w = w * s[:, None]
    if min(w.min(), s.min()) < 0 or not all(w[arm == k].any(axis=0).all() for k in (0, 1)):
        raise InputError("Weights must be zero or more, and positive somewhere in each arm.")
    terms = terms_of(covariate(scope.table[name]) for name in names)
    groups = Groups(terms, arm == 1, s, "treated" if estimand == "ATT" else "all", as_dx=True)
    desc = {"unw": groups.describe(s), **dict(zip(given, map(groups.describe, w.T)))}
    parts = {
        "treat": pd.Series(arm, index),
        "desc": Parts(desc),
        "ps": None if x_as_weights else Table(given),
        "w": Table(w, index, given.columns),
        "varNames": names,
    }
    return DxWts(parts, groups, natives)


def _cutoff(name: str, value: Any) -> float:
    if not np.isscalar(value) or numeric(name, value) < 0:
        raise InputError(f"{name} must be a number of zero or more; got {value!r}.")
    return float(numeric(name, value))


def _names(terms: list[Term], subset: Any) -> list[str]:
    known = dict.fromkeys(name for term in terms for name in (term.variable, term.name))
    chosen = known if subset is None else choices("subset_var", subset, known)
    return [term.name for term in terms if term.name in chosen or term.variable in chosen]


def _rules(names: list[str], subset: Any) -> list[str]:
    """Those of `names` that were asked for, with or without the estimand's suffix."""
    if subset is None:
        return names
    short = {name.removesuffix(".ATE").removesuffix(".ATT"): name for name in names}
    chosen = choices("subset_stop_method", subset, dict.fromkeys([*short, *names]))
    return [name for brief, name in short.items() if brief in chosen or name in chosen]


def _rounded(table: pd.DataFrame, digits: int) -> Table:
    table = Table(table, copy=True)
    for name in table.select_dtypes(float).columns.difference(["tmt1", "tmt2", "control"]):
        table[name] = show.rounded(table[name], digits)
    return table


def _shown(table: pd.DataFrame, digits: int, cutoffs: list[float]) -> Table:
    """Rounded, and without the rows that fail a cut-off. A row without a test passes."""
    table = _rounded(table, digits)
    for (collapsed, (plain, worst)), cutoff in zip(WORST.items(), cutoffs):
        values = table[next(name for name in (collapsed, plain, "pval") if name in table)].abs()
        table = table[~(values < cutoff if worst == "max" else values > cutoff)]
    return table
