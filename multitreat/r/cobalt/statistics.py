"""The balance statistics of two groups, and the tables that gather them."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from multitreat.diagnostics.balance import is_binary, ks, means, variances
from multitreat.r.shared.columns import Column, in_units
from multitreat.r.shared.objects import Table


class Statistic(NamedTuple):
    """Its columns' prefix, its threshold's, and its names in titles."""

    column: str
    flag: str
    singular: str
    axis: str


STATISTICS = {
    "mean.diffs": Statistic("Diff", "M", "mean difference", "Mean Differences"),
    "variance.ratios": Statistic("V.Ratio", "V", "variance ratio", "Variance Ratios"),
    "ks.statistics": Statistic("KS", "KS", "KS statistic", "Kolmogorov-Smirnov Statistics"),
}


@dataclass(frozen=True)
class Request:
    """What is computed, and how it is shown."""

    stats: tuple[str, ...]
    thresholds: Mapping[str, float]
    disp: tuple[str, ...]
    standardised: Mapping[str, bool]
    absolute: bool
    un: bool


def kind_of(column: Column) -> str:
    """A distance has no source."""
    return "Distance" if not column.source else "Binary" if is_binary(column.values) else "Contin."


def size(stat: str, values: Any) -> Any:
    """How far from balance, whatever the direction."""
    with np.errstate(divide="ignore"):
        return np.maximum(values, 1 / values) if stat == "variance.ratios" else abs(values)


def compare(
    columns: Sequence[Column],
    samples: Mapping[str, np.ndarray],
    units: Mapping[str, Sequence[float]],
    request: Request,
) -> Table:
    """A row for each column. Each sample has the (2, n) weights of groups 0 and 1, and the unit of
    each column's difference."""
    table: dict[str, Any] = {"Type": [kind_of(c) for c in columns]}
    binary = np.array([is_binary(c.values) for c in columns])
    for name, groups in samples.items():
        centre = np.array([means(c.values, groups) for c in columns])
        spread = np.array([variances(c.values, groups) for c in columns])
        for k in (0, 1):
            if "means" in request.disp:
                table[f"M.{k}.{name}"] = centre[:, k]
            if "sds" in request.disp:
                hidden = binary & (not request.standardised["Binary"])
                table[f"SD.{k}.{name}"] = np.where(hidden, np.nan, np.sqrt(spread[:, k]))
        for stat in request.stats:
            if stat == "mean.diffs":
                differences = centre[:, 1] - centre[:, 0]
                values = np.array([in_units(*pair) for pair in zip(differences, units[name])])
            elif stat == "variance.ratios":
                with np.errstate(divide="ignore", invalid="ignore"):
                    values = np.where(binary, np.nan, spread[:, 1] / spread[:, 0])
            else:
                values = np.array([ks(c.values, groups, [(0, 1)])[0] for c in columns])
            table[f"{STATISTICS[stat].column}.{name}"] = (
                size(stat, values) if request.absolute else values
            )
    return Table(table, [c.name for c in columns])


def across(
    tables: Sequence[Table], samples: Sequence[str], request: Request, how: Sequence[str]
) -> Table:
    """The "Min", "Mean" or "Max" of each statistic over tables. A mean of ratios is geometric."""
    found = {"Type": tables[0]["Type"]}
    for sample in samples:
        for stat in request.stats:
            name = f"{STATISTICS[stat].column}.{sample}"
            values = pd.DataFrame(np.transpose([t[name] for t in tables]), tables[0].index)
            values = size(stat, values) if request.absolute else values
            for kind in how:
                if kind == "Mean" and stat == "variance.ratios":
                    with np.errstate(divide="ignore"):
                        found[f"Mean.{name}"] = np.exp(np.log(values).mean(axis=1))
                else:
                    found[f"{kind}.{name}"] = values.agg(kind.lower(), axis=1)
    return Table(found)


def judged(
    table: Table, samples: Sequence[str], request: Request, prefix: str = ""
) -> tuple[Table, dict[str, Table]]:
    """The table with a verdict beside each statistic that has a threshold, then each one's tally
    and worst covariate. The adjusted samples are judged, or without any the unadjusted one."""
    table, samples = table.copy(), samples[1:] or samples
    parts: dict[str, Table] = {}
    covariate = table["Type"] != "Distance"
    for stat in (stat for stat in request.stats if stat in request.thresholds):
        about, limit = STATISTICS[stat], request.thresholds[stat]
        words = [f"Balanced, <{limit:g}", f"Not Balanced, >{limit:g}"]
        tally, worst = {}, []
        for sample in samples:
            name = f"{prefix}{about.column}.{sample}"
            flag = f"{about.flag}.Threshold" + f".{sample}" * (sample != "Adj")
            far = size(stat, table[name])
            verdict = np.select([far < limit, far.notna() & covariate], words, "")
            table.insert(list(table).index(name) + 1, flag, verdict)
            tally[sample] = [int((verdict == word).sum()) for word in words]
            j = int(np.argmax(far.where(covariate).fillna(-1).to_numpy()))
            worst.append([sample, table.index[j], table[name].iloc[j], verdict[j]])
        if len(samples) == 1:
            counts = Table({"count": tally[samples[0]]}, words)
            greatest = Table([worst[0][1:]], columns=["Variable", name, flag])
        else:
            titles = ["Weights", "Variable", prefix + about.column, f"{about.flag}.Threshold"]
            counts, greatest = Table(tally, words), Table(worst, columns=titles)
        parts |= {f"Balanced.{stat}": counts, f"Max.Imbalance.{stat}": greatest}
    return table, parts


def observations(
    members: Mapping[str, np.ndarray],
    s: np.ndarray,
    weights: Mapping[str, Any],
    matched: bool,
    discarded: np.ndarray | None,
) -> Table:
    """The sample sizes of groups, each marked by (n,) booleans. A set of `weights` is (n,), or
    has a row for each group."""
    member = np.array(list(members.values()))

    def effective(w: np.ndarray) -> np.ndarray:
        w = member * w
        return w.sum(axis=1) ** 2 / np.maximum((w**2).sum(axis=1), 1e-300)

    if matched and len(weights) == 1:
        w, out = weights["Adj"], np.zeros(len(s), bool) if discarded is None else discarded
        rows = {
            "All (ESS)": effective(s),
            "All (Unweighted)": member.sum(axis=1),
            "Matched (ESS)": effective(w * s),
            "Matched (Unweighted)": (member & (w > 0)).sum(axis=1),
            "Unmatched": (member & (w == 0) & ~out).sum(axis=1),
            "Discarded": (member & out).sum(axis=1),
        }
        for name in ("Unmatched", "Discarded"):
            if not rows[name].any():
                del rows[name]
        title = "Sample sizes"
    else:
        rows = {"Unadjusted" if len(weights) == 1 else "All": effective(s)}
        rows |= {"Adjusted" if k == "Adj" else k: effective(w * s) for k, w in weights.items()}
        title = "Effective sample sizes" if weights else "Sample sizes"
    table = Table(rows, list(members), dtype=float).T
    table.attrs["title"] = title
    return table
