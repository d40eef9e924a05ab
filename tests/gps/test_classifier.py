"""Classifiers as score models."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from sklearn.ensemble import RandomForestClassifier
from sklearn.linear_model import LogisticRegression
from sklearn.neighbors import KNeighborsClassifier
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.svm import LinearSVC
from sklearn.tree import DecisionTreeClassifier

import multitreat as mt
from multitreat.gps import Classifier

pytestmark = pytest.mark.filterwarnings("ignore:Poor overlap")

D = pd.read_csv(Path(__file__).parents[1] / "reference" / "three_arm.csv")
D = D.assign(s=1 + D.index % 3, row=D.index, site=D.index // 10)
FORMULA = "arm ~ x1 + x2 + region"


class Spy:
    """Gives the arms' shares, and notes the first column of the rows that it sees."""

    def fit(self, x, arm):
        self.trained, self.shares = set(x[:, 0]), np.bincount(arm) / len(arm)

    def predict_proba(self, x):
        self.scored = set(x[:, 0])
        return np.tile(self.shares, (len(x), 1))


@pytest.mark.parametrize("weights", [None, "s"])
def test_an_unpenalised_pipeline_gives_the_logit(weights):
    model = make_pipeline(StandardScaler(), LogisticRegression(C=1e12, tol=1e-10, max_iter=999))
    options = {"levels": ["c", "a", "b"], "sampling_weights": weights}
    scores = mt.design(FORMULA, D, gps=model, **options).gps
    pd.testing.assert_frame_equal(scores, mt.design(FORMULA, D, **options).gps, atol=1e-5)
    assert not hasattr(model[-1], "coef_")


@pytest.mark.parametrize(("unit", "cluster"), [("row", None), ("site", "site")])
def test_cross_fitting_scores_each_unit_by_a_model_that_never_saw_it(unit, cluster):
    data = D.assign(key=D[unit])
    spies = mt.design("arm ~ key", data, gps=Classifier(Spy(), folds=4), cluster=cluster).model
    assert sum(len(spy.scored) for spy in spies) == data.key.nunique()
    for spy in spies:
        assert spy.trained == set(data.key) - spy.scored
        if cluster is None:
            np.testing.assert_allclose(spy.shares, spies[0].shares, atol=0.003)


def test_the_seed_decides_the_folds_and_the_forest():
    model = Classifier(RandomForestClassifier(5, min_samples_leaf=40), folds=2)
    first, again, other = (mt.design(FORMULA, D, gps=model, seed=s).gps for s in (1, 1, 2))
    assert first.equals(again) and not first.equals(other)


def test_memorised_rows_are_reported():
    with pytest.warns(mt.MultitreatWarning) as caught:
        mt.design(FORMULA, D, gps=Classifier(DecisionTreeClassifier()))
    assert all(any(text in str(w.message) for w in caught) for text in ("cross-fit", "score of 0"))
    with pytest.raises(mt.MultitreatError, match="weights infinite"):
        mt.design(FORMULA, D, gps=Classifier(DecisionTreeClassifier(), folds=2))


def test_a_bare_classifier_that_overfits_is_cross_fitted():
    forest = RandomForestClassifier(10)
    design = mt.design(FORMULA, D, gps=forest)
    assert len(design.model) == 5
    assert "because it overfits its own rows" in " ".join(str(design.summary()).split())
    # Memorised rows would have weights near 1, where those of each arm must add up to the sample.
    own = design.gps.to_numpy()[D.index, D.arm.map(list(design.gps).index)]
    assert (1 / own).sum() == pytest.approx(3 * len(D), rel=0.02)


@pytest.mark.parametrize(
    ("gps", "message"),
    [
        (LinearSVC(), "LinearSVC gives no probabilities"),
        (LogisticRegression, r"write LogisticRegression\(\)"),
        (KNeighborsClassifier(), "takes no sample_weight"),
        (LogisticRegression(C=-1), "could not be fitted"),
        (Classifier(LogisticRegression(), folds=5000), "folds=5000 is more than"),
    ],
)
def test_unusable_classifiers(gps, message):
    with pytest.raises(mt.MultitreatError, match=message):
        mt.design(FORMULA, D, gps=gps, sampling_weights="s")
