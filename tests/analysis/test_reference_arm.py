"""With a reference arm, everything that has a row per effect has only that arm's."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import multitreat as mt
from tests.worlds import make_table

pytestmark = pytest.mark.filterwarnings("ignore::multitreat.MultitreatWarning")


def both(data, formula="y ~ x + z", **options):
    return (mt.estimate(formula, "w", data, **options, reference=arm) for arm in ("b", None))


@pytest.mark.parametrize(
    "options",
    [{}, {"method": "pairwise"}, {"method": "matching", "replace": False, "focal": "a"}],
)
def test_the_other_arms_stand_against_it(table, options):
    fit, whole = both(table, **options)
    assert list(fit.effects.index) == ["a - b", "c - b"]
    np.testing.assert_allclose(fit.params, whole.params[["b - a", "c - b"]] * [-1, 1])
    for part in ("bse", "pvalues", "df"):
        np.testing.assert_allclose(getattr(fit, part), getattr(whole, part)[["b - a", "c - b"]])
    np.testing.assert_allclose(
        fit.bias_check().bias, whole.bias_check().bias.iloc[[0, 2]] * [-1, 1]
    )
    np.testing.assert_allclose(fit.sensitivity().e_value, whole.sensitivity().e_value.iloc[[0, 2]])
    assert "Under a, the mean of y is" in str(fit.explain()) and "c - a" not in str(fit)


@pytest.mark.parametrize(
    ("formula", "options"), [("event ~ x", {"scale": "ratio"}), ("Surv(y, event) ~ x", {})]
)
def test_ratios_are_inverted_and_printed_as_ratios(table, formula, options):
    fit, whole = both(table, formula, **options)
    assert fit.params["a - b"] == pytest.approx(1 / whole.params["b - a"])
    risks = fit.sensitivity().risk_ratio["a - b"], whole.sensitivity().risk_ratio["b - a"]
    assert np.prod(risks) == pytest.approx(1)
    assert "a / b" in str(fit) and "a - b" not in str(fit)
    assert [label.get_text() for label in fit.plot().get_yticklabels()] == ["a / b", "c / b"]


def test_simultaneous_intervals_are_dunnett_s():
    data = make_table(2_000, "abcd")
    fit = mt.estimate("y ~ x", "w", data, reference="a")
    bound = ((fit.conf_int(simultaneous=True).conf_high - fit.params) / fit.bse).iloc[0]
    contrasts = np.c_[-np.ones(3), np.eye(3)] / fit.bse.to_numpy()[:, None]
    law = stats.multivariate_normal(cov=contrasts @ fit.vcov.to_numpy() @ contrasts.T, seed=0)
    assert law.cdf([bound] * 3, lower_limit=[-bound] * 3) == pytest.approx(0.95, abs=1e-3)


def test_subgroups_and_imputations(table):
    tables = [table.assign(z=table.z.mask(table.index < 30, k)) for k in (-1, 1)]
    fit, whole = both(tables, by="g")
    assert list(fit.effects.index[:2]) == [("p", "a - b"), ("p", "c - b")]
    for part in ("bse", "df", "missing_information"):
        expected = getattr(whole, part).drop("c - a", level=1)
        np.testing.assert_allclose(getattr(fit, part), expected)
    assert fit.test("heterogeneity").p_value == whole.test("heterogeneity").p_value
    assert len(fit.bias_check()) == 6


def test_a_comparison_and_an_arm_that_is_false(table):
    methods = ["ipw", "nonbipartite"]
    found = mt.compare("y ~ x", "w", table, methods=methods, reference="c").table
    assert found.contrast.tolist() == ["a - c", "b - c"] * 2
    assert "no reference arm" in found.error.iloc[-1]
    two = table.assign(w=table.w == "a")
    assert list(mt.estimate("y ~ x", "w", two, reference=False).params.index) == ["True - False"]
    flipped = mt.design("w ~ x", two).estimate("y", reference=True)
    pd.testing.assert_index_equal(flipped.params.index, pd.Index(["False - True"]))


def test_refusals(table):
    with pytest.raises(mt.InputError, match="reference.*no arm 'B'. Did you mean 'b'"):
        mt.estimate("y ~ x", "w", table, reference="B")
    with pytest.raises(mt.InputError, match="must share their reference"):
        mt.compare("y ~ x", "w", table, methods={"one": {"reference": "a"}})
