"""Strata against a plain version written with pandas."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from hypothesis import assume, given, settings
from hypothesis import strategies as st

import multitreat as mt
from tests.worlds import FORMULA, simulate

pytestmark = pytest.mark.filterwarnings("ignore::multitreat.MultitreatWarning")


@settings(max_examples=60)
@given(
    seed=st.integers(0, 10_000),
    n_arms=st.integers(2, 4),
    values=st.sampled_from([None, 5]),
    strata=st.integers(1, 6),
    breaks=st.sampled_from(["quantile", "range"]),
    focal=st.sampled_from([None, 1]),
    weighted=st.booleans(),
)
def test_means_of_strata(seed, n_arms, values, strata, breaks, focal, weighted):
    data = simulate(301, n_arms, seed, values)[0]
    assume(data.w.value_counts().min() > 5)
    data["s"] = data.s if weighted else 1.0
    options = {"strata": strata, "breaks": breaks, "focal": focal, "sampling_weights": "s"}
    fit = mt.estimate(FORMULA, "w", data, method="stratification", **options)
    e, steps = fit.design.gps, np.arange(1, strata) / strata
    for arm in range(n_arms):
        v = (e[arm] if focal is None else e[focal] / (e[focal] + e[arm])).round(12)
        cuts = v.min() + steps * np.ptp(v)
        if breaks == "quantile":
            cuts = np.quantile(v, steps, method="averaged_inverted_cdf")
        stratum, own = pd.Series(np.searchsorted(cuts, v, side="right")), data.w == arm
        means = (data.s * data.y)[own].groupby(stratum).sum() / data.s[own].groupby(stratum).sum()
        sizes = (data.s * ((data.w == focal) | (focal is None))).groupby(stratum).sum()
        assert fit.means.estimate[arm] == pytest.approx(
            np.average(means, weights=sizes[means.index])
        )
        assert np.average(data.y[own], weights=fit.design.weights[own]) == pytest.approx(
            fit.means.estimate[arm]
        )


def test_the_stratified_error_is_the_textbook_one_when_effects_do_not_vary():
    data = simulate(4_000)[0]
    data["y"] = data.w + np.random.default_rng(0).normal(size=len(data))
    fit = mt.estimate(FORMULA, "w", data, method="stratification", on="linear", se="stratified")
    cells = data.y.groupby([fit.design.strata, data.w])
    shares = fit.design.strata.value_counts(normalize=True)
    variance = (cells.var() / cells.size()).unstack().mul(shares**2, axis=0).sum()
    np.testing.assert_allclose(np.diag(fit.vcov), variance, rtol=0.01)
    np.testing.assert_array_equal(fit.design.stratum_counts, cells.size().unstack().T)


def test_regression_within_strata():
    data = simulate(600)[0]
    fit = mt.estimate(FORMULA, "w", data, method="stratification", adjust="x0 + x1")
    for arm in range(3):
        table = data.assign(stratum=fit.design.strata[arm])
        model = smf.ols("y ~ C(stratum) + x0 + x1", table[table.w == arm]).fit()
        assert fit.means.estimate[arm] == pytest.approx(model.predict(table).mean())


def test_an_empty_cell_is_announced():
    data = simulate(200, shares=[1, 0.15, 1])[0]
    with pytest.warns(mt.MultitreatWarning, match=r"arm 1 has no rows in its stratum .* \d+ rows"):
        mt.estimate(FORMULA, "w", data, method="stratification", strata=25)
    with pytest.warns(mt.MultitreatWarning, match="left out for all arms"):
        fit = mt.estimate(FORMULA, "w", data, method="stratification", strata=25, on="kmeans")
    complete = (fit.design.stratum_counts > 0).all()
    assert ((fit.design.weights > 0) == complete[fit.design.strata].to_numpy()).all()
    assert "narrowed" in str(fit)


def test_few_distinct_scores_are_a_stratum_each():
    data = simulate(500, values=3)[0]
    fit = mt.estimate("y ~ x0", "w", data, method="stratification", focal=0)
    cells = data.groupby(["x0", "w"]).y.mean().unstack()
    shares = data.x0[data.w == 0].value_counts(normalize=True)
    np.testing.assert_allclose(fit.means.estimate, cells.mul(shares, axis=0).sum())


@pytest.mark.parametrize("options", [{}, {"focal": 1}, {"on": "linear"}, {"on": "kmeans"}], ids=str)
def test_automatic_strata_grow_with_the_rows_and_are_never_thin(options):
    made = []
    for n in (40, 400, 4_000):
        data = simulate(n)[0]
        options = options | {"method": "stratification", "strata": "auto", "levels": [0, 1, 2]}
        design = mt.design("w ~ x0 + x1 + x2", data, **options)
        counts = design.stratum_counts.to_numpy()
        assert counts[counts > 0].min() >= 3 or "focal" in options
        assert not any("no rows in" in note for note in design.warnings)
        made.append(design.strata.to_numpy().max())
    assert made[0] < made[1] < made[2] <= (200 if options.get("on") == "kmeans" else 63)


def test_a_thin_tail_does_not_coarsen_all_automatic_clusters():
    rng = np.random.default_rng(0)
    x, z = rng.normal(size=(2, 1_500))
    w = (np.column_stack([-0.6 * x, 0.3 * z, 0.6 * x]) + rng.gumbel(size=(1_500, 3))).argmax(axis=1)
    data = pd.DataFrame({"x": x, "z": z, "w": w, "y": x + z})
    options = {"method": "stratification", "strata": "auto", "on": "kmeans"}
    fit = mt.estimate("y ~ x + z", "w", data, **options)
    # The arms have no effect, so the estimates are the confounding that is left.
    assert abs(fit.params).max() < 0.15 * np.ptp(data.groupby("w").y.mean())
    assert any("too coarse" in note for note in fit.warnings)
    other = mt.estimate("y ~ x + z", "w", data[::-1], levels=[2, 1, 0], **options)
    np.testing.assert_allclose(other.means.estimate[::-1], fit.means.estimate)


def test_the_stratas_intercepts_count_towards_the_jackknife():
    design = mt.design("w ~ x0 + x1 + x2", simulate(900)[0], method="stratification", strata="auto")
    assert 100 < design.ess.min() < 10 * design.strata.to_numpy().max()
    assert design.estimate("y", adjust=True).se == "jackknife"


def test_automatic_strata_of_two_arms_do_not_depend_on_their_order():
    data = simulate(500, 2, shares=[1, 0.2])[0]
    one, other = (
        mt.estimate(FORMULA, "w", data, method="stratification", strata="auto", levels=levels)
        for levels in ([0, 1], [1, 0])
    )
    np.testing.assert_allclose(one.means, other.means[::-1])
    with pytest.raises(mt.InputError, match="whole number or 'auto'"):
        mt.design("w ~ x0", data, method="stratification", strata="many")


def test_the_packages_own_corrections_are_named():
    def said(data, **options):
        fit = mt.estimate(FORMULA, "w", data, **options)
        return [" ".join(text.split()) for text in (str(fit), fit.explain().methods)]

    smooth, coarse = simulate(1_500)[0], simulate(1_500, values=2)[0]
    for text in said(coarse, method="stratification"):
        assert "tied scores" in text and "n / (n - 1)" in text
    assert not any("tied scores" in text for text in said(smooth, method="stratification"))
    assert all("own sampling noise" in text for text in said(smooth, method="matching"))
    assert not any("orrections" in text for text in said(smooth, method="matching", se="ai2006"))
