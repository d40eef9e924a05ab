"""Messages for a likelihood without a maximum."""

from __future__ import annotations

import numpy as np

from multitreat.data.sample import Sample
from multitreat.errors import FitError, count, listing, warn

ZERO = 1e-8
_REMEDY = (
    "Remove the covariate or merge its rare levels, leave out those rows, "
    "or shrink the model with gps=mt.gps.Logit(penalty=1)."
)


class NoChance(str):
    """The warning of rows with a score below `ZERO`. It is void where they get no weight."""


def no_convergence(model: str) -> FitError:
    return FitError(
        f"The {model} did not converge. Look for nearly collinear covariates, extreme values "
        "or very small arms, or use gps=mt.gps.Logit(penalty=1)."
    )


def report_separation(
    sample: Sample, scores: np.ndarray, names: tuple[str, ...], drift: np.ndarray
) -> None:
    """Raise if the arms share no rows, and warn if only some rows cannot have some arm.

    `drift` says how fast the coefficient of each column in `names` runs off to infinity.
    """
    order = np.argsort(-drift, kind="stable")
    culprits = listing((names[j] for j in order if drift[j] >= 0.2 * drift.max()), 5)
    impossible = scores < ZERO
    affected = impossible.sum(axis=1) > 0
    if any(affected[rows].all() for rows in sample.members):
        apart = [
            a for a, rows in zip(sample.arms, sample.members) if impossible[rows].any(axis=1).all()
        ]
        raise FitError(
            f"Complete separation: {culprits} can rule out some other arm for every row of "
            f"{listing(apart)}, so the arms cannot be compared. {_REMEDY}"
        )
    if affected.any():
        arms = [label for label, none in zip(sample.arms, impossible.T) if none.any()]
        message = (
            f"Partial separation: because of {culprits}, {count(int(affected.sum()), 'row')} "
            f"had a score of 0 for the arm {listing(arms)}. Positivity fails there, so an "
            f"effect that includes such rows is not identified. {_REMEDY}"
        )
        warn(NoChance(message))
