import pickle
import re

import numpy as np
import pandas as pd
import pytest

import multitreat as mt

pytestmark = pytest.mark.filterwarnings("ignore::multitreat.MultitreatWarning")


def flat(fit):
    return " ".join(fit.explain().split())


def counts(**events):
    """Arms of 1,000 rows with these numbers of events."""
    rows = [(arm, int(i < n)) for arm, n in events.items() for i in range(1000)]
    return pd.DataFrame(rows, columns=["w", "y"])


def test_every_method_is_explained_and_every_citation_is_listed(any_fit):
    text = any_fit.explain()
    assert len(text.sections) == 7
    assert all(text.sections.values())
    assert max(map(len, text.splitlines())) <= 80
    assert not re.search(r"\b(nan|None|inf)\b|[{}]|\.\.", text)
    prose = " ".join(sum(list(text.sections.values())[:-1], []))
    cited = set(re.findall(r"([A-Z]\w+)(?: and \w+| et al\.)? (\d{4})[;)]", prose))
    listed = {re.match(r"(\w+) .*?\((\d{4})\)", work).groups() for work in text.references}
    assert cited == listed
    assert list(any_fit.sensitivity().index) == list(any_fit.effects.index)
    assert pickle.loads(pickle.dumps(text)).methods == text.methods


def test_effects_are_worded_in_the_outcomes_units():
    table = counts(a=200, b=100, c=210).assign(y=lambda d: d["y"].map({0: "no", 1: "yes"}))
    text = flat(mt.estimate("y ~ 1", "w", table))
    assert "the share with y = yes is estimated at 20.00% under a, 10.00% under b" in text
    assert "Under b, the share with y = yes is 10.0 percentage points lower than under a" in text
    assert "-13.1 to -6.9, excludes 0" in text
    assert "-2.5 to 4.5, includes 0" in text
    assert "only if w was assigned at random" in text
    assert "is 0.500 times that under a" in flat(mt.estimate("y ~ 1", "w", table, scale="ratio"))
    odds = flat(mt.estimate("y ~ 1", "w", table, scale="odds_ratio"))
    assert "the odds of y = yes are 0.444 times those under a" in odds


def test_the_advice_follows_the_diagnostics():
    meps = mt.datasets.load("meps")
    ipw = mt.estimate("spending ~ .", "race", meps)
    asian = ipw.design.weights[meps["race"] == "Asian"]
    assert f"One row carries {asian.max() / asian.sum():.0%} of the weight of Asian" in flat(ipw)
    assert "consider overlap weights" in flat(ipw)
    assert "Improve the balance of bmi" in flat(ipw)
    overlap = flat(mt.estimate("spending ~ .", "race", meps, estimand="ATO"))
    assert "These checks show no trouble" in overlap
    assert re.search(rf"most in bmi \(\d+\.\d+ against {meps['bmi'].mean():.1f}", overlap)
    assert "simulated observations" in overlap


def test_the_methods_paragraph_reports_each_choice(table):
    table.loc[:4, "y"] = np.nan
    table = table.assign(site=np.arange(300) // 10, s=np.linspace(1, 2, 300))
    options = {"cluster": "site", "sampling_weights": "s", "truncate": 0.99, "adjust": "x"}
    fit = mt.estimate("y ~ x * z", "w", table, trim=0.15, focal="b", conf_level=0.9, **options)
    for part in [
        "in 295 observations, after excluding 5 for no outcome",
        "The covariates were x and z, entered as x + z + x:z",
        "Sampling weights",
        f"We removed {295 - fit.nobs} observations with any score of 0.15 or less",
        "in the arm b",
        "capped at their 0.99 quantile",
        "augmented by a linear model on x",
        "90% confidence intervals came from the jackknife, allowing for the fitted",
        "with 30 clusters of site",
    ]:
        assert part in fit.explain().methods
    boot = mt.estimate("y ~ x", "w", table, se="bootstrap", n_boot=8, cluster="site")
    assert re.search(r"bootstrap \(8 replicates.*30 clusters", boot.explain().methods)


@pytest.mark.parametrize("scale", ["difference", "ratio", "odds_ratio"])
def test_e_values_of_risks(scale):
    found = mt.estimate("y ~ 1", "w", counts(a=100, b=390, c=110), scale=scale).sensitivity()
    # VanderWeele and Ding's example: a risk ratio of 3.9 has the E-value 7.26.
    assert found.loc["b - a", "e_value"] == pytest.approx(7.263, abs=1e-3)
    error = np.sqrt(1 / 100 + 1 / 390 - 2 / 1000)
    assert found.loc["b - a", "rr_low"] == pytest.approx(3.9 * np.exp(-1.96 * error), rel=1e-3)
    assert found.loc["c - a", "e_value_ci"] == 1
    # A confounder as strong as the E-value has a bias factor equal to the ratio.
    for name, ratio, column in [
        ("b - a", found.loc["b - a", "rr_low"], "e_value_ci"),
        ("c - b", 1 / found.loc["c - b", "rr_high"], "e_value_ci"),
        ("c - b", 390 / 110, "e_value"),
    ]:
        e = found.loc[name, column]
        assert e**2 / (2 * e - 1) == pytest.approx(ratio)


@pytest.mark.parametrize(
    "options", [{}, {"trim": 0.15}, {"trim": 0.15, "se": "bootstrap", "n_boot": 5}]
)
def test_e_values_of_a_continuous_outcome_use_the_analysed_rows_sd(table, options):
    fit = mt.estimate("y ~ x", "w", table, **options)
    d = fit.effects[["estimate", "conf_low", "conf_high"]] / table["y"][fit.design.kept].std()
    np.testing.assert_allclose(fit.sensitivity().iloc[:, :3], np.exp(0.91 * d))
    flipped = mt.estimate("y ~ x", "w", table.assign(y=5 - 1e6 * table["y"]), **options)
    np.testing.assert_allclose(flipped.sensitivity().iloc[:, 3:], fit.sensitivity().iloc[:, 3:])


def test_an_arm_without_events_has_no_e_value():
    fit = mt.estimate("y ~ 1", "w", counts(a=0, b=100, c=200))
    with pytest.warns(mt.MultitreatWarning, match="No E-value for 'b - a', 'c - a'"):
        found = fit.sensitivity()
    assert found["e_value"].isna().tolist() == [True, True, False]
    assert "c against b, an unmeasured confounder would need a risk ratio of 3.41" in flat(fit)
