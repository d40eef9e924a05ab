"""Three arms' scores on a triangle: the rows of a design, and tilting functions."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from multitreat.analysis.records import DesignRecord
from multitreat.errors import UnavailableError
from multitreat.presentation.plots import canvas as c
from multitreat.presentation.plots.scores import FOR_SHOW, scores_for_show

CORNERS = np.array([[0.0, 0.0], [1.0, 0.0], [0.5, np.sqrt(3) / 2]])
_MOST_POINTS = 5_000


def simplex(design: DesignRecord, ax: Any) -> Axes:
    part, sample, notes = design.first, design.initial, []
    if sample.n_arms != 3:
        raise UnavailableError(
            f"The 'simplex' plot needs three arms, and {sample.treatment!r} has {sample.n_arms}. "
            "Use plot('overlap')."
        )
    if design.separate or part.scores is None:
        scores = scores_for_show(sample)
        notes.append(FOR_SHOW)
    else:
        scores = part.scores.values if part.initial_scores is None else part.initial_scores
    if abs(scores.sum(axis=1) - 1).max() > 1e-6:
        notes.append("scores rescaled to sum to 1")
    kept = design.kept[sample.rows]
    if not kept.all():
        notes.append("scores before trimming")
    # In a random order, so that no arm is painted over the others.
    rows = np.random.default_rng(0).permutation(sample.n)[:_MOST_POINTS]
    if len(rows) < sample.n:
        notes.append(f"a random {len(rows):,} of {sample.n:,} rows")
    points = scores[rows] / scores[rows].sum(axis=1, keepdims=True) @ CORNERS
    kind = np.where(kept[rows], sample.arm[rows], 3)

    ax = c.canvas(ax, 5.2)
    looks = [*map(c.look, range(3)), c.Look(c.GREY, "x", None)]
    size = float(np.clip(150 / np.sqrt(len(rows)), 2.2, 5))
    for layer in np.array_split(np.arange(len(rows)), 10):
        for k, look in enumerate(looks):
            x, y = points[layer[kind[layer] == k]].T
            style: dict[str, Any] = {"ms": size, "mew": 0.7 * (k == 3), "rasterized": True}
            ax.plot(x, y, ls="none", marker=look.marker, color=look.colour, alpha=0.7, **style)
    frame(ax, sample.arms, grid=True)
    labels = [*sample.arms, *[f"trimmed ({(~kept).sum():,})"] * (not kept.all())]
    handles = [Line2D([], [], ls="none", marker=look.marker, color=look.colour) for look in looks]
    c.legend(ax, handles[: len(labels)], labels, f"Actual {sample.treatment}")
    c.title(ax, "The three scores", sample, ["a corner is certainty of that arm", *notes])
    return ax


def surface(ax: Any, scores: np.ndarray, tilt: np.ndarray, arms: Sequence[Any], name: str) -> Axes:
    """Contours of the (n,) tilt, as a share of its largest value, at (n, 3) scores."""
    ax = c.canvas(ax, 4.0, 5.0)
    x, y = (scores @ CORNERS).T
    levels = np.linspace(0, 1, 11)
    filled = ax.tricontourf(x, y, tilt / tilt.max() * (1 - 1e-9), levels, cmap="cividis")
    frame(ax, arms, grid=False)
    bar = ax.figure.colorbar(filled, cax=ax.inset_axes((1.0, 0.2, 0.035, 0.65)), ticks=[0, 0.5, 1])
    bar.ax.tick_params(labelsize=8.5)
    c.title(ax, name, None, ["how much a row counts, by its scores"])
    return ax


def frame(ax: Axes, arms: Sequence[Any], grid: bool) -> None:
    ax.plot(*CORNERS[[0, 1, 2, 0]].T, color=c.ink(), lw=0.9)
    for k, (arm, offset) in enumerate(zip(arms, (-11, -11, 9))):
        side = ("left", "right", "center")[k]
        where: dict[str, Any] = {"textcoords": "offset points", "ha": side, "va": "center"}
        ax.annotate(c.plain(arm, 24), CORNERS[k], (0, offset), fontweight="bold", **where)
        for level in (0.2, 0.4, 0.6, 0.8) if grid else ():
            ends = level * CORNERS[k] + (1 - level) * np.delete(CORNERS, k, axis=0)
            ax.plot(*ends.T, color=c.GREY, lw=0.5, alpha=0.4, zorder=0)
    ax.set(xlim=(-0.03, 1.03), ylim=(-0.08, 0.95), aspect="equal")
    ax.set_axis_off()
