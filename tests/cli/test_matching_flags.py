"""The flags of matching without replacement, a reference arm and Table 1."""

import json

import pandas as pd
import pytest

import multitreat as mt

pytestmark = pytest.mark.filterwarnings("ignore::multitreat.MultitreatWarning")


def test_calipers_by_column_and_a_reference_arm(run, table):
    table.to_csv("table.csv", index=False)
    flags = "--method matching --no-replace --focal a --order smallest --reference b --json"
    calipers = "--caliper gps=0.5,z=1 --caliper-scale z=raw"
    out = run("estimate", "table.csv", "y ~ x", "--treat", "w", *f"{flags} {calipers}".split()).out
    design = mt.design(
        "w ~ x",
        table,
        method="matching",
        replace=False,
        focal="a",
        order="smallest",
        caliper={"gps": 0.5, "z": 1},
        caliper_scale={"z": "raw"},
    )
    found = {row["contrast"]: row["estimate"] for row in json.loads(out)["effects"]}
    assert found == pytest.approx(design.estimate("y", reference="b").params.to_dict())


def test_further_terms_and_table_one(run, table):
    table.to_csv("table.csv", index=False)
    expected = mt.design("w ~ x", table).table_one(terms="z")
    for name in ("one.csv", "one.html", "one.tex"):
        assert (
            "\nz " in run("balance", "table.csv", "w ~ x", "--terms", "z", "--table-one", name).out
        )
        with open(name, encoding="utf-8") as file:
            assert expected["after", "c"]["z"].lstrip("-") in file.read()
    assert pd.read_csv("one.csv")["after: c"].str.replace("\N{MINUS SIGN}", "-").tolist() == list(
        expected["after", "c"]
    )


def test_ties_fall_as_they_do_in_python(run, trial):
    flags = ["--method", "matching", "--no-replace", "--focal", "Drug A", "--json"]
    trial[(trial["arm"] != "Drug A") | (trial.index < 40)].to_csv("few.csv", index=False)
    answer = json.loads(run("estimate", "few.csv", "y ~ site", "--treat", "arm", *flags).out)
    options = {"method": "matching", "replace": False, "focal": "Drug A"}
    fit = mt.estimate("y ~ site", "arm", "few.csv", **options)
    assert [row["estimate"] for row in answer["effects"]] == list(fit.params)
