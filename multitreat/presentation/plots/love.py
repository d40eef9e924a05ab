"""Balance: the Love plot of one design, and boxes of several (Li and Li 2019, Figure 4)."""

from __future__ import annotations

from typing import Any

import numpy as np
from matplotlib.axes import Axes

from multitreat.analysis.balance import BalanceRecord
from multitreat.analysis.comparing import ComparisonRecord
from multitreat.errors import UnavailableError, check_between, check_choice, check_integer
from multitreat.presentation import combined
from multitreat.presentation.labels import THRESHOLD
from multitreat.presentation.merging import subgroup_name
from multitreat.presentation.plots import canvas as c

_AXIS = {"smd": "Absolute standardised difference", "ks": "Kolmogorov-Smirnov distance"}


def love(
    balance: BalanceRecord,
    ax: Any,
    statistic: str = "smd",
    threshold: float | None = THRESHOLD,
    most: int = 60,
) -> Axes:
    check_choice("statistic", statistic, _AXIS)
    _check(balance, threshold)
    whole = balance.largest if statistic == "smd" else balance.table
    table = whole[[f"{statistic}_before", f"{statistic}_after"]].set_axis(
        ["before", "after"], axis=1
    )
    design = balance.design
    notes = ["largest over the pairs of arms"] * (
        len(design.arms) > 2 and design.estimand != "pairs"
    )
    if len(table) > check_integer("most", most, 1):
        # A covariate that is badly balanced afterwards must not be the one that is left out.
        high = table["after"] > (threshold or THRESHOLD)
        worst = np.lexsort([-table.max(axis=1), -table["after"].where(high, 0)])
        table = table.iloc[worst[:most]]
        notes.append(f"the worst {most} of {len(whole):,} covariates")
    table = table.sort_values("before", ascending=False)
    groups: list[tuple[Any, list[Any]]] = [(None, list(table.index))]
    if design.by is not None:
        table = table.iloc[np.argsort(table.index.codes[0], kind="stable")]
        shown = table.index.unique(0)
        groups = [(subgroup_name(design, k), list(table.xs(k).index)) for k in shown]
    ax = c.canvas(ax, c.rows_height(c.count_rows(groups)))
    y = np.concatenate(c.label_rows(ax, groups))
    if found := combined.imputer(design):
        notes.append(f"means over {found[1]} imputations")
        if statistic == "smd":
            notes[-1] += ", with bars for the range"
            low, high = balance.ranges.loc[table.index].to_numpy().T
            ax.hlines(y, low, high, color=c.COLOURS[0], lw=3, alpha=0.45)
    ax.hlines(y, table["before"], table["after"], color=c.GREY, lw=0.7, alpha=0.5)
    style: dict[str, Any] = {"ls": "none", "ms": 5.5, "clip_on": False, "zorder": 3}
    before = ax.plot(table["before"], y, marker="s", mfc="none", color=c.COLOURS[1], **style)
    after = ax.plot(table["after"], y, marker="o", color=c.COLOURS[0], **style)
    _axis(ax, _AXIS[statistic], threshold)
    c.legend(ax, before + after, ["Before", "After"]).set_frame_on(True)  # else it looks like data
    sample = balance.design.initial
    c.title(ax, f"Covariate balance across {c.plain(sample.treatment)}", sample, notes)
    return ax


def methods(
    comparison: ComparisonRecord,
    ax: Any,
    against: str = "pairs",
    threshold: float | None = THRESHOLD,
) -> Axes:
    check_choice("against", against, ("pairs", "population"))
    balances = comparison.balances
    _check(next(iter(balances.values())), threshold)
    ax = c.canvas(ax, c.rows_height(1.7 * len(balances)))
    (y,) = c.label_rows(ax, [(None, list(balances))])
    for position, balance in zip(y, balances.values()):
        values = balance.worst(against).dropna().to_numpy()
        if len(values):
            box(ax, position, np.quantile(values, [0, 0.25, 0.5, 0.75, 1]), c.COLOURS[0])
            dots = np.full(len(values), position)
            ax.plot(values, dots, ".", ms=3.5, color=c.ink(), alpha=0.55, clip_on=False, zorder=4)
    _axis(ax, _AXIS["smd"], threshold)
    whom = "pair of arms" if against == "pairs" else "arm against the target population"
    within = " in each subgroup" * (comparison.first.design.by is not None)
    notes = [f"a dot for each covariate{within}, at its worst {whom}"]
    c.title(ax, "Covariate balance by method", comparison.first.design.initial, notes)
    return ax


def box(ax: Axes, y: float, five: np.ndarray, colour: str) -> None:
    """A box from the ends of its whiskers, its quartiles and its median."""
    low, first, median, third, high = five
    ax.hlines([y, y], [low, third], [first, high], color=colour, lw=1.1)
    ax.fill_between([first, third], y - 0.3, y + 0.3, fc=(colour, 0.3), ec=colour, lw=1.1)
    ax.vlines(median, y - 0.3, y + 0.3, color=colour, lw=2.2)


def _check(balance: BalanceRecord, threshold: float | None) -> None:
    if threshold is not None:
        check_between("threshold", threshold, 0)
    if balance.names.empty:
        raise UnavailableError("The formula has no covariates, so there is no balance to plot.")


def _axis(ax: Axes, label: str, threshold: float | None) -> None:
    if threshold is not None:
        ax.axvline(threshold, color=c.GREY, lw=1, ls=(0, (4, 2)), zorder=1)
    ax.autoscale_view(scaley=False)
    ax.set_xlim(0, ax.get_xlim()[1])
    ax.set_xlabel(label)
