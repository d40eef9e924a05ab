"""The methods that leave the rows as they are."""

from __future__ import annotations

from multitreat.data.sample import Sample
from multitreat.designs.base import Allocation, DesignSpec, target_rows
from multitreat.gps.base import Scores


def naive(sample: Sample, scores: Scores | None, spec: DesignSpec) -> Allocation:
    description = "unadjusted means, which ignore confounding"
    return Allocation(weights=sample.s, target=sample.s, description=description)


def regression(sample: Sample, scores: Scores | None, spec: DesignSpec) -> Allocation:
    return Allocation(
        weights=sample.s,
        target=target_rows(sample, spec.focal),
        description="outcome regression (g-computation)",
    )
