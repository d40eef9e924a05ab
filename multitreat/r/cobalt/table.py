"""cobalt's ``bal.tab``: its arguments."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

from multitreat.errors import InputError, check_between, check_flag, check_integer, listing, warn
from multitreat.r.cobalt.inputs import Adjusted, read_input
from multitreat.r.cobalt.objects import BalanceTable
from multitreat.r.cobalt.statistics import STATISTICS, Request
from multitreat.r.cobalt.tabulation import Tabulation
from multitreat.r.shared import printing as show
from multitreat.r.shared.arguments import abbreviated, r_function, several, several_or
from multitreat.r.shared.columns import Column, balance_columns
from multitreat.r.shared.study import condition, groups_of, one_variable

_HIGHEST_POWER = 10


@r_function
def bal_tab(
    x: Any,
    data: Any = None,
    *,
    treat: Any = None,
    stats: Any = None,
    int: bool = False,
    poly: Any = 1,
    distance: Any = None,
    addl: Any = None,
    continuous: str = "std",
    binary: str = "raw",
    s_d_denom: Any = None,
    thresholds: Any = None,
    weights: Any = None,
    cluster: Any = None,
    pairwise: bool = True,
    s_weights: Any = None,
    abs: bool = False,
    subset: Any = None,
    quick: bool = True,
    method: str | None = None,
    estimand: str | None = None,
    focal: Any = None,
    un: bool = False,
    disp: Any = None,
    which_treat: Any = ".none",
    multi_summary: bool | None = None,
    which_cluster: Any = ".all",
    cluster_summary: bool = False,
    cluster_fun: Any = None,
    m_threshold: float | None = None,
    v_threshold: float | None = None,
    ks_threshold: float | None = None,
) -> BalanceTable:
    """Covariate balance before and after weighting or matching.

    Parameters
    ----------
    x : object, str or table
        From `weightit`, `as_weightit` or `matchit`; a formula such as ``"treat ~ x1 + x2"``; or
        the covariates, with the arms as `treat`.
    data : table, optional
        For a fitted object, it defaults to that object's table.
    stats : str or list of str, default "mean.diffs"
        Also "variance.ratios" and "ks.statistics", or their beginnings: ``["m", "v", "ks"]``.
    int, poly
        Also show all two-way interactions, and powers up to `poly`.
    distance, addl : formula, names or table, optional
        Further scores, and further covariates.
    continuous, binary : {"std", "raw"}
        Whether the mean differences of such covariates are standardised.
    s_d_denom : str, optional
        Whose SD standardises: "pooled", "treated", "control", "all", "weighted", or an arm's
        label. The default is the focal arm's, "weighted" for the ATO and ATM, and else "pooled".
    thresholds : dict, optional
        Such as ``{"m": 0.1, "v": 2}``. `m_threshold`, `v_threshold` and `ks_threshold` each
        give one.
    weights : vector, name, list of names, dict or table, optional
        One or more sets of weights. A dict's values may be fitted objects.
    method : {"weighting", "matching"}, optional
        Where `weights` come from, which decides how rows are counted.
    estimand, focal
        The target. Without them, an arm whose weights are all equal is taken as the focal one.
    s_weights : str or vector, optional
        Sampling weights, which apply before and after.
    subset : str or vector of bool, optional
        The rows to describe.
    pairwise : bool, default True
        False compares each arm with the focal arm, or else with the whole unadjusted sample.
    which_treat, multi_summary
        With several arms: whose pairs are printed (labels, ".all" or ".none"), and whether the
        largest values over all pairs are printed as well.
    cluster, which_cluster, cluster_summary, cluster_fun
        Groups within which balance is computed; those that are printed; whether their summary is
        printed as well; and its columns, from "min", "mean" and "max".
    un, abs : bool, default False
        Print the unadjusted sample too; and give absolute values.
    disp : str or list of str, optional
        Also show the "means" and "sds".
    quick : bool
        The unadjusted statistics are in the result with either value.

    Returns
    -------
    object
        With R's parts: ``Balance`` and ``Observations``; for several arms, ``Pair.Balance`` and
        ``Balance.Across.Pairs``.

    Examples
    --------
    >>> from multitreat import datasets, r
    >>> w = r.weightit("treat ~ illact + crimjust", datasets.load("aod"))
    >>> list(r.bal_tab(w, stats=["m", "ks"])["Balance.Across.Pairs"])
    ['Type', 'Max.Diff.Un', 'Max.KS.Un', 'Max.Diff.Adj', 'Max.KS.Adj']
    """
    check_flag("quick", quick)
    adjusted = read_input(
        x, data, treat, weights, s_weights, distance, addl, method, estimand, focal
    )
    named = {"m": m_threshold, "v": v_threshold, "ks": ks_threshold}
    chosen = _statistics("mean.diffs" if stats is None else stats)
    limits = read_thresholds(thresholds, chosen) | read_thresholds(named, chosen)
    request = Request(
        tuple(stat for stat in STATISTICS if stat in chosen or stat in limits),
        limits,
        tuple(abbreviated("disp", v, ("means", "sds")) for v in several_or(disp, ())),
        {
            "Binary": abbreviated("binary", binary, ("raw", "std")) == "std",
            "Contin.": abbreviated("continuous", continuous, ("raw", "std")) == "std",
        },
        check_flag("abs", abs),
        check_flag("un", un),
    )
    study = adjusted.study
    columns = [Column(c.name, c.values, "") for c in adjusted.distances]
    highest = check_integer("poly", poly, 1, _HIGHEST_POWER)
    columns += balance_columns(study.covariates, highest, check_flag("int", int))
    if not columns:
        raise InputError(
            "There are no covariates, so there is no balance to show. Name some in addl."
        )
    if lacking := [c.name for c in study.covariates.columns if c.has_gaps]:
        warn(f"The statistics of {listing(lacking)} leave out their missing values.")
    tabulation = Tabulation(
        adjusted,
        columns,
        request,
        _denominator(s_d_denom, adjusted),
        np.ones(study.n, bool) if subset is None else condition("subset", subset, adjusted.scope),
        check_flag("pairwise", pairwise),
        picked("which_treat", which_treat, study.names),
        None if multi_summary is None else check_flag("multi_summary", multi_summary),
    )
    if cluster is None:
        if cluster_summary or cluster_fun is not None or several(which_cluster) != [".all"]:
            raise InputError("which_cluster, cluster_summary and cluster_fun need cluster.")
        return tabulation.table()
    codes, names = groups_of("cluster", one_variable("cluster", cluster, adjusted.scope))
    shown = picked("which_cluster", which_cluster, names)
    kinds = ("min", "mean", "max")
    how = [
        abbreviated("cluster_fun", f, kinds).title() for f in several_or(cluster_fun, kinds[abs:])
    ]
    summary = check_flag("cluster_summary", cluster_summary) or not shown
    return tabulation.by_cluster(codes, names, shown, summary, how)


def read_thresholds(given: Any, stats: list[str]) -> dict[str, float]:
    """By statistic. Numbers without names belong to `stats`, in their order."""
    if given is None:
        return {}
    if not isinstance(given, Mapping):
        if len(several(given)) > len(stats):
            raise InputError("thresholds must name their statistics, as in {'m': 0.1, 'v': 2}.")
        given = dict(zip(stats, several(given)))
    limits = {
        abbreviated("thresholds", name, STATISTICS): check_between("thresholds", value, 0)
        for name, value in given.items()
        if value is not None
    }
    return {k: max(v, 1 / v) if k == "variance.ratios" else v for k, v in limits.items()}


def picked(option: str, given: Any, names: list[str]) -> list[int]:
    """The positions that ".all", ".none", labels or numbers from 1 choose."""
    if given is None or (isinstance(given, str) and given in (".all", ".none")):
        return [] if given == ".none" else list(range(len(names)))
    found = []
    for item in several(given):
        if show.label(item) in names:
            found.append(names.index(show.label(item)))
        elif isinstance(item, int) and 1 <= item <= len(names):
            found.append(item - 1)
        else:
            raise InputError(f"{option}: there is no {item!r}. Choose from {listing(names)}.")
    return found


def _statistics(given: Any) -> list[str]:
    if not several(given):
        raise InputError(f"stats needs at least one of {listing(STATISTICS)}.")
    return [abbreviated("stats", stat, STATISTICS) for stat in several(given)]


def _denominator(given: Any, adjusted: Adjusted) -> int | str:
    study = adjusted.study
    if given is None:
        if adjusted.focal is not None:
            return adjusted.focal
        return "weighted" if adjusted.estimand in ("ATO", "ATM") else "pooled"
    if show.label(given) in study.names:
        return study.names.index(show.label(given))
    arms = {"treated": study.treated, "control": 1 - study.treated} if len(study.arms) == 2 else {}
    if adjusted.focal is not None:
        arms["focal"] = adjusted.focal
    kind = abbreviated("s_d_denom", given, ("pooled", "all", "weighted", *arms))
    return arms.get(kind, kind)
