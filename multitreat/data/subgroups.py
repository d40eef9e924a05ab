"""The column of `by`, and a sample's subgroups."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from multitreat.data.columns import labels, without_blanks
from multitreat.data.formula import Formula, Term, parse_expression
from multitreat.data.sample import Sample
from multitreat.data.scope import Scope
from multitreat.data.variables import evaluate_column
from multitreat.errors import InputError, collect, count, listing


def subgroup_column(by: Any, scope: Scope) -> str:
    """The name of the column, which an expression such as ``"age > 65"`` becomes."""
    if isinstance(by, list | tuple) and 0 < len(by) < 4 and all(isinstance(n, str) for n in by):
        if len(by) > 1:
            raise InputError(
                f"by takes one column. For every combination, write by='paste({', '.join(by)})'."
            )
        by = by[0]
    if not isinstance(by, str) or by.isidentifier() or by in scope:
        return scope.column(by, "by")
    expression = parse_expression(by, scope, "by")
    tree = expression.tree
    if tree.kind == "binary" and tree.text in "+*" and all(p.kind == "column" for p in tree.parts):
        raise InputError(
            f"by takes one column. For every combination, write "
            f"by='paste({', '.join(expression.variables)})'; for arithmetic, by='I({by})'."
        )
    if expression.label not in scope:
        scope.add(expression.label, evaluate_column(expression, scope, "subgroup").array)
        scope.sources[expression.label] = expression.variables
    return expression.label


def check_subgroups(sample: Sample, outcome: tuple[str, ...], scope: Scope) -> None:
    """`outcome` names the outcome's columns."""
    treatment = sample.roles.get(str(sample.by)) == "treatment"
    used = scope.sources.get(str(sample.by), (str(sample.by),))
    if treatment or (outcome and set(outcome) <= set(used)):
        verb = "is" if used == (sample.by,) else "depends on"
        raise InputError(
            f"by={sample.by!r} {verb} the {'treatment' if treatment else 'outcome'}. Subgroups "
            "must be settled before the treatment, as sex or age is."
        )


def without(formula: Formula, by: str | None) -> Formula:
    """The formula within a subgroup, where ``x * by`` is ``x``."""
    terms: dict[frozenset[Any], Term] = {}
    for term in formula.terms:
        if rest := tuple(e for e in term if e.variables != (by,) and e.label != by):
            terms.setdefault(frozenset(rest), rest)
    return replace(formula, terms=tuple(sorted(terms.values(), key=len)))


def subgroup_codes(sample: Sample) -> tuple[np.ndarray, tuple[Any, ...]]:
    """Each row's (n,) subgroup, and the subgroups' labels in the column's order."""
    with collect():
        column = without_blanks(sample.table[sample.by].iloc[sample.rows], "by", least=0)
    codes, groups = labels(column)
    # SPSS and SAS store codes as floats, and so does pandas if one is missing.
    if column.dtype.kind == "f" and all(group.is_integer() for group in groups):
        groups = tuple(map(int, groups))
    return codes, groups


def subgroup_rows(sample: Sample) -> dict[Any, np.ndarray]:
    """The positions of each subgroup's rows. A subgroup that lacks an arm is refused."""
    by, (codes, groups) = sample.by, subgroup_codes(sample)
    if len(groups) < 2:
        raise InputError(
            f"by={by!r} has one value, {listing(groups)}, in the rows analysed, so there are no "
            "subgroups to compare. Leave by out."
        )
    sizes = np.zeros((len(groups), sample.n_arms), dtype=int)
    np.add.at(sizes, (codes, sample.arm), 1)
    short = np.flatnonzero(sizes.min(axis=1) < 2)
    if len(short) > 20 and len(short) > len(groups) / 2:
        raise InputError(
            f"by={by!r} has {len(groups):,} values, and {len(short):,} of those subgroups lack an "
            f"arm. Group a quantity first, as in by='cut({by}, 3)'."
        )
    if len(short):
        faults = [
            f"{by} = {groups[g]!r} has {count(n, 'row') if (n := sizes[g].min()) else 'no rows'} "
            f"in the arm {listing(sample.arms[k] for k in np.flatnonzero(sizes[g] == n))}"
            for g in short
        ]
        raise InputError(
            f"Every subgroup needs two or more rows in every arm, but {'; '.join(faults)}. Merge "
            "such a subgroup with another, or leave it out with subset=."
        )
    order = np.argsort(codes, kind="stable")
    return dict(zip(groups, np.split(order, np.cumsum(sizes.sum(axis=1))[:-1])))


def subgroup(sample: Sample, label: Any, rows: np.ndarray) -> Sample:
    """One subgroup's sample, which shares the table."""
    if sample.sampling.cluster is not None:
        # As a domain of the whole, it is resampled by the same clusters as the other subgroups.
        sample = replace(sample, sampling=sample.sampling.as_whole(sample.n))
    return replace(
        sample.take(rows, "keeping the subgroup"), subgroup=(label, sample.n - len(rows))
    )
