"""The printed summaries of a design and of a result."""

from __future__ import annotations

from itertools import combinations
from typing import TYPE_CHECKING

import numpy as np

from multitreat.analysis.parts import Pairs
from multitreat.designs.sets import Sets
from multitreat.designs.stratification import Strata
from multitreat.diagnostics.size import effective_sizes
from multitreat.presentation import digits, phrases
from multitreat.presentation.document import Block, Fields, Notes, Summary, Table

if TYPE_CHECKING:
    from multitreat.results.design import Design
    from multitreat.results.result import Result

_MOST_STRATA = 30
_SCALES = {
    "difference": "differences of means",
    "ratio": "ratios of means; Std. error is that of the logarithm",
    "odds_ratio": "odds ratios; Std. error is that of the logarithm",
}


def design_summary(design: Design) -> Summary:
    blocks = [
        Fields(_opening(design, design._call)),
        _arms(design),
        *_strata(design),
        Fields([("Balance", phrases.balance(design))]),
        *_warnings(design.warnings),
    ]
    return Summary(f"Design for comparing the arms of {design._run.initial.treatment}", (*blocks,))


def result_summary(result: Result) -> Summary:
    design, outcome = result.design, result._outcome
    pairwise = isinstance(design._run, Pairs)
    opening = _opening(design, result._call)
    if result._settings.adjust:
        opening.insert(2, ("Adjustment", phrases.adjustment(result)))
    closing = [("Errors", phrases.errors(result)), ("Balance", phrases.balance(design))]
    if not pairwise and len(result._means.labels) > 2 and (test := result.test()).df:
        closing.insert(0, ("Joint test", str(test)))
    blocks = [
        Fields(opening),
        _arms(design) if pairwise else _means(result),
        *_strata(design),
        _effects(result),
        Fields(closing),
        *_warnings(result.warnings),
    ]
    name = outcome.name + (f" (the share of {outcome.event})" if outcome.event else "")
    return Summary(f"Effect of {design._run.initial.treatment} on {name}", (*blocks,))


def _opening(design: Design, call: str) -> list[tuple[str, str]]:
    lines = [
        ("Call", call),
        ("Method", phrases.method(design)),
        ("Target", phrases.target(design)),
        ("Rows", phrases.rows(design)),
    ]
    for run in design._runs:
        arms = run.sample.arms
        pair = f"{arms[0]} and {arms[1]}: " if isinstance(design._run, Pairs) else ""
        if pair and run.sample.n < run.initial.n:
            lost = run.initial.n - run.sample.n
            lines.append(("Trimming", f"{pair}{lost:,} of {run.initial.n:,} rows trimmed"))
        lines += [(label, pair + text) for label, text in run.allocation.facts.items()]
    if design._run.initial.table.attrs.get("simulated"):
        lines.append(("Data", "simulated: no row is a real person"))
    return lines


def _arms(design: Design) -> Table:
    rows = []
    for run in design._runs:
        sample, sets = run.sample, run.allocation
        labels = [str(arm) for arm in sample.arms]
        if isinstance(design._run, Pairs):
            labels = [f"{labels[k]} (with {labels[1 - k]})" for k in (0, 1)]
        sizes = np.bincount(sample.arm)
        effective = effective_sizes(sets.weights, sample.arm, sample.n_arms)
        if isinstance(sets, Sets) and sets.own is None:
            labels, sizes = list(sets.labels), sets.usage.sum(axis=1)
            effective = sizes**2 / (sets.usage**2).sum(axis=1)
        rows += [[a, f"{n:,.0f}", f"{e:,.1f}"] for a, n, e in zip(labels, sizes, effective)]
    return Table("Arms", ["", "n", "Effective n"], rows)


def _means(result: Result) -> Table:
    means, arms = result.means, _arms(result.design)
    show = digits.formatter(means["std_error"], means["estimate"])
    intervals = digits.intervals(means["conf_low"], means["conf_high"], show)
    rows = [
        [*row, show(mean), show(error), interval]
        for row, mean, error, interval in zip(
            arms.rows, means["estimate"], means["std_error"], intervals
        )
    ]
    header = [*arms.header, "Mean", "Std. error", _interval(result)]
    whom = "as observed" if result.design.method == "naive" else "in the target population"
    return Table(f"Mean outcome under each arm, {whom}", header, rows)


def _effects(result: Result) -> Table:
    effects, labels = result.effects, list(result.effects.index)
    show = show_error = digits.formatter(effects["std_error"], effects["estimate"])
    if result.scale != "difference":
        show = digits.formatter(effects["std_error"] * effects["estimate"], effects["estimate"])
        labels = [f"{b} / {a}" for m in result._parts for a, b in combinations(m.labels, 2)]
    intervals = digits.intervals(effects["conf_low"], effects["conf_high"], show)
    rows = [
        [label, show(estimate), show_error(error), digits.statistic(z), digits.p_value(p), interval]
        for label, (estimate, error, z, p, *_), interval in zip(labels, effects.values, intervals)
    ]
    header = ["", "Estimate", "Std. error", "z", "p", _interval(result)]
    return Table(f"Effects: {_SCALES[result.scale]}", header, rows)


def _interval(result: Result) -> str:
    return f"{100 * result.conf_level:g}% interval"


def _strata(design: Design) -> list[Block]:
    strata = design._runs[0].allocation
    if not isinstance(strata, Strata):
        return []
    counts = strata.counts
    if counts.shape[1] > _MOST_STRATA:
        if strata.focal is not None and not strata.common:
            counts = np.delete(counts, strata.focal, axis=0)
        text = f"{counts.min():,} to {counts.max():,} rows of an arm each; see stratum_counts"
        return [Fields([("Strata", text)])]
    arms, focal, lines = design.arms, strata.focal, []
    shared = strata.common or len(arms) == 2
    for k, arm in enumerate(arms):
        if shared or k != focal:
            lines.append((str(arm), strata.count(k, k)))
        if not shared and focal is not None and k != focal:
            lines.append((f"{arms[focal]} (with {arm})", strata.count(focal, k)))
    rows = [[label, *(f"{n:,}" for n in row)] for label, row in lines]
    owner = "arm" if focal is None else "pair"
    title = "Rows by arm and stratum" + ("" if shared else f" (each {owner} has its own strata)")
    return [Table(title, ["", *(str(j + 1) for j in range(counts.shape[1]))], rows)]


def _warnings(notes: list[str]) -> list[Block]:
    return [Notes("Warnings", notes)] if notes else []
