"""Printed text is grammatical, says what holds for whom, and uses the field's words."""

import re

import numpy as np
import pytest

import multitreat as mt
from multitreat.inference.joint import JointTest

pytestmark = pytest.mark.filterwarnings("ignore::multitreat.MultitreatWarning")


def flat(text):
    return " ".join(str(text).split())


def test_three_fits_are_listed_with_commas(table):
    table.loc[::5, "y"] = np.nan
    fit = mt.estimate("y ~ x", "w", table, adjust=True, censoring=True)
    listed = "the fitted scores, the outcome model and the censoring model"
    assert listed in flat(fit) and listed in fit.explain().methods


@pytest.mark.parametrize(
    "options, robust",
    [
        ({}, True),
        ({"focal": "a"}, True),
        ({"estimand": "ATO"}, False),
        ({"truncate": 0.9}, False),
        ({"adjust_by": "regression"}, False),
    ],
)
def test_only_a_doubly_robust_estimator_is_called_so(table, options, robust):
    fit = mt.estimate("y ~ x", "w", table, adjust=True, **options)
    assert ("(AIPW)" in flat(fit)) == robust
    assert ("is doubly robust" in flat(fit.explain())) == robust


def test_subgroups_are_named_before_what_holds_in_them(make_table):
    table = make_table(2060).assign(g=np.repeat(["few", "p", "q"], [60, 1000, 1000]))
    fit = mt.estimate("y ~ z", "w", table, by="g")
    assert "where g = few: jackknife" in flat(fit) and "where g = p or q: sandwich" in flat(fit)
    assert "Where g = p or q, standard errors" in fit.explain().methods
    assert "ATE, all rows analysed; within each subgroup" in flat(fit)


@pytest.mark.parametrize("df, shown", [(1692490.31, ">1,000"), (36.0, "36"), (6.24, "6.2")])
def test_degrees_of_freedom_are_rounded(df, shown):
    assert f"on 2 and {shown} df" in repr(JointTest("wald", 1.0, 2, 0.5, df_denominator=df))


@pytest.mark.parametrize("missing", ["auto", "indicate"])
def test_missing_values_and_scores_go_by_their_usual_names(table, missing):
    table.loc[::9, "x"] = np.nan
    fit = mt.estimate("y ~ x", "w", table, missing=missing, estimand="ATO")
    text = flat(f"{fit} {fit.balance()} {fit.explain()}")
    assert not re.search(r"\bgaps?\b|chance of", text)
    assert "Positivity" in text and "generalized propensity score" in text


def test_millions_of_degrees_of_freedom_are_not_spelled_out(table):
    tables = [table.assign(x=table.x + 1e-3 * j * (np.arange(len(table)) < 3)) for j in range(3)]
    fit = mt.estimate("y ~ x", "w", tables, se="sandwich")
    assert 1e6 < fit.df.min() < np.inf
    assert flat(fit).count(">1,000") == 4 and not re.search(r"\d,\d{3},\d{3}", flat(fit))


def test_subgroups_of_whole_floats_are_named_as_integers_also_in_their_plots(table):
    fit = mt.estimate("y ~ x", "w", table.assign(sex=np.arange(len(table)) % 2 + 1.0), by="sex")
    assert [repr(label) for label in fit.parts] == ["1", "2"]
    assert any("Where sex = 2" in text.get_text() for text in fit.parts[2.0].plot().texts)


def test_equal_weights_are_not_called_unequal(table):
    matched = mt.estimate("y ~ x", "w", table, method="matching", replace=False, focal="a")
    assert "Unequal weights" not in flat(matched.explain())
    assert "Unequal weights" in flat(mt.estimate("y ~ x", "w", table).explain())


def test_a_design_is_not_advised_to_impute_which_it_refuses(table):
    table.loc[::5, "x"] = np.nan
    assert "missing='impute'" not in mt.design("w ~ x", table).warnings[0]
    assert "missing='impute'" in mt.estimate("y ~ x", "w", table).warnings[0]
