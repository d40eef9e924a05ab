"""scikit-learn estimators as outcome models, and weighted regression."""

import numpy as np
import pytest
from sklearn.dummy import DummyRegressor
from sklearn.ensemble import RandomForestRegressor
from sklearn.linear_model import LinearRegression, LogisticRegression
from sklearn.neighbors import KNeighborsRegressor
from sklearn.preprocessing import StandardScaler
from sklearn.svm import LinearSVC

import multitreat as mt
from multitreat.data.sampling import Sampling

pytestmark = pytest.mark.filterwarnings("ignore::multitreat.MultitreatWarning")
FORMULA = "y ~ x1 + x2"


@pytest.fixture
def d(three):
    return three.assign(s=1.0 + three.index % 3, high=(three.y > three.y.median()).astype(int))


def text(fit):
    return " ".join(str(fit.summary()).split())


@pytest.mark.parametrize("focal", [None, "b"])
@pytest.mark.parametrize(("y", "model"), [("y", LinearRegression), ("high", LogisticRegression)])
def test_against_a_plain_cross_fitted_aipw(d, y, model, focal):
    options = {"adjust": model(), "focal": focal, "sampling_weights": "s", "seed": 3}
    fit = mt.estimate(f"{y} ~ x1 + x2", "arm", d, se="fixed_weights", **options)
    arm, x, y = d.arm.map("abc".index).to_numpy(), d[["x1", "x2"]].to_numpy(), d[y].to_numpy()
    fold, s = Sampling().folds(np.arange(len(d)), arm, 5, 3), (d.s / d.s.mean()).to_numpy()
    target = s if focal is None else s * (d.arm == focal).to_numpy()
    for k, (mean, error) in enumerate(fit.means[["estimate", "std_error"]].to_numpy()):
        m = np.empty(len(d))
        for f in range(5):
            train = (fold != f) & (arm == k)
            own = model().fit(x[train], y[train], sample_weight=s[train])
            new = x[fold == f]
            binary = model is LogisticRegression
            m[fold == f] = own.predict_proba(new)[:, 1] if binary else own.predict(new)
        w = fit.design.weights.to_numpy() * (arm == k)
        left, average = np.average(y - m, weights=w), np.average(m, weights=target)
        influence = w * (y - m - left) / w.sum() + target * (m - average) / target.sum()
        assert mean == pytest.approx(left + average, rel=1e-6)
        assert error == pytest.approx(np.linalg.norm(influence), rel=1e-3)


@pytest.mark.parametrize("method", ["weighting", "entropy", "stratification", "matching", "vm"])
def test_a_linear_learner_is_close_to_the_linear_model(d, method):
    fit = mt.estimate(FORMULA, "arm", d, method=method, adjust=LinearRegression())
    plain = mt.estimate(FORMULA, "arm", d, method=method, adjust=True)
    assert (abs(fit.params - plain.params) < 0.5 * plain.bse).all()
    np.testing.assert_allclose(fit.bse, plain.bse, rtol=0.15)
    assert "LinearRegression on the same covariates in each arm, cross-fitted in 5" in text(fit)


def test_the_seed_decides_the_forest_and_the_users_copy_stays_unfitted(d):
    forest = RandomForestRegressor(2, max_depth=3)
    first, again, other = (mt.estimate(FORMULA, "arm", d, adjust=forest, seed=s) for s in (1, 1, 2))
    assert first.params.equals(again.params) and not first.params.equals(other.params)
    assert forest.random_state is None and not hasattr(forest, "estimators_")


def test_residuals_are_kept_for_every_kind_of_outcome_model(d):
    for options in ({"adjust_by": "weighted_regression"}, {"adjust_by": "regression"}):
        fit = mt.estimate(FORMULA, "arm", d, adjust=True, **options)
        left = fit._record.estimates[0].residuals * fit.design.weights
        np.testing.assert_allclose(left.groupby(d.arm).sum(), 0, atol=1e-7)
    assert mt.estimate(FORMULA, "arm", d)._record.estimates[0].residuals is None


class Blank(DummyRegressor):
    def predict(self, x):
        return np.full(len(x), np.nan)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"adjust": LinearRegression}, r"write LinearRegression\(\)"),
        ({"adjust": LogisticRegression()}, "is a classifier"),
        ({"adjust": LinearSVC()}, "gives no probabilities"),
        ({"adjust": StandardScaler()}, "no method predict"),
        ({"adjust": Blank()}, "one finite number"),
        ({"adjust": KNeighborsRegressor(5000)}, "could not be fitted"),
        ({"adjust": KNeighborsRegressor(), "sampling_weights": "s"}, "takes no sample_weight"),
        ({"adjust": LinearRegression(), "family": "poisson"}, "no effect on LinearRegression"),
        ({"adjust": LinearRegression(), "adjust_by": "regression"}, "Leave adjust_by out"),
        ({"adjust": LinearRegression(), "method": "regression"}, "outcome model alone"),
        ({"adjust": 3}, "scikit-learn regressor"),
    ],
)
def test_unusable_outcome_models(d, options, message):
    with pytest.raises(mt.MultitreatError, match=message):
        mt.estimate(FORMULA, "arm", d, **options)
