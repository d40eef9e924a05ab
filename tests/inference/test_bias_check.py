"""The bias check against the bias that a known outcome model gives."""

import json
import pickle
from dataclasses import replace

import numpy as np
import pytest

import multitreat as mt
from multitreat.cli import main
from validation.designs import DESIGNS

pytestmark = pytest.mark.filterwarnings("ignore::multitreat.MultitreatWarning")
CURVED, LINEAR = DESIGNS["curved"], DESIGNS["linear"]
CALLS = [
    {},
    {"estimand": "ATO"},
    {"focal": 1},
    {"trim": 0.1},
    {"method": "entropy"},
    {"method": "cbps"},
    {"method": "stratification"},
    {"method": "matching"},
    {"method": "vm"},
    {"method": "pairwise"},
    {"method": "regression"},
    {"adjust": True},
    {"adjust": True, "adjust_by": "regression"},
    {"method": "matching", "adjust": True},
    {"method": "stratification", "adjust": True},
    {"se": "bootstrap", "n_boot": 20, "n_jobs": 1, "trim": 0.1},
]


def fit_of(data, formula=CURVED.formula, **options):
    return mt.estimate(formula, "w", data, **options)


def warned(fit):
    return [note for note in fit.warnings if note.startswith("Likely bias")]


@pytest.fixture(scope="module")
def placebo():
    """The arm has no effect and the outcome little noise, so every estimate is its own bias."""
    data = CURVED.draw(0)
    noise = np.random.default_rng(0).normal(0, 0.01, len(data))
    return data.assign(y=20 + data.x3 + data.x0**2 + data.x1 * data.x2 + noise)


@pytest.mark.parametrize("options", CALLS, ids=str)
def test_the_bias_is_the_estimate_where_there_is_no_effect(placebo, options):
    fit = fit_of(placebo, **options)
    check = fit.bias_check()
    np.testing.assert_allclose(check.bias, fit.params, atol=0.02)
    assert check.index.equals(fit.effects.index) and check.std_error.equals(fit.bse)
    assert check.warned.any() and set(check.term[check.warned]) <= {"I(x0^2)", "x1:x2"}
    assert len(warned(fit)) == 1 and "Likely bias" in str(fit)


def test_a_ratio_s_bias_is_that_of_its_logarithm(placebo):
    fit = fit_of(placebo, scale="ratio")
    np.testing.assert_allclose(fit.bias_check().bias, np.log(fit.params), rtol=0.05)


def test_the_advice_ends_the_warning():
    data, formula = CURVED.draw(1), CURVED.formula
    for _ in range(2):
        fit = fit_of(data, formula)
        term = warned(fit)[0].split("Add ")[1].split(" to the formula")[0]
        assert "no trouble" not in fit.explain() and term in fit.explain()
        formula += f" + {term}"
    assert not warned(fit_of(data, formula))


def test_few_strata_on_many_rows_are_caught():
    data = DESIGNS["20,000 rows"].draw(0)
    assert "strata" in warned(fit_of(data, method="stratification"))[0]
    assert not warned(fit_of(data))


def test_well_specified_tables_are_seldom_warned_of():
    tables = [replace(LINEAR, rows=600).draw(seed) for seed in range(20)]
    fits = [fit_of(d, method=m) for d in tables for m in ("weighting", "matching", "entropy")]
    assert np.mean([bool(warned(fit)) for fit in fits]) <= 0.05


def test_units_labels_and_row_order_change_nothing():
    data = CURVED.draw(2).assign(g=lambda d: np.where(d.x3 > 0, "u", "v"))
    other = data.assign(x0=1e6 * data.x0 + 7, g=data.g.map({"u": "z", "v": "a"}))[::-1]
    checks = [fit_of(d, CURVED.formula + " + g").bias_check() for d in (data, other)]
    np.testing.assert_allclose(checks[0].bias, checks[1].bias, rtol=1e-6)


def test_without_covariates_there_is_no_check():
    fit = fit_of(CURVED.draw(0), "y ~ 1")
    assert not warned(fit)
    with pytest.raises(mt.UnavailableError, match="no covariates"):
        fit.bias_check()


def test_the_warning_reaches_every_output(placebo, tmp_path, capsys):
    fit = fit_of(placebo)
    assert warned(pickle.loads(pickle.dumps(fit))) == warned(fit)
    assert "Bias from the remaining imbalance" in fit.report(tmp_path / "r.html").read_text("utf-8")
    assert "Likely bias" in str(mt.compare(CURVED.formula, "w", placebo, methods=["ipw", "cbps"]))
    placebo.to_csv(tmp_path / "d.csv", index=False)
    main(["estimate", str(tmp_path / "d.csv"), CURVED.formula, "--treat", "w", "--json"])
    assert any("Likely bias" in note for note in json.loads(capsys.readouterr().out)["warnings"])


@pytest.mark.parametrize(
    ("formula", "options", "advice", "followed"),
    [
        ("y ~ I(x > 0)", {}, "Add x to the formula", ("y ~ I(x > 0) + x", {})),
        ("y ~ x + z", {"adjust": "z"}, "Add x to adjust", ("y ~ x + z", {"adjust": "z + x"})),
        ("q ~ x", {"adjust": "x"}, "Add I(x^2) to adjust", ("q ~ x", {"adjust": "x + I(x^2)"})),
    ],
)
def test_the_term_is_sent_to_a_model_that_the_estimate_uses(formula, options, advice, followed):
    rng = np.random.default_rng(0)
    x, z, noise = rng.normal(size=(3, 3_000))
    w = 1 * (0.8 * x + 0.3 * x**2 * formula.startswith("q") + rng.logistic(size=3_000) > 0)
    data = {"x": x, "z": z, "w": w, "y": x + noise, "q": x**2 + noise}
    method = {"method": "regression"} if options else {}
    assert advice in warned(fit_of(data, formula, **method, **options))[0]
    fit = fit_of(data, followed[0], **method, **followed[1])
    assert not warned(fit) and (abs(fit.params) < 3 * fit.bse).all()


def test_the_formula_cannot_mend_given_weights(placebo):
    fit = fit_of(placebo, method="given", unit_weights=np.ones(len(placebo)))
    assert "to the model that made the weights" in warned(fit)[0]
