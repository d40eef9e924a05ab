"""Double machine learning."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from sklearn.linear_model import LinearRegression, LogisticRegression

import multitreat as mt
from multitreat.inference.learned_outcome import LearnedOutcome
from multitreat.learners import adaptive, ridge
from multitreat.learners.folds import held_out
from validation.dml import STUDIES

pytestmark = pytest.mark.filterwarnings("ignore::multitreat.MultitreatWarning")
SMALL = replace(STUDIES["curved"], rows=300)


def quick(table, formula="y ~ x0 + x1", **options):
    return mt.estimate(formula, "w", table, **{"method": "dml", "folds": 2, **options})


@pytest.mark.parametrize("name", ["curved", "curved ATT", "Kang-Schafer", "mixed", "binary"])
def test_the_default_recovers_effects_that_linear_models_miss(name):
    world = STUDIES[name]
    table = world.draw(0)
    fit = mt.estimate(world.formula, "w", table, method="dml", **world.options)
    linear = mt.estimate(world.formula, "w", table, adjust=True, **world.options)
    assert (abs(fit.params - world.effects) < 3 * fit.bse).all()
    assert abs(linear.params - world.effects).max() > 3 * fit.bse.max()


def test_a_fold_is_predicted_without_its_own_outcomes():
    table = SMALL.draw(0).assign(site=np.arange(300) % 20)
    sample = mt.design("w ~ x0 + x1", table, cluster="site")._record.first.sample
    test = held_out(sample, 2, 0)[0]
    assert not set(table.site[test]) & set(table.site[~test])
    y = table.y.to_numpy()
    first, second = (
        next(LearnedOutcome("gaussian", 2, 0).predictions(sample, v, sample.matrix)).values
        for v in (y, y + 5 * test * table.x1.to_numpy() ** 2)
    )
    np.testing.assert_allclose(first[test], second[test], atol=1e-5)
    assert abs(first - second)[~test].max() > 1


def test_the_outcome_models_influence_is_the_derivative_by_the_outcome(monkeypatch):
    def fixed(likelihood, start):
        return ridge.Ridge(start.layout, np.nan_to_num(start.penalty, nan=30.0), start.point)

    monkeypatch.setattr(adaptive, "tune", fixed)
    monkeypatch.setattr(adaptive, "search", lambda *_: [])
    monkeypatch.setattr(adaptive.Learnt, "predictors", lambda self, x: self.flexible.predictors(x))
    table = SMALL.draw(0).assign(s=1.0 + np.arange(300) % 3)
    sample = mt.design("w ~ x0 + x1", table, sampling_weights="s")._record.first.sample
    y, derivatives = table.y.to_numpy(), np.random.default_rng(0).normal(size=300)

    def predictions(y):
        return list(LearnedOutcome("gaussian", 2, 0).predictions(sample, y, sample.matrix))

    before, after = predictions(y), predictions(y + (table.index == 7))
    residual = y[7] - before[sample.arm[7]].values[7]
    for old, new in zip(before, after):
        change = derivatives @ (new.values - old.values)
        assert old.model.influence(derivatives)[7] == pytest.approx(change * residual, rel=1e-3)


def test_the_seed_decides_the_numbers_and_units_do_not():
    table = SMALL.draw(1)
    first, again, other = (quick(table, seed=seed) for seed in (1, 1, 2))
    pd.testing.assert_frame_equal(first.effects, again.effects, check_exact=True)
    assert not first.params.equals(other.params)
    scaled = quick(table.assign(y=1e6 * table.y - 1e9, x0=table.x0 / 1e3 + 5), seed=1)
    np.testing.assert_allclose(scaled.params / 1e6, first.params, rtol=1e-4)


def test_sampling_weights_give_the_populations_effects():
    world = replace(STUDIES["linear"], rows=4000)
    table = world.draw(0)
    chance = np.where(table.x0 > 0, 0.5, 0.1)
    drawn = table.assign(s=1 / chance)[np.random.default_rng(0).random(4000) < chance]
    fit = quick(drawn, world.formula, sampling_weights="s")
    assert (abs(fit.params - world.effects) < 3 * fit.bse).all()
    assert abs(quick(drawn, world.formula).params - world.effects).max() > 3 * fit.bse.max()


def test_factors_and_missing_covariates_keep_their_rows():
    table = SMALL.draw(0)
    table = table.assign(x0=table.x0.mask(table.index % 7 == 0), g=pd.qcut(table.x1, 4))
    fit = quick(table, "y ~ x0 + g")
    assert fit.nobs == 300 and np.isfinite(fit.effects.to_numpy()).all()


def test_a_treatment_given_to_whole_clusters_keeps_moderate_weights():
    site = np.arange(300) % 30
    rng = np.random.default_rng(0)
    table = pd.DataFrame(rng.normal(size=(30, 2))[site], columns=["x0", "x1"])
    fit = quick(table.assign(w=site % 3, site=site, y=rng.normal(size=300)), cluster="site")
    assert fit.design.ess.min() > 50


def test_own_learners_are_cross_fitted_in_the_methods_folds():
    table, options = SMALL.draw(0), {"gps": LogisticRegression(), "adjust": LinearRegression()}
    fit = quick(table, folds=3, **options)
    assert len(fit.design.model) == 3
    assert " ".join(str(fit.summary()).split()).count("cross-fitted in 3 folds") == 2
    both = mt.compare("y ~ x0 + x1", "w", table, methods=["ipw", "dml"], folds=3, **options)
    pd.testing.assert_frame_equal(both.results["dml"].effects, fit.effects)


@pytest.mark.parametrize(
    ("formula", "options", "message"),
    [
        ("y ~ x0", {"adjust": False}, "needs its outcome model"),
        ("y ~ x0", {"folds": 1}, "at least 2"),
        ("y ~ x0", {"folds": 301}, "more than the 300 rows"),
        ("y ~ x0", {"estimand": "ATO"}, "cannot estimate the ATO"),
        ("y ~ x0", {"adjust_by": "regression"}, "does not take adjust_by"),
        ("Surv(exp(y), x1 > 0) ~ x0", {}, "learns an outcome's mean"),
    ],
)
def test_refusals(formula, options, message):
    with pytest.raises(mt.MultitreatError, match=message):
        quick(SMALL.draw(0), formula, **options)


def test_the_term_for_the_learners_fit_is_named_where_it_is_used():
    table = SMALL.draw(0).head(120)
    own, other = quick(table), quick(table, adjust=LinearRegression())
    for text in (str(own), own.explain().methods):
        assert "outcome learner's fit" in " ".join(text.split())
    assert "Corrections" not in str(other)


def test_a_capped_prediction_adds_nothing_to_the_standard_error():
    rng = np.random.default_rng(0)
    x = rng.normal(size=200)
    table = {"w": rng.integers(2, size=200), "y": rng.poisson(np.exp(x))}
    # Both values put the first row's held-out prediction above every count.
    near, far = (
        quick(
            table | {"x": np.append(first, x[1:])},
            "y ~ x",
            family="poisson",
            gps=np.full((200, 2), 0.5),
        )
        for first in (8.0, 80.0)
    )
    np.testing.assert_allclose(far.bse, near.bse, rtol=0.05)
