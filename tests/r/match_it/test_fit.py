import pickle
import warnings
from itertools import permutations

import numpy as np
import pandas as pd
import pytest
from scipy.spatial.distance import cdist

import multitreat as mt
from multitreat import r

pytestmark = pytest.mark.filterwarnings("ignore::multitreat.MultitreatWarning")
F = "t ~ x1 + x2 + sex + cause"


def test_the_nearest_score_may_lie_above():
    d = {"t": [1, 0, 0, 0], "x": [0.5, 0.1, 0.51, 0.9]}
    assert r.matchit("t ~ x", d, distance=d["x"]).weights.tolist() == [1, 0, 1, 0]


def test_mahalanobis_with_two_factors_and_sampling_weights(cohort):
    x = pd.get_dummies(cohort[["x1", "x2", "sex", "cause"]], drop_first=True, dtype=float)
    w = cohort.sw
    centres = x.mul(w, axis=0).groupby(cohort.t).transform("sum")
    within = x - centres.div(w.groupby(cohort.t).transform("sum"), axis=0)
    inverse = np.linalg.inv(np.cov(within.T, aweights=w))
    treated, control = x[cohort.t == 1], x[cohort.t == 0]
    nearest = control.index[cdist(treated, control, "mahalanobis", VI=inverse).argmin(axis=1)]
    m = r.matchit(F, cohort, distance="mahalanobis", replace=True, s_weights="sw")
    assert m.match_matrix.iloc[:, 0].tolist() == list(nearest)


@pytest.mark.parametrize("ratio", [1, 2])
def test_optimal_matching_has_the_least_total_distance(ratio):
    x = np.random.default_rng(ratio).normal(size=10)
    m = r.matchit("t ~ x", {"t": [1] * 3 + [0] * 7, "x": x}, "optimal", distance=x, ratio=ratio)
    total = abs(x[:3, None] - x[m.match_matrix.to_numpy(dtype=int)]).sum()
    ways = np.array(list(permutations(x[3:], 3 * ratio)))
    assert total == pytest.approx(abs(np.repeat(x[:3], ratio) - ways).sum(axis=1).min())


def test_pair_distances_are_standardised_where_the_means_agree():
    d = {"t": [1, 1, 0, 0], "x": [0.0, 10.0, 10.0, 0.0], "score": [1, 2, 1, 2]}
    table = r.summary(r.matchit("t ~ x", d, distance=d["score"])).sum_matched
    assert table.loc["x", "Std. Pair Dist."] == pytest.approx(10 / np.std([0, 10], ddof=1))


def test_a_short_subclass_takes_the_nearest_rows(cohort):
    with pytest.warns(mt.MultitreatWarning, match="neighbouring subclass"):
        m = r.matchit(F, cohort, method="subclass", subclass=20, estimand="ATE", min_n=3)
    assert pd.crosstab(m.treat, m.subclass).to_numpy().min() == 3
    in_order = m.subclass.cat.codes[m.distance.sort_values().index]
    assert in_order.groupby(m.treat).is_monotonic_increasing.all()


def test_both_tables_of_matches_give_the_native_effect(cohort):
    before = cohort.copy()
    m = r.matchit(F, cohort, ratio=2, replace=True, caliper=0.05, s_weights=cohort.sw.to_numpy())
    effect = m.native.estimate("y").params.item()
    for table in (r.match_data(m), r.get_matches(m)):
        control, treated = (np.average(g.y, weights=g.weights) for _, g in table.groupby("t"))
        assert treated - control == pytest.approx(effect)
    assert list(r.match_data(m)) == [*cohort, "distance", "weights"]
    assert repr(pickle.loads(pickle.dumps(m))) == repr(m)
    pd.testing.assert_frame_equal(cohort, before)


@pytest.mark.parametrize(("kind", "panels"), [("qq", 14), ("ecdf", 8), ("hist", 2), ("jitter", 1)])
def test_plots(kind, panels, cohort):
    assert len(r.plot(r.matchit(F, cohort), type=kind).axes) == panels


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"method": "cem"}, "method='cem' is not supported"),
        ({"distance": "gam"}, "distance='gam' is not supported"),
        ({"antiexact": "~sex"}, "antiexact"),
        ({"max_controls": 3}, "argument 'max_controls'"),
        ({"method": "optimal", "caliper": 0.1}, "caliper does not apply"),
        ({"method": "subclass", "ratio": 2}, "ratio does not apply"),
        ({"estimand": "ATE"}, "estimand='ATE'"),
        ({"formula": "arm ~ x1"}, "takes two arms"),
        ({"formula": "t ~ lab"}, "missing values.*'lab'"),
        ({"distance": "mahalanobis", "caliper": 0.1}, "needs a name"),
        ({"distance": "mahalanobis", "link": "probit"}, "link is for"),
        ({"caliper": {"sex": 1}}, "not numeric"),
        ({"ratio": 1.5}, "ratio must be"),
    ],
)
def test_refusals(options, words, cohort):
    with pytest.raises(mt.InputError, match=words):
        r.matchit(**{"formula": F, "data": cohort} | options)


def test_a_column_is_never_overwritten(cohort):
    m = r.matchit(F, cohort.assign(weights=1))
    with pytest.raises(mt.InputError, match="already have a column 'weights'"):
        r.match_data(m)
    assert r.match_data(m, weights="w")["w"].eq(1).all()


@pytest.mark.parametrize("link", ["logit", "linear.logit"])
def test_equal_rows_have_equal_scores_wherever_they_stand(link):
    rng = np.random.default_rng(0)
    kinds = pd.DataFrame(rng.normal(size=(20, 8))).add_prefix("x")
    formula = "t ~ " + " + ".join(kinds)
    # The last rows of a matrix product are rounded by other instructions than the rest.
    for n in range(201, 208):
        d = kinds.iloc[np.arange(n) % 20].reset_index(drop=True).assign(t=rng.integers(2, size=n))
        assert r.matchit(formula, d, None, link=link).distance.nunique() == 20
        assert r.weightit(formula, d).ps.nunique() == 20


def test_a_treated_arm_that_only_the_alphabet_chooses_is_announced(cohort):
    d = cohort.assign(g=np.where(cohort.t, "placebo", "drug"))
    with pytest.warns(mt.MultitreatWarning, match="'placebo' is taken as the treated arm"):
        r.matchit("g ~ x1", d)
    with pytest.warns(mt.MultitreatWarning, match="'placebo' is taken as the treated arm"):
        r.weightit("g ~ x1", d, estimand="ATT")
    with warnings.catch_warnings():
        warnings.simplefilter("error", mt.MultitreatWarning)
        r.weightit("g ~ x1", d, estimand="ATT", focal="placebo")
        r.matchit("g ~ x1", d.assign(g=pd.Categorical(d.g, ["drug", "placebo"])))
        r.matchit("g ~ x1", d.assign(g=np.where(d.t, "active", "control")))
