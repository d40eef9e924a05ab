"""PSweight's plots of balance and of the scores."""

from __future__ import annotations

from functools import partial
from itertools import cycle
from typing import Any

import numpy as np
import pandas as pd

from multitreat.errors import check_between, check_choice, check_integer
from multitreat.r.psweight.sumstat import Statistics
from multitreat.r.shared.arguments import r_function
from multitreat.r.shared.panels import Panel, figure, plain

_MOST_BINS = 10_000


@r_function
def plot(
    x: Statistics,
    type: str = "balance",
    weighted_var: bool = True,
    threshold: float = 0.1,
    metric: str = "ASD",
    breaks: int = 50,
) -> Any:
    check_between("threshold", threshold, 0)
    check_integer("breaks", breaks, 1, _MOST_BINS)
    tables = x.summary(weighted_var, metric).items()[1:]
    if check_choice("type", type, ("balance", "density", "hist")) == "balance":
        sizes = pd.DataFrame({kind: table["SMD"] for kind, table in tables})
        panel = Panel("", partial(_balance, sizes, threshold, metric))
        return figure([panel], size=(6.5, min(1.5 + 0.28 * len(sizes), 60)))
    arm, arms = x["ps.weights"]["zindex"].to_numpy() - 1, list(x["propensity"].columns)
    draw = partial(_scores, arm, arms, breaks if type == "hist" else None)
    shown = arms if len(arms) > 2 else [x["trtgrp"]]
    return figure([Panel(f"Score for {k}", partial(draw, x["propensity"][k])) for k in shown])


def _balance(sizes: pd.DataFrame, threshold: float, metric: str, axes: Any) -> None:
    where = np.arange(len(sizes))
    for (kind, size), marker in zip(sizes.items(), cycle("os^Dv*")):
        axes.plot(size.to_numpy(), where, marker, label=kind)
    axes.axvline(threshold, color="0.5", linestyle="--")
    axes.set_yticks(where, [plain(name) for name in sizes.index])
    axes.set(xlabel=f"Largest standardised difference ({metric})", ylim=(len(sizes) - 0.5, -0.5))


def _scores(
    arm: np.ndarray, arms: list[str], bins: int | None, scores: pd.Series, axes: Any
) -> None:
    from scipy.stats import gaussian_kde

    values = scores.to_numpy()
    grid = np.linspace(values.min(), values.max(), 200)
    for k, name in enumerate(arms):
        own, style = values[arm == k], {"label": plain(name), "color": f"C{k}"}
        if bins is not None:
            axes.hist(own, bins, range=(0, 1), histtype="step", **style)
        elif np.ptp(own) > 1e-12:
            axes.plot(grid, gaussian_kde(own)(grid), **style)
        else:
            axes.axvline(own[0], **style)
    axes.set(xlabel="Propensity score", ylabel="Density" if bins is None else "Rows")
