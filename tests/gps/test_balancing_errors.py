"""Analytic sandwich errors against refitting with each row's weight disturbed."""

import numpy as np
import pandas as pd
import pytest

import multitreat as mt

pytestmark = pytest.mark.filterwarnings("ignore:Poor overlap")


def table(n, n_arms, strength=0.25):
    """The logit is wrong and the effects vary, so that no term of the sandwich vanishes."""
    rng = np.random.default_rng(n_arms)
    x, b = rng.normal(size=n), rng.integers(0, 2, n)
    arms = np.arange(n_arms)[:, None]
    w = (strength * arms * (x + b - x**2 / 2) + rng.gumbel(size=(n_arms, n))).argmax(axis=0)
    y = x**2 + w * x + b + rng.normal(size=n)
    s, q = rng.uniform(0.5, 2, (2, n))
    return pd.DataFrame({"x": x, "b": b, "w": w, "y": y, "s": s, "q": q})


@pytest.mark.parametrize(
    "options",
    [
        {"method": "entropy"},
        {"method": "entropy", "focal": 1, "moments": 2, "base_weights": "q"},
        {"method": "entropy", "adjust": "I(x^2)"},
        {"method": "cbps"},
        {"method": "cbps", "focal": 2},
        {"gps": "cbps", "estimand": "ATO"},
        {"gps": "probit", "focal": 0},
    ],
    ids=str,
)
def test_covariance_is_the_infinitesimal_jackknife(options):
    d = table(75, 3)

    def fit(s, **more):
        return mt.estimate("y ~ x + b", "w", d.assign(s=s), sampling_weights="s", **options, **more)

    whole = fit(d.s, se="sandwich")
    moved = [fit(d.s * (1 + step), se="fixed_weights").means.estimate for step in np.eye(75) * 1e-5]
    influence = (np.array(moved) - whole.means.estimate.to_numpy()) / 1e-5
    np.testing.assert_allclose(whole.vcov, influence.T @ influence, rtol=1e-3, atol=1e-6)


@pytest.mark.parametrize("focal", [None, 1])
@pytest.mark.parametrize("n_arms", [2, 4])
def test_over_identified_influence_is_the_effect_of_a_row(n_arms, focal):
    # The GMM metric squares the sampling weights, so copies of a row come and go instead.
    # Flat scores would make equations redundant, and the fit jumps where one is dropped.
    d = table(1500, n_arms, strength=0.5)
    d = pd.concat([d, d], ignore_index=True)
    slope = np.random.default_rng(0).normal(size=n_arms) * d[["x"]].to_numpy() / len(d)
    options = {"method": "cbps", "over": True, "focal": focal, "sampling_weights": "s"}

    def statistic(rows):
        beta = mt.design("w ~ x + b", rows, **options).model.params.to_numpy()
        eta = np.column_stack([np.zeros(len(d)), beta[0] + d[["x", "b"]].to_numpy() @ beta[1:]])
        return (slope * (eta - np.logaddexp.reduce(eta, axis=1)[:, None])).sum()

    def change(rows):
        return statistic(pd.concat([d, d.loc[rows]])) - statistic(d.drop(rows))

    five_point = [(8 * change([i]) - change([i, i + 1500])) / 12 for i in range(3)]
    design = mt.design("w ~ x + b", d, **options)
    assert design.model.j_df == 3 * (n_arms - 1)
    influence = design._record.first.scores.influence(slope)
    np.testing.assert_allclose(influence[:3], five_point, atol=1e-3 * influence.std())
