"""Entropy balancing against its primal problem, and against linear programming's feasibility."""

import warnings

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import optimize

import multitreat as mt


def table(seed=0, n_arms=3, n=600):
    rng = np.random.default_rng(seed)
    d = pd.DataFrame({"x": rng.uniform(-2, 2, n), "v": rng.uniform(size=n)})
    d["b"] = rng.integers(0, 2, n)
    utility = d.to_numpy() @ rng.uniform(-0.3, 0.3, (3, n_arms)) + rng.gumbel(size=(n, n_arms))
    s, q = rng.uniform(0.5, 2, (2, n))
    return d.assign(w=utility.argmax(axis=1), s=s, q=q)


@settings(max_examples=25, derandomize=True, deadline=None)
@given(st.integers(0, 999), st.integers(2, 6), st.sampled_from([None, 1]), st.integers(1, 3))
@pytest.mark.filterwarnings("ignore:Poor overlap")
def test_every_arm_has_the_targets_moments(seed, n_arms, focal, moments):
    d = table(seed, n_arms, 1000)
    options = {"focal": focal, "moments": moments, "sampling_weights": "s"}
    plan = mt.design("w ~ x + v + b", d.assign(x=1e9 + 1e6 * d.x), method="entropy", **options)
    powers = np.hstack([d[["x", "v", "b"]] ** r for r in range(1, moments + 1)])
    target = np.average(powers, axis=0, weights=d.s if focal is None else d.s * (d.w == focal))
    for k in range(n_arms):
        reached = np.average(powers, axis=0, weights=plan.weights * (d.w == k))
        np.testing.assert_allclose(reached, target, atol=1e-8)


def test_weights_solve_the_primal_problem():
    d = table(n=90)
    plan = mt.design("w ~ x + b", d, method="entropy", base_weights="q", sampling_weights="s")
    z = d[["x", "b"]].assign(one=1)
    target = np.average(z, axis=0, weights=d.s)
    for _, arm in d.groupby("w"):
        base = (arm.q * arm.s / (arm.q @ arm.s)).to_numpy()
        primal = optimize.minimize(
            lambda w, base=base: (w @ np.log(w / base), np.log(w / base) + 1),
            base,
            jac=True,
            method="SLSQP",
            bounds=optimize.Bounds(1e-9, 1),
            constraints=optimize.LinearConstraint(z.loc[arm.index].T, target, target),
            tol=1e-14,
        )
        weights = plan.weights[arm.index]
        np.testing.assert_allclose(weights / weights.sum(), primal.x, atol=1e-6)


@pytest.mark.filterwarnings("ignore::multitreat.MultitreatWarning")
def test_fails_exactly_when_no_weights_exist():
    outcomes = set()
    for seed in range(40):
        d = table(seed, n=30).assign(w=np.arange(30) % 3)
        z = d[["x", "v", "s", "q"]].assign(one=1)
        exist = all(
            optimize.linprog(np.zeros(10), A_eq=z[d.w == k].T, b_eq=z[d.w == 0].mean()).success
            for k in (1, 2)
        )
        outcomes.add(exist)
        if exist:
            mt.design("w ~ x + v + s + q", d, method="entropy", focal=0)
        else:
            with pytest.raises(mt.MultitreatError, match=r"cannot balance the arm [12] on '\w'"):
                mt.design("w ~ x + v + s + q", d, method="entropy", focal=0)
    assert outcomes == {True, False}


def test_powers_that_add_nothing_are_left_out_quietly():
    d = table().assign(three=np.arange(600) % 3)
    with warnings.catch_warnings(action="error"):
        plan = mt.design("w ~ b + three", d, method="entropy", moments=3)
    assert list(plan.terms) == ["b", "three", "(three - mean)^2"]


def test_rows_without_base_weight_get_no_weight():
    d = table().assign(q=np.arange(600) % 4)
    plan = mt.design("w ~ x", d, method="entropy", base_weights="q")
    assert ((plan.weights > 0) == (d.q > 0)).all()


def test_a_target_beyond_the_arms_range_is_explained():
    d = table()
    d.loc[d.w == 1, "v"] += 5
    with pytest.raises(mt.MultitreatError, match="arm 0 on 'v': the arm's values run from.*ATO"):
        mt.design("w ~ x + v", d, method="entropy", focal=1)


def test_a_target_on_the_edge_warns_of_the_rows_that_vanish():
    d = table(n_arms=2)
    d.loc[d.w == 1, "b"] = 0
    lost = int(d.b.sum())
    with pytest.warns(mt.MultitreatWarning, match=f"{lost} rows of the arm 0 .* zero.*'b'"):
        plan = mt.design("w ~ x + b", d, method="entropy", focal=1)
    assert plan.weights[d.b == 1].sum() < 1e-6


def test_balance_that_rests_on_few_rows_warns():
    d = table(n_arms=2)
    d.loc[d.w == 1, "v"] += 0.48
    with pytest.warns(mt.MultitreatWarning, match="leaves the arm 0 an effective size"):
        mt.design("w ~ v", d, method="entropy", focal=1)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"moments": 0}, "moments must be a whole number"),
        ({"moments": 50}, "moments must be at most 10"),
        ({"base_weights": "qq"}, "base_weights: .*no column 'qq'"),
        ({"base_weights": "x"}, "'x' is negative in"),
        ({"base_weights": "text"}, "does not hold numbers"),
        ({"base_weights": "some"}, "zero in every row of the arm 0"),
        ({"truncate": 0.99}, "does not take truncate"),
    ],
)
def test_bad_options(options, message):
    d = table().assign(text="a", some=lambda d: d.w)
    with pytest.raises(mt.MultitreatError, match=message):
        mt.design("w ~ v", d, method="entropy", **options)
