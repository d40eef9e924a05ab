import numpy as np
import pytest

import multitreat as mt
from multitreat import r


@pytest.fixture
def weighted(cohort):
    w = r.weightit("arm ~ x1 + x2", cohort)
    return w, r.svydesign("~1", weights=w.weights, data=cohort)


@pytest.mark.parametrize("left", ["Surv(time, status)", "Surv(entry, time, status + 1)"])
def test_curves_and_hazard_ratios_are_the_native_ones(left, weighted):
    w, design = weighted
    curves = r.svykm(f"{left} ~ arm", design)
    ours = [curve.surv[curve.time <= 400][-1] for curve in curves.values()]
    native = w.native.estimate(left, at=400, measure="survival", se="fixed_weights")
    assert ours == pytest.approx(native.means["estimate"].to_numpy())
    ratios = w.native.estimate(left, se="fixed_weights").params.to_numpy()[:2]
    assert np.exp(r.coef(r.svycoxph(f"{left} ~ arm", design)).to_numpy()) == pytest.approx(ratios)


def test_plots_have_a_curve_for_each_group_and_a_band_when_asked(weighted):
    design = weighted[1]
    assert len(r.plot(r.svykm("Surv(time, status) ~ arm", design)).axes[0].lines) == 3
    assert len(r.plot(r.svykm("Surv(time, status) ~ 1", design, se=True)).axes[0].collections) == 1
    with pytest.raises(mt.InputError, match="se=True"):
        r.plot(r.svykm("Surv(time, status) ~ 1", design), ci=True)


@pytest.mark.parametrize(
    ("formula", "words"),
    [
        ("time ~ arm", "must be Surv"),
        ("Surv(time, grade) ~ arm", "must be 0 and 1"),
        ("Surv(time, cause) ~ arm", "Write a condition"),
        ("Surv(x1, status) ~ arm", "negative"),
        ("Surv(time, entry, status) ~ arm", "not before the exit"),
        ("Surv(time, status) ~ 1", "needs a covariate"),
        ("Surv(time, status) ~ arm + strata(sex)", "strata"),
    ],
)
def test_refusals(formula, words, weighted):
    with pytest.raises(mt.InputError, match=words):
        r.svycoxph(formula, weighted[1])
