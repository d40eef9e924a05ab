"""Weighted distributions by arm, in bands one above the other: as histograms or as boxes."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from multitreat.errors import check_choice
from multitreat.presentation.plots import canvas as c
from multitreat.presentation.plots.love import box

_MOST_HISTOGRAMS = 4


class Group(NamedTuple):
    """`look` is the position of the group's colour. Every weight is positive."""

    label: Any
    look: int
    values: np.ndarray
    weights: np.ndarray


Band = tuple[str, Sequence[Group]]


def group(label: Any, look: int, values: np.ndarray, weights: np.ndarray) -> Group:
    used = (weights > 0) & ~np.isnan(values)
    return Group(label, look, values[used], weights[used])


def bands(
    ax: Any, parts: Sequence[Band], style: str | None, key: str, alike: bool = False
) -> tuple[Axes, list[str]]:
    """Draw the bands, and return the notes that they need. `alike` gives all the same bins."""
    if style is None:
        looks = {g.look for _, groups in parts for g in groups}
        style = "histogram" if len(looks) <= _MOST_HISTOGRAMS else "box"
    if check_choice("style", style, ("histogram", "box")) == "box":
        return _boxes(ax, parts), ["whiskers span all rows"]
    return _histograms(ax, parts, key, alike), []


def quantiles(values: np.ndarray, weights: np.ndarray, levels: Sequence[float]) -> np.ndarray:
    return np.quantile(values, levels, weights=weights, method="inverted_cdf")


def ranges(ax: Any, parts: Sequence[Band]) -> Axes:
    """A row for each band, with a line for the range and a bar for the quartiles of two groups."""
    ax, handles = c.canvas(ax, c.rows_height(len(parts))), []
    (y,) = c.label_rows(ax, [(None, [name for name, _ in parts])])
    for side, shift in enumerate((-0.2, 0.2)):
        groups, colour = [groups[side] for _, groups in parts], c.look(side).colour
        ends = np.array([quantiles(g.values, g.weights, [0, 1, 0.25, 0.75]) for g in groups]).T
        ax.hlines(y + shift, *ends[:2], color=colour, lw=0.8)
        handles.append(ax.hlines(y + shift, *ends[2:], color=colour, lw=3.5))
    c.legend(ax, handles, [g.label for g in parts[0][1]])
    return ax


def _boxes(ax: Any, parts: Sequence[Band]) -> Axes:
    rows = [(name, [g.label for g in groups]) for name, groups in parts]
    ax = c.canvas(ax, c.rows_height(c.count_rows(rows)))
    for (_, groups), positions in zip(parts, c.label_rows(ax, rows)):
        for g, y in zip(groups, positions):
            if len(g.values):
                five = quantiles(g.values, g.weights, [0, 0.25, 0.5, 0.75, 1])
                box(ax, y, five, c.look(g.look).colour)
    return ax


def _histograms(ax: Any, parts: Sequence[Band], key: str, alike: bool) -> Axes:
    ax = c.canvas(ax, 1.5 + 1.15 * max(len(parts), 1.7))
    everyone = [g for _, groups in parts for g in groups if len(g.values)]
    counted = []
    for _, groups in parts:
        groups = [g for g in groups if len(g.values)]
        edges = _edges(everyone if alike else groups)
        shares = [np.histogram(g.values, edges, weights=g.weights)[0] for g in groups]
        counted.append((groups, edges, [share / share.sum() for share in shares]))
    tallest = [max(share.max() for share in shares) for _, _, shares in counted]
    handles = {}
    for j, (groups, edges, shares) in enumerate(counted):
        floor = len(parts) - 1 - j
        ax.axhline(floor, color=c.GREY, lw=0.6)
        for g, share in zip(groups, shares):
            look = c.look(g.look)
            top = floor + 0.9 * share / (max(tallest) if alike else tallest[j])
            line: dict[str, Any] = {"color": look.colour, "ls": look.dashes, "lw": 1.5}
            ax.stairs(top, edges, baseline=floor, fill=True, color=look.colour, alpha=0.13, lw=0)
            ax.stairs(top, edges, baseline=floor, **line)
            handles[g.look] = Line2D([], [], **line), g.label
    ax.set_yticks(np.arange(len(parts))[::-1] + 0.4, [c.plain(name, 30) for name, _ in parts])
    ax.set_ylim(0, len(parts))
    ax.tick_params(axis="y", length=0)
    lines, labels = zip(*(handles[k] for k in sorted(handles)))
    c.legend(ax, lines, labels, key)
    return ax


def _edges(groups: Sequence[Group]) -> np.ndarray:
    """Bins enough for the smallest group. Rounded values fall evenly into them."""
    low, high = min(g.values.min() for g in groups), max(g.values.max() for g in groups)
    if high - low <= 1e-9 * abs(high):
        return np.array([low, high]) + np.array([-0.01, 0.01]) * (abs(high) or 1)
    bins = int(np.clip(3 * min(len(g.values) for g in groups) ** (1 / 3), 8, 60))
    for decimals in (0, 1):
        if all((g.values == g.values.round(decimals)).all() for g in groups):
            unit = 10.0**-decimals
            places = round((high - low) / unit) + 1
            step = -(-places // bins)
            return low + unit * (step * np.arange(-(-places // step) + 1.0) - 0.5)
    return np.linspace(low, high, bins + 1)
