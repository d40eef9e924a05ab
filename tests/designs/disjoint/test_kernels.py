"""The greedy and the optimal kernel against searches that try everything."""

from dataclasses import replace
from itertools import product

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from multitreat.designs.disjoint import optimal, tree
from multitreat.designs.disjoint.greedy import match_greedily
from multitreat.designs.disjoint.pool import Pool
from multitreat.errors import InputError


def problem(seed, n, arms, dimensions, caliper, exact, limit):
    rng = np.random.default_rng(seed)
    arm = rng.integers(arms, size=n)
    blocks = rng.integers(3, size=n) if exact else None
    limits = ((rng.normal(size=n), limit),) if limit else ()
    shape = (n, dimensions) if dimensions else n
    pools = [
        Pool(np.flatnonzero(arm == k), rng.normal(size=shape), caliper, blocks, limits)
        for k in range(1, arms)
    ]
    return rng.permutation(np.flatnonzero(arm == 0)), pools


def allowed(pool, row):
    """The distance to each donor that the row may have."""
    donors = pool.donors
    distance = pool.distance(np.full(len(donors), row), donors)
    near = (distance <= pool.caliper) & (pool.block(donors) == pool.block(np.array([row])))
    for column, width in pool.limits:
        near &= abs(column[donors] - column[row]) <= width
    return dict(zip(donors[near].tolist(), distance[near]))


def plain_greedy(focal, pools, ratio, reuse):
    found = np.full((len(pools), len(focal), ratio), -1)
    for round_, (turn, row) in product(range(ratio), enumerate(focal)):
        if round_ and found[0, turn, 0] < 0:
            continue
        uses = np.bincount(found[found >= 0], minlength=len(pools[0].points))
        for k, pool in enumerate(pools):
            options = allowed(pool, row)
            free = [j for j in options if uses[j] < reuse and j not in found[k, turn]]
            found[k, turn, round_] = min(free, key=options.get, default=-1)
        if (found[:, turn, 0] < 0).any():
            found[:, turn] = -1
    return found


@settings(max_examples=80, deadline=None, derandomize=True)
@given(
    st.integers(0, 10_000),
    st.integers(2, 60),
    st.integers(2, 4),
    st.sampled_from([0, 0, 3]),
    st.sampled_from([np.inf, 0.2, 1.5]),
    st.booleans(),
    st.sampled_from([None, 0.1, 1.0]),
    st.integers(1, 3),
    st.sampled_from([1, 1, 2, np.inf]),
)
def test_greedy_matches_are_those_of_a_plain_search(
    seed, n, arms, dimensions, caliper, exact, limit, ratio, reuse
):
    focal, pools = problem(seed, n, arms, dimensions, caliper, exact, limit)
    with pytest.MonkeyPatch.context() as patch:
        # Small enough for these tables to need several levels.
        patch.setattr(tree, "_LEAF", 2)
        found = match_greedily(focal, pools, ratio, reuse)
    np.testing.assert_array_equal(found, plain_greedy(focal, pools, ratio, reuse))


def test_ties_go_to_the_lower_score_and_then_to_the_neighbour_in_a_stable_sort():
    pool = Pool(np.arange(1, 5), np.array([2.0, 3, 1, 3, 1]))
    assert match_greedily(np.array([0]), [pool], 4)[0, 0].tolist() == [4, 2, 1, 3]


@pytest.mark.parametrize("seed", range(5))
def test_the_tree_breaks_ties_as_the_line_does(seed):
    focal, (pool,) = problem(seed, 400, 2, 0, 1.0, True, None)
    line = replace(pool, points=pool.points.round())
    boxed = replace(line, limits=((pool.points, 100.0),))
    np.testing.assert_array_equal(
        match_greedily(focal, [boxed], 2), match_greedily(focal, [line], 2)
    )


def best_by_enumeration(rows, pool, ratio, each_once):
    """The most matches and their least total distance, over every use of every donor."""
    options = [allowed(pool, row) for row in rows]
    uses = [[None, *(i for i, near in enumerate(options) if j in near)] for j in pool.donors]
    best = (0, 0.0)
    for owners in product(*uses):
        counts = [owners.count(i) for i in range(len(rows))]
        if max(counts, default=0) <= ratio and (all(counts) or not each_once):
            total = sum(options[i][j] for i, j in zip(owners, pool.donors) if i is not None)
            best = min(best, (-sum(counts), total))
    return -best[0], best[1]


@settings(max_examples=80, deadline=None, derandomize=True)
@given(
    st.integers(0, 10_000),
    st.integers(2, 3),
    st.sampled_from([0, 2]),
    st.sampled_from([np.inf, 1.0]),
    st.booleans(),
    st.sampled_from([None, 1.5]),
    st.integers(1, 3),
)
def test_optimal_matches_are_the_most_at_the_least_distance(
    seed, arms, dimensions, caliper, exact, limit, ratio
):
    focal, pools = problem(seed, 4 * arms, arms, dimensions, caliper, exact, limit)
    found = optimal.match_optimally(focal, pools, ratio)
    kept = found[0, :, 0] >= 0
    assert ((found[:, :, 0] >= 0) == kept).all()
    assert len(set(found[found >= 0])) == (found >= 0).sum()
    if arms == 2:
        assert kept.sum() == best_by_enumeration(focal, pools[0], 1, False)[0]
    for pool, matches in zip(pools, found):
        distances = [allowed(pool, r)[j] for r, own in zip(focal, matches) for j in own if j >= 0]
        expected = best_by_enumeration(focal[kept], pool, ratio, True)
        assert (len(distances), sum(distances)) == pytest.approx(expected)


def test_optimal_matching_states_its_limit():
    pool = Pool(np.arange(5_001, 10_002), np.arange(10_002.0))
    with pytest.raises(InputError, match="25,010,001 distances.*limit of 25,000,000"):
        optimal.match_optimally(np.arange(5_001), [pool])
