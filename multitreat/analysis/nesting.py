"""A design within each subgroup and imputation, and the results of those designs as one."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

from multitreat.analysis.imputations import check_outcome_used
from multitreat.analysis.pairs import fit_pairs
from multitreat.analysis.parts import Combiner, Parts
from multitreat.analysis.records import DesignRecord, ResultRecord
from multitreat.analysis.subgroups import Stacked, SubgroupResults
from multitreat.data.expressions import Expression
from multitreat.data.outcome import Outcome
from multitreat.data.sample import Sample
from multitreat.data.scope import Scope
from multitreat.data.subgroups import subgroup, subgroup_rows
from multitreat.designs.base import DesignSpec
from multitreat.designs.pipeline import fit_design
from multitreat.errors import InputError, collect, listing, warn
from multitreat.inference.estimators.base import EstimateSpec

Estimate = Callable[[DesignRecord, Expression, Scope, EstimateSpec, str], ResultRecord]


def fit_record(samples: Parts[Sample], spec: DesignSpec, call: str, engine: str) -> DesignRecord:
    """The design of one sample, or of a sample for each imputation; and within any subgroups."""
    first = samples.designs[0]
    with collect() as notes:
        if first.by is not None and first.subgroup is None:
            nested = _nest(
                _subgroups(samples), lambda own, at: fit_record(own, spec, at, engine), call
            )
        elif len(samples) > 1:
            nested = _nest(
                samples, lambda own, at: fit_record(Parts((own,)), spec, at, engine), call
            )
        else:
            nested, by_pair = None, spec.method.by_pair
            parts = fit_pairs(first, spec) if by_pair else Parts((fit_design(first, spec),))
    for note in notes:
        warn(note)
    if nested is not None:
        parts = Parts(
            tuple(design for record in nested for design in record.parts),
            tuple(label for record in nested for label in record.parts.labels),
            nested.designs[0].parts.combiner,
        )
    return DesignRecord(spec, first, parts, call, engine, tuple(notes), nested)


def _nest(
    inputs: Parts[Any], fit: Callable[[Any, str], DesignRecord], call: str
) -> Parts[DesignRecord]:
    records = inputs.combiner.each(inputs.by_label, lambda label, own: fit(own, _call(call, label)))
    return replace(inputs, designs=tuple(records))


def _call(call: str, label: Any) -> str:
    return f"{call}.parts[{label!r}]"


def _subgroups(samples: Parts[Sample]) -> Parts[Parts[Sample]]:
    """Each subgroup's sample in every imputation. If the column of `by` was imputed, its rows
    differ between them."""
    column = str(samples.designs[0].by)
    rows = samples.combiner.each(samples.by_label, lambda _, sample: subgroup_rows(sample))
    for label, own in zip(samples.labels, rows):
        if own.keys() != rows[0].keys():
            raise InputError(
                f"The imputations differ in their subgroups: {column!r} has the values "
                f"{listing(rows[0])} in number {samples.labels[0]}, and {listing(own)} in number "
                f"{label}. Merge the rare ones."
            )
    positions = dict(zip(samples.labels, rows))

    def within(group: Any, _: Any) -> Parts[Sample]:
        found = samples.combiner.each(
            samples.by_label, lambda label, sample: subgroup(sample, group, positions[label][group])
        )
        return replace(samples, designs=tuple(found))

    combiner = Stacked(column)
    return Parts(tuple(combiner.each(rows[0], within)), tuple(rows[0]), combiner)


def estimate_nested(
    estimate: Estimate,
    read: Callable[[Expression, Scope, Sample, EstimateSpec], Outcome],
    design: DesignRecord,
    expression: Expression,
    scope: Scope,
    settings: EstimateSpec,
    call: str,
) -> ResultRecord:
    """Call `estimate` on each of the nested designs, and combine the results. `read` gives
    the outcome of all subgroups together."""
    nested = design.nested
    assert nested is not None
    if design.pooled and settings.interval == "percentile":
        raise InputError(
            "interval='percentile' cannot be pooled over imputations: Rubin's rules combine "
            "variances. Leave interval out."
        )

    def within(label: Any, part: DesignRecord) -> ResultRecord:
        own = scope.over(part.initial.table) if design.pooled else scope
        return estimate(part, expression, own, settings, _call(call, label))

    with collect() as notes:
        check_outcome_used(nested.combiner, expression)
        if not design.pooled:
            # An outcome's labels must mean the same in every subgroup.
            outcome = read(expression, scope.over(design.initial.table), design.initial, settings)
        results = tuple(nested.combiner.each(nested.by_label, within))
    for note in notes:
        warn(note)
    settings = results[0].settings
    if design.pooled:
        outcome, estimates = results[0].outcome, _pooled(nested.combiner, results)
        return ResultRecord(design, outcome, settings, estimates, call, tuple(notes), results)
    estimates = tuple(one for result in results for one in result.estimates)
    return SubgroupResults(design, outcome, settings, estimates, call, tuple(notes), results)


def _pooled(combiner: Combiner, results: Sequence[ResultRecord]) -> tuple[Any, ...]:
    """Each population, of which pairwise designs have several, is pooled by itself."""
    populations = zip(*(result.estimates for result in results))
    return tuple(one for each in populations for one in combiner.combine(each))
