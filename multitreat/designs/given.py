"""Weights that were made elsewhere, taken as they are."""

from __future__ import annotations

from typing import Any

import numpy as np

from multitreat.data.columns import as_numbers
from multitreat.data.sample import Sample
from multitreat.designs.base import Allocation, DesignSpec, target_rows
from multitreat.designs.weighting import truncated
from multitreat.errors import InputError, count, listing
from multitreat.gps.base import Scores


def allocate(sample: Sample, scores: Scores | None, spec: DesignSpec) -> Allocation:
    name = spec.options["unit_weights"]
    if name is None:
        raise InputError("method='given' needs unit_weights=, a column or a vector of weights.")
    if "weight" in sample.roles.get(name, ""):
        raise InputError(
            f"{name!r} is both unit_weights and sampling_weights, and the two are multiplied. If "
            "the weights include the survey's already, give them as unit_weights alone."
        )
    weights = sample.s * read_weights(sample, name, "unit_weights")
    weights, _, facts = truncated(weights, spec.truncate)
    if spec.estimand in ("ATE", "ATT", "ATC"):
        target = target_rows(sample, spec.focal)
    else:
        # Only the weights know a tilted population: each arm stands for it.
        target = weights / np.bincount(sample.arm, weights)[sample.arm] * sample.n / sample.n_arms
    unused = int((weights == 0).sum())
    facts["Weights"] = (
        f"taken as known, and as made for the {spec.estimand} (estimand= says what they target)"
        + f"; {count(unused, 'row')} of weight 0" * (unused > 0)
    )
    description = f"the given weights {name!r}"
    return Allocation(weights=weights, target=target, description=description, facts=facts)


def check_column_or_vector(option: str, value: Any) -> Any:
    if not (value is None or isinstance(value, str) or np.ndim(value) == 1):
        raise InputError(
            f"{option} must be a column's name, or a vector with a weight for each row; "
            f"got {type(value).__name__}."
        )
    return value


def read_weights(sample: Sample, name: str, option: str) -> np.ndarray:
    """(n,): a column of weights, none negative, and some positive in each arm."""
    column, noun = as_numbers(sample.column(name, option)), option.replace("_", " ")
    if column.levels is not None:
        raise InputError(f"{option}: {name!r} does not hold numbers.")
    if negative := int((column.values < 0).sum()):
        raise InputError(
            f"{option}: {name!r} is negative in {count(negative, 'row')}; "
            f"{noun} must be zero or more."
        )
    totals = np.bincount(sample.arm, column.values)
    if empty := [arm for arm, total in zip(sample.arms, totals) if total == 0]:
        raise InputError(
            f"{option}: {name!r} is zero in every row of the arm {listing(empty)}. "
            f"Each arm needs some positive {noun}."
        )
    return column.values
