"""The ``weightit`` object, and what estimating its weights adds to a standard error."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from multitreat.designs.pipeline import FittedDesign
from multitreat.errors import InputError, UnavailableError
from multitreat.r.shared import printing as show
from multitreat.r.shared.arguments import r_function
from multitreat.r.shared.objects import Parts
from multitreat.r.shared.study import Study
from multitreat.r.weight_it.summary import WeightSummary, summarise

METHODS = {
    "glm": "propensity score weighting with GLM",
    "gbm": "propensity score weighting with GBM",
    "cbps": "covariate balancing propensity score weighting",
    "ebal": "entropy balancing",
}


class Factor(NamedTuple):
    """One design's part in the weights of its rows, which are a product of such factors.

    `power` is -1 for the numerator of stabilized weights. With `rescaled`, the factor's mean
    is 1 in each arm.
    """

    design: FittedDesign
    power: int = 1
    rescaled: bool = False

    def values(self) -> np.ndarray:
        """On the design's rows, without the sampling weights."""
        sample = self.design.sample
        w = self.design.allocation.weights / sample.s
        if self.rescaled:
            w = w * (np.bincount(sample.arm) / np.bincount(sample.arm, w))[sample.arm]
        return w**self.power

    def influence(self, by_weight: np.ndarray) -> np.ndarray:
        """As `Allocation.influence`, on the design's rows."""
        return self.power * self.design.allocation.influence(by_weight, None)


@dataclass(frozen=True, eq=False)
class Weighting:
    """(n,) `weights` without the sampling weights, and how they came about.

    `factors` is empty where estimating equations do not define the weights. `capped` marks the
    rows whose weights were trimmed, and `allowed_for` says that R's default variance allows for
    the estimation.
    """

    study: Study
    weights: np.ndarray
    estimand: str | None = None
    focal: int | None = None
    scores: np.ndarray | None = None
    factors: tuple[Factor, ...] = ()
    capped: np.ndarray | None = None
    allowed_for: bool = False

    def influence(self, fixed: np.ndarray) -> np.ndarray:
        """(n, p) influence values, from those that take the weights as known."""
        moving = fixed if self.capped is None else fixed * ~self.capped[:, None]
        total = fixed.copy()
        for factor in self.factors:
            rows = factor.design.sample.rows
            total[rows] += np.transpose([factor.influence(column) for column in moving[rows].T])
        return total


class WeightIt(Parts):
    """The parts of R's ``weightit`` object."""

    def __init__(self, weighting: Weighting, parts: dict[str, Any], natives: Any = None):
        self._weighting, study = weighting, weighting.study
        focal, scores = weighting.focal, weighting.scores
        own = {
            "weights": study.series(weighting.weights),
            "treat": study.treat(),
            "covs": study.covariates.frame(study.table.index),
            "estimand": weighting.estimand,
            "method": parts.get("method"),
            "ps": None if scores is None else study.series(scores),
            "s.weights": study.series(study.s),
            "focal": None if focal is None else study.arms[focal],
        }
        super().__init__(own | parts, natives)

    @property
    def native(self) -> Any:
        """The `Design` beneath."""
        if "by" in self or "trim" in self:
            raise UnavailableError("No one design has these weights")
        return super().native

    def _lacks(self, key: Any) -> str:
        if key == "native" and "trim" in self:
            return "No Design has these trimmed weights. mt.design caps weights with truncate=."
        if key == "native" and "by" in self:
            return "Each level of by has its own Design. They are in natives."
        return super()._lacks(key)

    @r_function
    def summary(self, top: int = 5, ignore_s_weights: bool = False) -> WeightSummary:
        """The range, the largest values and the effective sample size of each arm's weights."""
        w = self._weighting
        return summarise(w.study, w.weights, w.focal, top, ignore_s_weights)

    def __repr__(self) -> str:
        w, method = self._weighting, self["method"]
        names, s = w.study.names, w.study.s
        described = f'"{method}" ({METHODS[method]})' if method else "no weighting"
        focal = "" if w.focal is None else f" (focal: {names[w.focal]})"
        covariates = ", ".join(w.study.covariates.variables)
        lines = {
            "method": described if "formula" in self else None,
            "number of obs.": w.study.n,
            "sampling weights": "none" if (s == s[0]).all() else "present",
            "treatment": f"{len(names)}-category" + f" ({', '.join(names)})" * (len(names) > 2),
            "estimand": w.estimand and w.estimand + focal,
            "covariates": covariates or None,
            "missingness method": "missingness indicators" if "missing" in self else None,
            "by": self["by"].columns[0] if "by" in self else None,
        }
        trimmed = f"\n - weights trimmed at {self['trim']}" if "trim" in self else ""
        return show.bullets("A weightit object", lines) + trimmed


def weighting_of(x: Any, name: str) -> Weighting:
    if not isinstance(x, WeightIt):
        raise InputError(
            f"{name} must come from weightit() or as_weightit(); got {type(x).__name__}."
        )
    return x._weighting
