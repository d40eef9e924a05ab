"""Terms whose balance is checked, though the design's formula need not have them."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from itertools import product
from typing import Any

import numpy as np

from multitreat.analysis.groups import variables
from multitreat.analysis.records import DesignRecord
from multitreat.data import limits
from multitreat.data.columns import MISSING_LEVEL
from multitreat.data.formula import parse, term_label
from multitreat.data.language.vectors import Vector
from multitreat.data.sample import Sample
from multitreat.data.scope import Scope
from multitreat.data.variables import evaluate
from multitreat.errors import InputError, listing


def further_terms(design: DesignRecord, terms: Any, known: Mapping[str, Any]) -> dict[Any, Any]:
    """Each new column's (n,) values by its name; or, for a nested design, such a dict for each
    part. `known` are the caller's variables."""
    if isinstance(terms, list | tuple) and terms and all(isinstance(t, str) for t in terms):
        terms = " + ".join(terms)
    if not isinstance(terms, str):
        raise InputError(
            f"terms must be a right-hand side, such as 'I(age^2) + age:sex'; got {terms!r}."
        )
    if design.nested is not None:
        return {k: further_terms(d, terms, known) for k, d in design.nested.by_label.items()}
    shown = {name for name, _ in variables(design.initial)}
    return {name: x for name, x in _columns(design.initial, terms, known) if name not in shown}


def _columns(
    sample: Sample, text: str, known: Mapping[str, Any]
) -> Iterator[tuple[str, np.ndarray]]:
    """As for the covariates, every level counts, and missing values are left out and flagged."""
    scope = Scope(sample.table, known)
    formula = parse(text, scope, sample.roles)
    if formula.left is not None:
        raise InputError(f"terms is a right-hand side; leave out '{formula.left.label} ~'.")
    if treated := [name for name in formula.variables if sample.roles.get(name) == "treatment"]:
        raise InputError(f"terms uses the treatment {listing(treated)}, which cannot be balanced.")
    values = {e: evaluate(e, scope).on(sample.rows).used() for e in formula.expressions}
    widths = {e: len(x.levels) or x.values.size // sample.n for e, x in values.items()}
    width = sum(math.prod(widths[e] for e in term) for term in formula.terms)
    limits.check_width(width, sample.n, "terms")
    for term in formula.terms:
        missing = np.any([values[e].missing for e in term], axis=0)
        if missing.all():
            raise InputError(f"terms: {term_label(term)!r} is missing in every row analysed.")
        for chosen in product(*(_spread(e.label, values[e], len(term) > 1) for e in term)):
            names, columns = zip(*chosen)
            yield ":".join(names), np.prod(columns, axis=0)
        if missing.any():
            yield f"{term_label(term)}:{MISSING_LEVEL}", missing.astype(float)


def _spread(label: str, x: Vector, crossed: bool) -> list[tuple[str, np.ndarray]]:
    """One expression's columns."""
    if x.has_labels:
        names = [f"{label}[{level}]" if crossed else f"{label}:{level}" for level in x.levels]
        return [(name, (x.values == code).astype(float)) for code, name in enumerate(names)]
    if x.values.ndim == 1:
        return [(label, x.values)]
    suffixes = x.names or range(1, x.values.shape[1] + 1)
    return [(f"{label}[{j}]", column) for j, column in zip(suffixes, x.values.T)]
