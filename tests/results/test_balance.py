"""Balance against a plain version."""

from itertools import combinations

import numpy as np
import pandas as pd
import pytest

import multitreat as mt

pytestmark = pytest.mark.filterwarnings("ignore::multitreat.MultitreatWarning")


def mean(x, weights):
    return np.average(x[x.notna()], weights=weights[x.notna()])


def ks(x, first, second):
    points = x.dropna().unique()
    below = (x.dropna().to_numpy()[:, None] <= points) * 1.0
    a, b = (w[x.notna()] @ below / w[x.notna()].sum() for w in (first, second))
    return abs(a - b).max()


@pytest.mark.parametrize(
    "options",
    [
        {"estimand": "ATO", "trim": 0.1},
        {"method": "vm", "focal": "b"},
        {"method": "stratification"},
    ],
    ids=str,
)
def test_every_table(three, options):
    plan = mt.design("arm ~ x1 + x5 + region", three, missing="indicate", **options)
    balance, arms = plan.balance(), ["a", "b", "c"]
    columns = pd.get_dummies(three[["x1", "x5", "region"]], prefix_sep=":").astype(float)
    columns.insert(2, "x5:<NA>", three.x5.isna() * 1.0)
    assert list(balance.table.index) == list(columns)
    for name, x in columns.items():
        variances = x.groupby(three.arm).var(ddof=0 if ":" in name else 1)
        sd = np.sqrt(variances["b"] if "focal" in options else variances.mean())
        for stage, weights in (("before", x.notna() * 1.0), ("after", plan.weights)):
            by_arm = {arm: weights * (three.arm == arm) for arm in arms}
            for a, b in combinations(arms, 2):
                row = balance.pairs.loc[name, f"{b} - {a}"]
                gap = mean(x, by_arm[b]) - mean(x, by_arm[a])
                assert row[f"smd_{stage}"] == pytest.approx(gap / sd)
                assert row[f"ks_{stage}"] == pytest.approx(ks(x, by_arm[a], by_arm[b]))
            assert balance.means.loc[name, (stage, "c")] == pytest.approx(mean(x, by_arm["c"]))
            rest = mean(x, by_arm["a"]) - mean(x, by_arm["b"] + by_arm["c"])
            assert balance.normalized.loc[(name, "a"), stage] == pytest.approx(
                rest / np.sqrt(variances.mean())
            )
    largest = balance.pairs.abs().groupby("covariate", sort=False).max()
    np.testing.assert_allclose(balance.table, largest[balance.table.columns])


def test_arms_against_the_target_population(three):
    plan = mt.design("arm ~ x1 + x2", three, estimand="ATO")
    tilt, own = 1 / (1 / plan.gps).sum(axis=1), plan.weights * (three.arm == "c")
    row = plan.balance(sd="all").population.loc["x1", "c"]
    assert row.target_mean == pytest.approx(mean(three.x1, tilt))
    assert row.smd_after == pytest.approx((mean(three.x1, own) - row.target_mean) / three.x1.std())
    assert row.ks_after == pytest.approx(ks(three.x1, own, tilt))


def test_normalised_differences_of_the_scores(three):
    plan = mt.design("arm ~ x1 + x2", three)
    e = plan.gps["b"]
    gap = e[three.arm == "b"].mean() - e[three.arm != "b"].mean()
    scores = plan.balance().scores
    assert scores.before["b"] == pytest.approx(gap / np.sqrt(e.groupby(three.arm).var().mean()))
    assert (scores.after.abs() < scores.before.abs() / 2).all()


def test_max2sb_and_the_printed_denominator(three):
    plan = mt.design("arm ~ x1 + x2", three, method="vm", focal="a")
    np.testing.assert_allclose(plan.balance("all").max2sb, plan.balance("focal").table.smd_after)
    assert "the SD in the focal arm, a" in str(plan.balance())
    with pytest.raises(mt.InputError, match="needs a focal arm"):
        mt.design("arm ~ x1", three).balance(sd="focal")


def test_pairwise_balance_is_that_of_each_pair(three):
    plan = mt.design("arm ~ x1 + x2", three, method="pairwise")
    own = plan.pairs["a", "c"].balance().pairs.ks_after
    np.testing.assert_allclose(plan.balance().pairs.ks_after[own.index], own)
