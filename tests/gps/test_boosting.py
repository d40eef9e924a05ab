"""Boosted scores against a plain second booster, R's gbm, and the stop rules' definitions."""

import pickle
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import multitreat as mt
from multitreat.gps import Boosted
from multitreat.gps.boosting.columns import lay_out, rank_columns
from multitreat.gps.boosting.trees import predict

pytestmark = pytest.mark.filterwarnings("ignore:(By .*best number of trees|Poor overlap)")

THREE = pd.read_csv(Path(__file__).parents[1] / "reference" / "three_arm.csv")
FORMULA = "arm ~ x1 + x2 + x3 + region + x5"
QUICK = {"n_trees": 120, "shrinkage": 0.1}


def table(seed, n, gaps):
    rng = np.random.default_rng(seed)
    d = pd.DataFrame({"x": rng.normal(size=n), "k": rng.integers(0, 6, n) * 1.0})
    d["f"] = rng.choice(list("abcd"), n)
    d["w"] = (d.x + (d.f == "b") + rng.logistic(size=n) > 0.3) * 1
    d["s"] = rng.uniform(0.3, 3, n)
    return d.assign(**{c: d[c].mask(rng.random(n) < gaps) for c in "xkf"})


def all_trees(design, n_trees):
    return predict(design.model._grown[0].forest, design.model._features.x, n_trees)


def plain_splits(column, rows, residual, s):
    """Every way to divide a node on one column, as masks of its left, right and gap children."""
    gap = rows & column.isna().to_numpy()
    values = column.to_numpy()
    distinct = sorted(set(values[rows & ~gap]))
    if column.dtype.kind != "f":
        distinct.sort(key=lambda v: np.average(residual, weights=s * rows * (values == v)))
    for k in range(1, len(distinct)):
        left = rows & column.isin(distinct[:k]).to_numpy()
        yield left, rows & ~gap & ~left, gap


def plain_tree(x, y, s, log_odds, depth, min_leaf):
    p = 1 / (1 + np.exp(-log_odds))
    residual = y - p

    def explained(rows):
        return (s * residual)[rows].sum() ** 2 / s[rows].sum() if rows.any() else 0.0

    leaves, splits = [np.ones(len(y), dtype=bool)], []
    for _ in range(depth):
        found = [
            (sum(map(explained, children)) - explained(rows), j, children)
            for j, rows in enumerate(leaves)
            for name in x
            for children in plain_splits(x[name], rows, residual, s)
            if min(children[0].sum(), children[1].sum()) >= min_leaf
        ]
        if found:
            _, j, children = max(found, key=lambda split: split[0])
            leaves[j : j + 1] = children
            splits.append(children)
    step = np.zeros(len(y))
    for rows in filter(np.any, leaves):
        step[rows] = (s * residual)[rows].sum() / (s * p * (1 - p))[rows].sum()
    for left, right, gap in reversed(splits):
        if gap.sum() < min_leaf:
            step[gap] = np.average(step, weights=s * (left | right))
    return step


@settings(max_examples=8, derandomize=True, deadline=None)
@given(st.integers(0, 999), st.sampled_from([0, 0.05, 0.3]), st.integers(1, 4), st.integers(3, 12))
def test_trees_are_those_of_an_exhaustive_search(seed, gaps, depth, min_leaf):
    d = table(seed, 110, gaps)
    model = Boosted(n_trees=3, depth=depth, shrinkage=0.5, min_leaf=min_leaf)
    design = mt.design("w ~ x + k + f", d, gps=model, sampling_weights="s")
    y, s = d.w.to_numpy(), d.s.to_numpy()
    log_odds = np.full(len(d), np.log(s @ y / (s @ (1 - y))))
    for _ in range(3):
        log_odds += 0.5 * plain_tree(d[["x", "k", "f"]], y, s, log_odds, depth, min_leaf)
    np.testing.assert_allclose(all_trees(design, 3), log_odds, atol=1e-10)


def test_bundled_columns_split_as_they_would_alone():
    d = table(0, 1200, 0.05).assign(x=lambda d: d.x.round(), k=lambda d: d.k // 3)
    design = mt.design("w ~ x + k + f", d, gps=Boosted(n_trees=1, shrinkage=1, depth=5))
    features = design.model._features
    assert lay_out(rank_columns(features.x, features.n_levels)).cells.shape[1] < 3
    y = d.w.to_numpy()
    start = np.full(len(d), np.log(y.mean() / (1 - y.mean())))
    step = plain_tree(d[["x", "k", "f"]], y, np.ones(len(d)), start, 5, 10)
    np.testing.assert_allclose(all_trees(design, 1), start + step, atol=1e-10)


def test_fit_and_relative_influence_are_those_of_gbm(tmp_path):
    if not shutil.which("Rscript"):
        pytest.skip("R is not installed")
    d = table(1, 400, 0.1)
    d.to_csv(tmp_path / "d.csv", index=False)
    design = mt.design("w ~ x + k + f", d, gps=Boosted(n_trees=300), sampling_weights="s")
    script = f"""if (!requireNamespace("gbm", quietly = TRUE)) quit(status = 3)
    d <- read.csv("d.csv", stringsAsFactors = TRUE, na.strings = "")
    m <- gbm::gbm(w ~ x + k + f, "bernoulli", d, weights = s, n.trees = 300,
                  interaction.depth = 3, shrinkage = 0.01, bag.fraction = 1)
    gains <- gbm::relative.influence(m, {design.model.best_trees.iloc[0, 0]})
    cat(format(c(m$fit, 100 * gains / sum(gains)), digits = 15))"""
    r = subprocess.run(["Rscript", "-e", script], cwd=tmp_path, capture_output=True, text=True)
    if r.returncode == 3:
        pytest.skip("R's gbm is not installed")
    assert r.returncode == 0, r.stderr
    answer = np.array(r.stdout.split(), dtype=float)
    np.testing.assert_allclose(all_trees(design, 300), answer[:400], atol=1e-10)
    np.testing.assert_allclose(design.model.relative_influence[1], answer[400:], rtol=1e-8)


def plain_rules(one, other, reference):
    """The four rules between two weightings of THREE, with SDs from the `reference` rows."""
    indicators = pd.get_dummies(THREE.region).assign(gap=THREE.x5.isna()) * 1.0
    sizes, distances = [], []
    for name, x in pd.concat([THREE[["x1", "x2", "x3", "x5"]], indicators], axis=1).items():
        sd = x[reference].std(ddof=0 if name in indicators else 1)
        seen = x.notna().to_numpy()
        x, excess = x[seen].to_numpy(), one[seen] / one[seen].sum()
        excess = excess - other[seen] / other[seen].sum()
        sizes.append(abs(excess @ x) / sd)
        distances.append(abs((x <= x[:, None]) @ excess).max())
    return [np.mean(sizes), max(sizes), np.mean(distances), max(distances)]


@pytest.mark.parametrize("rule", ["es.mean", "es.max", "ks.mean", "ks.max"])
@pytest.mark.parametrize("focal", [None, "b"])
def test_weights_have_the_least_value_of_the_rule(rule, focal):
    design = mt.design(FORMULA, THREE, gps=Boosted(stop=rule, **QUICK), focal=focal)
    target = np.ones(len(THREE), dtype=bool) if focal is None else (THREE.arm == focal).to_numpy()
    assert list(design.model.best_trees.index) == [arm for arm in "abc" if arm != focal]
    for arm, path in design.model.balance_by_trees.groupby("arm"):
        path = path.drop(columns="arm").set_index("trees")
        best = design.model.best_trees.loc[arm, rule]
        assert best == path[rule].idxmin()
        weights = (design.weights * (THREE.arm == arm)).to_numpy()
        np.testing.assert_allclose(path.loc[best], plain_rules(weights, target * 1.0, target))


def test_several_rules_share_one_fit():
    both = mt.design(FORMULA, THREE, gps=Boosted(stop=["es.mean", "ks.max"], **QUICK))
    for rule in ("es.mean", "ks.max"):
        alone = mt.design(FORMULA, THREE, gps=Boosted(stop=rule, **QUICK))
        np.testing.assert_array_equal(both.model.at(rule).scores().values, alone.gps)
    with pytest.raises(mt.MultitreatError, match="searched for 'es.mean', 'ks.max' only"):
        both.model.at("es.max")


def test_holdout_scores_combine_the_odds_of_two_arm_fits():
    scores = mt.design(FORMULA, THREE, gps=Boosted(holdout="a", **QUICK)).gps
    np.testing.assert_allclose(scores.sum(axis=1), 1)
    for arm in "bc":
        pair = mt.design(FORMULA, THREE[THREE.arm.isin(["a", arm])], gps=Boosted(**QUICK)).gps
        np.testing.assert_allclose((scores[arm] / scores.a)[pair.index], pair[arm] / pair.a)


def test_att_shows_the_chance_of_the_focal_arm_within_each_pair():
    design = mt.design(FORMULA, THREE, gps=Boosted(**QUICK), focal="b")
    chance = design.gps.c[THREE.arm == "c"]
    np.testing.assert_allclose(design.weights[chance.index], chance / (1 - chance))


def test_subsampling_follows_the_seed_and_not_the_threads():
    model = Boosted(subsample=0.5, **QUICK)
    first = mt.design(FORMULA, THREE, gps=model, seed=1, n_jobs=1).gps
    assert first.equals(mt.design(FORMULA, THREE, gps=model, seed=1, n_jobs=3).gps)
    assert not first.equals(mt.design(FORMULA, THREE, gps=model, seed=2).gps)


def test_rows_with_gaps_are_kept_and_their_order_is_immaterial():
    design = mt.design(FORMULA, THREE, gps=Boosted(**QUICK))
    assert THREE.x5.isna().any() and design.kept.all()
    shuffled = mt.design(FORMULA, THREE.sample(frac=1, random_state=0), gps=Boosted(**QUICK))
    np.testing.assert_allclose(shuffled.weights.sort_index(), design.weights)
    copy = pickle.loads(pickle.dumps(design))
    assert "Relative influence" in copy.model.summary() and copy.gps.equals(design.gps)


def test_progress_bar(capsys):
    mt.design(FORMULA, THREE, gps=Boosted(**QUICK))
    assert capsys.readouterr().err == ""
    mt.design(FORMULA, THREE, gps=Boosted(**QUICK), progress=True)
    assert "Boosting" in capsys.readouterr().err


def test_warns_of_too_few_trees_and_of_trees_without_splits():
    with pytest.warns(mt.MultitreatWarning, match="within 100 of the last"):
        mt.design(FORMULA, THREE, gps=Boosted(n_trees=150))
    with pytest.warns(mt.MultitreatWarning, match="No tree found a split"):
        mt.design(FORMULA, THREE, gps=Boosted(n_trees=5, min_leaf=600))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"n_trees": 0}, "n_trees must be a whole number"),
        ({"n_trees": 10**9}, "limit"),
        ({"shrinkage": 2}, "shrinkage must be above 0 and at most 1"),
        ({"stop": "es_mean"}, "Did you mean 'es.mean'"),
        ({"stop": []}, "at least one"),
        ({"holdout": "a"}, "holdout does not apply to the ATT"),
    ],
)
def test_bad_options(options, message):
    with pytest.raises(mt.MultitreatError, match=message):
        mt.design(FORMULA, THREE, gps=Boosted(**options), focal="b")
