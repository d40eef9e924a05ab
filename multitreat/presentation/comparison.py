"""A comparison's table and its printed summary."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from multitreat.analysis.balance import BalanceRecord
from multitreat.analysis.comparing import ComparisonRecord, grouped
from multitreat.analysis.records import ResultRecord
from multitreat.errors import InputError, check_choice
from multitreat.inference.contrasts import all_pairs
from multitreat.presentation import combined, digits, phrases, survival
from multitreat.presentation.document import Block, Fields, Notes, Summary, Table
from multitreat.presentation.labels import contrast_labels, outcome_name

_EFFECT = ["estimate", "std_error", "conf_low", "conf_high"]
_COLUMNS = ["method", "contrast", *_EFFECT, "max_smd", "ess", "nobs", "target", "error"]


def comparison_table(comparison: ComparisonRecord) -> pd.DataFrame:
    """With subgroups, their labels are in a column of their own."""
    design, rows = comparison.first.design, []
    groups = [None] if design.by is None else list(comparison.first.parts)
    for label in comparison.labels:
        if label in comparison.failures:
            rows += [
                {
                    "method": label,
                    "subgroup": group,
                    "contrast": name,
                    "target": "",
                    "error": comparison.failures[label],
                }
                for group in groups
                for name in all_pairs(design.arms, comparison.first.settings.reference)[1]
            ]
            continue
        for group, fit, balance in _subgroups(comparison, label):
            target = phrases.target(fit.design, fit.estimator.noun)
            whole = {"method": label, "subgroup": group, "target": target, "error": ""}
            whole |= _facts(fit, balance)
            rows += [whole | {"contrast": name, **row} for name, row in fit.effects.iterrows()]
    columns = _COLUMNS if design.by is None else ["method", "subgroup", *_COLUMNS[1:]]
    return pd.DataFrame(rows, columns=columns).astype({"nobs": "Int64"})


def comparison_summary(comparison: ComparisonRecord) -> Summary:
    fit, initial = comparison.first, comparison.first.design.initial
    opening = [("Call", comparison.call)]
    if measures := dict.fromkeys(filter(None, map(survival.subject, comparison.results.values()))):
        opening.append(("Measure", "; ".join(measures)))
    if comparison.routes:
        opening.append(("Options", "; ".join(comparison.routes)))
    opening += combined.opening(fit.design)
    if initial.table.attrs.get("simulated"):
        opening.append(("Data", "simulated: no row is a real person"))
    targets = grouped(
        (k, phrases.target(fit.design, fit.estimator.noun)) for k, fit in comparison.results.items()
    )
    blocks: list[Block] = [Fields(opening), *_effects(comparison), _designs(comparison)]
    blocks.append(Notes("Whom each estimate describes", targets))
    if comparison.failures:
        blocks.append(Notes("Failed", grouped(comparison.failures.items())))
    if comparison.warnings:
        blocks.append(Notes("Warnings", comparison.warnings))
    title = f"Effect of {initial.treatment} on {outcome_name(fit)}, by method"
    return Summary(title, tuple(blocks))


def _subgroups(
    comparison: ComparisonRecord, label: str
) -> list[tuple[Any, ResultRecord, BalanceRecord]]:
    fit, balance = comparison.results[label], comparison.balances[label]
    if fit.design.by is None:
        return [(None, fit, balance)]
    return [(group, part, balance.parts[group]) for group, part in fit.parts.items()]


def _facts(fit: ResultRecord, balance: BalanceRecord) -> dict[str, Any]:
    sizes = balance.sizes["ess"]
    return {
        "max_smd": balance.largest["smd_after"].max(),
        "ess": sizes.sum() / (len(sizes) // 2 if fit.design.separate else 1),
        "least": sizes.min(),
        "nobs": fit.nobs,
    }


def by_contrast(comparison: ComparisonRecord, wanted: Any = None) -> dict[str, pd.DataFrame]:
    """The table's rows under each contrast's printed label, indexed by method."""
    table = comparison_table(comparison)
    shown: dict[Any, str] = {}
    for fit in comparison.results.values():
        shown.update(zip(fit.effects.index, contrast_labels(fit)))
    if wanted is not None:
        # A contrast alone stands for that of every subgroup.
        spellings: dict[str, list[Any]] = {}
        for key, label in shown.items():
            own = label.removeprefix(f"{key[0]}: ") if isinstance(key, tuple) else label
            for spelling in dict.fromkeys((label, own, key[1] if isinstance(key, tuple) else key)):
                spellings.setdefault(spelling, []).append(key)
        names = [wanted] if isinstance(wanted, str) else list(wanted)
        if not names:
            raise InputError("contrasts is empty. Leave it out to show all.")
        shown = {
            k: shown[k] for n in names for k in spellings[check_choice("contrasts", n, spellings)]
        }
    keys = list(
        zip(table["subgroup"], table["contrast"]) if "subgroup" in table else table["contrast"]
    )
    return {
        label: table[[own == key for own in keys]].set_index("method")
        for key, label in shown.items()
    }


def _effects(comparison: ComparisonRecord) -> list[Table]:
    fit, table = comparison.first, comparison_table(comparison).dropna(subset="estimate")
    show = show_error = digits.formatter(table["std_error"], table["estimate"])
    error = "Std. error"
    if fit.scale != "difference":
        show = digits.formatter(table["std_error"] * table["estimate"], table["estimate"])
        error = "Std. error (log)"
    kind = "Odds ratio" if fit.scale == "odds_ratio" else fit.scale.capitalize()
    header = ["", kind, error, f"{100 * fit.conf_level:g}% interval"]
    tables = []
    for label, part in by_contrast(comparison).items():
        done = part.dropna(subset="estimate")
        intervals = digits.intervals(done["conf_low"], done["conf_high"], show)
        cells = {
            name: [show(row["estimate"]), show_error(row["std_error"]), interval]
            for (name, row), interval in zip(done.iterrows(), intervals)
        }
        rows = [[name, *cells.get(name, ["failed", "", ""])] for name in part.index]
        tables.append(Table(label, header, rows))
    return tables


def _designs(comparison: ComparisonRecord) -> Table:
    rows = []
    each = [
        (label, *part) for label in comparison.results for part in _subgroups(comparison, label)
    ]
    for label, group, fit, balance in each:
        facts, design = _facts(fit, balance), fit.design
        target = (
            "by pair" if design.separate else design.estimand if design.method.adjusts else "none"
        )
        smd = "" if np.isnan(facts["max_smd"]) else f"{facts['max_smd']:.3f}"
        sizes = [f"{facts[name]:,.0f}" for name in ("nobs", "ess", "least")]
        rows.append([label if group is None else f"{group}: {label}", target, *sizes, smd])
    header = ["", "Target", "Rows", "Effective n", "Smallest arm", "Largest SMD"]
    return Table("Designs", header, rows)
