"""Analytic errors against the infinitesimal jackknife: numerical derivatives by sampling weights.

An estimator's derivative by a row's log sampling weight is that row's influence value, so this
checks every Jacobian without sharing a formula with the package.
"""

import numpy as np
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf

import multitreat as mt
from tests.worlds import FORMULA, simulate

pytestmark = pytest.mark.filterwarnings("ignore::multitreat.MultitreatWarning")


def tilt(scores, data):
    return scores.prod(axis=1) * (1 + data.block)


@pytest.mark.parametrize(
    ("outcome", "n_arms", "options"),
    [
        ("y", 3, {"method": "naive"}),
        ("y", 3, {"method": "regression", "focal": 2}),
        ("visits", 2, {"method": "regression", "family": "poisson"}),
        ("y", 4, {}),
        ("y", 2, {"estimand": "ATC"}),
        ("y", 3, {"estimand": "ATM"}),
        ("y", 3, {"estimand": "ATEN", "adjust": "x0"}),
        ("y", 3, {"estimand": tilt, "adjust": "x1"}),
        ("y", 3, {"focal": 0, "adjust": "x0"}),
        ("y", 3, {"gps": "ordinal", "estimand": "ATO"}),
        ("y", 3, {"gps": mt.gps.Ordinal(link="probit")}),
        ("event", 3, {"estimand": "ATO", "adjust": "x0", "family": "binomial"}),
        ("y", 3, {"estimand": "ATO", "adjust": "x0", "adjust_by": "regression"}),
        ("event", 3, {"adjust": "x0", "adjust_by": "regression", "family": "binomial"}),
    ],
    ids=lambda value: str(value).replace(str(tilt), "tilt"),
)
def test_sandwich_is_the_sum_of_squared_influences(outcome, n_arms, options):
    data = simulate(300, n_arms)[0].assign(site=np.arange(300) % 12)

    def fit(table):
        formula = f"{outcome} ~ x0 + x1 + x2"
        survey = {"sampling_weights": "s", "cluster": "site"}
        return mt.estimate(formula, "w", table, se="sandwich", **survey, **options)

    def nudged(site, step):
        return fit(data.assign(s=data.s * np.exp(step * (data.site == site)))).means.estimate

    influence = np.array([(nudged(site, 1e-4) - nudged(site, -1e-4)) / 2e-4 for site in range(12)])
    expected = influence.T @ influence
    np.testing.assert_allclose(fit(data).vcov, expected, atol=1e-4 * expected.max())


def test_weighted_regression_is_that_of_statsmodels():
    data = simulate(500)[0]
    fit = mt.estimate(FORMULA, "w", data, adjust=True, adjust_by="regression", se="fixed_weights")
    peer = smf.wls("y ~ C(w) + x0 + x1 + x2", data, weights=fit.design.weights).fit(cov_type="HC0")
    np.testing.assert_allclose(fit.params[:2], peer.params[1:3])
    np.testing.assert_allclose(fit.bse[:2], peer.bse[1:3] * np.sqrt(500 / 499))


def test_g_computation_is_that_of_statsmodels():
    data = simulate(500)[0]
    fit = mt.estimate("visits ~ x0 + x1", "w", data, method="regression", family="poisson")
    for arm, rows in data.groupby("w"):
        peer = smf.glm("visits ~ x0 + x1", rows, family=sm.families.Poisson()).fit()
        assert fit.means.estimate[arm] == pytest.approx(peer.predict(data).mean())


@pytest.mark.parametrize("focal", [None, 1])
@pytest.mark.parametrize(("scores", "adjust"), [("x0", "x0 + x1 + x2"), ("x0 + x1 + x2", "x0")])
def test_augmentation_is_doubly_robust(scores, adjust, focal):
    data, expected = simulate(30_000)
    means = mt.estimate(f"y ~ {scores}", "w", data, adjust=adjust, focal=focal).means
    truth = expected[(data.w == focal) | (focal is None)].mean(axis=0)
    assert (abs(means.estimate - truth) < 4 * means.std_error).all()


def test_whole_sampling_weights_repeat_rows():
    data = simulate(200)[0].assign(s=np.arange(200) % 3 + 1)
    options = {"estimand": "ATO", "adjust": True, "trim": "crump"}
    weighted = mt.estimate(FORMULA, "w", data, sampling_weights="s", **options)
    repeated = mt.estimate(FORMULA, "w", data.loc[data.index.repeat(data.s)], **options)
    np.testing.assert_allclose(weighted.params, repeated.params)


def test_truncation_caps_and_counts():
    data = simulate(500)[0]
    plain, fit = (mt.estimate(FORMULA, "w", data, truncate=q) for q in (None, 0.95))
    capped = plain.design.weights.clip(upper=plain.design.weights.quantile(0.95))
    np.testing.assert_allclose(fit.design.weights, capped)
    assert "25 rows were capped" in str(fit)


def test_known_scores_are_not_allowed_for():
    data = simulate(500)[0]
    fitted = mt.estimate(FORMULA, "w", data, se="fixed_weights")
    known = mt.estimate(FORMULA, "w", data, gps=fitted.design.gps)
    np.testing.assert_allclose(known.vcov, fitted.vcov * 499 / 500, atol=1e-15)
