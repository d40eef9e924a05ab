"""The built-in learner's steps, each against scikit-learn or a known function."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import approx_fprime
from sklearn.linear_model import BayesianRidge, LogisticRegression

from multitreat.learners import adaptive
from multitreat.learners.adaptive import Rows, learn
from multitreat.learners.likelihoods import ArmLikelihood, Layout, OutcomeLikelihood, contrasts
from multitreat.learners.ridge import Ridge, solve, tune
from multitreat.learners.search import Problem, promising, search
from multitreat.learners.terms import Columns, NormalScores


def draw(n, p, seed=0):
    rng = np.random.default_rng(seed)
    return rng, rng.normal(size=(n, p)), np.sort(rng.integers(3, size=n))


def by_arm(p):
    return Layout(np.repeat(np.arange(p), 2), np.tile(contrasts(3), (p, 1)), np.zeros(2 * p, int))


def test_the_penalty_is_that_of_bayesian_ridge_regression():
    rng, x, _ = draw(200, 30)
    y = x @ rng.normal(0, 0.2, 30) + rng.normal(size=200)
    likelihood = OutcomeLikelihood(x, np.zeros(200, int), np.ones(200), y, "gaussian")
    layout = Layout(np.arange(30), np.ones((30, 1)), np.zeros(30, int))
    ridge = solve(likelihood, tune(likelihood, Ridge(layout, np.full(30, np.nan), np.zeros(30))))
    peer = BayesianRidge(fit_intercept=False, tol=1e-9).fit(x, y)
    assert ridge.penalty[0] == pytest.approx(peer.lambda_ / peer.alpha_, rel=0.01)
    np.testing.assert_allclose(ridge.point, peer.coef_, atol=1e-3)


def test_the_multinomial_ridge_is_scikit_learns():
    rng, x, arm = draw(200, 4)
    weights, start = rng.uniform(0.5, 2, 200), Ridge(by_arm(4), np.full(8, 5.0), np.zeros(8))
    ridge = solve(ArmLikelihood(x, arm, weights), start)
    peer = LogisticRegression(C=1 / 5, fit_intercept=False, tol=1e-10).fit(x, arm, weights)
    np.testing.assert_allclose(ridge.layout.by_arm(ridge.point, 4), peer.coef_.T, atol=1e-5)


@settings(max_examples=12)
@given(st.sampled_from(["gaussian", "binomial", "poisson", "arm"]), st.integers(0, 99))
def test_gradients_and_information_are_derivatives(family, seed):
    rng, x, arm = draw(40, 3, seed)
    weights, point, layout = rng.uniform(0.5, 2, 40), rng.normal(0, 0.3, 6), by_arm(3)
    likelihood = ArmLikelihood(x, arm, weights)
    if family != "arm":
        likelihood = OutcomeLikelihood(x, arm, weights, rng.random(40), family)
    gradient = approx_fprime(point, lambda b: likelihood.evaluate(layout, b)[0])
    curvature = approx_fprime(point, lambda b: likelihood.evaluate(layout, b)[1])
    np.testing.assert_allclose(likelihood.evaluate(layout, point)[1], gradient, atol=1e-4)
    np.testing.assert_allclose(likelihood.information(layout, point), -curvature, atol=1e-4)


def terms_of(x, y):
    columns, n = list(range(x.shape[1])), len(y)
    data = Columns(x, NormalScores.fit(x, columns))
    base = np.column_stack([np.ones(n), x])
    return search(data, columns, base, Problem(y[:, None], np.ones(n), None, None))


def test_the_search_finds_a_product_and_a_threshold():
    rng, x, _ = draw(1000, 4)
    terms = terms_of(x, x[:, 1] * x[:, 2] + 3 * (x[:, 0] > 0.7) + rng.normal(size=1000))[:2]
    assert [1, 2] in [[factor.column for factor in term] for term in terms]
    # A step may enter as a factor of a product, which jumps at the same place.
    steps = [(f.column, f.knot) for term in terms for f in term if f.kind in ("above", "below")]
    assert steps == [(0, pytest.approx(0.7, abs=0.03))]


def test_the_search_finds_little_in_noise_with_outliers():
    found = 0
    for seed in range(10):
        rng, x, _ = draw(400, 4, seed)
        found += len(terms_of(x, rng.standard_t(2, 400)))
    assert found < 10  # Bonferroni's bounds allow one false term a table


def test_screening_keeps_columns_that_act_only_through_a_curve_or_a_product():
    rng, x, _ = draw(1000, 60)
    y = x[:, 40] * x[:, 50] + np.cos(3 * x[:, 30]) + rng.normal(size=1000)
    assert {30, 40, 50} <= set(promising(x, (y - y.mean())[:, None], np.zeros(60)))


@pytest.mark.parametrize("most_rows", [12_000, 600])
def test_a_curved_outcome_is_learnt_for_every_arm(most_rows, monkeypatch):
    monkeypatch.setattr(adaptive, "_MOST_ROWS", most_rows)
    rng, x, arm = draw(1500, 3)

    def truth(x):
        return (np.sin(2 * x[:, :1]) + x[:, 1:2] * x[:, 2:]) + (x[:, 1:2] > 0) * [0, 1, 2]

    y = truth(x)[np.arange(1500), arm] + rng.normal(0, 0.5, 1500)
    learnt, new = learn(Rows(x, arm, np.ones(1500), y=y), 3, "gaussian", 0), draw(500, 3, 1)[1]
    linear = np.mean((learnt.linear.predictors(new) - truth(new)) ** 2)
    assert np.mean((learnt.predictors(new) - truth(new)) ** 2) < linear / 20
