"""Stepwise selection against Brown's tables and statsmodels' likelihoods."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf

import multitreat as mt
from multitreat.gps import Stepwise

pytestmark = pytest.mark.filterwarnings("ignore:Poor overlap")


@pytest.fixture(scope="module")
def d():
    rng = np.random.default_rng(0)
    d = pd.DataFrame(rng.normal(size=(1200, 3)), columns=["u", "v", "noise"])
    d["f"] = rng.choice(list("pqr"), 1200)
    utility = np.column_stack([0 * d.u, d.u / 2 + (d.f == "q"), (d.v + d.u * d.v) / 2])
    return d.assign(w=(utility + rng.gumbel(size=(1200, 3))).argmax(axis=1), y=d.u + d.noise)


def test_browns_tables_10_and_11(real_table):
    d = real_table("stu1.csv")
    d = d.assign(w=1 - d.therapie, mp=(d.groupby("klinik").klinik.transform("size") >= 15) * 1)
    selection = mt.design("w ~ tmass + alter + mp + tgr + age", d, gps="stepwise").selection
    assert selection.chosen == ("alter", "mp", "tmass", "I(tmass^2)")
    printed = [
        [6.53, 4.28, 5.11, np.nan],
        [52.07, np.nan, np.nan, np.nan],
        [5.42, 6.44, np.nan, np.nan],
        [5.87, 4.14, 4.39, 0.25],
        [38.96, 0.05, 0.03, 0.01],
    ]
    np.testing.assert_allclose(selection.linear, printed, atol=0.005)
    np.testing.assert_allclose(selection.quadratic[1], [3.98, 0.19, 0.06, 0.86, 0.38], atol=0.005)
    assert all(f"{value}*" in str(selection) for value in (52.07, 6.44, 5.11, 3.98))


def test_every_statistic_is_a_likelihood_ratio(d):
    selection = mt.design("w ~ u + v + noise + f", d, gps="stepwise").selection

    def deviance(terms):
        return (
            -2 * smf.mnlogit("w ~ " + "+".join(["1", *terms]).replace("^", "**"), d).fit(disp=0).llf
        )

    linear = [term for term in selection.chosen if term in selection.linear.index]
    steps = [(selection.chosen[: k - 1], column) for k, column in selection.linear.items()]
    for before, column in [*steps, (linear, selection.quadratic[1])]:
        base = deviance(before)
        for term, statistic in column.dropna().items():
            assert statistic == pytest.approx(base - deviance([*before, term]), abs=1e-5)


def test_finds_the_true_terms_and_equals_their_logit(d):
    model = Stepwise(linear=10, quadratic=10)
    fit = mt.estimate("y ~ u + v + noise + f", "w", d, gps=model)
    assert set(fit.design.selection.chosen) == {"u", "v", "f", "u:v"}
    plain = mt.estimate("y ~ u * v + f", "w", d)
    pd.testing.assert_frame_equal(fit.effects, plain.effects, rtol=1e-7)
    assert fit.design.model.llf == pytest.approx(plain.design.model.llf)
    stepwise, plain = (
        mt.estimate(f"y ~ {rhs}", "w", d, method="matching", gps=gps).effects
        for rhs, gps in (("u + v + noise + f", model), ("u * v + f", "logit"))
    )
    pd.testing.assert_frame_equal(stepwise, plain, rtol=1e-7)


def test_kept_terms_enter_untested(d):
    model = Stepwise(keep="noise", linear=10, quadratic=np.inf)
    selection = mt.design("w ~ u + noise", d, gps=model).selection
    assert selection.chosen == ("noise", "u") and list(selection.linear.index) == ["u"]
    assert selection.quadratic.empty


def test_warns_when_nothing_enters(d):
    with pytest.warns(mt.MultitreatWarning, match="took no term"):
        design = mt.design("w ~ noise", d, gps=Stepwise(linear=50))
    np.testing.assert_allclose(design.gps.iloc[0], np.bincount(d.w) / len(d))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"keep": ["noice"]}, "no term 'noice'. Did you mean 'noise'"),
        ({"keep": 3}, "keep must be a list"),
        ({"linear": -1}, "linear must be a number of at least 0"),
        ({"quadratic": np.nan}, "quadratic must be a number of at least 0"),
    ],
)
def test_bad_options(d, options, message):
    with pytest.raises(mt.MultitreatError, match=message):
        mt.design("w ~ u + noise", d, gps=Stepwise(**options))
