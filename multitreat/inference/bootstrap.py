"""The bootstrap: resample rows or clusters, and repeat the whole analysis."""

from __future__ import annotations

from collections import Counter
from dataclasses import dataclass, replace

import numpy as np

from multitreat.data.matrix import Matrix
from multitreat.data.outcome import Outcome
from multitreat.data.sample import Sample
from multitreat.designs.base import DesignSpec
from multitreat.designs.pipeline import FittedDesign, fit_design
from multitreat.errors import FitError, InputError, collect, warn
from multitreat.gps.base import Scores
from multitreat.gps.logit_resamples import Refits, batch_size
from multitreat.inference.estimates import Estimates, to_scale
from multitreat.inference.estimating import estimate_arms
from multitreat.inference.estimators.base import EstimateSpec
from multitreat.inference.weighted import check_clusters


def bootstrap(
    estimates: Estimates,
    design: FittedDesign,
    outcome: Outcome,
    matrix: Matrix | None,
    settings: EstimateSpec,
) -> Estimates:
    """Fill in the covariance. `outcome` and `matrix` are on the rows before trimming."""
    from multitreat.inference.parallel import map_batches

    spec, context = design.spec, design.spec.context
    if spec.estimand == "custom" and spec.tilt is None:
        raise InputError(
            "The bootstrap needs the estimand's function, which a design does not keep when it "
            "is pickled or copied. Make the design again."
        )
    if design.initial.sampling.cluster is not None:
        check_clusters(design.initial)
    quiet = replace(spec, context=replace(context, n_jobs=1, progress=False))
    sample = replace(design.initial, sampling=design.initial.sampling.for_resampling())
    size, refits = batch_size(sample, spec.gps), None
    if size > 1 and design.scores is not None:
        first = design.scores.values if design.initial_scores is None else design.initial_scores
        refits = Refits.of(sample, first)
    answers = map_batches(
        _Replicates(sample, quiet, outcome, matrix, settings, refits),
        settings.n_boot,
        size,
        seed=context.seed,
        n_jobs=context.n_jobs,
        progress=context.progress,
        label="Bootstrap",
    )
    good = [answer for answer in answers if not isinstance(answer, str)]
    if failures := Counter(answer for answer in answers if isinstance(answer, str)):
        message = (
            f"{failures.total():,} of {settings.n_boot:,} bootstrap replicates failed. The "
            f"commonest reason: {failures.most_common(1)[0][0]}"
        )
        if len(good) < max(2, settings.n_boot / 2):
            raise FitError(f"{message} Use an analytic se=, or a simpler design.")
        warn(f"{message} Standard errors rest on the other {len(good):,}, and may be too small.")
    replicates = np.array(good)
    vcov, df = np.cov(replicates, rowvar=False), design.sample.sampling.df
    succeeded = np.array([not isinstance(answer, str) for answer in answers])
    return replace(estimates, vcov=vcov, df=df, replicates=replicates, succeeded=succeeded)


@dataclass(frozen=True, eq=False)
class _Replicates:
    """The analysis of a batch of resamples: each one's values, or why it has none."""

    sample: Sample
    spec: DesignSpec
    outcome: Outcome
    matrix: Matrix | None
    settings: EstimateSpec
    refits: Refits | None

    def __call__(self, rngs: list[np.random.Generator]) -> list[np.ndarray | str]:
        resamples = [self.sample.sampling.resample(self.sample.n, rng) for rng in rngs]
        fitted = self.refits.scores(resamples) if self.refits else [None] * len(rngs)
        return [self._values(rows, values) for rows, values in zip(resamples, fitted)]

    def _values(self, rows: np.ndarray, values: np.ndarray | None) -> np.ndarray | str:
        spec, matrix, settings = self.spec, self.matrix, self.settings
        scores = None if values is None else Scores(values=values, description="logit")
        scored = scores is not None or not spec.method.adjusts
        for_fitting = not scored or matrix is not None or spec.trim is not None
        try:
            # The analysis of the real rows has given the warnings that concern them.
            with collect():
                sample = self.sample.take(rows, "resampling", for_fitting)
                design = fit_design(sample, spec, scores, advise=False)
                rows = rows[design.kept]
                if matrix is not None:
                    matrix = design.sample.matrix if settings.adjust is True else matrix.take(rows)
                estimates = estimate_arms(design, self.outcome.take(rows), matrix, settings)
                to_scale(estimates, settings.scale)
        except (FitError, InputError) as error:
            return str(error)
        return estimates.values
