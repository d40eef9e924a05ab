"""The outcome models' standard errors, against derivatives of the whole analysis."""

import numpy as np
import pytest

import multitreat as mt
from multitreat import r

pytestmark = pytest.mark.filterwarnings("ignore::multitreat.MultitreatWarning")


def linear(d, w):
    return r.lm_weightit("y ~ arm", d, w, vcov="asympt")


def cox(d, w):
    return r.coxph_weightit("Surv(entry, time, status) ~ arm + x2", d, w, vcov="asympt")


@pytest.mark.parametrize(
    ("model", "options"),
    [
        (linear, {"method": "ebal", "estimand": "ATT", "focal": "b"}),
        (linear, {"method": "ebal"}),
        (linear, {"method": "cbps"}),
        (cox, {"stabilize": True, "by": "sex"}),
    ],
)
def test_errors_that_differ_from_r_s_are_the_infinitesimal_jackknife(model, options, cohort):
    """Each cluster's influence is the estimate's derivative by its log sampling weight."""
    d = cohort.iloc[:240].assign(group=np.arange(240) % 8)

    def fit(s):
        return model(d, r.weightit("arm ~ x1", d, s_weights=s, **options))

    step, middle = 1e-5, fit(d.sw)
    moved = [r.coef(fit(d.sw * np.exp(step * (d.group == g)))) for g in range(8)]
    slopes = (np.array(moved) - r.coef(middle).to_numpy()) / step
    w = middle.weightit
    formula = middle.formula
    clustered = (r.lm_weightit if model is linear else r.coxph_weightit)(
        formula, d, w, vcov="asympt", cluster="~group"
    )
    assert r.SE(clustered).to_numpy() == pytest.approx(np.sqrt((slopes**2).sum(0) * 8 / 7), 1e-3)


def test_the_effect_is_the_native_one(cohort):
    w = r.weightit("arm ~ x1 + x2", cohort, estimand="ATO")
    fit, native = r.lm_weightit("y ~ arm", cohort, w), w.native.estimate("y", se="sandwich")
    assert r.coef(fit).to_numpy()[1:] == pytest.approx(native.params.to_numpy()[:2])
    assert r.SE(fit).to_numpy()[1:] == pytest.approx(native.bse.to_numpy()[:2])


def test_capped_weights_do_not_move_with_the_scores(cohort):
    w = r.weightit("t ~ x1 + x2", cohort)
    native = mt.estimate("y ~ x1 + x2", "t", cohort, truncate=729 / 749, se="sandwich")
    fit = r.lm_weightit("y ~ t", cohort, r.trim(w, 20))
    assert r.coef(fit)["t"] == pytest.approx(native.params.item())
    assert r.SE(fit)["t"] == pytest.approx(native.bse.item())


def test_rows_follow_their_labels_and_other_rows_are_refused(cohort):
    w = r.weightit("arm ~ x1", cohort)
    shuffled = cohort.sample(frac=1, random_state=0)
    assert repr(r.lm_weightit("y ~ arm", shuffled, w)) == repr(r.lm_weightit("y ~ arm", cohort, w))
    with pytest.raises(mt.InputError, match="same order"):
        r.lm_weightit("y ~ arm", shuffled.reset_index(drop=True), w)
    with pytest.raises(mt.InputError, match="made for 750"):
        r.lm_weightit("y ~ arm", cohort.iloc[1:], w)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"vcov": "BS"}, "vcov='BS' is not supported"),
        ({"vcov": "const"}, "wrong under weights"),
        ({"formula": "visits ~ arm + offset(log(time))"}, "Write offset="),
        ({"R": 50}, "R=50"),
        ({"br": True}, "argument 'br'"),
        ({"family": "Gamma"}, "family='Gamma'"),
        ({"cluster": "~psu + stratum"}, "one column"),
        ({"formula": "y_seen ~ arm"}, "missing values in 'y_seen'"),
        ({"weightit": [1, 2]}, "must come from weightit"),
    ],
)
def test_refusals(options, words, cohort):
    given = {"formula": "y ~ arm", "data": cohort, "weightit": r.weightit("arm ~ x1", cohort)}
    with pytest.raises(mt.InputError, match=words):
        r.glm_weightit(**given | options)


def test_known_weights_have_no_estimation_to_allow_for(cohort):
    w = r.as_weightit(cohort.sw, cohort.arm)
    fit = r.lm_weightit("y ~ arm", cohort, w, cluster="psu")
    survey = r.svyglm("y ~ arm", r.svydesign("~psu", weights="~sw", data=cohort))
    assert r.vcov(fit).to_numpy() == pytest.approx(r.vcov(survey).to_numpy())
    with pytest.raises(mt.InputError, match="needs weights that weightit"):
        r.summary(fit, vcov="asympt")


def test_the_weights_of_matched_data(cohort):
    """Against sandwich::vcovCL(type = "HC0") after lm and glm, and WeightIt's Cox model."""
    md = r.match_data(r.matchit("t ~ x1 + x2 + sex + grade", cohort, ratio=2, caliper=0.1))
    given = {"weights": "weights", "cluster": "~subclass"}
    for fit, expected in [
        (r.lm_weightit("y ~ t", md, **given), (-0.241385467, 0.1566377)),
        (r.glm_weightit("I(y > 6) ~ t", md, "quasibinomial", **given), (-0.121180661, 0.188445)),
        (r.coxph_weightit("Surv(time, status) ~ t", md, **given), (0.19108667, 0.112565519)),
    ]:
        assert (r.coef(fit)["t"], r.SE(fit)["t"]) == pytest.approx(expected, rel=1e-5)
    for options, message in [
        ({"weightit": r.weightit("t ~ x1", md), "weights": "weights"}, "not both"),
        ({"weights": -md.weights}, "negative"),
        ({"weights": 0 * md.weights}, "zero in every row"),
        ({"weights": "weights", "vcov": "const"}, "wrong under weights"),
    ]:
        with pytest.raises(mt.InputError, match=message):
            r.lm_weightit("y ~ t", md, **options)
