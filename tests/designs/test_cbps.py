"""CBPS against its definition, a plain GMM fit, and Brown's coefficients."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import optimize, special

import multitreat as mt

pytestmark = pytest.mark.filterwarnings("ignore:Poor overlap")


def table(seed=0, n_arms=3, n=600, slopes=None):
    rng = np.random.default_rng(seed)
    d = pd.DataFrame({"x": rng.normal(size=n), "b": rng.integers(0, 2, n)})
    slopes = rng.uniform(-0.4, 0.4, (2, n_arms)) if slopes is None else slopes
    utility = d.to_numpy() @ slopes + rng.gumbel(size=(n, n_arms))
    w = utility.argmax(axis=1)
    return d.assign(w=w, y=d.x * w + rng.normal(size=n), s=rng.uniform(0.5, 2, n))


@settings(max_examples=25, derandomize=True, deadline=None)
@given(st.integers(0, 999), st.integers(2, 6), st.sampled_from([None, 0, 1]), st.integers(-6, 9))
def test_a_logit_whose_arms_have_equal_weighted_totals(seed, n_arms, focal, magnitude):
    d = table(seed, n_arms)
    scaled = d.assign(x=d.x * 10.0**magnitude)
    plan = mt.design("w ~ x + b", scaled, method="cbps", focal=focal, sampling_weights="s")
    totals = d[["x", "b"]].assign(one=1).mul(plan.weights, axis=0).groupby(d.w).sum()
    assert np.ptp(totals, axis=0).max() < 1e-6
    log_odds = scaled[["x", "b"]].assign(Intercept=1) @ plan.model.params
    np.testing.assert_allclose(
        np.log(plan.gps.div(plan.gps[0], axis=0)).iloc[:, 1:], log_odds, atol=1e-9
    )


@pytest.mark.parametrize("focal", [None, 1])
@pytest.mark.parametrize("n_arms", [2, 3])
def test_over_identified_fit_minimises_the_gmm_criterion(n_arms, focal):
    # Flat scores would make the two sets of equations collinear, and the plain inverse fail.
    d = table(1, n_arms, slopes=np.array([[0, 0.6, -0.6], [0, -0.5, 0.5]])[:, :n_arms])
    arm = d.w.to_numpy()
    z, logit = np.column_stack([np.ones(len(d)), d.x, d.b]), mt.design("w ~ x + b", d).gps.values

    def equations(e, arm):
        member = np.eye(n_arms)[arm]
        weight = (1 if focal is None else e[:, focal]) / e[np.arange(len(d)), arm]
        factors = np.hstack([(member - e)[:, 1:], np.diff(member) * weight[:, None]])
        return (factors[:, :, None] * z[:, None]).reshape(len(d), -1)

    by_arm = [equations(logit, np.full(len(d), k)) for k in range(n_arms)]
    root = np.linalg.cholesky(sum(g.T * logit[:, k] @ g for k, g in enumerate(by_arm)))

    def scores(beta):
        return special.softmax(z @ np.column_stack([np.zeros(3), beta.reshape(3, -1)]), axis=1)

    plain = optimize.least_squares(
        lambda beta: np.linalg.solve(root, equations(scores(beta), arm).sum(axis=0)),
        np.linalg.lstsq(z, np.log(logit[:, 1:] / logit[:, :1]))[0].ravel(),
        jac="3-point",
        ftol=1e-14,
        xtol=1e-14,
    )
    plan = mt.design("w ~ x + b", d, method="cbps", over=True, focal=focal)
    np.testing.assert_allclose(plan.gps, scores(plain.x), atol=1e-6)
    assert plan.model.j_df == 3 * (n_arms - 1)
    assert plan.model.j_statistic == pytest.approx(2 * plain.cost, rel=1e-6)


def test_the_j_test_rejects_a_wrong_logit():
    d = table(n=3000)
    d["w"] = (d.x**2 + d.x + np.random.default_rng(1).logistic(size=3000) > 1) * 1
    model = mt.design("w ~ x", d, method="cbps", over=True).model
    assert model.j_df == 2 and model.j_pvalue < 1e-6 and "J = " in model.summary()


def test_browns_coefficients(real_table):
    d = real_table("stu1.csv")
    d = d.assign(w=1 - d.therapie, mp=(d.groupby("klinik").klinik.transform("size") >= 15) * 1)
    d[["alter", "tmass"]] = d[["alter", "tmass"]] - d[["alter", "tmass"]].mean()
    plan = mt.design("w ~ alter + mp + tmass + I(tmass^2)", d, method="cbps", estimand="ATT")
    printed = [-0.780, 0.057, -0.476, 0.044, -0.009]
    np.testing.assert_allclose(plan.model.params[1], printed, atol=1e-3)


@pytest.mark.parametrize("over", [False, True])
def test_the_method_is_weighting_by_the_score_model(over):
    method = mt.estimate("y ~ x + b", "w", table(), method="cbps", over=over)
    model = mt.estimate("y ~ x + b", "w", table(), gps=mt.gps.Balancing(over=over))
    pd.testing.assert_frame_equal(method.effects, model.effects)


@pytest.mark.parametrize("focal", [None, 0])
def test_unreachable_balance_names_the_arm_and_the_covariate(focal):
    d = table()
    d["site"] = np.where((d.w < 2) & (d.index % 5 == 0), "rare", "usual")
    with pytest.raises(mt.MultitreatError, match="arm 2 on 'site'.* no row with 'rare'.*Merge"):
        mt.design("w ~ x + site", d, method="cbps", focal=focal)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"over": "yes"}, "over must be True or False"),
        ({"estimand": "ATO"}, "cannot estimate the ATO"),
        ({"truncate": 0.99}, "does not take truncate"),
        ({"gps": "gbm"}, "gps would have no effect"),
    ],
)
def test_bad_options(options, message):
    with pytest.raises(mt.MultitreatError, match=message):
        mt.design("w ~ x", table(), method="cbps", **options)
