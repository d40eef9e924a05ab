"""Each matcher against a brute-force version, on small tables with and without ties."""

import itertools
from functools import cache

import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from scipy.special import logit

import multitreat as mt
from multitreat.designs.kmeans import kmeans
from tests.worlds import FORMULA, simulate

pytestmark = pytest.mark.filterwarnings("ignore::multitreat.MultitreatWarning")
SEEDS = st.integers(0, 10_000)
TIE = 1e-9


def fit_or_skip(data, **options):
    try:
        return mt.estimate(FORMULA, "w", data, **options)
    except mt.MultitreatError:
        assume(False)


def nearest(distance, count, caliper=np.inf):
    """Booleans: the `count` nearest within the caliper, and all that tie with them."""
    bound = np.sort(distance)[min(count, len(distance)) - 1]
    return (distance <= min(bound, caliper) + TIE) & np.isfinite(distance)


def mahalanobis(points, rows=slice(None)):
    inverse = np.linalg.pinv(np.cov(points[rows].T), rcond=1e-12, hermitian=True)
    gap = points[:, None] - points
    return np.sqrt(abs(np.einsum("ijk,kl,ijl->ij", gap, inverse, gap)))


def shares_of(w, anchors, distances, count=1, calipers=None):
    """(sets, K, n): each row's share in each complete set. `distances(i, arm)` is (n,)."""
    sets = []
    for i in anchors:
        shares = np.zeros((w.max() + 1, len(w)))
        shares[w[i], i] = 1
        for arm in set(w) - {w[i]}:
            caliper = np.inf if calipers is None else calipers(i, arm)
            near = nearest(np.where(w == arm, distances(i, arm), np.inf), count, caliper)
            shares[arm] = near / max(near.sum(), 1)
        if shares.any(axis=1).all():
            sets.append(shares)
    return np.array(sets)


@settings(max_examples=120)
@given(
    seed=SEEDS,
    n_arms=st.integers(2, 4),
    values=st.sampled_from([None, 2, 4]),
    on=st.sampled_from(["gps", "gps_vector", "covariates", "linear"]),
    count=st.integers(1, 3),
    caliper=st.sampled_from([None, 0.7]),
    exact=st.booleans(),
    focal=st.sampled_from([None, 0, 1]),
)
def test_nearest_neighbours_and_their_variance(
    seed, n_arms, values, on, count, caliper, exact, focal
):
    data = simulate(70, n_arms, seed, values)[0]
    options = {"on": on, "matches": count, "caliper": caliper, "focal": focal}
    options["exact"] = ["block"] if exact else None
    fit = fit_or_skip(data, method="matching", se="ai2006", **options)
    assume(not any("eparat" in warning for warning in fit.warnings))
    w, y, x = data.w.to_numpy(), data.y.to_numpy(), data[["x0", "x1", "x2"]].to_numpy()
    apart = np.where(exact & (data.block.to_numpy()[:, None] != data.block.to_numpy()), np.inf, 0)
    e = x if on == "covariates" else fit.design.gps.to_numpy()

    @cache
    def space(arm, own=False):
        if on in ("gps_vector", "covariates"):
            return mahalanobis(e, w == arm if own else slice(None)) + apart, 1.0
        v = e[:, arm] if focal is None else e[:, focal] / (e[:, focal] + e[:, arm])
        v = logit(e[:, 0]) if on == "linear" else v
        return abs(v[:, None] - v) + apart, v.std(ddof=1)

    anchors = np.flatnonzero((w == focal) | (focal is None))
    calipers = caliper and (lambda i, arm: caliper * space(arm)[1])
    shares = shares_of(w, anchors, lambda i, arm: space(arm)[0][i], count, calipers)
    imputed, usage = shares @ y, shares.sum(axis=0)
    np.testing.assert_allclose(fit.means.estimate, imputed.mean(axis=0), atol=1e-9)
    np.testing.assert_allclose(fit.design.weights, usage.sum(axis=0), atol=1e-9)
    np.testing.assert_allclose(fit.imputed, imputed, atol=1e-9)
    assert fit.design.matched_share == pytest.approx(len(shares) / len(anchors))

    noise = np.zeros(len(y))
    for i, arm in enumerate(w):
        others = (w == arm) & (np.arange(len(y)) != i)
        near = nearest(np.where(others, space(arm, True)[0][i], np.inf), 1)
        size = near.sum()
        noise[i] = (
            size / (size + 1) * (y[i] - y[near].mean()) ** 2 if size else y[w == arm].var(ddof=1)
        )
    reuse = (usage**2 - (shares**2).sum(axis=0)) @ noise
    vcov = np.cov(imputed.T, ddof=0) / len(shares) + np.diag(reuse) / len(shares) ** 2
    np.testing.assert_allclose(fit.vcov, vcov, atol=1e-9)

    listed = fit.design.matches
    totals = np.bincount(listed["match"], listed["share"], len(y))
    np.testing.assert_allclose(totals + np.isin(data.index, listed["row"]), usage.sum(axis=0))


@settings(max_examples=30)
@given(SEEDS, st.integers(2, 4), st.sampled_from([None, 3]), st.sampled_from([None, 1]))
def test_vector_matching(seed, n_arms, values, focal):
    data = simulate(150, n_arms, seed, values)[0]
    fit = fit_or_skip(data, method="vm", focal=focal, n_clusters=3)
    first = mt.design("w ~ x0 + x1 + x2", data).gps
    low, high = first.groupby(data.w).min().max(), first.groupby(data.w).max().min()
    kept = data[((first >= low - TIE) & (first <= high + TIE)).all(axis=1)]
    e, w = mt.design("w ~ x0 + x1 + x2", kept).gps.to_numpy(), kept.w.to_numpy()

    @cache
    def space(arm):
        if focal is None:
            others = np.log(np.delete(e, arm, axis=1))
            v, points = logit(e[:, arm]), others - others.mean(axis=1, keepdims=True)
        else:
            v, points = logit(e[:, focal]), logit(np.delete(e, [focal, arm], axis=1))
            v = np.log(e[:, focal] / e[:, arm]) if n_arms > 3 else v
        cluster = kmeans(points, 3, 0) if n_arms > 2 else np.zeros(len(w))
        return np.where(cluster[:, None] == cluster, abs(v[:, None] - v), np.inf), v.std(ddof=1)

    anchors = np.flatnonzero((w == focal) | (focal is None))
    shares = shares_of(w, anchors, lambda i, k: space(k)[0][i], 1, lambda i, k: 0.25 * space(k)[1])
    np.testing.assert_allclose(fit.means.estimate, (shares @ kept.y.to_numpy()).mean(axis=0))
    assert fit.nobs == len(kept)


@pytest.mark.parametrize("width", [1, 2])
def test_rounding_does_not_decide_clusters_on_a_lattice(width):
    rng = np.random.default_rng(0)
    # In about a tenth of such small sets, some point lies midway between two centres.
    for points in rng.integers(-6, 7, size=(100, 12, width)) * 0.25:
        nudged = points + rng.normal(0, 1e-13, points.shape)
        assert (kmeans(points, 4, 0) == kmeans(nudged, 4, 0)).all()


@settings(max_examples=20)
@given(SEEDS, st.integers(1, 3), st.integers(1, 6))
def test_kmeans_ends_at_a_fixed_point_whatever_the_order(seed, width, wanted):
    rng = np.random.default_rng(seed)
    points = rng.normal(size=(200, width))
    cluster = kmeans(points, wanted, 0)
    centres = np.array([points[cluster == k].mean(axis=0) for k in range(cluster.max() + 1)])
    assert (((points[:, None] - centres) ** 2).sum(axis=2).argmin(axis=1) == cluster).all()
    order = rng.permutation(200)
    again = kmeans(points[order, ::-1], wanted, 0)
    assert len(set(zip(cluster[order], again))) == len(centres)


def greedy(v, score, queries, donors, caliper):
    turns = np.random.default_rng(0).permutation(len(queries))
    order = queries[np.argsort(score[queries])][np.argsort(turns)]
    free, partner = set(donors), {}
    for i in order:
        best = min(free, key=lambda j, i=i: abs(v[j] - v[i]), default=None)
        if best is not None and abs(v[best] - v[i]) <= caliper * v.std(ddof=1):
            partner[i] = best
            free.remove(best)
    return partner


@settings(max_examples=30)
@given(SEEDS, st.integers(2, 4), st.booleans())
def test_common_referent_matching(seed, n_arms, replace):
    data = simulate(120, n_arms, seed)[0]
    fit = fit_or_skip(data, method="crm", focal=1, replace=replace)
    logs, w, y = np.log(fit.design.gps.to_numpy()), data.w.to_numpy(), data.y.to_numpy()
    v, focal = logs[:, [1]] - logs, np.flatnonzero(w == 1)
    if replace:
        calipers = 0.25 * v.std(axis=0, ddof=1)
        sets = (
            shares_of(w, focal, lambda i, k: abs(v[:, k] - v[i, k]), 1, lambda i, k: calipers[k])
            @ y
        )
    else:
        found = [
            greedy(v[:, k], logs[:, 1], focal, np.flatnonzero(w == k), 0.25) for k in range(n_arms)
        ]
        found[1] = {i: i for i in focal}
        sets = y[[[by[i] for by in found] for i in focal if all(i in by for by in found)]]
        np.testing.assert_allclose(fit.vcov, np.cov(sets.T, ddof=0) / len(sets), atol=1e-12)
    np.testing.assert_allclose(fit.imputed, sets)


@settings(max_examples=30)
@given(SEEDS, st.booleans(), st.sampled_from([None, 0.25, 0.6]))
def test_within_trio_matching(seed, replace, caliper):
    data = simulate(90, 3, seed)[0]
    fit = fit_or_skip(data, method="trio", focal=0, replace=replace, caliper=caliper)
    e = fit.design.gps.to_numpy()
    side = np.linalg.norm(e[:, None] - e, axis=2)
    trios = np.array(list(itertools.product(*(np.flatnonzero(data.w == k) for k in range(3)))))
    mean_side = side[trios, np.roll(trios, 1, axis=1)].mean(axis=1)
    reach = (caliper or np.inf) * np.sqrt(e.var(axis=0, ddof=1).sum())
    used, sets = set(), []
    for trio in trios[np.argsort(mean_side)][: (mean_side <= reach).sum()].tolist():
        if used.isdisjoint(trio):
            used.update(trio[:1] if replace else trio)
            sets.append(trio)
    np.testing.assert_allclose(fit.imputed, data.y.to_numpy()[sorted(sets)])


@settings(max_examples=25)
@given(SEEDS, st.sampled_from([None, 1.0]))
def test_nonbipartite_pairs_are_optimal(seed, caliper):
    data = simulate(12, 3, seed)[0]
    try:
        fit = mt.estimate("y ~ x0", "w", data, method="nonbipartite", caliper=caliper)
    except mt.MultitreatError:
        assume(False)
    x, dose = (data.x0 / data.x0.std()).to_numpy(), data.w.to_numpy()

    def cost(i, j):
        return ((x[i] - x[j]) ** 2 + 1e-6) / (dose[i] - dose[j]) ** 2

    @cache
    def best(rows):
        if not rows:
            return 0, 0.0
        i, *rest = rows
        ways = [best(tuple(rest))]
        for j in rest:
            if dose[i] != dose[j] and abs(x[i] - x[j]) <= (caliper or np.inf):
                pairs, total = best(tuple(k for k in rest if k != j))
                ways.append((pairs - 1, total + cost(i, j)))
        return min(ways)

    low, high = fit.design.matches.pivot(index="set", columns="arm", values="match").to_numpy().T
    assert (dose[low] < dose[high]).all()
    assert (-len(low), cost(low, high).sum()) == pytest.approx(best(tuple(range(12))), abs=1e-8)
    gaps = data.y.to_numpy()[high] - data.y.to_numpy()[low]
    assert fit.params.iloc[0] == pytest.approx(gaps.mean())
    assert fit.bse.iloc[0] == pytest.approx(gaps.std() / np.sqrt(len(gaps)))


@pytest.mark.parametrize("focal", [None, 1])
def test_pairwise_is_a_two_arm_analysis_of_each_pair(focal):
    data = simulate(400)[0]
    fit = mt.estimate(FORMULA, "w", data, method="pairwise", focal=focal, adjust="x0")
    assert len(fit.effects) == (3 if focal is None else 2)
    for a, b in fit.design.pairs:
        two = data[data.w.isin([a, b])]
        alone = mt.estimate(FORMULA, "w", two, method="matching", focal=focal, adjust="x0")
        np.testing.assert_allclose(fit.effects.loc[f"{b} - {a}"], alone.effects.iloc[0])
    assert "its own population" in str(fit)
    with pytest.raises(mt.UnavailableError, match="own population"):
        _ = fit.means


def test_pairwise_without_replacement_lets_the_smaller_arm_choose():
    data = simulate(200, 2, shares=[3, 1])[0]
    fit = mt.estimate(FORMULA, "w", data, method="pairwise", replace=False, caliper=0.2)
    e = fit.design.pairs[0, 1].gps[1].to_numpy()
    partner = greedy(e, e, np.flatnonzero(data.w == 1), np.flatnonzero(data.w == 0), 0.2)
    gaps = [data.y[i] - data.y[j] for i, j in partner.items()]
    assert fit.params.iloc[0] == pytest.approx(np.mean(gaps))
