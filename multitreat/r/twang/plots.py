"""twang's five numbered plots."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from multitreat.data.arms import find_arm
from multitreat.errors import InputError, check_choice, check_flag, check_integer, count
from multitreat.r.shared.arguments import numeric, only, r_function, several
from multitreat.r.shared.panels import Panel, figure, plain
from multitreat.r.twang.fit import find_rule
from multitreat.r.twang.objects import WORST, Mnps, Ps, collapse
from multitreat.r.twang.tables import DxWts

KINDS = ("optimize", "boxplot", "es", "t", "ks")
_GUIDES = (0.1, 0.5, 0.8)
_COLORS = {True: ("#0072B2", "#D55E00"), False: ("0.6", "0.0")}
Colors = tuple[str, str]


@r_function
def plot_mnps(
    x: Mnps,
    plots: str | int = "optimize",
    pairwiseMax: bool = True,
    figureRows: int | None = None,
    color: bool = True,
    subset: Any = None,
    treatments: Any = None,
    singlePlot: int | None = None,
    multiPage: bool = False,
    time: Any = None,
    print: bool = True,
    hline: Sequence[float] = _GUIDES,
) -> Any:
    only("time", time, None, "Treatments that vary over time are not covered.")
    kind, rules, colors = _kind(plots), _rules(x, subset), _COLORS[check_flag("color", color)]
    by_pair = not check_flag("pairwiseMax", pairwiseMax) and kind in KINDS[2:]
    if not by_pair:
        only("treatments", treatments, None, "It applies to plots 3 to 5, with pairwiseMax=False.")
    pages: list[list[Panel]] = []
    if kind in KINDS[:2]:
        for arm, fit in x["psList"].items():
            focal = x["treatATT"]
            title = f"{arm} against {'the others' if focal is None else focal}"
            arms, codes = x["treatLev"], x._sample.arm
            if focal is not None:
                codes = codes[(codes == x._focal) | (codes == find_arm(arm, arms, "psList"))]
            groups = {arms[k]: codes == k for k in np.unique(codes)}
            scored = arm if focal is None else focal
            pages.append(_model_panels(fit, kind, rules, f"{title}, ", groups, scored, colors))
    else:
        guides = numeric("hline", several(hline))
        for title, table in _tables(x, by_pair, treatments).items():
            by_rule = dict(list(table.groupby("stop.method", sort=False)))
            pages.append(_balance_panels(by_rule, kind, rules, f"{title}, ", guides, colors))
    if singlePlot is not None:
        if check_integer("singlePlot", singlePlot, 1) > len(pages):
            raise InputError(f"singlePlot={singlePlot} is beyond the {count(len(pages), 'plot')}.")
        pages = [pages[singlePlot - 1]]
    draw = partial(figure, managed=check_flag("print", print), share_y=kind != "optimize")
    if check_flag("multiPage", multiPage):
        return [draw(page, figureRows) for page in pages]
    if figureRows is None and len(rules) > 1:
        figureRows = len(pages)
    return draw([panel for page in pages for panel in page], figureRows)


@r_function
def plot_ps(x: Ps, plots: str | int = "optimize", subset: Any = None, color: bool = True) -> Any:
    kind, rules, colors = _kind(plots), _rules(x, subset), _COLORS[check_flag("color", color)]
    if kind in KINDS[:2]:
        groups = {"control": ~x._groups.treated, "treated": x._groups.treated}
        return figure(_model_panels(x, kind, rules, "", groups, "treatment", colors))
    tables = dict(zip(["unw", *x.natives], _described(x).values()))
    return figure(_balance_panels(tables, kind, rules, "", _GUIDES, colors), share_y=True)


@r_function
def plot_dxwts(x: DxWts, plots: str | int = "es", color: bool = True) -> Any:
    kind, colors, tables = _kind(plots), _COLORS[check_flag("color", color)], _described(x)
    if kind == "optimize" or (kind == "boxplot" and x["ps"] is None):
        lacks = "trees" if kind == "optimize" else "scores"
        raise InputError(f"plots={plots!r} is not available: these weights come without {lacks}.")
    if kind == "boxplot":
        groups = {"control": ~x._groups.treated, "treated": x._groups.treated}
        draw = partial(_boxes, groups, "treatment", colors)
        return figure([Panel(name, partial(draw, p)) for name, p in x["ps"].items()])
    panels = _balance_panels(tables, kind, list(tables)[1:], "", _GUIDES, colors)
    return figure(panels, share_y=True)


def _kind(plots: Any) -> str:
    if isinstance(plots, str):
        return check_choice("plots", plots, KINDS)
    if check_integer("plots", plots, 1) > len(KINDS):
        raise InputError(f"plots must be from 1 to {len(KINDS)}; got {plots}.")
    return KINDS[plots - 1]


def _rules(x: Mnps | Ps, subset: Any) -> list[str]:
    chosen = x.natives if subset is None else several(subset)
    if not chosen:
        raise InputError("subset needs at least one stop rule.")
    return [find_rule(x, rule, "subset") for rule in chosen]


def _described(x: Ps | DxWts) -> dict[str, pd.DataFrame]:
    return {k: v.bal_tab.results.rename(columns={"pval": "p"}) for k, v in x["desc"].items()}


def _tables(x: Mnps, by_pair: bool, treatments: Any) -> dict[str, pd.DataFrame]:
    """The balance of the worst pair or of each pair, by its title."""
    if not by_pair:
        names = {collapsed: name for collapsed, (name, _) in WORST.items()}
        return {"worst pair": collapse(x._pairs, ["var"]).rename(columns=names)}
    table, arms = x._pairs, x["treatLev"]
    if x["estimand"] == "ATT":
        table = table.assign(tmt1=x["treatATT"], tmt2=table["control"])
    given = [] if treatments is None else several(treatments)
    wanted = {arms[find_arm(arm, arms, "treatments")] for arm in given}
    pairs = table.groupby(["tmt1", "tmt2"], sort=False)
    found = {f"{a} against {b}": part for (a, b), part in pairs if wanted <= {a, b}}
    if not found:
        raise InputError(f"treatments={treatments!r} is not an arm or a pair that was compared.")
    return found


def _model_panels(
    fit: Ps,
    kind: str,
    rules: list[str],
    title: str,
    groups: dict[Any, np.ndarray],
    scored: Any,
    colors: Colors,
) -> list[Panel]:
    panels = []
    for rule in rules:
        name = f"{rule}.{fit['estimand']}"
        if kind == "optimize":
            draw = partial(_path, fit["balance"][rule], fit["desc"][name]["n.trees"], colors)
        else:
            draw = partial(_boxes, groups, scored, colors, fit["ps"][name])
        panels.append(Panel(f"{title}{rule}", draw))
    return panels


def _balance_panels(
    tables: dict[str, pd.DataFrame],
    kind: str,
    rules: list[str],
    title: str,
    guides: Any,
    colors: Colors,
) -> list[Panel]:
    draw = partial(_sizes, guides) if kind == "es" else partial(_p_values, kind)
    return [Panel(f"{title}{r}", partial(draw, tables["unw"], tables[r], colors)) for r in rules]


def _path(balance: pd.Series, best: int, colors: Colors, axes: Any) -> None:
    axes.plot(balance.index, balance.to_numpy(), "o-", color=colors[0], markersize=3)
    axes.axvline(best, color=colors[1], linestyle="--", label="chosen number of trees")
    axes.set(xlabel="Iteration", ylabel="Balance measure")


def _boxes(
    groups: dict[Any, np.ndarray], scored: Any, colors: Colors, scores: pd.Series, axes: Any
) -> None:
    axes.boxplot(
        [scores.to_numpy()[rows] for rows in groups.values()],
        tick_labels=[plain(name) for name in groups],
        boxprops={"color": colors[0]},
        medianprops={"color": colors[1]},
        flierprops={"markersize": 3, "markeredgecolor": colors[0]},
    )
    axes.set(ylabel=plain(f"Propensity score for {scored}"), ylim=(0, 1))


def _sizes(
    guides: Any, before: pd.DataFrame, after: pd.DataFrame, colors: Colors, axes: Any
) -> None:
    for level in guides:
        axes.axhline(level, color="0.85", linewidth=0.8, zorder=0)
    sizes, p = (np.abs([before[name], after[name]]) for name in ("std.eff.sz", "p"))
    for size in sizes.T:
        worse = bool(size[1] > size[0])
        label = "worse after weighting" if worse else None
        axes.plot((0, 1), size, color=colors[worse], linewidth=1, label=label)
    where = np.indices(sizes.shape)[0]
    for chosen, face, label in ((~(p < 0.05), "white", None), (p < 0.05, colors[0], "p < 0.05")):
        style = {"markerfacecolor": face, "color": colors[0], "label": label}
        axes.plot(where[chosen], sizes[chosen], "o", **style)
    axes.set_xticks((0, 1), ("Unweighted", "Weighted"))
    axes.set(xlim=(-0.3, 1.3), ylabel="Absolute standard difference")


def _p_values(
    kind: str, before: pd.DataFrame, after: pd.DataFrame, colors: Colors, axes: Any
) -> None:
    from matplotlib.ticker import MaxNLocator

    for table, face, label in ((before, colors[1], "unweighted"), (after, "none", "weighted")):
        p = np.sort(table["p" if kind == "t" else "ks.pval"].dropna())
        rank = np.arange(1, len(p) + 1)
        axes.plot(rank, p, "o", color=colors[face != "none"], markerfacecolor=face, label=label)
    axes.plot(rank, rank / (len(p) + 1), color="0.6", linewidth=1, label="uniform")
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    test = "t test" if kind == "t" else "KS test"
    axes.set(xlabel="Rank of p-value", ylabel=f"{test} p-value", ylim=(-0.04, 1.04))
