"""Separate two-arm designs, one for each pair of arms (Lopez and Gutman 2017, section 2.2)."""

from __future__ import annotations

from dataclasses import replace
from itertools import combinations
from typing import Any

from multitreat.analysis.parts import Combiner, Parts
from multitreat.data.sample import Sample
from multitreat.designs.base import DesignSpec
from multitreat.designs.pipeline import FittedDesign, fit_design
from multitreat.gps.known import Known


class Separate(Combiner):
    """Each pair of arms keeps its own estimates."""

    separate = True

    def prefix(self, label: Any) -> str:
        return f"Comparing {label[0]!r} with {label[1]!r}: "


def fit_pairs(sample: Sample, spec: DesignSpec) -> Parts[FittedDesign]:
    """An ATT has only the focal arm's pairs."""
    designs, combiner = {}, Separate()
    for pair in combinations(range(sample.n_arms), 2):
        if spec.focal is not None and spec.focal not in pair:
            continue
        context = replace(
            spec.context, focal=None if spec.focal is None else pair.index(spec.focal)
        )
        gps = spec.gps.for_pair(sample, pair) if isinstance(spec.gps, Known) else spec.gps
        arms = tuple(sample.arms[k] for k in pair)
        with combiner.naming(arms):
            designs[arms] = fit_design(
                sample.pair(*pair)[0], replace(spec, context=context, gps=gps)
            )
    return Parts(tuple(designs.values()), tuple(designs), combiner)
