"""The scores: their overlap between arms, and the booster's search for balance."""

from __future__ import annotations

from typing import Any

import numpy as np
from matplotlib.axes import Axes

from multitreat.analysis.records import DesignRecord
from multitreat.data.sample import Sample
from multitreat.errors import UnavailableError, check_choice, check_flag, count
from multitreat.gps.base import FitContext
from multitreat.gps.boosting.fit import BoostedScores
from multitreat.gps.boosting.stopping import RULES
from multitreat.gps.logit import Logit
from multitreat.presentation.plots import canvas as c
from multitreat.presentation.plots import spread

# With more arms, a box for each score in each arm is too many, and the other arms are pooled.
_MOST_ARMS = 12
_SIDES = ("the arm's rows", "all other rows")
FOR_SHOW = "a logit fitted for this plot alone"


def scores_for_show(sample: Sample) -> np.ndarray:
    """(n, K) scores for a design that has none, or none that span all arms."""
    return Logit().fit(sample, FitContext()).values


def overlap(
    design: DesignRecord, ax: Any, style: str | None = None, weighted: bool = False
) -> Axes:
    check_flag("weighted", weighted)
    initial, parts, notes = design.initial, [], []
    pooled = initial.n_arms > _MOST_ARMS and style is None and not design.separate
    for part in design.parts:
        sample = part.sample
        if part.scores is None:
            notes.append(FOR_SHOW)
        scores = scores_for_show(sample) if part.scores is None else part.scores.values
        weights = part.allocation.weights if weighted else sample.s
        looks = [initial.arms.index(arm) for arm in sample.arms]
        if pooled:
            for k, arm in enumerate(sample.arms):
                sides = enumerate([sample.arm == k, sample.arm != k])
                parts.append(
                    (arm, [spread.group(_SIDES[j], j, scores[r, k], weights[r]) for j, r in sides])
                )
            continue
        # With two arms, one score mirrors the other.
        for k in range(sample.n_arms) if sample.n_arms > 2 else [1]:
            name = f"Score for {sample.arms[k]}"
            if design.separate:
                name = f"{sample.arms[1]}, not {sample.arms[0]}"
            groups = [
                spread.group(arm, look, scores[rows, k], weights[rows])
                for arm, look, rows in zip(sample.arms, looks, sample.members)
            ]
            parts.append((name, groups))
    if pooled:
        ax, more = spread.ranges(ax, parts), ["each arm's own score: its range and its middle half"]
    else:
        ax, more = spread.bands(ax, parts, style, f"Actual {initial.treatment}")
    pairwise = design.separate
    ax.set_xlabel(
        "Propensity score within the pair" if pairwise else "Generalized propensity score"
    )
    low, high = ax.get_xlim()
    ax.set_xlim(max(low, -0.01), min(high, 1.01))
    if trimmed := initial.n - int(design.kept.sum()):
        notes.append(f"after trimming {count(trimmed, 'row')}")
    notes.insert(0, "by actual arm, " + ("weighted" if weighted else "unweighted"))
    c.title(ax, "Overlap of the scores", initial, notes + more)
    return ax


def boosting(design: DesignRecord, ax: Any, rule: str | None = None) -> Axes:
    fits = [
        (part, part.scores.fit) for part in design.parts if isinstance(part.scores, BoostedScores)
    ]
    if not fits:
        raise UnavailableError(
            "The 'boosting' plot shows balance against the number of trees, so it needs gps='gbm'."
        )
    stop = fits[0][1].stop
    rule = stop if rule is None else check_choice("rule", rule, RULES)
    ax, labels = c.canvas(ax, 3.8), []
    handles: list[Any] = []
    for part, fit in fits:
        for arm, path in fit.balance_by_trees.groupby("arm", sort=False):
            pairwise = design.separate
            look = c.look(len(handles) if pairwise else design.arms.index(arm))
            best = path["trees"].tolist().index(fit.best_trees.loc[arm, stop])
            style: dict[str, Any] = {"color": look.colour, "ls": look.dashes, "marker": look.marker}
            handles += ax.plot(path["trees"], path[rule], markevery=[best], clip_on=False, **style)
            labels.append("{} and {}".format(*part.sample.arms) if pairwise else arm)
    ax.set(xlabel="Trees", ylabel=f"Imbalance ({rule})", xlim=(0, None), ylim=(0, None))
    c.legend(ax, handles, labels, "Model")
    notes = [f"a marker shows where {stop} stopped each model"]
    c.title(ax, "Balance as the trees are added", design.initial, notes)
    return ax
