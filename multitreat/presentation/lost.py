"""Lost outcomes in words: for the summary, the explanation and the report."""

from __future__ import annotations

import numpy as np

from multitreat.analysis.records import ResultRecord
from multitreat.diagnostics.size import effective_sizes


def lost_by_arm(result: ResultRecord) -> np.ndarray:
    """(K,): the rows analysed that lack the outcome; the mean over any imputations."""
    design = result.design
    if result.nested:
        each = [lost_by_arm(part) for part in result.nested]
        return np.mean(each, axis=0) if design.pooled else np.sum(each, axis=0)
    base = result.base
    lost = ~result.outcome.seen & design.kept[base.rows]
    return np.bincount(base.arm[lost], minlength=base.n_arms)


def is_weighted(result: ResultRecord) -> bool:
    """Whether some outcomes were lost, and weighted for."""
    timed = result.estimator.timed
    return bool(result.settings.censoring and not timed and lost_by_arm(result).any())


def opening(result: ResultRecord) -> list[tuple[str, str]]:
    """The summary's line, if `censoring` was given."""
    if not is_weighted(result):
        idle = result.settings.censoring and not result.estimator.timed
        return [("Censoring", "no row analysed lacks the outcome, so no weight changed")] * bool(
            idle
        )
    lost, arms = lost_by_arm(result), result.design.arms
    each = ", ".join(f"{arm} {n:,.0f}" for arm, n in zip(arms, lost))
    text = (
        f"{lost.sum():,.0f} of {result.nobs:,} rows lack the outcome ({each}); the others have "
        f"inverse probability of censoring weights, from {_model(result)}"
    )
    if not result.nested and (chance := result.estimates[0].observed) is not None:
        part = result.design.first
        seen = result.inputs(part.sample)[0].seen
        weights = part.allocation.weights[seen] / chance[seen]
        sizes = effective_sizes(weights, part.sample.arm[seen], len(arms))
        text += "; effective n after both weights: "
        text += ", ".join(f"{arm} {size:,.1f}" for arm, size in zip(arms, sizes))
    return [("Censoring", text)]


def assumptions(result: ResultRecord) -> list[str]:
    if not is_weighted(result):
        return []
    unless = ", unless the outcome model is" * bool(result.settings.adjust)
    return [
        f"The {lost_by_arm(result).sum():,.0f} unobserved outcomes are missing at random: within "
        f"an arm, among rows alike in {_columns(result)}, missingness is unrelated to the "
        "outcome. The data cannot test this. Every row must have a positive probability of being "
        f"observed, and the censoring model must be right{unless}."
    ]


def for_a_paper(result: ResultRecord) -> list[str]:
    if not is_weighted(result):
        return []
    return [
        f"The outcome was missing in {lost_by_arm(result).sum():,.0f} of these observations. "
        "They were kept in the design, and the others were weighted by the inverse of their "
        f"probability of being observed, from {_model(result)}."
    ]


def _columns(result: ResultRecord) -> str:
    given = result.settings.censoring
    return given.strip().lstrip("~ ") if isinstance(given, str) else "the covariates"


def _model(result: ResultRecord) -> str:
    return f"a logistic regression on {_columns(result)} in each arm"
