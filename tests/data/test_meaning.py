"""Whole analyses: a formula gives the numbers of the same columns made by hand."""

import datetime

import numpy as np
import pandas as pd
import pytest

import multitreat as mt
from multitreat import r
from multitreat.cli import main

pytestmark = pytest.mark.filterwarnings("ignore::multitreat.MultitreatWarning")


@pytest.fixture
def d():
    rng = np.random.default_rng(0)
    d = pd.DataFrame(rng.normal(size=(300, 3)), columns=[*"xzv"])
    arm = np.digitize(d.x + 0.4 * d.z + rng.logistic(size=300), [-0.7, 0.7])
    y = arm + d.x + d.z + rng.normal(size=300)
    return d.assign(k=rng.integers(1, 6, 300), t=np.array([*"ABC"])[arm], y=y)


def assert_same(fit, right):
    assert fit.nobs == right.nobs
    pd.testing.assert_frame_equal(fit.effects, right.effects, rtol=1e-6)


@pytest.mark.parametrize(
    "left",
    [
        'relevel(t, ref="C")',
        'relevel(factor(t), "C")',
        'factor(t, levels=c("C", "A"))',
        'C(t, Treatment("C"))',
    ],
)
def test_the_left_side_orders_the_arms(d, left):
    d = d[d.t != "B"]
    design = mt.design(f"{left} ~ x", d, estimand="ATT")
    assert design.focal == "A"
    right = mt.design("t ~ x", d, estimand="ATT", levels=["C", "A"])
    assert_same(design.estimate("y"), right.estimate("y"))
    fit = mt.estimate("y ~ x", left, d, estimand="ATT")
    assert_same(fit, right.estimate("y"))
    table = mt.compare("y ~ x", left, d, estimand="ATT", methods=["ipw"]).table
    assert list(table.estimate) == pytest.approx(list(fit.effects.estimate))
    assert "overrides" in str(mt.design(f"{left} ~ x", d, levels=["A", "C"]).warnings)


def test_the_treatment_may_be_any_expression(d):
    design = mt.design("cut(k, c(0, 2, 5), labels=c('low', 'high')) ~ .", d[["k", "x", "z"]])
    by_hand = d.assign(t=np.where(d.k > 2, "high", "low"))
    assert_same(design.estimate(d.y), mt.estimate("y ~ x + z", "t", by_hand, levels=design.arms))
    assert list(design.arms) == ["low", "high"]
    assert_same(
        mt.estimate("y ~ .", "k > 2", d[["y", "k", "x"]], adjust="."),
        mt.estimate("y ~ x", d.k > 2, d, adjust=True),
    )
    assert list(mt.design("factor(t, c('C', 'A'), c('new', 'old')) ~ x", d).arms) == ["new", "old"]
    with pytest.raises(mt.InputError, match="treatment 'k' is also among the covariates"):
        mt.design("k > 2 ~ k", d)


@pytest.mark.parametrize("left", ["d$y", "d.y", "d[['y']]", "d[, 'y']"])
def test_a_frames_outcome_is_no_confounder(d, left):
    d = d[["y", "t", "x", "z"]]
    assert_same(mt.estimate(f"{left} ~ .", "d$t", d), mt.estimate("y ~ x + z", "t", d))
    with pytest.raises(mt.InputError, match="outcome 'y' is also among the covariates"):
        mt.estimate(f"{left} ~ x + y", "t", d)


def test_as_numeric_reads_a_stray_word_as_missing(d):
    d["days"] = np.where(d.index % 40 == 0, "unknown", (d.index % 50).astype(str))
    d["number"] = pd.to_numeric(d.days, errors="coerce")
    for formula in ("{} ~ x", "y ~ {}"):
        fit = mt.estimate(formula.format("as.numeric(days)"), "t", d)
        assert_same(fit, mt.estimate(formula.format("number"), "t", d))
        assert "'unknown' as missing" in str(fit.warnings)


def test_a_condition_on_a_factor_gets_an_indicator(d):
    d["sex"] = pd.Series(np.where(d.k > 2, "M", "F")).where(d.x + d.v < 1)
    fits = (mt.estimate(f, "t", d, missing="indicate") for f in ("y ~ I(sex == 'M')", "y ~ sex"))
    assert_same(*fits)


def test_indicate_warns_of_lost_outcomes(d):
    d.loc[::4, "y"] = np.nan
    assert "75 for no outcome" in str(mt.estimate("y ~ x", "t", d, missing="indicate").warnings)


def test_a_row_stays_if_its_terms_have_values(d):
    d.loc[::5, "z"] = np.nan
    fit = mt.estimate("y ~ is.na(z) + ifelse(is.na(z), 0, z)", "t", d)
    assert_same(fit, mt.estimate("y ~ a + b", "t", d.assign(a=d.z.isna(), b=d.z.fillna(0))))
    assert list(fit.balance().table.index) == ["z", "z:<NA>"]


@pytest.mark.parametrize("left", ["status", "factor(status)", "factor(e + 1)"])
def test_the_second_level_of_a_factor_is_the_event(d, left):
    d["e"] = (d.y > 2).astype(int)
    d["status"] = pd.Categorical(d.e + 1)
    assert_same(*(mt.estimate(f"{y} ~ x", "t", d, scale="ratio") for y in (left, "e")))


def test_statistics_are_taken_before_trimming(d):
    d["high"] = d.y > d.y.median()
    assert_same(*(mt.estimate(f"{y} ~ x + z", "t", d, trim=0.2) for y in ("y > median(y)", "high")))


def test_a_change_score_may_be_adjusted_for_its_baseline(d):
    right = mt.estimate("change ~ x + z", "t", d.assign(change=d.y - d.x), adjust="x")
    assert_same(mt.estimate("I(y - x) ~ x + z", "t", d, adjust="x"), right)
    assert_same(mt.design("t ~ x + z", d).estimate("y - x", adjust="x"), right)
    with pytest.raises(mt.InputError, match="each is also among the covariates"):
        mt.estimate("I(y - x) ~ x + y", "t", d)


@pytest.mark.parametrize("column", ["t", "died", "site"])
def test_a_blank_label_is_a_missing_value(d, column):
    d = d.assign(died=np.where(d.y > 1, "yes", "no"), site=(d.index % 30).astype(str))
    right = mt.estimate("died ~ x", "t", d[d.index % 9 > 0], cluster="site")
    d.loc[::9, column] = " "
    fit = mt.estimate("died ~ x", "t", d, cluster="site")
    assert_same(fit, right)
    assert f"{column!r} is an empty label in 34 rows" in str(fit.warnings)


def test_a_blank_arm_stays_if_it_is_named_or_needed(d):
    d["t"] = d.t.replace("A", "")
    assert list(mt.design("t ~ x", d, levels=["", "B", "C"]).arms) == ["", "B", "C"]
    assert list(mt.design("t ~ x", d[d.t != "C"]).arms) == ["", "B"]


@pytest.mark.parametrize("twin", ["a", "A.", "Ａ", "A "])
def test_twin_arms_are_named(d, twin):
    assert "twins" not in str(mt.design("t ~ x", d).warnings)
    assert "likely twins" in str(mt.design("t ~ x", d.assign(t=d.t.replace("B", twin))).warnings)


def test_dates_are_one_slope(d):
    d["when"] = [datetime.date(2020, 1, 1) + datetime.timedelta(days) for days in d.k.tolist()]
    assert_same(*(mt.estimate(f"y ~ x + {right}", "t", d) for right in ("when", "k")))


def test_a_column_in_another_case_resolves_with_a_note(d):
    d = d.assign(s=d.k / 2, site=d.index % 30)
    options = {"sampling_weights": "s", "cluster": "site", "adjust": "z"}
    upper = {option: name.upper() for option, name in options.items()}
    fit = mt.estimate("Y ~ X + log(K)", "T", d, **upper)
    assert_same(fit, mt.estimate("y ~ x + log(k)", "t", d, **options))
    assert len({note for note in fit.warnings if "differs only in case" in note}) == 7
    assert_same(*(mt.estimate("y ~ x", "t", d, method="matching", exact=k) for k in "Kk"))
    with pytest.raises(mt.InputError, match="no column 'SITE'"):
        mt.estimate("y ~ x", "t", d.assign(Site=1), cluster="SITE")
    X = d.z  # noqa: F841
    assert_same(mt.estimate("y ~ X", "t", d), mt.estimate("y ~ z", "t", d))


@pytest.mark.parametrize(
    ("right", "message"),
    [
        ("z + blood-pressure", "backticks: `blood-pressure`"),
        ("z + v > 0", r"put a condition or a calculation in I\(\)"),
        ("z + (1 | k)", "random effects are not supported"),
        ("(z | k)", "random effects are not supported"),
    ],
)
def test_hints(d, right, message):
    with pytest.raises(mt.InputError, match=message):
        mt.estimate(f"y ~ {right}", "t", d.rename(columns={"x": "blood-pressure"}))


def test_svyglm_reads_the_same_language(d):
    d.loc[::7, "z"] = np.nan
    design = r.svydesign(ids="~1", data=d)
    means = d.y.groupby(np.digitize(d.k, [2.5, 4.5])).mean().to_numpy()
    found = r.coef(r.svyglm("y ~ cut(k, c(0, 2, 4, 5))", design))
    assert list(found) == pytest.approx([means[0], *(means[1:] - means[0])])
    assert found.index[1] == "cut(k, c(0, 2, 4, 5))(2,4]"
    assert len(r.coef(r.svyglm("y ~ t + bs(x, df=4)", design))) == 7
    fit = r.svyglm("(x > 0) + (v > 0) ~ 1", design, subset="z > 0 | k %in% 1:2")
    count = ((d.x > 0) * 1 + (d.v > 0))[(d.z > 0) | (d.k < 3)]
    assert list(r.coef(fit)) == pytest.approx([count.mean()])


def test_the_command_line_leaves_roles_in_another_case_out_of_the_dot(d, tmp_path, capsys):
    d[["y", "t", "x", "k"]].to_csv(file := tmp_path / "d.csv", index=False)
    flags = ["--treat", "relevel(t, 'C')", "--cluster", "K"]
    assert main(["balance", str(file), "Y ~ .", *flags]) == 0
    assert "relevel(t, 'C') ~ (x)" in capsys.readouterr().out
