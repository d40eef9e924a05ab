"""The files that a command writes."""

import os
from html.parser import HTMLParser
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest

import multitreat as mt

TRIAL = ("trial.csv", "y ~ age + site", "--treat", "arm")


@pytest.mark.parametrize("suffix", [".csv", ".tsv", ".xlsx", ".parquet"])
def test_saved_rows_reproduce_the_means(run, trial, suffix):
    trial.loc[3, "age"] = np.nan
    trial = trial.replace("east", "Zürich")
    trial.to_csv("trial.csv", index=False)
    assert run("estimate", *TRIAL, "--save", f"rows{suffix}").status == 0
    rows = mt.read(f"rows{suffix}")
    pd.testing.assert_frame_equal(rows[trial.columns], trial, check_dtype=False)
    assert rows.weight[3] == 0 and "row" not in rows
    means = (rows.y * rows.weight).groupby(rows.arm).sum() / rows.weight.groupby(rows.arm).sum()
    assert np.allclose(means, mt.estimate("y ~ age + site", "arm", trial.dropna()).means.estimate)


def test_balance_saves_the_outcome_and_row_names_too(run, trial):
    trial.rename("p{}".format).to_csv("trial.csv")
    run("balance", "trial.csv", "y ~ .", "--treat", "arm", "--save", "rows.csv")
    rows = mt.read("rows.csv")
    assert list(rows.y) == list(trial.y) and rows.row[1] == "p1"


@pytest.mark.parametrize("option", ["--save", "--report", "--plot"])
def test_the_input_is_never_overwritten(run, option):
    before = Path("trial.csv").read_bytes()
    os.symlink("trial.csv", "soft.html")
    os.link("trial.csv", "hard.csv")
    for name in ("trial.csv", "./trial.csv", os.path.abspath("trial.csv"), "soft.html", "hard.csv"):
        status, _, err = run("estimate", *TRIAL, option, name)
        assert status == 2 and "would overwrite the input" in err
    assert Path("trial.csv").read_bytes() == before


def test_text_stays_text_in_spreadsheets(run, trial):
    notes = ["=1+1", "@SUM(A1)", "-ve", "-", "-5", "plain"]
    trial.assign(**{"=note": notes * 25}).to_csv("trial.csv", index=False)
    run("estimate", *TRIAL, "--save", "rows.xlsx")
    cells = list(openpyxl.load_workbook("rows.xlsx").active["E"])[:7]
    assert [(cell.value, cell.data_type) for cell in cells] == [(n, "s") for n in ["=note", *notes]]
    assert "an apostrophe was put in front" in run("estimate", *TRIAL, "--save", "rows.csv").err
    assert list(pd.read_csv("rows.csv")["'=note"][:6]) == ["'" + n for n in notes[:3]] + notes[3:]


def test_what_excel_would_change_is_saved_as_text(run, trial):
    trial.assign(id=2**53 + 1, born=np.datetime64("1899-01-02", "us")).to_parquet("trial.parquet")
    run("estimate", "trial.parquet", *TRIAL[1:], "--save", "rows.xlsx")
    assert mt.read("rows.xlsx").loc[0, ["id", "born"]].tolist() == [
        "9007199254740993",
        "1899-01-02 00:00:00",
    ]


class Page(HTMLParser):
    def __init__(self, html):
        super().__init__()
        self.tags, self.text = set(), ""
        self.feed(html)

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)

    def handle_data(self, data):
        self.text += data


def test_text_stays_text_in_html_latex_and_plots(run, trial):
    labels = {"Drug A": "<blink>&", "Drug B": r"$\oops_{$ 5%", "None": "_hidden"}
    trial = trial.replace(labels).rename(columns={"age": r"<marquee>$\a$"})
    trial.to_csv("trial.csv", index=False)
    call = ("trial.csv", "y ~ .", "--treat", "arm")
    result = run("estimate", *call, "--format", "html", "--report", "r.html", "--plot", "e.svg")
    for html in (result.out, Path("r.html").read_text("utf-8")):
        page = Page(html)
        assert not page.tags & {"blink", "marquee"}
        assert all(label in page.text for label in labels.values())
    assert "oops" in Path("e.svg").read_text("utf-8")
    latex = run("estimate", *call, "--format", "latex").out
    assert r"\oops" not in latex and r"5\%" in latex and r"\_hidden" in latex
    assert run("balance", *call, "--plot", "love.png").status == 0
    assert run("compare", *call, "--methods", "naive,cbps", "--plot", "all.pdf").status == 0
    assert Path("love.png").read_bytes()[1:4] == b"PNG" and Path("all.pdf").stat().st_size > 1000
