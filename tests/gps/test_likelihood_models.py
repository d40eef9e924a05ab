"""The logit and ordinal models against statsmodels' own fits, and the trimming rules."""

import numpy as np
import pytest
import statsmodels.api as sm
from statsmodels.miscmodels.ordinal_model import OrderedModel

import multitreat as mt
from tests.worlds import simulate

pytestmark = pytest.mark.filterwarnings("ignore::multitreat.MultitreatWarning")
COLUMNS, FORMULA = ["x0", "x1", "x2"], "w ~ x0 + x1 + x2"


@pytest.mark.parametrize(("n", "n_arms"), [(400, 2), (400, 5), (30_000, 3)])
def test_the_logit_is_statsmodels_mnlogit(n, n_arms):
    data = simulate(n, n_arms)[0]
    data["x0"] = 50 + 10 * data.x0
    design = mt.design(FORMULA, data)
    peer = sm.MNLogit(data.w, sm.add_constant(data[COLUMNS])).fit(disp=False, tol=1e-12)
    np.testing.assert_allclose(design.gps, peer.predict(), atol=1e-9)
    np.testing.assert_allclose(design.model.params, peer.params, atol=1e-8)
    np.testing.assert_allclose(design.model.bse, peer.bse, rtol=1e-6)
    assert design.model.llf == pytest.approx(peer.llf)
    assert "x2" in str(design.model.summary())


@pytest.mark.parametrize("link", ["logit", "probit"])
def test_the_ordinal_model_is_statsmodels_ordered_model(link):
    data = simulate(500, 4)[0]
    design = mt.design(FORMULA, data, gps=mt.gps.Ordinal(link))
    peer = OrderedModel(data.w, data[COLUMNS], distr=link).fit(method="newton", disp=False)
    np.testing.assert_allclose(design.gps, peer.predict(), atol=1e-6)
    np.testing.assert_allclose(design.model.params, peer.params, atol=1e-5)
    np.testing.assert_allclose(design.model.bse, peer.bse, rtol=1e-3)
    assert "x2" in str(design.model.summary())


@pytest.mark.parametrize("trim", [0.1, "optimal", "crump"])
def test_trimming_keeps_the_rule_s_rows_and_refits_once(trim):
    data = simulate(1_500)[0]
    data["w"] = np.where(data.x0 > 1, 1, data.w)
    scores = mt.design(FORMULA, data).gps
    s = (1 / scores).sum(axis=1).to_numpy()
    kept = {
        0.1: lambda: scores.min(axis=1) > 0.1,
        "optimal": lambda: s <= max(b for b in s if b <= 2 * s[s <= b].mean() / (s <= b).mean()),
        "crump": lambda: s <= min(s, key=lambda b: s[s <= b].mean() / (s <= b).mean()),
    }[trim]()
    design = mt.design(FORMULA, data, trim=trim)
    assert 0 < kept.sum() < len(data) and (design.kept == kept).all()
    np.testing.assert_allclose(design.gps, mt.design(FORMULA, data[kept]).gps)
    assert (design.weights[~kept] == 0).all()
