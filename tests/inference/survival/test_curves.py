"""The curves, and what the summary, plots, explanation and command line make of them."""

import json
import pickle

import numpy as np
import pandas as pd
import pytest

import multitreat as mt
from multitreat.analysis import curves
from multitreat.cli import main
from multitreat.inference import jackknife
from tests.inference.survival import plain

pytestmark = pytest.mark.filterwarnings("ignore::multitreat.MultitreatWarning")
SURV = "Surv(time, cause) ~ x + z"


@pytest.fixture(scope="module")
def d():
    return plain.cohort(0, 450)


def words(text):
    return " ".join(str(text).split())


@pytest.mark.parametrize(
    "options",
    [
        {"measure": "survival", "cluster": np.arange(450) // 2},
        {"method": "matching"},
        {"method": "stratification", "censoring": True},
        {"adjust": "x", "trim": 0.15},
        {"adjust": "x", "method": "matching", "replace": False, "focal": 2, "caliper": 0.5},
        {"se": "bootstrap", "n_boot": 20, "n_jobs": 1, "trim": 0.15},
    ],
)
def test_a_curve_holds_the_estimate_at_each_time(d, options):
    fit = mt.estimate(SURV, "arm", d, at=2.1, event=1, **options)
    table, columns = fit.curves, ["estimate", "std_error"]
    np.testing.assert_allclose(table.xs(2.1, level="time")[columns], fit.means[columns])
    assert table["conf_low"].between(0, table["estimate"]).all()
    assert table["conf_high"].between(table["estimate"], 1).all()
    if not options.keys() & {"adjust", "censoring"}:
        earlier = mt.estimate(SURV, "arm", d, at=0.5, event=1, **options).means
        np.testing.assert_allclose(table.xs(0.5, level="time")[columns], earlier[columns])


def test_the_jackknife_refits_each_cluster_once_for_a_whole_curve(d, monkeypatch):
    options = {"event": 1, "cluster": np.arange(450) % 8, "se": "jackknife"}
    fit, earlier = (mt.estimate(SURV, "arm", d, at=at, **options) for at in (2.1, 0.5))
    refitted, calls = jackknife._refitted, []
    monkeypatch.setattr(jackknife, "_refitted", lambda *a: calls.append(a) or refitted(*a))
    for time, means in ((2.1, fit.means), (0.5, earlier.means)):
        found = fit.curves.xs(time, level="time")["std_error"]
        np.testing.assert_allclose(found, means["std_error"], rtol=1e-9 if time > 1 else 0.05)
    assert len(calls) == 8


def test_the_numbers_at_risk_allow_for_late_entry(d):
    table = mt.estimate("Surv(entry, time, cause > 0) ~ x", "arm", d).curves
    for (arm, time), number in table["at_risk"].items():
        there = (d["arm"] == arm) & (d["time"] >= time) & ((d["entry"] < time) | (d["entry"] == 0))
        assert number == there.sum()
    assert (table.xs(0, level="time")["estimate"] == 1).all()


def test_interpolated_standard_errors_are_near_the_exact_ones(monkeypatch):
    d = plain.cohort(1, 1500, ties=False)
    monkeypatch.setattr(curves, "_MOST", 1000)
    exact = mt.estimate(SURV, "arm", d, event=1).curves
    monkeypatch.setattr(curves, "_MOST", curves._FEWEST)
    few = mt.estimate(SURV, "arm", d, event=1).curves
    pd.testing.assert_series_equal(few["estimate"], exact["estimate"])
    error = (few["std_error"] / exact["std_error"] - 1).abs()
    assert error.median() < 0.01 and error.quantile(0.95) < 0.05


def test_the_summary_counts_events_and_person_time(d):
    fit = mt.estimate("Surv(entry, time, cause) ~ x + z", "arm", d, event=1)
    own = d[d["arm"] == 1]
    counts = [len(own), *own["cause"].value_counts()[[1, 2, 0]], (own["time"] - own["entry"]).sum()]
    assert "1 " + " ".join(f"{number:.0f}" for number in counts) in words(fit)
    assert "no clear evidence that the ratios change" in words(fit)
    with pytest.raises(mt.UnavailableError, match="only as ratios"):
        _ = fit.means
    with pytest.raises(mt.InputError, match="must sum to 0"):
        fit.contrast({1: 1})
    assert fit.contrast({2: 1, 1: -1})["estimate"].item() == pytest.approx(fit.params["2 - 1"])
    pd.testing.assert_frame_equal(pickle.loads(pickle.dumps(fit)).curves, fit.curves)


def test_the_events_by_the_time_given_are_counted_too(d):
    fit = mt.estimate(SURV, "arm", d, event=1, at=2, measure="hazard")
    events = d["cause"] == 1
    early, own = events & (d["time"] <= 2), d["arm"] == 1
    assert "Events By 2 Competing" in words(fit)
    assert f"1 {own.sum()} {events[own].sum()} {early[own].sum()} " in words(fit)
    assert f"Of these, {early.sum()} had happened by time 2." in words(fit.explain())


def test_crossing_hazards_point_to_the_restricted_mean(d):
    d = d.assign(time=d["time"] ** np.where(d["arm"] == 1, 2.5, 1))
    with pytest.warns(mt.MultitreatWarning, match="not look proportional.*measure='rmst'"):
        mt.estimate(SURV, "arm", d, event=1)


def test_the_plot_has_bands_and_the_numbers_at_risk(d):
    fit = mt.estimate(SURV, "arm", d, event=1, at=2)
    ax = fit.plot("curves")
    np.testing.assert_allclose(ax.lines[1].get_ydata(), fit.curves["estimate"][1])
    assert len(ax.collections) == 3
    last = [str(((d["arm"] == 2) & (d["time"] >= tick)).sum()) for tick in ax.get_xticks()]
    assert [text.get_text() for text in ax.texts[-len(last) :]] == last
    aged = mt.estimate("Surv(50 + entry, 50 + time, cause > 0) ~ x", "arm", d).plot("curves")
    assert 49 < aged.get_xlim()[0] < 50
    assert not fit.plot("curves", bands=False).collections
    with pytest.raises(mt.UnavailableError, match="Only a time to an event"):
        mt.estimate("time ~ x", "arm", d).plot("curves")


def test_e_values_rest_on_risks(d):
    ratios = mt.estimate(SURV, "arm", d, event=1, at=2, scale="ratio").params
    for measure in ("risk", "survival"):
        table = mt.estimate(SURV, "arm", d, event=1, at=2, measure=measure).sensitivity()
        np.testing.assert_allclose(table["risk_ratio"], ratios)
    common = mt.estimate(SURV, "arm", d, event=1)
    root = np.sqrt(common.params)
    np.testing.assert_allclose(
        common.sensitivity()["risk_ratio"], (1 - 0.5**root) / (1 - 0.5 ** (1 / root))
    )
    rare = mt.estimate(SURV, "arm", d, event=1, measure="hazard", at=0.25)
    np.testing.assert_allclose(rare.sensitivity()["risk_ratio"], rare.params)


@pytest.mark.parametrize(
    ("formula", "options", "phrases"),
    [
        (SURV, {"event": 1}, ["cause-specific hazard of cause = 1", "Grambsch PM"]),
        (SURV, {"event": 1, "at": 2, "censoring": True}, ["percentage points", "Robins JM"]),
        ("Surv(time, cause > 0) ~ x", {"at": 2, "measure": "rmst"}, ["area under the curve"]),
        ("cause ~ x", {"exposure": "time"}, ["rate of cause per unit of time"]),
    ],
)
def test_the_explanation_names_the_measure(d, formula, options, phrases):
    text = words(mt.estimate(formula, "arm", d, **options).explain())
    assert all(phrase in text for phrase in phrases)


def test_the_report_shows_the_curves(d, tmp_path):
    page = mt.estimate(SURV, "arm", d, event=1).report(tmp_path / "report.html").read_text()
    assert 'alt="The adjusted curves' in page and "Person-time" in page


def test_compare_runs_every_default_method(d):
    comparison = mt.compare(SURV, "arm", d, event=1, at=2, censoring="x")
    assert not comparison.table["error"].any()
    assert "Measure risk of cause = 1 by time 2" in words(comparison)
    alone = mt.estimate(SURV, "arm", d, event=1, at=2, censoring="x", method="entropy")
    pd.testing.assert_frame_equal(comparison["entropy"].effects, alone.effects)


def test_the_command_line(d, tmp_path, capsys):
    d.to_csv(file := tmp_path / "cohort.csv", index=False)
    flags = ["--treat", "arm", "--event", "1", "--at", "2", "--censoring", "--json"]
    assert main(["estimate", str(file), SURV, *flags, "--curves", str(tmp_path / "c.csv")]) == 0
    fit = mt.estimate(SURV, "arm", d, event=1, at=2, censoring=True)
    printed = [row["estimate"] for row in json.loads(capsys.readouterr().out)["effects"]]
    np.testing.assert_allclose(printed, fit.params)
    saved = pd.read_csv(tmp_path / "c.csv", index_col=[0, 1])
    pd.testing.assert_frame_equal(saved, fit.curves)


def test_subgroups_stack_and_imputations_pool(d):
    options = {"event": 1, "at": 2}
    halves = mt.estimate(SURV, "arm", d.assign(half=d["sw"] > 1.2), by="half", **options)
    pd.testing.assert_frame_equal(halves.curves.loc[True], halves.parts[True].curves)
    rng = np.random.default_rng(0)
    tables = [d.assign(x=d["x"] + rng.normal(size=len(d)) * (d.index < 99)) for _ in range(3)]
    pooled, columns = mt.estimate(SURV, "arm", tables, **options), ["estimate", "std_error"]
    np.testing.assert_allclose(pooled.curves.xs(2, level="time")[columns], pooled.means[columns])
    assert "Person-time" in str(halves) and "Person-time" in str(pooled)
