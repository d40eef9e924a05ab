"""The table of estimators, by the value of `measure`."""

from __future__ import annotations

from multitreat.inference.estimators import hazard, mean, rate, risk
from multitreat.inference.estimators.base import Estimator

_ADJUST = ("adjust",)
_ROWS = (
    Estimator("mean", mean.statistics, "mean", "means", _ADJUST, is_mean=True),
    Estimator("risk", risk.risks, "risk", "risks", _ADJUST, timed=True, is_chance=True),
    Estimator(
        "survival",
        risk.survivals,
        "survival",
        "survival probabilities",
        _ADJUST,
        timed=True,
        is_chance=True,
    ),
    Estimator(
        "rmst", risk.restricted_means, "restricted mean", "restricted means", _ADJUST, timed=True
    ),
    Estimator("hazard", hazard.log_hazards, "hazard", "hazards", link="log", timed=True),
    Estimator("rate", rate.rates, "rate", "rates", ("exposure",)),
)
ESTIMATORS: dict[str, Estimator] = {row.name: row for row in _ROWS}
