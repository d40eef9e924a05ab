import gzip
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm

import multitreat as mt
from multitreat import datasets
from multitreat.errors import InputError
from tests.real_data import real_file

ROOT = Path(__file__).resolve().parents[2]
ARMS = {
    "reflections": ("cohort", {"OPI": 339, "TRA": 205, "OTH": 920}),
    "meps": ("race", {"White": 9830, "Asian": 1446, "Black": 4020, "Hispanic": 5150}),
    "stu1": ("therapie", {0: 167, 1: 479}),
    "aod": ("treat", {"community": 200, "metcbt5": 200, "scy": 200}),
    "randhie": ("plan", {"free": 6822, "25%": 4065, "50%": 1401, "95%": 2653, "deductible": 5249}),
    "anticoagulants": ("drug", {"A": 2600, "B": 2200, "C": 1800, "D": 1400}),
}


def scores_of(name, outcome):
    d, treat = datasets.load(name), ARMS[name][0]
    x = pd.get_dummies(d.drop(columns=[treat, outcome]), drop_first=True).astype(float)
    arm = d[treat].cat.codes.to_numpy()
    fit = sm.MNLogit(arm, sm.add_constant(x).to_numpy()).fit(disp=0)
    return d, arm, fit.predict()


def effective(weights):
    return weights.sum() ** 2 / (weights**2).sum()


@pytest.mark.parametrize("name", datasets.names())
def test_each_table_has_its_arms_and_says_whether_it_is_simulated(name):
    d, (treat, sizes) = datasets.load(name), ARMS[name]
    assert list(d[treat].value_counts().sort_index().items()) == list(sizes.items())
    assert d.attrs == {"name": name, "simulated": name != "randhie"}
    text = datasets.describe(name)
    assert ("are simulated" in text) == (name != "randhie")
    assert all(f"\n  {column} " in text for column in d)
    assert max(map(len, text.splitlines())) <= 80
    assert name == "aod" or not d.isna().any(axis=None)


def test_shipped_files_are_what_the_generators_write(tmp_path):
    subprocess.run([sys.executable, ROOT / "datasets" / "build.py", tmp_path], check=True)
    tables = ROOT / "multitreat" / "datasets" / "tables"
    assert {p.name for p in tables.iterdir()} < {p.name for p in tmp_path.iterdir()}
    for fresh in tmp_path.iterdir():
        shipped = (ROOT / "datasets" if fresh.suffix == ".md" else tables) / fresh.name
        opener = gzip.open if fresh.suffix == ".gz" else open
        with opener(fresh, "rt") as ours, opener(shipped, "rt") as theirs:
            assert ours.readlines() == theirs.readlines(), fresh.name


def test_optimal_trimming_removes_a_quarter_of_reflections():
    d, arm, scores = scores_of("reflections", "fiq_change")
    assert d.shape[1] == 2 + 32
    total = (1 / scores).sum(axis=1)
    limit = max(t for t in total if t <= 2 * total[total <= t].mean() / (total <= t).mean())
    assert 0.22 < (total > limit).mean() < 0.28
    assert (arm[total > limit] == 2).mean() > 0.8
    assert (d.fiq + d.fiq_change).between(-0.11, 80.11).all()


def test_inverse_weights_collapse_in_meps_and_overlap_weights_do_not():
    d, arm, scores = scores_of("meps", "spending")
    assert d.shape[1] == 2 + 25
    assert 0.1 < (d.spending == 0).mean() < 0.3 and d.spending.skew() > 4
    inverse = 1 / scores[np.arange(len(d)), arm]
    overlap = inverse / (1 / scores).sum(axis=1)
    assert effective(inverse[arm == 1]) < 50
    assert effective(overlap[arm == 1]) > 900


def test_meps_has_strata_and_units_on_request():
    plain, survey = datasets.load("meps"), datasets.load("meps", survey=True)
    pd.testing.assert_frame_equal(survey.drop(columns=["stratum", "psu"]), plain)
    strata = survey.groupby("stratum")
    assert set(strata.psu.nunique()) == {2, 3} and strata.region.nunique().max() == 1
    with pytest.raises(mt.InputError, match="'aod' has none"):
        datasets.load("aod", survey=True)


def test_stu1_has_browns_margins():
    d = datasets.load("stu1")
    means = d.groupby("therapie").mean()
    np.testing.assert_allclose(means.tmass, [14.47, 13.51], atol=0.005)
    np.testing.assert_allclose(means.alter, [59.41, 52.00], atol=0.005)
    np.testing.assert_allclose(means.mp, [0.4551, 0.5595], atol=5e-5)
    np.testing.assert_allclose(means.tgr - 1, [0.8204, 0.7286], atol=5e-5)
    np.testing.assert_allclose(means.age - 1, [0.6647, 0.3862], atol=5e-5)
    np.testing.assert_allclose(-means[["pst", "ewb"]].diff().loc[1], [-1.59, 0.09], atol=0.01)
    assert d.mp.equals((d.groupby("klinik").klinik.transform("size") >= 15).astype(int))


def test_aod_has_a_factor_and_gaps():
    d = datasets.load("aod")
    assert list(d.living.cat.categories) == ["home", "custody", "other"]
    assert d.isna().sum()[lambda gaps: gaps > 0].to_dict() == {"subdep": 18, "living": 9}


@pytest.mark.parametrize("name, outcome", [("reflections", "fiq_change"), ("aod", "suf12")])
def test_a_regression_recovers_the_recorded_truth(name, outcome):
    d, (treat, sizes) = datasets.load(name).dropna(), ARMS[name]
    x = pd.get_dummies(d.drop(columns=[treat, outcome]), drop_first=True).astype(float)
    x = sm.add_constant(x - x.mean())
    fits = {arm: sm.OLS(d[outcome][d[treat] == arm], x[d[treat] == arm]).fit() for arm in sizes}
    for pair, effect in datasets.truth(name)["ATE"].items():
        b, a = (fits[arm] for arm in pair.split(" - "))
        error = np.hypot(a.bse["const"], b.bse["const"])
        assert abs(b.params["const"] - a.params["const"] - effect) < 3 * error


@pytest.mark.parametrize("name", datasets.names()[:4])
def test_the_true_ate_is_the_mean_of_the_atts(name):
    effects, sizes = datasets.truth(name), ARMS[name][1]
    atts = effects[[f"ATT {arm}" for arm in sizes]]
    pooled = np.average(atts, axis=1, weights=list(sizes.values()))
    np.testing.assert_allclose(pooled, effects["ATE"], atol=1e-5)


@pytest.mark.parametrize("file", ["stu1.csv", "stu1.RData"])
def test_the_real_stu1_has_the_same_shape(file):
    real = datasets.load("stu1", path=real_file(file))
    assert real.dtypes.equals(datasets.load("stu1").dtypes)
    assert real.index.equals(pd.RangeIndex(646)) and real.attrs["simulated"] is False
    np.testing.assert_allclose(real.groupby("therapie").mp.mean(), [0.4551, 0.5595], atol=5e-5)


def test_a_file_that_is_not_stu1_is_refused(tmp_path):
    d, file = datasets.load("stu1"), tmp_path / "other.csv"
    d.drop(columns="pst").to_csv(file)
    with pytest.raises(InputError, match="lacks 'pst'"):
        datasets.load("stu1", path=file)
    d.assign(therapie=d.therapie.map({0: "mastectomy", 1: "conservation"})).to_csv(file)
    with pytest.raises(InputError, match="'therapie'.*must hold numbers"):
        datasets.load("stu1", path=file)


def test_bad_requests_are_refused():
    with pytest.raises(InputError, match="Did you mean 'reflections'"):
        datasets.load("reflection")
    with pytest.raises(InputError, match="'stu1' only"):
        datasets.load("aod", path="aod.csv")
    with pytest.raises(InputError, match="real data"):
        datasets.truth("randhie")
    with pytest.raises(InputError, match="'pst', 'ewb'"):
        datasets.truth("stu1", outcome="alter")


def test_the_package_finds_what_the_tables_are_meant_to_show():
    plan = mt.design("cohort ~ . - fiq_change", datasets.load("reflections"), trim="optimal")
    assert 0.22 < 1 - plan.kept.mean() < 0.28
    meps = datasets.load("meps")
    with pytest.warns(mt.MultitreatWarning, match="Asian"):
        assert mt.design("race ~ . - spending", meps).ess["Asian"] < 50
    fit = mt.estimate("spending ~ .", "race", meps, estimand="ATO")
    assert fit.design.ess["Asian"] > 900
    error = fit.effects["estimate"] - datasets.truth("meps")["ATO"]
    assert (error.abs() < 3 * fit.effects["std_error"]).all()
