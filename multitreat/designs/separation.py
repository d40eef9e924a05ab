"""Separation by one covariate, for the designs that have no likelihood to reveal it."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from multitreat.data.sample import Sample
from multitreat.designs.base import DesignSpec
from multitreat.errors import count, listing, warn

_REMEDY = "Remove the covariate or merge its rare levels, or leave out those rows."


def check_separation(sample: Sample, spec: DesignSpec) -> None:
    """Warn of covariates whose values in the target population some arm never has."""
    model = spec.gps if spec.uses_scores else None
    likelihood = model and model.name in ("logit", "probit") and not getattr(model, "penalty", 0)
    if not spec.method.adjusts or likelihood:
        return
    # Tilts, calipers and pairs leave out the rows that have no counterpart.
    whole = spec.estimand in ("ATE", "ATT", "ATC") and spec.options.get("caliper") is None
    target = slice(None) if spec.focal is None else sample.members[spec.focal]
    complete: dict[str, str] = {}
    partial: dict[str, str] = {}
    for name, values, levels in _columns(sample):
        by_arm = [values[rows] for rows in sample.members]
        if levels is None:
            top = int(np.argmax([v.min() for v in by_arm]))
            bottom = int(np.argmin([v.max() for v in by_arm]))
            if by_arm[top].min() > by_arm[bottom].max():
                arms = sample.arms[top], sample.arms[bottom]
                complete[name] = f"every value in the arm {arms[0]!r} is above all in {arms[1]!r}"
            for label, own in zip(sample.arms, by_arm):
                if own.min() == own.max() and (others := int((values[target] != own[0]).sum())):
                    partial[name] = (
                        f"it is always {own[0]:g} in the arm {label!r}, but not in "
                        f"{count(others, 'row')} of the target population"
                    )
            continue
        present = np.array([np.bincount(v, minlength=len(levels)) > 0 for v in by_arm])
        wanted = np.bincount(values[target], minlength=len(levels))
        if not present.all(axis=0).any():
            complete[name] = "none of its levels occurs in every arm"
        for label, has in zip(sample.arms, present):
            if (lacking := np.flatnonzero(~has & (wanted > 0))).size:
                partial[name] = (
                    f"the arm {label!r} has no row with {listing([levels[j] for j in lacking], 3)}"
                    f", unlike {count(int(wanted[lacking].sum()), 'row')} of the target population"
                )
    if found := complete or (partial if whole else {}):
        name, *more = found
        warn(
            f"{'Complete' if complete else 'Partial'} separation by {name!r}: {found[name]}"
            f"{f' (likewise {listing(more, 4)})' if more else ''}. The data cannot say how such "
            f"rows would fare in every arm, so the estimate extrapolates. {_REMEDY}"
        )


def _columns(sample: Sample) -> Iterator[tuple[str, np.ndarray, tuple | None]]:
    for covariate in sample.covariates:
        for part in covariate.filled():
            yield part.name, part.values.astype(int) if part.levels else part.values, part.levels
