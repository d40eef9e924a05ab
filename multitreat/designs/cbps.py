"""Weighting by the covariate balancing propensity score (Brown 2018, section 4.2)."""

from __future__ import annotations

from dataclasses import replace

from multitreat.data.sample import Sample
from multitreat.designs import weighting
from multitreat.designs.base import Allocation, DesignSpec
from multitreat.gps.balancing import Balancing
from multitreat.gps.base import Scores


def allocate(sample: Sample, scores: Scores | None, spec: DesignSpec) -> Allocation:
    fitted = Balancing(over=spec.options["over"]).fit(sample, spec.context)
    return replace(weighting.allocate(sample, fitted, spec), scores=fitted)
