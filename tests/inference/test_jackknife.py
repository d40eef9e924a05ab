"""The jackknife against plain refits, Welch's and Hotelling's tests, and the rule of se="auto"."""

import pickle

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import multitreat as mt
from multitreat.inference import jackknife
from tests.worlds import FORMULA, simulate

pytestmark = pytest.mark.filterwarnings("ignore::multitreat.MultitreatWarning")


@pytest.fixture(scope="module")
def small():
    data, rng = simulate(80, shares=[1, 1, 0.6])[0], np.random.default_rng(1)
    data["row"], data["uneven"] = np.arange(80), (12 * rng.random(80) ** 2).astype(int)
    data["clinic"] = 4 * data.w + rng.integers(4, size=80)
    data["time"] = rng.exponential(np.exp(-0.2 * data.y))
    return data


def left_out(formula, data, options):
    """The textbook's standard errors, from a call without each row or cluster."""
    unit, options = data[options.get("cluster", "row")], options | {"se": "fixed_weights"}
    fits = [mt.estimate(formula, "w", data[unit != g], **options) for g in unit.unique()]
    values = np.array([f.params if f.scale == "difference" else f.log_params for f in fits])
    return np.sqrt((len(values) - 1) * values.var(axis=0))


@pytest.mark.parametrize(
    ("outcome", "options"),
    [
        ("y", {"sampling_weights": "s"}),
        ("y", {"focal": 1, "adjust": True}),
        ("event", {"estimand": "ATO", "scale": "ratio"}),
        ("event", {"scale": "odds_ratio", "method": "naive"}),
        ("y", {"method": "cbps"}),
        ("y", {"method": "entropy", "adjust": True}),
        ("y", {"adjust": True, "adjust_by": "weighted_regression"}),
        ("Surv(time, block)", {}),
    ],
    ids=str,
)
def test_rows_agree_with_plain_refits(small, outcome, options):
    formula = f"{outcome} ~ x0 + x1 + x2"
    expected = left_out(formula, small, options)
    fit = mt.estimate(formula, "w", small, se="jackknife", **options)
    np.testing.assert_allclose(fit.bse, expected, rtol=0.05)


@pytest.mark.parametrize("options", [{}, {"adjust": True}, {"method": "entropy"}], ids=str)
def test_one_step_allows_for_many_covariates(options, monkeypatch):
    monkeypatch.setattr(jackknife, "_HEAVY_ROW", 1)
    data = pd.DataFrame(np.random.default_rng(0).normal(size=(120, 11))).add_prefix("x")
    formula = "x0 ~ " + " + ".join(data.columns[1:])
    data = data.assign(row=np.arange(120), w=np.arange(120) % 2)
    fit, plain = (mt.estimate(formula, "w", data, se=se, **options) for se in ("auto", "sandwich"))
    np.testing.assert_allclose(fit.bse, left_out(formula, data, options), rtol=0.03)
    assert (plain.bse < 0.92 * fit.bse).all()


@pytest.mark.parametrize(
    "options",
    [
        {"cluster": "uneven", "sampling_weights": "s"},
        {"cluster": "uneven", "method": "stratification", "strata": 2},
        {"cluster": "clinic", "adjust": "x0", "focal": 0},
        {"cluster": "clinic", "gps": "ordinal", "levels": [0, 1, 2]},
    ],
    ids=str,
)
def test_few_clusters_agree_with_plain_refits(small, options):
    fit = mt.estimate(FORMULA, "w", small, **options)
    np.testing.assert_allclose(fit.bse, left_out(FORMULA, small, options), rtol=2e-3)


def test_two_plain_means_have_welchs_degrees_of_freedom():
    data = simulate(90, 2, shares=[1, 0.4])[0]
    fit = mt.estimate("y ~ 1", "w", data, method="naive")
    groups = [data.y[data.w == k] for k in (1, 0)]
    # The jackknife's variance of a mean is HC3's, n / (n - 1) times the usual one.
    moments = [(g.mean(), g.std() * np.sqrt(len(g) / (len(g) - 1)), len(g)) for g in groups]
    welch = stats.ttest_ind_from_stats(*moments[0], *moments[1], equal_var=False)
    statistic = fit.effects.statistic.iloc[0] * np.sqrt(89 / 90)
    assert statistic == pytest.approx(welch.statistic)
    assert 2 * stats.t.sf(abs(statistic), fit.df.iloc[0]) == pytest.approx(welch.pvalue)
    assert fit.test().p_value == pytest.approx(fit.pvalues.iloc[0])


def test_like_clusters_give_t_and_hotellings_test_on_their_number_less_one():
    data = simulate(120)[0].assign(w=np.arange(120) % 3, site=np.arange(120) // 12)
    fit = mt.estimate("y ~ 1", "w", data, method="naive", cluster="site")
    cells = data.pivot_table("y", "site", "w")
    paired = stats.ttest_rel(cells[1], cells[0])
    np.testing.assert_allclose(fit.df, 9)
    np.testing.assert_allclose(fit.conf_int().iloc[0], paired.confidence_interval())
    steps = np.diff(cells, axis=1)
    f = 10 * steps.mean(axis=0) @ np.linalg.solve(np.cov(steps.T), steps.mean(axis=0)) * 8 / 18
    test = fit.test()
    assert (test.statistic, test.df, test.df_denominator) == pytest.approx((f, 2, 8))
    assert test.p_value == pytest.approx(stats.f.sf(f, 2, 8))
    assert f"F = {f:.2f} on 2 and 8 df" in str(fit)

    rng, pairs = np.random.default_rng(0), np.array([[-1, 1, 0], [-1, 0, 1], [0, -1, 1]])
    errors = rng.multivariate_normal(np.zeros(3), fit.vcov, 100_000) @ pairs.T
    errors /= np.sqrt(rng.chisquare(9, (100_000, 1)) / 9)
    width = (fit.conf_int(simultaneous=True).conf_high - fit.params).to_numpy()
    assert (abs(errors) < width).all(axis=1).mean() == pytest.approx(0.95, abs=0.003)


def test_the_jackknife_tends_to_the_sandwich_without_refitting(monkeypatch):
    monkeypatch.setattr(jackknife, "fit_design", None)
    data = simulate(20_000)[0].assign(site=np.arange(20_000) // 10)
    for options in ({"cluster": "site"}, {"method": "stratification"}, {"method": "cbps"}):
        design = mt.design("w ~ x0 + x1 + x2", data, **options)
        plain, fit = design.estimate("y"), design.estimate("y", se="jackknife")
        assert (plain.se, plain.df.min()) == ("sandwich", np.inf)
        np.testing.assert_allclose(fit.bse, plain.bse, rtol=0.01)


@pytest.mark.parametrize(
    ("rows", "options", "se"),
    [
        (300, {"method": "naive"}, "sandwich"),
        (297, {"method": "naive"}, "jackknife"),
        (600, {"method": "naive", "cluster": "fifty"}, "sandwich"),
        (600, {"method": "naive", "cluster": "forty"}, "jackknife"),
        (600, {"method": "regression"}, "sandwich"),
        (600, {"method": "regression", "adjust": "factor(forty)"}, "jackknife"),
        (900, {"method": "naive", "sampling_weights": "one_heavy"}, "jackknife"),
        (150, {"method": "matching", "on": "covariates"}, "ai2006"),
    ],
    ids=str,
)
def test_auto_reads_the_design_alone(rows, options, se):
    row = np.arange(rows)
    data = simulate(rows)[0].assign(w=row % 3, fifty=row // 12, forty=row // 15)
    data["one_heavy"] = np.where(row, 1, 20)
    for outcome in ("y", "visits"):
        assert mt.estimate(f"{outcome} ~ x0", "w", data, **options).se == se


def test_the_output_says_what_was_computed(small):
    fit = mt.estimate("event ~ x0", "w", small, scale="odds_ratio")
    text = " ".join(str(fit).split())
    assert "Std. error t df p" in text and "se='auto' chose the jackknife" in text
    assert "chose" not in str(mt.estimate("y ~ x0", "w", small, se="jackknife"))
    assert "Satterthwaite" in fit.explain().methods and "log_params" in text
    np.testing.assert_allclose(fit.log_params / fit.bse, fit.effects.statistic)
    assert pickle.loads(pickle.dumps(fit)).df.equals(fit.df)
    with pytest.raises(mt.UnavailableError, match="Only ratios"):
        _ = mt.estimate("y ~ x0", "w", small).log_params


def test_scores_that_cannot_be_allowed_for_are_held(small):
    fit = mt.estimate(FORMULA, "w", small, gps=mt.gps.Boosted(n_trees=20))
    given = small.assign(u=fit.design.weights)
    known = mt.estimate(FORMULA, "w", given, method="given", unit_weights="u")
    np.testing.assert_allclose(fit.bse, known.bse)
    assert "jackknife, with the scores taken as known" in " ".join(str(fit).split())


def test_a_level_with_one_row_leaves_the_standard_errors_finite(small):
    data = small.assign(rare=small.row == 0)
    plain = mt.estimate(FORMULA, "w", data, method="regression")
    rare = mt.estimate(FORMULA + " + rare", "w", data, method="regression")
    np.testing.assert_allclose(rare.bse, plain.bse, rtol=0.25)


def test_very_few_clusters_are_warned_of(small):
    assert any(
        "only 4 clusters" in w for w in mt.estimate("y ~ x0", "w", small, cluster="clinic").warnings
    )
    uneven = mt.estimate("y ~ x0", "w", small, cluster="uneven")
    assert not any("clusters" in w for w in uneven.warnings)


def test_the_e_values_ratio_is_the_effect_with_its_own_limits(small):
    fit = mt.estimate("event ~ x0 + x1", "w", small, scale="ratio", cluster="uneven")
    assert fit.se == "jackknife"
    np.testing.assert_allclose(fit.sensitivity()[["rr_low", "rr_high"]], fit.conf_int())


@pytest.mark.parametrize("se", ["sandwich", "jackknife"])
def test_ratios_of_a_mean_near_zero(se):
    def ratio(mean):
        data = {
            "w": [0] * 4 + [1] * 4,
            "y": np.append(np.array([-2, -1, 1, 2]) + mean, range(5, 9)),
        }
        return mt.estimate("y ~ 1", "w", data, scale="ratio", se=se)

    with pytest.raises(mt.FitError, match="without an upper limit"):
        ratio(1e-4)
    assert "may be zero or negative" in ratio(0.5).warnings[0]
    assert not ratio(9).warnings
    assert ratio(0.01).effects.conf_high.iloc[0] < np.inf
