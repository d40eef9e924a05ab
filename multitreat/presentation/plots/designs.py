"""The kinds of `Design.plot`."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from multitreat.presentation.plots.covariates import covariates
from multitreat.presentation.plots.scores import boosting, overlap
from multitreat.presentation.plots.simplex import simplex
from multitreat.presentation.plots.weights import weights

KINDS: dict[str, Callable[..., Any]] = {
    "overlap": overlap,
    "simplex": simplex,
    "weights": weights,
    "covariate": covariates,
    "boosting": boosting,
}
