import json
import warnings

import numpy as np
import pandas as pd
import pytest

import multitreat as mt
from multitreat.cli import main
from multitreat.gps.column_names import column_order

pytestmark = pytest.mark.filterwarnings("error::multitreat.MultitreatWarning")


def simulate(arms, n=400):
    rng = np.random.default_rng(0)
    x = rng.normal(size=n)
    arm = np.digitize(0.6 * x + rng.logistic(size=n), [0] if len(arms) == 2 else [-0.7, 0.7])
    return pd.DataFrame({"x": x, "t": np.array(arms)[arm], "y": arm + x + rng.normal(size=n)})


def effects(data, **options):
    return mt.estimate("y ~ x", "t", data, **options).effects.estimate.to_numpy()


@pytest.mark.parametrize(
    "arms, names, order",
    [
        ("ABC", ["gps_C", "gps_A", "gps_B"], [1, 2, 0]),
        ("ABC", ["gps_C_", "gps_A", "gps_B"], [1, 2, 0]),
        ("ABC", ["Pr(c)", "Pr(a)", "Pr(b)"], [1, 2, 0]),
        ("ABC", ["C_score", "p.A", "prob B"], [1, 2, 0]),
        ("ABC", [("p", "C"), ("p", "A"), ("p", "B")], [1, 2, 0]),
        ("ABC", ["p1", "p2", "p3"], [0, 1, 2]),
        (["<65", "≥65"], ["gps_≥65", "gps_<65"], [1, 0]),
        (["dose", "low dose"], ["p.low.dose", "p.dose"], [1, 0]),
        (["control", "drug"], ["p_control", "p_treated"], [0, 1]),
        ([False, True], ["TRUE", "FALSE"], [1, 0]),
        ([1.0, 2.0, 10.0], ["X10", "X1", "X2"], [1, 2, 0]),
        ([0, 1, 2], ["p1", "p2", "p3"], [0, 1, 2]),
        ([1, 2, 3], [0, 1, 2], [0, 1, 2]),
        ([3, 2, 1], ["gps_1", "gps_2", "gps_3"], [2, 1, 0]),
    ],
)
def test_columns_find_their_arms(arms, names, order):
    assert column_order(names, list(arms), "scores").tolist() == order


@pytest.mark.parametrize("names", [["A", "B", "D"], ["gps_B", "gps_A", "gps_D"], ["A", "A", "B"]])
def test_columns_of_other_arms_are_refused(names):
    with pytest.raises(mt.InputError, match="are not the arms"):
        column_order(names, list("ABC"), "scores")


def test_doubtful_names_are_reported():
    with pytest.warns(mt.MultitreatWarning, match="name no arm"):
        assert column_order(["high", "none"], [0, 1], "scores").tolist() == [0, 1]
    with pytest.warns(mt.MultitreatWarning, match="read as the arms' labels"):
        assert column_order(["p1", "p2"], [2, 1], "scores").tolist() == [1, 0]


def test_exported_scores_are_read_by_name_everywhere(tmp_path, capsys):
    data = simulate(["A", "B", "C"])
    out, right = mt.design("t ~ x", data, levels=["C", "A", "B"]).data(), effects(data)
    scores = out.filter(like="gps_")
    assert effects(data, gps=scores) == pytest.approx(right)
    polars = pytest.importorskip("polars")
    assert effects(data, gps=polars.DataFrame(scores.to_dict("list"))) == pytest.approx(right)

    out.to_csv(tmp_path / "d.csv", index=False)
    call = ["estimate", str(tmp_path / "d.csv"), "y ~ x", "--treat", "t", "--json"]
    assert main([*call, "--known-scores", *scores]) == 0
    found = json.loads(capsys.readouterr().out)["effects"]
    assert [row["estimate"] for row in found] == pytest.approx(right)

    ordered = scores.sort_index(axis=1).to_numpy()
    predicted = pd.DataFrame({f"m_{arm}": data.x * k for k, arm in enumerate("BCA")})
    named, plain = (
        mt.r.PSweight(
            ps_estimate=p, out_estimate=m, augmentation=True, zname="t", yname="y", data=data
        )
        for p, m in ((scores, predicted), (ordered, predicted.sort_index(axis=1).to_numpy()))
    )
    assert list(named.muhat) == pytest.approx(list(plain.muhat))
    named, plain = (
        mt.r.multiMatch(data.y, data.t, p, match_on="existing") for p in (scores, ordered)
    )
    assert list(named.results.Estimate) == pytest.approx(list(plain.results.Estimate))


@pytest.mark.parametrize("name", ["drug", "gps_drug", "ps.drug", "Pr(drug)"])
def test_a_lone_score_belongs_to_the_arm_that_it_names(name):
    data = simulate(["drug", "placebo"])
    scores, right = mt.design("t ~ x", data).gps, effects(data)
    assert effects(data, gps=scores["drug"].rename(name)) == pytest.approx(right)
    assert effects(data, gps=scores["drug"].to_frame(name)) == pytest.approx(right)
    assert effects(data, gps=scores["placebo"].rename("ps")) == pytest.approx(right)
    for arm in scores:
        fit = mt.r.PSweight(
            ps_estimate=scores[arm], trtgrp="drug", zname="t", yname="y", data=data, weight="IPW"
        )
        assert np.diff(fit.muhat) == pytest.approx(right)


@pytest.mark.parametrize("arm", [0, 1])
def test_a_lone_score_named_0_may_be_either_arms(arm):
    data = simulate([0, 1])
    scores = pd.DataFrame(mt.design("t ~ x", data).gps[arm].to_numpy())[0]
    with pytest.warns(mt.MultitreatWarning, match=f"those of the arm {arm}"):
        assert effects(data, gps=scores) == pytest.approx(effects(data))


def test_a_lone_score_with_a_doubtful_name_stays_the_second_arms():
    data = simulate([1, 2])
    second = mt.design("t ~ x", data).gps[2]
    with warnings.catch_warnings(action="ignore"):
        fit = mt.estimate("y ~ x", "t", data, gps=second.rename("ps1"))
    assert fit.effects.estimate.to_numpy() == pytest.approx(effects(data))
    assert "taken as those of the second arm, 2" in fit.warnings[0]
