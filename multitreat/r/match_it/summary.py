"""MatchIt's ``summary``: balance before and after matching."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from multitreat.diagnostics.balance import is_binary, means, variances
from multitreat.diagnostics.size import effective_sizes
from multitreat.errors import InputError, check_flag, check_integer
from multitreat.r.match_it.record import Matching
from multitreat.r.shared import printing as show
from multitreat.r.shared.arguments import only, scope_of, several
from multitreat.r.shared.columns import Column, distinct, in_units, products, split, spread
from multitreat.r.shared.objects import Parts, Table
from multitreat.r.shared.study import check_complete, further_covariates, subclass_sizes

DIFFERENCE = "Std. Mean Diff."
_COLUMNS = ["Means Treated", "Means Control", DIFFERENCE, "Var. Ratio", "eCDF Mean", "eCDF Max"]
_PAIRS = "Std. Pair Dist."
_TITLES = {
    "sum.all": "Summary of Balance for All Data:",
    "sum.matched": "Summary of Balance for Matched Data:",
    "sum.across": "Summary of Balance Across Subclasses",
}


class MatchSummary(Parts):
    """The parts of R's ``summary.matchit`` object."""

    def __repr__(self) -> str:
        blocks, parts = [f"\nCall:\n{self['call']}"], dict(self.items())
        by_subclass = parts.get("sum.subclass")
        for name, title in _TITLES.items():
            if parts.get(name) is not None and not (by_subclass and name == "sum.across"):
                blocks.append(f"{title}\n{_text(parts[name])}")
        if by_subclass:
            blocks.append("Summary of Balance by Subclass:")
            blocks += [f"- {name}\n{_text(table)}" for name, table in by_subclass.items()]
            return "\n\n".join([*blocks, f"Sample Sizes by Subclass:\n{self['qn']!r}"]) + "\n"
        if parts["reduction"] is not None:
            blocks.append(
                f"Percent Balance Improvement:\n{show.rounded_table(self['reduction'], 1)}"
            )
        sizes = self["nn"]
        for kind in ("All", "Matched"):
            if np.allclose(sizes.loc[f"{kind} (ESS)"], sizes.loc[kind]):
                sizes = sizes.drop(index=f"{kind} (ESS)")
        return "\n\n".join([*blocks, f"Sample Sizes:\n{show.rounded_table(sizes, 2, ' ')}"]) + "\n"


def _text(table: Table) -> str:
    return show.rounded_table(table if table[_PAIRS].notna().any() else table[_COLUMNS], 4)


def summarise(
    m: Matching,
    call: str,
    *,
    interactions: bool,
    addlvariables: Any,
    standardize: bool,
    data: Any,
    pair_dist: bool | None,
    un: bool,
    improvement: bool,
    subclass: Any,
) -> MatchSummary:
    only("standardize", standardize, True, "For raw differences, use bal_tab(continuous='raw').")
    study, strata = m.study, m.method == "subclass"
    scope = scope_of(study.table) if data is None else study.beside(scope_of(data))
    covariates = study.covariates + further_covariates("addlvariables", addlvariables, scope)
    check_complete(covariates, "summary")
    columns = [c for variable in covariates.columns for c in split(variable, "", logical="TRUE")]
    if check_flag("interactions", interactions):
        columns = distinct(columns, products(columns, squares=True))
    if m.distance is not None:
        columns.insert(0, Column("distance", m.distance, ""))
    if not columns:
        raise InputError("There are no covariates, so there is no balance to show.")
    member = np.array([m.treated, ~m.treated]) * study.s
    scaled = member if m.focal is None else member[[int(m.estimand == "ATC")]]
    units = [spread(c.values, scaled, study.s) for c in columns]

    before = _balance(columns, units, member) if check_flag("un", un) or not m.method else None
    after = None if m.method is None else _balance(columns, units, member * m.weights)
    if after is not None and check_flag(
        "pair_dist", not strata if pair_dist is None else pair_dist
    ):
        after[_PAIRS] = [in_units(_pair_distance(m, c.values), u) for c, u in zip(columns, units)]
    parts: dict[str, Any] = {"call": call, "nn": _sizes(m), "sum.all": before}
    parts["sum.across" if strata else "sum.matched"] = after
    wanted = check_flag("improvement", improvement) and before is not None and after is not None
    parts["reduction"] = _reduction(before, after) if wanted else None
    if strata and m.subclass is not None:
        size = m.subclass.max() + 1
        chosen = range(1, size + 1) if subclass is True else several(subclass or ())
        tables = {
            f"Subclass {k}": _balance(columns, units, member, m.subclass == k - 1)
            for k in (check_integer("subclass", k, 1, size) for k in chosen)
        }
        parts |= {
            "sum.subclass": Parts(tables) or None,
            "qn": subclass_sizes(m.subclass, m.treated),
        }
    elif subclass is not False:
        raise InputError("subclass is for the result of method='subclass'.")
    return MatchSummary(parts)


def _balance(
    columns: Sequence[Column], units: Sequence[float], groups: np.ndarray, inside: Any = slice(None)
) -> Table:
    """`groups` holds the (2, n) weights of the treated and of the controls. Only the rows
    `inside` count."""
    rows = []
    for column, unit in zip(columns, units):
        x, w = column.values[inside], groups[:, inside]
        treated, control = means(x, w)
        if is_binary(x):
            ratio, apart = np.nan, np.array([abs(treated - control)])
        else:
            with np.errstate(divide="ignore", invalid="ignore"):
                ratio = np.divide(*variances(x, w))
            step = np.unique(x, return_inverse=True)[1]
            apart = abs(np.cumsum(np.bincount(step, w[0] / w[0].sum() - w[1] / w[1].sum())))
        difference = in_units(treated - control, unit)
        rows.append([treated, control, difference, ratio, apart.mean(), apart.max(), np.nan])
    return Table(rows, [column.name for column in columns], [*_COLUMNS, _PAIRS])


def _pair_distance(m: Matching, x: np.ndarray) -> float:
    """The mean absolute difference between two rows of different arms in one set."""
    if m.matches is not None:
        return float(abs(x[m.focal_rows, None] - x[m.matches])[m.matches >= 0].mean())
    assert m.subclass is not None
    rows = np.flatnonzero(m.subclass >= 0)
    rows = rows[np.lexsort([x[rows], m.subclass[rows]])]
    stratum, arms = m.subclass[rows], np.array([m.treated[rows], ~m.treated[rows]])
    # Each step between neighbours counts once for every pair that it separates.
    sizes = np.array([np.bincount(stratum, own) for own in arms])
    above = np.cumsum(sizes, axis=1)[:, stratum] - np.cumsum(arms, axis=1)
    separated = ((sizes[:, stratum] - above) * above[::-1]).sum(axis=0)
    return float(separated[:-1] @ np.diff(x[rows]) / sizes.prod(axis=0).sum())


def _reduction(before: Any, after: Any) -> Table:
    old, new = (table[_COLUMNS[2:]].copy() for table in (before, after))
    for table in (old, new):
        with np.errstate(divide="ignore"):
            table["Var. Ratio"] = np.log(table["Var. Ratio"])
    return 100 * (1 - new.abs() / old.abs())


def _sizes(m: Matching) -> Table:
    arm, s, matched = m.treated.astype(int), m.study.s, m.weights > 0
    rows = {
        "All (ESS)": effective_sizes(s, arm, 2),
        "All": np.bincount(arm),
        "Matched (ESS)": effective_sizes(s * m.weights, arm, 2),
        "Matched": np.bincount(arm, matched),
        "Unmatched": np.bincount(arm, ~matched & ~m.discarded),
        "Discarded": np.bincount(arm, m.discarded),
    }
    return Table(rows, ["Control", "Treated"], dtype=float).T
