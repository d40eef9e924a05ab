"""Vector matching (Lopez and Gutman 2017, section 2.1).

Steps 1 and 2, the common support and the refit, are the pipeline's.
"""

from __future__ import annotations

import numpy as np

from multitreat.data.sample import Sample
from multitreat.designs.base import DesignSpec, logit
from multitreat.designs.kmeans import kmeans
from multitreat.designs.matching import describe_caliper
from multitreat.designs.neighbours import Line
from multitreat.designs.sets import Search, Sets, gather, width
from multitreat.errors import InputError, count, warn
from multitreat.gps.base import Scores

N_CLUSTERS = 5


def allocate(sample: Sample, scores: Scores, spec: DesignSpec) -> Sets:
    focal, n_clusters = spec.focal, spec.options["n_clusters"]
    if sample.n_arms == 2 and n_clusters != N_CLUSTERS:
        warn("n_clusters has no effect with two arms: there is no third score to cluster on.")
    on = spec.options["on"]
    if on != "auto" and focal is None:
        raise InputError(f"on={on!r} is a choice for the ATT. Leave it out, or name a focal arm.")
    # The paper's variable leans on the clusters, which are too coarse beyond three arms.
    within_pair = focal is not None and (on == "pair" or (on == "auto" and sample.n_arms > 3))
    logits, searches = logit(scores.values), []
    for arm in range(sample.n_arms):
        if arm == focal:
            continue
        rest = [k for k in range(sample.n_arms) if k not in (focal, arm)]
        if focal is not None:
            # Step 3: cluster on the scores outside this pair, and match on the focal arm's.
            variable, points, queries = logits[:, focal], logits[:, rest], sample.members[focal]
            if within_pair:
                variable = np.log(scores.values[:, focal] / scores.values[:, arm])
        else:
            # Every row needs a match. The arm's own score balances it against all rows, within
            # any clusters; what is left of the vector is the odds among the other arms.
            logs = np.log(scores.values[:, rest])
            variable, points = logits[:, arm], logs - logs.mean(axis=1, keepdims=True)
            queries = np.flatnonzero(sample.arm != arm)
        clusters = kmeans(points, n_clusters, spec.context.seed) if sample.n_arms > 2 else None
        space = Line(variable, clusters)
        links = space.nearest(queries, sample.members[arm], 1, width(spec.options, variable))
        searches.append(Search(arm, space, links))
    within = f" within {count(n_clusters, 'cluster')}" if sample.n_arms > 2 else ""
    if within_pair:
        within = f" on each pair's log odds{within}"
    description = f"vector matching{within}, with replacement{describe_caliper(spec)}"
    return gather(sample, spec, searches, description, "in log odds", anchor_arm=focal)
