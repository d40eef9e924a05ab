"""Cross-fitted scores from the learner that needs no tuning."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from multitreat.data.sample import Sample
from multitreat.gps.base import FitContext, ScoreModel, Scores, softmax
from multitreat.learners.adaptive import Rows, learn
from multitreat.learners.folds import held_out
from multitreat.learners.stacking import stack


@dataclass(frozen=True)
class Learned(ScoreModel):
    """A flexible multinomial logit, stacked with a linear one and with the arms' shares."""

    folds: int
    name = "learned"
    takes_gaps = True

    def fit(self, sample: Sample, context: FitContext) -> Scores:
        rows = Rows(sample.matrix.z[:, 1:], sample.arm, sample.s, sample.sampling.cluster)
        linear, flexible = np.empty((2, sample.n, sample.n_arms))
        for test in held_out(sample, self.folds, context.seed):
            learnt = learn(rows.take(~test), sample.n_arms, "multinomial", context.seed)
            linear[test] = softmax(learnt.linear.predictors(rows.x[test]))
            flexible[test] = softmax(learnt.predictors(rows.x[test]))
        return Scores(
            values=stack(sample, [linear, flexible])[0],
            description="a ridge multinomial logit with learnt curves and interactions, "
            f"cross-fitted in {self.folds} folds",
            terms=sample.matrix.names,
        )
