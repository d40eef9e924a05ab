"""The table of estimators, by the value of `measure`."""

from __future__ import annotations

from multitreat.inference.estimators import mean
from multitreat.inference.estimators.base import Estimator

_ROWS = (Estimator("mean", mean.statistics, "mean", "means", takes=("adjust",), is_mean=True),)
ESTIMATORS: dict[str, Estimator] = {row.name: row for row in _ROWS}
