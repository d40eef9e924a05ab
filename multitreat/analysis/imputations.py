"""Multiple imputation: a sample for each completed table, and Rubin's rules as their combiner."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from multitreat.analysis.parts import Combiner, Parts
from multitreat.data.assemble import check_roles
from multitreat.data.expressions import Expression
from multitreat.data.formula import Formula
from multitreat.data.imputation import model
from multitreat.data.imputation.outcomes import outcome_columns
from multitreat.data.sample import Sample
from multitreat.data.scope import Scope
from multitreat.errors import InputError, check_integer, collect, warn
from multitreat.inference.estimates import Estimates
from multitreat.inference.pooling import pool

N_IMPUTATIONS, MOST_IMPUTATIONS = 20, 1_000
_NUMBER = re.compile(r"(?<![\w'])\d[\d,]*(\.\d+)?(e[-+]?\d+)?")


@dataclass(frozen=True, eq=False)
class Rubin(Combiner):
    """Pools imputations. The attributes describe those that were made here.

    Attributes
    ----------
    filled
        Each imputed column, with its number of missing values.
    outcome
        The label of the outcome that the imputation models used.
    shared
        The columns for which some arm had too few values for a model of its own.
    rows
        The positions in the table of the rows that have an imputed value.
    """

    pools = True
    noun = "imputation"

    filled: tuple[tuple[str, int], ...] = ()
    outcome: str | None = None
    shared: tuple[str, ...] = ()
    rows: np.ndarray | None = None

    def prefix(self, label: object) -> str:
        return f"Imputation {label}: "

    def gather(self, notes: Mapping[Any, Sequence[str]]) -> list[str]:
        """A warning that recurs, though with other figures, is given once."""
        kinds: dict[str, dict[Any, list[str]]] = {}
        for label, own in notes.items():
            for note in own:
                kinds.setdefault(_NUMBER.sub("", note), {}).setdefault(label, []).append(note)
        found = []
        for by_label in kinds.values():
            (label, first), *others = by_label.items()
            start = f"In {len(by_label)} of {len(notes)} imputations, such as number {label}: "
            if len(by_label) == len(notes) and all(own == first for _, own in others):
                start = ""
            found += [(start if others else self.prefix(label)) + note for note in first]
        return found

    def combine(self, estimates: Sequence[Estimates]) -> tuple[Estimates, ...]:
        return (pool(estimates),)


def check_options(options: Mapping[str, Any], given: bool, has_outcome: bool) -> None:
    """`given` says whether the data are imputed tables already."""
    imputes = options.get("missing") == "impute"
    number = check_integer(
        "n_imputations", options.get("n_imputations", N_IMPUTATIONS), 2, MOST_IMPUTATIONS
    )
    if number != N_IMPUTATIONS and not imputes:
        raise InputError("n_imputations has no effect without missing='impute'.")
    if imputes and given:
        raise InputError(
            "missing='impute' makes imputations, but the data hold imputations already. Leave "
            "missing out to pool those, or pass the original table alone."
        )
    if imputes and not has_outcome:
        raise InputError(
            "missing='impute' needs the outcome, and a design does not see one. Covariates that "
            "are imputed without it lose their relation to it, which leaves part of the "
            "confounding in the effects. Use estimate(..., missing='impute'), whose result has the "
            "design; or impute elsewhere, and pass imputations=."
        )


def impute(
    sample: Sample,
    scope: Scope,
    formula: Formula,
    outcome: Expression,
    also: Sequence[Expression],
    engine: str,
    options: Mapping[str, Any],
) -> Parts[Sample]:
    """Complete `sample`, which has its rows but none of the terms of `formula` yet. `also` are the
    terms of other models. If nothing is missing there is one sample."""
    from multitreat.inference.parallel import map_replicates

    check_roles(formula, {name: role for name, role in sample.roles.items() if role == "treatment"})
    wanted = Formula(None, (*formula.terms, *((e,) for e in also)))
    targets = model.incomplete_columns(sample, scope, wanted.expressions)
    if not targets:
        return Parts((model.with_terms(sample, scope, formula, engine),))
    with collect():
        whole = replace(sample, formula=formula)
        observed = outcome_columns(outcome, wanted.variables, scope, whole, options)
    chain = model.chain_of(sample, scope, targets, wanted, observed, engine)
    donors = map_replicates(
        chain,
        # Far from the numbers of the bootstrap's replicates, which have the same seed.
        range(2**31, 2**31 + options.get("n_imputations", N_IMPUTATIONS)),
        seed=options.get("seed", 0),
        n_jobs=options.get("n_jobs"),
        progress=options.get("progress"),
        label="Imputations",
    )
    combiner = Rubin(
        tuple((target.name, int(np.isnan(target.values).sum())) for target in targets),
        outcome.label,
        tuple(t.name for t, own in zip(targets, chain.models) if any(m[2] for m in own)),
        sample.rows[np.any([np.isnan(target.values) for target in targets], axis=0)],
    )

    def sample_of(_: int, drawn: list[np.ndarray]) -> Sample:
        own = scope.over(model.completed(sample, targets, drawn))
        return model.with_terms(sample, own, formula, engine)

    samples = combiner.each(dict(enumerate(donors, start=1)), sample_of)
    return Parts(tuple(samples), tuple(range(1, len(samples) + 1)), combiner)


def check_outcome_used(combiner: Combiner, outcome: Expression) -> None:
    if isinstance(combiner, Rubin) and combiner.outcome not in (None, outcome.label):
        warn(
            f"The covariates were imputed with the outcome {combiner.outcome!r}, not "
            f"{outcome.label!r}, so these effects may keep some confounding. Call estimate() with "
            "this outcome and missing='impute'."
        )
