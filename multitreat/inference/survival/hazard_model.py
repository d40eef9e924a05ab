"""One arm's Cox model of an event, of the competing events, or of censoring."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from multitreat.data.matrix import Matrix
from multitreat.errors import count, warn
from multitreat.inference.survival.cox import CoxFit, fit_cox
from multitreat.inference.survival.risk_sets import RiskSets

# A direction in which standardised columns vary less than this does not vary in the arm.
_CONSTANT = 1e-10


class HazardModel(NamedTuple):
    """The fit's columns are ``(z - centre) @ basis``, for a design matrix z without intercept."""

    fit: CoxFit
    centre: np.ndarray
    basis: np.ndarray

    @property
    def lost_columns(self) -> bool:
        """Whether some, but not all, combinations of the columns could not be estimated."""
        return 0 < self.basis.shape[1] < len(self.centre)

    def risk(self, z: np.ndarray) -> np.ndarray:
        """(n,) hazards over the baseline. The bound only keeps a diverging fit's finite."""
        slopes = self.basis @ self.fit.coefficients
        return np.exp(np.minimum(z @ slopes - self.centre @ slopes, 300))

    def by_coefficient(self, z: np.ndarray, by_log_risk: np.ndarray) -> np.ndarray:
        return (by_log_risk @ z - by_log_risk.sum() * self.centre) @ self.basis


def columns_of(matrix: Matrix | None, rows: np.ndarray) -> np.ndarray:
    """These rows without the intercept; no columns without a matrix."""
    return np.zeros((len(rows), 0)) if matrix is None else matrix.z[rows, 1:]


def fit_hazard(
    z: np.ndarray, sets: RiskSets, event: np.ndarray, weights: np.ndarray, what: str
) -> HazardModel:
    """With no more events than columns, the model has no covariates, and warns of it."""
    centre, events = z.mean(axis=0), int(event.sum())
    centred = z - centre
    values, vectors = np.linalg.eigh(centred.T @ centred / len(z))
    kept = values > _CONSTANT
    if events <= kept.sum():
        if events:
            warn(
                f"{what} has {count(events, 'event')} for {count(int(kept.sum()), 'coefficient')}"
                ", so it was fitted without covariates. Use fewer covariates in it."
            )
        kept[:] = False
    basis = vectors[:, kept] / np.sqrt(values[kept])
    fit = fit_cox(np.asfortranarray(centred @ basis), sets, event, weights, what)
    return HazardModel(fit, centre, basis)
