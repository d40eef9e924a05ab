"""Drawings that cobalt and MatchIt share: weighted distributions, and the dots of a Love plot."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from itertools import cycle
from typing import Any

import numpy as np
import pandas as pd

from multitreat.data.columns import Covariate
from multitreat.r.shared import printing as show
from multitreat.r.shared.panels import plain

_GRID = 256
_FINE_BINS = 2048


def distribution(
    variable: Covariate,
    groups: Mapping[str, np.ndarray],
    kind: str,
    axes: Any,
    bins: int = 12,
    mirror: bool = False,
    colors: Sequence[str] | None = None,
    means: bool = False,
) -> None:
    """Of each group, which has a weight for each row. `kind` is "density", "histogram" or "ecdf";
    a factor, or a variable with two values, has bars in any case."""
    seen = ~np.isnan(variable.values)
    if len(np.unique(variable.values[seen])) <= 2:
        variable = variable.as_factor()
    x, levels = variable.values[seen], variable.levels
    for k, ((name, weights), color) in enumerate(zip(groups.items(), cycle(colors or [None]))):
        if not weights[seen].any():
            continue
        w, sign = weights[seen] / weights[seen].sum(), -1 if mirror and k else 1
        style = {"label": plain(name), "color": color or f"C{k}"}
        if levels is not None:
            width = 0.8 / len(groups)
            where = np.arange(len(levels)) + (k + 0.5) * width - 0.4
            axes.bar(where, np.bincount(x.astype(int), w, len(levels)), width, **style)
            axes.set_xticks(range(len(levels)), [plain(show.label(v)) for v in levels])
        elif kind == "ecdf":
            order = np.argsort(x)
            axes.step(x[order], np.cumsum(w[order]), where="post", **style)
        elif kind == "histogram":
            shares, edges = np.histogram(x, bins, weights=w)
            axes.stairs(sign * shares, edges, fill=True, alpha=0.45, **style)
        else:
            grid, height = _density(x, w, min((x[g[seen] > 0] for g in groups.values()), key=len))
            axes.plot(grid, sign * height, **style)
            axes.fill_between(grid, sign * height, color=style["color"], alpha=0.2, lw=0)
        if means and levels is None:
            axes.axvline(w @ x, color=style["color"], linestyle=":")
    title = {"ecdf": "Cumulative proportion", "density": "Density"}.get(kind, "Proportion")
    axes.set(xlabel=plain(variable.name), ylabel=title if levels is None else "Proportion")
    if mirror:
        axes.yaxis.set_major_formatter(lambda value, _: f"{abs(value):.3g}")


def _density(x: np.ndarray, w: np.ndarray, smallest: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """A Gaussian kernel, with Silverman's bandwidth for the `smallest` group."""
    pilot = smallest if len(smallest) > 1 and np.ptp(smallest) else x
    quartiles = np.ptp(np.quantile(pilot, [0.25, 0.75])) / 1.34
    width = 0.9 * min(pilot.std(), quartiles or np.inf) * len(pilot) ** -0.2
    width = max(width, np.ptp(x) / _GRID)
    shares, edges = np.histogram(x, _FINE_BINS, weights=w)
    grid = np.linspace(x.min(), x.max(), _GRID)
    z = (grid[:, None] - (edges[1:] + edges[:-1]) / 2) / width
    return grid, np.exp(-(z**2) / 2) @ shares / (width * np.sqrt(2 * np.pi))


def dots(
    values: pd.DataFrame,
    label: str,
    guides: Sequence[float],
    centre: float,
    axes: Any,
    styles: Sequence[Mapping[str, Any]] = (),
) -> None:
    """A row for each covariate, and a kind of dot for each column of `values`."""
    where = np.arange(len(values))
    for k, ((name, column), marker) in enumerate(zip(values.items(), cycle("os^Dv*"))):
        style = {"marker": marker, "color": f"C{k}", "linestyle": "none", "label": plain(name)}
        axes.plot(column.to_numpy(), where, **style | dict(styles[k] if styles else {}))
    axes.axvline(centre, color="0.2", linewidth=0.8, zorder=1)
    for guide in guides:
        axes.axvline(guide, color="0.5", linestyle="--", linewidth=0.8, zorder=1)
    axes.set_yticks(where, [plain(name) for name in values.index])
    axes.set(xlabel=label, ylim=(len(values) - 0.5, -0.5))


def dots_height(rows: int) -> float:
    """In inches."""
    return min(1.5 + 0.28 * rows, 60)
