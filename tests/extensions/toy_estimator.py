"""An estimator in one file: each arm's weighted median."""

import numpy as np

from multitreat.inference.estimators.base import Estimator, Statistic, arm_shares


def statistics(design, outcome, matrix, settings):
    y = outcome.values
    for arm in range(design.sample.n_arms):
        shares, own = arm_shares(design, arm), design.sample.arm == arm
        low, median, high = np.quantile(y, [0.4, 0.5, 0.6], weights=shares, method="inverted_cdf")
        by_share = own * (0.5 - (y <= median)) * (high - low) / 0.2
        yield Statistic(median, shares * by_share, by_share=by_share)


ROW = Estimator("median", statistics, "median", "medians")
