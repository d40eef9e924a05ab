"""Dot plots of a study's figures, with bars of two Monte Carlo errors."""

from __future__ import annotations

from typing import TYPE_CHECKING

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

from multitreat.presentation.plots.canvas import plain

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_TITLES = {
    "bias": "Bias",
    "|bias|": "Absolute bias",
    "100 bias": "Bias \N{MULTIPLICATION SIGN} 100",
    "rmse": "RMSE",
    "100 mse": "MSE \N{MULTIPLICATION SIGN} 100",
    "coverage": "Coverage",
    "calibration": "SE / SD",
    "balance": "Largest |SMD|",
    "max2sb": "Mean Max2SB",
    "matched": "Share matched",
}
_IDEAL = {"coverage": [0.95], "calibration": [1.0], "matched": [1.0]}


def plot_study(table: pd.DataFrame, n_methods: int, levels: list[float], title: str) -> Figure:
    names = ["bias", "rmse", "coverage", "calibration", "balance"]
    height = 1.6 + 0.5 * n_methods
    figure, axes = plt.subplots(1, 5, figsize=(12, height), sharey=True, layout="constrained")
    ideal = {**_IDEAL, "coverage": levels}
    for ax, name in zip(axes, names):
        cells = table.assign(ours=table[name], mcse=table[f"{name}_mcse"], published=np.nan)
        if name == "balance":
            cells = cells.drop_duplicates("method").assign(effect="")
        _panel(ax, cells, "method", "effect", _TITLES[name], ideal.get(name, [0.0]))
    figure.suptitle(plain(title, 200))
    _legend(figure)
    return figure


def plot_replication(table: pd.DataFrame) -> Figure:
    many = bool((table["setting"] != "").any())
    down, colour = ("setting", "method") if many else ("method", "effect")
    designs = dict(list(table.groupby("design", sort=False)))
    heights = [1.2 + 0.35 * part[down].nunique() for part in designs.values()]
    across = table.groupby("design")["statistic"].nunique().max()
    figure, grid = plt.subplots(
        len(designs),
        across,
        figsize=(4 + 2.5 * across, sum(heights) + 0.8),
        height_ratios=heights,
        sharey="row",
        squeeze=False,
        layout="constrained",
    )
    for axes, (design, part) in zip(grid, designs.items()):
        for ax, (name, cells) in zip(axes, part.groupby("statistic", sort=False)):
            _panel(ax, cells, down, colour, _TITLES[name], _IDEAL.get(name, [0.0]))
        axes[0].set_ylabel(f"Design {design}")
    figure.suptitle("Simulated data")
    _legend(figure)
    return figure


def _panel(
    ax: Axes, cells: pd.DataFrame, down: str, colour: str, title: str, ideal: list[float]
) -> None:
    """A line for each value of `down`, and on it a dot for each value of `colour`."""
    lines = {label: line for line, label in enumerate(cells[down].unique())}
    groups = cells.groupby(colour, sort=False)
    for index, (label, part) in enumerate(groups):
        y = part[down].map(lines).to_numpy(float) + 0.7 * ((index + 0.5) / groups.ngroups - 0.5)
        # Beyond a handful, colours cannot be told apart.
        named = bool(label) and groups.ngroups <= 6
        ax.errorbar(
            part["ours"],
            y,
            xerr=2 * part["mcse"].fillna(0),
            fmt="o",
            markersize=4 if groups.ngroups <= 6 else 2,
            linewidth=1,
            color=f"C{index}" if named else "0.3",
            label=" " + plain(label) if named else None,
        )
        if part["published"].notna().any():
            ax.plot(part["published"], y, "kx", markersize=5, zorder=3, label="published")
    for value in ideal:
        ax.axvline(value, color="0.6", linewidth=0.8, zorder=0)
    for line in range(1, len(lines), 2):
        ax.axhspan(line - 0.5, line + 0.5, color="0.95", zorder=-1)
    ax.set_yticks(range(len(lines)), [plain(label) for label in lines])
    ax.set_ylim(len(lines) - 0.5, -0.5)
    ax.set_title(title, fontsize="medium")
    ax.spines[["top", "right"]].set_visible(False)


def _legend(figure: Figure) -> None:
    entries = {
        label: handle
        for ax in figure.axes
        for handle, label in zip(*ax.get_legend_handles_labels())
    }
    figure.legend(
        entries.values(),
        entries,
        loc="outside lower center",
        ncols=max(len(entries), 1),
        frameon=False,
        title="Bars are two Monte Carlo standard errors",
    )
