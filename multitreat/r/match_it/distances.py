"""What rows are matched on: a propensity score or coordinates, calipers, and common support."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, Literal, NamedTuple

import numpy as np
from scipy.special import ndtri

from multitreat.data.scope import Scope
from multitreat.designs.base import logit
from multitreat.diagnostics.balance import means
from multitreat.errors import InputError, check_flag
from multitreat.r.shared import native
from multitreat.r.shared.arguments import non_negative, several, supported
from multitreat.r.shared.columns import balance_columns, split
from multitreat.r.shared.study import (
    Covariates,
    Study,
    check_complete,
    condition,
    further_covariates,
)

METRICS = {
    "mahalanobis": "Mahalanobis",
    "euclidean": "Euclidean",
    "scaled_euclidean": "Scaled Euclidean",
}
LINKS = ("logit", "probit", "linear.logit", "linear.probit")
DISCARDS = {
    "both": "units from both groups",
    "treated": "treated units",
    "control": "control units",
}


def fit_scores(
    formula: str, study: Study, link: str, rows: np.ndarray | None = None
) -> tuple[np.ndarray, Any]:
    """The treated arm's (n,) scores or linear predictors, NaN outside `rows`, and their design."""
    kind: Literal["logit", "probit"] = "probit" if link.endswith("probit") else "logit"
    # The overlap population suits any scores, so that no warning about weights is given.
    options: dict[str, Any] = {"estimand": "ATO", "sampling_weights": study.sampling_column}
    design = native.design(formula, study.table, gps=kind, subset=rows, **options)
    scores = np.full(study.n, np.nan)
    scores[native.sample(design).rows] = native.treated_scores(design, study.treated)
    if kind != link:
        scores = logit(scores) if kind == "logit" else ndtri(np.minimum(scores, 1 - 1e-16))
    return scores, design


def outside_support(discard: Any, distance: Any, study: Study, scope: Scope) -> np.ndarray:
    """(n,) booleans: the rows that `discard` leaves out."""
    if not isinstance(discard, str):
        return condition("discard", discard, scope)
    found = np.zeros(study.n, dtype=bool)
    if supported("discard", discard, ("none", *DISCARDS)) == "none":
        return found
    if distance is None:
        raise InputError(f"discard={discard!r} needs a propensity score.")
    treated = study.arm == study.treated
    for name, own in (("treated", treated), ("control", ~treated)):
        if discard in (name, "both"):
            found |= own & ((distance < distance[~own].min()) | (distance > distance[~own].max()))
    return found


def coordinates(covariates: Covariates, study: Study, metric: str) -> np.ndarray:
    """(n, d) points whose Euclidean distances are those of the `metric`. The covariance that
    scales them is taken within the arms."""
    columns = balance_columns(covariates)
    if metric != "mahalanobis":
        # Two levels of a factor are one unit apart.
        columns = [
            c._replace(values=c.values / np.sqrt(min(len(parts), 2)))
            for parts in map(split, covariates.columns)
            for c in parts
        ]
    if not columns:
        raise InputError(f"The {METRICS[metric]} distance needs at least one covariate.")
    x = np.column_stack([column.values for column in columns])
    if metric == "euclidean":
        return x
    s = study.s / study.s.sum()
    member = (study.arm == np.arange(2)[:, None]) * s
    within = x - np.transpose([means(column, member) for column in x.T])[study.arm]
    sd = np.sqrt(s @ within**2)
    sd[sd == 0] = 1.0
    if metric == "scaled_euclidean":
        return x / sd
    values, vectors = np.linalg.eigh((within.T * s) @ within / np.outer(sd, sd))
    kept = values > 1e-10 * values.max()
    # Row by row, so that equal rows stay exactly equal.
    return np.einsum("np,pd->nd", x / sd, vectors[:, kept] / np.sqrt(values[kept]))


class Caliper(NamedTuple):
    """The greatest difference allowed in (n,) `values`. The score's has no name."""

    name: str
    values: np.ndarray
    width: float


def read_calipers(
    caliper: Any, std_caliper: Any, distance: Any, kept: np.ndarray, scope: Scope
) -> list[Caliper]:
    """A standardised width is in SDs over the rows that are `kept`."""
    if caliper is None:
        return []
    widths = dict(caliper) if isinstance(caliper, Mapping) else {"": caliper}
    standard = [check_flag("std_caliper", flag) for flag in several(std_caliper)]
    if len(standard) not in (1, len(widths)):
        raise InputError("std_caliper needs one value, or one for each caliper.")
    found = []
    for (name, width), in_sds in zip(widths.items(), standard * len(widths)):
        values = distance
        if name:
            covariates = further_covariates("caliper", name, scope)
            check_complete(covariates, "matchit")
            if covariates.columns[0].levels not in (None, (False, True)):
                raise InputError(f"caliper: {name!r} is not numeric. Match on it with exact.")
            values = covariates.columns[0].values
        elif distance is None:
            raise InputError("Without a propensity score a caliper needs a name, as in {'age': 1}.")
        width = non_negative("caliper", width)
        found.append(
            Caliper(name or "", values, width * (values[kept].std(ddof=1) if in_sds else 1))
        )
    return found
