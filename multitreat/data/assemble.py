"""From a table and a parsed formula to a sample: roles, gaps and checks."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from multitreat.data import limits
from multitreat.data.arms import check_sizes, read_arms
from multitreat.data.columns import Covariate, as_numbers, covariate, labels
from multitreat.data.engines import design_matrix
from multitreat.data.formula import Formula
from multitreat.data.matrix import Matrix
from multitreat.data.sample import Sample
from multitreat.data.sampling import Sampling
from multitreat.data.scope import Scope
from multitreat.errors import InputError, count, listing, warn


def assemble(
    scope: Scope,
    formula: Formula,
    treatment: str,
    *,
    levels: Iterable[Any] | None,
    sampling_weights: str | None,
    cluster: str | None,
    missing: str,
    engine: str,
    outcome: Sequence[str] = (),
    also: Sequence[str] = (),
) -> Sample:
    """Build the sample. Rows need the `outcome` columns, and `also` as they need covariates."""
    table = scope.table
    roles = {treatment: "treatment"}
    check_roles(formula, {**roles, **dict.fromkeys(outcome, "outcome")})
    if treatment in outcome:
        raise InputError(f"{treatment!r} cannot be both the outcome and the treatment.")
    arm, arms, ordered = read_arms(table[treatment], levels)
    columns = [covariate(table[name]) for name in formula.variables]

    needed = {
        "no outcome": {name: _gaps(covariate(table[name])) for name in outcome},
        "no treatment": {treatment: arm < 0},
    }
    sampling = clusters = None
    if sampling_weights is not None:
        roles[sampling_weights] = "sampling weight"
        sampling = _sampling(covariate(table[sampling_weights]))
        needed["no sampling weight"] = {sampling_weights: np.isnan(sampling)}
    if cluster is not None:
        roles[cluster] = "cluster"
        clusters = labels(table[cluster])[0]
        needed["no cluster"] = {cluster: clusters < 0}
    if missing in ("drop", "raise"):
        extra = [covariate(table[name]) for name in also if name not in formula.variables]
        needed["gaps in covariates"] = {c.name: _gaps(c) for c in columns + extra if c.has_gaps}
    keep, dropped = _complete_rows(needed, len(table), refuse=missing == "raise")
    if sampling is not None and (zero := keep & (sampling == 0)).any():
        keep &= ~zero
        dropped.append(("sampling weight of zero", int(zero.sum())))

    rows = np.flatnonzero(keep)
    reasons = " or ".join(reason for reason, _ in dropped)
    check_sizes(arm[rows], arms, reasons and f"dropping the rows with {reasons}")
    if dropped:
        columns = [c.take(rows) for c in columns]
    if clusters is not None:
        clusters = np.unique(clusters[rows], return_inverse=True)[1]
    matrix = _matrix(formula, columns, len(rows), engine, scope)
    _check_digits(formula, columns, scope)
    if (size := (len(arms) - 1) * matrix.z.shape[1]) > limits.COEFFICIENTS:
        raise InputError(
            f"{len(arms)} arms and {len(matrix.names):,} design columns need {size:,} "
            f"coefficients; the limit is {limits.COEFFICIENTS:,}. Use fewer columns or arms."
        )
    factors = {e.variables[0] for term in formula.terms for e in term if e.is_factor}
    return Sample(
        table=table,
        rows=rows,
        treatment=treatment,
        arms=arms,
        arm=arm[rows],
        ordered=ordered,
        formula=formula,
        columns=tuple(c.as_factor() if c.name in factors else c for c in columns),
        matrix=matrix,
        missing=missing,
        sampling=Sampling(None if sampling is None else sampling[rows], clusters),
        roles=roles,
        dropped=tuple(dropped),
    )


def adjustment_matrix(formula: Formula, scope: Scope, sample: Sample, engine: str) -> Matrix:
    """The design matrix of an outcome model, on the sample's rows."""
    columns = [covariate(scope.table[name]).take(sample.rows) for name in formula.variables]
    gappy = [c.name for c in columns if c.has_gaps]
    if gappy and sample.missing in ("drop", "raise"):
        raise InputError(
            f"adjust uses {listing(gappy)}, which has missing values on the design's rows. Drop "
            "those rows before the design is made, or make it with missing='indicate'."
        )
    return _matrix(formula, columns, sample.n, engine, scope)


def check_roles(formula: Formula, roles: Mapping[str, str]) -> None:
    """Refuse the treatment or the outcome among the covariates."""
    for name in formula.variables:
        if name in roles:
            raise InputError(
                f"The {roles[name]} {name!r} is also among the covariates. "
                "Remove it from the right side of the formula."
            )


def _matrix(
    formula: Formula, columns: list[Covariate], n: int, engine: str, scope: Scope
) -> Matrix:
    for column in columns:
        if column.has_gaps and np.isnan(column.values).all():
            raise InputError(f"The column {column.name!r} has no values. Leave it out.")
    return design_matrix(formula.terms, columns, n, engine, scope.variables)


def _check_digits(formula: Formula, columns: list[Covariate], scope: Scope) -> None:
    """Whole numbers stored as text may be codes or quantities, and only the user knows."""
    bare = {e.variables[0] for term in formula.terms for e in term if e.is_column}
    for column in columns:
        name, levels = column.name, len(column.levels or ())
        undeclared = name in bare and levels > 10 and scope.table[name].dtype.name != "category"
        if undeclared and as_numbers(column).levels is None:
            warn(
                f"The column {name!r} holds whole numbers stored as text, and was read as a factor "
                f"with {levels:,} levels. Write as.numeric({name}) if it is a quantity, or "
                f"factor({name}) to confirm."
            )


def _gaps(column: Covariate) -> np.ndarray:
    return np.isnan(column.values)


def _sampling(column: Covariate) -> np.ndarray:
    column = as_numbers(column)
    if column.levels is not None:
        raise InputError(f"The sampling weights {column.name!r} are not numbers.")
    if negative := int((column.values < 0).sum()):
        raise InputError(
            f"The sampling weights {column.name!r} are negative in {count(negative, 'row')}; "
            "they must be zero or more."
        )
    return column.values


def _complete_rows(
    needed: dict[str, dict[str, np.ndarray]], n: int, refuse: bool
) -> tuple[np.ndarray, list[tuple[str, int]]]:
    """The rows that have all that is needed; each other is counted under its first reason."""
    keep = np.ones(n, dtype=bool)
    dropped = []
    for reason, by_column in needed.items():
        gappy = {name: gaps & keep for name, gaps in by_column.items() if (gaps & keep).any()}
        if not gappy:
            continue
        lost = np.any(list(gappy.values()), axis=0)
        if refuse:
            raise InputError(
                f"Values are missing in {count(int(lost.sum()), 'row')} of {listing(gappy)}, and "
                "missing='raise'. Use missing='drop' or, for covariates, missing='indicate'."
            )
        keep &= ~lost
        dropped.append((f"{reason} ({listing(gappy, 4)})", int(lost.sum())))
    return keep, dropped
