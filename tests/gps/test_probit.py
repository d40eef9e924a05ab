"""The probit against statsmodels, and against adaptive quadrature of its integral."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from scipy import integrate, special

import multitreat as mt
from multitreat.gps.probit import _chances

pytestmark = pytest.mark.filterwarnings("ignore:Poor overlap")

SLOPES = np.array([[0.2, -0.3, 0.0], [0.4, -0.2, 0.3], [-0.3, 0.5, 0.2]])


def table(n, n_arms):
    rng = np.random.default_rng(0)
    d = pd.DataFrame({"x": rng.normal(size=n), "b": rng.integers(0, 2, n)})
    later = np.column_stack([np.ones(n), d]) @ SLOPES[:, : n_arms - 1]
    utility = np.column_stack([np.zeros(n), later]) + rng.normal(0, 0.5**0.5, (n, n_arms))
    return d.assign(w=utility.argmax(axis=1))


def test_two_arms_give_the_ordinary_probit():
    d = table(500, 2)
    design, peer = mt.design("w ~ x + b", d, gps="probit"), smf.probit("w ~ x + b", d).fit(disp=0)
    np.testing.assert_allclose(design.gps[1], peer.predict(), atol=1e-9)
    for part in ("params", "bse", "pvalues"):
        np.testing.assert_allclose(getattr(design.model, part)[1], getattr(peer, part), rtol=1e-6)
    assert "1 against 0" in design.model.summary()


@pytest.mark.parametrize("n_arms", [3, 6, 12])
@pytest.mark.parametrize("spread", [0.3, 4])
def test_chances_keep_their_digits_however_small(n_arms, spread):
    eta = np.random.default_rng(n_arms).normal(0, spread, (n_arms, 1))
    u = np.linspace(-15, 40, 5501)
    for k in range(n_arms):
        leads = np.sqrt(2) * (eta[k] - np.delete(eta, k, axis=0))
        density = np.exp(special.log_ndtr(u + leads).sum(axis=0) - u**2 / 2) / np.sqrt(2 * np.pi)
        ((_, chance),) = _chances(eta, k, np.arange(1))
        np.testing.assert_allclose(np.exp(chance.log), integrate.trapezoid(density, u), rtol=1e-6)


def test_recovers_the_coefficients_of_four_arms():
    model = mt.design("w ~ x + b", table(6000, 4), gps=mt.gps.Probit()).model
    assert (model.bse < 0.05).all(axis=None)
    assert (abs(model.params - SLOPES) < 3.5 * model.bse).all(axis=None)


def test_sampling_weights_act_as_repeated_rows():
    d = table(200, 3).assign(s=np.arange(200) % 3 + 1)
    weighted = mt.design("w ~ x + b", d, gps="probit", sampling_weights="s")
    repeated = mt.design("w ~ x + b", d.loc[d.index.repeat(d.s)], gps="probit")
    np.testing.assert_allclose(weighted.model.params, repeated.model.params, atol=1e-8)


def test_separation_is_reported():
    d = table(300, 3)
    with pytest.raises(mt.MultitreatError, match="Complete separation: 'tell'"):
        mt.design("w ~ x + tell", d.assign(tell=d.w == 2), gps="probit")
    with pytest.warns(mt.MultitreatWarning, match="Partial separation: because of 'tell'"):
        mt.design("w ~ x + tell", d.assign(tell=(d.w < 2) & (d.index < 40)), gps="probit")
