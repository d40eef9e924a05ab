"""Sets of one focal row and up to `matches` rows of each other arm, no row being used twice."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from multitreat.data.sample import Sample
from multitreat.designs.base import DesignSpec
from multitreat.designs.disjoint import calipers
from multitreat.designs.disjoint.greedy import match_greedily
from multitreat.designs.disjoint.optimal import match_optimally
from multitreat.designs.disjoint.pool import NONE, Pool
from multitreat.designs.greedy import draw_turns
from multitreat.designs.neighbours import Cloud, Line
from multitreat.designs.sets import Search, Sets, gather
from multitreat.designs.spaces import exact_blocks, matching_variables, words
from multitreat.designs.tied_matches import Links
from multitreat.errors import InputError, count, listing
from multitreat.gps.base import Scores

ORDERS = {
    "largest": "the largest score first",
    "smallest": "the smallest score first",
    "random": "in random order",
    "optimal": "at the least total distance",
}


def allocate(sample: Sample, scores: Scores | None, spec: DesignSpec) -> Sets:
    options, focal = spec.options, spec.focal or 0
    widths, blocks = calipers.calipers_of(options), exact_blocks(sample, options["exact"])
    order, ratio = _order(sample, scores, spec, calipers.DISTANCE in widths), options["matches"]
    variables = matching_variables(sample, scores, spec, widths.get(calipers.DISTANCE))
    # The kernels break ties by position, and a table is often sorted by something that matters.
    rows = _shuffled(sample, spec.context.seed)
    arm, limits = sample.arm[rows], _limits(sample, widths, rows)
    caliper, by_pair = widths.get(calipers.DISTANCE), options["on"] in ("gps", "logit")
    # A row that is left out for one arm's score changes the mix of that score among the focal
    # rows. The other arms' matches follow only if they are close in that score too.
    held = {k: (x[rows], caliper.on(x)) for k, x in variables.items() if caliper and by_pair}
    spaces, pools = {}, []
    for other, variable in variables.items():
        space = spaces[other] = (Line if variable.ndim == 1 else Cloud)(variable, blocks)
        reach = np.inf
        if caliper:
            reach = caliper.on(variable) if variable.ndim == 1 else caliper.width
        own_limits = (*limits, *(limit for k, limit in held.items() if k != other))
        donors, own_blocks = np.flatnonzero(arm == other), None if blocks is None else blocks[rows]
        pools.append(Pool(donors, space.coordinates()[rows], reach, own_blocks, own_limits))

    anchors = np.flatnonzero(arm == focal)
    if scores is not None and order in ("largest", "smallest"):
        rank = Line(scores.values[rows[anchors], focal]).cell
        anchors = anchors[np.argsort(-rank if order == "largest" else rank, kind="stable")]
    found = (match_optimally if order == "optimal" else match_greedily)(anchors, pools, ratio)

    searches = [
        Search(other, space, _links(pool, anchors, matches, rows))
        for (other, space), pool, matches in zip(spaces.items(), pools, found)
    ]
    variable_name, units = words(sample, spec)
    exact = options["exact"]
    description = (
        f"{'optimal' if order == 'optimal' else 'greedy'} 1{f':{ratio}' * len(pools)} matching on "
        f"{variable_name}, without replacement, {ORDERS[order]}"
        f"{calipers.describe(widths, every=len(held) > 1)}"
        f"{', exactly on ' + listing(exact) if exact else ''}"
    )
    alike = sample.n_arms == 2 or not by_pair or bool(held)
    sets = gather(sample, spec, searches, description, units, anchor_arm=focal, exchangeable=alike)
    return replace(sets, facts=sets.facts | _counts(sample, sets, found))


def _order(sample: Sample, scores: Scores | None, spec: DesignSpec, has_caliper: bool) -> str:
    order = spec.options["order"]
    if order is None:
        # A sweep along one score uses up the donors on one side, which pushes later matches to
        # the edge of the calipers on the other scores.
        return "random" if scores is None or (has_caliper and sample.n_arms > 2) else "largest"
    if scores is None and order in ("largest", "smallest"):
        raise InputError(
            f"order={order!r} sorts the rows by their propensity score, and on='covariates' fits "
            "none. Use order='random' or order='optimal'."
        )
    return order


def _shuffled(sample: Sample, seed: int) -> np.ndarray:
    """All positions in a random order, which depends on the rows' covariates and, where those are
    identical, on their labels, but not on how the table is sorted."""
    z = sample.matrix.z
    turns = draw_turns(z @ np.sqrt(np.arange(z.shape[1]) + np.pi), seed)
    if turns.max() == sample.n - 1:
        return np.argsort(turns)
    index = sample.index.to_flat_index()
    if pd.api.types.is_integer_dtype(index):
        # The command line numbers a file's rows from 1, and pandas from 0.
        index = index - index.min()
    labels = pd.util.hash_pandas_object(index).to_numpy()
    rows = np.argsort(labels, kind="stable")[np.random.default_rng(seed).permutation(sample.n)]
    return rows[np.argsort(turns[rows], kind="stable")]


def _limits(
    sample: Sample, widths: Mapping[str, calipers.Caliper], rows: np.ndarray
) -> tuple[tuple[np.ndarray, float], ...]:
    names = [name for name in widths if name != calipers.DISTANCE]
    columns = [calipers.limited_column(sample, name) for name in names]
    return tuple((x[rows], widths[name].on(x)) for name, x in zip(names, columns))


def _links(pool: Pool, anchors: np.ndarray, matches: np.ndarray, rows: np.ndarray) -> Links:
    """From the (anchors, ratio) positions in `rows`. Each donor is a group of its own."""
    used = matches != NONE
    turn, donors = np.nonzero(used)[0], matches[used]
    return Links(
        query=rows[anchors[turn]],
        group=np.searchsorted(pool.donors, donors),
        share=1 / used.sum(axis=1)[turn],
        distance=pool.distance(anchors[turn], donors),
        donors=rows[pool.donors],
        member=np.arange(len(pool.donors)),
        n=len(rows),
    )


def _counts(sample: Sample, sets: Sets, found: np.ndarray) -> dict[str, str]:
    """The summary's lines on the rows left out, and on the sets that are not full."""
    left = np.bincount(sample.arm[sets.weights == 0], minlength=sample.n_arms)
    each = [
        f"{n:,} of {len(rows):,} in {a}" for a, n, rows in zip(sample.arms, left, sample.members)
    ]
    facts = {"Unmatched": "; ".join(each)}
    if short := int(((found[0, :, 0] != NONE) & (found[:, :, -1] == NONE).any(axis=0)).sum()):
        facts["Sets"] = (
            f"{short:,} of the {count(round(sets.size.sum()), 'set')} found fewer than "
            f"{found.shape[2]} matches in some arm; a set's matches share its weight equally"
        )
    return facts
