"""Each command gives what the library gives."""

import json
import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import multitreat as mt
from multitreat import simulation
from multitreat.cli.flags import flag
from multitreat.cli.parser import SPECS, flags_of
from multitreat.designs.table import METHODS
from tests.real_data import real_file

TRIAL = ("trial.csv", "y ~ age + site", "--treat", "arm")


def parsed(result):
    assert result.status == 0, result.err
    return json.loads(result.out, parse_constant=pytest.fail)


@pytest.mark.parametrize(
    ("flags", "options"),
    [
        ([], {}),
        (["--estimand", "ATO", "--conf-level", "0.9"], {"estimand": "ATO", "conf_level": 0.9}),
        (["--focal", "None", "--adjust"], {"focal": "None", "adjust": True}),
        (["--adjust", "age", "--scale", "ratio"], {"adjust": "age", "scale": "ratio"}),
        (["--trim", "0.2", "--truncate", "0.9"], {"trim": 0.2, "truncate": 0.9}),
        (
            ["--gps", "ordinal(link=probit)", "--levels", "None,Drug A,Drug B"],
            {"gps": mt.gps.Ordinal(link="probit"), "levels": ["None", "Drug A", "Drug B"]},
        ),
        (["--gps", "Logit(penalty=20)"], {"gps": mt.gps.Logit(penalty=20)}),
        (
            ["--method", "matching", "--matches", "2", "--exact", "site"],
            {"method": "matching", "matches": 2, "exact": "site"},
        ),
        (
            ["--method", "vm", "--trim", "none", "--caliper", "none"],
            {"method": "vm", "trim": False, "caliper": None},
        ),
        (["--method", "pairwise", "--no-replace"], {"method": "pairwise", "replace": False}),
        (
            ["--se", "bootstrap", "--n-boot", "50", "--seed", "3", "--n-jobs", "1"],
            {"se": "bootstrap", "n_boot": 50, "seed": 3, "n_jobs": 1},
        ),
    ],
)
@pytest.mark.filterwarnings("ignore::multitreat.MultitreatWarning")
def test_flags_are_the_librarys_options(run, trial, flags, options):
    answer = parsed(run("estimate", *TRIAL, "--json", *flags))
    fit = mt.estimate("y ~ age + site", "arm", trial, **options)
    effects = pd.DataFrame(answer["effects"]).set_index("contrast")
    assert list(effects.index) == list(fit.effects.index) and answer["nobs"] == fit.nobs
    assert np.allclose(effects[fit.effects.columns], fit.effects)
    if "pairwise" in flags:
        assert answer["means"] == []
    else:
        means = {row["arm"]: row["estimate"] for row in answer["means"]}
        assert means == pytest.approx(fit.means.estimate.to_dict())


def test_every_option_of_the_table_of_methods_has_a_flag_and_is_documented():
    options = {flag(o) for method in METHODS.values() for o in (*method.options, *method.takes)}
    assert options <= set(flags_of("estimate"))
    page = (Path(__file__).parents[2] / "docs" / "command-line.md").read_text("utf-8")
    assert [f for command in SPECS for f in flags_of(command) if f"`{f}" not in page] == []


def test_the_summary_in_three_formats(run):
    text = run("estimate", *TRIAL)
    assert (text.status, text.err) == (0, "") and "None - Drug B" in text.out
    assert max(map(len, text.out.splitlines())) <= 80
    assert "<table" in run("estimate", *TRIAL, "--format", "html").out
    assert r"\begin{tabular}" in run("estimate", *TRIAL, "--format", "latex").out


def test_a_bundled_table_says_that_it_is_simulated(run):
    call = ("estimate", "aod", "suf12 ~ .", "--treat", "treat")
    assert "simulated" in run(*call).out.lower()
    assert parsed(run(*call, "--json"))["simulated"] is True


def test_the_real_ncds_table(run):
    formula = "wage ~ white + qmab + qvab + sib_u"
    call = ("estimate", str(real_file("ncds.csv")), formula, "--treat", "Dmult")
    answer = parsed(run(*call, "--estimand", "ATO", "--json"))
    assert answer["nobs"] == 3642
    assert [row["arm"] for row in answer["means"]] == [">=A/eq", "None", "O/eq"]


def test_known_scores_stay_out_of_the_dot(run, trial):
    scores = mt.design("arm ~ age + site", trial).gps.set_axis(["p1", "p2", "p3"], axis=1)
    trial.join(scores).to_csv("scored.csv", index=False)
    call = ("scored.csv", "y ~ .", "--treat", "arm", "--known-scores", "p1", "p2", "p3", "--json")
    found = parsed(run("estimate", *call))["effects"]
    expected = mt.estimate("y ~ .", "arm", trial).effects.estimate
    assert [row["estimate"] for row in found] == pytest.approx(list(expected))
    assert not any(row["covariate"] == "p1" for row in parsed(run("balance", *call))["balance"])


@pytest.mark.parametrize(
    "call", [("arm ~ age + site",), ("y ~ .", "--treat", "arm"), ("age + site", "--treat", "arm")]
)
def test_balance_takes_either_formula(run, trial, call):
    design = mt.design("arm ~ age + site", trial)
    answer = parsed(run("balance", "trial.csv", *call, "--json"))
    table = pd.DataFrame(answer["balance"]).set_index("covariate")
    assert list(table.index) == list(design.balance().table.index)
    assert np.allclose(table, design.balance().table) and answer["nobs"] == 150
    assert [row["ess"] for row in answer["ess"]] == pytest.approx(list(design.ess))
    assert str(design.balance()) in run("balance", "trial.csv", *call).out


@pytest.mark.parametrize("method", METHODS)
def test_every_method_can_be_saved_beside_a_column_called_weight(run, trial, method):
    trial.assign(weight=70).to_csv("trial.csv", index=False)
    focal = ["--focal", "None"] if METHODS[method].estimands[0] == "ATT" else []
    focal += ["--unit-weights", "weight"] * (method == "given")
    call = (*TRIAL, "--method", method, *focal, "--levels", "None,Drug A,Drug B", "--json")
    fit = parsed(run("estimate", *call, "--save", "rows.csv"))
    assert parsed(run("balance", *call))["nobs"] == fit["nobs"]
    rows = pd.read_csv("rows.csv")
    assert len(rows) == 150 and (rows.weight == 70).all() and rows.shape[1] > 5


def test_compare(run, trial):
    call = ("compare", *TRIAL, "--methods", "naive", "matching")
    expected = mt.compare("y ~ age + site", "arm", trial, methods=["naive", "matching"])
    table = pd.DataFrame(parsed(run(*call, "--json", "--save", "table.csv"))["table"])
    assert list(table.estimate) == list(expected.table.estimate)
    assert np.allclose(pd.read_csv("table.csv").estimate, table.estimate)
    assert run(*call).out == f"{expected}\n"


def test_datasets(run):
    listed = run("datasets").out
    assert all(name in listed for name in mt.datasets.names())
    assert run("datasets", "aod", "--save", "aod.csv").out == f"{mt.datasets.describe('aod')}\n"
    assert np.allclose(mt.read("aod.csv").suf12, mt.datasets.load("aod").suf12)
    assert parsed(run("datasets", "aod", "--json"))["datasets"][0]["nobs"] == 600


def test_methods(run):
    assert [row["method"] for row in parsed(run("methods", "--json"))["methods"]] == list(METHODS)
    text = run("methods").out
    assert "--n-clusters" in text and max(map(len, text.splitlines())) <= 80


def test_replicate(run):
    papers = parsed(run("replicate", "--json"))["papers"]
    assert {row["paper"]: tuple(row["designs"]) for row in papers} == dict(simulation.PAPERS)
    flags = ("--design", "I", "--replications", "3", "--n-jobs", "1", "--seed", "2")
    answer = parsed(run("replicate", "yang", *flags, "--json", "--plot", "study.png"))
    study = simulation.replicate("yang", design="I", replications=3, n_jobs=1, seed=2)
    expected = study.table.select_dtypes("number")
    found = pd.DataFrame(answer["table"])[expected.columns].astype(float)
    assert np.allclose(found, expected, equal_nan=True) and os.path.getsize("study.png") > 5000


def test_replicate_in_full_has_the_papers_bootstrap(run):
    result = run("replicate", "li-li", "--design", "good", "--replications", "1", "--full")
    assert result.status == 0 and "G-MW are percentiles" in result.out


def test_course(run):
    assert run("course", "lessons").status == 0
    assert len(list(Path("lessons").rglob("*.ipynb"))) >= 6


@pytest.mark.parametrize("command", SPECS)
def test_help(run, command):
    result = run(command, "--help")
    assert result.status == 0 and f"example: multitreat {command}" in result.out
    assert command in run().out


def test_as_a_module_with_a_terminal_that_lacks_a_label(trial):
    trial.replace("Drug A", "药").to_csv("trial.csv", index=False)
    command = [sys.executable, "-m", "multitreat", "estimate", *TRIAL]
    done = subprocess.run(
        command, capture_output=True, env=os.environ | {"PYTHONIOENCODING": "ascii"}
    )
    assert (done.returncode, done.stderr) == (0, b"") and rb"\u836f" in done.stdout


def test_a_closed_pipe_is_quiet():
    reader, writer = os.pipe()
    os.close(reader)
    command = [sys.executable, "-m", "multitreat", "methods"]
    done = subprocess.run(command, stdout=writer, stderr=subprocess.PIPE)
    os.close(writer)
    assert (done.returncode, done.stderr) == (141, b"")
