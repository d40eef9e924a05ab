"""Every call of R's recorded output, on the real AOD table."""

import re

import numpy as np
import pandas as pd
import pytest

from tests.r.printed import NUMBER, assert_numbers, console, layout, lines, reworded, run, words
from tests.real_data import real_file

COVARIATES = ["illact", "crimjust", "subprob", "subdep", "white"]
SETUP = """
m = multiMatch(d.suf12, W, X, trimming=False, match_on="multinom")
p = PSweight(f, yname="suf12", data=d)
s = SumStat(f, data=d, weight=["IPW", "overlap"])
"""
SPELLINGS = {
    "FALSE": "False",
    "bal.table": "bal_table",
    "means.table": "means_table",
    "stop.method =": "stop_method =",
    "n.trees": "n_trees",
    "collapse.to": "collapse_to",
    'c("es.mean", "ks.mean")': '["es.mean", "ks.mean"]',
    "$": ".",
    "<-": ":=",
}


@pytest.fixture(scope="module")
def printed():
    """Our print and R's, by R's call. Only its syntax is changed."""
    d = pd.read_csv(real_file("aod.csv"))
    d["scy"] = (d["treat"] == "scy") * 1
    names = console(
        d=d,
        f=f"treat ~ {' + '.join(COVARIATES)}",
        g=f"scy ~ {' + '.join(COVARIATES)}",
        X=d[COVARIATES],
        W=pd.factorize(d["treat"], sort=True)[0] + 1,
        quiet=lambda value: value,
        head=lambda table: table.head(6),
    )
    exec(SETUP, names)
    text = reworded((real_file("r-output.txt")).read_text(encoding="utf-8"))
    found = {}
    for call, theirs in re.findall(r"^> ([^\n]*?) *\n(.*?)(?=^> |\Z)", text, flags=re.M | re.S):
        line = call
        for r_spelling, spelling in SPELLINGS.items():
            line = line.replace(r_spelling, spelling)
        # summary() prints as it goes, and the recording then printed its value too.
        found[call] = run(f"({line})", names), theirs.replace("\nNULL\n", "\n")
    return found


def pick(printed, text):
    (found,) = (pair for call, pair in printed.items() if text in call)
    return found


def without_ai2016(text):
    text = re.sub(r"(?m)^(\d EY.*) \S+$", r"\1", text)
    return re.sub(r"(varestimateAI2012\n.*\n).*", r"\1", text)


def test_every_call_has_r_s_layout(printed):
    assert len(printed) == 25
    for call, (ours, theirs) in printed.items():
        random_or_inexact = "nboot" in call or "CBPS" in call
        shape = words if random_or_inexact else layout
        assert shape(ours) == shape(theirs), call


def test_every_other_number_is_r_s(printed):
    for call, (ours, theirs) in printed.items():
        if call == "summary(s)" or "nboot" in call or "CBPS" in call:
            continue
        assert lines(without_ai2016(ours)) == lines(without_ai2016(theirs)), call


def test_strata_differ_in_their_bootstrap_variances_alone(printed):
    ours, theirs = pick(printed, "nboot")
    assert lines(ours)[:3] == lines(theirs)[:3]
    variances = [np.array(lines(text)[-1].split(), dtype=float) for text in (ours, theirs)]
    # Each is a variance of 50 replicates, so the log of their ratio has an SD of 0.29.
    assert abs(np.log(variances[0] / variances[1])).max() < 3 * 0.29


def test_smd_is_the_largest_pair_s(printed):
    ours, theirs = printed["summary(s)"]
    assert_numbers(*(re.sub(r"(?m) \d\.\d+$", "", text) for text in (ours, theirs)))
    assert lines(ours)[3].split() == ["crimjust", "-0.065", "0.037", "-0.174", "0.203"]


def test_over_identified_ate_cbps_has_r_s_two_decimals(printed):
    """R's over-identified ATT rests on a mis-scaled covariance, so it is no reference."""
    ours, theirs = (np.array(NUMBER.findall(t), dtype=float) for t in pick(printed, "CBPS(f"))
    assert ours == pytest.approx(theirs, abs=0.005)
