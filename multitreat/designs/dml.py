"""Double machine learning (Chernozhukov et al. 2018): the weights' half."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from multitreat.data.sample import Sample
from multitreat.designs import weighting
from multitreat.designs.base import Allocation, DesignSpec
from multitreat.gps.base import ScoreModel, Scores
from multitreat.gps.classifier import Bare, Classifier
from multitreat.gps.learned import Learned
from multitreat.gps.registry import score_model


def cross_fitted(gps: Any, options: Mapping[str, Any]) -> ScoreModel:
    """The score model. A classifier that has no folds of its own takes the method's."""
    if gps is None:
        return Learned(options["folds"])
    model = score_model(gps)
    if isinstance(model, Classifier) and model.folds is None:
        return Bare(model.estimator, options["folds"])
    return model


def allocate(sample: Sample, scores: Scores, spec: DesignSpec) -> Allocation:
    weights = weighting.allocate(sample, scores, spec)
    return replace(weights, description=f"double machine learning with {weights.description}")
