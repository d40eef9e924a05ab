"""A fault gives one line and a non-zero status, and its advice can be pasted."""

import json
import re
import shlex
from pathlib import Path

import pandas as pd
import pytest

import multitreat as mt
from multitreat.cli.messages import with_flags

TRIAL = "estimate trial.csv 'y ~ age + site' --treat arm"


@pytest.mark.parametrize(
    ("call", "message"),
    {
        "estimat": "Did you mean 'estimate'?",
        "estimate": "required: DATA, FORMULA",
        "estimate trial.csv y~age": "add --treat COLUMN",
        "estimate trial.csv y ~ age --treat arm": "Put quotes around a formula",
        "estimate trail.csv y~age --treat arm": "Did you mean 'trial.csv'?",
        "estimate reflection y~age --treat arm": "Did you mean 'reflections'?",
        "estimate . y~age --treat arm": "is a folder",
        "estimate aod suf12~white --treat treat --sep ';'": "--sep is for files",
        "estimate trial.csv y~aeg --treat arm": "Did you mean 'age'?",
        "estimate trial.csv 'y ~ age + * site' --treat arm": "y ~ age + <HERE>* site",
        "estimate trial.csv y~age --treat arms": "Did you mean 'arm'?",
        f"{TRIAL} --estimnd ATO": "Did you mean '--estimand'?",
        f"{TRIAL} --estimand ATT": "Name it with --focal",
        f"{TRIAL} --method wieghting": "--method wieghting is not known. Did you mean 'weighting'?",
        f"{TRIAL} --caliper 0.2": "--method weighting does not take",
        f"{TRIAL} --conf-level high": "must be a number between 0 and 1",
        f"{TRIAL} --gps 'gbm(ntrees=9)'": "Did you mean 'n_trees'?",
        f"{TRIAL} --gps 'logit(penalty=abs(1))'": "takes settings by name",
        f"{TRIAL} --gps logit --known-scores y": "Leave out --gps",
        f"{TRIAL} --json --format html": "Give one",
        f"{TRIAL} --save rows.doc": "must end in one of '.csv'",
        f"{TRIAL} --report nowhere/r.html": "there is no folder 'nowhere'",
        "balance trial.csv arm~age --se bootstrap": "It belongs to 'estimate', 'compare'",
        "datasets mesp": "Did you mean 'meps'?",
        "datasets --save all.csv": "needs a table's name",
        "replicate yagn": "Did you mean 'yang'?",
    }.items(),
)
def test_one_line_and_status_two(run, call, message):
    status, out, err = run(*shlex.split(call))
    assert (status, out, err.count("\n")) == (2, "", 1)
    assert err.startswith("multitreat: error: ") and message in err


def test_a_model_without_a_solution_has_status_one(run, trial):
    trial.assign(age=trial.age + 100 * (trial.arm == "None")).to_csv("trial.csv", index=False)
    status, _, err = run(*shlex.split(TRIAL))
    assert status == 1 and "separation: 'age'" in err and "--gps 'Logit(penalty=1)'" in err


def test_rows_count_from_one(run, trial):
    trial.loc[0, "age"] = float("inf")
    trial.to_csv("trial.csv", index=False)
    assert "1 infinite value (first in row 1)" in run(*shlex.split(TRIAL)).err


def test_a_table_on_a_later_sheet(run, trial):
    call = ("estimate", "book.xlsx", "y ~ age", "--treat", "arm")
    for cover, status in (({"Read me": ["Simulated"]}, 0), ({"name": ["y"], "unit": ["kg"]}, 2)):
        with pd.ExcelWriter("book.xlsx") as book:
            pd.DataFrame(cover).to_excel(book, sheet_name="About", index=False)
            trial.to_excel(book, sheet_name="Data", index=False)
        result = run(*call)
        assert result.status == status and "'Data'" in result.err and "--table" in result.err
    assert run(*call, "--table", "Data")[::2] == (0, "")


def test_an_interrupt(run, monkeypatch):
    def interrupted(*args, **options):
        raise KeyboardInterrupt

    monkeypatch.setattr(mt, "estimate", interrupted)
    assert run(*shlex.split(TRIAL)) == (130, "", "multitreat: error: Interrupted.\n")


@pytest.mark.parametrize(
    ("column", "cell", "advice", "nobs"),
    [
        ("arm", "drug a", r"--merge-labels \w+", 150),
        ("age", "not asked", r"--na '.*?'", 149),
        ("age", "--", r"--na=--", 149),
    ],
)
def test_a_doubt_stops_the_analysis_until_its_advice_is_taken(
    run, trial, column, cell, advice, nobs
):
    trial = trial.astype({column: object})
    trial.loc[4, column] = cell
    trial.to_csv("trial.csv", index=False)
    status, _, err = run(*shlex.split(TRIAL))
    assert status == 2 and f"{cell!r} (line 6)" in err
    settled = run(*shlex.split(f"{TRIAL} {re.search(advice, err).group()} --json"))
    assert json.loads(settled.out)["nobs"] == nobs


def test_a_doubt_about_an_unused_column_is_passed_over(run, trial):
    trial.assign(note=["Seen", "seen"] * 75).to_csv("trial.csv", index=False)
    assert run(*shlex.split(TRIAL))[::2] == (0, "")


def test_warnings_reach_the_user_once(run, trial):
    text = trial.assign(one=1).replace("east", "Zürich").to_csv(index=False)
    Path("trial.csv").write_text(text, "cp1252")
    call = ("estimate", "trial.csv", "y ~ .", "--treat", "arm")
    _, out, err = run(*call)
    assert "'one'" in out and "'one'" not in err and "--encoding cp1252" in err
    _, out, err = run(*call, "--json")
    assert [f"multitreat: warning: {w}" for w in json.loads(out)["warnings"]] == err.splitlines()
    assert err.count("\n") == 2


@pytest.mark.parametrize(
    ("message", "expected"),
    {
        "use na=['a b', 'c'].": "use --na 'a b' c.",
        "use labels=False, or adjust=True.": "use --no-labels, or --adjust.",
        "Confirm with n_rows=12.": "Confirm with --n-rows 12.",
        "The arm's trim=0.1 isn't it": "The arm's --trim 0.1 isn't it",
        "the label 'seed=3' in cut(x, breaks=3)": "the label 'seed=3' in cut(x, breaks=3)",
    }.items(),
)
def test_options_are_spelt_as_flags(message, expected):
    assert with_flags(message) == expected
