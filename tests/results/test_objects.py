"""Designs and results as a user holds them: summaries, pickles, exports and refusals."""

import dataclasses
import pickle

import numpy as np
import pandas as pd
import pytest

import multitreat as mt
from multitreat.designs.table import METHODS
from tests.worlds import FORMULA, simulate

pytestmark = pytest.mark.filterwarnings("ignore::multitreat.MultitreatWarning")


def fit_by(method, data):
    if method == "given":
        return mt.estimate(FORMULA, "w", data, method=method, unit_weights="s")
    return mt.estimate(
        FORMULA, "w", data, method=method, **({"focal": 1} if method in ("crm", "trio") else {})
    )


@pytest.mark.parametrize("method", METHODS)
def test_a_result_prints_pickles_and_does_not_change(method):
    data = simulate(300)[0]
    fit = fit_by(method, data)
    text = str(fit)
    for shown in (text, str(fit.design), str(fit.balance())):
        assert max(map(len, shown.splitlines())) <= 80
    assert all(label in text for label in fit.effects.index)
    effects = fit.effects
    effects.iloc[:] = 0
    data.iloc[:] = 0
    with pytest.raises(dataclasses.FrozenInstanceError):
        fit.effects = effects
    assert str(fit) == str(pickle.loads(pickle.dumps(fit))) == text


def test_a_design_then_its_estimate_is_the_estimate():
    data = simulate(300)[0]
    plan = mt.design("w ~ x0 + x1 + x2", data, estimand="ATO")
    expected = mt.estimate(FORMULA, "w", data, estimand="ATO", adjust=True).effects
    pd.testing.assert_frame_equal(plan.estimate("y", adjust=True).effects, expected)
    pd.testing.assert_frame_equal(plan.estimate(data.y.to_numpy(), adjust=True).effects, expected)
    with pytest.raises(mt.InputError, match="among the covariates"):
        plan.estimate("x0")
    with pytest.raises(mt.InputError, match="missing in 1 row"):
        plan.estimate(data.y.mask(data.index == 3))


def test_the_caller_s_variables_serve_without_data():
    data = simulate(300)[0]
    y, x0, w = data.y.tolist(), data.x0.to_numpy(), data.w
    assert len(y) == len(x0) == len(w)
    expected = mt.estimate("y ~ x0", "w", data).effects
    pd.testing.assert_frame_equal(mt.estimate("y ~ x0", treat="w").effects, expected)


def test_a_custom_tilt_is_kept_by_its_values():
    data = simulate(300)[0]
    fit = mt.estimate(FORMULA, "w", data, estimand=lambda e, d: 1 / (1 / e).sum(axis=1))
    copy = pickle.loads(pickle.dumps(fit))
    expected = mt.estimate(FORMULA, "w", data, estimand="ATO").effects
    np.testing.assert_allclose(copy.design.estimate("y").effects, expected, rtol=1e-5)


@pytest.mark.parametrize("unit", [1e-12, 1e-4, 1, 1e5, 1e15])
def test_the_summary_has_digits_at_every_scale_and_room_for_long_labels(unit):
    data = simulate(300)[0]
    data = data.assign(y=data.y * unit, w=data.w.map(lambda k: f"{'a long label ' * 4}{k}"))
    fit = mt.estimate(FORMULA, "w", data)
    lines = str(fit).splitlines()
    assert max(map(len, lines)) <= 80
    numbers = [
        float(w.replace(",", ""))
        for w in str(fit).split()
        if w[-1].isdigit() and w.lstrip("-")[0].isdigit()
    ]
    for value in (*fit.params, *fit.bse):
        assert min(abs(np.array(numbers) - value)) < 0.006 * fit.bse.min()


def test_labels_stay_text_in_html_and_latex():
    data = simulate(300)[0]
    summary = mt.estimate(
        FORMULA, "w", data.assign(w=data.w.map({0: "<b>", 1: "5% & $", 2: "a_b"}))
    ).summary()
    assert "&lt;b&gt;" in summary.as_html() and "<th><b>" not in summary.as_html()
    assert r"5\% \& \$" in summary.as_latex() and r"a\_b" in summary.as_latex()


def test_poor_overlap_is_said_with_the_remedy():
    data = simulate(1_000)[0]
    data["w"] = np.where(data.x0 > 0.3, 1, data.w)
    with pytest.warns(mt.MultitreatWarning, match="Poor overlap.*estimand='ATO'.*trim"):
        assert "Poor overlap" in str(mt.estimate(FORMULA, "w", data))
    # Overlap weights cure the overlap, but no logit fits a threshold, and x0 stays out of balance.
    (note,) = mt.estimate(FORMULA, "w", data, estimand="ATO").warnings
    assert note.startswith("Likely bias: the arms still differ in x0")
    assert not mt.estimate(FORMULA, "w", simulate(1_000)[0]).warnings


def test_dropped_rows_are_counted_and_exported():
    data = simulate(300)[0].assign(weight=70)
    data.loc[:4, "y"], data.loc[3:9, "x0"] = np.nan, np.nan
    with pytest.warns(mt.MultitreatWarning, match="Dropped 10 of 300 rows: 5 for no outcome"):
        fit = mt.estimate(FORMULA, "w", data, method="crm", focal=0)
    with pytest.warns(mt.MultitreatWarning, match="is called 'weight_'"):
        rows = fit.design.data()
    pd.testing.assert_frame_equal(rows[data.columns], data)
    assert fit.nobs == 290 and rows.gps_0[:10].isna().all() and (rows.weight_[:10] == 0).all()
    np.testing.assert_allclose(
        rows.dropna(subset="set").pivot(index="set", columns="w", values="y"), fit.imputed
    )


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"method": "vm", "estimand": "ATO"}, "These methods can: 'weighting'"),
        ({"strata": 4}, "These methods do: 'stratification'"),
        ({"method": "matching", "cluster": "block"}, "does not take cluster"),
        ({"method": "naive", "gps": "probit"}, "no effect"),
        ({"method": "naive", "adjust": True}, "does not take adjust"),
        ({"family": "poisson"}, "adjust=True"),
        ({"n_boot": 10}, "se='bootstrap'"),
        ({"se": "ai2006"}, "Choose from 'sandwich'"),
        ({"method": "matching", "on": "covariates", "se": "ai2016"}, "uses none"),
        ({"estimand": "ATT"}, "focal="),
        ({"estimnad": "ATO"}, "Did you mean 'estimand'"),
        ({"adjust": "x0 + w"}, "treatment 'w'"),
    ],
    ids=str,
)
def test_no_option_is_ignored(options, message):
    with pytest.raises(mt.InputError, match=message):
        mt.estimate(FORMULA, "w", simulate(100)[0], **options)


def test_a_missing_part_says_why():
    plan = mt.design("w ~ x0", simulate(100)[0], method="naive")
    for part, why in (
        ("gps", "fits no scores"),
        ("matches", "does not match"),
        ("wieghts", "'weights'"),
    ):
        with pytest.raises(mt.UnavailableError, match=why):
            getattr(plan, part)
