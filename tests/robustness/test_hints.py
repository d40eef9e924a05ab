"""Hints and warnings point the right way."""

import re

import numpy as np
import pandas as pd
import pytest

import multitreat as mt
from multitreat import vocabulary
from multitreat.cli import main
from multitreat.errors import suggest, suggest_option

pytestmark = pytest.mark.filterwarnings("ignore::multitreat.MultitreatWarning")


@pytest.fixture
def table():
    rng = np.random.default_rng(0)
    x1, x2 = rng.normal(size=(2, 300))
    arm = np.digitize(0.5 * x1 + rng.logistic(size=300), [-0.7, 0.7])
    y = arm + x1 + rng.normal(size=300)
    return pd.DataFrame({"x1": x1, "x2": x2, "w": np.array(["a", "b", "c"])[arm], "y": y})


@pytest.mark.parametrize(
    "options, hint",
    [
        ({"weights": "x1"}, "Use sampling_weights="),
        ({"s_weights": "x1"}, "Use sampling_weights="),
        ({"s.weights": "x1"}, "Use sampling_weights="),
        ({"treatATT": "a"}, "Use focal="),
        ({"vce": "robust"}, "Use se="),
        ({"fpc": 100}, "population correction is not supported"),
        ({"strata": "g"}, "survey's stratification"),
        ({"estimand": "ATET"}, "Use estimand='ATT'"),
        ({"estimand": "ATU"}, "Use estimand='ATC'"),
        ({"gps": "mlogit"}, "Use gps='logit'"),
        ({"gps": "ologit"}, "Use gps='ordinal'"),
        ({"scale": "OR"}, "Use scale='odds_ratio'"),
        ({"method": "ebal"}, "Use method='entropy'"),
        ({"method": "cem"}, "Coarsened exact matching is not supported"),
        ({"method": "npcbps"}, "Nonparametric CBPS is not supported"),
    ],
)
def test_words_of_r_and_stata_get_their_meaning(table, options, hint):
    with pytest.raises(mt.InputError, match=hint) as caught:
        mt.estimate("y ~ x1", "w", table, **options)
    assert "Did you mean" not in str(caught.value)


def test_every_entry_point_knows_them(table, capsys):
    for call in (
        lambda: mt.design("w ~ x1", table, weights="x2"),
        lambda: mt.design("w ~ x1", table).estimate("y", weights="x2"),
        lambda: mt.compare("y ~ x1", "w", table, weights="x2"),
    ):
        with pytest.raises(mt.InputError, match="Use sampling_weights="):
            call()
    assert main(["estimate", "aod", "suf12 ~ illact", "--treat", "treat", "--weights", "w"]) == 2
    assert "Use --sampling-weights for survey weights" in capsys.readouterr().err
    with pytest.raises(mt.InputError, match=r"argument 'weights'\. It takes"):
        mt.r.PSweight("w ~ x1", yname="y", data=table, weights="x2")


def test_what_is_supported_follows_the_options_at_hand():
    assert "is not supported" in suggest_option("subpop", ["subsample"])
    assert "Use subset=" in suggest_option("subpop", ["subset"])
    assert "Use method='dml'" in vocabulary.value_hint("method", "DoubleML", ["weighting", "dml"])
    assert vocabulary.value_hint("method", "ebal", ["over", "exact"]) == ""


def test_every_method_that_a_hint_advises_exists():
    known = list(mt.methods().index)
    words = vocabulary._VALUES["method", "weighting"]
    hints = " ".join(vocabulary.value_hint("method", word, known) for word in words)
    assert {"entropy", "matching"} <= set(re.findall(r"method='(\w+)'", hints)) <= set(known)


def test_a_chance_likeness_is_no_misspelling():
    assert [suggest(word, ["cos", "sd", "sqrt"]) for word in ("rcs", "s", "strata")] == [""] * 3


@pytest.fixture
def one_sided(table):
    """Some rows of the arms b and c are at a site that never gives a."""
    return table.assign(site=(table.w != "a") & (np.arange(len(table)) % 4 == 0))


@pytest.mark.parametrize("gps", ["logit", "probit", "stepwise"])
def test_rows_without_weight_get_no_warning(one_sided, gps):
    def warned(**options):
        return "a score of 0" in str(
            mt.design("w ~ x1 + site", one_sided, gps=gps, **options).warnings
        )

    assert warned() and warned(focal="b") and warned(estimand="ATEN")
    assert not (warned(estimand="ATO") or warned(estimand="ATM") or warned(focal="a"))


def test_methods_that_share_scores_keep_their_own_warnings(one_sided):
    both = mt.compare("y ~ x1 + site", "w", one_sided, methods=["overlap", "ipw"])
    assert not both["overlap"].warnings and "a score of 0" in both["ipw"].warnings[0]
    assert not mt.estimate(
        "y ~ x1 + site", "w", one_sided, estimand="ATO", se="bootstrap", n_boot=20, n_jobs=1
    ).warnings


def test_no_e_value_for_a_ratio_of_an_outcome_with_negative_values(table, tmp_path):
    data = table.assign(y=table.y - table.y.min() - 1)
    fit = mt.estimate("y ~ x1", "w", data, scale="ratio")
    with pytest.raises(mt.InputError, match="negative values.*scale='difference'"):
        fit.sensitivity()
    assert "negative values" in fit.explain().replace("\n", " ")
    assert "negative values" in fit.report(tmp_path / "r.html").read_text("utf-8")


def test_a_bootstrap_says_that_known_scores_stay_fixed(table):
    scores = mt.design("w ~ x1", table).gps
    fit = mt.estimate("y ~ x1", "w", table, gps=scores, se="bootstrap", n_boot=20, n_jobs=1)
    for text in (str(fit), fit.explain().methods):
        words = " ".join(text.split())
        assert "known scores fixed" in words and "refit everything" not in words
