"""Common-referent matching, and the two-arm matching of separate pairs of arms.

Both are in Lopez and Gutman (2017), section 1.5.
"""

from __future__ import annotations

import dataclasses

import numpy as np

from multitreat.data.sample import Sample
from multitreat.designs import matching
from multitreat.designs.base import DesignSpec, own_score
from multitreat.designs.greedy import draw_turns, share_greedily
from multitreat.designs.neighbours import Line
from multitreat.designs.sets import Search, Sets, gather, width
from multitreat.gps.base import Scores

# The bias of dropping incomplete sets grows with their share, and is slight below this one.
_FEW_LOST = 0.05


def allocate(sample: Sample, scores: Scores, spec: DesignSpec) -> Sets:
    """Match the focal arm to each other arm on the log odds within that pair."""
    focal, logs = spec.focal or 0, np.log(scores.values)
    variables = {w: logs[:, focal] - logs[:, w] for w in range(sample.n_arms) if w != focal}
    sets = _match(sample, scores, spec, focal, variables, "common-referent matching", "in log odds")
    lost = 1 - sets.details["matched_share"]
    if spec.options["replace"] or sample.n_arms == 2 or lost <= _FEW_LOST:
        return sets
    return dataclasses.replace(
        sets,
        known_bias="Common-referent matching without replacement is biased when the arms are of "
        f"like size, even for the rows that it keeps: dropping the {lost:.0%} of the sets that are "
        "incomplete unbalances the rest. Use replace=True or adjust=True.",
    )


def allocate_pair(sample: Sample, scores: Scores, spec: DesignSpec) -> Sets:
    """Match two arms on their score."""
    if spec.options["replace"]:
        options = {**spec.options, "on": "gps", "matches": 1, "exact": ()}
        two_arm = DesignSpec(spec.method, spec.context, spec.gps, options)
        return matching.allocate(sample, scores, two_arm)
    anchor = spec.focal
    if anchor is None:
        # Pairs are symmetric, so the smaller arm chooses. The spread decides between equals.
        sizes = [(len(rows), scores.values[rows, 0].var()) for rows in sample.members]
        anchor = int(sizes[1] < sizes[0])
    variables = {1 - anchor: own_score(scores.values, 1 - anchor, anchor)}
    return _match(sample, scores, spec, anchor, variables, "matching on the score", "in the score")


def _match(
    sample: Sample,
    scores: Scores,
    spec: DesignSpec,
    anchor: int,
    variables: dict[int, np.ndarray],
    name: str,
    units: str,
) -> Sets:
    replace, queries = spec.options["replace"], sample.members[anchor]
    # One order serves all arms, so that the same rows go without, and more sets are complete.
    turns = draw_turns(scores.values[queries, anchor], spec.context.seed)
    searches, size = [], np.ones(sample.n)
    for arm, variable in variables.items():
        line, caliper, donors = Line(variable), width(spec.options, variable), sample.members[arm]
        if replace:
            links = line.nearest(queries, donors, 1, caliper)
            share = links.served()
        else:
            links, share = share_greedily(line, queries, turns, donors, caliper)
        size = np.minimum(size, share)
        searches.append(Search(arm, line, links))
    description = f"{name}, with{'' if replace else 'out'} replacement"
    description += matching.describe_caliper(spec)
    return gather(sample, spec, searches, description, units, anchor_arm=anchor, size=size)
