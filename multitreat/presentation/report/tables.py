"""The report's tables: the flow of rows, the covariates by arm, E-values and versions."""

from __future__ import annotations

import hashlib
import platform
from collections.abc import Iterator
from importlib import metadata

import numpy as np
import pandas as pd

from multitreat._version import __version__
from multitreat.analysis.balance import BalanceRecord
from multitreat.analysis.records import DesignRecord, ResultRecord
from multitreat.errors import UnavailableError
from multitreat.presentation import combined, digits, phrases, table_one
from multitreat.presentation.document import Fields, Table
from multitreat.presentation.labels import contrast_labels
from multitreat.presentation.merging import subgroup_name

_LIBRARIES = ("numpy", "scipy", "pandas", "statsmodels", "matplotlib")


def flow(design: DesignRecord, lost: np.ndarray | None = None) -> Table:
    """`lost` (K,) counts the rows analysed that lack the outcome."""
    initial = design.initial
    kept, used = _shares(design)[:, initial.rows]

    def by_arm(label: str, shares: np.ndarray) -> list[str]:
        sizes = np.bincount(initial.arm, shares, initial.n_arms)
        return [label, *(f"{n:,.0f}" for n in (sizes.sum(), *sizes))]

    blank, steps = [""] * initial.n_arms, phrases.flow(design)
    rows = []
    unusable = len(initial.dropped) + (initial.outside > 0) + (initial.subgroup is not None)
    if unusable:
        rows.append(["In the data", f"{len(initial.table):,}", *blank])
        rows += [[why, f"{n:,}", *blank] for why, n in steps[:unusable]]
    rows.append(by_arm("Usable" if unusable else "In the data", np.ones_like(kept)))
    rows += [by_arm(why, 1 - kept) for why, _ in steps[unusable:]]
    rows.append(by_arm("Analysed", kept))
    if (found := combined.imputer(design)) and found[0].rows is not None:
        rows.append(by_arm("with an imputed value", kept * np.isin(initial.rows, found[0].rows)))
    if lost is not None and lost.any():
        rows.append(
            ["with a missing outcome, weighted for", *(f"{n:,.0f}" for n in (lost.sum(), *lost))]
        )
    if design.by is not None and design.nested is not None:
        for label, part in design.nested.by_label.items():
            rows.append(
                by_arm(f"where {subgroup_name(design, label)}", _shares(part)[0, initial.rows])
            )
    if (kept > used).any():
        rows += [by_arm("given no weight", kept - used), by_arm("With weight", used)]
    varies = (kept % 1).any() or (used % 1).any()
    title = "Means over the imputations" if varies else ""
    return Table(title, ["", "All", *map(str, initial.arms)], rows)


def _shares(design: DesignRecord) -> np.ndarray:
    """(2, input rows): the share of the imputations that analyse a row, and that give it weight."""
    if design.nested is not None:
        each = [_shares(part) for part in design.nested]
        return np.mean(each, axis=0) if design.pooled else np.sum(each, axis=0)
    weighted = np.zeros(len(design.initial.table), dtype=bool)
    for part in design.parts:
        weighted[part.sample.rows] |= part.allocation.weights > 0
    return np.array([design.kept, weighted], dtype=float)


def characteristics(balance: BalanceRecord, stage: str) -> Table:
    """Each arm's mean (SD) or percentage of each covariate, "before" or "after"."""
    table = table_one.as_table(table_one.characteristics(balance, stage))
    return table._replace(rows=[table.rows[stage == "after"], *table.rows[2:]])


def bias(result: ResultRecord) -> list[Table]:
    """The bias check, where there is one."""
    try:
        check = result.bias
    except UnavailableError:
        return []
    show = digits.formatter(check["std_error"], check["bias"])
    rows = [
        [label, show(row.bias), show(row.std_error), digits.statistic(row.bias_in_se), row.term]
        for label, row in zip(contrast_labels(result), check.itertuples())
    ]
    header = ["", "Bias", "Std. error", "Ratio", "Largest term"]
    of = "" if result.scale == "difference" else " of the logarithm"
    return [Table(f"Bias{of} from the remaining imbalance", header, rows)]


def e_values(result: ResultRecord, table: pd.DataFrame) -> Table:
    shown = table[["risk_ratio", "e_value", "e_value_ci"]].to_numpy()
    rows = [
        [label, *("" if np.isnan(v) else f"{v:.2f}" for v in row)]
        for label, row in zip(contrast_labels(result), shown)
    ]
    return Table("", ["", "Risk ratio", "E-value", "E-value of the interval"], rows)


def provenance(result: ResultRecord) -> Fields:
    sample, spec = result.design.initial, result.design.spec
    checksum = hashlib.sha256()
    for values in _analysed(result):
        checksum.update(np.asarray(values, dtype="<f8").tobytes())
    libraries = [*_LIBRARIES, result.design.engine]
    versions = [f"multitreat {__version__}", f"Python {platform.python_version()}"]
    versions += [f"{name} {metadata.version(name)}" for name in libraries]
    return Fields(
        [
            ("Data", "{:,} rows and {:,} columns".format(*sample.table.shape)),
            ("Checksum", f"{checksum.hexdigest()[:16]} (SHA-256 of the values analysed)"),
            ("Seed", str(spec.context.seed)),
            ("Versions", ", ".join(versions)),
        ]
    )


def _analysed(result: ResultRecord) -> Iterator[np.ndarray]:
    for part in result.nested:
        yield from _analysed(part)
    if not result.nested:
        sample = result.design.initial
        yield from (sample.arm, sample.s, *result.outcome.arrays)
        yield from (covariate.values for covariate in sample.covariates)
