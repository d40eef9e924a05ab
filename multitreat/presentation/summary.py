"""The printed summaries of a design, a result and a balance check."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from multitreat.analysis.balance import BalanceRecord
from multitreat.analysis.records import DesignRecord, ResultRecord
from multitreat.analysis.tables import arm_sizes
from multitreat.inference.joint import degrees_text
from multitreat.presentation import combined, digits, lost, phrases, survival
from multitreat.presentation.document import Block, Fields, Notes, Summary, Table
from multitreat.presentation.labels import contrast_labels, outcome_name, row_label, value_name

_MOST_STRATA = 30
_SCALES = {
    "difference": "differences of {}",
    "ratio": "ratios of {}; Std. error is that of the logarithm",
    "odds_ratio": "odds ratios; Std. error is that of the logarithm",
}


def design_summary(design: DesignRecord) -> Summary:
    blocks = [
        Fields(_opening(design, design.call)),
        _arms(design),
        *_strata(design),
        Fields(phrases.balance_lines(design)),
        *_warnings(design.warnings),
    ]
    return Summary(f"Design for comparing the arms of {design.initial.treatment}", (*blocks,))


def result_summary(result: ResultRecord) -> Summary:
    design = result.design
    pairwise = design.separate
    opening = _opening(design, result.call, result.estimator.noun)
    if result.settings.adjust:
        opening.insert(2, ("Adjustment", phrases.adjustment(result)))
    opening[2:2] = survival.opening(result) + lost.opening(result)
    closing = [("Std. errors", phrases.errors(result)), *phrases.balance_lines(design)]
    if own := phrases.corrections(result):
        closing.insert(1, ("Corrections", f"this package's own, in the standard errors: {own}"))
    if result.scale != "difference":
        closing.insert(
            0, ("Scale", "params holds the ratios; bse is the standard error of log_params")
        )
    closing = combined.closing(result) + closing
    several = not pairwise and design.by is None and len(result.common.labels) > 2
    if several and (test := result.joint_test()).df:
        closing.insert(0, ("Joint test", str(test)))
    closing[:0] = survival.closing(result)
    blocks = [
        Fields(opening),
        _arms(design) if pairwise or result.estimator.is_relative else _means(result),
        *survival.follow_up_tables(result),
        *_strata(design),
        _effects(result),
        Fields(closing),
        *_warnings(result.warnings),
    ]
    return Summary(f"Effect of {design.initial.treatment} on {outcome_name(result)}", (*blocks,))


def balance_summary(balance: BalanceRecord) -> Summary:
    table = balance.table
    rows = [[row_label(k), *(f"{v:.3f}" for v in row[:4])] for k, *row in table.itertuples()]
    header = [balance.design.by or "", "SMD before", "SMD after", "KS before", "KS after"]
    high = [int((table[column] > 0.1).sum()) for column in ("smd_before", "smd_after")]
    notes = [
        ("SMD", f"difference of means over {balance.denominator}, the same before and after"),
        ("KS", "largest distance between two arms' distribution functions"),
        ("Above 0.1", f"{high[0]} of {len(table)} SMDs before, {high[1]} after"),
    ]
    if found := combined.imputer(balance.design):
        header.insert(3, "Range")
        for row, (low, top) in zip(rows, table.values[:, 4:]):
            row.insert(3, f"{low:.3f}-{top:.3f}")
        notes.insert(
            2, ("Imputed", f"means over {found[1]} imputations; Range is that of SMD after")
        )
    if balance.design.initial.table.attrs.get("simulated"):
        notes.append(("Data", "simulated"))
    blocks = (Table("Largest value over the pairs of arms", header, rows), Fields(notes))
    return Summary(f"Covariate balance across {balance.design.initial.treatment}", blocks)


def _opening(design: DesignRecord, call: str, noun: str = "mean") -> list[tuple[str, str]]:
    lines = [
        ("Call", call),
        ("Method", phrases.method(design)),
        ("Target", phrases.target(design, noun)),
        ("Rows", phrases.rows(design)),
    ]
    lines += [*combined.opening(design), *phrases.facts(design)]
    if design.initial.table.attrs.get("simulated"):
        lines.append(("Data", "simulated: no row is a real person"))
    return lines


def _arms(design: DesignRecord) -> Table:
    sizes = arm_sizes(design)
    rows = [[row_label(k), f"{n:,.0f}", f"{ess:,.1f}"] for k, n, ess in sizes.itertuples()]
    return Table("Arms", [design.by or "", "n", "Effective n"], rows)


def _means(result: ResultRecord) -> Table:
    means, arms = result.means, _arms(result.design)
    show = digits.formatter(means["std_error"], means["estimate"])
    intervals = digits.intervals(means["conf_low"], means["conf_high"], show)
    rows = [
        [*row, show(mean), show(error), interval]
        for row, mean, error, interval in zip(
            arms.rows, means["estimate"], means["std_error"], intervals
        )
    ]
    noun = result.estimator.noun.capitalize()
    header = [*arms.header, noun, "Std. error", _interval(result)]
    whom = "as observed" if not result.design.method.adjusts else "in the target population"
    return Table(f"{value_name(result)} under each arm, {whom}", header, rows)


def _effects(result: ResultRecord) -> Table:
    effects, labels = result.effects, contrast_labels(result)
    show = show_error = digits.formatter(effects["std_error"], effects["estimate"])
    if result.scale != "difference":
        show = digits.formatter(effects["std_error"] * effects["estimate"], effects["estimate"])
    intervals = digits.intervals(effects["conf_low"], effects["conf_high"], show)
    rows = [
        [label, show(estimate), show_error(error), digits.statistic(z), digits.p_value(p), interval]
        for label, (estimate, error, z, p, *_), interval in zip(labels, effects.values, intervals)
    ]
    header = [result.design.by or "", "Estimate", "Std. error", "z", "p", _interval(result)]
    if np.isfinite(df := result.df).any():
        header[3:4] = ["t", "df"]
        for row, degrees in zip(rows, df):
            row.insert(4, degrees_text(degrees))
    return Table(f"Effects: {_SCALES[result.scale].format(result.estimator.nouns)}", header, rows)


def _interval(result: ResultRecord) -> str:
    return f"{100 * result.conf_level:g}% interval"


def _strata(design: DesignRecord) -> list[Block]:
    if design.method.kind != "strata" or design.nested is not None:
        return []
    strata = design.first.strata()
    counts = strata.counts
    if counts.shape[1] > _MOST_STRATA:
        cut = [k for k in range(len(counts)) if strata.common or k != strata.focal]
        cells = np.concatenate([counts[k, : strata.made(k)] for k in cut])
        text = f"{cells.min():,} to {cells.max():,} rows of an arm each; see stratum_counts"
        return [Fields([("Strata", text)])]
    arms, focal, lines = design.arms, strata.focal, []
    shared = strata.common or len(arms) == 2
    for k, arm in enumerate(arms):
        if shared or k != focal:
            lines.append((str(arm), strata.count(k, k)[: strata.made(k)]))
        if not shared and focal is not None and k != focal:
            lines.append((f"{arms[focal]} (with {arm})", strata.count(focal, k)[: strata.made(k)]))
    blank = [""] * counts.shape[1]
    rows = [[label, *(f"{n:,}" for n in row), *blank[len(row) :]] for label, row in lines]
    owner = "arm" if focal is None else "pair"
    title = "Rows by arm and stratum" + ("" if shared else f" (each {owner} has its own strata)")
    return [Table(title, ["", *(str(j + 1) for j in range(counts.shape[1]))], rows)]


def _warnings(notes: Sequence[str]) -> list[Block]:
    return [Notes("Warnings", notes)] if notes else []
