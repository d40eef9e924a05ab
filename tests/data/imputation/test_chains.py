"""Chained equations: the draws on arrays, and missing="impute" as a whole."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.special import softmax

import multitreat as mt
from multitreat.data.imputation import draws
from multitreat.data.imputation.outcomes import _hazards
from multitreat.data.survival import Survival
from tests.analysis.studies import FORMULA, cohort, with_missing

pytestmark = pytest.mark.filterwarnings("ignore::multitreat.MultitreatWarning")
DATA = with_missing(cohort())


def impute(data=DATA, formula=FORMULA, **options):
    return mt.estimate(formula, "w", data, missing="impute", **{"n_imputations": 2} | options)


def ones(n):
    return np.ones((n, 1))


@settings(max_examples=30)
@given(st.integers(1, 30), st.integers(0, 99))
def test_a_donor_is_among_the_five_nearest(n, seed):
    rng = np.random.default_rng(seed)
    means, targets = rng.normal(size=n).round(1), rng.normal(0, 2, 20)
    distances = abs(means - targets[:, None])
    chosen = distances[np.arange(20), draws._nearest(means, targets, rng)]
    assert (chosen <= np.sort(distances, axis=1)[:, min(4, n - 1)]).all()


@pytest.mark.parametrize("factor", [False, True])
def test_the_parameters_are_drawn_too(factor):
    """The mean of r imputed values varies by s²/r, and by s²/n more if the model is uncertain."""
    rng, y = np.random.default_rng(0), np.arange(50) % 2 * 1.0

    def donors():
        if factor:
            return draws.draw_levels(ones(50), y, ones(500), rng, None)[0]
        return draws.match_means(ones(50), y, ones(500), rng)

    variance = np.var([y[donors()].mean() for _ in range(400)])
    assert variance == pytest.approx(0.25 / 500 + 0.25 / 50, rel=0.25)


def test_the_logit_is_statsmodels():
    from statsmodels.api import MNLogit

    rng = np.random.default_rng(0)
    x = np.column_stack([ones(3000), rng.normal(size=(3000, 2))])
    codes = (x @ rng.normal(0, 0.6, (3, 3)) + rng.gumbel(size=(3000, 3))).argmax(axis=1)
    (mode, information), expected = draws._logit(x, codes, None), MNLogit(codes, x).fit(disp=0)
    np.testing.assert_allclose(mode, expected.params.T, atol=2e-3)
    errors = np.sqrt(np.diag(np.linalg.inv(information)))
    np.testing.assert_allclose(errors, expected.bse.T.ravel(), rtol=0.02)


@pytest.mark.parametrize("levels", [3, 90])
def test_levels_follow_their_predictors(levels):
    rng = np.random.default_rng(0)
    centres, codes = rng.normal(size=(levels, 5)), rng.integers(levels, size=6000)
    x = np.column_stack([ones(6000), centres[codes] + rng.normal(size=(6000, 5))])
    drawn = codes[draws.draw_levels(x[:4000], codes[:4000], x[4000:], rng, None)[0]]
    truth = softmax(x[4000:, 1:] @ centres.T - (centres**2).sum(axis=1) / 2, axis=1)
    assert (drawn == codes[4000:]).mean() == pytest.approx((truth**2).sum(axis=1).mean(), abs=0.03)


def test_it_removes_the_bias_of_dropping_rows():
    full, rng = cohort(6000), np.random.default_rng(5)
    lost = (full.y - 10.8) * (full.w.cat.codes - 1) + rng.logistic(size=6000) > 0.5
    data = with_missing(full, ["g"]).assign(x=full.x.mask(lost))
    truth = mt.estimate(FORMULA, "w", full).params
    fit, dropped = impute(data, n_imputations=5), mt.estimate(FORMULA, "w", data)
    assert (abs(fit.params - truth) < 3 * fit.bse).all()
    assert (abs(dropped.params - truth) > 6 * dropped.bse).all()


def test_the_seed_settles_it_and_the_data_are_untouched():
    from joblib import parallel_config

    before, fit = DATA.copy(), impute()
    with parallel_config("threading", n_jobs=2):
        pd.testing.assert_frame_equal(impute().effects, fit.effects)
    assert not impute(seed=1).effects.equals(fit.effects)
    pd.testing.assert_frame_equal(impute(n_imputations=3).parts[2].effects, fit.parts[2].effects)
    pd.testing.assert_frame_equal(DATA, before)


def test_a_dask_cluster_gives_the_same():
    distributed = pytest.importorskip("distributed")
    from joblib import parallel_config

    cluster = {"processes": False, "n_workers": 2, "threads_per_worker": 1}
    with distributed.Client(dashboard_address=None, **cluster), parallel_config("dask"):
        remote = impute()
    pd.testing.assert_frame_equal(remote.effects, impute(n_jobs=1).effects)


def test_times_enter_as_the_event_and_the_nelson_aalen_hazard():
    times = Survival("t", np.array([1.0, 2, 2, 3]), status=np.array([1, 0, 1, 1]))
    event, hazard = _hazards(times)
    assert list(event) == [1, 0, 1, 1]
    np.testing.assert_allclose(hazard, [1 / 4, 7 / 12, 7 / 12, 19 / 12])
    late = _hazards(replace(times, entry=np.array([0, 0, 0, 1.5])))[1]
    np.testing.assert_allclose(late, [1 / 3, 2 / 3, 2 / 3, 4 / 3])


def test_terms_are_recomputed_and_the_tables_can_be_pooled_again():
    formula = "y ~ poly(x, 2) + I(x^3) + x:z + g + I(z * (x - mean(x))^2)"
    fit = impute(formula=formula)
    again = mt.estimate(formula, "w", fit.design.data(), imputations=".imp")
    pd.testing.assert_frame_equal(again.effects, fit.effects)
    assert fit.nobs == len(DATA)


def test_columns_keep_their_types_and_their_observed_values():
    full = cohort()
    columns = {
        "count": (full.x * 3).round().astype("Int64"),
        "flag": (full.z > 0).astype("boolean"),
        "day": pd.Timestamp("2020-01-01") + pd.to_timedelta(full.unit, "D"),
        "level": pd.Categorical(full.g, ["r", "q", "p", "unused"], ordered=True),
        "code": full.stratum * 1.0,
    }
    data = with_missing(full.assign(**columns), columns, 0.1)
    fit = impute(data, "y ~ count + flag + day + level + factor(code)")
    table = fit.design.parts[2].data()
    for name in columns:
        seen = data[name].notna()
        assert table[name].dtype == data[name].dtype and table[name].isin(data[name][seen]).all()
        assert table[name][seen].equals(data[name][seen])


def test_the_tables_share_their_complete_columns():
    first, second = (part._record.initial.table for part in impute().design.parts.values())
    assert np.shares_memory(first["z"].to_numpy(), second["z"].to_numpy())


def test_an_outcome_models_columns_are_imputed_too():
    assert "x (" in str(impute(formula="y ~ z", adjust="x + z"))


def test_without_missing_values_nothing_is_imputed():
    for data, formula in ((cohort(), FORMULA), (DATA, "y ~ z + is.na(x)")):
        fit = impute(data, formula)
        pd.testing.assert_frame_equal(fit.effects, mt.estimate(formula, "w", data).effects)


def test_refusals_and_warnings():
    with pytest.raises(mt.InputError, match="needs the outcome"):
        mt.design("w ~ x", DATA, missing="impute")
    with pytest.raises(mt.InputError, match="nothing to impute it from"):
        impute(DATA.assign(x=np.nan))
    with pytest.raises(mt.InputError, match="Make it a column"):
        impute(formula="y ~ cut(x, c(-1, 0, 1))")
    with pytest.raises(mt.InputError, match="also among the covariates"):
        impute(formula="y ~ x + w")
    with pytest.warns(mt.MultitreatWarning, match="no value in the arm 'b'"):
        assert "share one model" in " ".join(
            str(impute(DATA.assign(x=DATA.x.mask(DATA.w == "b")))).split()
        )
    with pytest.warns(mt.MultitreatWarning, match="imputed with the outcome 'y'"):
        impute().design.estimate("event")
    with pytest.warns(mt.MultitreatWarning, match="for no outcome"):
        impute(with_missing(DATA, ["y"], seed=4))


@pytest.mark.parametrize("seed", range(4))
def test_a_seed_draws_the_same_values_in_any_units(seed):
    rng = np.random.default_rng(seed)
    d = pd.DataFrame(rng.normal(size=(300, 4)), columns=["y", "a", "b", "c"])
    d = d.assign(w=np.arange(300) % 3, c=d.c.mask(rng.random(300) < 0.2))
    first, second = (
        mt.estimate("y ~ a + b + c", "w", table, missing="impute", n_imputations=2).params
        for table in (d, d.assign(a=1000 * d.a + 5000, b=d.b / 7))
    )
    np.testing.assert_allclose(first, second, rtol=1e-6)
