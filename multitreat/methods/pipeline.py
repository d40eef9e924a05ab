"""A design from start to end: scores, trimming, the refit, and the method."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from multitreat.data.sample import Sample
from multitreat.errors import collect, warn
from multitreat.gps import trimming
from multitreat.gps.base import Scores
from multitreat.methods.base import Allocation, Plan
from multitreat.methods.overlap import check_overlap, check_weights
from multitreat.methods.separation import check_separation
from multitreat.methods.table import METHODS


@dataclass(frozen=True, eq=False)
class Run:
    """A finished design.

    Attributes
    ----------
    initial, initial_scores
        The sample before trimming, and its (n, K) scores if it was trimmed.
    sample, kept
        The rows analysed, and their positions in `initial`.
    scores
        The scores of `sample`; None if the design has none.
    """

    plan: Plan
    initial: Sample
    initial_scores: np.ndarray | None
    sample: Sample
    kept: np.ndarray
    scores: Scores | None
    allocation: Allocation


def run(initial: Sample, plan: Plan, scores: Scores | None = None, advise: bool = True) -> Run:
    """Carry out the plan. `scores` are those of `plan.gps` on `initial`, if they are at hand.

    Without `advise`, the checks that can only warn are skipped.
    """
    sample, kept, initial_scores = initial, np.arange(initial.n), None
    if plan.gps is not None:
        with collect() as notes:
            scores = scores or plan.gps.fit(initial, plan.goal)
        if plan.trim is not None:
            kept = np.flatnonzero(trimming.keep(plan.trim, scores.values, initial))
            initial_scores = scores.values
        if len(kept) < initial.n:
            # The first fit's warnings are about rows that may be gone; the refit gives its own.
            sample = initial.take(kept, "trimming")
            scores = plan.gps.fit(sample, plan.goal)
        else:
            for note in notes:
                warn(note)
    else:
        scores = None
    allocation = METHODS[plan.method].allocate(sample, scores if plan.uses_scores else None, plan)
    check_weights(sample, allocation.weights)
    if advise:
        check_separation(sample, plan)
    used = allocation.scores or (scores if plan.uses_scores else None)
    # A caliper already leaves out the rows that have no counterpart.
    if advise and used is not None and plan.options.get("caliper") is None:
        check_overlap(sample, used.values, plan)
    return Run(plan, initial, initial_scores, sample, kept, used or scores, allocation)
