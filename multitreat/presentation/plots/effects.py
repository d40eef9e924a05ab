"""Forest plots: of one result's effects or means, and of several methods' effects."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from multitreat.analysis.comparing import ComparisonRecord
from multitreat.analysis.records import DesignRecord, ResultRecord
from multitreat.errors import check_flag
from multitreat.presentation import combined
from multitreat.presentation.comparison import by_contrast
from multitreat.presentation.labels import contrast_labels, effect_format, outcome_name, value_name
from multitreat.presentation.merging import subgroup_name
from multitreat.presentation.plots import canvas as c
from multitreat.presentation.survival import subject

_AXIS = {"difference": "Difference in", "ratio": "Ratio of", "odds_ratio": "Odds ratio of"}
# Those of twelve arms. A longer forest plot can be neither read nor drawn in good time.
_MOST_EFFECTS = 66


def effects(result: ResultRecord, ax: Any, simultaneous: bool = False) -> Axes:
    table = result.effects_at(result.conf_level, check_flag("simultaneous", simultaneous))
    show, by = effect_format(table, result.scale), result.design.by
    labels, notes = contrast_labels(result if by is None else result.nested[0]), []
    if (every := len(labels)) > max(_MOST_EFFECTS, len(result.design.arms)):
        labels = labels[: len(result.design.arms) - 1]
        table = table[np.arange(len(table)) % every < len(labels)]
        notes.append(f"the {len(labels)} of {every:,} effects that are against the first arm")
    groups: list[tuple[Any, list[str]]] = [(None, labels)]
    if by is not None:
        # An effect's subgroups stand together, since it is they that are compared.
        names = [subgroup_name(result.design, label) for label in result.parts]
        groups = [(label, names) for label in labels]
    ax = c.canvas(ax, c.rows_height(1.5 * len(table) if by is None else 1.1 * c.count_rows(groups)))
    for j, y in enumerate(c.label_rows(ax, groups)):
        _intervals(ax, table.iloc[j :: len(groups)], y, c.look(0), show)
    _effect_axis(ax, result)
    note = f"{'simultaneous ' * simultaneous}{100 * result.conf_level:g}% intervals"
    _title(
        ax,
        "Effect of",
        result,
        [target_note(result.design), note, *notes, *combined.plot_notes(result)],
    )
    return ax


def means(result: ResultRecord, ax: Any) -> Axes:
    table = result.means
    groups: list[tuple[Any, list[Any]]] = [(None, list(table.index))]
    if result.design.by is not None:
        arms = list(result.nested[0].common.labels)
        groups = [(subgroup_name(result.design, label), arms) for label in result.parts]
    ax = c.canvas(ax, c.rows_height(1.5 * len(table) + 1.4 * (len(groups) - 1)))
    y = np.concatenate(c.label_rows(ax, groups))
    show = effect_format(table, "difference")
    for k in range(len(table)):
        _intervals(ax, table.iloc[[k]], y[[k]], c.look(k % len(groups[0][1])), show)
    noun = result.estimator.noun.capitalize()
    ax.set_xlabel(
        c.plain(value_name(result), 70)
        if subject(result)
        else f"{noun} of {c.plain(outcome_name(result))}"
    )
    notes = [target_note(result.design), f"{100 * result.conf_level:g}% intervals"]
    notes += combined.pooling_note(result)
    _title(ax, f"{noun}{'' if subject(result) else ' outcome'} under each arm of", result, notes)
    return ax


def methods(comparison: ComparisonRecord, ax: Any, contrasts: Any = None) -> Axes:
    parts, first = by_contrast(comparison, contrasts), comparison.first
    names = {label: label for label in comparison.labels}
    for label, fit in comparison.results.items():
        if fit.design.method.adjusts and not fit.design.separate:
            trimmed = ", trimmed" * (fit.nobs < fit.design.initial.n)
            names[label] = f"{label} ({fit.design.estimand}{trimmed})"
    groups = [(label, [names[m] for m in part.index]) for label, part in parts.items()]
    ax = c.canvas(ax, c.rows_height(0.9 * c.count_rows(groups)))
    show = effect_format(pd.concat(parts).dropna(subset="estimate"), first.scale)
    for part, y in zip(parts.values(), c.label_rows(ax, groups)):
        for j, label in enumerate(part.index):
            if label in comparison.failures:
                c.margin_text(ax, y[j], "failed")
                continue
            naive = not comparison.results[label].design.method.adjusts
            look = c.Look(c.GREY, "s", None) if naive else c.look(0)
            _intervals(ax, part.iloc[[j]], y[[j]], look, show)
    _effect_axis(ax, first)
    _title(ax, "Effect of", first, [f"by method, with {100 * first.conf_level:g}% intervals"])
    return ax


def _intervals(
    ax: Axes, table: pd.DataFrame, y: np.ndarray, look: c.Look, show: Callable[[float], str]
) -> None:
    estimate, low, high = (table[name].to_numpy() for name in ("estimate", "conf_low", "conf_high"))
    ax.plot(estimate, y, ls="none", marker=look.marker, ms=5.5, color=look.colour, zorder=3)
    ax.hlines(y, low, high, color=look.colour, lw=1.6)
    for row in zip(y, estimate, low, high):
        text = "{} ({} to {})".format(*map(show, row[1:]))
        c.margin_text(ax, row[0], text.replace("-", "\N{MINUS SIGN}"))


def _effect_axis(ax: Axes, result: ResultRecord) -> None:
    ratio = result.scale != "difference"
    ax.axvline(float(ratio), color=c.GREY, lw=0.9, zorder=1)
    if ratio:
        c.log_axis(ax)
    else:
        ax.locator_params(axis="x", nbins=6)
    mean = (
        "" if result.outcome.event or result.scale == "odds_ratio" else f" {result.estimator.noun}"
    )
    what = (
        f" {c.plain(text, 70)}"
        if (text := subject(result))
        else f"{mean} {c.plain(outcome_name(result))}"
    )
    ax.set_xlabel(_AXIS[result.scale] + what)


def target_note(design: DesignRecord) -> str:
    if not design.method.adjusts:
        return "unadjusted"
    if design.separate:
        return "each effect has its own population"
    if design.estimand == "pairs":
        return "among the matched pairs"
    focal = "" if design.focal is None else f" in {c.plain(design.focal)}"
    name = "your own tilt" if design.estimand == "custom" else design.estimand
    return f"{name}{focal}, by {design.method.name}" + " weights" * design.method.known_weights


def _title(ax: Axes, start: str, result: ResultRecord, notes: list[str]) -> None:
    sample = result.design.initial
    c.title(ax, f"{start} {c.plain(sample.treatment)}", sample, notes)
