"""From the `gps` option to a score model."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from multitreat.data.scope import dimensions
from multitreat.errors import InputError, check_choice, listing
from multitreat.gps.balancing import Balancing
from multitreat.gps.base import ScoreModel
from multitreat.gps.boosting import Boosted
from multitreat.gps.classifier import Bare
from multitreat.gps.known import Known
from multitreat.gps.logit import Logit
from multitreat.gps.ordinal import Ordinal
from multitreat.gps.probit import Probit
from multitreat.gps.stepwise import Stepwise

BY_NAME: dict[str, Callable[[], ScoreModel]] = {
    "logit": Logit,
    "ordinal": Ordinal,
    "probit": Probit,
    "stepwise": Stepwise,
    "gbm": Boosted,
    "cbps": Balancing,
}


def score_model(gps: Any) -> ScoreModel:
    if isinstance(gps, ScoreModel):
        return gps
    if isinstance(gps, str):
        return BY_NAME[check_choice("gps", gps, BY_NAME)]()
    if isinstance(gps, type):
        raise InputError(f"gps needs an instance, not the class: write {gps.__name__}().")
    if hasattr(type(gps), "fit"):
        return Bare(gps)
    if dimensions(gps) in (1, 2):
        return Known(gps)
    raise InputError(
        f"gps must be one of {listing(BY_NAME)}, a model from mt.gps, a scikit-learn classifier "
        f"or a matrix of known scores; got {gps!r}."
    )
