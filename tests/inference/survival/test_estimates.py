"""The estimates against plain implementations, and their standard errors against derivatives."""

import tracemalloc

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import multitreat as mt
from multitreat.inference.survival import augmented
from multitreat.inference.survival.cox import fit_cox
from multitreat.inference.survival.risk_sets import RiskSets
from tests.inference.survival import plain

pytestmark = pytest.mark.filterwarnings("ignore::multitreat.MultitreatWarning")
EARLY, LATE = "Surv(time, cause) ~ x + z", "Surv(entry, time, cause) ~ x + z"


@settings(max_examples=8)
@given(
    st.integers(0, 999), st.booleans(), st.booleans(), st.sampled_from(["weighting", "matching"])
)
def test_risks_and_restricted_means_are_the_plain_ones(seed, ties, censoring, method):
    d = plain.cohort(seed, 150, ties)
    design = mt.design("arm ~ x + z", d, method=method)
    weights = design.weights.to_numpy()
    expected = [
        plain.risk_and_area(part, weights[part.index], 1.5, censoring)
        for _, part in d.groupby("arm")
    ]
    for measure, values in zip(("risk", "rmst"), np.transpose(expected)):
        options = {"at": 1.5, "event": 1, "measure": measure, "censoring": censoring}
        fit = design.estimate("Surv(entry, time, cause)", **options)
        np.testing.assert_allclose(fit.means["estimate"], values, rtol=1e-7)


def test_cox_with_covariates_is_the_plain_one():
    d = plain.cohort()
    x, w, event = d[["x", "z"]].to_numpy(), d["sw"].to_numpy(), (d["cause"] == 1).to_numpy()
    times, time, entry = np.unique(d["time"][event]), d["time"].to_numpy(), d["entry"].to_numpy()
    sets, there = RiskSets.at(times, time, entry), plain.at_risk(times, entry, time)
    fit = fit_cox(x, sets, event, w)
    beta, increments = plain.cox(
        x, there, event[:, None] & (time[:, None] == times), there * w[:, None]
    )
    np.testing.assert_allclose(fit.coefficients, beta, rtol=1e-8)
    np.testing.assert_allclose(fit.increments, increments, rtol=1e-8)
    influence = fit.score_residuals() @ fit.inverse
    for row in range(0, len(d), 20):
        moved = fit_cox(x, sets, event, w + 1e-5 * (np.arange(len(d)) == row)).coefficients
        np.testing.assert_allclose((moved - fit.coefficients) / 1e-5, influence[row], atol=1e-5)


def test_matched_hazard_ratios_leave_unused_rows_out_of_the_ties():
    d = plain.cohort(3)
    fit = mt.estimate(LATE, "arm", d, method="matching", focal=0, event=1)
    d = d.assign(w=fit.design.weights).query("w > 0")
    times, time = np.unique(d["time"]), d["time"].to_numpy()
    there = plain.at_risk(times, d["entry"].to_numpy(), time)
    events = (d[["cause"]].to_numpy() == 1) & (time[:, None] == times)
    beta = plain.cox(np.eye(3)[d["arm"], 1:], there, events, there * d[["w"]].to_numpy())[0]
    np.testing.assert_allclose(np.log(fit.params.iloc[:2]), beta, rtol=1e-7)


@pytest.mark.parametrize(
    ("formula", "options"),
    [
        (LATE, {"at": 2, "measure": "rmst", "estimand": "ATO"}),
        (LATE, {}),
        (LATE, {"at": 2, "censoring": True}),
        (EARLY, {"at": 2, "adjust": True, "estimand": "ATO"}),
        (EARLY, {"at": 2, "adjust": "x", "censoring": True, "measure": "rmst"}),
        (LATE, {"at": 2, "method": "regression", "measure": "survival"}),
        (LATE, {"censoring": True}),
    ],
)
def test_influence_values_are_the_derivatives_by_the_case_weights(formula, options):
    d = plain.cohort(1, 300)

    def estimates(weights):
        given = {"sampling_weights": weights, "event": 1, "se": "sandwich"}
        return mt.estimate(formula, "arm", d, **given, **options)._record.common

    influence = estimates(d["sw"]).influence
    for direction in np.random.default_rng(0).normal(size=(2, len(d))):
        up, down = (estimates(d["sw"] * np.exp(h * direction)).values for h in (1e-4, -1e-4))
        size = np.linalg.norm(influence, axis=1).max()
        np.testing.assert_allclose(influence @ direction, (up - down) / 2e-4, atol=1e-4 * size)


@pytest.mark.parametrize("options", [{"at": 0.3}, {"at": 0.8, "censoring": True}, {}])
@pytest.mark.parametrize(
    "left", ["Surv(first * 0.1, last / 10, cause)", "Surv(early, late, cause)", "Surv(a, b, cause)"]
)
def test_rounding_errors_break_no_ties(left, options):
    d = plain.cohort(0, 300).eval("first = 4 * entry").eval("last = 4 * time")
    born, tenths = np.round(1950 + 10 * d["z"], 1), d[["first", "last"]] / 10
    d["early"], d["late"] = ((born + tenths[name]) - born for name in tenths)
    d[["a", "b"]] = tenths.astype(np.float32)
    design = mt.design("arm ~ x + z", d)
    whole = options | {"at": round(10 * options["at"])} if options else {}
    expected = design.estimate("Surv(first, last, cause)", event=1, **whole).effects
    pd.testing.assert_frame_equal(design.estimate(left, event=1, **options).effects, expected)


def test_without_censoring_a_risk_is_a_share():
    d = plain.cohort(2, 300).assign(cause=lambda d: d["cause"].clip(lower=1))
    for method in ("weighting", "entropy", "stratification", "matching"):
        design = mt.design("arm ~ x + z", d, method=method)
        timed = {"event": 1, "censored": [], "at": 2}
        risk = design.estimate("Surv(time, cause)", **timed)
        share = design.estimate("cause == 1 & time <= 2")
        pd.testing.assert_frame_equal(risk.effects, share.effects, rtol=1e-7)
        area = design.estimate("Surv(time)", at=2, measure="rmst")
        pd.testing.assert_frame_equal(area.means, design.estimate("pmin(time, 2)").means, rtol=1e-7)


@pytest.mark.parametrize("method", ["matching", "stratification"])
@pytest.mark.parametrize(
    "options", [{"adjust": "x + z", "measure": "rmst"}, {"adjust": "z", "censoring": "x"}]
)
def test_on_one_factor_every_doubly_robust_design_is_weighting(method, options):
    d = plain.cohort(6, 3000).assign(high=lambda d: d["x"] > 0)
    call = {"formula": "Surv(time, cause) ~ high", "treat": "arm", "data": d, "at": 4, "event": 1}
    # Tied matches are all kept, so the weights are the same. So should the variances nearly be.
    fit, weighted = mt.estimate(**call, **options, method=method), mt.estimate(**call, **options)
    np.testing.assert_allclose(fit.means["estimate"], weighted.means["estimate"])
    np.testing.assert_allclose(fit.means["std_error"], weighted.means["std_error"], rtol=0.005)
    np.testing.assert_allclose(fit.bse, weighted.bse, rtol=0.005)


def test_the_cells_of_the_augmentation_are_fine_enough(monkeypatch):
    d = plain.cohort(4, 900, ties=False)
    options = {"at": 2, "event": 1, "adjust": True, "censoring": True, "measure": "rmst"}
    coarse = mt.estimate(EARLY, "arm", d, **options).means
    monkeypatch.setattr(augmented, "CELLS", 10_000)
    exact = mt.estimate(EARLY, "arm", d, **options).means
    assert (abs(coarse["estimate"] - exact["estimate"]) < 0.01 * exact["std_error"]).all()
    np.testing.assert_allclose(coarse["std_error"], exact["std_error"], rtol=0.005)


@pytest.fixture(scope="module")
def large():
    return plain.cohort(5, 20_000, ties=False)


@pytest.mark.parametrize(
    ("side", "options", "right"),
    [
        ("x + z", {}, False),
        ("x + z", {"censoring": True}, True),
        ("z", {"censoring": "x"}, False),
        ("z", {"adjust": "x + z"}, True),
        ("x", {"adjust": "z", "censoring": True}, True),
    ],
)
def test_one_right_set_of_models_recovers_the_true_risk(large, side, options, right):
    rate = 0.3 * np.exp(0.5 * large["x"] + 0.3 * large["z"])
    truth = (rate / (rate + 0.12) * -np.expm1(-4 * (rate + 0.12))).mean()
    means = mt.estimate(f"Surv(time, cause) ~ {side}", "arm", large, at=4, event=1, **options).means
    assert (abs(means["estimate"] - truth) < 3 * means["std_error"]).all() == right


def test_memory_is_linear_in_the_rows(large):
    design = mt.design("arm ~ x + z", large)
    tracemalloc.start()
    design.estimate("Surv(entry, time, cause)", event=1, censoring=True)
    design.estimate("Surv(time, cause)", event=1, at=3, censoring=True, adjust=True)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 200 * 8 * len(large)
