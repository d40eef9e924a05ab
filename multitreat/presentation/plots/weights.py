"""The weights by arm."""

from __future__ import annotations

from typing import Any

import numpy as np
from matplotlib.axes import Axes

from multitreat.analysis.balance import balance_of
from multitreat.analysis.records import DesignRecord
from multitreat.presentation.plots import canvas as c
from multitreat.presentation.plots.love import box

_HEAVIEST = 20


def weights(design: DesignRecord, ax: Any) -> Axes:
    balance = balance_of(design)
    groups, sizes = balance.groups, balance.sizes
    ax = c.canvas(ax, c.rows_height(2.2 * len(sizes)))
    (y,) = c.label_rows(ax, [(None, groups.labels)])
    ax.axvline(1, color=c.GREY, lw=0.9, zorder=0)
    for k, (all_rows, (n, used, ess, _)) in enumerate(zip(groups.after, sizes.to_numpy())):
        relative = all_rows[all_rows > 0] / all_rows[all_rows > 0].mean()
        five, look = np.quantile(relative, [0.01, 0.25, 0.5, 0.75, 0.99]), c.look(k)
        box(ax, y[k], five, look.colour)
        top = np.sort(relative[relative > five[-1]])[-_HEAVIEST:]
        ax.plot(top, np.full(len(top), y[k]), "o", ms=4, mfc="none", color=look.colour)
        unused = f"\n{n - used:,.0f} without weight" if used < n else ""
        c.margin_text(ax, y[k], f"effective n {ess:,.0f} of {n:,.0f}{unused}")
    ax.plot([0.5, 2], [0, 0], ls="none")  # equal weights must not shrink the axis to a point
    c.log_axis(ax)
    ax.set_xlabel("Weight, as a multiple of its arm's mean")
    notes = ["whiskers reach the 1st and 99th percentiles", "circles are the heaviest rows"]
    c.title(ax, "Weights", design.initial, notes)
    return ax
