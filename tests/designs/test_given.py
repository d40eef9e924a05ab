"""Weights made elsewhere."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf

import multitreat as mt
from tests.worlds import FORMULA, simulate

pytestmark = pytest.mark.filterwarnings("ignore::multitreat.MultitreatWarning")


@pytest.fixture
def data():
    return simulate(400)[0]


def given(data, weights, formula=FORMULA, **options):
    return mt.estimate(formula, "w", data, method="given", unit_weights=weights, **options)


def test_the_effects_are_those_of_weighted_least_squares(data):
    peer = smf.wls("y ~ C(w)", data, weights=data.s).fit(cov_type="HC0")
    fit = given(data, "s", reference=0)
    np.testing.assert_allclose(fit.params, peer.params[1:])
    np.testing.assert_allclose(fit.bse, peer.bse[1:] * np.sqrt(400 / 399))
    np.testing.assert_allclose(given(data, "s", reference=0, se="sandwich").bse, peer.bse[1:])
    np.testing.assert_allclose(fit.design.weights, data.s)


@pytest.mark.parametrize("options", [{}, {"focal": 1}, {"estimand": "ATO"}, {"cluster": "site"}])
def test_a_design_s_own_weights_give_its_effects_and_balance(data, options):
    data["site"] = data.index % 40
    made = mt.estimate(FORMULA, "w", data, se="fixed_weights", **options)
    fit = given(
        data, made.design.weights.sample(frac=1, random_state=0), se="fixed_weights", **options
    )
    pd.testing.assert_frame_equal(fit.effects, made.effects)
    pd.testing.assert_frame_equal(fit.balance().pairs, made.balance().pairs)


def test_no_score_model_is_fitted(data, monkeypatch):
    monkeypatch.delattr(mt.gps.Logit, "fit")
    design = mt.design("w ~ .", data[["w", "x0", "s"]], method="given", unit_weights="s")
    assert list(design.balance().table.index) == ["x0"]
    with pytest.raises(mt.UnavailableError, match="fits no scores"):
        design.gps  # noqa: B018


def test_sampling_weights_multiply_and_rows_of_weight_zero_drop_out(data):
    data["u"] = np.where(data.index % 5 == 0, 0, 1 + data.block)
    both = given(data, "u", sampling_weights="s")
    np.testing.assert_allclose(both.design.weights, data.u * data.s)
    np.testing.assert_allclose(
        both.params, given(data[data.u > 0], (data.u * data.s)[data.u > 0]).params
    )


def test_a_vector_serves_a_comparison_and_stays_out_of_the_dot(data):
    few, weights = data[["y", "w", "x0"]], data.s.to_numpy()
    found = mt.compare("y ~ .", "w", few, methods=["ipw", "given"], unit_weights=weights)
    assert all(fit.design.terms == ["x0"] for fit in found.results.values())
    np.testing.assert_allclose(found.results["given"].params, given(data, "s").params)


@pytest.mark.parametrize("se", ["sandwich", "jackknife", "bootstrap"])
def test_no_standard_error_claims_to_refit_the_weights(data, se):
    fit = given(data, "s", se=se, n_jobs=1, **({"n_boot": 200} if se == "bootstrap" else {}))
    np.testing.assert_allclose(fit.bse, given(data, "s").bse, rtol=0.15)
    text = " ".join(f"{fit} {fit.explain()}".split())
    assert "fitted weights" not in text and "refit everything" not in text


@pytest.mark.parametrize(
    ("weights", "options", "message"),
    [
        (None, {}, "needs unit_weights="),
        ("x0", {"formula": "y ~ x1"}, "'x0' is negative in"),
        ("ss", {}, "no column 'ss'"),
        (2.0, {}, "a vector with a weight for each row"),
        ([1.0] * 3, {}, "has 3 values"),
        ([np.nan] + [1.0] * 399, {}, "missing in 1 row"),
        ([np.inf] + [1.0] * 399, {}, "infinite"),
        (["a", "b"] * 200, {}, "does not hold numbers"),
        ([0.0] * 400, {}, "zero in every row"),
        ("s", {"sampling_weights": "s"}, "both unit_weights and sampling_weights"),
        ("s", {"gps": "probit"}, "uses no score model"),
    ],
)
def test_refusals(data, weights, options, message):
    with pytest.raises(mt.InputError, match=message):
        given(data, weights, **options)
