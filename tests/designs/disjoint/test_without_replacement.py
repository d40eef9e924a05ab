"""method="matching" with replace=False: its sets, their standard errors, and its refusals."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from scipy.special import expit

import multitreat as mt
from tests.conftest import REFERENCE
from tests.worlds import FORMULA, simulate

pytestmark = pytest.mark.filterwarnings("ignore::multitreat.MultitreatWarning")
APART = {"method": "matching", "replace": False}
RIGHT = "x1 + x2 + sex + grade"


@pytest.fixture(scope="module")
def cohort():
    data = pd.read_csv(REFERENCE / "cohort.csv")
    return data.assign(t=((data.arm == "b") & (data.x2 > 1)) * 1)


def fit_of(data, **options):
    return mt.estimate(FORMULA, "w", data, **APART | {"focal": 0} | options)


def table(n=600, n_arms=3, **options):
    return simulate(n, n_arms, shares=(0.4, 1, 1, 1)[:n_arms], **options)[0]


# MatchIt 4.5.1's matched rows, then survey's svyglm clustered on its subclasses. MatchIt was given
# the score and the caliper's column times 1e8: on small numbers it does not find the nearest row.
@pytest.mark.parametrize(
    ("options", "rows", "estimate", "error"),
    [
        ({}, 380, -0.2111108947, 0.1623652063),
        ({"on": "logit", "caliper": 0.2}, 366, -0.2594352459, 0.1654476204),
        ({"caliper": 0.1, "matches": 2}, 489, -0.2413854670, 0.1566377445),
        ({"exact": "sex", "order": "smallest"}, 380, -0.3527621053, 0.1433868722),
        ({"caliper": {"gps": 0.2, "x1": 0.5}}, 338, -0.1750156213, 0.1441761551),
    ],
)
def test_two_arms_as_in_r(cohort, options, rows, estimate, error):
    fit = mt.estimate(f"y ~ {RIGHT}", "t", cohort, **APART, **options, se="matched_sets")
    assert (fit.design.weights > 0).sum() == rows
    assert (fit.params.item(), fit.bse.item()) == pytest.approx((estimate, error), abs=1e-9)


def test_a_hazard_ratio_is_that_of_coxph_clustered_on_the_pairs(cohort):
    fit = mt.estimate(f"Surv(time, status) ~ {RIGHT}", "t", cohort, **APART, se="matched_sets")
    assert np.log(fit.params.item()) == pytest.approx(0.2595372914)
    # coxph has no factor for the number of clusters.
    assert fit.bse.item() == pytest.approx(0.1232042778 * np.sqrt(190 / 189))
    assert fit.df.item() == 189


def test_pairs_give_the_paired_t_test():
    data = table(200, 2)
    fit = fit_of(data, caliper=0.3, se="matched_sets")
    pairs = fit.design.matches
    test = stats.ttest_rel(data.y[pairs.match], data.y[pairs.row])
    assert fit.se == "matched_sets" and fit.pvalues.item() == pytest.approx(test.pvalue)
    np.testing.assert_allclose(fit.conf_int().to_numpy()[0], test.confidence_interval())


@pytest.mark.parametrize("order", ["largest", "smallest", "random", "optimal"])
@pytest.mark.parametrize("n_arms", [2, 4])
def test_the_sets_keep_every_rule(order, n_arms):
    data = table(900, n_arms)
    calipers = {"caliper": {"gps": 0.5, "x1": 1}, "caliper_scale": {"x1": "raw"}}
    fit = fit_of(
        data, order=order, matches=2, exact="block", on="logit", se="matched_sets", **calipers
    )
    lines, rows = fit.design.matches, fit.design.data()
    own, other = data.loc[lines.row], data.loc[lines.match]
    sizes = pd.crosstab(lines.set, lines.arm.astype(int))
    assert lines.match.is_unique and list(sizes) == list(range(1, n_arms))
    assert set(sizes.to_numpy().ravel()) == {1, 2}
    assert (own.w == 0).all() and (other.w.values == lines.arm.astype(int)).all()
    assert (own.block.values == other.block.values).all()
    assert abs(own.x1.values - other.x1.values).max() <= 1
    for arm in range(1, n_arms):
        odds = np.log(rows.gps_0 / rows[f"gps_{arm}"])
        assert abs(odds[lines.row].values - odds[lines.match].values).max() <= 0.5 * odds.std()
    means = rows.groupby(["set", "w"]).y.mean().unstack()
    np.testing.assert_allclose(fit.means.estimate, means.mean())
    np.testing.assert_allclose(fit.vcov, means.cov() / len(means))
    unused = rows[rows.set.isna()].w.value_counts()
    assert f"{unused[1]} of {(data.w == 1).sum()} in 1" in " ".join(str(fit).split())


def test_optimal_matches_are_nearer_than_greedy_ones():
    data = table(300, 2)
    for on in ("gps", "covariates"):
        best, greedy = (fit_of(data, on=on, order=order).design for order in ("optimal", "random"))
        assert best.matched_share == 1 and best.mean_distance < greedy.mean_distance


def test_only_the_random_order_depends_on_the_seed():
    data = table()
    for order, same in (("largest", True), ("random", False)):
        first, second = (fit_of(data, order=order, seed=seed).params for seed in (1, 2))
        assert first.equals(second) == same


def test_a_table_sorted_by_its_outcome_gives_no_biased_choice_among_ties():
    data = table(4_000, 2, values=2).sort_values("y", ignore_index=True)
    fit, every_tie = fit_of(data), mt.estimate(FORMULA, "w", data, method="matching", focal=0)
    assert abs(fit.params - every_tie.params).item() < 2 * fit.bse.item()


def test_a_raw_caliper_admits_a_difference_of_just_its_width():
    data = pd.DataFrame({"w": [1, 1, 0, 0, 0], "x": [0.7, 1.7, 0.8, 1.8, 0.2]})
    design = mt.design("w ~ x", data, **APART, caliper={"x": 0.1}, caliper_scale="raw")
    assert design.matches.match.tolist() == [2, 3]


def test_leaving_focal_rows_out_keeps_three_arms_balanced():
    design = fit_of(simulate(20_000, 3)[0], on="logit", caliper=0.2).design
    assert design.matched_share < 0.8 and design.balance().table.smd_after.max() < 0.06


def test_an_outcome_model_adds_its_own_error_when_the_matches_are_poor():
    """Against the derivative of the whole estimate by each set's, or unmatched row's, weight."""
    data = simulate(60, 2, seed=3)[0]
    focal = int(data.w.mean() < 0.5)
    fit = fit_of(data, focal=focal, adjust=True, se="matched_sets")
    rows = fit.design.data()
    unit = pd.factorize(rows.set.astype(float).fillna(-1.0 - rows.index.to_series()))[0]
    x, own, y = np.c_[np.ones(60), data[["x0", "x1", "x2"]]], data.w.values == focal, data.y.values

    def effect(s):
        root = np.sqrt(s * ~own)
        residual = y - x @ np.linalg.lstsq(x * root[:, None], y * root)[0]
        w = s * rows.weight.values
        return np.average(residual, weights=w * own) - np.average(residual, weights=w * ~own)

    steps = [(effect(1 + 1e-6 * (unit == u)) - effect(np.ones(60))) / 1e-6 for u in set(unit)]
    sets = rows.set.nunique()
    assert fit.bse.item() == pytest.approx(np.linalg.norm(steps) * np.sqrt(sets / (sets - 1)), 1e-4)


def test_allowing_for_the_fitted_score_narrows_the_interval():
    data = table(1_500, 2)
    plain, corrected = (fit_of(data, caliper=0.2, se=se) for se in ("matched_sets", "auto"))
    assert corrected.se == "ai2016" and corrected.bse.item() < plain.bse.item()
    assert corrected.params.equals(plain.params) and corrected.df.equals(plain.df)


def test_the_term_for_the_fitted_scores_is_the_derivative_through_the_logit():
    """Against refitting the logit with each set's, or unmatched row's, weight changed."""
    data = table(60, 2)
    fit = fit_of(data, matches=2)
    rows, pairs, y = fit.design.data(), fit.design.matches, data.y.values
    unit = pd.factorize(rows.set.astype(float).fillna(-1.0 - rows.index.to_series()))[0]
    x, own, other = np.c_[np.ones(60), data[["x0", "x1", "x2"]]], pairs.row, pairs.match
    focal = data.w.values == 0

    def odds(s):
        eta = np.zeros(60)
        for _ in range(10):
            e = expit(eta)
            eta += x @ np.linalg.solve(x.T * (s * e * (1 - e)) @ x, x.T @ (s * (focal - e)))
        return eta

    fitted, share = odds(np.ones(60)), pairs.share.values
    middle = (fitted[own] + fitted[other]) / 2
    left = y[other] - np.polyval(np.polyfit(middle, y[other], 1, w=np.sqrt(share)), middle)

    def effect(s):
        moved = odds(s) - fitted
        shift = left * (np.exp(moved[other] - moved[own]) - 1)
        return np.average(y[other] + shift - y[own], weights=share * s[own])

    steps = [(effect(1 + 1e-5 * (unit == u)) - fit.params.item()) / 1e-5 for u in set(unit)]
    sets = rows.set.nunique()
    assert fit.bse.item() == pytest.approx(np.linalg.norm(steps) * np.sqrt(sets / (sets - 1)), 1e-3)


def test_three_arms_lose_the_variance_that_the_fitted_coefficients_take_out():
    """x1 has no part in the true scores, so an error d in its coefficient moves an effect by 3d."""
    rng = np.random.default_rng(0)
    data = pd.DataFrame(rng.normal(size=(20_000, 3))).add_prefix("x")
    odds = np.outer(data.x0, [0, 0.5, 0]) + np.outer(data.x2, [0, 0, 0.5]) + [-1, 0, 0]
    data["w"] = (odds + rng.gumbel(size=odds.shape)).argmax(axis=1)
    data["y"] = 3 * data.x1 + rng.normal(size=len(data))
    fit = fit_of(data, on="logit", caliper=0.2, reference=0)
    plain = fit.design.estimate("y", se="matched_sets", reference=0)
    expected = (3 * fit.design.model.bse.loc["x1"].to_numpy()) ** 2
    np.testing.assert_allclose(plain.bse**2 - fit.bse**2, expected, rtol=0.15)


@pytest.mark.parametrize("options", [{"on": "covariates"}, {"gps": "probit"}])
def test_without_a_logit_score_the_default_only_clusters(options):
    assert fit_of(table(200), **options).se == "matched_sets"


def test_subgroups_and_imputations_match_within_each_part():
    data = table()
    fit = fit_of(data, by="block")
    alone = fit_of(data[data.block == 1])
    np.testing.assert_allclose(fit.effects.loc[1], alone.effects)
    tables = [data.assign(x2=data.x2.mask(data.index < 40, k)) for k in (-0.5, 0.5)]
    each = [fit_of(one) for one in tables]
    within, between = sum(f.bse**2 for f in each) / 2, (each[0].params - each[1].params) ** 2 / 2
    np.testing.assert_allclose(fit_of(tables).bse ** 2, within + 1.5 * between)


def test_a_comparison_s_replace_reaches_matching_only_if_no_other_method_takes_it():
    for other, apart in (("ipw", True), ("crm", False)):
        methods = ["matching", other]
        found = mt.compare(FORMULA, "w", table(200), methods=methods, focal=0, replace=False)
        assert np.isfinite(found.results["matching"].df).all() == apart


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"focal": None}, "Name it with focal="),
        ({"focal": None, "estimand": "ATE"}, "without replacement cannot estimate the ATE"),
        ({"replace": True, "order": "random"}, "no effect without replace=False"),
        ({"replace": True, "caliper": {"x0": 1}}, "by column need replace=False"),
        ({"replace": True, "se": "matched_sets"}, "needs sets that share no row"),
        ({"variance_matches": 2}, "no effect without replace=True"),
        ({"se": "bootstrap"}, "clustered on them"),
        ({"se": "ai2016", "on": "covariates"}, "uses none"),
        ({"order": "data"}, "order='random'"),
        ({"order": "largest", "on": "covariates"}, "fits none"),
        ({"caliper": {"x9": 1}}, "no column 'x9'"),
        ({"caliper": {"ps": 1}}, "key is 'gps'"),
        ({"caliper": {"x0": -1}}, r"caliper\['x0'\]"),
        ({"caliper": {0: 1}}, "columns' names"),
        ({"caliper": {"y": 1}}, "outcome 'y' also has a caliper"),
        ({"caliper": {"label": 1}}, "use exact='label'"),
        ({"caliper": 1, "caliper_scale": {"x0": "raw"}}, "caliper_scale names 'x0'"),
        ({"caliper": 1e-9}, "Only 0 of the"),
        ({"matches": 500}, "has only"),
    ],
)
def test_refusals(options, message):
    data = table(200).assign(label=["p", "q"] * 100)
    with pytest.raises(mt.MultitreatError, match=message):
        fit_of(data, **options)
