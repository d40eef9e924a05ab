"""What method="matching" measures distances in, with or without replacement."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from multitreat.data.sample import Sample
from multitreat.designs.base import DesignSpec, linear_predictor, logit, own_score
from multitreat.designs.disjoint.calipers import Caliper
from multitreat.designs.neighbours import tied_cells
from multitreat.errors import InputError
from multitreat.gps.base import Scores

# Each value of the option `on`: the variable in words, and the unit of its distances.
ON = {
    "gps": ("each arm's own score", "in the score"),
    "logit": ("each arm's own score", "in log odds"),
    "gps_vector": ("the vector of scores", "Mahalanobis"),
    "covariates": ("the covariates", "Mahalanobis"),
    "linear": ("the linear predictor", "in the predictor"),
}


def matching_variables(
    sample: Sample, scores: Scores | None, spec: DesignSpec, caliper: Caliper | None
) -> dict[int, np.ndarray]:
    """For each arm that supplies matches, the (n,) or (n, d) variable in which they are sought.
    Arms that share one have the same array."""
    on, focal = spec.options["on"], spec.focal
    others = [arm for arm in range(sample.n_arms) if arm != focal]
    if scores is not None and on in ("gps", "logit"):
        own = {arm: own_score(scores.values, arm, focal) for arm in others}
        return own if on == "gps" else {arm: logit(score) for arm, score in own.items()}
    if scores is not None and on == "linear":
        return dict.fromkeys(others, linear_predictor(scores))
    if caliper is not None and caliper.scale == "raw":
        raise InputError(
            f"on={on!r} measures Mahalanobis distances, which are in SDs already, so "
            "caliper_scale='raw' has no meaning. Leave it out."
        )
    return dict.fromkeys(others, sample.matrix.z if scores is None else scores.values)


def exact_blocks(sample: Sample, exact: Sequence[str]) -> np.ndarray | None:
    """(n,) codes that rows share if they agree in these columns; None without any."""
    columns = [sample.column(name, "exact").as_factor().values for name in exact]
    return tied_cells(np.column_stack(columns)) if columns else None


def words(sample: Sample, spec: DesignSpec) -> tuple[str, str]:
    """The variable's name, and the unit of its distances."""
    on = spec.options["on"]
    name, units = ON[on]
    if on in ("gps", "logit") and spec.focal is not None:
        name = f"the focal arm's score{' within each pair of arms' * (sample.n_arms > 2)}"
    return f"the logit of {name}" if on == "logit" else name, units
