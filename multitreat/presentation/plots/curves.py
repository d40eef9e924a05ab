"""Adjusted curves with pointwise bands, over the numbers at risk."""

from __future__ import annotations

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from multitreat.analysis.curves import Curve, curve_table, curves_of, shows_risk
from multitreat.analysis.records import ResultRecord
from multitreat.data.survival import Survival
from multitreat.errors import check_flag
from multitreat.presentation import combined
from multitreat.presentation.plots import canvas as c
from multitreat.presentation.plots.effects import target_note
from multitreat.presentation.survival import event_name

# More steps than this are finer than a figure can show.
_STEPS = 1500
_LINE = 11.5


def curves(result: ResultRecord, ax: Any, bands: bool = True, at_risk: bool = True) -> Any:
    """One Axes; with subgroups, an array of one for each, on the same scales."""
    bands, at_risk = check_flag("bands", bands), check_flag("at_risk", at_risk)
    parts = [result] if result.design.by is None else list(result.nested)
    every = [curve for part in parts for curve in curves_of(part).values()]
    end = max(curve.times[-1] for curve in every)
    # On a clock such as age, nobody is at risk for most of the time from 0.
    start = min(curve.entries[0] for curve in every)
    start = start if start > 0.1 * end else 0.0
    height = 4.2 + at_risk * 0.17 * (len(result.design.arms) + 1)
    if result.design.by is None:
        return _panel(result, c.canvas(ax, height), start, end, bands, at_risk)
    axes = c.panels(ax, len(parts), height, c.WIDTH - 0.5)
    for part, own in zip(parts, axes):
        _panel(part, own, start, end, bands, at_risk)
    limits = np.array([own.get_ylim() for own in axes])
    for own in axes:
        own.set_ylim(limits.min(), limits.max())
    return np.array(axes)


def _panel(
    result: ResultRecord, ax: Axes, start: float, end: float, bands: bool, at_risk: bool
) -> Axes:
    found, outcome = curves_of(result), result.outcome
    assert isinstance(outcome, Survival)
    # A doubly robust curve is known at some times only, and straight lines join those.
    step: Any = None if result.settings.adjust else "post"
    lines = []
    for k, curve in enumerate(found.values()):
        table, look = curve_table(result, _thinned(curve)), c.look(k)
        style: dict[str, Any] = {"drawstyle": "steps-post"} if step else {}
        lines += ax.plot(table["estimate"], color=look.colour, ls=look.dashes, lw=1.5, **style)
        if bands:
            limits = (table.index, table["conf_low"], table["conf_high"])
            ax.fill_between(*limits, step=step, color=look.colour, alpha=0.14, lw=0)
    if (at := result.settings.horizon) < end:
        ax.axvline(at, color=c.GREY, lw=0.9, zorder=1)
    rounded = MaxNLocator(6, steps=[1, 2, 2.5, 5, 10]).tick_values(start, end)
    ticks = np.array([tick for tick in rounded if start <= tick <= end])
    ax.set_xticks(ticks, [f"{tick:,.10g}" for tick in ticks])
    ax.set_xlim(start - 0.04 * (end - start), end + 0.02 * (end - start))
    low, high = ax.get_ylim()
    rises = shows_risk(result)
    ax.set_ylim((0, min(high, 1.01)) if rises else (max(low, 0), 1 + 0.01 * (1 - low)))
    ax.yaxis.set_major_formatter(lambda share, _: f"{100 * share:.6g}%")
    ax.set_xlabel(c.plain(outcome.clock))
    ax.set_ylabel(c.plain(f"{'Risk' if rises else 'Free'} of {event_name(outcome)}"))
    sample = result.design.initial
    c.legend(ax, lines, list(found), sample.treatment)
    notes = [
        target_note(result.design),
        *["weighted for censoring"] * bool(result.settings.censoring),
        *combined.pooling_note(result),
    ]
    notes += [f"pointwise {100 * result.conf_level:g}% bands"] * bands
    kind = "Cumulative incidence" if rises else "Survival"
    c.title(ax, f"{kind} under each arm of {c.plain(sample.treatment)}", sample, notes)
    if at_risk:
        _numbers_at_risk(ax, found, ticks)
    return ax


def _thinned(curve: Curve) -> Curve:
    if len(curve.times) <= _STEPS:
        return curve
    return curve.at(np.linspace(curve.entries[0], curve.times[-1], _STEPS))


def _numbers_at_risk(ax: Axes, found: dict[Any, Curve], ticks: np.ndarray) -> None:
    def write(text: str, x: float, along: str, shift: float, line: int, **style: Any) -> None:
        where: dict[str, Any] = {"xycoords": (along, "axes fraction"), "annotation_clip": False}
        offset = (shift, -40 - _LINE * line)
        ax.annotate(text, (x, 0), offset, textcoords="offset points", size=8.5, **where, **style)

    write("Number at risk, unweighted", 0, "axes fraction", 0, 0, weight="bold")
    for k, (arm, curve) in enumerate(found.items()):
        write(c.plain(arm, 18), 0, "axes fraction", -10, k + 1, ha="right", color=c.look(k).colour)
        for tick, number in zip(ticks, curve.at_risk(ticks)):
            write(f"{number:,}", tick, "data", 0, k + 1, ha="center")
