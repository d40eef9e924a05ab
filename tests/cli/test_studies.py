"""Subgroups and imputations at the command line."""

import html
import json
import re

import pandas as pd
import pytest

import multitreat as mt
from tests.analysis.studies import cohort, imputed, stacked, with_missing

pytestmark = pytest.mark.filterwarnings("ignore::multitreat.MultitreatWarning")


def test_subgroups_of_an_imputed_file(run, tmp_path):
    file, saved = tmp_path / "cohort.csv", tmp_path / "weights.csv"
    with_missing(cohort()).to_csv(file, index=False)
    flags = ["--by", "sex", "--missing", "impute", "--n-imputations", "2", "--save", str(saved)]
    answer = json.loads(
        run("estimate", str(file), "y ~ x + g", "--treat", "w", *flags, "--json").out
    )
    fit = mt.estimate("y ~ x + g", "w", file, by="sex", missing="impute", n_imputations=2)
    effects = pd.DataFrame(answer["effects"])
    assert list(zip(effects.subgroup, effects.contrast)) == list(fit.effects.index)
    assert list(effects.missing_information) == pytest.approx(list(fit.missing_information))
    assert answer["heterogeneity"]["p_value"] == pytest.approx(fit.test("heterogeneity").p_value)
    assert len(pd.read_csv(saved)) == 2 * answer["nobs"]


@pytest.mark.parametrize("method", ["weighting", "pairwise"])
def test_balance_of_stacked_imputations(run, tmp_path, method):
    file = tmp_path / "stack.csv"
    stacked(imputed(cohort()[["w", "x", "z"]], 2)).to_csv(file, index=False)
    flags = ["--imputations", ".imp", "--method", method, "--json"]
    answer = json.loads(run("balance", str(file), "w ~ .", *flags).out)
    assert [row["covariate"] for row in answer["balance"]] == ["x", "z"]
    assert "smd_after_max" in answer["balance"][0]


def test_a_figure_of_subgroups_curves(run, tmp_path):
    call = ["estimate", "trial.csv", "Surv(age, y > 6) ~ 1", "--treat", "arm", "--by", "site"]
    answer = run(*call, "--curves", "curves.png")
    assert answer.status == 0 and (tmp_path / "curves.png").read_bytes().startswith(b"\x89PNG")


def test_a_reports_code_reads_the_file_as_the_command_did(run, trial, tmp_path):
    trial.assign(y=trial["y"].mask(trial.index < 9, -99)).to_csv("coded.csv", index=False)
    flags = ["--treat", "arm", "--na", "-99", "--n-rows", "120", "--json", "--report", "r.html"]
    answer = json.loads(run("estimate", "coded.csv", "y ~ age", *flags).out)
    page, names = (tmp_path / "r.html").read_text("utf-8"), {}
    exec(html.unescape(re.search("<pre>(.*)</pre>", page, re.S)[1]), names)
    assert names["fit"].nobs == answer["nobs"] == 111
    assert list(names["fit"].params) == [row["estimate"] for row in answer["effects"]]
