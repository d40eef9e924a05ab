"""A design from start to end: scores, trimming, the refit, and the method."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from multitreat.data.sample import Sample
from multitreat.designs.base import Allocation, DesignSpec
from multitreat.designs.overlap import check_overlap, check_weights, pass_on
from multitreat.designs.separation import check_separation
from multitreat.designs.sets import Sets
from multitreat.designs.stratification import Strata
from multitreat.errors import UnavailableError, collect, warn
from multitreat.gps import trimming
from multitreat.gps.base import Scores


@dataclass(frozen=True, eq=False)
class FittedDesign:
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

    spec: DesignSpec
    initial: Sample
    initial_scores: np.ndarray | None
    sample: Sample
    kept: np.ndarray
    scores: Scores | None
    allocation: Allocation

    def sets(self, part: str = "sets") -> Sets:
        """The matched sets. `part` is what was asked for, should there be none."""
        if not isinstance(self.allocation, Sets):
            name = self.spec.method.name
            raise UnavailableError(f"method={name!r} does not match, so it has no {part}.")
        return self.allocation

    def strata(self, part: str = "strata") -> Strata:
        """The strata. `part` is what was asked for, should there be none."""
        if not isinstance(self.allocation, Strata):
            raise UnavailableError(f"Only method='stratification' has {part}.")
        return self.allocation


def fit_design(
    initial: Sample, spec: DesignSpec, scores: Scores | None = None, advise: bool = True
) -> FittedDesign:
    """Make the design. `scores` are those of `spec.gps` on `initial`, if they are at hand.

    Without `advise`, the checks that can only warn are skipped.
    """
    sample, kept, initial_scores = initial, np.arange(initial.n), None
    if spec.gps is not None:
        with collect() as notes:
            scores = scores or spec.gps.fit(initial, spec.context)
        if spec.trim is not None:
            kept = np.flatnonzero(trimming.keep(spec.trim, scores.values, initial))
            initial_scores = scores.values
        if len(kept) < initial.n:
            # The first fit's warnings are about rows that may be gone; the refit gives its own.
            sample = initial.take(kept, "trimming")
            with collect() as notes:
                scores = spec.gps.fit(sample, spec.context)
    else:
        scores = None
    with collect() as later:
        allocation = spec.method.allocate(sample, scores if spec.uses_scores else None, spec)
    if scores is not None:
        pass_on(notes, scores.values, allocation.weights, spec)
    for note in later:
        warn(str(note))
    check_weights(sample, allocation.weights)
    if advise:
        check_separation(sample, spec)
    used = allocation.scores or (scores if spec.uses_scores else None)
    # A caliper already leaves out the rows that have no counterpart.
    if advise and used is not None and spec.options.get("caliper") is None:
        check_overlap(sample, used.values, spec)
    return FittedDesign(spec, initial, initial_scores, sample, kept, used or scores, allocation)
