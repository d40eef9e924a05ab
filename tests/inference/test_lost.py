"""Lost outcomes: inverse probability of censoring weights."""

import pickle

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from sklearn.linear_model import LinearRegression
from sklearn.neighbors import KNeighborsRegressor

import multitreat as mt
from tests.conftest import REFERENCE, read_table

pytestmark = pytest.mark.filterwarnings("ignore::multitreat.MultitreatWarning")


@pytest.fixture
def cohort():
    d = read_table(REFERENCE / "cohort.csv")
    return d.assign(event_seen=d.event.where(d.y_seen.notna()))


def fit(d, outcome="y_seen", **options):
    options = {"censoring": True, "se": "sandwich"} | options
    return mt.estimate(f"{outcome} ~ x1 + x2", "arm", d, **options)


def flat(text):
    return " ".join(str(text).split())


@pytest.mark.parametrize("adjust", [False, True])
@pytest.mark.parametrize("method", ["naive", "weighting", "entropy", "stratification"])
def test_the_means_are_those_of_a_plain_implementation(cohort, method, adjust):
    if adjust and method in ("naive", "stratification"):
        method = "regression" if method == "naive" else "cbps"
    d, expected = cohort, []
    weights = mt.design("arm ~ x1 + x2", d, method=method, sampling_weights="sw").weights
    x, z = sm.add_constant(d[["x1", "x2"]]), sm.add_constant(d[["x1", "visits"]])
    for arm in "abc":
        own, seen = d.arm == arm, (d.arm == arm) & d.y_seen.notna()
        logit = sm.GLM(seen[own], z[own], sm.families.Binomial(), var_weights=d.sw[own]).fit()
        m = sm.WLS(d.y_seen[seen], x[seen], d.sw[seen]).fit().predict(x) * adjust
        left = np.average((d.y_seen - m)[seen], weights=(weights / logit.predict(z))[seen])
        expected.append(np.average(m, weights=d.sw) + left)
    found = fit(d, method=method, adjust=adjust, censoring="x1 + visits", sampling_weights="sw")
    np.testing.assert_allclose(found.means.estimate, expected, rtol=1e-7)
    assert found.nobs == len(d)


@pytest.mark.parametrize(
    "options",
    [
        {"method": "naive"},
        {"method": "regression", "focal": "b"},
        {"method": "cbps"},
        {"method": "entropy", "adjust": "x1"},
        {"estimand": "ATO", "adjust": True, "censoring": "x1 + sex"},
        {"focal": "c", "adjust": True, "adjust_by": "regression"},
        {"adjust": True, "adjust_by": "weighted_regression"},
        {"outcome": "event_seen", "adjust": True, "family": "binomial"},
    ],
    ids=str,
)
def test_the_sandwich_is_the_derivative_of_the_whole_analysis(cohort, options):
    d, step = cohort.assign(group=cohort.index % 5), 1e-5
    options = options | {"sampling_weights": "sw", "cluster": "group"}
    found = fit(d, **options).means
    moved = [fit(d.assign(sw=d.sw * (1 + step * (d.group == g))), **options) for g in range(5)]
    slopes = np.array([(each.means.estimate - found.estimate) / step for each in moved])
    np.testing.assert_allclose(found.std_error, np.linalg.norm(slopes, axis=0), rtol=2e-3)


def test_one_stratum_of_scores_is_the_unadjusted_analysis(cohort):
    d = cohort.assign(x2=cohort.index % 2)
    scores = pd.DataFrame(1 / 3, d.index, list("abc"))
    found = fit(d, method="stratification", gps=scores).means
    expected = fit(d, method="naive").means
    np.testing.assert_allclose(found.estimate, expected.estimate)
    np.testing.assert_allclose(found.std_error, expected.std_error, rtol=5e-3)


def test_fixed_weights_take_the_censoring_weights_as_known(cohort):
    seen, x = cohort.y_seen.notna(), sm.add_constant(cohort[["x1", "x2"]])
    found = fit(cohort, method="naive", se="fixed_weights").means
    own = cohort.arm == "a"
    weights = (1 / sm.Logit(seen[own], x[own]).fit(disp=0).predict(x[own]))[seen]
    robust = sm.WLS(cohort.y_seen[own & seen], np.ones(len(weights)), weights).fit(cov_type="HC0")
    assert found.std_error["a"] == pytest.approx(robust.bse.item() * np.sqrt(750 / 749))


@pytest.mark.parametrize("method", ["weighting", "stratification"])
def test_resampling_refits_the_censoring_model(cohort, method):
    # The loss's covariate predicts this outcome so well that fitting the model matters.
    d = cohort.assign(y_seen=cohort.y_seen + 4 * cohort.x1)
    sandwich = fit(d, method=method).means.std_error
    resampled = fit(d, method=method, se="bootstrap", n_boot=150, n_jobs=1).means.std_error
    np.testing.assert_allclose(resampled, sandwich, rtol=0.25)


def test_the_jackknife_is_near_leaving_out_each_row(cohort):
    d = cohort.head(150)
    found = fit(d, se="jackknife", censoring="x1").means.std_error
    means = [fit(d.drop(row), censoring="x1").means.estimate for row in d.index]
    np.testing.assert_allclose(found, np.sqrt(149 * np.var(means, axis=0)), rtol=0.1)


@pytest.mark.parametrize("learner", [LinearRegression(), KNeighborsRegressor()], ids=str)
def test_a_learner_never_sees_a_lost_row(cohort, learner):
    shifted = cohort.assign(y_seen=cohort.y_seen + 1000)
    found = fit(shifted, adjust=learner).means - fit(cohort, adjust=learner).means
    np.testing.assert_allclose(found[["estimate", "std_error"]], [[1000, 0]] * 3, atol=1e-6)


@pytest.mark.parametrize("method", mt.methods().index)
def test_each_method_weights_for_the_loss_or_refuses_by_name(cohort, method):
    options = {"method": method, "se": "auto", "levels": list("abc")}
    options |= {"unit_weights": "sw"} if "unit_weights" in mt.methods().options[method] else {}
    options |= {"focal": "a"} if mt.methods().estimands[method].startswith("ATT") else {}
    if "cluster" in mt.methods().takes[method]:
        # A lost outcome that counted as a value would not move with the others.
        shifted = fit(cohort.assign(y_seen=cohort.y_seen + 100), **options)
        np.testing.assert_allclose(shifted.effects, fit(cohort, **options).effects, atol=1e-4)
    else:
        with pytest.raises(mt.InputError, match=f"method='{method}'.*censoring.*'weighting'"):
            fit(cohort, **options)


def test_design_compare_and_pickle_agree_with_estimate(cohort):
    options = {"trim": 0.1, "subset": "x2 < 3"}
    expected = fit(cohort, **options)
    design = mt.design("arm ~ x1 + x2", cohort, **options)
    with pytest.raises(mt.InputError, match="censoring=True"):
        design.estimate("y_seen")
    both = mt.compare(
        "y_seen ~ x1 + x2", "arm", cohort, methods=["ipw", "vm"], censoring=True, **options
    )
    later = design.estimate("y_seen", censoring=True, se="sandwich")
    for found in (later, both["ipw"], pickle.loads(pickle.dumps(expected))):
        np.testing.assert_allclose(found.effects.estimate, expected.effects.estimate)
    assert "vm: method='vm'" in flat(both)


def test_the_summary_the_explanation_and_the_report_count_the_loss(cohort, tmp_path):
    result = fit(cohort, "event_seen")
    lost = cohort.y_seen.isna().groupby(cohort.arm).sum()
    assert f"{lost.sum()} of 750 rows lack the outcome (a {lost.a}, b {lost.b}" in flat(result)
    assert "and the censoring model" in flat(result)
    assert "missing at random" in flat(result.explain())
    assert np.isfinite(result.sensitivity().e_value).all()
    assert np.isfinite(fit(cohort).sensitivity().e_value).all()
    result.report(tmp_path / "report.html")
    page = (tmp_path / "report.html").read_text("utf-8")
    assert "with a missing outcome" in page and "nan" not in flat(page).split()


def test_labels_may_be_lost(cohort):
    d = cohort.assign(text=cohort.event_seen.map({0: "no", 1: "yes"}))
    found, expected = (fit(d, name, scale="odds_ratio") for name in ("text", "event_seen"))
    np.testing.assert_allclose(found.effects, expected.effects)


def test_an_arm_or_a_table_that_lost_nothing_needs_no_model(cohort):
    plain = fit(cohort, "y", censoring=False).means
    found = fit(cohort.assign(y_seen=cohort.y_seen.where(cohort.arm != "a", cohort.y))).means
    np.testing.assert_allclose(found.loc["a"], plain.loc["a"])
    whole = fit(cohort, "y")
    np.testing.assert_allclose(whole.means, plain)
    assert "no row analysed lacks the outcome" in flat(whole)
    assert "censoring model" not in flat(whole)


def test_a_kind_of_row_that_is_never_observed_earns_a_warning(cohort):
    d = cohort.assign(y_seen=cohort.y_seen.mask((cohort.arm == "b") & (cohort.sex == "M")))
    with pytest.warns(mt.MultitreatWarning, match="arm 'b', the fitted probability of an observed"):
        fit(d, censoring="sex")


def test_a_kind_of_row_that_is_never_lost_keeps_its_weights(cohort):
    d = cohort.assign(y_seen=cohort.y_seen.where(cohort.sex == "M", cohort.y))
    found = fit(d, method="naive", censoring="sex")
    by_sex = d[d.arm == "a"].groupby("sex").y_seen
    assert found.means.estimate["a"] == pytest.approx(
        np.average(by_sex.mean(), None, by_sex.size())
    )
    assert "censoring model" not in str(found.warnings) and (found.means.std_error < 0.2).all()


def test_too_few_outcomes_are_refused(cohort):
    with pytest.raises(mt.InputError, match="arm 'c' has 0 observed outcomes"):
        fit(cohort.assign(y_seen=cohort.y_seen.mask(cohort.arm == "c")))
    with pytest.raises(mt.InputError, match="missing in every row"):
        fit(cohort.assign(y_seen=np.nan))


def test_losses_that_the_covariates_separate_warn_and_leave_the_observed_means():
    for seed in range(20):
        rng = np.random.default_rng(seed)
        x = np.column_stack([rng.normal(size=(100, 2)), rng.random((100, 2)) < 0.3])
        d = pd.DataFrame(x, columns=list("abcd")).assign(arm=np.arange(100) % 2)
        lost = (d[list("abcd")] / x.std(axis=0)).sum(axis=1).groupby(d.arm).rank() > 47
        d["y"] = np.where(lost, np.nan, rng.normal(size=100))
        found = mt.estimate("y ~ .", "arm", d, method="naive", censoring=True, se="sandwich")
        assert any("probability of an observed outcome" in note for note in found.warnings)
        observed = d.groupby("arm").y
        np.testing.assert_allclose(found.means.estimate, observed.mean(), atol=1e-6)
        expected = observed.std(ddof=0) / np.sqrt(47)
        np.testing.assert_allclose(found.means.std_error, expected, rtol=1e-4)
